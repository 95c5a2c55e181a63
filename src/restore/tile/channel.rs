//! One channel of a tile, as the steps of a repair hand it on.

use crate::grid::{Grid, Place};
use crate::restore::damage::Damage;
use crate::restore::survey::ChannelSurvey;

/// A pixel whose value a detector has discarded, for a filler to replace.
pub(crate) struct Hole {
    pub place: Place,
    pub damage: Damage,
    /// What the pixel held.
    pub old: f32,
    pub p_damaged: f32,
}

/// A pixel that a detector has found.
#[derive(Clone, Copy)]
pub(crate) struct Hit {
    pub place: Place,
    pub damage: Damage,
    pub p_damaged: f32,
}

pub(crate) struct TileChannel<'a> {
    pub index: usize,
    pub survey: &'a ChannelSurvey,
    /// Normalised, with NaN in each hole that is still to be filled, and for each missing value.
    pub values: Grid<f32>,
    /// Once the detectors are done, each place is listed once, in raster order.
    pub holes: Vec<Hole>,
    /// The pixels from which a bad line's offset was subtracted.
    pub corrected: Vec<Place>,
    /// Where hits are so dense that they are left to the impulse filter.
    pub patch: Option<Grid<bool>>,
    /// Of damage. `None` if nothing was judged.
    pub probability: Option<Grid<f32>>,
    pub protected: Option<Grid<bool>>,
}

impl TileChannel<'_> {
    pub fn may_change(&self, place: Place) -> bool {
        self.protected.as_ref().is_none_or(|protected| !protected[place])
    }

    /// The holes must be sorted.
    pub fn hole_at(&self, place: Place) -> Option<&Hole> {
        let index = self.holes.binary_search_by_key(&place, |hole| hole.place).ok()?;
        Some(&self.holes[index])
    }

    pub fn is_hole(&self, place: Place) -> bool {
        self.hole_at(place).is_some()
    }

    /// Of two holes in one place, the first stays.
    pub fn sort_holes(&mut self) {
        self.holes.sort_by_key(|hole| hole.place);
        self.holes.dedup_by_key(|hole| hole.place);
    }

    /// Makes a hole of a pixel that has a value and may change.
    pub fn discard(&mut self, Hit { place, damage, p_damaged }: Hit) {
        if self.may_change(place) && !self.values[place].is_nan() {
            let old = std::mem::replace(&mut self.values[place], f32::NAN);
            self.holes.push(Hole { place, damage, old, p_damaged });
        }
    }
}
