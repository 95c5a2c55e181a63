//! The arguments of `view`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::restore::RepairArgs;
use super::segment::ClassArgs;
use super::shared::{BlockArgs, ReadArgs, WriteArgs};

/// The page's three jobs, by the words that `restore` and `segment` have for them.
#[derive(Clone, Copy, PartialEq, Eq, Hash, ValueEnum)]
pub(in crate::cli) enum Mode {
    Repair,
    Classes,
    #[value(alias = "residual")]
    Predict,
}

#[derive(Args)]
pub(in crate::cli) struct ViewArgs {
    /// Image files, or folders of them
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The job to start with [default: classes if a flag of those is given, else repair]
    #[arg(short, long, value_enum, ignore_case = true)]
    pub method: Option<Mode>,
    /// The port on 127.0.0.1 [default: a free one]
    #[arg(long, value_name = "N")]
    pub port: Option<u16>,
    /// Only print the page's address, and open no browser
    #[arg(long)]
    pub no_open: bool,
    /// The undamaged image, to score the prediction against
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    #[command(flatten)]
    pub write: WriteArgs,
    #[command(flatten)]
    pub repair: RepairArgs,
    #[command(flatten)]
    pub classes: ClassArgs,
    #[command(flatten)]
    pub blocks: BlockArgs,
    #[command(flatten)]
    pub read: ReadArgs,
}
