//! Running the chosen estimator on a sample.

use super::options::{Estimator, FitOptions};
use super::sample::FitSample;
use super::solution::Solution;
use super::{bmm, ra, reweighted};

/// The mixture estimator gets its start.
pub(super) fn solve(sample: &FitSample, options: &FitOptions) -> Solution {
    match options.estimator {
        Estimator::Ls => reweighted::least_squares(sample),
        Estimator::M => reweighted::m(sample),
        Estimator::Gm => reweighted::gm(sample),
        Estimator::Ra => ra::solve(sample, options.psi, options.score),
        Estimator::PublishedBmm => bmm::solve(sample, &sample.start(f64::INFINITY)),
        Estimator::Bmm | Estimator::Mixture | Estimator::Reml => {
            bmm::solve(sample, &sample.bounded_start())
        }
    }
}
