//! Coding a whole picture as JPEG.

use std::io::Write;

use image::codecs::jpeg::{JpegEncoder, PixelDensity, PixelDensityUnit};
use image::{ExtendedColorType, ImageEncoder};

use super::{RESOURCES, XMP};
use crate::io::atomic::Output;
use crate::io::fault::{Fault, Outcome};
use crate::io::page::{Metadata, Page};
use crate::io::sink::Sink;

const USUAL_QUALITY: u8 = 97;
const LONGEST_SEGMENT: usize = 65_533;

/// Leaves out what does not fit into its segment.
pub(in crate::io) fn drop_oversized(metadata: &mut Metadata) {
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

pub(in crate::io) struct Encoder {
    output: Output,
    page: Page,
    pixels: Vec<u8>,
    quality: u8,
}

impl Encoder {
    pub fn new(output: Output, page: &Page, quality: Option<u8>) -> Self {
        Self {
            output,
            page: page.clone(),
            pixels: Vec::new(),
            quality: quality.unwrap_or(USUAL_QUALITY),
        }
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        self.pixels.extend_from_slice(rows);
        Ok(())
    }

    fn finish(self: Box<Self>, _: &[bool]) -> Outcome<()> {
        let Self { mut output, mut page, pixels, quality } = *self;
        drop_oversized(&mut page.metadata);
        let mut file = Vec::new();
        let segments = further_segments(&page.metadata);
        let failed = |error: &dyn std::fmt::Display| {
            Fault::new(format!(
                "the JPEG could not be encoded ({error}); write a .png file instead"
            ))
        };
        let mut encoder = JpegEncoder::new_with_quality(&mut file, quality);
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
