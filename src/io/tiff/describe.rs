//! What a TIFF directory says about its page.

use super::codec::RESAVE;
use super::directory::{Dialect, Directory};
use super::scale;
use super::tag::{self, photometric};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::format::{Format, refuse_camera_raw};
use crate::io::limits::Limits;
use crate::io::page::{Colour, Metadata, Native, Page};
use crate::io::sample::{Kind, SampleType};

/// In a file of ImageJ's, a palette only says how measurements are shown.
pub(super) fn describe(directory: &Directory, is_imagej: bool, limits: &Limits) -> Outcome<Page> {
    let unsupported =
        |variant: &str| Err(Fault::unsupported(format_args!("TIFF with {variant}"), RESAVE));
    let kind_of_image = directory.number(tag::PHOTOMETRIC).unwrap_or(photometric::MIN_IS_BLACK);
    let depths = directory.numbers(tag::BITS);
    let formats = directory.numbers(tag::SAMPLE_FORMAT);
    if [&depths, &formats].iter().any(|all| all.iter().any(|value| *value != all[0])) {
        return unsupported("channels of different sample types");
    }
    if directory.number(tag::IMAGE_DEPTH).is_some_and(|depth| depth > 1) {
        return unsupported("a volume in one page");
    }
    let bits = depths.first().map_or(1, |&bits| bits as usize);
    let kind = match (formats.first().unwrap_or(&1), bits) {
        (1 | 4, 1..=64) => Kind::Unsigned,
        (2, 2..=64) => Kind::Signed,
        (3, 16 | 32 | 64) => Kind::Float,
        (5 | 6, _) => return unsupported("complex samples"),
        (format, _) => return unsupported(&format!("{bits}-bit samples of format {format}")),
    };
    let number = |tag, default| directory.number(tag).unwrap_or(default) as usize;
    let mut page = Page::new(
        number(tag::HEIGHT, 0),
        number(tag::WIDTH, 0),
        number(tag::SAMPLES, 1),
        SampleType::holding(kind, bits),
    );
    limits.check_page(&page)?;
    page.bits = bits;
    page.colour = match kind_of_image {
        photometric::MIN_IS_WHITE => Colour::Inverted,
        photometric::MIN_IS_BLACK | photometric::MASK => Colour::Grey,
        photometric::RGB if page.channels >= 3 => Colour::Rgb,
        photometric::YCBCR if page.channels == 3 && number(tag::COMPRESSION, 1) == 7 => Colour::Rgb,
        photometric::PALETTE if is_imagej => Colour::Grey,
        photometric::MOSAIC => return Err(refuse_camera_raw()),
        photometric::PALETTE if kind == Kind::Unsigned && bits <= 16 && page.channels <= 2 => {
            palette(directory, bits)?
        }
        photometric::CMYK => Colour::Other("CMYK"),
        photometric::YCBCR => Colour::Other("YCbCr"),
        other => {
            return unsupported(&format!("photometric interpretation {other} (Lab or LogLuv)"));
        }
    };
    let extras = directory.numbers(tag::EXTRA_SAMPLES);
    page.alpha =
        page.channels.checked_sub(extras.len()).filter(|&first| first > 0).and_then(|first| {
            Some(first + extras.iter().position(|meaning| matches!(meaning, 1 | 2))?)
        });
    let nodata = directory.text(tag::NODATA).and_then(|text| text.trim().parse::<f64>().ok());
    let held =
        nodata.map(|value| if kind == Kind::Float { page.sample.held(value) } else { value });
    page.nodata = held.filter(|value| value.is_finite());
    if let Some(extreme) = nodata
        .and_then(|value| page.extreme_near(value))
        .filter(|&extreme| Some(extreme) != page.nodata)
    {
        page.markers.extend(page.nodata.replace(extreme));
    }
    page.metadata = metadata(directory);
    Ok(page)
}

fn palette(directory: &Directory, bits: usize) -> Outcome<Colour> {
    let map = directory.numbers(tag::COLOUR_MAP);
    let count = map.len() / 3;
    intact!(count >= 1 << bits, "its palette is too short");
    // Some writers store 8-bit values where the specification asks for 16.
    let shift = if map.iter().all(|&value| value < 256) { 0 } else { 8 };
    let entry = |index: usize| {
        [map[index] >> shift, map[count + index] >> shift, map[2 * count + index] >> shift, 255]
            .map(|value| value as u8)
    };
    Ok(Colour::Indexed((0..1 << bits).map(entry).collect()))
}

pub(super) fn metadata(directory: &Directory) -> Metadata {
    let per_inch = |tag| match (
        directory.number(tag::RESOLUTION_UNIT).unwrap_or(2),
        &directory.numbers(tag)[..],
    ) {
        (unit @ (2 | 3), &[count, per]) if count > 0 && per > 0 => {
            Some(count as f64 / per as f64 * if unit == 3 { 2.54 } else { 1.0 })
        }
        _ => None,
    };
    // Other formats keep these in EXIF data, which are a small TIFF file themselves.
    let is_turned = directory.number(tag::ORIENTATION).is_some_and(|turn| turn > 1);
    let is_credited =
        directory.tags().any(|number| number != tag::SOFTWARE && tag::CREDITS.contains(&number));
    let has_exif = is_turned || is_credited || directory.only(&tag::DIRECTORY_POINTERS).is_some();
    let tags = has_exif.then(|| {
        directory.only(&[&tag::DIRECTORY_POINTERS[..], &tag::CREDITS, &[tag::ORIENTATION]].concat())
    });
    let dialect = Dialect { is_big_endian: directory.is_big_endian, is_big: false };
    let exif = tags.flatten().map(|tags| {
        [dialect.signature(), dialect.offset(8), tags.serialise(dialect, 8).0].concat().into()
    });
    Metadata {
        cards: Native::default(),
        scale: scale::stated(directory),
        data_bar: scale::data_bar(directory),
        resolution: per_inch(tag::X_RESOLUTION).zip(per_inch(tag::Y_RESOLUTION)).map(Into::into),
        profile: directory.bytes(tag::PROFILE).map(Into::into),
        description: directory.text(tag::DESCRIPTION).map(Into::into),
        exif,
        xmp: directory.bytes(tag::XMP).map(Into::into),
        resources: directory.bytes(tag::RESOURCES).map(Into::into),
        georeference: directory
            .only(&tag::GEOREFERENCE)
            .map_or_else(Native::default, |tags| Native::new(Format::Tiff, tags)),
    }
}
