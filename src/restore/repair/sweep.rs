//! One pass over a tile: each pixel is interpolated from its neighbours, judged, and given its expected true value.
//!
//! A row goes through these stages in separate short loops, which the processor overlaps far better than one long one.

use super::judge::{Evidence, Odds, Pixel, judge};
use super::state::State;
use super::stencil::{PAIRS, interpolate};
use super::strips::{CELL, HALO, join_lanes};
use super::survey::bounds;
use super::tuning::*;
use crate::simd::*;

/// Updates every pixel, and then the rates.
#[simd]
pub(super) fn sweep<S: Simd>(simd: S, state: &mut State<S>) {
    measure_scale(simd, state);
    let (odds, mut evidence) = (Odds::new(state), Evidence::new(simd));
    let mut pixels = vec![Pixel::new(simd); state.observed.width / 2];
    for row in 0..state.observed.rows {
        // No two pixels of one parity are adjacent, so they are judged independently and stored together.
        for parity in 0..2 {
            estimate(state, row, parity, &mut pixels);
            judge(state, &odds, row, parity, &mut pixels, &mut evidence);
            state.working.finish_row(row);
            state.doubt.finish_row(row);
        }
        state.error.finish_row(row);
    }
    evidence.update(&mut state.rates);
}

/// Sets each pixel's scale to the weighted mean error around it.
#[simd]
fn measure_scale<S: Simd>(simd: S, state: &mut State<S>) {
    let [near, middle, far] = SCALE_TAPS;
    let normaliser = 1.0 / ((1.0 + 2.0 * (near + middle + far)).powi(2) - 1.0);
    let width = state.error.width;
    let mut line = vec![splat(simd, 0.0); width + 2 * HALO];
    for row in 0..state.error.rows {
        let errors = state.error.rows_around::<7>(row);
        for (col, sum) in line[HALO..HALO + width].iter_mut().enumerate() {
            *sum = errors.at(col, 0, 0) + errors.pair(col, (1, 0)) * near;
            *sum += errors.pair(col, (2, 0)) * middle + errors.pair(col, (3, 0)) * far;
        }
        join_lanes(&mut line, width);
        for ((scale, v), &own) in state.scale.row_mut(row).iter_mut().zip(line.windows(7)).zip(state.error.row(row)) {
            let sum = v[3] - own + (v[2] + v[4]) * near + (v[1] + v[5]) * middle + (v[0] + v[6]) * far;
            *scale = (sum * normaliser).max(0.0);
        }
    }
}

/// Interpolates every other pixel of a row, and says how far off a sound pixel would be.
#[inline(always)]
fn estimate<S: Simd>(state: &State<S>, row: usize, parity: usize, pixels: &mut [Pixel<S>]) {
    let (near, doubts) = (state.working.rows_around::<5>(row), state.doubt.rows_around::<3>(row));
    let (observations, scales, stencils) =
        (state.observed.row(row), state.scale.row(row), state.stencils.row(row / CELL));
    let floor = SCALE_STEPS * state.step;
    for (index, pixel) in pixels.iter_mut().enumerate() {
        let col = 2 * index + parity;
        let (observed, current, stencil) = (observations[col], near.at(col, 0, 0), &stencils[col / CELL]);
        let (low, high) = bounds(near.ring(col, 1));
        let span = high - low;

        // A replaced neighbour was itself interpolated from this pixel; that echo is taken out.
        let mut echo = current.constant(0.0);
        for (&weight, &pair) in stencil.iter().zip(&PAIRS[..4]) {
            echo += weight * weight * doubts.pair(col, pair);
        }
        let (mut estimate, mut reach) = (interpolate(stencil, &near, col), span * OVERSHOOT);
        if let Some(guide) = &state.guide {
            estimate += guide.offset.row(row)[col];
            reach += guide.offset.row(row)[col].abs();
        }
        estimate = current + (estimate - current) * ((echo * ECHO).min(ECHO_MOST) + 1.0);

        pixel.estimate = estimate.max(low - reach).min(high + reach);
        pixel.spread = (scales[col] * SCALE_ERROR + span * SCALE_SPAN) * (echo * ECHO_SCALE + 1.0) + floor;
        pixel.beyond = (observed - high).max(low - observed).max(0.0);
        pixel.usual_error = scales[col] + span * IMPUTED_SPAN;
    }
}
