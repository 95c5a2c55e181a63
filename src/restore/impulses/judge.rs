//! Bayes' rule for a pixel: is its value good, random, stuck or shifted?

use super::observed::{Beliefs, Observed};
use super::rates::{LEAST_RATE, MOST_RATE, QUIET, Rates, Shift};
use crate::robust::logistic;
use crate::simd::*;

/// Dense damage lines up by chance, so lines count for less by this factor on its rate.
const LINE_CHANCE: f32 = 3.5; // searched
/// The extra weight of the part of a residual that lies beyond all neighbours.
const BEYOND: f32 = 0.34; // searched
/// The factor on the prior odds of an outlier, which includes the normalising constant of the good
/// density.
const ODDS: f32 = 3.5; // searched
/// The power of the rate by which those odds fall further when damage is rare.
const ODDS_RARITY: f32 = 0.04; // searched
/// Further factors for stuck and for shifted pixels.
const STUCK_ODDS: f32 = 4.9; // searched
const SHIFT_ODDS: f32 = 0.16; // searched
/// The width of the extreme value, for data with a finer step.
const STUCK_WIDTH: f32 = 1.0 / 255.0;
/// The factor on the squared error of a shifted pixel.
const SHIFT_NARROW: f32 = 0.175; // searched

/// The true log-odds of damage are this line of those that the sweep works with.
const CALIBRATION_SLOPE: f32 = 0.9;
const CALIBRATION_OFFSET: f32 = -0.25;

/// The share of damaged pixels among those of this probability of damage (Platt scaling). The sweep's own odds were
/// searched for the best picture, which wants them too high and too sure.
pub(super) fn calibrated(p_damaged: f32, is_stuck: bool) -> f32 {
    let odds = p_damaged / (1.0 - p_damaged) / if is_stuck { STUCK_ODDS } else { 1.0 };
    logistic(CALIBRATION_SLOPE * libm::logf(odds) + CALIBRATION_OFFSET)
}

/// What the neighbours say about a pixel, and then how likely each explanation makes its value.
#[derive(Clone, Copy)]
pub(super) struct Pixel<S: Simd> {
    pub estimate: Lanes<S>,
    /// The scale of a good pixel's residual.
    pub spread: Lanes<S>,
    /// How far the value lies outside its neighbours' range.
    pub beyond: Lanes<S>,
    /// The error that the pixel gets if its value is discarded.
    pub usual_error: Lanes<S>,
    as_good: Lanes<S>,
}

impl<S: Simd> Pixel<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = splat(simd, 0.0);
        Self { estimate: zero, spread: zero, beyond: zero, usual_error: zero, as_good: zero }
    }
}

/// The prior odds of each kind of outlier against a good pixel, times its density where that is
/// constant.
pub(super) struct Odds {
    random: f32,
    stuck: [f32; 2],
    shift: Option<Shift>,
    shifted: f32,
    /// The factor on a pixel's likelihood as part of a line.
    line: f32,
}

impl Odds {
    pub fn new<S: Simd>(data: &Observed<S>, rates: &Rates) -> Self {
        let good = (1.0 - rates.total()).max(0.1);
        let gain = ODDS * data.sensitivity.powi(2) / good;
        Self {
            random: rates.random * gain * libm::powf(rates.random / 0.1, ODDS_RARITY),
            stuck: rates.stuck.map(|rate| rate * gain * STUCK_ODDS / data.step.max(STUCK_WIDTH)),
            shift: rates.shift,
            shifted: rates.shift.map_or(0.0, |shift| shift.rate * gain * SHIFT_ODDS),
            line: 1.0 / (1.0 + LINE_CHANCE * (1.0 - good)),
        }
    }
}

/// Weighted sums from which the rates are estimated again.
pub(super) struct Evidence<S: Simd> {
    weight: Lanes<S>,
    random: Lanes<S>,
    shifted: Lanes<S>,
    shift_error: Lanes<S>,
}

impl<S: Simd> Evidence<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = splat(simd, 0.0);
        Self { weight: zero, random: zero, shifted: zero, shift_error: zero }
    }

    pub fn update(&self, rates: &mut Rates) {
        let weight = total(self.weight).max(1e-9);
        rates.random = (total(self.random) / weight).max(LEAST_RATE).min(rates.most_random);
        if let Some(shift) = &mut rates.shift {
            shift.rate = (total(self.shifted) / weight).min(MOST_RATE).min(2.0 * rates.most_random);
            shift.amount += total(self.shift_error) / total(self.shifted).max(1e-9);
        }
    }
}

/// Student's density with five degrees of freedom, up to a constant, for a squared residual and its
/// scale.
#[inline(always)]
fn student<S: Simd>(square: Lanes<S>, spread: Lanes<S>) -> Lanes<S> {
    let variance = spread * spread;
    let inverse = 1.0 / (square * 0.2 + variance);
    let base = variance * inverse;
    base * base * spread * inverse
}

/// Judges every other pixel of a row, and stores its expected value, its probability of damage and its error.
/// `factors` are on the prior odds of each pixel of the row.
#[inline(always)]
pub(super) fn judge<S: Simd>(
    data: &Observed<S>,
    (odds, factors): (&Odds, Option<&[Lanes<S>]>),
    beliefs: &mut Beliefs<S>,
    (row, parity): (usize, usize),
    pixels: &mut [Pixel<S>],
    evidence: &mut Option<Evidence<S>>,
) {
    let zero = data.counted_cols[0].constant(0.0);
    let observations = &data.values.row(row)[parity..];
    let lines = &data.line.row(row)[parity..];
    for (index, pixel) in pixels.iter_mut().enumerate() {
        let residual = observations[2 * index] - pixel.estimate;
        let line = lines[2 * index];
        // Beyond its neighbours' range a value is less likely than within it, where an edge may
        // explain it.
        let square = residual * residual + pixel.beyond * pixel.beyond * BEYOND;
        let as_line = line * odds.line;
        pixel.as_good =
            line.simd_lt(0.0).select(zero, student(square, pixel.spread) + as_line + 1e-30);
    }

    let has_stuck = odds.stuck != [0.0; 2];
    let is_counted = f32::from(data.counted_rows.contains(&row));
    let Beliefs { working, p_damaged, error, .. } = beliefs;
    let Observed { sought, extremes, .. } = data;
    let sought = [zero + sought[0], zero + sought[1]];
    let values = working.row_mut(row);
    let p_damaged_row = p_damaged.row_mut(row);
    let errors = error.row_mut(row);
    for (index, pixel) in pixels.iter().enumerate() {
        let col = 2 * index + parity;
        let observed = observations[2 * index];
        let spread = pixel.spread;
        let residual = observed - pixel.estimate;
        let is_hole = lines[2 * index].simd_lt(0.0);
        let mut prior = residual.simd_lt(0.0).select(sought[0], sought[1]);
        if let Some(factors) = factors {
            prior *= factors[col];
        }
        let as_random = prior * odds.random;
        let mut as_outlier = as_random;
        if has_stuck {
            as_outlier += observed.simd_eq(extremes[0]).select(prior * odds.stuck[0], zero);
            as_outlier += observed.simd_eq(extremes[1]).select(prior * odds.stuck[1], zero);
        }
        let mut as_shifted = zero;
        let mut shift_error = zero;
        let mut recovered = zero;
        if let Some(shift) = odds.shift {
            let variance = spread * spread + shift.variance;
            shift_error = residual - shift.amount;
            // A clipped value says only that the true one was high or low enough.
            let is_clipped = observed.simd_eq(extremes[usize::from(shift.amount > 0.0)]);
            shift_error =
                (is_clipped & (shift_error * shift.amount).simd_lt(0.0)).select(zero, shift_error);
            let density = student(shift_error * shift_error * SHIFT_NARROW, variance.sqrt());
            as_shifted = is_hole.select(zero, density * prior * odds.shifted);
            as_outlier += as_shifted;
            recovered = shift_error * spread * spread / variance;
        }
        let normaliser = 1.0 / (pixel.as_good + as_outlier).max(1e-30);
        let trust = (pixel.as_good * normaliser).min(1.0);
        let mut value = pixel.estimate + trust * residual;
        let mut error = trust * residual.abs();
        let mut lost = 1.0 - trust;
        p_damaged_row[col] = lost;
        if odds.shift.is_some() {
            let shifted = as_shifted * normaliser;
            (value, error, lost) =
                (value + shifted * recovered, error + shifted * recovered.abs(), lost - shifted);
        }
        (values[col], errors[col]) = (value, error + lost * pixel.usual_error);

        let Some(evidence) = evidence else { continue };
        // Damage is as common in quiet places as in busy ones, and false alarms are not.
        let quiet = spread + QUIET;
        let weight = is_hole.select(zero, data.counted_cols[col] * is_counted / (quiet * quiet));
        evidence.weight += weight;
        evidence.random += weight * (as_random * normaliser);
        let shifted = weight * (as_shifted * normaliser);
        evidence.shifted += shifted;
        evidence.shift_error += shifted * shift_error;
    }
}
