//! One window of data, standardised and laid out as a regression.

use nalgebra::{DMatrix, DVector};

use crate::error::{Result, require};
use crate::grid::Plane;
use crate::model::{Lag, Model};
use crate::robust::{mad, median};

/// Iterations stop when no parameter moves by more than this.
pub(super) const TOLERANCE: f64 = 1e-8;
/// Scales are at least this share of the data's step: over half the residuals of a flat 8-bit block
/// are zero.
pub(super) const SCALE_FLOOR: f64 = 0.1;
/// A cell on the border is wrong if it departs from the median of its neighbours this many times as
/// far as is usual.
const BORDER_MADS: f64 = 5.0;

pub(super) struct FitSample {
    /// `(value - centre) / spread`, which makes every estimator equivariant.
    pub field: Plane,
    pub centre: f64,
    pub spread: f64,
    pub lags: Vec<Lag>,
    /// How far back in raster order each lag lies.
    pub offsets: Vec<usize>,
    /// The raster index of each pixel that has a residual.
    pub sites: Vec<usize>,
    pub response: DVector<f64>,
    pub design: DMatrix<f64>,
    pub estimates_mean: bool,
    /// The smallest difference between two adjacent values.
    pub step: f64,
    pub scale_floor: f64,
}

impl FitSample {
    pub fn new(plane: &Plane, lags: &[Lag], mean: Option<f64>) -> Result<Self> {
        Lag::check(lags)?;
        require!(
            mean.is_none_or(f64::is_finite),
            InvalidOption,
            "give a finite mean, or have it estimated"
        );
        let (rows, cols) = plane.shape();
        let reach = Lag::reach(lags);
        let offsets: Vec<_> = lags.iter().map(|lag| lag.rows * cols + lag.cols).collect();
        let present = |index: usize| plane.values()[index].is_finite();
        let sites: Vec<_> = (reach.rows..rows)
            .flat_map(|row| (reach.cols..cols).map(move |col| row * cols + col))
            .filter(|&site| present(site) && offsets.iter().all(|offset| present(site - offset)))
            .collect();
        let parameters = lags.len() + usize::from(mean.is_none());
        require!(
            sites.len() > parameters,
            UnsuitableData,
            "{rows}x{cols} values leave {} complete residuals for {parameters} parameters; use \
             more data or fewer lags",
            sites.len()
        );

        let mut values: Vec<_> =
            plane.values().iter().copied().filter(|value| value.is_finite()).collect();
        let gaps = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&gap| gap > 0.0);
        let step = gaps.fold(f64::INFINITY, f64::min);
        require!(
            step.is_finite(),
            UnsuitableData,
            "all values are equal, so no model can be fitted; check the input"
        );
        let centre = mean.unwrap_or_else(|| median(&mut values));
        values.iter_mut().for_each(|value| *value -= centre);
        let spread = mad(&values).max(step);
        require!(
            spread.is_finite(),
            UnsuitableData,
            "the values are too large to compute with; rescale them"
        );
        // The bound keeps sums of squares finite beside fill values such as 1e308.
        let field = plane.map(|v| {
            if v.is_finite() { ((v - centre) / spread).clamp(-1e60, 1e60) } else { f64::NAN }
        });

        let mut sample = Self {
            response: DVector::from_iterator(
                sites.len(),
                sites.iter().map(|&site| field.values()[site]),
            ),
            design: DMatrix::zeros(0, 0),
            estimates_mean: mean.is_none(),
            scale_floor: (SCALE_FLOOR * step / spread).max(1e-12),
            step: step / spread,
            lags: lags.to_vec(),
            field,
            centre,
            spread,
            offsets,
            sites,
        };
        sample.design = sample.regressors(sample.field.values());
        Ok(sample)
    }

    /// The number of coefficients, and one for the intercept.
    pub fn model_parameters(&self) -> usize {
        self.lags.len() + usize::from(self.estimates_mean)
    }

    pub fn check_room(&self, effects: usize) -> Result<()> {
        let count = self.sites.len();
        let parameters = self.model_parameters() + effects;
        require!(
            count > parameters,
            UnsuitableData,
            "{count} complete residuals are too few for {parameters} parameters; use more data or \
             fewer terms"
        );
        Ok(())
    }

    /// The cells whose lags all fall inside, in raster order, whether or not they have a value.
    pub fn inner_cells(&self) -> impl Iterator<Item = usize> + use<> {
        let reach = Lag::reach(&self.lags);
        let (rows, cols) = self.field.shape();
        (reach.rows..rows).flat_map(move |row| row * cols + reach.cols..(row + 1) * cols)
    }

    /// The field from which a cleaning starts. No recursion reaches its border, so a missing or a
    /// wrong value there gets the median of its neighbours.
    pub fn bounded_start(&self) -> Vec<f64> {
        self.start(BORDER_MADS)
    }

    /// The same, where a value is wrong from `limit` times the usual departure on.
    pub fn start(&self, limit: f64) -> Vec<f64> {
        let field = &self.field;
        let reach = Lag::reach(&self.lags);
        let cols = self.field.cols();
        let nearby = |cell: usize| {
            let near = field.around(cell / cols, cell % cols).map(|near| field[near]);
            let mut near: Vec<_> = near.filter(|value| !value.is_nan()).collect();
            if near.is_empty() { 0.0 } else { median(&mut near) }
        };
        let sampled = self.sites.iter().step_by((self.sites.len() / 400) | 1);
        let usual =
            mad(&sampled.map(|&site| field.values()[site] - nearby(site)).collect::<Vec<_>>())
                .max(self.step);
        let mut values = field.values().to_vec();
        for cell in
            (0..values.len()).filter(|cell| cell / cols < reach.rows || cell % cols < reach.cols)
        {
            let guess = nearby(cell);
            if values[cell].is_nan() || (values[cell] - guess).abs() > limit * usual {
                values[cell] = guess;
            }
        }
        values
    }

    pub fn count(&self) -> f64 {
        self.sites.len() as f64
    }

    /// The design matrix of another field of the same size.
    pub fn regressors(&self, field: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.sites.len(), self.model_parameters(), |site, parameter| {
            self.offsets.get(parameter).map_or(1.0, |offset| field[self.sites[site] - offset])
        })
    }

    pub fn residuals(&self, parameters: &DVector<f64>) -> DVector<f64> {
        &self.response - &self.design * parameters
    }

    pub fn mad(&self, residuals: &DVector<f64>) -> f64 {
        mad(residuals.as_slice()).max(self.scale_floor)
    }

    pub fn model(&self, parameters: &DVector<f64>) -> Model {
        Model {
            lags: self.lags.clone(),
            coefficients: parameters.as_slice()[..self.lags.len()].to_vec(),
        }
    }

    /// The prediction of `field[site]` from the values before it.
    #[inline]
    pub fn predict(&self, parameters: &[f64], field: &[f64], site: usize) -> f64 {
        let intercept = parameters.get(self.offsets.len()).copied().unwrap_or(0.0);
        self.offsets
            .iter()
            .zip(parameters)
            .fold(intercept, |sum, (offset, phi)| sum + phi * field[site - offset])
    }
}

/// Each row of `matrix` times its weight.
pub(super) fn weighted(matrix: &DMatrix<f64>, weights: &DVector<f64>) -> DMatrix<f64> {
    let mut result = matrix.clone();
    result.column_iter_mut().for_each(|mut column| column.component_mul_assign(weights));
    result
}

/// `matrix` scaled to a unit diagonal, and the scaling. This separates collinearity from mere
/// differences of size.
fn equilibrated(matrix: &DMatrix<f64>) -> (DMatrix<f64>, DMatrix<f64>) {
    let sizes =
        matrix.diagonal().map(|square| if square > 0.0 { square.sqrt().recip() } else { 1.0 });
    let scaling = &sizes * sizes.transpose();
    (matrix.component_mul(&scaling), scaling)
}

/// The inverse of a symmetric matrix, or `None` unless it is clearly positive definite.
pub(super) fn inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (unit, scaling) = equilibrated(matrix);
    let inverse = unit.cholesky()?.inverse();
    inverse
        .diagonal()
        .iter()
        .all(|&inflation| inflation < 1e13)
        .then(|| inverse.component_mul(&scaling))
}

/// Solves normal equations. Directions that they do not determine get no step.
pub(super) fn solve_normal(matrix: &DMatrix<f64>, right: &DVector<f64>) -> DVector<f64> {
    let ridge = DMatrix::from_diagonal(&matrix.diagonal().map(|square| 1e-10 * square + 1e-200));
    let step =
        inverse(matrix).or_else(|| inverse(&(matrix + ridge))).map(|inverse| inverse * right);
    step.filter(|step| step.iter().all(|value| value.is_finite()))
        .unwrap_or_else(|| DVector::zeros(right.len()))
}
