//! Tables that show the lattice as it lies, with or without a title, a header and row labels.

use std::collections::HashMap;

use super::number::{is_missing, is_number, parse, whole};
use super::options::TableOptions;
use super::records::{Record, Table};
use super::values::read_all;
use crate::grid::{Grid, Plane};
use crate::io::fault::{Fault, Outcome};

const TOTALS: [&str; 7] = ["total", "totals", "grand total", "sum", "mean", "means", "average"];

fn is_text(field: &str) -> bool {
    !is_missing(field) && !is_number(field)
}

/// The order that sorts `labels`, if they number their items from 0 or 1 without a gap.
fn numbering<'a>(labels: impl Iterator<Item = &'a str>) -> Option<Vec<usize>> {
    let numbers: Vec<_> = labels.map(whole).collect::<Option<_>>()?;
    let mut order: Vec<_> = (0..numbers.len()).collect();
    order.sort_by_key(|&index| numbers[index]);
    let first = numbers[*order.first()?];
    ((0..=1).contains(&first)
        && order.len() >= 3
        && order.iter().zip(first..).all(|(&index, n)| numbers[index] == n))
    .then_some(order)
}

/// Whether four numbers or more go up or down in even steps, as distances and labels do.
fn steps_evenly<'a>(fields: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<_>> =
        fields.map(|field| parse(field, '.').or_else(|| parse(field, ','))).collect();
    let Some(numbers) = numbers.filter(|numbers| numbers.len() >= 4) else { return false };
    let step = (numbers[numbers.len() - 1] - numbers[0]) / (numbers.len() - 1) as f64;
    numbers.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 0.02 * step.abs())
}

/// Drops comments, empty rows, and the empty fields that surround the table on every line.
fn tidy(mut records: Vec<Record>, notes: &mut Vec<String>) -> Vec<Record> {
    records.retain(|record| !record.is_comment());
    let has_numbers =
        |record: &Record| record.fields.iter().filter(|field| is_number(field)).count() > 1;
    let first = records.iter().position(has_numbers).unwrap_or(0);
    let last = records.iter().rposition(has_numbers).unwrap_or(0);
    if let Some(blank) = records.iter().take(last).skip(first).find(|record| record.is_blank()) {
        notes.push(format!(
            "line {} has only separators and is skipped; write NA in its cells if the row is \
             missing",
            blank.line
        ));
    }
    records.retain(|record| !record.is_blank());
    let leading = records
        .iter()
        .filter_map(|record| record.fields.iter().position(|field| !field.is_empty()))
        .min()
        .unwrap_or(0);
    let width = records
        .iter()
        .filter_map(|record| record.fields.iter().rposition(|field| !field.is_empty()))
        .max()
        .map_or(0, |last| last + 1);
    for record in &mut records {
        record.fields.truncate(width);
        record.fields.drain(..leading);
    }
    records
}

fn usual_width(records: &[Record]) -> usize {
    let mut counts = HashMap::new();
    records.iter().for_each(|record| *counts.entry(record.fields.len()).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).map_or(0, |(width, _)| width)
}

/// Whether a line above the values is a title or a header in words.
fn is_heading(record: &Record, width: usize) -> bool {
    let rest = &record.fields[1..];
    let texts = rest.iter().filter(|field| is_text(field)).count();
    let numbers = rest.iter().filter(|field| is_number(field)).count();
    // A row with one mistyped value is no heading: it must be reported.
    texts > numbers
        || is_text(record.field(0))
            && (record.fields.len() != width
                || 2 * rest.iter().filter(|field| field.is_empty()).count() > rest.len())
}

pub(super) fn read(
    table: Table,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Outcome<Plane> {
    let records = tidy(table.records, notes);
    let width = usual_width(&records);
    let headings = records.iter().take_while(|record| is_heading(record, width)).count();
    // A line of units under the header has dashes where there is none.
    let is_units = |record: &Record| {
        headings > 0
            && record.fields.iter().any(|field| field == "-")
            && !record.fields.iter().any(|field| is_number(field))
    };
    let mut body = &records[headings + usize::from(records.get(headings).is_some_and(is_units))..];
    if body.len() < 2 || width < 2 {
        return Err(Fault::new(
            "it holds no lattice; give a matrix of numbers, or long form with fields called row \
             and col"
                .into(),
        ));
    }
    let mut header = records[..headings]
        .last()
        .filter(|record| record.fields.len() + 1 >= width && !record.field(1).is_empty());
    // Counting numbers beside fractions are labels; beside whole numbers they could be values.
    let has_fractions = body[1..]
        .iter()
        .flat_map(|record| &record.fields)
        .any(|field| is_number(field) && whole(field).is_none());

    let first = &body[0];
    // In a ramp the next line steps evenly too.
    let is_ramp = steps_evenly(body[1].fields.iter().skip(1).map(String::as_str))
        || steps_evenly(body[1].fields.iter().map(String::as_str));
    let counts_up = |fields: &[String]| {
        let fields = || fields.iter().map(String::as_str);
        numbering(fields()).is_some_and(|order| order.is_sorted())
            || !is_ramp && steps_evenly(fields())
    };
    let has_corner = !is_number(first.field(0)) && counts_up(&first.fields[1..]);
    let has_header = match options.has_header {
        _ if header.is_some() => false,
        Some(answer) => answer,
        None if has_corner || first.fields.len() + 1 == width && counts_up(&first.fields) => true,
        None if counts_up(&first.fields) && !has_fractions => {
            return Err(first.fault(
                "it could be values or column numbers; say which with --header yes or --header no",
            ));
        }
        None if first.field(0).is_empty()
            && first.fields[1..].iter().all(|field| whole(field).is_some())
            && has_fractions =>
        {
            true
        }
        None => counts_up(&first.fields),
    };
    if has_header {
        (header, body) = (Some(first), &body[1..]);
    }
    if let Some(record) = body.iter().find(|record| record.fields.len() != width) {
        let count = record.fields.len();
        return Err(record.fault(format_args!(
            "it has {count} fields where the other lines have {width}; write NA for a missing \
             value, and remove lines that are no rows"
        )));
    }

    let is_total = |field: &str| {
        TOTALS.iter().any(|word| word.eq_ignore_ascii_case(field.trim_end_matches(':')))
    };
    let last_heading =
        header.filter(|header| header.fields.last().is_some_and(|field| is_total(field)));
    if let Some(record) = last_heading.or(body.iter().find(|record| is_total(record.field(0)))) {
        return Err(
            record.fault("totals and means are no part of the lattice; remove that row or column")
        );
    }

    let field = |index: usize| body.iter().map(move |record| record.field(index));
    let is_numbered =
        numbering(field(0)).is_some() || steps_evenly(field(0)) && !steps_evenly(field(1));
    let is_headed_as_label = header.is_some_and(|header| {
        let corner = header.field(0).to_lowercase();
        header.fields.len() + 1 == width
            || corner.is_empty()
            || has_header && has_corner
            || ["row", "rows", "range", "id", "index"].contains(&corner.as_str())
    });
    let has_labels = match options.has_row_labels {
        Some(answer) => answer,
        None if is_headed_as_label
            || 2 * body.iter().filter(|record| is_text(record.field(0))).count() > body.len() =>
        {
            true
        }
        None if is_numbered && !has_fractions => {
            return Err(body[0].fault(
                "the first field could be a value or a row number; say which with --row-labels \
                 yes or --row-labels no",
            ));
        }
        None => is_numbered,
    };
    let rows = if has_labels { in_order(body)? } else { body.iter().collect() };
    let labels = usize::from(has_labels);
    let cells: Vec<_> = rows
        .iter()
        .flat_map(|&record| record.fields[labels..].iter().map(move |text| (record, text.as_str())))
        .collect();
    Ok(Grid::new(rows.len(), width - labels, read_all(&cells, table.separator, options)?)?)
}

/// Rows with numbered labels, such as 7 or R7, in the order of their numbers. Others stay as they
/// are.
fn in_order(body: &[Record]) -> Outcome<Vec<&Record>> {
    let mut rows: Vec<_> = body.iter().collect();
    let stem =
        body[0].field(0).trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('-');
    let number = |record: &Record| {
        whole(record.field(0)).or_else(|| whole(record.field(0).strip_prefix(stem)?).map(i64::abs))
    };
    if body.iter().all(|record| number(record).is_some()) {
        rows.sort_by_key(|record| number(record));
        if let Some(pair) = rows.windows(2).find(|pair| number(pair[0]) == number(pair[1])) {
            let (label, line) = (pair[1].field(0), pair[0].line);
            return Err(pair[1].fault(format_args!(
                "row {label} was already given on line {line}; keep one line for each row"
            )));
        }
    }
    Ok(rows)
}
