//! Closed forms for the three-parameter model, with coefficients ordered north, west, north-west.

use crate::robust::loss::BOUNDED_VARIANCE;
use crate::simd::Real;

/// Coefficients typical of photographs: the answer where the data say nothing.
pub(crate) const TYPICAL: [f64; 3] = [0.6, 0.6, -0.2];

/// The sign with which each coefficient enters each of the four stability factors.
pub(crate) const FACTOR_SIGNS: [[f64; 3]; 4] =
    [[1., 1., -1.], [1., -1., 1.], [-1., 1., 1.], [-1., -1., -1.]];

/// The four factors that are all positive exactly for stable coefficients. They sum to 4.
#[inline(always)]
pub(crate) fn factors<T: Real>([a, b, c]: [T; 3]) -> [T; 4] {
    let one = a.constant(1.0);
    [one + a + b - c, one + a - b + c, one - a + b + c, one - a - b - c]
}

/// Σλ² of stable coefficients.
#[inline(always)]
pub(crate) fn impulse_energy<T: Real>(phi: [T; 3]) -> T {
    let [f, g, h, k] = factors(phi);
    f.constant(1.0) / (f * g * h * k).root()
}

/// Moves coefficients into the stable tetrahedron, until every factor is about `margin` or more.
#[inline(always)]
pub(crate) fn stabilised<T: Real>(phi: [T; 3], margin: f64) -> [T; 3] {
    let mut factors = factors(phi);
    let margin = phi[0].constant(margin);
    for factor in &mut factors {
        *factor = factor.if_below(margin, margin, *factor);
    }
    let [f, g, h, k] = factors;
    let sum = f + g + h + k;
    [(f + g - h - k) / sum, (f - g + h - k) / sum, (g + h - f - k) / sum]
}

/// σ(φ): the innovation scale that a field of scale `field_scale` implies when innovations are
/// bounded. This holds for any lag set.
#[inline(always)]
pub(crate) fn bounded_innovation_scale<T: Real>(field_scale: T, impulse_energy: T) -> T {
    let one = field_scale.constant(1.0);
    field_scale / (one + one.constant(BOUNDED_VARIANCE) * (impulse_energy - one)).root()
}

/// Whether Baran and Pap's limit theorem for least squares covers the face, or the edge, nearest to
/// `phi`.
pub(crate) fn has_limit_theorem(phi: [f64; 3], is_edge: bool) -> bool {
    let [a, b, c] = phi.map(f64::abs);
    // On a face with abc < 0, one of the three magnitudes is the one subtracted; only c is covered.
    if is_edge { c < a.max(b) } else { phi.iter().product::<f64>() >= 0.0 || c <= a.min(b) }
}

/// The best estimate of a pixel from its eight neighbours: the weight of each neighbour in the
/// vertical, horizontal, falling-diagonal and rising-diagonal pair, and q, by which the innovation
/// variance is divided.
pub(crate) fn two_sided_weights([a, b, c]: [f32; 3]) -> ([f32; 4], f32) {
    let q = 1.0 + a * a + b * b + c * c;
    ([(a - b * c) / q, (b - a * c) / q, c / q, -a * b / q], q)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stabilising_moves_only_unstable_coefficients() {
        let inside = stabilised([0.5, 0.4, -0.2], 1e-3);
        assert!(inside.iter().zip([0.5, 0.4, -0.2]).all(|(a, b)| (a - b).abs() < 1e-12));
        assert!(factors(stabilised([1.2, 0.9, 0.4], 1e-3)).iter().all(|&factor| factor > 0.0));
    }
}
