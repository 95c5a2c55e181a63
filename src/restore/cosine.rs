//! The orthonormal cosine transform of a few values, for numbers and for vectors.

use crate::simd::Real;

/// The weight of value `index` in coefficient `frequency`, among `count` values.
pub(super) fn basis(count: usize, frequency: usize, index: usize) -> f64 {
    let angle = std::f64::consts::PI * (frequency * (2 * index + 1)) as f64 / (2 * count) as f64;
    libm::cos(angle) * (if frequency == 0 { 1.0 } else { 2.0 } / count as f64).sqrt()
}

/// The transform of an even number `N` of values. Even frequencies are symmetric and odd ones antisymmetric, which
/// halves the work.
pub(super) struct Cosine<T, const N: usize>([[T; N]; N]);

impl<T: Real, const N: usize> Cosine<T, N> {
    /// For values of the type of `like`.
    #[inline(always)]
    pub fn new(like: T) -> Self {
        let mut weights = [[like; N]; N];
        for index in 0..N * N {
            weights[index / N][index % N] = like.constant(basis(N, index / N, index % N));
        }
        Self(weights)
    }

    #[inline(always)]
    pub fn forward(&self, values: [T; N]) -> [T; N] {
        let (mut folded, mut coefficients) = ([values; 2], values);
        for index in 0..N / 2 {
            folded[0][index] = values[index] + values[N - 1 - index];
            folded[1][index] = values[index] - values[N - 1 - index];
        }
        for frequency in 0..N {
            let (weights, half) = (&self.0[frequency], &folded[frequency % 2]);
            let mut sum = weights[0] * half[0];
            for index in 1..N / 2 {
                sum = sum + weights[index] * half[index];
            }
            coefficients[frequency] = sum;
        }
        coefficients
    }

    #[inline(always)]
    pub fn backward(&self, coefficients: [T; N]) -> [T; N] {
        let mut values = coefficients;
        for index in 0..N / 2 {
            let (mut even, mut odd) = (self.0[0][index] * coefficients[0], self.0[1][index] * coefficients[1]);
            for pair in 1..N / 2 {
                even = even + self.0[2 * pair][index] * coefficients[2 * pair];
                odd = odd + self.0[2 * pair + 1][index] * coefficients[2 * pair + 1];
            }
            (values[index], values[N - 1 - index]) = (even + odd, even - odd);
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_values_give_what_scipy_does_and_come_back() {
        let (cosine, values) = (Cosine::new(0.0), [4.0, 3.0, 5.0, 10.0]);
        let coefficients = cosine.forward(values);
        // scipy.fft.dct(values, norm="ortho")
        let expected = [11.0, -4.460_884_99, 3.0, -0.317_025_34];
        assert!(coefficients.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-7));
        assert!(cosine.backward(coefficients).iter().zip(values).all(|(found, value)| (found - value).abs() < 1e-12));
    }
}
