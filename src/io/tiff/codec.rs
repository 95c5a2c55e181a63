//! The compressions and predictors of TIFF strips and tiles.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use image::ImageDecoder;

use super::layout::{Layout, RESAVE};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Section;
use crate::io::sample::SampleType;

pub(super) type Stream = Box<dyn Read + Send>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    None,
    Lzw,
    Deflate,
    PackBits,
    Zstd,
    Jpeg,
    Fax,
}

impl Codec {
    pub fn from_tag(code: usize) -> Outcome<Self> {
        let name = match code {
            1 => return Ok(Self::None),
            4 => return Ok(Self::Fax),
            5 => return Ok(Self::Lzw),
            7 => return Ok(Self::Jpeg),
            8 | 32946 => return Ok(Self::Deflate),
            32773 => return Ok(Self::PackBits),
            50000 => return Ok(Self::Zstd),
            2 | 3 => "CCITT Group 3",
            6 => "old-style JPEG",
            33003..=33005 | 34712 => "JPEG 2000",
            34887 => "LERC",
            34925 => "LZMA",
            50001 => "WebP",
            50002 | 52546 => "JPEG XL",
            _ => "an unknown",
        };
        Err(Fault::unsupported(format_args!("TIFF with {name} compression ({code})"), RESAVE))
    }

    /// The most that the codec can expand its input.
    pub fn best_ratio(self) -> u64 {
        match self {
            Self::None => 1,
            Self::PackBits => 64,
            Self::Deflate => 1032,
            Self::Lzw | Self::Jpeg => 4096,
            Self::Zstd | Self::Fax => 1 << 16,
        }
    }
}

/// A reader of the decompressed bytes of one chunk of `rows` rows.
pub(super) fn decompress(section: Section, layout: &Layout, rows: usize) -> Outcome<Stream> {
    let stored: Stream = if layout.reverses_bits { Box::new(Reversed(section)) } else { Box::new(section) };
    let mut stored = BufReader::with_capacity(1 << 14, stored);
    Ok(match layout.codec {
        Codec::None => Box::new(stored),
        Codec::Deflate => Box::new(flate2::bufread::ZlibDecoder::new(stored)),
        Codec::Zstd => Box::new(zstd::Decoder::with_buffer(stored)?),
        Codec::PackBits => Box::new(PackBits { stored, run: Cursor::default() }),
        Codec::Lzw => {
            // A stream in the bit order of before TIFF 5 starts with these bits.
            let decoder = match stored.fill_buf()? {
                [0, second, ..] if second & 1 == 1 => weezl::decode::Decoder::new(weezl::BitOrder::Lsb, 8),
                _ => weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8),
            };
            Box::new(Lzw { stored, decoder })
        }
        Codec::Jpeg | Codec::Fax => {
            let mut bytes = Vec::new();
            stored.read_to_end(&mut bytes)?;
            Box::new(Cursor::new(if layout.codec == Codec::Jpeg {
                jpeg(bytes, layout)?
            } else {
                fax(bytes, layout, rows)?
            }))
        }
    })
}

fn jpeg(mut bytes: Vec<u8>, layout: &Layout) -> Outcome<Vec<u8>> {
    if let (Some(tables), Some(scan)) = (layout.jpeg_tables.strip_suffix(&[0xFF, 0xD9]), bytes.get(2..)) {
        bytes = [tables, scan].concat();
    }
    let decoder = image::codecs::jpeg::JpegDecoder::new(Cursor::new(bytes))?;
    let ((cols, rows), channels) = (decoder.dimensions(), usize::from(decoder.color_type().channel_count()));
    let is_as_announced = (cols as usize, channels) == (layout.chunk_cols, layout.chunk_channels)
        && rows as usize <= layout.chunk_rows + 16;
    intact!(is_as_announced, "a JPEG strip or tile has the wrong size");
    Ok(image::DynamicImage::from_decoder(decoder)?.into_bytes())
}

fn fax(bytes: Vec<u8>, layout: &Layout, rows: usize) -> Outcome<Vec<u8>> {
    let (mut packed, width) = (Vec::new(), layout.chunk_cols as u16);
    let decoded = fax::decoder::decode_g4(bytes.into_iter(), width, Some(rows as u16), |changes| {
        let bits: Vec<_> =
            fax::decoder::pels(changes, width).map(|colour| u8::from(colour == fax::Color::Black)).collect();
        SampleType::U8.pack(&bits, 1, &mut packed);
    });
    intact!(decoded.is_some(), "its fax coding is broken");
    Ok(packed)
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
            let (run, control) = (self.run.get_mut(), usize::from(control[0]));
            run.resize(if control < 128 { control + 1 } else { usize::from(control > 128) }, 0);
            self.stored.read_exact(run)?;
            if control > 128 {
                run.resize(257 - control, run[0]);
            }
        }
        self.run.read(buffer)
    }
}

/// Applies the horizontal predictor to a row of native samples, or undoes it.
pub(super) fn difference(row: &mut [u8], sample: SampleType, channels: usize, undo: bool) {
    macro_rules! with {
        ($type:ty) => {{
            let samples = row.as_chunks_mut::<{ size_of::<$type>() }>().0;
            let count = samples.len();
            for step in channels..count {
                let index = if undo { step } else { count - 1 - (step - channels) };
                let (own, before) =
                    (<$type>::from_ne_bytes(samples[index]), <$type>::from_ne_bytes(samples[index - channels]));
                samples[index] = if undo { own.wrapping_add(before) } else { own.wrapping_sub(before) }.to_ne_bytes();
            }
        }};
    }
    match sample.bytes {
        1 => with!(u8),
        2 => with!(u16),
        4 => with!(u32),
        _ => with!(u64),
    }
}

/// Undoes the floating-point predictor, which differences the bytes after grouping them by significance.
pub(super) fn undo_float_predictor(stored: &mut [u8], sample: SampleType, channels: usize, row: &mut [u8]) {
    difference(stored, SampleType::U8, channels, true);
    for (significance, group) in stored.chunks_exact(stored.len() / sample.bytes).enumerate() {
        row[significance..].iter_mut().step_by(sample.bytes).zip(group).for_each(|(byte, value)| *byte = *value);
    }
    sample.reorder(row, true);
}

/// Samples of three, five, six or seven bytes follow the file's byte order, unlike packed bits. Converts either way.
pub(super) fn reorder_odd_sizes(stored: &mut [u8], bits: usize, is_big_endian: bool) {
    if bits.is_multiple_of(8) && !is_big_endian {
        stored.chunks_exact_mut(bits / 8).for_each(<[u8]>::reverse);
    }
}
