//! One pass over a tile: each pixel is interpolated from its neighbours, judged, and given its
//! expected true value.
//!
//! A row goes through these stages in separate short loops, which the processor overlaps far better
//! than one long one.

use super::colour::Guide;
use super::judge::{Evidence, Odds, Pixel, judge};
use super::observed::{Beliefs, Observed};
use super::stencil::{PAIRS, Stencil, interpolate};
use super::strips::{CELL, HALO, Neighbourhood, Strips, join_lanes};
use crate::grid::Grid;
use crate::simd::*;

/// The taps, beside a centre of 1, of the separable window over which errors are averaged.
const SCALE_TAPS: [f32; 3] = [0.44, 0.64, 0.65]; // searched
/// A pixel's spread is these shares of that average, of its neighbours' span, and of the data's
/// step.
const SCALE_ERROR: f32 = 0.75; // searched
const SCALE_SPAN: f32 = 0.0175; // searched
const SCALE_STEPS: f32 = 0.305; // searched
/// The share of its neighbours' span that is added to a replaced pixel's error.
const IMPUTED_SPAN: f32 = 0.0066; // searched
/// The factor on the echo of replaced neighbours, its limit, and its factor in the spread.
const ECHO: f32 = 1.35; // searched
const ECHO_MOST: f32 = 0.6; // searched
const ECHO_SCALE: f32 = 1.07; // searched
/// How far an estimate may leave its neighbours' span, as a share of it.
const OVERSHOOT: f32 = 0.03; // searched

/// What a sweep holds fixed.
pub(super) struct SweepModel<'a, S: Simd> {
    pub stencils: &'a Grid<Stencil<S>>,
    pub odds: &'a Odds,
    pub guide: Option<&'a Guide<S>>,
}

/// Updates every pixel so many `times`, and if `is_learning` returns what that showed of the rates.
///
/// Each pass follows a few rows behind the one before it, while those are still in the cache. The
/// result is that of one pass after the other.
#[simd]
pub(super) fn sweep<S: Simd>(
    simd: S,
    (data, model): (&Observed<S>, &SweepModel<S>),
    beliefs: &mut Beliefs<S>,
    times: usize,
    is_learning: bool,
) -> Option<Evidence<S>> {
    let Strips { rows, width, .. } = data.values;
    let mut evidence = is_learning.then_some(Evidence::new(simd));
    let mut pixels = vec![Pixel::new(simd); width / 2];
    let mut line = vec![splat(simd, 0.0); width + 2 * HALO];
    for front in 0..rows + 2 * HALO * times {
        let behind = |distance| front.checked_sub(distance).filter(|&row| row < rows);
        for pass in 0..times {
            // A scale is measured from the last pass's errors, which reach a halo each way.
            if let Some(row) = behind(2 * HALO * pass) {
                measure_scale(beliefs, row, &mut line);
            }
            let Some(row) = behind(2 * HALO * pass + HALO) else { continue };
            let odds = (model.odds, model.guide.map(|guide| guide.odds.row(row)));
            // No two pixels of one parity are adjacent, so they are judged independently and
            // stored together.
            for parity in 0..2 {
                estimate(data, model, beliefs, (row, parity), &mut pixels);
                judge(data, odds, beliefs, (row, parity), &mut pixels, &mut evidence);
                beliefs.working.finish_row(row);
                beliefs.p_damaged.finish_row(row);
            }
            beliefs.error.finish_row(row);
        }
    }
    evidence
}

/// Sets the scale of each pixel of a row to the weighted mean error around it.
#[inline(always)]
fn measure_scale<S: Simd>(beliefs: &mut Beliefs<S>, row: usize, line: &mut [Lanes<S>]) {
    let [near, middle, far] = SCALE_TAPS;
    let normaliser = 1.0 / ((1.0 + 2.0 * (near + middle + far)).powi(2) - 1.0);
    let width = beliefs.error.width;
    let errors = beliefs.error.rows_around::<7>(row);
    for (col, sum) in line[HALO..HALO + width].iter_mut().enumerate() {
        let inner = errors.at(col, 0, 0) + errors.pair(col, (1, 0)) * near;
        *sum = inner + (errors.pair(col, (2, 0)) * middle + errors.pair(col, (3, 0)) * far);
    }
    join_lanes(line, width);
    for ((scale, v), &centre) in
        beliefs.scale.row_mut(row).iter_mut().zip(line.windows(7)).zip(beliefs.error.row(row))
    {
        let sum =
            v[3] - centre + (v[2] + v[4]) * near + (v[1] + v[5]) * middle + (v[0] + v[6]) * far;
        *scale = (sum * normaliser).max(0.0);
    }
}

/// The lowest and the highest of the three pixels in a column beside `col`.
#[inline(always)]
fn column_bounds<S: Simd>(
    near: &Neighbourhood<S, 5>,
    col: usize,
    right: isize,
) -> (Lanes<S>, Lanes<S>) {
    let above = near.at(col, -1, right);
    let middle = near.at(col, 0, right);
    let below = near.at(col, 1, right);
    (above.min(middle).min(below), above.max(middle).max(below))
}

/// Interpolates every other pixel of a row, and says how far off a good pixel would be.
#[inline(always)]
fn estimate<S: Simd>(
    data: &Observed<S>,
    model: &SweepModel<S>,
    beliefs: &Beliefs<S>,
    (row, parity): (usize, usize),
    pixels: &mut [Pixel<S>],
) {
    let near = beliefs.working.rows_around::<5>(row);
    let p_damaged_row = beliefs.p_damaged.rows_around::<3>(row);
    let observations = data.values.row(row);
    let scales = beliefs.scale.row(row);
    let offsets = model.guide.map(|guide| guide.offset.row(row));
    let floor = SCALE_STEPS * data.step;
    // One pixel's right column is the next one's left.
    let mut left = column_bounds(&near, parity, -1);
    for (cell, (stencil, pixels)) in
        model.stencils.row(row / CELL).iter().zip(pixels.chunks_exact_mut(CELL / 2)).enumerate()
    {
        let near = near.cell(cell);
        let p_damaged_row = p_damaged_row.cell(cell);
        let stencil = *stencil;
        let observations = &observations[cell * CELL..][..CELL];
        let scales = &scales[cell * CELL..][..CELL];
        for (index, pixel) in pixels.iter_mut().enumerate() {
            let col = 2 * index + parity;
            let observed = observations[col];
            let current = near.at(col, 0, 0);
            let right = column_bounds(&near, col, 1);
            let (above, below) = (near.at(col, -1, 0), near.at(col, 1, 0));
            let low = above.min(below).min(left.0).min(right.0);
            let high = above.max(below).max(left.1).max(right.1);
            let span = high - low;
            left = right;

            // A replaced neighbour was itself interpolated from this pixel; that echo is taken out.
            let mut echo = stencil[0] * stencil[0] * p_damaged_row.pair(col, PAIRS[0]);
            for (&weight, &pair) in stencil[1..].iter().zip(&PAIRS[1..4]) {
                echo += weight * weight * p_damaged_row.pair(col, pair);
            }
            let mut estimate = interpolate(&stencil, &near, col);
            let mut reach = span * OVERSHOOT;
            if let Some(offsets) = offsets {
                estimate += offsets[cell * CELL + col];
                reach += offsets[cell * CELL + col].abs();
            }
            estimate = current + (estimate - current) * ((echo * ECHO).min(ECHO_MOST) + 1.0);

            pixel.estimate = estimate.max(low - reach).min(high + reach);
            pixel.spread =
                (scales[col] * SCALE_ERROR + span * SCALE_SPAN) * (echo * ECHO_SCALE + 1.0) + floor;
            pixel.beyond = (observed - high).max(low - observed).max(0.0);
            pixel.usual_error = scales[col] + span * IMPUTED_SPAN;
        }
    }
}
