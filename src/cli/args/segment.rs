//! The arguments of `segment`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::shared::{BlockArgs, ReadArgs, WriteArgs};
use super::values::*;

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
    /// What to find. "residual" is each pixel less its prediction (Algorithm 2), "edges" are boundaries
    /// one pixel wide, "regions" are connected areas, and "classes" are materials wherever they occur
    #[arg(short, long, value_enum, ignore_case = true, default_value = "residual")]
    pub method: SegmentMethod,
    /// How many regions there are, up to 1000, or "auto" [default: auto]
    #[arg(long, value_name = "N", value_parser = regions)]
    #[arg(help_heading = "Edges and regions")]
    pub regions: Option<Open<usize>>,
    /// The least strength of an edge [default: automatic]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    #[arg(help_heading = "Edges and regions")]
    pub threshold: Option<f64>,
    /// Write each region's area, centroid, bounding box, mean and model as CSV
    #[arg(long, value_name = "PATH")]
    #[arg(help_heading = "Edges and regions")]
    pub table: Option<PathBuf>,
    /// Write the strength of every candidate edge or boundary, or the confidence in each class
    #[arg(long, value_name = "PATH")]
    pub strength: Option<PathBuf>,
    /// Write a colour picture of the result over the input
    #[arg(long, value_name = "PATH")]
    pub overlay: Option<PathBuf>,
    /// Skip inputs whose output exists, to resume a run
    #[arg(long)]
    pub skip_existing: bool,
    #[command(flatten)]
    pub classes: ClassArgs,
    #[command(flatten)]
    pub blocks: BlockArgs,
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
    /// Save the trained classifier, for --model
    #[arg(long, value_name = "PATH", conflicts_with = "model")]
    pub save_model: Option<PathBuf>,
    /// Apply a trained classifier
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
    /// Split touching objects
    #[arg(long)]
    pub split: bool,
}
