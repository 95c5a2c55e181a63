//! Bringing an exposure onto the first one's grid, by cubic convolution (Keys, 1981). Its weights sum
//! to one and the pixels keep their area, so flux is conserved.

use rayon::prelude::*;

use crate::grid::Grid;
use crate::restore::measure::mosaic::Pattern;
use crate::restore::{Mosaic, Offset};

/// The weights of the four samples around a position that lies this far past the second.
fn cubic_weights(fraction: f32) -> [f32; 4] {
    let (t, u) = (fraction, 1.0 - fraction);
    [
        -0.5 * t * u * u,
        1.0 + t * t * (1.5 * t - 2.5),
        1.0 + u * u * (1.5 * u - 2.5),
        -0.5 * u * t * t,
    ]
}

/// The value at a position, from the pixels of one phase of a lattice with this period. Beside a
/// missing one or the border, it is the nearest.
fn cubic(plane: &Grid<f32>, position: [f32; 2], phase: [usize; 2], period: usize) -> f32 {
    let [row, col] = [0, 1].map(|axis| (position[axis] - phase[axis] as f32) / period as f32);
    let at = |row: f32, col: f32| {
        let place = (row as usize * period + phase[0], col as usize * period + phase[1]);
        let is_inside =
            row >= 0.0 && col >= 0.0 && place.0 < plane.rows() && place.1 < plane.cols();
        if is_inside { plane[place] } else { f32::NAN }
    };
    let (top, left) = (row.floor(), col.floor());
    let (down, across) = (cubic_weights(row - top), cubic_weights(col - left));
    let mut sum = 0.0;
    for (row, col) in crate::grid::places(4, 4) {
        sum += down[row] * across[col] * at(top + row as f32 - 1.0, left + col as f32 - 1.0);
    }
    if sum.is_nan() { at(row.round(), col.round()) } else { sum }
}

/// The colours of X-Trans form no lattice, so the nearest pixels of one colour are averaged.
fn mean_of_colour(plane: &Grid<f32>, [row, col]: [f32; 2], pattern: Pattern, colour: u8) -> f32 {
    let near = |at: f32, length: usize| {
        (at - 2.0).ceil().max(0.0) as usize..((at + 3.0) as usize).min(length)
    };
    let (mut sum, mut weights) = (0.0, 0.0);
    for place in
        near(row, plane.rows()).flat_map(|row| near(col, plane.cols()).map(move |col| (row, col)))
    {
        if pattern.colour(place.0, place.1) == colour && !plane[place].is_nan() {
            let weight =
                ((place.0 as f32 - row).powi(2) + (place.1 as f32 - col).powi(2) + 0.05).powi(-2);
            (sum, weights) = (sum + weight * plane[place], weights + weight);
        }
    }
    sum / weights
}

/// A plane that lies at this offset, as the first exposure would have shown it. Each pixel of a mosaic
/// keeps its colour. What the plane did not see is NaN.
pub(super) fn resampled(plane: &Grid<f32>, offset: Offset, pattern: Pattern) -> Grid<f32> {
    if offset == Offset::default() {
        return plane.clone();
    }
    let centre = [plane.rows(), plane.cols()].map(|length| (length - 1) as f32 / 2.0);
    let (mapping, period) = (offset.mapping(), pattern.mosaic.period());
    let mut result = plane.clone();
    result.values_mut().par_chunks_mut(plane.cols()).enumerate().for_each(|(row, line)| {
        for (col, value) in line.iter_mut().enumerate() {
            let [down, right] = mapping([row as f32 - centre[0], col as f32 - centre[1]]);
            let position = [down + centre[0], right + centre[1]];
            *value = if pattern.mosaic == Mosaic::XTrans {
                mean_of_colour(plane, position, pattern, pattern.colour(row, col))
            } else {
                cubic(plane, position, [row % period, col % period], period)
            };
        }
    });
    result
}
