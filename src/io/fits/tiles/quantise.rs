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

/// The step and the zero of a tile's integers. `None` if the image's floats are stored as they are.
pub(super) fn scaling(header: &Header, table: &Table, tile: usize) -> Option<(f64, f64)> {
    let number = |name| table.number(tile, name).or(header.number(name));
    let is_quantised = header.text("ZQUANTIZ").is_none_or(|method| method != "NONE");
    if is_quantised { number("ZSCALE").zip(number("ZZERO")) } else { None }
}

/// `None` if the tile's integers do not reach a value. In a tile with NaN, fpack leaves no room
/// below the lowest one.
pub(super) fn quantise(
    values: impl Iterator<Item = f64>,
    (scale, zero): (f64, f64),
    (header, table, tile): (&Header, &Table, usize),
) -> Option<Vec<i32>> {
    let method = header.text("ZQUANTIZ").unwrap_or_default();
    let null = table.number(tile, "ZBLANK").or(header.number("ZBLANK")).unwrap_or(NULL);
    let is_dithered = method.starts_with("SUBTRACTIVE_DITHER");
    let integer = |(value, offset): (f64, f64)| match value {
        _ if value.is_nan() => Some(null as i32),
        0.0 if method.ends_with('2') => Some(ZERO),
        _ => Some(((value - zero) / scale + if is_dithered { offset } else { 0.0 }).round())
            .filter(|&steps| (NULL + 2.0..=-NULL).contains(&steps) && steps != null)
            .map(|steps| steps as i32),
    };
    let seed = header.count("ZDITHER0").unwrap_or(1) as usize % 10_000;
    values.zip(offsets(tile, seed)).map(integer).collect()
}
