//! Recognising outliers that are the true value plus a constant. Those can be undone almost
//! exactly.

use super::observed::{Beliefs, Observed};
use super::rates::{Rates, Shift};
use super::stencil::{Stencil, interpolate};
use super::strips::CELL;
use crate::grid::Grid;
use crate::robust::quantile;
use crate::simd::*;

/// Flagged residuals are one shift if they scatter by less than this share of it.
const SHIFT_TIGHT: f32 = 0.2; // searched
/// This many scales of that scatter are the interpolation's and not the shift's.
const SHIFT_NOISE: f32 = 1.5; // searched
/// The share of the rate that stays with random values once a shift is found.
const SHIFT_REST: f32 = 0.05; // searched

/// Fewer flagged pixels than this say too little about their distribution.
const LEAST_FLAGGED: usize = 24;
const LEAST_SHIFT_RATE: f32 = 1e-3;

/// Looks at the residuals of the flagged pixels in quiet places, and sets a shift if most of them
/// agree.
#[simd]
pub(super) fn detect<S: Simd>(
    _: S,
    data: &Observed<S>,
    beliefs: &Beliefs<S>,
    stencils: &Grid<Stencil<S>>,
    rates: &mut Rates,
) {
    let stride = if rates.random > 0.02 && data.counted_rows.len() >= 128 { 5 } else { 1 };
    let mut flagged = Vec::new();
    for row in data.counted_rows.clone().step_by(stride) {
        let near = beliefs.working.rows_around::<5>(row);
        for (col, &counted) in data.counted_cols.iter().enumerate() {
            let observed = data.values.row(row)[col];
            let is_inside = observed.simd_gt(data.extremes[0]) & observed.simd_lt(data.extremes[1]);
            let is_flagged = (beliefs.p_damaged.row(row)[col] * counted).simd_gt(0.5)
                & data.line.row(row)[col].simd_ge(0.0);
            let lanes = (is_flagged & is_inside).to_bitmask();
            if lanes != 0 {
                let residual =
                    observed - interpolate(&stencils[(row / CELL, col / CELL)], &near, col);
                for lane in set_lanes(lanes) {
                    flagged.push((beliefs.scale.row(row)[col][lane], residual[lane]));
                }
            }
        }
    }
    if let Some(shift) = common_shift(flagged, rates.random) {
        rates.shift = Some(shift);
        rates.random *= SHIFT_REST;
    }
}

/// `flagged` holds the scale and the residual of each flagged pixel.
fn common_shift(mut flagged: Vec<(f32, f32)>, rate: f32) -> Option<Shift> {
    if flagged.len() < LEAST_FLAGGED || rate < LEAST_SHIFT_RATE {
        return None;
    }
    let quiet_half = flagged.len() / 2;
    let scale = flagged.select_nth_unstable_by(quiet_half, |a, b| a.0.total_cmp(&b.0)).1.0;
    let mut residuals: Vec<_> =
        flagged[..quiet_half].iter().map(|&(_, residual)| residual).collect();
    let amount = quantile(&mut residuals, 0.5);
    residuals.iter_mut().for_each(|residual| *residual = (*residual - amount).abs());
    let deviation = quantile(&mut residuals, 0.68);
    // Residuals cut off at the detection threshold cluster too, but only loosely.
    let is_tight = deviation < SHIFT_TIGHT * amount.abs();
    is_tight.then(|| Shift {
        rate,
        amount,
        variance: (deviation.powi(2) - (SHIFT_NOISE * scale).powi(2)).max(0.0),
    })
}
