//! The arguments of the commands that work on a series of exposures.

use std::path::PathBuf;

use clap::Args;

use super::shared::ReadArgs;
use super::values::*;
use crate::{Average, Mosaic, Outliers, Reject, Series};

#[derive(Args)]
pub(in crate::cli) struct ExposureArgs {
    /// The exposures: image files, a folder of them, or a stack
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The output, whose extension picks the format
    #[arg(short, long, value_name = "PATH")]
    pub output: PathBuf,
    /// The colour filters of undeveloped frames
    #[arg(long, value_parser = word_or_auto::<Mosaic>(), ignore_case = true, default_value = "auto")]
    pub mosaic: Open<Mosaic>,
}

#[derive(Args)]
pub(in crate::cli) struct CombineArgs {
    #[command(flatten)]
    pub exposures: ExposureArgs,
    /// "auto" rejects whatever only a few frames show, except a compact source with the stars' PSF.
    /// "all" rejects such movers and flashes too
    #[arg(long, ignore_case = true, default_value = "auto", value_parser = word::<Reject>())]
    pub reject: Reject,
    /// How the values that remain are averaged
    #[arg(short, long, ignore_case = true, default_value = "mean", value_parser = word::<Average>())]
    pub method: Average,
    /// Register the frames to the first, by shift and rotation
    #[arg(long)]
    pub align: bool,
    /// Write how many exposures were good at each pixel
    #[arg(long, value_name = "PATH")]
    pub count_out: Option<PathBuf>,
    /// Compare each exposure with the N before it and the N after it [default: the four nearest]
    #[arg(long, value_name = "N", value_parser = series, default_value = "nearest", hide_default_value = true)]
    pub series: Series,
    /// Which outliers to reject
    #[arg(long, ignore_case = true, default_value = "both", value_parser = word::<Outliers>())]
    pub outliers: Outliers,
    /// From 0.1 to 10. Higher values reject more pixels
    #[arg(long, value_name = "X", default_value = "1", value_parser = number)]
    pub sensitivity: f64,
    /// An image whose non-zero pixels mark known defects
    #[arg(long, value_name = "PATH")]
    pub mask_in: Option<PathBuf>,
    /// An image whose non-zero pixels are never rejected
    #[arg(long, value_name = "PATH")]
    pub protect: Option<PathBuf>,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Args)]
pub(in crate::cli) struct DefectsArgs {
    #[command(flatten)]
    pub exposures: ExposureArgs,
    #[command(flatten)]
    pub read: ReadArgs,
}
