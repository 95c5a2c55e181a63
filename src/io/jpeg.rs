//! What the JPEG decoder leaves to its caller, and writing JPEG.

use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageEncoder};

use super::atomic::Output;
use super::fault::{Fault, Outcome, intact};
use super::page::{Metadata, Page};
use super::writer::Sink;

const QUALITY: u8 = 97;

/// Reads the resolution and the comment, and refuses a file that the decoder would pad with grey or misread.
pub(super) fn inspect(bytes: &[u8]) -> Outcome<Metadata> {
    let (mut metadata, mut rest) = (Metadata::default(), &bytes[2..]);
    loop {
        rest = match *rest {
            [0xFF, 0xDA, ..] => break,
            [0xFF, marker @ (0xC0..=0xCF | 0xDB..=0xFE), high, low, ..] => {
                let end = 2 + usize::from(u16::from_be_bytes([high, low]));
                let segment = rest.get(4..end).ok_or_else(|| Fault::damaged("it ends within its header"))?;
                note_segment(marker, segment, &mut metadata)?;
                &rest[end..]
            }
            [_, ref after @ ..] => after,
            [] => return Err(Fault::damaged("it has no pixel data")),
        };
    }
    intact!(rest.windows(2).any(|pair| pair == [0xFF, 0xD9]), "its end marker is missing");
    Ok(metadata)
}

fn note_segment(marker: u8, segment: &[u8], metadata: &mut Metadata) -> Outcome<()> {
    let remedy = "convert the file to TIFF or PNG";
    match (marker, segment) {
        (0xE0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..]) => {
            let per_inch = if unit == 1 { 1.0 } else { 2.54 };
            metadata.resolution = Some([[a, b], [c, d]].map(|pair| f64::from(u16::from_be_bytes(pair)) * per_inch));
        }
        (0xFE, text) => metadata.description = Some(String::from_utf8_lossy(text).trim_end_matches('\0').into()),
        (0xC0..=0xC2, [12, ..]) => return Err(Fault::unsupported("12-bit JPEG", remedy)),
        (0xC3 | 0xC5..=0xC7 | 0xC9..=0xCF, _) => {
            return Err(Fault::unsupported("lossless or arithmetic-coded JPEG", remedy));
        }
        _ => {}
    }
    Ok(())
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

    fn finish(self: Box<Self>) -> Outcome<()> {
        let Self { output, page, pixels } = *self;
        let failed = |error: &dyn std::fmt::Display| {
            Fault(format!("the JPEG could not be encoded ({error}); write a .png file instead"))
        };
        let mut encoder = JpegEncoder::new_with_quality(output, QUALITY);
        if let Some([across, down]) = page.metadata.resolution {
            encoder.set_pixel_density(PixelDensity {
                density: (across.round() as u16, down.round() as u16),
                unit: PixelDensityUnit::Inches,
            });
        }
        if let Some(profile) = page.metadata.profile {
            encoder.set_icc_profile(profile.to_vec()).map_err(|error| failed(&error))?;
        }
        if let Some(exif) = page.metadata.exif.filter(|exif| exif.len() < 65_500) {
            encoder.set_exif_metadata(exif.to_vec()).map_err(|error| failed(&error))?;
        }
        let colour = if page.channels == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 };
        encoder.write_image(&pixels, page.cols as u32, page.rows as u32, colour).map_err(|error| failed(&error))
    }
}
