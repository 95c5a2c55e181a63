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
mod paths;
mod records;
mod restore;
mod score;
mod segment;
mod simulate;
mod study;
mod targets;
mod usage;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use console::Console;
use usage::Usage;
// The Python package gives the same records as `--json`.
pub use fit::json as fit_record;
pub use restore::{report_record, survey_record};
pub use score::json as scores_record;

/// Runs the command that the process was called with.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// Runs a command line, whose first word is the program's name, and returns the exit code.
pub fn main_with(words: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    let cli = Cli::parse_from(words);
    #[cfg(unix)]
    clean_up_on_signals();
    let console = Console::new(cli.global.json, cli.global.quiet);
    match run(cli, &console) {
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

/// Makes Ctrl-C and a polite kill remove the unfinished files before they end the process.
#[cfg(unix)]
fn clean_up_on_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};
    // Without the handler only a hidden file may be left, so that is no reason to stop.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else { return };
    let wait = move || {
        for signal in &mut signals {
            crate::io::atomic::abandon_all(|| {
                drop(signal_hook::low_level::emulate_default_handler(signal))
            });
        }
    };
    let _ = std::thread::Builder::new().stack_size(1 << 16).spawn(wait);
}

fn run(cli: Cli, console: &Console) -> anyhow::Result<()> {
    let threads = cli.global.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    match cli.command {
        Command::Restore(args) => restore::run(&args, console),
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
