//! Letting the channels of an image help each other, as far as they are seen to agree.

use super::refine::{pooled, precision};
use super::state::{Guide, State};
use super::stencil::interpolate;
use super::strips::{CELL, Strips};
use super::tuning::*;
use crate::grid::Grid;
use crate::simd::*;

/// What one or two other channels say about `own`. `None` if they share neither detail nor damage with it.
#[simd]
pub(super) fn guide<S: Simd>(simd: S, own: &State<S>, others: [Option<&State<S>>; 2]) -> Option<Guide<S>> {
    let ((offset, agreement), (odds, coincidence)) =
        (shared_detail(simd, own, others), shared_damage(simd, own, others));
    (agreement > COLOUR_AGREEMENT || coincidence > COLOUR_COINCIDENCE).then_some(Guide { offset, odds })
}

/// Regresses the channel's residuals, cell by cell, on those that the same stencil leaves in the other channels.
/// Also returns their higher squared correlation over the tile.
#[simd]
fn shared_detail<S: Simd>(simd: S, own: &State<S>, others: [Option<&State<S>>; 2]) -> (Strips<S>, f32) {
    let zero = splat(simd, 0.0);
    let (rows, width) = (own.observed.rows, own.observed.width);
    let mut details = [Strips::filled(simd, rows, width, 0.0), Strips::filled(simd, rows, width, 0.0)];
    for (detail, other) in details.iter_mut().zip(others) {
        let Some(other) = other else { continue };
        for row in 0..rows {
            let near = other.working.rows_around::<5>(row);
            for (col, detail) in detail.row_mut(row).iter_mut().enumerate() {
                let residual = near.at(col, 0, 0) - interpolate(&own.stencils[(row / CELL, col / CELL)], &near, col);
                // Damage that hits both channels must not vouch for itself.
                *detail = residual * (1.0 - other.doubt.row(row)[col]);
            }
        }
    }
    let (mut cells, mut squares) = (Grid::filled(rows / CELL, width / CELL, [zero; 5]), zero);
    for row in 0..rows {
        let near = own.working.rows_around::<5>(row);
        for col in 0..width {
            let cell = (row / CELL, col / CELL);
            let residual = near.at(col, 0, 0) - interpolate(&own.stencils[cell], &near, col);
            let (first, second, weight) =
                (details[0].row(row)[col], details[1].row(row)[col], precision(own, row, col));
            let products = [first * first, first * second, second * second, first * residual, second * residual];
            squares += residual * residual * weight;
            for (sum, product) in cells[cell].iter_mut().zip(products) {
                *sum += product * weight;
            }
        }
    }
    let mut offset = Strips::filled(simd, rows, width, 0.0);
    for cell_row in 0..cells.rows() {
        for cell_col in 0..cells.cols() {
            let [first, cross, second, with_first, with_second] = pooled(&cells, cell_row, cell_col, 1.0);
            let ridge = (first + second) * COLOUR_SHRINK + COLOUR_RIDGE;
            let slopes = solve_symmetric([[first + ridge, zero], [cross, second + ridge]], [with_first, with_second]);
            // Where only one channel is sound, it speaks alone.
            let alone = [with_first / (first + ridge), with_second / (second + ridge)];
            for row in cell_row * CELL..(cell_row + 1) * CELL {
                for col in cell_col * CELL..(cell_col + 1) * CELL {
                    let mut sum = zero;
                    for index in 0..2 {
                        let absent = match others[1 - index] {
                            Some(other) => other.doubt.row(row)[col],
                            None => zero,
                        };
                        sum += details[index].row(row)[col] * (slopes[index] + absent * (alone[index] - slopes[index]));
                    }
                    offset.row_mut(row)[col] = sum;
                }
            }
        }
    }
    let sum = |index: usize| cells.values().iter().map(|cell| total(cell[index])).sum::<f32>();
    let explained = |cross, own| sum(cross).powi(2) / sum(own).max(1e-9);
    (offset, explained(3, 0).max(explained(4, 2)) / total(squares).max(1e-9))
}

/// Raises the odds of an outlier where another channel has one, by as much as the two are seen to coincide.
/// Also returns that factor.
#[simd]
fn shared_damage<S: Simd>(simd: S, own: &State<S>, others: [Option<&State<S>>; 2]) -> (Strips<S>, f32) {
    let zero = splat(simd, 0.0);
    let mut odds = Strips::filled(simd, own.observed.rows, own.observed.width, 0.0);
    let (mut all, mut here, mut there, mut both) = (zero, zero, zero, zero);
    for row in 0..odds.rows {
        let is_counted = f32::from(own.counted_rows.contains(&row));
        for (col, elsewhere) in odds.row_mut(row).iter_mut().enumerate() {
            for other in others.into_iter().flatten() {
                *elsewhere =
                    elsewhere.max(other.line.row(row)[col].simd_lt(0.0).select(zero, other.doubt.row(row)[col]));
            }
            let quiet = own.scale.row(row)[col] + QUIET;
            let weight =
                own.line.row(row)[col].simd_lt(0.0).select(zero, own.counted_cols[col] * is_counted / (quiet * quiet));
            let doubt = own.doubt.row(row)[col] * weight;
            (all, here) = (all + weight, here + doubt);
            (there, both) = (there + *elsewhere * weight, both + *elsewhere * doubt);
        }
    }
    let [all, here, there, both] = [all, here, there, both].map(|sum| total(sum) + 1e-9);
    let rate = here / all;
    // In an undamaged image the few doubts are fine detail, which coincides too.
    let evidence = (rate / COLOUR_RATE).min(1.0).powi(2);
    let with = (both / there / rate).clamp(1.0, 1.0 + 100.0 * evidence);
    let without = ((here - both) / (all - there).max(1e-9) / rate).clamp(0.1, 1.0);
    for row in 0..odds.rows {
        for elsewhere in odds.row_mut(row) {
            *elsewhere = *elsewhere * *elsewhere * (with - without) + without;
        }
    }
    (odds, with)
}
