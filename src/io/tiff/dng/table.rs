//! Changing the entries of a directory where they lie, so that all else in the file keeps its offset.

use super::super::directory::Dialect;
use super::super::tag::{self, field};
use crate::io::input::Input;
use crate::io::sample::integer;

/// Whether the first directory of a TIFF file says that it is a DNG.
pub(crate) fn is_dng(input: &Input) -> bool {
    let has_version = || {
        let dialect = Dialect::of(&input.bytes(0, 4).ok()?);
        let number = |at: u64, size: usize| {
            Some(integer(&input.bytes(at, size as u64).ok()?, dialect.is_big_endian))
        };
        let start = number(dialect.signature().len() as u64, dialect.offset_size())?;
        let count = number(start, dialect.count_size())?.min(u16::MAX.into());
        let table = input
            .bytes(start + dialect.count_size() as u64, count * entry_size(dialect) as u64)
            .ok()?;
        let mut tags = table
            .chunks(entry_size(dialect))
            .map(|entry| integer(&entry[..2], dialect.is_big_endian));
        Some(tags.any(|tag| tag == u64::from(tag::DNG_VERSION)))
    };
    has_version() == Some(true)
}

fn entry_size(dialect: Dialect) -> usize {
    4 + 2 * dialect.offset_size()
}

/// A directory that has been parsed before, in the bytes of its file.
pub(super) struct Table<'a> {
    pub file: &'a mut Vec<u8>,
    pub dialect: Dialect,
    pub start: usize,
}

impl Table<'_> {
    fn number(&self, at: usize, size: usize) -> usize {
        self.file
            .get(at..at + size)
            .map_or(0, |bytes| integer(bytes, self.dialect.is_big_endian) as usize)
    }

    fn put(&mut self, at: usize, bytes: &[u8]) {
        self.file[at..at + bytes.len()].copy_from_slice(bytes);
    }

    /// Where each entry starts.
    fn entries(&self) -> Vec<usize> {
        let (first, size) = (self.start + self.dialect.count_size(), entry_size(self.dialect));
        let all = (0..self.number(self.start, self.dialect.count_size()))
            .map(|index| first + index * size);
        all.take_while(|entry| entry + size <= self.file.len()).collect()
    }

    fn find(&self, tag: u16) -> Option<usize> {
        self.entries().into_iter().find(|&entry| self.number(entry, 2) == usize::from(tag))
    }

    pub fn remove(&mut self, tag: u16) {
        while let Some(entry) = self.find(tag) {
            let (entries, size) = (self.entries(), entry_size(self.dialect));
            // The offset of the next directory moves up with the entries.
            let end =
                self.file.len().min(entries[entries.len() - 1] + size + self.dialect.offset_size());
            self.file.copy_within(entry + size..end, entry);
            self.file[end - size..end].fill(0);
            self.put(
                self.start,
                &self.dialect.number(entries.len() as u64 - 1, self.dialect.count_size()),
            );
        }
    }

    /// Gives a tag that is there these offsets or lengths. They go to the end of the file if its old
    /// values took less room.
    pub fn set(&mut self, tag: u16, values: &[u64]) {
        let Some(entry) = self.find(tag) else { return };
        let (dialect, size) = (self.dialect, self.dialect.offset_size());
        let mut bytes: Vec<_> = values.iter().flat_map(|&value| dialect.offset(value)).collect();
        if bytes.len() > size {
            let old_size = field::size(self.number(entry + 2, 2) as u16).unwrap_or(0);
            let mut start = self.number(entry + 4 + size, size);
            if old_size * self.number(entry + 4, size) < bytes.len() {
                start = self.file.len().next_multiple_of(2);
            }
            self.file.resize(self.file.len().max(start + bytes.len()), 0);
            self.put(start, &bytes);
            bytes = dialect.offset(start as u64);
        }
        let kind = dialect.number(dialect.offset_type().into(), 2);
        self.put(entry + 2, &[kind, dialect.offset(values.len() as u64), bytes].concat());
    }
}
