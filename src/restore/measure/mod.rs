//! What a survey measures on its sample, one property a file. Each takes planes and returns a small
//! value.

pub(super) mod gaps;
pub(super) mod grain;
pub(super) mod levels;
pub(super) mod likeness;
pub(super) mod mosaic;
pub(super) mod noise;
pub(crate) mod sample;
pub(super) mod spectrum;
