//! Standard output for results, standard error for messages, and one progress bar.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::records::name;
use crate::locks::lock;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::{Value, json};

/// Work shorter than this shows no progress bar.
const PATIENCE: Duration = Duration::from_secs(1);
/// The steps of the bar for one unit of work.
const STEPS: f64 = 1e6;

/// What a command has to say about one input.
pub(super) struct Outcome {
    pub json: Value,
    pub text: String,
}

pub(super) struct Console {
    pub wants_json: bool,
    is_quiet: bool,
    /// Whether standard output carries a file, so that nothing else may go there.
    is_piping: AtomicBool,
    has_failures: AtomicBool,
    bar: ProgressBar,
    started: Instant,
    can_show_bar: bool,
    /// All that was said, if it is kept for the page of `view` instead of printed.
    transcript: Option<Mutex<Vec<String>>>,
}

impl Console {
    pub fn new(wants_json: bool, is_quiet: bool) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            wants_json,
            is_quiet,
            is_piping: AtomicBool::new(false),
            has_failures: AtomicBool::new(false),
            bar: ProgressBar::hidden().with_style(style),
            started: Instant::now(),
            can_show_bar: !is_quiet && std::io::stderr().is_terminal(),
            transcript: None,
        }
    }

    pub fn recording() -> Self {
        let mut console = Self::new(false, false);
        (console.can_show_bar, console.transcript) = (false, Some(Mutex::default()));
        console.reserve_standard_output();
        console
    }

    pub fn transcript(&self) -> Vec<String> {
        self.transcript.as_ref().map_or(Vec::new(), |lines| lock(lines).clone())
    }

    /// From now on, results go to standard error.
    pub fn reserve_standard_output(&self) {
        self.is_piping.store(true, Ordering::Relaxed);
    }

    pub fn has_failures(&self) -> bool {
        self.has_failures.load(Ordering::Relaxed)
    }

    /// Prints a result on a line of its own.
    pub fn print(&self, text: impl Display) {
        if self.is_piping.load(Ordering::Relaxed) {
            return self.message(text);
        }
        let written = self.bar.suspend(|| writeln!(std::io::stdout().lock(), "{text}"));
        // A reader that closes the pipe has all it wants, and the files are still to be written.
        if let Some(error) =
            written.err().filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe)
        {
            self.has_failures.store(true, Ordering::Relaxed);
            self.message(format_args!(
                "error: standard output: {error}; redirect it to a place with room"
            ));
        }
    }

    /// Prints what was asked for: a score or a fit.
    pub fn result(&self, outcome: Outcome) {
        if self.wants_json { self.print(outcome.json) } else { self.print(outcome.text) }
    }

    /// Prints what was done, unless the user wants quiet.
    pub fn summary(&self, outcome: Outcome) {
        if self.wants_json || !self.is_quiet {
            self.result(outcome);
        }
    }

    pub fn message(&self, text: impl Display) {
        if let Some(lines) = &self.transcript {
            return lock(lines).push(text.to_string());
        }
        // There is nowhere left to report a failure of standard error.
        let _ = self.bar.suspend(|| writeln!(std::io::stderr().lock(), "{text}"));
    }

    pub fn note(&self, path: &Path, text: impl Display) {
        if !self.is_quiet {
            self.message(format_args!("note: {}: {text}", path.display()));
        }
    }

    /// Unlike a note, this is printed even when the user wants quiet.
    pub fn warning(&self, path: &Path, text: impl Display) {
        self.message(format_args!("warning: {}: {text}", path.display()));
    }

    /// Reports an input that failed, and makes the exit code say so.
    pub fn failure(&self, input: &Path, error: &anyhow::Error) {
        self.has_failures.store(true, Ordering::Relaxed);
        let names_input =
            matches!(error.downcast_ref(), Some(crate::Error::File { path, .. }) if path == input);
        let text =
            if names_input { error.to_string() } else { format!("{}: {error}", input.display()) };
        self.message(format_args!("error: {text}"));
        if self.wants_json {
            self.print(json!({ "input": name(input), "error": text }));
        }
    }

    pub fn expect_work(&self, units: usize) {
        self.bar.set_length((units as f64 * STEPS) as u64);
    }

    pub fn advance(&self, units: f64) {
        if self.can_show_bar && self.bar.is_hidden() && self.started.elapsed() > PATIENCE {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc((units * STEPS) as u64);
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
