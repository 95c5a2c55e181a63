//! How much damage a page has, measured before anything is repaired.
//!
//! Independent hits are as common among flat neighbours as anywhere, whereas text, lines and
//! highlights come with restless ones. So each rate is measured where the observed neighbours are
//! flat, which no repair can bias.

use super::observed::Observed;
use super::strips::{Strips, bounds, sorted};
use crate::simd::*;

/// The prior rate in an image that shows no damage. It lets a lone hot pixel be found.
pub(super) const LEAST_RATE: f32 = 2e-5;
pub(super) const MOST_RATE: f32 = 0.7;
/// The span of the nearest, and of the next neighbours, at which a place stops counting as flat.
const FLAT: f32 = 0.014; // searched
const FLAT_FAR: f32 = 0.06; // searched
/// A hit lies this far beyond its flat neighbours: a fixed part, and a share of their span.
const FLAT_LEAST: f32 = 0.03; // searched
const FLAT_MARGIN: f32 = 0.8; // searched
/// It also lies beyond this many standard deviations of the noise.
const NOISE_SIGMAS: f32 = 4.5;
/// Neighbours that differ by this much on average are mostly random values; or by the second, if
/// they could be noise. Two random values differ by a third.
const MOSTLY_RANDOM: (f32, f32) = (0.21, 0.27);
/// A page with few flat regions is not assumed to hide more damage than this.
const MOST_UNSEEN_RATE: f32 = 0.003;
/// The sweeps may raise the rate to this many times the one seen in flat regions.
const FLAT_CAP: f32 = 2.0; // searched
/// Later estimates weigh a pixel by the inverse square of its scale plus this.
pub(super) const QUIET: f32 = 0.002; // searched

/// Outliers that are the true value plus about the same amount.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Shift {
    pub rate: f32,
    pub amount: f32,
    /// The variance of the amount.
    pub variance: f32,
}

/// The share of the pixels that each kind of damage hits.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Rates {
    /// Of values drawn from anywhere in the data's range.
    pub random: f32,
    /// The most that `random` can be. Without this bound, erasing detail would make the rest of it
    /// look like damage.
    pub most_random: f32,
    /// Of pixels stuck at the lowest and at the highest value.
    pub stuck: [f32; 2],
    pub shift: Option<Shift>,
}

impl Rates {
    pub fn total(&self) -> f32 {
        self.random + self.stuck[0] + self.stuck[1] + self.shift.map_or(0.0, |shift| shift.rate)
    }
}

/// Stuck pixels rarer than this are left to the test for random values.
const LEAST_STUCK_RATE: f32 = 0.002;
/// Nor is a handful of them evidence of anything.
const LEAST_STUCK_COUNT: f32 = 8.0;
/// With this share at both extremes, nothing else needs to confirm them.
const DENSE_STUCK_RATE: f32 = 0.03;

/// The share of pixels at each extreme, among those with no such pixel near them. `random` is the
/// rate of outliers.
#[simd]
pub(super) fn measure_stuck<S: Simd>(simd: S, data: &Observed<S>, random: f32) -> [f32; 2] {
    let zero = splat(simd, 0.0);
    let mut rates = [0.0; 2];
    for (side, stuck) in rates.iter_mut().enumerate() {
        let extreme = data.extremes[side];
        let mut count = zero;
        let mut hits = zero;
        let mut places = zero;
        for row in
            data.counted_rows.clone().step_by(if data.counted_rows.len() < 128 { 1 } else { 2 })
        {
            let near = data.values.rows_around::<5>(row);
            let line = data.line.row(row);
            for (col, &counted) in data.counted_cols.iter().enumerate() {
                let ring = near.ring(col, 1);
                let (inner, outer) = (bounds(ring), bounds(near.ring(col, 2)));
                let (inner, outer) =
                    if side == 0 { (inner.0, outer.0) } else { (inner.1, outer.1) };
                let mut sum = zero;
                for neighbour in ring {
                    sum += neighbour - extreme;
                }
                let is_place =
                    inner.simd_ne(extreme) & sum.abs().simd_gt(1.0) & line[col].simd_ge(0.0);
                // The dot of an i has its stem two pixels away.
                let place =
                    is_place.select(outer.simd_eq(extreme).select(counted * 0.05, counted), zero);
                let hit = near.at(col, 0, 0).simd_eq(extreme).select(place, zero);
                (count, hits, places) = (count + hit.ceil(), hits + hit, places + place);
            }
        }
        let rate = total(hits) / total(places).max(1.0);
        *stuck = if rate >= LEAST_STUCK_RATE && total(count) >= LEAST_STUCK_COUNT {
            rate.min(0.9)
        } else {
            0.0
        };
    }
    // Print and faint counts reach an extreme too, but not in flat regions. Dense noise leaves no
    // such places.
    let is_dense = rates[0].min(rates[1]) > DENSE_STUCK_RATE;
    let is_noise = |side: usize| is_dense || random > 0.2 * rates[side];
    [0, 1].map(|side| if is_noise(side) { rates[side] * data.sought[side] } else { 0.0 })
}

/// A pixel among its eight neighbours.
#[derive(Clone, Copy)]
struct Place<S: Simd> {
    /// How flat the neighbours are.
    weight: Lanes<S>,
    /// The value less the middle of their range.
    deviation: Lanes<S>,
    span: Lanes<S>,
}

/// The rate of random values among `values`, and the most that later estimates of it may be.
#[inline(always)]
pub(super) fn measure<S: Simd>(
    simd: S,
    data: &Observed<S>,
    values: &Strips<S>,
    noise: Option<f32>,
) -> Rates {
    let rates = match noise {
        Some(deviation) if deviation > 2.0 * FLAT => {
            measure_in_grain(simd, data, values, deviation)
        }
        _ => measure_in_calm(simd, data, values),
    };
    let limit = if noise.is_some() { MOSTLY_RANDOM.1 } else { MOSTLY_RANDOM.0 };
    // Then no place is flat and no tail stands out, so the sweeps must find the rate.
    match rates.random < 0.45 && roughness(simd, data, values) > limit {
        true => Rates { random: 0.55, most_random: MOST_RATE, ..Rates::default() },
        false => rates,
    }
}

/// The mean difference between a pixel and the one above it.
#[simd]
fn roughness<S: Simd>(simd: S, data: &Observed<S>, values: &Strips<S>) -> f32 {
    let (mut sum, mut count) = (splat(simd, 0.0), splat(simd, 0.0));
    for row in data.counted_rows.clone().step_by(4) {
        let near = values.rows_around::<3>(row);
        for (col, &counted) in data.counted_cols.iter().enumerate() {
            sum += (near.at(col, 0, 0) - near.at(col, -1, 0)).abs() * counted;
            count += counted;
        }
    }
    total(sum) / total(count).max(1.0)
}

/// Under strong noise no place is flat, and flat neighbours are a coincidence. There the far tail
/// tells the rate.
#[simd]
fn measure_in_grain<S: Simd>(
    simd: S,
    data: &Observed<S>,
    values: &Strips<S>,
    deviation: f32,
) -> Rates {
    let zero = splat(simd, 0.0);
    let [lowest, highest] = data.extremes;
    let limit = NOISE_SIGMAS * deviation;
    let mut hits = zero;
    let mut chances = zero;
    let mut places = zero;
    for row in data.counted_rows.clone() {
        let near = values.rows_around::<3>(row);
        let line = data.line.row(row);
        for (col, &counted) in data.counted_cols.iter().enumerate() {
            let ring = sorted(near.ring(col, 1));
            let median = (ring[3] + ring[4]) * 0.5;
            let is_plain = (ring[6] - ring[1]).simd_lt(2.5 * deviation) & line[col].simd_ge(0.0);
            let weight = is_plain.select(counted, zero);
            let excess = near.at(col, 0, 0) - median;
            hits += (excess.abs() * data.seeks(excess)).simd_gt(limit).select(weight, zero);
            // The share of random values that would land that far out.
            chances +=
                weight * ((highest - limit - median).max(0.0) + (median - limit - lowest).max(0.0));
            places += weight;
        }
    }
    // Where noise fills the range, random values cannot be told from it.
    let rate =
        if total(chances) > 0.05 * total(places) { total(hits) / total(chances) } else { 0.0 };
    let rate = rate.clamp(LEAST_RATE, MOST_RATE);
    Rates { random: rate, most_random: rate, ..Rates::default() }
}

impl<S: Simd> Place<S> {
    #[inline(always)]
    fn new(data: &Observed<S>, values: &Strips<S>, row: usize, col: usize) -> Self {
        let near = values.rows_around::<5>(row);
        let (low, high) = bounds(near.ring(col, 1));
        let (far_low, far_high) = bounds(near.ring(col, 2));
        let (span, far_span) = (high - low, far_high - far_low);
        let unrest = span * span * FLAT.powi(-2) + 1.0;
        let weight = data.counted_cols[col]
            / (unrest * unrest * (far_span * far_span * FLAT_FAR.powi(-2) + 1.0));
        let weight = data.line.row(row)[col].simd_lt(0.0).select(span.constant(0.0), weight);
        Self { weight, deviation: near.at(col, 0, 0) - (low + high) * 0.5, span }
    }
}

#[simd]
fn measure_in_calm<S: Simd>(simd: S, data: &Observed<S>, values: &Strips<S>) -> Rates {
    // In a frame of pure noise, flat neighbours are a coincidence and say nothing of the pixel
    // between them.
    let noise = NOISE_SIGMAS * usual_deviation(simd, data, values).max(data.step);
    let zero = splat(simd, 0.0);
    let mut hits = zero;
    let mut chances = zero;
    let mut squares = zero;
    for row in data.counted_rows.clone() {
        for col in 0..values.width {
            let Place { weight, deviation, span } = Place::new(data, values, row, col);
            let limit = (span * (0.5 + FLAT_MARGIN) + (FLAT_LEAST + data.step)).max(noise);
            hits += limit.if_below(deviation.abs() * data.seeks(deviation), weight, zero);
            // The share of random values that would land that far out.
            let chance = weight * (1.0 - limit * 2.0).max(if noise < 0.5 { 0.1 } else { 1.0 });
            (chances, squares) = (chances + chance, squares + chance * chance);
        }
    }
    let chances = total(chances).max(1e-12);
    let rate = total(hits) / chances;
    let one_hit = total(squares) / (chances * chances);
    Rates {
        random: rate.clamp(LEAST_RATE, MOST_RATE),
        most_random: (FLAT_CAP * rate + one_hit.min(MOST_UNSEEN_RATE)).clamp(LEAST_RATE, MOST_RATE),
        ..Rates::default()
    }
}

/// The standard deviation of good pixels in flat regions, from a quantile so low that dense damage
/// hardly moves it.
#[simd]
fn usual_deviation<S: Simd>(simd: S, data: &Observed<S>, values: &Strips<S>) -> f32 {
    /// This share of a normal variable's magnitudes lies below this many standard deviations.
    const SHARE: f32 = 0.2;
    const QUANTILE: f32 = 0.253;
    let zero = splat(simd, 0.0);
    let count = data.counted_rows.len() * values.width;
    let mut places = Vec::new();
    for index in (0..count).step_by(if count > 4096 { 5 } else { 1 }) {
        places.push(Place::new(
            data,
            values,
            data.counted_rows.start + index / values.width,
            index % values.width,
        ));
    }
    let (mut low, mut high) = (1e-3_f32, 0.5);
    for _ in 0..7 {
        let middle = (low * high).sqrt();
        let mut below = zero;
        let mut all = zero;
        for place in &places {
            below += place.deviation.abs().simd_lt(middle).select(place.weight, zero);
            all += place.weight;
        }
        if total(below) < SHARE * total(all) { low = middle } else { high = middle }
    }
    high / QUANTILE
}
