//! The files that lie beside an image and belong to it.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use super::atomic::write_bytes;
use super::fault::InFile;
use super::page::Page;
use super::statistics::without_gdal_statistics;
use crate::error::Result;

/// Endings that are added to the image's whole name.
const ADDED: [&str; 3] = [".msk", ".aux.xml", ".mdoc"];
/// Endings that take the place of its extension. Any file of the same stem may own one of these.
const SHARED: [&str; 8] = [".wld", ".prj", ".rpb", ".tlt", ".rawtlt", ".imd", ".tab", "_rpc.txt"];
const OVERVIEWS: &str = ".ovr";

fn with_ending(start: &Path, ending: &str) -> PathBuf {
    let mut name = OsString::from(start);
    name.push(ending);
    name.into()
}

/// GDAL's mask of the pixels that hold data.
pub(super) fn mask(image: &Path) -> Option<PathBuf> {
    Some(with_ending(image, ".msk")).filter(|path| path.is_file())
}

/// The nodata values that GDAL's `.aux.xml` states for any band.
pub(super) fn nodata(image: &Path) -> Vec<f64> {
    let xml = fs::read(with_ending(image, ".aux.xml")).unwrap_or_default();
    let value = |element: &str| element.split_once('>')?.1.split_once('<')?.0.trim().parse().ok();
    let text = String::from_utf8_lossy(&xml);
    let mut values: Vec<f64> = text.split("<NoDataValue").skip(1).filter_map(value).collect();
    values.dedup();
    values.retain(|value| !value.is_nan());
    values
}

/// The short and the long ending of a world file.
fn world_endings(image: &Path) -> [String; 2] {
    let extension =
        image.extension().and_then(OsStr::to_str).unwrap_or_default().to_ascii_lowercase();
    let ends: String = extension.chars().take(1).chain(extension.chars().last()).collect();
    [format!(".{ends}w"), format!(".{extension}w")]
}

/// A `.tab` file may as well be a table of numbers.
fn is_mapinfo(path: &Path) -> bool {
    let mut start = [0; 6];
    let read =
        fs::File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start));
    read.is_ok() && start.eq_ignore_ascii_case(b"!table")
}

pub(crate) struct Sidecar {
    pub path: PathBuf,
    /// Its name beside the output.
    copy: PathBuf,
    is_shared: bool,
}

/// Each file that belongs to `input`.
pub(crate) fn list(input: &Path, output: &Path) -> Vec<Sidecar> {
    let added = ADDED.into_iter().map(|ending| {
        let [path, copy] = [input, output].map(|image| with_ending(image, ending));
        Sidecar { path, copy, is_shared: false }
    });
    let worlds = world_endings(input).into_iter().zip(world_endings(output));
    let replacing = SHARED.into_iter().map(|ending| (ending.into(), ending.into())).chain(worlds);
    let in_either_case = |(from, to): (String, String)| {
        [(from.clone(), to.clone()), (from.to_ascii_uppercase(), to.to_ascii_uppercase())]
            .into_iter()
            .map(|(old, new)| Sidecar {
                path: with_ending(&input.with_extension(""), &old),
                copy: with_ending(&output.with_extension(""), &new),
                is_shared: SHARED.contains(&&*from),
            })
            .find(|found| found.path.is_file() && (from != ".tab" || is_mapinfo(&found.path)))
    };
    added
        .filter(|sidecar| sidecar.path.is_file())
        .chain(replacing.filter_map(in_either_case))
        .collect()
}

/// A note on each file beside a new output that other programs would take for a part of it, but
/// for those that it was `given`.
pub(crate) fn stale(output: &Path, given: &[Sidecar]) -> Vec<String> {
    let added = ADDED.into_iter().chain([OVERVIEWS]).map(|ending| with_ending(output, ending));
    let worlds = world_endings(output).map(|end| with_ending(&output.with_extension(""), &end));
    added
        .chain(worlds)
        .filter(|path| path.is_file() && given.iter().all(|sidecar| sidecar.copy != *path))
        .map(|path| {
            format!("{} is older than the output; delete it or make it anew", path.display())
        })
        .collect()
}

impl Sidecar {
    /// Its bytes as they suit the output. Stored statistics are left out if the pixels have changed.
    fn contents(&self, images: [&Path; 2], is_changed: bool) -> Result<Vec<u8>> {
        let bytes = fs::read(&self.path).in_file(&self.path)?;
        let [old, new] = images.map(|image| format!("{:?}", image.file_name().unwrap_or_default()));
        Ok(match str::from_utf8(&bytes) {
            Ok(xml) if is_changed && xml.contains("<PAMDataset") => {
                without_gdal_statistics(xml).into()
            }
            Ok(text) if is_mapinfo(&self.path) => text.replace(&old, &new).into(),
            _ => bytes,
        })
    }
}

/// The file that holds the metadata of an OME image which has none of its own.
fn ome_companion(page: &Page) -> Option<&str> {
    let (_, rest) = page.metadata.description.as_deref()?.split_once("MetadataFile=\"")?;
    Some(rest.split_once('"')?.0).filter(|name| name.ends_with(".companion.ome"))
}

/// Copies the files that belong to `input`, and returns notes on what was left.
pub(crate) fn carry(
    (input, page): (&Path, &Page),
    output: &Path,
    is_changed: bool,
) -> Result<Vec<String>> {
    if !output.is_file() {
        return Ok(Vec::new());
    }
    let sidecars = list(input, output);
    let mut notes = stale(output, &sidecars);
    for sidecar @ Sidecar { path, copy, is_shared } in &sidecars {
        let bytes = sidecar.contents([input, output], is_changed)?;
        let present = fs::read(copy).ok();
        if present.as_ref() == Some(&bytes) {
            continue;
        } else if *is_shared && (copy.exists() || output.with_extension("shp").exists()) {
            let [path, copy] = [path, copy].map(|path| path.display());
            notes.push(format!("{path} is not copied, since {copy} may belong to another file"));
        } else {
            write_bytes(copy, &bytes)?;
        }
    }
    let overviews = with_ending(input, OVERVIEWS);
    if input != output && overviews.is_file() {
        let name = overviews.display();
        notes.push(format!("{name} shows the unrepaired pixels; make new overviews with gdaladdo"));
    }
    if let Some(name) = ome_companion(page)
        && input != output
    {
        notes.push(format!(
            "its metadata are in {name}; put a copy beside the output, with the new names of the \
             files"
        ));
    }
    Ok(notes)
}
