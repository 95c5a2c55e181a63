//! A smooth lighting, which multiplies the brightness.

use nalgebra::{DMatrix, DVector};

use super::mixture::products;
use super::specimen::Specimen;

const TERMS: usize = 6;

/// A quadratic surface.
#[derive(Clone)]
pub(super) struct Light {
    /// How far below the median brightness there is no light.
    black: f64,
    coefficients: DVector<f64>,
}

/// The terms of the surface at a row and a column of the image.
pub(super) fn terms(specimen: &Specimen, row: f64, col: f64) -> [f64; TERMS] {
    let side = specimen.shape.rows.max(specimen.shape.cols) as f64;
    let (down, across) = (row / side, col / side);
    [1.0, down, across, down * down, down * across, across * across]
}

/// The least-squares coefficients of each row of `values` on the rows of `terms`, as columns.
pub(super) fn regress(values: &DMatrix<f64>, terms: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let normal = products(terms, terms);
    let ridge = DMatrix::identity(TERMS, TERMS) * (1e-9 * normal[0]);
    (normal + ridge).lu().solve(&products(terms, values))
}

impl Light {
    pub fn even(black: f64) -> Self {
        Self { black, coefficients: DVector::from_fn(TERMS, |term, _| f64::from(term == 0)) }
    }

    /// A brightness as it would be under an even light.
    pub fn evened(&self, level: f64, terms: &[f64]) -> f64 {
        let light: f64 = self.coefficients.iter().zip(terms).map(|(a, b)| a * b).sum();
        (level + self.black) / light.max(0.05) - self.black
    }

    /// Fits the light that turns the `expected` brightness of some pixels into the `seen` one.
    pub fn refit(&mut self, seen: &DMatrix<f64>, expected: &[f64], terms: &DMatrix<f64>) {
        let weighted = DMatrix::from_fn(TERMS, expected.len(), |term, index| {
            terms[(term, index)] * (expected[index] + self.black)
        });
        if let Some(fitted) = regress(&seen.add_scalar(self.black), &weighted) {
            self.coefficients = fitted.column(0).into_owned();
        }
    }
}
