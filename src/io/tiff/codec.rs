//! The compressions of TIFF strips and tiles.

use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::num::NonZeroU32;

use image::codecs::webp::WebPDecoder;
use image::{DynamicImage, ImageDecoder};
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::fax::{self, Scheme};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Section;
use crate::io::limits::reserved;

pub(super) const RESAVE: &str =
    "save the image again as an ordinary TIFF, for instance with tiffcp or gdal_translate";
/// The most memory that an LZMA stream may ask for, in KiB. The highest preset needs a quarter of
/// it.
const LZMA_MEMORY: u32 = 1 << 18;

pub(super) type Stream = Box<dyn Read + Send>;

/// What a decoder must know of a chunk.
pub(super) struct Coding<'a> {
    pub codec: Codec,
    pub reverses_bits: bool,
    pub rows: usize,
    pub cols: usize,
    pub channels: usize,
    pub bits: usize,
    pub is_ycbcr: bool,
    pub jpeg_tables: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
    Jpeg,
    WebP,
    Lerc,
    Lzma,
    Fax(Scheme),
}

impl Codec {
    pub fn from_tag(code: usize, fax_options: usize) -> Outcome<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            2 => return Ok(Self::Fax(Scheme::Aligned)),
            3 => {
                return Ok(Self::Fax(if fax_options & 1 == 1 {
                    Scheme::Mixed
                } else {
                    Scheme::Runs
                }));
            }
            4 => return Ok(Self::Fax(Scheme::Group4)),
            34925 => return Ok(Self::Lzma),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            34887 => return Ok(Self::Lerc),
            50001 => return Ok(Self::WebP),
            6 => "old-style JPEG",
            33003..=33005 | 34712 => "JPEG 2000",
            50002 | 52546 => "JPEG XL",
            _ => "an unknown",
        };
        Err(Fault::unsupported(format_args!("TIFF with {name} compression ({code})"), RESAVE))
    }

    /// The code of what [`compress`] writes for it.
    pub fn tag(self) -> u64 {
        match self {
            Self::None => 1,
            Self::Fax(_) => 4,
            Self::Lzw => 5,
            Self::Deflate | Self::Jpeg | Self::WebP | Self::Lerc => 8,
            Self::PackBits => 32773,
            Self::Lzma => 34925,
            Self::Zstd => 50000,
        }
    }

    /// The name of a codec that can lose detail. It is read, and never written.
    pub fn lossy_name(self) -> Option<&'static str> {
        match self {
            Self::Jpeg => Some("JPEG"),
            Self::WebP => Some("WebP"),
            Self::Lerc => Some("LERC"),
            _ => None,
        }
    }

    pub fn takes_predictor(self) -> bool {
        matches!(self, Self::Lzw | Self::Deflate | Self::Zstd | Self::Lzma)
    }

    /// The most that the codec can expand its input.
    pub fn best_ratio(self) -> u64 {
        match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Deflate => 1032,
            Self::Lzw | Self::Jpeg => 4096,
            Self::Zstd | Self::Lzma | Self::Fax(_) => 1 << 16,
            Self::WebP | Self::Lerc => 1 << 20,
        }
    }
}

/// A reader of the decompressed bytes of one chunk of `rows` rows.
pub(super) fn decompress(section: Section, layout: &Coding, rows: usize) -> Outcome<Stream> {
    let stored: Stream =
        if layout.reverses_bits { Box::new(Reversed(section)) } else { Box::new(section) };
    let mut stored = BufReader::with_capacity(1 << 14, stored);
    Ok(match layout.codec {
        Codec::None => Box::new(stored),
        Codec::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(stored)),
        Codec::Zstd => Box::new(zstd::Decoder::with_buffer(stored)?),
        Codec::Lzma => Box::new(lzma_rust2::XzReader::new_mem_limit(stored, false, LZMA_MEMORY)),
        Codec::PackBits => Box::new(PackBits { stored, run: Cursor::default() }),
        Codec::Lzw => {
            // A stream in the bit order of before TIFF 5 starts with these bits.
            let decoder = match stored.fill_buf()? {
                [0, second, ..] if second & 1 == 1 => {
                    weezl::decode::Decoder::new(weezl::BitOrder::Lsb, 8)
                }
                _ => weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8),
            };
            Box::new(Lzw { stored, decoder })
        }
        Codec::Jpeg | Codec::WebP | Codec::Lerc | Codec::Fax(_) => {
            let mut bytes = Vec::new();
            stored.read_to_end(&mut bytes)?;
            Box::new(Cursor::new(match layout.codec {
                Codec::Fax(scheme) => fax::decode(bytes, scheme, layout.cols as u16, rows)?,
                Codec::WebP => webp(&bytes, layout)?,
                Codec::Lerc => super::lerc::decode(bytes, layout)?,
                _ => jpeg(bytes, layout)?,
            }))
        }
    })
}

/// Compresses a chunk whose rows have `cols` pixels in `row_bytes`. `level` is Deflate's.
pub(super) fn compress(
    stored: Vec<u8>,
    codec: Codec,
    level: u32,
    (cols, row_bytes): (usize, usize),
) -> io::Result<Vec<u8>> {
    match codec {
        Codec::None => Ok(stored),
        Codec::Fax(_) => Ok(fax::encode(&stored, cols as u16)),
        Codec::PackBits => Ok(stored.chunks(row_bytes).flat_map(pack_bits).collect()),
        Codec::Zstd => zstd::bulk::compress(&stored, 0),
        Codec::Lzw => weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8)
            .encode(&stored)
            .map_err(io::Error::other),
        Codec::Lzma => {
            let mut encoder =
                lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(1))?;
            encoder.write_all(&stored)?;
            encoder.finish()
        }
        Codec::Deflate | Codec::Jpeg | Codec::WebP | Codec::Lerc => {
            let mut encoder =
                flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::new(level));
            encoder.write_all(&stored)?;
            encoder.finish()
        }
    }
}

fn pack_bits(mut row: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    while let Some(&first) = row.first() {
        let ahead = &row[..row.len().min(128)];
        let literal = ahead
            .windows(3)
            .position(|three| three[0] == three[1] && three[1] == three[2])
            .unwrap_or(ahead.len());
        let run = ahead.iter().take_while(|&&byte| byte == first).count();
        match literal {
            0 => packed.extend([(257 - run) as u8, first]),
            _ => packed.extend([literal as u8 - 1].iter().chain(&row[..literal])),
        }
        row = &row[if literal == 0 { run } else { literal }..];
    }
    packed
}

/// The directory says what the components are, and not the stream. Only a JFIF stream is YCbCr
/// whatever the tag says.
fn jpeg(mut bytes: Vec<u8>, layout: &Coding) -> Outcome<Vec<u8>> {
    let is_jfif = bytes.get(6..11) == Some(b"JFIF\0");
    if let (Some(tables), Some(scan)) =
        (layout.jpeg_tables.strip_suffix(&[0xFF, 0xD9]), bytes.get(2..))
    {
        bytes = [tables, scan].concat();
    }
    let options =
        DecoderOptions::default().set_max_width(layout.cols).set_max_height(layout.rows + 16);
    let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(&bytes), options);
    decoder.decode_headers().map_err(Fault::damaged)?;
    let size = decoder.info().map(|info| (usize::from(info.width), usize::from(info.components)));
    intact!(
        size == Some((layout.cols, layout.channels)),
        "a JPEG strip or tile has the wrong size"
    );
    let is_converted = layout.channels == 3 && (layout.is_ycbcr || is_jfif);
    let colours = match NonZeroU32::new(layout.channels as u32) {
        // Until it decodes them, the decoder takes two components for three.
        Some(two) if layout.channels == 2 => ColorSpace::MultiBand(two),
        _ if is_converted => ColorSpace::RGB,
        _ => decoder.input_colorspace().unwrap_or(ColorSpace::RGB),
    };
    intact!(colours.num_components() == layout.channels, "a JPEG strip or tile has odd colours");
    decoder.set_options(options.jpeg_set_out_colorspace(colours));
    decoder.decode().map_err(Fault::damaged)
}

/// An opaque chunk is stored without its alpha.
fn webp(bytes: &[u8], layout: &Coding) -> Outcome<Vec<u8>> {
    let decoder = WebPDecoder::new(Cursor::new(bytes)).map_err(Fault::damaged)?;
    let (cols, rows) = decoder.dimensions();
    intact!(
        cols as usize == layout.cols && rows as usize <= layout.rows,
        "a WebP strip or tile has the wrong size"
    );
    drop(reserved(3 * decoder.total_bytes())?);
    let image = DynamicImage::from_decoder(decoder).map_err(Fault::damaged)?;
    Ok(if layout.channels == 4 {
        image.into_rgba8().into_raw()
    } else {
        image.into_rgb8().into_raw()
    })
}

struct Reversed(Section);

impl Read for Reversed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        Ok(count)
    }
}

struct Lzw {
    stored: BufReader<Stream>,
    decoder: weezl::decode::Decoder,
}

impl Read for Lzw {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let result = self.decoder.decode_bytes(self.stored.fill_buf()?, buffer);
            self.stored.consume(result.consumed_in);
            // What follows the last pixel need not be valid.
            if result.consumed_out > 0 {
                return Ok(result.consumed_out);
            }
            if !matches!(result.status.map_err(io::Error::other)?, weezl::LzwStatus::Ok) {
                return Ok(0);
            }
        }
    }
}

struct PackBits {
    stored: BufReader<Stream>,
    run: Cursor<Vec<u8>>,
}

impl Read for PackBits {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.run.fill_buf()?.is_empty() {
            let mut control = [0];
            self.stored.read_exact(&mut control)?;
            self.run.set_position(0);
            let run = self.run.get_mut();
            let control = usize::from(control[0]);
            run.resize(if control < 128 { control + 1 } else { usize::from(control > 128) }, 0);
            self.stored.read_exact(run)?;
            if control > 128 {
                run.resize(257 - control, run[0]);
            }
        }
        self.run.read(buffer)
    }
}
