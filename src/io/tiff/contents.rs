//! What a file holds: the part that each of its images plays, and the bytes that none of them
//! explains.

use std::ops::Range;
use std::sync::Arc;

use super::describe::describe;
use super::directory::{Dialect, Directory};
use super::image::{Image, Role};
use super::layout::{ChunkLayout, listed_chunks};
use super::parse::{Parsed, parse};
use super::tag::{self, photometric};
use super::unlisted;
use crate::io::fault::{Outcome, intact};
use crate::io::format::refuse_camera_raw;
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::Page;

/// How GDAL's account of a cloud-optimised layout starts. It follows the file's header.
const GHOST: &[u8] = b"GDAL_STRUCTURAL_METADATA_SIZE=";

pub(super) struct Contents {
    pub input: Input,
    pub dialect: Dialect,
    pub images: Vec<Image>,
    /// GDAL's account of the layout; empty if there is none.
    pub ghost: Vec<u8>,
    /// Whether something that is not understood may hold or be the target of an offset.
    pub has_unknown_parts: bool,
    /// Whether a chunk claims bytes of the header or of a directory.
    pub overlaps_structure: bool,
    has_directories_first: bool,
}

/// What a page remembers of its file.
pub(super) struct Origin(pub Arc<Contents>);

fn is_reduced(directory: &Directory) -> bool {
    directory.number(tag::SUBFILE_TYPE).is_some_and(|flags| flags & 1 == 1)
}

fn is_mask(directory: &Directory) -> bool {
    directory.number(tag::PHOTOMETRIC) == Some(photometric::MASK)
}

fn size(directory: &Directory) -> [u64; 2] {
    [tag::HEIGHT, tag::WIDTH].map(|tag| directory.number(tag).unwrap_or(0))
}

/// Whether one page is another at a smaller scale, to within the rounding of its size.
fn is_scaled(small: &Page, large: &Page) -> bool {
    let mismatch =
        (small.rows as u128 * large.cols as u128).abs_diff(small.cols as u128 * large.rows as u128);
    (small.channels, small.sample, small.bits, &small.colour)
        == (large.channels, large.sample, large.bits, &large.colour)
        && small.rows <= large.rows
        && small.cols <= large.cols
        && mismatch <= (large.rows + large.cols) as u128
}

/// The sorted ranges of `0..length` that none of `taken` covers.
pub(super) fn gaps(mut taken: Vec<Range<u64>>, length: u64) -> Vec<Range<u64>> {
    taken.sort_unstable_by_key(|range| range.start);
    let (mut gaps, mut end) = (Vec::new(), 0);
    for range in taken.into_iter().chain(std::iter::once(length..length)) {
        gaps.extend((range.start.min(length) > end).then_some(end..range.start.min(length)));
        end = end.max(range.end);
    }
    gaps
}

impl Contents {
    pub fn read(input: Input, limits: &Limits, notes: &mut Vec<String>) -> Outcome<Self> {
        let Parsed { dialect, directories, ranges, notes: remarks, .. } = parse(&input, limits)?;
        notes.extend(remarks);
        let first = &directories[0].0;
        let is_raw = input.bytes(8, 3).is_ok_and(|bytes| bytes == b"CR\x02");
        if is_raw
            || is_reduced(first)
                && first.bytes(tag::SUB_DIRECTORIES).is_some()
                && first.bytes(tag::CREDITS[0]).is_some()
        {
            return Err(refuse_camera_raw());
        }
        let header_end = (dialect.signature().len() + dialect.offset_size()) as u64;
        let mut contents = Self {
            ghost: ghost(&input, header_end),
            input,
            dialect,
            images: Vec::new(),
            has_unknown_parts: false,
            overlaps_structure: false,
            has_directories_first: false,
        };
        contents.cast(directories, limits)?;
        intact!(
            contents.images.iter().any(|image| image.role == Role::Picture),
            "it has a mask but no image"
        );
        unlisted::add_frames(&mut contents.images, &contents.input, &ranges, limits)?;
        let chunks = contents.chunk_ranges(|_| true);
        let between = gaps(chunks.clone(), contents.input.length);
        let is_between = |range: &Range<u64>| {
            between
                .get(between.partition_point(|gap| gap.end < range.end))
                .is_some_and(|gap| gap.start <= range.start)
        };
        contents.overlaps_structure = !ranges.iter().all(is_between);
        contents.has_directories_first = ranges.iter().map(|range| range.end).max()
            <= chunks.iter().map(|range| range.start).min();
        let mut taken = [ranges, chunks].concat();
        taken.push(header_end..header_end + contents.ghost.len() as u64);
        let mut unexplained =
            gaps(taken, contents.input.length).into_iter().filter(|gap| gap.end - gap.start > 1);
        // A maker's note points into itself from the start of the file.
        contents.has_unknown_parts =
            contents.images.iter().any(|image| image.directory.holds(tag::MAKER_NOTE))
                || unexplained.any(|gap| !contents.input.is_padding(gap).unwrap_or(false));
        Ok(contents)
    }

    /// Whether a reader gets all directories with the file's first bytes.
    pub fn is_cloud_optimised(&self) -> bool {
        self.has_directories_first
            && !self.has_unknown_parts
            && self.images[0].directory.bytes(tag::TILE_WIDTH).is_some()
    }

    /// Whether each chunk has its length before it and its last four bytes once more after it.
    pub fn frames_chunks(&self) -> bool {
        self.ghost.windows(13).any(|window| window == b"BLOCK_LEADER=")
    }

    /// Where the chunks of some images lie.
    pub fn chunk_ranges(&self, is_wanted: impl Fn(&Image) -> bool) -> Vec<Range<u64>> {
        let frame = if self.frames_chunks() { 4 } else { 0 };
        let range = |(start, length): (u64, u64)| {
            start.saturating_sub(frame)..start.saturating_add(length).saturating_add(frame)
        };
        let chunks = |image: &Image| {
            // A tile at the bottom is stored with its padding, which a layout does not count.
            let listed =
                if image.is_unlisted { Vec::new() } else { listed_chunks(&image.directory) };
            let is_tiled = image.directory.bytes(tag::TILE_WIDTH).is_some();
            image.chunks().into_iter().chain(listed.into_iter().filter(move |_| is_tiled))
        };
        self.images
            .iter()
            .filter(|image| is_wanted(image))
            .flat_map(chunks)
            .filter(|chunk| chunk.1 > 0)
            .map(range)
            .collect()
    }

    /// The directories that the file has, each with the index of its parent among them.
    pub fn listed_directories(&self) -> Vec<(Directory, Option<usize>)> {
        let listed: Vec<_> =
            (0..self.images.len()).filter(|&index| !self.images[index].is_unlisted).collect();
        let entry = |&index: &usize| {
            let Image { directory, parent, .. } = &self.images[index];
            (directory.clone(), parent.and_then(|parent| listed.binary_search(&parent).ok()))
        };
        listed.iter().map(entry).collect()
    }

    /// Gives each directory its role.
    fn cast(
        &mut self,
        directories: Vec<(Directory, Option<usize>)>,
        limits: &Limits,
    ) -> Outcome<()> {
        let description = directories[0].0.text(tag::DESCRIPTION).unwrap_or_default();
        let is_imagej = description.starts_with("ImageJ=");
        let is_ome = description.contains("<OME");
        let are_all_reduced = directories.iter().all(|(directory, _)| is_reduced(directory));
        // The last picture of the main chain, and how many came in a row up to it.
        let (mut last, mut run) = (None, 0);
        for (directory, parent) in directories {
            let pixels = describe(&directory, is_imagej, limits).and_then(|page| {
                ChunkLayout::new(&directory, &page, &self.input, limits)
                    .map(|layout| (page, layout))
            });
            // In OME, and after several pictures, a reduced image of the main chain need not show
            // the one before it.
            let owner = parent
                .or(if !is_ome && run == 1 { last } else { None })
                .filter(|&owner| self.images[owner].role == Role::Picture);
            let owner = owner.and_then(|index| {
                Some((index, &self.images[index], &self.images[index].pixels.as_ref()?.0))
            });
            let is_full_size = |owner: &Image| size(&owner.directory) == size(&directory);
            let is_lesser = is_reduced(&directory) && !are_all_reduced
                || parent.is_some()
                    && size(&directory)
                        < parent.map_or([0; 2], |at| size(&self.images[at].directory));
            let role = match (&pixels, owner) {
                (Ok((page, _)), Some((index, owner, _)))
                    if is_mask(&directory) && is_full_size(owner) && page.pixel_bytes() == 1 =>
                {
                    Role::Mask(index)
                }
                _ if is_mask(&directory) => Role::Other,
                (Ok(_), Some((_, owner, _))) if parent.is_some() && is_full_size(owner) => {
                    Role::Picture
                }
                (Ok((page, _)), Some((index, _, large))) if is_lesser && is_scaled(page, large) => {
                    Role::Overview(index)
                }
                (Err(_), _) if parent.is_some() => Role::Other,
                _ if is_lesser => Role::Other,
                _ => Role::Picture,
            };
            if role == Role::Picture && parent.is_none() {
                let follows_one = self
                    .images
                    .iter()
                    .rev()
                    .find(|image| image.parent.is_none())
                    .is_some_and(|image| image.role == Role::Picture);
                (last, run) = (Some(self.images.len()), if follows_one { run + 1 } else { 1 });
            }
            let pixels = if role == Role::Other { None } else { Some(pixels?) };
            let image = Image { directory, parent, role, pixels, is_unlisted: false };
            image
                .chunks()
                .into_iter()
                .try_for_each(|(start, length)| self.input.check_holds(start, length))?;
            self.images.push(image);
        }
        Ok(())
    }
}

fn ghost(input: &Input, start: u64) -> Vec<u8> {
    let read = || {
        let line = input.bytes(start, GHOST.len() as u64 + 13).ok()?;
        let length: u64 = str::from_utf8(&line.strip_prefix(GHOST)?[..6]).ok()?.parse().ok()?;
        input.bytes(start, line.len() as u64 + length).ok()
    };
    read().unwrap_or_default()
}
