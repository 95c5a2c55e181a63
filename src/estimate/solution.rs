//! What every estimator of the precise solver gives.

use super::sample::FitSample;
use nalgebra::{DMatrix, DVector};

/// Which residuals gave the BMM estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Branch {
    /// Those of the ordinary model.
    Plain,
    /// Those of the model with bounded innovation propagation.
    Bip,
}

/// What an estimator found, in the standardised units of its [`FitSample`].
pub(super) struct Solution {
    /// The coefficients, then the intercept if the mean is estimated, then the effects.
    pub parameters: DVector<f64>,
    /// `None` where the data do not determine the parameters.
    pub covariance: Option<DMatrix<f64>>,
    pub residuals: DVector<f64>,
    pub scale: f64,
    pub converged: bool,
    pub branch: Option<Branch>,
    /// The field that the residuals were predicted from, unless that is the observed one.
    pub cleaned: Option<Vec<f64>>,
}

impl Solution {
    pub(super) fn regressors(&self, sample: &FitSample) -> DMatrix<f64> {
        self.cleaned
            .as_ref()
            .map_or_else(|| sample.design.clone(), |cleaned| sample.regressors(cleaned))
    }
}

/// The standard error of a function of the leading parameters, given its gradient.
pub(super) fn standard_error(covariance: Option<&DMatrix<f64>>, gradient: &[f64]) -> Option<f64> {
    let (gradient, size) = (DVector::from_column_slice(gradient), gradient.len());
    let error = gradient.dot(&(covariance?.view((0, 0), (size, size)) * &gradient)).sqrt();
    error.is_finite().then_some(error)
}
