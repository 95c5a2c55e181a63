//! The groups of arguments that several commands take.

use super::values::*;
use crate::cli::inputs::Search;
use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::npy::ChannelAxis;
use crate::io::reader::ReadOptions;
use crate::io::sink::Compression;
use crate::io::table::TableOptions;
use crate::{Block, Estimator};
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "The model")]
pub(in crate::cli) struct BlockArgs {
    /// Estimator of the AR coefficients in each block. It matters for the prediction, the
    /// residual image and --fill texture. Other fills hardly depend on it, because the damage is
    /// removed before the fit
    #[arg(short, long, value_parser = estimator(), ignore_case = true, default_value = "bmm")]
    estimator: Estimator,
    /// Fit BMM exactly as the papers define it, which is far slower
    #[arg(long)]
    as_published: bool,
    /// The side of the blocks in pixels, at least 4, or "whole"
    #[arg(short, long, value_name = "K", value_parser = block, default_value = "16")]
    pub block: Block,
}

impl BlockArgs {
    pub fn estimator(&self) -> Estimator {
        if self.as_published { self.estimator.as_published() } else { self.estimator }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(in crate::cli) struct ReadArgs {
    /// Search folders at any depth. A folder of outputs mirrors them
    #[arg(short = 'R', long)]
    recursive: bool,
    /// The FITS HDUs to use, by index or name [default: the science images]
    #[arg(long, value_name = "HDU", value_delimiter = ',')]
    hdu: Vec<String>,
    /// A value that marks missing pixels or cells; may be repeated
    #[arg(long, value_name = "VALUE", value_parser = number, allow_hyphen_values = true)]
    pub nodata: Vec<f64>,
    /// Which axis of a NumPy array holds the channels [default: a last one of up to 4]
    #[arg(long, value_name = "N|none", value_parser = channel_axis, allow_hyphen_values = true)]
    channel_axis: Option<ChannelAxis>,
    /// The sheet of a workbook [default: the first that holds a table]
    #[arg(long, value_name = "NAME")]
    #[arg(hide = true)]
    sheet: Option<String>,
    /// The field with the values, in a table in long form
    #[arg(long, value_name = "NAME")]
    #[arg(hide = true)]
    column: Option<String>,
    /// The field with the row numbers, in a table in long form [default: row]
    #[arg(long, value_name = "NAME")]
    #[arg(hide = true)]
    row_field: Option<String>,
    /// The field with the column numbers, in a table in long form [default: col]
    #[arg(long, value_name = "NAME")]
    #[arg(hide = true)]
    col_field: Option<String>,
    /// Whether a matrix's first line of numbers is a header [default: work it out]
    #[arg(long, value_parser = yes_or_no(), ignore_case = true)]
    #[arg(hide = true)]
    header: Option<bool>,
    /// Whether a matrix's first field is a row label [default: work it out]
    #[arg(long, value_parser = yes_or_no(), ignore_case = true)]
    #[arg(hide = true)]
    row_labels: Option<bool>,
    /// A table's decimal mark [default: work it out]
    #[arg(long, value_parser = choice(&[("point", '.'), ("comma", ',')]), ignore_case = true)]
    #[arg(hide = true)]
    decimal: Option<char>,
    /// The most pixels in a page [default: 4e9 for restore, else 4e8]
    #[arg(long, value_name = "N", value_parser = count)]
    max_pixels: Option<u64>,
    /// The most pages in a file [default: 1e6]
    #[arg(long, value_name = "N", value_parser = count)]
    max_pages: Option<u64>,
    /// The most bytes of headers and metadata in a file [default: 256 MiB]
    #[arg(long, value_name = "N", value_parser = count)]
    max_header_bytes: Option<u64>,
}

/// The flags for tables. Every command accepts them, but only those that are meant for tables show
/// them.
const TABLE_FLAGS: [&str; 7] =
    ["sheet", "column", "row_field", "col_field", "header", "row_labels", "decimal"];

/// For a command that takes one file.
pub(super) fn hide_recursive(arg: clap::Arg) -> clap::Arg {
    if arg.get_id() == "recursive" { arg.hide(true) } else { arg }
}

pub(super) fn show_table_flags(arg: clap::Arg) -> clap::Arg {
    if TABLE_FLAGS.contains(&arg.get_id().as_str()) {
        arg.hide(false).help_heading("Tables")
    } else {
        arg
    }
}

impl ReadArgs {
    pub fn search<'a>(&self) -> Search<'a> {
        Search { is_recursive: self.recursive, ..Search::default() }
    }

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
                group_field: None,
                sheet: self.sheet.clone(),
                has_header: self.header,
                has_row_labels: self.row_labels,
                decimal_mark: self.decimal,
            },
        }
    }

    /// The flags that were given, each with the formats that it applies to and their name.
    pub fn format_flags(&self) -> impl Iterator<Item = (&str, &[Format], &str)> {
        let of_tables = [
            ("--column", self.column.is_some()),
            ("--row-field", self.row_field.is_some()),
            ("--col-field", self.col_field.is_some()),
            ("--header", self.header.is_some()),
            ("--row-labels", self.row_labels.is_some()),
            ("--decimal", self.decimal.is_some()),
        ];
        let others: [(_, &[Format], _); 3] = [
            (("--hdu", !self.hdu.is_empty()), &[Format::Fits], "FITS files"),
            (("--channel-axis", self.channel_axis.is_some()), &[Format::Npy], "NumPy arrays"),
            (("--sheet", self.sheet.is_some()), &[Format::Workbook], "workbooks"),
        ];
        let of_tables =
            of_tables.map(|flag| (flag, &[Format::Table, Format::Workbook][..], "tables"));
        let given = of_tables.into_iter().chain(others).filter(|((_, is_given), ..)| *is_given);
        given.map(|((flag, _), formats, name)| (flag, formats, name))
    }

    /// For a reference or a mask, which need not have the input's HDUs.
    pub fn companion_options(&self) -> ReadOptions {
        ReadOptions { hdus: Vec::new(), ..self.options(Limits::WHOLE) }
    }
}

#[derive(Args)]
pub(in crate::cli) struct WriteArgs {
    /// The output: a file, whose extension picks the format; a folder for several inputs; or - for
    /// standard output [default: beside the input, with a word added to its name]
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// The format of outputs that go to a folder or to standard output [default: the input's]
    #[arg(long, value_parser = format(), ignore_case = true)]
    pub format: Option<Format>,
    /// How hard to compress PNG and TIFF [default: fast; a TIFF keeps a lossless codec]
    #[arg(long, value_parser = compression(), ignore_case = true)]
    pub compression: Option<Compression>,
    /// The quality of a JPEG that has to be coded whole, from 1 to 100 [default: 97]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=100))]
    pub quality: Option<u8>,
}
