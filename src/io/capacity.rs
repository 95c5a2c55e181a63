//! What each format can hold: which pixels, and what else.

use super::fault::{Fault, Outcome};
use super::format::Format;
use super::jpeg;
use super::page::{Colour, Page};
use super::sample::{Kind, SampleType};

/// What a page may have besides its pixels: its name, whether a page has it, and the formats that
/// take it from another.
type Carried = (&'static str, fn(&Page) -> bool, &'static [Format]);

const CARRIED: [Carried; 8] = {
    use Format::{Fits, Jpeg, Png, Pnm, Table, Tiff};
    [
        ("the resolution", |page| page.metadata.resolution.is_some(), &[Png, Tiff, Jpeg]),
        ("the colour profile", |page| page.metadata.profile.is_some(), &[Png, Tiff, Jpeg]),
        ("the EXIF data", |page| page.metadata.exif.is_some(), &[Png, Tiff, Jpeg]),
        ("the XMP data", |page| page.metadata.xmp.is_some(), &[Png, Tiff, Jpeg]),
        ("the IPTC data", |page| page.metadata.resources.is_some(), &[Png, Tiff, Jpeg]),
        (
            "the description",
            |page| page.metadata.description.as_ref().is_some_and(|text| !text.is_empty()),
            &[Png, Tiff, Jpeg, Pnm, Fits],
        ),
        ("the georeference", |page| page.metadata.georeference.is_of(Tiff), &[Tiff]),
        // Missing floats become NaN.
        (
            "the nodata value",
            |page| {
                page.nodata.is_some() && page.sample.kind != Kind::Float && page.scaling.is_none()
            },
            &[Tiff, Fits, Table],
        ),
    ]
};

/// The names of what some page has, and a file of this format would lack.
pub(super) fn not_carried(format: Format, pages: &[Page]) -> Vec<&'static str> {
    let foreign = || pages.iter().filter(|page| !page.native.is_of(format));
    let fitting = |page: &Page| {
        let mut page = page.clone();
        match format {
            Format::Jpeg => jpeg::drop_oversized(&mut page.metadata),
            Format::Fits => _ = page.metadata.description.take_if(|text| !text.is_ascii()),
            _ => {}
        }
        page
    };
    let is_lost = |(_, has, formats): &&Carried| {
        foreign().any(|page| has(page) && !(formats.contains(&format) && has(&fitting(page))))
    };
    CARRIED.iter().filter(is_lost).map(|carried| carried.0).collect()
}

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
        Format::Dng => pages.len() == 1 && first.native.is_of(Format::Dng),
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
        Format::Workbook | Format::Bmp | Format::Gif | Format::WebP => false,
    }
}

pub(super) fn check(format: Format, pages: &[Page]) -> Outcome<()> {
    if holds(format, pages) {
        return Ok(());
    }
    if format == Format::Dng {
        return Err(Fault::new(
            "only the repair of a DNG can be written as DNG; use .tif or .fits".into(),
        ));
    }
    let name = format.extensions()[0];
    let able = Format::list(|format| holds(format, pages));
    Err(Fault::new(format!(
        "a .{name} file cannot hold {} page(s) of {}; use {able}",
        pages.len(),
        pages[0].describe()
    )))
}
