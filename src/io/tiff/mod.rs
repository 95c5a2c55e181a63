//! TIFF and BigTIFF.
//!
//! The container is read here, and the codecs come from crates. That is what lets any tag be
//! carried over byte for byte, any bit depth be read, and a single strip of any size be streamed.
//!
//! Every byte of a file is accounted for. What no known structure explains stays at its offset in
//! the output, so that a vendor's pointer to it holds.

mod chunks;
mod codec;
mod contents;
mod describe;
mod directory;
pub(super) mod dng;
mod edits;
mod fax;
mod fresh;
#[cfg(feature = "cli")]
mod geo;
mod hyperstack;
mod image;
mod layout;
mod lerc;
mod micro_manager;
mod overview;
mod parse;
mod patch;
mod place;
mod predictor;
mod read;
mod scale;
mod tag;
mod unlisted;
mod write;

#[cfg(feature = "cli")]
pub(crate) use geo::MapPlace;
#[cfg(feature = "cli")]
pub(super) use hyperstack::is_layout;
pub(super) use read::open;
pub(super) use write::encoder;
