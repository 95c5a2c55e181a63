//! Writing TIFF in strips. The pixels of all pages come first and the directories last, so that an uncompressed stack
//! is one block, as ImageJ expects.

use std::io::{Seek, SeekFrom, Write};

use flate2::write::ZlibEncoder;
use rayon::prelude::*;

use super::codec;
use super::directory::{Dialect, Directory};
use super::tag::{self, field, photometric};
use crate::io::atomic::Output;
use crate::io::fault::{Fault, Outcome};
use crate::io::page::{Colour, Native, Page};
use crate::io::sample::Kind;
use crate::io::writer::{Compression, Sink};

/// About how many bytes of pixels a strip holds.
const STRIP_BYTES: usize = 1 << 17;
/// Pixels beyond this size are written as BigTIFF, which leaves room for metadata below 4 GiB.
const LARGEST_CLASSIC: u64 = 3_900_000_000;

/// One page in the making.
struct Draft {
    page: Page,
    directory: Directory,
    /// The Deflate level, if any.
    level: Option<u32>,
    strip_rows: usize,
    /// The bits of a stored sample.
    bits: usize,
    /// The offset and the length of each strip, for each plane.
    strips: Vec<Vec<[u64; 2]>>,
}

impl Draft {
    fn new(page: Page, compression: Option<Compression>, is_big_endian: bool) -> Self {
        let mut directory = if let Native::Tiff(original) = &page.native {
            original.directory.clone()
        } else {
            fresh_directory(&page, is_big_endian)
        };
        let was_plain = matches!(page.native, Native::Tiff(_)) && directory.number(tag::COMPRESSION).unwrap_or(1) == 1;
        let level = match compression {
            None if was_plain => None,
            Some(Compression::None) => None,
            Some(Compression::Small) => Some(9),
            Some(Compression::Fast) | None => Some(2),
        };
        directory.remove(&tag::STORAGE);
        if page.colour == Colour::Rgb && directory.number(tag::PHOTOMETRIC) == Some(photometric::YCBCR) {
            directory.remove(&tag::YCBCR);
            directory.set(tag::PHOTOMETRIC, field::SHORT, &[photometric::RGB]);
        }
        let planes = if directory.number(tag::PLANAR) == Some(2) { page.channels } else { 1 };
        let bits = directory.number(tag::BITS).unwrap_or(1) as usize;
        let strip_rows = (STRIP_BYTES / page.row_bytes()).clamp(1, page.rows);
        Self { page, directory, level, strip_rows, bits, strips: vec![Vec::new(); planes] }
    }

    fn uses_predictor(&self) -> bool {
        self.level.is_some() && matches!(self.bits, 8 | 16 | 32) && self.page.sample.kind != Kind::Float
    }

    fn encode(&self, rows: &[u8], plane: usize) -> std::io::Result<Vec<u8>> {
        let (page, is_big_endian) = (&self.page, self.directory.is_big_endian);
        let channels = page.channels / self.strips.len();
        let mut stored = Vec::with_capacity(rows.len() / self.strips.len());
        for row in rows.chunks_exact(page.row_bytes()) {
            let mut samples = if channels == page.channels {
                row.to_vec()
            } else {
                row.chunks_exact(page.sample.bytes).skip(plane).step_by(page.channels).flatten().copied().collect()
            };
            if self.bits == 8 * page.sample.bytes {
                if self.uses_predictor() {
                    codec::difference(&mut samples, page.sample, channels, false);
                }
                page.sample.reorder(&mut samples, is_big_endian);
                stored.extend(samples);
            } else {
                let start = stored.len();
                page.sample.pack(&samples, self.bits, &mut stored);
                codec::reorder_odd_sizes(&mut stored[start..], self.bits, is_big_endian);
            }
        }
        let Some(level) = self.level else { return Ok(stored) };
        let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::new(level));
        encoder.write_all(&stored)?;
        encoder.finish()
    }

    fn into_directory(mut self, dialect: Dialect) -> Directory {
        if self.uses_predictor() {
            self.directory.set(tag::PREDICTOR, field::SHORT, &[2]);
        }
        self.directory.set(tag::COMPRESSION, field::SHORT, &[if self.level.is_some() { 8 } else { 1 }]);
        self.directory.set(tag::STRIP_ROWS, field::LONG, &[self.strip_rows as u64]);
        for (part, tag) in [tag::STRIP_OFFSETS, tag::STRIP_BYTES].into_iter().enumerate() {
            self.directory.set(
                tag,
                dialect.offset_type(),
                &self.strips.iter().flatten().map(|strip| strip[part]).collect::<Vec<_>>(),
            );
        }
        self.directory
    }
}

fn fresh_directory(page: &Page, is_big_endian: bool) -> Directory {
    let mut directory = page.metadata.georeference.as_deref().cloned().unwrap_or_default();
    directory.is_big_endian = is_big_endian;
    let (interpretation, colours) = match page.colour {
        Colour::Rgb => (photometric::RGB, 3),
        Colour::Indexed(_) => (photometric::PALETTE, 1),
        _ => (photometric::MIN_IS_BLACK, 1),
    };
    let format = match page.sample.kind {
        Kind::Unsigned => 1,
        Kind::Signed => 2,
        Kind::Float => 3,
    };
    directory.set(tag::WIDTH, field::LONG, &[page.cols as u64]);
    directory.set(tag::HEIGHT, field::LONG, &[page.rows as u64]);
    directory.set(tag::SAMPLES, field::SHORT, &[page.channels as u64]);
    directory.set(tag::BITS, field::SHORT, &vec![8 * page.sample.bytes as u64; page.channels]);
    directory.set(tag::SAMPLE_FORMAT, field::SHORT, &vec![format; page.channels]);
    directory.set(tag::PHOTOMETRIC, field::SHORT, &[interpretation]);
    if page.channels > colours {
        let meanings: Vec<_> =
            (colours..page.channels).map(|channel| if Some(channel) == page.alpha { 2 } else { 0 }).collect();
        directory.set(tag::EXTRA_SAMPLES, field::SHORT, &meanings);
    }
    if let Colour::Indexed(palette) = &page.colour {
        let map: Vec<_> =
            (0..768).map(|i| palette.get(i % 256).map_or(0, |entry| 257 * u64::from(entry[i / 256]))).collect();
        directory.set(tag::COLOUR_MAP, field::SHORT, &map);
    }
    if let Some(resolution) = page.metadata.resolution {
        for (tag, per_inch) in [tag::X_RESOLUTION, tag::Y_RESOLUTION].into_iter().zip(resolution) {
            let parts = if per_inch < 4e6 { 1000.0 } else { 1.0 };
            directory.set(tag, field::RATIONAL, &[(per_inch * parts).round() as u64, parts as u64]);
        }
        directory.set(tag::RESOLUTION_UNIT, field::SHORT, &[2]);
    }
    if let Some(turn) = page.metadata.exif.as_deref().and_then(image::metadata::Orientation::from_exif_chunk) {
        directory.set(tag::ORIENTATION, field::SHORT, &[turn.to_exif().into()]);
    }
    if let Some(profile) = &page.metadata.profile {
        directory.set_bytes(tag::PROFILE, field::UNDEFINED, profile.to_vec());
    }
    if let Some(text) = &page.metadata.description {
        directory.set_text(tag::DESCRIPTION, text);
    }
    if let Some(nodata) = page.nodata {
        directory.set_text(tag::NODATA, &nodata.to_string());
    }
    directory
}

pub(crate) struct Encoder {
    output: Output,
    dialect: Dialect,
    drafts: Vec<Draft>,
    position: u64,
    /// Rows that do not fill a strip yet.
    pending: Vec<u8>,
}

impl Encoder {
    pub fn new(mut output: Output, pages: Vec<Page>, compression: Option<Compression>) -> Outcome<Self> {
        let was_big = matches!(&pages[0].native, Native::Tiff(original) if original.is_big);
        let is_big = was_big || pages.iter().map(|page| page.bytes() + 512).sum::<u64>() > LARGEST_CLASSIC;
        // Tags are copied as bytes, so the byte order must be their source's.
        let is_big_endian = pages.iter().any(|page| match &page.native {
            Native::Tiff(original) => original.directory.is_big_endian,
            _ => page.metadata.georeference.as_ref().is_some_and(|tags| tags.is_big_endian),
        });
        let drafts: Vec<_> = pages.into_iter().map(|page| Draft::new(page, compression, is_big_endian)).collect();
        let dialect = Dialect { is_big_endian, is_big };
        let header = [dialect.signature(), dialect.offset(0)].concat();
        output.write_all(&header)?;
        Ok(Self { output, dialect, drafts, position: header.len() as u64, pending: Vec::new() })
    }
}

impl Sink for Encoder {
    fn write(&mut self, page: usize, top: usize, rows: &[u8]) -> Outcome<()> {
        let draft = &mut self.drafts[page];
        let (strip_bytes, planes) = (draft.strip_rows * draft.page.row_bytes(), draft.strips.len());
        self.pending.extend_from_slice(rows);
        let is_last = top + rows.len() / draft.page.row_bytes() == draft.page.rows;
        let ready = if is_last { self.pending.len() } else { self.pending.len() / strip_bytes * strip_bytes };
        let jobs: Vec<_> = self.pending[..ready]
            .chunks(strip_bytes)
            .flat_map(|rows| (0..planes).map(move |plane| (rows, plane)))
            .collect();
        let strips: Vec<_> =
            jobs.par_iter().map(|&(rows, plane)| draft.encode(rows, plane)).collect::<Result<_, _>>()?;
        for (strip, (_, plane)) in strips.iter().zip(jobs) {
            self.output.write_all(strip)?;
            draft.strips[plane].push([self.position, strip.len() as u64]);
            self.position += strip.len() as u64;
        }
        self.pending.drain(..ready);
        Ok(())
    }

    fn finish(self: Box<Self>) -> Outcome<()> {
        let Self { mut output, dialect, drafts, position, .. } = *self;
        let first = position.next_multiple_of(2);
        output.write_all(&[0][..(first - position) as usize])?;
        let (mut start, count) = (first, drafts.len());
        for (index, draft) in drafts.into_iter().enumerate() {
            let (mut bytes, link) = draft.into_directory(dialect).serialise(dialect, start);
            start += bytes.len() as u64;
            let next = dialect.offset(if index + 1 < count { start } else { 0 });
            bytes[link..link + next.len()].copy_from_slice(&next);
            output.write_all(&bytes)?;
        }
        if !dialect.is_big && start > u32::MAX.into() {
            return Err(Fault("its metadata take it past 4 GiB; convert the input to BigTIFF first".into()));
        }
        output.seek(SeekFrom::Start(dialect.signature().len() as u64))?;
        output.write_all(&dialect.offset(first))?;
        Ok(output.flush()?)
    }
}
