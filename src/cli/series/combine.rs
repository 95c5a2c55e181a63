//! `ar2d combine`

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;

use serde_json::json;

use super::{open_for, page_of};
use crate::cli::args::{CombineArgs, ExposureArgs};
use crate::cli::console::{Console, Outcome};
use crate::cli::masks::Masks;
use crate::cli::names::{check_exact, image_format};
use crate::cli::records::name;
use crate::cli::usage::usage;
use crate::io::axes::{Axes, Axis};
use crate::io::fault::InFile;
use crate::io::fits::combined::{self, Observation};
use crate::io::format::Format;
use crate::io::limits::reserved;
use crate::io::page::Page;
use crate::io::rows::Rows;
use crate::io::sample::{Kind, SampleType};
use crate::io::writer::{WriteOptions, Writer};
use crate::locks::lock;
use crate::restore::report::Warning;
use crate::series::combine_loaded;
use crate::series::exposure::Exposure;
use crate::stream::exposures::Exposures;
use crate::stream::history::history;
use crate::{
    Choice, CombineOptions, Combined, Error, FrontEnd, Grid, Mosaic, Reject, RestoreOptions,
};

/// Exposure times count as equal within this factor.
const EQUAL_TIMES: f64 = 1.01;

/// One chip, colour or slice of the exposures, combined.
struct Layer<'a> {
    first: &'a Page,
    observations: Vec<Observation>,
    combined: Combined,
}

/// The exposure times, if every header states one.
fn seconds(observations: &[Observation]) -> Option<Vec<f64>> {
    observations.iter().map(Observation::seconds).collect()
}

fn mean_seconds(observations: &[Observation]) -> Option<f64> {
    Some(seconds(observations)?.iter().sum::<f64>() / observations.len() as f64)
}

fn combine_layer<'a>(
    exposures: &'a Exposures,
    layer: usize,
    options: &CombineOptions,
    masks: &Masks,
    console: &Console,
) -> anyhow::Result<Layer<'a>> {
    let (first, frames) = &exposures.layers[layer];
    let observe = |&(file, page): &(usize, usize)| {
        exposures.with_reader(file, |reader| Ok(Observation::of(&reader.pages[page])))
    };
    let observations: Vec<_> = frames.iter().map(observe).collect::<Result<_, _>>()?;
    let mut options = options.clone();
    if options.reject == Reject::Auto && observations.iter().all(Observation::is_calibration) {
        options.reject = Reject::All;
    }
    options.repair.mosaic = options.repair.mosaic.or(first.mosaic_period.map(Mosaic::of_period));
    let mean_seconds = mean_seconds(&observations).filter(|&mean| mean > 0.0);
    let load = |index: usize| {
        let (file, page) = frames[index];
        exposures.with_reader(file, |reader| {
            let repair = masks.options_of_page(&reader.pages, page, &options.repair);
            let duration = observations[index]
                .seconds()
                .zip(mean_seconds)
                .map(|(seconds, mean)| seconds / mean);
            Ok(Exposure {
                noise: reader.noise(page, 0..first.rows)?.map(|noise| Box::new(noise) as _),
                flags: reader.flags(page)?,
                options: Some(repair.map_err(|error| Error::UnsuitableData(error.to_string()))?),
                duration: duration.unwrap_or(1.0) as f32,
                pixels: Box::new(reader.read_page(page)?),
            })
        })
    };
    let shown = Mutex::new(0.0);
    let progress = |done: f64| {
        console.advance(done - std::mem::replace(&mut *lock(&shown), done));
        ControlFlow::Continue(())
    };
    let combined = combine_loaded(frames.len(), &load, &options, Some(&progress))?;
    Ok(Layer { first, observations, combined })
}

impl Layer<'_> {
    fn floats(&self, channels: &[Grid<f32>]) -> Rows {
        page_of(self.first, channels.len(), SampleType::F32, |channel, row, col| {
            channels[channel][(row, col)].into()
        })
    }

    fn image(&self, exposures: &Exposures) -> Rows {
        let mut rows = self.floats(&self.combined.channels);
        rows.page = rows.page.described_like(self.first);
        rows.page.metadata.cards =
            combined::of_mean(self.first, &self.observations, &exposures.paths);
        rows
    }

    fn errors(&self) -> Option<Rows> {
        let mut rows = self.floats(self.combined.errors.as_ref()?);
        rows.page.metadata.cards = combined::coordinates(self.first, Some("ERR"));
        Some(rows)
    }

    fn flags(&self) -> Option<Rows> {
        let (flags, sample) =
            (self.combined.flags.as_ref()?, SampleType::holding(Kind::Signed, 32));
        let mut rows =
            page_of(self.first, 1, sample, |_, row, col| (flags[(row, col)] as i32).into());
        rows.page.metadata.cards = combined::coordinates(self.first, Some("DQ"));
        Some(rows)
    }

    fn counts(&self) -> Rows {
        let sample = if self.observations.len() <= u16::MAX.into() {
            SampleType::U16
        } else {
            SampleType::F32
        };
        page_of(self.first, 1, sample, |_, row, col| self.combined.counts[(row, col)].into())
    }
}

/// The pages of the output, and their axes. In FITS, each chip's errors and flags follow its image.
fn output_pages(layers: &[Layer], exposures: &Exposures, format: Format) -> (Vec<Rows>, Axes) {
    let (mut pages, mut units) = (Vec::new(), 0);
    for chip in layers.chunks(layers.len() / exposures.axes.length(Axis::Chip)) {
        let mut kinds =
            vec![Some(chip.iter().map(|layer| layer.image(exposures)).collect::<Vec<_>>())];
        if format == Format::Fits {
            kinds.push(chip.iter().map(Layer::errors).collect());
            kinds.push(chip.iter().map(Layer::flags).collect());
        }
        units += kinds.iter().flatten().count();
        pages.extend(kinds.into_iter().flatten().flatten());
    }
    if pages.len() == layers.len() {
        return (pages, exposures.axes.clone());
    }
    let planes = exposures.axes.iter().filter(|&(axis, _)| axis != Axis::Chip);
    let axes = Axes::of([(Axis::Chip, units)].into_iter().chain(planes), pages.len());
    (pages, axes)
}

pub(in crate::cli) fn run(args: &CombineArgs, console: &Console) -> anyhow::Result<()> {
    let ExposureArgs { output, mosaic, .. } = &args.exposures;
    let mut repair =
        RestoreOptions::default().outliers(args.outliers).sensitivity(args.sensitivity);
    repair.mosaic = mosaic.0;
    repair.check()?;
    let options = CombineOptions {
        reject: args.reject,
        method: args.method,
        align: args.align,
        series: args.series,
        repair,
    };
    let format = image_format(output)?;
    usage!(format.holds_floats(), "the mean has 32-bit floats; write it as .fits, .tif or .npy");
    args.count_out.iter().try_for_each(|path| check_exact(path))?;
    let outputs = args.count_out.iter().chain([output]).map(AsRef::as_ref).collect();
    let also_read = args.mask_in.iter().chain(&args.protect).map(AsRef::as_ref).collect();
    let exposures =
        open_for(&args.exposures, &args.read, args.series, outputs, also_read, console)?;
    let masks = Masks::read([&args.mask_in, &args.protect], &args.read, console)?;
    let first = exposures.reader(0)?;
    first.notes.iter().for_each(|note| console.warning(&first.path, note));
    let settings = masks.options_of_page(&first.pages, 0, &options.repair)?;
    let samples =
        exposures.layers.iter().map(|(page, _)| (page.rows * page.cols * page.planes()) as u64);
    drop(reserved(32 * samples.max().unwrap_or(0)).in_file(&first.path)?);
    console.expect_work(exposures.layers.len());
    let layers = (0..exposures.layers.len())
        .map(|layer| combine_layer(&exposures, layer, &options, &masks, console));
    let layers: Vec<_> = layers.collect::<anyhow::Result<_>>()?;

    let mut history = history("combine", &settings, Some(args.series), &args.read.nodata);
    history +=
        &format!(", {}, reject {}, align {}", args.method.word(), args.reject.word(), args.align);
    let mut write = WriteOptions { history, axes: exposures.axes.clone(), ..Default::default() };
    let counts = |path: &Path| {
        Writer::holding(path, &layers.iter().map(Layer::counts).collect::<Vec<_>>(), &write)
    };
    let counts = args.count_out.as_deref().map(counts).transpose()?;
    let pages;
    (pages, write.axes) = output_pages(&layers, &exposures, format);
    Writer::commit_all(counts.into_iter().chain([Writer::holding(output, &pages, &write)?]))?;
    if let Some(list) = first.left_out_of_new(&[pages[0].page.clone()], format) {
        console.note(&first.path, format_args!("left out: {list}"));
    }
    report(&layers, output, &first.path, console);
    Ok(())
}

fn report(layers: &[Layer], output: &Path, first: &Path, console: &Console) {
    let mut warnings: Vec<_> =
        layers.iter().flat_map(|layer| layer.combined.typed_warnings.clone()).collect();
    let times = seconds(&layers[0].observations).unwrap_or_default();
    let (shortest, longest) =
        (times.iter().copied().fold(f64::MAX, f64::min), times.iter().copied().fold(0.0, f64::max));
    if longest > EQUAL_TIMES * shortest {
        warnings.push(Warning::UnequalExposures(shortest, longest));
    }
    let mut kinds = std::collections::HashSet::new();
    warnings.retain(|warning| kinds.insert(std::mem::discriminant(warning)));
    let warnings: Vec<_> =
        warnings.iter().map(|warning| warning.worded(FrontEnd::CommandLine)).collect();
    warnings.iter().for_each(|warning| console.warning(first, warning));

    let total = |count: fn(&Combined) -> u64| {
        layers.iter().map(|layer| count(&layer.combined)).sum::<u64>()
    };
    let (rejected, transients) = (total(|it| it.rejected), total(|it| it.transients));
    let filled = total(|it| it.counts.places_where(|&count| count == 0).count() as u64);
    let frames = layers[0].observations.len();
    let offsets = layers[0].combined.offsets.iter().map(|offset| {
        json!({ "row": offset.map(|it| it.row), "col": offset.map(|it| it.col), "degrees": offset.map(|it| it.degrees) })
    });
    let mut text = format!(
        "combined {frames} frames, with {rejected} values rejected and {filled} pixels rejected in \
         every frame; wrote {}",
        output.display()
    );
    if transients > 0 {
        text += &format!(
            "\n  kept {transients} point source(s) that only a few frames show; --reject all removes them"
        );
    }
    let json = json!({
        "output": name(output), "frames": frames, "rejected": rejected, "filled": filled,
        "transients": transients, "offsets": offsets.collect::<Vec<_>>(),
        "exposure": mean_seconds(&layers[0].observations), "warnings": warnings,
    });
    console.summary(Outcome { json, text });
}
