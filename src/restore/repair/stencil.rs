//! Interpolation weights from the block-wise three-parameter fits.

use super::state::State;
use super::strips::{CELL, Neighbourhood};
use super::tuning::*;
use crate::estimate::batch::{BlockFit, Effort, Plan, fit_windows};
use crate::grid::Grid;
use crate::grid::windows::Windows;
use crate::model::first_order::two_sided_weights;
use crate::restore::RestoreOptions;
use crate::simd::*;

/// One of each pair of opposite neighbours, as rows down and columns right. The first four make up the 3×3 ring.
pub(super) const PAIRS: [(isize, isize); 10] =
    [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2)];

/// The weight of either member of each of the [`PAIRS`]. The weights sum to one half.
pub(super) type Stencil<S> = [Lanes<S>; PAIRS.len()];

#[inline(always)]
pub(super) fn interpolate<S: Simd>(stencil: &Stencil<S>, near: &Neighbourhood<S, 5>, col: usize) -> Lanes<S> {
    let (mut even, mut odd) = (stencil[0] * near.pair(col, PAIRS[0]), stencil[1] * near.pair(col, PAIRS[1]));
    for index in [2, 4, 6, 8] {
        even += stencil[index] * near.pair(col, PAIRS[index]);
        odd += stencil[index + 1] * near.pair(col, PAIRS[index + 1]);
    }
    even + odd
}

fn mixed(first: [f32; 4], second: [f32; 4], share_of_second: f32) -> [f32; 4] {
    std::array::from_fn(|pair| first[pair] + share_of_second * (second[pair] - first[pair]))
}

/// A causal model can follow only one diagonal, so the plain and the mirrored fit are blended by how well each fits.
fn blend(plain: BlockFit, mirrored: BlockFit, step: f32) -> [f32; 4] {
    let ((first, first_gain), (mut second, second_gain)) =
        (two_sided_weights(plain.phi), two_sided_weights(mirrored.phi));
    second.swap(2, 3);
    let variance = |fit: BlockFit, gain: f32| (fit.spread.powi(2) + 0.01 * step * step) / gain;
    let share = 1.0 / (1.0 + (variance(plain, first_gain) / variance(mirrored, second_gain)).powi(4));
    let mut weights = mixed(second, first, share);
    // With weights that sum to one, the interpolation needs no mean.
    let lack = 0.5 - weights.iter().sum::<f32>();
    weights[0] += lack / 2.0;
    weights[1] += lack / 2.0;
    weights
}

/// Fits the working values block by block with the chosen estimator, and returns the stencil of each cell.
pub(super) fn fit<S: Simd>(simd: S, state: &State<S>, has_holes: bool, options: &RestoreOptions) -> Grid<Stencil<S>> {
    let mut values = state.working.to_grid();
    if has_holes {
        let lines = state.line.to_grid();
        values
            .values_mut()
            .iter_mut()
            .zip(lines.values())
            .filter(|(_, line)| **line < 0.0)
            .for_each(|(v, _)| *v = f32::NAN);
    }
    let (down, across) = (Windows::new(values.rows(), options.block), Windows::new(values.cols(), options.block));
    let plan = Plan {
        estimator: options.estimator,
        effort: Effort::QUICK,
        rows: down.side,
        cols: across.side,
        step: state.step,
        ridge: BLOCK_RIDGE,
        centred: true,
        mirrored: true,
    };
    let fits = fit_windows(simd.level(), &values, down.corners(across).values(), &plan);
    let blocks = Grid::from_fn(down.count(), across.count(), |row, col| {
        let index = 2 * (row * across.count() + col);
        blend(fits[index], fits[index + 1], state.step)
    });
    let centre = |start: usize| start as f32 + (CELL - 1) as f32 / 2.0;
    Grid::from_fn(state.stencils.rows(), state.stencils.cols(), |row, col| {
        let mut stencil = [splat(simd, 0.0); PAIRS.len()];
        let (top, bottom, lower) = down.between(centre(row * CELL));
        for lane in 0..LANES {
            let (left, right, further) = across.between(centre(lane * state.working.width + col * CELL));
            let at = |row| mixed(blocks[(row, left)], blocks[(row, right)], further);
            stencil
                .iter_mut()
                .zip(mixed(at(top), at(bottom), lower))
                .for_each(|(weights, weight)| weights[lane] = weight);
        }
        stencil
    })
}
