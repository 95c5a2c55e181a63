//! The orthonormal cosine transform of a few values, for numbers and for vectors.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::{Add, Mul, Sub};

/// cos(kπ/16) for k from 0 to 8.
const COSINES: [f32; 9] = [
    1.0,
    0.980_785_3,
    0.923_879_5,
    0.831_469_6,
    FRAC_1_SQRT_2,
    0.555_570_24,
    0.382_683_43,
    0.195_090_32,
    0.0,
];

/// The weight of value `index` in coefficient `frequency`, among `count` values.
pub(crate) fn basis(count: usize, frequency: usize, index: usize) -> f64 {
    let angle = std::f64::consts::PI * (frequency * (2 * index + 1)) as f64 / (2 * count) as f64;
    libm::cos(angle) * (if frequency == 0 { 1.0 } else { 2.0 } / count as f64).sqrt()
}

/// The same for four or eight values, as constants that the compiler can keep in registers.
const fn weights<const N: usize>() -> [[f32; N]; N] {
    assert!(N == 4 || N == 8);
    let (mut weights, mut index) = ([[0.0; N]; N], 0);
    while index < N * N {
        let (frequency, place) = (index / N, index % N);
        let turned = if frequency == 0 { 4 } else { frequency * (2 * place + 1) * (8 / N) % 32 };
        let angle = if turned > 16 { 32 - turned } else { turned };
        let cosine = if angle > 8 { -COSINES[16 - angle] } else { COSINES[angle] };
        weights[frequency][place] = cosine * if N == 8 { 0.5 } else { FRAC_1_SQRT_2 };
        index += 1;
    }
    weights
}

pub(crate) trait Linear:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<f32, Output = Self>
{
}

impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<f32, Output = T>> Linear for T {}

/// `sum + value * weight`, without a second constant for the weight's negative.
#[inline(always)]
fn add_product<T: Linear>(sum: T, value: T, weight: f32) -> T {
    if weight < 0.0 { sum - value * -weight } else { sum + value * weight }
}

/// Even frequencies are symmetric and odd ones antisymmetric, which halves the work.
#[inline(always)]
pub(crate) fn forward<T: Linear, const N: usize>(values: [T; N]) -> [T; N] {
    let (mut folded, mut coefficients) = ([values; 2], values);
    for index in 0..N / 2 {
        folded[0][index] = values[index] + values[N - 1 - index];
        folded[1][index] = values[index] - values[N - 1 - index];
    }
    for frequency in 0..N {
        let weights = const { &weights::<N>() }[frequency];
        let half = &folded[frequency % 2];
        let mut sum = half[0] * weights[0];
        for index in 1..N / 2 {
            sum = add_product(sum, half[index], weights[index]);
        }
        coefficients[frequency] = sum;
    }
    coefficients
}

#[inline(always)]
pub(crate) fn backward<T: Linear, const N: usize>(coefficients: [T; N]) -> [T; N] {
    let mut values = coefficients;
    let weights = const { &weights::<N>() };
    for index in 0..N / 2 {
        let mut even = coefficients[0] * weights[0][index];
        let mut odd = coefficients[1] * weights[1][index];
        for pair in 1..N / 2 {
            even = add_product(even, coefficients[2 * pair], weights[2 * pair][index]);
            odd = add_product(odd, coefficients[2 * pair + 1], weights[2 * pair + 1][index]);
        }
        (values[index], values[N - 1 - index]) = (even + odd, even - odd);
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_values_give_what_scipy_does_and_come_back() {
        let values = [4.0_f32, 3.0, 5.0, 10.0];
        let coefficients = forward(values);
        // scipy.fft.dct(values, norm="ortho")
        let expected = [11.0, -4.460_885, 3.0, -0.317_025_3];
        assert!(
            coefficients
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-5)
        );
        assert!(
            backward(coefficients)
                .iter()
                .zip(values)
                .all(|(found, value)| (found - value).abs() < 1e-5)
        );
    }

    #[test]
    fn the_constants_for_eight_values_are_the_cosines() {
        for (frequency, index) in crate::grid::places(8, 8) {
            assert!(
                (f64::from(weights::<8>()[frequency][index]) - basis(8, frequency, index)).abs()
                    < 1e-7
            );
        }
    }
}
