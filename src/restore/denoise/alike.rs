//! The mean of the pixels nearby whose surroundings in the pilot are alike: non-local means, steered by the pilot.

use super::add_products;
use super::field::fall;
use crate::grid::Grid;
use crate::simd::*;

/// How far alike pixels are looked for.
const RADIUS: usize = 5;
/// Surroundings are alike if they differ by less than about this many deviations of the grain.
const LIKENESS: f32 = 0.8;

pub(super) fn average(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    dispatch!(level, simd => average_rows(simd, values, pilot, variance, trust))
}

/// Pixels within the radius of a side see only some of their neighbours.
#[simd]
fn average_rows<S: Simd>(
    _: S,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    let (rows, cols) = values.shape();
    let (left, length) = (RADIUS + 1, cols - 2 * RADIUS - 2);
    let trusted = values.zip(trust, |value, trust| value * trust);
    let (mut sums, mut weights) = (values.clone(), values.map(|_| 1.0));
    let (mut squares, mut shares, mut sharpness) = (vec![0.0; length + 2], vec![0.0; length], vec![0.0; length]);
    let scale = 1.0 / (9.0 * LIKENESS.powi(2));
    for row in 1..rows - 1 {
        sharpness
            .iter_mut()
            .zip(&variance.row(row)[left..])
            .for_each(|(sharpness, variance)| *sharpness = scale / variance);
        // Each pair is weighed once, for both of its pixels.
        for down in 0..=RADIUS.min(rows - 2 - row) {
            for start in if down == 0 { left + 1 } else { 1 }..=left + RADIUS {
                if down * down + start.abs_diff(left).pow(2) > RADIUS * (RADIUS + 1) {
                    continue;
                }
                let [a, b, c] = [0, 1, 2].map(|step| &pilot.row(row + step - 1)[left - 1..][..length + 2]);
                let [x, y, z] = [0, 1, 2].map(|step| &pilot.row(row + down + step - 1)[start - 1..][..length + 2]);
                let squares = &mut squares[..length + 2];
                for i in 0..length + 2 {
                    squares[i] = (a[i] - x[i]).powi(2) + (b[i] - y[i]).powi(2) + (c[i] - z[i]).powi(2);
                }
                let [a, b, c] = [0, 1, 2].map(|step| &squares[step..][..length]);
                let (shares, sharpness) = (&mut shares[..length], &sharpness[..length]);
                for i in 0..length {
                    shares[i] = fall((a[i] + b[i] + c[i]) * sharpness[i]);
                }
                for (to, from) in [((row, left), (row + down, start)), ((row + down, start), (row, left))] {
                    add_products(&mut sums.row_mut(to.0)[to.1..], shares, &trusted.row(from.0)[from.1..]);
                    add_products(&mut weights.row_mut(to.0)[to.1..], shares, &trust.row(from.0)[from.1..]);
                }
            }
        }
    }
    sums.values_mut().iter_mut().zip(weights.values()).for_each(|(sum, weight)| *sum /= weight);
    sums
}
