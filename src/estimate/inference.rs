//! The result of a fit: estimates with standard errors, and the verdict on stability.

use nalgebra::{DMatrix, DVector};

use super::sample::Sample;
use super::terms::Design;
use super::{Branch, Cell, CorrelationTest, Estimator, Solution};
use crate::grid::{Grid, Plane};
use crate::model::first_order::{FACTOR_SIGNS, factors};
use crate::model::{Lag, Model};
use crate::robust::loss::REJECTION_POINT;

/// Two-sided normal quantiles.
const FIVE_PERCENT: f64 = 1.959_963_984_540_054;
const ONE_PERCENT: f64 = 2.575_829_303_548_901;

/// An estimated number.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The point estimate.
    pub value: f64,
    /// `None` for a value that was fixed, or that the data do not determine.
    pub standard_error: Option<f64>,
}

impl Estimate {
    /// The asymptotic 95% confidence interval.
    ///
    /// ```
    /// # let field = ar2d::simulate(&ar2d::Model::first_order(0.5, 0.4, -0.2)?, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// assert!(fit.coefficients[0].estimate.interval().is_some_and(|(low, high)| 0.2 < low && high < 0.8));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.standard_error.map(|error| (self.value - FIVE_PERCENT * error, self.value + FIVE_PERCENT * error))
    }

    /// The two-sided p-value of the hypothesis that the true value is zero.
    ///
    /// ```
    /// # let field = ar2d::simulate(&ar2d::Model::first_order(0.5, 0.4, -0.2)?, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// assert!(fit.coefficients[0].estimate.p_value() < Some(0.001));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn p_value(&self) -> Option<f64> {
        let p = libm::erfc((self.value / self.standard_error?).abs() / std::f64::consts::SQRT_2);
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
    /// For each cell of a trend, for each unit of a covariate, and against the first level of a factor.
    pub estimate: Estimate,
}

/// Where the coefficients lie relative to the stable region, tested at the 1% level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stability {
    /// Clearly inside.
    Stable,
    /// Compatible with one unit root. Models beyond the first order report any boundary as a face.
    Face,
    /// Compatible with an edge of the first-order model's tetrahedron.
    Edge,
    /// Compatible with a vertex of the tetrahedron.
    Vertex,
    /// Clearly outside: the model is explosive.
    Unstable,
}

impl Stability {
    /// The lower-case name used in reports.
    ///
    /// ```
    /// assert_eq!(ar2d::Stability::Vertex.name(), "vertex");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Face => "face",
            Self::Edge => "edge",
            Self::Vertex => "vertex",
            Self::Unstable => "unstable",
        }
    }
}

/// A fitted model with its inference. It prints as a table with a verdict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// One entry for each lag, in the order asked for.
    pub coefficients: Vec<Coefficient>,
    /// The field's mean. It has no standard error when it was fixed, or when a unit root leaves it unidentified.
    /// With terms, it holds at the field's centre, the covariates' means and the factors' first levels.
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
    /// What made the fit.
    pub estimator: Estimator,
    pub(super) missing: usize,
    pub(super) is_mean_fixed: bool,
}

/// The standard error of a function of the leading parameters, given its gradient.
fn standard_error(covariance: Option<&DMatrix<f64>>, gradient: &[f64]) -> Option<f64> {
    let (gradient, size) = (DVector::from_column_slice(gradient), gradient.len());
    let error = gradient.dot(&(covariance?.view((0, 0), (size, size)) * &gradient)).sqrt();
    error.is_finite().then_some(error)
}

/// The distance to each boundary of the stable region, positive inside, with its gradient by the coefficients.
fn margins(model: &Model) -> Vec<(f64, Vec<f64>)> {
    if let Some(phi) = model.as_first_order() {
        let sign = |signs: [f64; 3], lag| Lag::FIRST_ORDER.iter().zip(signs).find(|(l, _)| *l == lag).map(|(_, s)| s);
        let gradient = |signs| model.lags.iter().filter_map(|lag| sign(signs, lag)).collect();
        return factors(phi).into_iter().zip(FACTOR_SIGNS.map(gradient)).collect();
    }
    // The least gain of the model's polynomial on the unit circles is zero exactly at a unit root.
    let steps = 24 * model.lags.iter().map(|lag| lag.rows.max(lag.cols)).max().unwrap_or(1).min(8);
    let angle = |step: usize| std::f64::consts::PI * step as f64 / steps as f64;
    let phase = |lag: Lag, (down, across): (f64, f64)| lag.rows as f64 * down + lag.cols as f64 * across;
    let gain = |at| {
        model.terms().fold(1.0.into(), |sum: nalgebra::Complex<f64>, (lag, phi)| {
            sum - nalgebra::Complex::from_polar(phi, phase(lag, at))
        })
    };
    let frequencies = (0..=steps).flat_map(|down| (0..2 * steps).map(move |across| (angle(down), angle(across))));
    let weakest = frequencies.map(|at| (gain(at), at)).min_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()));
    let Some((least, at)) = weakest else { return Vec::new() };
    if model.is_stable() {
        return vec![(least.norm(), model.lags.iter().map(|&lag| -(phase(lag, at) - least.arg()).cos()).collect())];
    }
    // Outside, that gain can be zero too, so the distance is how much faster than 1 the response grows.
    let rate = model.decay_rate();
    let slope = |index: usize| {
        let mut nudged = model.clone();
        nudged.coefficients[index] += 1e-6;
        (rate - nudged.decay_rate()) / 1e-6
    };
    vec![(1.0 - rate, (0..model.lags.len()).map(slope).collect())]
}

fn classify(model: &Model, covariance: Option<&DMatrix<f64>>) -> Stability {
    let mut unit_roots = 0;
    for (margin, gradient) in margins(model) {
        let slack = (ONE_PERCENT * standard_error(covariance, &gradient).unwrap_or(0.0)).max(1e-9);
        if margin < -slack {
            return Stability::Unstable;
        }
        unit_roots += usize::from(margin <= slack);
    }
    [Stability::Stable, Stability::Face, Stability::Edge, Stability::Vertex][unit_roots.min(3)]
}

fn mean(sample: &Sample, solution: &Solution) -> Estimate {
    let lags = sample.lags.len();
    let unidentified = Estimate { value: sample.centre, standard_error: None };
    let Some(intercept) = solution.parameters.get(lags).filter(|_| sample.estimates_mean) else { return unidentified };
    let covariance = solution.covariance.as_ref();
    let pull = 1.0 - solution.parameters.rows(0, lags).sum();
    // Without a clear pull towards it, the mean is a ratio with zero in its denominator's interval.
    if standard_error(covariance, &vec![1.0; lags]).is_none_or(|error| pull <= (FIVE_PERCENT * error).max(1e-9)) {
        return unidentified;
    }
    let mut gradient = vec![intercept / (pull * pull); lags];
    gradient.push(1.0 / pull);
    Estimate {
        value: sample.centre + sample.spread * intercept / pull,
        standard_error: standard_error(covariance, &gradient).map(|error| error * sample.spread),
    }
}

impl Fit {
    /// Without its diagnostics.
    pub(super) fn new(sample: &Sample, design: &Design, solution: &Solution, estimator: Estimator) -> Self {
        let model = sample.model(&solution.parameters);
        let covariance = solution.covariance.as_ref();
        // The reported parameters, each with the factor that gives it the data's units.
        let effects = (sample.own_parameters()..).zip(design.units.iter().map(|unit| sample.spread / unit));
        let reported: Vec<_> = (0..sample.lags.len()).map(|index| (index, 1.0)).chain(effects).collect();
        let mut estimates = reported.iter().map(|&(index, factor)| Estimate {
            value: factor * solution.parameters[index],
            standard_error: covariance
                .map(|matrix| factor * matrix[(index, index)].sqrt())
                .filter(|error| error.is_finite()),
        });
        let entry = |matrix: &DMatrix<f64>, [a, b]: [(usize, f64); 2]| a.1 * b.1 * matrix[(a.0, b.0)];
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
                Grid::from_fn(reported.len(), reported.len(), |row, col| entry(matrix, [reported[row], reported[col]]))
            }),
            residuals,
            correlation_test: None,
            cells: None,
            warnings: Vec::new(),
            estimator,
            missing: sample.field.values().iter().filter(|value| value.is_nan()).count(),
            is_mean_fixed: !sample.estimates_mean,
            mean: mean(sample, solution),
            scale: solution.scale * sample.spread,
            residual_count: sample.sites.len(),
            outlier_share: solution.residuals.iter().filter(|e| e.abs() > limit).count() as f64 / sample.count(),
            converged: solution.converged,
            branch: solution.branch,
            stability: classify(&model, covariance),
        }
    }

    /// The fitted coefficients as a model, for instance to simulate from.
    ///
    /// ```
    /// # let field = ar2d::simulate(&ar2d::Model::first_order(0.5, 0.4, -0.2)?, 24, 24, &Default::default())?;
    /// let fit = ar2d::fit(&field, &Default::default())?;
    /// assert!(fit.model().is_stable());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn model(&self) -> Model {
        let (lags, coefficients) = self.coefficients.iter().map(|term| (term.lag, term.estimate.value)).unzip();
        Model { lags, coefficients }
    }
}
