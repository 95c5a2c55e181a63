//! Tables in long form: one line for each cell, with its row and its column, in any order.

use std::collections::HashMap;

use super::header::{Fields, names, simplified};
use super::number::{is_missing, is_number};
use super::options::TableOptions;
use super::positions::Axis;
use super::records::{Record, Table};
use super::values::read_all;
use crate::grid::{Grid, Plane};
use crate::io::fault::{Fault, Outcome};
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::sample::SampleType;
use crate::io::source::{Column, Labels};

/// A lattice with fewer values than one in this many cells comes from a mistyped position.
const SPARSEST: u128 = 1000;

/// The field that holds the values: the one asked for, or the only one with numbers.
fn value_field(
    names: &[String],
    fields: &Fields,
    has_numbers: impl Fn(usize) -> bool,
    options: &TableOptions,
) -> Result<usize, String> {
    let others: Vec<_> = (0..names.len())
        .filter(|&i| i != fields.row && i != fields.col && !names[i].is_empty())
        .collect();
    let list = |indices: &[usize]| {
        indices.iter().map(|&i| format!("{:?}", names[i])).collect::<Vec<_>>().join(", ")
    };
    let is_term = |index: usize| {
        options.term_fields.iter().any(|term| simplified(term) == simplified(&names[index]))
    };
    let chosen: Vec<_> = match &options.value_field {
        Some(wanted) if names.contains(wanted) => {
            others.iter().copied().filter(|&i| names[i] == *wanted).collect()
        }
        Some(wanted) => others
            .iter()
            .copied()
            .filter(|&i| simplified(&names[i]) == simplified(wanted))
            .collect(),
        None => others.iter().copied().filter(|&i| has_numbers(i) && !is_term(i)).collect(),
    };
    match (&chosen[..], &options.value_field) {
        (&[only], _) => Ok(only),
        ([], Some(wanted)) => {
            Err(format!("there is no field {wanted:?}; give --column one of {}", list(&others)))
        }
        ([], None) => Err("no field holds numbers besides the row and the column; add one with \
                           the values"
            .into()),
        (_, Some(wanted)) => {
            Err(format!("several fields are called {wanted:?}; rename all but one"))
        }
        (_, None) => Err(format!(
            "several fields hold numbers; choose one of {} with --column",
            list(&chosen)
        )),
    }
}

pub(super) fn read(
    table: &Table,
    fields: &Fields,
    limits: &Limits,
    options: &TableOptions,
) -> Outcome<(Plane, Labels)> {
    let header = &table.records[fields.header];
    let names = names(header, table.separator);
    let is_repeat = |record: &Record| record.fields == header.fields && !is_number(header.field(0));
    let is_data =
        |record: &&Record| !record.is_blank() && !record.is_comment() && !is_repeat(record);
    let mut records: Vec<_> = table.records[fields.header + 1..].iter().filter(is_data).collect();
    // A line of units may follow the header.
    if records.first().is_some_and(|first| !first.fields.iter().any(|field| is_number(field))) {
        records.remove(0);
    }
    if records.is_empty() {
        return Err(header.fault("no values follow the header; add one line for each cell"));
    }
    // R writes row names without a heading.
    let has_row_names = records.iter().all(|record| record.fields.len() == names.len() + 1)
        && records.iter().any(|r| !r.field(names.len()).is_empty());
    let shift = usize::from(has_row_names);
    if has_row_names && table.separator == b',' {
        let cause = "every line has one field more than the header, from row names or from \
                     decimal commas; add the missing heading, or separate the fields with \
                     semicolons";
        return Err(records[0].fault(cause));
    }
    for record in &records {
        let count = record.fields.len();
        let expected = names.len() + shift;
        if record.fields.iter().skip(expected).any(|field| !field.is_empty())
            || count < expected && table.separator == b' ' && expected > 3 + shift
        {
            return Err(record.fault(format_args!(
                "it has {count} fields where {expected} are expected; quote any text with \
                 separators, and write NA for a missing value"
            )));
        }
    }
    let has_numbers = |field: usize| {
        let cells = || {
            records
                .iter()
                .map(|record| record.field(field + shift))
                .filter(|text| !is_missing(text))
        };
        2 * cells().filter(|text| is_number(text)).count() > cells().count()
    };
    let value =
        value_field(names, fields, has_numbers, options).map_err(|cause| header.fault(cause))?;

    let axis = |field: usize| Axis::read(&records, field + shift, &names[field]);
    let (down, across) = (axis(fields.row)?, axis(fields.col)?);
    let places: Vec<_> = down.indices.iter().copied().zip(across.indices.iter().copied()).collect();
    let mut seen = HashMap::new();
    for (place, record) in places.iter().zip(&records) {
        if let Some(line) = seen.insert(place, record.line) {
            let [row, col] = [fields.row, fields.col].map(|field| record.field(field + shift));
            return Err(record.fault(format_args!(
                "row {row}, column {col} was already given on line {line}; keep one value for \
                 each cell"
            )));
        }
    }
    let (rows, cols) = (down.length, across.length);
    if rows as u128 * cols as u128 > SPARSEST * records.len() as u128 {
        return Err(Fault::new(format!(
            "{} values span a lattice of {rows}x{cols}; check the row and column numbers",
            records.len()
        )));
    }
    limits.check_page(&Page::new(rows, cols, 1, SampleType::F64))?;
    let cells = |field: usize| {
        records.iter().map(|&record| (record, record.field(field + shift))).collect::<Vec<_>>()
    };
    let numbers = |field: usize| {
        let mut plane = Grid::filled(rows, cols, f64::NAN);
        places
            .iter()
            .zip(read_all(&cells(field), table.separator, options)?)
            .for_each(|(&place, value)| plane[place] = value);
        Ok(plane)
    };
    let term = |wanted: &String| {
        let exact = names.iter().position(|name| name == wanted);
        let Some(field) =
            exact.or_else(|| names.iter().position(|name| simplified(name) == simplified(wanted)))
        else {
            return Err(
                header.fault(format_args!("there is no field {wanted:?}; give one of {names:?}"))
            );
        };
        if field == value {
            return Err(header.fault(format_args!(
                "{wanted:?} holds the values, so it cannot explain them; give another field"
            )));
        }
        let mut texts = Grid::from_fn(rows, cols, |_, _| None);
        // "None" is a common name for the control.
        let is_level = |text: &str| !is_missing(text) || text.eq_ignore_ascii_case("none");
        places
            .iter()
            .zip(cells(field))
            .for_each(|(&place, (_, text))| texts[place] = is_level(text).then(|| text.into()));
        Ok(Column {
            name: names[field].clone(),
            texts,
            numbers: numbers(field).map_err(|fault: Fault| fault.text),
        })
    };
    let columns = options.term_fields.iter().map(term).collect::<Outcome<_>>()?;
    Ok((numbers(value)?, Labels { rows: down.labels(), cols: across.labels(), columns }))
}
