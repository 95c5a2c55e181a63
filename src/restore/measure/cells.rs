//! The spread of the residuals in small cells, from which the noise and the scene are told.

use crate::grid::{Grid, Place};
use crate::restore::relief::{RESIDUAL_GAIN, Relief};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;
use rayon::prelude::*;

/// Noise is measured in cells of this many pixels of one colour each way.
const CELL: usize = 8;
/// Each point of the curve rests on at least this many cells, and there are at most this many
/// points.
const CELLS_A_POINT: usize = 24;
const MOST_POINTS: usize = 16;
/// Residuals beyond this many standard deviations are not noise. Cutting a normal law there costs
/// 1% of its spread.
const CLIP: f32 = 3.2;

/// A pixel lies on some structure if the median of its neighbours is this many deviations from the
/// ground.
const FLANK_SIGMAS: f32 = 2.0;

/// The spread of some residuals.
#[derive(Clone, Copy, Debug)]
pub(in crate::restore) struct Spread {
    pub deviation: f32,
    /// Where most residuals are zero, as among faint counts or in print, the typical size of the
    /// others; else zero.
    pub quantum: f32,
}

impl Spread {
    /// The clipped root mean square. `sizes` are magnitudes of residuals, and are reordered.
    pub fn of(sizes: &mut [f32], step: f32) -> Self {
        let zeros = sizes.iter().filter(|&&size| size == 0.0).count();
        let mut quantum = 0.0;
        if 3 * zeros > sizes.len() && zeros + 3 <= sizes.len() {
            quantum =
                *sizes.select_nth_unstable_by((zeros + sizes.len() - 1) / 2, f32::total_cmp).1;
        }
        let mut deviation = quantile(sizes, 0.5) / MAD_OF_NORMAL as f32;
        for _ in 0..2 {
            let limit = CLIP * deviation.max(quantum).max(step);
            let kept = sizes.iter().filter(|&&size| size <= limit);
            let (squares, count) =
                kept.fold((0.0, 0.0_f32), |(sum, count), size| (sum + size * size, count + 1.0));
            deviation = (squares / count.max(1.0)).sqrt();
        }
        Self { deviation: deviation / RESIDUAL_GAIN, quantum }
    }

    /// The deviation that the largest tenth of the same residuals implies, over this one: one for
    /// normal noise.
    pub fn tail(&self, sizes: &mut [f32], step: f32) -> f32 {
        quantile(sizes, 0.9) / (1.645 * RESIDUAL_GAIN) / self.deviation.max(self.quantum).max(step)
    }
}

#[derive(Clone, Copy, Debug)]
pub(in crate::restore) struct Cell {
    pub brightness: f32,
    pub spread: Spread,
    /// The deviation from the background over that from the nearest neighbours: about one for white
    /// noise.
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
        let span = |start: usize, length: usize| {
            (start..(start + CELL * period).min(length)).step_by(period)
        };
        for row in span(top, values.rows()) {
            let [line, residuals, grounds] =
                [values, &relief.residual, &relief.ground].map(|grid| grid.row(row));
            for col in
                span(left, line.len()).filter(|&col| !(residuals[col] + grounds[col]).is_nan())
            {
                let value = line[col];
                let residual = residuals[col];
                let ground = grounds[col];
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
        let spread = Spread::of(residuals, step);
        let brightness = *ground_sum / residuals.len() as f32;
        // The flank of a star is no tail of the noise.
        let most_lift = FLANK_SIGMAS * spread.deviation.max(spread.quantum).max(step);
        residuals.clear();
        residuals.extend(lifts.iter().filter(|(lift, _)| *lift <= most_lift).map(|(_, size)| size));
        Cell { brightness, spread, smoothness, tail: spread.tail(residuals, step).max(0.0) }
    }
}

/// The cells of each place in the mosaic's period, from dark to bright.
pub(in crate::restore) fn cells(
    values: &Grid<f32>,
    relief: &Relief,
    period: usize,
    step: f32,
) -> Vec<Vec<Cell>> {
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
        let mut cells: Vec<_> =
            (phase / period..rows).into_par_iter().step_by(spacing).flat_map_iter(along).collect();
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

pub(in crate::restore) fn ranked(
    cells: &[Cell],
    share: f32,
    property: impl Fn(&Cell) -> f32,
) -> f32 {
    quantile(&mut cells.iter().map(property).collect::<Vec<_>>(), share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spread_ignores_outliers_and_sees_sparse_counts() {
        let mut sizes = [[1.0; 60].as_slice(), &[500.0; 4]].concat();
        assert_eq!(Spread::of(&mut sizes, 0.0).deviation, 1.0 / RESIDUAL_GAIN);
        let sparse = Spread::of(&mut [[0.0; 60].as_slice(), &[2.0; 4]].concat(), 0.0);
        assert_eq!((sparse.deviation, sparse.quantum), (0.5 / RESIDUAL_GAIN, 2.0));
    }
}
