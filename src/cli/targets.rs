//! The outputs of a command that makes an image from each input.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::args::WriteArgs;
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::names::{check_exact, check_objects, check_says, check_table, image_format};
use super::paths::{Placement, check_clashes, lossless_extension};
use super::records::name;
use super::usage::usage;
use crate::io::axes::Axes;
use crate::io::format::Format;
use crate::io::input::is_standard_stream;
use crate::io::reader::Reader;
use crate::io::writer::WriteOptions;

/// The marks of the further outputs that are no images.
pub(super) const TABLE: &str = "table";
pub(super) const OBJECTS: &str = "objects";
pub(super) const REPAIRS: &str = "repairs";
pub(super) const MODEL: &str = "model";

fn extension_of_mark(mark: &str) -> Option<&'static str> {
    match mark {
        TABLE | OBJECTS | REPAIRS => Some("csv"),
        MODEL => Some("ar2d"),
        _ => None,
    }
}

/// The marks of those that must not be lossy.
pub(super) const INSTANCES: &str = "instances";
pub(super) const MASK: &str = "mask";
/// The mark of the one that needs floats.
pub(super) const PROBABILITY: &str = "probability";

/// An input with the files that are made from it.
pub(super) struct Target<const EXTRAS: usize> {
    pub input: PathBuf,
    pub output: PathBuf,
    pub extras: [Option<PathBuf>; EXTRAS],
}

impl<const EXTRAS: usize> AsRef<Path> for Target<EXTRAS> {
    fn as_ref(&self) -> &Path {
        &self.input
    }
}

/// What a command writes.
pub(super) struct Outputs<'a, const EXTRAS: usize> {
    pub write: &'a WriteArgs,
    pub mark: &'static str,
    pub in_place: bool,
    /// The mark and the user's path of each further output.
    pub extras: [(&'static str, Option<&'a Path>); EXTRAS],
    /// Files besides the inputs that are read, and must not be replaced.
    pub also_read: Vec<&'a Path>,
}

impl<const EXTRAS: usize> Outputs<'_, EXTRAS> {
    /// Names every output, refuses clashes, and makes the folders.
    pub fn plan(&self, inputs: &Inputs, console: &Console) -> anyhow::Result<Vec<Target<EXTRAS>>> {
        self.plan_unless_dry(inputs, false, console)
    }

    /// The same, but a dry run makes no folder for the main outputs.
    pub fn plan_unless_dry(
        &self,
        inputs: &Inputs,
        is_dry: bool,
        console: &Console,
    ) -> anyhow::Result<Vec<Target<EXTRAS>>> {
        let main = Placement {
            given: self.write.output.as_deref(),
            mark: self.mark,
            always_marked: false,
        };
        let extras =
            self.extras.map(|(mark, given)| Placement { given, mark, always_marked: true });
        let placements = || extras.iter().chain((!is_dry).then_some(&main));
        let target = |input: &PathBuf| {
            let extension = self.write.format.map_or_else(
                || lossless_extension(input),
                |format| format.extensions()[0].as_ref(),
            );
            // Only a raw file's own mosaic can go back into it.
            let is_mosaic =
                ["restored", "contaminated"].contains(&self.mark) || self.write.format.is_some();
            let extension = if extension.eq_ignore_ascii_case("dng") && !is_mosaic {
                "tif".as_ref()
            } else {
                extension
            };
            // Further outputs must hold as many pages as the input has.
            let is_stack = matches!(
                Format::from_extension(&Path::new("x").with_extension(extension)),
                Some(Format::Tiff | Format::Fits | Format::Npy | Format::Mrc)
            );
            let extra = |place: &Placement| {
                let of_image = if is_stack || [PROBABILITY, INSTANCES].contains(&place.mark) {
                    "tif"
                } else {
                    "png"
                };
                let extension = extension_of_mark(place.mark).unwrap_or(of_image);
                place.given.map(|_| place.path(inputs, input, OsStr::new(extension)))
            };
            let output =
                if self.in_place { input.clone() } else { main.path(inputs, input, extension) };
            Target { input: input.clone(), output, extras: extras.each_ref().map(extra) }
        };
        let targets: Vec<_> = inputs.files.iter().map(target).collect();

        for place in placements().filter(|place| place.folder(inputs).is_none()) {
            let Some(path) = place.given else { continue };
            usage!(
                !(inputs.is_many && is_standard_stream(path)),
                "several images cannot go to standard output; give a folder"
            );
            match place.mark {
                _ if is_standard_stream(path) => {}
                TABLE | REPAIRS => check_table(path)?,
                OBJECTS => check_objects(path)?,
                MODEL => check_says(path, &["ar2d"], "a model")?,
                MASK | INSTANCES => check_exact(path)?,
                _ if self.write.format.is_some() && !place.always_marked => {}
                _ => _ = image_format(path)?,
            }
        }
        let all = targets.iter().flat_map(|target| {
            target
                .extras
                .iter()
                .flatten()
                .chain([&target.output])
                .map(|path| (&*target.input, &**path))
        });
        let kept = if self.in_place { &[][..] } else { &targets };
        let protected = kept.iter().map(|target| &*target.input);
        check_clashes(
            protected.chain(self.also_read.iter().copied()),
            &all.collect::<Vec<_>>(),
            console,
        )?;
        if !targets.is_empty() {
            placements().try_for_each(|place| place.make_folder(inputs))?;
        }
        Ok(targets)
    }
}

impl<const EXTRAS: usize> Target<EXTRAS> {
    /// What to report if every output exists already.
    pub fn skipped(&self) -> Option<Outcome> {
        self.extras.iter().flatten().chain([&self.output]).all(|path| path.is_file()).then(|| {
            Outcome {
                json: serde_json::json!({
                    "input": name(&self.input),
                    "output": name(&self.output),
                    "skipped": true,
                }),
                text: format!(
                    "{}: skipped, {} exists",
                    self.input.display(),
                    self.output.display()
                ),
            }
        })
    }
}

impl WriteArgs {
    /// The options for the main output. Without a name of its own, it has the format of the input
    /// that `reader` reads.
    pub(super) fn options(
        &self,
        output: &Path,
        reader: Option<&Reader>,
        history: String,
    ) -> WriteOptions {
        let is_nameless =
            is_standard_stream(output) || reader.is_some_and(|reader| reader.path == output);
        let inherited = reader.map_or(Format::Table, |reader| reader.format.lossless());
        WriteOptions {
            format: self.format.or(is_nameless.then_some(inherited)),
            compression: self.compression,
            quality: self.quality,
            history,
            axes: reader.map(|reader| reader.axes.clone()).unwrap_or_default(),
            ..WriteOptions::default()
        }
    }

    /// The options for a further output, such as a mask.
    pub(super) fn extra_options(&self, path: &Path, axes: &Axes) -> WriteOptions {
        WriteOptions {
            axes: axes.clone(),
            format: is_standard_stream(path).then_some(Format::Png),
            compression: self.compression,
            quality: self.quality,
            ..WriteOptions::default()
        }
    }
}

/// A path as a summary shows it.
pub(super) fn shown(output: &Path) -> String {
    if is_standard_stream(output) { "standard output".into() } else { name(output) }
}
