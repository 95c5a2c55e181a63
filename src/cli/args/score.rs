//! The arguments of `score` and `compare`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::shared::ReadArgs;
use super::values::*;
use crate::{Block, Denoise, Estimator, Method};

#[derive(Clone, Copy, ValueEnum)]
pub(in crate::cli) enum LabelKind {
    Classes,
    Instances,
}

#[derive(Args)]
pub(in crate::cli) struct ScoreArgs {
    /// The reference, unless --reference names it, and then image files or folders of them
    #[arg(required = true, value_name = "IMAGE")]
    pub images: Vec<PathBuf>,
    /// The image to compare with [default: the first]
    #[arg(long, value_name = "PATH")]
    pub reference: Option<PathBuf>,
    /// The lag, in rows and columns, for the codispersion and CQ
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
    /// Take the images for labels. "classes" gives each class's IoU and a confusion matrix, and
    /// "instances" the F1 of numbered objects that match at an IoU over 0.5
    #[arg(long, value_enum, ignore_case = true, conflicts_with_all = ["lag", "data_range", "map"])]
    pub labels: Option<LabelKind>,
    /// Instances keep their numbers from page to page, as in the slices of a volume
    #[arg(long, requires = "labels")]
    pub volume: bool,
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
    #[arg(short, long, alias = "methods", value_parser = word::<Method>(), ignore_case = true)]
    #[arg(value_delimiter = ',', default_value = "repair")]
    pub method: Vec<Method>,
    /// Also try each repair with denoising. The noise is measured unless its standard deviation is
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
