//! Reading the directories of a file, and keeping account of the bytes that they take.

use std::collections::HashSet;
use std::ops::Range;

use super::directory::{Dialect, Directory, Entry};
use super::tag::{self, field};
use crate::io::fault::{Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::sample::integer;

/// Directories hang below each other at most this deep.
const DEEPEST: usize = 3;
/// From here on, tags are their vendors' own.
const FIRST_PRIVATE_TAG: u16 = 32768;

pub(super) struct Parsed {
    pub dialect: Dialect,
    /// Each with the index of the one that it hangs below, which comes before it.
    pub directories: Vec<(Directory, Option<usize>)>,
    /// Where the table of each of those starts.
    pub starts: Vec<u64>,
    /// Where the header, the directories and their values lie.
    pub ranges: Vec<Range<u64>>,
    pub notes: Vec<String>,
}

struct Parser<'a> {
    input: &'a Input,
    limits: &'a Limits,
    parsed: Parsed,
    seen: HashSet<u64>,
    bytes_read: u64,
}

impl Parser<'_> {
    fn bytes(&mut self, start: u64, length: u64) -> Outcome<Vec<u8>> {
        self.input.check_holds(start, length)?;
        self.bytes_read += length;
        self.limits.check_header(self.bytes_read)?;
        self.parsed.ranges.push(start..start + length);
        self.input.bytes(start, length)
    }

    fn number(&mut self, start: u64, size: usize) -> Outcome<u64> {
        Ok(integer(&self.bytes(start, size as u64)?, self.parsed.dialect.is_big_endian))
    }

    fn note(&mut self, text: String) {
        if self.parsed.notes.len() < 8 && !self.parsed.notes.contains(&text) {
            self.parsed.notes.push(text);
        }
    }

    /// Whether a whole table of entries lies at `start`.
    fn has_table_at(&self, start: u64) -> bool {
        let dialect = self.parsed.dialect;
        let count = self
            .input
            .bytes(start, dialect.count_size() as u64)
            .map_or(0, |bytes| integer(&bytes, dialect.is_big_endian));
        let length = count
            .saturating_mul(4 + 2 * dialect.offset_size() as u64)
            .saturating_add(dialect.count_size() as u64);
        (1..=65535).contains(&count) && self.input.check_holds(start, length).is_ok()
    }

    /// The directory at `start`, and where the next one is.
    fn directory(&mut self, start: u64, depth: usize) -> Outcome<(Directory, u64)> {
        let dialect @ Dialect { is_big_endian, .. } = self.parsed.dialect;
        let size = dialect.offset_size();
        let count = self.number(start, dialect.count_size())?;
        let start = start + dialect.count_size() as u64;
        let table = self.bytes(start, count.saturating_mul(4 + 2 * size as u64))?;
        let mut directory = Directory::new(is_big_endian);
        for entry in table.chunks_exact(4 + 2 * size) {
            let [tag, kind, count, offset] = [0..2, 2..4, 4..4 + size, 4 + size..entry.len()]
                .map(|part| integer(&entry[part], is_big_endian));
            let tag = tag as u16;
            let kind = kind as u16;
            let field = &entry[4 + size..];
            let Some(length) = field::size(kind).map(|size| count.saturating_mul(size as u64))
            else {
                directory.push(tag, Entry::Unknown { kind, count, field: field.to_vec() });
                continue;
            };
            let bytes = if length <= size as u64 {
                field[..length as usize].to_vec()
            } else if self.input.check_holds(offset, length).is_err()
                && (tag >= FIRST_PRIVATE_TAG && tag != tag::NODATA || kind == field::ASCII)
            {
                self.note(format!("its tag {tag} points outside the file, and is passed over"));
                continue;
            } else {
                self.bytes(offset, length)?
            };
            if !tag::DIRECTORY_POINTERS.contains(&tag) {
                directory.push(tag, Entry::Values { kind, bytes });
                continue;
            }
            // Editors often leave these pointers dangling, which must not cost the image.
            let start = integer(&bytes[..bytes.len().min(8)], is_big_endian);
            match (depth < DEEPEST && self.has_table_at(start))
                .then(|| self.directory(start, depth + 1))
            {
                Some(Ok((nested, _))) => directory.push(tag, Entry::Nested(nested)),
                _ => self.note(format!("its tag {tag} points at no directory, and is passed over")),
            }
        }
        Ok((directory, self.number(start + table.len() as u64, size).unwrap_or(0)))
    }

    fn chain(&mut self, mut start: u64, parent: Option<usize>, depth: usize) -> Outcome<()> {
        while start != 0 {
            if !self.seen.insert(start) {
                // Some writers both list and chain the directories below a page.
                intact!(parent.is_some(), "its pages form a loop");
                break;
            }
            self.limits.check_pages(self.seen.len() as u64)?;
            let is_first = self.parsed.directories.is_empty();
            if !is_first && !self.has_table_at(start) {
                self.note(
                    "a pointer to a further page leads nowhere; if pages are missing, the file \
                     was cut short"
                        .into(),
                );
                break;
            }
            self.parsed.starts.push(start);
            let (directory, index);
            ((directory, start), index) =
                (self.directory(start, 0)?, self.parsed.directories.len());
            let below = directory.numbers(tag::SUB_DIRECTORIES);
            self.parsed.directories.push((directory, parent));
            intact!(below.is_empty() || depth < DEEPEST, "its directories are nested too deeply");
            below.into_iter().try_for_each(|start| self.chain(start, Some(index), depth + 1))?;
        }
        Ok(())
    }
}

pub(super) fn parse(input: &Input, limits: &Limits) -> Outcome<Parsed> {
    let dialect = Dialect::of(&input.bytes(0, 4)?);
    let link = dialect.signature().len() as u64;
    let parsed = Parsed {
        dialect,
        directories: Vec::new(),
        starts: Vec::new(),
        ranges: std::iter::once(0..link).collect(),
        notes: Vec::new(),
    };
    let mut parser = Parser { input, limits, parsed, seen: HashSet::new(), bytes_read: 0 };
    let first = parser.number(link, dialect.offset_size())?;
    parser.chain(first, None, 0)?;
    intact!(!parser.parsed.directories.is_empty(), "it has no page");
    Ok(parser.parsed)
}
