//! One image of a file, and the part that it plays.

use super::directory::Directory;
use super::layout::{ChunkLayout, listed_chunks};
use crate::io::page::Page;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Picture,
    /// A smaller copy of the image of this index.
    Overview(usize),
    /// Zero where the image of this index has no data.
    Mask(usize),
    /// A thumbnail, a label, or anything else that is only copied.
    Other,
}

#[derive(Clone)]
pub(super) struct Image {
    pub directory: Directory,
    pub parent: Option<usize>,
    pub role: Role,
    /// `None` for an image that is only copied.
    pub pixels: Option<(Page, ChunkLayout)>,
    /// Whether it is a frame that follows the first without a directory of its own.
    pub is_unlisted: bool,
}

impl Image {
    pub fn chunks(&self) -> Vec<(u64, u64)> {
        self.pixels
            .as_ref()
            .map_or_else(|| listed_chunks(&self.directory), |(_, layout)| layout.chunks.clone())
    }
}
