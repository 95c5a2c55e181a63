//! Tables in long form: one line for each cell, with its row and its column, in any order.

use std::collections::HashMap;

use super::TableOptions;
use super::number::{is_missing, is_number, read_all, whole};
use super::records::{Record, Table};
use crate::grid::{Grid, Plane};
use crate::io::fault::{Fault, Outcome};
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::sample::SampleType;

const ROW_NAMES: [&str; 6] = ["row", "rows", "rownumber", "rowno", "rowindex", "rowid"];
const COL_NAMES: [&str; 10] =
    ["col", "cols", "column", "columns", "colnumber", "columnnumber", "colno", "colindex", "columnindex", "colid"];
/// Single letters count only in a short header, because they also label the columns of a matrix.
const LETTER_PAIRS: [[&str; 2]; 3] = [["y", "x"], ["i", "j"], ["r", "c"]];
const LONGEST_LETTER_HEADER: usize = 8;
/// A lattice with fewer values than one in this many cells comes from a mistyped position.
const SPARSEST: u128 = 1000;

/// Where the header is, and its row and column fields.
pub(super) struct Fields {
    header: usize,
    row: usize,
    col: usize,
}

fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The header's names. In a table separated by spaces, a leading `#` is a field of its own but names nothing.
fn names(header: &Record, separator: u8) -> &[String] {
    &header.fields[usize::from(separator == b' ' && header.field(0) == "#")..]
}

pub(super) fn find_header(table: &Table, options: &TableOptions) -> Option<Fields> {
    let is_data = |record: &Record| {
        !record.is_comment()
            && 2 * record.fields.iter().filter(|field| is_number(field)).count() > record.fields.len().max(4)
    };
    let above = table.records.iter().position(is_data).unwrap_or(table.records.len());
    // The last candidate, because a title may speak of rows and columns too.
    table.records[..above]
        .iter()
        .enumerate()
        .rev()
        .find_map(|(header, record)| {
            let names: Vec<_> = names(record, table.separator).iter().map(|name| simplified(name)).collect();
            let find = |given: &Option<String>, usual: &[&str]| match given {
                Some(given) => names.iter().position(|name| *name == simplified(given)),
                None => names.iter().position(|name| usual.contains(&name.as_str())),
            };
            let pair =
                |rows: &[&str], cols: &[&str]| find(&options.row_field, rows).zip(find(&options.col_field, cols));
            let by_letter = || {
                LETTER_PAIRS
                    .iter()
                    .filter(|_| names.len() <= LONGEST_LETTER_HEADER)
                    .find_map(|[row, col]| pair(&[row], &[col]))
            };
            let (row, col) = pair(&ROW_NAMES, &COL_NAMES).or_else(by_letter)?;
            // "20 rows 25 columns" is a title.
            (!record.fields.iter().any(|field| is_number(field)) || names.len() > 4 && table.separator != b' ')
                .then_some(Fields { header, row, col })
        })
        .map(|fields| {
            // A header repeated further down is the same header.
            let first = table.records.iter().position(|record| record.fields == table.records[fields.header].fields);
            Fields { header: first.unwrap_or(fields.header), ..fields }
        })
}

/// The field that holds the values: the one asked for, or the only one with numbers.
fn value_field(
    names: &[String],
    fields: &Fields,
    has_numbers: impl Fn(usize) -> bool,
    options: &TableOptions,
) -> Result<usize, String> {
    let others: Vec<_> =
        (0..names.len()).filter(|&i| i != fields.row && i != fields.col && !names[i].is_empty()).collect();
    let list = |indices: &[usize]| indices.iter().map(|&i| format!("{:?}", names[i])).collect::<Vec<_>>().join(", ");
    let chosen: Vec<_> = match &options.value_field {
        Some(wanted) if names.contains(wanted) => others.iter().copied().filter(|&i| names[i] == *wanted).collect(),
        Some(wanted) => others.iter().copied().filter(|&i| simplified(&names[i]) == simplified(wanted)).collect(),
        None => others.iter().copied().filter(|&i| has_numbers(i)).collect(),
    };
    match (&chosen[..], &options.value_field) {
        (&[only], _) => Ok(only),
        ([], Some(wanted)) => Err(format!("there is no field {wanted:?}; give --column one of {}", list(&others))),
        ([], None) => Err("no field holds numbers besides the row and the column; add one with the values".into()),
        (_, Some(wanted)) => Err(format!("several fields are called {wanted:?}; rename all but one")),
        (_, None) => Err(format!("several fields hold numbers; choose one of {} with --column", list(&chosen))),
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The index of each position along its axis, with the axis' length. Positions may start anywhere and step evenly.
fn indices(positions: &[i64]) -> (Vec<usize>, usize) {
    let first = positions.iter().copied().min().unwrap_or(0);
    let step = positions.iter().fold(0, |step, position| gcd(step, position.abs_diff(first))).max(1);
    let indices: Vec<_> = positions.iter().map(|position| (position.abs_diff(first) / step) as usize).collect();
    let length = indices.iter().max().map_or(0, |last| last + 1);
    (indices, length)
}

pub(super) fn read(table: &Table, fields: &Fields, limits: &Limits, options: &TableOptions) -> Outcome<Plane> {
    let header = &table.records[fields.header];
    let names = names(header, table.separator);
    let is_data = |record: &&Record| !record.is_blank() && !record.is_comment() && record.fields != header.fields;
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
        let cause = "every line has one field more than the header, from row names or from decimal commas; add the missing heading, or separate the fields with semicolons";
        return Err(records[0].fault(cause));
    }
    for record in &records {
        let (count, expected) = (record.fields.len(), names.len() + shift);
        if record.fields.iter().skip(expected).any(|field| !field.is_empty())
            || count < expected && table.separator == b' ' && expected > 3 + shift
        {
            return Err(record.fault(format_args!("it has {count} fields where {expected} are expected; quote any text with separators, and write NA for a missing value")));
        }
    }
    let has_numbers = |field: usize| {
        let cells = || records.iter().map(|record| record.field(field + shift)).filter(|text| !is_missing(text));
        2 * cells().filter(|text| is_number(text)).count() > cells().count()
    };
    let value = value_field(names, fields, has_numbers, options).map_err(|cause| header.fault(cause))?;

    let positions = |field: usize| -> Outcome<Vec<i64>> {
        let position = |record: &&Record| {
            let (name, text) = (&names[field], record.field(field + shift));
            whole(text).ok_or_else(|| record.fault(format_args!("{text:?} in the field {name:?} is no whole number; number the rows and columns, and remove other lines")))
        };
        records.iter().map(position).collect()
    };
    let (row_positions, col_positions) = (positions(fields.row)?, positions(fields.col)?);
    let mut seen = HashMap::new();
    for ((row, col), record) in row_positions.iter().zip(&col_positions).zip(&records) {
        if let Some(line) = seen.insert((row, col), record.line) {
            return Err(record.fault(format_args!(
                "row {row}, column {col} was already given on line {line}; keep one value for each cell"
            )));
        }
    }
    let ((row_indices, rows), (col_indices, cols)) = (indices(&row_positions), indices(&col_positions));
    if rows as u128 * cols as u128 > SPARSEST * records.len() as u128 {
        return Err(Fault(format!(
            "{} values span a lattice of {rows}x{cols}; check the row and column numbers",
            records.len()
        )));
    }
    limits.check_page(&Page::new(rows, cols, 1, SampleType::F64))?;
    let cells: Vec<_> = records.iter().map(|&record| (record, record.field(value + shift))).collect();
    let mut plane = Grid::filled(rows, cols, f64::NAN);
    for (place, value) in row_indices.into_iter().zip(col_indices).zip(read_all(&cells, table.separator, options)?) {
        plane[place] = value;
    }
    Ok(plane)
}
