//! TIFF directories: tags with their values kept as raw bytes in the file's byte order.

use std::collections::{BTreeMap, HashSet};

use super::tag::{self, field};
use crate::io::fault::{Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::Limits;

/// The byte order and the size of offsets.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub is_big_endian: bool,
    pub is_big: bool,
}

fn decode(bytes: &[u8], is_big_endian: bool) -> u64 {
    let push = |sum: u64, &byte: &u8| sum << 8 | u64::from(byte);
    if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
}

fn encode(value: u64, size: usize, is_big_endian: bool) -> Vec<u8> {
    if is_big_endian { value.to_be_bytes()[8 - size..].to_vec() } else { value.to_le_bytes()[..size].to_vec() }
}

impl Dialect {
    fn offset_size(self) -> usize {
        if self.is_big { 8 } else { 4 }
    }

    fn count_size(self) -> usize {
        if self.is_big { 8 } else { 2 }
    }

    pub fn offset(self, value: u64) -> Vec<u8> {
        encode(value, self.offset_size(), self.is_big_endian)
    }

    pub fn offset_type(self) -> u16 {
        if self.is_big { field::LONG8 } else { field::LONG }
    }

    /// The file's header up to the offset of the first directory.
    pub fn signature(self) -> Vec<u8> {
        let words: &[u64] = if self.is_big { &[43, 8, 0] } else { &[42] };
        let order = if self.is_big_endian { b"MM" } else { b"II" };
        order.iter().copied().chain(words.iter().flat_map(|&word| encode(word, 2, self.is_big_endian))).collect()
    }
}

#[derive(Clone)]
enum Entry {
    Values { kind: u16, bytes: Vec<u8> },
    Nested(Directory),
}

#[derive(Clone, Default)]
pub(crate) struct Directory {
    pub is_big_endian: bool,
    entries: BTreeMap<u16, Entry>,
}

impl Directory {
    pub fn bytes(&self, tag: u16) -> Option<&[u8]> {
        if let Entry::Values { bytes, .. } = self.entries.get(&tag)? { Some(bytes) } else { None }
    }

    /// The integer values of a tag, with a rational as two. Empty if the tag is absent.
    pub fn numbers(&self, tag: u16) -> Vec<u64> {
        let Some(Entry::Values { kind, bytes }) = self.entries.get(&tag) else { return Vec::new() };
        let size = if *kind == field::RATIONAL { 4 } else { field::size(*kind).unwrap_or(1) };
        bytes.chunks_exact(size).map(|value| decode(value, self.is_big_endian)).collect()
    }

    pub fn number(&self, tag: u16) -> Option<u64> {
        self.numbers(tag).first().copied()
    }

    pub fn text(&self, tag: u16) -> Option<String> {
        Some(String::from_utf8_lossy(self.bytes(tag)?).trim_end_matches('\0').into())
    }

    pub fn set_bytes(&mut self, tag: u16, kind: u16, bytes: Vec<u8>) {
        self.entries.insert(tag, Entry::Values { kind, bytes });
    }

    pub fn set_text(&mut self, tag: u16, text: &str) {
        self.set_bytes(tag, field::ASCII, [text.replace('\0', " ").as_bytes(), &[0]].concat());
    }

    pub fn set(&mut self, tag: u16, kind: u16, values: &[u64]) {
        let size = if kind == field::RATIONAL { 4 } else { field::size(kind).unwrap_or(1) };
        self.set_bytes(tag, kind, values.iter().flat_map(|&value| encode(value, size, self.is_big_endian)).collect());
    }

    /// A directory with only these tags; `None` if there is none of them.
    pub fn only(&self, tags: &[u16]) -> Option<Self> {
        let entries: BTreeMap<_, _> =
            tags.iter().filter_map(|&tag| Some((tag, self.entries.get(&tag)?.clone()))).collect();
        (!entries.is_empty()).then_some(Self { entries, ..*self })
    }

    pub fn remove(&mut self, tags: &[u16]) {
        self.entries.retain(|tag, _| !tags.contains(tag));
    }

    /// The directory as it is stored at the even offset `start`, and where in those bytes the next one's offset goes.
    pub(super) fn serialise(&self, dialect: Dialect, start: u64) -> (Vec<u8>, usize) {
        let number = |value: usize, size| encode(value as u64, size, dialect.is_big_endian);
        let size = dialect.offset_size();
        let link = dialect.count_size() + self.entries.len() * (4 + 2 * size);
        let (mut table, mut values) = (number(self.entries.len(), dialect.count_size()), Vec::new());
        for (&tag, entry) in &self.entries {
            let position = start + (link + size + values.len()) as u64;
            let (kind, count, mut value) = match entry {
                Entry::Nested(nested) => {
                    values.extend(nested.serialise(dialect, position).0);
                    (dialect.offset_type(), 1, dialect.offset(position))
                }
                Entry::Values { kind, bytes } => {
                    let is_inline = bytes.len() <= size;
                    values.extend(if is_inline { &[][..] } else { bytes });
                    (
                        *kind,
                        bytes.len() / field::size(*kind).unwrap_or(1),
                        if is_inline { bytes.clone() } else { dialect.offset(position) },
                    )
                }
            };
            values.resize(values.len().next_multiple_of(2), 0);
            value.resize(size, 0);
            table.extend([number(tag.into(), 2), number(kind.into(), 2), number(count, size), value].concat());
        }
        ([table, dialect.offset(0), values].concat(), link)
    }
}

struct Parser<'a> {
    input: &'a Input,
    limits: &'a Limits,
    dialect: Dialect,
    bytes_read: u64,
}

impl Parser<'_> {
    fn bytes(&mut self, start: u64, length: u64) -> Outcome<Vec<u8>> {
        self.input.check_holds(start, length)?;
        self.bytes_read += length;
        self.limits.check_header(self.bytes_read)?;
        self.input.bytes(start, length)
    }

    fn number(&mut self, start: u64, size: usize) -> Outcome<u64> {
        Ok(decode(&self.bytes(start, size as u64)?, self.dialect.is_big_endian))
    }

    /// The directory at `start`, and where its link to the next one is.
    fn directory(&mut self, start: u64, depth: usize) -> Outcome<(Directory, u64)> {
        let (size, is_big_endian) = (self.dialect.offset_size(), self.dialect.is_big_endian);
        let count = self.number(start, self.dialect.count_size())?;
        let start = start + self.dialect.count_size() as u64;
        let table = self.bytes(start, count.saturating_mul(4 + 2 * size as u64))?;
        let mut directory = Directory { is_big_endian, entries: BTreeMap::new() };
        for entry in table.chunks_exact(4 + 2 * size) {
            let [tag, kind, count, offset] =
                [0..2, 2..4, 4..4 + size, 4 + size..entry.len()].map(|part| decode(&entry[part], is_big_endian));
            let (tag, kind) = (tag as u16, kind as u16);
            // The specification has readers pass over types that they do not know.
            let Some(length) = field::size(kind).map(|size| count.saturating_mul(size as u64)) else { continue };
            let bytes = if length <= size as u64 {
                entry[4 + size..][..length as usize].to_vec()
            } else {
                self.bytes(offset, length)?
            };
            directory.set_bytes(tag, kind, bytes);
            if tag::DIRECTORY_POINTERS.contains(&tag) {
                // Editors often leave these pointers dangling, which must not cost the image.
                let nested =
                    directory.number(tag).filter(|_| depth < 2).and_then(|start| self.directory(start, depth + 1).ok());
                directory.entries.remove(&tag);
                directory.entries.extend(nested.map(|(nested, _)| (tag, Entry::Nested(nested))));
            }
        }
        Ok((directory, start + table.len() as u64))
    }
}

/// The file's chain of directories.
pub(super) fn read_all(input: &Input, limits: &Limits) -> Outcome<(Dialect, Vec<Directory>)> {
    let head = input.bytes(0, 4)?;
    let dialect = Dialect { is_big_endian: head[0] == b'M', is_big: head[2].max(head[3]) == 43 };
    let mut parser = Parser { input, limits, dialect, bytes_read: 0 };
    let (mut directories, mut seen) = (Vec::new(), HashSet::new());
    let mut link = dialect.signature().len() as u64;
    loop {
        let start = parser.number(link, dialect.offset_size())?;
        if start == 0 {
            return Ok((dialect, directories));
        }
        intact!(seen.insert(start), "its pages form a loop");
        limits.check_pages(seen.len() as u64)?;
        let directory;
        (directory, link) = parser.directory(start, 0)?;
        directories.push(directory);
    }
}
