//! Tables in long form: one line for each cell, with its row and its column, in any order.

use std::collections::HashMap;

use super::header::{Fields, names, simplified};
use super::number::{UNCOMPUTED, is_error, is_missing, is_number};
use super::options::TableOptions;
use super::positions;
use super::records::{Record, Table};
use super::values::{check_computed, read_all};
use crate::grid::{Grid, Plane};
use crate::io::fault::{Fault, Outcome};
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::sample::SampleType;
use crate::io::source::{Column, Labels};

/// The field that holds the values: the one asked for, or the only one with numbers.
fn value_field(
    names: &[String],
    fields: &Fields,
    has_numbers: impl Fn(usize) -> bool,
    options: &TableOptions,
) -> Result<usize, String> {
    let others: Vec<_> = (0..names.len())
        .filter(|&i| ![fields.row, fields.col].contains(&Some(i)) && !names[i].is_empty())
        .collect();
    let list = |indices: &[usize]| {
        indices.iter().map(|&i| format!("{:?}", names[i])).collect::<Vec<_>>().join(", ")
    };
    let is_term = |index: usize| {
        options
            .term_fields
            .iter()
            .chain(&options.group_field)
            .any(|term| simplified(term) == simplified(&names[index]))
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
    notes: &mut Vec<String>,
) -> Outcome<(Vec<Plane>, Vec<Labels>)> {
    let header = &table.records[fields.header];
    let names = names(header, table.separator);
    let is_repeat = |record: &Record| record.fields == header.fields && !is_number(header.field(0));
    let lines = table.records[fields.header + 1..].iter();
    let lines = lines.filter(|record| !record.is_blank() && !is_repeat(record)).collect();
    let mut records = without_comments(lines, fields, notes);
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
        2 * cells().filter(|&text| is_number(text) || text == UNCOMPUTED).count() > cells().count()
    };
    let value =
        value_field(names, fields, has_numbers, options).map_err(|cause| header.fault(cause))?;

    let field = |wanted: &String| {
        let exact = names.iter().position(|name| name == wanted);
        match exact.or_else(|| names.iter().position(|name| simplified(name) == simplified(wanted)))
        {
            None => {
                Err(header
                    .fault(format_args!("there is no field {wanted:?}; give one of {names:?}")))
            }
            Some(field) if field == value => Err(header.fault(format_args!(
                "{wanted:?} holds the values, so it cannot explain them; give another field"
            ))),
            Some(field) => Ok(field),
        }
    };
    let terms: Vec<_> = options.term_fields.iter().map(field).collect::<Outcome<_>>()?;
    let cells = |field: usize| {
        records.iter().map(|&record| (record, record.field(field + shift))).collect::<Vec<_>>()
    };
    let numbers = |field: usize| read_all(&cells(field), table.separator, options);
    if let Some(merged) = table.merged.iter().find(|merged| merged.field == value + shift) {
        return Err(Fault::new(format!(
            "line {}: one value is merged over several plots; give each plot its own",
            merged.lines.start()
        )));
    }
    let of_positions = [fields.row, fields.col].into_iter().flatten();
    of_positions
        .chain(terms.iter().copied())
        .try_for_each(|field| check_computed(&cells(field)))?;
    let values = numbers(value)?;
    let term_numbers: Vec<_> =
        terms.iter().map(|&field| numbers(field).map_err(|fault| fault.text)).collect();

    let mut lattice = |(group, lines): (Option<&str>, Vec<usize>)| {
        let chosen: Vec<_> = lines.iter().map(|&line| records[line]).collect();
        let axes = [fields.row, fields.col]
            .map(|field| field.map(|field| (field + shift, &*names[field])));
        let [down, across] = positions::read(&chosen, axes, notes)?;
        let (rows, cols) = (down.length, across.length);
        limits.check_page(&Page::new(rows, cols, 1, SampleType::F64))?;
        let places =
            || down.indices.iter().copied().zip(across.indices.iter().copied()).zip(&lines);
        let plane = |numbers: &Vec<f64>| {
            let mut plane = Grid::filled(rows, cols, f64::NAN);
            places().for_each(|(place, &line)| plane[place] = numbers[line]);
            plane
        };
        let column = |(&field, numbers): (&usize, &Result<Vec<f64>, String>)| {
            let mut texts = Grid::from_fn(rows, cols, |_, _| None);
            places().for_each(|(place, &line)| {
                texts[place] = level(records[line].field(field + shift)).map(String::from)
            });
            Column {
                name: names[field].clone(),
                texts,
                numbers: numbers.as_ref().map(plane).map_err(Clone::clone),
            }
        };
        let columns = terms.iter().zip(&term_numbers).map(column).collect();
        let labels = Labels {
            group: group.map(String::from),
            rows: down.labels(),
            cols: across.labels(),
            columns,
        };
        Ok((plane(&values), labels))
    };
    let groups = match &options.group_field {
        Some(wanted) => groups(&cells(field(wanted)?), &values, wanted)?,
        None => vec![(None, (0..records.len()).collect())],
    };
    groups.into_iter().map(&mut lattice).collect()
}

/// Leaves out the lines that start with #, unless that is part of a name such as the variety #12.
fn without_comments<'a>(
    mut records: Vec<&'a Record>,
    fields: &Fields,
    notes: &mut Vec<String>,
) -> Vec<&'a Record> {
    let mut uses = HashMap::<_, usize>::new();
    records.iter().for_each(|record| *uses.entry(record.field(0)).or_default() += 1);
    let starts_with_names = ![fields.row, fields.col].contains(&Some(0));
    let are_numbered = uses.keys().any(|first| is_number(first));
    let is_name = |text: &str| {
        let rest = &text[1..];
        let is_numeral = rest.starts_with(|c: char| c.is_ascii_digit()) && !are_numbered;
        let recurs = uses[text] > 1 && !rest.is_empty() && !rest.starts_with(' ');
        starts_with_names && !uses.contains_key(rest) && (is_numeral || recurs)
    };
    let mut plots_left_out = Vec::new();
    records.retain(|record| {
        if !record.is_comment() {
            return true;
        }
        let mut positions = [fields.row, fields.col].into_iter().flatten();
        let is_plot = positions.all(|field| is_number(record.field(field).trim_start_matches('#')));
        let is_kept = is_plot && is_name(record.field(0));
        if is_plot && !is_kept {
            plots_left_out.push(record.line);
        }
        is_kept
    });
    if let Some(first) = plots_left_out.first() {
        notes.push(format!(
            "{} plot(s) whose lines start with # are left out as comments, the first on line {first}",
            plots_left_out.len()
        ));
    }
    records
}

/// The level of a factor that a cell names, if any.
pub(crate) fn level(text: &str) -> Option<&str> {
    // "None" is a common name for the control.
    let is_named = !is_missing(text) || text.eq_ignore_ascii_case("none");
    (is_named && !is_error(text)).then_some(text)
}

type Group<'a> = (Option<&'a str>, Vec<usize>);

/// The lines of each level, in the order in which the levels first occur.
fn groups<'a>(cells: &[(&Record, &'a str)], values: &[f64], name: &str) -> Outcome<Vec<Group<'a>>> {
    let (mut groups, mut indices) = (Vec::<Group>::new(), HashMap::new());
    for (line, &(record, text)) in cells.iter().enumerate() {
        match level(text) {
            None if values[line].is_nan() => {}
            None => {
                return Err(
                    record.fault(format_args!("it has no {name:?}; fill that in on every line"))
                );
            }
            level => {
                let index = *indices.entry(level).or_insert(groups.len());
                groups.extend((index == groups.len()).then(|| (level, Vec::new())));
                groups[index].1.push(line);
            }
        }
    }
    if groups.is_empty() {
        return Err(Fault::new(format!("the field {name:?} is empty; give --by another")));
    }
    Ok(groups)
}
