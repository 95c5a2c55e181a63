//! `ar2d fit`

use std::path::Path;

use anyhow::{anyhow, ensure};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::args::FitArgs;
use super::batch::{self, Turn};
use super::console::{Console, Outcome, csv, extend, name};
use super::paths::{Inputs, Placement, check_clashes};
use super::{fit_text, usage};
use crate::grid::windows::Windows;
use crate::io::atomic::write_bytes;
use crate::io::input::is_standard_stream;
use crate::io::limits::Limits;
use crate::io::reader::Reader;
use crate::{Block, Branch, Estimate, Estimator, Fit, FitOptions, Lag, Plane};

pub(super) fn run(args: &FitArgs, console: &Console) -> anyhow::Result<()> {
    usage!(
        args.estimator == Estimator::Ra || args.psi.is_none() && args.score.is_none(),
        "--psi and --score are for RA; add --estimator ra"
    );
    let (psi, score) = (args.psi.unwrap_or_default(), args.score.unwrap_or_default());
    let options = FitOptions { estimator: args.estimator, lags: args.lags.lags(), mean: args.mean.0, psi, score };
    Lag::check(&options.lags)?;
    let inputs = Inputs::expand(&args.inputs, true, console)?;
    let place = Placement {
        given: args.output.as_deref().filter(|path| !is_standard_stream(path)),
        mark: "windows",
        always_marked: true,
    };
    usage!(
        args.block.is_none() || !inputs.is_many || place.given.is_some() || console.wants_json,
        "several tables of windows cannot go to standard output; give a folder with -o, or use --json"
    );
    let tables: Vec<_> = inputs
        .files
        .iter()
        .filter(|_| place.given.is_some())
        .map(|input| place.path(&inputs, input, "csv".as_ref()))
        .collect();
    let outputs: Vec<_> = inputs.files.iter().zip(&tables).map(|(input, table)| (&**input, &**table)).collect();
    check_clashes(inputs.files.iter().map(AsRef::as_ref), &outputs, console)?;
    place.make_folder(&inputs)?;

    let work = |index: usize, turn: &mut Turn| {
        let input = &inputs.files[index];
        let cost = batch::whole(if args.block.is_some() { 24 } else { 100 + 40 * options.lags.len() as u64 });
        let plane = read_plane(turn.open(input, &args.read.options(Limits::WHOLE), cost)?, args, console)?;
        let mut outcome = match args.block {
            Some(block) => windows(&plane, block, &options, tables.get(index).map(AsRef::as_ref), turn)?,
            None => {
                let fit = crate::fit(&plane, &options)?;
                Outcome { json: json(&fit), text: fit_text::report(input, &plane, &options, &fit) }
            }
        };
        let mut record = json!({ "input": name(input), "estimator": args.estimator.name(), "rows": plane.rows(), "cols": plane.cols() });
        extend(&mut record, outcome.json);
        outcome.json = record;
        outcome.text += if index + 1 < inputs.files.len() && args.block.is_none() { "\n" } else { "" };
        Ok(outcome)
    };
    batch::run(&inputs.files, console, work, |outcome| {
        if tables.is_empty() { console.result(outcome) } else { console.summary(outcome) }
    });
    Ok(())
}

fn read_plane(mut reader: Reader, args: &FitArgs, console: &Console) -> anyhow::Result<Plane> {
    let pictures = reader.pictures();
    let chosen = |given: Option<u32>, count: usize, what: &str| {
        let index = given.map_or(0, |number| number as usize - 1);
        if index < count {
            Ok(index)
        } else {
            Err(anyhow!("it has only {count} {what}(s); give --{what} from 1 to {count}"))
        }
    };
    if pictures.len() > 1 && args.page.is_none() {
        console.note(
            &reader.path,
            format_args!("fitting the first of {} pages; choose another with --page", pictures.len()),
        );
    }
    let mut planes = reader.read_page(pictures[chosen(args.page, pictures.len(), "page")?])?.to_planes();
    if planes.len() == 1 || args.channel.is_some() {
        return Ok(planes.swap_remove(chosen(args.channel, planes.len(), "channel")?));
    }
    console
        .note(&reader.path, format_args!("fitting the mean of {} channels; choose one with --channel", planes.len()));
    Ok(Plane::mean_of(&planes))
}

/// Fits every window, and writes the table to `table` or else returns it as the text.
fn windows(
    plane: &Plane,
    block: Block,
    options: &FitOptions,
    table: Option<&Path>,
    turn: &Turn,
) -> anyhow::Result<Outcome> {
    crate::restore::check_fits_a_block(plane.rows(), plane.cols())?;
    let (down, across) = (Windows::new(plane.rows(), block), Windows::new(plane.cols(), block));
    let count = down.count() * across.count();
    let corner = |index: usize| (down.start(index / across.count()), across.start(index % across.count()));
    let fit_window = |index: usize| {
        turn.advance(1.0 / count as f64);
        crate::fit(&plane.crop(corner(index).0, corner(index).1, down.side, across.side), options)
    };
    let fits: Vec<_> = (0..count).into_par_iter().map(fit_window).collect();
    if let Some(Err(error)) = fits.first() {
        ensure!(fits.iter().any(Result::is_ok), "no window can be fitted: {error}");
    }
    let record = |(index, fit): (usize, &crate::Result<Fit>)| {
        let fit = fit.as_ref().ok();
        let mut record =
            json!({ "top": corner(index).0, "left": corner(index).1, "rows": down.side, "cols": across.side });
        for (term, lag) in options.lags.iter().enumerate() {
            let estimate = fit.map(|fit| fit.coefficients[term].estimate);
            record[format!("phi_{}_{}", lag.rows, lag.cols)] = json!(estimate.map(|estimate| estimate.value));
            record[format!("se_{}_{}", lag.rows, lag.cols)] =
                json!(estimate.and_then(|estimate| estimate.standard_error));
        }
        let rest = json!({
            "mean": fit.map(|fit| fit.mean.value),
            "scale": fit.map(|fit| fit.scale),
            "outlier_share": fit.map(|fit| fit.outlier_share),
            "converged": fit.map(|fit| fit.converged),
            "stability": fit.map(|fit| fit.stability.name()),
        });
        extend(&mut record, rest);
        record
    };
    let records: Vec<_> = fits.iter().enumerate().map(record).collect();
    let bytes = csv(&records)?;
    let text = match table {
        Some(path) => write_bytes(path, &bytes).map(|()| format!("wrote {count} windows to {}", path.display()))?,
        None => String::from_utf8(bytes)?.trim_end().into(),
    };
    Ok(Outcome { json: json!({ "windows": records }), text })
}

pub(super) fn json(fit: &Fit) -> Value {
    let estimate = |estimate: Estimate| json!({ "value": estimate.value, "se": estimate.standard_error, "interval": estimate.interval() });
    let coefficients = fit.coefficients.iter().map(|term| {
        let mut record = json!({ "lag": [term.lag.rows, term.lag.cols] });
        extend(&mut record, estimate(term.estimate));
        record["p_value"] = json!(term.estimate.p_value());
        record
    });
    json!({
        "coefficients": coefficients.collect::<Value>(),
        "mean": estimate(fit.mean),
        "scale": fit.scale,
        "residuals": fit.residual_count,
        "outlier_share": fit.outlier_share,
        "converged": fit.converged,
        "branch": fit.branch.map(|branch| if branch == Branch::Bip { "bip" } else { "plain" }),
        "stability": fit.stability.name(),
    })
}
