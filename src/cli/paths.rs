//! Which files are written for each input. Clashes are refused before any work starts.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::console::Console;
use super::inputs::Inputs;
use super::usage::usage;
use crate::io::fault::InFile;
use crate::io::format::{Format, split_name};
use crate::io::input::is_standard_stream;
use crate::io::reader::format_of;

/// The extension that keeps every pixel of an input: its own if that is right for its content.
pub(super) fn lossless_extension(input: &Path) -> &OsStr {
    // Looking into a pipe would use it up.
    let content = input.is_file().then(|| format_of(input).ok().flatten()).flatten();
    let named = Format::from_extension(input);
    let format = content.or(named).unwrap_or(Format::Png).lossless();
    match split_name(input).1 {
        Some(extension) if named == Some(format) => extension,
        _ => format.extensions()[0].as_ref(),
    }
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
        let ends_as_folder =
            |path: &Path| path.as_os_str().to_string_lossy().ends_with(std::path::is_separator);
        self.given.filter(|path| {
            !is_standard_stream(path) && (inputs.is_many || path.is_dir() || ends_as_folder(path))
        })
    }

    pub fn path(&self, inputs: &Inputs, input: &Path, extension: &OsStr) -> PathBuf {
        let folder = self.folder(inputs);
        let stem = if is_standard_stream(input) { "stdin".as_ref() } else { split_name(input).0 };
        // In "frame.001" the number is no extension.
        let has_extension = Format::from_extension(input).is_some() || is_standard_stream(input);
        let mut name =
            if has_extension { stem } else { input.file_name().unwrap_or(stem) }.to_owned();
        if folder.is_none() || self.always_marked {
            name.push(format!(".{}", self.mark));
        }
        name.push(".");
        name.push(extension);
        match (folder, self.given) {
            (Some(folder), _) => match inputs.subfolders.get(input) {
                Some(below) => folder.join(below).join(name),
                None => folder.join(name),
            },
            (None, Some(file)) => file.into(),
            (None, None) if is_standard_stream(input) => input.into(),
            (None, None) => input.with_file_name(name),
        }
    }

    pub fn make_folder(&self, inputs: &Inputs) -> anyhow::Result<()> {
        let Some(folder) = self.folder(inputs) else { return Ok(()) };
        usage!(
            !folder.is_file(),
            "{} is a file, but several inputs need a folder; name one",
            folder.display()
        );
        fs::create_dir_all(folder).in_file(folder)?;
        for below in inputs.subfolders.values().map(|below| folder.join(below)) {
            fs::create_dir_all(&below).in_file(&below)?;
        }
        Ok(())
    }
}

/// One spelling for every path to a file, whether or not it exists yet.
pub(super) fn resolved(path: &Path) -> PathBuf {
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

/// Refuses an output that is one of the files `read`, and two outputs that are one file. Each
/// output comes with the input that it is made from.
pub(super) fn check_clashes<'a>(
    read: impl IntoIterator<Item = &'a Path>,
    outputs: &[(&Path, &Path)],
    console: &Console,
) -> anyhow::Result<()> {
    let read: HashMap<_, _> = read
        .into_iter()
        .filter(|path| !is_standard_stream(path))
        .map(|path| (resolved(path), path))
        .collect();
    let mut written = HashMap::new();
    for &(source, output) in outputs {
        let key = if is_standard_stream(output) { output.into() } else { resolved(output) };
        if let Some(input) = read.get(&key) {
            usage!(
                false,
                "writing {} would replace the input {}; choose another output, or use --in-place \
                 with restore",
                output.display(),
                input.display()
            );
        }
        if let Some(other) = written.insert(key, source) {
            usage!(
                other != source,
                "{} would be written twice for {}; give each input once and each output its own \
                 name",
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
