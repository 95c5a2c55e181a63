//! Terms in the mean for the papers' estimators: the effects and the spatial model are fitted by
//! turns until both rest.

use nalgebra::{DMatrix, DVector};

use super::normal::Normal;
use super::options::{Estimator, FitOptions};
use super::reweighted::{loss_variance, m_covariance};
use super::sample::{FitSample, inverse, solve_normal};
use super::solution::Solution;
use super::solve::solve;
use super::terms::Design;
use crate::error::Result;
use crate::grid::Plane;
use crate::robust::loss::weight;
use crate::robust::{mad, median};

const MOST_TURNS: usize = 40;
/// The turns end when no effect moves by more than this many innovation scales.
const TOLERANCE: f64 = 1e-6;
/// BMM's loss has kinks, between which the turns may go to and fro. A move of this size is of no
/// consequence.
const NEGLIGIBLE: f64 = 0.02;

/// The sample of the plane less its effects, and the solution with the effects as its last
/// parameters.
pub(super) fn fit(
    plane: &Plane,
    design: &Design,
    options: &FitOptions,
) -> Result<(FitSample, Solution)> {
    let (mut effects, mut turns) = (start(plane, design), 0);
    loop {
        let mut rest = plane.clone();
        rest.values_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(cell, value)| *value -= design.mean_at(&effects, cell));
        let sample = FitSample::new(&rest, &options.lags, options.mean)?;
        sample.check_room(effects.len())?;
        let mut solution = solve(&sample, options);
        let model_count = solution.parameters.len();
        let is_robust = options.estimator != Estimator::Ls;
        let (normal, kept) = joint_equations(&sample, design, &solution, is_robust);
        // Only the effects move here, so that the others solve the estimator's own equations.
        let block = normal
            .matrix
            .view((model_count - 1, model_count - 1), (effects.len() + 1, effects.len() + 1))
            .into_owned();
        let step = solve_normal(
            &block,
            &normal.right.rows(model_count - 1, effects.len() + 1).into_owned(),
        )
        .remove_row(0);
        let largest = step.amax() / solution.scale.max(sample.scale_floor);
        turns += 1;
        // The mixture's chain moves the effects itself, and needs a start that no unit root has led
        // astray.
        let goes_on = turns < MOST_TURNS && options.estimator != Estimator::Mixture;
        if goes_on && largest > if is_robust { TOLERANCE.sqrt() } else { TOLERANCE } {
            effects
                .iter_mut()
                .zip(&step)
                .for_each(|(effect, step)| *effect += sample.spread * step);
            continue;
        }
        solution.converged &= largest < NEGLIGIBLE;
        let freedom = (sample.count() - model_count as f64)
            / (sample.count() - (model_count + effects.len()) as f64);
        solution.scale *= freedom.sqrt();
        solution.covariance =
            covariance(&sample, &solution, &(normal.matrix / kept), freedom, is_robust);
        let standardised = effects.iter().map(|effect| effect / sample.spread);
        let parameters = solution.parameters.iter().copied().chain(standardised);
        solution.parameters = DVector::from_iterator(model_count + effects.len(), parameters);
        return Ok((sample, solution));
    }
}

/// A robust regression that ignores the spatial model. Its weights never reach zero, so no level is
/// lost.
fn start(plane: &Plane, design: &Design) -> Vec<f64> {
    let cells: Vec<_> =
        (0..plane.values().len()).filter(|&cell| plane.values()[cell].is_finite()).collect();
    let mut residuals: Vec<_> = cells.iter().map(|&cell| plane.values()[cell]).collect();
    let (count, mut row) = (design.names.len(), Vec::new());
    let mut parameters = DVector::zeros(count + 1);
    parameters[count] = median(&mut residuals);
    for _ in 0..12 {
        for (residual, &cell) in residuals.iter_mut().zip(&cells) {
            *residual = plane.values()[cell]
                - parameters[count]
                - design.mean_at(parameters.as_slice(), cell);
        }
        let limit = 1.5 * mad(&residuals).max(f64::MIN_POSITIVE);
        let mut normal = Normal::new(count + 1);
        for (&residual, &cell) in residuals.iter().zip(&cells) {
            row.clear();
            row.extend(design.at(cell).chain([(count, 1.0)]));
            normal.add(&row, residual, (limit / residual.abs()).min(1.0));
        }
        parameters += solve_normal(&normal.matrix, &normal.right);
    }
    parameters.as_slice()[..count].to_vec()
}

/// The equations of a Gauss–Newton step in all parameters, and the mean weight of their rows.
fn joint_equations(
    sample: &FitSample,
    design: &Design,
    solution: &Solution,
    is_robust: bool,
) -> (Normal, f64) {
    let regressors = solution.regressors(sample);
    let model_count = solution.parameters.len();
    let mut normal = Normal::new(model_count + design.names.len());
    let mut row = Vec::new();
    let mut kept = 0.0;
    for (index, (&site, &residual)) in sample.sites.iter().zip(&solution.residuals).enumerate() {
        row.clear();
        row.extend(regressors.row(index).iter().copied().enumerate());
        design.filtered(
            site,
            &sample.offsets,
            solution.parameters.as_slice(),
            &mut row,
            model_count,
        );
        let weight = if is_robust { weight(residual / solution.scale) } else { 1.0 };
        normal.add(&row, residual, weight);
        kept += weight / sample.count();
    }
    (normal, kept)
}

/// That of an M-estimate of all parameters, plus what the estimator's own exceeds an M-estimate's
/// by.
fn covariance(
    sample: &FitSample,
    solution: &Solution,
    normal: &DMatrix<f64>,
    freedom: f64,
    is_robust: bool,
) -> Option<DMatrix<f64>> {
    if !is_robust {
        return Some(inverse(normal)? * solution.scale.powi(2));
    }
    let residuals = &solution.residuals;
    let scale = solution.scale / freedom.sqrt();
    let excess = solution.covariance.as_ref()?
        - m_covariance(&solution.regressors(sample), residuals, scale)?;
    let mut joint = inverse(normal)? * loss_variance(residuals, scale)?;
    let mut leading = joint.view_mut((0, 0), excess.shape());
    leading += excess;
    Some(joint * freedom)
}
