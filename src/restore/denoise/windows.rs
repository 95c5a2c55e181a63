//! Shrinking the cosine coefficients of every square window, and averaging the windows. Each lane holds one window.

use super::field::widened;
use crate::grid::Grid;
use crate::restore::cosine::Cosine;
use crate::simd::*;

/// The pilot keeps the coefficients beyond this many deviations.
const PILOT_SIGMAS: f32 = 2.7;
/// A pilot has lost some of the signal, which this factor on the grain's variance makes up for.
const WIENER_SHARE: f32 = 0.7;

pub(super) fn pilot(level: Level, values: &Grid<f32>, variance: &Grid<f32>) -> Grid<f32> {
    dispatch!(level, simd => shrink::<_, 8>(simd, &widened(values), None, &widened(variance)))
}

/// The Wiener filter that the pilot's spectrum implies, in windows of `N` by `N` pixels.
pub(super) fn wiener<const N: usize>(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
) -> Grid<f32> {
    dispatch!(level, simd => shrink::<_, N>(simd, &widened(values), Some(&widened(pilot)), &widened(variance)))
}

/// Transforms the columns of the `N` rows from `top` on.
#[inline(always)]
fn transform_down<S: Simd, const N: usize>(
    simd: S,
    cosine: &Cosine<Lanes<S>, N>,
    values: &Grid<f32>,
    top: usize,
    out: &mut Grid<f32>,
) {
    for col in (0..values.cols()).step_by(LANES) {
        let mut column = [splat(simd, 0.0); N];
        for (row, value) in column.iter_mut().enumerate() {
            *value = load(simd, values.row(top + row), col);
        }
        for (frequency, coefficient) in cosine.forward(column).into_iter().enumerate() {
            store(coefficient, out.row_mut(frequency), col);
        }
    }
}

#[inline(always)]
fn transform_across<S: Simd, const N: usize>(
    simd: S,
    cosine: &Cosine<Lanes<S>, N>,
    line: &[f32],
    col: usize,
) -> [Lanes<S>; N] {
    let (mut values, line) = ([splat(simd, 0.0); N], &line[col..col + N - 1 + LANES]);
    for (offset, value) in values.iter_mut().enumerate() {
        *value = load(simd, line, offset);
    }
    cosine.forward(values)
}

/// The grids are [`widened`], and the result is not.
#[simd]
fn shrink<S: Simd, const N: usize>(
    simd: S,
    values: &Grid<f32>,
    pilot: Option<&Grid<f32>>,
    variance: &Grid<f32>,
) -> Grid<f32> {
    let (zero, (rows, wide)) = (splat(simd, 0.0), values.shape());
    let (cosine, cols) = (Cosine::<_, N>::new(zero), wide - LANES);
    let (mut sums, mut weights) = (Grid::filled(rows, cols, 0.0), Grid::filled(rows, cols, 0.0));
    let (mut down, mut pilot_down) = (Grid::filled(N, wide, 0.0), Grid::filled(N, wide, 0.0));
    // For each frequency down and each place across, the windows of this vector and of the one before it.
    let (mut spread, mut spread_weights) = ([[[0.0; 2 * LANES]; N]; N], [0.0; 2 * LANES]);
    // Large windows overlap so much that every other row of them will do.
    for top in (0..rows - N).step_by(N / 4).chain([rows - N]) {
        transform_down(simd, &cosine, values, top, &mut down);
        if let Some(pilot) = pilot {
            transform_down(simd, &cosine, pilot, top, &mut pilot_down);
        }
        spread_weights.fill(0.0);
        for col in (0..cols).step_by(LANES) {
            let corners =
                [(N / 4, N / 4), (N / 4, N - 1 - N / 4), (N - 1 - N / 4, N / 4), (N - 1 - N / 4, N - 1 - N / 4)];
            let mut noise = zero;
            for (row, offset) in corners {
                noise += load(simd, variance.row(top + row), col + offset) * 0.25;
            }
            let mut kept = zero;
            for (frequency, spread) in spread.iter_mut().enumerate() {
                let mut coefficients = transform_across(simd, &cosine, down.row(frequency), col);
                let mut gains = [zero + 1.0; N];
                if pilot.is_some() {
                    let signals = transform_across(simd, &cosine, pilot_down.row(frequency), col);
                    for (gain, signal) in gains.iter_mut().zip(signals) {
                        *gain = signal * signal / (signal * signal + noise * WIENER_SHARE);
                    }
                } else {
                    for (gain, coefficient) in gains.iter_mut().zip(coefficients) {
                        *gain = (coefficient * coefficient).if_below(noise * PILOT_SIGMAS.powi(2), zero, *gain);
                    }
                }
                if frequency == 0 {
                    // The mean is kept.
                    gains[0] = zero + 1.0;
                }
                for (coefficient, gain) in coefficients.iter_mut().zip(gains) {
                    *coefficient *= gain;
                    kept += gain * gain;
                }
                for (spread, value) in spread.iter_mut().zip(cosine.backward(coefficients)) {
                    store(load(simd, spread, LANES), spread, 0);
                    store(value, spread, LANES);
                }
            }
            // A window counts by the inverse of the grain that it has kept.
            store(load(simd, &spread_weights, LANES), &mut spread_weights, 0);
            store(1.0 / (kept * noise), &mut spread_weights, LANES);

            let (mut column, mut weight) = ([zero; N], zero);
            for offset in 0..N {
                let own = load(simd, &spread_weights, LANES - offset);
                weight += own;
                for (sum, spread) in column.iter_mut().zip(&spread) {
                    *sum += own * load(simd, &spread[offset], LANES - offset);
                }
            }
            for (row, value) in (top..).zip(cosine.backward(column)) {
                store(load(simd, sums.row(row), col) + value, sums.row_mut(row), col);
                store(load(simd, weights.row(row), col) + weight, weights.row_mut(row), col);
            }
        }
    }
    sums.values_mut().iter_mut().zip(weights.values()).for_each(|(sum, weight)| *sum /= weight.max(f32::MIN_POSITIVE));
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_grain_every_window_gives_the_picture_back() {
        let values = Grid::from_fn(20, 32, |row, col| ((row * 37 + col * col * 11) % 23) as f32);
        let (level, variance) = (Level::new(), values.map(|_| 1e-9));
        for found in [pilot(level, &values, &variance), wiener::<4>(level, &values, &values, &variance)] {
            assert!(found.values().iter().zip(values.values()).all(|(found, value)| (found - value).abs() < 1e-3));
        }
    }
}
