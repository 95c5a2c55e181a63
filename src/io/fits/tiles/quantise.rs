//! Floats as integers, with a tile's own scale and dither. A value that came from an integer goes
//! back to that one.

use std::sync::LazyLock;

use super::table::Table;
use crate::io::fits::header::Header;

/// The integers that stand for NaN by default, and for an exact zero under the second dither.
const NULL: f64 = -2_147_483_647.0;
const ZERO: i32 = -2_147_483_646;

/// The standard's random numbers.
static DITHER: LazyLock<Vec<f32>> = LazyLock::new(|| {
    const MODULUS: u64 = 2_147_483_647;
    let seeds = std::iter::successors(Some(16807), |seed| Some(seed * 16807 % MODULUS));
    seeds.take(10_000).map(|seed| (seed as f64 / MODULUS as f64) as f32).collect()
});

/// The offsets of a tile's pixels, from one half down to minus one half.
fn offsets(tile: usize, seed: usize) -> impl Iterator<Item = f64> {
    let run = |index: usize| DITHER[(DITHER[index % DITHER.len()] * 500.0) as usize..].iter();
    (tile + seed + DITHER.len() - 1..).flat_map(run).map(|&random| f64::from(random) - 0.5)
}

/// `None` if the image's floats are stored as they are.
pub(super) fn quantise(
    values: impl Iterator<Item = f64>,
    header: &Header,
    table: &Table,
    tile: usize,
) -> Option<Vec<i32>> {
    let number = |name| table.number(tile, name).or(header.number(name));
    let method = header.text("ZQUANTIZ").unwrap_or_default();
    let (scale, zero) = number("ZSCALE").zip(number("ZZERO")).filter(|_| method != "NONE")?;
    let null = number("ZBLANK").unwrap_or(NULL);
    let is_dithered = method.starts_with("SUBTRACTIVE_DITHER");
    let integer = |(value, offset): (f64, f64)| match value {
        _ if value.is_nan() => null as i32,
        0.0 if method.ends_with('2') => ZERO,
        _ => ((value - zero) / scale + if is_dithered { offset } else { 0.0 })
            .round()
            .max(NULL + 2.0) as i32,
    };
    Some(
        values
            .zip(offsets(tile, header.count("ZDITHER0").unwrap_or(1) as usize % 10_000))
            .map(integer)
            .collect(),
    )
}
