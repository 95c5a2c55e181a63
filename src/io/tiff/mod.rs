//! TIFF and BigTIFF.
//!
//! The container is read here, and the codecs come from crates. That is what lets any tag be carried over byte for
//! byte, any bit depth be read, and a single strip of any size be streamed.

mod codec;
mod directory;
mod layout;
mod read;
mod tag;
mod write;

pub(super) use directory::Directory;
pub(super) use read::open;
pub(super) use write::Encoder;

/// A page's directory as the file had it.
pub(crate) struct Original {
    directory: Directory,
    is_big: bool,
}
