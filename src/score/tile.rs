//! Everything that the indices need from one tile of a pair of planes, in one visit.

use crate::grid::Grid;
use crate::grid::filter::gaussian_taps;
use crate::grid::pixels::Pixels;
use crate::simd::*;

pub(super) const TILE_ROWS: usize = 128;
pub(super) const TILE_COLS: usize = 256;
/// The side of SSIM's window.
pub(super) const WINDOW: usize = 11;

/// The stabilising constants of SSIM, for values divided by the data range.
pub(super) const LUMINANCE_FLOOR: f64 = 0.01 * 0.01;
pub(super) const CONTRAST_FLOOR: f64 = 0.03 * 0.03;

/// One of each pair of opposite lags within ±4.
pub(super) const LAGS: [(isize, isize); 40] = {
    let (mut lags, mut index) = ([(0, 0); 40], 0);
    while index < 40 {
        lags[index] = ((index as isize + 5) / 9, (index as isize + 5) % 9 - 4);
        index += 1;
    }
    lags
};

/// Means and centred sums of x², y² and xy, which merge without cancellation.
#[derive(Clone, Copy, Default)]
pub(super) struct Moments {
    pub count: f64,
    pub means: [f64; 2],
    pub products: [f64; 3],
}

impl Moments {
    fn add(&mut self, other: &Self) {
        if other.count == 0.0 {
            return;
        }
        let share = other.count / (self.count + other.count);
        let [x, y] = [0, 1].map(|i| other.means[i] - self.means[i]);
        for (index, between) in [x * x, y * y, x * y].into_iter().enumerate() {
            self.products[index] += other.products[index] + between * self.count * share;
        }
        self.means = [self.means[0] + x * share, self.means[1] + y * share];
        self.count += other.count;
    }
}

/// In units of the data range.
pub(super) struct Sums {
    pub moments: Moments,
    pub squared_error: f64,
    /// The sum of the local SSIM, and the number of complete windows.
    pub similarity: f64,
    pub windows: f64,
    /// Σab, Σa² and Σb² at each of the [`LAGS`].
    pub increments: [[f64; 3]; LAGS.len()],
}

impl Default for Sums {
    fn default() -> Self {
        Self {
            moments: Moments::default(),
            squared_error: 0.0,
            similarity: 0.0,
            windows: 0.0,
            increments: [[0.0; 3]; _],
        }
    }
}

impl Sums {
    pub fn add(&mut self, other: &Self) {
        self.moments.add(&other.moments);
        self.squared_error += other.squared_error;
        self.similarity += other.similarity;
        self.windows += other.windows;
        let increments =
            self.increments.as_flattened_mut().iter_mut().zip(other.increments.as_flattened());
        increments.for_each(|(sum, more)| *sum += more);
    }
}

/// A tile with the rows below and the columns to the right that its windows reach. Each plane has
/// its own level taken off, which keeps `f32` precise. A value missing in either, or beyond the
/// image, is NaN in both.
struct Pair {
    x: Grid<f32>,
    y: Grid<f32>,
    levels: [f64; 2],
}

/// The sums of a tile, and if asked the SSIM of the window whose top left corner is at each of its
/// pixels.
pub(super) fn sum<P: Pixels>(
    level: Level,
    images: [&P; 2],
    channel: usize,
    corner: (usize, usize),
    data_range: f64,
    wants_map: bool,
) -> (Sums, Option<Grid<f32>>) {
    let mut sums = Sums::default();
    let mut map = wants_map.then(|| Grid::filled(TILE_ROWS, TILE_COLS, 0.0));
    dispatch!(level, simd => {
        let pair = read_pair(simd, images, channel, corner, data_range, &mut sums);
        add_increments(simd, &pair, &mut sums);
        add_similarity(simd, &pair, &mut sums, map.as_mut());
    });
    (sums, map)
}

#[simd]
fn read_pair<S: Simd, P: Pixels>(
    simd: S,
    images: [&P; 2],
    channel: usize,
    corner: (usize, usize),
    data_range: f64,
    sums: &mut Sums,
) -> Pair {
    let (top, left) = corner;
    let shape = images[0].shape();
    let inverse = 1.0 / data_range;
    let blank = Grid::filled(TILE_ROWS + WINDOW - 1, TILE_COLS + LANES, f32::NAN);
    let rows = blank.rows().min(shape.rows - top);
    let cols = blank.cols().min(shape.cols - left);
    let mut pair = Pair { x: blank.clone(), y: blank, levels: [f64::NAN; 2] };
    let mut lines = [[f64::NAN; TILE_COLS + LANES]; 2];
    let zero = fearless_simd::f64x8::splat(simd, 0.0);
    let mut totals = [zero; 7];
    for row in 0..rows {
        for ((image, line), level) in images.iter().zip(&mut lines).zip(&mut pair.levels) {
            image.read(channel, top + row, left, &mut line[..cols]);
            if level.is_nan() {
                let mut present: Vec<_> =
                    line.iter().copied().filter(|value| value.is_finite()).take(31).collect();
                *level =
                    if present.is_empty() { f64::NAN } else { crate::robust::median(&mut present) };
            }
        }
        let [x_level, y_level] = pair.levels;
        for (((x, y), first), second) in
            pair.x.row_mut(row).iter_mut().zip(pair.y.row_mut(row)).zip(&lines[0]).zip(&lines[1])
        {
            // Zero where both are finite, and NaN elsewhere.
            let gap = first * 0.0 + second * 0.0;
            (*x, *y) = (
                ((first - x_level) * inverse + gap) as f32,
                ((second - y_level) * inverse + gap) as f32,
            );
        }
        for col in (0..if row < TILE_ROWS { TILE_COLS } else { 0 }).step_by(8) {
            let first = fearless_simd::f64x8::from_slice(simd, &lines[0][col..col + 8]);
            let second = fearless_simd::f64x8::from_slice(simd, &lines[1][col..col + 8]);
            let x = (first - x_level) * inverse;
            let y = (second - y_level) * inverse;
            let error = (first - second) * inverse;
            let is_present = error.is_finite();
            for (total, term) in
                totals.iter_mut().zip([zero + 1.0, x, y, x * x, y * y, x * y, error * error])
            {
                *total += is_present.select(term, zero);
            }
        }
    }
    let [count, x, y, xx, yy, xy, squared_error] =
        totals.map(|total| total.as_slice().iter().sum::<f64>());
    pair.levels = pair.levels.map(|level| level * inverse);
    let means = [pair.levels[0] + x / count, pair.levels[1] + y / count];
    let products =
        [(xx - x * x / count).max(0.0), (yy - y * y / count).max(0.0), xy - x * y / count];
    (sums.moments, sums.squared_error) = (Moments { count, means, products }, squared_error);
    pair
}

#[simd]
fn add_increments<S: Simd>(simd: S, pair: &Pair, sums: &mut Sums) {
    /// This many rows stay in the first-level cache, and are few enough for `f32` sums.
    const ROWS_TOGETHER: usize = 8;
    let zero = splat(simd, 0.0);
    for top in (0..TILE_ROWS).step_by(ROWS_TOGETHER) {
        for (&(down, right), totals) in LAGS.iter().zip(&mut sums.increments) {
            let from = (-right).max(0) as usize;
            let to = right.max(0) as usize;
            let (mut ab, mut aa, mut bb) = (zero, zero, zero);
            for row in top..top + ROWS_TOGETHER {
                let below = row + down as usize;
                let x_from = &pair.x.row(row)[from..][..TILE_COLS];
                let y_from = &pair.y.row(row)[from..][..TILE_COLS];
                let x_to = &pair.x.row(below)[to..][..TILE_COLS];
                let y_to = &pair.y.row(below)[to..][..TILE_COLS];
                for col in (0..TILE_COLS / LANES).map(|index| index * LANES) {
                    let a = load(simd, x_to, col) - load(simd, x_from, col);
                    let b = load(simd, y_to, col) - load(simd, y_from, col);
                    let is_present = a.simd_eq(a);
                    let a = is_present.select(a, zero);
                    let b = is_present.select(b, zero);
                    (ab, aa, bb) = (ab + a * b, aa + a * a, bb + b * b);
                }
            }
            for (sum, lanes) in totals.iter_mut().zip([ab, aa, bb]) {
                *sum += f64::from(total(lanes));
            }
        }
    }
}

#[simd]
fn add_similarity<S: Simd>(simd: S, pair: &Pair, sums: &mut Sums, mut map: Option<&mut Grid<f32>>) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut taps = [zero; WINDOW];
    for (tap, weight) in taps.iter_mut().zip(gaussian_taps(1.5, WINDOW / 2)) {
        *tap = one.constant(weight);
    }
    // x, y, x² + y² and xy, smoothed down the columns.
    let mut lines = [[0.0; TILE_COLS + LANES]; 4];
    for row in 0..TILE_ROWS {
        for col in (0..TILE_COLS + LANES).step_by(LANES) {
            let mut terms = [zero; 4];
            for (down, &tap) in taps.iter().enumerate() {
                let x = load(simd, pair.x.row(row + down), col);
                let y = load(simd, pair.y.row(row + down), col);
                let (weighted_x, weighted_y) = (x * tap, y * tap);
                terms = [
                    terms[0] + weighted_x,
                    terms[1] + weighted_y,
                    terms[2] + (weighted_x * x + weighted_y * y),
                    terms[3] + weighted_x * y,
                ];
            }
            for (line, term) in lines.iter_mut().zip(terms) {
                store(term, line, col);
            }
        }
        let (mut similarity, mut windows) = (zero, zero);
        for col in (0..TILE_COLS).step_by(LANES) {
            let mut terms = [zero; 4];
            for (right, &tap) in taps.iter().enumerate() {
                for (term, line) in terms.iter_mut().zip(&lines) {
                    *term += load(simd, line, col + right) * tap;
                }
            }
            let [x, y, squares, cross] = terms;
            let variances = squares - (x * x + y * y);
            let covariance = cross - x * y;
            let x = x + one.constant(pair.levels[0]);
            let y = y + one.constant(pair.levels[1]);
            let luminance =
                (x * y * 2.0 + LUMINANCE_FLOOR as f32) / (x * x + y * y + LUMINANCE_FLOOR as f32);
            let local = luminance * (covariance * 2.0 + CONTRAST_FLOOR as f32)
                / (variances + CONTRAST_FLOOR as f32);
            similarity += local.is_finite().select(local, zero);
            windows += local.is_finite().select(one, zero);
            if let Some(map) = &mut map {
                store(local, map.row_mut(row), col);
            }
        }
        sums.similarity += f64::from(total(similarity));
        sums.windows += f64::from(total(windows));
    }
}
