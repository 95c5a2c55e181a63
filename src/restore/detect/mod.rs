//! Finding damage. Each file is one rule, which reads a tile and the survey's values and changes
//! nothing.

mod candidates;
mod cluster;
pub(super) mod crosses;
pub(super) mod foreign;
pub(super) mod hits;
pub(super) mod lines;
pub(super) mod patches;
pub(super) mod shared;
pub(super) mod specks;
