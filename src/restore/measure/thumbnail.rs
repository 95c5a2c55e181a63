//! Bringing one exposure to another's gain and sky, and telling whether they show one scene.

use crate::grid::{Grid, Plane};
use crate::restore::measure::background;
use crate::robust::{median, quantile};
use crate::simd::Level;

/// The side of a thumbnail's cells. They hold whole periods of both mosaics.
const CELL: usize = 6;
/// A cell shows structure from this many deviations on, and another confirms that from the second.
const STRONG: f32 = 8.0;
const CONFIRMING: f32 = 2.0;
/// Fewer cells of structure than this say nothing.
const FEWEST: usize = 6;
/// A gain other than 1 must leave at most this share of the difference.
const WORTHWHILE: f32 = 0.8;

/// One channel of a sample, as the medians of small cells, which hits hardly move.
pub(super) struct Thumbnail {
    pub sky: f64,
    /// Each cell less its surroundings, in units of `noise`. Zero where it is missing.
    structure: Vec<f32>,
    noise: f64,
}

impl Thumbnail {
    pub fn new(plane: &Plane) -> Self {
        let (mut cell, mut widths) = (Vec::new(), Vec::new());
        let cells =
            Grid::from_fn(plane.rows().div_ceil(CELL), plane.cols().div_ceil(CELL), |row, col| {
                let span =
                    |index: usize, length: usize| index * CELL..length.min((index + 1) * CELL);
                cell.clear();
                let lines = span(row, plane.rows())
                    .flat_map(|row| &plane.row(row)[span(col, plane.cols())]);
                cell.extend(lines.filter(|value| value.is_finite()));
                if cell.is_empty() {
                    return f64::NAN;
                }
                let middle = cell.len() / 2;
                let (below, &mut centre, _) = cell.select_nth_unstable_by(middle, f64::total_cmp);
                widths
                    .push(below.iter().map(|low| centre - low).sum::<f64>() / (middle + 1) as f64);
                centre
            });
        let mut present: Vec<_> =
            cells.values().iter().copied().filter(|it| !it.is_nan()).collect();
        if present.is_empty() {
            return Self { sky: 0.0, structure: vec![0.0; cells.values().len()], noise: 1.0 };
        }
        let mut steps: Vec<_> = present.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
        steps.push(0.0);
        // Among faint counts most cells are equal, although they are noisy.
        let width = widths.iter().sum::<f64>() / widths.len() as f64;
        let noise =
            [median(&mut steps), width, 1.0].into_iter().find(|&it| it > 0.0).unwrap_or(1.0);
        let sky = median(&mut present);
        let scaled = cells.map(|cell| ((cell - sky) / noise).clamp(-1e9, 1e9) as f32);
        let structure =
            scaled.zip(&background::median(Level::new(), &scaled, 2), |this, around| this - around);
        let structure = structure.values().iter().map(|&it| if it.is_nan() { 0.0 } else { it });
        Self { sky, structure: structure.collect(), noise }
    }

    /// The share of the cells that show structure.
    pub fn structured_share(&self) -> f32 {
        let strong = self.structure.iter().filter(|value| value.abs() > STRONG);
        strong.count() as f32 / self.structure.len() as f32
    }

    /// The share of its stronger structure that another confirms, if it has any.
    pub fn agreement(&self, other: &Self) -> Option<f32> {
        let pairs = self.structure.iter().zip(&other.structure);
        let mut strong: Vec<_> = pairs.filter(|(this, _)| this.abs() > STRONG).collect();
        strong.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        strong.truncate(FEWEST.max(strong.len() / 2));
        let confirmed = strong.iter().filter(|(this, other)| this.signum() * **other > CONFIRMING);
        (strong.len() >= FEWEST).then(|| confirmed.count() as f32 / strong.len() as f32)
    }

    /// The factor and the offset that bring `other` to this one.
    pub fn linear(&self, other: &Self) -> (f64, f64) {
        let pairs = self.structure.iter().zip(&other.structure);
        let shared: Vec<_> =
            pairs.filter(|(a, b)| a.abs().min(b.abs()) > STRONG && *a * *b > 0.0).collect();
        let ratio = quantile(&mut shared.iter().map(|(a, b)| *a / *b).collect::<Vec<_>>(), 0.5);
        let left = |ratio: f32| {
            quantile(
                &mut shared.iter().map(|(a, b)| (1.0 - ratio * *b / *a).abs()).collect::<Vec<_>>(),
                0.5,
            )
        };
        let units = self.noise / other.noise;
        let differs =
            shared.len() >= FEWEST && left(ratio) < WORTHWHILE * left((1.0 / units) as f32);
        let gain = if differs { f64::from(ratio) * units } else { 1.0 };
        (gain, self.sky - gain * other.sky)
    }
}
