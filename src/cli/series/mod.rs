//! `ar2d combine` and `ar2d defects`, and opening a series for them.

pub(super) mod combine;
pub(super) mod defects;

use std::collections::HashSet;
use std::path::Path;

use super::args::{ExposureArgs, ReadArgs};
use super::console::Console;
use super::inputs::Inputs;
use super::paths::{check_clashes, resolved};
use super::usage::usage;
use crate::Series;
use crate::grid::places;
use crate::io::axes::Axis;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::npy::ChannelAxis;
use crate::io::page::Page;
use crate::io::reader::ReadOptions;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::stream::exposures::Exposures;

pub(super) fn open(
    inputs: &Inputs,
    read: ReadOptions,
    series: Series,
) -> anyhow::Result<Exposures> {
    usage!(
        !inputs.files.iter().any(|input| is_standard_stream(input)
            || input.exists() && !input.is_file() && !input.is_dir()),
        "the exposures of a series are read more than once, so they cannot come from a pipe; save \
         them as files"
    );
    Ok(Exposures::open(inputs.files.clone(), read, series)?)
}

/// Opens the exposures, unless one of the `outputs` would replace one or what is `also_read`.
fn open_for(
    args: &ExposureArgs,
    read: &ReadArgs,
    series: Series,
    outputs: Vec<&Path>,
    also_read: Vec<&Path>,
    console: &Console,
) -> anyhow::Result<Exposures> {
    let mut inputs = Inputs::expand(&args.inputs, read.search(), console)?;
    let mut seen = HashSet::new();
    inputs.files.retain(|path| {
        let is_new = seen.insert(resolved(path));
        if !is_new {
            console.warning(path, "it was given twice, and counts once");
        }
        is_new
    });
    let written: Vec<_> = outputs.into_iter().map(|path| (&*args.inputs[0], path)).collect();
    check_clashes(inputs.files.iter().map(AsRef::as_ref).chain(also_read), &written, console)?;
    anyhow::ensure!(!console.has_failures(), "nothing was written; give readable inputs");
    let mut read = read.options(Limits::STREAMED);
    if read.channel_axis == ChannelAxis::Usual {
        read.channel_axis = ChannelAxis::Bands;
    }
    let exposures = open(&inputs, read, series)?;
    if exposures.axes.position(Axis::ThreePlanes).is_some() {
        let text = "its three planes are kept apart, as colours; if they are frames, say so with \
                    CTYPE3 = 'TIME'";
        console.note(&exposures.paths[0], text);
    }
    Ok(exposures)
}

/// A whole page in the place of `like`, from a function of the channel, the row and the column.
fn page_of(
    like: &Page,
    channels: usize,
    sample: SampleType,
    value: impl Fn(usize, usize, usize) -> f64,
) -> Rows {
    let page = Page::new(1, 1, channels, sample).placed_like(like);
    let mut bytes = vec![0; page.bytes() as usize];
    for (pixel, (row, col)) in
        bytes.chunks_mut(page.pixel_bytes()).zip(places(like.rows, like.cols))
    {
        (0..channels).for_each(|channel| sample.set(pixel, channel, value(channel, row, col)));
    }
    Rows::new(page, 0, bytes)
}
