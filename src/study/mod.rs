//! Monte Carlo experiments on the estimators.

pub(crate) mod case;
pub(crate) mod plot;
pub(crate) mod presets;

use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use case::Case;

use crate::error::Result;
use crate::estimate::{Estimator, Fit, FitOptions, fit};
use crate::model::{Lag, Model};
use crate::simulate::{SimulateOptions, contaminate, simulate};

/// One cell of a study's design. Innovations are standard normal and the true mean is zero.
#[derive(Clone, Debug)]
pub(crate) struct Experiment {
    pub case: Case,
    pub rate: f64,
    pub size: usize,
    pub model: Model,
    pub estimators: Vec<Estimator>,
    pub estimates_mean: bool,
}

/// How one estimator did on one coefficient. A statistic is NaN if too few fits gave an estimate.
pub(crate) struct Summary {
    pub estimator: Estimator,
    pub lag: Lag,
    pub truth: f64,
    pub estimates: Vec<f64>,
    pub mean: f64,
    pub variance: f64,
    pub mse: f64,
    /// The share of the 95% intervals that hold the truth.
    pub coverage: f64,
    /// Fits that gave no estimate or did not converge. The latter still count in the statistics.
    pub failures: usize,
    pub seconds_a_fit: f64,
    /// The mean and the MSE that the papers report.
    pub published: Option<(f64, f64)>,
}

impl Experiment {
    /// The place on the boundary, and the rate at which least squares converges there.
    pub fn unit_root(&self) -> Option<(&'static str, f64)> {
        let found = presets::UNIT_ROOTS
            .iter()
            .find(|(_, phi, _)| self.model.as_first_order() == Some(*phi));
        found.map(|&(name, _, rate)| (name, rate))
    }

    /// What tells it from others of its size.
    pub fn label(&self) -> String {
        let share = if self.rate > 0.0 {
            format!(" {}%", (self.rate * 1e6).round() / 1e4)
        } else {
            String::new()
        };
        let is_strong = self.model.as_first_order() == Some(presets::STRONG_MODEL);
        let model = self.unit_root().map(|(name, _)| name).or(is_strong.then_some("strong"));
        format!("{}{share}{}", self.case, model.map_or(String::new(), |name| format!(" {name}")))
    }

    /// Every estimator sees the same fields. Each replicate has its own stream, so threads change
    /// nothing.
    pub fn run(
        &self,
        replicates: usize,
        seed: u64,
        progress: &(impl Fn() + Sync),
    ) -> Result<Vec<Summary>> {
        let replicate = |index: usize| -> Result<Vec<(Option<Fit>, f64)>> {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            random.set_stream(index as u64);
            let options = SimulateOptions { seed: random.random(), ..Default::default() };
            let mut field = simulate(&self.model, self.size, self.size, &options)?;
            if let Some(kind) = self.case.contamination()? {
                field = contaminate(&field, &kind, self.rate, options.seed)?.plane;
            }
            let mean = (!self.estimates_mean).then_some(0.0);
            let timed = |&estimator| {
                let options = FitOptions {
                    estimator,
                    lags: self.model.lags.clone(),
                    mean,
                    ..Default::default()
                };
                let start = Instant::now();
                (fit(&field, &options).ok(), start.elapsed().as_secs_f64())
            };
            let fits = self.estimators.iter().map(timed).collect();
            progress();
            Ok(fits)
        };
        let runs: Vec<_> = (0..replicates).into_par_iter().map(replicate).collect::<Result<_>>()?;
        let mut summaries = Vec::new();
        for (column, &estimator) in self.estimators.iter().enumerate() {
            let fits: Vec<_> = runs.iter().filter_map(|run| run[column].0.as_ref()).collect();
            let seconds = runs.iter().map(|run| run[column].1).sum::<f64>() / replicates as f64;
            summaries.extend(
                (0..self.model.lags.len())
                    .map(|term| self.summarise(estimator, term, &fits, replicates, seconds)),
            );
        }
        Ok(summaries)
    }

    fn summarise(
        &self,
        estimator: Estimator,
        term: usize,
        fits: &[&Fit],
        replicates: usize,
        seconds_a_fit: f64,
    ) -> Summary {
        let lag = self.model.lags[term];
        let truth = self.model.coefficients[term];
        let count = fits.len() as f64;
        let estimates: Vec<_> =
            fits.iter().map(|fit| fit.coefficients[term].estimate.value).collect();
        let mean = estimates.iter().sum::<f64>() / count;
        let squares =
            |centre: f64| estimates.iter().map(|value| (value - centre).powi(2)).sum::<f64>();
        let intervals = fits.iter().filter_map(|fit| fit.coefficients[term].estimate.interval());
        Summary {
            estimator,
            lag,
            truth,
            mean,
            variance: if fits.len() > 1 { squares(mean) / (count - 1.0) } else { f64::NAN },
            mse: squares(truth) / count,
            coverage: intervals.filter(|&(low, high)| (low..=high).contains(&truth)).count() as f64
                / count,
            failures: replicates - fits.iter().filter(|fit| fit.converged).count(),
            seconds_a_fit,
            published: presets::published(self, estimator, term),
            estimates,
        }
    }
}

/// The exponent r in RMSE ∝ size^(−r), by least squares on pairs of size and MSE.
pub(crate) fn convergence_rate(points: &[(usize, f64)]) -> f64 {
    let logs = || points.iter().map(|&(size, mse)| ((size as f64).ln(), -0.5 * mse.ln()));
    let centre = logs().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
    logs().map(|(x, y)| (x - centre) * y).sum::<f64>()
        / logs().map(|(x, _)| (x - centre).powi(2)).sum::<f64>()
}
