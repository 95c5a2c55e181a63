//! The command line. `args` declares it, and each command's file joins the file layer to one
//! capability.

mod args;
mod batch;
mod compare;
mod console;
mod contaminate;
mod fit;
mod inputs;
mod man;
mod masks;
mod names;
mod paths;
mod records;
mod restore;
mod score;
mod segment;
mod series;
#[cfg(any(unix, windows))]
mod signals;
mod simulate;
mod study;
mod targets;
mod usage;
mod view;

use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches};

use args::{Cli, Command};
use console::Console;
use usage::Usage;
// The Python package gives the same records as `--json`.
pub use crate::estimate::tails::student_quantile;
pub use fit::{FitRequest, TermFields, json as fit_record, levels};
pub use restore::{report_record, survey_record};
pub use score::{classes_record, instances_record, json as scores_record, scale_warning};

/// Runs the command that the process was called with.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn main_with(words: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    let matches = Cli::command().get_matches_from(words);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    #[cfg(any(unix, windows))]
    signals::clean_up_when_stopped();
    let console = Console::new(cli.global.json, cli.global.quiet);
    match run(cli, &matches, &console) {
        Ok(()) if console.has_failures() => 1,
        Ok(()) => 0,
        Err(error) => {
            console.message(format_args!("error: {error}"));
            let is_usage = error.is::<Usage>()
                || matches!(error.downcast_ref(), Some(crate::Error::InvalidOption(_)));
            if is_usage { 2 } else { 1 }
        }
    }
}

fn run(cli: Cli, matches: &ArgMatches, console: &Console) -> anyhow::Result<()> {
    let threads = cli.global.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    if let Some((read, inputs)) = cli.command.reading() {
        inputs::warn_of_idle_flags(read, inputs, console);
    }
    match cli.command {
        Command::Restore(args) => restore::run(&args, console),
        Command::View(args) => view::run(*args, matches, console),
        Command::Combine(args) => series::combine::run(&args, console),
        Command::Defects(args) => series::defects::run(&args, console),
        Command::Segment(args) => segment::run(&args, console),
        Command::Score(args) => score::run(&args, console),
        Command::Compare(args) => compare::run(&args, console),
        Command::Fit(args) => fit::run(&args, console),
        Command::Simulate(args) => simulate::run(&args, console),
        Command::Contaminate(args) => contaminate::run(&args, console),
        Command::Study(args) => study::run(&args, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ar2d", &mut script);
            console.print(String::from_utf8_lossy(&script));
            Ok(())
        }
        Command::Man => {
            console.print(man::page()?);
            Ok(())
        }
    }
}
