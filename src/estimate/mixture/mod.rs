//! The mixture estimator: the likelihood of an AR field with Student innovations, seen through
//! outliers and gaps.
//!
//! It is a stochastic EM whose refit draws the parameters around their weighted least-squares
//! estimate. The mean of the refits is the estimate. Their variance, added to that of one refit, is
//! what the unobserved costs in precision.

mod field;
mod laws;

pub use field::Cell;
use field::Field;
use laws::{Innovations, Spoiling};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::normal::Normal;
use super::sample::{FitSample, inverse};
use super::solution::Solution;
use super::terms::Design;
use crate::grid::Grid;
use crate::progress::Meter;

/// The sweeps that are averaged: about this many cells in all, within these bounds. A third as many
/// go before.
const CELL_DRAWS: usize = 20_000_000;
const KEPT_SWEEPS: (usize, usize) = (60, 300);
/// The first sweeps only let the cells settle around the start.
const SETTLING_SWEEPS: usize = 4;
/// An effect lies within about this many of the field's spreads of its start. Near a unit root the
/// model's equations say nothing of a trend, and without this prior its draws would run away.
const EFFECT_RANGE: f64 = 3.0;
/// The two halves of a chain that has come to rest differ by less than this many standard errors.
const MOST_DRIFT: f64 = 2.0;

/// Sums over the kept sweeps.
struct Draws {
    refits: Vec<DVector<f64>>,
    covariance: DMatrix<f64>,
    deviation: f64,
    /// With the sum of squares in place of the standard error.
    cells: Vec<Cell>,
}

/// Refines a robust start, and says what it believes of each cell.
pub(super) fn solve(
    sample: &FitSample,
    design: &Design,
    start: Solution,
    meter: &Meter,
) -> (Solution, Grid<Option<Cell>>) {
    let Some(draws) = run(sample, design, &start, true, meter) else {
        return (
            Solution { covariance: None, converged: false, branch: None, ..start },
            sample.field.map(|_| None),
        );
    };
    let mean = |refits: &[DVector<f64>]| refits.iter().sum::<DVector<f64>>() / refits.len() as f64;
    let parameters = mean(&draws.refits);
    let count = draws.refits.len() as f64;
    let mut covariance = &draws.covariance / count;
    for deviation in draws.refits.iter().map(|refit| refit - &parameters) {
        covariance.ger(1.0 / (count - 1.0), &deviation, &deviation, 1.0);
    }
    let (early, late) = draws.refits.split_at(draws.refits.len() / 2);
    let drift = mean(early) - mean(late);
    let converged = (0..sample.lags.len())
        .all(|lag| drift[lag].abs() < MOST_DRIFT * covariance[(lag, lag)].sqrt());
    let residual = |&site: &usize| sample.field.values()[site] - draws.cells[site].fitted / count;
    let solution = Solution {
        residuals: DVector::from_iterator(sample.sites.len(), sample.sites.iter().map(residual)),
        scale: draws.deviation / count,
        covariance: Some(covariance),
        parameters,
        converged,
        branch: None,
        cleaned: None,
    };
    (solution, cells(sample, design, &start, &draws))
}

/// What the same model of outliers and gaps believes of each cell, with another estimator's
/// parameters.
pub(super) fn judge_cells(
    sample: &FitSample,
    design: &Design,
    solution: &Solution,
    meter: &Meter,
) -> Grid<Option<Cell>> {
    let draws = run(sample, design, solution, false, meter);
    draws
        .map_or_else(|| sample.field.map(|_| None), |draws| cells(sample, design, solution, &draws))
}

/// The sample is the data less the start's effects, so the chain's effects count from those.
fn run(
    sample: &FitSample,
    design: &Design,
    start: &Solution,
    refits: bool,
    meter: &Meter,
) -> Option<Draws> {
    let cell_count = sample.field.values().len();
    let size = start.parameters.len();
    let kept = (CELL_DRAWS / cell_count).clamp(KEPT_SWEEPS.0, KEPT_SWEEPS.1);
    let model_count = size - design.names.len();
    let random = &mut ChaCha8Rng::seed_from_u64(0);
    let mut parameters =
        DVector::from_fn(
            size,
            |index, _| if index < model_count { start.parameters[index] } else { 0.0 },
        );
    let mut innovations = Innovations::new(start.scale.max(sample.scale_floor), sample.scale_floor);
    let mut field = Field::new(sample, design, start);
    let mut spoiling = Spoiling::new(innovations.scale);
    let cells = vec![Cell::default(); cell_count];
    let mut draws =
        Draws { refits: Vec::new(), covariance: DMatrix::zeros(size, size), deviation: 0.0, cells };
    field.set_parameters(parameters.as_slice());
    field.weigh(|_| innovations.scale.powi(-2));
    for sweep in 0..kept + kept / 3 {
        meter.advance(1.0 / (kept + kept / 3) as f64).ok()?;
        let is_kept = sweep >= kept / 3;
        let errors = field.sweep(&spoiling, random, is_kept.then_some(&mut draws.cells));
        if sweep < SETTLING_SWEEPS {
            continue;
        }
        spoiling.update(errors, field.observed_count(), innovations.scale, random);
        innovations.update(&field.innovations(), sweep % 4 == 0, random);
        let draw_weight = innovations.weigher();
        field.weigh(|innovation| draw_weight(innovation, random));
        if refits {
            let Normal { mut matrix, mut right } = field.equations();
            for effect in model_count..size {
                matrix[(effect, effect)] += EFFECT_RANGE.powi(-2);
                right[effect] -= parameters[effect] * EFFECT_RANGE.powi(-2);
            }
            let covariance = inverse(&matrix)?;
            let refit = &parameters + &covariance * right;
            let noise = DVector::from_fn(size, |_, _| random.sample(StandardNormal));
            parameters = &refit + covariance.clone().cholesky()?.l() * noise;
            if is_kept {
                draws.refits.push(DVector::from_fn(size, |i, _| {
                    refit[i] + if i < model_count { 0.0 } else { start.parameters[i] }
                }));
                draws.covariance += covariance;
            }
        } else if is_kept {
            draws.refits.push(DVector::zeros(0));
        }
        draws.deviation += if is_kept { innovations.deviation() } else { 0.0 };
        field.set_parameters(parameters.as_slice());
    }
    draws.deviation.is_finite().then_some(draws)
}

/// In the data's units. `None` where a term is unknown.
fn cells(
    sample: &FitSample,
    design: &Design,
    start: &Solution,
    draws: &Draws,
) -> Grid<Option<Cell>> {
    let count = draws.refits.len() as f64;
    let cols = sample.field.cols();
    let effects = &start.parameters.as_slice()[start.parameters.len() - design.names.len()..];
    Grid::from_fn(sample.field.rows(), cols, |row, col| {
        let index = row * cols + col;
        let sums = draws.cells[row * cols + col];
        let restored = |sum: f64| {
            sample.centre + sample.spread * (sum / count + design.mean_at(effects, index))
        };
        let variance = (sums.standard_error / count - (sums.cleaned / count).powi(2)).max(0.0);
        design.is_known[index].then(|| Cell {
            fitted: restored(sums.fitted),
            outlier: sums.outlier / count,
            cleaned: restored(sums.cleaned),
            standard_error: sample.spread * variance.sqrt(),
        })
    })
}
