//! Algorithm 1 of Britos and Ojeda: each pixel predicted from its three observed neighbours by its window's fit.

use rayon::prelude::*;

use super::band::{Band, Change};
use super::{Damage, RestoreOptions};
use crate::estimate::batch::{Effort, Plan, fit_windows};
use crate::grid::pixels::Pixels;
use crate::grid::windows::Windows;
use crate::grid::{Grid, Plane};
use crate::simd::{LANES, Level};

/// Predicts one channel of a band. A pixel that is missing, or has a missing neighbour, stays as it is.
pub(super) fn band(
    level: Level,
    pixels: &impl Pixels,
    channel: usize,
    mean: f64,
    band: &Band,
    options: &RestoreOptions,
    apply: &(impl Fn(Vec<Change>) + Sync),
) {
    let shape = pixels.shape();
    let top = band.context.start;
    let mut centred: Plane = Grid::filled(band.context.len(), shape.cols, 0.0);
    band.context.clone().for_each(|row| pixels.read(channel, row, 0, centred.row_mut(row - top)));
    centred.values_mut().iter_mut().for_each(|value| *value = if value.is_finite() { *value - mean } else { f64::NAN });
    // Any unit gives the same fit; this one keeps tiny and huge doubles within the range of `f32`.
    let unit = centred.values().iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    let scaled = centred.map(|value| (value / unit) as f32);

    let (down, across) = (Windows::new(shape.rows, options.block), Windows::new(shape.cols, options.block));
    let plan = Plan {
        estimator: options.estimator,
        effort: Effort::FULL,
        rows: down.side,
        cols: across.side,
        step: (pixels.step() / unit).min(1.0) as f32,
        ridge: 0.0,
        centred: false,
        mirrored: false,
    };
    let windows: Vec<_> = (0..down.count())
        .filter(|&window| band.rows.contains(&down.predicted(window).start))
        .flat_map(|row| (0..across.count()).map(move |col| (row, col)))
        .collect();
    windows.par_chunks(4 * LANES).for_each(|windows| {
        let corners: Vec<_> = windows.iter().map(|&(row, col)| (down.start(row) - top, across.start(col))).collect();
        let mut changes = Vec::new();
        for (&(window_row, window_col), fit) in windows.iter().zip(fit_windows(level, &scaled, &corners, &plan)) {
            let [north, west, corner] = fit.phi.map(f64::from);
            for row in down.predicted(window_row) {
                let (above, line) = (centred.row(row - top - 1), centred.row(row - top));
                for col in across.predicted(window_col) {
                    let value = mean + north * above[col] + west * line[col - 1] + corner * above[col - 1];
                    if value.is_finite() && line[col].is_finite() {
                        let (row, col, channel) = (row as u32, col as u32, channel as u16);
                        changes.push(Change { value, row, col, channel, damage: Damage::None });
                    }
                }
            }
        }
        apply(changes);
    });
}
