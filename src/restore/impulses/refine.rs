//! The second-order refinement: a 5×5 stencil for each cell, fitted to the trusted pixels around it
//! and pulled towards the stencil of the three-parameter model.

use super::observed::Beliefs;
use super::stencil::{PAIRS, Stencil};
use super::strips::{CELL, Neighbourhood};
use crate::grid::Grid;
use crate::simd::*;

/// What each replaced nearest neighbour takes from a pixel's weight in the refinement.
const REFINE_BESIDE: f32 = 0.33; // searched
/// Added to a pixel's scale in that weight.
const REFINE_FLOOR: f32 = 0.042; // searched
/// The weight of an adjacent cell.
const REFINE_SIDE: f32 = 0.24; // searched
/// The pull towards the three-parameter stencil: a fixed part, and a share of the regressor's own
/// sum of squares.
const REFINE_RIDGE: f32 = 27.0; // searched
const REFINE_SHRINK: f32 = 0.0015; // searched

/// The weights sum to a constant, which determines the first.
const FREE: usize = PAIRS.len() - 1;
/// For each regressor, its products with itself, with those before it, and with the response.
const SUMS: usize = FREE * (FREE + 3) / 2;

/// The sums of each cell and of the eight around it, which count `side` times as much for each step
/// away.
#[inline(always)]
pub(super) fn pooled<S: Simd, const N: usize>(
    cells: &Grid<[Lanes<S>; N]>,
    row: usize,
    col: usize,
    side: f32,
) -> [Lanes<S>; N] {
    let (rows, cols) = cells.shape();
    let above = row.saturating_sub(1);
    let below = (row + 1).min(rows - 1);
    let (left, right) = ((col + cols - 1) % cols, (col + 1) % cols);
    let mut sums = cells[(row, col)];
    for (index, sum) in sums.iter_mut().enumerate() {
        let mut columns = [*sum; 3];
        for (column, col) in columns.iter_mut().zip([left, col, right]) {
            *column = cells[(row, col)][index]
                + (cells[(above, col)][index] + cells[(below, col)][index]) * side;
        }
        // The cell beyond a strip's end is in the next lane.
        let before = if col == 0 { columns[0].slide::<15>(columns[0]) } else { columns[0] };
        let after = if right == 0 { columns[2].slide::<1>(columns[2]) } else { columns[2] };
        *sum = columns[1] + (before + after) * side;
    }
    sums
}

/// The weight of a pixel in a regression: its trust over its residual's variance, roughly.
#[inline(always)]
pub(super) fn precision<S: Simd>(
    p_damaged_row: &Neighbourhood<S, 3>,
    scales: &[Lanes<S>],
    step: f32,
    col: usize,
) -> Lanes<S> {
    let beside = (1.0
        - (p_damaged_row.pair(col, PAIRS[0]) + p_damaged_row.pair(col, PAIRS[1])) * REFINE_BESIDE)
        .max(0.05);
    let size = scales[col] + (REFINE_FLOOR + step);
    let trust = 1.0 - p_damaged_row.at(col, 0, 0);
    trust * trust * beside / (size * size)
}

#[simd]
pub(super) fn refine<S: Simd>(
    simd: S,
    beliefs: &Beliefs<S>,
    step: f32,
    first_order: &Grid<Stencil<S>>,
) -> Grid<Stencil<S>> {
    let zero = splat(simd, 0.0);
    let (rows, cols) = first_order.shape();
    let mut stencils = first_order.clone();
    let mut cells = Grid::filled(rows, cols, [zero; SUMS]);
    for row in 0..rows {
        for col in 0..cols {
            sum_cell(simd, beliefs, step, (row, col), &mut cells[(row, col)]);
        }
    }
    for row in 0..rows {
        for col in 0..cols {
            let sums = pooled(&cells, row, col, REFINE_SIDE);
            let prior = &first_order[(row, col)];
            let mut matrix = [[zero; FREE]; FREE];
            let mut right = [zero; FREE];
            for i in 0..FREE {
                let start = i * (i + 3) / 2;
                matrix[i][..=i].copy_from_slice(&sums[start..=start + i]);
                let ridge = matrix[i][i] * REFINE_SHRINK + REFINE_RIDGE;
                matrix[i][i] += ridge;
                right[i] = sums[start + i + 1]
                    + ridge * if i == 0 { (prior[1] - prior[0]) * 0.5 } else { prior[i + 1] };
            }
            let weights = solve_symmetric(matrix, right);
            let stencil = &mut stencils[(row, col)];
            let mut outer = zero;
            for (index, &weight) in weights.iter().enumerate().skip(1) {
                stencil[index + 1] = weight;
                outer += weight;
            }
            // What the outer pairs weigh is taken from the two nearest pairs in equal parts.
            let nearest = 0.25 - outer * 0.5;
            (stencil[0], stencil[1]) = (nearest - weights[0], nearest + weights[0]);
        }
    }
    stencils
}

#[simd]
fn sum_cell<S: Simd>(
    simd: S,
    beliefs: &Beliefs<S>,
    step: f32,
    (cell_row, cell_col): (usize, usize),
    sums: &mut [Lanes<S>; SUMS],
) {
    let zero = splat(simd, 0.0);
    let mut terms = [[zero; FREE + 1]; CELL];
    for row in cell_row * CELL..(cell_row + 1) * CELL {
        let near = beliefs.working.rows_around::<5>(row).cell(cell_col);
        let p_damaged_row = beliefs.p_damaged.rows_around::<3>(row).cell(cell_col);
        let scales = &beliefs.scale.row(row)[cell_col * CELL..][..CELL];
        for (col, terms) in terms.iter_mut().enumerate() {
            let root = precision(&p_damaged_row, scales, step, col).sqrt();
            let vertical = near.pair(col, PAIRS[0]);
            let horizontal = near.pair(col, PAIRS[1]);
            let level = (vertical + horizontal) * 0.5;
            terms[0] = (horizontal - vertical) * root;
            for index in 1..FREE {
                terms[index] = (near.pair(col, PAIRS[index + 1]) - level) * root;
            }
            terms[FREE] = (near.at(col, 0, 0) - level * 0.5) * root;
        }
        // Literal indices let the compiler keep each row's sums in registers.
        macro_rules! add_products {
            ($($i:literal)*) => { $(add_products::<S, $i>(&terms, sums);)* };
        }
        add_products!(0 1 2 3 4 5 6 7 8);
    }
}

#[inline(always)]
fn add_products<S: Simd, const I: usize>(
    terms: &[[Lanes<S>; FREE + 1]; CELL],
    sums: &mut [Lanes<S>; SUMS],
) {
    for (j, sum) in sums[I * (I + 3) / 2..][..I + 2].iter_mut().enumerate() {
        for terms in terms {
            *sum += terms[I] * terms[if j > I { FREE } else { j }];
        }
    }
}
