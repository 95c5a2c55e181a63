//! `ar2d compare`

use std::time::Instant;

use serde_json::json;

use super::args::CompareArgs;
use super::batch;
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::paths::{Placement, check_clashes};
use super::records::{extend, name};
use super::score::{self, Reference};
use super::targets::shown;
use crate::grid::pixels::Pixels;
use crate::io::atomic::write_bytes;
use crate::io::fault::InFile;
use crate::io::limits::Limits;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::report::page::Report;
use crate::restore::restore_channels;
use crate::text::aligned;
use crate::{Choice, Plane, RestoreOptions, ScoreOptions, Scores};

pub(super) fn run(args: &CompareArgs, console: &Console) -> anyhow::Result<()> {
    let input = &args.input;
    let inputs = Inputs::default();
    let place = Placement { given: args.output.as_deref(), mark: "report", always_marked: true };
    let output = place.path(&inputs, input, "html".as_ref());
    super::names::check_says(&output, &["html", "htm"], "the report")?;
    check_clashes(
        args.reference.iter().chain([input]).map(AsRef::as_ref),
        &[(input, &output)],
        console,
    )?;

    let mut reader = batch::open(input, &args.read.options(Limits::WHOLE), console)?;
    if reader.pages.len() > 1 {
        console.note(input, format_args!("comparing on the first of {} pages", reader.pages.len()));
    }
    let source = reader.read_page(0)?;
    crate::restore::options::checks::check_fits_a_block(source.page.rows, source.page.cols)
        .in_file(input)?;
    let mut reference = args
        .reference
        .as_ref()
        .map(|path| Reference::read(path, &args.read.companion_options(), console))
        .transpose()?;
    reference.iter_mut().for_each(|reference| reference.0.truncate(1));
    let score = |planes: &[Plane]| {
        let scored = reference.as_ref().map(|reference| {
            reference.score(
                &[Rows::from_planes(planes, SampleType::F64)],
                &ScoreOptions::default(),
                false,
            )
        });
        Ok::<_, crate::Error>(scored.transpose().in_file(input)?.map(|(scores, _)| scores))
    };

    let planes = source.planes();
    let mut report = Report::new(
        &name(input),
        args.reference.as_deref().map(name),
        &source.page,
        &planes,
        args.at,
    );
    let mut table = Table::new(reference.is_some());
    table.add("input", None, score(&planes)?, None);
    let settings = settings(args);
    console.expect_work(settings.len());
    for options in &settings {
        let start = Instant::now();
        let restored = options.as_ref().map_or_else(
            || Ok(planes.iter().map(Plane::median_3x3).collect()),
            |options| restore_channels(&planes, options).map(|done| done.0),
        )?;
        let seconds = start.elapsed().as_secs_f64();
        let restored = as_stored(&source, &planes, &restored);
        let label = options.as_ref().map_or("median 3×3".into(), |o| {
            let denoised = if o.denoises() { ", denoised" } else { "" };
            format!(
                "{} {}, block {}{denoised}",
                o.method.word(),
                o.estimator.name().to_uppercase(),
                o.block
            )
        });
        let replaced = report.add(&label, &restored, options.as_ref())?;
        table.add(&label, options.as_ref(), score(&restored)?, Some((replaced, seconds)));
        console.advance(1.0);
    }
    place.make_folder(&inputs)?;
    write_bytes(&output, report.finish(&table.rows)?.as_bytes())?;
    console.summary(Outcome {
        json: json!({ "input": name(input), "output": name(&output), "runs": table.records }),
        text: format!("{}\nwrote {}", aligned(&table.rows, 1), shown(&output)),
    });
    Ok(())
}

/// The median filter, as `None`, and then every combination asked for.
fn settings(args: &CompareArgs) -> Vec<Option<RestoreOptions>> {
    let mut settings = vec![None];
    for (&method, &block) in
        args.method.iter().flat_map(|method| args.block.iter().map(move |block| (method, block)))
    {
        settings.extend(args.estimator.iter().map(|&estimator| {
            Some(RestoreOptions { method, estimator, block, ..Default::default() })
        }));
    }
    let denoised = settings.iter().flatten().map(|options| options.clone().denoise(args.denoise));
    let denoised: Vec<_> = denoised.filter(RestoreOptions::denoises).map(Some).collect();
    [settings, denoised].concat()
}

/// The result as a file of the input's type would hold it.
fn as_stored(source: &Rows, original: &[Plane], restored: &[Plane]) -> Vec<Plane> {
    let mut stored = source.clone();
    for (row, col) in crate::grid::places(source.page.rows, source.page.cols) {
        let values = restored.iter().map(|plane| plane[(row, col)]).enumerate();
        stored.write_pixel(
            row,
            col,
            values.filter(|&(plane, value)| {
                value.is_finite() && value != original[plane][(row, col)]
            }),
        );
    }
    stored.planes()
}

/// The table of results, for people and for programs.
struct Table {
    rows: Vec<Vec<String>>,
    records: Vec<serde_json::Value>,
}

impl Table {
    fn new(has_scores: bool) -> Self {
        let score_headings: &[&str] = if has_scores { &score::HEADINGS } else { &[] };
        let header =
            ["result"].into_iter().chain(score_headings.iter().copied()).chain(["changed", "time"]);
        Self { rows: vec![header.map(String::from).collect()], records: Vec::new() }
    }

    /// `work` is the share of the pixels that changed and the seconds that it took.
    fn add(
        &mut self,
        label: &str,
        options: Option<&RestoreOptions>,
        scores: Option<Scores>,
        work: Option<(f64, f64)>,
    ) {
        let effort = work.map_or([String::new(), String::new()], |(share, seconds)| {
            [format!("{:.2}%", 100.0 * share), format!("{:.0} ms", 1e3 * seconds)]
        });
        self.rows.push(
            [label.into()]
                .into_iter()
                .chain(scores.iter().flat_map(score::cells))
                .chain(effort)
                .collect(),
        );
        let mut record = json!({
            "label": label,
            "method": options.map(|options| options.method.word()),
            "estimator": options.map(|options| options.estimator.name()),
            "block": options.map(|options| options.block.to_string()),
            "denoised": options.map(RestoreOptions::denoises),
            "share": work.map(|work| work.0),
            "seconds": work.map(|work| work.1),
        });
        scores.iter().for_each(|scores| {
            extend(&mut record, score::json(scores, ScoreOptions::default().lag))
        });
        self.records.push(record);
    }
}
