//! A trial's results, in the units and the order of its data.

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::Data;
use super::equations::{NUGGET, RANDOM, SPATIAL, alone};
use super::means::{Effects, FactorMeans};
use super::variances::{Problem, State, Variances};
use crate::estimate::band::add_all;
use crate::estimate::correlation::test_correlation;
use crate::estimate::inference::{Coefficient, Effect, Estimate, Fit};
use crate::estimate::mixture::Cell;
use crate::estimate::options::Estimator;
use crate::estimate::stability::Stability;
use crate::estimate::warning::FitWarning;
use crate::grid::{Grid, Plane};
use crate::model::Lag;
use crate::robust::loss::REJECTION_POINT;

/// What [`Estimator::Reml`] finds in a field trial.
///
/// ```
/// use ar2d::{Estimator, FitOptions, Grid, Model, Term};
///
/// let soil = ar2d::simulate(&Model::first_order(0.7, 0.7, -0.49)?, 12, 9, &Default::default())?;
/// let variety = |row: usize, col: usize| (row + 2 * col) % 4;
/// let mut yields = Grid::from_fn(12, 9, |row, col| soil[(row, col)] + 3.0 * variety(row, col) as f64);
/// yields[(5, 5)] = 99.0;
/// let names = Grid::from_fn(12, 9, |row, col| Some(["A", "B", "C", "D"][variety(row, col)].into()));
/// let terms = vec![Term::Factor("variety".into(), names)];
/// let fit = ar2d::fit(&yields, &FitOptions::default().estimator(Estimator::Reml).terms(terms))?;
/// let trial = fit.trial.unwrap();
/// assert_eq!(trial.factors[0].means[0].level, "D");
/// assert_eq!(trial.set_aside[0].place, (5, 5));
/// # Ok::<(), ar2d::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// In the order asked for.
    pub factors: Vec<FactorMeans>,
    /// The plots in use, less the fixed effects.
    pub residual_degrees: usize,
    /// The spatial effect's correlation between neighbouring rows, and columns. `None` where there is only one.
    pub rho: [Option<f64>; 2],
    /// The spatial effect's variance.
    pub spatial: f64,
    /// The variance of each plot's own error.
    pub nugget: f64,
    /// The name and the variance of each random factor.
    pub random: Vec<(String, f64)>,
    /// In the order in which they were found.
    pub set_aside: Vec<WrongPlot>,
    /// What the spatial effect adds at each cell.
    pub soil: Plane,
}

/// A plot that was too far from its prediction to be used.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct WrongPlot {
    /// Its index in the plane.
    pub place: (usize, usize),
    /// Its row and column by [`FitOptions::positions`](crate::FitOptions::positions).
    pub position: [f64; 2],
    /// What was recorded.
    pub value: f64,
    /// What the other plots predict.
    pub expected: f64,
}

impl Data<'_> {
    /// A grid of the plane's shape, from a function of the lattice's cells.
    fn grid<T>(&self, mut of_cell: impl FnMut(usize) -> T) -> Grid<T> {
        let (rows, cols) = self.plane.shape();
        Grid::from_fn(rows, cols, |row, col| {
            of_cell(if self.is_turned { col * rows + row } else { row * cols + col })
        })
    }

    /// The parameter that is the correlation between neighbouring rows, and that for columns.
    fn axes(&self) -> [usize; 2] {
        if self.is_turned { [1, 0] } else { [0, 1] }
    }

    /// The AR-2D coefficient at each lag, with its loadings on the independent errors of θ.
    fn coefficients(
        &self,
        Variances { state, uncertainty, .. }: &Variances,
    ) -> Vec<(f64, DVector<f64>)> {
        let [north, west] = self
            .axes()
            .map(|axis| (state.equations.theta[axis], uncertainty.row(axis).transpose()));
        let at = |lag: &Lag| match (lag.rows, lag.cols) {
            (1, 0) => north.clone(),
            (0, 1) => west.clone(),
            _ => (-north.0 * west.0, -(&north.1 * west.0 + &west.1 * north.0)),
        };
        self.options.lags.iter().map(at).collect()
    }

    fn cells(&self, problem: &Problem, state: &State, set_aside: &[usize]) -> Grid<Option<Cell>> {
        let (centre, unit) = self.coding;
        let (terms, slopes) = (problem.regressors.spread(&state.solved.effects), &state.slopes);
        self.grid(|cell| {
            let value = self.plane.values()[self.order[cell]];
            let belief = if problem.lattice.is_observed[cell] {
                let is_predicted = slopes.projections[cell] > 1e-6 * slopes.precisions[cell];
                let error = unit * state.solved.weights[cell][0] / slopes.projections[cell];
                Cell {
                    fitted: if is_predicted { value - error } else { value },
                    cleaned: value,
                    ..Cell::default()
                }
            } else {
                let fitted = centre + unit * (terms[cell][0] + state.solved.field[cell][0]);
                let (outlier, standard_error) =
                    (f64::from(set_aside.contains(&cell)), unit * slopes.variances[cell].sqrt());
                Cell { fitted, outlier, cleaned: fitted, standard_error }
            };
            self.design.is_known[self.order[cell]].then_some(belief)
        })
    }

    /// The residuals, whitened to the variance `scale`²; and the same about effects that are drawn
    /// around their estimates. Only the second are uncorrelated if the model holds.
    fn residuals(&self, problem: &Problem, state: &State, scale: f64) -> [Grid<Option<f64>>; 2] {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let draws = alone((0..problem.regressors.count).map(|_| random.sample(StandardNormal)));
        let mut effects = state.solved.effects.clone();
        for (both, error) in effects.iter_mut().zip(state.equations.normal.solve_upper(draws)) {
            both[1] = both[0] + error[0];
        }
        let mut rest = problem.values.clone();
        rest.iter_mut().for_each(|both| both[1] = both[0]);
        add_all(&mut rest, &problem.regressors.spread(&effects), -1.0);
        let white = state.equations.spatial.whitened(&rest);
        [0, 1].map(|lane| {
            self.grid(|cell| problem.lattice.is_observed[cell].then(|| scale * white[cell][lane]))
        })
    }

    pub(super) fn outcome(
        &self,
        problem: &Problem,
        variances: &Variances,
        set_aside: &[usize],
        is_pooled: bool,
    ) -> Fit {
        let Self { plane, design, options, coding: (centre, unit), .. } = *self;
        let (state, theta) = (&variances.state, &variances.state.equations.theta);
        let variance =
            |index: usize| if variances.is_least[index] { 0.0 } else { unit * unit * theta[index] };
        let innovation = theta[SPATIAL] * (1.0 - theta[0].powi(2)) * (1.0 - theta[1].powi(2));
        let scale = unit * (innovation + theta[NUGGET]).sqrt();
        let fixed = Effects::new(variances, problem.residual_degrees());
        let plots: Vec<_> = problem.lattice.plots().map(|plot| self.order[plot]).collect();
        let (cells, [mut residuals, white]) =
            (self.cells(problem, state, set_aside), self.residuals(problem, state, scale));
        let wrong = |&plot: &usize| {
            let place = (self.order[plot] / plane.cols(), self.order[plot] % plane.cols());
            let Cell { fitted, standard_error, .. } = cells[place].unwrap_or_default();
            residuals[place] = Some(scale * (plane[place] - fitted) / standard_error);
            WrongPlot {
                place,
                position: options.position(place),
                value: plane[place],
                expected: fitted,
            }
        };
        let trial = Trial {
            factors: design
                .factors
                .iter()
                .map(|factor| fixed.of_factor(design, factor, &plots, self.coding))
                .collect(),
            residual_degrees: problem.residual_degrees(),
            rho: self.axes().map(|axis| (problem.lattice.shape[axis] > 1).then_some(theta[axis])),
            spatial: variance(SPATIAL),
            nugget: variance(NUGGET),
            random: design
                .random
                .iter()
                .zip(RANDOM..)
                .map(|(factor, at)| (factor.name.clone(), variance(at)))
                .collect(),
            set_aside: set_aside.iter().map(wrong).collect(),
            soil: self.grid(|cell| unit * state.solved.field[cell][0]),
        };

        let lags = self.coefficients(variances);
        let factor = |effect: usize| unit / design.units[effect];
        let entry = |row: usize, col: usize| match (
            row.checked_sub(lags.len()),
            col.checked_sub(lags.len()),
        ) {
            (None, None) => lags[row].1.dot(&lags[col].1),
            (Some(row), Some(col)) => {
                factor(row) * factor(col) * fixed.covariance[(1 + row, 1 + col)]
            }
            _ => 0.0,
        };
        let count = lags.len() + design.names.len();
        let covariance = Grid::from_fn(count, count, entry);
        let degrees = fixed.effect_degrees();
        let effect = |(index, name): (usize, &String)| {
            let at = lags.len() + index;
            Effect {
                name: name.clone(),
                estimate: Effects::estimate(
                    factor(index) * fixed.values[1 + index],
                    covariance[(at, at)],
                    degrees[1 + index],
                ),
            }
        };
        let coefficient = |(&lag, (value, loadings)): (&Lag, &(f64, DVector<f64>))| Coefficient {
            lag,
            estimate: Estimate::new(*value, Some(loadings.norm()).filter(|&error| error > 0.0)),
        };
        let residual_count = plots.len() + set_aside.len();
        let outlying = residuals
            .values()
            .iter()
            .flatten()
            .filter(|residual| residual.abs() > REJECTION_POINT * scale);
        Fit {
            coefficients: options.lags.iter().zip(&lags).map(coefficient).collect(),
            mean: Effects::estimate(
                centre + unit * fixed.values[0],
                unit * unit * fixed.covariance[(0, 0)],
                degrees[0],
            ),
            scale,
            residual_count,
            outlier_share: outlying.count() as f64 / residual_count as f64,
            converged: variances.converged,
            branch: None,
            stability: Stability::Stable,
            effects: design.names.iter().enumerate().map(effect).collect(),
            covariance: Some(covariance),
            residuals,
            correlation_test: test_correlation(&white, &[], scale),
            cells: options.cells.then_some(cells),
            warnings: Vec::new(),
            typed_warnings: warnings(
                variances.converged,
                is_pooled,
                set_aside.len(),
                residual_count,
            ),
            estimator: Estimator::Reml,
            missing: plane.values().len() - residual_count,
            is_mean_fixed: false,
            trial: Some(trial),
        }
    }
}

/// Beyond this share, wrong plots are no accidents.
const MOST_SET_ASIDE: f64 = 0.05;

fn warnings(converged: bool, is_pooled: bool, set_aside: usize, plots: usize) -> Vec<FitWarning> {
    let mut warnings = Vec::new();
    if !converged {
        warnings.push(FitWarning::VariancesNotConverged);
    }
    if is_pooled {
        warnings.push(FitWarning::FewReplicates);
    }
    if set_aside as f64 > (MOST_SET_ASIDE * plots as f64).max(3.0) {
        warnings.push(FitWarning::ManySetAside);
    }
    warnings
}
