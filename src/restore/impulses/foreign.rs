//! Values so far outside a picture's range that no model is needed to judge them.

use crate::grid::{Grid, Place, moved};
use crate::restore::options::Outliers;
use crate::restore::tile::Area;

/// The picture lies within one range of its centre. Beyond this many, a value is no part of it.
const FOREIGN: f32 = 3.0;

/// The foreign pixels, but for those that fill a square of three by three, as the sun in a sky
/// does.
pub(in crate::restore) fn find(
    values: &Grid<f32>,
    inside: &Area,
    outliers: Outliers,
) -> Vec<Place> {
    let is_foreign = |place: Place| values[place].abs() > FOREIGN;
    let is_core = |centre: Place| {
        inside.contains(centre) && inside.around(centre, 1).places().all(is_foreign)
    };
    let is_wide = |place| (0..9).any(|index| is_core(moved(place, (index / 3 - 1, index % 3 - 1))));
    if !values.values().iter().fold(false, |any, value| any | (value.abs() > FOREIGN)) {
        return Vec::new();
    }
    inside
        .places()
        .filter(|&place| is_foreign(place) && outliers.seeks(values[place]) && !is_wide(place))
        .collect()
}
