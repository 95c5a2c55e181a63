//! Finding room in the output for chunks and directories.

use std::collections::VecDeque;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;

use super::contents::{Contents, gaps};
use super::directory::{Dialect, Directory};
use super::{micro_manager, tag};
use crate::io::atomic::Output;
use crate::io::fault::{Fault, Outcome};

pub(super) struct Placer {
    output: Output,
    position: u64,
    pub dialect: Dialect,
    /// The room between the parts of the original that stay where they were, and where the file
    /// ends.
    holes: VecDeque<Range<u64>>,
    pub end: u64,
    /// The places that hold the offset of a directory, each with its number in the main chain.
    pointers: Vec<(u64, usize)>,
}

impl Placer {
    /// An empty file, but for its header.
    pub fn new(output: Output, dialect: Dialect, ghost: &[u8]) -> Outcome<Self> {
        let (holes, pointers) = Default::default();
        let mut placer = Self { output, position: 0, dialect, holes, end: 0, pointers };
        placer.put(&[&dialect.signature(), &dialect.offset(0), ghost].concat())?;
        Ok(placer)
    }

    /// A copy of the original without these ranges, which are then free.
    pub fn around(output: Output, contents: &Contents, free: Vec<Range<u64>>) -> Outcome<Self> {
        let Contents { input, dialect, .. } = contents;
        let header = (dialect.signature().len() + dialect.offset_size()) as u64;
        let kept = gaps(
            free.into_iter().map(|range| range.start.max(header)..range.end).collect(),
            input.length,
        );
        let end = kept.last().map_or(0, |last| last.end);
        let mut placer = Self {
            output,
            position: 0,
            dialect: *dialect,
            holes: gaps(kept.clone(), end).into(),
            end,
            pointers: micro_manager::pointers(input, *dialect, contents.images.len()),
        };
        for range in kept {
            placer.seek(range.start)?;
            placer.position += input.copy(range, &mut placer.output)?;
        }
        Ok(placer)
    }

    fn seek(&mut self, position: u64) -> Outcome<()> {
        if position != self.position {
            self.position = self.output.seek(SeekFrom::Start(position))?;
        }
        Ok(())
    }

    pub fn write_at(&mut self, position: u64, bytes: &[u8]) -> Outcome<()> {
        self.seek(position)?;
        self.position += bytes.len() as u64;
        self.end = self.end.max(self.position);
        Ok(self.output.write_all(bytes)?)
    }

    /// Writes bytes into the first of the next few holes that has room, or else at the end, and
    /// returns where.
    pub fn put(&mut self, bytes: &[u8]) -> Outcome<u64> {
        let length = bytes.len() as u64;
        let start = match self.holes.iter().take(4).position(|hole| hole.end - hole.start >= length)
        {
            Some(index) => {
                self.holes.drain(..index);
                self.holes[0].start += length;
                self.holes[0].start - length
            }
            None => {
                self.holes.pop_front();
                self.end
            }
        };
        self.write_at(start, bytes).map(|()| start)
    }

    /// Writes the directories from `start` on, or else at the end, and links them. Each comes with
    /// the index of its parent.
    pub fn link(
        &mut self,
        mut directories: Vec<(Directory, Option<usize>)>,
        start: Option<u64>,
    ) -> Outcome<()> {
        let dialect = self.dialect;
        let starts = arrange(&mut directories, dialect, start.unwrap_or(self.end));
        let mut following = std::collections::HashMap::new();
        let mut next = vec![0; directories.len()];
        for (index, (_, parent)) in directories.iter().enumerate().rev() {
            next[index] = following.insert(*parent, starts[index]).unwrap_or(0);
        }
        for (((directory, _), &start), next) in directories.iter().zip(&starts).zip(next) {
            let (mut bytes, link) = directory.serialise(dialect, start);
            bytes[link..link + dialect.offset_size()].copy_from_slice(&dialect.offset(next));
            self.write_at(start, &bytes)?;
        }
        let chain: Vec<_> =
            directories.iter().zip(&starts).filter(|((_, parent), _)| parent.is_none()).collect();
        for (place, number) in std::mem::take(&mut self.pointers) {
            if let Some((_, start)) = chain.get(number) {
                self.write_at(place, &dialect.offset(**start))?;
            }
        }
        self.write_at(dialect.signature().len() as u64, &dialect.offset(starts[0]))
    }

    pub fn finish(mut self) -> Outcome<()> {
        if !self.dialect.is_big && self.end > u32::MAX.into() {
            return Err(Fault::past_limit(
                "it would grow past 4 GiB; convert the input to BigTIFF first".into(),
            ));
        }
        Ok(self.output.flush()?)
    }
}

/// Where each directory starts if they are laid down from `start` on, and where they end. Points
/// each at those below it.
pub(super) fn arrange(
    directories: &mut [(Directory, Option<usize>)],
    dialect: Dialect,
    start: u64,
) -> Vec<u64> {
    let mut children = vec![Vec::new(); directories.len()];
    directories
        .iter()
        .enumerate()
        .filter_map(|(index, entry)| Some((index, entry.1?)))
        .for_each(|(index, parent)| children[parent].push(index));
    let mut starts = vec![0; directories.len() + 1];
    // The first round only gives the lists their lengths.
    for _ in 0..2 {
        for ((directory, _), children) in directories.iter_mut().zip(&children) {
            directory.remove(&[tag::SUB_DIRECTORIES]);
            if !children.is_empty() {
                directory.set(
                    tag::SUB_DIRECTORIES,
                    dialect.offset_type(),
                    &children.iter().map(|&child| starts[child]).collect::<Vec<_>>(),
                );
            }
        }
        starts[0] = start.next_multiple_of(2);
        for (index, (directory, _)) in directories.iter().enumerate() {
            starts[index + 1] = starts[index] + directory.serialise(dialect, 0).0.len() as u64;
        }
    }
    starts
}
