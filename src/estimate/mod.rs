//! The five estimators: a precise solver for one window and any lags, and a batch solver for image blocks.

pub(crate) mod batch;
mod bmm;
mod inference;
mod ra;
mod reweighted;
mod sample;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, DVector};

pub use inference::{Coefficient, Estimate, Fit, Stability};
use sample::Sample;

use crate::error::{Error, Result};
use crate::grid::Plane;
use crate::model::Lag;
use crate::robust::loss::Psi;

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
}

impl Estimator {
    /// Every estimator, from the least robust to the most.
    pub const ALL: &'static [Self] = &[Self::Ls, Self::M, Self::Gm, Self::Ra, Self::Bmm];

    /// The lower-case abbreviation used on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ls => "ls",
            Self::M => "m",
            Self::Gm => "gm",
            Self::Ra => "ra",
            Self::Bmm => "bmm",
        }
    }
}

impl std::str::FromStr for Estimator {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|estimator| estimator.name().eq_ignore_ascii_case(text));
        known.ok_or_else(|| Error::InvalidOption(format!("{text:?} is no estimator; use ls, m, gm, ra or bmm")))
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
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            estimator: Estimator::default(),
            lags: Lag::FIRST_ORDER.to_vec(),
            mean: None,
            psi: Psi::default(),
            score: RaScore::default(),
        }
    }
}

/// What an estimator found, in the standardised units of its [`Sample`].
struct Solution {
    /// The coefficients, then the intercept if the mean is estimated.
    parameters: DVector<f64>,
    /// `None` where the data do not determine the parameters.
    covariance: Option<DMatrix<f64>>,
    residuals: DVector<f64>,
    scale: f64,
    converged: bool,
    branch: Option<Branch>,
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
/// If the lags are invalid, the plane is constant, or it leaves no more residuals than there are parameters.
pub fn fit(plane: &Plane, options: &FitOptions) -> Result<Fit> {
    let sample = Sample::new(plane, &options.lags, options.mean)?;
    let solution = match options.estimator {
        Estimator::Ls => reweighted::least_squares(&sample),
        Estimator::M => reweighted::m(&sample),
        Estimator::Gm => reweighted::gm(&sample),
        Estimator::Ra => ra::solve(&sample, options.psi, options.score),
        Estimator::Bmm => bmm::solve(&sample),
    };
    Ok(Fit::new(&sample, solution))
}
