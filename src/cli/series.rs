//! `ar2d combine` and `ar2d defects`

use std::collections::HashSet;
use std::path::Path;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, channel};

use serde_json::json;

use super::args::{CombineArgs, DefectsArgs, ExposureArgs, ReadArgs};
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::masks::Masks;
use super::names::{check_exact, image_format};
use super::paths::{check_clashes, resolved};
use super::records::name;
use super::usage::usage;
use crate::grid::pixels::Pixels;
use crate::grid::places;
use crate::io::atomic::write_bytes;
use crate::io::axes::Axis;
use crate::io::fault::InFile;
use crate::io::fits;
use crate::io::input::is_standard_stream;
use crate::io::limits::{Limits, reserved};
use crate::io::npy::ChannelAxis;
use crate::io::page::Page;
use crate::io::reader::ReadOptions;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::io::writer::{WriteOptions, Writer, write_pages};
use crate::locks::{into_data, lock};
use crate::series::defects::Mapper;
use crate::series::mean::Mean;
use crate::stream::exposures::Exposures;
use crate::stream::history::history;
use crate::stream::pipeline::{Extras, restore_stream};
use crate::{Defects, Mosaic, Report, RestoreOptions, Series};

/// Frames of up to this many bytes are held while their defects are mapped.
const SMALL_FRAME: u64 = 2 << 20;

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
    (read, series): (&ReadArgs, Series),
    [outputs, also_read]: [Vec<&Path>; 2],
    console: &Console,
) -> anyhow::Result<Exposures> {
    let mut inputs = Inputs::expand(&args.inputs, false, console)?;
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

fn empty(page: &Page) -> Rows {
    Rows::new(page.clone(), 0, Vec::new())
}

/// A whole page in the place of `like`, from a function of the channel, the row and the column.
fn page_of(
    like: &Page,
    (channels, sample): (usize, SampleType),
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

/// A repair's warning, with advice that this command can take in place of flags that it lacks.
fn with_own_advice(warning: &str) -> String {
    const LACKING: [&str; 3] = ["--mask-out", "--fwhm", "--scene"];
    match warning.rsplit_once("; ") {
        Some((cause, advice)) if LACKING.iter().any(|flag| advice.contains(flag)) => format!(
            "{cause}; check the counts (--count-out), and lower --sensitivity or use --protect"
        ),
        _ => warning.into(),
    }
}

/// Repairs every exposure and adds it to its layer's mean. Returns how many pixels were replaced.
fn average(
    exposures: &Exposures,
    (options, masks): (&RestoreOptions, &Masks),
    console: &Console,
) -> anyhow::Result<(Vec<Mean>, u64)> {
    let samples =
        exposures.layers.iter().map(|(page, _)| (page.rows * page.cols * page.planes()) as u64);
    drop(reserved(24 * samples.sum::<u64>()).in_file(&exposures.paths[0])?);
    let means =
        exposures.layers.iter().map(|(page, frames)| Mean::new(empty(page).shape(), frames.len()));
    let means = Mutex::new(means.collect::<Vec<_>>());
    let (mut rejected, mut warnings) = (0, Vec::new());
    console.expect_work(exposures.paths.len());
    // A file is read and surveyed while the one before it is repaired. It is added only when its
    // turn's sender is dropped, so that the sums have one order.
    let add = |file: usize, turn: Receiver<()>| -> anyhow::Result<Report> {
        let (mut reader, means) = (exposures.reader(file)?, &means);
        let by_page = masks.options_for(&reader.pages, options)?;
        let all_bytes: u64 = reader.pages.iter().map(Page::bytes).sum();
        let extras = Extras { series: Some((exposures, file)), ..Extras::default() };
        let mut report = restore_stream(&mut reader, &by_page, extras, move |done| {
            _ = turn.recv();
            let mean = &mut lock(means)[exposures.layer_of((file, done.page))];
            for (row, mask) in (done.rows.top..).zip(done.mask.chunks(done.rows.page.cols)) {
                let read = |channel, line: &mut [f64]| done.rows.read(channel, row, 0, line);
                mean.add(row, read, mask.iter().map(|&mark| mark > 0));
            }
            console.advance(done.rows.bytes.len() as f64 / all_bytes as f64);
            Ok(())
        })?;
        report.warnings.extend(reader.notes);
        Ok(report)
    };
    std::thread::scope(|scope| {
        let start = |(file, path)| {
            let (sender, turn) = channel();
            (path, sender, scope.spawn(move || add(file, turn)))
        };
        let mut files = exposures.paths.iter().enumerate().map(start).peekable();
        while let Some((path, turn, work)) = files.next() {
            drop(turn);
            files.peek();
            let report = work.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            rejected += report.replaced;
            for warning in report.warnings {
                if !warnings.contains(&warning) {
                    console.warning(path, with_own_advice(&warning));
                    warnings.push(warning);
                }
            }
        }
        anyhow::Ok(())
    })?;
    Ok((into_data(means), rejected))
}

pub(super) fn combine(args: &CombineArgs, console: &Console) -> anyhow::Result<()> {
    let ExposureArgs { output, mosaic, .. } = &args.exposures;
    let mut options =
        RestoreOptions::default().outliers(args.outliers).sensitivity(args.sensitivity);
    options.mosaic = mosaic.0;
    options.check()?;
    let format = image_format(output)?;
    usage!(format.holds_floats(), "the mean has 32-bit floats; write it as .fits, .tif or .npy");
    args.count_out.iter().try_for_each(|path| check_exact(path))?;
    let outputs = args.count_out.iter().chain([output]).map(AsRef::as_ref).collect();
    let also_read = args.mask_in.iter().chain(&args.protect).map(AsRef::as_ref).collect();
    let exposures =
        open_for(&args.exposures, (&args.read, args.series), [outputs, also_read], console)?;
    let masks = Masks::read([&args.mask_in, &args.protect], &args.read, console)?;
    let (means, rejected) = average(&exposures, (&options, &masks), console)?;

    let frames = exposures.layers[0].1.len();
    let layers = || exposures.layers.iter().map(|layer| &layer.0).zip(&means);
    let mean_page = |(first, mean): (&Page, &Mean)| {
        let value = |channel, row, col| mean.at(channel, (row, col)).into();
        let mut rows = page_of(first, (first.planes(), SampleType::F32), value);
        rows.page = rows.page.described_like(first);
        rows.page.metadata.cards = fits::combined::cards(first, frames, &exposures.paths);
        rows
    };
    let count_page = |(first, mean): (&Page, &Mean)| {
        let sample = if frames <= u16::MAX.into() { SampleType::U16 } else { SampleType::F32 };
        page_of(first, (1, sample), |_, row, col| mean.good((row, col)).into())
    };
    let first = exposures.reader(0)?;
    let settings = &masks.options_for(&first.pages, &options)?[0];
    let write = WriteOptions {
        history: history("combine", settings, Some(args.series), &args.read.nodata),
        axes: exposures.axes.clone(),
        ..Default::default()
    };
    let counts =
        |path: &Path| Writer::holding(path, &layers().map(count_page).collect::<Vec<_>>(), &write);
    let counts = args.count_out.as_deref().map(counts).transpose()?;
    let mean: Vec<_> = layers().map(mean_page).collect();
    Writer::commit_all(counts.into_iter().chain([Writer::holding(output, &mean, &write)?]))?;
    let pages: Vec<_> = mean.into_iter().map(|rows| rows.page).collect();
    if let Some(list) = first.left_out_of_new(&pages, format) {
        console.note(&first.path, format_args!("left out: {list}"));
    }

    let count_filled = |(first, mean): (&Page, &Mean)| {
        places(first.rows, first.cols).filter(|&place| mean.good(place) == 0).count()
    };
    let filled: usize = layers().map(count_filled).sum();
    console.summary(Outcome {
        json: json!({ "output": name(output), "frames": frames, "rejected": rejected, "filled": filled }),
        text: format!(
            "combined {frames} frames, with {rejected} values rejected and {filled} pixels rejected in every frame; wrote {}",
            output.display()
        ),
    });
    Ok(())
}

fn map_layer(
    exposures: &Exposures,
    layer: usize,
    mosaic: Option<Mosaic>,
    console: &Console,
) -> crate::Result<Defects> {
    let (page, frames) = &exposures.layers[layer];
    let stated = page.mosaic_period.map(Mosaic::of_period);
    let mut mapper = Mapper::new(
        empty(page).shape(),
        &exposures.supply(frames[0], SMALL_FRAME)?.into_sample()?,
        mosaic.or(stated),
    );
    let used = Defects::frames_used(frames.len()).into_iter();
    let supplies = used.map(|at| exposures.supply(frames[at], SMALL_FRAME));
    let mut supplies: Vec<_> = supplies.collect::<Result<_, _>>()?;
    for (rows, context) in mapper.bands() {
        let bands: Vec<_> = supplies
            .iter_mut()
            .map(|supply| supply.rows(context.clone()))
            .collect::<Result<_, _>>()?;
        console.advance(rows.len() as f64 / page.rows as f64);
        mapper.add(rows, &bands.iter().map(|band| &**band as &dyn Pixels).collect::<Vec<_>>());
    }
    Ok(mapper.defects)
}

pub(super) fn defects(args: &DefectsArgs, console: &Console) -> anyhow::Result<()> {
    let ExposureArgs { output, mosaic, .. } = &args.exposures;
    let is_list = name(output).to_ascii_lowercase().ends_with(".badpixels");
    if !is_list {
        check_exact(output)?;
    }
    let exposures = open_for(
        &args.exposures,
        (&args.read, Series::default()),
        [vec![output], Vec::new()],
        console,
    )?;
    let layers = &exposures.layers;
    usage!(
        !is_list || layers.len() == 1,
        "a list holds one chip; choose it with --hdu, or write a .tif"
    );
    console.expect_work(layers.len());
    let maps = (0..layers.len()).map(|layer| map_layer(&exposures, layer, mosaic.0, console));
    let maps: Vec<_> = maps.collect::<Result<_, _>>()?;
    if is_list {
        let (mask, page) = (&maps[0].mask, &layers[0].0);
        let from_top = |row| if page.is_bottom_up { page.rows - 1 - row } else { row };
        let bad = mask.places().filter(|&(row, col)| mask[(from_top(row), col)]);
        // dcraw needs the time from which a pixel is bad, and RawTherapee reads past it.
        let lines = bad.map(|(row, col)| format!("{col} {row} 0\n"));
        write_bytes(output, lines.collect::<String>().as_bytes())?;
    } else {
        let page = |((first, _), map): (&(Page, _), &Defects)| {
            page_of(first, (1, SampleType::U8), |_, row, col| {
                255.0 * f64::from(map.mask[(row, col)])
            })
        };
        let write = WriteOptions {
            history: "defects".into(),
            axes: exposures.axes.clone(),
            ..Default::default()
        };
        write_pages(output, &layers.iter().zip(&maps).map(page).collect::<Vec<_>>(), &write)?;
    }
    let frames = Defects::frames_used(layers[0].1.len()).len();
    let total = |count: fn(&Defects) -> u64| maps.iter().map(count).sum::<u64>();
    let (hot, dead, unsteady) =
        (total(|map| map.hot), total(|map| map.dead), total(|map| map.unsteady));
    console.summary(Outcome {
        json: json!({ "output": name(output), "frames": frames, "hot": hot, "dead": dead, "unsteady": unsteady }),
        text: format!(
            "{frames} frames show {hot} hot, {dead} dead or weak and {unsteady} unsteady pixels; wrote {}",
            output.display()
        ),
    });
    Ok(())
}
