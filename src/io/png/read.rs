//! Reading PNG.

use std::io::{BufReader, Read};

use png::ColorType;

use super::chunk::{Chunk, XMP_PREFIX};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::format::Format;
use crate::io::input::{Input, Section};
use crate::io::limits::{Limits, check_promise};
use crate::io::page::{Colour, METRES_PER_INCH, Metadata, Native, Page};
use crate::io::sample::{Kind, SampleType};
use crate::io::source::{Opened, Source};

/// The most that Deflate can expand its input.
const BEST_RATIO: u64 = 1032;

/// The chunks that are marked as unsafe to copy, but that a change of some pixels' values leaves
/// true.
const STILL_VALID: [&[u8; 4]; 19] = [
    b"PLTE", b"tRNS", b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"sBIT",
    b"bKGD", b"sPLT", b"tIME", b"pCAL", b"sCAL", b"sTER", b"acTL", b"fcTL", b"fdAT",
];

type Decoder = png::Reader<BufReader<Section>>;

impl From<png::DecodingError> for Fault {
    fn from(error: png::DecodingError) -> Self {
        match error {
            png::DecodingError::IoError(error) => error.into(),
            other => Self::damaged(other),
        }
    }
}

fn decoder(input: &Input) -> png::Decoder<BufReader<Section>> {
    // The sizes that matter are checked against our own limits.
    let mut decoder =
        png::Decoder::new_with_limits(input.rest(0), png::Limits { bytes: usize::MAX });
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder
}

pub(crate) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let mut header = decoder(&input);
    let info = header.read_header_info()?;
    let (colour, bits) = (info.color_type, info.bit_depth as usize);
    let mut page = Page::picture(
        info.height as usize,
        info.width as usize,
        colour.samples(),
        SampleType::holding(Kind::Unsigned, bits),
    );
    page.bits = bits;
    limits.check_page(&page)?;
    let mut losses = Vec::new();
    let (chunks, compressed) = scan(&input, limits, &mut losses)?;
    check_promise(
        page.bytes() / page.sample.bytes as u64 * bits as u64 / 8,
        compressed,
        BEST_RATIO,
    )?;

    let find = |name: &[u8; 4]| {
        chunks.iter().find(|chunk| &chunk.name == name).map(|chunk| &chunk.data[..])
    };
    if find(b"acTL").is_some() {
        return Err(Fault::unsupported(
            "animated PNG",
            "save its frames as a TIFF stack or as separate files",
        ));
    }
    let transparency = find(b"tRNS").unwrap_or_default();
    if colour == ColorType::Indexed {
        let entries =
            find(b"PLTE").unwrap_or_default().as_chunks::<3>().0.iter().take(1 << bits).enumerate();
        intact!(entries.len() > 0, "it has no palette");
        page.colour = Colour::Indexed(
            entries
                .map(|(i, &[r, g, b])| [r, g, b, *transparency.get(i).unwrap_or(&255)])
                .collect(),
        );
    } else if page.alpha.is_none() && transparency.len() == 2 * page.channels {
        page.key_colour = Some(
            transparency
                .as_chunks()
                .0
                .iter()
                .map(|&pair| u16::from_be_bytes(pair).into())
                .collect(),
        );
    }
    page.metadata = Metadata {
        resolution: find(b"pHYs").and_then(resolution),
        profile: find(b"iCCP").and_then(|data| profile(data, limits)).map(Into::into),
        exif: find(b"eXIf").map(Into::into),
        description: chunks.iter().find_map(description).map(Into::into),
        xmp: chunks.iter().find_map(|chunk| chunk.data.strip_prefix(XMP_PREFIX)).map(Into::into),
        ..Metadata::default()
    };
    let is_carried = |chunk: &Chunk| {
        [b"PLTE", b"tRNS", b"pHYs", b"iCCP", b"eXIf"].contains(&&chunk.name)
            || description(chunk).is_some()
            || chunk.data.starts_with(XMP_PREFIX)
    };
    let mut names: Vec<_> = chunks
        .iter()
        .filter(|chunk| !is_carried(chunk))
        .map(|chunk| chunk.name.escape_ascii().to_string())
        .collect();
    names.dedup();
    let extras = (!names.is_empty())
        .then(|| format!("the PNG chunks {}", names.join(", ")))
        .into_iter()
        .collect();
    page.native = Native::new(Format::Png, chunks);
    let rows = Rows { input, page: page.clone(), decoder: None, deinterlaced: Vec::new(), row: 0 };
    Ok(Opened { losses, extras, ..Opened::new(vec![page], rows) })
}

/// The chunks other than header, pixels and end, and the number of bytes of compressed pixels.
fn scan(input: &Input, limits: &Limits, losses: &mut Vec<String>) -> Outcome<(Vec<Chunk>, u64)> {
    let mut chunks = Vec::new();
    let mut compressed = 0;
    let mut kept = 0;
    let mut position = 8;
    loop {
        let mut head = [[0; 4]; 2];
        input.section(position, 8).read_exact(head.as_flattened_mut())?;
        let length = u64::from(u32::from_be_bytes(head[0]));
        let name = head[1];
        input.check_holds(position, length + 12)?;
        match &name {
            b"IEND" => {
                losses.dedup();
                losses.extend(input.tail_after(position + length + 12)?);
                return Ok((chunks, compressed));
            }
            b"IDAT" => compressed += length,
            // The second only says how the old pixels were compressed.
            b"IHDR" | b"iDOT" => {}
            _ if name[3].is_ascii_uppercase() && !STILL_VALID.contains(&&name) => {
                losses.push(format!(
                    "the chunk {}, which depends on the old pixels",
                    name.escape_ascii()
                ));
            }
            _ => {
                kept += length + 64;
                limits.check_header(kept)?;
                let mut data = input.bytes(position + 4, length + 8)?;
                let checksum = data.split_off(data.len() - 4);
                // Like other decoders, pass over an ancillary chunk that fails its check.
                if crc32fast::hash(&data).to_be_bytes()[..] == checksum {
                    chunks.push(Chunk {
                        name,
                        data: data.split_off(4),
                        follows_pixels: compressed > 0,
                    });
                } else {
                    losses.push(format!(
                        "the chunk {}, which fails its checksum",
                        name.escape_ascii()
                    ));
                }
            }
        }
        position += length + 12;
    }
}

fn resolution(data: &[u8]) -> Option<[f64; 2]> {
    let ([across, down], [1]) = data.as_chunks::<4>() else { return None };
    Some([across, down].map(|&bytes| f64::from(u32::from_be_bytes(bytes)) * METRES_PER_INCH))
}

fn profile(data: &[u8], limits: &Limits) -> Option<Vec<u8>> {
    let compressed = data.get(data.iter().position(|&byte| byte == 0)? + 2..)?;
    let mut profile = Vec::new();
    flate2::read::ZlibDecoder::new(compressed)
        .take(limits.header_bytes)
        .read_to_end(&mut profile)
        .ok()?;
    Some(profile)
}

fn description(chunk: &Chunk) -> Option<String> {
    let text = chunk
        .data
        .strip_prefix(b"Description\0")
        .or_else(|| chunk.data.strip_prefix(b"Comment\0"))?;
    match &chunk.name {
        b"tEXt" => Some(text.iter().map(|&latin1| char::from(latin1)).collect()),
        b"iTXt" => Some(
            String::from_utf8_lossy(
                text.strip_prefix(&[0, 0])?.splitn(3, |&byte| byte == 0).nth(2)?,
            )
            .into(),
        ),
        _ => None,
    }
}

struct Rows {
    input: Input,
    page: Page,
    decoder: Option<Decoder>,
    /// An interlaced image has no row complete before its last pass, so it is decoded at once.
    deinterlaced: Vec<u8>,
    row: usize,
}

impl Source for Rows {
    fn start(&mut self, _: usize) -> Outcome<()> {
        let mut decoder = decoder(&self.input).read_info()?;
        if decoder.info().interlaced {
            self.deinterlaced = vec![0; decoder.output_buffer_size().unwrap_or(0)];
            decoder.next_frame(&mut self.deinterlaced)?;
        } else {
            self.decoder = Some(decoder);
        }
        self.row = 0;
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let Page { sample, bits, .. } = self.page;
        for row in rows.chunks_exact_mut(self.page.row_bytes()) {
            let packed = match &mut self.decoder {
                Some(decoder) => {
                    decoder.next_row()?.ok_or_else(|| Fault::damaged("rows are missing"))?.data()
                }
                None => {
                    let length = self.deinterlaced.len() / self.page.rows;
                    &self.deinterlaced[self.row * length..][..length]
                }
            };
            if bits < 8 {
                sample.unpack(packed, bits, row);
            } else {
                row.copy_from_slice(packed);
                sample.reorder(row, true);
            }
            self.row += 1;
        }
        if let Some(mut decoder) = self.decoder.take_if(|_| self.row == self.page.rows) {
            // This verifies the checksum of the last pixels.
            decoder.next_row()?;
        }
        Ok(())
    }
}
