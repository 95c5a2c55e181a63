//! The first look at a tile, before any model: order statistics flag the obvious outliers.

use super::observed::{Beliefs, Observed};
use super::strips::{CELL, Strips, per_cell, sorted};
use crate::grid::Grid;
use crate::simd::*;

/// How far a sound pixel may lie beyond the most extreme of its neighbours, the second most extreme, and so on.
const RANK_ALLOWANCES: [f32; 4] = [0.036, 0.022, 0.28, 0.64]; // searched
/// What the neighbours' spread, and each factor of e in the damage's rarity, add to that.
const RANK_SPREAD: f32 = 0.22; // searched
const RANK_RARITY: f32 = 0.022; // searched
/// A suspect is spared if its likelihood as a line is this many times the rate.
const RANK_LINE: f32 = 0.54; // searched
/// Suspects are a crowd when a 5×5 window holds this many, and this many standard deviations, more than expected.
const CROWD_LEAST: f32 = 1.5; // searched
const CROWD_SIGMAS: f32 = 2.7; // searched
/// The first error is these shares of the neighbours' spread and of the distance from their median.
const FIRST_SPREAD: f32 = 0.22; // searched
const FIRST_ERROR: f32 = 0.73; // searched

/// The first beliefs. `unstuck` is the data with stuck pixels filled, and `rates` the share of outliers in each cell.
#[simd]
pub(super) fn screen<S: Simd>(simd: S, data: &Observed<S>, unstuck: &Strips<S>, rates: &Grid<f32>) -> Beliefs<S> {
    let mut beliefs = Beliefs::blank(simd, data);
    rank(simd, data, unstuck, rates, &mut beliefs);
    flag(simd, data, unstuck, rates, &mut beliefs);
    beliefs
}

/// Stores each pixel's neighbourhood median as its working value, their spread as its error, and as its scale 1 if its
/// rank among them is suspect. The rarer the damage, the more that takes.
#[simd]
fn rank<S: Simd>(simd: S, data: &Observed<S>, unstuck: &Strips<S>, rates: &Grid<f32>, beliefs: &mut Beliefs<S>) {
    let threshold = |rate: f32| 2.0 * data.step + RANK_RARITY * libm::logf(0.1 / rate) / data.sensitivity;
    let thresholds = per_cell(simd, rates, threshold);
    for row in 0..data.values.rows {
        let near = unstuck.rows_around::<3>(row);
        for col in 0..data.values.width {
            let (value, ring) = (near.at(col, 0, 0), sorted(near.ring(col, 1)));
            let (median, spread) = ((ring[3] + ring[4]) * 0.5, ring[5] - ring[2]);
            let mut score = splat(simd, f32::MIN);
            for (rank, &allowance) in RANK_ALLOWANCES.iter().enumerate() {
                score = score.max((ring[rank] - value).max(value - ring[7 - rank]) - allowance);
            }
            let is_suspect = score.simd_gt(spread * RANK_SPREAD + thresholds[(row / CELL, col / CELL)]);
            beliefs.scale.row_mut(row)[col] = is_suspect.select(data.seeks(value - median), splat(simd, 0.0));
            beliefs.working.row_mut(row)[col] = median;
            beliefs.error.row_mut(row)[col] = spread;
        }
        beliefs.scale.finish_row(row);
    }
}

/// Replaces the suspects, except those on a line and those that crowd together more than independent hits would.
#[simd]
fn flag<S: Simd>(simd: S, data: &Observed<S>, unstuck: &Strips<S>, rates: &Grid<f32>, beliefs: &mut Beliefs<S>) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let rates = per_cell(simd, rates, |rate| rate);
    for row in 0..data.values.rows {
        let suspects = beliefs.scale.rows_around::<5>(row);
        for col in 0..data.values.width {
            let (observed, line) = (data.values.row(row)[col], data.line.row(row)[col]);
            let (value, median) = (unstuck.row(row)[col], beliefs.working.row(row)[col]);
            let mut count = zero;
            for index in 0..25 {
                count += suspects.at(col, index / 5 - 2, index % 5 - 2);
            }
            let rate = rates[(row / CELL, col / CELL)];
            let crowd = rate * 25.0 + (rate * 25.0).sqrt() * CROWD_SIGMAS + CROWD_LEAST;
            let could_be_detail = count.simd_gt(crowd) | line.simd_gt(rate * RANK_LINE);
            let is_hit = suspects.at(col, 0, 0).simd_gt(0.0) & !could_be_detail;
            let is_replaced = is_hit | line.simd_lt(0.0) | value.simd_ne(observed);
            let spread = beliefs.error.row(row)[col] * FIRST_SPREAD;
            let working = is_hit.select(median, value);
            beliefs.working.row_mut(row)[col] = working;
            beliefs.doubt.row_mut(row)[col] = is_replaced.select(one, zero);
            beliefs.error.row_mut(row)[col] = spread + (working - median).abs() * FIRST_ERROR;
        }
        beliefs.working.finish_row(row);
        beliefs.doubt.finish_row(row);
        beliefs.error.finish_row(row);
    }
}
