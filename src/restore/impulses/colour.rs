//! Letting the channels of an image help each other, as far as they are seen to agree.

use super::observed::{Beliefs, Observed};
use super::rates::QUIET;
use super::refine::{pooled, precision};
use super::stencil::{Stencil, interpolate};
use super::strips::{CELL, Strips};
use crate::grid::Grid;
use crate::simd::*;

/// The ridge of the regression on the other channels: a fixed part, and a share of their sums of
/// squares.
const COLOUR_RIDGE: f32 = 5.0; // searched
const COLOUR_SHRINK: f32 = 0.01; // searched
/// The channels agree if their residuals have this squared correlation, or their outliers coincide
/// this many times more often than by chance.
const COLOUR_AGREEMENT: f32 = 0.04; // searched
const COLOUR_COINCIDENCE: f32 = 2.0; // searched
/// The rate from which damage in one channel fully counts as evidence for another.
const COLOUR_RATE: f32 = 0.003; // searched

/// One channel, as the others see it.
pub(super) struct Member<'a, S: Simd> {
    pub data: &'a Observed<S>,
    pub beliefs: &'a Beliefs<S>,
    pub stencils: &'a Grid<Stencil<S>>,
}

/// What the other channels of a colour image say about this one.
pub(super) struct Guide<S: Simd> {
    /// The part of each pixel's residual that they explain.
    pub offset: Strips<S>,
    /// The factor on each pixel's prior odds of being an outlier.
    pub odds: Strips<S>,
}

/// The factors on the odds of an outlier where another channel has one, and where none has.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Coincidence {
    with: f32,
    without: f32,
}

/// How `channel` goes with one or two other channels. `None` if they share neither detail nor damage
/// with it.
#[simd]
pub(super) fn coincidence<S: Simd>(
    simd: S,
    channel: &Member<S>,
    others: [Option<&Member<S>>; 2],
) -> Option<Coincidence> {
    let agreement = shared_detail(simd, channel, others).1;
    let coincidence = shared_damage(simd, channel, others);
    (agreement > COLOUR_AGREEMENT || coincidence.with > COLOUR_COINCIDENCE).then_some(coincidence)
}

#[simd]
pub(super) fn guide<S: Simd>(
    simd: S,
    channel: &Member<S>,
    others: [Option<&Member<S>>; 2],
    coincidence: Coincidence,
) -> Guide<S> {
    let mut odds = p_damaged_elsewhere(simd, channel, others);
    for row in 0..odds.rows {
        for elsewhere in odds.row_mut(row) {
            *elsewhere = *elsewhere * *elsewhere * (coincidence.with - coincidence.without)
                + coincidence.without;
        }
    }
    Guide { offset: shared_detail(simd, channel, others).0, odds }
}

/// Regresses the channel's residuals, cell by cell, on those that the same stencil leaves in the
/// other channels. Also returns their higher squared correlation over the tile.
#[simd]
fn shared_detail<S: Simd>(
    simd: S,
    channel: &Member<S>,
    others: [Option<&Member<S>>; 2],
) -> (Strips<S>, f32) {
    let zero = splat(simd, 0.0);
    let rows = channel.data.values.rows;
    let width = channel.data.values.width;
    let mut details =
        [Strips::filled(simd, rows, width, 0.0), Strips::filled(simd, rows, width, 0.0)];
    for (detail, other) in details.iter_mut().zip(others) {
        let Some(other) = other else { continue };
        for row in 0..rows {
            let near = other.beliefs.working.rows_around::<5>(row);
            for (col, detail) in detail.row_mut(row).iter_mut().enumerate() {
                let residual = near.at(col, 0, 0)
                    - interpolate(&channel.stencils[(row / CELL, col / CELL)], &near, col);
                // Damage that hits both channels must not vouch for itself.
                *detail = residual * (1.0 - other.beliefs.p_damaged.row(row)[col]);
            }
        }
    }
    let mut cells = Grid::filled(rows / CELL, width / CELL, [zero; 5]);
    let mut squares = zero;
    for row in 0..rows {
        let near = channel.beliefs.working.rows_around::<5>(row);
        let p_damaged_row = channel.beliefs.p_damaged.rows_around::<3>(row);
        let scales = channel.beliefs.scale.row(row);
        for col in 0..width {
            let cell = (row / CELL, col / CELL);
            let residual = near.at(col, 0, 0) - interpolate(&channel.stencils[cell], &near, col);
            let first = details[0].row(row)[col];
            let second = details[1].row(row)[col];
            let weight = precision(&p_damaged_row, scales, channel.data.step, col);
            let products = [
                first * first,
                first * second,
                second * second,
                first * residual,
                second * residual,
            ];
            squares += residual * residual * weight;
            for (sum, product) in cells[cell].iter_mut().zip(products) {
                *sum += product * weight;
            }
        }
    }
    let mut offset = Strips::filled(simd, rows, width, 0.0);
    for cell_row in 0..cells.rows() {
        for cell_col in 0..cells.cols() {
            let [first, cross, second, with_first, with_second] =
                pooled(&cells, cell_row, cell_col, 1.0);
            let ridge = (first + second) * COLOUR_SHRINK + COLOUR_RIDGE;
            let slopes = solve_symmetric(
                [[first + ridge, zero], [cross, second + ridge]],
                [with_first, with_second],
            );
            // Where only one channel is good, it speaks alone.
            let alone = [with_first / (first + ridge), with_second / (second + ridge)];
            for row in cell_row * CELL..(cell_row + 1) * CELL {
                for col in cell_col * CELL..(cell_col + 1) * CELL {
                    let mut sum = zero;
                    for index in 0..2 {
                        let absent = match others[1 - index] {
                            Some(other) => other.beliefs.p_damaged.row(row)[col],
                            None => zero,
                        };
                        sum += details[index].row(row)[col]
                            * (slopes[index] + absent * (alone[index] - slopes[index]));
                    }
                    offset.row_mut(row)[col] = sum;
                }
            }
        }
    }
    let sum = |index: usize| cells.values().iter().map(|cell| total(cell[index])).sum::<f32>();
    let explained = |cross, square| sum(cross).powi(2) / sum(square).max(1e-9);
    (offset, explained(3, 0).max(explained(4, 2)) / total(squares).max(1e-9))
}

/// The highest probability of an outlier in the other channels.
#[simd]
fn p_damaged_elsewhere<S: Simd>(
    simd: S,
    channel: &Member<S>,
    others: [Option<&Member<S>>; 2],
) -> Strips<S> {
    let mut highest =
        Strips::filled(simd, channel.data.values.rows, channel.data.values.width, 0.0);
    for other in others.into_iter().flatten() {
        for row in 0..highest.rows {
            let lines = other.data.line.row(row);
            let p_damaged_row = other.beliefs.p_damaged.row(row);
            for (col, highest) in highest.row_mut(row).iter_mut().enumerate() {
                *highest =
                    lines[col].simd_lt(0.0).select(*highest, highest.max(p_damaged_row[col]));
            }
        }
    }
    highest
}

/// How much more often than by chance the channel's outliers coincide with the others'.
#[simd]
fn shared_damage<S: Simd>(
    simd: S,
    channel: &Member<S>,
    others: [Option<&Member<S>>; 2],
) -> Coincidence {
    let zero = splat(simd, 0.0);
    let elsewhere = p_damaged_elsewhere(simd, channel, others);
    let mut all = zero;
    let mut here = zero;
    let mut there = zero;
    let mut both = zero;
    for row in channel.data.counted_rows.clone() {
        for (col, &elsewhere) in elsewhere.row(row).iter().enumerate() {
            let quiet = channel.beliefs.scale.row(row)[col] + QUIET;
            let is_hole = channel.data.line.row(row)[col].simd_lt(0.0);
            let weight = is_hole.select(zero, channel.data.counted_cols[col] / (quiet * quiet));
            let p_damaged = channel.beliefs.p_damaged.row(row)[col] * weight;
            (all, here) = (all + weight, here + p_damaged);
            (there, both) = (there + elsewhere * weight, both + elsewhere * p_damaged);
        }
    }
    let [all, here, there, both] = [all, here, there, both].map(|sum| total(sum) + 1e-9);
    let rate = here / all;
    // In an undamaged image the few probabilities are fine detail, which coincides too.
    let evidence = (rate / COLOUR_RATE).min(1.0).powi(2);
    Coincidence {
        with: (both / there / rate).clamp(1.0, 1.0 + 100.0 * evidence),
        without: ((here - both) / (all - there).max(1e-9) / rate).clamp(0.1, 1.0),
    }
}
