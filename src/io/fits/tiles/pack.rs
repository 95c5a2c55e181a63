//! Packing an image into the tiles, the codec and the quantisation that it came with.

use std::io::Write;

use fitsio_pure::compress::{CompressPixel, TileCompression, compress_image_hdu};
use rayon::prelude::*;

use super::quantise::{quantise, scaling};
use super::table::{Column, Table};
use crate::io::fault::{Fault, Outcome};
use crate::io::fits::hdu::{self, Hdu};
use crate::io::fits::header::Header;
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::sample::{Kind, SampleType};

const MAIN_COLUMN: &str = "COMPRESSED_DATA";
/// Where the standard puts a tile that cannot be quantised.
const EXACT_COLUMN: &str = "GZIP_COMPRESSED_DATA";
const PLAIN_COLUMN: &str = "UNCOMPRESSED_DATA";

/// The data of the HDU with new pixels, given as a plain HDU would hold them. `header` is brought
/// up to date.
pub(in crate::io::fits) fn pack(
    input: &Input,
    hdu: &Hdu,
    header: &mut Header,
    pixels: &[u8],
) -> Outcome<Vec<u8>> {
    let mut table = Table::read(input, hdu)?;
    let sample = hdu.page()?.sample;
    let axes = hdu.image_axes();
    let codec = settle_codec(header, sample);
    let count = table.rows.len() / table.width;
    // The column that each tile goes to, and its bytes there.
    let store = |tile: usize| {
        let bytes = cut(pixels, &axes, &table.tile, tile, sample.bytes);
        let holds_it = |name: &str| {
            let mut named =
                table.columns.iter().filter(|column| column.is_array && column.name == name);
            named.any(|column| table.array(tile, column).is_some_and(|old| !old.is_empty()))
        };
        if holds_it(MAIN_COLUMN) {
            if let Some(packed) = encode(&bytes, sample, &codec, (header, &table, tile))? {
                return Ok((MAIN_COLUMN, packed));
            }
        } else if holds_it(PLAIN_COLUMN) {
            return Ok((PLAIN_COLUMN, bytes));
        }
        Ok((EXACT_COLUMN, gzip(&bytes)?))
    };
    let tiles: Vec<_> = (0..count).into_par_iter().map(store).collect::<Outcome<_>>()?;
    if tiles.iter().any(|tile| tile.0 == EXACT_COLUMN) {
        table.ensure_column(EXACT_COLUMN, header);
    }
    let array = |tile: usize, column: &Column| match &*column.name {
        name if name == tiles[tile].0 => &tiles[tile].1[..],
        MAIN_COLUMN | EXACT_COLUMN | PLAIN_COLUMN => &[],
        _ => table.array(tile, column).unwrap_or_default(),
    };

    let (mut data, start) = (table.rows.clone(), table.rows.len());
    for (column, number) in table.columns.iter().zip(1..).filter(|column| column.0.is_array) {
        let (letter, size) =
            if column.name == MAIN_COLUMN { ('B', 1) } else { (column.letter, column.size) };
        let half = column.place.len() / 2;
        for (row, array) in (0..count).map(|tile| (tile, array(tile, column))) {
            let descriptor = [array.len() / size, data.len() - start]
                .map(|value| (value as u64).to_be_bytes()[8 - half..].to_vec());
            data[row * table.width..][column.place.clone()].copy_from_slice(&descriptor.concat());
            data.extend(array);
        }
        if half == 4 && data.len() - start > i32::MAX as usize {
            return Err(Fault::past_limit(
                "its tiles no longer fit in 2 GiB; unpack the input with funpack first".into(),
            ));
        }
        let longest = (0..count).map(|tile| array(tile, column).len() / size).max().unwrap_or(0);
        header.set(
            &format!("TFORM{number}"),
            format_args!("'1{}{letter}({longest})'", if half == 4 { 'P' } else { 'Q' }),
        );
    }
    header.set("PCOUNT", data.len() - start);
    header.retain(|keyword| !["THEAP", "ZHECKSUM", "ZDATASUM"].contains(&keyword));
    Ok(data)
}

/// Gzip stays, and all else becomes Rice with its usual parameters.
fn settle_codec(header: &mut Header, sample: SampleType) -> String {
    let codec = header.text("ZCMPTYPE").unwrap_or_default();
    if codec.starts_with("GZIP") || codec == "NOCOMPRESS" {
        return codec;
    }
    if sample.bytes == 8 && sample.kind != Kind::Float {
        header.set("ZCMPTYPE", "'GZIP_2'");
        return "GZIP_2".into();
    }
    if !codec.starts_with("RICE") {
        header.set("ZCMPTYPE", "'RICE_1'");
    }
    let is_parameter = |keyword: &str| keyword.starts_with("ZNAME") || keyword.starts_with("ZVAL");
    header.retain(|keyword| {
        !is_parameter(keyword) || keyword.ends_with(['1', '2']) || codec.starts_with("RICE")
    });
    [("ZNAME1", "'BLOCKSIZE'"), ("ZVAL1", "32"), ("ZNAME2", "'BYTEPIX'")]
        .into_iter()
        .for_each(|(keyword, value)| header.set(keyword, value));
    header.set("ZVAL2", sample.bytes.min(4));
    "RICE_1".into()
}

/// The samples of one tile.
fn cut(pixels: &[u8], axes: &[u64], sides: &[u64], mut tile: usize, size: usize) -> Vec<u8> {
    let mut starts = vec![0];
    let mut stride = size;
    let mut length = 0;
    for (axis, (&whole, &side)) in axes.iter().zip(sides).enumerate() {
        let (whole, side) = (whole as usize, side as usize);
        let first = tile % whole.div_ceil(side) * side;
        let span = first..(first + side).min(whole);
        length = if axis == 0 { span.len() * size } else { length };
        let steps = span.take(if axis == 0 { 1 } else { side });
        starts =
            steps.flat_map(|step| starts.iter().map(move |start| start + step * stride)).collect();
        (tile, stride) = (tile / whole.div_ceil(side), stride * whole);
    }
    starts.into_iter().map(|start| &pixels[start..start + length]).collect::<Vec<_>>().concat()
}

/// `None` if the tile's quantisation cannot hold its values.
fn encode(
    bytes: &[u8],
    sample: SampleType,
    codec: &str,
    (header, table, tile): (&Header, &Table, usize),
) -> Outcome<Option<Vec<u8>>> {
    let scaling = if sample.kind == Kind::Float { scaling(header, table, tile) } else { None };
    let Some(scaling) = scaling else {
        return compress(bytes, sample.bytes, codec).map(Some);
    };
    let mut native = bytes.to_vec();
    sample.reorder(&mut native, true);
    let values = (0..bytes.len() / sample.bytes).map(|index| sample.get(&native, index));
    let stored = |integers: Vec<i32>| {
        compress(&integers.into_iter().flat_map(i32::to_be_bytes).collect::<Vec<_>>(), 4, codec)
    };
    quantise(values, scaling, (header, table, tile)).map(stored).transpose()
}

fn compress(bytes: &[u8], size: usize, codec: &str) -> Outcome<Vec<u8>> {
    match (codec, size) {
        ("NOCOMPRESS", _) => Ok(bytes.to_vec()),
        ("GZIP_1", _) => gzip(bytes),
        ("GZIP_2", _) => gzip(
            &(0..size)
                .flat_map(|byte| bytes[byte..].iter().step_by(size))
                .copied()
                .collect::<Vec<_>>(),
        ),
        (_, 1) => rice(bytes),
        (_, 2) => rice(
            &bytes.as_chunks().0.iter().map(|&word| i16::from_be_bytes(word)).collect::<Vec<_>>(),
        ),
        _ => rice(
            &bytes.as_chunks().0.iter().map(|&word| i32::from_be_bytes(word)).collect::<Vec<_>>(),
        ),
    }
}

fn gzip(bytes: &[u8]) -> Outcome<Vec<u8>> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes)?;
    Ok(encoder.finish()?)
}

/// The encoder only makes whole HDUs, so the tile is taken from the heap of one that has no other.
fn rice<T: CompressPixel>(values: &[T]) -> Outcome<Vec<u8>> {
    let unit = compress_image_hdu(&[values.len(), 1], values, &TileCompression::rice(), &[])
        .map_err(Fault::damaged)?;
    let (header, length) = Header::read(&mut &unit[..], 0, &Limits::WHOLE)?;
    let row = header.count("NAXIS1").unwrap_or(0);
    let whole = hdu::Hdu::new(header, 0, length)?.data_length;
    Ok(unit[(length + row) as usize..(length + whole) as usize].to_vec())
}
