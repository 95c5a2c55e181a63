//! The RA estimator: the least-squares equations with robust residual autocovariances.
//!
//! For each lag t it solves Σ_s λ(s) Σ_m g(u\[m\], u\[m−t−s\]) = 0, with u the standardised
//! residuals. For the Mallows score the sum over s is the field that the bounded residuals drive,
//! so that a step costs O(N).

use nalgebra::{DMatrix, DVector};

use super::options::RaScore;
use super::reweighted::{RESCALING_STEPS, robust_start};
use super::sample::{FitSample, TOLERANCE, inverse, solve_normal};
use super::solution::Solution;
use crate::grid::{Grid, Plane};
use crate::model::Lag;
use crate::robust::loss::{Psi, REJECTION_POINT};

const MOST_STEPS: usize = 400;
/// No parameter moves further than this in one step.
pub(super) const LONGEST_STEP: f64 = 0.25;
/// A coefficient beyond this has run away.
pub(super) const RUNAWAY: f64 = 4.0;
/// A root whose residuals are this many times as large as the start's is not the one that is
/// sought.
pub(super) const DISTANT_ROOT: f64 = 1.4;
/// The Hampel sums stop at this lag, or earlier where λ has died away.
const LONGEST_HAMPEL_LAG: usize = 24;

pub(super) fn solve(sample: &FitSample, psi: Psi, score: RaScore) -> Solution {
    let start = robust_start(sample);
    let mut parameters = start.clone();
    let mut previous = DVector::zeros(start.len());
    let mut scale = 0.0;
    let mut damping = 1.0_f64;
    let mut converged = false;
    for step in 0..MOST_STEPS {
        let residuals = sample.residuals(&parameters);
        if step < 2 * RESCALING_STEPS {
            scale = sample.mad(&residuals);
        }
        let design = driven_design(sample, &parameters, &residuals, scale, psi);
        let mut equations = design.tr_mul(&residuals.map(|e| scale * psi.value(e / scale)));
        if score == RaScore::Hampel {
            let sums = hampel_sums(sample, &parameters, &(&residuals / scale), psi);
            equations
                .iter_mut()
                .zip(sums)
                .for_each(|(equation, sum)| *equation = sum * scale * scale);
        }
        let change = solve_normal(&design.tr_mul(&design), &equations);
        if change.amax() < TOLERANCE {
            converged = true;
            break;
        }
        // A step that undoes the last one has overshot.
        damping =
            if change.dot(&previous) < 0.0 { damping / 2.0 } else { (damping * 1.2).min(1.0) };
        parameters += &change * damping.min(LONGEST_STEP / change.amax());
        previous = change;
        if parameters.rows(0, sample.lags.len()).amax() > RUNAWAY {
            break;
        }
    }
    // An iteration that has not settled, or has found a distant root, has lost its way: its start
    // is better.
    let [first_scale, last_scale] =
        [&start, &parameters].map(|point| sample.mad(&sample.residuals(point)));
    if !converged || last_scale > DISTANT_ROOT * first_scale {
        (parameters, scale, converged) = (start, first_scale, false);
    }
    let residuals = sample.residuals(&parameters);
    let design = driven_design(sample, &parameters, &residuals, scale, psi);
    let covariance = covariance(sample, &design, &(&residuals / scale), psi, score)
        .map(|unit| unit * scale * scale);
    Solution { parameters, covariance, residuals, scale, converged, branch: None, cleaned: None }
}

/// The regressors of the field that the bounded residuals drive from the observed border.
fn driven_design(
    sample: &FitSample,
    parameters: &DVector<f64>,
    residuals: &DVector<f64>,
    scale: f64,
    psi: Psi,
) -> DMatrix<f64> {
    // The border has no residuals to bound, so its values are bounded instead.
    let mut field = sample.field.map(|value| value.clamp(-REJECTION_POINT, REJECTION_POINT));
    for (&site, e) in sample.sites.iter().zip(residuals) {
        let value = sample.predict(parameters.as_slice(), field.values(), site)
            + scale * psi.value(e / scale);
        field.values_mut()[site] = value.clamp(-1e60, 1e60);
    }
    sample.regressors(field.values())
}

/// The left-hand sides of the equations for the Hampel score, which has no shortcut.
fn hampel_sums(
    sample: &FitSample,
    parameters: &DVector<f64>,
    standardised: &DVector<f64>,
    psi: Psi,
) -> Vec<f64> {
    let (rows, cols) = sample.field.shape();
    let mut residuals: Plane = Grid::filled(rows, cols, 0.0);
    sample.sites.iter().zip(standardised).for_each(|(&site, &u)| residuals.values_mut()[site] = u);
    let autocovariance = |lag: Lag| -> f64 {
        let pairs =
            |row| residuals.row(row).iter().skip(lag.cols).zip(residuals.row(row - lag.rows));
        (lag.rows..rows).map(|row| pairs(row).map(|(u, v)| psi.value(u * v)).sum::<f64>()).sum()
    };
    let response =
        sample.model(parameters).impulse_response(LONGEST_HAMPEL_LAG, LONGEST_HAMPEL_LAG);
    let mut known = std::collections::HashMap::new();
    let mut sum_for = |lag: &Lag| {
        let terms = response.values().iter().enumerate().filter(|(_, lambda)| lambda.abs() > 1e-7);
        let weigh = |(index, lambda): (usize, &f64)| {
            let total = Lag::new(
                lag.rows + index / LONGEST_HAMPEL_LAG,
                lag.cols + index % LONGEST_HAMPEL_LAG,
            );
            lambda * *known.entry(total).or_insert_with(|| autocovariance(total))
        };
        terms.map(weigh).sum()
    };
    sample.lags.iter().map(&mut sum_for).collect()
}

/// The asymptotic covariance for a unit residual scale.
fn covariance(
    sample: &FitSample,
    design: &DMatrix<f64>,
    u: &DVector<f64>,
    psi: Psi,
    score: RaScore,
) -> Option<DMatrix<f64>> {
    let power = u.map(|u| psi.value(u).powi(2)).mean();
    let slope = u.map(|u| psi.slope(u)).mean();
    // E[g²] and E[v ∂g/∂u] for independent u and v.
    let (score_power, score_slope) = match score {
        RaScore::Mallows => (power * power, slope * u.map(|u| u * psi.value(u)).mean()),
        RaScore::Hampel => {
            let partners = (1..=16).map(|shift| shift * u.len() / 17).filter(|&shift| shift > 0);
            let pairs = partners.flat_map(|shift| u.iter().zip(u.iter().cycle().skip(shift)));
            let sums = pairs.fold([0.0; 3], |[power, slope, count], (u, v)| {
                [power + psi.value(u * v).powi(2), slope + psi.slope(u * v) * v * v, count + 1.0]
            });
            (sums[0] / sums[2], sums[1] / sums[2])
        }
    };
    if slope <= 0.0 || score_slope <= 0.0 {
        return None;
    }
    // The driven field has `power` times the variance of one with unit innovations.
    let inflation = DVector::from_fn(design.ncols(), |parameter, _| {
        if parameter < sample.lags.len() {
            (score_power * power).sqrt() / score_slope
        } else {
            power.sqrt() / slope
        }
    });
    Some(inverse(&design.tr_mul(design))?.component_mul(&(&inflation * inflation.transpose())))
}
