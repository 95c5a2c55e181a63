//! Henderson's mixed-model equations at given variances, and the REML deviance with its derivatives.
//!
//! T holds the regressors, fixed and random, and C = Tᵀ V⁻¹ T + G⁻¹ is their normal matrix. The
//! projection P = V⁻¹ − V⁻¹ T C⁻¹ Tᵀ V⁻¹ is only ever applied, and never stored.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::spatial::{Lattice, SpatialEffect};
use crate::estimate::band::{
    Band, Cholesky, Entry, WIDTH, ZERO, add_all, add_scaled, unit_vectors,
};
use crate::estimate::terms::Design;

/// The parameters θ: the two correlations, the field's variance, the nugget, and then the variance
/// of each random factor.
pub(super) const SPATIAL: usize = 2;
pub(super) const NUGGET: usize = 3;
pub(super) const RANDOM: usize = 4;

/// The mean, the other fixed effects, and then the levels of each random factor.
pub(super) struct Regressors {
    pub fixed: usize,
    pub random: Vec<Range<usize>>,
    pub count: usize,
    /// For each term and each cell, a column and its value.
    entries: Vec<Vec<(usize, f64)>>,
}

impl Regressors {
    /// `order` lists the design's cells as the lattice has them.
    pub fn new(design: &Design, order: &[usize]) -> Self {
        let mut entries = vec![vec![(0, 1.0); order.len()]];
        entries.extend(design.entries.iter().map(|term| {
            order.iter().map(|&cell| (1 + term[cell].0, term[cell].1)).collect::<Vec<_>>()
        }));
        let (fixed, mut random) = (1 + design.names.len(), Vec::new());
        let mut count = fixed;
        for factor in &design.random {
            let entry =
                |&cell: &usize| factor.cells[cell].map_or((0, 0.0), |level| (count + level, 1.0));
            entries.push(order.iter().map(entry).collect());
            random.push(count..count + factor.levels.len());
            count += factor.levels.len();
        }
        Self { fixed, random, count, entries }
    }

    /// T times the effects.
    pub fn spread(&self, effects: &[Entry]) -> Vec<Entry> {
        let mut values = vec![ZERO; self.entries[0].len()];
        for (cell, &(column, factor)) in
            self.entries.iter().flat_map(|term| term.iter().enumerate())
        {
            add_scaled(&mut values[cell], &effects[column], factor);
        }
        values
    }

    /// Tᵀ times the values.
    fn gather(&self, values: &[Entry]) -> Vec<Entry> {
        let mut sums = vec![ZERO; self.count];
        for (&(column, factor), value) in
            self.entries.iter().flat_map(|term| term.iter().zip(values))
        {
            add_scaled(&mut sums[column], value, factor);
        }
        sums
    }
}

/// One vector in the first lane.
pub(super) fn alone(values: impl IntoIterator<Item = f64>) -> Vec<Entry> {
    values
        .into_iter()
        .map(|value| std::array::from_fn(|lane| if lane == 0 { value } else { 0.0 }))
        .collect()
}

pub(super) fn first_lane(vectors: &[Entry]) -> Vec<f64> {
    vectors.iter().map(|entry| entry[0]).collect()
}

pub(super) struct Equations<'a> {
    pub theta: DVector<f64>,
    pub spatial: SpatialEffect<'a>,
    pub regressors: &'a Regressors,
    pub normal: Cholesky,
}

/// The equations solved for some values, each in its lane.
pub(super) struct Solved {
    pub effects: Vec<Entry>,
    pub field: Vec<Entry>,
    /// P times the values.
    pub weights: Vec<Entry>,
}

/// The derivatives of the deviance, and what they yield on the way.
pub(super) struct Slopes {
    pub gradient: DVector<f64>,
    /// The average information.
    pub information: DMatrix<f64>,
    /// The diagonals of V⁻¹ and of P.
    pub precisions: Vec<f64>,
    pub projections: Vec<f64>,
    /// For each cell without a value, the variance of the error in predicting one.
    pub variances: Vec<f64>,
}

impl<'a> Equations<'a> {
    /// `None` where rounding leaves them singular.
    pub fn new(
        lattice: &'a Lattice,
        regressors: &'a Regressors,
        theta: DVector<f64>,
    ) -> Option<Self> {
        let spatial =
            SpatialEffect::new(lattice, [theta[0], theta[1]], theta[SPATIAL], theta[NUGGET])?;
        let mut normal = Band::from_columns(regressors.count, |first| {
            let columns = regressors.spread(&unit_vectors(regressors.count, first));
            regressors.gather(&spatial.weights(&spatial.field(columns)))
        });
        for (levels, variance) in regressors.random.iter().zip(&theta.as_slice()[RANDOM..]) {
            levels.clone().for_each(|level| normal[(level, level)] += 1.0 / variance);
        }
        Some(Self { normal: normal.factor(1e-13).ok()?, theta, spatial, regressors })
    }

    /// The generalised least-squares estimates.
    pub fn effects(&self, values: Vec<Entry>) -> Vec<Entry> {
        self.normal
            .solve(self.regressors.gather(&self.spatial.weights(&self.spatial.field(values))))
    }

    pub fn solve(&self, values: &[Entry]) -> Solved {
        let effects = self.effects(values.to_vec());
        let mut rest = values.to_vec();
        add_all(&mut rest, &self.regressors.spread(&effects), -1.0);
        let field = self.spatial.field(rest);
        Solved { weights: self.spatial.weights(&field), effects, field }
    }

    /// log|V| + log|G| + log|C|: the deviance without its sum of squares.
    pub fn log_determinant(&self) -> f64 {
        let random = self.regressors.random.iter().zip(&self.theta.as_slice()[RANDOM..]);
        self.spatial.log_determinant()
            + self.normal.log_determinant()
            + random
                .map(|(levels, variance)| levels.len() as f64 * libm::log(*variance))
                .sum::<f64>()
    }

    /// The change of the plots' whole covariance for a change in θ, times some weights.
    pub fn changed(&self, change: &[f64], weights: &[Entry]) -> Vec<Entry> {
        let mut sums = self.regressors.gather(weights);
        sums[..self.regressors.fixed].fill(ZERO);
        for (levels, factor) in self.regressors.random.iter().zip(&change[RANDOM..]) {
            sums[levels.clone()].as_flattened_mut().iter_mut().for_each(|sum| *sum *= factor);
        }
        let mut result = self.spatial.changed(change, weights);
        add_all(&mut result, &self.regressors.spread(&sums), 1.0);
        self.spatial.lattice.observed(result)
    }

    /// What some columns of T L⁻ᵀ, with C = L Lᵀ, take from tr(P ∂V/∂θ); and at each cell what they
    /// take from P's diagonal, or add to the variance of a prediction.
    fn share_of_effects(&self, first: usize) -> (DVector<f64>, Vec<f64>) {
        let effects = self.normal.solve_upper(unit_vectors(self.regressors.count, first));
        let values = self.regressors.spread(&effects);
        let field = self.spatial.field(values.clone());
        let weights = self.spatial.weights(&field);
        let squares = |entry: &Entry| entry.iter().map(|value| value * value).sum::<f64>();
        let of_cell = |cell: usize| match self.spatial.lattice.is_observed[cell] {
            true => squares(&weights[cell]),
            false => squares(&std::array::from_fn(|lane| values[cell][lane] - field[cell][lane])),
        };
        let cells: Vec<_> = (0..values.len()).map(of_cell).collect();
        let mut traces = self.spatial.quadratic_forms(&field, &weights).to_vec();
        traces.push(self.spatial.lattice.plots().map(|cell| cells[cell]).sum());
        for (levels, variance) in
            self.regressors.random.iter().zip(&self.theta.as_slice()[RANDOM..])
        {
            traces
                .push(effects[levels.clone()].iter().map(squares).sum::<f64>() / variance.powi(2));
        }
        (traces.into(), cells)
    }

    /// `weights` is P times the data, in the first lane.
    pub fn slopes(&self, weights: &[Entry]) -> Slopes {
        let (count, theta) = (self.theta.len(), &self.theta);
        let blocks = (0..self.regressors.count.div_ceil(WIDTH)).into_par_iter();
        let (spatial_traces, shares) = rayon::join(
            || self.spatial.traces(),
            || blocks.map(|block| self.share_of_effects(block * WIDTH)).collect::<Vec<_>>(),
        );
        let random = self.regressors.random.iter().zip(&theta.as_slice()[RANDOM..]);
        let traces =
            spatial_traces.slopes.into_iter().chain([spatial_traces.precisions.iter().sum()]);
        let traces = traces.chain(random.map(|(levels, variance)| levels.len() as f64 / variance));
        let (mut gradient, mut taken) =
            (DVector::from_iterator(count, traces), vec![0.0; weights.len()]);
        for (traces, cells) in shares {
            gradient -= traces;
            taken.iter_mut().zip(cells).for_each(|(sum, more)| *sum += more);
        }

        let mut working = vec![ZERO; weights.len()];
        for parameter in 0..count {
            let change: Vec<_> = (0..count).map(|index| f64::from(index == parameter)).collect();
            for ((all, block), weight) in
                working.iter_mut().zip(self.changed(&change, weights)).zip(weights)
            {
                all[parameter] = block[0];
                gradient[parameter] -= block[0] * weight[0];
            }
        }
        let projected = self.solve(&working).weights;
        let product = |a: usize, b: usize| {
            working.iter().zip(&projected).map(|(x, y)| x[a] * y[b]).sum::<f64>()
        };
        Slopes {
            gradient,
            information: DMatrix::from_fn(count, count, |a, b| product(a.min(b), a.max(b))),
            projections: spatial_traces
                .precisions
                .iter()
                .zip(&taken)
                .map(|(projection, taken)| projection - taken)
                .collect(),
            variances: spatial_traces
                .variances
                .iter()
                .zip(&taken)
                .map(|(variance, more)| theta[NUGGET] + variance + more)
                .collect(),
            precisions: spatial_traces.precisions,
        }
    }
}
