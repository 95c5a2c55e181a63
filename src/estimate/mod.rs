//! The estimators: a precise solver for one window and any lags, and a batch solver for image
//! blocks.

mod band;
pub(crate) mod batch;
mod bmm;
pub(crate) mod correlation;
mod diagnose;
mod inference;
mod mixture;
mod normal;
pub(crate) mod options;
mod ra;
mod regression;
mod reml;
mod reweighted;
mod sample;
mod solution;
mod solve;
mod stability;
mod summary;
pub(crate) mod tails;
mod terms;
#[cfg(test)]
mod tests;
mod warning;

pub use correlation::CorrelationTest;
pub use inference::{Coefficient, Effect, Estimate, Fit};
pub use mixture::Cell;
pub use options::{Estimator, FitOptions, RaScore};
pub use reml::{FactorMeans, LevelMean, Trial, WrongPlot};
use sample::FitSample;
pub use solution::Branch;
use solve::solve;
pub use stability::Stability;
use terms::Design;
pub use terms::Term;

use crate::error::{Result, require};
use crate::grid::Plane;
use crate::progress::Meter;
use crate::wording::FrontEnd;

/// Fits an AR-2D model to a whole plane. Residuals that need a missing value are left out.
///
/// ```
/// use ar2d::{FitOptions, Model, SimulateOptions};
///
/// let field =
///     ar2d::simulate(&Model::first_order(0.5, 0.4, -0.2)?, 64, 64, &SimulateOptions::default())?;
/// let north = ar2d::fit(&field, &FitOptions::default())?.coefficients[0].estimate;
/// assert!((north.value - 0.5).abs() < 3.0 * north.standard_error.unwrap());
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the lags are invalid, the plane is constant, a term cannot be estimated, or there are no more
/// residuals than parameters.
pub fn fit(plane: &Plane, options: &FitOptions) -> Result<Fit> {
    fit_with(plane, options, &Meter::default())
}

pub(crate) fn fit_with(plane: &Plane, options: &FitOptions, meter: &Meter) -> Result<Fit> {
    meter.advance(0.0)?;
    options.check_positions(plane)?;
    let design = Design::new(plane, options)?;
    require!(
        design.names.is_empty() || options.mean.is_none(),
        InvalidOption,
        "a mean cannot be fixed beside a trend, a covariate or a factor; have it estimated"
    );
    let mut fit = match options.estimator {
        Estimator::Reml => reml::fit(plane, &design, options, meter)?,
        _ => fit_conditionally(plane, &design, options, meter)?,
    };
    // This also ends a fit whose chain was broken off.
    meter.advance(1.0)?;
    fit.typed_warnings.extend(design.warnings.into_iter().map(warning::FitWarning::OfTerms));
    Ok(fit.worded_for(FrontEnd::CommandLine))
}

/// The estimators that take the first row and column as given.
fn fit_conditionally(
    plane: &Plane,
    design: &Design,
    options: &FitOptions,
    meter: &Meter,
) -> Result<Fit> {
    let (sample, mut solution) = if design.names.is_empty() {
        let sample = FitSample::new(plane, &options.lags, options.mean)?;
        let solution = solve(&sample, options);
        (sample, solution)
    } else {
        let mut known = plane.clone();
        for (value, _) in known.values_mut().iter_mut().zip(&design.is_known).filter(|cell| !cell.1)
        {
            *value = f64::NAN;
        }
        regression::fit(&known, design, options)?
    };
    let mut cells = None;
    if options.estimator == Estimator::Mixture {
        let (refined, beliefs) = mixture::solve(&sample, design, solution, meter);
        (solution, cells) = (refined, Some(beliefs));
    } else if options.cells {
        cells = Some(mixture::judge_cells(&sample, design, &solution, meter));
    }
    if diagnose::is_too_discrete(&sample, &solution, options.estimator) {
        solution.covariance = None;
    }
    let mut fit = Fit::new(&sample, design, &solution, options.estimator);
    if options.cells {
        fit.cells = cells;
    }
    fit.correlation_test = correlation::test_correlation(&fit.residuals, &options.lags, fit.scale);
    fit.typed_warnings = diagnose::warnings(&fit, &sample, &solution, options);
    fit.typed_warnings.extend(diagnose::warn_of_factors(&sample, design));
    Ok(fit)
}
