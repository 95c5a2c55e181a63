//! `ar2d study`

use std::path::Path;

use serde_json::{Value, json};

use super::args::StudyArgs;
use super::console::Console;
use super::records::csv;
use super::usage::usage;
use crate::io::atomic::write_bytes;
use crate::io::fault::InFile;
use crate::study::presets;
use crate::study::{Experiment, Summary, convergence_rate, plot};
use crate::text::{aligned, fixed};
use crate::{Estimator, Lag};

type Results = Vec<(Experiment, Vec<Summary>)>;

pub(super) fn run(args: &StudyArgs, console: &Console) -> anyhow::Result<()> {
    let studies = designs(args)?;
    if let Some(folder) = &args.output {
        std::fs::create_dir_all(folder).in_file(folder)?;
    }
    let replicates = args.replicates as usize;
    console
        .expect_work(studies.iter().map(|(_, experiments)| experiments.len() * replicates).sum());
    for (study, experiments) in studies {
        let run = |experiment: Experiment| {
            experiment
                .run(replicates, args.seed, &|| console.advance(1.0))
                .map(|found| (experiment, found))
        };
        let results: Results = experiments.into_iter().map(run).collect::<Result<_, _>>()?;
        let records = records(study, &results, args);
        if console.wants_json {
            records.iter().for_each(|record| console.print(record));
        } else {
            console.print(format_args!(
                "{study}: {replicates} replicates, seed {}\n\n{}\n",
                args.seed,
                table(&results)
            ));
        }
        if let Some(folder) = &args.output {
            save(&folder.join(study), &records, &results)?;
        }
    }
    Ok(())
}

fn designs(args: &StudyArgs) -> anyhow::Result<Vec<(&'static str, Vec<Experiment>)>> {
    let is_asked = |name: &&str| {
        args.preset
            .iter()
            .any(|asked| asked.eq_ignore_ascii_case(name) || asked.eq_ignore_ascii_case("all"))
    };
    let mut studies: Vec<_> = presets::NAMES
        .into_iter()
        .filter(is_asked)
        .map(|name| (name, presets::experiments(name)))
        .collect();
    if studies.is_empty() {
        let sizes: Vec<_> = args.size.iter().map(|&size| size.into()).collect();
        studies.push(("study", presets::design(&args.case, &args.rate, &sizes)));
    }
    usage!(
        !args.phi.is_empty() || args.lags.lags() == Lag::FIRST_ORDER,
        "other lags need their true coefficients; give --phi"
    );
    let model = (!args.phi.is_empty()).then(|| args.lags.model(&args.phi)).transpose()?;
    for experiment in studies.iter_mut().flat_map(|(_, experiments)| experiments) {
        experiment.estimates_mean = args.estimate_mean;
        model.iter().for_each(|model| experiment.model = model.clone());
        let shows_both = presets::published(experiment, Estimator::Bmm, 0).is_some();
        if !args.estimator.is_empty() {
            experiment.estimators.clone_from(&args.estimator);
        }
        let estimators = &mut experiment.estimators;
        if args.as_published {
            estimators.iter_mut().for_each(|estimator| *estimator = estimator.as_published());
        } else if !args.preset.is_empty() && estimators.contains(&Estimator::Bmm) && shows_both {
            estimators.push(Estimator::PublishedBmm);
        }
    }
    Ok(studies)
}

/// The rate at which the error of this summary's estimator and coefficient falls over the sizes of
/// its design.
fn rate_over_sizes(results: &Results, experiment: &Experiment, summary: &Summary) -> Option<f64> {
    let alike = results.iter().filter(|(other, _)| {
        (other.case, other.rate, &other.model)
            == (experiment.case, experiment.rate, &experiment.model)
    });
    let same = |other: &&Summary| (other.estimator, other.lag) == (summary.estimator, summary.lag);
    let points: Vec<_> = alike
        .filter_map(|(experiment, found)| Some((experiment.size, found.iter().find(same)?.mse)))
        .collect();
    Some(convergence_rate(&points)).filter(|rate| rate.is_finite())
}

fn each(results: &Results) -> impl Iterator<Item = (&Experiment, &Summary)> {
    results.iter().flat_map(|(experiment, summaries)| {
        summaries.iter().map(move |summary| (experiment, summary))
    })
}

fn records(study: &str, results: &Results, args: &StudyArgs) -> Vec<Value> {
    let record = |(experiment, summary): (&Experiment, &Summary)| {
        json!({
            "study": study,
            "case": experiment.case.to_string(),
            "rate": experiment.rate,
            "size": experiment.size,
            "estimator": summary.estimator.name(),
            "lag_row": summary.lag.rows,
            "lag_col": summary.lag.cols,
            "truth": summary.truth,
            "mean": summary.mean,
            "variance": summary.variance,
            "mse": summary.mse,
            "coverage": summary.coverage,
            "failures": summary.failures,
            "published_mean": summary.published.map(|figures| figures.0),
            "published_mse": summary.published.map(|figures| figures.1),
            "unit_root": experiment.unit_root().map(|(name, _)| name),
            "convergence_rate": rate_over_sizes(results, experiment, summary),
            "replicates": args.replicates,
            "seed": args.seed,
            "seconds_per_fit": summary.seconds_a_fit,
            "as_published": summary.estimator == Estimator::PublishedBmm,
        })
    };
    each(results).map(record).collect()
}

fn table(results: &Results) -> String {
    let has_published = each(results).any(|(_, summary)| summary.published.is_some());
    let has_unit_roots = results.iter().any(|(experiment, _)| experiment.unit_root().is_some());
    let mut header = vec![
        "case", "size", "fit", "lag", "truth", "mean", "variance", "MSE", "coverage", "failures",
        "ms a fit",
    ];
    header.extend(if has_unit_roots {
        &["rate", "in theory"][..]
    } else if has_published {
        &["published", "its MSE"][..]
    } else {
        &[]
    });
    let small =
        |value: f64| if value < 1e-4 { format!("{value:.1e}") } else { fixed(Some(value), 5) };
    let row = |(experiment, summary): (&Experiment, &Summary)| {
        let mut cells = vec![
            experiment.label(),
            experiment.size.to_string(),
            match summary.estimator {
                Estimator::PublishedBmm => "bmm as published".into(),
                other => other.name().into(),
            },
            summary.lag.to_string(),
            summary.truth.to_string(),
        ];
        cells.extend([
            fixed(Some(summary.mean), 4),
            small(summary.variance),
            small(summary.mse),
            fixed(Some(summary.coverage), 3),
        ]);
        cells.extend([summary.failures.to_string(), format!("{:.2}", 1e3 * summary.seconds_a_fit)]);
        match (experiment.unit_root(), summary.published) {
            (Some((_, theory)), _) => cells.extend([
                fixed(rate_over_sizes(results, experiment, summary), 2),
                theory.to_string(),
            ]),
            (None, Some((mean, mse))) => cells.extend([format!("{mean:.4}"), small(mse)]),
            (None, None) => {}
        }
        cells
    };
    aligned(
        &[header.into_iter().map(String::from).collect()]
            .into_iter()
            .chain(each(results).map(row))
            .collect::<Vec<_>>(),
        1,
    )
}

fn save(stem: &Path, records: &[Value], results: &Results) -> anyhow::Result<()> {
    write_bytes(&stem.with_extension("csv"), &csv(records)?)?;
    write_bytes(&stem.with_extension("json"), &serde_json::to_vec_pretty(records)?)?;
    Ok(write_bytes(&stem.with_extension("svg"), plot::box_plots(results)?.as_bytes())?)
}
