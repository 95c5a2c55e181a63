//! Least squares, and the M and GM estimators that reweight it.

use nalgebra::{DMatrix, DVector};

use super::sample::{FitSample, TOLERANCE, inverse, solve_normal, weighted};
use super::solution::Solution;
use crate::robust::loss::{curvature, leverage_weight, weight};

const MOST_STEPS: usize = 500;
/// The MAD is not smooth, so it is frozen after this many steps; from then on each step lowers the
/// loss.
pub(super) const RESCALING_STEPS: usize = 12;

pub(super) fn least_squares(sample: &FitSample) -> Solution {
    let normal = sample.design.tr_mul(&sample.design);
    let mut parameters = DVector::zeros(normal.nrows());
    // The second round recovers the digits that the normal equations lose near a unit root.
    for _ in 0..2 {
        parameters += solve_normal(&normal, &sample.design.tr_mul(&sample.residuals(&parameters)));
    }
    let residuals = sample.residuals(&parameters);
    let variance = residuals.norm_squared() / (sample.count() - parameters.len() as f64);
    let covariance = inverse(&normal).map(|inverse| inverse * variance);
    Solution {
        parameters,
        covariance,
        residuals,
        scale: variance.sqrt(),
        converged: true,
        branch: None,
        cleaned: None,
    }
}

pub(super) fn m(sample: &FitSample) -> Solution {
    let mut solution = reweight(sample, &DVector::repeat(sample.sites.len(), 1.0), TOLERANCE);
    solution.covariance = m_covariance(&sample.design, &solution.residuals, solution.scale);
    solution
}

pub(super) fn gm(sample: &FitSample) -> Solution {
    let leverage = leverage_weights(sample);
    let mut solution = reweight(sample, &leverage, TOLERANCE);
    // No limit law is published for GM; this is the sandwich of its estimating equation.
    let accepted = accepted(&sample.design, &solution.residuals, solution.scale);
    let leveraged = weighted(&accepted, &leverage);
    solution.covariance = inverse(&leveraged.tr_mul(&accepted))
        .zip(loss_variance(&solution.residuals, solution.scale))
        .map(|(bread, variance)| &bread * leveraged.tr_mul(&leveraged) * &bread * variance);
    solution
}

/// A rough GM estimate, from which the estimators with several local solutions start.
pub(super) fn robust_start(sample: &FitSample) -> DVector<f64> {
    reweight(sample, &leverage_weights(sample), 1e-3).parameters
}

/// v (DᵀD)⁻¹, the covariance of an estimate that minimises Σρ2(e / scale).
pub(super) fn m_covariance(
    design: &DMatrix<f64>,
    residuals: &DVector<f64>,
    scale: f64,
) -> Option<DMatrix<f64>> {
    let accepted = accepted(design, residuals, scale);
    Some(inverse(&accepted.tr_mul(&accepted))? * loss_variance(residuals, scale)?)
}

/// The design with the rows that the loss accepts standing in for all. A rejected row carries no
/// information, however large its regressors are.
fn accepted(design: &DMatrix<f64>, residuals: &DVector<f64>, scale: f64) -> DMatrix<f64> {
    let weights = residuals.map(|e| weight(e / scale).max(0.0));
    let mean = weights.mean();
    weighted(design, &weights.map(|weight| (weight / mean).sqrt()))
}

/// v = s² E[η²] / E[η′]².
pub(super) fn loss_variance(residuals: &DVector<f64>, scale: f64) -> Option<f64> {
    let slope = residuals.map(|e| curvature(e / scale)).mean();
    (slope > 0.0)
        .then(|| residuals.map(|e| (e * weight(e / scale)).powi(2)).mean() / (slope * slope))
}

fn leverage_weights(sample: &FitSample) -> DVector<f64> {
    let regressors = sample.design.columns(0, sample.lags.len());
    regressors.map(|value| value * value).column_mean().map(leverage_weight)
}

fn reweight(sample: &FitSample, leverage: &DVector<f64>, tolerance: f64) -> Solution {
    let mut solution = least_squares(sample);
    solution.converged = false;
    for step in 0..MOST_STEPS {
        if step < RESCALING_STEPS {
            solution.scale = sample.mad(&solution.residuals);
        }
        let weights =
            solution.residuals.map(|e| weight(e / solution.scale)).component_mul(leverage);
        let design = weighted(&sample.design, &weights);
        let change =
            solve_normal(&design.tr_mul(&sample.design), &design.tr_mul(&solution.residuals));
        solution.parameters += &change;
        solution.residuals = sample.residuals(&solution.parameters);
        if change.amax() < tolerance {
            solution.converged = true;
            break;
        }
    }
    solution
}
