//! Telling the textures of a patchwork apart by their local AR-2D models, brightness and colour.
//!
//! The features are clustered into too many segments, which are smoothed and merged. The textures'
//! own models then place the boundaries.

mod boundaries;
mod cluster;
mod features;
mod merge;
mod potts;

use features::Features;

use super::hierarchy::Join;
use crate::grid::Grid;
use crate::robust::quantile;
use crate::segment::scene::Scene;

/// The windows of the features that tell textures apart, and of those that locate them.
const COARSE_WINDOWS: [f32; 3] = [8.0, 4.0, 3.0];
const FINE_WINDOWS: [f32; 3] = [3.0, 1.5, 1.2];
/// Clustering is repeated with the next of these counts until some clusters prove to be spare.
const CLUSTERS: [usize; 3] = [10, 20, 40];
const SPARE_CLUSTERS: usize = 2;
/// A texture needs this many pixels for a model of its own.
const PIXELS_A_TEXTURE: usize = 256;
/// In a patchwork, this share of the pairs of nearby windows differ by less than this in level and
/// spread together. Mosaics of real textures stay below 0.75, and photographs of things lie above
/// 1.
const EVEN_SHARE: f32 = 0.7;
const MOST_UNEVENNESS: f32 = 0.88;
/// Below this spread within windows, as a share of that between them, an image has flat areas and
/// outlines.
const LEAST_TEXTURE: f32 = 0.3;

/// Whether the image is textured nearly everywhere, and nearly everywhere like its surroundings.
pub(super) fn is_patchwork(scene: &Scene) -> bool {
    let brightness = &scene.channels[0];
    let step = ((brightness.values().len() as f32).sqrt() / 64.0).max(6.0) as usize;
    let window = |plane: &Grid<f32>| plane.blurred_every(step as f32, step);
    let means = window(brightness);
    let squares = window(&brightness.map(|value| value * value));
    let spreads =
        means.zip(&squares, |mean, square| ((square - mean * mean).max(0.0) + 1.0).sqrt());
    let is_seen =
        window(&scene.present.map(|&is_present| f32::from(is_present))).map(|&share| share > 0.7);
    let seen = || is_seen.places_where(|&is_seen| is_seen);
    // Windows three σ apart barely overlap.
    let pairs =
        seen().flat_map(|(row, col)| [(row + 3, col), (row, col + 3)].map(|far| ((row, col), far)));
    let mut changes: Vec<_> = pairs
        .filter(|&(_, far)| far.0 < means.rows() && far.1 < means.cols() && is_seen[far])
        .map(|(a, b)| {
            (means[a] - means[b]).abs() / spreads[a].min(spreads[b])
                + libm::logf(spreads[a] / spreads[b]).abs()
        })
        .collect();
    if changes.is_empty() || brightness.values().len() < 4 * PIXELS_A_TEXTURE {
        return false;
    }
    let moment =
        |power| seen().map(|place| means[place].powi(power)).sum::<f32>() / seen().count() as f32;
    let within = quantile(&mut seen().map(|place| spreads[place]).collect::<Vec<_>>(), 0.5);
    (within / LEAST_TEXTURE).powi(2) > moment(2) - moment(1).powi(2)
        && quantile(&mut changes, EVEN_SHARE) < MOST_UNEVENNESS
}

/// The textures of an image, rather too many than too few, and the order in which they join.
pub(super) struct Patchwork {
    pub textures: Grid<u8>,
    pub joins: Vec<Join>,
}

impl Patchwork {
    pub fn new(scene: &Scene) -> Self {
        let [coarse, fine] =
            [COARSE_WINDOWS, FINE_WINDOWS].map(|windows| Features::new(scene, windows));
        let most = scene.present.values().len() / PIXELS_A_TEXTURE;
        let mut cells = Grid::filled(coarse.rows, coarse.cols, 0);
        for clusters in CLUSTERS {
            cells = merge::merge(cluster::oversegment(&coarse, clusters.min(most)), &coarse, &fine);
            if merge::count(&cells) + SPARE_CLUSTERS <= clusters {
                break;
            }
        }
        Self {
            textures: boundaries::place(scene, &cells, &fine),
            joins: merge::joins(cells, &coarse),
        }
    }
}
