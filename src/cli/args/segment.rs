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
    /// Examples of each class: labels on 0, or colours on a transparent layer. For several images,
    /// a folder of them that are named after the images. With --model they refine that
    #[arg(long, value_name = "PATH")]
    pub scribbles: Option<PathBuf>,
    /// Save the trained classifier, for --model
    #[arg(long, value_name = "PATH")]
    pub save_model: Option<PathBuf>,
    /// Apply a trained classifier
    #[arg(long, value_name = "PATH")]
    pub model: Option<PathBuf>,
    /// How far the classes are smoothed, up to 10; 0 leaves each pixel its own class [default: 1]
    #[arg(long, value_name = "X", value_parser = number, allow_negative_numbers = true)]
    pub smoothing: Option<f64>,
    /// Write the measures of each object as .csv, or its outline too as .geojson. Several images
    /// share one file, unless this names a folder
    #[arg(long, value_name = "PATH", help_heading = "Objects")]
    pub objects: Option<PathBuf>,
    /// Write a label image in which each object has its own number, from 1
    #[arg(long, value_name = "PATH", help_heading = "Objects")]
    pub instances: Option<PathBuf>,
    /// The class that is no object [default: the one that surrounds the others]
    #[arg(long, value_name = "LABEL", help_heading = "Objects")]
    pub background: Option<u8>,
    /// Split touching objects, at their necks and along the seams in the image
    #[arg(long, help_heading = "Objects")]
    pub split: bool,
    /// Drop smaller objects, after the split. With --volume it is the least volume
    #[arg(long, value_name = "AREA", value_parser = number, allow_negative_numbers = true)]
    #[arg(help_heading = "Objects")]
    pub min_area: Option<f64>,
    /// Take the pages for slices of one volume, across which objects join
    #[arg(long, help_heading = "Objects")]
    pub volume: bool,
    /// The width of a pixel, in whose unit lengths and areas are; or WIDTH,HEIGHT; or
    /// WIDTH,HEIGHT,SPACING for slices [default: the file's own, or 1]
    #[arg(long, value_name = "LENGTH", value_parser = pixel_size, allow_hyphen_values = true)]
    #[arg(help_heading = "Objects")]
    pub pixel_size: Option<PixelSize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::cli) struct PixelSize {
    pub width: f64,
    pub height: Option<f64>,
    pub depth: Option<f64>,
}

fn pixel_size(text: &str) -> Result<PixelSize, &'static str> {
    let sides = text.split(',').map(number).collect::<Result<Vec<_>, _>>()?;
    if sides.len() > 3 {
        return Err("give a width, and perhaps a height and the spacing of the slices");
    }
    Ok(PixelSize { width: sides[0], height: sides.get(1).copied(), depth: sides.get(2).copied() })
}
