//! What each format can hold.

use super::fault::{Fault, Outcome};
use super::format::Format;
use super::page::{Colour, Page};
use super::sample::SampleType;

/// Whether the format can hold these pages without loss of range or precision.
fn holds(format: Format, pages: &[Page]) -> bool {
    let first = &pages[0];
    let has_alpha = first.alpha.is_some();
    let is_picture = pages.len() == 1
        && first.scaling.is_none()
        && matches!(first.planes(), 1 | 3)
        && first.alpha.is_none_or(|alpha| alpha + 1 == first.channels)
        && !matches!(first.colour, Colour::Other(_));
    let depth = match first.sample {
        _ if matches!(first.colour, Colour::Indexed(_)) => Some(8),
        SampleType::U8 => Some(8),
        SampleType::U16 => Some(16),
        _ => None,
    };
    let is_opaque = !has_alpha && !first.has_hidden_alpha();
    match format {
        Format::Tiff | Format::Fits => true,
        Format::Npy => pages.iter().all(|page| page.matches(first) && page.colour == first.colour),
        Format::Mrc => {
            let is_narrow = first.sample.bytes <= 2 || first.sample == SampleType::F32;
            is_narrow
                && first.channels == 1
                && first.planes() == 1
                && first.scaling.is_none()
                && pages.iter().all(|page| page.matches(first))
        }
        Format::Png => is_picture && depth.is_some(),
        Format::Pnm => is_picture && depth.is_some() && is_opaque,
        Format::Jpeg => {
            is_picture && depth == Some(8) && is_opaque && first.rows.max(first.cols) <= 65535
        }
        Format::Table => pages.len() == 1 && first.planes() == 1 && is_opaque,
        Format::Bmp | Format::Gif | Format::WebP => false,
    }
}

pub(super) fn check(format: Format, pages: &[Page]) -> Outcome<()> {
    if holds(format, pages) {
        return Ok(());
    }
    let name = format.extensions()[0];
    let able = Format::list(|format| holds(format, pages));
    Err(Fault::new(format!(
        "a .{name} file cannot hold {} page(s) of {}; use {able}",
        pages.len(),
        pages[0].describe()
    )))
}
