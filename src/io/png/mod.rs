//! PNG. Pixels are decoded and encoded row by row; ancillary chunks are carried over as they are.

mod read;
mod write;

pub(super) use read::open;
pub(super) use write::Encoder;

const METRES_PER_INCH: f64 = 0.0254;

pub(crate) struct Chunk {
    name: [u8; 4],
    data: Vec<u8>,
}
