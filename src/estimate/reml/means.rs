//! Adjusted means, their least significant difference, and the test of a factor.

use super::degrees;
use super::equations::{alone, first_lane};
use super::variances::Variances;
use crate::estimate::band::{Band, Entry, ZERO, add_all, add_scaled, unit_vectors};
use crate::estimate::inference::Estimate;
use crate::estimate::tails::{fisher_tail, student_quantile};
use crate::estimate::terms::{Design, Factor};

/// The adjusted mean of one level of a factor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelMean {
    /// As the data name it.
    pub level: String,
    /// At the mean spatial effect, at the means of the covariates, and with the levels of other factors
    /// weighted equally.
    pub estimate: Estimate,
    /// How many plots it rests on.
    pub plots: usize,
}

/// What a trial says of one factor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FactorMeans {
    /// The factor's name.
    pub name: String,
    /// From the highest down.
    pub means: Vec<LevelMean>,
    /// The least significant difference at 5%, from the mean variance of a difference.
    pub lsd: f64,
    /// Wald's F for equal means, with one degree of freedom fewer than there are levels.
    pub f: f64,
    /// Satterthwaite's degrees of freedom of its denominator, which the LSD uses too.
    pub denominator_degrees: f64,
    /// Its p-value.
    pub p_value: f64,
}

/// The fixed effects, with the mean first.
pub(super) struct Effects<'a> {
    pub values: Vec<f64>,
    pub covariance: Band,
    variances: &'a Variances<'a>,
    residual_degrees: f64,
}

impl<'a> Effects<'a> {
    /// The covariance has Kenward and Roger's (1997) allowance for the variances being estimated,
    /// without its second derivatives.
    pub fn new(variances: &'a Variances<'a>, residual_degrees: usize) -> Self {
        let Variances { state, uncertainty, .. } = variances;
        let equations = &state.equations;
        let (regressors, spatial) = (equations.regressors, &equations.spatial);
        let columns = |first: usize| {
            let mut plain = equations.normal.solve(unit_vectors(regressors.count, first));
            let weights = spatial.weights(&spatial.field(regressors.spread(&plain)));
            let mut pulls = vec![ZERO; weights.len()];
            for change in uncertainty
                .as_slice()
                .chunks(uncertainty.nrows())
                .filter(|column| column.iter().any(|&it| it != 0.0))
            {
                let projected = equations.solve(&equations.changed(change, &weights)).weights;
                add_all(&mut pulls, &equations.changed(change, &projected), 1.0);
            }
            add_all(&mut plain, &equations.effects(pulls), 2.0);
            plain
        };
        let values = first_lane(&state.solved.effects[..regressors.fixed]);
        let covariance = Band::from_columns(regressors.fixed, columns);
        Self { values, covariance, variances, residual_degrees: residual_degrees as f64 }
    }

    fn degrees(&self, count: usize, contrasts: impl Fn(usize) -> Vec<Entry> + Sync) -> Vec<f64> {
        degrees::of_contrasts(self.variances, (count, self.residual_degrees), contrasts)
    }

    /// The degrees of freedom of the mean and of each effect.
    pub fn effect_degrees(&self) -> Vec<f64> {
        self.degrees(self.values.len(), |first| unit_vectors(self.values.len(), first))
    }

    pub fn estimate(value: f64, variance: f64, degrees: f64) -> Estimate {
        Estimate { degrees: Some(degrees), ..Estimate::new(value, Some(variance.sqrt())) }
    }

    /// `plots` lists the design's cells that were used. The values are `centre` + `unit` times ours.
    pub fn of_factor(
        &self,
        design: &Design,
        factor: &Factor,
        plots: &[usize],
        (centre, unit): (f64, f64),
    ) -> FactorMeans {
        // The weights of the effects in the mean of the first level.
        let mut base = vec![0.0; self.values.len()];
        for (column, value) in plots.iter().flat_map(|&plot| design.at(plot)) {
            base[1 + column] += value / plots.len() as f64;
        }
        base[0] = 1.0;
        let columns = |factor: &Factor| 1 + factor.first..factor.first + factor.levels.len();
        for other in &design.factors {
            base[columns(other)]
                .fill(f64::from(other.first != factor.first) / other.levels.len() as f64);
        }
        let used: Vec<_> =
            base.iter().copied().enumerate().filter(|weight| weight.1 != 0.0).collect();
        let with_base = |column| {
            used.iter()
                .map(|&(other, weight)| weight * self.covariance[(column, other)])
                .sum::<f64>()
        };
        let base_value: f64 =
            used.iter().map(|&(column, weight)| weight * self.values[column]).sum();
        let base_variance: f64 =
            used.iter().map(|&(column, weight)| weight * with_base(column)).sum();
        let span = columns(factor);
        let steps = span
            .clone()
            .map(|at| (self.values[at], 2.0 * with_base(at) + self.covariance[(at, at)]));
        let degrees_of_means = self.degrees(factor.levels.len(), |first| {
            let mut weights: Vec<Entry> = base.iter().map(|&weight| ZERO.map(|_| weight)).collect();
            for (column, step) in span.clone().zip(&unit_vectors(factor.levels.len(), first)[1..]) {
                add_scaled(&mut weights[column], step, 1.0);
            }
            weights
        });
        let mean = |(index, (value, variance)): (usize, (f64, f64))| LevelMean {
            level: factor.levels[index].clone(),
            estimate: Self::estimate(
                centre + unit * (base_value + value),
                unit * unit * (base_variance + variance),
                degrees_of_means[index],
            ),
            plots: 0,
        };
        let mut means: Vec<_> =
            [(0.0, 0.0)].into_iter().chain(steps).enumerate().map(mean).collect();
        plots
            .iter()
            .filter_map(|&plot| factor.cells[plot])
            .for_each(|level| means[level].plots += 1);
        means.sort_by(|a, b| b.estimate.value.total_cmp(&a.estimate.value));

        let (contrasts, mut block) = (span.len(), Band::new(span.len(), span.len()));
        let (mut trace, mut sum) = (0.0, 0.0);
        for (row, col) in crate::grid::places(contrasts, contrasts) {
            block[(row, col)] = self.covariance[(span.start + row, span.start + col)];
            sum += block[(row, col)];
            trace += if row == col { block[(row, col)] } else { 0.0 };
        }
        let difference = 2.0 * (trace - sum / (contrasts + 1) as f64) / contrasts as f64;
        let (mut f, mut denominator_degrees) = (f64::NAN, self.residual_degrees);
        if let Ok(root) = block.factor(1e-13) {
            let effects = &self.values[span.clone()];
            let solved = root.solve(alone(effects.iter().copied()));
            f = effects.iter().zip(solved).map(|(effect, entry)| effect * entry[0]).sum::<f64>()
                / contrasts as f64;
            let independent = |first| {
                [vec![ZERO; span.start], root.solve_upper(unit_vectors(contrasts, first))].concat()
            };
            denominator_degrees = degrees::of_test(&self.degrees(contrasts, independent));
        }
        FactorMeans {
            name: factor.name.clone(),
            means,
            lsd: unit * student_quantile(0.05, denominator_degrees) * difference.sqrt(),
            f,
            denominator_degrees,
            p_value: fisher_tail(f, contrasts, denominator_degrees),
        }
    }
}
