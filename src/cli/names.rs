//! An output holds the format that its name says, or is refused before any work starts.

use std::path::Path;

use super::usage::{Usage, usage};
use crate::io::atomic::write_bytes;
use crate::io::fault::InFile;
use crate::io::format::Format;

/// What other programs would take for a format of their own, besides images and workbooks.
const FOREIGN: &str = "json geojson html htm xml svg pdf eps doc docx parquet feather h5 hdf5 nc mat \
                       npz pkl rds sav dta zip gz bz2 xz";
const TABLES: [&str; 5] = ["csv", "tsv", "tab", "txt", "dat"];

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn says_a_format(path: &Path) -> bool {
    Format::from_extension(path).is_some()
        || FOREIGN.split(' ').any(|known| known == extension(path))
}

/// Refuses a name that says another format than one of `extensions`. A name that says none will do.
pub(super) fn check_says(path: &Path, extensions: &[&str], what: &str) -> Result<(), Usage> {
    let extension = extension(path);
    usage!(
        !says_a_format(path) || extensions.contains(&extension.as_str()),
        "{}: {what} cannot be written as .{extension}; give a name that ends in .{}",
        path.display(),
        extensions[0]
    );
    Ok(())
}

pub(super) fn check_table(path: &Path) -> Result<(), Usage> {
    check_says(path, &TABLES, "a table")
}

pub(super) fn is_geojson(path: &Path) -> bool {
    extension(path) == "geojson"
}

pub(super) fn check_objects(path: &Path) -> Result<(), Usage> {
    if is_geojson(path) { Ok(()) } else { check_table(path) }
}

/// Whether a path that might be meant as a folder has the name of a file of some format.
pub(super) fn names_a_file(path: &Path) -> bool {
    let ends_as_folder = path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
    !path.is_dir() && !ends_as_folder && says_a_format(path)
}

pub(super) fn image_format(path: &Path) -> Result<Format, Usage> {
    Format::for_output(path).in_file(path).map_err(|error| Usage(error.to_string()))
}

/// For an image whose every value has a meaning, such as a mask or a count.
pub(super) fn check_exact(path: &Path) -> Result<(), Usage> {
    usage!(
        image_format(path)? != Format::Jpeg,
        "{}: JPEG would change the values of a mask or of labels; write a .png or .tif file",
        path.display()
    );
    Ok(())
}

/// Writes CSV, with tabs for its commas if the name asks for those.
pub(super) fn write_table(path: &Path, csv: &[u8]) -> anyhow::Result<()> {
    if !["tsv", "tab"].contains(&extension(path).as_str()) {
        return Ok(write_bytes(path, csv)?);
    }
    let mut writer = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    for record in csv::ReaderBuilder::new().has_headers(false).from_reader(csv).records() {
        writer.write_record(&record?)?;
    }
    Ok(write_bytes(path, &writer.into_inner()?)?)
}
