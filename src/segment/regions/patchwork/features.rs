//! The local first-order models at three scales, on a grid of every fourth pixel.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::grid::Grid;
use crate::segment::scene::Scene;

/// The spacing of the feature grid in pixels. Cell `i` is centred on pixel `CELL * i`.
pub(super) const CELL: usize = 4;
/// The least spread, as a variance, of a channel's local mean and of a model's feature.
const LEVEL_FLOOR: f32 = 1.0;
const MODEL_FLOOR: f32 = 1e-4;
/// Added to every variance, so that flat areas have a model too.
const VARIANCE_FLOOR: f32 = 0.25;

/// Statistics are taken from about this many cells.
const SAMPLED: usize = 4096;
/// A cell is seen if this share of the pixels around it have values.
const SEEN_SHARE: f32 = 0.7;

pub(super) struct Features {
    pub rows: usize,
    pub cols: usize,
    /// One column for each cell, in raster order. A cell that is not seen has those of the nearest
    /// that is.
    pub values: DMatrix<f32>,
    pub is_seen: Grid<bool>,
    /// Seen cells, spread evenly in a pattern that no row length repeats.
    pub sample: Vec<usize>,
}

/// For each cell, the index of the nearest that is seen.
fn nearest_seen(is_seen: &Grid<bool>) -> Grid<Option<usize>> {
    let cols = is_seen.cols();
    let mut nearest = Grid::from_fn(is_seen.rows(), cols, |row, col| {
        is_seen[(row, col)].then_some(row * cols + col)
    });
    let mut queue: VecDeque<_> = is_seen.places_where(|&is_seen| is_seen).collect();
    while let Some(place) = queue.pop_front() {
        for near in is_seen.beside(place) {
            if nearest[near].is_none() {
                nearest[near] = nearest[place];
                queue.push_back(near);
            }
        }
    }
    nearest
}

impl Features {
    /// The local means of the channels, and the models of the brightness.
    /// `windows` gives the σ of the Gaussian window at each level of the pyramid, in that level's
    /// pixels.
    pub fn new(scene: &Scene, windows: [f32; 3]) -> Self {
        let mut maps: Vec<_> =
            scene.channels.iter().map(|channel| channel.blurred_every(windows[0], CELL)).collect();
        let mut level = scene.channels[0].clone();
        for (depth, sigma) in windows.into_iter().enumerate() {
            maps.extend(local_models(&level, sigma, CELL >> depth));
            level = level.blurred_every(1.0, 2);
        }
        let (rows, cols) = maps[0].shape();
        let shares = scene
            .present
            .map(|&is_present| f32::from(is_present))
            .blurred_every(windows[2] * CELL as f32, CELL);
        let best = shares.values().iter().copied().fold(0.0, f32::max);
        let is_seen = shares.map(|&share| share >= SEEN_SHARE * best);
        let sources = nearest_seen(&is_seen);
        let mut sample = Vec::from_iter((0..rows * cols).filter(|&cell| is_seen.values()[cell]));
        if sample.len() > SAMPLED {
            sample = (0..SAMPLED)
                .map(|i| {
                    sample[((i as f64 * 0.618_033_988_749_895).fract() * sample.len() as f64)
                        as usize]
                })
                .collect();
        }
        let value = |feature: usize, cell: usize| {
            maps[feature].values()[sources.values()[cell].unwrap_or(cell)]
        };
        Self {
            rows,
            cols,
            values: DMatrix::from_fn(maps.len(), rows * cols, value),
            is_seen,
            sample,
        }
    }

    pub fn with_values(&self, values: DMatrix<f32>) -> Self {
        Self { values, is_seen: self.is_seen.clone(), sample: self.sample.clone(), ..*self }
    }

    /// The features in a basis in which the given deviations have unit covariance.
    pub fn whitened(&self, deviations: &DMatrix<f32>) -> Self {
        self.with_values(product(&self.whitener(deviations), &self.values))
    }

    pub fn whitener(&self, deviations: &DMatrix<f32>) -> DMatrix<f32> {
        let size = self.values.nrows();
        // The floor keeps a feature that hardly varies, as in a drawing, from deciding everything.
        let floor = DVector::from_fn(size, |feature, _| {
            if feature + 3 * PER_LEVEL < size { LEVEL_FLOOR } else { MODEL_FLOOR }
        });
        let covariance =
            scatter(deviations).cast::<f64>() + DMatrix::from_diagonal(&floor).cast::<f64>();
        let root = covariance.cholesky().and_then(|factor| factor.l().try_inverse());
        root.map_or_else(|| DMatrix::identity(size, size), |root| root.cast())
    }
}

/// `left * right`. The library's own product fuses multiplies and adds on some processors, which
/// changes results.
pub(super) fn product(left: &DMatrix<f32>, right: &DMatrix<f32>) -> DMatrix<f32> {
    let mut result = DMatrix::zeros(left.nrows(), right.ncols());
    let columns = result
        .as_mut_slice()
        .par_chunks_mut(left.nrows())
        .zip(right.as_slice().par_chunks(right.nrows()));
    columns.with_min_len(1024).for_each(|(sums, weights)| {
        for (column, weight) in left.as_slice().chunks_exact(sums.len()).zip(weights) {
            sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += value * weight);
        }
    });
    result
}

/// The mean outer product of the columns.
pub(super) fn scatter(columns: &DMatrix<f32>) -> DMatrix<f32> {
    let size = columns.nrows();
    let mut sums = DMatrix::zeros(size, size);
    for column in columns.as_slice().chunks_exact(size) {
        for (sums, weight) in sums.as_mut_slice().chunks_exact_mut(size).zip(column) {
            sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += value * weight);
        }
    }
    sums / columns.ncols().max(1) as f32
}

/// Three coefficients and the log innovation variance of the plain and of the mirrored fit, the log
/// variance, and the skewness, which tells bright marks on dark from dark marks on bright.
const PER_LEVEL: usize = 10;

/// The least-squares fits in Gaussian windows.
///
/// Both fits follow from the covariance of the 2×2 patches. In the basis of their sum, their two
/// slopes and their twist, and averaged with its half turn, that covariance is two 2×2 blocks.
fn local_models(plane: &Grid<f32>, sigma: f32, step: usize) -> [Grid<f32>; PER_LEVEL] {
    let patches = Grid::from_fn(plane.rows(), plane.cols(), |row, col| {
        let [a, b, c, d] = [(-1, -1), (-1, 0), (0, -1), (0, 0)]
            .map(|(up, left)| plane.reflected(row as isize + up, col as isize + left));
        [a + b + c + d, b + d - a - c, c + d - a - b, a + d - b - c].map(|sum| sum / 2.0)
    });
    let window = |term: &dyn Fn([f32; 4]) -> f32| {
        patches.map(|&patch| term(patch)).blurred_every(sigma, step)
    };
    let mean = window(&|p| p[0]);
    let twist_mean = window(&|p| p[3]);
    let cube = window(&|p| p[0].powi(3));
    let moments =
        [(0, 0), (3, 3), (0, 3), (1, 1), (2, 2), (1, 2)].map(|(i, j)| window(&|p| p[i] * p[j]));
    let fits = Grid::from_fn(mean.rows(), mean.cols(), |row, col| {
        let level = mean[(row, col)];
        let [squares, twist, both, across, down, slopes] =
            moments.each_ref().map(|map| map[(row, col)]);
        let sum = (squares - level * level).max(0.0);
        let even = inverse(sum, twist, both - level * twist_mean[(row, col)]);
        let odd = inverse(across, down, slopes);
        let variance = (sum + twist + across + down) / 4.0 + VARIANCE_FLOOR;
        let skewness = (cube[(row, col)] - 3.0 * level * sum - level.powi(3))
            / (sum + 16.0)
            / (sum + 16.0).sqrt();
        let [plain, mirrored] = [1.0, -1.0].map(|side| {
            // Entries of the precision matrix: the pixel with itself, north, west and the corner.
            let centre = even[0] + even[1] + odd[0] + odd[1] + 2.0 * side * (even[2] + odd[2]);
            let north = even[0] - even[1] + odd[0] - odd[1];
            let west = even[0] - even[1] - odd[0] + odd[1];
            let corner = even[0] + even[1] - odd[0] - odd[1] + 2.0 * side * (even[2] - odd[2]);
            [-north / centre, -west / centre, -corner / centre, libm::logf(4.0 / centre)]
        });
        [
            plain[0],
            plain[1],
            plain[2],
            plain[3],
            mirrored[0],
            mirrored[1],
            mirrored[2],
            mirrored[3],
            libm::logf(variance),
            skewness / (1.0 + skewness.abs()),
        ]
    });
    std::array::from_fn(|feature| fits.map(|fit| fit[feature]))
}

/// The diagonal and the off-diagonal entry of the inverse of a 2×2 covariance matrix.
fn inverse(first: f32, second: f32, both: f32) -> [f32; 3] {
    let limit = 0.999 * (first * second).sqrt();
    let first = first + VARIANCE_FLOOR;
    let second = second + VARIANCE_FLOOR;
    let both = both.min(limit).max(-limit);
    [second, first, -both].map(|entry| entry / (first * second - both * both))
}
