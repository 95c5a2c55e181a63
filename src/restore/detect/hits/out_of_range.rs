//! Values so far outside a picture's range that no model is needed to judge them.

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::Area;
use crate::restore::options::Outliers;

/// The picture lies within one range of its centre. Beyond this many, a value is no part of it.
const OUT_OF_RANGE: f32 = 3.0;

/// The pixels out of range, but for those that fill a square of three by three, as the sun in a sky
/// does.
pub(crate) fn find(values: &Grid<f32>, inside: &Area, outliers: Outliers) -> Vec<Place> {
    let is_out_of_range = |place: Place| values[place].abs() > OUT_OF_RANGE;
    let is_core = |centre: Place| {
        inside.contains(centre) && inside.around(centre, 1).places().all(is_out_of_range)
    };
    let is_wide = |place| (0..9).any(|index| is_core(moved(place, (index / 3 - 1, index % 3 - 1))));
    if !values.values().iter().fold(false, |any, value| any | (value.abs() > OUT_OF_RANGE)) {
        return Vec::new();
    }
    inside
        .places()
        .filter(|&place| is_out_of_range(place) && outliers.seeks(values[place]) && !is_wide(place))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_out_of_range_go_unless_they_fill_a_square() {
        let is_far =
            |row, col| (row, col) == (2, 2) || (5..8).contains(&row) && (5..8).contains(&col);
        let values = Grid::from_fn(10, 10, |row, col| if is_far(row, col) { 50.0 } else { 0.5 });
        let find = |outliers| super::find(&values, &Area::whole(&values), outliers);
        assert_eq!(
            [crate::Outliers::Both, crate::Outliers::Dark].map(find),
            [vec![(2, 2)], vec![]]
        );
    }
}
