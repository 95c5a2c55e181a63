//! What a TIFF directory says about its page, and about where and how the pixels are stored.

use super::codec::Codec;
use super::directory::{Dialect, Directory};
use super::tag::{self, field, photometric};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::{Limits, check_promise};
use crate::io::page::{Colour, Metadata, Page};
use crate::io::sample::{Kind, SampleType};

pub(super) const RESAVE: &str = "save the image again as an ordinary TIFF, for instance with tiffcp or gdal_translate";

/// The strips or tiles of a page.
#[derive(Clone)]
pub(super) struct Layout {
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
}

impl Layout {
    pub fn new(directory: &Directory, page: &Page, input: &Input, limits: &Limits) -> Outcome<Self> {
        let number = |tag, default: usize| directory.number(tag).map_or(default, |value| value as usize);
        let is_tiled = directory.number(tag::TILE_WIDTH).is_some();
        let mut layout = Self {
            codec: Codec::from_tag(number(tag::COMPRESSION, 1))?,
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
        };
        limits.check_page(&Page::new(layout.chunk_rows, layout.chunk_cols, layout.chunk_channels, page.sample))?;
        layout.check_coding(directory, page)?;

        let either = |first, second| {
            Some(directory.numbers(first)).filter(|all| !all.is_empty()).unwrap_or_else(|| directory.numbers(second))
        };
        let (offsets, mut lengths) =
            (either(tag::TILE_OFFSETS, tag::STRIP_OFFSETS), either(tag::TILE_BYTES, tag::STRIP_BYTES));
        let (across, down) = (page.cols.div_ceil(layout.chunk_cols), page.rows.div_ceil(layout.chunk_rows));
        let count = across * down * (page.channels / layout.chunk_channels);
        if layout.codec == Codec::None {
            lengths.resize(offsets.len(), 0);
        }
        intact!(offsets.len().min(lengths.len()) >= count, "it lists too few strips or tiles");
        for (index, (offset, mut length)) in offsets.into_iter().zip(lengths).take(count).enumerate() {
            let needed = layout.rows_in(index / across % down, page) as u64 * layout.stored_row_bytes(page) as u64;
            // GDAL leaves empty chunks out, and writes zero for their offset and length.
            if (offset, length) != (0, 0) {
                length = if layout.codec == Codec::None && length == 0 { needed } else { length };
                check_promise(needed, length, layout.codec.best_ratio())?;
                length = if layout.codec == Codec::None { needed } else { length };
                input.check_holds(offset, length)?;
            }
            layout.chunks.push((offset, length));
        }
        Ok(layout)
    }

    fn check_coding(&mut self, directory: &Directory, page: &Page) -> Outcome<()> {
        if matches!(self.codec, Codec::None | Codec::PackBits) && self.predictor != 1 {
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
            Codec::Jpeg if page.bits != 8 || !matches!(self.chunk_channels, 1 | 3) => {
                "JPEG compression of other than 8-bit grey or colour".into()
            }
            Codec::Fax if page.bits * self.chunk_channels != 1 || self.chunk_cols.max(self.chunk_rows) > 65535 => {
                "fax compression of such a page".into()
            }
            codec if is_subsampled && (codec != Codec::Jpeg || self.chunk_channels == 1) => "subsampled YCbCr".into(),
            _ => return Ok(()),
        };
        Err(Fault::unsupported(format_args!("TIFF with {variant}"), RESAVE))
    }

    pub fn stored_row_bytes(&self, page: &Page) -> usize {
        (self.chunk_cols * self.chunk_channels * page.bits).div_ceil(8)
    }

    /// The rows that must be stored in the chunks of the given row of chunks.
    pub fn rows_in(&self, down: usize, page: &Page) -> usize {
        self.chunk_rows.min(page.rows - down * self.chunk_rows)
    }
}

pub(super) fn describe(directory: &Directory, limits: &Limits) -> Outcome<Page> {
    let unsupported = |variant: &str| Err(Fault::unsupported(format_args!("TIFF with {variant}"), RESAVE));
    let kind_of_image = directory.number(tag::PHOTOMETRIC).unwrap_or(photometric::MIN_IS_BLACK);
    let (depths, formats) = (directory.numbers(tag::BITS), directory.numbers(tag::SAMPLE_FORMAT));
    if [&depths, &formats].iter().any(|all| all.iter().any(|value| *value != all[0])) {
        return unsupported("channels of different sample types");
    }
    if directory.number(tag::IMAGE_DEPTH).is_some_and(|depth| depth > 1) {
        return unsupported("a volume in one page");
    }
    let bits = depths.first().map_or(1, |&bits| bits as usize);
    let kind = match (formats.first().unwrap_or(&1), bits) {
        (1 | 4, 1..=64) => Kind::Unsigned,
        (2, 2..=64) => Kind::Signed,
        (3, 16 | 32 | 64) => Kind::Float,
        (5 | 6, _) => return unsupported("complex samples"),
        (format, _) => return unsupported(&format!("{bits}-bit samples of format {format}")),
    };
    let number = |tag, default| directory.number(tag).unwrap_or(default) as usize;
    let mut page = Page::new(
        number(tag::HEIGHT, 0),
        number(tag::WIDTH, 0),
        number(tag::SAMPLES, 1),
        SampleType::holding(kind, bits),
    );
    limits.check_page(&page)?;
    page.bits = bits;
    page.is_ancillary = kind_of_image == photometric::MASK;
    page.colour = match kind_of_image {
        photometric::MIN_IS_WHITE => Colour::Inverted,
        photometric::MIN_IS_BLACK | photometric::MASK => Colour::Grey,
        photometric::RGB if page.channels >= 3 => Colour::Rgb,
        photometric::YCBCR if page.channels == 3 && number(tag::COMPRESSION, 1) == 7 => Colour::Rgb,
        photometric::PALETTE if kind == Kind::Unsigned && bits <= 16 && page.channels <= 2 => palette(directory, bits)?,
        photometric::CMYK => Colour::Other("CMYK"),
        photometric::YCBCR => Colour::Other("YCbCr"),
        other => return unsupported(&format!("photometric interpretation {other} (Lab, LogLuv or a sensor mosaic)")),
    };
    let extras = directory.numbers(tag::EXTRA_SAMPLES);
    page.alpha = page
        .channels
        .checked_sub(extras.len())
        .filter(|&first| first > 0)
        .and_then(|first| Some(first + extras.iter().position(|meaning| matches!(meaning, 1 | 2))?));
    let nodata =
        directory.text(tag::NODATA).and_then(|text| text.trim().parse::<f64>().ok()).filter(|value| value.is_finite());
    page.nodata = if kind == Kind::Float { nodata.map(|value| page.sample.held(value)) } else { nodata };
    page.metadata = metadata(directory);
    Ok(page)
}

fn palette(directory: &Directory, bits: usize) -> Outcome<Colour> {
    let map = directory.numbers(tag::COLOUR_MAP);
    let count = map.len() / 3;
    intact!(count >= 1 << bits, "its palette is too short");
    // Some writers store 8-bit values where the specification asks for 16.
    let shift = if map.iter().all(|&value| value < 256) { 0 } else { 8 };
    let entry = |index: usize| {
        [map[index] >> shift, map[count + index] >> shift, map[2 * count + index] >> shift, 255]
            .map(|value| value as u8)
    };
    Ok(Colour::Indexed((0..1 << bits).map(entry).collect()))
}

fn metadata(directory: &Directory) -> Metadata {
    let per_inch = |tag| match (directory.number(tag::RESOLUTION_UNIT).unwrap_or(2), &directory.numbers(tag)[..]) {
        (unit @ (2 | 3), &[count, per]) if count > 0 && per > 0 => {
            Some(count as f64 / per as f64 * if unit == 3 { 2.54 } else { 1.0 })
        }
        _ => None,
    };
    // Other formats keep the orientation in EXIF data, which are a small TIFF file themselves.
    let exif = directory.number(tag::ORIENTATION).filter(|&turn| turn > 1).map(|turn| {
        let (mut exif, dialect) = (Directory::default(), Dialect { is_big_endian: false, is_big: false });
        exif.set(tag::ORIENTATION, field::SHORT, &[turn]);
        [dialect.signature(), dialect.offset(8), exif.serialise(dialect, 8).0].concat().into()
    });
    Metadata {
        resolution: per_inch(tag::X_RESOLUTION).zip(per_inch(tag::Y_RESOLUTION)).map(Into::into),
        profile: directory.bytes(tag::PROFILE).map(Into::into),
        description: directory.text(tag::DESCRIPTION).map(Into::into),
        exif,
        georeference: directory.only(&tag::GEOREFERENCE).map(Into::into),
    }
}
