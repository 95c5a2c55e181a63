//! What the JPEG decoder leaves to its caller, and writing JPEG.

use std::io::Write;

use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageEncoder};

use super::atomic::Output;
use super::fault::{Fault, Outcome};
use super::page::{Metadata, Page};
use super::sink::Sink;

const QUALITY: u8 = 97;
/// How the segments with XMP and with Photoshop's resources start.
const XMP: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const RESOURCES: &[u8] = b"Photoshop 3.0\0";
const LONGEST_SEGMENT: usize = 65_533;

/// Reads the metadata that the decoder does not, and refuses a file that the decoder would pad with
/// grey or misread.
pub(super) fn inspect(bytes: &[u8], losses: &mut Vec<String>) -> Outcome<Metadata> {
    let mut metadata = Metadata::default();
    let mut rest = &bytes[2..];
    loop {
        rest = match *rest {
            [0xFF, 0xDA, ..] => break,
            [0xFF, marker @ (0xC0..=0xCF | 0xDB..=0xFE), high, low, ..] => {
                let end = 2 + usize::from(u16::from_be_bytes([high, low]));
                let segment =
                    rest.get(4..end).ok_or_else(|| Fault::damaged("it ends within its header"))?;
                note_segment(marker, segment, &mut metadata, losses)?;
                &rest[end..]
            }
            [_, ref after @ ..] => after,
            [] => return Err(Fault::damaged("it has no pixel data")),
        };
    }
    // Within the coded pixels, a byte of 255 is never followed by this one.
    let marker = rest.windows(2).position(|pair| pair == [0xFF, 0xD9]);
    let end = 2 + marker.ok_or_else(|| Fault::damaged("its end marker is missing"))?;
    losses.dedup();
    losses.extend(
        rest[end..]
            .iter()
            .any(|&byte| byte != 0)
            .then(|| format!("{} bytes after the end of the image", rest.len() - end)),
    );
    Ok(metadata)
}

fn note_segment(
    marker: u8,
    segment: &[u8],
    metadata: &mut Metadata,
    losses: &mut Vec<String>,
) -> Outcome<()> {
    let remedy = "convert the file to TIFF or PNG";
    match (marker, segment) {
        (0xE0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..]) => {
            let per_inch = if unit == 1 { 1.0 } else { 2.54 };
            metadata.resolution =
                Some([[a, b], [c, d]].map(|pair| f64::from(u16::from_be_bytes(pair)) * per_inch));
        }
        (0xE1, _) if segment.starts_with(XMP) => {
            metadata.xmp = Some(upright(&segment[XMP.len()..]).into())
        }
        (0xED, _) if segment.starts_with(RESOURCES) => {
            let earlier = metadata.resources.take().unwrap_or_default();
            metadata.resources = Some([&earlier, &segment[RESOURCES.len()..]].concat().into());
        }
        (0xE1..=0xEF, _)
            if ![&b"Exif"[..], b"ICC_PROFILE", b"Adobe"]
                .iter()
                .any(|known| segment.starts_with(known)) =>
        {
            let name: Vec<_> =
                segment.iter().copied().take_while(u8::is_ascii_graphic).take(40).collect();
            losses.push(
                format!("the JPEG segment APP{} {}", marker - 0xE0, name.escape_ascii())
                    .trim_end()
                    .into(),
            );
        }
        (0xFE, text) => {
            metadata.description = Some(String::from_utf8_lossy(text).trim_end_matches('\0').into())
        }
        (0xC0..=0xC2, [12, ..]) => return Err(Fault::unsupported("12-bit JPEG", remedy)),
        (0xC3 | 0xC5..=0xC7 | 0xC9..=0xCF, _) => {
            return Err(Fault::unsupported("lossless or arithmetic-coded JPEG", remedy));
        }
        _ => {}
    }
    Ok(())
}

/// The pixels are turned upright when they are read, so XMP must no longer ask for a turn.
fn upright(xmp: &[u8]) -> Vec<u8> {
    const NAME: &[u8] = b"tiff:Orientation";
    let mut xmp = xmp.to_vec();
    let after = xmp
        .windows(NAME.len())
        .position(|window| window == NAME)
        .map_or(xmp.len(), |start| start + NAME.len());
    xmp[after..]
        .iter_mut()
        .take(3)
        .filter(|byte| byte.is_ascii_digit())
        .for_each(|digit| *digit = b'1');
    xmp
}

/// Leaves out what does not fit into its segment.
pub(super) fn drop_oversized(metadata: &mut Metadata) {
    metadata.xmp.take_if(|xmp| XMP.len() + xmp.len() > LONGEST_SEGMENT);
    metadata.exif.take_if(|exif| b"Exif\0\0".len() + exif.len() > LONGEST_SEGMENT);
    metadata.resolution.take_if(|both| both.iter().any(|dots| !(0.5..65535.5).contains(dots)));
}

/// The segments that the encoder cannot write.
fn further_segments(metadata: &Metadata) -> Vec<u8> {
    let xmp = metadata.xmp.iter().map(|xmp| (0xE1, XMP, &xmp[..]));
    let resources =
        metadata.resources.iter().flat_map(|all| all.chunks(LONGEST_SEGMENT - RESOURCES.len()));
    let comments =
        metadata.description.iter().flat_map(|text| text.as_bytes().chunks(LONGEST_SEGMENT));
    let segments = xmp
        .chain(resources.map(|part| (0xED, RESOURCES, part)))
        .chain(comments.map(|part| (0xFE, &[][..], part)));
    let segment = |(marker, name, data): (u8, &[u8], &[u8])| {
        [&[0xFF, marker], &((name.len() + data.len() + 2) as u16).to_be_bytes(), name, data]
            .concat()
    };
    segments.flat_map(segment).collect()
}

pub(super) struct Encoder {
    output: Output,
    page: Page,
    pixels: Vec<u8>,
}

impl Encoder {
    pub fn new(output: Output, page: &Page) -> Self {
        Self { output, page: page.clone(), pixels: Vec::new() }
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        self.pixels.extend_from_slice(rows);
        Ok(())
    }

    fn finish(self: Box<Self>, _: &[bool]) -> Outcome<()> {
        let Self { mut output, mut page, pixels } = *self;
        drop_oversized(&mut page.metadata);
        let mut file = Vec::new();
        let segments = further_segments(&page.metadata);
        let failed = |error: &dyn std::fmt::Display| {
            Fault::new(format!(
                "the JPEG could not be encoded ({error}); write a .png file instead"
            ))
        };
        let mut encoder = JpegEncoder::new_with_quality(&mut file, QUALITY);
        if let Some([across, down]) = page.metadata.resolution {
            encoder.set_pixel_density(PixelDensity {
                density: (across.round() as u16, down.round() as u16),
                unit: PixelDensityUnit::Inches,
            });
        }
        if let Some(profile) = page.metadata.profile {
            encoder.set_icc_profile(profile.to_vec()).map_err(|error| failed(&error))?;
        }
        if let Some(exif) = page.metadata.exif {
            encoder.set_exif_metadata(exif.to_vec()).map_err(|error| failed(&error))?;
        }
        let colour =
            if page.channels == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
        encoder
            .write_image(&pixels, page.cols as u32, page.rows as u32, colour)
            .map_err(|error| failed(&error))?;
        // They go after the encoder's own application segments.
        let mut end = 2;
        while let [0xFF, 0xE0..=0xEF, high, low, ..] = file[end..] {
            end += 2 + usize::from(u16::from_be_bytes([high, low]));
        }
        [&file[..end], &segments, &file[end..]]
            .into_iter()
            .try_for_each(|part| output.write_all(part))?;
        Ok(output.flush()?)
    }
}
