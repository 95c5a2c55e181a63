//! Lattices in text tables and workbooks, as a matrix or in long form.

mod header;
mod long;
mod matrix;
mod number;
mod options;
mod positions;
mod records;
#[cfg(test)]
mod tests;
mod values;
mod workbook;

use std::io::Write;
use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) use long::level;
pub(crate) use options::TableOptions;

use super::atomic::Output;
use super::fault::{Fault, Outcome};
use super::format::Format;
use super::input::Input;
use super::limits::Limits;
use super::page::Page;
use super::rows::Rows;
use super::sample::{Kind, SampleType};
use super::sink::Sink;
use super::source::{InMemory, Labels, Opened};
use crate::grid::Plane;

/// Text takes more bytes than this for a value only if it is no table of numbers.
const MOST_BYTES_A_VALUE: u64 = 64;

/// Whether the start of a nameless stream could be text.
pub(super) fn looks_like_text(head: &[u8]) -> bool {
    records::decode(head).chars().all(|c| !c.is_control() || c.is_whitespace())
}

pub(super) fn open(
    input: &Input,
    format: Format,
    limits: &Limits,
    options: &TableOptions,
) -> Outcome<Opened> {
    limits.check_page(&Page::new(
        1,
        (input.length / MOST_BYTES_A_VALUE).max(1) as usize,
        1,
        SampleType::F64,
    ))?;
    let (bytes, mut notes) = (input.bytes(0, input.length)?, Vec::new());
    let table = match format {
        Format::Workbook => workbook::sheet(&bytes, options, &mut notes)?,
        _ => records::split(&records::decode(&bytes))?,
    };
    let (planes, labels) = parse(table, limits, options, &mut notes)?;
    let rows = planes.into_iter().map(|plane| Rows::from_planes(&[plane], SampleType::F64));
    let (pages, bytes): (Vec<_>, _) = rows.map(|rows| (rows.page, rows.bytes)).unzip();
    pages.iter().try_for_each(|page| limits.check_page(page))?;
    Ok(Opened { notes, labels, ..Opened::new(pages, InMemory::new(bytes)) })
}

/// Reads a table in long form whose lines are in memory.
#[cfg(feature = "cli")]
pub(crate) fn read_lines(
    lines: Vec<Vec<String>>,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Outcome<(Plane, Labels)> {
    let record = |(index, fields): (usize, Vec<String>)| records::Record {
        line: index + 1,
        fields: fields.iter().map(|field| field.trim().into()).collect(),
    };
    let records = lines.into_iter().enumerate().map(record).collect();
    let table = records::Table { records, separator: b'\t', merged: Vec::new() };
    let (planes, labels) = parse(table, &Limits::WHOLE, options, notes)?;
    planes.into_iter().zip(labels).next().ok_or_else(no_positions)
}

fn no_positions() -> Fault {
    Fault::new(
        "no line names the row and column fields; call them row and col, or give --row-field and \
         --col-field"
            .into(),
    )
}

fn parse(
    mut table: records::Table,
    limits: &Limits,
    options: &TableOptions,
    notes: &mut Vec<String>,
) -> Outcome<(Vec<Plane>, Vec<Labels>)> {
    let mut fields = header::find_header(&table, options);
    if fields.is_none() && options.has_header.is_none() && options.has_row_labels.is_none() {
        fields = header::find_lattice(&mut table, options, notes)?;
    }
    if let Some(fields) = fields.or_else(|| header::find_line(&table, options)) {
        table.fill_merged(fields.header);
        return long::read(&table, &fields, limits, options, notes);
    }
    let named =
        [&options.value_field, &options.row_field, &options.col_field, &options.group_field];
    if named.iter().any(|name| name.is_some()) {
        return Err(no_positions());
    }
    Ok((vec![matrix::read(table, options, notes)?], Vec::new()))
}

pub(super) struct Encoder {
    output: Output,
    page: Page,
    separator: char,
}

impl Encoder {
    pub fn new(output: Output, page: &Page, path: &Path) -> Self {
        let has_tabs =
            path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("csv"));
        Self { output, page: page.clone(), separator: if has_tabs { '\t' } else { ',' } }
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        let Page { sample, cols, .. } = self.page;
        for (index, bytes) in rows.chunks_exact(sample.bytes).enumerate() {
            match (sample.get(bytes, 0), sample.kind, sample.bytes) {
                (value, ..) if value.is_nan() => write!(self.output, "NA"),
                (_, Kind::Unsigned, _) => write!(self.output, "{}", SampleType::bits_of(bytes)),
                (_, Kind::Signed, 8) => {
                    write!(self.output, "{}", SampleType::bits_of(bytes) as i64)
                }
                (value, Kind::Signed, _) => write!(self.output, "{value}"),
                (value, _, 8) => write!(self.output, "{value:?}"),
                (value, ..) => write!(self.output, "{:?}", value as f32),
            }?;
            write!(
                self.output,
                "{}",
                if (index + 1).is_multiple_of(cols) { '\n' } else { self.separator }
            )?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, _: &[bool]) -> Outcome<()> {
        Ok(self.output.flush()?)
    }
}
