//! The directory of a page that comes from another format.

use super::directory::Directory;
use super::parse::parse;
use super::tag::{self, field, photometric};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Colour, Page};
use crate::io::sample::Kind;

/// The tags that a page brings along ready-made. They are copied as bytes, so the file must take
/// their byte order.
pub(super) fn inherited(page: &Page) -> Option<Directory> {
    let from_exif = || {
        let parsed =
            parse(&Input::from_bytes(page.metadata.exif.as_deref()?.to_vec()), &Limits::WHOLE)
                .ok()?;
        parsed.directories[0]
            .0
            .only(&[&tag::DIRECTORY_POINTERS[..], &tag::CREDITS, &[tag::DESCRIPTION]].concat())
    };
    page.metadata.georeference.get().cloned().or_else(from_exif)
}

/// The IPTC record among Photoshop's resources.
fn iptc(mut resources: &[u8]) -> Option<&[u8]> {
    loop {
        let (&[b'8', b'B', b'I', b'M', high, low, name], rest) = resources.split_first_chunk()?
        else {
            return None;
        };
        let (&length, rest) = rest.get(usize::from(name) | 1..)?.split_first_chunk()?;
        let length = u32::from_be_bytes(length) as usize;
        if [high, low] == [4, 4] {
            return rest.get(..length);
        }
        resources = rest.get(length.checked_next_multiple_of(2)?..)?;
    }
}

pub(super) fn directory(page: &Page, is_big_endian: bool) -> Directory {
    let mut directory = Directory::new(is_big_endian);
    inherited(page)
        .filter(|tags| tags.is_big_endian == is_big_endian)
        .into_iter()
        .for_each(|tags| directory.absorb(tags));
    let (interpretation, colours) = match page.colour {
        Colour::Rgb => (photometric::RGB, 3),
        Colour::Indexed(_) => (photometric::PALETTE, 1),
        _ => (photometric::MIN_IS_BLACK, 1),
    };
    let format = match page.sample.kind {
        Kind::Unsigned => 1,
        Kind::Signed => 2,
        Kind::Float => 3,
    };
    directory.set(tag::WIDTH, field::LONG, &[page.cols as u64]);
    directory.set(tag::HEIGHT, field::LONG, &[page.rows as u64]);
    directory.set(tag::SAMPLES, field::SHORT, &[page.channels as u64]);
    directory.set(tag::BITS, field::SHORT, &vec![8 * page.sample.bytes as u64; page.channels]);
    directory.set(tag::SAMPLE_FORMAT, field::SHORT, &vec![format; page.channels]);
    directory.set(tag::PHOTOMETRIC, field::SHORT, &[interpretation]);
    if page.channels > colours {
        let meanings: Vec<_> = (colours..page.channels)
            .map(|channel| if Some(channel) == page.alpha { 2 } else { 0 })
            .collect();
        directory.set(tag::EXTRA_SAMPLES, field::SHORT, &meanings);
    }
    if let Colour::Indexed(palette) = &page.colour {
        let map: Vec<_> = (0..768)
            .map(|i| palette.get(i % 256).map_or(0, |entry| 257 * u64::from(entry[i / 256])))
            .collect();
        directory.set(tag::COLOUR_MAP, field::SHORT, &map);
    }
    if let Some(scale) = &page.metadata.scale {
        // ImageJ reads pixels for each of the units that its description names.
        for (tag, size) in [(tag::X_RESOLUTION, scale.width), (tag::Y_RESOLUTION, scale.height)] {
            let parts = (1e9 * size).clamp(1.0, 1e9).round();
            directory.set(
                tag,
                field::RATIONAL,
                &[(parts / size).round().min(4e9) as u64, parts as u64],
            );
        }
        directory.set(tag::RESOLUTION_UNIT, field::SHORT, &[1]);
    } else if let Some(resolution) = page.metadata.resolution {
        for (tag, per_inch) in [tag::X_RESOLUTION, tag::Y_RESOLUTION].into_iter().zip(resolution) {
            let parts = if per_inch < 4e6 { 1000.0 } else { 1.0 };
            directory.set(tag, field::RATIONAL, &[(per_inch * parts).round() as u64, parts as u64]);
        }
        directory.set(tag::RESOLUTION_UNIT, field::SHORT, &[2]);
    }
    if let Some(turn) =
        page.metadata.exif.as_deref().and_then(image::metadata::Orientation::from_exif_chunk)
    {
        directory.set(tag::ORIENTATION, field::SHORT, &[turn.to_exif().into()]);
    }
    if let Some(profile) = &page.metadata.profile {
        directory.set_bytes(tag::PROFILE, field::UNDEFINED, profile.to_vec());
    }
    let resources = page.metadata.resources.as_deref();
    for (tag, bytes) in [
        (tag::XMP, page.metadata.xmp.as_deref()),
        (tag::RESOURCES, resources),
        (tag::IPTC, resources.and_then(iptc)),
    ] {
        let kind = if tag == tag::IPTC { field::UNDEFINED } else { field::BYTE };
        bytes.into_iter().for_each(|bytes| directory.set_bytes(tag, kind, bytes.to_vec()));
    }
    if let Some(text) = &page.metadata.description {
        directory.set_text(tag::DESCRIPTION, text);
    }
    if let Some(nodata) = page.nodata {
        directory.set_text(tag::NODATA, &nodata.to_string());
    }
    directory
}
