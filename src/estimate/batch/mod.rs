//! First-order fits of many small windows: one window in each SIMD lane, in `f32`, with a bounded number of steps.
//!
//! The windows are fitted about zero; the caller centres them.

mod bmm;
mod ra;
mod reweighted;
mod window;

use window::Batch;

use super::{Estimator, FitOptions};
use crate::grid::Grid;
use crate::model::first_order::TYPICAL;
use crate::simd::*;

/// Windows with more pixels than this go to the precise solver: `f32` sums lose too many digits over them.
const LARGEST_BATCHED: usize = 256 * 256;

/// The first-order fit of one window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BlockFit {
    /// North, west and north-west.
    pub phi: [f32; 3],
    /// The root mean square of the residuals.
    pub spread: f32,
}

/// How many steps each stage of an estimator gets.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// Of least squares; the second recovers digits that `f32` loses.
    pub least_squares: usize,
    /// Of M and GM, and of RA after its start.
    pub reweighting: usize,
    /// Of GM as the start of RA and BMM.
    pub start: usize,
    /// Of each of BMM's four minimisations.
    pub descent: usize,
    /// Halvings in the search for a median.
    pub bisections: usize,
    /// Newton steps on an M-scale.
    pub rescaling: usize,
}

impl Effort {
    /// Close to the precise solver.
    pub const FULL: Self =
        Self { least_squares: 2, reweighting: 16, start: 5, descent: 7, bisections: 14, rescaling: 3 };
    /// Enough for screened data, when a refit follows.
    pub const QUICK: Self =
        Self { least_squares: 1, reweighting: 2, start: 1, descent: 1, bisections: 5, rescaling: 1 };
}

/// What is fitted, and how.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub estimator: Estimator,
    pub effort: Effort,
    pub rows: usize,
    pub cols: usize,
    /// The smallest difference between two values of the data.
    pub step: f32,
    /// The pull towards typical coefficients, as a share of the window's variance.
    pub ridge: f32,
    /// Whether each window is centred on its own mean.
    pub centred: bool,
    /// Whether each window is also fitted mirrored left to right.
    pub mirrored: bool,
}

/// The fit of each window of `plane` whose top left corner is listed, followed by its mirrored fit if the plan asks
/// for one. NaN is a missing value.
pub(crate) fn fit_windows(level: Level, plane: &Grid<f32>, corners: &[(usize, usize)], plan: &Plan) -> Vec<BlockFit> {
    if plan.rows * plan.cols > LARGEST_BATCHED {
        let sides = [false, true].into_iter().take(1 + usize::from(plan.mirrored));
        let each_side = |&corner| sides.clone().map(move |mirror| fit_precisely(plane, corner, mirror, plan));
        return corners.iter().flat_map(each_side).collect();
    }
    dispatch!(level, simd => fit_batches(simd, plane, corners, plan))
}

#[simd]
fn fit_batches<S: Simd>(simd: S, plane: &Grid<f32>, corners: &[(usize, usize)], plan: &Plan) -> Vec<BlockFit> {
    let sides = 1 + usize::from(plan.mirrored);
    let mut fits = vec![BlockFit { phi: [0.0; 3], spread: 0.0 }; corners.len() * sides];
    let mut batch = Batch::new(simd, *plan);
    for (corners, fits) in corners.chunks(LANES).zip(fits.chunks_mut(LANES * sides)) {
        window::take(simd, &mut batch, plane, corners);
        for side in 0..sides {
            window::prepare(simd, &mut batch, side == 1);
            let phi = match plan.estimator {
                Estimator::Ls => reweighted::least_squares(simd, &mut batch),
                Estimator::M => reweighted::reweight(simd, &mut batch, false, plan.effort.reweighting),
                Estimator::Gm => reweighted::reweight(simd, &mut batch, true, plan.effort.reweighting),
                Estimator::Ra => ra::solve(simd, &mut batch),
                Estimator::Bmm | Estimator::Mixture => bmm::solve(simd, &mut batch),
            };
            let spread = (window::plain_residuals(simd, &mut batch, phi) / batch.count).sqrt() * batch.unit;
            for (lane, fit) in fits[side..].iter_mut().step_by(sides).enumerate() {
                *fit = BlockFit { phi: [phi[0][lane], phi[1][lane], phi[2][lane]], spread: spread[lane] };
            }
        }
    }
    fits
}

fn fit_precisely(plane: &Grid<f32>, (top, left): (usize, usize), mirror: bool, plan: &Plan) -> BlockFit {
    let source = |col| left + if mirror { plan.cols - 1 - col } else { col };
    let window = Grid::from_fn(plan.rows, plan.cols, |row, col| f64::from(plane[(top + row, source(col))]));
    let options = FitOptions { estimator: plan.estimator, mean: (!plan.centred).then_some(0.0), ..Default::default() };
    match super::fit(&window, &options) {
        Ok(fit) => {
            BlockFit { phi: [0, 1, 2].map(|lag| fit.coefficients[lag].estimate.value as f32), spread: fit.scale as f32 }
        }
        // A flat or empty window is predicted exactly by any coefficients that sum to one.
        Err(_) => BlockFit { phi: TYPICAL.map(|value| value as f32), spread: 0.0 },
    }
}
