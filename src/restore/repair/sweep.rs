//! One pass over a tile: each pixel is interpolated from its neighbours, judged, and given its expected true value.

use super::state::State;
use super::stencil::{PAIRS, interpolate};
use super::strips::{CELL, HALO, join_lanes};
use super::survey::bounds;
use super::tuning::*;
use crate::simd::*;

/// Sets each pixel's scale to the weighted mean error around it.
#[simd]
fn measure_scale<S: Simd>(simd: S, state: &mut State<S>) {
    let taps = SCALE_TAPS;
    let normaliser = 1.0 / ((1.0 + 2.0 * taps.iter().sum::<f32>()).powi(2) - 1.0);
    let width = state.error.width;
    let mut line = vec![splat(simd, 0.0); width + 2 * HALO];
    for row in 0..state.error.rows {
        let near = state.error.rows_around::<7>(row);
        for (col, sum) in line[HALO..HALO + width].iter_mut().enumerate() {
            *sum = near.at(col, 0, 0) + near.pair(col, (1, 0)) * taps[0];
            *sum += near.pair(col, (2, 0)) * taps[1] + near.pair(col, (3, 0)) * taps[2];
        }
        join_lanes(&mut line, width);
        for ((scale, v), &own) in state.scale.row_mut(row).iter_mut().zip(line.windows(7)).zip(state.error.row(row)) {
            let sum = v[3] - own + (v[2] + v[4]) * taps[0] + (v[1] + v[5]) * taps[1] + (v[0] + v[6]) * taps[2];
            *scale = (sum * normaliser).max(0.0);
        }
    }
}

/// A heavy-tailed density of unit scale, up to a constant: Student's with five degrees of freedom.
#[inline(always)]
fn tail<S: Simd>(square: Lanes<S>) -> Lanes<S> {
    let base = 1.0 / (square * 0.2 + 1.0);
    base * base * base
}

/// What one visit to a pixel concludes.
#[derive(Clone, Copy)]
struct Verdict<S: Simd> {
    value: Lanes<S>,
    doubt: Lanes<S>,
    error: Lanes<S>,
}

/// Weighted sums from which the rates are estimated again.
struct Evidence<S: Simd> {
    weight: Lanes<S>,
    random: Lanes<S>,
    shifted: Lanes<S>,
    shift_error: Lanes<S>,
}

/// Updates every pixel, and then the rates.
#[simd]
pub(super) fn sweep<S: Simd>(simd: S, state: &mut State<S>) {
    measure_scale(simd, state);
    let zero = splat(simd, 0.0);
    let mut evidence = Evidence { weight: zero, random: zero, shifted: zero, shift_error: zero };
    let mut verdicts = vec![Verdict { value: zero, doubt: zero, error: zero }; state.observed.width / 2];
    for row in 0..state.observed.rows {
        // No two pixels of one parity are adjacent, so they are judged independently and stored together.
        for parity in 0..2 {
            judge_row(simd, state, row, parity, &mut verdicts, &mut evidence);
            for (index, verdict) in verdicts.iter().enumerate() {
                let col = 2 * index + parity;
                state.working.row_mut(row)[col] = verdict.value;
                state.doubt.row_mut(row)[col] = verdict.doubt;
                state.error.row_mut(row)[col] = verdict.error;
            }
            state.working.finish_row(row);
            state.doubt.finish_row(row);
        }
        state.error.finish_row(row);
    }
    let weight = total(evidence.weight).max(1e-9);
    state.rates.random = (total(evidence.random) / weight).clamp(LEAST_RATE, state.rates.most_random);
    if let Some(shift) = &mut state.rates.shift {
        shift.rate = (total(evidence.shifted) / weight).min(MOST_RATE);
        shift.amount += total(evidence.shift_error) / total(evidence.shifted).max(1e-9);
    }
}

#[inline(always)]
fn judge_row<S: Simd>(
    simd: S,
    state: &State<S>,
    row: usize,
    parity: usize,
    verdicts: &mut [Verdict<S>],
    evidence: &mut Evidence<S>,
) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let (near, doubts) = (state.working.rows_around::<5>(row), state.doubt.rows_around::<3>(row));
    let (observations, scales, lines) = (state.observed.row(row), state.scale.row(row), state.line.row(row));
    let stencils = state.stencils.row(row / CELL);
    let rates = state.rates;
    let sound = (1.0 - rates.total()).max(0.1);
    let gain = ODDS * state.sensitivity.powi(2) / sound;
    let random = rates.random * gain * libm::powf(rates.random / 0.1, ODDS_RARITY);
    let stuck = [0, 1].map(|side| rates.stuck[side] * gain * STUCK_ODDS / state.step.max(1.0 / 255.0));
    let (has_stuck, is_counted) = (stuck != [0.0; 2], f32::from(state.counted_rows.contains(&row)));
    let floor = SCALE_STEPS * state.step;
    // Shifted pixels resemble each other, so they pass for lines more easily still.
    let line_trust = if rates.shift.is_some() { 0.2 } else { 1.0 } / (1.0 + LINE_CHANCE * (1.0 - sound));

    for (index, verdict) in verdicts.iter_mut().enumerate() {
        let col = 2 * index + parity;
        let (observed, current, stencil) = (observations[col], near.at(col, 0, 0), &stencils[col / CELL]);
        let (low, high) = bounds(near.ring(col, 1));
        let span = high - low;

        // A replaced neighbour was itself interpolated from this pixel; that echo is taken out.
        let mut echo = zero;
        for pair in 0..4 {
            echo += stencil[pair] * stencil[pair] * doubts.pair(col, PAIRS[pair]);
        }
        let mut estimate = interpolate(stencil, &near, col);
        let mut prior = one;
        if let Some(guide) = &state.guide {
            estimate += guide.offset.row(row)[col];
            prior = guide.odds.row(row)[col];
        }
        estimate = current + (estimate - current) * ((echo * ECHO).min(ECHO_MOST) + 1.0);
        if state.guide.is_none() {
            estimate = estimate.max(low - span * OVERSHOOT).min(high + span * OVERSHOOT);
        }
        let residual = observed - estimate;

        let mut spread = (scales[col] * SCALE_ERROR + span * SCALE_SPAN) * (echo * ECHO_SCALE + 1.0) + floor;
        let line = lines[col];
        let mut is_certain = line.simd_lt(0.0);
        if let Some(frame) = &state.frame {
            let (noise, structure) = (frame.noise[(row / CELL, col / CELL)], frame.structure.row(row)[col]);
            let limit = noise * (FRAME_SIGMAS / state.sensitivity) + structure;
            is_certain |= (residual.abs() * state.seeks(residual)).simd_gt(limit);
            spread = spread.max(noise + structure * FRAME_GUARD);
        }
        let inverse = 1.0 / spread;
        let standardised = residual * inverse;
        // Beyond its neighbours' range a value is less likely than within it, where an edge may explain it.
        let beyond = (observed - high).max(low - observed).max(0.0) * inverse;
        let square = standardised * standardised + beyond * beyond * BEYOND;
        let as_sound = tail(square) * inverse + line * line_trust + 1e-30;

        prior *= state.seeks(residual);
        let as_random = prior * random;
        let mut as_outlier = as_random;
        if has_stuck {
            as_outlier += observed.simd_eq(state.extremes[0]).select(prior * stuck[0], zero);
            as_outlier += observed.simd_eq(state.extremes[1]).select(prior * stuck[1], zero);
        }
        let (mut as_shifted, mut shift_error, mut recovered) = (zero, zero, zero);
        if let Some(shift) = rates.shift {
            let inverse_variance = 1.0 / (spread * spread + shift.variance);
            shift_error = residual - shift.amount;
            // A clipped value says only that the true one was high or low enough.
            let is_clipped = observed.simd_eq(state.extremes[usize::from(shift.amount > 0.0)]);
            shift_error = (is_clipped & (shift_error * shift.amount).simd_lt(0.0)).select(zero, shift_error);
            let density = tail(shift_error * shift_error * inverse_variance * SHIFT_NARROW) * inverse_variance.sqrt();
            as_shifted = density * prior * (shift.rate * gain * SHIFT_ODDS);
            as_outlier += as_shifted;
            recovered = shift_error * spread * spread * inverse_variance;
        }

        let normaliser = is_certain.select(zero, 1.0 / (as_sound + as_outlier));
        let (trust, shifted) = ((as_sound * normaliser).min(1.0), as_shifted * normaliser);
        *verdict = Verdict {
            value: estimate + trust * residual + shifted * recovered,
            doubt: 1.0 - trust,
            error: trust * residual.abs()
                + shifted * recovered.abs()
                + (1.0 - trust - shifted) * (scales[col] + span * IMPUTED_SPAN),
        };

        // Damage is as common in quiet places as in busy ones, and false alarms are not.
        let quiet = spread + QUIET;
        let weight = line.simd_lt(0.0).select(zero, state.counted_cols[col] * is_counted / (quiet * quiet));
        evidence.weight += weight;
        evidence.random += weight * as_random / (as_sound + as_outlier);
        evidence.shifted += weight * shifted;
        evidence.shift_error += weight * shifted * shift_error;
    }
}
