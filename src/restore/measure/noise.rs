//! The noise against brightness.

use rayon::prelude::*;

use crate::grid::Grid;
use crate::restore::measure::background::RESIDUAL_GAIN;
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;
use crate::simd::*;

/// Noise is measured in cells of this many pixels of one colour each way.
const CELL: usize = 8;
/// Each point of the curve rests on at least this many cells, and there are at most this many
/// points.
const CELLS_A_POINT: usize = 24;
const MOST_POINTS: usize = 16;
/// Of a sample with several times as many cells, only some rows of them are measured.
const ENOUGH_CELLS: usize = 256;
/// Residuals beyond this many standard deviations are not noise. Cutting a normal law there costs
/// 1% of its spread.
const CLIP: f32 = 3.2;

/// The standard deviation of the noise, if one normal law describes most pixels. Texture and dense
/// impulses make a narrower peak with wider flanks.
pub(crate) fn normal_deviation(residual: &Grid<f32>) -> Option<f32> {
    /// The quartile of a normal variable's magnitudes, and its ratio to their 70% quantile.
    const QUARTILE: f32 = 0.3186;
    const RATIO: f32 = 0.3074;
    let stride = (residual.values().len() >> 15) | 1;
    let sizes = residual.values().iter().step_by(stride).map(|residual| residual.abs());
    let mut sizes: Vec<_> = sizes.filter(|size| !size.is_nan()).collect();
    let low = quantile(&mut sizes, 0.25);
    let high = quantile(&mut sizes, 0.7);
    (low > 0.85 * RATIO * high).then_some(low / QUARTILE / RESIDUAL_GAIN)
}

/// A variance against brightness.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Curve {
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

/// The noise of one colour of a frame.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Noise {
    pub curve: Curve,
}

/// The clipped root mean square. `sizes` are magnitudes of residuals, and are reordered.
fn deviation(sizes: &mut [f32], step: f32) -> f32 {
    let zeros = sizes.iter().filter(|&&size| size == 0.0).count();
    // Where most residuals are zero, as among faint counts, the others are one count each.
    let mut quantum = step;
    if 3 * zeros > sizes.len() && zeros + 3 <= sizes.len() {
        let middle = (zeros + sizes.len() - 1) / 2;
        quantum = step.max(*sizes.select_nth_unstable_by(middle, f32::total_cmp).1);
    }
    let mut deviation = quantile(sizes, 0.5) / MAD_OF_NORMAL as f32;
    for _ in 0..2 {
        let limit = CLIP * deviation.max(quantum);
        let kept = sizes.iter().filter(|&&size| size <= limit);
        let (squares, count) =
            kept.fold((0.0, 0.0_f32), |(sum, count), size| (sum + size * size, count + 1.0));
        deviation = (squares / count.max(1.0)).sqrt();
    }
    deviation / RESIDUAL_GAIN
}

impl Noise {
    /// For each place in the mosaic's period. The noise at a brightness is the median deviation of
    /// the cells that have it.
    pub fn measure([background, residual]: [&Grid<f32>; 2], period: usize, step: f32) -> Vec<Self> {
        let ((rows, cols), side) = (residual.shape(), CELL * period);
        let spacing = side * (rows * cols / (side * side * ENOUGH_CELLS)).clamp(1, 4);
        let whole = (CELL * CELL).min(rows * cols / (period * period)).max(8);
        let cell = |top: usize, left: usize| {
            let (mut sizes, mut sum) = (Vec::with_capacity(CELL * CELL), 0.0);
            for row in (top..rows.min(top + side)).step_by(period) {
                let (residuals, grounds) = (residual.row(row), background.row(row));
                for col in (left..cols.min(left + side)).step_by(period) {
                    if !(residuals[col] + grounds[col]).is_nan() {
                        sizes.push(residuals[col].abs());
                        sum += grounds[col];
                    }
                }
            }
            (2 * sizes.len() >= whole)
                .then(|| (sum / sizes.len() as f32, deviation(&mut sizes, step)))
        };
        // The variance of rounding.
        let least = step * step / 12.0;
        let point = |group: &[(f32, f32)]| {
            let usual = quantile(&mut group.iter().map(|cell| cell.1).collect::<Vec<_>>(), 0.5);
            (group[group.len() / 2].0, usual.powi(2).max(least))
        };
        let of_phase = |phase: usize| {
            let along =
                |top| (phase % period..cols).step_by(side).filter_map(move |left| cell(top, left));
            let tops = (phase / period..rows).into_par_iter().step_by(spacing);
            let mut cells: Vec<_> = tops.flat_map_iter(along).collect();
            cells.sort_by(|a, b| a.0.total_cmp(&b.0));
            cells.extend(cells.is_empty().then_some((0.0, 0.0)));
            let groups = (cells.len() / CELLS_A_POINT).clamp(1, MOST_POINTS);
            Self {
                curve: Curve::through(
                    cells.chunks(cells.len().div_ceil(groups)).map(point).collect(),
                ),
            }
        };
        (0..period * period).map(of_phase).collect()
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
    fn the_deviation_ignores_outliers_and_sees_sparse_counts() {
        let of =
            |usual: f32, rare: f32| deviation(&mut [&[usual; 60][..], &[rare; 4]].concat(), 0.0);
        assert_eq!([of(1.0, 500.0), of(0.0, 2.0)], [1.0 / RESIDUAL_GAIN, 0.5 / RESIDUAL_GAIN]);
    }
}
