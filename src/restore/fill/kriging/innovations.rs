//! The innovations of the model around a hole: how large they are, and how the channels share them.
//! A texture is drawn from that, and a channel that is known guides those that are not.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::cell::{Cell, combined};
use crate::estimate::Estimator;
use crate::grid::Place;
use crate::robust::loss::{self, MAD_OF_NORMAL};
use crate::robust::quantile;

/// One model serves up to this many channels.
pub(super) const MOST_CHANNELS: usize = 3;

/// Weighted sums of the products of the channels' residuals.
#[derive(Clone, Copy, Default)]
pub(super) struct Covariance {
    products: [[f32; MOST_CHANNELS]; MOST_CHANNELS],
    weight: f32,
}

/// A channel's innovation is `slope` times that of its guide, plus noise of this deviation.
pub(super) struct Regression {
    pub slope: f32,
    pub deviation: f32,
}

impl Covariance {
    pub fn of(residuals: &[Cell], weights: &Cell) -> Self {
        let mut sums = Self { weight: weights.as_flattened().iter().sum(), ..Self::default() };
        for (first, second) in crate::grid::places(residuals.len(), residuals.len()) {
            let products = combined(residuals[first], &residuals[second], |a, b| a * b);
            let weighted = combined(products, weights, |product, weight| product * weight);
            sums.products[first][second] = weighted.as_flattened().iter().sum();
        }
        sums
    }

    /// Quiet cells count for more, so that an edge beside a hole does not roughen its fill.
    pub fn add(&mut self, other: &Self, nearness: f32, floor: f32) {
        let variance = other.products[0][0] / other.weight.max(f32::MIN_POSITIVE);
        let factor = nearness / (variance / floor + 1.0).sqrt();
        for (sum, more) in
            self.products.as_flattened_mut().iter_mut().zip(other.products.as_flattened())
        {
            *sum += factor * more;
        }
        self.weight += factor * other.weight;
    }

    pub fn regression(&self, channel: usize, guide: Option<usize>) -> Regression {
        let Self { products, weight } = self;
        let (slope, explained) = guide.map_or((0.0, 0.0), |guide| {
            let slope = products[channel][guide] / products[guide][guide].max(f32::MIN_POSITIVE);
            (slope, slope * products[channel][guide])
        });
        let variance = (products[channel][channel] - explained) / weight.max(f32::MIN_POSITIVE);
        Regression { slope, deviation: variance.max(0.0).sqrt() }
    }
}

/// The weights of one step of iteratively reweighted least squares, by the estimator's loss. The
/// scale is the MAD of the trusted residuals.
pub(super) fn robust_weights(
    residuals: &Cell,
    trust: &Cell,
    estimator: Estimator,
    floor: f32,
) -> Cell {
    let most = trust.as_flattened().iter().copied().fold(0.0, f32::max);
    let pixels = residuals.as_flattened().iter().zip(trust.as_flattened());
    let mut sizes: Vec<_> = pixels
        .filter(|(_, trust)| **trust >= 0.5 * most)
        .map(|(residual, _)| residual.abs())
        .collect();
    let scale = f64::from(quantile(&mut sizes, 0.5)) / MAD_OF_NORMAL + f64::from(floor.sqrt());
    combined(*residuals, trust, |residual, trust| {
        let scaled = f64::from(residual) / scale;
        let weight = match estimator {
            Estimator::Ls => 1.0,
            Estimator::M | Estimator::Gm | Estimator::Ra => loss::bisquare_weight(scaled),
            _ => loss::weight(scaled),
        };
        trust * weight as f32
    })
}

/// Standard normal draws that depend only on a cell's place in the page and on the stream, so that
/// every tile draws the same texture.
pub(super) fn draws((row, col): Place, stream: u64) -> [Cell; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(((row as u64) << 32).wrapping_add(col as u64));
    random.set_stream(stream);
    [(); 2]
        .map(|()| std::array::from_fn(|_| std::array::from_fn(|_| random.sample(StandardNormal))))
}
