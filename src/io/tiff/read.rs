//! Reading the pages of a TIFF file row by row.

use std::io::{Cursor, Read};
use std::sync::Arc;

use super::codec::{self, Codec, Stream};
use super::directory::{self, Directory};
use super::layout::{Layout, describe};
use super::{Original, tag};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Native, Page};
use crate::io::reader::{Opened, Source};

/// A chunk up to this size is decoded at once, which takes less memory than its decoder would hold.
const SMALL_CHUNK: usize = 1 << 17;

pub(crate) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let (dialect, mut directories) = directory::read_all(&input, limits)?;
    intact!(!directories.is_empty(), "it has no page");
    let is_overview = |directory: &Directory| directory.number(tag::SUBFILE_TYPE).is_some_and(|flags| flags & 1 == 1);
    let has_levels_below = |directory: &Directory| directory.bytes(tag::SUB_DIRECTORIES).is_some();
    let is_raw =
        directories[0].bytes(tag::DNG_VERSION).is_some() || input.bytes(8, 3).is_ok_and(|bytes| bytes == b"CR\x02");
    if is_raw || is_overview(&directories[0]) && has_levels_below(&directories[0]) {
        return Err(Fault::unsupported("a camera raw file", "develop it to a TIFF first"));
    }
    let count = directories.len();
    if !directories.iter().all(is_overview) {
        directories.retain(|directory| !is_overview(directory));
    }
    let has_overviews = directories.len() < count || directories.iter().any(has_levels_below);

    let (mut pages, mut layouts) = (Vec::new(), Vec::new());
    for directory in directories {
        let mut page = describe(&directory, limits)?;
        layouts.push(Layout::new(&directory, &page, &input, limits)?);
        page.native = Native::Tiff(Arc::new(Original { directory, is_big: dialect.is_big }));
        pages.push(page);
    }
    intact!(pages.iter().any(|page| !page.is_ancillary), "it has a mask but no image");
    add_unlisted_frames(&mut pages, &mut layouts, &input, limits)?;
    let mut opened = Opened::new(pages.clone(), Pages { input, pages, layouts, page: 0, row: 0, streams: Vec::new() });
    if has_overviews {
        opened.notes.push("its reduced-resolution overviews are left out; rebuild them if you need them".into());
    }
    Ok(opened)
}

/// ImageJ writes a large stack with one directory, and the other frames straight after the first.
fn add_unlisted_frames(
    pages: &mut Vec<Page>,
    layouts: &mut Vec<Layout>,
    input: &Input,
    limits: &Limits,
) -> Outcome<()> {
    let ([page], [layout]) = (&pages[..], &layouts[..]) else { return Ok(()) };
    let (mut page, layout) = (page.clone(), layout.clone());
    let Some(text) = page.metadata.description.take().filter(|text| text.starts_with("ImageJ=")) else { return Ok(()) };
    let frames = text.lines().find_map(|line| line.strip_prefix("images=")?.parse::<u64>().ok()).unwrap_or(1);
    // One frame cut from a stack by another program keeps the stack's description.
    let is_stack = input.check_holds(layout.chunks[0].0, page.bytes().saturating_mul(2)).is_ok();
    if frames < 2 || layout.codec != Codec::None || layout.is_tiled || !is_stack {
        return Ok(());
    }
    limits.check_pages(frames)?;
    input.check_holds(layout.chunks[0].0, page.bytes().saturating_mul(frames))?;
    if let Native::Tiff(original) = &page.native {
        let mut directory = original.directory.clone();
        directory.remove(&[tag::DESCRIPTION, 50838, 50839]);
        page.native = Native::Tiff(Arc::new(Original { directory, is_big: original.is_big }));
    }
    for frame in 1..frames {
        let chunks = layout.chunks.iter().map(|&(offset, length)| (offset + frame * page.bytes(), length)).collect();
        layouts.push(Layout { chunks, ..layout.clone() });
        pages.push(page.clone());
    }
    Ok(())
}

struct Pages {
    input: Input,
    pages: Vec<Page>,
    layouts: Vec<Layout>,
    page: usize,
    row: usize,
    /// One for each chunk that the current row passes through, plane by plane. `None` for a chunk that is left out.
    streams: Vec<Option<Stream>>,
}

impl Pages {
    fn open_chunks(&mut self) -> Outcome<()> {
        let (page, layout) = (&self.pages[self.page], &self.layouts[self.page]);
        let (across, down) = (page.cols.div_ceil(layout.chunk_cols), self.row / layout.chunk_rows);
        let rows = layout.rows_in(down, page);
        self.streams.clear();
        for plane in layout.chunks.chunks(across * page.rows.div_ceil(layout.chunk_rows)) {
            for &(offset, length) in &plane[down * across..][..across] {
                if length == 0 {
                    self.streams.push(None);
                    continue;
                }
                let mut stream = codec::decompress(self.input.section(offset, length), layout, rows)?;
                if rows * layout.stored_row_bytes(page) <= SMALL_CHUNK {
                    let mut bytes = vec![0; rows * layout.stored_row_bytes(page)];
                    stream.read_exact(&mut bytes)?;
                    stream = Box::new(Cursor::new(bytes));
                }
                self.streams.push(Some(stream));
            }
        }
        Ok(())
    }
}

/// Reads the next row of one chunk as native samples.
fn read_chunk_row(
    stream: &mut Stream,
    page: &Page,
    layout: &Layout,
    stored: &mut [u8],
    samples: &mut [u8],
) -> Outcome<()> {
    if layout.predictor == 3 {
        stream.read_exact(stored)?;
        codec::undo_float_predictor(stored, page.sample, layout.chunk_channels, samples);
    } else if page.bits != 8 * page.sample.bytes {
        stream.read_exact(stored)?;
        codec::reorder_odd_sizes(stored, page.bits, layout.is_big_endian);
        page.sample.unpack(stored, page.bits, samples);
    } else {
        stream.read_exact(samples)?;
        page.sample.reorder(samples, layout.is_big_endian);
        if layout.predictor == 2 {
            codec::difference(samples, page.sample, layout.chunk_channels, true);
        }
    }
    Ok(())
}

impl Source for Pages {
    fn start(&mut self, page: usize) -> Outcome<()> {
        (self.page, self.row) = (page, 0);
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let (page, layout) = (&self.pages[self.page], &self.layouts[self.page]);
        let (group, pixel) = (layout.chunk_channels * page.sample.bytes, page.pixel_bytes());
        let (mut stored, mut samples) = (vec![0; layout.stored_row_bytes(page)], vec![0; layout.chunk_cols * group]);
        let Native::Tiff(original) = &page.native else { return Ok(()) };
        let absent = original.directory.text(tag::NODATA).and_then(|text| text.trim().parse().ok()).unwrap_or(0.0);
        for row in rows.chunks_exact_mut(page.row_bytes()) {
            if self.row.is_multiple_of(self.layouts[self.page].chunk_rows) {
                self.open_chunks()?;
            }
            let (page, layout) = (&self.pages[self.page], &self.layouts[self.page]);
            let across = page.cols.div_ceil(layout.chunk_cols);
            for (index, stream) in self.streams.iter_mut().enumerate() {
                match stream {
                    Some(stream) => read_chunk_row(stream, page, layout, &mut stored, &mut samples)?,
                    None => {
                        (0..samples.len() / page.sample.bytes).for_each(|i| page.sample.set(&mut samples, i, absent))
                    }
                }
                let target = &mut row[index % across * layout.chunk_cols * pixel..];
                if group == pixel {
                    let length = target.len().min(samples.len());
                    target[..length].copy_from_slice(&samples[..length]);
                } else {
                    for (pixel, sample) in target.chunks_exact_mut(pixel).zip(samples.chunks_exact(group)) {
                        pixel[index / across * group..][..group].copy_from_slice(sample);
                    }
                }
            }
            self.row += 1;
        }
        Ok(())
    }
}
