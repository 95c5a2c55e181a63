//! Estimating the correlations and the variances, by damped average-information steps.

use nalgebra::{DMatrix, DVector};

use super::equations::{Equations, NUGGET, RANDOM, Regressors, SPATIAL, Slopes, Solved, alone};
use super::spatial::Lattice;
use crate::error::{Error, Result};
use crate::estimate::band::Entry;
use crate::progress::Meter;

const RHO_LIMIT: f64 = 0.99;
/// The least variances, as shares of the plain residual one: the field's, and the others'. They
/// stand for zero.
const FLOORS: (f64, f64) = (1e-6, 1e-8);
/// Both correlations, and the field's share. With a nugget there may be two maxima.
const STARTS: [(f64, f64); 2] = [(0.3, 0.8), (0.85, 0.5)];
/// The spatial effect's three parameters lower the deviance by more than this in 5% of the fields with none.
const SIGNIFICANT_SPATIAL_EFFECT: f64 = 7.815;
const MOST_STEPS: usize = 200;
/// The steps end when they promise less than this in the deviance.
const TOLERANCE: f64 = 1e-6;

/// The plots and their terms.
pub(super) struct Problem<'a> {
    pub lattice: &'a Lattice,
    pub regressors: &'a Regressors,
    /// In the first lane, and zero between the plots.
    pub values: Vec<Entry>,
    pub has_nugget: bool,
    pub meter: &'a Meter<'a>,
}

/// The fit at one θ.
pub(super) struct State<'a> {
    pub equations: Equations<'a>,
    pub solved: Solved,
    pub slopes: Slopes,
    /// yᵀ P y.
    pub squares: f64,
    pub deviance: f64,
}

impl State<'_> {
    /// A root of θ's covariance. `units` are the parameters' usual sizes, and zero for fixed ones.
    pub fn uncertainty(&self, units: &DVector<f64>) -> DMatrix<f64> {
        let eigen =
            self.slopes.information.component_mul(&(units * units.transpose())).symmetric_eigen();
        let least = 1e-8 * eigen.eigenvalues.amax();
        let deviations = eigen
            .eigenvalues
            .map(|eigenvalue| if eigenvalue > least { (2.0 / eigenvalue).sqrt() } else { 0.0 });
        DMatrix::from_diagonal(units) * eigen.eigenvectors * DMatrix::from_diagonal(&deviations)
    }
}

pub(super) struct Variances<'a> {
    pub state: State<'a>,
    /// A matrix R, with R Rᵀ the covariance of θ.
    pub uncertainty: DMatrix<f64>,
    /// Which parameters are at their lower bound.
    pub is_least: Vec<bool>,
    pub converged: bool,
}

impl<'a> Variances<'a> {
    /// Where a descent ended. A parameter at a bound counts as known.
    fn within((state, converged): (State<'a>, bool), bounds: &Bounds) -> Self {
        let theta = &state.equations.theta;
        let is_least: Vec<_> =
            theta.iter().zip(&bounds.low).map(|(value, low)| value <= low).collect();
        let is_inner = |index: usize| !is_least[index] && theta[index] < bounds.high[index];
        let units = DVector::from_fn(theta.len(), |index, _| {
            bounds.units[index] * f64::from(is_inner(index))
        });
        let uncertainty = state.uncertainty(&units);
        Self { state, uncertainty, is_least, converged }
    }
}

struct Bounds {
    low: DVector<f64>,
    high: DVector<f64>,
    /// The usual size of each parameter.
    units: DVector<f64>,
}

fn singular() -> Error {
    Error::UnsuitableData(
        "the terms explain the values exactly, which leaves no error to model; check that the \
         values are those of single plots"
            .into(),
    )
}

impl<'a> Problem<'a> {
    pub fn residual_degrees(&self) -> usize {
        self.lattice.plots().count().saturating_sub(self.regressors.fixed)
    }

    /// `None` unless the deviance is below `most`, which saves the derivatives.
    fn state_below(&self, theta: DVector<f64>, most: f64) -> Option<State<'a>> {
        let equations = Equations::new(self.lattice, self.regressors, theta)?;
        let solved = equations.solve(&self.values);
        let squares = self.values.iter().zip(&solved.weights).map(|(a, b)| a[0] * b[0]).sum();
        let deviance = equations.log_determinant() + squares;
        (deviance < most).then(|| State {
            slopes: equations.slopes(&solved.weights),
            equations,
            solved,
            squares,
            deviance,
        })
    }

    pub fn state(&self, theta: DVector<f64>) -> Result<State<'a>> {
        self.state_below(theta, f64::INFINITY).ok_or_else(singular)
    }

    /// The residual variance of ordinary least squares on the fixed terms.
    fn plain_variance(&self) -> Result<f64> {
        let independent = |index, _| match index {
            SPATIAL | NUGGET => 0.5,
            RANDOM.. => FLOORS.1,
            _ => 0.0,
        };
        let theta = DVector::from_fn(RANDOM + self.regressors.random.len(), independent);
        let equations =
            Equations::new(self.lattice, self.regressors, theta).ok_or_else(singular)?;
        let squares = |vector: &[Entry]| vector.iter().map(|entry| entry[0].powi(2)).sum::<f64>();
        let left = squares(&equations.solve(&self.values).weights);
        let is_left = left > 1e-14 * squares(&self.values);
        is_left.then(|| left / self.residual_degrees() as f64).ok_or_else(singular)
    }

    fn bounds(&self, unit: f64) -> Bounds {
        let count = RANDOM + self.regressors.random.len();
        let range = |index: usize| match index {
            0 | 1 if self.lattice.shape[index] == 1 => (0.0, 0.0),
            0 | 1 => (-RHO_LIMIT, RHO_LIMIT),
            SPATIAL => (FLOORS.0 * unit, f64::INFINITY),
            NUGGET if !self.has_nugget => (FLOORS.1 * unit, FLOORS.1 * unit),
            _ => (FLOORS.1 * unit, f64::INFINITY),
        };
        Bounds {
            low: DVector::from_fn(count, |index, _| range(index).0),
            high: DVector::from_fn(count, |index, _| range(index).1),
            units: DVector::from_fn(count, |index, _| if index < SPATIAL { 1.0 } else { unit }),
        }
    }

    /// Also says whether the steps came to rest. They end early where they near a `rival`.
    fn descend(
        &self,
        start: DVector<f64>,
        bounds: &Bounds,
        rival: Option<&State>,
    ) -> Result<(State<'a>, bool)> {
        let within = |theta: DVector<f64>| theta.sup(&bounds.low).inf(&bounds.high);
        let (mut state, mut damping) = (self.state(within(start))?, 0.3);
        for _ in 0..MOST_STEPS {
            self.meter.advance(0.0)?;
            let (theta, Slopes { gradient, information, .. }) =
                (&state.equations.theta, &state.slopes);
            let is_free = |index: usize| match gradient[index] > 0.0 {
                true => theta[index] > bounds.low[index],
                false => theta[index] < bounds.high[index],
            };
            let units = DVector::from_fn(theta.len(), |index, _| {
                bounds.units[index] * f64::from(is_free(index))
            });
            let mut matrix = information.component_mul(&(&units * units.transpose()));
            matrix.set_diagonal(&matrix.diagonal().map(|value| (1.0 + damping) * value + 1e-9));
            let Some(step) = matrix.lu().solve(&-gradient.component_mul(&units)) else { break };
            let step = step.component_mul(&units);
            let nears = |rival: &State| {
                let apart = theta - &rival.equations.theta;
                state.deviance > rival.deviance
                    && apart.dot(&(&rival.slopes.information * &apart)) < 0.5
                    && state.deviance < rival.deviance + 0.5
            };
            if -gradient.dot(&step) < TOLERANCE || rival.is_some_and(nears) {
                return Ok((state, true));
            }
            match self.state_below(within(theta + step), state.deviance) {
                Some(better) => (state, damping) = (better, damping / 5.0),
                None => damping = 4.0 * damping + 0.05,
            }
        }
        Ok((state, false))
    }

    fn start(&self, (rho, share): (f64, f64), unit: f64) -> DVector<f64> {
        let others = (self.regressors.random.len() + usize::from(self.has_nugget)).max(1) as f64;
        let bounds = self.bounds(unit);
        let theta = DVector::from_fn(bounds.low.len(), |index, _| match index {
            0 | 1 => rho,
            SPATIAL => share * unit,
            _ => (1.0 - share) * unit / others,
        });
        theta.sup(&bounds.low).inf(&bounds.high)
    }

    /// The fit before any step.
    pub fn guess(&self) -> Result<State<'a>> {
        self.state(self.start(STARTS[0], self.plain_variance()?))
    }

    /// From `near` if that is known, and else from two starts.
    pub fn estimate(&self, near: Option<DVector<f64>>) -> Result<Variances<'a>> {
        let unit = self.plain_variance()?;
        let (bounds, start) = (self.bounds(unit), |guess| self.start(guess, unit));
        let is_warm = near.is_some();
        let mut best = self.descend(near.unwrap_or_else(|| start(STARTS[0])), &bounds, None)?;
        if !is_warm {
            let second = self.descend(start(STARTS[1]), &bounds, Some(&best.0))?;
            best = if second.0.deviance < best.0.deviance { second } else { best };
        }
        Ok(Variances::within(best, &bounds))
    }

    /// These estimates, or those without spatial effect if a likelihood-ratio test finds none. A spatial effect that
    /// follows the main plots can take their place, and then fits their few errors by chance.
    pub fn without_weak_spatial_effect(&self, with_field: Variances<'a>) -> Result<Variances<'a>> {
        let unit = self.plain_variance()?;
        let mut bounds = self.bounds(unit);
        for axis in 0..SPATIAL {
            (bounds.low[axis], bounds.high[axis]) = (0.0, 0.0);
        }
        bounds.high[SPATIAL] = bounds.low[SPATIAL];
        let plain = self.descend(self.start((0.0, 0.0), unit), &bounds, None)?;
        if plain.0.deviance - with_field.state.deviance > SIGNIFICANT_SPATIAL_EFFECT {
            return Ok(with_field);
        }
        Ok(Variances::within(plain, &bounds))
    }

    /// The same plots with other terms.
    pub fn with(&self, regressors: &'a Regressors) -> Self {
        Self { regressors, values: self.values.clone(), ..*self }
    }

    /// P's column for one plot.
    pub fn projection_of(&self, state: &State, plot: usize) -> Vec<Entry> {
        state
            .equations
            .solve(&alone((0..self.values.len()).map(|cell| f64::from(cell == plot))))
            .weights
    }
}
