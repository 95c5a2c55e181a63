//! The first look at a tile, before any model: order statistics flag the obvious outliers.

use super::observed::{Beliefs, Observed};
use super::strips::{Strips, sorted};
use crate::simd::*;

/// How far a good pixel may lie beyond the most extreme of its neighbours, the second most
/// extreme, and so on.
const RANK_ALLOWANCES: [f32; 4] = [0.036, 0.022, 0.28, 0.64]; // searched
/// What the neighbours' spread, and each factor of e in the damage's rarity, add to that.
const RANK_SPREAD: f32 = 0.22; // searched
const RANK_RARITY: f32 = 0.022; // searched
/// A suspect is spared if its likelihood as a line is this many times the rate.
const RANK_LINE: f32 = 0.54; // searched
/// Suspects are a crowd when a 5×5 window holds this many, and this many standard deviations, more
/// than expected.
const CROWD_REACH: usize = 2;
const CROWD_LEAST: f32 = 1.5; // searched
const CROWD_SIGMAS: f32 = 2.7; // searched
/// The first error is these shares of the neighbours' spread and of the distance from their median.
const FIRST_SPREAD: f32 = 0.22; // searched
const FIRST_ERROR: f32 = 0.73; // searched

/// The first beliefs. `unstuck` is the data with stuck pixels filled, and `rate` the share of
/// outliers.
#[simd]
pub(super) fn screen<S: Simd>(
    simd: S,
    data: &Observed<S>,
    unstuck: &Strips<S>,
    rate: f32,
) -> Beliefs<S> {
    let mut beliefs = Beliefs::blank(simd, data);
    let threshold = 2.0 * data.step + RANK_RARITY * libm::logf(0.1 / rate) / data.sensitivity;
    let rows = data.values.rows;
    let mut columns = vec![splat(simd, 0.0); data.values.width + 2 * CROWD_REACH];
    for row in 0..rows + CROWD_REACH {
        if row < rows {
            rank(data, unstuck, row, threshold, &mut beliefs);
        }
        if let Some(row) = row.checked_sub(CROWD_REACH) {
            count_down(&beliefs.scale, row, &mut columns);
            flag(data, unstuck, row, (rate, &columns), &mut beliefs);
        }
    }
    beliefs
}

/// Stores each pixel's neighbourhood median as its working value, their spread as its error, and as
/// its scale 1 if its rank among them is suspect. The rarer the damage, the higher the
/// threshold for that.
#[inline(always)]
fn rank<S: Simd>(
    data: &Observed<S>,
    unstuck: &Strips<S>,
    row: usize,
    threshold: f32,
    beliefs: &mut Beliefs<S>,
) {
    let near = unstuck.rows_around::<3>(row);
    let suspects = beliefs.scale.row_mut(row);
    let medians = beliefs.working.row_mut(row);
    for (col, spread) in beliefs.error.row_mut(row).iter_mut().enumerate() {
        let value = near.at(col, 0, 0);
        let ring = sorted(near.ring(col, 1));
        let median = (ring[3] + ring[4]) * 0.5;
        let mut score = value.constant(f32::MIN.into());
        for (rank, &allowance) in RANK_ALLOWANCES.iter().enumerate() {
            score = score.max((ring[rank] - value).max(value - ring[7 - rank]) - allowance);
        }
        (medians[col], *spread) = (median, ring[5] - ring[2]);
        let is_suspect = score.simd_gt(*spread * RANK_SPREAD + threshold);
        suspects[col] = is_suspect.select(data.seeks(value - median), value.constant(0.0));
    }
    beliefs.scale.finish_row(row);
}

/// Counts the suspects in each column of the windows around a row.
#[inline(always)]
fn count_down<S: Simd>(suspects: &Strips<S>, row: usize, columns: &mut [Lanes<S>]) {
    let [first, second, third, fourth, fifth] = suspects.rows_around::<5>(row).lines();
    for (col, count) in columns.iter_mut().enumerate() {
        *count = first[col] + second[col] + third[col] + fourth[col] + fifth[col];
    }
}

/// Replaces the suspects, except those on a line and those that crowd together more than
/// independent hits would.
#[inline(always)]
fn flag<S: Simd>(
    data: &Observed<S>,
    unstuck: &Strips<S>,
    row: usize,
    (rate, columns): (f32, &[Lanes<S>]),
    beliefs: &mut Beliefs<S>,
) {
    let Beliefs { working, p_damaged, error, scale } = beliefs;
    let observations = data.values.row(row);
    let lines = data.line.row(row);
    let values = unstuck.row(row);
    let medians = working.row_mut(row);
    let p_damaged_row = p_damaged.row_mut(row);
    let errors = error.row_mut(row);
    let suspects = scale.row(row);
    let crowd = rate * 25.0 + (rate * 25.0).sqrt() * CROWD_SIGMAS + CROWD_LEAST;
    for col in 0..data.values.width {
        let line = lines[col];
        let value = values[col];
        let median = medians[col];
        let window = &columns[col..col + 5];
        let count = window[0] + window[1] + window[2] + window[3] + window[4];
        let could_be_detail = count.simd_gt(crowd) | line.simd_gt(rate * RANK_LINE);
        let is_hit = suspects[col].simd_gt(0.0) & !could_be_detail;
        let is_replaced = is_hit | line.simd_lt(0.0) | value.simd_ne(observations[col]);
        medians[col] = is_hit.select(median, value);
        p_damaged_row[col] = is_replaced.select(value.constant(1.0), value.constant(0.0));
        errors[col] = errors[col] * FIRST_SPREAD + (medians[col] - median).abs() * FIRST_ERROR;
    }
    working.finish_row(row);
    p_damaged.finish_row(row);
    error.finish_row(row);
}
