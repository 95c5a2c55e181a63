//! Telling small things in a colour picture from damage: a thing shows in every channel, and damage mostly in one.

use crate::grid::{Grid, Place};
use crate::robust::quantile;

/// A channel shows a thing if it stands out by this share of what another does.
const LEAST_SHARE: f32 = 0.3;

/// Whether there are other channels, and all of them stand out at a place on the side that `own` does.
pub(in crate::restore) fn is_shared(channels: &[&Grid<f32>], own: &Grid<f32>, (row, col): Place) -> bool {
    let excess = |values: &Grid<f32>| {
        let at = |(down, right)| values.reflected(row as isize + 2 * down, col as isize + 2 * right);
        values[(row, col)] - quantile(&mut super::candidates::ALL_WAYS.map(at), 0.5)
    };
    let own = excess(own);
    channels.len() > 1 && channels.iter().all(|values| excess(values) / own > LEAST_SHARE)
}
