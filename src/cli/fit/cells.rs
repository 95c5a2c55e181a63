//! `ar2d fit --cells`

use crate::io::source::Labels;
use crate::text::csv_number;
use crate::{Fit, FitOptions, Plane, Term};

const HEADINGS: [&str; 8] =
    ["row", "col", "value", "fitted", "residual", "outlier", "cleaned", "se"];

/// One line for each cell, with the table's own positions and the levels of its factors.
pub(super) fn table(
    plane: &Plane,
    labels: Option<&Labels>,
    options: &FitOptions,
    fit: &Fit,
) -> anyhow::Result<Vec<u8>> {
    let factors = || {
        options.terms.iter().filter_map(|term| {
            if let Term::Factor(name, levels) = term { Some((name, levels)) } else { None }
        })
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    let heading = |name: &String| {
        if HEADINGS.contains(&name.as_str()) { format!("{name}_level") } else { as_text(name) }
    };
    writer.write_record(
        HEADINGS.map(String::from).into_iter().chain(factors().map(|(name, _)| heading(name))),
    )?;
    for place @ (row, col) in plane.places() {
        let position = labels.map_or([row as f64 + 1.0, col as f64 + 1.0], |labels| {
            [labels.rows[row], labels.cols[col]]
        });
        let value = plane[place];
        let beliefs =
            fit.cells.as_ref().and_then(|cells| cells[place]).map_or([f64::NAN; 5], |cell| {
                [cell.fitted, value - cell.fitted, cell.outlier, cell.cleaned, cell.standard_error]
            });
        let numbers = position.into_iter().chain([value]).chain(beliefs);
        let numbers = numbers.map(csv_number);
        writer.write_record(numbers.chain(
            factors().map(|(_, levels)| levels[place].as_deref().map_or("NA".into(), as_text)),
        ))?;
    }
    Ok(writer.into_inner()?)
}

/// Keeps a spreadsheet from taking a label for a formula.
fn as_text(label: &str) -> String {
    let is_formula =
        label.starts_with(['=', '+', '-', '@', '\t', '\r']) && label.parse::<f64>().is_err();
    if is_formula { format!("'{label}") } else { label.into() }
}
