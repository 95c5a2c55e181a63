//! Writing PNG.

use std::io::{Seek, SeekFrom, Write};

use png::chunk::ChunkType;
use png::{BitDepth, ColorType};

use super::chunk::{Chunk, XMP_PREFIX};
use crate::io::atomic::{Handle, Output};
use crate::io::fault::{Fault, Outcome};
use crate::io::page::{Colour, METRES_PER_INCH, Page};
use crate::io::sink::{Compression, Sink};

impl From<png::EncodingError> for Fault {
    fn from(error: png::EncodingError) -> Self {
        Self::new(format!("the PNG could not be encoded ({error}); write a .tif file instead"))
    }
}

pub(crate) struct Encoder {
    stream: png::StreamWriter<'static, Output>,
    handle: Handle,
    page: Page,
    /// The bits of a stored sample.
    depth: usize,
    packed: Vec<u8>,
}

impl Encoder {
    pub fn new(output: Output, page: &Page, compression: Option<Compression>) -> Outcome<Self> {
        let native = page.native.get::<Vec<Chunk>>();
        let handle = output.get_ref().clone();
        let depth = if native.is_some() { page.bits } else { 8 * page.sample.bytes };
        let mut encoder = png::Encoder::new(output, page.cols as u32, page.rows as u32);
        encoder.set_depth(BitDepth::from_u8(depth as u8).unwrap_or(BitDepth::Eight));
        encoder.set_color(match (&page.colour, page.channels) {
            (Colour::Indexed(_), _) => ColorType::Indexed,
            (_, 1) => ColorType::Grayscale,
            (_, 2) => ColorType::GrayscaleAlpha,
            (_, 3) => ColorType::Rgb,
            _ => ColorType::Rgba,
        });
        encoder.set_compression(match compression {
            Some(Compression::None) => png::Compression::NoCompression,
            Some(Compression::Fast) | None => png::Compression::Fast,
            Some(Compression::Small) => png::Compression::High,
        });
        let mut writer = encoder.write_header()?;
        // The palette goes with the other chunks, because some of them must precede it.
        let fresh = if native.is_none() { fresh_chunks(page)? } else { Vec::new() };
        for chunk in native.unwrap_or(&fresh).iter().filter(|chunk| !chunk.follows_pixels) {
            writer.write_chunk(ChunkType(chunk.name), &chunk.data)?;
        }
        Ok(Self {
            stream: writer.into_stream_writer_with_size(1 << 17)?,
            handle,
            page: page.clone(),
            depth,
            packed: Vec::new(),
        })
    }
}

fn fresh_chunks(page: &Page) -> Outcome<Vec<Chunk>> {
    let (mut chunks, metadata) = (Vec::new(), &page.metadata);
    let mut add = |name: &[u8; 4], data: Vec<u8>| {
        chunks.push(Chunk { name: *name, data, follows_pixels: false })
    };
    if let Some(profile) = &metadata.profile {
        let mut compressed = flate2::write::ZlibEncoder::new(
            b"ICC profile\0\0".to_vec(),
            flate2::Compression::default(),
        );
        compressed.write_all(profile)?;
        add(b"iCCP", compressed.finish()?);
    }
    if let Colour::Indexed(palette) = &page.colour {
        add(b"PLTE", palette.iter().flat_map(|&[r, g, b, _]| [r, g, b]).collect());
        if palette.iter().any(|entry| entry[3] < 255) {
            add(b"tRNS", palette.iter().map(|entry| entry[3]).collect());
        }
    }
    if let Some(resolution) = metadata.resolution {
        let per_metre =
            resolution.map(|per_inch| ((per_inch / METRES_PER_INCH).round() as u32).to_be_bytes());
        add(b"pHYs", [per_metre.as_flattened(), &[1]].concat());
    }
    if let Some(exif) = &metadata.exif {
        add(b"eXIf", exif.to_vec());
    }
    if let Some(text) = &metadata.description {
        add(b"iTXt", [b"Description\0\0\0\0\0", text.replace('\0', " ").as_bytes()].concat());
    }
    if let Some(xmp) = &metadata.xmp {
        add(b"iTXt", [XMP_PREFIX, xmp].concat());
    }
    if let Some(resources) = &metadata.resources {
        // PNG has no chunk for IPTC. This form is the one that ImageMagick and ExifTool read.
        let line = |bytes: &[u8]| {
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n"
        };
        let digits: String = resources.chunks(36).map(line).collect();
        add(
            b"tEXt",
            format!("Raw profile type 8bim\0\n8bim\n{:8}\n{digits}", resources.len()).into_bytes(),
        );
    }
    Ok(chunks)
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        for row in rows.chunks_exact(self.page.row_bytes()) {
            self.packed.clear();
            if self.depth < 8 {
                self.page.sample.pack(row, self.depth, &mut self.packed);
            } else {
                self.packed.extend_from_slice(row);
                self.page.sample.reorder(&mut self.packed, true);
            }
            self.stream.write_all(&self.packed)?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &[bool]) -> Outcome<()> {
        let Self { stream, mut handle, page, .. } = *self;
        stream.finish()?;
        // The stream has ended the file, so the chunks that followed the pixels go in place of that
        // end.
        handle.seek(SeekFrom::End(-12))?;
        let late = page
            .native
            .get::<Vec<Chunk>>()
            .into_iter()
            .flatten()
            .filter(|chunk| chunk.follows_pixels);
        for (name, data) in
            late.map(|chunk| (&chunk.name, &chunk.data[..])).chain([(b"IEND", &[][..])])
        {
            let body = [name, data].concat();
            handle.write_all(
                &[
                    &(data.len() as u32).to_be_bytes(),
                    &body[..],
                    &crc32fast::hash(&body).to_be_bytes(),
                ]
                .concat(),
            )?;
        }
        Ok(())
    }
}
