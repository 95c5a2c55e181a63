//! The result of a fit: estimates with standard errors.

use nalgebra::DMatrix;

use super::correlation::CorrelationTest;
use super::mixture::Cell;
use super::options::Estimator;
use super::reml::Trial;
use super::sample::FitSample;
use super::solution::{Branch, Solution, standard_error};
use super::stability::{Stability, classify};
use super::tails::{student_quantile, student_tails};
use super::terms::Design;
use super::warning::FitWarning;
use crate::grid::{Grid, Plane};
use crate::model::{Lag, Model};
use crate::robust::loss::REJECTION_POINT;
use crate::wording::FrontEnd;

/// The two-sided normal quantile.
const FIVE_PERCENT: f64 = 1.959_963_984_540_054;

/// An estimated number.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// `None` for a value that was fixed, or that the data do not determine.
    pub standard_error: Option<f64>,
    /// Satterthwaite's, of its t law. Without them it is taken as normal.
    pub(crate) degrees: Option<f64>,
}

impl Estimate {
    pub(super) fn new(value: f64, standard_error: Option<f64>) -> Self {
        Self { value, standard_error, degrees: None }
    }

    /// The 95% confidence interval: by Student's law for the effects of REML, and else asymptotic.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.5, 0.4, -0.2)?;
    /// # let field = ar2d::simulate(&model, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// let interval = fit.coefficients[0].estimate.interval();
    /// assert!(interval.is_some_and(|(low, high)| 0.2 < low && high < 0.8));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn interval(&self) -> Option<(f64, f64)> {
        let quantile = self.degrees.map_or(FIVE_PERCENT, |degrees| student_quantile(0.05, degrees));
        let reach = self.standard_error? * quantile;
        Some((self.value - reach, self.value + reach))
    }

    /// The two-sided p-value of the hypothesis that the true value is zero.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.5, 0.4, -0.2)?;
    /// # let field = ar2d::simulate(&model, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// assert!(fit.coefficients[0].estimate.p_value() < Some(0.001));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn p_value(&self) -> Option<f64> {
        let ratio = (self.value / self.standard_error?).abs();
        let normal = || libm::erfc(ratio / std::f64::consts::SQRT_2);
        let p = self.degrees.map_or_else(normal, |degrees| student_tails(ratio, degrees));
        (!p.is_nan()).then_some(p)
    }
}

/// The estimate at one lag.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coefficient {
    /// Where the regressor lies.
    pub lag: Lag,
    /// Its coefficient.
    pub estimate: Estimate,
}

/// The estimate of a term in the mean.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// `row`, `col` and their products for a trend, a covariate's name, or `FACTOR=LEVEL`.
    pub name: String,
    /// For each cell of a trend, for each unit of a covariate, and against the first level of a
    /// factor.
    pub estimate: Estimate,
}

/// A fitted model with its inference. It prints as a table with a verdict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// One entry for each lag, in the order asked for.
    pub coefficients: Vec<Coefficient>,
    /// The field's mean. It has no standard error when it was fixed, or when a unit root leaves it
    /// unidentified. With terms, it holds at the field's centre, the covariates' means and the
    /// factors' first levels.
    pub mean: Estimate,
    /// The estimator's own estimate of the innovations' standard deviation.
    pub scale: f64,
    /// How many residuals the fit rests on.
    pub residual_count: usize,
    /// The share of the residuals beyond three scales.
    pub outlier_share: f64,
    /// Whether the iteration met its tolerance.
    pub converged: bool,
    /// For BMM, the branch that gave the estimate.
    pub branch: Option<Branch>,
    /// The verdict on unit roots.
    pub stability: Stability,
    /// The trend's, and then those of the terms in the order asked for.
    pub effects: Vec<Effect>,
    /// Of the coefficients and then the effects. `None` where there are no standard errors.
    pub covariance: Option<Plane>,
    /// The residual of each cell that has one.
    pub residuals: Grid<Option<f64>>,
    /// `None` if the field is too small for it.
    pub correlation_test: Option<CorrelationTest>,
    /// If they were asked for, what the fit believes of each cell whose terms are known.
    pub cells: Option<Grid<Option<Cell>>>,
    /// Why the estimates or their intervals may mislead, each with a remedy.
    pub warnings: Vec<String>,
    /// What `warnings` puts into words.
    pub(super) typed_warnings: Vec<FitWarning>,
    /// What made the fit.
    pub estimator: Estimator,
    /// The adjusted means and the variances, for [`Estimator::Reml`].
    pub trial: Option<Trial>,
    pub(super) missing: usize,
    pub(super) is_mean_fixed: bool,
}

fn mean(sample: &FitSample, solution: &Solution) -> Estimate {
    let lags = sample.lags.len();
    let unidentified = Estimate::new(sample.centre, None);
    if !sample.estimates_mean {
        return unidentified;
    }
    let Some(intercept) = solution.parameters.get(lags) else {
        return unidentified;
    };
    let covariance = solution.covariance.as_ref();
    let pull = 1.0 - solution.parameters.rows(0, lags).sum();
    // Without a clear pull towards it, the mean is a ratio with zero in its denominator's interval.
    if standard_error(covariance, &vec![1.0; lags])
        .is_none_or(|error| pull <= (FIVE_PERCENT * error).max(1e-9))
    {
        return unidentified;
    }
    let mut gradient = vec![intercept / (pull * pull); lags];
    gradient.push(1.0 / pull);
    let error = standard_error(covariance, &gradient).map(|error| error * sample.spread);
    Estimate::new(sample.centre + sample.spread * intercept / pull, error)
}

impl Fit {
    /// The fit with its warnings in the words of this front end.
    #[doc(hidden)]
    #[must_use]
    pub fn worded_for(mut self, front_end: FrontEnd) -> Self {
        self.warnings = self.typed_warnings.iter().map(|it| it.worded(front_end)).collect();
        self
    }

    /// Without its diagnostics.
    pub(super) fn new(
        sample: &FitSample,
        design: &Design,
        solution: &Solution,
        estimator: Estimator,
    ) -> Self {
        let model = sample.model(&solution.parameters);
        let covariance = solution.covariance.as_ref();
        // The reported parameters, each with the factor that gives it the data's units.
        let effects =
            (sample.model_parameters()..).zip(design.units.iter().map(|unit| sample.spread / unit));
        let reported: Vec<_> =
            (0..sample.lags.len()).map(|index| (index, 1.0)).chain(effects).collect();
        let mut estimates = reported.iter().map(|&(index, factor)| Estimate {
            value: factor * solution.parameters[index],
            standard_error: covariance
                .map(|matrix| factor * matrix[(index, index)].sqrt())
                .filter(|error| error.is_finite()),
            degrees: None,
        });
        let entry =
            |matrix: &DMatrix<f64>, [a, b]: [(usize, f64); 2]| a.1 * b.1 * matrix[(a.0, b.0)];
        let mut residuals = sample.field.map(|_| None);
        for (&site, residual) in sample.sites.iter().zip(&solution.residuals) {
            residuals.values_mut()[site] = Some(residual * sample.spread);
        }
        let limit = REJECTION_POINT * solution.scale.max(sample.scale_floor);
        Self {
            coefficients: sample
                .lags
                .iter()
                .zip(&mut estimates)
                .map(|(&lag, estimate)| Coefficient { lag, estimate })
                .collect(),
            effects: design
                .names
                .iter()
                .cloned()
                .zip(estimates)
                .map(|(name, estimate)| Effect { name, estimate })
                .collect(),
            covariance: covariance.map(|matrix| {
                Grid::from_fn(reported.len(), reported.len(), |row, col| {
                    entry(matrix, [reported[row], reported[col]])
                })
            }),
            residuals,
            correlation_test: None,
            cells: None,
            trial: None,
            warnings: Vec::new(),
            typed_warnings: Vec::new(),
            estimator,
            missing: sample.field.values().iter().filter(|value| value.is_nan()).count(),
            is_mean_fixed: !sample.estimates_mean,
            mean: mean(sample, solution),
            scale: solution.scale * sample.spread,
            residual_count: sample.sites.len(),
            outlier_share: solution.residuals.iter().filter(|e| e.abs() > limit).count() as f64
                / sample.count(),
            converged: solution.converged,
            branch: solution.branch,
            stability: classify(&model, covariance),
        }
    }

    /// The fitted coefficients as a model, for instance to simulate from.
    ///
    /// ```
    /// # let model = ar2d::Model::first_order(0.5, 0.4, -0.2)?;
    /// # let field = ar2d::simulate(&model, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// assert!(fit.model().is_stable());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn model(&self) -> Model {
        let (lags, coefficients) =
            self.coefficients.iter().map(|term| (term.lag, term.estimate.value)).unzip();
        Model { lags, coefficients }
    }
}
