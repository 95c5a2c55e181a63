//! The values of a table, whose cells share one decimal mark.

use super::number::{UNCOMPUTED, is_missing, is_number, parse};
use super::options::TableOptions;
use super::records::Record;
use crate::io::fault::Outcome;

/// Refuses cells whose formulas were never computed, as programs other than spreadsheets save them.
pub(super) fn check_computed(cells: &[(&Record, &str)]) -> Outcome<()> {
    let Some((record, _)) = cells.iter().find(|(_, text)| *text == UNCOMPUTED) else {
        return Ok(());
    };
    Err(record.fault(
        "a formula has no stored value; open the workbook in Excel or LibreOffice, and save it again",
    ))
}

/// The values of all `cells`, which share one decimal mark. Missing ones are NaN.
pub(super) fn read_all(
    cells: &[(&Record, &str)],
    separator: u8,
    options: &TableOptions,
) -> Outcome<Vec<f64>> {
    check_computed(cells)?;
    let read = |mark: char| -> Result<Vec<f64>, usize> {
        let value = |(index, &(_, text)): (usize, &(&Record, &str))| {
            if is_missing(text) { Ok(f64::NAN) } else { parse(text, mark).ok_or(index) }
        };
        cells.iter().enumerate().map(value).collect()
    };
    let no_number = |index: usize| {
        let (record, text) = cells[index];
        if is_number(text) {
            record.fault(format_args!(
                "{text:?} has another decimal mark than the other values; use one mark throughout"
            ))
        } else {
            record.fault(format_args!(
                "{text:?} is no number; correct it, or write NA for a missing value"
            ))
        }
    };
    if let Some(mark) = options.decimal_mark {
        return read(mark).map_err(no_number);
    }
    let (with_point, with_comma) = match (read('.'), read(',')) {
        (Ok(with_point), Ok(with_comma)) => (with_point, with_comma),
        (Ok(values), Err(_)) | (Err(_), Ok(values)) => return Ok(values),
        (Err(first), Err(second)) => return Err(no_number(first.max(second))),
    };
    // Both readings work, so every mark is followed by three digits.
    let marked =
        |mark: char| cells.iter().find(|(_, text)| text.contains(mark) && !is_missing(text));
    let all_have_points = cells.iter().all(|(_, text)| text.contains('.') || is_missing(text));
    match (marked('.'), marked(',')) {
        (None, None) => Ok(with_point),
        (Some(_), None) if separator != b';' || all_have_points => Ok(with_point),
        (None, Some(_)) if separator == b';' => Ok(with_comma),
        (_, Some((record, text))) | (Some((record, text)), _) => Err(record.fault(format_args!(
            "{text:?} could have a decimal mark or a thousands separator; say which mark is \
             decimal with --decimal point or --decimal comma"
        ))),
    }
}
