//! The choice of an estimator, and the settings of a fit.

use super::terms::Term;
use crate::error::{Error, Result, require};
use crate::grid::{Place, Plane};
use crate::model::Lag;
use crate::robust::loss::Psi;
use crate::setters::setters;
use crate::wording::Choice;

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
    /// The likelihood of a model that includes outliers and gaps. It serves [`fit`](super::fit)
    /// only, and no image blocks.
    Mixture,
    /// Exact restricted maximum likelihood for a separable field with a nugget: the standard for
    /// field trials, and the one to use with factors. It serves [`fit`](super::fit) only.
    Reml,
    /// BMM exactly as the papers define it: outliers in the first row and column are not bounded,
    /// and each block of an image is solved to convergence, which is far slower.
    PublishedBmm,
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
            Self::Bmm | Self::PublishedBmm => "bmm",
            Self::Reml => "reml",
            Self::Mixture => "mixture",
        }
    }

    /// Those and the ones that only fit whole fields.
    pub(crate) fn for_fields() -> Vec<Self> {
        [Self::ALL, &[Self::Mixture, Self::Reml]].concat()
    }

    /// The same, with BMM as the papers define it.
    ///
    /// ```
    /// assert_eq!(ar2d::Estimator::Bmm.as_published(), ar2d::Estimator::PublishedBmm);
    /// ```
    #[must_use]
    pub fn as_published(self) -> Self {
        if self == Self::Bmm { Self::PublishedBmm } else { self }
    }

    pub(crate) fn check_for_blocks(self) -> Result<()> {
        require!(
            !matches!(self, Self::Mixture | Self::Reml),
            InvalidOption,
            "the {} estimator only fits whole fields; use bmm for images",
            self.name()
        );
        Ok(())
    }
}

impl std::str::FromStr for Estimator {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::for_fields()
            .into_iter()
            .find(|estimator| estimator.name().eq_ignore_ascii_case(text));
        known.ok_or_else(|| {
            Error::InvalidOption(format!(
                "{text:?} is no estimator; use ls, m, gm, ra, bmm, mixture or reml"
            ))
        })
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

/// The settings of [`fit`](super::fit).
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
    /// Whether the fit also says what it believes of each [`Cell`](super::Cell). That takes as long
    /// as a mixture fit.
    pub cells: bool,
    /// For REML only: whether each plot has an error of its own. True by default.
    pub nugget: bool,
    /// For REML only: whether no plot is set aside.
    pub keep_outliers: bool,
    /// The position of each row and of each column, by which plots are named. By default they are
    /// counted from 1.
    pub positions: Option<[Vec<f64>; 2]>,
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
            nugget: true,
            keep_outliers: false,
            positions: None,
        }
    }
}

setters!(FitOptions {
    estimator: Estimator,
    lags: Vec<Lag>,
    psi: Psi,
    score: RaScore,
    trend: usize,
    terms: Vec<Term>,
    cells: bool,
    nugget: bool,
    keep_outliers: bool,
} optional {
    mean: f64,
    positions: [Vec<f64>; 2],
});

impl FitOptions {
    pub(crate) fn position(&self, (row, col): Place) -> [f64; 2] {
        let counted = [row, col].map(|index| index as f64 + 1.0);
        self.positions.as_ref().map_or(counted, |[rows, cols]| [rows[row], cols[col]])
    }

    pub(super) fn check_positions(&self, plane: &Plane) -> Result<()> {
        require!(
            self.positions
                .as_ref()
                .is_none_or(|[rows, cols]| (rows.len(), cols.len()) == plane.shape()),
            InvalidOption,
            "the positions do not fit the plane; give one for each row and one for each column"
        );
        Ok(())
    }
}

impl Choice for RaScore {
    const WORDS: &[(&str, Self)] = &[("mallows", Self::Mallows), ("hampel", Self::Hampel)];
}
