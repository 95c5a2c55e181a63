//! The noise against brightness, and how unlikely a deviation is under it.

use super::cells::{Cell, by_brightness, ranked};
use super::levels::Levels;
use crate::restore::relief::{RESIDUAL_GAIN, Relief};
use crate::robust::quantile;
use crate::simd::*;

/// The upper quartile of the cells' tails under normal noise, and the most that heavier ones raise
/// a threshold.
const NORMAL_TAIL: f32 = 1.06;
const MOST_TAIL: f32 = 1.5;
/// The standard deviation of the noise, if one normal law describes most pixels. Texture and dense
/// impulses make a narrower peak with wider flanks.
pub(in crate::restore) fn normal_deviation(relief: &Relief) -> Option<f32> {
    /// The quartile of a normal variable's magnitudes, and its ratio to their 70% quantile.
    const QUARTILE: f32 = 0.3186;
    const RATIO: f32 = 0.3074;
    let stride = (relief.residual.values().len() >> 15) | 1;
    let sizes = relief.residual.values().iter().step_by(stride).map(|residual| residual.abs());
    let mut sizes: Vec<_> = sizes.filter(|size| !size.is_nan()).collect();
    let low = quantile(&mut sizes, 0.25);
    let high = quantile(&mut sizes, 0.7);
    (low > 0.85 * RATIO * high).then_some(low / QUARTILE / RESIDUAL_GAIN)
}

/// A variance against brightness.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(in crate::restore) struct Curve {
    /// Brightness and variance, from dark to bright; at least one.
    points: Vec<(f32, f32)>,
    /// The rise of the variance with brightness, which is what one photon adds to a pixel.
    gain: f32,
}

impl Curve {
    /// Zero everywhere if there are no points.
    pub fn through(mut points: Vec<(f32, f32)>) -> Self {
        if points.is_empty() {
            points.push((0.0, 0.0));
        }
        let (first, last) = (points[0], points[points.len() - 1]);
        // Within a few deviations, cells differ in brightness by chance alone.
        let spans_enough = (last.0 - first.0).powi(2) > 4.0 * last.1;
        Self {
            points,
            gain: if spans_enough {
                ((last.1 - first.1) / (last.0 - first.0)).max(0.0)
            } else {
                0.0
            },
        }
    }

    #[inline]
    pub fn variance(&self, brightness: f32) -> f32 {
        // Most questions are about light above the brightest cells, and need no search.
        let last = self.points[self.points.len() - 1];
        if last.0 < brightness {
            return last.1 + self.gain * (brightness - last.0);
        }
        match self.points.partition_point(|point| point.0 < brightness) {
            0 => self.points[0].1,
            next => {
                let before = self.points[next - 1];
                let after = self.points[next];
                before.1 + (after.1 - before.1) * (brightness - before.0) / (after.0 - before.0)
            }
        }
    }

    /// The same for many values, without a search.
    pub fn variances(&self, level: Level, brightnesses: &[f32], variances: &mut [f32]) {
        variances.fill(self.points[0].1);
        for (index, &start) in self.points.iter().enumerate() {
            let slope = self
                .points
                .get(index + 1)
                .map_or(self.gain, |end| (end.1 - start.1) / (end.0 - start.0));
            dispatch!(level, simd => follow_line(simd, start, slope, brightnesses, variances));
        }
    }
}

/// Sets the variances of the brightnesses beyond a point to those on a line through it.
#[simd]
fn follow_line<S: Simd>(
    _: S,
    start: (f32, f32),
    slope: f32,
    brightnesses: &[f32],
    variances: &mut [f32],
) {
    for (variance, &brightness) in variances.iter_mut().zip(brightnesses) {
        let on_line = start.1 + slope * (brightness - start.0);
        *variance = if start.0 < brightness { on_line } else { *variance };
    }
}

/// The noise of one colour.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(in crate::restore) struct Noise {
    pub curve: Curve,
    /// The size of one count, if the data are discrete or clipped.
    quantum: f32,
    floor: f32,
    /// The factor on thresholds that tails heavier than a normal's call for.
    pub tail: f32,
    /// Whether most pixels hold no count at all.
    pub is_sparse: bool,
}

impl Noise {
    /// The noise at a brightness is the deviation that `share` of its cells lie below.
    pub fn fit(cells: &[Cell], share: f32, levels: &Levels) -> Self {
        // The variance of rounding.
        let least = levels.step * levels.step / 12.0;
        let point = |group: &[Cell]| {
            (
                group[group.len() / 2].brightness,
                ranked(group, share, |cell| cell.spread.deviation).powi(2).max(least),
            )
        };
        let mut points: Vec<_> = by_brightness(cells).map(point).collect();
        if points.is_empty() {
            points.push((0.0, least));
        }
        let quantum =
            if cells.is_empty() { 0.0 } else { ranked(cells, 0.5, |cell| cell.spread.quantum) };
        // Many hits look like such a tail, and must not hide each other.
        let tail = if cells.is_empty() {
            1.0
        } else {
            (ranked(cells, 0.75, |cell| cell.tail) / NORMAL_TAIL).clamp(1.0, MOST_TAIL)
        };
        Self {
            curve: Curve::through(points),
            quantum: quantum.max(levels.step),
            floor: levels.floor,
            tail,
            is_sparse: quantum > 0.0,
        }
    }

    #[inline]
    pub fn variance(&self, brightness: f32) -> f32 {
        self.curve.variance(brightness)
    }

    /// The variance that this much light adds to a ground with the variance `dark`. Bright cells
    /// hold texture too, so the curve may say too much, but one photon is hardly larger than the
    /// ground's noise.
    pub fn photons(&self, (ground, dark): (f32, f32), light: f32) -> f32 {
        (self.variance(ground + light) - dark).min(light * dark.sqrt().max(self.quantum))
    }

    pub fn least_deviation(&self) -> f32 {
        self.curve.points.iter().map(|point| point.1).fold(f32::MAX, f32::min).sqrt()
    }

    /// The law of a pixel on this ground, whose surroundings have at least the given spread.
    pub fn law(&self, ground: f32, variance: f32, local_quantum: f32) -> Law {
        // Counts lie at least variance / quantum above their zero, which bounds the quantum.
        let most = variance / (ground - self.floor).max(f32::MIN_POSITIVE);
        Law { variance, quantum: self.quantum.max(self.curve.gain).min(most).max(local_quantum) }
    }
}

/// Poisson counts of some size with a given variance. With a size of zero they are normal.
#[derive(Clone, Copy, Debug)]
pub(in crate::restore) struct Law {
    pub variance: f32,
    pub quantum: f32,
}

impl Law {
    /// About the excess that is as unlikely as this many standard deviations of a normal variable.
    pub fn excess_at(&self, sigmas: f32) -> f32 {
        sigmas * self.variance.sqrt() + self.quantum * sigmas * sigmas / 6.0
    }

    /// The number of standard deviations at which a normal variable is as unlikely as this excess:
    /// the root of the Poisson deviance.
    pub fn sigmas(&self, excess: f32) -> f32 {
        let excess = f64::from(excess);
        let variance = f64::from(self.variance);
        let quantum = f64::from(self.quantum);
        let rise = excess * quantum / variance;
        let softening = if rise < 1e-3 {
            1.0
        } else {
            2.0 * ((1.0 + rise) * libm::log1p(rise) - rise) / (rise * rise)
        };
        (excess * (softening / variance).sqrt()) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_is_flat_below_its_points_straight_between_them_and_rises_by_its_gain_above() {
        let curve = Curve::through(vec![(0.0, 1.0), (10.0, 6.0), (10.0, 2.0), (20.0, 3.0)]);
        let brightnesses = [-5.0, 4.0, 10.0, 15.0, 30.0];
        let mut found = [0.0; 5];
        curve.variances(Level::new(), &brightnesses, &mut found);
        assert_eq!(found, [1.0, 3.0, 6.0, 2.5, 4.0]);
        assert_eq!(brightnesses.map(|brightness| curve.variance(brightness)), found);
    }

    #[test]
    fn the_tail_of_counts_is_poisson_and_tends_to_the_normal_one() {
        // The deviance of 2 counts at a mean of 0.1 is 2 (2 ln 20 − 1.9).
        let faint = Law { variance: 0.1, quantum: 1.0 }.sigmas(1.9);
        assert!((faint - (4.0 * 20.0_f32.ln() - 3.8).sqrt()).abs() < 1e-4);
        assert_eq!(Law { variance: 4.0, quantum: 0.0 }.sigmas(12.0), 6.0);
    }
}
