//! PNG. Pixels are decoded and encoded row by row; ancillary chunks are carried over as the rules for editors allow.

mod read;
mod write;

pub(super) use read::open;
pub(super) use write::Encoder;

const METRES_PER_INCH: f64 = 0.0254;

/// The start of the text chunk that holds XMP, up to the text.
const XMP_PREFIX: &[u8] = b"XML:com.adobe.xmp\0\0\0\0\0";

struct Chunk {
    name: [u8; 4],
    data: Vec<u8>,
    follows_pixels: bool,
}
