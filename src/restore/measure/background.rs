//! Background subtraction by separable median filters. The survey and the detector both read a
//! plane this way.

use crate::grid::Grid;
use crate::restore::geometry::{reflect_phase, reflections};
use crate::simd::*;

/// The standard deviation of white noise's [`residual`], over its own: √(1 + the variance
/// of a median of four).
pub(crate) const RESIDUAL_GAIN: f32 = 1.14;

/// The median of five medians of five pixels that are `spacing` apart. Nothing up to twice as wide
/// as that moves it. NaN where most of them are missing.
pub(crate) fn median(level: Level, values: &Grid<f32>, spacing: usize) -> Grid<f32> {
    dispatch!(level, simd => separable_median(simd, values, spacing))
}

/// Each pixel less the median of its four nearest neighbours of the same colour, which ignores
/// slopes and most hits. `period` is that of the colour mosaic, or 1.
pub(crate) fn residual(level: Level, values: &Grid<f32>, period: usize) -> Grid<f32> {
    dispatch!(level, simd => less_nearest(simd, values, period))
}

/// Unlike `f32::min` and `max`, this compiles to two vector instructions.
#[inline(always)]
pub(crate) fn ordered<T: Copy + PartialOrd>(a: T, b: T) -> (T, T) {
    (if a < b { a } else { b }, if a < b { b } else { a })
}

#[inline(always)]
pub(crate) fn middle_two(a: f32, b: f32, c: f32, d: f32) -> (f32, f32) {
    let (first, second) = (ordered(a, b), ordered(c, d));
    ordered(ordered(first.0, second.0).1, ordered(first.1, second.1).0)
}

/// Missing values count as too low and too high by turns, which leaves about the median of the
/// others.
#[inline(always)]
fn medians_of_five(lines: [&[f32]; 5], medians: &mut [f32]) {
    let length = medians.len();
    let [a, b, c, d, e] = lines;
    let a = &a[..length];
    let b = &b[..length];
    let c = &c[..length];
    let d = &d[..length];
    let e = &e[..length];
    let or_low = |value: f32| if value > f32::NEG_INFINITY { value } else { f32::NEG_INFINITY };
    let or_high = |value: f32| if value < f32::INFINITY { value } else { f32::INFINITY };
    for i in 0..length {
        let (low, high) = middle_two(or_low(a[i]), or_high(b[i]), or_high(d[i]), or_low(e[i]));
        let median = ordered(ordered(or_low(c[i]), low).1, high).0;
        medians[i] = if median.abs() < f32::INFINITY { median } else { f32::NAN };
    }
}

#[inline(always)]
fn row_at(values: &Grid<f32>, row: usize, steps: isize, spacing: usize) -> &[f32] {
    values.row(reflect_phase(row as isize + steps * spacing as isize, values.rows(), spacing))
}

#[simd]
fn separable_median<S: Simd>(_: S, values: &Grid<f32>, spacing: usize) -> Grid<f32> {
    let (mut background, reach) = (Grid::with_room(values.shape()), 2 * spacing);
    let mut padded = vec![0.0; values.cols() + 2 * reach];
    let ends = reflections(padded.len(), &(reach..reach + values.cols()), spacing);
    for row in 0..values.rows() {
        medians_of_five(
            [-2, -1, 0, 1, 2].map(|steps| row_at(values, row, steps, spacing)),
            &mut padded[reach..][..values.cols()],
        );
        ends.iter().for_each(|&(at, source)| padded[at] = padded[source]);
        medians_of_five(
            [0, 1, 2, 3, 4].map(|steps| &padded[steps * spacing..]),
            background.push_row(),
        );
    }
    background
}

#[simd]
fn less_nearest<S: Simd>(_: S, values: &Grid<f32>, period: usize) -> Grid<f32> {
    let (rows, cols) = values.shape();
    let mut residual = Grid::with_room((rows, cols));
    let mut padded = vec![0.0; cols + 2 * period];
    let ends = reflections(padded.len(), &(period..period + cols), period);
    for row in 0..rows {
        padded[period..][..cols].copy_from_slice(values.row(row));
        ends.iter().for_each(|&(at, source)| padded[at] = padded[source]);
        let above = &row_at(values, row, -1, period)[..cols];
        let below = &row_at(values, row, 1, period)[..cols];
        let left = &padded[..cols];
        let centre = &padded[period..][..cols];
        let right = &padded[2 * period..][..cols];
        let out = &mut residual.push_row()[..cols];
        for i in 0..cols {
            let (low, high) = middle_two(above[i], below[i], left[i], right[i]);
            let is_incomplete = (above[i] + below[i] + left[i] + right[i]).is_nan();
            out[i] = if is_incomplete { f32::NAN } else { centre[i] - 0.5 * (low + high) };
        }
    }
    residual
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_background_equals_medians_found_by_sorting() {
        let values = Grid::from_fn(15, 17, |row, col| ((row * 37 + col * col * 11) % 23) as f32);
        let median = |mut five: [f32; 5]| *five.select_nth_unstable_by(2, f32::total_cmp).1;
        let found = super::median(Level::new(), &values, 2);
        for (row, col) in (4..11).flat_map(|row| (4..13).map(move |col| (row, col))) {
            let column = |right: usize| {
                median([0, 2, 4, 6, 8].map(|down| values[(row + down - 4, col + right - 4)]))
            };
            assert_eq!(found[(row, col)], median([0, 2, 4, 6, 8].map(column)));
        }
    }

    #[test]
    fn a_gap_beside_a_pixel_leaves_its_background() {
        let values = Grid::from_fn(20, 20, |_, col| if col < 10 { f32::NAN } else { 3.0 });
        assert_eq!(median(Level::new(), &values, 2).row(9)[10..], [3.0; 10]);
    }
}
