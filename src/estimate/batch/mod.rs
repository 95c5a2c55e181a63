//! First-order fits of many small windows: one window in each SIMD lane, in `f32`, with a bounded
//! number of steps.
//!
//! The windows are fitted about zero; the caller centres them.

mod bmm;
mod plan;
mod ra;
mod reweighted;
pub(crate) mod weights;
mod window;

pub(crate) use plan::{Effort, Plan};
use window::Batch;

use super::options::{Estimator, FitOptions};
use crate::grid::Grid;
use crate::model::first_order::TYPICAL;
use crate::simd::*;

/// Windows with more pixels than this go to the precise solver: `f32` sums lose too many digits
/// over them.
const LARGEST_BATCHED: usize = 256 * 256;

/// The first-order fit of one window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockFit {
    /// North, west and north-west.
    pub phi: [f32; 3],
    /// The root mean square of the residuals.
    pub spread: f32,
}

/// The fit of each window of `plane` whose top left corner is listed, followed by its mirrored fit
/// if the plan asks for one. NaN is a missing value.
pub(crate) fn fit_windows(
    level: Level,
    plane: &Grid<f32>,
    corners: &[(usize, usize)],
    plan: &Plan,
) -> Vec<BlockFit> {
    if plan.rows * plan.cols > LARGEST_BATCHED || plan.estimator == Estimator::PublishedBmm {
        let sides = [false, true].into_iter().take(1 + usize::from(plan.mirrored));
        let each_side =
            |&corner| sides.clone().map(move |mirror| fit_precisely(plane, corner, mirror, plan));
        return corners.iter().flat_map(each_side).collect();
    }
    dispatch!(level, simd => fit_batches(simd, plane, corners, plan))
}

#[simd]
fn fit_batches<S: Simd>(
    simd: S,
    plane: &Grid<f32>,
    corners: &[(usize, usize)],
    plan: &Plan,
) -> Vec<BlockFit> {
    let sides = 1 + usize::from(plan.mirrored);
    let mut fits = vec![BlockFit { phi: [0.0; 3], spread: 0.0 }; corners.len() * sides];
    let mut batch = Batch::new(simd, *plan);
    for (corners, fits) in corners.chunks(LANES).zip(fits.chunks_mut(LANES * sides)) {
        window::take(simd, &mut batch, plane, corners);
        for side in 0..sides {
            window::prepare(simd, &mut batch, side == 1);
            let phi = match plan.estimator {
                Estimator::Ls => reweighted::least_squares(simd, &mut batch),
                Estimator::M => {
                    reweighted::reweight(simd, &mut batch, false, plan.effort.reweighting)
                }
                Estimator::Gm => {
                    reweighted::reweight(simd, &mut batch, true, plan.effort.reweighting)
                }
                Estimator::Ra => ra::solve(simd, &mut batch),
                _ => bmm::solve(simd, &mut batch),
            };
            let spread =
                (window::plain_residuals(simd, &mut batch, phi) / batch.count).sqrt() * batch.unit;
            for (lane, fit) in fits[side..].iter_mut().step_by(sides).enumerate() {
                *fit = BlockFit {
                    phi: [phi[0][lane], phi[1][lane], phi[2][lane]],
                    spread: spread[lane],
                };
            }
        }
    }
    fits
}

fn fit_precisely(
    plane: &Grid<f32>,
    (top, left): (usize, usize),
    mirror: bool,
    plan: &Plan,
) -> BlockFit {
    let source = |col| left + if mirror { plan.cols - 1 - col } else { col };
    let window =
        Grid::from_fn(plan.rows, plan.cols, |row, col| f64::from(plane[(top + row, source(col))]));
    let options = FitOptions {
        estimator: plan.estimator,
        mean: (!plan.centred).then_some(0.0),
        ..Default::default()
    };
    match super::fit(&window, &options) {
        Ok(fit) => BlockFit {
            phi: [0, 1, 2].map(|lag| fit.coefficients[lag].estimate.value as f32),
            spread: fit.scale as f32,
        },
        // A flat or empty window is predicted exactly by any coefficients that sum to one.
        Err(_) => BlockFit { phi: TYPICAL.map(|value| value as f32), spread: 0.0 },
    }
}
