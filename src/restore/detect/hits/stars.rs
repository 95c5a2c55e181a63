//! Sparing narrow stars, also trailed ones, that the network has taken for the soft hits of a thick
//! CCD. It sees one pixel's surroundings at a time, where the two look alike.

use crate::grid::{Grid, Place, moved};
use crate::restore::network::contrast::Contrast;

/// The two pixels to either side of a star's peak hold this share of it or more, for a FWHM of 1.4
/// and above. On a diagonal it is the square of that.
const SOFT: f32 = 0.3;

/// Whether the light falls off gently from this peak in every direction.
fn is_soft(channel: &Contrast, peak: Place) -> bool {
    let share = |step| {
        (channel.values[moved(peak, step)] - channel.background[peak]) / channel.excess(peak)
    };
    let falls_gently = |(down, right): (isize, isize)| {
        let least = if down != 0 && right != 0 { SOFT * SOFT } else { SOFT };
        (share((down, right)) + share((-down, -right))) / 2.0 > least
    };
    channel.excess(peak) > 0.0 && [(0, 1), (1, 0), (1, 1), (1, -1)].into_iter().all(falls_gently)
}

/// The pixels of each connected group of hits whose brightest one has soft edges.
pub(super) fn soft_spots(channel: &Contrast, hits: &[Place], is_hit: &Grid<bool>) -> Vec<Place> {
    let (mut is_waiting, mut soft) = (is_hit.clone(), Vec::new());
    for &start in hits {
        let spot = is_waiting.take_connected(start);
        let brightest =
            |a: &&Place, b: &&Place| channel.excess(**a).total_cmp(&channel.excess(**b));
        if spot.iter().max_by(brightest).is_some_and(|&peak| is_soft(channel, peak)) {
            soft.extend(spot);
        }
    }
    soft
}
