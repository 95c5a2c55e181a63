//! What the planes of a file's images count, by their headers.

use super::hdu::Hdu;
use crate::io::axes::{Axes, Axis};

/// The spectral types of the FITS standard (Greisen and others, 2006), and the starts of others in
/// common use.
const SPECTRAL: &str = "WAVE AWAV FREQ ENER WAVN VRAD VOPT ZOPT VELO BETA FELO LAMBDA";
const TEMPORAL: &str = "TIME UTC TAI TT TDB MJD JD";
const COLOURS: &str = "RGB STOKES BAND COLOR FILTER";

/// Those beyond the rows, the slowest first.
fn of_image(hdu: &Hdu) -> Vec<(Axis, usize)> {
    let lengths = hdu.image_axes();
    let axis = |(index, &length): (usize, &u64)| {
        let name = hdu.header.text(&format!("CTYPE{}", index + 1)).unwrap_or_default();
        let is_among = |starts: &str| starts.split(' ').any(|start| name.starts_with(start));
        let axis = if is_among(SPECTRAL) {
            Axis::Spectrum
        } else if is_among(TEMPORAL) {
            Axis::Time
        } else if is_among(COLOURS) {
            Axis::Channel
        } else if index == 2 && length == 3 {
            Axis::ThreePlanes
        } else {
            Axis::Unnamed
        };
        (axis, length as usize)
    };
    lengths.iter().enumerate().skip(2).rev().map(axis).collect()
}

pub(super) fn of_images(images: &[&Hdu], pages: usize) -> Axes {
    let first = of_image(images[0]);
    let are_alike = images.iter().all(|image| of_image(image) == first);
    let stated = [(Axis::Chip, images.len())].into_iter().chain(first);
    if are_alike { Axes::of(stated, pages) } else { Axes::of([], pages) }
}
