//! Telling small things in a colour picture from damage: a thing shows in every channel, and damage
//! mostly in one.

use crate::grid::{Grid, Place};
use crate::robust::quantile;

/// A channel shows a thing if it stands out by this share of what another does.
const LEAST_SHARE: f32 = 0.3;

/// Whether there are other channels, and all of them stand out at a place on the side that `own`
/// does.
pub(in crate::restore) fn is_shared(
    channels: &[&Grid<f32>],
    own: &Grid<f32>,
    (row, col): Place,
) -> bool {
    let excess = |values: &Grid<f32>| {
        let at =
            |(down, right)| values.reflected(row as isize + 2 * down, col as isize + 2 * right);
        values[(row, col)] - quantile(&mut super::candidates::ALL_WAYS.map(at), 0.5)
    };
    let own = excess(own);
    let count = |least: f32| channels.iter().filter(|values| excess(values) / own > least).count();
    // A shadow cannot take much from a channel that has little light.
    let is_shadow = || own < 0.0 && count(LEAST_SHARE) > 1 && count(-0.01) == channels.len();
    channels.len() > 1 && (count(LEAST_SHARE) == channels.len() || is_shadow())
}
