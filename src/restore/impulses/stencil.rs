//! Interpolation weights from the block-wise three-parameter fits.

use super::observed::{Beliefs, Observed};
use super::strips::{CELL, Neighbourhood};
use crate::estimate::batch::weights::{self, mixed};
use crate::grid::Grid;
use crate::grid::windows::Windows;
use crate::restore::options::RestoreOptions;
use crate::simd::*;

/// One of each pair of opposite neighbours, as rows down and columns right. The first four make up
/// the 3×3 ring.
pub(super) const PAIRS: [(isize, isize); 10] =
    [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2)];

/// Blocks beyond this side are too few to leave any out.
const LARGEST_THINNED: usize = 32;

/// The weight of either member of each of the [`PAIRS`]. The weights sum to one half.
pub(super) type Stencil<S> = [Lanes<S>; PAIRS.len()];

#[inline(always)]
pub(super) fn interpolate<S: Simd>(
    stencil: &Stencil<S>,
    near: &Neighbourhood<S, 5>,
    col: usize,
) -> Lanes<S> {
    // Written out, because a loop would look up its offsets at run time.
    macro_rules! sum {
        ($first:literal $($index:literal)*) => {
            stencil[$first] * near.pair(col, PAIRS[$first])
                $(+ stencil[$index] * near.pair(col, PAIRS[$index]))*
        };
    }
    sum!(0 2 4 6 8) + sum!(1 3 5 7 9)
}

/// Fits every `stride`th block of the working values each way with the chosen estimator, and
/// returns the stencil of each cell.
pub(super) fn fit<S: Simd>(
    simd: S,
    data: &Observed<S>,
    beliefs: &Beliefs<S>,
    options: &RestoreOptions,
    stride: usize,
) -> Grid<Stencil<S>> {
    let mut values = beliefs.working.to_grid(simd);
    if data.has_holes {
        let lines = data.line.to_grid(simd);
        values
            .values_mut()
            .iter_mut()
            .zip(lines.values())
            .filter(|(_, line)| **line < 0.0)
            .for_each(|(v, _)| *v = f32::NAN);
    }
    let down = Windows::new(values.rows(), options.block);
    let across = Windows::new(values.cols(), options.block);
    let stride = if down.side > LARGEST_THINNED { 1 } else { stride };
    let all = down.corners(across);
    let corners =
        Grid::from_fn(all.rows().div_ceil(stride), all.cols().div_ceil(stride), |row, col| {
            all[(stride * row, stride * col)]
        });
    let fitted = weights::fit(
        simd.level(),
        &values,
        corners.values(),
        (down.side, across.side),
        data.step,
        options.estimator,
    );
    let blocks = Grid::from_fn(all.rows(), all.cols(), |row, col| {
        let around = |at: usize, count: usize| [at / stride, at.div_ceil(stride).min(count - 1)];
        let share = |at: usize| (at % stride) as f32 / stride as f32;
        let [left, right] = around(col, corners.cols());
        let [above, below] = around(row, corners.rows())
            .map(|row| row * corners.cols())
            .map(|start| mixed(fitted[start + left], fitted[start + right], share(col)));
        mixed(above, below, share(row))
    });
    let centre = |start: usize| start as f32 + (CELL - 1) as f32 / 2.0;
    Grid::from_fn(data.values.rows / CELL, data.values.width / CELL, |row, col| {
        let mut stencil = [splat(simd, 0.0); PAIRS.len()];
        let (top, bottom, lower) = down.between(centre(row * CELL));
        for lane in 0..LANES {
            let (left, right, further) =
                across.between(centre(lane * beliefs.working.width + col * CELL));
            let at = |row| mixed(blocks[(row, left)], blocks[(row, right)], further);
            stencil
                .iter_mut()
                .zip(mixed(at(top), at(bottom), lower))
                .for_each(|(weights, weight)| weights[lane] = weight);
        }
        stencil
    })
}
