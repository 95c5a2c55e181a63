//! The arguments of every command. These files only declare.

mod images;
mod statistics;
mod values;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

pub(super) use images::{CompareArgs, RestoreArgs, ScoreArgs, SegmentArgs, SegmentMethod};
pub(super) use statistics::{ContaminateArgs, FitArgs, InnovationLaw, Kind, SimulateArgs, StudyArgs};
use values::*;

use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::npy::ChannelAxis;
use crate::io::reader::ReadOptions;
use crate::io::sink::Compression;
use crate::io::table::TableOptions;
use crate::{Block, Estimator};

/// Robust two-dimensional autoregressive models of images
///
/// Removes hot pixels and impulse noise while leaving every other pixel as it is, finds edges and regions, scores
/// images, and fits and simulates AR-2D models with the LS, M, GM, RA and BMM estimators.
///
/// Exits with 0 on success, 1 if any input failed, and 2 for wrong usage.
#[derive(Parser)]
#[command(name = "ar2d", version, max_term_width = 120)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "General")]
pub(super) struct Global {
    /// Print one JSON object a line
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no progress and no summaries
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// How many threads to use; never changes a result [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Remove hot pixels and impulse noise
    ///
    /// Works out the kind and the amount of damage, replaces the damaged pixels, and gives everything else back as it
    /// was: the other pixels, the sample type, the channels, the pages and the metadata.
    #[command(after_long_help = "Examples:
  ar2d restore photo.png
  ar2d restore frames/ -o clean/ --outliers bright --skip-existing
  ar2d restore spectrum.fits --outliers bright --mask-out hits.png")]
    Restore(RestoreArgs),
    /// Find the residual image, edges or regions
    #[command(after_long_help = "Examples:
  ar2d segment photo.png --method edges --overlay look.png
  ar2d segment mosaic.png --method regions --regions 4")]
    Segment(SegmentArgs),
    /// Score images against a reference: PSNR, SSIM, codispersion and CQ
    #[command(after_long_help = "Examples:
  ar2d score clean.png noisy.png restored.png
  ar2d score clean.png restored.png --lag 2,-1 --map ssim.tif")]
    Score(ScoreArgs),
    /// Try several settings on one image and write an HTML report
    #[command(after_long_help = "Examples:
  ar2d compare noisy.png --reference clean.png
  ar2d compare photo.png --reference photo.png --estimator bmm --method predict --block 8,16,32,57")]
    Compare(CompareArgs),
    /// Fit a model to an image or a table, with standard errors
    #[command(after_long_help = "Examples:
  ar2d fit trial.csv --column grain
  ar2d fit varieties.csv --factor variety --estimator mixture --plot checks.svg
  ar2d fit texture.png --order 2 --estimator ra
  ar2d fit photo.png --block 16 -o windows.csv")]
    Fit(FitArgs),
    /// Simulate a field
    #[command(after_long_help = "Examples:
  ar2d simulate -o field.tif --size 64x64 --phi 0.5,0.4,-0.2
  ar2d simulate -o field.csv --size 32x48 --lag 1,0 --lag 0,2 --phi 0.4,0.3 --innovations student")]
    Simulate(SimulateArgs),
    /// Put outliers into an image or a field
    #[command(after_long_help = "Examples:
  ar2d contaminate photo.png --kind salt-pepper --rate 0.1 --mask-out truth.png
  ar2d contaminate field.tif --kind additive-normal --scale 7 --rate 0.05 --seed 2")]
    Contaminate(ContaminateArgs),
    /// Run Monte Carlo experiments on the estimators
    #[command(after_long_help = "Examples:
  ar2d study --preset all -o results
  ar2d study --case additive-normal,shift:4 --rate 0.05,0.1 --size 16,32 --estimator ls,bmm")]
    Study(StudyArgs),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

#[derive(Args)]
pub(super) struct BlockArgs {
    /// What fits the blocks
    #[arg(short, long, value_parser = estimator(), ignore_case = true, default_value = "bmm")]
    pub estimator: Estimator,
    /// The side of the blocks, at least 4, or "whole"
    #[arg(short, long, value_name = "K", value_parser = block, default_value = "16")]
    pub block: Block,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(super) struct ReadArgs {
    /// The FITS HDUs to use, by index or name [default: the science images]
    #[arg(long, value_name = "HDU", value_delimiter = ',', hide_short_help = true)]
    hdu: Vec<String>,
    /// A value that marks missing pixels or cells; may be repeated
    #[arg(long, value_name = "VALUE", value_parser = number, allow_hyphen_values = true)]
    pub nodata: Vec<f64>,
    /// Which axis of a NumPy array holds the channels [default: a last one of up to 4]
    #[arg(long, value_name = "N|none", value_parser = channel_axis, allow_hyphen_values = true, hide_short_help = true)]
    channel_axis: Option<ChannelAxis>,
    /// The field with the values, in a table in long form
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    column: Option<String>,
    /// The field with the row numbers, in a table in long form [default: row]
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    row_field: Option<String>,
    /// The field with the column numbers, in a table in long form [default: col]
    #[arg(long, value_name = "NAME", hide_short_help = true)]
    col_field: Option<String>,
    /// Whether a matrix's first line of numbers is a header [default: work it out]
    #[arg(long, value_parser = yes_or_no(), ignore_case = true, hide_short_help = true)]
    header: Option<bool>,
    /// Whether a matrix's first field is a row label [default: work it out]
    #[arg(long, value_parser = yes_or_no(), ignore_case = true, hide_short_help = true)]
    row_labels: Option<bool>,
    /// A table's decimal mark [default: work it out]
    #[arg(long, value_parser = choice(&[("point", '.'), ("comma", ',')]), ignore_case = true, hide_short_help = true)]
    decimal: Option<char>,
    /// The most pixels in a page [default: 4e9 for restore, else 4e8]
    #[arg(long, value_name = "N", value_parser = count, hide_short_help = true)]
    max_pixels: Option<u64>,
    /// The most pages in a file [default: 1e6]
    #[arg(long, value_name = "N", value_parser = count, hide_short_help = true)]
    max_pages: Option<u64>,
    /// The most bytes of headers and metadata in a file [default: 256 MiB]
    #[arg(long, value_name = "N", value_parser = count, hide_short_help = true)]
    max_header_bytes: Option<u64>,
}

impl ReadArgs {
    pub fn options(&self, defaults: Limits) -> ReadOptions {
        ReadOptions {
            limits: Limits {
                pixels: self.max_pixels.unwrap_or(defaults.pixels),
                pages: self.max_pages.unwrap_or(defaults.pages),
                header_bytes: self.max_header_bytes.unwrap_or(defaults.header_bytes),
            },
            hdus: self.hdu.clone(),
            nodata: self.nodata.clone(),
            channel_axis: self.channel_axis.unwrap_or_default(),
            table: TableOptions {
                value_field: self.column.clone(),
                row_field: self.row_field.clone(),
                col_field: self.col_field.clone(),
                term_fields: Vec::new(),
                has_header: self.header,
                has_row_labels: self.row_labels,
                decimal_mark: self.decimal,
            },
        }
    }

    /// For a reference or a mask, which need not have the input's HDUs.
    pub fn companion_options(&self) -> ReadOptions {
        ReadOptions { hdus: Vec::new(), ..self.options(Limits::WHOLE) }
    }
}

#[derive(Args)]
pub(super) struct WriteArgs {
    /// The output: a file, a folder for several inputs, or - for standard output
    ///
    /// The extension picks the format. By default the output goes beside its input, with a word added to its name.
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The format of outputs that go to a folder or to standard output [default: the input's]
    #[arg(long, value_parser = format(), ignore_case = true, hide_short_help = true)]
    pub format: Option<Format>,
    /// How hard to compress PNG and TIFF [default: fast; a TIFF keeps a lossless codec]
    #[arg(long, value_parser = compression(), ignore_case = true, hide_short_help = true)]
    pub compression: Option<Compression>,
}
