//! Restoring a file band by band, so that memory follows its width and not its height or its number
//! of pages.

pub(crate) mod cube;
pub(crate) mod cursor;
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "only commands read a series of files")
)]
pub(crate) mod exposures;
mod feeder;
pub(crate) mod history;
pub(crate) mod job;
pub(crate) mod pipeline;
#[cfg(feature = "cli")]
pub(crate) mod preview;

use std::path::Path;

use history::{history, rename};
use pipeline::{Extras, restore_stream};

use crate::error::Result;
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::infrared::InfraredPlace;
use crate::io::limits::Limits;
use crate::io::reader::{ReadOptions, Reader};
use crate::io::sidecars;
use crate::io::writer::{WriteOptions, Writer};
use crate::restore::{Report, RestoreOptions};

/// Keeps a repair away from a scan's infrared channel. `options` are those of all pages, or of each.
pub(crate) fn spare_infrared(
    place: InfraredPlace,
    reader: &mut Reader,
    options: &mut Vec<RestoreOptions>,
) {
    match place {
        InfraredPlace::LastSample => {
            // Dust is no transparency, whatever the file calls the sample.
            (reader.pages[0].alpha, reader.pages[0].hides_infrared) = (None, true);
        }
        InfraredPlace::SecondPage => {
            options.truncate(1);
            options.push(RestoreOptions::default().outliers(crate::Outliers::None));
        }
    }
}

/// What [`restore_file`] did.
pub type FileReport = Report;

/// Restores an image file of any supported format. The output's extension picks its format.
///
/// Whatever is not repaired comes back as it went in: pixels, sample type, channels, pages and
/// metadata. From JPEG to JPEG, only the blocks with a repair are coded anew. The output appears complete or not at all, and replaces any file of its name. What it
/// cannot hold is named in the report's warnings. World files and masks beside the input are copied
/// along. An output that replaces the input is read back first, and is refused if it would hold
/// less or the input's codec is lossy.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let [input, output] = ["in.tif", "out.tif"].map(|name| folder.path().join(name));
/// ar2d::write_plane(
///     &input,
///     &ar2d::Plane::from_fn(32, 32, |row, col| {
///         (if (row, col) == (9, 9) { 250 } else { row }) as f64
///     }),
/// )?;
/// assert_eq!(ar2d::restore_file(input, output, &Default::default())?.replaced, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a file cannot be read or written, the output's format cannot hold the samples, or the options
/// do not suit the image.
pub fn restore_file(
    input: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &RestoreOptions,
) -> Result<FileReport> {
    let (input, output) = (input.as_ref(), output.as_ref());
    let mut reader =
        Reader::open(input, &ReadOptions { limits: Limits::STREAMED, ..Default::default() })?;
    let is_in_place = std::fs::canonicalize(output)
        .is_ok_and(|path| std::fs::canonicalize(input).is_ok_and(|other| other == path));
    let write = WriteOptions {
        history: history("restore", options, None, &[]),
        renames: rename(input, output).into_iter().collect(),
        read_back: is_in_place.then(|| reader.check_replaceable()).transpose()?,
        axes: reader.axes.clone(),
        ..Default::default()
    };
    let extras = Extras { spectral_axis: cube::stated_axis(&reader, options), ..Extras::default() };
    let format = write.format_for(output).in_file(output)?;
    if format == Format::Jpeg && options.keeps_other_pixels() {
        reader.keep_jpeg_blocks();
    }
    let mut writer = Writer::create(output, &reader.pages, &write)?;
    let mut by_page = vec![options.clone()];
    if let Some(place) = InfraredPlace::of(&reader, false) {
        spare_infrared(place, &mut reader, &mut by_page);
    }
    let mut report =
        restore_stream(&mut reader, &by_page, extras, |done| done.write_to(&mut writer))?;
    Writer::commit_all([writer])?;
    let is_changed = report.replaced > 0 && !options.only_detects() || options.denoises();
    let left = sidecars::carry((input, &reader.pages[0]), output, is_changed)?;
    report.warnings.extend([reader.notes.clone(), reader.notes_on(format), left].concat());
    Ok(report)
}
