//! The command line that gives what the page shows. The preview takes its options from the same words.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, Parser};

use super::document::{Document, beside};
use super::edits::{HEAL, PROTECT};
use super::request::Wish;
use super::work::Session;
use crate::cli::args::{Cli, Command, Mode};

/// The flags that the page has controls for.
pub(super) const ADJUSTABLE: [&str; 12] = [
    "sensitivity",
    "outliers",
    "dust",
    "lines",
    "denoise",
    "fill",
    "estimator",
    "block",
    "split",
    "min-area",
    "smoothing",
    "background",
];
/// The groups of flags, by their headings in the help, that a prediction takes.
const OF_ANY_JOB: [&str; 2] = ["The model", "Reading"];

/// The values of some flags, by their long names. A switch has none.
#[derive(Clone, Default)]
pub(super) struct Flags(BTreeMap<String, Vec<OsString>>);

impl Flags {
    /// Those that `view` was called with.
    pub fn given(matches: &ArgMatches) -> Self {
        let (program, mut flags) = (Cli::command(), Self::default());
        let Some((name, matches)) = matches.subcommand() else { return flags };
        for arg in program.find_subcommand(name).into_iter().flat_map(clap::Command::get_arguments)
        {
            let id = arg.get_id().as_str();
            if let (Some(long), Some(ValueSource::CommandLine)) =
                (arg.get_long(), matches.value_source(id))
            {
                let values = matches
                    .get_raw(id)
                    .into_iter()
                    .flatten()
                    .filter(|_| arg.get_action().takes_values());
                flags.0.insert(long.into(), values.map(Into::into).collect());
            }
        }
        flags
    }

    /// As the page holds them.
    pub fn settings(&self) -> BTreeMap<String, String> {
        let text = |values: &[OsString]| {
            values.first().map_or("true".into(), |value| value.to_string_lossy().to_lowercase())
        };
        let adjustable = self.0.iter().filter(|(flag, _)| ADJUSTABLE.contains(&flag.as_str()));
        adjustable.map(|(flag, values)| (flag.clone(), text(values))).collect()
    }

    fn set(&mut self, flag: &str, value: impl Into<OsString>) {
        self.0.insert(flag.into(), vec![value.into()]);
    }

    fn remove(&mut self, flags: &[&str]) {
        self.0.retain(|flag, _| !flags.contains(&flag.as_str()));
    }

    /// The command with those of the flags that it has, and that `is_wanted` by their heading.
    fn words(&self, command: &str, input: &Path, is_wanted: impl Fn(&str, &str) -> bool) -> Words {
        let looks_like_flag = input.as_os_str().as_encoded_bytes().starts_with(b"-");
        let input = if looks_like_flag { Path::new(".").join(input) } else { input.into() };
        let mut words: Vec<OsString> = vec!["ar2d".into(), command.into(), input.into()];
        let program = Cli::command();
        for arg in
            program.find_subcommand(command).into_iter().flat_map(clap::Command::get_arguments)
        {
            let Some((flag, values)) = arg.get_long().and_then(|long| self.0.get_key_value(long))
            else {
                continue;
            };
            let is_default = arg
                .get_default_values()
                .iter()
                .map(|value| value.as_ref() as &std::ffi::OsStr)
                .eq(values);
            if !is_wanted(flag, arg.get_help_heading().unwrap_or_default())
                || is_default && !values.is_empty()
            {
                continue;
            }
            if values.is_empty() {
                words.push(format!("--{flag}").into());
            }
            for value in values {
                let mut word = OsString::from(format!("--{flag}="));
                word.push(value);
                words.push(word);
            }
        }
        Words(words)
    }
}

#[derive(Clone, Hash, PartialEq)]
pub(super) struct Words(Vec<OsString>);

impl Words {
    pub fn parse(&self) -> anyhow::Result<Command> {
        let first_line = |error: clap::Error| {
            anyhow!(
                "{}",
                error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ")
            )
        };
        Ok(Cli::try_parse_from(&self.0).map_err(first_line)?.command)
    }

    /// As a shell takes them.
    pub fn line(&self) -> String {
        let quoted =
            |text: &str| shlex::try_quote(text).map_or(text.into(), |quoted| quoted.into_owned());
        let word = |word: &OsString| match word.to_string_lossy().split_once('=') {
            Some((flag, value)) if flag.starts_with("--") => format!("{flag}={}", quoted(value)),
            _ => quoted(&word.to_string_lossy()),
        };
        self.0.iter().map(word).collect::<Vec<_>>().join(" ")
    }
}

/// Whether the strokes can teach: two classes can, and one can refine a model.
pub(super) fn can_teach(session: &Session, labels: &[u8]) -> bool {
    labels.len() + usize::from(session.args.classes.model.is_some()) >= 2
}

/// The commands that saving runs, of which the first is previewed. `marks` are those that the user
/// has painted in the layer of this job.
pub(super) fn commands(
    session: &Session,
    document: &Document,
    wish: &Wish,
    marks: &[u8],
) -> Vec<Words> {
    let (mut flags, input) = (session.flags.clone(), &*document.path);
    flags.remove(&["method", "reference", "recursive", "mask-in", "protect", "scribbles"]);
    flags.remove(&ADJUSTABLE);
    for (flag, value) in &wish.settings {
        match value.as_str() {
            "false" | "" => {}
            "true" => _ = flags.0.insert(flag.clone(), Vec::new()),
            _ => flags.set(flag, value),
        }
    }
    match wish.mode {
        Mode::Repair => {
            for (mark, flag, name) in [(HEAL, "mask-in", "heal"), (PROTECT, "protect", "protect")] {
                if marks.contains(&mark) {
                    flags.set(flag, document.mask_path(name));
                }
            }
            if document.is_cube {
                flags.set("spectral-axis", "none");
            }
            if let Some(folder) = output_folder(session, input) {
                flags.set("output", folder);
            }
            vec![flags.words("restore", input, |_, _| true)]
        }
        Mode::Classes => {
            flags.set("method", "classes");
            if let Some(folder) = output_folder(session, input) {
                flags.set("output", folder);
            }
            let mut outputs =
                vec![("objects", "objects", "csv"), ("instances", "instances", "tif")];
            if can_teach(session, marks) {
                flags.remove(&["classes"]);
                flags.set("scribbles", document.mask_path("strokes"));
            }
            if can_teach(session, marks) || session.args.classes.model.is_none() {
                outputs.push(("save-model", "model", "ar2d"));
            }
            for (flag, mark, extension) in outputs {
                if session.inputs.is_many || !flags.0.contains_key(flag) {
                    flags.set(flag, beside(input, mark, extension));
                }
            }
            vec![flags.words("segment", input, |_, _| true)]
        }
        Mode::Predict => [("restore", "predict", "predicted"), ("segment", "residual", "residual")]
            .map(|(command, method, mark)| {
                flags.set("method", method);
                flags.set("output", beside(input, mark, "tif"));
                flags.words(command, input, |flag, heading| {
                    ["method", "output"].contains(&flag) || OF_ANY_JOB.contains(&heading)
                })
            })
            .into(),
    }
}

/// With several inputs `-o` is a folder, which a command for one of them must be told.
fn output_folder(session: &Session, input: &Path) -> Option<PathBuf> {
    let folder = session.args.write.output.as_ref().filter(|_| session.inputs.is_many)?;
    Some(folder.join(session.inputs.subfolders.get(input).cloned().unwrap_or_default()).join(""))
}
