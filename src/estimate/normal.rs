//! The normal equations of a weighted regression whose rows are sparse.

use nalgebra::{DMatrix, DVector};

pub(super) struct Normal {
    pub matrix: DMatrix<f64>,
    pub right: DVector<f64>,
}

impl Normal {
    pub fn new(size: usize) -> Self {
        Self { matrix: DMatrix::zeros(size, size), right: DVector::zeros(size) }
    }

    /// Adds a row, given as columns and values. Values in one column add up.
    #[inline]
    pub fn add(&mut self, row: &[(usize, f64)], response: f64, weight: f64) {
        let size = self.right.len();
        for &(column, value) in row {
            let sums = &mut self.matrix.as_mut_slice()[column * size..][..size];
            let weighted = weight * value;
            row.iter().for_each(|&(other, value)| sums[other] += weighted * value);
            self.right[column] += weighted * response;
        }
    }
}
