//! The BMM estimator: a scale step and a coefficient step, each on the plain and on the BIP
//! residuals.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};

use super::reweighted::{m_covariance, robust_start};
use super::sample::{FitSample, weighted};
use super::solution::{Branch, Solution};
use crate::model::first_order::bounded_innovation_scale;
use crate::robust::loss::{REJECTION_POINT, SCALE_TARGET, SCALE_TUNING, curvature, rho, weight};
use crate::robust::{m_scale, m_scale_from};

/// The evaluations allowed for each parameter: in a first trial of both branches, and then to the
/// end.
const TRIAL_PATIENCE: usize = 4;
const PATIENCE: usize = 100;
/// A branch whose loss is this many times the other's after the trial is given up.
const HOPELESS: f64 = 1.2;
/// A prediction from a missing cell is less sure: √(1 + φ²), for a typical coefficient.
const BESIDE_A_GAP: f64 = 1.2;

/// The BIP recursion starts from the border of `field`.
pub(super) fn solve(sample: &FitSample, field: &[f64]) -> Solution {
    let present: Vec<_> =
        sample.field.values().iter().copied().filter(|value| !value.is_nan()).collect();
    let scale_step = Step::Scale { field_scale: m_scale(&present, sample.scale_floor) };
    let first = better_branch(sample, field, scale_step, stable_start(sample));
    let second =
        better_branch(sample, field, Step::Coefficients { scale: first.scale }, first.parameters);
    let covariance =
        m_covariance(&sample.regressors(&second.cleaned), &second.residuals, second.scale);
    Solution {
        parameters: second.parameters,
        covariance,
        residuals: second.residuals,
        scale: second.scale,
        converged: first.converged && second.converged,
        branch: Some(second.branch),
        cleaned: Some(second.cleaned),
    }
}

fn stable_start(sample: &FitSample) -> DVector<f64> {
    let mut start = robust_start(sample);
    let model = sample.model(&start);
    if !model.is_stable() {
        let damped = model.damped(0.999 / model.decay_rate());
        start.as_mut_slice()[..sample.lags.len()].copy_from_slice(&damped.coefficients);
    }
    start
}

fn better_branch<'a>(
    sample: &'a FitSample,
    field: &[f64],
    step: Step,
    start: DVector<f64>,
) -> Problem<'a> {
    // The minimum of step 1 matters, not its place, and the minimum settles long before the place
    // does.
    let tolerance = if matches!(step, Step::Scale { .. }) { 1e-5 } else { 1e-9 };
    let solver = LevenbergMarquardt::new().with_ftol(tolerance).with_xtol(1e-9);
    let minimise = |problem, patience| {
        let (mut problem, report): (Problem, _) = solver.with_patience(patience).minimize(problem);
        problem.converged = report.termination.was_successful();
        problem
    };
    let trials = [Branch::Plain, Branch::Bip]
        .map(|branch| minimise(Problem::new(sample, field, step, branch, &start), TRIAL_PATIENCE));
    let least = trials[0].loss().min(trials[1].loss());
    // A branch that suits the data badly has a rugged loss, and would take hundreds of steps only
    // to lose.
    let is_finished = |problem: &Problem| problem.converged || problem.loss() > HOPELESS * least;
    let [plain, bip] = trials
        .map(|problem| if is_finished(&problem) { problem } else { minimise(problem, PATIENCE) });
    if bip.loss() < plain.loss() { bip } else { plain }
}

#[derive(Clone, Copy)]
enum Step {
    /// Minimise the M-scale of the residuals over stable coefficients.
    Scale { field_scale: f64 },
    /// Minimise the mean ρ2 of the residuals at a fixed scale.
    Coefficients { scale: f64 },
}

/// One of the four minimisations, as a sum of squared terms.
struct Problem<'a> {
    sample: &'a FitSample,
    step: Step,
    branch: Branch,
    parameters: DVector<f64>,
    /// The scale σ that bounds the innovations. `None` for coefficients that step 1 does not allow.
    bound: Option<f64>,
    /// The field with its outliers replaced; the observed field in the plain branch.
    cleaned: Vec<f64>,
    residuals: DVector<f64>,
    /// In the BIP branch, the residual over the bound at every inner cell. A missing one counts as
    /// rejected.
    standardised: Vec<f64>,
    scale: f64,
    terms: DVector<f64>,
    converged: bool,
}

/// The root of ρ2 with the sign of its argument, which is smooth at zero.
fn signed_root(x: f64) -> f64 {
    rho(x).sqrt().copysign(x)
}

fn signed_root_slope(x: f64) -> f64 {
    if x.abs() < 2.0 {
        std::f64::consts::FRAC_1_SQRT_2
    } else {
        x.abs() * weight(x) / (2.0 * rho(x).sqrt())
    }
}

impl<'a> Problem<'a> {
    /// `field` is where the BIP branch starts from.
    fn new(
        sample: &'a FitSample,
        field: &[f64],
        step: Step,
        branch: Branch,
        start: &DVector<f64>,
    ) -> Self {
        let residuals = sample.residuals(start);
        let mut problem = Self {
            sample,
            step,
            branch,
            parameters: start.clone(),
            bound: None,
            cleaned: if branch == Branch::Bip { field } else { sample.field.values() }.to_vec(),
            scale: sample.mad(&residuals),
            standardised: Vec::new(),
            terms: residuals.clone(),
            residuals,
            converged: false,
        };
        problem.set_params(start);
        problem
    }

    fn loss(&self) -> f64 {
        self.terms.norm_squared()
    }

    fn bound_at(&self, parameters: &DVector<f64>) -> Option<f64> {
        match self.step {
            Step::Coefficients { scale } => Some(scale),
            Step::Scale { field_scale } => {
                let energy = self.sample.model(parameters).impulse_energy()?;
                Some(bounded_innovation_scale(field_scale, energy).max(self.sample.scale_floor))
            }
        }
    }

    /// The derivative of each prediction by each parameter.
    fn prediction_slopes(&self, bound: f64) -> DMatrix<f64> {
        let sample = self.sample;
        if self.branch == Branch::Plain {
            return sample.design.clone();
        }
        let mut slopes = DMatrix::zeros(sample.sites.len(), self.parameters.len());
        let coefficients = &self.parameters.as_slice()[..sample.lags.len()];
        let mut cleaned_slope = vec![0.0; self.cleaned.len()];
        for (parameter, mut column) in slopes.column_iter_mut().enumerate() {
            let mut nudged = self.parameters.clone();
            nudged[parameter] += 1e-7;
            let bound_slope = self.bound_at(&nudged).map_or(0.0, |nudged| (nudged - bound) / 1e-7);
            let mut rows = sample.sites.iter().zip(column.iter_mut()).peekable();
            for (cell, &u) in sample.inner_cells().zip(&self.standardised) {
                let direct =
                    sample.offsets.get(parameter).map_or(1.0, |offset| self.cleaned[cell - offset]);
                let slope = direct + sample.predict(coefficients, &cleaned_slope, cell);
                let widening = rows
                    .next_if(|row| *row.0 == cell)
                    .map(|row| *row.1 = slope)
                    .map_or(BESIDE_A_GAP, |()| 1.0);
                let follows = curvature(u);
                let through =
                    slope * (1.0 - follows) + bound_slope * widening * u * (weight(u) - follows);
                cleaned_slope[cell] = through.clamp(-1e60, 1e60);
            }
        }
        slopes
    }

    /// The factor that makes the squared terms of step 1 sum to S².
    fn normaliser(&self) -> f64 {
        (SCALE_TARGET * self.sample.count()).sqrt().recip()
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Problem<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, parameters: &DVector<f64>) {
        let sample = self.sample;
        self.parameters.copy_from(parameters);
        self.bound = self.bound_at(parameters);
        let Some(bound) = self.bound else {
            // Worse than any stable point, so the solver takes the step back.
            self.terms.fill(1e6 * self.scale.max(1.0));
            return;
        };
        if self.branch == Branch::Plain {
            self.residuals = sample.residuals(parameters);
        } else {
            // The prediction is carried across gaps, so that a cell beside one is cleaned although
            // it has no term.
            let mut rows = sample.sites.iter().zip(self.residuals.iter_mut()).peekable();
            self.standardised.clear();
            for cell in sample.inner_cells() {
                let prediction =
                    sample.predict(parameters.as_slice(), &self.cleaned, cell).clamp(-1e60, 1e60);
                let e = sample.field.values()[cell] - prediction;
                let has_term = rows.next_if(|row| *row.0 == cell).map(|row| *row.1 = e).is_some();
                let u = if e.is_nan() {
                    REJECTION_POINT + 1.0
                } else {
                    e / bound / if has_term { 1.0 } else { BESIDE_A_GAP }
                };
                self.cleaned[cell] =
                    if e.is_nan() { prediction } else { prediction + e * weight(u) };
                self.standardised.push(u);
            }
        }
        match self.step {
            Step::Scale { .. } => {
                self.scale =
                    m_scale_from(self.residuals.as_slice(), self.scale, sample.scale_floor);
                let size = self.scale * self.normaliser();
                let unit = self.scale * SCALE_TUNING;
                self.terms = self.residuals.map(|e| size * signed_root(e / unit));
            }
            Step::Coefficients { scale } => {
                self.scale = scale;
                self.terms = self.residuals.map(|e| signed_root(e / scale));
            }
        }
    }

    fn params(&self) -> DVector<f64> {
        self.parameters.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        Some(self.terms.clone())
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let slopes = self.prediction_slopes(self.bound?);
        if let Step::Coefficients { scale } = self.step {
            return Some(weighted(
                &slopes,
                &self.residuals.map(|e| -signed_root_slope(e / scale) / scale),
            ));
        }
        let u = &self.residuals / (self.scale * SCALE_TUNING);
        let size = self.normaliser();
        let mut jacobian =
            weighted(&slopes, &u.map(|u| -size * signed_root_slope(u) / SCALE_TUNING));
        let influence = u.map(|u| u * weight(u));
        let resistance = influence.dot(&u) * SCALE_TUNING;
        if self.scale > self.sample.scale_floor && resistance > 0.0 {
            // The M-scale moves with the parameters too, as its defining equation dictates.
            let scale_slopes = slopes.tr_mul(&influence) / -resistance;
            jacobian.ger(
                size,
                &u.map(|u| signed_root(u) - u * signed_root_slope(u)),
                &scale_slopes,
                1.0,
            );
        }
        Some(jacobian)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::tests::contaminated_field;
    use crate::model::Lag;

    #[test]
    fn all_four_jacobians_match_finite_differences() {
        let mut plane = contaminated_field(14, 1);
        (plane[(5, 6)], plane[(0, 3)]) = (f64::NAN, f64::NAN);
        let sample = FitSample::new(&plane, &Lag::FIRST_ORDER, None).unwrap();
        let field = sample.bounded_start();
        let at = DVector::from_vec(vec![0.2, 0.1, 0.15, 0.05]);
        for step in [Step::Scale { field_scale: 1.1 }, Step::Coefficients { scale: 0.9 }] {
            for branch in [Branch::Plain, Branch::Bip] {
                let jacobian = Problem::new(&sample, &field, step, branch, &at).jacobian().unwrap();
                for parameter in 0..4 {
                    let nudge = DVector::from_fn(4, |i, _| if i == parameter { 1e-5 } else { 0.0 });
                    let terms = |point: DVector<f64>| {
                        Problem::new(&sample, &field, step, branch, &point).terms
                    };
                    let numeric = (terms(&at + &nudge) - terms(&at - &nudge)) / 2e-5;
                    assert!(
                        (numeric - jacobian.column(parameter)).amax() < 1e-3,
                        "{branch:?} {parameter}"
                    );
                }
            }
        }
    }
}
