//! `ar2d restore`

use std::path::Path;

use anyhow::{anyhow, ensure};
use serde_json::json;

use super::args::RestoreArgs;
use super::batch::{self, Turn};
use super::console::{Console, Outcome, name};
use super::paths::Inputs;
use super::score::{self, Reference};
use super::targets::{Outputs, Target, shown};
use super::usage;
use crate::grid::pixels::Pixels;
use crate::io::format::Format;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::io::writer::Writer;
use crate::restore::{check_leaves_data, check_mask_size};
use crate::stream::{band_bytes, history, restore_stream};
use crate::{
    BadLine, Damage, Denoise, FileReport, Grid, Lines, Method, Outliers, RestoreOptions, ScoreOptions, Survey,
};

pub(super) fn run(args: &RestoreArgs, console: &Console) -> anyhow::Result<()> {
    let mut options = RestoreOptions {
        method: args.method,
        estimator: args.blocks.estimator,
        block: args.blocks.block,
        order: args.order,
        outliers: args.outliers,
        sensitivity: args.sensitivity,
        max_width: args.max_width,
        scene: args.scene.0,
        mosaic: args.mosaic.0,
        fwhm: args.fwhm,
        grow: args.grow,
        lines: args.lines,
        denoise: args.denoise,
        protected: None,
        known_defects: None,
        fill_missing: args.fill_missing,
    };
    options.check()?;
    let tunes_repair = args.mask_in.is_some()
        || args.fill_missing
        || args.outliers != Outliers::Both
        || args.max_width > 1
        || args.protect.is_some()
        || args.scene.0.is_some()
        || args.mosaic.0.is_some()
        || args.fwhm.is_some()
        || args.grow > 0
        || args.denoise != Denoise::Off
        || args.lines != Lines::None
        || args.sensitivity != 1.0;
    usage!(
        args.method == Method::Repair || !tunes_repair,
        "--method predict replaces every pixel, so it takes none of the flags of a repair, such as --outliers, --sensitivity, --max-width, --mask-in or --fill-missing; leave them out"
    );
    usage!(
        !(args.in_place && args.inputs.iter().any(|input| is_standard_stream(input))),
        "standard input cannot be replaced; leave out --in-place"
    );
    if let [_, second] = &args.inputs[..]
        && args.write.output.is_none()
        && !second.exists()
    {
        console.warning(second, "taken as a second input; if it is meant as the output, put -o before it");
    }
    options.known_defects = args.mask_in.as_ref().map(|path| read_mask(path, args, console)).transpose()?;
    options.protected = args.protect.as_ref().map(|path| read_mask(path, args, console)).transpose()?;
    let reference = args
        .reference
        .as_ref()
        .map(|path| Reference::read(path, &args.read.companion_options(), console))
        .transpose()?;

    let also_read = args.mask_in.iter().chain(&args.protect).chain(&args.reference).map(AsRef::as_ref).collect();
    let outputs = Outputs {
        write: &args.write,
        mark: "restored",
        in_place: args.in_place,
        extras: [("mask", args.mask_out.as_deref())],
        also_read,
    };
    let targets = outputs.plan(&Inputs::expand(&args.inputs, false, console)?, console)?;
    let work = |index: usize, turn: &mut Turn| match targets[index].skipped().filter(|_| args.skip_existing) {
        Some(outcome) => Ok(outcome),
        None => restore(&targets[index], args, &options, reference.as_ref(), turn, console),
    };
    batch::run(&targets, console, work, |outcome| console.summary(outcome));
    Ok(())
}

/// True where any channel of the first page is not zero.
fn read_mask(path: &Path, args: &RestoreArgs, console: &Console) -> anyhow::Result<Grid<bool>> {
    let mut reader = batch::open(path, &args.read.companion_options(), console)?;
    let pictures = reader.pictures();
    ensure!(
        pictures.len() == 1,
        "{}: the mask has {} pages; give one page, which then applies to every frame",
        path.display(),
        pictures.len()
    );
    let mut rows = reader.read_page(pictures[0])?;
    // A mask's stored numbers count, however a viewer would show them.
    (rows.page.nodata, rows.page.markers) = (None, Vec::new());
    let shape = rows.shape();
    let (mut mask, mut line) = (Grid::filled(shape.rows, shape.cols, false), vec![0.0; shape.cols]);
    for (channel, row) in (0..shape.channels).flat_map(|channel| (0..shape.rows).map(move |row| (channel, row))) {
        rows.read(channel, row, 0, &mut line);
        mask.row_mut(row).iter_mut().zip(&line).for_each(|(is_defect, value)| *is_defect |= value.abs() > 0.0);
    }
    Ok(mask)
}

fn restore(
    target: &Target<1>,
    args: &RestoreArgs,
    options: &RestoreOptions,
    reference: Option<&Reference>,
    turn: &mut Turn,
    console: &Console,
) -> anyhow::Result<Outcome> {
    let Target { input, output, extras: [mask_path] } = target;
    let holds_whole = reference.is_some() || options.method == Method::Predict && options.block.side() > 4096;
    let cost = |reader: &Reader| match holds_whole || reader.format != reader.format.lossless() {
        true => batch::whole(16)(reader),
        false => 3 * reader.pages.iter().map(|page| band_bytes(page, options)).max().unwrap_or(0),
    };
    let mut reader =
        turn.open(input, &args.read.options(if holds_whole { Limits::WHOLE } else { Limits::STREAMED }), cost)?;
    ensure!(
        !args.in_place || reader.format == reader.format.lossless() && reader.format != Format::Table,
        "a .{} file cannot be rewritten without changing more than the repaired pixels; leave out --in-place",
        reader.format.extensions()[0]
    );
    for (path, mask) in [(&args.mask_in, &options.known_defects), (&args.protect, &options.protected)] {
        let Some((path, mask)) = path.as_ref().zip(mask.as_ref()) else { continue };
        let mut pictures = reader.pages.iter().filter(|page| !page.is_ancillary);
        let fits = pictures.try_for_each(|page| check_mask_size(mask, [page.rows, page.cols]));
        fits.map_err(|error| anyhow!("{}: {error}", path.display()))?;
    }
    if let Some((path, mask)) = args.mask_in.as_ref().zip(options.known_defects.as_ref()) {
        check_leaves_data(mask).map_err(|error| anyhow!("{}: {error}", path.display()))?;
    }
    let before = reference
        .map(|reference| reference.score(&reader.read_pictures()?, &ScoreOptions::default(), false))
        .transpose()?;

    let pictures = reader.pictures();
    let mask_pages: Vec<_> =
        pictures.iter().map(|&index| Page::new(1, 1, 1, SampleType::U8).placed_like(&reader.pages[index])).collect();
    let mut writer = Writer::create(
        output,
        &reader.pages,
        &args.write.options(output, Some(&reader), history(options, &args.read.nodata)),
    )?;
    let mut mask_writer = mask_path
        .as_ref()
        .map(|path| Writer::create(path, &mask_pages, &args.write.extra_options(path)))
        .transpose()?;
    let all_bytes: u64 = reader.pages.iter().map(Page::bytes).sum();
    let mut result: Vec<Rows> = Vec::new();
    let report = restore_stream(&mut reader, options, |done| {
        writer.write(done.page, done.rows.top, &done.rows.bytes)?;
        turn.advance(done.rows.bytes.len() as f64 / all_bytes as f64);
        let Ok(picture) = pictures.binary_search(&done.page) else { return Ok(()) };
        match result.get_mut(picture) {
            Some(page) => page.bytes.extend(&done.rows.bytes),
            None => result.extend(reference.map(|_| done.rows.clone())),
        }
        mask_writer.as_mut().map_or(Ok(()), |mask| mask.write(picture, done.rows.top, &done.mask))
    })?;
    let after = reference.map(|reference| reference.score(&result, &ScoreOptions::default(), false)).transpose()?;
    // The main output comes last, so that its presence means that all are there.
    Writer::commit_all(mask_writer.into_iter().chain([writer]))?;
    report.warnings.iter().for_each(|warning| console.warning(input, warning));

    let mut outcome = describe(target, options, &report);
    if let Some(((before, _), (after, _))) = before.zip(after) {
        outcome.json["before"] = score::json(&before, ScoreOptions::default().lag);
        outcome.json["after"] = score::json(&after, ScoreOptions::default().lag);
        outcome.text =
            format!("{}\n{}", score::table(&[("before".into(), before), ("after".into(), after)], ""), outcome.text);
    }
    Ok(outcome)
}

fn describe(target: &Target<1>, options: &RestoreOptions, report: &FileReport) -> Outcome {
    let FileReport { pixels, replaced, unfilled, doubtful, damage, .. } = *report;
    let survey = report.survey.as_ref();
    let learnt = survey.map_or(String::new(), |survey| format!("{survey}; "));
    let kept = if doubtful > 0 { format!(", kept {doubtful} in doubt") } else { String::new() };
    let denoised = if options.denoises() { "; denoised, so every pixel may have changed" } else { "" };
    let share = replaced as f64 / pixels.max(1) as f64;
    let found = match damage {
        _ if options.method == Method::Predict => " with their predictions".into(),
        Damage::None => String::new(),
        _ => format!(", damage: {}", damage.name()),
    };
    let mut text = format!(
        "{}: {learnt}replaced {replaced} of {pixels} pixels ({:.2}%){found}{kept}{denoised}; wrote {}",
        target.input.display(),
        100.0 * share,
        shown(&target.output)
    );
    report.suggestions.iter().for_each(|suggestion| text += &format!("\n  {suggestion}"));
    let line = |line: &BadLine| {
        let BadLine { page, index, span, corrected, filled, .. } = line;
        let direction = if line.is_row { "row" } else { "column" };
        json!({ "page": page, "direction": direction, "index": index, "start": span.start, "end": span.end, "corrected": corrected, "filled": filled })
    };
    let json = json!({
        "input": name(&target.input),
        "output": name(&target.output),
        "method": options.method.name(),
        "estimator": options.estimator.name(),
        "damage": (options.method == Method::Repair).then(|| damage.name()),
        "pixels": pixels,
        "replaced": replaced,
        "share": share,
        "unfilled": unfilled,
        "doubtful": doubtful,
        "denoised": options.denoises(),
        "scene": survey.map(|survey| survey.scene().name()),
        "mosaic": survey.map(|survey| survey.mosaic().name()),
        "noise": survey.map(Survey::noise),
        "fwhm": survey.and_then(Survey::fwhm),
        "step": survey.map(Survey::step),
        "gaps": survey.map_or(&[][..], Survey::gaps),
        "impulse_rate": survey.map(Survey::impulse_rate),
        "total_change": report.total_change,
        "lines": report.lines.iter().map(line).collect::<Vec<_>>(),
        "warnings": report.warnings,
        "suggestions": report.suggestions,
    });
    Outcome { json, text }
}
