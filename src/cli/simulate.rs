//! `ar2d simulate`

use serde_json::json;

use super::args::{InnovationLaw, SimulateArgs};
use super::console::{Console, Outcome};
use super::paths::check_clashes;
use super::records::name;
use super::targets::shown;
use crate::io::fault::InFile;
use crate::io::rows::Rows;
use crate::io::sample::SampleType;
use crate::io::writer::write_pages;
use crate::report::picture::{Stretch, floats_or_picture};
use crate::text::significant;
use crate::{Innovations, SimulateOptions};

pub(super) fn run(args: &SimulateArgs, console: &Console) -> anyhow::Result<()> {
    let output = args.write.output.as_deref().unwrap_or("-".as_ref());
    let write = args.write.options(
        output,
        None,
        format!("simulate: phi {:?}, seed {}", args.phi, args.seed),
    );
    let format = write
        .format_for(output)
        .in_file(output)
        .map_err(|error| super::usage::Usage(error.to_string()))?;
    check_clashes([], &[(output, output)], console)?;
    if args.df.is_some() && args.innovations != InnovationLaw::Student {
        console.warning(output, "--df has no effect here; add --innovations student");
    }
    if args.mixture_rate.or(args.mixture_scale).is_some()
        && args.innovations != InnovationLaw::Mixture
    {
        console.warning(
            output,
            "--mixture-rate and --mixture-scale have no effect here; add --innovations mixture",
        );
    }
    let innovations = match args.innovations {
        InnovationLaw::Normal => Innovations::Normal,
        InnovationLaw::Student => Innovations::Student { degrees: args.df.unwrap_or(3.0) },
        InnovationLaw::Mixture => Innovations::Mixture {
            rate: args.mixture_rate.unwrap_or(0.1),
            scale: args.mixture_scale.unwrap_or(5.0),
        },
    };
    let options = SimulateOptions {
        innovations,
        scale: args.scale,
        mean: args.mean,
        zero_borders: args.zero_borders,
        seed: args.seed,
    };
    let model = args.lags.model(&args.phi)?;
    let (rows, cols) = args.size;
    let planes = [crate::simulate(&model, rows, cols, &options)?];
    let burn_in = if args.zero_borders { None } else { crate::simulate::burn_in(&model)? };

    let stretch = (!format.holds_floats())
        .then(|| Stretch::of_bulk(&planes))
        .map(|stretch| (stretch.low, stretch.high));
    let page = stretch.map_or_else(
        || Rows::from_planes(&planes, SampleType::F64),
        |ends| floats_or_picture(&planes, format, ends),
    );
    write_pages(output, &[page], &write)?;

    let start = burn_in.map_or("from zero borders".into(), |length| {
        format!("stationary after a burn-in of {length}")
    });
    let terms: Vec<_> = model.terms().map(|(lag, phi)| format!("φ{lag}={phi}")).collect();
    let view = stretch.map(|(low, high)| {
        format!(", shown from {} (black) to {} (white)", significant(low), significant(high))
    });
    console.summary(Outcome {
        json: json!({
            "output": name(output),
            "rows": rows,
            "cols": cols,
            "seed": args.seed,
            "burn_in": burn_in,
            "stretch": stretch,
        }),
        text: format!(
            "simulated {rows}x{cols} values with {}, {start}{}; wrote {}",
            terms.join(" "),
            view.unwrap_or_default(),
            shown(output)
        ),
    });
    Ok(())
}
