//! Holding the hits to the width that the user allows, and finding those that the user thereby
//! says are there.

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::Area;
use crate::restore::network::contrast::Contrast;

/// A pixel below this share of the peak beside it is a hit's skirt.
const SKIRT: f32 = 0.3;

/// An abrupt patch stands out by this many scales, and what lies beside it by at most this share of
/// that.
const ABRUPT: (f32, f32) = (8.0, 0.08);
/// Its top is flat to this share, as no star's is.
const FLAT: f32 = 0.25;
/// So far its ends are looked for, and on a page the strokes that it could be the dot of.
const REACH: isize = 12;

/// Whether a pixel lies in a patch up to `width` across that no PSF and no pen would draw. The
/// network keeps such patches if they are long tracks, or in the ink of a 1-bit scan.
pub(super) fn is_abrupt(contrast: &Contrast, place: Place, width: usize, is_frame: bool) -> bool {
    let (height, step) = (contrast.excess(place), contrast.levels.step);
    let least = if step > 0.99 && !is_frame { 0.0 } else { 2.5 * step };
    let stands_out = height.abs() > (ABRUPT.0 * (contrast.scale(place) - 0.5 * step)).max(least);
    if !stands_out {
        return false;
    }
    let share = |step| (contrast.values[moved(place, step)] - contrast.background[place]) / height;
    let end = |(down, right): (isize, isize)| {
        let at = |length: isize| share((length * down, length * right));
        (1..=REACH)
            .find(|&length| (at(length) - 1.0).abs() > FLAT)
            .filter(|&end| at(end).abs() < ABRUPT.1)
    };
    let [Some(up), Some(down), Some(left), Some(right)] =
        [(-1, 0), (1, 0), (0, -1), (0, 1)].map(end)
    else {
        return false;
    };
    let fits = [up + down, left + right].map(|across| across as usize <= width + 1);
    let is_in_patch = |row, col| -up <= row && row <= down && -left <= col && col <= right;
    let is_alone = || {
        let around = || -REACH..=REACH;
        around().all(|row| around().all(|col| is_in_patch(row, col) || share((row, col)) < 0.5))
    };
    if is_frame { fits.contains(&true) } else { fits == [true; 2] && is_alone() }
}

/// Trims a hit that only its skirt makes too wide, and gives up all of one whose body is.
pub(super) fn keep_narrow(
    contrast: &Contrast,
    width: usize,
    hits: &[Place],
    is_hit: &mut Grid<bool>,
) {
    let too_wide: &[_] = if width == 1 { &[(1, 2), (2, 1)] } else { &[(width + 1, width + 1)] };
    let height = |place: &Place| contrast.excess(*place).abs();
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
