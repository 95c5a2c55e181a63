//! Objects on a ground, without examples. One threshold for all would lose the dim objects and
//! swell the bright ones, so each is cut at half of its own height above the ground.

use rayon::prelude::*;

use super::features::{core, widened};
use super::light::{Light, terms};
use super::specimen::{MARGIN, Specimen, Window};
use crate::grid::{Grid, Place};
use crate::robust::quantile;

/// The smoothings to choose from. The narrowest that leaves the objects clear of the noise is used.
const WIDTHS: [f32; 3] = [0.5, 0.7, 1.0];
const CLEAR_OF_NOISE: f32 = 12.0;
/// The dimmest object has this share of the usual object's height.
const DIMMEST: f32 = 0.3;
/// It also stands this many deviations above the ground, or a speck this many.
const LEAST_DEVIATIONS: f32 = 3.0;
const SPECK_DEVIATIONS: f32 = 5.5;
/// A pixel with this share of the highest one near it is on top of an object.
const ON_TOP: f32 = 0.8;
/// The odds of an object grow by e for each such share of the threshold.
const SOFTNESS: f32 = 0.2;
/// In levels; an image without noise still has its rounding.
const LEAST_NOISE: f32 = 0.3;

/// How a pixel's colour becomes a height.
#[derive(Clone)]
pub(super) struct Axis {
    pub light: Light,
    /// Of the brightness and of each difference of colours. Their squares sum to 1.
    pub weights: Vec<f32>,
}

pub(super) struct Foreground {
    axis: Axis,
    width: f32,
    ground: Ground,
    /// No object is lower than this above the ground.
    least_height: f32,
}

#[derive(Clone, Copy)]
struct Ground {
    level: f32,
    noise: f32,
}

/// A pixel's height, and the greatest within three pixels.
#[derive(Clone, Copy)]
struct Height {
    here: f32,
    peak: f32,
}

impl Axis {
    fn heights(&self, specimen: &Specimen, window: &Window, width: f32) -> Grid<Height> {
        let mut tile = specimen.tile(window);
        let [top, left] = [0, 1].map(|axis| window[axis].start as f64 - MARGIN as f64);
        for (row, col) in tile[0].places() {
            let terms = terms(specimen, top + row as f64, left + col as f64);
            tile[0][(row, col)] = self.light.evened(tile[0][(row, col)].into(), &terms) as f32;
        }
        let heights = Grid::weighted_sum(tile.iter().zip(self.weights.iter().copied()));
        let heights = heights.blurred_alone(width);
        let peaks = widened(&widened(&heights, 1, f32::max), 2, f32::max);
        core(&heights).zip(&core(&peaks), |&here, &peak| Height { here, peak })
    }

    fn sample(
        &self,
        specimen: &Specimen,
        tiles: &[(Window, Vec<Place>)],
        width: f32,
    ) -> Vec<Height> {
        let of_tile = |(window, places): &(Window, Vec<Place>)| {
            let heights = self.heights(specimen, window, width);
            Vec::from_iter(places.iter().map(|&place| heights[place]))
        };
        tiles.par_iter().flat_map_iter(of_tile).collect()
    }
}

impl Ground {
    /// Of the pixels below a height. Only its lower half gives the noise, as no object reaches there.
    fn below(sample: &[Height], limit: f32) -> Self {
        let heights = sample.iter().step_by(1 + sample.len() / 50_000).map(|height| height.here);
        let mut heights: Vec<_> = heights.filter(|&here| here <= limit).collect();
        let level = quantile(&mut heights, 0.5);
        Self { level, noise: (level - quantile(&mut heights, 0.159)).max(LEAST_NOISE) }
    }

    /// The usual height of the objects that are higher than `least`.
    fn usual_height(self, sample: &[Height], least: f32) -> f32 {
        let heights =
            sample.iter().map(|height| (height.here - self.level, height.peak - self.level));
        let tops = heights.filter(|&(here, peak)| here > least && here > ON_TOP * peak);
        quantile(&mut Vec::from_iter(tops.map(|(here, _)| here)), 0.5)
    }
}

impl Foreground {
    /// `boundary` is the height that best parts the two classes, taken as wholes.
    pub fn above(
        specimen: &Specimen,
        tiles: &[(Window, Vec<Place>)],
        axis: Axis,
        boundary: f32,
    ) -> Self {
        let mut found =
            Self { axis, width: 0.0, ground: Ground { level: 0.0, noise: 0.0 }, least_height: 0.0 };
        for width in WIDTHS {
            let sample = found.axis.sample(specimen, tiles, width);
            let mut ground = Ground::below(&sample, boundary);
            let (mut least, mut usual) = (DIMMEST * (boundary - ground.level), 0.0);
            for _ in 0..4 {
                let of_noise = (LEAST_DEVIATIONS * ground.noise).min(boundary - ground.level);
                usual = ground.usual_height(&sample, least.max(of_noise));
                least = (DIMMEST * usual).max(of_noise);
                ground = Ground::below(&sample, ground.level + least);
            }
            found = Self { width, ground, least_height: least, ..found };
            if usual > CLEAR_OF_NOISE * ground.noise {
                break;
            }
        }
        found
    }

    /// Finds objects that are too few to show in a mixture, if far more pixels stand out on one side
    /// of the ground than on the other, as they would not in a texture.
    pub fn of_specks(
        specimen: &Specimen,
        tiles: &[(Window, Vec<Place>)],
        light: &Light,
    ) -> Option<Self> {
        const WIDTH: f32 = WIDTHS[1];
        let mut weights = vec![0.0; specimen.shape.channels];
        weights[0] = 1.0;
        let mut axis = Axis { light: light.clone(), weights };
        let sample = axis.sample(specimen, tiles, WIDTH);
        let Ground { level, noise } = Ground::below(&sample, f32::INFINITY);
        let limit = (SPECK_DEVIATIONS + 1.0) * noise;
        let [bright, dark] = [1.0, -1.0].map(|sign| {
            sample.iter().filter(|height| sign * (height.here - level) > limit).count()
        });
        if bright.max(dark) < 3 + 10 * bright.min(dark) {
            return None;
        }
        let sign = if bright > dark { 1.0 } else { -1.0 };
        axis.weights[0] = sign;
        let mut found = Self::above(specimen, tiles, axis, sign * level + 3.0 * limit);
        found.least_height = found.least_height.max(SPECK_DEVIATIONS * found.ground.noise);
        Some(found)
    }

    /// Whether the objects are brighter than the ground.
    pub fn is_bright(&self) -> bool {
        self.axis.weights[0] > 0.0
    }

    /// The probability that each pixel belongs to an object.
    pub fn probabilities(&self, specimen: &Specimen, window: &Window) -> Grid<f32> {
        let Ground { level, noise } = self.ground;

        self.axis.heights(specimen, window, self.width).map(|height| {
            // The highest of many noisy pixels lies about two deviations too high.
            let threshold = ((height.peak - level - 2.0 * noise) / 2.0).max(self.least_height);
            1.0 / (1.0 + libm::expf((threshold - (height.here - level)) / (SOFTNESS * threshold)))
        })
    }
}
