//! Reading the pages of a TIFF file row by row.

use std::io::{Cursor, Read};
use std::sync::Arc;

use super::codec::{self, Stream};
use super::contents::{Contents, Origin};
use super::image::{Image, Role};
use super::layout::ChunkLayout;
use super::predictor;
use super::tag;
use crate::io::fault::Outcome;
use crate::io::format::Format;
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Native, Page};
use crate::io::source::{Masks, Opened, Source};

/// A chunk up to this size is decoded at once, which takes less memory than its decoder would hold.
const SMALL_CHUNK: usize = 1 << 17;

pub(crate) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let mut notes = Vec::new();
    let contents = Arc::new(Contents::read(input, limits, &mut notes)?);
    let with_role = |is_wanted: fn(Role) -> bool| {
        contents.images.iter().enumerate().filter(move |image| is_wanted(image.1.role))
    };
    let pictures = || with_role(|role| role == Role::Picture);
    let masks = || with_role(|role| matches!(role, Role::Mask(_)));
    let source = Pages::new(&contents.input, pictures());
    let native = Native::new(Format::Tiff, Origin(contents.clone()));
    let pages: Vec<_> =
        source.pages.iter().map(|page| Page { native: native.clone(), ..page.clone() }).collect();
    let masks = masks().next().map(|_| {
        let owners: std::collections::HashMap<_, _> =
            masks()
                .enumerate()
                .filter_map(|(index, (_, mask))| {
                    if let Role::Mask(owner) = mask.role { Some((owner, index)) } else { None }
                })
                .collect();
        let indices = pictures().map(|(index, _)| owners.get(&index).copied()).collect();
        Masks { source: Box::new(Pages::new(&contents.input, masks())), indices }
    });
    let is_thumbnail = |(_, image): (usize, &Image)| {
        image.directory.number(tag::PHOTOMETRIC) != Some(tag::photometric::MASK)
    };
    if with_role(|role| role == Role::Other).any(is_thumbnail) {
        notes.push("its thumbnails and labels are not repaired".into());
    }
    let lossy_codec = source.layouts.iter().find_map(|layout| layout.codec.lossy_name());
    Ok(Opened {
        notes,
        masks,
        lossy_codec,
        extras: extras(&contents),
        axes: super::hyperstack::axes(&pages),
        ..Opened::new(pages, source)
    })
}

/// What other formats have no place for.
fn extras(contents: &Contents) -> Vec<String> {
    let tags = || contents.images[0].directory.tags();
    let is_carried = |tag: &u16| {
        *tag < tag::IMAGE_DEPTH || *tag == tag::PROFILE || tag::DIRECTORY_POINTERS.contains(tag)
    };
    let has = |role: fn(Role) -> bool| contents.images.iter().any(|image| role(image.role));
    let parts = [
        ("the names of the document and its pages", tags().any(|tag| tag::NAMES.contains(&tag))),
        (
            "private TIFF tags",
            tags().any(|tag| !is_carried(&tag) && !tag::GEOREFERENCE.contains(&tag)),
        ),
        ("the mask of valid pixels", has(|role| matches!(role, Role::Mask(_)))),
        ("overviews and thumbnails", has(|role| matches!(role, Role::Overview(_) | Role::Other))),
        ("data that no tag explains", contents.has_unknown_parts),
    ];
    parts.into_iter().filter(|part| part.1).map(|part| part.0.into()).collect()
}

struct Pages {
    input: Input,
    pages: Vec<Page>,
    layouts: Vec<ChunkLayout>,
    /// What stands in the chunks that each page leaves out.
    absent: Vec<f64>,
    page: usize,
    row: usize,
    /// One for each chunk that the current row passes through, plane by plane. `None` for a chunk
    /// that is left out.
    streams: Vec<Option<Stream>>,
}

impl Pages {
    fn new<'a>(input: &Input, images: impl Iterator<Item = (usize, &'a Image)>) -> Self {
        let described = images.filter_map(|(_, image)| {
            Some((image.pixels.clone()?, super::chunks::absent_value(&image.directory)))
        });
        let ((pages, layouts), absent) = described.unzip();
        Self { input: input.clone(), pages, layouts, absent, page: 0, row: 0, streams: Vec::new() }
    }

    fn open_chunks(&mut self) -> Outcome<()> {
        let page = &self.pages[self.page];
        let layout = &self.layouts[self.page];
        let across = page.cols.div_ceil(layout.chunk_cols);
        let down = self.row / layout.chunk_rows;
        let rows = layout.rows_in(down, page);
        self.streams.clear();
        for plane in layout.chunks.chunks(across * page.rows.div_ceil(layout.chunk_rows)) {
            for &(offset, length) in &plane[down * across..][..across] {
                if length == 0 {
                    self.streams.push(None);
                    continue;
                }
                let mut stream = codec::decompress(
                    self.input.section(offset, length),
                    &layout.coding(page),
                    rows,
                )?;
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
pub(super) fn read_chunk_row(
    stream: &mut Stream,
    page: &Page,
    layout: &ChunkLayout,
    stored: &mut [u8],
    samples: &mut [u8],
) -> Outcome<()> {
    if layout.predictor == 3 {
        stream.read_exact(stored)?;
        predictor::undo_float_predictor(stored, page.sample, layout.chunk_channels, samples);
    } else if page.bits != 8 * page.sample.bytes {
        stream.read_exact(stored)?;
        predictor::reorder_odd_sizes(stored, page.bits, layout.is_big_endian);
        page.sample.unpack(stored, page.bits, samples);
    } else {
        stream.read_exact(samples)?;
        page.sample.reorder(samples, layout.is_big_endian);
        if layout.predictor == 2 {
            predictor::difference(samples, page.sample, layout.chunk_channels, true);
        }
    }
    Ok(())
}

impl Source for Pages {
    fn start(&mut self, page: usize) -> Outcome<()> {
        (self.page, self.row) = (page, 0);
        Ok(())
    }

    fn skip(&mut self, count: usize, row_bytes: usize) -> Outcome<()> {
        let target = self.row + count;
        let side = self.layouts[self.page].chunk_rows;
        self.row = self.row.max(target / side * side);
        let mut row = vec![0; row_bytes];
        (self.row..target).try_for_each(|_| self.read(&mut row))
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let page = &self.pages[self.page];
        let layout = &self.layouts[self.page];
        let group = layout.chunk_channels * page.sample.bytes;
        let pixel = page.pixel_bytes();
        let mut stored = vec![0; layout.stored_row_bytes(page)];
        let mut samples = vec![0; layout.chunk_cols * group];
        let absent = self.absent[self.page];
        for row in rows.chunks_exact_mut(page.row_bytes()) {
            if self.row.is_multiple_of(self.layouts[self.page].chunk_rows) {
                self.open_chunks()?;
            }
            let page = &self.pages[self.page];
            let layout = &self.layouts[self.page];
            let across = page.cols.div_ceil(layout.chunk_cols);
            for (index, stream) in self.streams.iter_mut().enumerate() {
                match stream {
                    Some(stream) => {
                        read_chunk_row(stream, page, layout, &mut stored, &mut samples)?
                    }
                    None => (0..samples.len() / page.sample.bytes)
                        .for_each(|i| page.sample.set(&mut samples, i, absent)),
                }
                let target = &mut row[index % across * layout.chunk_cols * pixel..];
                if group == pixel {
                    let length = target.len().min(samples.len());
                    target[..length].copy_from_slice(&samples[..length]);
                } else {
                    for (pixel, sample) in
                        target.chunks_exact_mut(pixel).zip(samples.chunks_exact(group))
                    {
                        pixel[index / across * group..][..group].copy_from_slice(sample);
                    }
                }
            }
            self.row += 1;
        }
        Ok(())
    }
}
