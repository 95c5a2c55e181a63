//! Pixels stuck at the lowest or the highest value: salt and pepper.
//!
//! Noise puts a pixel at an extreme equally often wherever it is. Where pixels with a given company
//! of such neighbours are there far more often, the picture itself is, as in a highlight or in
//! black print; those pixels are protected.

use super::observed::Observed;
use super::strips::{Neighbourhood, Strips};
use crate::simd::*;

/// Extreme pixels belong to the picture where they are this many times as common as noise would
/// make them.
const STUCK_EXCESS: f32 = 2.6; // searched
/// They must also be this common, because noise may be denser in one part of a tile than on
/// average.
const STUCK_LEAST_SHARE: f32 = 0.3; // searched
/// The likelihood that such a pixel gets, which no odds can outweigh.
const STUCK_PROTECTION: f32 = 1e6;

/// The weighted count of the 24 neighbours that are at the extreme, from 0 to 32.
#[inline(always)]
fn neighbours<S: Simd>(near: &Neighbourhood<S, 5>, col: usize, extreme: f32) -> Lanes<S> {
    let zero = near.at(col, 0, 0).constant(0.0);
    let mut count = zero;
    for down in -2..=2_isize {
        for right in -2..=2_isize {
            let weight = [0.0, 2.0, 1.0][down.unsigned_abs().max(right.unsigned_abs())];
            count += near.at(col, down, right).simd_eq(extreme).select(zero + weight, zero);
        }
    }
    count
}

/// For each extreme, the number of such neighbours from which a pixel there belongs to the picture.
#[simd]
pub(super) fn saturated_neighbours<S: Simd>(_: S, data: &Observed<S>, rates: [f32; 2]) -> [f32; 2] {
    let mut least = [f32::MAX; 2];
    for side in (0..2).filter(|&side| rates[side] > 0.0) {
        // For each company: all pixels, and those at the extreme themselves.
        let mut table = [[0.0_f32; 2]; 33];
        let extreme = data.extremes[side];
        for row in 0..data.values.rows {
            let near = data.values.rows_around::<5>(row);
            for col in 0..data.values.width {
                let count = neighbours(&near, col, extreme);
                let centre = near.at(col, 0, 0);
                for lane in 0..LANES {
                    let entry = &mut table[count[lane] as usize];
                    *entry = [entry[0] + 1.0, entry[1] + f32::from(centre[lane] == extreme)];
                }
            }
        }
        // With dense noise that excess cannot be reached; halfway to a saturated area is then
        // enough.
        let halfway = (rates[side] + 1.0 - rates[1 - side]) / 2.0;
        let limit = (STUCK_EXCESS * rates[side]).max(STUCK_LEAST_SHARE).min(halfway);
        let is_picture =
            |&[all, stuck]: &[f32; 2]| stuck > limit * all + 3.0 * (limit * all).sqrt() + 3.0;
        // Whatever the sample shows, noise this sparse does not fill a whole neighbourhood.
        let full = if rates[side] < 0.6 { 32 } else { 33 };
        least[side] = table.iter().position(is_picture).unwrap_or(full).max(1) as f32;
    }
    least
}

/// The data with each stuck pixel filled from its surroundings. Those that belong to the picture
/// get protected.
#[simd]
pub(super) fn filled<S: Simd>(
    simd: S,
    data: &mut Observed<S>,
    rates: [f32; 2],
    least: [f32; 2],
) -> Option<Strips<S>> {
    if rates == [0.0; 2] {
        return None;
    }
    let mut holes = data.values.clone();
    for side in (0..2).filter(|&side| rates[side] > 0.0) {
        for row in 0..holes.rows {
            let near = data.values.rows_around::<5>(row);
            for (col, (value, line)) in
                holes.row_mut(row).iter_mut().zip(data.line.row_mut(row)).enumerate()
            {
                let is_picture = neighbours(&near, col, data.extremes[side]).simd_ge(least[side]);
                let is_extreme = value.simd_eq(data.extremes[side]) & line.simd_ge(0.0);
                *line = (is_extreme & is_picture).select(splat(simd, STUCK_PROTECTION), *line);
                *value = (is_extreme & !is_picture).select(splat(simd, f32::NAN), *value);
            }
        }
    }
    let mut filled = holes.to_grid(simd);
    filled.fill_holes();
    if filled[(0, 0)].is_nan() { None } else { Some(Strips::from_grid(simd, &filled)) }
}
