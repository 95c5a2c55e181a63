//! The loss functions of the estimators, for single numbers and for vectors alike.

use crate::simd::Real;
use crate::wording::Choice;

/// The median of |Z| for a standard normal Z.
pub(crate) const MAD_OF_NORMAL: f64 = 0.6745;
/// κ², the variance of η(Z) for a standard normal Z.
pub(crate) const BOUNDED_VARIANCE: f64 = 0.872_428_4;
/// ρ1(x) = ρ2(x / `SCALE_TUNING`).
pub(crate) const SCALE_TUNING: f64 = 0.405;
/// Half the maximum of ρ, which gives the M-scale a breakdown point of one half.
pub(crate) const SCALE_TARGET: f64 = 1.625;
/// Beyond this many scales ρ2 is flat: the residual counts as an outlier.
pub(crate) const REJECTION_POINT: f64 = 3.0;
const BISQUARE_TUNING: f64 = 5.0;
const HUBER_TUNING: f64 = 1.345;

/// `inner` for x² < 4, `outer` from x² = 9 on, and between them a polynomial in x², highest power
/// first.
#[inline(always)]
fn piecewise<T: Real, const N: usize>(square: T, inner: T, polynomial: [f64; N], outer: f64) -> T {
    let mut middle = square.constant(polynomial[0]);
    for &coefficient in &polynomial[1..] {
        middle = middle * square + square.constant(coefficient);
    }
    square.if_below(
        square.constant(4.0),
        inner,
        square.if_below(square.constant(9.0), middle, square.constant(outer)),
    )
}

/// ρ2: quadratic up to 2, constant from 3.
#[inline(always)]
pub(crate) fn rho<T: Real>(x: T) -> T {
    piecewise(x * x, x * x * x.constant(0.5), [0.002, -0.052, 0.432, -0.972, 1.792], 3.25)
}

/// η(x) / x with η = ρ2′: the weight of a residual in reweighted least squares.
#[inline(always)]
pub(crate) fn weight<T: Real>(x: T) -> T {
    piecewise(x * x, x.constant(1.0), [0.016, -0.312, 1.728, -1.944], 0.0)
}

/// η′(x).
#[inline(always)]
pub(crate) fn curvature<T: Real>(x: T) -> T {
    piecewise(x * x, x.constant(1.0), [0.112, -1.56, 5.184, -1.944], 0.0)
}

/// ρ1(x) and x ρ1′(x), the terms of the M-scale's equation and of its slope.
#[inline(always)]
pub(crate) fn scale_terms<T: Real>(x: T) -> (T, T) {
    let tuned = x * x.constant(1.0 / SCALE_TUNING);
    (rho(tuned), weight(tuned) * tuned * tuned)
}

/// The factor of one Newton step on the M-scale, from the sums of [`scale_terms`] over `count`
/// values.
#[inline(always)]
pub(crate) fn scale_step<T: Real>(loss: T, slope: T, count: T) -> T {
    let excess = loss - count * count.constant(SCALE_TARGET);
    // Bounding the slope keeps a step from leaping back and forth over a flat stretch of the
    // equation.
    let least = count * count.constant(0.25);
    let step = count.constant(1.0) + excess / slope.if_below(least, least, slope);
    let (low, high) = (step.constant(0.6), step.constant(1.5));
    step.if_below(low, low, step.if_below(high, step, high))
}

/// ψ(x) / x for Tukey's bisquare.
#[inline(always)]
pub(crate) fn bisquare_weight<T: Real>(x: T) -> T {
    let rest = x.constant(1.0) - x * x * x.constant(BISQUARE_TUNING.powi(-2));
    rest.if_below(x.constant(0.0), x.constant(0.0), rest * rest)
}

/// The GM weight min(1, 1.5 / d), with d the mean square of the standardised regressors.
#[inline(always)]
pub(crate) fn leverage_weight<T: Real>(mean_square: T) -> T {
    let limit = mean_square.constant(1.5);
    mean_square.if_below(limit, limit.constant(1.0), limit / mean_square)
}

/// The function that bounds the residuals in the RA estimator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Psi {
    /// Tukey's bisquare u(1 − (u/5)²)², which is zero beyond 5. It reproduces the published tables.
    #[default]
    Bisquare,
    /// Huber's function, which clips u at ±1.345.
    Huber,
}

impl Choice for Psi {
    const WORDS: &[(&str, Self)] = &[("bisquare", Self::Bisquare), ("huber", Self::Huber)];
}

impl Psi {
    pub(crate) fn value(self, u: f64) -> f64 {
        match self {
            Self::Bisquare => u * bisquare_weight(u),
            Self::Huber => u.clamp(-HUBER_TUNING, HUBER_TUNING),
        }
    }

    pub(crate) fn slope(self, u: f64) -> f64 {
        match self {
            Self::Bisquare => {
                let share = (u / BISQUARE_TUNING).powi(2).min(1.0);
                (1.0 - share) * (1.0 - 5.0 * share)
            }
            Self::Huber => f64::from(u.abs() < HUBER_TUNING),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numeric_slope(function: impl Fn(f64) -> f64, x: f64) -> f64 {
        (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
    }

    #[test]
    fn derivatives_match_finite_differences() {
        for x in (-60..60).map(|i| f64::from(i) / 10.0 + 0.013) {
            assert!((numeric_slope(rho, x) - x * weight(x)).abs() < 1e-6);
            assert!((numeric_slope(|x| x * weight(x), x) - curvature(x)).abs() < 1e-6);
            for psi in [Psi::Bisquare, Psi::Huber] {
                assert!((numeric_slope(|x| psi.value(x), x) - psi.slope(x)).abs() < 1e-6);
            }
        }
    }

    #[test]
    fn bounded_variance_is_the_normal_integral_of_eta_squared() {
        let density = |x: f64| (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
        let integral: f64 = (-4000..4000)
            .map(|i| f64::from(i) / 1e3)
            .map(|x| (x * weight(x)).powi(2) * density(x))
            .sum();
        assert!((integral / 1e3 - BOUNDED_VARIANCE).abs() < 1e-5);
    }
}
