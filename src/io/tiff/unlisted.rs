//! ImageJ, tifffile and MetaMorph write a stack with one directory, and the other frames straight
//! after the first.

use super::codec::Codec;
use super::directory::Directory;
use super::image::{Image, Role};
use super::tag::{self};
use crate::io::fault::{Fault, Outcome};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::Page;
use std::ops::Range;

/// Gives each such frame an image of its own. `directories` is where the directories of the file
/// lie.
pub(super) fn add_frames(
    images: &mut Vec<Image>,
    input: &Input,
    directories: &[Range<u64>],
    limits: &Limits,
) -> Outcome<()> {
    let mut index = 0;
    while let Some(image) = images.get(index) {
        index += 1;
        let (Role::Picture, Some((page, layout))) = (image.role, &image.pixels) else { continue };
        let frames = stated_frames(&image.directory, page, images.len());
        let start = layout.chunks[0].0;
        let length = layout.chunks.iter().map(|chunk| chunk.1).sum::<u64>();
        if frames < 2 || layout.codec != Codec::None || layout.is_tiled {
            if frames > 1 && image.directory.bytes(tag::METAMORPH[1]).is_some() {
                return Err(Fault::unsupported(
                    "a compressed MetaMorph stack",
                    "save it without compression",
                ));
            }
            continue;
        }
        // One frame cut from a stack by another program keeps the stack's description.
        let is_in_second =
            |range: &Range<u64>| range.start < start + 2 * length && range.end > start + length;
        if length == 0
            || input.check_holds(start, 2 * length).is_err()
            || directories.iter().any(is_in_second)
        {
            continue;
        }
        limits.check_pages(frames.saturating_add(images.len() as u64 - 1))?;
        input.check_holds(start, length.saturating_mul(frames))?;
        let mut copy = Image { is_unlisted: true, ..image.clone() };
        copy.directory.remove(
            &[
                &[tag::DESCRIPTION, tag::SUB_DIRECTORIES][..],
                &tag::IMAGEJ_METADATA,
                &tag::METAMORPH,
            ]
            .concat(),
        );
        let frame = |frame: u64| {
            let mut copy = copy.clone();
            for (page, layout) in copy.pixels.iter_mut() {
                page.metadata.description = None;
                layout.chunks.iter_mut().for_each(|chunk| chunk.0 += frame * length);
            }
            copy
        };
        let (frames, added): (Vec<_>, _) = ((1..frames).map(frame).collect(), frames as usize - 1);
        let moved = |at: &mut usize| *at += if *at >= index { added } else { 0 };
        for image in &mut images[index..] {
            image.parent.iter_mut().for_each(moved);
            if let Role::Overview(owner) | Role::Mask(owner) = &mut image.role {
                moved(owner);
            }
        }
        images.splice(index..index, frames);
        index += added;
    }
    Ok(())
}

/// How many frames a directory says that it stands for, in a file of `listed` directories.
fn stated_frames(directory: &Directory, page: &Page, listed: usize) -> u64 {
    let text = directory.text(tag::DESCRIPTION).unwrap_or_default();
    let by_imagej = || {
        text.strip_prefix("ImageJ=")?
            .lines()
            .find_map(|line| line.strip_prefix("images=")?.parse().ok())
    };
    let by_tifffile = || {
        let lengths = text
            .split_once("\"shape\": [")
            .filter(|_| text.contains("\"truncated\": true"))?
            .1
            .split_once(']')?
            .0;
        let samples = lengths
            .split(',')
            .try_fold(1_u64, |all, length| all.checked_mul(length.trim().parse().ok()?))?;
        Some(samples / (page.bytes() / page.sample.bytes as u64))
    };
    let by_metamorph = || Some(directory.bytes(tag::METAMORPH[1])?.len() as u64 / 8);
    let by_others = || if listed == 1 { by_imagej().or_else(by_metamorph) } else { None };
    by_tifffile().or_else(by_others).unwrap_or(1)
}
