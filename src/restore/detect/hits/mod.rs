//! Hits in a frame: what stands out of the noise, and could not have been drawn by the optics.
//!
//! Each candidate is judged by its own surroundings and the survey, and never by what became of
//! another. So the order does not matter, a mistake cannot spread, and a tile's seam changes
//! nothing.

mod bound;
mod candidate;
mod frame;
mod group;
mod spikes;

use bound::Verdict;
use candidate::Candidate;
pub(in crate::restore) use frame::Frame;
use group::{GROUP_SHARE, Scratch};

use super::candidates;
use crate::grid::Place;
use crate::restore::options::Outliers;
use crate::restore::tile::Area;
use crate::simd::Level;

#[derive(Default)]
pub(in crate::restore) struct Findings {
    /// A place may occur more than once.
    pub hits: Vec<Place>,
    /// Pixels that stand out and spill little, but may still be real.
    pub doubtful: Vec<Place>,
}

/// Judges the pixels of `area`.
pub(in crate::restore) fn find(
    level: Level,
    frame: &Frame,
    area: &Area,
    outliers: Outliers,
) -> Findings {
    let bounds = (frame.threshold() * frame.quietest(), frame.optics.usual_spill.max(GROUP_SHARE));
    let mut findings = Findings::default();
    let mut scratch = Scratch::default();
    for seed in candidates::find(level, (frame.values, frame.ground), area, bounds, outliers) {
        if spikes::is_spike(frame, seed) {
            findings.hits.push(seed);
        }
        let Some(candidate) = Candidate::new(frame, seed, &mut scratch.sizes) else { continue };
        match group::judge(&candidate, &mut scratch) {
            Verdict::Real => {}
            Verdict::Doubtful => findings.doubtful.push(seed),
            Verdict::Hit => group::mark(&candidate, &scratch.group, &mut findings.hits),
        }
    }
    findings
}
