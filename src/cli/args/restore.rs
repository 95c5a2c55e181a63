//! The arguments of `restore`.

use std::path::PathBuf;

use clap::Args;

use super::shared::{BlockArgs, ReadArgs, WriteArgs};
use super::values::*;
use crate::{Denoise, Fill, Lines, Method, Mosaic, Outliers, Scene, Series};

#[derive(Args)]
pub(in crate::cli) struct RestoreArgs {
    /// Image files, folders of them, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub write: WriteArgs,
    /// Replace each input with its result
    #[arg(long, conflicts_with_all = ["output", "format", "skip_existing"])]
    pub in_place: bool,
    /// Skip inputs whose output exists, to resume a run
    #[arg(long)]
    pub skip_existing: bool,
    #[command(flatten)]
    pub review: ReviewArgs,
    #[command(flatten)]
    pub repair: RepairArgs,
    /// Treat the inputs, or the pages of one, as exposures of one scene. Each is compared with the
    /// four nearest, or with the N before and the N after it
    #[arg(long, value_name = "N", value_parser = series, num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "nearest", help_heading = "About the image")]
    pub series: Option<Series>,
    /// The axis of a cube along which its spectra run, counted as in NumPy [default: as a FITS header
    /// says]
    #[arg(long, value_name = "N|none", value_parser = spectral_axis, allow_hyphen_values = true)]
    #[arg(help_heading = "About the image")]
    pub spectral_axis: Option<Open<isize>>,
    #[command(flatten)]
    pub blocks: BlockArgs,
    /// "predict" is Algorithm 1 of Britos and Ojeda: it replaces every pixel with its prediction, to
    /// show how well the model fits
    #[arg(short, long, value_parser = word::<Method>(), ignore_case = true, default_value = "repair")]
    pub method: Method,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Checking the result")]
pub(in crate::cli) struct ReviewArgs {
    /// Write a picture of the input with a ring around each repair
    #[arg(long, value_name = "PATH")]
    pub overlay: Option<PathBuf>,
    /// Write a CSV line for each repair: its place, size, kind, probability and largest change
    #[arg(long, value_name = "PATH")]
    pub repairs: Option<PathBuf>,
    /// Report what would change, and write only the further outputs that are asked for
    #[arg(long)]
    pub dry_run: bool,
    /// Write a mask that is 255 where a pixel was replaced
    #[arg(long, value_name = "PATH")]
    pub mask_out: Option<PathBuf>,
    /// Write each pixel's probability of damage, as 32-bit floats
    #[arg(long, value_name = "PATH")]
    pub probability_out: Option<PathBuf>,
    /// Set these bits in a FITS file's DQ plane at each replaced pixel. The plane is made if absent
    #[arg(long, value_name = "BITS", value_parser = clap::value_parser!(u32).range(1..))]
    pub dq_flag: Option<u32>,
    /// Print the scores against this undamaged image, before and after
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    /// Print the steps that were run on the image, and why
    #[arg(short, long)]
    pub verbose: bool,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "What to remove")]
pub(in crate::cli) struct RepairArgs {
    /// Which outliers to look for. With "none", only known defects are filled
    #[arg(long, ignore_case = true, default_value = "both", value_parser = word::<Outliers>())]
    pub outliers: Outliers,
    /// From 0.1 to 10. Higher values replace more pixels
    #[arg(long, value_name = "X", default_value = "1", value_parser = number)]
    #[arg(allow_negative_numbers = true)]
    pub sensitivity: f64,
    /// Largest defect to remove, in pixels, up to 12
    #[arg(long, value_name = "N", default_value = "auto", value_parser = width)]
    pub max_width: usize,
    /// Also replace the pixels within N of a hit, up to 4
    #[arg(long, value_name = "N", default_value = "0")]
    pub grow: usize,
    /// Also remove the dust, hairs and scratches of a scan. Add --outliers bright for an inverted
    /// negative, or --outliers dark for a slide
    #[arg(long)]
    pub dust: bool,
    /// Also remove the dust and scratches that a film scanner's infrared channel shows. It is a
    /// fourth sample, a later page, or this file
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true)]
    pub infrared: Option<Option<PathBuf>>,
    /// Also repair dead, hot and offset lines. A drawn rule or a sky line looks the same, so this is
    /// off by default
    #[arg(long, ignore_case = true, default_value = "none", value_parser = word::<Lines>())]
    pub lines: Lines,
    /// Also remove noise, which changes every pixel. It is measured unless its standard deviation is
    /// given. Do not denoise before photometry
    #[arg(long, value_name = "SIGMA", value_parser = denoise, num_args = 0..=1)]
    #[arg(require_equals = true)]
    #[arg(default_value = "off", default_missing_value = "auto", hide_default_value = true)]
    pub denoise: Denoise,
    /// From 0.1 to 10. Lower values leave more noise
    #[arg(long, value_name = "X", default_value = "1", value_parser = number)]
    #[arg(allow_negative_numbers = true)]
    pub denoise_strength: f64,

    /// A mask of known defects: its non-zero or opaque pixels are always filled
    #[arg(long, value_name = "PATH", help_heading = "Masks and filling")]
    pub mask_in: Option<PathBuf>,
    /// A mask whose non-zero or opaque pixels are never changed
    #[arg(long, value_name = "PATH", help_heading = "Masks and filling")]
    pub protect: Option<PathBuf>,
    /// "smooth" is the best estimate, "texture" adds a draw of the local texture or grain, and "none"
    /// only detects [default: texture with --dust or --infrared, else smooth]
    #[arg(long, value_parser = word::<Fill>(), ignore_case = true, help_heading = "Masks and filling")]
    pub fill: Option<Fill>,
    /// Fill NaN, infinities and nodata instead of keeping them
    #[arg(long, help_heading = "Masks and filling")]
    pub fill_missing: bool,
    /// With 1, fills use only the papers' three-parameter model
    #[arg(long, value_name = "1|2", default_value = "2", help_heading = "Masks and filling")]
    pub order: usize,

    /// Whether it is a developed photo or a detector's frame
    #[arg(long, value_parser = word_or_auto::<Scene>(), ignore_case = true, default_value = "auto")]
    #[arg(help_heading = "About the image")]
    pub scene: Open<Scene>,
    /// The colour filter array of an undeveloped frame
    #[arg(long, value_parser = word_or_auto::<Mosaic>(), ignore_case = true, default_value = "auto")]
    #[arg(help_heading = "About the image")]
    pub mosaic: Open<Mosaic>,
    /// The FWHM of a frame's point sources. Smaller values are more cautious [default: measured]
    #[arg(long, value_name = "PIXELS", value_parser = number, allow_negative_numbers = true)]
    #[arg(help_heading = "About the image")]
    pub fwhm: Option<f64>,
}
