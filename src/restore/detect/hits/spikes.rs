//! Single hits on top of smooth light, such as a star's wing.
//!
//! There the neighbours are bright, so they vouch for the pixel as long as it is compared with a
//! flat ground. But the optics bound a pixel by the geometric mean of two opposite neighbours,
//! however steep the slope.

use super::frame::Frame;
use crate::grid::{Place, moved};
use crate::restore::detect::candidates::ALL_WAYS;

/// The neighbours may be this many deviations too low by chance.
const ALLOWANCE: f32 = 2.0;
/// With that allowance, this share of the usual threshold is as safe.
const THRESHOLD_SHARE: f32 = 0.75;
/// Under optics that spill less, the bound is too weak to add anything.
const LEAST_USEFUL_SPILL: f32 = 0.4;
const AXES: [(isize, isize); 2] = [(1, 0), (0, 1)];

/// Whether a pixel breaks the bound and no neighbour does. At the rim of a shadow, several do.
pub(super) fn is_spike(frame: &Frame, place: Place) -> bool {
    let ground = frame.ground[place];
    let applies = frame.period == 1
        && frame.optics.least_spill > LEAST_USEFUL_SPILL
        && frame.stated_noise.is_none();
    let is_inner = [(-4, -4), (4, 4)].iter().all(|&way| frame.inside.contains(moved(place, way)));
    let sigmas = THRESHOLD_SHARE * frame.threshold() * (frame.noise_at)(place).tail;
    let breaks = |floor| AXES.iter().any(|&axis| overshoot(frame, place, axis, floor) > sigmas);
    if !(applies && is_inner && frame.values[place] > ground && breaks(ground)) {
        return false;
    }
    // The bound holds above any level that the whole scene exceeds.
    let rings = [1, 2, 4]
        .into_iter()
        .flat_map(|steps| ALL_WAYS.map(|(down, right)| (steps * down, steps * right)));
    let floor = rings.map(|way| frame.values[moved(place, way)]).fold(ground, f32::min);
    let is_smooth = |&(down, right): &(isize, isize)| {
        let mut axes = AXES.into_iter().filter(|&axis| axis != (down.abs(), right.abs()));
        axes.all(|axis| overshoot(frame, moved(place, (down, right)), axis, floor) < ALLOWANCE)
    };
    breaks(floor) && ALL_WAYS.iter().all(is_smooth)
}

/// By how many deviations a pixel exceeds the most that its two neighbours on an axis allow. NaN if
/// one is missing.
fn overshoot(frame: &Frame, place: Place, (down, right): (isize, isize), floor: f32) -> f32 {
    let deviation = |value: f32| (frame.noise_at)(place).variance(value).sqrt();
    let [first, second] =
        [(down, right), (-down, -right)].map(|way| frame.values[moved(place, way)]);
    if (first + second).is_nan() {
        return f32::NAN;
    }
    let most = |value: f32| (value - floor).max(0.0) + ALLOWANCE * deviation(value);
    // A floor this low and the allowance give the bound its safety here.
    let bound = floor + (most(first) * most(second)).sqrt() / frame.optics.sharpest_spill();
    (frame.values[place] - bound) / deviation(bound)
}
