//! The chunks that are carried from a PNG to its output.

/// The start of the text chunk that holds XMP, up to the text.
pub(super) const XMP_PREFIX: &[u8] = b"XML:com.adobe.xmp\0\0\0\0\0";

pub(super) struct Chunk {
    pub name: [u8; 4],
    pub data: Vec<u8>,
    pub follows_pixels: bool,
}
