//! JPEG, BMP, GIF and WebP, which the `image` crate decodes whole.

use std::io::Cursor;

use image::codecs::{bmp::BmpDecoder, gif::GifDecoder, jpeg::JpegDecoder, webp::WebPDecoder};
use image::metadata::Orientation;
use image::{AnimationDecoder, DynamicImage, ImageDecoder, ImageError};

use super::fault::{Fault, Outcome, intact};
use super::format::Format;
use super::input::Input;
use super::limits::{Limits, check_promise};
use super::page::{METRES_PER_INCH, Metadata, Page};
use super::sample::SampleType;
use super::source::{InMemory, Opened};

/// More pixels than JPEG, GIF or run-length BMP can code in a byte.
const MOST_PIXELS_A_BYTE: u64 = 4096;

impl From<ImageError> for Fault {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::Unsupported(variant) => Self::unsupported(
                format_args!("this variant ({variant})"),
                "convert the file to TIFF or PNG",
            ),
            ImageError::IoError(error) => error.into(),
            other => Self::damaged(other.to_string().trim()),
        }
    }
}

pub(super) fn open(input: &Input, format: Format, limits: &Limits) -> Outcome<Opened> {
    let bytes = input.bytes(0, input.length)?;
    let check = |(cols, rows): (u32, u32)| {
        limits.check_page(&Page::new(rows as usize, cols as usize, 1, SampleType::U8))?;
        // A few bytes of lossless WebP do make a large flat image.
        check_promise(
            u64::from(rows) * u64::from(cols),
            input.length,
            if format == Format::WebP { u64::MAX } else { MOST_PIXELS_A_BYTE },
        )
    };
    let (data, mut losses) = (Cursor::new(&bytes[..]), Vec::new());
    let mut orientation = Orientation::NoTransforms;
    let frames = match format {
        Format::Jpeg => {
            let metadata = super::jpeg::inspect(&bytes, &mut losses)?;
            let mut decoder = JpegDecoder::new(data)?;
            orientation = stated_orientation(&mut decoder)?;
            vec![still(decoder, metadata, check)?]
        }
        Format::Bmp => vec![still(BmpDecoder::new(data)?, bmp_metadata(&bytes), check)?],
        Format::WebP => {
            let stated = super::sample::integer(&bytes[4..8], false);
            input.check_holds(8, stated)?;
            let decoder = WebPDecoder::new(data)?;
            check(decoder.dimensions())?;
            if decoder.has_animation() {
                animation(decoder, limits)?
            } else {
                vec![still(decoder, Metadata::default(), check)?]
            }
        }
        _ => {
            let decoder = GifDecoder::new(data)?;
            check(decoder.dimensions())?;
            animation(decoder, limits)?
        }
    };
    intact!(!frames.is_empty(), "it has no image");
    // These decoders expand a palette to colour, whatever it holds.
    let was_indexed = format == Format::Gif
        || format == Format::Bmp && bytes.get(28).is_some_and(|&bits| bits <= 8);
    let all = |test: fn(&[u8]) -> bool| {
        was_indexed
            && frames.iter().all(|(image, _)| {
                image.as_bytes().chunks(image.color().channel_count().into()).all(test)
            })
    };
    let is_grey = all(|pixel| pixel.iter().take(3).all(|&v| v == pixel[0]));
    let is_opaque = all(|pixel| pixel.get(3).is_none_or(|&a| a == 255));
    let page = |(image, metadata): (DynamicImage, Metadata)| {
        let image: DynamicImage = match (is_grey, is_opaque) {
            (true, true) => image.into_luma8().into(),
            (true, false) => image.into_luma_alpha8().into(),
            (false, true) => image.into_rgb8().into(),
            (false, false) => image,
        };
        let page = Page::picture(
            image.height() as usize,
            image.width() as usize,
            image.color().channel_count().into(),
            SampleType::U8,
        );
        (Page { metadata, ..page }, image.into_bytes())
    };
    let (pages, pixels) = frames.into_iter().map(page).unzip();
    let jpeg =
        if format == Format::Jpeg { super::jpeg::Original::new(bytes, orientation) } else { None };
    Ok(Opened { losses, jpeg, ..Opened::new(pages, InMemory::new(pixels)) })
}

fn exif(decoder: &mut impl ImageDecoder) -> Outcome<Option<Vec<u8>>> {
    Ok(decoder
        .exif_metadata()?
        .map(|exif| exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif).to_vec()))
}

fn stated_orientation(decoder: &mut impl ImageDecoder) -> Outcome<Orientation> {
    let stated = exif(decoder)?.and_then(|exif| Orientation::from_exif_chunk(&exif));
    Ok(stated.unwrap_or(Orientation::NoTransforms))
}

/// Decodes an image and turns it upright, so that its EXIF data no longer ask for a turn.
fn still(
    mut decoder: impl ImageDecoder,
    mut metadata: Metadata,
    check: impl Fn((u32, u32)) -> Outcome<()>,
) -> Outcome<(DynamicImage, Metadata)> {
    check(decoder.dimensions())?;
    // A CMYK profile does not describe the RGB pixels that come out of the decoder.
    metadata.profile = decoder
        .icc_profile()?
        .filter(|profile| profile.get(16..20) != Some(b"CMYK"))
        .map(Into::into);
    if metadata.xmp.is_none() {
        metadata.xmp = decoder.xmp_metadata()?.map(Into::into);
    }
    let mut exif = exif(&mut decoder)?;
    let orientation = exif.as_mut().and_then(|exif| Orientation::remove_from_exif_chunk(exif));
    let mut image = DynamicImage::from_decoder(decoder)?;
    let width = image.width();
    image.apply_orientation(orientation.unwrap_or(Orientation::NoTransforms));
    if let Some(resolution) = metadata.resolution.as_mut()
        && image.width() != width
    {
        resolution.reverse();
    }
    metadata.exif = exif.map(Into::into);
    Ok((image, metadata))
}

fn animation<'a>(
    decoder: impl AnimationDecoder<'a>,
    limits: &Limits,
) -> Outcome<Vec<(DynamicImage, Metadata)>> {
    let mut frames = Vec::new();
    for frame in decoder.into_frames() {
        let image = DynamicImage::from(frame?.into_buffer());
        limits.check_pages(frames.len() as u64 + 1)?;
        // All frames are held together, so they share one limit.
        limits.check_page(&Page::new(
            image.height() as usize * (frames.len() + 1),
            image.width() as usize,
            1,
            SampleType::U8,
        ))?;
        frames.push((image, Metadata::default()));
    }
    Ok(frames)
}

fn bmp_metadata(bytes: &[u8]) -> Metadata {
    let per_metre = |at: usize| {
        Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
            .filter(|&count| count > 0 && bytes[14] >= 40)
    };
    let resolution = per_metre(38)
        .zip(per_metre(42))
        .map(|(across, down)| [across, down].map(|count| f64::from(count) * METRES_PER_INCH));
    Metadata { resolution, ..Metadata::default() }
}
