//! Giving the fills of a scan their grain back, drawn from the AR-2D model of the grain around them.

use std::collections::HashMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::MARGIN;
use crate::restore::tile::{Tile, TileChannel};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;

/// A model serves a square of this side, on the page's grid, and is fitted this far around its centre.
const BLOCK: usize = 32;
const REACH: usize = 24;
/// Grain is what a smoothing of this width takes away.
const SMOOTHING: f32 = 3.0;
/// Detail beyond this many deviations is the picture's, and is bounded.
const BOUND: f32 = 2.5;

/// The separable first-order model: its correlations down and across, and its innovations' deviation.
#[derive(Clone, Copy, Default)]
struct Model {
    down: f32,
    across: f32,
    innovation: f32,
}

/// `detail` is NaN in the holes.
fn fit(tile: Tile, detail: &Grid<f32>, centre: Place) -> Model {
    let area = tile.layout.core(MARGIN - 1).around(centre, REACH);
    let good = || area.places().step_by(3).filter(|&place| !detail[place].is_nan());
    let deviation = quantile(&mut good().map(|place| detail[place].abs()).collect::<Vec<_>>(), 0.5)
        / MAD_OF_NORMAL as f32;
    if !deviation.is_normal() {
        return Model::default();
    }
    let bounded = |place| (detail[place] / deviation).clamp(-BOUND, BOUND);
    let correlation = |step| {
        let pairs = good()
            .map(|place| (bounded(place), bounded(moved(place, step))))
            .filter(|pair| !pair.1.is_nan());
        let (products, squares) = pairs.fold((0.0, 1.0), |(products, squares), (a, b)| {
            (products + a * b, squares + (a * a + b * b) / 2.0)
        });
        (products / squares).clamp(-0.5, 0.9)
    };
    let (down, across) = (correlation((-1, 0)), correlation((0, -1)));
    Model {
        down,
        across,
        innovation: deviation * ((1.0 - down * down) * (1.0 - across * across)).sqrt(),
    }
}

/// Two normal draws that depend on the place in the page alone: one for all channels, and one's own.
fn draws((row, col): Place, channel: usize) -> [f32; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(((row as u64) << 32) + col as u64);
    let mut draws = std::iter::repeat_with(|| random.sample(StandardNormal));
    [draws.next(), draws.nth(channel)].map(Option::unwrap_or_default)
}

/// `noise` is the deviation of the channel's noise.
pub(crate) fn add_grain(tile: Tile, channel: &mut TileChannel, noise: f32) {
    let near = tile.layout.core(8);
    let filled = channel
        .holes
        .iter()
        .map(|hole| hole.place)
        .filter(|&at| near.contains(at) && !channel.values[at].is_nan());
    let holes: Vec<_> = filled.collect();
    if holes.is_empty() {
        return;
    }
    let mut detail = channel
        .values
        .zip(&channel.values.blurred_alone(SMOOTHING), |value, smooth| value - smooth);
    channel.holes.iter().for_each(|hole| detail[hole.place] = f32::NAN);
    let (mut models, mut grain) = (HashMap::new(), detail.map(|_| 0.0));
    let shared = tile.survey.noise_between_channels;
    for place in holes {
        let centre = (place.0 / BLOCK * BLOCK + BLOCK / 2, place.1 / BLOCK * BLOCK + BLOCK / 2);
        let Model { down, across, innovation } =
            *models.entry(centre).or_insert_with(|| fit(tile, &detail, centre));
        let [common, separate] = draws(tile.layout.in_page(place), channel.index);
        let at = |step| grain[moved(place, step)];
        // Texture is no grain, so no innovation exceeds the page's whole noise.
        grain[place] = down * at((-1, 0)) + across * at((0, -1)) - down * across * at((-1, -1))
            + innovation.min(noise) * (shared.sqrt() * common + (1.0 - shared).sqrt() * separate);
        channel.values[place] += grain[place];
    }
}
