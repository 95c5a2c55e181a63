//! Sparing the dots of print.

use super::group::{Picture, Speck};
use crate::grid::{Place, distance};
use crate::restore::detect::candidates::ALL_WAYS;
use crate::restore::detect::cluster::Cluster;
use crate::restore::tile::Area;
use crate::robust::quantile;

/// Print is looked for this far around a speck, and is this many pixels of the same ink.
const PRINT_REACH: usize = 9;
const PRINT_PIXELS: usize = 6;
/// Paper is calm enough to give a dot of ink this abruptness. Anything less is no print, unless it
/// is soft.
const PAPER_ABRUPTNESS: f32 = 8.0;
/// Most pixels near the dot are then within this share of its height of the paper.
const PAPER_SHARE: f32 = 0.08;

/// Whether the speck lies on paper, near strokes of the same ink: a full stop, or the dot of an i.
pub(super) fn is_print(picture: &Picture, speck: &Speck) -> bool {
    let seed = speck.seed;
    let reach = PRINT_REACH + speck.cluster.len().isqrt();
    let near = picture.inside.around(seed, reach);
    if speck.rim.abruptness < PAPER_ABRUPTNESS && !speck.rim.is_soft {
        return false;
    }
    // Most specks have no thin line near them at all, which is quicker to see than their paper.
    if !has_stroke(picture, speck, reach, |_| true) {
        return false;
    }
    // Soft strokes darken the ground between them, and leave less bare paper.
    let (paper, least_share) = match speck.rim.is_soft {
        true => (
            quantile(
                &mut near.places().map(|place| picture.values[place]).collect::<Vec<_>>(),
                0.5,
            ),
            0.35,
        ),
        false => (picture.ground[seed], 0.5),
    };
    let ink = |place| (picture.at(place) - paper) / speck.height;
    let bare = near.places().filter(|&place| ink(place).abs() < PAPER_SHARE).count();
    bare as f32 > least_share * (near.rows.len() * near.cols.len()) as f32
        && has_stroke(picture, speck, reach, |place| ink(place) > 0.6)
}

/// Whether a thin line of ink, larger than the speck, comes within `reach` of it.
fn has_stroke(
    picture: &Picture,
    speck: &Speck,
    reach: usize,
    is_ink: impl Fn(Place) -> bool,
) -> bool {
    let Picture { values, ground, inside, .. } = *picture;
    let is_thin = |value: f32, ground: f32| (value - ground) / speck.height > 0.5;
    let is_stroke = |place| {
        distance(place, speck.seed) <= reach + 6
            && inside.contains(place)
            && is_thin(values[place], ground[place])
            && is_ink(place)
    };
    let most = PRINT_PIXELS.max(2 * speck.cluster.len());
    let Area { mut rows, cols } = inside.around(speck.seed, reach);
    let mut stroke = Cluster::default();
    rows.any(|row| {
        let line = values.row(row)[cols.clone()].iter().zip(&ground.row(row)[cols.clone()]);
        let thin = line.zip(cols.clone()).filter(|&((&value, &ground), _)| is_thin(value, ground));
        thin.map(|(_, col)| (row, col))
            .any(|start| is_stroke(start) && !stroke.flood(start, &ALL_WAYS, most, is_stroke))
    })
}
