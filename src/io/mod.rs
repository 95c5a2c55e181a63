//! Files: one module for each format, behind one reader and one writer. Knows nothing of the model.
//!
//! `page`, `source` and `sink` lie below the formats, and `reader` and `writer` above them.

pub(crate) mod atomic;
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only commands join channels"))]
pub(crate) mod axes;
mod capacity;
mod convert;
mod decoded;
#[cfg(feature = "cli")]
mod derived;
pub(crate) mod fault;
pub(crate) mod fits;
pub(crate) mod format;
mod gzip;
pub(crate) mod infrared;
pub(crate) mod input;
mod jpeg;
pub(crate) mod limits;
mod mrc;
pub(crate) mod npy;
pub(crate) mod page;
mod png;
mod pnm;
mod proof;
pub(crate) mod reader;
pub(crate) mod rows;
pub(crate) mod sample;
pub(crate) mod sidecars;
pub(crate) mod sink;
pub(crate) mod source;
mod statistics;
pub(crate) mod table;
mod tiff;
pub(crate) mod writer;

use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use tiff::MapPlace;

pub(crate) use tiff::dng::round_changes;

use crate::error::Result;
use crate::grid::Plane;
use crate::grid::pixels::Pixels;

/// Reads the first image of a file in any supported format, or a table, as one plane for each
/// channel.
///
/// Palettes are looked up and alpha is left out. Nodata and fully transparent pixels become NaN.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("a.png");
/// ar2d::write_plane(&path, &ar2d::Plane::new(1, 2, vec![3.0, 7.4])?)?;
/// assert_eq!(ar2d::read_planes(&path)?[0].values(), [3.0, 7.0]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the file cannot be read, is damaged, is of an unsupported variant, or has more than 400
/// million pixels.
pub fn read_planes(path: impl AsRef<Path>) -> Result<Vec<Plane>> {
    Ok(reader::Reader::open(path.as_ref(), &reader::ReadOptions::default())?.read_page(0)?.planes())
}

/// Writes one plane, in the format that the extension names. The file appears complete or not at
/// all.
///
/// TIFF, FITS, NumPy and CSV files get the values exactly. PNG, PNM and JPEG files get them
/// rounded, in 8 bits if they lie from 0 to 255 and otherwise in 16.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("a.png");
/// ar2d::write_plane(&path, &ar2d::Plane::new(1, 2, vec![3.0, 7.4])?)?;
/// assert_eq!(ar2d::read_planes(&path)?[0].values(), [3.0, 7.0]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the file cannot be written, or its format cannot hold the values.
pub fn write_plane(path: impl AsRef<Path>, plane: &Plane) -> Result<()> {
    use sample::SampleType;
    let path = path.as_ref();
    crate::error::require!(
        !plane.values().is_empty(),
        UnsuitableData,
        "the plane is empty; give it at least one value"
    );
    let is_picture =
        format::Format::from_extension(path).is_some_and(|format| !format.holds_floats());
    let fits_in = |highest: f64| {
        is_picture && plane.values().iter().all(|value| (0.0..=highest).contains(&value.round()))
    };
    let sample = if fits_in(255.0) {
        SampleType::U8
    } else if fits_in(65535.0) {
        SampleType::U16
    } else {
        SampleType::F64
    };
    writer::write_pages(
        path,
        &[rows::Rows::from_planes(std::slice::from_ref(plane), sample)],
        &writer::WriteOptions::default(),
    )
}
