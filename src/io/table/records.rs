//! From the bytes of a text file to lines of trimmed fields: the encoding and the separator.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::number::{is_error, is_missing, is_number};
use crate::io::fault::{Fault, Outcome};

/// The separator is told from this many lines at the end, where titles cannot mislead.
const SAMPLED_LINES: usize = 200;

pub(super) struct Record {
    /// Counted from 1.
    pub line: usize,
    pub fields: Vec<String>,
}

impl Record {
    pub fn field(&self, index: usize) -> &str {
        self.fields.get(index).map_or("", String::as_str)
    }

    pub fn is_blank(&self) -> bool {
        self.fields.iter().all(String::is_empty)
    }

    pub fn is_comment(&self) -> bool {
        let first = self.field(0);
        first.starts_with('#') && !is_missing(first) && !is_error(first)
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::new(format!("line {}: {cause}", self.line))
    }
}

pub(super) struct Table {
    /// Without the empty lines.
    pub records: Vec<Record>,
    /// A space stands for any run of white space.
    pub separator: u8,
    pub merged: Vec<Merged>,
}

/// A workbook's cell that spans several lines. Only the first of them holds its text.
pub(super) struct Merged {
    pub lines: std::ops::RangeInclusive<usize>,
    pub field: usize,
}

impl Table {
    /// Repeats each merged cell below the header on all of its lines, and forgets the others.
    pub fn fill_merged(&mut self, header: usize) {
        let header_line = self.records[header].line;
        self.merged.retain(|merged| *merged.lines.start() > header_line);
        for Merged { lines, field } in &self.merged {
            let first = self.records.partition_point(|record| record.line < *lines.start());
            let end = self.records.partition_point(|record| record.line <= *lines.end());
            if let Some((top, below)) = self.records[first..end].split_first_mut() {
                below
                    .iter_mut()
                    .for_each(|record| record.fields[*field] = top.field(*field).into());
            }
        }
    }
}

/// Text by its byte-order mark; without one as UTF-16 or UTF-8 if it looks so, and else as
/// Windows-1252. Digits and separators are the same in all legacy code pages.
pub(super) fn decode(bytes: &[u8]) -> String {
    let zeros =
        |first: usize| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let guess: &Encoding = match () {
        () if 4 * zeros(1) > bytes.len() => UTF_16LE,
        () if 4 * zeros(0) > bytes.len() => UTF_16BE,
        () if str::from_utf8(bytes).is_ok() => UTF_8,
        () => WINDOWS_1252,
    };
    let text = guess.decode(bytes).0;
    text.trim_end_matches(['\u{1a}', '\0'])
        .replace('\u{feff}', "")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

fn records(text: &str, separator: u8) -> Vec<Record> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let mut result = Vec::new();
    let mut line = 1;
    let mut counted = 0;
    for record in reader.records().map_while(Result::ok) {
        // The reader's own position lies before any empty lines that it skipped.
        let start = record.position().map_or(counted, |position| position.byte() as usize);
        let start =
            start + text.as_bytes()[start..].iter().take_while(|&&byte| byte == b'\n').count();
        line += text.as_bytes()[counted..start].iter().filter(|&&byte| byte == b'\n').count();
        counted = start;
        let fields = record.iter().filter(|field| separator != b' ' || !field.is_empty());
        let fields: Vec<String> =
            fields.map(|field| field.trim().trim_matches('"').trim().into()).collect();
        if fields.len() > 1
            || fields.first().is_some_and(|field| !field.is_empty() && !field.starts_with("```"))
        {
            result.push(Record { line, fields });
        }
    }
    result
}

fn guess_separator(text: &str) -> u8 {
    let lines: Vec<_> =
        text.lines().rev().filter(|line| !line.trim().is_empty()).take(SAMPLED_LINES).collect();
    let is_common = |separator: u8| {
        2 * lines
            .iter()
            .filter(|line| line.trim_matches([' ', '\t']).contains(char::from(separator)))
            .count()
            > lines.len()
    };
    let sample = lines.join("\n");
    let numbers = |separator| {
        records(&sample, separator)
            .iter()
            .flat_map(|record| &record.fields)
            .filter(|field| is_number(field))
            .count()
    };
    // Of the separators on most lines, the one that leaves the most numbers; a decimal comma leaves
    // no more than it cuts.
    let has_semicolons = is_common(b';') || is_common(b'\t');
    let candidates = b"\t;| ,"
        .iter()
        .copied()
        .filter(|&separator| is_common(separator) && !(separator == b',' && has_semicolons));
    let best = candidates.rev().max_by_key(|&separator| numbers(separator)).unwrap_or(b',');
    if best == b' ' && numbers(b' ') == 0 { b',' } else { best }
}

pub(super) fn split(text: &str) -> Outcome<Table> {
    if text.contains('\0') {
        return Err(Fault::new("this is no text file; save the table as CSV".into()));
    }
    // Excel reads and writes a first line that names the separator.
    let stated = text
        .trim_start_matches('"')
        .strip_prefix("sep=")
        .and_then(|rest| rest.bytes().next())
        .filter(u8::is_ascii);
    let separator = stated.unwrap_or_else(|| guess_separator(text));
    let mut records = if separator == b' ' {
        records(&text.replace('\t', " "), b' ')
    } else {
        records(text, separator)
    };
    records.drain(..usize::from(stated.is_some()).min(records.len()));
    Ok(Table { records, separator, merged: Vec::new() })
}
