//! `ar2d fit`

mod record;
mod request;
mod tables;
mod windows;

use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
pub use record::json;
pub use request::{FitRequest, TermFields, levels};
use serde_json::json;

use super::args::FitArgs;
use super::batch::{self, Turn};
use super::console::{Console, Outcome};
use super::inputs::{Inputs, Search};
use super::names::{check_table, write_table};
use super::paths::{Placement, check_clashes};
use super::records::{extend, name};
use super::usage::usage;
use crate::grid::pixels::Pixels;
use crate::io::atomic::write_bytes;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::reader::Reader;
use crate::io::source::Labels;
use crate::report::diagnostics;
use crate::{Estimator, Fit, FitOptions, Lag, Plane};

/// One input, or one group of its lines.
struct Fitted {
    group: Option<String>,
    plane: Plane,
    options: FitOptions,
    fit: Fit,
}

pub(super) fn run(args: &FitArgs, console: &Console) -> anyhow::Result<()> {
    let options = options(args)?;
    let inputs = Inputs::expand(
        &args.inputs,
        Search { wants_tables: true, ..args.read.search().avoiding([&args.output]) },
        console,
    )?;
    let mut table = args.output.as_deref().filter(|path| !is_standard_stream(path));
    if let Some(path) = table.take_if(|_| args.block.is_none()) {
        let remedy = "use --means or --cells for a table, or redirect --json";
        console.warning(path, format_args!("not written, since -o is for --block; {remedy}"));
    }
    usage!(
        args.block.is_none() || !inputs.is_many || table.is_some() || console.wants_json,
        "several tables of windows cannot go to standard output; give a folder with -o, or use \
         --json"
    );
    let wanted = [
        (table, "windows", "csv"),
        (args.cells.as_deref(), "cells", "csv"),
        (args.means.as_deref(), "means", "csv"),
        (args.plot.as_deref(), "plot", "svg"),
    ];
    let places = wanted.map(|(given, mark, extension)| {
        (Placement { given, mark, always_marked: true }, extension)
    });
    let paths_for = |input: &PathBuf| {
        places.each_ref().map(|(place, extension)| {
            place.given.map(|_| place.path(&inputs, input, extension.as_ref()))
        })
    };
    let paths: Vec<_> = inputs.files.iter().map(paths_for).collect();
    for [windows, cells, means, _] in &paths {
        let windows = windows.iter().filter(|path| !windows::is_json(path));
        windows.chain(cells).chain(means).try_for_each(|path| check_table(path))?;
    }
    let outputs = inputs.files.iter().zip(&paths);
    let outputs: Vec<_> = outputs
        .flat_map(|(input, paths)| paths.iter().flatten().map(|path| (&**input, &**path)))
        .collect();
    check_clashes(inputs.files.iter().map(AsRef::as_ref), &outputs, console)?;
    places.iter().try_for_each(|(place, _)| place.make_folder(&inputs))?;

    let mut read = args.read.options(Limits::WHOLE);
    read.table.term_fields = term_fields(args).names();
    read.table.group_field.clone_from(&args.by);
    let work = |index: usize, turn: &mut Turn| {
        let input = &inputs.files[index];
        let [table, outputs @ ..] = paths[index].each_ref().map(Option::as_deref);
        let cost = batch::whole(if args.block.is_some() {
            40
        } else {
            200 + 40 * options.lags.len() as u64
        });
        let mut reader = turn.open(input, &read, cost)?;
        let head = |plane: &Plane| {
            let estimator = options.estimator.name();
            json!({ "input": name(input), "estimator": estimator, "rows": plane.rows(), "cols": plane.cols() })
        };
        if let Some(block) = args.block {
            let plane = read_plane(&mut reader, args, console)?;
            let (mut record, found) =
                (head(&plane), windows::fit(&plane, block, &options, table, turn)?);
            extend(&mut record, found.json);
            return Ok(vec![Outcome { json: record, ..found }]);
        }
        let fits = fit_groups(&mut reader, args, &options, console)?;
        write(input, &fits, outputs)?;
        let outcome = |(number, fitted): (usize, &Fitted)| {
            let mut record = head(&fitted.plane);
            fitted.group.iter().for_each(|group| record["group"] = json!(group));
            extend(&mut record, json(&fitted.fit));
            let gap =
                if index + 1 < inputs.files.len() || number + 1 < fits.len() { "\n" } else { "" };
            Outcome { json: record, text: format!("{}: {}{gap}", title(input, fitted), fitted.fit) }
        };
        Ok(fits.iter().enumerate().map(outcome).collect())
    };
    batch::run(&inputs.files, console, work, |outcomes: Vec<Outcome>| {
        for outcome in outcomes {
            if table.is_none() { console.result(outcome) } else { console.summary(outcome) }
        }
    });
    Ok(())
}

fn options(args: &FitArgs) -> anyhow::Result<FitOptions> {
    let lags = args.lags.lags();
    Lag::check(&lags)?;
    let request = FitRequest {
        lags: &lags,
        has_factor: !args.factor.is_empty(),
        has_random: !args.random.is_empty(),
        as_published: args.as_published,
    };
    let estimator = args.estimator.unwrap_or(request.estimator());
    usage!(
        estimator == Estimator::Reml
            || args.random.is_empty()
                && args.means.is_none()
                && !args.keep_outliers
                && !args.no_nugget,
        "--random, --means, --keep-outliers and --no-nugget are for REML; add --estimator reml"
    );
    usage!(
        args.means.is_none() || !args.factor.is_empty(),
        "--means needs levels to compare; add --factor"
    );
    usage!(
        estimator == Estimator::Ra || args.psi.is_none() && args.score.is_none(),
        "--psi and --score are for RA; add --estimator ra"
    );
    usage!(
        args.mean.0.is_none()
            || args.trend.is_none() && args.covariate.is_empty() && args.factor.is_empty(),
        "a mean cannot be fixed beside --trend, --covariate or --factor; leave out --mean"
    );
    let is_svg = |path: &PathBuf| {
        path.extension().is_none_or(|extension| extension.eq_ignore_ascii_case("svg"))
    };
    usage!(
        args.plot.iter().all(|path| is_svg(path) || path.is_dir()),
        "--plot writes SVG; give a name that ends in .svg"
    );
    Ok(FitOptions {
        estimator: if args.as_published { estimator.as_published() } else { estimator },
        lags,
        mean: args.mean.0,
        psi: args.psi.unwrap_or_default(),
        score: args.score.unwrap_or_default(),
        trend: args.trend.map_or(0, usize::from),
        terms: Vec::new(),
        cells: args.cells.is_some() || args.plot.is_some(),
        nugget: !args.no_nugget,
        keep_outliers: args.keep_outliers,
        positions: None,
    })
}

fn term_fields(args: &FitArgs) -> TermFields<'_> {
    let FitArgs { covariate, factor, random, read, .. } = args;
    TermFields { covariate, factor, random, nodata: &read.nodata }
}

/// A group that cannot be fitted is reported, and stops no other.
fn fit_groups(
    reader: &mut Reader,
    args: &FitArgs,
    options: &FitOptions,
    console: &Console,
) -> anyhow::Result<Vec<Fitted>> {
    let fit = |plane: Plane, labels: Option<&Labels>| {
        let terms = term_fields(args).terms(labels).map_err(anyhow::Error::msg)?;
        let mut options = options.clone().terms(terms);
        options.positions = labels.map(|labels| [labels.rows.clone(), labels.cols.clone()]);
        let group = labels.and_then(|labels| labels.group.clone());
        anyhow::Ok(Fitted { fit: crate::fit(&plane, &options)?, group, plane, options })
    };
    let labels = std::mem::take(&mut reader.labels);
    let Some(by) = &args.by else {
        return Ok(vec![fit(read_plane(reader, args, console)?, labels.first())?]);
    };
    if labels.is_empty() {
        bail!("--by names a field of a table in long form; give one line for each cell");
    }
    let mut fits = Vec::new();
    for (page, page_labels) in labels.iter().enumerate() {
        match fit(reader.read_page(page)?.planes().remove(0), Some(page_labels)) {
            Ok(fitted) => fits.push(fitted),
            Err(error) => {
                let group = page_labels.group.as_deref().unwrap_or_default();
                console.failure(&reader.path, &anyhow!("{by} {group:?}: {error}"));
            }
        }
    }
    Ok(fits)
}

fn title(input: &Path, fitted: &Fitted) -> String {
    let group = fitted.group.as_ref().map_or(String::new(), |group| format!(", {group}"));
    format!("{}{}", input.display(), group.replace(char::is_control, " "))
}

fn write(
    input: &Path,
    fits: &[Fitted],
    [cells, means, plot]: [Option<&Path>; 3],
) -> anyhow::Result<()> {
    if fits.is_empty() {
        return Ok(());
    }
    if let Some(path) = cells {
        write_table(path, &tables::cells(fits)?)?;
    }
    if let Some(path) = means {
        write_table(path, &tables::means(fits)?)?;
    }
    if let Some(path) = plot {
        let sheets: Vec<_> =
            fits.iter().map(|fitted| (title(input, fitted), &fitted.plane, &fitted.fit)).collect();
        write_bytes(path, diagnostics::svg(&sheets)?.as_bytes())?;
    }
    Ok(())
}

fn read_plane(reader: &mut Reader, args: &FitArgs, console: &Console) -> anyhow::Result<Plane> {
    let pages = reader.pages.len();
    let chosen = |given: Option<u32>, count: usize, what: &str| {
        let index = given.map_or(0, |number| number as usize - 1);
        if index < count {
            Ok(index)
        } else {
            Err(anyhow!("it has only {count} {what}(s); give --{what} from 1 to {count}"))
        }
    };
    if pages > 1 && args.page.is_none() {
        console.note(
            &reader.path,
            format_args!("fitting the first of {pages} pages; choose another with --page"),
        );
    }
    let mut planes = reader.read_page(chosen(args.page, pages, "page")?)?.planes();
    if planes.len() == 1 || args.channel.is_some() {
        return Ok(planes.swap_remove(chosen(args.channel, planes.len(), "channel")?));
    }
    console.note(
        &reader.path,
        format_args!("fitting the mean of {} channels; choose one with --channel", planes.len()),
    );
    Ok(Plane::mean_of(&planes))
}
