//! The estimators: a precise solver for one window and any lags, and a batch solver for image blocks.

pub(crate) mod batch;
mod bmm;
pub(crate) mod diagnose;
mod inference;
mod mixture;
mod normal;
mod ra;
mod regression;
mod reweighted;
mod sample;
mod summary;
mod terms;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

pub use diagnose::CorrelationTest;
pub use inference::{Coefficient, Effect, Estimate, Fit, Stability};
pub use mixture::Cell;
use sample::Sample;
use terms::Design;
pub use terms::Term;

use crate::error::{Error, Result, require};
use crate::grid::Plane;
use crate::model::Lag;
use crate::progress::Meter;
use crate::robust::loss::Psi;
use crate::setters::setters;

/// A way to fit the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// Least squares: the most precise on clean Gaussian data, and ruined by a few outliers.
    Ls,
    /// M-estimation: bounds the effect of large residuals, but not that of outlying regressors.
    M,
    /// Generalised M-estimation: also gives less weight to outlying regressors.
    Gm,
    /// Robust residual autocovariances.
    Ra,
    /// Bounded MM-estimation: keeps an outlier from spoiling the residuals that follow it.
    #[default]
    Bmm,
    /// The likelihood of a model that includes outliers and gaps. It serves [`fit`] only, and no image blocks.
    Mixture,
}

impl Estimator {
    /// The estimators that serve everywhere, from the least robust to the most.
    pub const ALL: &'static [Self] = &[Self::Ls, Self::M, Self::Gm, Self::Ra, Self::Bmm];

    /// The lower-case abbreviation used on the command line.
    ///
    /// ```
    /// assert_eq!(ar2d::Estimator::Bmm.name(), "bmm");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Ls => "ls",
            Self::M => "m",
            Self::Gm => "gm",
            Self::Ra => "ra",
            Self::Bmm => "bmm",
            Self::Mixture => "mixture",
        }
    }

    /// Those and the ones that only fit whole fields.
    pub(crate) fn for_fields() -> Vec<Self> {
        [Self::ALL, &[Self::Mixture]].concat()
    }

    pub(crate) fn check_for_blocks(self) -> Result<()> {
        require!(
            self != Self::Mixture,
            InvalidOption,
            "the mixture estimator only fits whole fields; use bmm for images"
        );
        Ok(())
    }
}

impl std::str::FromStr for Estimator {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::for_fields().into_iter().find(|estimator| estimator.name().eq_ignore_ascii_case(text));
        known
            .ok_or_else(|| Error::InvalidOption(format!("{text:?} is no estimator; use ls, m, gm, ra, bmm or mixture")))
    }
}

/// How the RA estimator joins two standardised residuals u and v.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RaScore {
    /// ψ(u) ψ(v).
    #[default]
    Mallows,
    /// ψ(uv).
    Hampel,
}

/// Which residuals gave the BMM estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branch {
    /// Those of the ordinary model.
    Plain,
    /// Those of the model with bounded innovation propagation.
    Bip,
}

/// The settings of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// BMM by default.
    pub estimator: Estimator,
    /// The lags that get a coefficient; the first-order ones by default.
    pub lags: Vec<Lag>,
    /// The field's mean if it is known. `None`, the default, estimates it with the coefficients.
    pub mean: Option<f64>,
    /// For RA only.
    pub psi: Psi,
    /// For RA only.
    pub score: RaScore,
    /// The degree of a surface in the mean: 0, the default, 1 for a plane, or 2.
    pub trend: usize,
    /// Covariates and factors in the mean.
    pub terms: Vec<Term>,
    /// Whether the fit also says what it believes of each [`Cell`]. That takes as long as a mixture fit.
    pub cells: bool,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            estimator: Estimator::default(),
            lags: Lag::FIRST_ORDER.to_vec(),
            mean: None,
            psi: Psi::default(),
            score: RaScore::default(),
            trend: 0,
            terms: Vec::new(),
            cells: false,
        }
    }
}

setters!(FitOptions {
    estimator: Estimator = ar2d::Estimator::Mixture,
    lags: Vec<Lag> = ar2d::Lag::up_to(2),
    psi: Psi = ar2d::Psi::Huber,
    score: RaScore = ar2d::RaScore::Hampel,
    trend: usize = 1,
    terms: Vec<Term> = vec![ar2d::Term::Covariate("depth".into(), ar2d::Plane::from_fn(4, 4, |row, _| row as f64))],
    cells: bool = true,
} optional {
    mean: f64 = 0.0,
});

/// What an estimator found, in the standardised units of its [`Sample`].
struct Solution {
    /// The coefficients, then the intercept if the mean is estimated, then the effects.
    parameters: DVector<f64>,
    /// `None` where the data do not determine the parameters.
    covariance: Option<DMatrix<f64>>,
    residuals: DVector<f64>,
    scale: f64,
    converged: bool,
    branch: Option<Branch>,
    /// The field that the residuals were predicted from, unless that is the observed one.
    cleaned: Option<Vec<f64>>,
}

impl Solution {
    fn regressors(&self, sample: &Sample) -> DMatrix<f64> {
        self.cleaned.as_ref().map_or_else(|| sample.design.clone(), |cleaned| sample.regressors(cleaned))
    }
}

/// Fits an AR-2D model to a whole plane. Residuals that need a missing value are left out.
///
/// ```
/// use ar2d::{FitOptions, Model, SimulateOptions};
///
/// let field = ar2d::simulate(&Model::first_order(0.5, 0.4, -0.2)?, 64, 64, &SimulateOptions::default())?;
/// let north = ar2d::fit(&field, &FitOptions::default())?.coefficients[0].estimate;
/// assert!((north.value - 0.5).abs() < 3.0 * north.standard_error.unwrap());
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the lags are invalid, the plane is constant, a term cannot be estimated, or there are no more residuals than
/// parameters.
pub fn fit(plane: &Plane, options: &FitOptions) -> Result<Fit> {
    fit_with(plane, options, &Meter::default())
}

pub(crate) fn fit_with(plane: &Plane, options: &FitOptions, meter: &Meter) -> Result<Fit> {
    meter.advance(0.0)?;
    let design = Design::new(plane, options.trend, &options.terms)?;
    require!(
        design.names.is_empty() || options.mean.is_none(),
        InvalidOption,
        "a mean cannot be fixed beside a trend, a covariate or a factor; have it estimated"
    );
    let mut unknown = 0;
    let (sample, mut solution) = if design.names.is_empty() {
        let sample = Sample::new(plane, &options.lags, options.mean)?;
        let solution = solve(&sample, options);
        (sample, solution)
    } else {
        let mut known = plane.clone();
        for (value, _) in known.values_mut().iter_mut().zip(&design.is_known).filter(|cell| !cell.1) {
            unknown += usize::from(std::mem::replace(value, f64::NAN).is_finite());
        }
        regression::fit(&known, &design, options)?
    };
    let mut cells = None;
    if options.estimator == Estimator::Mixture {
        let (refined, beliefs) = mixture::solve(&sample, &design, solution, meter);
        (solution, cells) = (refined, Some(beliefs));
    } else if options.cells {
        cells = Some(mixture::judge_cells(&sample, &design, &solution, meter));
    }
    // This also ends a fit whose chain was broken off.
    meter.advance(1.0)?;
    if diagnose::is_too_discrete(&sample, &solution, options.estimator) {
        solution.covariance = None;
    }
    let mut fit = Fit::new(&sample, &design, &solution, options.estimator);
    fit.cells = cells.filter(|_| options.cells);
    fit.correlation_test = diagnose::test_correlation(&fit, &options.lags);
    fit.warnings = diagnose::warnings(&fit, &sample, &solution, options);
    if unknown > 0 {
        fit.warnings
            .push(format!("{unknown} value(s) lack a covariate or a level and count as missing; complete them"));
    }
    Ok(fit)
}

/// The mixture estimator gets its start.
fn solve(sample: &Sample, options: &FitOptions) -> Solution {
    match options.estimator {
        Estimator::Ls => reweighted::least_squares(sample),
        Estimator::M => reweighted::m(sample),
        Estimator::Gm => reweighted::gm(sample),
        Estimator::Ra => ra::solve(sample, options.psi, options.score),
        Estimator::Bmm | Estimator::Mixture => bmm::solve(sample),
    }
}
