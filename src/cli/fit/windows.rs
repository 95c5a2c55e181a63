//! `ar2d fit --block`

use std::path::Path;

use anyhow::ensure;
use rayon::prelude::*;
use serde_json::json;

use crate::cli::batch::Turn;
use crate::cli::console::Outcome;
use crate::cli::names::write_table;
use crate::cli::records::{csv, extend};
use crate::grid::windows::Windows;
use crate::io::atomic::write_bytes;
use crate::{Block, Fit, FitOptions, Plane};

pub(super) fn is_json(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
}

/// Fits every window, and writes the table to `table` or else returns it as the text.
pub(super) fn fit(
    plane: &Plane,
    block: Block,
    options: &FitOptions,
    table: Option<&Path>,
    turn: &Turn,
) -> anyhow::Result<Outcome> {
    crate::restore::options::checks::check_fits_a_block(plane.rows(), plane.cols())?;
    let down = Windows::new(plane.rows(), block);
    let across = Windows::new(plane.cols(), block);
    let count = down.count() * across.count();
    let corner =
        |index: usize| (down.start(index / across.count()), across.start(index % across.count()));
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
        let mut record = json!({
            "top": corner(index).0,
            "left": corner(index).1,
            "rows": down.side,
            "cols": across.side,
        });
        for (term, lag) in options.lags.iter().enumerate() {
            let estimate = fit.map(|fit| fit.coefficients[term].estimate);
            record[format!("phi_{}_{}", lag.rows, lag.cols)] =
                json!(estimate.map(|estimate| estimate.value));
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
    match table {
        Some(path) if is_json(path) => write_bytes(path, &serde_json::to_vec_pretty(&records)?)?,
        Some(path) => write_table(path, &csv(&records)?)?,
        None => {}
    }
    let text = match table {
        Some(path) => format!("wrote {count} windows to {}", path.display()),
        None => String::from_utf8(csv(&records)?)?.trim_end().into(),
    };
    Ok(Outcome { json: json!({ "windows": records }), text })
}
