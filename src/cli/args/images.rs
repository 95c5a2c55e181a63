//! The arguments of the commands that work on pictures.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::shared::{BlockArgs, ReadArgs, WriteArgs};
use super::values::*;
use crate::{Block, Denoise, Estimator, Lines, Method, Mosaic, Outliers, Scene, Series};

#[derive(Args)]
pub(in crate::cli) struct RestoreArgs {
    /// Image files, folders of them, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub write: WriteArgs,
    #[command(flatten)]
    pub blocks: BlockArgs,
    /// Replace only outliers, or every pixel
    ///
    /// "predict" is Algorithm 1 of Britos and Ojeda, which replaces each pixel with its prediction
    /// from three observed neighbours. It shows how well the model fits, but hardly restores
    /// anything.
    #[arg(short, long, value_parser = method(), ignore_case = true, default_value = "repair")]
    pub method: Method,
    /// What to look for
    ///
    /// "none" only fills known defects, or converts the file.
    #[arg(long, ignore_case = true, default_value = "both", value_parser = outliers())]
    pub outliers: Outliers,
    /// Also remove the dust, hairs and scratches of a scan
    ///
    /// It has to guess, so look at the mask. Add --outliers bright for a negative that has been
    /// inverted, and --outliers dark for a slide.
    #[arg(long)]
    pub dust: bool,
    /// Judge the inputs, or the pages of one, as exposures of one scene
    ///
    /// Hits are then filled from the other exposures, and what those show too stays. Each is compared
    /// with the four nearest, or with the N before it and the N after it. They must be aligned.
    #[arg(long, value_name = "N", value_parser = series, num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "nearest")]
    pub series: Option<Series>,
    /// The axis of a cube along which its spectra run [default: as a FITS header says]
    ///
    /// Spikes are then sought along it, and neighbouring spectra are compared. Axes count as in
    /// NumPy: 0 is the pages of a stack, and -1 its columns. "none" repairs each band as an image.
    #[arg(long, value_name = "N|none", value_parser = spectral_axis, allow_hyphen_values = true)]
    pub spectral_axis: Option<Open<isize>>,
    /// Higher flags more; 0.1 to 10
    #[arg(long, value_name = "X", default_value = "1", value_parser = number)]
    #[arg(allow_negative_numbers = true)]
    pub sensitivity: f64,
    /// The widest hit to remove, in pixels; up to 12
    ///
    /// By default hits go as far as the image shows that they are no detail, which is up to about 4
    /// pixels. With 1, only single pixels do.
    #[arg(long, value_name = "N", default_value = "auto", value_parser = width)]
    pub max_width: usize,
    /// What the image holds: a developed picture, or a detector's measurements
    #[arg(long, value_parser = scene(), ignore_case = true, default_value = "auto")]
    pub scene: Open<Scene>,
    /// The colour filters of an undeveloped frame
    #[arg(long, value_parser = mosaic(), ignore_case = true, default_value = "auto")]
    pub mosaic: Open<Mosaic>,
    /// The width of a frame's sharpest real detail [default: measured]
    #[arg(long, value_name = "PIXELS", value_parser = number, allow_negative_numbers = true)]
    pub fwhm: Option<f64>,
    /// Also replace the pixels within N of a hit; up to 4
    #[arg(long, value_name = "N", default_value = "0")]
    pub grow: usize,
    /// Also repair dead, hot, offset and partial lines up to two pixels wide
    ///
    /// It is off by default, because a drawn rule or a sky line looks the same.
    #[arg(long, ignore_case = true, default_value = "none", value_parser = choice(&[
        ("none", Lines::None), ("rows", Lines::Rows), ("columns", Lines::Columns),
        ("both", Lines::Both),
    ]))]
    pub lines: Lines,
    /// Also remove grain, whose standard deviation is measured unless it is given
    ///
    /// Every pixel may then change. Do not denoise frames before photometry.
    #[arg(long, value_name = "SIGMA", value_parser = denoise, num_args = 0..=1)]
    #[arg(require_equals = true)]
    #[arg(default_value = "off", default_missing_value = "auto", hide_default_value = true)]
    pub denoise: Denoise,
    /// Below 1 leaves more grain, and above 1 smooths more; 0.1 to 10
    #[arg(long, value_name = "X", default_value = "1", value_parser = number, allow_negative_numbers = true)]
    pub denoise_strength: f64,
    /// An image whose non-zero pixels, or a layer whose opaque ones, are never changed
    #[arg(long, value_name = "PATH")]
    pub protect: Option<PathBuf>,
    /// 1 interpolates from 8 neighbours with the three-parameter fits alone; 2 refines them to 20
    /// neighbours
    #[arg(long, value_name = "L", default_value = "2", hide_short_help = true)]
    pub order: usize,
    /// An image whose non-zero pixels, or a layer whose opaque ones, mark known defects
    #[arg(long, value_name = "PATH")]
    pub mask_in: Option<PathBuf>,
    /// Write an image that is 255 where a pixel was replaced
    #[arg(long, value_name = "PATH")]
    pub mask_out: Option<PathBuf>,
    /// Write each pixel's probability of damage, as 32-bit floats
    ///
    /// It is calibrated on simulated images. Of a colour pixel it is that of the likeliest channel.
    #[arg(long, value_name = "PATH")]
    pub probability_out: Option<PathBuf>,
    /// Fill NaN, infinities and nodata instead of keeping them
    #[arg(long)]
    pub fill_missing: bool,
    /// Print the scores against this image, before and after
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    /// Replace each input with its result
    #[arg(long, conflicts_with_all = ["output", "format", "skip_existing"])]
    pub in_place: bool,
    /// Pass over inputs whose output exists, to resume a run
    #[arg(long)]
    pub skip_existing: bool,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(in crate::cli) enum SegmentMethod {
    /// Each pixel less its prediction (Algorithm 2): signed floats where the format holds them,
    /// else a picture
    Residual,
    /// Boundaries one pixel wide, 255 on 0
    Edges,
    /// One label a pixel, from 0 on
    Regions,
    /// The material of each pixel, wherever it occurs
    Classes,
}

#[derive(Args)]
pub(in crate::cli) struct SegmentArgs {
    /// Image files, folders of them, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    #[command(flatten)]
    pub write: WriteArgs,
    #[command(flatten)]
    pub blocks: BlockArgs,
    /// What to find
    #[arg(short, long, value_enum, ignore_case = true, default_value = "residual")]
    pub method: SegmentMethod,
    /// How many regions there are, up to 1000, or "auto" [default: auto]
    #[arg(long, value_name = "N", value_parser = regions)]
    pub regions: Option<Open<usize>>,
    /// The least strength of an edge [default: automatic]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    pub threshold: Option<f64>,
    /// Write each region's area, centroid, bounding box, mean and model as CSV
    #[arg(long, value_name = "PATH")]
    pub table: Option<PathBuf>,
    /// Write the strength of every candidate edge or boundary, or the confidence in each class
    #[arg(long, value_name = "PATH")]
    pub strength: Option<PathBuf>,
    /// Write a colour picture of the result over the input
    #[arg(long, value_name = "PATH")]
    pub overlay: Option<PathBuf>,
    /// Pass over inputs whose output exists, to resume a run
    #[arg(long)]
    pub skip_existing: bool,
    #[command(flatten)]
    pub classes: ClassArgs,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Classes")]
pub(in crate::cli) struct ClassArgs {
    /// How many classes to find without examples, or "auto" [default: auto]
    #[arg(long, value_name = "N", value_parser = classes, conflicts_with_all = ["scribbles", "model"])]
    pub classes: Option<Open<usize>>,
    /// Examples of each class: labels on 0, or colours on a transparent layer
    #[arg(long, value_name = "PATH", conflicts_with = "model")]
    pub scribbles: Option<PathBuf>,
    /// Write what was learnt, for --model
    #[arg(long, value_name = "PATH", conflicts_with = "model")]
    pub save_model: Option<PathBuf>,
    /// Label with what another image has taught
    #[arg(long, value_name = "PATH")]
    pub model: Option<PathBuf>,
    /// Write a CSV line for each connected object: its area, place, diameter, perimeter and shape
    #[arg(long, value_name = "PATH")]
    pub objects: Option<PathBuf>,
    /// The side of a pixel, in whose unit lengths and areas are [default: the file's own, or 1]
    #[arg(long, value_name = "LENGTH", value_parser = number, allow_negative_numbers = true)]
    pub pixel_size: Option<f64>,
    /// Smaller objects join what surrounds them
    #[arg(long, value_name = "AREA", value_parser = number, allow_negative_numbers = true)]
    pub min_area: Option<f64>,
    /// Count and measure round objects that touch one by one
    #[arg(long)]
    pub split: bool,
}

#[derive(Args)]
pub(in crate::cli) struct ScoreArgs {
    /// The reference, unless --reference names it, and then image files or folders of them
    #[arg(required = true, value_name = "IMAGE")]
    pub images: Vec<PathBuf>,
    /// The image to compare with [default: the first]
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    /// The step for codispersion and CQ
    #[arg(long, value_name = "R,C", default_value = "1,1", value_parser = pair::<isize>)]
    #[arg(allow_hyphen_values = true)]
    pub lag: (isize, isize),
    /// The span of possible values [default: that of an integer type, or of a float reference's
    /// values]
    #[arg(long, value_name = "L", value_parser = number, allow_negative_numbers = true)]
    pub data_range: Option<f64>,
    /// Write the local SSIM: a file, or a folder for several images
    #[arg(long, value_name = "PATH")]
    pub map: Option<PathBuf>,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Args)]
pub(in crate::cli) struct CompareArgs {
    /// The image to restore
    pub input: PathBuf,
    /// The report [default: beside the input, ending in .report.html]
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The undamaged image, to score the results against
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    /// The estimators to try
    #[arg(short, long, alias = "estimators", value_parser = estimator(), ignore_case = true)]
    #[arg(value_delimiter = ',', default_value = "ls,m,gm,ra,bmm")]
    pub estimator: Vec<Estimator>,
    /// The block sizes to try
    #[arg(short, long, alias = "blocks", value_name = "K", value_parser = block)]
    #[arg(value_delimiter = ',', default_value = "16")]
    pub block: Vec<Block>,
    /// The methods to try
    #[arg(short, long, alias = "methods", value_parser = method(), ignore_case = true)]
    #[arg(value_delimiter = ',', default_value = "repair")]
    pub method: Vec<Method>,
    /// Also try each repair with its grain removed; the standard deviation is measured unless it is
    /// given
    #[arg(long, value_name = "SIGMA", value_parser = denoise, num_args = 0..=1)]
    #[arg(require_equals = true)]
    #[arg(default_value = "off", default_missing_value = "auto", hide_default_value = true)]
    pub denoise: Denoise,
    /// The centre of the part of a large image that is shown [default: its middle]
    #[arg(long, value_name = "ROW,COLUMN", value_parser = pair::<usize>)]
    pub at: Option<(usize, usize)>,
    #[command(flatten)]
    pub read: ReadArgs,
}
