//! PNG. Pixels are decoded and encoded row by row; ancillary chunks are carried over as the rules
//! for editors allow.

mod chunk;
mod read;
mod write;

pub(super) use read::open;
pub(super) use write::Encoder;
