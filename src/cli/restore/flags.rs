//! From the flags of `restore` to the options of a repair, with the mistakes that they can hold.

use crate::cli::args::RestoreArgs;
use crate::cli::console::Console;
use crate::cli::usage::usage;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::npy::ChannelAxis;
use crate::io::reader::{ReadOptions, Reader};
use crate::stream::cube::stated_axis;
use crate::{Denoise, Fill, Lines, Method, Outliers, RestoreOptions};

pub(in crate::cli) fn options(
    args: &RestoreArgs,
    console: &Console,
) -> anyhow::Result<RestoreOptions> {
    let invents_grain = args.repair.infrared.is_some() && args.repair.denoise == Denoise::Off;
    let options = RestoreOptions {
        method: args.method,
        estimator: args.blocks.estimator(),
        block: args.blocks.block,
        order: args.repair.order,
        outliers: args.repair.outliers,
        sensitivity: args.repair.sensitivity,
        max_width: args.repair.max_width,
        scene: args.repair.scene.0,
        mosaic: args.repair.mosaic.0,
        fwhm: args.repair.fwhm,
        grow: args.repair.grow,
        lines: args.repair.lines,
        dust: args.repair.dust,
        denoise: args.repair.denoise,
        denoise_strength: args.repair.denoise_strength,
        protected: None,
        known_defects: None,
        fill_missing: args.repair.fill_missing,
        fill: args.repair.fill.or(invents_grain.then_some(Fill::Texture)),
    };
    options.check()?;
    let tunes_repair = args.repair.mask_in.is_some()
        || args.review.probability_out.is_some()
        || args.series.is_some()
        || args.repair.fill_missing
        || args.repair.dust
        || args.repair.infrared.is_some()
        || has_spectra(args)
        || args.repair.outliers != Outliers::Both
        || args.repair.max_width > 1
        || args.repair.protect.is_some()
        || args.repair.scene.0.is_some()
        || args.repair.mosaic.0.is_some()
        || args.repair.fwhm.is_some()
        || args.repair.grow > 0
        || args.repair.denoise != Denoise::Off
        || args.repair.lines != Lines::None
        || args.repair.sensitivity != 1.0;
    usage!(
        args.method == Method::Repair || !tunes_repair,
        "--method predict replaces every pixel, so it takes none of the flags of a repair, such \
         as --outliers, --sensitivity, --max-width, --mask-in or --fill-missing; leave them out"
    );
    usage!(
        !(args.in_place && args.inputs.iter().any(|input| is_standard_stream(input))),
        "standard input cannot be replaced; leave out --in-place"
    );
    usage!(
        !has_spectra(args)
            || args.series.is_none() && args.repair.lines == Lines::None && !args.repair.dust,
        "--spectral-axis repairs spectra, so it takes no --series, --lines or --dust; leave one out"
    );
    usage!(
        args.repair.infrared.is_none() || args.series.is_none() && !has_spectra(args),
        "--infrared is for single scans, so it takes no --series or --spectral-axis; leave one out"
    );
    check_for_stray_number(args)?;
    if let [_, second] = &args.inputs[..]
        && args.write.output.is_none()
        && !second.exists()
    {
        console.warning(
            second,
            "taken as a second input; if it is meant as the output, put -o before it",
        );
    }
    Ok(options)
}

/// The value of `--denoise` or `--series` needs an equals sign. Without one it is taken for an
/// input, and the others would be repaired, maybe in place, with another setting than was meant.
fn check_for_stray_number(args: &RestoreArgs) -> anyhow::Result<()> {
    let missing = args.inputs.iter().filter(|input| !input.exists());
    let Some(number) =
        missing.filter_map(|input| input.to_str()).find(|name| name.parse::<f64>().is_ok())
    else {
        return Ok(());
    };
    let flags = [
        ("--denoise", args.repair.denoise == Denoise::Measured),
        ("--series", args.series.is_some()),
    ];
    let meant = flags.iter().filter(|flag| flag.1).map(|(flag, _)| format!("{flag}={number}"));
    let meant = meant.collect::<Vec<_>>().join(" or ");
    usage!(meant.is_empty(), "there is no file {number}; if it is a setting, write {meant}");
    Ok(())
}

fn has_spectra(args: &RestoreArgs) -> bool {
    args.spectral_axis.is_some_and(|axis| axis.0.is_some())
}

pub(super) fn read_options(args: &RestoreArgs, limits: Limits) -> ReadOptions {
    let mut options = args.read.options(limits);
    if has_spectra(args) && options.channel_axis == ChannelAxis::Usual {
        options.channel_axis = ChannelAxis::None;
    }
    options
}

/// The number of the axis of a file's pages that is spectral. Spectra that run along the rows or
/// the columns of each page need no turning.
pub(super) fn spectral_axis(
    args: &RestoreArgs,
    options: &RestoreOptions,
    reader: &Reader,
) -> anyhow::Result<Option<usize>> {
    let Some(given) = args.spectral_axis else {
        return Ok(if args.series.is_none() { stated_axis(reader, options) } else { None });
    };
    let Some(axis) = given.0 else { return Ok(None) };
    let of_pages = reader.axes.iter().count();
    let count = of_pages as isize + 2;
    anyhow::ensure!(
        (-count..count).contains(&axis),
        "it has {count} axes longer than one; give --spectral-axis from 0 to {}",
        count - 1
    );
    Ok(Some(axis.rem_euclid(count) as usize).filter(|&axis| axis < of_pages))
}
