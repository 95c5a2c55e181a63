//! Which files are read.

use super::args::ReadArgs;
use super::console::Console;
use super::paths::resolved;
use super::usage::usage;
use crate::io::fault::InFile;
use crate::io::format::{Format, split_name};
use crate::io::input::is_standard_stream;
use crate::io::reader::{format_of, is_zarr};
use crate::io::sidecars;
use std::collections::{BTreeMap, HashSet};
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

/// What the commands put between an input's name and the extension of an image, and of a table.
const IMAGE_MARKS: [&str; 15] = [
    "predicted",
    "instances",
    "heal",
    "protect",
    "strokes",
    "restored",
    "ssim",
    "residual",
    "edges",
    "regions",
    "classes",
    "mask",
    "probability",
    "overlay",
    "strength",
];
const TABLE_MARKS: [&str; 6] = ["objects", "table", "repairs", "windows", "cells", "means"];

/// How folders are searched.
#[derive(Default)]
pub(super) struct Search<'a> {
    /// Whether CSV and TSV files and workbooks count, besides images.
    pub wants_tables: bool,
    pub is_recursive: bool,
    /// Where the command writes. No folder among them is entered.
    pub outputs: Vec<&'a Path>,
}

impl<'a> Search<'a> {
    pub fn avoiding(mut self, outputs: impl IntoIterator<Item = &'a Option<PathBuf>>) -> Self {
        self.outputs.extend(outputs.into_iter().filter_map(Option::as_deref));
        self
    }
}

#[derive(Default)]
pub(super) struct Inputs {
    pub files: Vec<PathBuf>,
    /// Whether the user named several files or a folder, so that outputs go to folders.
    pub is_many: bool,
    /// For the files in subfolders, where their folder lies below the one that was named.
    pub subfolders: BTreeMap<PathBuf, PathBuf>,
}

impl Inputs {
    /// Replaces each folder with the files in it.
    pub fn expand(paths: &[PathBuf], search: Search, console: &Console) -> anyhow::Result<Self> {
        usage!(
            paths.len() == 1 || !paths.iter().any(|path| is_standard_stream(path)),
            "standard input cannot be mixed with other inputs; give - alone"
        );
        let is_many = paths.len() > 1 || paths.iter().any(|path| path.is_dir());
        let mut inputs = Self { is_many, ..Self::default() };
        for path in paths {
            if !is_folder(path) {
                inputs.files.push(path.clone());
                continue;
            }
            let before = inputs.files.len();
            if inputs.add_tree(path, &search, console) && inputs.files.len() == before {
                let remedy = match search.is_recursive {
                    true => "earlier outputs are not searched, so name them",
                    false => {
                        "subfolders and earlier outputs are not searched, so name them, or add --recursive"
                    }
                };
                console
                    .failure(path, &anyhow::anyhow!("there is no image in this folder; {remedy}"));
            }
        }
        Ok(inputs)
    }

    /// Returns whether all of it could be listed. A folder is entered once, however many links lead
    /// to it, and under its own name if it has one in the tree.
    fn add_tree(&mut self, root: &Path, search: &Search, console: &Console) -> bool {
        let mut seen: HashSet<_> = search.outputs.iter().map(|path| resolved(path)).collect();
        seen.remove(&resolved(root));
        let (mut waiting, mut links, mut is_whole) = (vec![root.to_path_buf()], Vec::new(), true);
        while let Some(folder) = waiting.pop().or_else(|| links.pop()) {
            if !seen.insert(resolved(&folder)) {
                continue;
            }
            let listed = fs::read_dir(&folder).and_then(|entries| {
                entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>()
            });
            let mut entries = listed.in_file(&folder).unwrap_or_else(|error| {
                console.failure(&folder, &error.into());
                is_whole = false;
                Vec::new()
            });
            entries.sort_by_cached_key(|entry| (by_numbers(entry), entry.clone()));
            if search.is_recursive {
                let inner: Vec<_> =
                    entries.extract_if(.., |entry| is_folder(entry) && !is_hidden(entry)).collect();
                for inner in inner.into_iter().rev() {
                    // A link to a folder above would bring in all that lies beside the tree.
                    if !inner.is_symlink() {
                        waiting.push(inner);
                    } else if !resolved(root).starts_with(resolved(&inner)) {
                        links.push(inner);
                    }
                }
            }
            keep_images(&mut entries, search.wants_tables)
                .inspect(|passed| console.note(&folder, passed));
            if folder != root
                && let Ok(below) = folder.strip_prefix(root)
            {
                self.subfolders.extend(entries.iter().map(|entry| (entry.clone(), below.into())));
            }
            self.files.extend(entries);
        }
        is_whole
    }
}

fn is_folder(path: &Path) -> bool {
    path.is_dir() && !is_zarr(path) && !is_standard_stream(path)
}

fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| matches!(name.as_encoded_bytes(), [b'.', ..] | [b'~', b'$', ..]))
}

/// A key that puts frame9 before frame10: each run of digits is padded to one length.
fn by_numbers(path: &Path) -> Vec<u8> {
    const DIGITS: usize = 40;
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let mut key = Vec::new();
    for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + DIGITS.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}

/// Warns of a flag for a format that none of the inputs has.
pub(super) fn warn_of_idle_flags(read: &ReadArgs, inputs: &[PathBuf], console: &Console) {
    for (flag, formats, name) in read.format_flags() {
        // Looking into a pipe would use it up, and a folder may hold anything.
        let is_another = |path: &PathBuf| {
            path.is_file()
                && matches!(format_of(path), Ok(Some(format)) if !formats.contains(&format))
        };
        if inputs.iter().all(is_another) {
            console.warning(&inputs[0], format_args!("{flag} is for {name}, so it has no effect"));
        }
    }
}

/// Keeps the images among a folder's entries, and says how many others there were and why.
fn keep_images(entries: &mut Vec<PathBuf>, wants_tables: bool) -> Option<String> {
    let images = entries.iter().filter(|entry| Format::from_extension(entry).is_some());
    let companions: HashSet<_> =
        images.flat_map(|image| sidecars::list(image, image)).map(|sidecar| sidecar.path).collect();
    let stems: HashSet<_> = entries.iter().map(|entry| split_name(entry).0.to_owned()).collect();
    let mut counts = BTreeMap::new();
    entries.retain(|entry| {
        let reason = if companions.contains(entry) {
            Some("belonging to an image")
        } else {
            reason_to_skip(entry, &stems, wants_tables)
        };
        reason.inspect(|&reason| *counts.entry(reason).or_insert(0) += 1).is_none()
    });
    let reasons: Vec<_> =
        counts.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
    (!reasons.is_empty()).then(|| {
        format!("skipped {} of its entries: {}", counts.values().sum::<usize>(), reasons.join(", "))
    })
}

/// Whether a file is named as an output of another one in its folder, whose names have these `stems`.
fn is_earlier_output(path: &Path, stems: &HashSet<OsString>) -> bool {
    let stem = Path::new(split_name(path).0);
    let is_table = Format::from_extension(path) == Some(Format::Table);
    let table_marks: &[&str] = if is_table { &TABLE_MARKS } else { &[] };
    let mut marks = IMAGE_MARKS.iter().chain(table_marks);
    stem.extension().is_some_and(|mark| marks.any(|known| mark == *known))
        && stem.file_stem().is_some_and(|source| stems.contains(source))
}

fn reason_to_skip(
    path: &Path,
    stems: &HashSet<OsString>,
    wants_tables: bool,
) -> Option<&'static str> {
    let ends_in = |endings: [&str; 2]| {
        path.extension().is_some_and(|extension| {
            endings.iter().any(|ending| extension.eq_ignore_ascii_case(ending))
        })
    };
    if is_hidden(path) {
        return Some("hidden");
    } else if !path.is_file() {
        return Some("not a file");
    } else if ends_in(["msk", "ovr"]) {
        return Some("belonging to an image");
    } else if is_earlier_output(path, stems) {
        return Some("from an earlier run");
    }
    let is_wanted = match format_of(path) {
        Ok(Some(Format::Table)) => wants_tables && ends_in(["csv", "tsv"]),
        Ok(Some(Format::Workbook)) => wants_tables,
        // A file that is named like an image but is none must be reported, not passed over.
        Ok(None) => Format::from_extension(path).is_some_and(|format| format != Format::Mrc),
        Ok(Some(_)) | Err(_) => true,
    };
    (!is_wanted).then_some("of no image format")
}
