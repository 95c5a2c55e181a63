//! Classes without examples: by brightness and colour under a smooth lighting, or by the local AR-2D
//! model where those hardly vary.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::features::{core, local_model};
use super::mixture::{Mixture, products};
use super::specimen::{Specimen, Window};
use crate::grid::{Grid, Place};
use crate::robust::quantile;

/// About how many pixels are clustered.
const SAMPLED: usize = 4000;
/// An image is all texture if smoothing leaves less than this share of its variance.
const LEAST_SMOOTH: f64 = 0.15;
const LIGHTING_ROUNDS: usize = 6;
/// Unasked, there are up to this many classes, each with this share and so many deviations from the
/// others.
const MOST_FOUND: usize = 6;
const LEAST_SHARE: f64 = 0.01;
const LEAST_SEPARATION: f64 = 3.5;

pub(super) struct Clusters<'a> {
    specimen: &'a Specimen<'a>,
    by_texture: bool,
    /// How far below the median brightness is none, and the light's coefficients.
    black: f64,
    lighting: DVector<f64>,
    mixture: Mixture,
    /// The mixture's classes, from the darkest on.
    order: Vec<usize>,
}

/// What is known of the sampled pixels, with a column for each.
struct PixelSample {
    levels: DMatrix<f64>,
    textures: DMatrix<f64>,
    terms: DMatrix<f64>,
    /// The variance that a wide smoothing leaves, over the whole.
    smooth_share: f64,
    /// Whether a pixel is among the calmer half, and so hardly a blend of two classes.
    is_calm: Vec<bool>,
}

fn levels(tile: &[Grid<f32>]) -> Vec<Grid<f32>> {
    tile.iter().map(|channel| core(&channel.blurred_alone(1.0))).collect()
}

fn textures(tile: &[Grid<f32>]) -> Vec<Grid<f32>> {
    local_model(&tile[0].zip(&tile[0].blurred_alone(3.0), |value, mean| value - mean), 4.0).into()
}

fn table(maps: &[Grid<f32>], places: &[Place]) -> DMatrix<f64> {
    DMatrix::from_fn(maps.len(), places.len(), |map, index| maps[map][places[index]].into())
}

/// Those of a quadratic surface.
fn terms(specimen: &Specimen, window: &Window, places: &[Place]) -> DMatrix<f64> {
    let side = specimen.shape.rows.max(specimen.shape.cols) as f64;
    let of_place = |&(row, col): &Place| {
        let [down, across] =
            [window[0].start + row, window[1].start + col].map(|index| index as f64 / side);
        [1.0, down, across, down * down, down * across, across * across]
    };
    DMatrix::from_iterator(6, places.len(), places.iter().flat_map(of_place))
}

impl PixelSample {
    fn new(specimen: &Specimen) -> Self {
        let tiles = specimen.sample();
        let step = (tiles.iter().map(|tile| tile.1.len()).sum::<usize>() / SAMPLED) | 1;
        let of_tile = |(window, places): &(Window, Vec<Place>)| {
            let (tile, places) =
                (specimen.tile(window), Vec::from_iter(places.iter().copied().step_by(step)));
            let [plain, smooth] = [0.2, 4.0].map(|width| {
                Vec::from_iter(tile.iter().map(|channel| core(&channel.blurred_alone(width))))
            });
            let slopes = Vec::from_iter(
                tile.iter().map(|channel| super::features::slope(&channel.blurred_alone(1.5))),
            );
            let tables = [levels(&tile), textures(&tile), plain, smooth, slopes]
                .map(|maps| table(&maps, &places));
            (tables, terms(specimen, window, &places))
        };
        let (tables, terms): (Vec<_>, Vec<_>) = tiles.par_iter().map(of_tile).unzip();
        let joined = |parts: Vec<&DMatrix<f64>>| {
            let values: Vec<_> = parts.iter().flat_map(|part| part.iter().copied()).collect();
            DMatrix::from_vec(parts[0].nrows(), values.len() / parts[0].nrows(), values)
        };
        let [levels, textures, plain, smooth, slopes] =
            [0, 1, 2, 3, 4].map(|index| joined(tables.iter().map(|table| &table[index]).collect()));
        let slopes: Vec<_> = slopes.row_sum().iter().map(|&slope| slope as f32).collect();
        let usual = quantile(&mut slopes.clone(), 0.5);
        Self {
            levels,
            textures,
            terms: joined(terms.iter().collect()),
            smooth_share: smooth.column_variance().sum() / plain.column_variance().sum(),
            is_calm: slopes.iter().map(|&slope| slope <= usual).collect(),
        }
    }
}

/// The levels as they would be under an even light.
fn evenly_lit(
    mut levels: DMatrix<f64>,
    terms: &DMatrix<f64>,
    lighting: &DVector<f64>,
    black: f64,
) -> DMatrix<f64> {
    for (mut pixel, terms) in levels.column_iter_mut().zip(terms.column_iter()) {
        pixel[0] = (pixel[0] + black) / terms.dot(lighting).max(0.05) - black;
    }
    levels
}

impl<'a> Clusters<'a> {
    /// Without a count, it takes the most classes that are clearly apart, and at least two.
    pub fn find(specimen: &'a Specimen, count: Option<usize>) -> Self {
        let sample = PixelSample::new(specimen);
        if let Some(count) = count {
            return Self::fit(specimen, &sample, count, None);
        }
        let calm: Vec<_> =
            (0..sample.is_calm.len()).filter(|&index| sample.is_calm[index]).collect();
        let is_clear = |clusters: &Self| {
            let points = clusters.points(&sample);
            let points = if clusters.by_texture { points } else { points.select_columns(&calm) };
            let mixture = Mixture::fit(&points, clusters.count(), clusters.floor());
            // A class that lies only along edges is a blend of two others.
            let rarest = clusters.mixture.probabilities(&points).column_mean().min();
            mixture.separation() >= LEAST_SEPARATION
                && mixture.shares.min().min(rarest) >= LEAST_SHARE
        };
        // Each starts from the best light so far, or a spare class would take a dim corner.
        (3..=MOST_FOUND).fold(Self::fit(specimen, &sample, 2, None), |best, count| {
            let lighting = is_clear(&best).then(|| best.lighting.clone());
            Some(Self::fit(specimen, &sample, count, lighting)).filter(is_clear).unwrap_or(best)
        })
    }

    fn floor(&self) -> f64 {
        floor(self.by_texture)
    }

    fn points(&self, sample: &PixelSample) -> DMatrix<f64> {
        match self.by_texture {
            true => sample.textures.clone(),
            false => evenly_lit(sample.levels.clone(), &sample.terms, &self.lighting, self.black),
        }
    }

    fn fit(
        specimen: &'a Specimen,
        sample: &PixelSample,
        count: usize,
        lighting: Option<DVector<f64>>,
    ) -> Self {
        let by_texture = sample.smooth_share < LEAST_SMOOTH;
        let brightness = sample.levels.rows(0, 1).into_owned();
        let black = f64::from(specimen.black()).max(-brightness.min()) + 1.0;
        let lighting =
            lighting.unwrap_or_else(|| DVector::from_fn(6, |term, _| f64::from(term == 0)));
        let levels = evenly_lit(sample.levels.clone(), &sample.terms, &lighting, black);
        let mut clusters = Self {
            specimen,
            by_texture,
            black,
            lighting,
            mixture: Mixture::fit(
                if by_texture { &sample.textures } else { &levels },
                count,
                floor(by_texture),
            ),
            order: Vec::new(),
        };
        let class_means = |clusters: &Self| {
            let chances = clusters.mixture.probabilities(&clusters.points(sample));
            (
                products(&chances, &brightness)
                    .component_div(&chances.column_sum().add_scalar(1e-9)),
                chances,
            )
        };
        let rounds = if by_texture { 0 } else { LIGHTING_ROUNDS };
        for _ in 0..rounds {
            let (means, chances) = class_means(&clusters);
            let expected = means.tr_mul(&chances).add_scalar(clusters.black);
            let weighted = DMatrix::from_fn(6, expected.len(), |term, index| {
                sample.terms[(term, index)] * expected[index]
            });
            let normal = products(&weighted, &weighted);
            let ridge = DMatrix::identity(6, 6) * (1e-9 * normal[0]);
            let right =
                products(&weighted, &brightness.add_scalar(clusters.black)).column(0).into_owned();
            clusters.lighting = (normal + ridge).lu().solve(&right).unwrap_or(clusters.lighting);
            clusters.mixture = Mixture::fit(&clusters.points(sample), count, clusters.floor());
        }
        let means = class_means(&clusters).0;
        clusters.order = (0..count).collect();
        clusters.order.sort_by(|&a, &b| means[a].total_cmp(&means[b]));
        clusters
    }

    pub fn count(&self) -> usize {
        self.mixture.shares.len()
    }

    /// A map for each class, from the darkest on.
    pub fn probabilities(&self, window: &Window) -> Vec<Grid<f32>> {
        let (tile, (rows, cols)) = (self.specimen.tile(window), (window[0].len(), window[1].len()));
        let places: Vec<_> = crate::grid::places(rows, cols).collect();
        let points = match self.by_texture {
            true => table(&textures(&tile), &places),
            false => evenly_lit(
                table(&levels(&tile), &places),
                &terms(self.specimen, window, &places),
                &self.lighting,
                self.black,
            ),
        };
        let chances = self.mixture.probabilities(&points);
        let map = |&class: &usize| {
            Grid::from_fn(rows, cols, |row, col| chances[(class, row * cols + col)] as f32)
        };
        self.order.iter().map(map).collect()
    }
}

/// The least variance within a class.
fn floor(by_texture: bool) -> f64 {
    if by_texture { 1e-5 } else { 1.0 }
}
