//! The files that lie beside an image and belong to it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use super::atomic::write_bytes;
use super::fault::InFile;
use super::statistics::without_gdal_statistics;
use crate::error::Result;

/// Endings that are added to the image's whole name, and ones that take the place of its extension.
const ADDED: [&str; 3] = ["msk", "aux.xml", "mdoc"];
const REPLACING: [&str; 6] = ["wld", "prj", "rpb", "tlt", "rawtlt", "imd"];

fn with_ending(image: &Path, ending: &str) -> PathBuf {
    let mut name = OsString::from(image);
    name.extend([".", ending].map(OsStr::new));
    name.into()
}

/// GDAL's mask of the pixels that hold data.
pub(super) fn mask(image: &Path) -> Option<PathBuf> {
    Some(with_ending(image, "msk")).filter(|path| path.is_file())
}

/// GDAL's overviews, which show the unrepaired pixels and are therefore not carried.
#[cfg(feature = "cli")]
pub(crate) fn overviews(image: &Path) -> Option<PathBuf> {
    Some(with_ending(image, "ovr")).filter(|path| path.is_file())
}

/// The short and the long extension of a world file.
fn world_extensions(image: &Path) -> [String; 2] {
    let own = image.extension().and_then(OsStr::to_str).unwrap_or_default().to_ascii_lowercase();
    [own.chars().take(1).chain(own.chars().last()).chain(['w']).collect(), own + "w"]
}

/// Each file that belongs to `input`, with the name that it has beside `output`.
pub(crate) fn list(input: &Path, output: &Path) -> Vec<(PathBuf, PathBuf)> {
    let worlds = world_extensions(input).into_iter().zip(world_extensions(output));
    let replacing =
        REPLACING.into_iter().map(|ending| (ending.to_owned(), ending.to_owned())).chain(worlds);
    let in_either_case = |(from, to): (String, String)| {
        let found =
            [from.clone(), from.to_ascii_uppercase()].map(|from| input.with_extension(from));
        Some((found.into_iter().find(|path| path.is_file())?, output.with_extension(to)))
    };
    let added =
        ADDED.into_iter().map(|ending| (with_ending(input, ending), with_ending(output, ending)));
    added.filter(|(from, _)| from.is_file()).chain(replacing.filter_map(in_either_case)).collect()
}

/// Copies them. Stored statistics are left out if the pixels have changed.
pub(crate) fn carry(input: &Path, output: &Path, is_changed: bool) -> Result<()> {
    for (from, to) in list(input, output).into_iter().filter(|_| output.is_file()) {
        let mut bytes = fs::read(&from).in_file(&from)?;
        if let Some(xml) =
            str::from_utf8(&bytes).ok().filter(|text| is_changed && text.contains("<PAMDataset"))
        {
            bytes = without_gdal_statistics(xml).into_bytes();
        }
        if fs::read(&to).ok().as_ref() != Some(&bytes) {
            write_bytes(&to, &bytes)?;
        }
    }
    Ok(())
}
