//! Symmetric band matrices and their Cholesky factors. A dense matrix is the widest band.

use rayon::prelude::*;

use crate::simd::*;

/// So many vectors are solved side by side.
pub(super) const WIDTH: usize = 16;
/// One entry of each of those vectors.
pub(super) type Entry = [f64; WIDTH];
pub(super) const ZERO: Entry = [0.0; WIDTH];

#[inline(always)]
pub(super) fn add_scaled(sums: &mut Entry, values: &Entry, factor: f64) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

pub(super) fn add_all(sums: &mut [Entry], more: &[Entry], factor: f64) {
    sums.iter_mut().zip(more).for_each(|(sum, entry)| add_scaled(sum, entry, factor));
}

/// The unit vectors from `first` on.
pub(super) fn unit_vectors(size: usize, first: usize) -> Vec<Entry> {
    let mut vectors = vec![ZERO; size];
    (first..size.min(first + WIDTH)).for_each(|index| vectors[index][index - first] = 1.0);
    vectors
}

/// The lower triangle, row by row.
pub(super) struct Band {
    size: usize,
    /// How far from the diagonal entries lie.
    reach: usize,
    values: Vec<f64>,
}

/// L, where L Lᵀ is the matrix; and Lᵀ with its rows and columns reversed, since substituting forwards
/// keeps the sums in registers.
pub(super) struct Cholesky(Band, Band);

impl Band {
    pub fn new(size: usize, reach: usize) -> Self {
        let reach = reach.min(size.saturating_sub(1));
        Self { size, reach, values: vec![0.0; size * (reach + 1)] }
    }

    /// A dense matrix, from a function that gives its columns from an index on.
    pub fn from_columns(size: usize, columns: impl Fn(usize) -> Vec<Entry> + Sync) -> Self {
        let mut matrix = Self::new(size, size);
        matrix.values.par_chunks_mut(WIDTH * size).enumerate().for_each(|(block, rows)| {
            let columns = columns(block * WIDTH);
            for (lane, row) in rows.chunks_mut(size).enumerate() {
                let tail = &mut row[size - 1 - block * WIDTH - lane..];
                tail.iter_mut().zip(&columns).for_each(|(value, entry)| *value = entry[lane]);
            }
        });
        matrix
    }

    #[inline(always)]
    fn offset(&self, row: usize, col: usize) -> usize {
        (row.max(col) + 1) * self.reach + row.min(col)
    }

    /// The entries of a row from the column `first` up to the diagonal, without that.
    #[inline(always)]
    fn left_part(&self, row: usize, first: usize) -> &[f64] {
        &self.values[self.offset(row, first)..self.offset(row, row)]
    }

    /// Fails with the first row of which those before it leave less than this share.
    pub fn factor(mut self, tolerance: f64) -> Result<Cholesky, usize> {
        dispatch!(Level::new(), simd => factor(simd, &mut self, tolerance))?;
        let (mut reversed, last) = (Self::new(self.size, self.reach), self.size.saturating_sub(1));
        for row in 0..self.size {
            for col in row.saturating_sub(self.reach)..=row {
                reversed[(last - col, last - row)] = self[(row, col)];
            }
        }
        Ok(Cholesky(self, reversed))
    }
}

impl std::ops::Index<(usize, usize)> for Band {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, col): (usize, usize)) -> &f64 {
        &self.values[self.offset(row, col)]
    }
}

impl std::ops::IndexMut<(usize, usize)> for Band {
    #[inline(always)]
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut f64 {
        let offset = self.offset(row, col);
        &mut self.values[offset]
    }
}

#[inline(always)]
fn less_products(mut sums: Entry, factors: &[f64], entries: &[Entry]) -> Entry {
    for (factor, entry) in factors.iter().zip(entries) {
        for lane in 0..WIDTH {
            sums[lane] -= factor * entry[lane];
        }
    }
    sums
}

/// Several rows at a time, as a forward substitution with the rows above them.
#[simd]
fn factor<S: Simd>(_: S, band: &mut Band, tolerance: f64) -> Result<(), usize> {
    let (size, reach) = (band.size, band.reach);
    let mut panel = Vec::new();
    for top in (0..size).step_by(WIDTH) {
        let (first, end) = (top.saturating_sub(reach), size.min(top + WIDTH));
        panel.clear();
        for col in first..end {
            let (mut given, start) = (ZERO, first.max(col.saturating_sub(reach)));
            for row in top.max(col)..end.min(col + reach + 1) {
                given[row - top] = band[(row, col)];
            }
            let rest = less_products(given, band.left_part(col, start), &panel[start - first..]);
            if let Some(lane) = col.checked_sub(top) {
                let is_clear = rest[lane] > tolerance * given[lane].abs();
                if !is_clear {
                    return Err(col);
                }
                band[(col, col)] = rest[lane].sqrt();
            }
            let mut solved = ZERO;
            add_scaled(&mut solved, &rest, 1.0 / band[(col, col)]);
            for row in top.max(col + 1)..end.min(col + reach + 1) {
                band[(row, col)] = solved[row - top];
            }
            panel.push(solved);
        }
    }
    Ok(())
}

#[simd]
fn substitute_forwards<S: Simd>(_: S, band: &Band, vectors: &mut [Entry]) {
    let first = vectors.iter().position(|entry| *entry != ZERO).unwrap_or(band.size);
    for row in first..band.size {
        let start = first.max(row.saturating_sub(band.reach));
        let rest = less_products(vectors[row], band.left_part(row, start), &vectors[start..]);
        vectors[row] = ZERO;
        add_scaled(&mut vectors[row], &rest, 1.0 / band[(row, row)]);
    }
}

impl Cholesky {
    /// Multiplies by L⁻ᵀ, which gives white vectors the inverse matrix as their covariance.
    pub fn solve_upper(&self, mut vectors: Vec<Entry>) -> Vec<Entry> {
        vectors.reverse();
        dispatch!(Level::new(), simd => substitute_forwards(simd, &self.1, &mut vectors));
        vectors.reverse();
        vectors
    }

    pub fn solve(&self, mut vectors: Vec<Entry>) -> Vec<Entry> {
        dispatch!(Level::new(), simd => substitute_forwards(simd, &self.0, &mut vectors));
        self.solve_upper(vectors)
    }

    pub fn log_determinant(&self) -> f64 {
        (0..self.0.size).map(|index| 2.0 * libm::log(self.0[(index, index)])).sum()
    }

    /// The entries of the inverse that lie within the band, by Takahashi's recursion.
    pub fn inverse_in_band(&self) -> Band {
        let factor @ Band { size, reach, .. } = &self.0;
        let mut inverse = Band::new(*size, *reach);
        for col in (0..*size).rev() {
            let (pivot, below) = (factor[(col, col)], col + 1..(col + reach + 1).min(*size));
            let column: Vec<_> = below.clone().map(|row| factor[(row, col)] / pivot).collect();
            let mut products = vec![0.0; column.len()];
            for (index, row) in below.clone().enumerate() {
                let left = inverse.left_part(row, col + 1);
                products
                    .iter_mut()
                    .zip(left)
                    .for_each(|(sum, entry)| *sum += entry * column[index]);
                products[index] += inverse[(row, row)] * column[index]
                    + left.iter().zip(&column).map(|(a, b)| a * b).sum::<f64>();
            }
            below.zip(&products).for_each(|(row, product)| inverse[(row, col)] = -product);
            inverse[(col, col)] =
                pivot.powi(-2) + column.iter().zip(&products).map(|(a, b)| a * b).sum::<f64>();
        }
        inverse
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn solutions_inverses_and_determinants_are_those_of_the_dense_matrix() {
        for (size, reach) in [(1, 0), (40, 1), (40, 5), (50, 20), (37, 36)] {
            let entry = |row: usize, col: usize| match row.abs_diff(col) {
                0 => 2.0 + reach as f64,
                apart if apart > reach => 0.0,
                _ => ((row * col + row + col) % 7) as f64 / 7.0 - 0.5,
            };
            let (dense, mut band) = (DMatrix::from_fn(size, size, entry), Band::new(size, reach));
            let inside =
                || crate::grid::places(size, size).filter(|at| at.0.abs_diff(at.1) <= reach);
            inside().for_each(|at| band[at] = dense[at]);
            let (factor, inverse) =
                (band.factor(1e-12).unwrap(), dense.clone().try_inverse().unwrap());
            assert!((factor.log_determinant() - dense.determinant().ln()).abs() < 1e-9);
            let (in_band, solved) =
                (factor.inverse_in_band(), factor.solve(unit_vectors(size, size / 2)));
            assert!(inside().all(|at| (in_band[at] - inverse[at]).abs() < 1e-12));
            assert!((0..size).all(|row| (solved[row][0] - inverse[(row, size / 2)]).abs() < 1e-12));
        }
    }
}
