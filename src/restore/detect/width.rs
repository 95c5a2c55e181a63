//! Holding the hits to the width that the user allows.

use super::contrast::Contrast;
use crate::grid::{Grid, Place};
use crate::restore::tile::Area;

/// A pixel below this share of the peak beside it is a hit's skirt.
const SKIRT: f32 = 0.3;

/// Trims a hit that only its skirt makes too wide, and gives up all of one whose body is.
pub(super) fn keep_narrow(own: &Contrast, width: usize, hits: &[Place], is_hit: &mut Grid<bool>) {
    let too_wide: &[_] = if width == 1 { &[(1, 2), (2, 1)] } else { &[(width + 1, width + 1)] };
    let height = |place: &Place| own.excess(*place).abs();
    let (mut corners, mut given_up) = (hits.to_vec(), Vec::new());
    corners.sort_unstable();
    for (top, left) in corners {
        for &(rows, cols) in too_wide {
            let patch = Area { rows: top..top + rows, cols: left..left + cols };
            if !patch.places().all(|place| is_hit[place]) {
                continue;
            }
            let peak = patch.places().map(|place| height(&place)).fold(0.0, f32::max);
            match patch.places().min_by(|a, b| height(a).total_cmp(&height(b))) {
                Some(faintest) if height(&faintest) < SKIRT * peak => is_hit[faintest] = false,
                _ => given_up.push((top, left)),
            }
        }
    }
    while let Some(place) = given_up.pop() {
        if std::mem::replace(&mut is_hit[place], false) {
            given_up.extend(is_hit.beside(place));
        }
    }
}
