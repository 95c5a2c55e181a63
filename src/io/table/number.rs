//! Numbers as people write them: either decimal mark, grouped thousands, and words for a missing value.

use super::TableOptions;
use super::records::Record;
use crate::io::fault::Outcome;

const MISSING: [&str; 13] = ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "-", "–", "?"];

pub(super) fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// The value of `text` with the given decimal mark. Any other mark must group thousands.
pub(super) fn parse(text: &str, decimal_mark: char) -> Option<f64> {
    if let Some(value) = text.parse().ok().filter(|_| decimal_mark == '.' || !text.contains('.')) {
        return Some(value);
    }
    let text = text.trim_start_matches('\'').replace('−', "-").replace(['D', 'd'], "e");
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((&text, ""));
    let groups: Vec<_> = whole.split(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_digits =
        |group: &str, fewest| (fewest..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit());
    let lead = groups[0].trim_start_matches(['-', '+']);
    let is_grouped =
        is_digits(lead, 1) && !lead.starts_with('0') && groups[1..].iter().all(|group| is_digits(group, 3));
    let point = if fraction.is_empty() { "" } else { "." };
    let has_loose_comma = text.ends_with(',');
    ((groups.len() == 1 || is_grouped) && !has_loose_comma)
        .then(|| format!("{}{point}{fraction}", groups.concat()).parse().ok())?
}

pub(super) fn is_number(text: &str) -> bool {
    !is_missing(text) && (parse(text, '.').is_some() || parse(text, ',').is_some())
}

/// A whole number, also when a spreadsheet gave it decimals.
pub(super) fn whole(text: &str) -> Option<i64> {
    let value: f64 = text.replace(',', ".").replace('−', "-").trim_start_matches('\'').parse().ok()?;
    (value.fract() == 0.0 && value.abs() < 1e15).then_some(value as i64)
}

/// The values of all `cells`, which share one decimal mark. Missing ones are NaN.
pub(super) fn read_all(cells: &[(&Record, &str)], separator: u8, options: &TableOptions) -> Outcome<Vec<f64>> {
    let read = |mark: char| -> Result<Vec<f64>, usize> {
        let value = |(index, &(_, text)): (usize, &(&Record, &str))| {
            if is_missing(text) { Ok(f64::NAN) } else { parse(text, mark).ok_or(index) }
        };
        cells.iter().enumerate().map(value).collect()
    };
    let no_number = |index: usize| {
        let (record, text) = cells[index];
        if is_number(text) {
            record
                .fault(format_args!("{text:?} has another decimal mark than the other values; use one mark throughout"))
        } else {
            record.fault(format_args!("{text:?} is no number; correct it, or write NA for a missing value"))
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
    let marked = |mark: char| cells.iter().find(|(_, text)| text.contains(mark) && !is_missing(text));
    let all_have_points = cells.iter().all(|(_, text)| text.contains('.') || is_missing(text));
    match (marked('.'), marked(',')) {
        (None, None) => Ok(with_point),
        (Some(_), None) if separator != b';' || all_have_points => Ok(with_point),
        (None, Some(_)) if separator == b';' => Ok(with_comma),
        (_, Some((record, text))) | (Some((record, text)), _) => Err(record.fault(format_args!(
            "{text:?} could have a decimal mark or a thousands separator; say which mark is decimal with --decimal point or --decimal comma"
        ))),
    }
}
