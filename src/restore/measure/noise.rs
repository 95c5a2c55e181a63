//! The noise against brightness, and how unlikely a deviation is under it.

use rayon::prelude::*;

use super::levels::Levels;
use crate::grid::{Grid, Place};
use crate::restore::relief::{RESIDUAL_GAIN, Relief};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;

/// Noise is measured in cells of this many pixels of one colour each way.
const CELL: usize = 8;
/// Each point of the curve rests on at least this many cells, and there are at most this many points.
const CELLS_A_POINT: usize = 24;
const MOST_POINTS: usize = 16;
/// Residuals beyond this many standard deviations are not noise. Cutting a normal law there costs 1% of its spread.
const CLIP: f32 = 3.2;
/// The upper quartile of the cells' tails under normal noise, and the most that heavier ones raise a threshold.
const NORMAL_TAIL: f32 = 1.06;
const MOST_TAIL: f32 = 1.5;
/// A pixel lies on some structure if the median of its neighbours is this many deviations from the ground.
const FLANK_SIGMAS: f32 = 2.0;

/// The spread of some residuals.
#[derive(Clone, Copy, Debug)]
pub(in crate::restore) struct Spread {
    pub deviation: f32,
    /// Where most residuals are zero, as among faint counts or in print, the typical size of the others; else zero.
    pub quantum: f32,
}

impl Spread {
    /// The clipped root mean square. `sizes` are magnitudes of residuals, and are reordered.
    pub fn of(sizes: &mut [f32], step: f32) -> Self {
        let zeros = sizes.iter().filter(|&&size| size == 0.0).count();
        let mut quantum = 0.0;
        if 3 * zeros > sizes.len() && zeros + 3 <= sizes.len() {
            quantum = *sizes.select_nth_unstable_by((zeros + sizes.len() - 1) / 2, f32::total_cmp).1;
        }
        let mut deviation = quantile(sizes, 0.5) / MAD_OF_NORMAL as f32;
        for _ in 0..2 {
            let limit = CLIP * deviation.max(quantum).max(step);
            let kept = sizes.iter().filter(|&&size| size <= limit);
            let (squares, count) = kept.fold((0.0, 0.0_f32), |(sum, count), size| (sum + size * size, count + 1.0));
            deviation = (squares / count.max(1.0)).sqrt();
        }
        Self { deviation: deviation / RESIDUAL_GAIN, quantum }
    }

    /// The deviation that the largest tenth of the same residuals implies, over this one: one for normal noise.
    pub fn tail(&self, sizes: &mut [f32], step: f32) -> f32 {
        quantile(sizes, 0.9) / (1.645 * RESIDUAL_GAIN) / self.deviation.max(self.quantum).max(step)
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::restore) struct Cell {
    pub brightness: f32,
    pub spread: Spread,
    /// The deviation from the background over that from the nearest neighbours: about one for white noise.
    pub smoothness: f32,
    pub tail: f32,
}

/// What the pixels of a cell show, as magnitudes. It is kept from cell to cell for its memory.
#[derive(Default)]
struct Readings {
    residuals: Vec<f32>,
    /// Over the ground.
    excesses: Vec<f32>,
    /// How far each pixel's neighbours lie from the ground, with its residual.
    lifts: Vec<(f32, f32)>,
    ground_sum: f32,
}

impl Readings {
    fn take(&mut self, values: &Grid<f32>, relief: &Relief, (top, left): Place, period: usize) {
        self.residuals.clear();
        self.excesses.clear();
        self.lifts.clear();
        self.ground_sum = 0.0;
        let span = |start: usize, length: usize| (start..(start + CELL * period).min(length)).step_by(period);
        for row in span(top, values.rows()) {
            let [line, residuals, grounds] = [values, &relief.residual, &relief.ground].map(|grid| grid.row(row));
            for col in span(left, line.len()).filter(|&col| !(residuals[col] + grounds[col]).is_nan()) {
                let (value, residual, ground) = (line[col], residuals[col], grounds[col]);
                self.residuals.push(residual.abs());
                self.excesses.push((value - ground).abs());
                self.lifts.push(((value - residual - ground).abs(), residual.abs()));
                self.ground_sum += ground;
            }
        }
    }

    fn cell(&mut self, step: f32) -> Cell {
        let Self { residuals, excesses, lifts, ground_sum } = self;
        let smoothness = quantile(excesses, 0.7).max(step) / quantile(residuals, 0.7).max(step);
        let (spread, brightness) = (Spread::of(residuals, step), *ground_sum / residuals.len() as f32);
        // The flank of a star is no tail of the noise.
        let most_lift = FLANK_SIGMAS * spread.deviation.max(spread.quantum).max(step);
        residuals.clear();
        residuals.extend(lifts.iter().filter(|(lift, _)| *lift <= most_lift).map(|(_, size)| size));
        Cell { brightness, spread, smoothness, tail: spread.tail(residuals, step).max(0.0) }
    }
}

/// The cells of each place in the mosaic's period, from dark to bright.
pub(in crate::restore) fn cells(values: &Grid<f32>, relief: &Relief, period: usize, step: f32) -> Vec<Vec<Cell>> {
    let ((rows, cols), side) = (values.shape(), CELL * period);
    // Half of a large sample says as much.
    let spacing = if rows * cols > 4096 * side * side { 2 * side } else { side };
    let whole = (CELL * CELL).min(rows * cols / (period * period)).max(8);
    let phase = |phase: usize| {
        let along = |top: usize| {
            let mut readings = Readings::default();
            (phase % period..cols).step_by(side).filter_map(move |left| {
                readings.take(values, relief, (top, left), period);
                (2 * readings.residuals.len() >= whole).then(|| readings.cell(step))
            })
        };
        let mut cells: Vec<_> = (phase / period..rows).into_par_iter().step_by(spacing).flat_map_iter(along).collect();
        cells.sort_by(|a, b| a.brightness.total_cmp(&b.brightness));
        cells
    };
    (0..period * period).map(phase).collect()
}

/// Groups of cells of about the same brightness.
pub(in crate::restore) fn by_brightness(cells: &[Cell]) -> impl Iterator<Item = &[Cell]> {
    let groups = (cells.len() / CELLS_A_POINT).clamp(1, MOST_POINTS);
    cells.chunks(cells.len().div_ceil(groups).max(1))
}

pub(in crate::restore) fn ranked(cells: &[Cell], share: f32, property: impl Fn(&Cell) -> f32) -> f32 {
    quantile(&mut cells.iter().map(property).collect::<Vec<_>>(), share)
}

/// The standard deviation of the noise, if one normal law describes most pixels. Texture and dense impulses make a
/// narrower peak with wider flanks.
pub(in crate::restore) fn normal_deviation(relief: &Relief) -> Option<f32> {
    /// The quartile of a normal variable's magnitudes, and its ratio to their 70% quantile.
    const QUARTILE: f32 = 0.3186;
    const RATIO: f32 = 0.3074;
    let stride = (relief.residual.values().len() >> 15) | 1;
    let sizes = relief.residual.values().iter().step_by(stride).map(|residual| residual.abs());
    let mut sizes: Vec<_> = sizes.filter(|size| !size.is_nan()).collect();
    let (low, high) = (quantile(&mut sizes, 0.25), quantile(&mut sizes, 0.7));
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
        Self { points, gain: if spans_enough { ((last.1 - first.1) / (last.0 - first.0)).max(0.0) } else { 0.0 } }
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
                let (before, after) = (self.points[next - 1], self.points[next]);
                before.1 + (after.1 - before.1) * (brightness - before.0) / (after.0 - before.0)
            }
        }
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
            (group[group.len() / 2].brightness, ranked(group, share, |cell| cell.spread.deviation).powi(2).max(least))
        };
        let mut points: Vec<_> = by_brightness(cells).map(point).collect();
        if points.is_empty() {
            points.push((0.0, least));
        }
        let quantum = if cells.is_empty() { 0.0 } else { ranked(cells, 0.5, |cell| cell.spread.quantum) };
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

    /// The variance that this much light adds to a ground with the variance `dark`. Bright cells hold texture too, so
    /// the curve may say too much, but one photon is hardly larger than the ground's noise.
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

    /// The number of standard deviations at which a normal variable is as unlikely as this excess: the root of the
    /// Poisson deviance.
    pub fn sigmas(&self, excess: f32) -> f32 {
        let (excess, variance, quantum) = (f64::from(excess), f64::from(self.variance), f64::from(self.quantum));
        let rise = excess * quantum / variance;
        let softening = if rise < 1e-3 { 1.0 } else { 2.0 * ((1.0 + rise) * libm::log1p(rise) - rise) / (rise * rise) };
        (excess * (softening / variance).sqrt()) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_of_counts_is_poisson_and_tends_to_the_normal_one() {
        // The deviance of 2 counts at a mean of 0.1 is 2 (2 ln 20 − 1.9).
        let faint = Law { variance: 0.1, quantum: 1.0 }.sigmas(1.9);
        assert!((faint - (4.0 * 20.0_f32.ln() - 3.8).sqrt()).abs() < 1e-4);
        assert_eq!(Law { variance: 4.0, quantum: 0.0 }.sigmas(12.0), 6.0);
    }

    #[test]
    fn the_spread_ignores_outliers_and_sees_sparse_counts() {
        let mut sizes = [[1.0; 60].as_slice(), &[500.0; 4]].concat();
        assert_eq!(Spread::of(&mut sizes, 0.0).deviation, 1.0 / RESIDUAL_GAIN);
        let sparse = Spread::of(&mut [[0.0; 60].as_slice(), &[2.0; 4]].concat(), 0.0);
        assert_eq!((sparse.deviation, sparse.quantum), (0.5 / RESIDUAL_GAIN, 2.0));
    }
}
