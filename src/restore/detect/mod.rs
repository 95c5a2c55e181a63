//! The detectors. Each discards the values of the pixels that it finds, which leaves holes for the
//! fillers, and says how probable their damage is.

pub(super) mod dust;
pub(super) mod hits;
pub(super) mod known;
pub(super) mod lines;
