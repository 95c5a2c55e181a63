//! Sparing the dots of print.

use super::group::{Picture, Speck};
use crate::grid::distance;
use crate::restore::detect::candidates::ALL_WAYS;
use crate::restore::detect::cluster::Cluster;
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
    let (seed, mut stroke) = (speck.seed, Cluster::default());
    let reach = PRINT_REACH + speck.cluster.len().isqrt();
    let near = picture.inside.around(seed, reach);
    if speck.rim.abruptness < PAPER_ABRUPTNESS && !speck.rim.is_soft {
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
    let is_stroke = |place| {
        let is_thin = || (picture.values[place] - picture.ground[place]) / speck.height > 0.5;
        distance(place, seed) <= reach + 6 && ink(place) > 0.6 && is_thin()
    };
    let most = PRINT_PIXELS.max(2 * speck.cluster.len());
    bare as f32 > least_share * (near.rows.len() * near.cols.len()) as f32
        && near
            .places()
            .any(|start| is_stroke(start) && !stroke.flood(start, &ALL_WAYS, most, is_stroke))
}
