//! Recognising frames in which single photons are spikes, as in an electron-multiplying CCD.
//!
//! Such spikes are common, lie alone, differ from frame to frame, and have exponential heights.
//! Cosmic rays come in tracks, hot pixels stay in place, and impulses have no such tail.

use crate::grid::Grid;
use crate::restore::measure::matching::excess_of;
use crate::restore::measure::sample::PageSample;
use crate::robust::quantile;

/// One in 200 differences between two frames exceeds this many deviations. Normal noise gives 2.6.
const HEAVY_TAIL: f32 = 3.6;
/// At most this share of the spikes has a raised neighbour. Chance gives an eighth.
const MOST_JOINED: f32 = 0.35;
/// A hit lies this many mean heights beyond those spikes, as one photon in 160,000 of them does.
const HIT_HEIGHTS: f32 = 12.0;
/// About how many deviations a hit has to reach.
const HIT_SIGMAS: f32 = 4.8;

/// If two frames show single photons: the noise, in the data's units, by which those are no hits.
pub(super) fn noise_of_spikes(samples: [&PageSample; 2], step: f64) -> Option<f64> {
    let [(first, unit), (second, other_unit)] = samples.map(excess_of);
    let difference = first.zip(&second, |a, b| a - b * other_unit / unit);
    let present = |plane: &Grid<f32>| -> Vec<f32> {
        let stride = (plane.values().len() >> 16) | 1;
        plane.values().iter().step_by(stride).copied().filter(|value| value.is_finite()).collect()
    };
    let mut differences = present(&difference);
    if differences.len() < 4000 {
        return None;
    }
    let [low, high, raised, before, spike, beyond] =
        [0.25, 0.75, 0.97, 0.985, 0.995, 0.999].map(|share| quantile(&mut differences, share));
    let deviation = ((high - low) / 1.35).max(step as f32 / unit);
    let [darkest, brightest] = [0.005, 0.995].map(|share| quantile(&mut present(&first), share));
    let spikes: Vec<_> = difference.places_where(|&value| value >= spike).collect();
    let is_joined = |place| difference.beside(place).any(|near| difference[near] > raised);
    let joined = spikes.iter().filter(|&&place| is_joined(place)).count();
    let shows_photons = spike > HEAVY_TAIL * deviation
        && brightest > -1.5 * darkest
        && beyond - spike > 0.8 * (spike - before)
        && (joined as f32) < MOST_JOINED * spikes.len() as f32;
    // A fifth of an exponential tail lies beyond ln 5 of its mean heights.
    let height = (beyond - spike) / libm::logf(5.0);
    shows_photons.then(|| f64::from(unit * (spike + HIT_HEIGHTS * height) / HIT_SIGMAS))
}
