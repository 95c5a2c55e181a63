//! Decoding Esri's Limited Error Raster Compression, as libtiff stores it.

use std::io::Read;

use lerc::SampleData;

use super::codec::Coding;
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::limits::reserved;

/// A chunk may have been compressed once more, with Deflate or zstd.
fn unwrapped(stored: Vec<u8>, most: u64) -> Outcome<Vec<u8>> {
    let mut blob = Vec::new();
    match stored[..] {
        [b'L', b'e', b'r', b'c', ..] | [b'C', b'n', b't', b'Z', ..] => return Ok(stored),
        [0x28, 0xB5, ..] => zstd::Decoder::new(&stored[..])?.take(most).read_to_end(&mut blob)?,
        _ => flate2::read::ZlibDecoder::new(&stored[..]).take(most).read_to_end(&mut blob)?,
    };
    Ok(blob)
}

pub(super) fn decode(stored: Vec<u8>, chunk: &Coding) -> Outcome<Vec<u8>> {
    let size = chunk.bits / 8;
    let length = (chunk.rows * chunk.cols * chunk.channels * size) as u64;
    drop(reserved(3 * length)?);
    let blob = unwrapped(stored, 2 * length + 4096)?;
    let attempt = || {
        let info = lerc::decode_info(&blob).map_err(Fault::damaged)?;
        let channels = info.depth as usize * info.bands as usize;
        // A last channel that is all 0 or 255 is stored as the mask.
        let has_channels =
            channels == chunk.channels || size == 1 && channels + 1 == chunk.channels;
        intact!(
            info.width as usize == chunk.cols && info.height as usize <= chunk.rows && has_channels,
            "a LERC strip or tile has the wrong size"
        );
        interleaved(lerc::decode(&blob).map_err(Fault::damaged)?, chunk)
    };
    std::panic::catch_unwind(attempt)
        .unwrap_or_else(|_| Err(Fault::damaged("a LERC strip or tile is malformed")))
}

fn interleaved(image: lerc::Image, chunk: &Coding) -> Outcome<Vec<u8>> {
    fn bytes<T, const N: usize>(all: Vec<T>, each: fn(T) -> [u8; N], masked: T) -> [Vec<u8>; 2] {
        [all.into_iter().flat_map(each).collect(), each(masked).into()]
    }
    let [samples, masked] = match image.data {
        SampleData::I8(all) => bytes(all, i8::to_le_bytes, 0),
        SampleData::U8(all) => bytes(all, u8::to_le_bytes, 0),
        SampleData::I16(all) => bytes(all, i16::to_le_bytes, 0),
        SampleData::U16(all) => bytes(all, u16::to_le_bytes, 0),
        SampleData::I32(all) => bytes(all, i32::to_le_bytes, 0),
        SampleData::U32(all) => bytes(all, u32::to_le_bytes, 0),
        SampleData::F32(all) => bytes(all, f32::to_le_bytes, f32::NAN),
        SampleData::F64(all) => bytes(all, f64::to_le_bytes, f64::NAN),
    };
    intact!(8 * masked.len() == chunk.bits, "a LERC strip or tile has the wrong type");
    let pixels = image.width as usize * image.height as usize;
    let (depth, bands) = (image.depth as usize, image.bands as usize);
    let group = depth * masked.len();
    let is_valid = |band: usize, pixel| {
        let masks = &image.valid_masks;
        masks.get(band).or(masks.last()).is_none_or(|mask| mask.is_valid(pixel))
    };
    let mut result = Vec::new();
    for pixel in 0..pixels {
        for band in 0..bands {
            match is_valid(band, pixel) {
                true => result.extend(&samples[(band * pixels + pixel) * group..][..group]),
                false => result.extend(masked.iter().cycle().take(group)),
            }
        }
        result.extend((depth * bands < chunk.channels).then(|| 255 * u8::from(is_valid(0, pixel))));
    }
    Ok(result)
}
