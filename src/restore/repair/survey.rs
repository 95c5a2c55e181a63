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
/// With this share at both extremes, nothing else needs to confirm them.
const DENSE_STUCK_RATE: f32 = 0.03;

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
    let mut rates = [0.0; 2];
    for (side, stuck) in rates.iter_mut().enumerate() {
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
        *stuck = if rate >= LEAST_STUCK_RATE && total(count) >= LEAST_STUCK_COUNT { rate.min(0.9) } else { 0.0 };
    }
    // Print and faint counts reach an extreme too, but not in calm places. Dense noise leaves no such places.
    let is_dense = rates[0].min(rates[1]) > DENSE_STUCK_RATE;
    let is_noise = |side: usize| is_dense || state.rates.random > 0.2 * rates[side];
    state.rates.stuck = [0, 1].map(|side| if is_noise(side) { rates[side] * state.sought[side] } else { 0.0 });
}

/// A pixel among its eight neighbours.
#[derive(Clone, Copy)]
struct Place<S: Simd> {
    /// How calm the neighbours are.
    weight: Lanes<S>,
    /// The value less the middle of their range.
    deviation: Lanes<S>,
    span: Lanes<S>,
}

/// Sets the rate of random values, and the most that later estimates of it may be.
#[simd]
pub(super) fn measure_random<S: Simd>(simd: S, state: &mut State<S>, unstuck: Option<&Strips<S>>) {
    let zero = splat(simd, 0.0);
    let mut places = Vec::with_capacity(state.counted_rows.len() * state.counted_cols.len());
    for row in state.counted_rows.clone() {
        let (near, line) = (unstuck.unwrap_or(&state.observed).rows_around::<5>(row), state.line.row(row));
        for (col, &counted) in state.counted_cols.iter().enumerate() {
            let ((low, high), (far_low, far_high)) = (bounds(near.ring(col, 1)), bounds(near.ring(col, 2)));
            let (span, far_span) = (high - low, far_high - far_low);
            let unrest = span * span * CALM.powi(-2) + 1.0;
            let weight = counted / (unrest * unrest * (far_span * far_span * CALM_FAR.powi(-2) + 1.0));
            let deviation = near.at(col, 0, 0) - (low + high) * 0.5;
            places.push(Place { weight: line[col].simd_lt(0.0).select(zero, weight), deviation, span });
        }
    }
    // In a frame of pure noise, calm neighbours are a coincidence and say nothing of the pixel between them.
    let noise = NOISE_SIGMAS * usual_deviation(simd, &places).max(state.step);
    let (mut hits, mut chances, mut squares) = (zero, zero, zero);
    for &Place { weight, deviation, span } in &places {
        let limit = (span * (0.5 + CALM_MARGIN) + (CALM_LEAST + state.step)).max(noise);
        hits += limit.if_below(deviation.abs() * state.seeks(deviation), weight, zero);
        // The share of random values that would land that far out.
        let chance = weight * (1.0 - limit * 2.0).max(if noise < 0.5 { 0.1 } else { 1.0 });
        (chances, squares) = (chances + chance, squares + chance * chance);
    }
    let chances = total(chances).max(1e-12);
    let (rate, one_hit) = (total(hits) / chances, total(squares) / (chances * chances));
    state.rates.random = rate.clamp(LEAST_RATE, MOST_RATE);
    state.rates.most_random = (CALM_CAP * rate + one_hit.min(MOST_UNSEEN_RATE)).clamp(LEAST_RATE, MOST_RATE);
}

/// The standard deviation of sound pixels in calm places, from a quantile so low that dense damage hardly moves it.
#[simd]
fn usual_deviation<S: Simd>(simd: S, places: &[Place<S>]) -> f32 {
    /// This share of a normal variable's magnitudes lies below this many standard deviations.
    const SHARE: f32 = 0.2;
    const QUANTILE: f32 = 0.253;
    let (zero, stride) = (splat(simd, 0.0), if places.len() > 4096 { 5 } else { 1 });
    let (mut low, mut high) = (1e-3_f32, 0.5);
    for _ in 0..7 {
        let (middle, mut below, mut all) = ((low * high).sqrt(), zero, zero);
        for place in places.iter().step_by(stride) {
            below += place.deviation.abs().simd_lt(middle).select(place.weight, zero);
            all += place.weight;
        }
        if total(below) < SHARE * total(all) { low = middle } else { high = middle }
    }
    high / QUANTILE
}
