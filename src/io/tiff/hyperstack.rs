//! The axes of a stack, as ImageJ, OME-XML and tifffile describe them in its first page.

use std::fmt::Write;

use crate::io::axes::{Axes, Axis};
use crate::io::page::Page;

/// ImageJ's keys, in the only order that it stores.
const IMAGEJ: [(Axis, &str); 3] =
    [(Axis::Time, "frames"), (Axis::Depth, "slices"), (Axis::Channel, "channels")];

pub(super) fn between<'a>(text: &'a str, start: &str, end: char) -> Option<&'a str> {
    text.split_once(start)?.1.split(end).next()
}

fn of_letter(letter: char) -> Axis {
    match letter {
        'T' => Axis::Time,
        'Z' => Axis::Depth,
        'C' => Axis::Channel,
        'E' => Axis::Spectrum,
        _ => Axis::Unnamed,
    }
}

fn of_imagej(text: &str) -> Vec<(Axis, usize)> {
    let length = |key| between(text, &format!("\n{key}="), '\n')?.trim().parse().ok();
    IMAGEJ.map(|(axis, key)| (axis, length(key).unwrap_or(1))).into()
}

/// Those of the first image. Further images of that size, such as other positions, come before.
fn of_ome(text: &str, first: &Page, pages: usize) -> Option<Vec<(Axis, usize)>> {
    let axis = |letter: char| {
        let size: usize = between(text, &format!(" Size{letter}=\""), '"')?.parse().ok()?;
        // The samples of a colour page count among the channels.
        Some((of_letter(letter), if letter == 'C' { size / first.channels } else { size }.max(1)))
    };
    let order = between(text, "DimensionOrder=\"XY", '"')?;
    let mut axes: Vec<_> = order.chars().rev().map(axis).collect::<Option<_>>()?;
    let in_one_image = axes.iter().try_fold(1_usize, |count, axis| count.checked_mul(axis.1))?;
    axes.insert(0, (Axis::Chip, pages / in_one_image));
    Some(axes)
}

fn of_tifffile(text: &str) -> Option<Vec<(Axis, usize)>> {
    let letters = between(text, "\"axes\": \"", '"')?.chars();
    let lengths = between(text, "\"shape\": [", ']')?.split(',');
    let of_pages = letters.zip(lengths).filter(|(letter, _)| !"YXS".contains(*letter));
    of_pages
        .map(|(letter, length)| Some((of_letter(letter), length.trim().parse().ok()?)))
        .collect()
}

/// Whether a description says how the file's own pages are laid out, and so fits no other file.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) fn is_layout(text: &str) -> bool {
    text.starts_with("ImageJ=") || text.contains("<OME") || text.starts_with("{\"shape\"")
}

pub(super) fn axes(pages: &[Page]) -> Axes {
    let text = pages[0].metadata.description.as_deref().unwrap_or_default();
    let stated = if text.starts_with("ImageJ=") {
        Some(of_imagej(text))
    } else if text.contains("<OME") {
        of_ome(text, &pages[0], pages.len())
    } else {
        of_tifffile(text)
    };
    Axes::of(stated.unwrap_or_default(), pages.len())
}

/// The description of a new file, if it has axes or a unit to state: ImageJ's if that can hold the
/// axes, and else tifffile's.
pub(super) fn description(pages: &[Page], axes: &Axes) -> Option<String> {
    let first = &pages[0];
    let axes: Vec<_> = (axes.iter())
        .map(|(axis, length)| (if axis.is_colour() { Axis::Channel } else { axis }, length))
        .collect();
    let is_plain = matches!(axes[..], [] | [(Axis::Unnamed | Axis::Chip, _)]);
    if is_plain && first.metadata.scale.is_none() || !pages.iter().all(|page| page.matches(first)) {
        return None;
    }
    let ranks: Option<Vec<_>> =
        axes.iter().map(|axis| IMAGEJ.iter().position(|known| known.0 == axis.0)).collect();
    let ranks = ranks.filter(|ranks| ranks.is_sorted_by(|first, second| first < second));
    if ranks.is_none() && !is_plain {
        return Some(for_tifffile(first, &axes));
    }
    // With no count of images, ImageJ follows the directories, wherever the pixels lie.
    let mut text = String::from("ImageJ=1.11a\n");
    for (rank, (_, length)) in ranks.into_iter().flatten().zip(&axes) {
        _ = writeln!(text, "{}={length}", IMAGEJ[rank].1);
    }
    text.push_str(if is_plain { "" } else { "hyperstack=true\n" });
    if let Some(scale) = &first.metadata.scale {
        _ = writeln!(text, "unit={}", scale.unit.replace(['µ', 'μ'], "u"));
        if let Some(depth) = scale.depth {
            _ = writeln!(text, "spacing={depth}");
        }
    }
    Some(text)
}

fn for_tifffile(page: &Page, axes: &[(Axis, usize)]) -> String {
    let letter = |axis| "TZCE".chars().find(|&letter| of_letter(letter) == axis).unwrap_or('Q');
    let mut all: Vec<_> = axes.iter().map(|&(axis, length)| (letter(axis), length)).collect();
    all.extend([('Y', page.rows), ('X', page.cols)]);
    all.extend((page.channels > 1).then_some(('S', page.channels)));
    let (letters, lengths): (String, Vec<_>) = all.into_iter().unzip();
    format!("{{\"shape\": {lengths:?}, \"axes\": \"{letters}\"}}")
}
