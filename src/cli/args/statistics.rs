//! The arguments of the commands for statisticians.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum, value_parser};

use super::shared::{ReadArgs, WriteArgs, show_table_flags};
use super::values::*;
use crate::study::case::Case;
use crate::study::presets;
use crate::{Block, Estimator, Lag, Model, Psi, RaScore};

#[derive(Args)]
pub(in crate::cli) struct LagArgs {
    /// Use every lag up to (L,L), in spiral order [default: north, west and north-west]
    #[arg(long, value_name = "L")]
    #[arg(value_parser = value_parser!(u8).range(1..=Lag::HIGHEST_ORDER as i64))]
    order: Option<u8>,
    /// Use this lag; repeat for more
    #[arg(long, value_name = "R,C", value_parser = lag, conflicts_with = "order")]
    #[arg(allow_hyphen_values = true)]
    lag: Vec<Lag>,
}

impl LagArgs {
    pub fn lags(&self) -> Vec<Lag> {
        match self.order {
            Some(order) => Lag::up_to(order.into()),
            None if self.lag.is_empty() => Lag::FIRST_ORDER.to_vec(),
            None => self.lag.clone(),
        }
    }

    pub fn model(&self, phi: &[f64]) -> crate::Result<Model> {
        let lags = self.lags();
        let names = lags.iter().map(Lag::to_string).collect::<Vec<_>>().join(" ");
        crate::error::require!(
            phi.len() == lags.len(),
            InvalidOption,
            "--phi has {} value(s); give one for each of the lags {names}",
            phi.len()
        );
        Model::new(lags.into_iter().zip(phi.iter().copied()))
    }
}

#[derive(Args)]
#[command(mut_args(show_table_flags))]
pub(in crate::cli) struct FitArgs {
    /// Images, tables, folders of them, or - for standard input. A table is a matrix, or has a line
    /// for each cell with fields called row and col
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// The estimator [default: reml with --factor or --random, and else bmm]
    #[arg(short, long, value_parser = field_estimator(), ignore_case = true)]
    pub estimator: Option<Estimator>,
    /// Fit BMM exactly as the papers define it, without bounding the first row and column
    #[arg(long)]
    pub as_published: bool,
    #[command(flatten)]
    pub lags: LagArgs,
    /// The field's mean if it is known, or "estimate"
    #[arg(long, value_name = "VALUE", value_parser = mean, default_value = "estimate")]
    #[arg(allow_hyphen_values = true)]
    pub mean: Open<f64>,
    /// Also fit a plane (1) or a quadratic surface (2) in the mean
    #[arg(long, value_name = "DEGREE", value_parser = value_parser!(u8).range(1..=2))]
    #[arg(conflicts_with = "block")]
    #[arg(help_heading = "Trends and trials")]
    pub trend: Option<u8>,
    /// A field of a long table that gets a slope in the mean; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with = "block")]
    #[arg(help_heading = "Trends and trials")]
    pub covariate: Vec<String>,
    /// A field of a long table whose levels are compared, such as varieties; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with = "block")]
    #[arg(help_heading = "Trends and trials")]
    pub factor: Vec<String>,
    /// A field whose levels are random effects, such as blocks; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with = "block")]
    #[arg(help_heading = "Trends and trials")]
    pub random: Vec<String>,
    /// Fit each level of this field on its own, such as each site
    #[arg(long, value_name = "NAME", conflicts_with_all = ["block", "page"])]
    #[arg(help_heading = "Trends and trials")]
    pub by: Option<String>,
    /// With reml, keep the plots that it would set aside as outliers
    #[arg(long)]
    #[arg(help_heading = "Trends and trials")]
    pub keep_outliers: bool,
    /// With reml, fit no independent error for each plot
    #[arg(long)]
    #[arg(help_heading = "Trends and trials")]
    pub no_nugget: bool,
    /// Write the adjusted means of reml as a CSV table
    #[arg(long, value_name = "PATH", conflicts_with = "block")]
    #[arg(help_heading = "Further outputs")]
    pub means: Option<PathBuf>,
    /// Write a CSV table of the cells: fitted and cleaned values, and the probability of being an
    /// outlier
    #[arg(long, value_name = "PATH", conflicts_with = "block")]
    #[arg(help_heading = "Further outputs")]
    pub cells: Option<PathBuf>,
    /// Write maps of the field, the spatial effect and the residuals, and checks of those, as one SVG
    #[arg(long, value_name = "PATH", conflicts_with = "block")]
    #[arg(help_heading = "Further outputs")]
    pub plot: Option<PathBuf>,
    /// Fit each window of this side instead, and write a CSV table of them
    #[arg(short, long, value_name = "K", value_parser = block)]
    #[arg(help_heading = "Further outputs")]
    pub block: Option<Block>,
    /// Where the table of windows goes: a CSV or a .json file, or a folder for several inputs
    /// [default: standard output]
    #[arg(short, long, value_name = "PATH", requires = "block")]
    #[arg(help_heading = "Further outputs")]
    pub output: Option<PathBuf>,
    /// The function that bounds the residuals in RA [default: bisquare]
    #[arg(long, value_parser = word::<Psi>())]
    #[arg(ignore_case = true)]
    pub psi: Option<Psi>,
    /// How RA joins two residuals [default: mallows]
    #[arg(long)]
    #[arg(value_parser = word::<RaScore>())]
    #[arg(ignore_case = true)]
    pub score: Option<RaScore>,
    /// The channel to fit, counted from 1 [default: the mean of the channels]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(help_heading = "Reading")]
    pub channel: Option<u32>,
    /// The page of a stack to fit, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(help_heading = "Reading")]
    pub page: Option<u32>,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(in crate::cli) enum InnovationLaw {
    Normal,
    Student,
    Mixture,
}

#[derive(Args)]
#[command(mut_arg("output", |arg| arg.required(true).help(
    "The file: .tif, .fits or .npy for floats, .csv for a table, .png for a picture"
)))]
pub(in crate::cli) struct SimulateArgs {
    #[command(flatten)]
    pub write: WriteArgs,
    /// The size of the field
    #[arg(long, value_name = "ROWSxCOLUMNS", value_parser = size)]
    pub size: (usize, usize),
    /// The coefficients: north, west and north-west, or one for each lag
    #[arg(long, required = true, value_name = "PHI,...", value_parser = number)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    pub phi: Vec<f64>,
    #[command(flatten)]
    pub lags: LagArgs,
    /// The law of the innovations
    #[arg(long, value_enum, ignore_case = true, default_value = "normal")]
    pub innovations: InnovationLaw,
    /// The degrees of freedom of Student innovations [default: 3]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    pub df: Option<f64>,
    /// The share of wide draws in a mixture [default: 0.1]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    pub mixture_rate: Option<f64>,
    /// How many times wider those draws are [default: 5]
    #[arg(long, value_name = "X", value_parser = number)]
    pub mixture_scale: Option<f64>,
    /// The factor on the innovations
    #[arg(long, value_name = "X", value_parser = number, default_value = "1")]
    #[arg(allow_negative_numbers = true)]
    pub scale: f64,
    /// The field's mean
    #[arg(long, value_name = "X", value_parser = number, default_value = "0")]
    #[arg(allow_hyphen_values = true)]
    pub mean: f64,
    /// Start from zeros, without a burn-in; a unit root always does
    #[arg(long)]
    pub zero_borders: bool,
    /// The same seed gives the same field
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(in crate::cli) enum Kind {
    /// A uniform value from --range
    #[value(alias = "random-valued")]
    Random,
    /// Either end of --range
    #[value(alias = "salt-and-pepper")]
    SaltPepper,
    /// Adds normal noise of standard deviation --scale [default: √50]
    AdditiveNormal,
    /// Adds Student noise with --df degrees of freedom, times --scale [default: 1]
    AdditiveStudent,
    /// Adds --amount
    #[value(alias = "shift")]
    AdditiveConstant,
    /// White noise around --mean, of standard deviation --scale [default: √50]
    ReplaceNormal,
    /// Another AR field with --phi around --mean, with innovations of --scale [default: 1]
    ReplaceAr,
}

#[derive(Args)]
#[command(mut_args(show_table_flags))]
pub(in crate::cli) struct ContaminateArgs {
    /// An image, a table, or - for standard input
    pub input: PathBuf,
    #[command(flatten)]
    pub write: WriteArgs,
    /// The kind of outlier. "random" and "salt-pepper" take --range. The additive kinds add normal or
    /// Student noise of --scale, or --amount. The replacing kinds put white noise or another AR field
    /// around --mean in the pixel's place
    #[arg(long, value_enum, ignore_case = true)]
    pub kind: Kind,
    /// The share of the samples that are hit
    #[arg(long, value_name = "SHARE", value_parser = share, allow_negative_numbers = true)]
    pub rate: f64,
    /// The same seed gives the same outliers
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
    /// Write an image that is 255 where a pixel was hit
    #[arg(long, value_name = "PATH")]
    pub mask_out: Option<PathBuf>,
    /// The standard deviation of normal noise [default: √50], or the factor on other noise [default: 1]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    pub scale: Option<f64>,
    /// The constant that is added
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true)]
    pub amount: Option<f64>,
    /// The degrees of freedom of Student noise [default: 2.3]
    #[arg(long, value_name = "X", value_parser = number)]
    pub df: Option<f64>,
    /// The mean of replacements [default: the input's]
    #[arg(long, value_name = "X", value_parser = number, allow_hyphen_values = true)]
    pub mean: Option<f64>,
    /// The north, west and north-west coefficients of the other field [default: 0.1,0.2,0.3]
    #[arg(long, value_name = "PHI,...", value_parser = number, value_delimiter = ',')]
    #[arg(allow_hyphen_values = true)]
    pub phi: Vec<f64>,
    /// The lowest and highest outlier [default: those of an integer type, or of the values]
    #[arg(long, value_name = "LOW,HIGH", value_parser = pair::<f64>, allow_hyphen_values = true)]
    pub range: Option<(f64, f64)>,
    #[command(flatten)]
    pub read: ReadArgs,
}

#[derive(Args)]
pub(in crate::cli) struct StudyArgs {
    /// Rerun published experiments, with the published figures beside ours, or compare all
    /// estimators
    #[arg(long, value_name = "NAME", value_delimiter = ',', ignore_case = true)]
    #[arg(conflicts_with_all = ["case", "rate", "size", "phi", "order", "lag"])]
    #[arg(value_parser = PossibleValuesParser::new(presets::NAMES.into_iter().chain(["all"])))]
    pub preset: Vec<String>,
    /// clean, additive-normal, additive-student, replace-ar, replace-normal or shift:AMOUNT
    #[arg(long, alias = "kind", value_delimiter = ',', default_value = "clean,additive-normal")]
    pub case: Vec<Case>,
    /// The shares of pixels that are hit
    #[arg(long, value_name = "SHARE", value_parser = share, value_delimiter = ',')]
    #[arg(default_value = "0.1")]
    pub rate: Vec<f64>,
    /// The sides of the windows
    #[arg(long, value_name = "K", value_parser = value_parser!(u16).range(4..=4096))]
    #[arg(value_delimiter = ',', default_value = "32")]
    pub size: Vec<u16>,
    /// The estimators [default: the papers' five]
    #[arg(short, long, value_parser = field_estimator(), ignore_case = true, value_delimiter = ',')]
    pub estimator: Vec<Estimator>,
    /// Use BMM exactly as the papers define it [default: the presets show both]
    #[arg(long)]
    pub as_published: bool,
    /// The true coefficients [default: the papers']
    #[arg(long, value_name = "PHI,...", value_parser = number, value_delimiter = ',')]
    #[arg(allow_hyphen_values = true)]
    pub phi: Vec<f64>,
    #[command(flatten)]
    pub lags: LagArgs,
    /// Estimate the mean too, instead of taking it as known
    #[arg(long)]
    pub estimate_mean: bool,
    /// Fields for each experiment
    #[arg(long, value_name = "N", default_value = "500")]
    #[arg(value_parser = value_parser!(u32).range(2..=1_000_000))]
    pub replicates: u32,
    /// The same seed gives the same results
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,
    /// Write each study there as CSV, JSON and SVG box plots
    #[arg(short, long, value_name = "FOLDER")]
    pub output: Option<PathBuf>,
}
