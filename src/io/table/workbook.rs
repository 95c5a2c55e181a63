//! The sheet of an Excel or OpenDocument workbook, as lines of text.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, DataRef, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Sheets};

use super::header::{find_header, simplified};
use super::number::{UNCOMPUTED, is_number};
use super::options::TableOptions;
use super::records::{Merged, Record, Table};
use crate::io::fault::{Fault, Outcome};

/// A table has at least this many lines with numbers.
const FEWEST_LINES: usize = 3;
/// The most that a sheet's lines in use, times the span of its columns, may be.
const MOST_CELLS: usize = 10_000_000;
/// The `fitness` of a sheet that has all that was asked for.
const PERFECT: usize = 3;

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

fn unreadable(cause: impl std::fmt::Display) -> Fault {
    Fault::of(
        crate::ErrorKind::Damaged,
        format!(
            "the workbook cannot be read ({cause}); remove any password, or save the sheet as CSV"
        ),
    )
}

/// The count of days that stands for a date or a duration must not pass for a measurement.
fn time_text(time: &ExcelDateTime) -> String {
    if time.is_duration() || time.as_f64() < 1.0 {
        let seconds = (time.as_f64().abs() * 86_400.0).round() as u64;
        let sign = if time.as_f64() < 0.0 { "-" } else { "" };
        return format!("{sign}{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}

fn text(cell: &Data) -> String {
    match cell {
        Data::DateTime(time) => time_text(time),
        other => other.to_string().trim().into(),
    }
}

/// The cells in use, by row, each with its column. A far cell costs no more than a near one.
#[derive(Default)]
struct Cells {
    rows: BTreeMap<u32, Vec<(u32, String)>>,
    count: usize,
}

impl Cells {
    fn too_many(sheet: &str) -> Fault {
        Fault::past_limit(format!(
            "the sheet {sheet:?} spans more than {MOST_CELLS} cells; delete any stray cell far to \
             the right, or save the sheet as CSV"
        ))
    }

    fn add(&mut self, (row, col): (u32, u32), text: String, sheet: &str) -> Outcome<()> {
        if !text.is_empty() {
            self.rows.entry(row).or_default().push((col, text));
            self.count += 1;
        }
        if self.count > MOST_CELLS { Err(Self::too_many(sheet)) } else { Ok(()) }
    }

    fn read(book: &mut Book, sheet: &str) -> Outcome<Self> {
        let mut cells = Self::default();
        match book {
            Sheets::Xlsx(book) => {
                let mut reader = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
                while let Some(cell) = reader.next_cell_with_formula().map_err(unreadable)? {
                    let is_uncomputed = cell.formula.is_some() && cell.value == DataRef::Empty;
                    let text =
                        if is_uncomputed { UNCOMPUTED.into() } else { text(&cell.value.into()) };
                    cells.add(cell.pos, text, sheet)?;
                }
            }
            Sheets::Xlsb(book) => {
                let mut reader = book.worksheet_cells_reader(sheet).map_err(unreadable)?;
                while let Some(cell) = reader.next_cell().map_err(unreadable)? {
                    cells.add(
                        cell.get_position(),
                        text(&cell.get_value().clone().into()),
                        sheet,
                    )?;
                }
            }
            // These are read whole when they are opened.
            Sheets::Xls(_) | Sheets::Ods(_) => {
                let range = book.worksheet_range(sheet).map_err(unreadable)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, col, cell) in range.used_cells() {
                    cells.add((top + row as u32, left + col as u32), text(cell), sheet)?;
                }
            }
        }
        Ok(cells)
    }
}

fn merged_cells(book: &mut Book, sheet: &str) -> Outcome<Vec<Dimensions>> {
    match book {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(sheet).map_err(unreadable),
        Sheets::Xlsb(book) => book.merge_cells_by_sheet_name(sheet).map_err(unreadable),
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(sheet).map_err(unreadable),
        Sheets::Ods(_) => Ok(Vec::new()),
    }
}

fn table(book: &mut Book, sheet: &str) -> Outcome<Table> {
    let Cells { rows, .. } = Cells::read(book, sheet)?;
    let cols = || rows.values().flatten().map(|&(col, _)| col as usize);
    let left = cols().min().unwrap_or(0);
    let width = cols().max().map_or(0, |right| right + 1 - left);
    if rows.len().saturating_mul(width) > MOST_CELLS {
        return Err(Cells::too_many(sheet));
    }
    let record = |(row, cells): (u32, Vec<(u32, String)>)| {
        let mut fields = vec![String::new(); width];
        cells.into_iter().for_each(|(col, text)| fields[col as usize - left] = text);
        Record { line: row as usize + 1, fields }
    };
    let merged = |Dimensions { start, end }: Dimensions| {
        let field = (start.1 as usize).checked_sub(left).filter(|&field| field < width)?;
        (end.0 > start.0)
            .then_some(Merged { lines: start.0 as usize + 1..=end.0 as usize + 1, field })
    };
    Ok(Table {
        records: rows.into_iter().map(record).collect(),
        separator: b'\t',
        merged: merged_cells(book, sheet)?.into_iter().filter_map(merged).collect(),
    })
}

/// How plainly a sheet holds the data: by numbers alone, by naming positions, or the values too.
fn fitness(table: &Table, options: &TableOptions) -> usize {
    let is_value = |field: &&String| is_number(field) || *field == UNCOMPUTED;
    let has_numbers = |record: &&Record| record.fields.iter().filter(is_value).count() > 1;
    if table.records.iter().filter(has_numbers).count() < FEWEST_LINES {
        return 0;
    }
    let Some(fields) = find_header(table, options) else { return 1 };
    let names = &table.records[fields.header].fields;
    let is_named =
        |wanted: &String| names.iter().any(|name| simplified(name) == simplified(wanted));
    if options.value_field.iter().chain(&options.term_fields).all(is_named) { PERFECT } else { 2 }
}

fn choose(bytes: &[u8], options: &TableOptions) -> Outcome<(Table, Option<String>)> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let sheets: Vec<_> =
        sheets.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect();
    let names: Vec<_> = sheets.iter().map(|(name, _)| name).collect();
    if let Some(wanted) = &options.sheet {
        let found = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
        let lacking =
            || Fault::new(format!("there is no sheet {wanted:?}; give --sheet one of {names:?}"));
        return Ok((table(&mut book, found.ok_or_else(lacking)?)?, None));
    }
    let (mut best, mut most, mut failure) = (None, 0, None);
    for (name, _) in sheets.iter().filter(|(_, is_visible)| *is_visible) {
        // A sheet that cannot be read matters only if no other holds the table.
        let Ok(table) = table(&mut book, name).map_err(|fault| failure = Some(fault)) else {
            continue;
        };
        let fitness = fitness(&table, options);
        if fitness > most {
            let note = format!("read the sheet {name:?}; choose another with --sheet");
            (best, most) = (Some((table, (names.len() > 1).then_some(note))), fitness);
        }
        if most == PERFECT {
            break;
        }
    }
    let none = || Fault::new(format!("no sheet holds a table of numbers; check {names:?}"));
    best.ok_or_else(|| failure.unwrap_or_else(none))
}

pub(super) fn sheet(
    bytes: &[u8],
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Outcome<Table> {
    let chosen = std::panic::catch_unwind(|| choose(bytes, options));
    let (table, note) = chosen.unwrap_or_else(|_| Err(unreadable("it is malformed")))?;
    notes.extend(note);
    Ok(table)
}
