//! `ar2d segment`

pub(super) mod classes;
mod regions;

use std::path::Path;

use serde_json::json;

use super::args::{SegmentArgs, SegmentMethod};
use super::batch::{self, Turn};
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::names::write_table;
use super::records::name;
use super::targets::{Outputs, TABLE, Target, shown};
use super::usage::usage;
use crate::grid::pixels::Pixels;
use crate::io::axes::Axis;
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::io::sidecars;
use crate::io::writer::Writer;
use crate::report::picture::{self, Stretch, floats_or_picture};
use crate::text::significant;
use crate::{Plane, SegmentOptions};

/// What one page gives.
struct Found {
    result: Rows,
    overlay: Option<Rows>,
    strength: Option<Rows>,
    /// The rows of `--table`, each value with its heading.
    table: Vec<Vec<(String, f64)>>,
    outcome: Outcome,
}

pub(super) fn run(args: &SegmentArgs, console: &Console) -> anyhow::Result<()> {
    let is_for = |method| args.method == method;
    usage!(
        args.threshold.is_none() || is_for(SegmentMethod::Edges),
        "--threshold is for edges; add --method edges"
    );
    usage!(
        args.strength.is_none() || !is_for(SegmentMethod::Residual),
        "--strength is for edges, regions and classes; add one of those as the --method"
    );
    usage!(
        (args.regions.is_none() && args.table.is_none()) || is_for(SegmentMethod::Regions),
        "--regions and --table are for regions; add --method regions"
    );
    let class_args = &args.classes;
    usage!(
        *class_args == Default::default() || is_for(SegmentMethod::Classes),
        "--classes, --scribbles, --model, --objects and the like are for classes; add --method classes"
    );
    usage!(
        ![&args.table, &class_args.objects, &class_args.save_model]
            .into_iter()
            .flatten()
            .any(|path| is_standard_stream(path)),
        "--table, --objects and --save-model need a file; name one"
    );
    usage!(
        class_args.save_model.is_none()
            || class_args.model.is_none()
            || class_args.scribbles.is_some(),
        "--save-model with --model would only copy it; add --scribbles to refine it"
    );
    usage!(args.threshold.is_none_or(|level| level >= 0.0), "give a threshold of 0 or more");
    let outputs = [
        &args.write.output,
        &args.overlay,
        &args.strength,
        &class_args.instances,
        &class_args.scribbles,
    ];
    let inputs = Inputs::expand(&args.inputs, args.read.search().avoiding(outputs), console)?;
    let mark = match args.method {
        SegmentMethod::Residual => "residual",
        SegmentMethod::Edges => "edges",
        SegmentMethod::Regions => "regions",
        SegmentMethod::Classes => return classes::run(args, &inputs, console),
    };
    let extras = [
        ("overlay", args.overlay.as_deref()),
        ("strength", args.strength.as_deref()),
        (TABLE, args.table.as_deref()),
    ];
    let targets =
        Outputs { write: &args.write, mark, in_place: false, extras, also_read: Vec::new() }
            .plan(&inputs, console)?;
    let work = |index: usize, turn: &mut Turn| match targets[index].skipped() {
        Some(outcome) if args.skip_existing => Ok(outcome),
        _ => segment(&targets[index], args, mark, turn, console),
    };
    batch::run(&targets, console, work, |outcome| console.summary(outcome));
    Ok(())
}

fn note_three_planes(reader: &Reader, images: usize, console: &Console) {
    if images < reader.pages.len() && reader.axes.position(Axis::ThreePlanes).is_some() {
        console.note(&reader.path, "its three planes are taken as the colours of one image");
    }
}

fn segment(
    target: &Target<3>,
    args: &SegmentArgs,
    method: &str,
    turn: &mut Turn,
    console: &Console,
) -> anyhow::Result<Outcome> {
    let Target { input, output, extras: [overlay_path, strength_path, table_path] } = target;
    let mut reader = turn.open(input, &args.read.options(Limits::WHOLE), batch::whole(100))?;
    // A residual is that of each channel alone.
    let (images, axes) = match args.method {
        SegmentMethod::Residual => reader.axes.groups(|_, _| false),
        _ => reader.images(),
    };
    note_three_planes(&reader, images.len(), console);
    let mut write = args.write.options(output, Some(&reader), format!("segment: {method}"));
    write.axes = axes.clone();
    let format = write.format_for(output).in_file(output)?;
    let strength_format = strength_path
        .as_ref()
        .map(|path| args.write.extra_options(path, &axes).format_for(path).in_file(path))
        .transpose()?;
    anyhow::ensure!(
        format != Format::Jpeg || args.method == SegmentMethod::Residual,
        "JPEG would change the labels; write a .png or .tif file"
    );
    let estimator = args.blocks.estimator();
    let block = args.blocks.block;
    let options = SegmentOptions {
        estimator,
        block,
        threshold: args.threshold,
        regions: args.regions.and_then(|count| count.0),
    };

    let mut pages = Vec::new();
    for image in &images {
        let source = reader.read_image(image)?;
        let canvas = overlay_path
            .as_ref()
            .map(|_| source.planes())
            .map(|planes| Stretch::for_page(&source.page, &planes).colour(&planes));
        let mut found = match args.method {
            SegmentMethod::Residual => residual(&source.planes(), &options, format, canvas),
            SegmentMethod::Edges => edges(&source, &options, strength_format, canvas),
            _ => regions::find(&source, &options, format, strength_format, canvas),
        }?;
        for rows in [Some(&mut found.result), found.overlay.as_mut(), found.strength.as_mut()]
            .into_iter()
            .flatten()
        {
            rows.page = rows.page.clone().placed_like(&source.page);
        }
        pages.push(found);
        turn.advance(1.0 / images.len() as f64);
    }

    let overlays: Vec<_> = pages.iter_mut().filter_map(|page| page.overlay.take()).collect();
    let strengths: Vec<_> = pages.iter_mut().filter_map(|page| page.strength.take()).collect();
    let table = regions::csv(pages.iter().map(|page| &page.table))?;
    let (results, outcomes): (Vec<_>, Vec<_>) =
        pages.into_iter().map(|page| (page.result, page.outcome)).unzip();
    let mut writers = Vec::new();
    for (path, pages) in [(overlay_path, overlays), (strength_path, strengths)] {
        writers.extend(
            path.as_ref()
                .map(|path| Writer::holding(path, &pages, &args.write.extra_options(path, &axes)))
                .transpose()?,
        );
    }
    writers.push(Writer::holding(output, &results, &write)?);
    if let Some(path) = table_path {
        write_table(path, &table)?;
    }
    Writer::commit_all(writers)?;
    sidecars::stale(output, &[]).iter().for_each(|note| console.note(input, note));

    Ok(file_outcome(input, output, method, args, &outcomes))
}

/// What is said of a file, from what is said of each of its images.
fn file_outcome(
    input: &Path,
    output: &Path,
    method: &str,
    args: &SegmentArgs,
    outcomes: &[Outcome],
) -> Outcome {
    let mut json = json!({
        "input": name(input),
        "output": name(output),
        "method": method,
        "estimator": args.blocks.estimator().name(),
    });
    super::records::extend(&mut json, outcomes[0].json.clone());
    if outcomes.len() > 1 {
        json["pages"] = outcomes.iter().map(|outcome| outcome.json.clone()).collect();
    }
    let page = |index: usize| {
        if outcomes.len() > 1 { format!(", page {}", index + 1) } else { String::new() }
    };
    let lines = outcomes
        .iter()
        .enumerate()
        .map(|(index, outcome)| format!("{}{}: {}\n", input.display(), page(index), outcome.text));
    Outcome { json, text: format!("{}wrote {}", lines.collect::<String>(), shown(output)) }
}

fn residual(
    planes: &[Plane],
    options: &SegmentOptions,
    format: Format,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let residuals: Vec<_> =
        planes.iter().map(|plane| crate::residual(plane, options)).collect::<Result<_, _>>()?;
    let stretch = Stretch::around_zero(&residuals);
    let limit = stretch.high;
    let is_picture = !format.holds_floats();
    let text = if is_picture {
        format!("residuals shown from -{0} (black) to {0} (white)", significant(limit))
    } else {
        "signed residuals as 32-bit floats".into()
    };
    Ok(Found {
        result: floats_or_picture(&residuals, format, (stretch.low, stretch.high)),
        overlay: canvas
            .map(|canvas| Rows::from_bytes(&picture::with_residual(canvas, &residuals[0], limit))),
        strength: None,
        table: Vec::new(),
        outcome: Outcome { json: json!({ "stretch": is_picture.then_some(limit) }), text },
    })
}

/// Floats, or a picture with the strongest boundary white.
fn strength_map(strength: &Plane, format: Format) -> Rows {
    let strongest = strength.values().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    floats_or_picture(std::slice::from_ref(strength), format, (0.0, strongest))
}

fn edges(
    image: &Rows,
    options: &SegmentOptions,
    strength_format: Option<Format>,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let edges = crate::segment::edges_of(image, options, &Default::default())?;
    let count = edges.lines.values().iter().filter(|&&is_edge| is_edge).count();
    Ok(Found {
        result: Rows::from_mask(&edges.lines),
        overlay: canvas.map(|canvas| Rows::from_bytes(&picture::with_lines(canvas, &edges.lines))),
        strength: strength_format.map(|format| strength_map(&edges.strength, format)),
        table: Vec::new(),
        outcome: Outcome {
            json: json!({ "edge_pixels": count, "threshold": edges.threshold }),
            text: format!("{count} edge pixels at threshold {}", significant(edges.threshold)),
        },
    })
}
