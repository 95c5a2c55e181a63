//! Interpolation weights from the three-parameter fits of blocks.

use crate::estimate::Estimator;
use crate::estimate::batch::{BlockFit, Effort, Plan, fit_windows};
use crate::grid::Grid;
use crate::model::first_order::two_sided_weights;
use crate::simd::Level;

/// The pull of a block's fit towards typical coefficients, as a share of the block's variance.
const BLOCK_RIDGE: f32 = 0.0012; // searched

/// The weight of either neighbour in the vertical, horizontal, falling and rising pair. They sum to
/// one half.
pub(crate) type Weights = [f32; 4];

/// The weights of each block of this size whose top left corner is listed. NaN is a missing value.
pub(crate) fn fit(
    level: Level,
    values: &Grid<f32>,
    corners: &[(usize, usize)],
    (rows, cols): (usize, usize),
    step: f32,
    estimator: Estimator,
) -> Vec<Weights> {
    let effort = Effort::QUICK;
    let plan = Plan {
        estimator,
        effort,
        rows,
        cols,
        step,
        ridge: BLOCK_RIDGE,
        centred: true,
        mirrored: true,
    };
    fit_windows(level, values, corners, &plan)
        .chunks(2)
        .map(|fits| blend(fits[0], fits[1], step))
        .collect()
}

pub(crate) fn mixed(first: Weights, second: Weights, share_of_second: f32) -> Weights {
    std::array::from_fn(|pair| first[pair] + share_of_second * (second[pair] - first[pair]))
}

/// A causal model can follow only one diagonal, so the plain and the mirrored fit are blended by
/// how well each fits.
fn blend(plain: BlockFit, mirrored: BlockFit, step: f32) -> Weights {
    let (first, first_gain) = two_sided_weights(plain.phi);
    let (mut second, second_gain) = two_sided_weights(mirrored.phi);
    second.swap(2, 3);
    let variance = |fit: BlockFit, gain: f32| (fit.spread.powi(2) + 0.01 * step * step) / gain;
    let share =
        1.0 / (1.0 + (variance(plain, first_gain) / variance(mirrored, second_gain)).powi(4));
    let mut weights = mixed(second, first, share);
    // With weights that sum to one, the interpolation needs no mean.
    let lack = 0.5 - weights.iter().sum::<f32>();
    weights[0] += lack / 2.0;
    weights[1] += lack / 2.0;
    weights
}
