//! The AR filter on one cell of 8×8 pixels.

use fearless_simd::f32x8;

use crate::grid::{Grid, Place};
use crate::simd::*;

/// One model holds for a square of this side.
pub(crate) const CELL: usize = 8;
/// How far the lags reach.
const REACH: usize = 4;

/// The lags of the half plane within 4.3 pixels, as rows and columns. The first three are those of
/// the papers' model.
#[rustfmt::skip]
pub(super) const LAGS: [(isize, isize); 30] = [
    (1, 0), (0, 1), (1, 1), (1, -1),
    (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (1, -2), (2, 2), (2, -2),
    (3, 0), (0, 3), (3, 1), (3, -1), (1, 3), (1, -3), (3, 2), (3, -2), (2, 3), (2, -3), (3, 3), (3, -3),
    (4, 0), (0, 4), (4, 1), (4, -1), (1, 4), (1, -4),
];

/// A stationary field follows the same model forwards, from the pixels above, and backwards.
pub(super) const DIRECTIONS: [isize; 2] = [1, -1];

/// One number for each pixel of a cell.
pub(super) type Cell = [[f32; CELL]; CELL];
/// A cell with the pixels that its lags reach.
pub(super) type Patch = [[f32; LANES]; LANES];
/// The coefficient of each lag.
pub(super) type Filter = [f32; LAGS.len()];

/// The patch of a cell that is not at the border of the plane. Cells are counted from its corner.
#[inline(always)]
pub(super) fn patch(plane: &Grid<f32>, (row, col): Place) -> Patch {
    let mut patch = [[0.0; LANES]; LANES];
    for (line, row) in patch.iter_mut().zip(row * CELL - REACH..) {
        line.copy_from_slice(&plane.row(row)[col * CELL - REACH..][..LANES]);
    }
    patch
}

#[inline(always)]
pub(super) fn add_patch<S: Simd>(simd: S, plane: &mut Grid<f32>, (row, col): Place, patch: &Patch) {
    let left = col * CELL - REACH;
    for (line, row) in patch.iter().zip(row * CELL - REACH..) {
        let sum = load(simd, plane.row(row), left) + load(simd, line, 0);
        store(sum, plane.row_mut(row), left);
    }
}

/// The value that lies a lag before a pixel of the cell, in this direction.
#[inline(always)]
pub(super) fn lagged(patch: &Patch, pixel: Place, lag: (isize, isize), direction: isize) -> f32 {
    let row = (pixel.0 + REACH).wrapping_add_signed(-direction * lag.0);
    let col = (pixel.1 + REACH).wrapping_add_signed(-direction * lag.1);
    patch[row % LANES][col % LANES]
}

/// Each pixel of the cell less its prediction.
#[inline(always)]
pub(super) fn residuals<S: Simd>(
    simd: S,
    patch: &Patch,
    filter: &Filter,
    direction: isize,
) -> Cell {
    let mut sums = [f32x8::splat(simd, 0.0); CELL];
    for (sum, line) in sums.iter_mut().zip(&patch[REACH..]) {
        *sum = f32x8::from_slice(simd, &line[REACH..][..CELL]);
    }
    for (&(down, right), &phi) in LAGS.iter().zip(filter) {
        let top = REACH.wrapping_add_signed(-direction * down).min(CELL);
        let left = REACH.wrapping_add_signed(-direction * right).min(CELL);
        for row in 0..CELL {
            sums[row] -= f32x8::from_slice(simd, &patch[top + row][left..][..CELL]) * phi;
        }
    }
    let mut cell = [[0.0; CELL]; CELL];
    for (line, sum) in cell.iter_mut().zip(sums) {
        sum.store_slice(line);
    }
    cell
}

/// The adjoint of [`residuals`]: adds to each pixel of the patch the cell's values, each times the
/// pixel's coefficient in that residual.
#[inline(always)]
pub(super) fn add_adjoint<S: Simd>(
    simd: S,
    cell: &Cell,
    filter: &Filter,
    direction: isize,
    patch: &mut Patch,
) {
    let mut padded = [[0.0; 3 * CELL]; CELL];
    for (line, values) in padded.iter_mut().zip(cell) {
        line[CELL..2 * CELL].copy_from_slice(values);
    }
    for down in 0..=REACH as isize {
        let mut sums = [splat(simd, 0.0); CELL];
        if down == 0 {
            for (sum, line) in sums.iter_mut().zip(&padded) {
                *sum = load(simd, line, REACH);
            }
        }
        for (&lag, &phi) in LAGS.iter().zip(filter) {
            if lag.0 == down {
                let left = REACH.wrapping_add_signed(direction * lag.1).min(CELL);
                for (sum, line) in sums.iter_mut().zip(&padded) {
                    *sum -= load(simd, line, left) * phi;
                }
            }
        }
        let top = REACH.wrapping_add_signed(-direction * down);
        for (line, sum) in patch[top..].iter_mut().zip(sums) {
            store(load(simd, line, 0) + sum, line, 0);
        }
    }
}

#[inline(always)]
pub(super) fn combined(mut cell: Cell, other: &Cell, join: impl Fn(f32, f32) -> f32) -> Cell {
    for (value, &other) in cell.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
        *value = join(*value, other);
    }
    cell
}

/// How far each pixel's equation can be trusted, from 0 to 1. `is_guess` is 1 at a pixel whose value
/// is only a guess, and 0 elsewhere. Guesses count by their nearness.
#[inline(always)]
pub(super) fn trust<S: Simd>(simd: S, is_guess: &Patch, direction: isize) -> Cell {
    const NEARNESS: Filter = {
        let (mut filter, mut index) = ([0.0; LAGS.len()], 0);
        while index < LAGS.len() {
            let (down, right) = LAGS[index];
            filter[index] = -1.0 / (8.0 * (down * down + right * right) as f32);
            index += 1;
        }
        filter
    };
    let mut trust = residuals(simd, is_guess, &NEARNESS, direction);
    for (line, guesses) in trust.iter_mut().zip(&is_guess[REACH..]) {
        for (value, is_guess) in line.iter_mut().zip(&guesses[REACH..]) {
            let known = 1.0 - (*value - is_guess);
            *value = (known * known) * (known * known) * (1.0 - 0.9 * is_guess);
        }
    }
    trust
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::places;

    #[test]
    fn the_residuals_are_the_direct_sums_and_the_adjoint_is_their_transpose() {
        let patch: Patch = std::array::from_fn(|row| {
            std::array::from_fn(|col| ((row * 7 + col * col) % 11) as f32)
        });
        let cell: Cell = std::array::from_fn(|row| std::array::from_fn(|col| (row ^ col) as f32));
        let filter: Filter = std::array::from_fn(|lag| (lag % 5) as f32 - 2.0);
        for direction in DIRECTIONS {
            let (mut adjoint, level) = ([[0.0; LANES]; LANES], Level::new());
            let found = dispatch!(level, simd => residuals(simd, &patch, &filter, direction));
            dispatch!(level, simd => add_adjoint(simd, &cell, &filter, direction, &mut adjoint));
            for pixel in places(CELL, CELL) {
                let terms = LAGS.iter().zip(filter);
                let predicted: f32 =
                    terms.map(|(&lag, phi)| phi * lagged(&patch, pixel, lag, direction)).sum();
                assert_eq!(found[pixel.0][pixel.1], patch[pixel.0 + 4][pixel.1 + 4] - predicted);
            }
            let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
            assert_eq!(
                dot(found.as_flattened(), cell.as_flattened()),
                dot(adjoint.as_flattened(), patch.as_flattened())
            );
        }
    }
}
