//! Removing coarse noise where it is fine: at a half and a quarter of the size.

use super::windows::{self, Noise};
use crate::grid::Grid;
use crate::restore::measure::spectrum::{self, Variances};
use crate::simd::{LANES, Level};

/// Below this share of the noise's variance, a level has nothing to remove.
const LEAST_NOISE: f32 = 0.01;

/// The values without the noise that these coarser levels show.
pub(super) fn without_coarse(level: Level, values: Grid<f32>, coarser: &[Variances]) -> Grid<f32> {
    let [coarse, further @ ..] = coarser else { return values };
    if values.rows() < 2 * coarse.len() || spectrum::mean(coarse) < LEAST_NOISE {
        return values;
    }
    let small = halved(&values);
    // White noise is left to the full size, where it is best told from detail.
    let noise = Noise { fine: &small.map(|_| 1e-3 * LEAST_NOISE), coarse };
    let cleaner = without_coarse(level, small.clone(), further);
    let filtered =
        windows::wiener::<8>(level, &cleaner, &windows::pilot(level, &cleaner, noise), noise);
    with_doubled(values, &filtered.zip(&small, |after, before| after - before))
}

/// With rows that are whole vectors long.
fn halved(values: &Grid<f32>) -> Grid<f32> {
    let half = values.halved_whole();
    let mut padded = Grid::filled(half.rows(), half.cols().next_multiple_of(LANES), 0.0);
    for row in 0..half.rows() {
        let (data, rest) = padded.row_mut(row).split_at_mut(half.cols());
        data.copy_from_slice(half.row(row));
        let last = data[data.len() - 1];
        rest.iter_mut()
            .zip(data.iter().rev().skip(1).cycle())
            .for_each(|(out, mirrored)| *out = 2.0 * last - mirrored);
    }
    padded
}

/// Adds a change of half the size, by cubic interpolation.
fn with_doubled(mut values: Grid<f32>, change: &Grid<f32>) -> Grid<f32> {
    /// For a place a quarter of a step before the third of four values.
    const TAPS: [f32; 4] = [-0.035, 0.262, 0.879, -0.106];
    let mut line = vec![0.0; change.cols() + 4];
    for row in 0..values.rows() {
        line.fill(0.0);
        for index in 0..4 {
            let source = (row / 2 + row % 2 + index).saturating_sub(2).min(change.rows() - 1);
            let tap = TAPS[if row % 2 == 0 { index } else { 3 - index }];
            line[2..].iter_mut().zip(change.row(source)).for_each(|(sum, step)| *sum += tap * step);
        }
        for (pair, [a, b, c, d, e]) in
            values.row_mut(row).as_chunks_mut::<2>().0.iter_mut().zip(line.array_windows())
        {
            pair[0] += TAPS[0] * a + TAPS[1] * b + TAPS[2] * c + TAPS[3] * d;
            pair[1] += TAPS[3] * b + TAPS[2] * c + TAPS[1] * d + TAPS[0] * e;
        }
    }
    values
}
