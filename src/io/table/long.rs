//! Tables in long form: one line for each cell, with its row and its column, in any order.

use std::collections::HashMap;

use super::number::{is_missing, is_number};
use super::options::TableOptions;
use super::positions::{self, Axis};
use super::records::{Record, Table};
use super::values::read_all;
use crate::grid::{Grid, Plane};
use crate::io::fault::{Fault, Outcome};
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::sample::SampleType;
use crate::io::source::{Column, Labels};

const ROW_NAMES: [&str; 6] = ["row", "rows", "rownumber", "rowno", "rowindex", "rowid"];
const COL_NAMES: [&str; 10] =
    ["col", "cols", "column", "columns", "colnumber", "columnnumber", "colno", "colindex", "columnindex", "colid"];
/// Single letters count only in a short header, because they also label the columns of a matrix.
const LETTER_PAIRS: [[&str; 2]; 3] = [["y", "x"], ["i", "j"], ["r", "c"]];
/// Other names of the two positions in field trials and surveys. They count only if their fields do form a lattice.
const OTHER_PAIRS: [[&str; 2]; 9] = [
    ["range", "pass"],
    ["range", "col"],
    ["row", "range"],
    ["row", "bed"],
    ["row", "pass"],
    ["north", "east"],
    ["lat", "lon"],
    ["line", "sample"],
    ["y", "x"],
];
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

/// Finds long form by its content: two fields that together place every line on a lattice. A table without a header
/// gets one, which numbers the fields.
pub(super) fn find_lattice(
    table: &mut Table,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Outcome<Option<Fields>> {
    let has_numbers =
        |record: &Record| !record.is_comment() && record.fields.iter().filter(|f| is_number(f)).count() > 1;
    let Some(first) = table.records.iter().position(has_numbers) else { return Ok(None) };
    let pairs =
        positions::lattice_fields(&table.records[first..].iter().filter(|r| has_numbers(r)).collect::<Vec<_>>());
    let (Some(&(row, col)), width) = (pairs.first(), table.records[first].fields.len()) else { return Ok(None) };
    let is_header = |record: &Record| {
        names(record, table.separator).iter().filter(|name| !name.is_empty()).count() + 1 >= width.max(4)
    };
    let Some(header) = table.records[..first].iter().rposition(is_header) else {
        table.records.insert(
            first,
            Record { line: table.records[first].line, fields: (1..=width).map(|n| n.to_string()).collect() },
        );
        let given = |field: &Option<String>| field.as_ref()?.parse::<usize>().ok().filter(|n| (1..=width).contains(n));
        let (row, col) = match given(&options.row_field).zip(given(&options.col_field)) {
            Some((row, col)) => (row - 1, col - 1),
            None if width == 3 && pairs.len() == 1 => (row, col),
            None => return Err(table.records[first].fault(format_args!(
                "this looks like long form without a header; number the fields with --row-field {} --col-field {} and --column, or read a matrix with --header no",
                row + 1, col + 1
            ))),
        };
        notes.push(format!(
            "read as long form without a header, with rows in field {} and columns in field {}",
            row + 1,
            col + 1
        ));
        return Ok(Some(Fields { header: first, row, col }));
    };
    let names = names(&table.records[header], table.separator);
    let name =
        |field: usize| names.get(field.wrapping_sub(width.saturating_sub(names.len()))).map_or("", String::as_str);
    let is_called = |field: usize, stem: &str| {
        let first_word = name(field).split(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty()).unwrap_or("");
        if stem.len() == 1 { first_word.eq_ignore_ascii_case(stem) } else { simplified(first_word).starts_with(stem) }
    };
    let mut turned = pairs.iter().flat_map(|&(first, second)| [(first, second), (second, first)]);
    match turned.find(|&(row, col)| OTHER_PAIRS.iter().any(|stems| is_called(row, stems[0]) && is_called(col, stems[1]))) {
        Some((row, col)) if options.row_field.is_none() && options.col_field.is_none() => {
            notes.push(format!("rows are taken from {:?} and columns from {:?}, both from the lowest up", name(row), name(col)));
            let shift = width.saturating_sub(names.len());
            Ok(Some(Fields { header, row: row - shift, col: col - shift }))
        }
        _ => Err(table.records[header].fault(format_args!(
            "this looks like long form; if {:?} and {:?} are the positions, name them with --row-field and --col-field, or read a matrix with --header yes",
            name(row), name(col)
        ))),
    }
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
    let is_term = |index: usize| options.term_fields.iter().any(|term| simplified(term) == simplified(&names[index]));
    let chosen: Vec<_> = match &options.value_field {
        Some(wanted) if names.contains(wanted) => others.iter().copied().filter(|&i| names[i] == *wanted).collect(),
        Some(wanted) => others.iter().copied().filter(|&i| simplified(&names[i]) == simplified(wanted)).collect(),
        None => others.iter().copied().filter(|&i| has_numbers(i) && !is_term(i)).collect(),
    };
    match (&chosen[..], &options.value_field) {
        (&[only], _) => Ok(only),
        ([], Some(wanted)) => Err(format!("there is no field {wanted:?}; give --column one of {}", list(&others))),
        ([], None) => Err("no field holds numbers besides the row and the column; add one with the values".into()),
        (_, Some(wanted)) => Err(format!("several fields are called {wanted:?}; rename all but one")),
        (_, None) => Err(format!("several fields hold numbers; choose one of {} with --column", list(&chosen))),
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
    let is_data = |record: &&Record| !record.is_blank() && !record.is_comment() && !is_repeat(record);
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

    let axis = |field: usize| Axis::read(&records, field + shift, &names[field]);
    let (down, across) = (axis(fields.row)?, axis(fields.col)?);
    let places: Vec<_> = down.indices.iter().copied().zip(across.indices.iter().copied()).collect();
    let mut seen = HashMap::new();
    for (place, record) in places.iter().zip(&records) {
        if let Some(line) = seen.insert(place, record.line) {
            let [row, col] = [fields.row, fields.col].map(|field| record.field(field + shift));
            return Err(record.fault(format_args!(
                "row {row}, column {col} was already given on line {line}; keep one value for each cell"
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
    let cells = |field: usize| records.iter().map(|&record| (record, record.field(field + shift))).collect::<Vec<_>>();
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
        let Some(field) = exact.or_else(|| names.iter().position(|name| simplified(name) == simplified(wanted))) else {
            return Err(header.fault(format_args!("there is no field {wanted:?}; give one of {names:?}")));
        };
        if field == value {
            return Err(header
                .fault(format_args!("{wanted:?} holds the values, so it cannot explain them; give another field")));
        }
        let mut texts = Grid::from_fn(rows, cols, |_, _| None);
        // "None" is a common name for the control.
        let is_level = |text: &str| !is_missing(text) || text.eq_ignore_ascii_case("none");
        places
            .iter()
            .zip(cells(field))
            .for_each(|(&place, (_, text))| texts[place] = is_level(text).then(|| text.into()));
        Ok(Column { name: names[field].clone(), texts, numbers: numbers(field).map_err(|fault: Fault| fault.text) })
    };
    let columns = options.term_fields.iter().map(term).collect::<Outcome<_>>()?;
    Ok((numbers(value)?, Labels { rows: down.labels(), cols: across.labels(), columns }))
}
