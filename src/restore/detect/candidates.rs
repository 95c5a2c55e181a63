//! The cheap test of every pixel, after which only a few are looked at closely.

use crate::grid::{Grid, Place, moved};
use crate::restore::options::Outliers;
use crate::restore::tile::Area;
use crate::simd::*;

pub(super) const AXES: [(isize, isize); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];
pub(super) const DIAGONALS: [(isize, isize); 4] = [(-1, -1), (1, 1), (-1, 1), (1, -1)];
pub(super) const ALL_WAYS: [(isize, isize); 8] =
    [AXES[0], AXES[1], AXES[2], AXES[3], DIAGONALS[0], DIAGONALS[1], DIAGONALS[2], DIAGONALS[3]];

/// The pixels of `area` that are over `least` from the ground on a side that is looked for, and
/// have a neighbour whose own excess is below `drop` times theirs. The area's border counts as such
/// a neighbour.
pub(super) fn find(
    level: Level,
    (values, ground): (&Grid<f32>, &Grid<f32>),
    area: &Area,
    (least, drop): (f32, f32),
    outliers: Outliers,
) -> Vec<Place> {
    let places = dispatch!(level, simd => standing_out(simd, values, ground, area, least));
    with_a_drop(places, (values, ground), area, drop, outliers)
}

/// The second half of [`find`].
pub(super) fn with_a_drop(
    mut places: Vec<Place>,
    (values, ground): (&Grid<f32>, &Grid<f32>),
    area: &Area,
    drop: f32,
    outliers: Outliers,
) -> Vec<Place> {
    let excess = |place: Place| values[place] - ground[place];
    places.retain(|&place| {
        let own = excess(place);
        let is_lower =
            |near: Place| !area.contains(near) || excess(near) * own.signum() < drop * own.abs();
        outliers.seeks(own) && AXES.iter().any(|&way| is_lower(moved(place, way)))
    });
    places
}

#[simd]
fn standing_out<S: Simd>(
    simd: S,
    values: &Grid<f32>,
    ground: &Grid<f32>,
    area: &Area,
    least: f32,
) -> Vec<Place> {
    let mut places = Vec::new();
    for row in area.rows.clone() {
        let values = &values.row(row)[area.cols.clone()];
        let ground = &ground.row(row)[area.cols.clone()];
        for (group, (values, ground)) in
            values.chunks_exact(LANES).zip(ground.chunks_exact(LANES)).enumerate()
        {
            let excess = Lanes::from_slice(simd, values) - Lanes::from_slice(simd, ground);
            let lanes = excess.abs().simd_gt(least).to_bitmask();
            let left = area.cols.start + group * LANES;
            places.extend(set_lanes(lanes).map(|lane| (row, left + lane)));
        }
        let rest = (values.len() / LANES * LANES..values.len())
            .filter(|&i| (values[i] - ground[i]).abs() > least);
        places.extend(rest.map(|index| (row, area.cols.start + index)));
    }
    places
}
