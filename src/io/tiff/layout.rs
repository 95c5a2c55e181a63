//! Where and how the pixels of a page are stored.

use super::codec::{Codec, Coding, RESAVE};
use super::directory::Directory;
use super::tag::{self, photometric};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::{Limits, check_promise};
use crate::io::page::Page;

/// A chunk that is left out of a sparse file may stand for at most this many bytes.
const LARGEST_ABSENT_CHUNK: u64 = 64 << 20;

/// The offset and the length of each strip or tile, as the directory lists them.
pub(super) fn listed_chunks(directory: &Directory) -> Vec<(u64, u64)> {
    let either = |first, second| {
        Some(directory.numbers(first))
            .filter(|all| !all.is_empty())
            .unwrap_or_else(|| directory.numbers(second))
    };
    let lengths = either(tag::TILE_BYTES, tag::STRIP_BYTES).into_iter().chain(std::iter::repeat(0));
    either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS).into_iter().zip(lengths).collect()
}

/// The strips or tiles of a page.
#[derive(Clone)]
pub(super) struct ChunkLayout {
    pub codec: Codec,
    pub predictor: u64,
    pub reverses_bits: bool,
    pub is_big_endian: bool,
    pub is_tiled: bool,
    pub chunk_rows: usize,
    pub chunk_cols: usize,
    /// The channels in one chunk: all of them, or one in a planar file.
    pub chunk_channels: usize,
    /// The offset and the length of each chunk.
    pub chunks: Vec<(u64, u64)>,
    pub jpeg_tables: Vec<u8>,
    pub is_ycbcr: bool,
}

impl ChunkLayout {
    pub fn new(
        directory: &Directory,
        page: &Page,
        input: &Input,
        limits: &Limits,
    ) -> Outcome<Self> {
        let number =
            |tag, default: usize| directory.number(tag).map_or(default, |value| value as usize);
        let is_tiled = directory.number(tag::TILE_WIDTH).is_some();
        let mut layout = Self {
            codec: Codec::from_tag(number(tag::COMPRESSION, 1), number(tag::FAX_OPTIONS, 0))?,
            predictor: number(tag::PREDICTOR, 1) as u64,
            reverses_bits: number(tag::FILL_ORDER, 1) == 2,
            is_big_endian: directory.is_big_endian,
            is_tiled,
            chunk_rows: if is_tiled {
                number(tag::TILE_HEIGHT, 0)
            } else {
                number(tag::STRIP_ROWS, page.rows).min(page.rows)
            },
            chunk_cols: number(tag::TILE_WIDTH, page.cols),
            chunk_channels: if number(tag::PLANAR, 1) == 2 { 1 } else { page.channels },
            chunks: Vec::new(),
            jpeg_tables: directory.bytes(tag::JPEG_TABLES).unwrap_or_default().to_vec(),
            is_ycbcr: directory.number(tag::PHOTOMETRIC) == Some(photometric::YCBCR),
        };
        limits.check_page(&Page::new(
            layout.chunk_rows,
            layout.chunk_cols,
            layout.chunk_channels,
            page.sample,
        ))?;
        intact!(
            layout.chunk_cols <= page.cols.max(1 << 14) * 2,
            "its tiles are far wider than the image"
        );
        layout.check_coding(directory, page)?;

        let listed = listed_chunks(directory);
        let across = page.cols.div_ceil(layout.chunk_cols);
        let down = page.rows.div_ceil(layout.chunk_rows);
        let count = across * down * (page.channels / layout.chunk_channels);
        intact!(listed.len() >= count, "it lists too few strips or tiles");
        for (index, (offset, mut length)) in listed.into_iter().take(count).enumerate() {
            let needed = layout.rows_in(index / across % down, page) as u64
                * layout.stored_row_bytes(page) as u64;
            // GDAL leaves empty chunks out, and writes zero for their offset and length.
            if (offset, length) != (0, 0) {
                length = if layout.codec == Codec::None && length == 0 { needed } else { length };
                check_promise(needed, length, layout.codec.best_ratio())?;
                length = if layout.codec == Codec::None { needed } else { length };
                input.check_holds(offset, length)?;
            } else if needed > LARGEST_ABSENT_CHUNK {
                return Err(Fault::past_limit(format!(
                    "it leaves out a strip or a tile of {needed} bytes, which is past the limit \
                     of 64 MiB; save it with smaller tiles"
                )));
            }
            layout.chunks.push((offset, length));
        }
        Ok(layout)
    }

    fn check_coding(&mut self, directory: &Directory, page: &Page) -> Outcome<()> {
        if !self.codec.takes_predictor() {
            // libtiff applies no predictor with these, whatever the tag says.
            self.predictor = 1;
        }
        let is_whole = page.bits == 8 * page.sample.bytes;
        let is_subsampled = directory.number(tag::PHOTOMETRIC) == Some(photometric::YCBCR)
            && directory.numbers(tag::SUBSAMPLING) != [1, 1];
        let variant = match self.codec {
            _ if self.predictor > 3 || self.predictor > 1 && !is_whole => {
                format!("predictor {} on {}-bit samples", self.predictor, page.bits)
            }
            Codec::Jpeg if page.bits != 8 || !matches!(self.chunk_channels, 1..=4) => {
                "JPEG compression of other than up to four channels of 8 bits".into()
            }
            Codec::WebP if page.bits != 8 || !matches!(self.chunk_channels, 3 | 4) => {
                "WebP compression of other than 8-bit colour".into()
            }
            Codec::Lerc if !is_whole => format!("LERC compression of {} bits", page.bits),
            Codec::Fax(_)
                if page.bits * self.chunk_channels != 1
                    || self.chunk_cols.max(self.chunk_rows) > 65535 =>
            {
                "fax compression of such a page".into()
            }
            codec if is_subsampled && (codec != Codec::Jpeg || self.chunk_channels == 1) => {
                "subsampled YCbCr".into()
            }
            _ => return Ok(()),
        };
        Err(Fault::unsupported(format_args!("TIFF with {variant}"), RESAVE))
    }

    pub fn coding(&self, page: &Page) -> Coding<'_> {
        let Self {
            codec,
            reverses_bits,
            chunk_rows: rows,
            chunk_cols: cols,
            chunk_channels: channels,
            is_ycbcr,
            ..
        } = *self;
        Coding {
            codec,
            reverses_bits,
            rows,
            cols,
            channels,
            bits: page.bits,
            is_ycbcr,
            jpeg_tables: &self.jpeg_tables,
        }
    }

    pub fn stored_row_bytes(&self, page: &Page) -> usize {
        (self.chunk_cols * self.chunk_channels * page.bits).div_ceil(8)
    }

    /// The rows that must be stored in the chunks of the given row of chunks.
    pub fn rows_in(&self, down: usize, page: &Page) -> usize {
        self.chunk_rows.min(page.rows - down * self.chunk_rows)
    }
}
