//! Writing an uncompressed file again: every pixel goes where it was, and all other bytes are
//! copied.

use std::sync::Arc;

use super::chunks::store_row;
use super::codec::Codec;
use super::contents::Contents;
use super::edits;
use super::image::{Image, Role};
use super::place::Placer;
use crate::io::atomic::Output;
use crate::io::fault::Outcome;
use crate::io::sink::Sink;

/// Whether the file has only pictures whose rows each have a place of their own, and images that
/// are copied.
pub(super) fn suits(contents: &Contents) -> bool {
    let is_plain = |image: &Image| match (image.role, &image.pixels) {
        (Role::Picture, Some((_, layout))) => {
            layout.codec == Codec::None
                && !layout.reverses_bits
                && !layout.is_tiled
                && layout.chunks.iter().all(|chunk| chunk.1 > 0)
        }
        (role, _) => !matches!(role, Role::Overview(_)),
    };
    let mut ranges = contents.chunk_ranges(|_| true);
    ranges.sort_unstable_by_key(|range| range.start);
    contents.images.iter().all(is_plain)
        && contents.ghost.is_empty()
        && ranges.windows(2).all(|pair| pair[0].end <= pair[1].start)
        && !contents.overlaps_structure
}

pub(super) struct Patcher {
    placer: Placer,
    contents: Arc<Contents>,
    /// The index of each page among the images.
    pictures: Vec<usize>,
    renames: Vec<(String, String)>,
}

impl Patcher {
    pub fn new(
        output: Output,
        contents: Arc<Contents>,
        renames: &[(String, String)],
    ) -> Outcome<Self> {
        let placer = Placer::around(
            output,
            &contents,
            contents.chunk_ranges(|image| image.role == Role::Picture),
        )?;
        let pictures = (0..contents.images.len())
            .filter(|&index| contents.images[index].role == Role::Picture)
            .collect();
        Ok(Self { placer, contents, pictures, renames: renames.to_vec() })
    }
}

impl Sink for Patcher {
    fn write(&mut self, page: usize, top: usize, rows: &[u8]) -> Outcome<()> {
        let Some((page, layout)) = &self.contents.images[self.pictures[page]].pixels else {
            return Ok(());
        };
        let mut stored = Vec::new();
        for (plane, strips) in
            layout.chunks.chunks(page.rows.div_ceil(layout.chunk_rows)).enumerate()
        {
            for (index, row) in (top..).zip(rows.chunks_exact(page.row_bytes())) {
                stored.clear();
                store_row(row, page, layout, (plane, 0), &mut stored);
                let within = (index % layout.chunk_rows * stored.len()) as u64;
                self.placer.write_at(strips[index / layout.chunk_rows].0 + within, &stored)?;
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>, changed: &[bool]) -> Outcome<()> {
        let Self { mut placer, contents, renames, .. } = *self;
        let mut directories = contents.listed_directories();
        let edit = |edited, (directory, _): &mut _| {
            edited | edits::apply(directory, &renames, changed.contains(&true))
        };
        if directories.iter_mut().fold(false, edit) {
            placer.link(directories, None)?;
        }
        placer.finish()
    }
}
