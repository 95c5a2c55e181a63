//! The true field that the chain draws, cell by cell.
//!
//! A cell whose lags all fall inside has the model's equation. The others, along the top and the
//! left, each follow the cell before them with the correlation that the whole field shows in that
//! direction.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::laws::Spoiling;
use crate::estimate::normal::Normal;
use crate::estimate::sample::FitSample;
use crate::estimate::solution::Solution;
use crate::estimate::terms::Design;
use crate::model::Lag;

/// What a fit believes of one cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The prediction from the terms and the cleaned cells before it; for REML, from all other cells.
    pub fitted: f64,
    /// The probability that its value is wrong; zero if it is missing. REML gives 1 to a cell that it sets aside, and else 0.
    pub outlier: f64,
    /// Its expected true value, given all cells.
    pub cleaned: f64,
    /// The standard error of that.
    pub standard_error: f64,
}

const MOST_CORRELATION: f64 = 0.995;

pub(super) struct Field<'a> {
    sample: &'a FitSample,
    design: &'a Design,
    reach: Lag,
    /// The cells that have the model's equation.
    inner: Vec<usize>,
    parameters: Vec<f64>,
    /// The true values, and the same less their effects.
    truth: Vec<f64>,
    rest: Vec<f64>,
    /// The residual and the precision of the model's equation at each cell. The precision is zero
    /// where there is none, also for some way beyond the last cell.
    innovations: Vec<f64>,
    precisions: Vec<f64>,
    /// The mean and the variance of the rest, and its correlations across and down.
    level: f64,
    variance: f64,
    correlations: [f64; 2],
}

impl<'a> Field<'a> {
    pub fn new(sample: &'a FitSample, design: &'a Design, start: &Solution) -> Self {
        let reach = Lag::reach(&sample.lags);
        let (rows, cols) = sample.field.shape();
        let mut truth = sample.bounded_start();
        let parameters = &start.parameters.as_slice()[..sample.model_parameters()];
        let scale = start.scale.max(sample.scale_floor);
        // Only gross values start as outliers: a cleaning that is too keen runs away from a field
        // with a unit root.
        for site in sample.inner_cells() {
            let prediction = sample.predict(parameters, &truth, site).clamp(-1e6, 1e6);
            let is_gross =
                (truth[site] - prediction).abs() > 4.0 * scale && truth[site].abs() > 4.0;
            truth[site] = if is_gross || sample.field.values()[site].is_nan() {
                prediction
            } else {
                truth[site]
            };
        }
        let padded = vec![0.0; (rows + reach.rows + 1) * cols + reach.cols];
        Self {
            sample,
            design,
            reach,
            inner: sample.inner_cells().collect(),
            parameters: Vec::new(),
            rest: truth.clone(),
            truth,
            innovations: padded.clone(),
            precisions: padded,
            level: 0.0,
            variance: 1.0,
            correlations: [0.0; 2],
        }
    }

    pub fn observed_count(&self) -> usize {
        self.sample.field.values().iter().filter(|value| !value.is_nan()).count()
    }

    pub fn innovations(&self) -> Vec<f64> {
        self.inner.iter().map(|&site| self.innovations[site]).collect()
    }

    pub fn weigh(&mut self, mut precision: impl FnMut(f64) -> f64) {
        self.inner
            .iter()
            .for_each(|&site| self.precisions[site] = precision(self.innovations[site]));
    }

    pub fn set_parameters(&mut self, parameters: &[f64]) {
        let (model, effects) = parameters.split_at(self.sample.model_parameters());
        self.parameters = parameters.to_vec();
        for (cell, (rest, truth)) in self.rest.iter_mut().zip(&self.truth).enumerate() {
            *rest = truth - self.design.mean_at(effects, cell);
        }
        for &site in &self.inner {
            self.innovations[site] = self.rest[site] - self.sample.predict(model, &self.rest, site);
        }
        let count = self.rest.len() as f64;
        let cols = self.sample.field.cols();
        self.level = self.rest.iter().sum::<f64>() / count;
        let squares: f64 = self.rest.iter().map(|value| (value - self.level).powi(2)).sum();
        self.variance = (squares / count).max(self.sample.scale_floor.powi(2));
        let across = self
            .rest
            .chunks(cols)
            .flat_map(|line| line.windows(2))
            .map(|pair| (pair[1] - pair[0]).powi(2));
        let down =
            self.rest.iter().zip(&self.rest[cols..]).map(|(above, below)| (below - above).powi(2));
        let pairs = [count - self.sample.field.rows() as f64, count - cols as f64]
            .map(|pairs| pairs.max(1.0));
        let gaps = [across.sum::<f64>() / pairs[0], down.sum::<f64>() / pairs[1]];
        self.correlations = gaps.map(|gap| {
            (1.0 - 0.5 * gap / self.variance).clamp(-MOST_CORRELATION, MOST_CORRELATION)
        });
    }

    /// The cell that one on the border follows, with their correlation.
    fn leader(&self, row: usize, col: usize) -> Option<(usize, f64)> {
        let cols = self.sample.field.cols();
        match (row, col) {
            (0, 0) => None,
            _ if row < self.reach.rows && col > 0 || row == 0 => {
                Some((row * cols + col - 1, self.correlations[0]))
            }
            _ => Some(((row - 1) * cols + col, self.correlations[1])),
        }
    }

    /// The residual and the precision of the equation of a cell on the border.
    fn border_equation(&self, row: usize, col: usize) -> (f64, f64) {
        let (before, correlation) =
            self.leader(row, col).map_or((0.0, 0.0), |(cell, c)| (self.rest[cell] - self.level, c));
        let deviation = self.rest[row * self.sample.field.cols() + col] - self.level;
        (
            deviation - correlation * before,
            1.0 / (self.variance * (1.0 - correlation * correlation)),
        )
    }

    /// For a cell on the border: its residual, and what the border's equations add to its precision
    /// and its gradient.
    fn on_border(&self, row: usize, col: usize) -> (f64, f64, f64) {
        let (rows, cols) = self.sample.field.shape();
        let (residual, mut precision) = self.border_equation(row, col);
        let mut gradient = precision * residual;
        for (next_row, next_col) in [(row, col + 1), (row + 1, col)] {
            let is_on_border = next_row < rows
                && next_col < cols
                && (next_row < self.reach.rows || next_col < self.reach.cols);
            let link = self
                .leader(next_row, next_col)
                .filter(|link| is_on_border && link.0 == row * cols + col);
            if let Some((_, correlation)) = link {
                let (residual, weight) = self.border_equation(next_row, next_col);
                precision += correlation * correlation * weight;
                gradient -= correlation * weight * residual;
            }
        }
        (residual, precision, gradient)
    }

    /// Draws each cell given all others, adds it to `sums`, and returns the errors of those drawn
    /// as wrong.
    pub fn sweep(
        &mut self,
        spoiling: &Spoiling,
        random: &mut ChaCha8Rng,
        mut sums: Option<&mut Vec<Cell>>,
    ) -> Vec<f64> {
        let (sample, mut errors) = (self.sample, Vec::new());
        let (rows, cols) = sample.field.shape();
        for (row, col) in crate::grid::places(rows, cols) {
            let cell = row * cols + col;
            let (residual, mut precision, mut gradient) =
                match row < self.reach.rows || col < self.reach.cols {
                    true => self.on_border(row, col),
                    false => (
                        self.innovations[cell],
                        self.precisions[cell],
                        self.precisions[cell] * self.innovations[cell],
                    ),
                };
            // An offset that passes the end of the row lands on the left border, whose precision is
            // zero.
            for (offset, phi) in sample.offsets.iter().zip(&self.parameters) {
                precision += phi * phi * self.precisions[cell + offset];
                gradient -= phi * self.precisions[cell + offset] * self.innovations[cell + offset];
            }
            let variance = 1.0 / precision;
            let old = self.truth[cell];
            let observed = sample.field.values()[cell];
            let guess = old - gradient * variance;
            let p_outlier = if observed.is_nan() {
                0.0
            } else {
                spoiling.p_outlier(observed - guess, variance)
            };
            let mut new = observed;
            if observed.is_nan() {
                new = guess + variance.sqrt() * random.sample::<f64, _>(StandardNormal);
            } else if f64::from(random.random::<f32>()) < p_outlier {
                new = guess + spoiling.draw_truth(observed - guess, variance, random);
                errors.push(observed - new);
            }
            if new != old {
                self.truth[cell] = new;
                self.rest[cell] += new - old;
                self.innovations[cell] += new - old;
                for (offset, phi) in sample.offsets.iter().zip(&self.parameters) {
                    self.innovations[cell + offset] -= phi * (new - old);
                }
            }
            if let Some(sums) = sums.as_mut().map(|sums| &mut sums[cell]) {
                sums.fitted += old - residual;
                sums.outlier += p_outlier;
                sums.cleaned += new;
                sums.standard_error += new * new;
            }
        }
        errors
    }

    /// The equations of a Gauss–Newton step in all parameters.
    pub fn equations(&self) -> Normal {
        let (sample, model_count) = (self.sample, self.sample.model_parameters());
        let mut normal = Normal::new(self.parameters.len());
        let mut row = Vec::new();
        for &site in &self.inner {
            row.clear();
            row.extend(sample.offsets.iter().map(|offset| self.rest[site - offset]).enumerate());
            row.extend(sample.estimates_mean.then_some((model_count - 1, 1.0)));
            if self.parameters.len() > model_count {
                self.design.filtered(
                    site,
                    &sample.offsets,
                    &self.parameters,
                    &mut row,
                    model_count,
                );
            }
            normal.add(&row, self.innovations[site], self.precisions[site]);
        }
        normal
    }
}
