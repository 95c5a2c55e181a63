//! Shrinking the cosine coefficients of every square window, and averaging the windows. A lane
//! holds a window.

use crate::grid::{Grid, Place, reflect};
use crate::restore::measure::dct;
use crate::restore::measure::spectrum::Variances;
use crate::simd::*;

/// The pilot keeps the coefficients beyond this many deviations.
const PILOT_SIGMAS: f32 = 2.7;
/// A pilot has lost some of the signal, which this factor on the noise's variance makes up for.
const WIENER_SHARE: f32 = 0.7;

/// So many windows side by side are worked on at a time, to stay in the first cache.
const RUN: usize = 4 * LANES;
/// The values of a run, with room for those that its windows overlap.
type Line = [f32; RUN + LANES];

/// The weights of a window's rows. With them, windows on every other row give a ramp back exactly.
const TAPER: [f32; 8] = [0.3, 0.82, 1.0, 1.0, 1.0, 1.0, 0.82, 0.3];

/// The variance of a coefficient is the sum of the noise's at its place and the coarse noise's at its
/// frequency.
#[derive(Clone, Copy)]
pub(super) struct Noise<'a> {
    pub fine: &'a Grid<f32>,
    pub coarse: &'a Variances,
}

pub(super) fn pilot(level: Level, values: &Grid<f32>, noise: Noise) -> Grid<f32> {
    dispatch!(level, simd => shrink::<_, 8>(simd, values, None, noise))
}

/// The Wiener filter that the pilot's spectrum implies, in windows of `N` by `N` pixels.
pub(super) fn wiener<const N: usize>(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    noise: Noise,
) -> Grid<f32> {
    dispatch!(level, simd => shrink::<_, N>(simd, values, Some(pilot), noise))
}

/// The rows of the grids are whole vectors long.
#[simd]
fn shrink<S: Simd, const N: usize>(
    simd: S,
    values: &Grid<f32>,
    pilot: Option<&Grid<f32>>,
    noise: Noise,
) -> Grid<f32> {
    let (rows, cols) = values.shape();
    let mut sums = values.map(|_| 0.0);
    let mut weights = values.map(|_| 0.0);
    let mut run = Run::<N>::new(noise.coarse);
    // Large windows overlap so much that every other row of them will do.
    for top in (0..rows - N).step_by(N / 4).chain([rows - N]) {
        run.weights.fill(0.0);
        for left in (0..cols).step_by(RUN) {
            let width = RUN.min(cols - left);
            transform_down(simd, values, (top, left), &mut run.values);
            if let Some(pilot) = pilot {
                transform_down(simd, pilot, (top, left), &mut run.pilot);
            }
            for (line, row) in run.variance.iter_mut().zip([N / 4, N - 1 - N / 4]) {
                copy_line(noise.fine.row(top + row), left, line);
            }
            run.shrink(simd, pilot.is_some());
            run.spread(simd, (top, left), width, [&mut sums, &mut weights]);
        }
    }
    sums.values_mut()
        .iter_mut()
        .zip(weights.values())
        .for_each(|(sum, weight)| *sum /= weight.max(f32::MIN_POSITIVE));
    sums
}

/// Reflects the row where it ends.
#[inline(always)]
fn copy_line(row: &[f32], left: usize, line: &mut Line) {
    match row[left..].first_chunk() {
        Some(values) => *line = *values,
        None => (left..)
            .zip(line)
            .for_each(|(col, value)| *value = row[reflect(col as isize, row.len())]),
    }
}

/// Transforms the columns of a run.
#[inline(always)]
fn transform_down<S: Simd, const N: usize>(
    simd: S,
    values: &Grid<f32>,
    (top, left): Place,
    lines: &mut [Line; N],
) {
    for (row, line) in (top..).zip(lines.iter_mut()) {
        copy_line(values.row(row), left, line);
    }
    for col in (0..RUN + N).step_by(Register::<S>::LEN) {
        let mut column = [Register::<S>::splat(simd, 0.0); N];
        for (value, line) in column.iter_mut().zip(lines.iter()) {
            *value = load_register(simd, line, col);
        }
        for (coefficient, line) in dct::forward(column).into_iter().zip(lines.iter_mut()) {
            store_register(simd, coefficient, line, col);
        }
    }
}

#[inline(always)]
fn transform_across<S: Simd, const N: usize>(simd: S, line: &Line, col: usize) -> [Register<S>; N] {
    let mut values = [Register::<S>::splat(simd, 0.0); N];
    for (offset, value) in values.iter_mut().enumerate() {
        *value = load_register(simd, line, col + offset);
    }
    dct::forward(values)
}

/// The windows that start in some consecutive pixels of a row.
#[repr(align(64))]
struct Run<const N: usize> {
    /// For each frequency down.
    values: [Line; N],
    pilot: [Line; N],
    /// In an upper and in a lower row of the windows.
    variance: [Line; 2],
    /// The result for each frequency down and each place across. A vector of the previous run's
    /// windows comes first.
    shrunk: [[Line; N]; N],
    weights: Line,
    coarse: [[f32; N]; N],
}

impl<const N: usize> Run<N> {
    fn new(coarse: &Variances) -> Self {
        let step = coarse.len() / N;
        let coarse = std::array::from_fn(|down| {
            std::array::from_fn(|across| coarse[down * step][across * step])
        });
        let line = [0.0; RUN + LANES];
        Self {
            values: [line; N],
            pilot: [line; N],
            variance: [line; 2],
            shrunk: [[line; N]; N],
            weights: line,
            coarse,
        }
    }

    #[inline(always)]
    fn shrink<S: Simd>(&mut self, simd: S, has_pilot: bool) {
        let zero = Register::<S>::splat(simd, 0.0);
        let one = Register::<S>::splat(simd, 1.0);
        for line in self.shrunk.as_flattened_mut().iter_mut().chain([&mut self.weights]) {
            line.copy_within(RUN.., 0);
        }
        for index in 0..RUN / Register::<S>::LEN {
            let col = index * Register::<S>::LEN;
            let mut noise = zero;
            for line in &self.variance {
                noise += (load_register(simd, line, col + N / 4)
                    + load_register(simd, line, col + N - 1 - N / 4))
                    * 0.25;
            }
            let mut kept = zero;
            for frequency in 0..N {
                let (mut gains, mut noises) = ([one; N], [noise; N]);
                for (noise, coarse) in noises.iter_mut().zip(self.coarse[frequency]) {
                    *noise += coarse;
                }
                if has_pilot {
                    let signals = transform_across::<_, N>(simd, &self.pilot[frequency], col);
                    for ((gain, signal), noise) in gains.iter_mut().zip(signals).zip(noises) {
                        *gain = signal * signal / (signal * signal + noise * WIENER_SHARE);
                    }
                }
                let mut coefficients = transform_across::<_, N>(simd, &self.values[frequency], col);
                if !has_pilot {
                    for ((gain, coefficient), noise) in
                        gains.iter_mut().zip(coefficients).zip(noises)
                    {
                        *gain = (coefficient * coefficient)
                            .simd_lt(noise * PILOT_SIGMAS.powi(2))
                            .select(zero, one);
                    }
                }
                if frequency == 0 {
                    // The mean is kept.
                    gains[0] = one;
                }
                let mut squares = gains[0] * gains[0] * noises[0];
                for index in 1..N {
                    squares += gains[index] * gains[index] * noises[index];
                }
                kept += squares;
                for (coefficient, gain) in coefficients.iter_mut().zip(gains) {
                    *coefficient *= gain;
                }
                for (line, value) in
                    self.shrunk[frequency].iter_mut().zip(dct::backward(coefficients))
                {
                    store_register(simd, value, line, LANES + col);
                }
            }
            // A window counts by the inverse of the noise that it has kept.
            store_register(simd, one / kept, &mut self.weights, LANES + col);
        }
    }

    /// Adds the weighted windows to the first total, and their weights to the second.
    #[inline(always)]
    fn spread<S: Simd>(
        &self,
        simd: S,
        (top, left): Place,
        width: usize,
        totals: [&mut Grid<f32>; 2],
    ) {
        let zero = Register::<S>::splat(simd, 0.0);
        let (mut sums, mut weights) = ([[0.0; RUN]; N], [0.0; RUN]);
        for index in 0..RUN / Register::<S>::LEN {
            let col = index * Register::<S>::LEN;
            let (mut column, mut weight) = ([zero; N], zero);
            for offset in 0..N {
                let window_weight = load_register(simd, &self.weights, LANES + col - offset);
                weight += window_weight;
                for (sum, shrunk) in column.iter_mut().zip(&self.shrunk) {
                    *sum +=
                        window_weight * load_register(simd, &shrunk[offset], LANES + col - offset);
                }
            }
            store_register(simd, weight, &mut weights, col);
            for (line, value) in sums.iter_mut().zip(dct::backward(column)) {
                store_register(simd, value, line, col);
            }
        }
        for ((row, sums), taper) in (top..).zip(&sums).zip(if N == 8 { TAPER } else { [1.0; 8] }) {
            for (total, terms) in [(0, sums), (1, &weights)] {
                let line = &mut totals[total].row_mut(row)[left..left + width];
                line.iter_mut().zip(terms).for_each(|(sum, term)| *sum += taper * term);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn without_grain_every_window_gives_the_picture_back() {
        let values = Grid::from_fn(20, 32, |row, col| ((row * 37 + col * col * 11) % 23) as f32);
        let (level, variance) = (Level::new(), values.map(|_| 1e-9));
        let noise = Noise { fine: &variance, coarse: &Variances::default() };
        for found in [pilot(level, &values, noise), wiener::<4>(level, &values, &values, noise)] {
            assert!(
                found
                    .values()
                    .iter()
                    .zip(values.values())
                    .all(|(found, value)| (found - value).abs() < 1e-3)
            );
        }
    }
}
