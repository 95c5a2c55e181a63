//! The strips or tiles of a DNG's raw image, each of which is decoded and coded alone.

use std::ops::Range;

use rayon::prelude::*;

use super::super::chunks::store_row;
use super::super::codec::{self, Codec};
use super::super::describe::describe;
use super::super::directory::{Dialect, Directory};
use super::super::layout::ChunkLayout;
use super::super::read::read_chunk_row;
use super::super::tag::{self, field, photometric};
use super::RECONVERT;
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Input;
use crate::io::jpeg::lossless::Stream;
use crate::io::limits::{Limits, zeroed};
use crate::io::page::Page;
use crate::io::sample::{Kind, SampleType};

const LINEARISATION: u16 = 50712;
/// The size of sub-tile blocks, and how rows and columns are interleaved. All are usually 1.
const REORDERINGS: [u16; 3] = [50974, 50975, 52547];
const DEFLATE_LEVEL: u32 = 6;

pub(super) struct Raw {
    pub input: Input,
    pub dialect: Dialect,
    /// The whole sensor, in the samples that are stored.
    pub page: Page,
    pub layout: ChunkLayout,
    is_lossless_jpeg: bool,
    /// The predictor looks back this many pixels.
    stride: usize,
    /// The linear value of each stored one. Empty if they are linear already.
    curve: Vec<u16>,
}

/// The stored samples of one strip or tile.
pub(super) struct Chunk {
    samples: Vec<u8>,
    jpeg: Option<Stream>,
}

impl Raw {
    pub fn new(
        input: Input,
        directory: &Directory,
        dialect: Dialect,
        limits: &Limits,
    ) -> Outcome<Self> {
        let refuse = |variant: &str| {
            Err(Fault::unsupported(format_args!("a DNG with {variant}"), RECONVERT))
        };
        let compression = directory.number(tag::COMPRESSION).unwrap_or(1);
        if ![1, 7, 8].contains(&compression) {
            return refuse(&format!("lossy or JPEG XL compression ({compression})"));
        }
        if REORDERINGS.iter().flat_map(|&tag| directory.numbers(tag)).any(|factor| factor != 1) {
            return refuse("interleaved rows or tiles");
        }
        let (predictor, stride) = match directory.number(tag::PREDICTOR).unwrap_or(1) {
            34892 => (2, 2),
            34893 => (2, 4),
            34894 => (3, 2),
            34895 => (3, 4),
            other => (other, 1),
        };
        // Apart from its colours and its codec, it is an ordinary TIFF image.
        let is_lossless_jpeg = compression == 7;
        let mut plain = directory.clone();
        plain.remove(&[tag::EXTRA_SAMPLES, tag::NODATA, tag::FILL_ORDER]);
        plain.set(tag::PHOTOMETRIC, field::SHORT, &[photometric::MIN_IS_BLACK]);
        plain.set(
            tag::COMPRESSION,
            field::SHORT,
            &[if is_lossless_jpeg { Codec::Deflate.tag() } else { compression }],
        );
        plain.set(tag::PREDICTOR, field::SHORT, &[if is_lossless_jpeg { 1 } else { predictor }]);
        let mut page = describe(&plain, false, limits)?;
        let layout = ChunkLayout::new(&plain, &page, &input, limits)?;
        intact!(
            layout.chunks.iter().all(|chunk| chunk.1 > 0),
            "a tile of its raw image is missing"
        );

        let curve: Vec<_> =
            directory.numbers(LINEARISATION).into_iter().map(|value| value as u16).collect();
        let is_short = page.sample.kind == Kind::Unsigned && page.bits <= 16;
        let is_packed = page.bits != 8 * page.sample.bytes;
        intact!(
            is_short || !is_lossless_jpeg && curve.is_empty(),
            "its samples do not suit their coding"
        );
        intact!(
            stride == 1 || !is_packed && layout.chunk_cols.is_multiple_of(stride),
            "its tiles do not suit their predictor"
        );
        if is_lossless_jpeg {
            page.sample = SampleType::U16;
        }
        Ok(Self { input, dialect, page, layout, is_lossless_jpeg, stride, curve })
    }

    /// Fails if a chunk shares bytes with another, or with these parts of the file.
    pub fn check_apart_from(&self, structure: &[Range<u64>]) -> Outcome<()> {
        let mut chunks = self.layout.chunks.clone();
        chunks.sort_unstable();
        let is_apart = |part: &Range<u64>| {
            let next = chunks.partition_point(|&(start, length)| start + length <= part.start);
            chunks.get(next).is_none_or(|&(start, _)| start >= part.end)
        };
        intact!(
            chunks.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0)
                && structure.iter().all(is_apart),
            "its raw image overlaps other parts of it"
        );
        Ok(())
    }

    /// The whole sensor, in linear values.
    pub fn linear_page(&self) -> Page {
        match self.curve.is_empty() {
            true => self.page.clone(),
            false => Page { sample: SampleType::U16, bits: 16, ..self.page.clone() },
        }
    }

    /// A band is one row of chunks.
    pub fn band_rows(&self) -> usize {
        self.layout.chunk_rows
    }

    fn across(&self) -> usize {
        self.page.cols.div_ceil(self.layout.chunk_cols)
    }

    fn down(&self) -> usize {
        self.page.rows.div_ceil(self.layout.chunk_rows)
    }

    /// The indices of the chunks of a band.
    pub fn chunks_of(&self, band: usize) -> Vec<usize> {
        (0..self.layout.chunks.len())
            .filter(|index| index / self.across() % self.down() == band)
            .collect()
    }

    /// A chunk as an image of its own, in whose pixels the predictor looks back by one.
    fn as_image(&self) -> (Page, ChunkLayout) {
        let (cols, channels) =
            (self.layout.chunk_cols / self.stride, self.layout.chunk_channels * self.stride);
        let layout = ChunkLayout {
            chunk_cols: cols,
            chunk_channels: channels,
            chunks: Vec::new(),
            jpeg_tables: Vec::new(),
            ..self.layout
        };
        (Page { cols, channels, ..self.page.clone() }, layout)
    }

    fn rows_of(&self, index: usize) -> usize {
        self.layout.rows_in(index / self.across() % self.down(), &self.page)
    }

    pub fn decode(&self, index: usize) -> Outcome<Chunk> {
        let ((start, length), (page, layout)) = (self.layout.chunks[index], self.as_image());
        let (rows, row_samples) = (self.rows_of(index), page.cols * page.channels);
        if self.is_lossless_jpeg {
            // Some writers pad the last strip, or a row, to the shape of their stream.
            let mut jpeg = Stream::decode(
                &self.input.bytes(start, length)?,
                2 * layout.chunk_rows * row_samples,
            )?;
            intact!(
                jpeg.samples.len() >= rows * row_samples,
                "a lossless JPEG tile has too few samples"
            );
            let samples =
                std::mem::take(&mut jpeg.samples).into_iter().flat_map(u16::to_ne_bytes).collect();
            return Ok(Chunk { samples, jpeg: Some(jpeg) });
        }
        let mut stream =
            codec::decompress(self.input.section(start, length), &layout.coding(&page), rows)?;
        let mut stored = vec![0; layout.stored_row_bytes(&page)];
        let mut samples = zeroed((rows * page.row_bytes()) as u64)?;
        for row in samples.chunks_mut(page.row_bytes()) {
            read_chunk_row(&mut stream, &page, &layout, &mut stored, row)?;
        }
        Ok(Chunk { samples, jpeg: None })
    }

    pub fn encode(&self, chunk: Chunk) -> Outcome<Vec<u8>> {
        if let Some(mut jpeg) = chunk.jpeg {
            jpeg.samples = chunk
                .samples
                .as_chunks()
                .0
                .iter()
                .map(|&bytes| u16::from_ne_bytes(bytes))
                .collect();
            return Ok(jpeg.encode());
        }
        let ((page, layout), mut stored) = (self.as_image(), Vec::new());
        for row in chunk.samples.chunks(page.row_bytes()) {
            store_row(row, &page, &layout, (0, 0), &mut stored);
        }
        let row_bytes = layout.stored_row_bytes(&page);
        if layout.is_tiled && layout.codec != Codec::None {
            stored.resize(layout.chunk_rows * row_bytes, 0);
        }
        Ok(codec::compress(stored, layout.codec, DEFLATE_LEVEL, (page.cols, row_bytes))?)
    }

    /// For each row of a chunk that is part of the sensor, where its samples are.
    fn lines(&self, index: usize) -> impl Iterator<Item = Line> {
        let (Page { cols, channels, .. }, layout) = (&self.page, &self.layout);
        let (left, plane) =
            (index % self.across() * layout.chunk_cols, index / (self.across() * self.down()));
        (0..self.rows_of(index)).map(move |row| Line {
            in_chunk: row * layout.chunk_cols * layout.chunk_channels,
            in_band: (row * cols + left) * channels + plane,
            step: channels / layout.chunk_channels,
            count: layout.chunk_cols.min(cols - left) * layout.chunk_channels,
        })
    }

    fn linear(&self, stored: f64) -> f64 {
        self.curve
            .get(stored as usize)
            .or(self.curve.last())
            .map_or(stored, |&linear| linear.into())
    }

    /// The linear values of the rows of a band, from its chunks.
    pub fn assemble(&self, band: usize, chunks: &[Chunk]) -> Outcome<Vec<u8>> {
        let page = self.linear_page();
        let size = page.sample.bytes;
        let mut rows = zeroed((self.layout.rows_in(band, &page) * page.row_bytes()) as u64)?;
        for (index, chunk) in self.chunks_of(band).into_iter().zip(chunks) {
            for Line { in_chunk, in_band, step, count } in self.lines(index) {
                if step == 1 && self.curve.is_empty() {
                    rows[in_band * size..][..count * size]
                        .copy_from_slice(&chunk.samples[in_chunk * size..][..count * size]);
                    continue;
                }
                for sample in 0..count {
                    let value =
                        self.linear(self.page.sample.get(&chunk.samples, in_chunk + sample));
                    page.sample.set(&mut rows, in_band + sample * step, value);
                }
            }
        }
        Ok(rows)
    }

    pub fn decode_band(&self, band: usize) -> Outcome<Vec<Chunk>> {
        self.chunks_of(band).into_par_iter().map(|index| self.decode(index)).collect()
    }

    pub fn read_band(&self, band: usize) -> Outcome<Vec<u8>> {
        self.assemble(band, &self.decode_band(band)?)
    }

    /// Gives a chunk the values in which the `new` rows of its band differ from the `old`, and
    /// returns whether there were any.
    pub fn update(&self, index: usize, chunk: &mut Chunk, old: &[u8], new: &[u8]) -> bool {
        let sample = self.linear_page().sample;
        let mut has_changed = false;
        for Line { in_chunk, in_band, step, count } in self.lines(index) {
            let bytes = |first: usize, last: usize| first * sample.bytes..(last + 1) * sample.bytes;
            let line = bytes(in_band, in_band + (count - 1) * step);
            if old[line.clone()] == new[line] {
                continue;
            }
            for offset in 0..count {
                let at = in_band + offset * step;
                if old[bytes(at, at)] != new[bytes(at, at)] {
                    self.page.sample.set(
                        &mut chunk.samples,
                        in_chunk + offset,
                        self.stored(sample.get(new, at)),
                    );
                    has_changed = true;
                }
            }
        }
        has_changed
    }

    /// The stored value that is nearest to a linear one.
    fn stored(&self, linear: f64) -> f64 {
        if self.curve.is_empty() {
            return linear;
        }
        let curve = &self.curve[..self.curve.len().min(1 << self.page.bits)];
        let above = curve.partition_point(|&value| f64::from(value) < linear).min(curve.len() - 1);
        let distance = |index: usize| (f64::from(curve[index]) - linear).abs();
        let below = above.saturating_sub(1);
        (if distance(below) < distance(above) { below } else { above }) as f64
    }

    /// The nearest linear value that the file can hold.
    pub fn held(&self, linear: f64) -> f64 {
        self.linear(self.stored(linear))
    }
}

/// In samples.
struct Line {
    in_chunk: usize,
    in_band: usize,
    /// Between those in the band.
    step: usize,
    count: usize,
}
