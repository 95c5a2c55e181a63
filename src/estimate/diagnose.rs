//! Checks of what a fit assumes, and the warnings that follow from them.

use super::correlation::chi_squared_tail;
use super::inference::Fit;
use super::normal::Normal;
use super::options::{Estimator, FitOptions};
use super::sample::{Sample, inverse};
use super::solution::Solution;
use super::stability::Stability;
use crate::robust::loss::{REJECTION_POINT, weight};

/// A test must fail at this level to give a warning, so that about one sound fit in 500 gets one.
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

/// The p-value of a score test for a plane in the mean.
fn test_trend(sample: &Sample, solution: &Solution, scale: f64) -> Option<f64> {
    let regressors = solution.regressors(sample);
    let (rows, cols) = sample.field.shape();
    let own = regressors.ncols();
    let mut row = Vec::new();
    let mut squares = 0.0;
    let mut normal = Normal::new(own + 2);
    for (index, (&site, &residual)) in sample.sites.iter().zip(&solution.residuals).enumerate() {
        let place =
            [(site / cols) as f64 / rows as f64 - 0.5, (site % cols) as f64 / cols as f64 - 0.5];
        row.clear();
        row.extend(regressors.row(index).iter().copied().chain(place).enumerate());
        normal.add(&row, residual, weight(residual / scale));
        squares += (residual * weight(residual / scale)).powi(2) / sample.count();
    }
    let covariance = inverse(&normal.matrix)?;
    let slopes = (&covariance * normal.right).rows(own, 2).into_owned();
    let precision = inverse(&covariance.view((own, own), (2, 2)).into_owned())?;
    Some(chi_squared_tail(slopes.dot(&(precision * &slopes)) / squares, 2))
}

/// Whether a robust scale only shows the data's step, so that no standard error can be trusted.
pub(super) fn is_too_discrete(sample: &Sample, solution: &Solution, estimator: Estimator) -> bool {
    estimator != Estimator::Ls && solution.scale < LEAST_STEPS * sample.step
}

pub(super) fn warnings(
    fit: &Fit,
    sample: &Sample,
    solution: &Solution,
    options: &FitOptions,
) -> Vec<String> {
    if is_too_discrete(sample, solution, options.estimator) {
        let text = "the data are too discrete for a robust scale, so there are no standard \
                    errors; use --estimator ls";
        return vec![text.into()];
    }
    let mut warnings = Vec::new();
    if !fit.converged {
        warnings
            .push("the fit did not converge, so do not rely on it; try another --estimator".into());
    }
    let scale = sample.mad(&solution.residuals);
    if options.trend == 0 && test_trend(sample, solution, scale).is_some_and(|p| p < 10.0 * ALARM) {
        warnings.push(
            "the field seems to have a trend, which the coefficients then imitate; fit it with \
             --trend 1"
                .into(),
        );
    }
    if fit.stability == Stability::Unstable {
        let text = "the fitted model is explosive, so it describes no field; a trend, edges or \
                    many outliers cause that, so try --trend 1 or --estimator mixture";
        warnings.push(text.into());
    }
    warnings.extend(warn_of_outliers(sample, solution, scale, options.estimator));
    if let Some(test) = fit.correlation_test.filter(|test| test.p_value < ALARM) {
        let p =
            if test.p_value < 1e-16 { "< 1e-16".into() } else { format!("= {:.1e}", test.p_value) };
        warnings.push(format!(
            "the residuals are still correlated (p {p}), so the model does not fit; try a higher \
             --order"
        ));
    }
    warnings
}

fn warn_of_outliers(
    sample: &Sample,
    solution: &Solution,
    scale: f64,
    estimator: Estimator,
) -> Option<String> {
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
    is_misled.then(|| {
        format!(
            "{:.1}% of the residuals are outlying; wrong values bias {}, and its intervals do not \
             allow for that, but those of --estimator mixture do",
            100.0 * count / sample.count(),
            estimator.name().to_uppercase()
        )
    })
}
