//! How much damage a tile has, measured before anything is repaired.
//!
//! Independent hits are as common among calm neighbours as anywhere, whereas text, lines and highlights come with
//! restless ones. So each rate is measured where the observed neighbours are calm, which no repair can bias.

use super::state::State;
use super::strips::Strips;
use super::tuning::*;
use crate::simd::*;

/// Stuck pixels rarer than this are left to the test for random values.
const LEAST_STUCK_RATE: f32 = 0.002;
/// Nor is a handful of them evidence of anything.
const LEAST_STUCK_COUNT: f32 = 8.0;

#[inline(always)]
pub(super) fn bounds<S: Simd>(values: [Lanes<S>; 8]) -> (Lanes<S>, Lanes<S>) {
    let (mut low, mut high) = (values[0], values[0]);
    for &value in &values[1..] {
        (low, high) = (low.min(value), high.max(value));
    }
    (low, high)
}

/// Sets the share of pixels at each extreme, among those with no such pixel near them.
#[simd]
pub(super) fn measure_stuck<S: Simd>(simd: S, state: &mut State<S>) {
    let zero = splat(simd, 0.0);
    for side in 0..2 {
        let (extreme, mut count, mut hits, mut places) = (state.extremes[side], zero, zero, zero);
        for row in state.counted_rows.clone().step_by(if state.counted_rows.len() < 128 { 1 } else { 2 }) {
            let (near, line) = (state.observed.rows_around::<5>(row), state.line.row(row));
            for (col, &counted) in state.counted_cols.iter().enumerate() {
                let ring = near.ring(col, 1);
                let (inner, outer) = (bounds(ring), bounds(near.ring(col, 2)));
                let (inner, outer) = if side == 0 { (inner.0, outer.0) } else { (inner.1, outer.1) };
                let mut sum = zero;
                for neighbour in ring {
                    sum += neighbour - extreme;
                }
                let is_place = inner.simd_ne(extreme) & sum.abs().simd_gt(1.0) & line[col].simd_ge(0.0);
                // The dot of an i has its stem two pixels away.
                let place = is_place.select(outer.simd_eq(extreme).select(counted * 0.05, counted), zero);
                let hit = near.at(col, 0, 0).simd_eq(extreme).select(place, zero);
                (count, hits, places) = (count + hit.ceil(), hits + hit, places + place);
            }
        }
        let rate = total(hits) / total(places).max(1.0);
        let is_seen_in_calm = state.rates.most_random > 0.2 * rate;
        let is_evident = rate >= LEAST_STUCK_RATE && total(count) >= LEAST_STUCK_COUNT && is_seen_in_calm;
        state.rates.stuck[side] = if is_evident { rate.min(0.9) * state.sought[side] } else { 0.0 };
    }
}

/// Sets the rate of random values, and the most that later estimates of it may be.
#[simd]
pub(super) fn measure_random<S: Simd>(simd: S, state: &mut State<S>, unstuck: Option<&Strips<S>>) {
    let zero = splat(simd, 0.0);
    let (mut hits, mut chances, mut squares) = (zero, zero, zero);
    let (calm, far_calm) = (CALM.powi(2), CALM_FAR.powi(2));
    for row in state.counted_rows.clone() {
        let (near, line) = (unstuck.unwrap_or(&state.observed).rows_around::<5>(row), state.line.row(row));
        for (col, &counted) in state.counted_cols.iter().enumerate() {
            let (value, (low, high), (far_low, far_high)) =
                (near.at(col, 0, 0), bounds(near.ring(col, 1)), bounds(near.ring(col, 2)));
            let (span, far_span) = (high - low, far_high - far_low);
            let unrest = span * span / calm + 1.0;
            let weight = line[col]
                .simd_lt(0.0)
                .select(zero, counted / (unrest * unrest * (far_span * far_span / far_calm + 1.0)));
            let margin = span * CALM_MARGIN + (CALM_LEAST + state.step);
            let beyond = (value - high).max(low - value) * state.seeks(value - high);
            hits += margin.if_below(beyond, weight, zero);
            // The share of random values that would land that far out.
            let chance = weight * (1.0 - span - margin * 2.0).max(0.1);
            (chances, squares) = (chances + chance, squares + chance * chance);
        }
    }
    let chances = total(chances).max(1e-12);
    let (rate, one_hit) = (total(hits) / chances, total(squares) / (chances * chances));
    state.rates.random = rate.clamp(LEAST_RATE, MOST_RATE);
    state.rates.most_random = (CALM_CAP * rate + one_hit).clamp(LEAST_RATE, MOST_RATE);
}
