//! The cheap test of every pixel, after which only a few are looked at closely.

use crate::grid::{Grid, Place, moved};
use crate::restore::Outliers;
use crate::restore::tile::Area;
use crate::simd::*;

pub(super) const AXES: [(isize, isize); 4] = [(-1, 0), (1, 0), (0, -1), (0, 1)];
pub(super) const DIAGONALS: [(isize, isize); 4] = [(-1, -1), (1, 1), (-1, 1), (1, -1)];
pub(super) const ALL_WAYS: [(isize, isize); 8] =
    [AXES[0], AXES[1], AXES[2], AXES[3], DIAGONALS[0], DIAGONALS[1], DIAGONALS[2], DIAGONALS[3]];

/// The pixels of `area` that are over `least` from the ground on a side that is looked for, and have a neighbour
/// whose own excess is below `drop` times theirs. The area's border counts as such a neighbour.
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
        let is_lower = |near: Place| !area.contains(near) || excess(near) * own.signum() < drop * own.abs();
        outliers.seeks(own) && AXES.iter().any(|&way| is_lower(moved(place, way)))
    });
    places
}

#[simd]
fn standing_out<S: Simd>(simd: S, values: &Grid<f32>, ground: &Grid<f32>, area: &Area, least: f32) -> Vec<Place> {
    let mut places = Vec::new();
    for row in area.rows.clone() {
        let (values, ground) = (&values.row(row)[area.cols.clone()], &ground.row(row)[area.cols.clone()]);
        for (group, (values, ground)) in values.chunks_exact(LANES).zip(ground.chunks_exact(LANES)).enumerate() {
            let excess = Lanes::from_slice(simd, values) - Lanes::from_slice(simd, ground);
            let (lanes, left) = (excess.abs().simd_gt(least).to_bitmask(), area.cols.start + group * LANES);
            places.extend(set_lanes(lanes).map(|lane| (row, left + lane)));
        }
        let rest = (values.len() / LANES * LANES..values.len()).filter(|&i| (values[i] - ground[i]).abs() > least);
        places.extend(rest.map(|index| (row, area.cols.start + index)));
    }
    places
}

/// Collects the pixels that are joined to `seed` by the given steps and that `belongs` accepts. False if there are more
/// than `most`. They must lie within 62 rows and 62 columns of each other.
pub(super) fn flood(
    seed: Place,
    steps: &[(isize, isize)],
    most: usize,
    members: &mut Vec<Place>,
    belongs: impl Fn(Place) -> bool,
) -> bool {
    members.clear();
    members.push(seed);
    let mut seen = [0_u64; 64];
    let mut is_new = |(row, col): Place| {
        let (line, bit) = (&mut seen[row % 64], 1 << (col % 64));
        std::mem::replace(line, *line | bit) & bit == 0
    };
    is_new(seed);
    let mut next = 0;
    while let Some(&place) = members.get(next) {
        for near in steps.iter().map(|&step| moved(place, step)) {
            if is_new(near) && belongs(near) {
                members.push(near);
            }
        }
        if members.len() > most {
            return false;
        }
        next += 1;
    }
    true
}

/// Whether a square of this side fits among the places.
pub(super) fn holds_square(members: &[Place], side: usize) -> bool {
    let is_corner = |&(row, col): &Place| {
        // From the far corner, which most often is missing.
        (0..side * side).rev().all(|index| members.contains(&(row + index / side, col + index % side)))
    };
    members.len() >= side * side && members.iter().any(is_corner)
}
