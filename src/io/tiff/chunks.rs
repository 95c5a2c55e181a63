//! Cutting the rows of a page into compressed strips or tiles.

use rayon::prelude::*;

use super::codec::{self, Codec};
use super::directory::{Dialect, Directory};
use super::fax::Scheme;
use super::layout::ChunkLayout;
use super::predictor;
use super::tag::{self, field, photometric};
use crate::io::fault::Outcome;
use crate::io::page::{Colour, Page};
use crate::io::sample::Kind;
use crate::io::sink::Compression;

/// About how many bytes of pixels a strip holds.
const STRIP_BYTES: usize = 1 << 17;
/// Tiles are made smaller if a row of them would hold more than this.
const MOST_HELD_BYTES: usize = 256 << 20;
const USUAL_TILE: usize = 256;

/// What the pixels of a chunk that is left out are.
pub(super) fn absent_value(directory: &Directory) -> f64 {
    directory.text(tag::NODATA).and_then(|text| text.trim().parse().ok()).unwrap_or(0.0)
}

/// The stored bytes of one plane of some columns of a row, before compression. Columns beyond the
/// page are zero.
pub(super) fn store_row(
    row: &[u8],
    page: &Page,
    layout: &ChunkLayout,
    (plane, left): (usize, usize),
    stored: &mut Vec<u8>,
) {
    let (sample, channels) = (page.sample, layout.chunk_channels);
    let piece = &row
        [left * page.pixel_bytes()..(left + layout.chunk_cols).min(page.cols) * page.pixel_bytes()];
    let start = stored.len();
    match channels == page.channels {
        true => stored.extend_from_slice(piece),
        false => stored
            .extend(piece.chunks_exact(sample.bytes).skip(plane).step_by(page.channels).flatten()),
    }
    stored.resize(start + layout.chunk_cols * channels * sample.bytes, 0);
    if page.bits != 8 * sample.bytes {
        let samples = stored.split_off(start);
        sample.pack(&samples, page.bits, stored);
        return predictor::reorder_odd_sizes(&mut stored[start..], page.bits, layout.is_big_endian);
    }
    if layout.predictor == 3 {
        return predictor::apply_float_predictor(&mut stored[start..], sample, channels);
    }
    if layout.predictor == 2 {
        predictor::difference(&mut stored[start..], sample, channels, false);
    }
    sample.reorder(&mut stored[start..], layout.is_big_endian);
}

pub(super) struct Cutter {
    page: Page,
    /// With the places that the chunks have been given so far.
    pub layout: ChunkLayout,
    level: u32,
    /// In a sparse file, the sample that a chunk must be full of to be left out.
    absent: Option<Vec<u8>>,
    /// Rows that do not fill a chunk yet, and how many came before them.
    pending: Vec<u8>,
    done: usize,
}

impl Cutter {
    /// Keeps what it can of the `old` layout.
    pub fn new(
        page: &Page,
        directory: &Directory,
        old: Option<&ChunkLayout>,
        wish: Option<Compression>,
    ) -> Self {
        let is_whole_integer = page.bits == 8 * page.sample.bytes
            && page.bits <= 32
            && page.sample.kind != Kind::Float;
        let (codec, predictor, level) = match (wish, old) {
            (None, Some(&ChunkLayout { codec: Codec::Fax(_), .. })) => {
                (Codec::Fax(Scheme::Group4), 1, 0)
            }
            (None, Some(old)) if old.codec.lossy_name().is_none() => (old.codec, old.predictor, 5),
            (Some(Compression::None), _) => (Codec::None, 1, 0),
            _ => (
                Codec::Deflate,
                1 + u64::from(is_whole_integer),
                if wish == Some(Compression::Small) { 9 } else { 2 },
            ),
        };
        let is_sparse = old.is_some_and(|old| old.chunks.iter().any(|chunk| chunk.1 == 0));
        let kept = old.filter(|old| {
            (old.is_tiled || is_sparse)
                && old.chunk_rows.saturating_mul(page.row_bytes()) <= MOST_HELD_BYTES
        });
        let is_tiled = old.is_some_and(|old| old.is_tiled);
        let (chunk_rows, chunk_cols) = match kept {
            Some(old) => (old.chunk_rows, old.chunk_cols),
            None if is_tiled => (USUAL_TILE, USUAL_TILE),
            None => ((STRIP_BYTES / page.row_bytes()).clamp(1, page.rows), page.cols),
        };
        let chunk_channels = old.map_or(page.channels, |old| old.chunk_channels);
        let count = page.rows.div_ceil(chunk_rows)
            * page.cols.div_ceil(chunk_cols)
            * (page.channels / chunk_channels);
        let layout = ChunkLayout {
            codec,
            predictor,
            reverses_bits: false,
            is_big_endian: directory.is_big_endian,
            is_tiled,
            chunk_rows,
            chunk_cols,
            chunk_channels,
            chunks: vec![(0, 0); count],
            jpeg_tables: Vec::new(),
            is_ycbcr: false,
        };
        let mut absent = vec![0; page.sample.bytes];
        page.sample.set(&mut absent, 0, absent_value(directory));
        Self {
            page: page.clone(),
            layout,
            level,
            absent: is_sparse.then_some(absent),
            pending: Vec::new(),
            done: 0,
        }
    }

    /// Takes the next rows, and returns the chunks that they complete, each with its index.
    pub fn add(&mut self, rows: &[u8]) -> Outcome<Vec<(usize, Vec<u8>)>> {
        self.pending.extend_from_slice(rows);
        let (page, layout) = (&self.page, &self.layout);
        let across = page.cols.div_ceil(layout.chunk_cols);
        let down = page.rows.div_ceil(layout.chunk_rows);
        let held = self.pending.len() / page.row_bytes();
        let ready = if self.done + held == page.rows {
            held
        } else {
            held / layout.chunk_rows * layout.chunk_rows
        };
        let bands =
            self.pending[..ready * page.row_bytes()].chunks(layout.chunk_rows * page.row_bytes());
        let parts = |(rows, band)| {
            (0..layout.chunks.len() / down)
                .map(move |part| (rows, band, part / across, part % across))
        };
        let jobs: Vec<_> = bands.zip(self.done / layout.chunk_rows..).flat_map(parts).collect();
        let encode = |(rows, band, plane, column): (&[u8], usize, usize, usize)| {
            let chunk = self.encode(rows, plane, column * layout.chunk_cols).transpose()?;
            Some(chunk.map(|chunk| ((plane * down + band) * across + column, chunk)))
        };
        let chunks = jobs.into_par_iter().filter_map(encode).collect::<Outcome<_>>()?;
        self.done += ready;
        self.pending.drain(..ready * self.page.row_bytes());
        self.pending.shrink_to(if self.done == self.page.rows { 0 } else { usize::MAX });
        Ok(chunks)
    }

    /// `None` for a chunk that is left out.
    fn encode(&self, rows: &[u8], plane: usize, left: usize) -> Outcome<Option<Vec<u8>>> {
        let page = &self.page;
        let layout = &self.layout;
        let mut stored = Vec::new();
        let span = left * page.pixel_bytes()
            ..(left + layout.chunk_cols).min(page.cols) * page.pixel_bytes();
        let samples = || {
            rows.chunks_exact(page.row_bytes())
                .flat_map(|row| row[span.clone()].chunks_exact(page.sample.bytes))
        };
        let of_plane = || samples().skip(plane).step_by(page.channels / layout.chunk_channels);
        if self.absent.as_ref().is_some_and(|absent| of_plane().all(|sample| sample == absent)) {
            return Ok(None);
        }
        rows.chunks_exact(page.row_bytes())
            .for_each(|row| store_row(row, page, layout, (plane, left), &mut stored));
        let row_bytes = layout.stored_row_bytes(page);
        if layout.is_tiled {
            stored.resize(layout.chunk_rows * row_bytes, 0);
        }
        Ok(Some(codec::compress(stored, layout.codec, self.level, (layout.chunk_cols, row_bytes))?))
    }

    /// Makes the directory describe the new coding.
    pub fn describe(&self, directory: &mut Directory) {
        let layout = &self.layout;
        directory.remove(&tag::STORAGE);
        if self.page.colour == Colour::Rgb {
            directory.remove(&tag::YCBCR);
            directory.set(tag::PHOTOMETRIC, field::SHORT, &[photometric::RGB]);
        }
        directory.set(tag::COMPRESSION, field::SHORT, &[layout.codec.tag()]);
        if layout.predictor > 1 {
            directory.set(tag::PREDICTOR, field::SHORT, &[layout.predictor]);
        }
        if layout.is_tiled {
            directory.set(tag::TILE_WIDTH, field::LONG, &[layout.chunk_cols as u64]);
        }
        directory.set(
            if layout.is_tiled { tag::TILE_HEIGHT } else { tag::STRIP_ROWS },
            field::LONG,
            &[layout.chunk_rows as u64],
        );
    }
}

/// Lists the offset and the length of each chunk in a directory.
pub(super) fn list(directory: &mut Directory, chunks: &[(u64, u64)], dialect: Dialect) {
    let tags = [[tag::STRIP_OFFSETS, tag::STRIP_BYTES], [tag::TILE_OFFSETS, tag::TILE_BYTES]];
    let [offsets, lengths] = tags[usize::from(directory.bytes(tag::TILE_WIDTH).is_some())];
    let (starts, sizes): (Vec<_>, Vec<_>) = chunks.iter().copied().unzip();
    directory.remove(tags.as_flattened());
    if !chunks.is_empty() {
        directory.set(offsets, dialect.offset_type(), &starts);
        directory.set(lengths, dialect.offset_type(), &sizes);
    }
}
