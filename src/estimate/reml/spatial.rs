//! The covariance V = σ² (Σ + λ I) of the plots about their terms: an AR1×AR1 field and a nugget.
//!
//! The field's precision Q = Σ⁻¹ is a Kronecker product of two tridiagonal matrices. With D for the
//! cells that have a value, M = λ Q + D is banded, M⁻¹ D predicts the field, and V⁻¹ = D Q M⁻¹ D / σ².

use crate::estimate::band::{Band, Cholesky, Entry, ZERO, add_all, add_scaled};
use crate::simd::*;

/// The cells in raster order, turned so that a row is the shorter side.
#[derive(Clone)]
pub(super) struct Lattice {
    pub shape: [usize; 2],
    pub is_observed: Vec<bool>,
}

/// A tridiagonal matrix along one axis, whose diagonal grows with a cell's number of neighbours.
#[derive(Clone, Copy)]
struct Chain {
    base: f64,
    per_neighbour: f64,
    beside: f64,
}

impl Chain {
    fn precision(rho: f64) -> Self {
        let rest = 1.0 - rho * rho;
        Self { base: 1.0, per_neighbour: rho * rho / rest, beside: -rho / rest }
    }

    /// The derivative of that by ρ.
    fn slope(rho: f64) -> Self {
        let square = (1.0 - rho * rho).powi(2);
        Self { base: 0.0, per_neighbour: 2.0 * rho / square, beside: -(1.0 + rho * rho) / square }
    }

    #[inline(always)]
    fn entry(self, index: usize, other: usize, length: usize) -> f64 {
        let neighbours = f64::from(index > 0) + f64::from(index + 1 < length);
        if index == other { self.base + self.per_neighbour * neighbours } else { self.beside }
    }
}

impl Lattice {
    /// Visits each entry of the Kronecker product of two chains.
    #[inline(always)]
    fn for_each_entry(&self, [down, across]: [Chain; 2], mut visit: impl FnMut(usize, usize, f64)) {
        let [rows, cols] = self.shape;
        let near = |index: usize, length: usize| index.saturating_sub(1)..length.min(index + 2);
        for row in 0..rows {
            for col in 0..cols {
                for other_row in near(row, rows) {
                    let factor = down.entry(row, other_row, rows);
                    for other_col in near(col, cols) {
                        let value = factor * across.entry(col, other_col, cols);
                        visit(row * cols + col, other_row * cols + other_col, value);
                    }
                }
            }
        }
    }

    fn product(&self, chains: [Chain; 2], vectors: &[Entry]) -> Vec<Entry> {
        let mut result = vec![ZERO; vectors.len()];
        dispatch!(Level::new(), simd => multiply(simd, self, chains, vectors, &mut result));
        result
    }

    /// Zeroes the cells without a value.
    pub fn observed(&self, mut vectors: Vec<Entry>) -> Vec<Entry> {
        vectors
            .iter_mut()
            .zip(&self.is_observed)
            .filter(|cell| !cell.1)
            .for_each(|cell| *cell.0 = ZERO);
        vectors
    }

    pub fn plots(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.is_observed.len()).filter(|&cell| self.is_observed[cell])
    }
}

#[simd]
fn multiply<S: Simd>(
    _: S,
    lattice: &Lattice,
    chains: [Chain; 2],
    vectors: &[Entry],
    result: &mut [Entry],
) {
    lattice.for_each_entry(
        chains,
        #[inline(always)]
        |cell, other, value| add_scaled(&mut result[cell], &vectors[other], value),
    );
}

pub(super) struct SpatialEffect<'a> {
    pub lattice: &'a Lattice,
    rho: [f64; 2],
    spatial: f64,
    /// λ, the nugget over the field's variance. It is never quite zero, or a gap would make M singular.
    ratio: f64,
    factor: Cholesky,
}

/// What follows from the entries of M⁻¹ in its band.
pub(super) struct Traces {
    /// tr(V⁻¹ ∂V/∂θ) for the two correlations and the field's variance.
    pub slopes: [f64; 3],
    /// The diagonal of V⁻¹.
    pub precisions: Vec<f64>,
    /// The variance of the field at each cell, given the plots and the terms.
    pub variances: Vec<f64>,
}

impl<'a> SpatialEffect<'a> {
    pub fn new(lattice: &'a Lattice, rho: [f64; 2], spatial: f64, nugget: f64) -> Option<Self> {
        let ratio = nugget / spatial;
        let mut matrix = Band::new(lattice.is_observed.len(), lattice.shape[1] + 1);
        lattice.for_each_entry(rho.map(Chain::precision), |cell, other, value| {
            matrix[(cell, other)] =
                ratio * value + f64::from(cell == other && lattice.is_observed[cell]);
        });
        Some(Self { lattice, rho, spatial, ratio, factor: matrix.factor(1e-13).ok()? })
    }

    /// ∂Q/∂ρ for one axis.
    fn slope_chains(&self, axis: usize) -> [Chain; 2] {
        let mut chains = self.rho.map(Chain::precision);
        chains[axis] = Chain::slope(self.rho[axis]);
        chains
    }

    /// The number of pairs of neighbours along an axis.
    fn links(&self, axis: usize) -> f64 {
        ((self.lattice.shape[axis] - 1) * self.lattice.shape[1 - axis]) as f64
    }

    pub fn log_determinant(&self) -> f64 {
        let (plots, cells) = (self.lattice.plots().count(), self.lattice.is_observed.len());
        let of_axis = |axis: usize| self.links(axis) * libm::log1p(-self.rho[axis].powi(2));
        plots as f64 * libm::log(self.spatial) - (cells - plots) as f64 * libm::log(self.ratio)
            + self.factor.log_determinant()
            + of_axis(0)
            + of_axis(1)
    }

    /// The best prediction of the field at every cell, from the values at the plots.
    pub fn field(&self, values: Vec<Entry>) -> Vec<Entry> {
        self.factor.solve(self.lattice.observed(values))
    }

    /// V⁻¹ times the values that gave this field.
    pub fn weights(&self, field: &[Entry]) -> Vec<Entry> {
        let [down, across] = self.rho.map(Chain::precision);
        let Chain { base, per_neighbour, beside } = down;
        let [base, per_neighbour, beside] =
            [base, per_neighbour, beside].map(|it| it / self.spatial);
        self.lattice
            .observed(self.lattice.product([Chain { base, per_neighbour, beside }, across], field))
    }

    /// Σ times each vector, by a recursion each way along each axis.
    fn correlated(&self, vectors: &[Entry]) -> Vec<Entry> {
        let ([rows, cols], mut result) = (self.lattice.shape, vectors.to_vec());
        for (rho, (lines, line_step), (length, step)) in
            [(self.rho[0], (cols, 1), (rows, cols)), (self.rho[1], (rows, cols), (cols, 1))]
        {
            for start in (0..lines).map(|line| line * line_step) {
                let cell = |index: usize| start + index * step;
                for index in 1..length {
                    let before = result[cell(index - 1)];
                    add_scaled(&mut result[cell(index)], &before, rho);
                }
                for index in (0..length - 1).rev() {
                    let mut both = result[cell(index)].map(|value| value * (1.0 - rho * rho));
                    add_scaled(&mut both, &result[cell(index + 1)], rho);
                    result[cell(index)] = both;
                }
            }
        }
        result
    }

    /// The change of V for a change in the two correlations, the field's variance and the nugget,
    /// times vectors that are zero between the plots.
    pub fn changed(&self, change: &[f64], vectors: &[Entry]) -> Vec<Entry> {
        let (correlated, mut inner) = (self.correlated(vectors), vec![ZERO; vectors.len()]);
        for axis in (0..2).filter(|&axis| change[axis] != 0.0) {
            let product = self.lattice.product(self.slope_chains(axis), &correlated);
            add_all(&mut inner, &product, -self.spatial * change[axis]);
        }
        let mut result = self.correlated(&inner);
        add_all(&mut result, &correlated, change[2]);
        add_all(&mut result, vectors, change[3]);
        self.lattice.observed(result)
    }

    /// The sum of wᵀ (∂V/∂θ) w over these weights, for the two correlations and the field's variance.
    pub fn quadratic_forms(&self, field: &[Entry], weights: &[Entry]) -> [f64; 3] {
        let dot = |other: &[Entry]| {
            let mut sums = ZERO;
            for (a, b) in field.iter().zip(other) {
                sums.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
            }
            sums.iter().sum::<f64>() / self.spatial
        };
        let of_axis = |axis| -dot(&self.lattice.product(self.slope_chains(axis), field));
        [of_axis(0), of_axis(1), dot(weights)]
    }

    pub fn traces(&self) -> Traces {
        let (inverse, lattice) = (self.factor.inverse_in_band(), self.lattice);
        let of_axis = |axis: usize| {
            let (mut sum, rho) = (0.0, self.rho[axis]);
            lattice.for_each_entry(self.slope_chains(axis), |a, b, value| {
                sum += value * inverse[(a, b)]
            });
            self.ratio * sum - self.links(axis) * 2.0 * rho / (1.0 - rho * rho)
        };
        let mut precisions = vec![0.0; lattice.is_observed.len()];
        lattice.for_each_entry(self.rho.map(Chain::precision), |cell, other, value| {
            if lattice.is_observed[cell] {
                precisions[cell] += value * inverse[(cell, other)] / self.spatial;
            }
        });
        let of_field =
            lattice.plots().map(|cell| inverse[(cell, cell)]).sum::<f64>() / self.spatial;
        let variance = |cell| self.spatial * self.ratio * inverse[(cell, cell)];
        let variances = (0..precisions.len()).map(variance).collect();
        Traces { slopes: [of_axis(0), of_axis(1), of_field], precisions, variances }
    }

    /// V^(−1/2) times the values, which favours no corner of the field. It is the integral of
    /// 2/π (V + t²)⁻¹ over t, here in steps of log t.
    pub fn whitened(&self, values: &[Entry]) -> Vec<Entry> {
        let (mut sums, nugget) = (vec![ZERO; values.len()], self.ratio * self.spatial);
        for t in (-12..10).map(|power| libm::exp(power.into()) * (self.spatial + nugget).sqrt()) {
            let Some(wider) =
                SpatialEffect::new(self.lattice, self.rho, self.spatial, nugget + t * t)
            else {
                continue;
            };
            let weights = wider.weights(&wider.field(values.to_vec()));
            add_all(&mut sums, &weights, t * std::f64::consts::FRAC_2_PI);
        }
        sums
    }
}
