//! The arguments of every command. These files only declare.

mod restore;
mod score;
mod segment;
mod series;
mod shared;
mod statistics;
mod values;
mod view;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

pub(super) use restore::RestoreArgs;
pub(super) use score::{CompareArgs, LabelKind, ScoreArgs};
pub(super) use segment::{ClassArgs, SegmentArgs, SegmentMethod};
pub(super) use series::{CombineArgs, DefectsArgs, ExposureArgs};
pub(super) use shared::{ReadArgs, WriteArgs};
pub(super) use statistics::{
    ContaminateArgs, FitArgs, InnovationLaw, Kind, SimulateArgs, StudyArgs,
};

pub(super) use view::{Mode, ViewArgs};

/// Repair, segment and score images with robust two-dimensional autoregressive (AR-2D) models
#[derive(Parser)]
#[command(name = "ar2d", version, max_term_width = 120, disable_help_flag = true)]
#[command(
    after_help = "The exit code is 0 on success, 1 if any input failed, and 2 for wrong usage."
)]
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
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print help
    #[arg(short, long, global = true, action = clap::ArgAction::HelpShort)]
    help: Option<bool>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Remove hot pixels, cosmic rays, dust and impulse noise, and keep all other pixels as they are
    #[command(after_help = "Examples:
  ar2d restore photo.png
  ar2d restore frames/ -o clean/ --outliers bright --skip-existing
  ar2d restore spectrum.fits --outliers bright --mask-out hits.png")]
    Restore(RestoreArgs),
    /// Open a page in the browser, to see what a repair changes, correct it, or paint classes
    #[command(
        after_help = "Nothing is written until you save. The flags of restore and segment are its starting settings.

Examples:
  ar2d view scan.tif --dust
  ar2d view cells/ --method classes --split
  ar2d view frame.fits --no-open --port 8000"
    )]
    View(Box<ViewArgs>),
    /// Average several exposures of one scene, without their cosmic rays and satellite trails
    #[command(after_help = "Examples:
  ar2d combine darks/ -o master-dark.fits
  ar2d combine lights/ -o stack.fits --align --count-out count.fits
  ar2d combine flats/ -o master-flat.fits --reject all --method median")]
    Combine(CombineArgs),
    /// Make a bad pixel map from darks, flats or dithered exposures
    #[command(
        after_help = "The map is 255 where the detector is hot, dead, weak or unsteady, for --mask-in. An output that \
ends in .badpixels is a list for raw converters. RawTherapee loads one that is named after the camera's make and model, \
from its dark-frames folder. dcraw takes one with -P; export the darks with \"dcraw -D -4 -T -j -t 0\", which keeps the \
sensor's orientation.

Examples:
  ar2d defects darks/ -o bad-pixels.png
  ar2d defects darks/ -o \"Canon EOS 6D.badpixels\""
    )]
    Defects(DefectsArgs),
    /// Find the residual image, edges, regions, or classes and their objects
    #[command(after_help = "Examples:
  ar2d segment photo.png --method edges --overlay look.png
  ar2d segment mosaic.png --method regions --regions 4
  ar2d segment cells.tif --method classes --split --objects cells.csv --instances cells-numbered.tif")]
    Segment(SegmentArgs),
    /// Score images against a reference: PSNR, SSIM, codispersion and CQ, or IoU and F1 for labels
    #[command(after_help = "Examples:
  ar2d score clean.png noisy.png restored.png
  ar2d score restored.png --reference clean.png --lag 2,-1 --map ssim.tif
  ar2d score truth.png cells-numbered.tif --labels instances")]
    Score(ScoreArgs),
    /// Try several settings on one image and write an HTML report
    #[command(after_help = "Examples:
  ar2d compare noisy.png --reference clean.png
  ar2d compare photo.png --reference photo.png -e bmm --method predict --block 8,16,32,57")]
    #[command(mut_args = shared::hide_recursive)]
    Compare(CompareArgs),
    /// Fit a model to an image or a table, with standard errors
    #[command(after_help = "Examples:
  ar2d fit field.csv --order 2 --estimator ra
  ar2d fit varieties.csv --column yield --factor variety --plot checks.svg
  ar2d fit photo.png --block 16 -o windows.csv")]
    Fit(FitArgs),
    /// Simulate a field
    #[command(after_help = "Examples:
  ar2d simulate -o field.tif --size 64x64 --phi 0.5,0.4,-0.2
  ar2d simulate -o field.csv --size 32x48 --lag 1,0 --lag 0,2 --phi 0.4,0.3 --innovations student")]
    Simulate(SimulateArgs),
    /// Put outliers into an image or a field
    #[command(after_help = "Examples:
  ar2d contaminate photo.png --kind salt-pepper --rate 0.1 --mask-out truth.png
  ar2d contaminate field.tif --kind additive-normal --scale 7 --rate 0.05 --seed 2")]
    #[command(mut_args = shared::hide_recursive)]
    Contaminate(ContaminateArgs),
    /// Run Monte Carlo experiments on the estimators
    #[command(after_help = "Examples:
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

impl Command {
    /// How the command reads, and what.
    pub fn reading(&self) -> Option<(&ReadArgs, &[PathBuf])> {
        Some(match self {
            Self::Restore(args) => (&args.read, &args.inputs),
            Self::View(args) => (&args.read, &args.inputs),
            Self::Combine(args) => (&args.read, &args.exposures.inputs),
            Self::Defects(args) => (&args.read, &args.exposures.inputs),
            Self::Segment(args) => (&args.read, &args.inputs),
            Self::Score(args) => (&args.read, &args.images),
            Self::Fit(args) => (&args.read, &args.inputs),
            Self::Compare(args) => (&args.read, std::slice::from_ref(&args.input)),
            Self::Contaminate(args) => (&args.read, std::slice::from_ref(&args.input)),
            _ => return None,
        })
    }
}
