//! Recognising outliers that are the true value plus a constant. Those can be undone almost exactly.

use super::state::{Shift, State};
use super::stencil::interpolate;
use super::strips::CELL;
use super::tuning::*;
use crate::robust::quantile;
use crate::simd::*;

/// Fewer flagged pixels than this say too little about their distribution.
const LEAST_FLAGGED: usize = 24;
const LEAST_SHIFT_RATE: f32 = 1e-3;

/// Looks at the residuals of the flagged pixels in quiet places, and sets a shift if most of them agree.
#[simd]
pub(super) fn detect<S: Simd>(_: S, state: &mut State<S>) {
    let stride = if state.rates.random > 0.02 && state.counted_rows.len() >= 128 { 5 } else { 1 };
    let mut flagged = Vec::new();
    for row in state.counted_rows.clone().step_by(stride) {
        let near = state.working.rows_around::<5>(row);
        for (col, &counted) in state.counted_cols.iter().enumerate() {
            let observed = state.observed.row(row)[col];
            let is_inside = observed.simd_gt(state.extremes[0]) & observed.simd_lt(state.extremes[1]);
            let is_flagged = (state.doubt.row(row)[col] * counted).simd_gt(0.5) & state.line.row(row)[col].simd_ge(0.0);
            let mut lanes = (is_flagged & is_inside).to_bitmask();
            if lanes != 0 {
                let residual = observed - interpolate(&state.stencils[(row / CELL, col / CELL)], &near, col);
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    flagged.push((state.scale.row(row)[col][lane], residual[lane]));
                    lanes &= lanes - 1;
                }
            }
        }
    }
    if let Some(shift) = common_shift(flagged, state.rates.random) {
        state.rates.shift = Some(shift);
        state.rates.random *= SHIFT_REST;
    }
}

/// `flagged` holds the scale and the residual of each flagged pixel.
fn common_shift(mut flagged: Vec<(f32, f32)>, rate: f32) -> Option<Shift> {
    if flagged.len() < LEAST_FLAGGED || rate < LEAST_SHIFT_RATE {
        return None;
    }
    let quiet_half = flagged.len() / 2;
    let scale = flagged.select_nth_unstable_by(quiet_half, |a, b| a.0.total_cmp(&b.0)).1.0;
    let mut residuals: Vec<_> = flagged[..quiet_half].iter().map(|&(_, residual)| residual).collect();
    let amount = quantile(&mut residuals, 0.5);
    residuals.iter_mut().for_each(|residual| *residual = (*residual - amount).abs());
    let deviation = quantile(&mut residuals, 0.68);
    // Residuals cut off at the detection threshold cluster too, but only loosely.
    let is_tight = deviation < SHIFT_TIGHT * amount.abs();
    is_tight.then(|| Shift { rate, amount, variance: (deviation.powi(2) - (SHIFT_NOISE * scale).powi(2)).max(0.0) })
}
