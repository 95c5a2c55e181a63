//! Checks of what a fit assumes, and the warnings that follow from them.

use std::collections::BTreeMap;

use super::correlation::chi_squared_tail;
use super::inference::Fit;
use super::normal::Normal;
use super::options::{Estimator, FitOptions};
use super::sample::{FitSample, inverse};
use super::solution::Solution;
use super::stability::Stability;
use super::terms::Design;
use super::warning::FitWarning;
use crate::grid::moved;
use crate::robust::loss::{REJECTION_POINT, weight};

/// A test must fail at this level to give a warning, so that about one good fit in 500 gets one.
const ALARM: f64 = 0.001;
/// Residuals have too few distinct values for a robust scale if that is below this many of the
/// data's steps.
const LEAST_STEPS: f64 = 0.4;
/// The share of normal residuals beyond the rejection point, with some room for the error of the
/// scale.
const USUAL_OUTLYING: f64 = 0.005;
/// From this share of outlying residuals on, BMM's bias is a notable part of its standard error.
const BIASING_SHARE: f64 = 0.02;
/// One residual of this many scales is enough to mislead least squares.
const GROSS: f64 = 6.0;
/// With fewer residuals for each effect of a factor, the errors of those effects are too small.
const FEWEST_A_LEVEL: usize = 30;

/// A score test for further regressors, given at each site: its statistic, and the first one's slope.
fn test_regressors<const N: usize>(
    sample: &FitSample,
    solution: &Solution,
    scale: f64,
    further: impl Fn(usize) -> [f64; N],
) -> Option<(f64, f64)> {
    let regressors = solution.regressors(sample);
    let fitted_count = regressors.ncols();
    let mut row = Vec::new();
    let mut squares = 0.0;
    let mut normal = Normal::new(fitted_count + N);
    for (index, (&site, &residual)) in sample.sites.iter().zip(&solution.residuals).enumerate() {
        row.clear();
        row.extend(regressors.row(index).iter().copied().chain(further(site)).enumerate());
        normal.add(&row, residual, weight(residual / scale));
        squares += (residual * weight(residual / scale)).powi(2) / sample.count();
    }
    let covariance = inverse(&normal.matrix)?;
    let slopes = (&covariance * normal.right).rows(fitted_count, N).into_owned();
    let precision = inverse(&covariance.view((fitted_count, fitted_count), (N, N)).into_owned())?;
    Some((slopes.dot(&(precision * &slopes)) / squares, slopes[0]))
}

/// The p-value of a test for a plane in the mean.
fn test_trend(sample: &FitSample, solution: &Solution, scale: f64) -> Option<f64> {
    let (rows, cols) = sample.field.shape();
    let place =
        |site| [(site / cols) as f64 / rows as f64 - 0.5, (site % cols) as f64 / cols as f64 - 0.5];
    Some(chi_squared_tail(test_regressors(sample, solution, scale, place)?.0, 2))
}

/// The p-value of a test for an independent error in each cell. The model's filter turns that into
/// a moving average, so the residuals would be correlated as the filter's own taps are.
fn test_nugget(sample: &FitSample, solution: &Solution, scale: f64) -> Option<f64> {
    let mut bounded = sample.field.map(|_| 0.0);
    for (&site, &residual) in sample.sites.iter().zip(&solution.residuals) {
        bounded.values_mut()[site] = residual * weight(residual / scale);
    }
    let taps =
        sample.lags.iter().zip(&solution.parameters).map(|(lag, phi)| (lag.rows, lag.cols, -phi));
    let taps: Vec<_> = taps.chain([(0, 0, 1.0)]).collect();
    let mut earlier = BTreeMap::new();
    for (a, b) in taps.iter().flat_map(|a| taps.iter().map(move |b| (a, b))) {
        let step = (a.0 as isize - b.0 as isize, a.1 as isize - b.1 as isize);
        if step < (0, 0) {
            *earlier.entry(step).or_insert(0.0) += a.2 * b.2;
        }
    }
    let (rows, cols) = bounded.shape();
    let expected = |site: usize| {
        let near =
            earlier.iter().map(|(&step, factor)| (moved((site / cols, site % cols), step), factor));
        [near
            .filter(|((row, col), _)| *row < rows && *col < cols)
            .map(|(at, factor)| factor * bounded[at])
            .sum()]
    };
    let (statistic, slope) = test_regressors(sample, solution, scale, expected)?;
    (slope > 0.0).then(|| chi_squared_tail(statistic, 1) / 2.0)
}

pub(super) fn warn_of_factors(sample: &FitSample, design: &Design) -> Option<FitWarning> {
    let is_thin = sample.sites.len() < FEWEST_A_LEVEL * design.varieties()?.levels.len();
    is_thin.then_some(FitWarning::FewPlotsForEachLevel)
}

/// Whether a robust scale only shows the data's step, so that no standard error can be trusted.
pub(super) fn is_too_discrete(
    sample: &FitSample,
    solution: &Solution,
    estimator: Estimator,
) -> bool {
    estimator != Estimator::Ls && solution.scale < LEAST_STEPS * sample.step
}

pub(super) fn warnings(
    fit: &Fit,
    sample: &FitSample,
    solution: &Solution,
    options: &FitOptions,
) -> Vec<FitWarning> {
    if is_too_discrete(sample, solution, options.estimator) {
        return vec![FitWarning::TooDiscrete];
    }
    let mut warnings = Vec::new();
    if !fit.converged {
        warnings.push(FitWarning::NotConverged);
    }
    let scale = sample.mad(&solution.residuals);
    if options.trend == 0 && test_trend(sample, solution, scale).is_some_and(|p| p < 10.0 * ALARM) {
        warnings.push(FitWarning::Trend);
    }
    if fit.stability == Stability::Unstable {
        warnings.push(FitWarning::Explosive);
    }
    if let Some(warning) = warn_of_outliers(sample, solution, scale, options.estimator) {
        warnings.push(warning);
    } else if test_nugget(sample, solution, scale).is_some_and(|p| p < 5.0 * ALARM) {
        warnings.push(FitWarning::Nugget);
    }
    if let Some(test) = fit.correlation_test.filter(|test| test.p_value < ALARM) {
        warnings.push(FitWarning::CorrelatedResiduals { p_value: test.p_value });
    }
    warnings
}

fn warn_of_outliers(
    sample: &FitSample,
    solution: &Solution,
    scale: f64,
    estimator: Estimator,
) -> Option<FitWarning> {
    let beyond = |scales: f64| {
        solution.residuals.iter().filter(|residual| residual.abs() > scales * scale).count() as f64
    };
    let count = beyond(REJECTION_POINT);
    let usual = USUAL_OUTLYING * sample.count();
    let is_many = count > (usual + 4.0 * usual.sqrt() + 2.0).max(BIASING_SHARE * sample.count());
    let is_misled = match estimator {
        Estimator::Mixture => false,
        // Under a scale on its floor, every residual but zero looks gross.
        _ if scale < LEAST_STEPS * sample.step => false,
        Estimator::Ls | Estimator::M => is_many || beyond(GROSS) > 0.0,
        _ => is_many,
    };
    is_misled.then(|| FitWarning::Outliers { share: count / sample.count(), estimator })
}
