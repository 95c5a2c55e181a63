//! What a survey measures on its sample, one property a file. Each takes planes and returns a small
//! value.

pub(crate) mod background;
pub(crate) mod channel_correlation;
pub(crate) mod colour_transform;
pub(crate) mod dct;
pub(crate) mod gaps;
pub(crate) mod levels;
pub(crate) mod matching;
pub(crate) mod mosaic;
pub(crate) mod noise;
pub(crate) mod photo_noise;
pub(crate) mod registration;
pub(crate) mod sample;
pub(crate) mod spectrum;
pub(crate) mod stars;
mod thumbnail;
