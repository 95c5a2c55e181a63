//! Fitting the AR model of a cell to the moments of the cells around it.
//!
//! The coefficients sum to one, as the weights of ordinary kriging do. The model then needs no mean,
//! and is fitted to the differences between each pixel and its lags.

use super::cell::{CELL, Cell, Filter, LAGS, Patch, lagged};
use crate::grid::places;
use crate::simd::*;

/// The lags, padded to whole vectors.
const TERMS: usize = 2 * LANES;

/// Weighted sums of the products of those differences. Only the lower triangle counts.
#[derive(Clone)]
pub(super) struct Moments {
    products: [[f32; TERMS]; TERMS],
    pub weight: f32,
}

#[derive(Clone, Copy)]
pub(super) struct CellModel {
    pub filter: Filter,
    /// Of the innovations.
    pub variance: f32,
}

impl Moments {
    pub const ZERO: Self = Self { products: [[0.0; TERMS]; TERMS], weight: 0.0 };

    /// Adds the equations of a cell's pixels, with these weights.
    #[inline(always)]
    pub fn add_cell<S: Simd>(&mut self, simd: S, patch: &Patch, weights: &Cell, direction: isize) {
        let mut differences = [[0.0; TERMS]; CELL * CELL];
        for (line, pixel) in differences.iter_mut().zip(places(CELL, CELL)) {
            let centre = lagged(patch, pixel, (0, 0), direction);
            for (difference, lag) in line.iter_mut().zip(LAGS) {
                *difference = centre - lagged(patch, pixel, lag, direction);
            }
        }
        // Eight rows of sums at a time stay in registers.
        for (first, left) in [(0, 0), (8, 0), (16, 0), (24, 0), (16, LANES), (24, LANES)] {
            let mut sums = [splat(simd, 0.0); 8];
            for (line, &weight) in differences.iter().zip(weights.as_flattened()) {
                let weighted = load(simd, line, left) * weight;
                for (sum, &factor) in sums.iter_mut().zip(&line[first..first + 8]) {
                    *sum += weighted * factor;
                }
            }
            for (line, sum) in self.products[first..].iter_mut().zip(sums) {
                store(load(simd, line, left) + sum, line, left);
            }
        }
        self.weight += weights.as_flattened().iter().sum::<f32>();
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, other: &Self, factor: f32) {
        for (row, (line, more)) in self.products.iter_mut().zip(&other.products).enumerate() {
            store(load(simd, line, 0) + load(simd, more, 0) * factor, line, 0);
            if row >= LANES {
                store(load(simd, line, LANES) + load(simd, more, LANES) * factor, line, LANES);
            }
        }
        self.weight += factor * other.weight;
    }

    /// The mean square of the differences between nearest neighbours.
    pub fn roughness(&self) -> f32 {
        (self.products[0][0] + self.products[1][1]) / (2.0 * self.weight).max(f32::MIN_POSITIVE)
    }

    /// The model with the first `count` lags. No variance is taken to be below `floor`.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, count: usize, floor: f32) -> CellModel {
        // In units of the roughness, single precision suffices whatever the image's range.
        let roughness = self.roughness() + floor;
        let mut normal = [[0.0; TERMS]; TERMS];
        let mut prior = [0.0; TERMS];
        for (row, &(down, right)) in LAGS[..count].iter().enumerate() {
            for (col, product) in self.products[row][..=row].iter().enumerate() {
                let product = product / roughness;
                (normal[row][col], normal[col][row]) = (product, product);
            }
            // A ridge pulls the two nearest lags to a half, and the others to zero. It grows with
            // the square of the lag.
            let ridge = (down * down + right * right) as f32;
            normal[row][row] += ridge + 1e-4 * normal[row][row];
            prior[row] = if row < 2 { 0.5 * ridge } else { 0.0 };
        }
        let [pulled, free] = solve_both(simd, normal, [prior, [1.0; TERMS]], count);
        let multiplier = (1.0 - pulled.iter().sum::<f32>()) / free.iter().sum::<f32>();
        let filter: Filter = std::array::from_fn(|lag| pulled[lag] + multiplier * free[lag]);
        let mut squares = 0.0;
        for (row, line) in self.products[..count].iter().enumerate() {
            let cross: f32 =
                line[..row].iter().zip(filter).map(|(product, phi)| product * phi).sum();
            squares += filter[row] * (2.0 * cross + filter[row] * line[row]);
        }
        let variance = (squares / self.weight.max(f32::MIN_POSITIVE)).max(0.0) + floor;
        CellModel { filter, variance }
    }
}

/// Solves the first `count` equations of a positive definite system for two right sides, by Gaussian
/// elimination.
#[inline(always)]
fn solve_both<S: Simd>(
    simd: S,
    mut matrix: [[f32; TERMS]; TERMS],
    sides: [[f32; TERMS]; 2],
    count: usize,
) -> [[f32; TERMS]; 2] {
    // The two columns of padding hold the right sides.
    const SIDES: usize = LAGS.len();
    for (row, line) in matrix.iter_mut().enumerate() {
        (line[SIDES], line[SIDES + 1]) = (sides[0][row], sides[1][row]);
    }
    for pivot in 0..count {
        let (pivot_line, inverse) = (matrix[pivot], 1.0 / matrix[pivot][pivot]);
        let halves = [load(simd, &pivot_line, 0), load(simd, &pivot_line, LANES)];
        for (row, line) in matrix[..count].iter_mut().enumerate() {
            let factor = if row == pivot { 0.0 } else { line[pivot] * inverse };
            store(load(simd, line, 0) - halves[0] * factor, line, 0);
            store(load(simd, line, LANES) - halves[1] * factor, line, LANES);
        }
    }
    let mut solutions = [[0.0; TERMS]; 2];
    for (row, line) in matrix[..count].iter().enumerate() {
        (solutions[0][row], solutions[1][row]) =
            (line[SIDES] / line[row], line[SIDES + 1] / line[row]);
    }
    solutions
}
