//! The model of each cell around a hole, and the covariance of its innovations.

use super::Settings;
use super::cell::{Cell, DIRECTIONS, LAGS, patch, residuals, trust};
use super::fit::{CellModel, Moments};
use super::innovations::{self, Covariance};
use super::problem::Problem;
use crate::estimate::Estimator;
use crate::grid::{Grid, Place};
use crate::simd::*;

/// A cell counts in a fit by its roughness to this power, so that a strong edge does not decide the
/// model of a texture beside it.
const ROUGHNESS_POWER: f32 = -0.3;

/// The weights of a cell's equations in a fit: their trust, and with a `model` their robust weights.
#[inline(always)]
fn fit_weights<S: Simd>(
    simd: S,
    problem: &Problem,
    brightness: &Grid<f32>,
    cell: Place,
    direction: isize,
    model: Option<&CellModel>,
) -> Cell {
    let trust = trust(simd, &patch(&problem.is_guess, cell), direction);
    let Some(model) = model else { return trust };
    let residuals = residuals(simd, &patch(brightness, cell), &model.filter, direction);
    let estimator = problem.settings.texture.unwrap_or(Estimator::Ls);
    innovations::robust_weights(&residuals, &trust, estimator, problem.settings.floor)
}

/// The model of each active cell: by least squares, or one robust step further from `earlier` ones.
#[simd]
pub(super) fn fit_models<S: Simd>(
    simd: S,
    problem: &Problem,
    brightness: &Grid<f32>,
    earlier: Option<&[CellModel]>,
) -> Vec<CellModel> {
    let Settings { is_first_order, floor, .. } = problem.settings;
    let mut moments = Vec::new();
    let mut index_of = problem.depths.map(|_| 0);
    for cell in problem.nearest_active.places() {
        let Some(nearest) = problem.nearest_active[cell] else { continue };
        let mut of_cell = Moments::ZERO;
        for direction in DIRECTIONS {
            let model = earlier.map(|models| &models[nearest]);
            let weights = fit_weights(simd, problem, brightness, cell, direction, model);
            of_cell.add_cell(simd, &patch(brightness, cell), &weights, direction);
        }
        index_of[cell] = moments.len();
        let factor = libm::powf(of_cell.roughness() / floor + 1.0, ROUGHNESS_POWER);
        moments.push((of_cell, factor));
    }
    let mut models = Vec::with_capacity(problem.active.len());
    for &cell in &problem.active {
        let mut pooled = Moments::ZERO;
        let (mut plain, mut evened) = (0.0, f32::MIN_POSITIVE);
        for (near, weight) in problem.pool(cell) {
            let (of_cell, factor) = &moments[index_of[near]];
            plain += weight * of_cell.weight;
            evened += weight * of_cell.weight * factor;
        }
        for (near, weight) in problem.pool(cell) {
            let (of_cell, factor) = &moments[index_of[near]];
            pooled.add(simd, of_cell, weight * factor * plain / evened);
        }
        models.push(pooled.solve(simd, if is_first_order { 3 } else { LAGS.len() }, floor));
    }
    models
}

/// That of the channels' innovations around each active cell.
#[simd]
pub(super) fn covariances<S: Simd>(
    simd: S,
    problem: &Problem,
    brightness: &Grid<f32>,
    models: &[CellModel],
) -> Vec<Covariance> {
    let mut of_cells = problem.depths.map(|_| Covariance::default());
    for cell in problem.nearest_active.places() {
        let Some(nearest) = problem.nearest_active[cell] else { continue };
        let (model, mut of_channels) = (&models[nearest], Vec::new());
        for plane in &problem.planes {
            of_channels.push(residuals(simd, &patch(plane, cell), &model.filter, 1));
        }
        let weights = fit_weights(simd, problem, brightness, cell, 1, Some(model));
        of_cells[cell] = Covariance::of(&of_channels, &weights);
    }
    let pooled = |&cell: &Place| {
        let mut sum = Covariance::default();
        for (near, weight) in problem.pool(cell) {
            sum.add(&of_cells[near], weight, problem.settings.floor);
        }
        sum
    };
    problem.active.iter().map(pooled).collect()
}
