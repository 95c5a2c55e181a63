//! `ar2d contaminate`

use serde_json::json;

use super::args::{ContaminateArgs, Kind};
use super::batch;
use super::console::{Console, Outcome};
use super::inputs::Inputs;
use super::records::name;
use super::targets::{MASK, Outputs, Target, shown};
use super::usage::usage;
use crate::grid::pixels::Pixels;
use crate::io::limits::Limits;
use crate::io::rows::Rows;
use crate::io::sidecars;
use crate::io::writer::Writer;
use crate::study::case::{OUTLIER_DEGREES, OUTLIER_FIELD, OUTLIER_VARIANCE};
use crate::{Contamination, Grid, Model, Plane};

pub(super) fn run(args: &ContaminateArgs, console: &Console) -> anyhow::Result<()> {
    check_flags(args)?;
    let extras = [(MASK, args.mask_out.as_deref())];
    let outputs = Outputs {
        write: &args.write,
        mark: "contaminated",
        in_place: false,
        extras,
        also_read: Vec::new(),
    };
    let targets =
        outputs.plan(&Inputs { files: vec![args.input.clone()], ..Inputs::default() }, console)?;
    let Target { input, output, extras: [mask_path] } = &targets[0];

    let mut reader = batch::open(input, &args.read.options(Limits::WHOLE), console)?;
    let mut pages = reader.read_pages()?;
    let (mut masks, mut planes_done) = (Vec::new(), 0_u64);
    for page in &mut pages {
        let mut mask = Rows::from_mask(&contaminate(page, args, &mut planes_done)?);
        mask.page = mask.page.placed_like(&page.page);
        masks.push(mask);
    }
    let history = format!("contaminate: rate {}, seed {}", args.rate, args.seed);
    let mask_writer = mask_path
        .as_ref()
        .map(|path| Writer::holding(path, &masks, &args.write.extra_options(path, &reader.axes)))
        .transpose()?;
    let write = args.write.options(output, Some(&reader), history);
    let writer = Writer::holding(output, &pages, &write)?;
    Writer::commit_all(mask_writer.into_iter().chain([writer]))?;
    let notes = write.format_for(output).into_iter().flat_map(|format| reader.notes_on(format));
    notes.chain(sidecars::stale(output, &[])).for_each(|note| console.note(input, note));

    let marks = || masks.iter().flat_map(|mask| &mask.bytes);
    let hits = marks().filter(|&&mark| mark > 0).count();
    let pixels = marks().count();
    let share = hits as f64 / pixels as f64;
    console.summary(Outcome {
        json: json!({
            "input": name(input),
            "output": name(output),
            "pixels": pixels,
            "hit": hits,
            "share": share,
            "seed": args.seed,
        }),
        text: format!(
            "{}: hit {hits} of {pixels} pixels ({:.2}%); wrote {}",
            input.display(),
            100.0 * share,
            shown(output)
        ),
    });
    Ok(())
}

/// Refuses a parameter that the kind would ignore.
fn check_flags(args: &ContaminateArgs) -> anyhow::Result<()> {
    use Kind::*;
    let flags: [(&str, bool, &[Kind]); 6] = [
        (
            "--scale",
            args.scale.is_some(),
            &[AdditiveNormal, AdditiveStudent, ReplaceNormal, ReplaceAr],
        ),
        ("--amount", args.amount.is_some(), &[AdditiveConstant]),
        ("--df", args.df.is_some(), &[AdditiveStudent]),
        ("--mean", args.mean.is_some(), &[ReplaceNormal, ReplaceAr]),
        ("--phi", !args.phi.is_empty(), &[ReplaceAr]),
        ("--range", args.range.is_some(), &[Random, SaltPepper]),
    ];
    for (flag, is_given, kinds) in flags {
        usage!(
            !is_given || kinds.contains(&args.kind),
            "{flag} has no effect on this --kind; leave it out, and see --help for what each kind \
             takes"
        );
    }
    usage!(
        args.kind != AdditiveConstant || args.amount.is_some(),
        "this --kind needs the constant to add; give --amount"
    );
    usage!(matches!(args.phi.len(), 0 | 3), "give --phi as NORTH,WEST,NORTHWEST");
    Ok(())
}

fn kind(args: &ContaminateArgs, page: &Rows, plane: &Plane) -> crate::Result<Contamination> {
    let present = || plane.values().iter().filter(|value| value.is_finite());
    let mean =
        args.mean.unwrap_or_else(|| present().sum::<f64>() / present().count().max(1) as f64);
    let wide = args.scale.unwrap_or(OUTLIER_VARIANCE.sqrt());
    let unit = args.scale.unwrap_or(1.0);
    let (low, high) = args.range.or(page.page.value_bounds()).unwrap_or_else(|| page.extremes());
    // Rounding would otherwise give the two ends half the chance of the other values.
    let reach = page.step() * 0.499;
    Ok(match args.kind {
        Kind::Random => Contamination::RandomValued { low: low - reach, high: high + reach },
        Kind::SaltPepper => Contamination::SaltAndPepper { low, high },
        Kind::AdditiveNormal => Contamination::AddNormal { scale: wide },
        Kind::AdditiveStudent => {
            Contamination::AddStudent { degrees: args.df.unwrap_or(OUTLIER_DEGREES), scale: unit }
        }
        Kind::AdditiveConstant => Contamination::AddConstant(args.amount.unwrap_or(0.0)),
        Kind::ReplaceNormal => Contamination::ReplaceNormal { mean, scale: wide },
        Kind::ReplaceAr => {
            let [north, west, north_west] = args.phi[..].try_into().unwrap_or(OUTLIER_FIELD);
            Contamination::ReplaceField {
                model: Model::first_order(north, west, north_west)?,
                mean,
                scale: unit,
            }
        }
    })
}

/// Hits the channels of a page independently, and returns where any was hit.
fn contaminate(
    page: &mut Rows,
    args: &ContaminateArgs,
    planes_done: &mut u64,
) -> crate::Result<Grid<bool>> {
    let mut results = Vec::new();
    for plane in page.planes() {
        let seed = crate::simulate::plane_seed(args.seed, *planes_done);
        results.push(crate::contaminate(&plane, &kind(args, page, &plane)?, args.rate, seed)?);
        *planes_done += 1;
    }
    Ok(Grid::from_fn(page.page.rows, page.page.cols, |row, col| {
        let hit = || {
            results
                .iter()
                .enumerate()
                .filter(|(_, result)| result.hits[(row, col)])
                .map(|(plane, result)| (plane, result.plane[(row, col)]))
        };
        page.write_pixel(row, col, hit());
        hit().next().is_some()
    }))
}
