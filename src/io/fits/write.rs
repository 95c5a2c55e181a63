//! Writing FITS. Every size is known beforehand, so the headers go down first and the pixels into the gaps.

use std::io::{self, Seek, SeekFrom, Write};

use super::header::Header;
use super::{BLOCK, Original, flip_signs, sign_offset};
use crate::io::atomic::Output;
use crate::io::fault::Outcome;
use crate::io::page::{Native, Page};
use crate::io::sample::Kind;
use crate::io::writer::Sink;

pub(crate) struct Encoder {
    output: Output,
    pages: Vec<Page>,
    /// Where the pixels of each page start.
    starts: Vec<u64>,
}

impl Encoder {
    pub fn new(output: Output, pages: Vec<Page>, history: &str) -> Outcome<Self> {
        let mut encoder = Self { output, pages: pages.clone(), starts: Vec::new() };
        if let Native::Fits(original, _) = &pages[0].native {
            encoder.lay_out_like(original, &pages, history)?;
        } else {
            let is_cube = pages.iter().all(|page| page.matches(&pages[0]) && page.nodata == pages[0].nodata);
            for (index, frames) in pages.chunks(if is_cube { pages.len() } else { 1 }).enumerate() {
                encoder.reserve(fresh_header(frames, index == 0), frames, history)?;
            }
        }
        Ok(encoder)
    }

    fn lay_out_like(&mut self, original: &Original, mut pages: &[Page], history: &str) -> Outcome<()> {
        let mut end = 0;
        for (index, hdu) in original.hdus.iter().enumerate() {
            let count =
                pages.iter().take_while(|page| matches!(page.native, Native::Fits(_, own) if own == index)).count();
            end = hdu.end();
            if count == 0 {
                let copied = io::copy(&mut original.input.section(hdu.start, end - hdu.start), &mut self.output)?;
                self.output.write_all(&vec![0; (end - hdu.start - copied) as usize])?;
            } else {
                self.reserve(hdu.header.clone(), &pages[..count], history)?;
                pages = &pages[count..];
            }
        }
        io::copy(&mut original.input.rest(end), &mut self.output)?;
        Ok(())
    }

    /// Writes a header, leaves room for its pages, and writes the padding after them.
    fn reserve(&mut self, mut header: Header, pages: &[Page], history: &str) -> Outcome<()> {
        header.drop_checksums();
        header.add_commentary("HISTORY", &format!("ar2d {} {history}", env!("CARGO_PKG_VERSION")));
        self.output.write_all(&header.to_bytes())?;
        let mut position = self.output.stream_position()?;
        for page in pages {
            self.starts.push(position);
            position += page.bytes();
        }
        self.output.seek(SeekFrom::Start(position))?;
        Ok(self.output.write_all(&vec![0; (position.next_multiple_of(BLOCK) - position) as usize])?)
    }
}

fn fresh_header(frames: &[Page], is_primary: bool) -> Header {
    let (page, mut header) = (&frames[0], Header::default());
    if is_primary {
        header.add("SIMPLE", 'T')
    } else {
        header.add_extension_mark()
    }
    header.add("BITPIX", 8 * page.sample.bytes as i32 * if page.sample.kind == Kind::Float { -1 } else { 1 });
    let further = [page.channels, frames.len()].into_iter().filter(|&length| length > 1);
    let axes: Vec<_> = [page.cols, page.rows].into_iter().chain(further).collect();
    header.add("NAXIS", axes.len());
    axes.iter().zip(1..).for_each(|(length, axis)| header.add(&format!("NAXIS{axis}"), length));
    if is_primary {
        header.add("EXTEND", 'T');
    } else {
        header.add("PCOUNT", 0);
        header.add("GCOUNT", 1);
    }
    let offset = sign_offset(page.sample);
    if offset != 0.0 {
        header.add("BSCALE", 1);
        header.add("BZERO", offset as i128);
    }
    if let Some(nodata) =
        page.nodata.filter(|&nodata| page.sample.kind != Kind::Float && page.sample.held(nodata) == nodata)
    {
        header.add("BLANK", (nodata - offset) as i64);
    }
    page.metadata
        .description
        .iter()
        .flat_map(|text| text.lines())
        .for_each(|line| header.add_commentary("COMMENT", line));
    header
}

impl Sink for Encoder {
    fn write(&mut self, index: usize, top: usize, rows: &[u8]) -> Outcome<()> {
        let Page { rows: height, cols, channels, sample, .. } = self.pages[index];
        for channel in 0..channels {
            let mut plane: Vec<u8> = if channels == 1 {
                rows.to_vec()
            } else {
                rows.chunks_exact(sample.bytes).skip(channel).step_by(channels).flatten().copied().collect()
            };
            sample.reorder(&mut plane, true);
            flip_signs(&mut plane, sample);
            self.output
                .seek(SeekFrom::Start(self.starts[index] + ((channel * height + top) * cols * sample.bytes) as u64))?;
            self.output.write_all(&plane)?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Outcome<()> {
        Ok(self.output.flush()?)
    }
}
