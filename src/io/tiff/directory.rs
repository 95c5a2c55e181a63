//! TIFF directories: tags with their values kept as raw bytes in the file's byte order.

use super::tag::field;
use crate::io::sample::integer;

/// The byte order and the size of offsets.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub is_big_endian: bool,
    pub is_big: bool,
}

fn encode(value: u64, size: usize, is_big_endian: bool) -> Vec<u8> {
    if is_big_endian {
        value.to_be_bytes()[8 - size..].to_vec()
    } else {
        value.to_le_bytes()[..size].to_vec()
    }
}

impl Dialect {
    /// From the first four bytes of a file.
    pub fn of(head: &[u8]) -> Self {
        Self { is_big_endian: head[0] == b'M', is_big: head[2].max(head[3]) == 43 }
    }

    pub fn offset_size(self) -> usize {
        if self.is_big { 8 } else { 4 }
    }

    pub fn count_size(self) -> usize {
        if self.is_big { 8 } else { 2 }
    }

    pub fn number(self, value: u64, size: usize) -> Vec<u8> {
        encode(value, size, self.is_big_endian)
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
        order
            .iter()
            .copied()
            .chain(words.iter().flat_map(|&word| encode(word, 2, self.is_big_endian)))
            .collect()
    }
}

#[derive(Clone)]
pub(super) enum Entry {
    Values {
        kind: u16,
        bytes: Vec<u8>,
    },
    Nested(Directory),
    /// Of an unknown type: the count and the value, as they stand in the table.
    Unknown {
        kind: u16,
        count: u64,
        field: Vec<u8>,
    },
}

#[derive(Clone, Default)]
pub(super) struct Directory {
    pub is_big_endian: bool,
    /// In the order of their tags. A tag may occur twice, and then the first counts.
    entries: Vec<(u16, Entry)>,
}

impl Directory {
    pub fn new(is_big_endian: bool) -> Self {
        Self { is_big_endian, entries: Vec::new() }
    }

    fn get(&self, tag: u16) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.0 == tag).map(|entry| &entry.1)
    }

    /// Adds an entry, after any of the same tag.
    pub fn push(&mut self, tag: u16, entry: Entry) {
        self.entries.insert(self.entries.partition_point(|other| other.0 <= tag), (tag, entry));
    }

    pub fn tags(&self) -> impl Iterator<Item = u16> {
        self.entries.iter().map(|entry| entry.0)
    }

    /// Whether this directory or one nested in it has the tag.
    pub fn holds(&self, tag: u16) -> bool {
        self.entries.iter().any(|entry| {
            entry.0 == tag || matches!(&entry.1, Entry::Nested(nested) if nested.holds(tag))
        })
    }

    /// Rewrites every value of a tag that is valid text, and returns whether any changed.
    pub fn edit_texts(&mut self, tag: u16, edit: impl Fn(&str) -> String) -> bool {
        let mut has_changed = false;
        for (_, entry) in self.entries.iter_mut().filter(|entry| entry.0 == tag) {
            if let Entry::Values { kind: field::ASCII, bytes } = entry
                && let Ok(text) = str::from_utf8(bytes).map(&edit)
            {
                has_changed |= text.as_bytes() != &bytes[..];
                *bytes = text.into_bytes();
            }
        }
        has_changed
    }

    /// Adds the entries of another directory of the same byte order.
    pub fn absorb(&mut self, other: Self) {
        other.entries.into_iter().for_each(|(tag, entry)| self.push(tag, entry));
    }

    pub fn bytes(&self, tag: u16) -> Option<&[u8]> {
        if let Entry::Values { bytes, .. } = self.get(tag)? { Some(bytes) } else { None }
    }

    /// The integer values of a tag, with a rational as two. Empty if the tag is absent.
    pub fn numbers(&self, tag: u16) -> Vec<u64> {
        let Some(Entry::Values { kind, bytes }) = self.get(tag) else { return Vec::new() };
        let size = if *kind == field::RATIONAL { 4 } else { field::size(*kind).unwrap_or(1) };
        bytes.chunks_exact(size).map(|value| integer(value, self.is_big_endian)).collect()
    }

    /// The values of a tag of unsigned integers or rationals.
    pub fn reals(&self, tag: u16) -> Vec<f64> {
        let numbers = self.numbers(tag);
        match self.get(tag) {
            Some(Entry::Values { kind: field::RATIONAL, .. }) => {
                numbers.chunks_exact(2).map(|pair| pair[0] as f64 / pair[1] as f64).collect()
            }
            _ => numbers.into_iter().map(|number| number as f64).collect(),
        }
    }

    pub fn number(&self, tag: u16) -> Option<u64> {
        self.numbers(tag).first().copied()
    }

    pub fn text(&self, tag: u16) -> Option<String> {
        Some(String::from_utf8_lossy(self.bytes(tag)?).trim_end_matches('\0').into())
    }

    pub fn set_bytes(&mut self, tag: u16, kind: u16, bytes: Vec<u8>) {
        self.remove(&[tag]);
        self.push(tag, Entry::Values { kind, bytes });
    }

    pub fn set_text(&mut self, tag: u16, text: &str) {
        self.set_bytes(tag, field::ASCII, [text.replace('\0', " ").as_bytes(), &[0]].concat());
    }

    pub fn set(&mut self, tag: u16, kind: u16, values: &[u64]) {
        let size = if kind == field::RATIONAL { 4 } else { field::size(kind).unwrap_or(1) };
        self.set_bytes(
            tag,
            kind,
            values.iter().flat_map(|&value| encode(value, size, self.is_big_endian)).collect(),
        );
    }

    /// A directory with only these tags; `None` if there is none of them.
    pub fn only(&self, tags: &[u16]) -> Option<Self> {
        let entries: Vec<_> =
            self.entries.iter().filter(|entry| tags.contains(&entry.0)).cloned().collect();
        (!entries.is_empty()).then_some(Self { entries, ..*self })
    }

    pub fn remove(&mut self, tags: &[u16]) {
        self.entries.retain(|entry| !tags.contains(&entry.0));
    }

    /// The directory as it is stored at the even offset `start`, and where in those bytes the next
    /// one's offset goes.
    pub fn serialise(&self, dialect: Dialect, start: u64) -> (Vec<u8>, usize) {
        let number = |value: usize, size| encode(value as u64, size, dialect.is_big_endian);
        let size = dialect.offset_size();
        let link = dialect.count_size() + self.entries.len() * (4 + 2 * size);
        let mut table = number(self.entries.len(), dialect.count_size());
        let mut values = Vec::new();
        for &(tag, ref entry) in &self.entries {
            let position = start + (link + size + values.len()) as u64;
            let (kind, count, mut value) = match entry {
                Entry::Nested(nested) => {
                    values.extend(nested.serialise(dialect, position).0);
                    (dialect.offset_type(), 1, dialect.offset(position))
                }
                Entry::Unknown { kind, count, field } => (*kind, *count as usize, field.clone()),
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
            table.extend(
                [number(tag.into(), 2), number(kind.into(), 2), number(count, size), value]
                    .concat(),
            );
        }
        ([table, dialect.offset(0), values].concat(), link)
    }
}
