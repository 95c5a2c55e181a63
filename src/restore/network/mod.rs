//! The two learnt networks, and what they see of a plane. `training/` fits their weights.
//!
//! The survey asks them about the whole page, and the detectors about each pixel. Nothing here knows
//! of either.

pub(crate) mod context;
pub(crate) mod contrast;
pub(crate) mod dust;
pub(crate) mod features;
mod flat;
pub(crate) mod layer;
pub(crate) mod palette;
pub(crate) mod specks;
#[cfg(any(test, feature = "training"))]
#[cfg_attr(not(feature = "training"), allow(dead_code))]
pub mod training;
pub(crate) mod weights;
mod window;
