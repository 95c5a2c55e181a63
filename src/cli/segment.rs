//! `ar2d segment`

use serde_json::{Value, json};

use super::args::{SegmentArgs, SegmentMethod};
use super::batch::{self, Turn};
use super::console::{Console, Outcome, name};
use super::paths::Inputs;
use super::targets::{Outputs, Target, shown};
use super::{fit, usage};
use crate::io::fault::InFile;
use crate::io::format::Format;
use crate::io::limits::Limits;
use crate::io::rows::Rows;
use crate::io::writer::Writer;
use crate::report::picture::{self, Stretch, floats_or_picture};
use crate::text::{aligned, fixed, significant};
use crate::{Plane, SegmentOptions};

/// What one page gives.
struct Found {
    result: Rows,
    overlay: Option<Rows>,
    strength: Option<Rows>,
    outcome: Outcome,
}

pub(super) fn run(args: &SegmentArgs, console: &Console) -> anyhow::Result<()> {
    let has_edge_flags = args.threshold.is_some() || args.strength.is_some();
    usage!(
        !has_edge_flags || args.method == SegmentMethod::Edges,
        "--threshold and --strength are for edges; add --method edges"
    );
    usage!(
        args.regions.is_none() || args.method == SegmentMethod::Regions,
        "--regions is for regions; add --method regions"
    );
    usage!(args.threshold.is_none_or(|level| level >= 0.0), "give a threshold of 0 or more");
    let mark = match args.method {
        SegmentMethod::Residual => "residual",
        SegmentMethod::Edges => "edges",
        SegmentMethod::Regions => "regions",
    };
    let extras = [("overlay", args.overlay.as_deref()), ("strength", args.strength.as_deref())];
    let outputs = Outputs { write: &args.write, mark, in_place: false, extras, also_read: Vec::new() };
    let targets = outputs.plan(&Inputs::expand(&args.inputs, false, console)?, console)?;
    let work = |index: usize, turn: &mut Turn| match targets[index].skipped().filter(|_| args.skip_existing) {
        Some(outcome) => Ok(outcome),
        None => segment(&targets[index], args, mark, turn),
    };
    batch::run(&targets, console, work, |outcome| console.summary(outcome));
    Ok(())
}

fn segment(target: &Target<2>, args: &SegmentArgs, method: &str, turn: &mut Turn) -> anyhow::Result<Outcome> {
    let Target { input, output, extras: [overlay_path, strength_path] } = target;
    let mut reader = turn.open(input, &args.read.options(Limits::WHOLE), batch::whole(100))?;
    let write = args.write.options(output, Some(&reader), format!("segment: {method}"));
    let format = write.format_for(output).in_file(output)?;
    let strength_format =
        strength_path.as_ref().map(|path| args.write.extra_options(path).format_for(path).in_file(path)).transpose()?;
    anyhow::ensure!(
        format != Format::Jpeg || args.method != SegmentMethod::Regions,
        "JPEG would change the labels; write a .png or .tif file"
    );
    let (estimator, block) = (args.blocks.estimator, args.blocks.block);
    let options =
        SegmentOptions { estimator, block, threshold: args.threshold, regions: args.regions.and_then(|count| count.0) };

    let mut pages = Vec::new();
    for index in 0..reader.pages.len() {
        let source = reader.read_page(index)?;
        let planes = source.to_planes();
        let canvas = overlay_path.as_ref().map(|_| Stretch::for_page(&source.page, &planes).colour(&planes));
        let mut found = match args.method {
            SegmentMethod::Residual => residual(&planes, &options, format, canvas),
            SegmentMethod::Edges => edges(&planes, &options, strength_format, canvas),
            SegmentMethod::Regions => regions(&planes, &options, format, canvas),
        }?;
        for rows in [Some(&mut found.result), found.overlay.as_mut(), found.strength.as_mut()].into_iter().flatten() {
            rows.page = rows.page.clone().placed_like(&source.page);
        }
        pages.push(found);
        turn.advance(1.0 / reader.pages.len() as f64);
    }

    let overlays: Vec<_> = pages.iter_mut().filter_map(|page| page.overlay.take()).collect();
    let strengths: Vec<_> = pages.iter_mut().filter_map(|page| page.strength.take()).collect();
    let (results, outcomes): (Vec<_>, Vec<_>) = pages.into_iter().map(|page| (page.result, page.outcome)).unzip();
    let mut writers = Vec::new();
    for (path, pages) in [(overlay_path, overlays), (strength_path, strengths)] {
        writers.extend(
            path.as_ref().map(|path| Writer::holding(path, &pages, &args.write.extra_options(path))).transpose()?,
        );
    }
    writers.push(Writer::holding(output, &results, &write)?);
    Writer::commit_all(writers)?;

    let mut json =
        json!({ "input": name(input), "output": name(output), "method": method, "estimator": estimator.name() });
    super::console::extend(&mut json, outcomes[0].json.clone());
    if outcomes.len() > 1 {
        json["pages"] = outcomes.iter().map(|outcome| outcome.json.clone()).collect();
    }
    let page = |index: usize| if outcomes.len() > 1 { format!(", page {}", index + 1) } else { String::new() };
    let lines = outcomes
        .iter()
        .enumerate()
        .map(|(index, outcome)| format!("{}{}: {}\n", input.display(), page(index), outcome.text));
    Ok(Outcome { json, text: format!("{}wrote {}", lines.collect::<String>(), shown(output)) })
}

fn residual(
    planes: &[Plane],
    options: &SegmentOptions,
    format: Format,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let residuals: Vec<_> = planes.iter().map(|plane| crate::residual(plane, options)).collect::<Result<_, _>>()?;
    let stretch = Stretch::around_zero(&residuals);
    let (limit, is_picture) = (stretch.high, !format.holds_floats());
    let text = if is_picture {
        format!("residuals shown from -{0} (black) to {0} (white)", significant(limit))
    } else {
        "signed residuals as 32-bit floats".into()
    };
    Ok(Found {
        result: floats_or_picture(&residuals, format, (stretch.low, stretch.high)),
        overlay: canvas.map(|canvas| Rows::from_bytes(&picture::with_residual(canvas, &residuals[0], limit))),
        strength: None,
        outcome: Outcome { json: json!({ "stretch": is_picture.then_some(limit) }), text },
    })
}

fn edges(
    planes: &[Plane],
    options: &SegmentOptions,
    strength_format: Option<Format>,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let edges = crate::edges(planes, options)?;
    let count = edges.lines.values().iter().filter(|&&is_edge| is_edge).count();
    let strongest = edges.strength.values().iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    Ok(Found {
        result: Rows::from_mask(&edges.lines),
        overlay: canvas.map(|canvas| Rows::from_bytes(&picture::with_lines(canvas, &edges.lines))),
        strength: strength_format
            .map(|format| floats_or_picture(std::slice::from_ref(&edges.strength), format, (0.0, strongest))),
        outcome: Outcome {
            json: json!({ "edge_pixels": count, "threshold": edges.threshold }),
            text: format!("{count} edge pixels at threshold {}", significant(edges.threshold)),
        },
    })
}

fn regions(
    planes: &[Plane],
    options: &SegmentOptions,
    format: Format,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let found = crate::regions(planes, options)?;
    let pixels = found.labels.values().len() as f64;
    let mut table =
        vec![["label", "pixels", "share", "north", "west", "north-west", "mean", "scale"].map(String::from).to_vec()];
    let mut records = Vec::<Value>::new();
    for (label, region) in found.regions.iter().enumerate() {
        let (share, model) = (region.area as f64 / pixels, region.fit.as_ref());
        let phi = [0, 1, 2].map(|term| fixed(model.map(|fit| fit.coefficients[term].estimate.value), 3));
        let sizes = model.map_or(["n/a".into(), "n/a".into()], |fit| [fit.mean.value, fit.scale].map(significant));
        table.push(
            [label.to_string(), region.area.to_string(), format!("{:.1}%", 100.0 * share)]
                .into_iter()
                .chain(phi)
                .chain(sizes)
                .collect(),
        );
        records.push(json!({ "label": label, "area": region.area, "share": share, "model": model.map(fit::json) }));
    }
    Ok(Found {
        result: picture::labels(&found.labels, found.regions.len(), format),
        overlay: canvas.map(|canvas| Rows::from_bytes(&picture::with_regions(canvas, &found.labels))),
        strength: None,
        outcome: Outcome {
            text: format!("{} region(s)\n{}", records.len(), aligned(&table, 0)),
            json: json!({ "regions": records }),
        },
    })
}
