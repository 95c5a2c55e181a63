//! The verdict on unit roots: where the estimates lie relative to the stable region.

use super::solution::standard_error;
use crate::model::first_order::{FACTOR_SIGNS, factors};
use crate::model::{Lag, Model};
use nalgebra::DMatrix;

/// The two-sided normal quantile.
const ONE_PERCENT: f64 = 2.575_829_303_548_901;

/// Where the coefficients lie relative to the stable region, tested at the 1% level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stability {
    /// Clearly inside.
    Stable,
    /// Compatible with one unit root. Models beyond the first order report any boundary as a face.
    Face,
    /// Compatible with an edge of the first-order model's tetrahedron.
    Edge,
    /// Compatible with a vertex of the tetrahedron.
    Vertex,
    /// Clearly outside: the model is explosive.
    Unstable,
}

impl Stability {
    /// The lower-case name used in reports.
    ///
    /// ```
    /// assert_eq!(ar2d::Stability::Vertex.name(), "vertex");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Face => "face",
            Self::Edge => "edge",
            Self::Vertex => "vertex",
            Self::Unstable => "unstable",
        }
    }
}

/// The distance to each boundary of the stable region, positive inside, with its gradient by the
/// coefficients.
fn margins(model: &Model) -> Vec<(f64, Vec<f64>)> {
    if let Some(phi) = model.as_first_order() {
        let sign = |signs: [f64; 3], lag| {
            Lag::FIRST_ORDER.iter().zip(signs).find(|(l, _)| *l == lag).map(|(_, s)| s)
        };
        let gradient = |signs| model.lags.iter().filter_map(|lag| sign(signs, lag)).collect();
        return factors(phi).into_iter().zip(FACTOR_SIGNS.map(gradient)).collect();
    }
    // The least gain of the model's polynomial on the unit circles is zero exactly at a unit root.
    let steps = 24 * model.lags.iter().map(|lag| lag.rows.max(lag.cols)).max().unwrap_or(1).min(8);
    let angle = |step: usize| std::f64::consts::PI * step as f64 / steps as f64;
    let phase =
        |lag: Lag, (down, across): (f64, f64)| lag.rows as f64 * down + lag.cols as f64 * across;
    let gain = |at| {
        model.terms().fold(1.0.into(), |sum: nalgebra::Complex<f64>, (lag, phi)| {
            sum - nalgebra::Complex::from_polar(phi, phase(lag, at))
        })
    };
    let frequencies =
        (0..=steps).flat_map(|down| (0..2 * steps).map(move |across| (angle(down), angle(across))));
    let weakest = frequencies
        .map(|at| (gain(at), at))
        .min_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()));
    let Some((least, at)) = weakest else { return Vec::new() };
    if model.is_stable() {
        return vec![(
            least.norm(),
            model.lags.iter().map(|&lag| -(phase(lag, at) - least.arg()).cos()).collect(),
        )];
    }
    // Outside, that gain can be zero too, so the distance is how much faster than 1 the response
    // grows.
    let rate = model.decay_rate();
    let slope = |index: usize| {
        let mut nudged = model.clone();
        nudged.coefficients[index] += 1e-6;
        (rate - nudged.decay_rate()) / 1e-6
    };
    vec![(1.0 - rate, (0..model.lags.len()).map(slope).collect())]
}

pub(super) fn classify(model: &Model, covariance: Option<&DMatrix<f64>>) -> Stability {
    let mut unit_roots = 0;
    for (margin, gradient) in margins(model) {
        let slack = (ONE_PERCENT * standard_error(covariance, &gradient).unwrap_or(0.0)).max(1e-9);
        if margin < -slack {
            return Stability::Unstable;
        }
        unit_roots += usize::from(margin <= slack);
    }
    [Stability::Stable, Stability::Face, Stability::Edge, Stability::Vertex][unit_roots.min(3)]
}
