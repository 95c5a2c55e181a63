//! Which files are read, and which are written for each. Clashes are refused before any work starts.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::console::Console;
use super::usage::usage;
use crate::io::fault::InFile;
use crate::io::format::{Format, split_name};
use crate::io::input::is_standard_stream;
use crate::io::reader::{format_of, is_zarr};
use crate::io::sidecars;

/// What the commands put between an input's name and its extension.
const OUTPUT_MARKS: [&str; 10] =
    ["restored", "ssim", "windows", "cells", "residual", "edges", "regions", "mask", "overlay", "strength"];

pub(super) struct Inputs {
    pub files: Vec<PathBuf>,
    /// Whether the user named several files or a folder, so that outputs go to folders.
    pub is_many: bool,
}

impl Inputs {
    /// Replaces each folder with the images directly in it, and with its CSV and TSV files if `wants_tables`.
    pub fn expand(paths: &[PathBuf], wants_tables: bool, console: &Console) -> anyhow::Result<Self> {
        usage!(
            paths.len() == 1 || !paths.iter().any(|path| is_standard_stream(path)),
            "standard input cannot be mixed with other inputs; give - alone"
        );
        let mut files = Vec::new();
        for path in paths {
            if !path.is_dir() || is_zarr(path) || is_standard_stream(path) {
                files.push(path.clone());
                continue;
            }
            let listed = fs::read_dir(path)
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
            match listed.in_file(path) {
                Ok(mut entries) => {
                    entries.sort();
                    keep_images(&mut entries, wants_tables).inspect(|passed| console.note(path, passed));
                    if entries.is_empty() {
                        console.failure(path, &anyhow::anyhow!("there is no image in this folder; subfolders and earlier outputs are not searched, so name them"));
                    }
                    files.extend(entries);
                }
                Err(error) => console.failure(path, &error.into()),
            }
        }
        Ok(Self { files, is_many: paths.len() > 1 || paths.iter().any(|path| path.is_dir()) })
    }
}

/// Keeps the images among a folder's entries, and says how many others there were and why.
fn keep_images(entries: &mut Vec<PathBuf>, wants_tables: bool) -> Option<String> {
    let images = entries.iter().filter(|entry| Format::from_extension(entry).is_some());
    let companions: HashSet<_> = images.flat_map(|image| sidecars::list(image, image)).map(|(path, _)| path).collect();
    let mut counts = BTreeMap::new();
    entries.retain(|entry| {
        let reason = if companions.contains(entry) {
            Some("belonging to an image")
        } else {
            reason_to_skip(entry, wants_tables)
        };
        reason.inspect(|&reason| *counts.entry(reason).or_insert(0) += 1).is_none()
    });
    let reasons: Vec<_> = counts.iter().map(|(reason, count)| format!("{count} {reason}")).collect();
    (!reasons.is_empty())
        .then(|| format!("skipped {} of its entries: {}", counts.values().sum::<usize>(), reasons.join(", ")))
}

fn reason_to_skip(path: &Path, wants_tables: bool) -> Option<&'static str> {
    let ends_in = |endings: [&str; 2]| {
        path.extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
    };
    let mark = Path::new(split_name(path).0).extension();
    if path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")) {
        return Some("hidden");
    } else if !path.is_file() {
        return Some("not a file");
    } else if ends_in(["msk", "ovr"]) {
        return Some("belonging to an image");
    } else if mark.is_some_and(|mark| OUTPUT_MARKS.iter().any(|known| mark == *known)) {
        return Some("from an earlier run");
    }
    let is_wanted = match format_of(path) {
        Ok(Some(Format::Table)) => wants_tables && ends_in(["csv", "tsv"]),
        // A file that is named like an image but is none must be reported, not passed over.
        Ok(None) => Format::from_extension(path).is_some_and(|format| format != Format::Mrc),
        Ok(Some(_)) | Err(_) => true,
    };
    (!is_wanted).then_some("of no image format")
}

/// The extension that keeps every pixel of an input: its own if that is right for its content.
pub(super) fn lossless_extension(input: &Path) -> &OsStr {
    // Looking into a pipe would use it up.
    let content = input.is_file().then(|| format_of(input).ok().flatten()).flatten();
    let named = Format::from_extension(input);
    let format = content.or(named).unwrap_or(Format::Png).lossless();
    split_name(input).1.filter(|_| named == Some(format)).unwrap_or(format.extensions()[0].as_ref())
}

/// Where one kind of output goes.
pub(super) struct Placement<'a> {
    /// What the user gave.
    pub given: Option<&'a Path>,
    /// Put before the extension beside the input, and in a folder if `always_marked`.
    pub mark: &'static str,
    pub always_marked: bool,
}

impl Placement<'_> {
    /// The folder that the outputs go to, if the user gave one.
    pub fn folder(&self, inputs: &Inputs) -> Option<&Path> {
        let ends_as_folder = |path: &Path| path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        self.given.filter(|path| !is_standard_stream(path) && (inputs.is_many || path.is_dir() || ends_as_folder(path)))
    }

    pub fn path(&self, inputs: &Inputs, input: &Path, extension: &OsStr) -> PathBuf {
        let folder = self.folder(inputs);
        let stem = if is_standard_stream(input) { "stdin".as_ref() } else { split_name(input).0 };
        // In "frame.001" the number is no extension.
        let has_extension = Format::from_extension(input).is_some() || is_standard_stream(input);
        let mut name = if has_extension { stem } else { input.file_name().unwrap_or(stem) }.to_owned();
        if folder.is_none() || self.always_marked {
            name.push(format!(".{}", self.mark));
        }
        name.push(".");
        name.push(extension);
        match (folder, self.given) {
            (Some(folder), _) => folder.join(name),
            (None, Some(file)) => file.into(),
            (None, None) if is_standard_stream(input) => input.into(),
            (None, None) => input.with_file_name(name),
        }
    }

    pub fn make_folder(&self, inputs: &Inputs) -> anyhow::Result<()> {
        let Some(folder) = self.folder(inputs) else { return Ok(()) };
        usage!(!folder.is_file(), "{} is a file, but several inputs need a folder; name one", folder.display());
        Ok(fs::create_dir_all(folder).in_file(folder)?)
    }
}

/// One spelling for every path to a file, whether or not it exists yet.
fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| {
        let mut result = std::env::current_dir().unwrap_or_default();
        for part in path.components() {
            match part {
                Component::ParentDir => _ = result.pop(),
                other => result.push(other),
            }
            result = fs::canonicalize(&result).unwrap_or(result);
        }
        result
    })
}

/// Refuses an output that is one of the files `read`, and two outputs that are one file. Each output comes with the
/// input that it is made from.
pub(super) fn check_clashes<'a>(
    read: impl IntoIterator<Item = &'a Path>,
    outputs: &[(&Path, &Path)],
    console: &Console,
) -> anyhow::Result<()> {
    let read: HashMap<_, _> =
        read.into_iter().filter(|path| !is_standard_stream(path)).map(|path| (resolved(path), path)).collect();
    let mut written = HashMap::new();
    for &(source, output) in outputs {
        let key = if is_standard_stream(output) { output.into() } else { resolved(output) };
        if let Some(input) = read.get(&key) {
            usage!(
                false,
                "writing {} would replace the input {}; choose another output, or use --in-place with restore",
                output.display(),
                input.display()
            );
        }
        if let Some(other) = written.insert(key, source) {
            usage!(
                other != source,
                "{} would be written twice for {}; give each input once and each output its own name",
                output.display(),
                source.display()
            );
            usage!(
                false,
                "{} and {} would both be written to {}; rename one, or process them separately",
                other.display(),
                source.display(),
                output.display()
            );
        }
        if is_standard_stream(output) {
            console.reserve_standard_output();
        }
    }
    Ok(())
}
