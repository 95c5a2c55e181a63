//! Writing a DNG again. Only the strips or tiles that have changed are coded anew, in the codec that
//! they had, and every other byte keeps its offset, so that a maker's pointers hold.

use std::io::Write;
use std::sync::Arc;

use rayon::prelude::*;

use super::super::codec::Codec;
use super::super::contents::gaps;
use super::super::tag;
use super::Origin;
use super::table::Table;
use crate::io::atomic::Output;
use crate::io::fault::{Fault, Outcome};
use crate::io::page::Page;
use crate::io::sink::Sink;

/// RawImageDigest, NewRawImageDigest and RawDataUniqueID. All are optional, and would be wrong: a
/// reader would call the file damaged, or take it for the original in its cache.
const FINGERPRINTS: [u16; 3] = [50972, 51111, 50781];

pub(crate) struct Rewriter {
    output: Output,
    origin: Arc<Origin>,
    /// The rows of the active area that do not fill a band yet, and the sensor's row of the first.
    pending: Vec<u8>,
    top: usize,
    /// The chunks that have changed, by their index.
    recoded: Vec<Option<Vec<u8>>>,
}

/// Makes the rows of a DNG's page what the file will hold: no new value lies above the white level or
/// between two steps of the linearisation table.
pub(crate) fn round_changes(page: &Page, old: &[u8], new: &mut [u8]) {
    let Some(origin) = page.native.get::<Arc<Origin>>() else { return };
    let size = page.sample.bytes;
    for (old, new) in old
        .chunks(page.row_bytes())
        .zip(new.chunks_mut(page.row_bytes()))
        .filter(|(old, new)| old != new)
    {
        let samples = old.chunks(size).zip(new.chunks_mut(size)).enumerate();
        for (index, (_, new)) in samples.filter(|(_, (old, new))| old != new) {
            let white = origin.white.get(index % page.channels).or(origin.white.first());
            let value = page.sample.get(new, 0).min(white.copied().unwrap_or(f64::INFINITY));
            page.sample.set(new, 0, origin.raw.held(value));
        }
    }
}

impl Rewriter {
    pub fn new(output: Output, page: &Page) -> Outcome<Self> {
        let origin: &Arc<Origin> =
            page.native.get().ok_or_else(|| Fault::new("it is no DNG; use .tif".into()))?;
        let recoded = vec![None; origin.raw.layout.chunks.len()];
        Ok(Self {
            output,
            origin: origin.clone(),
            pending: Vec::new(),
            top: origin.active[0].start,
            recoded,
        })
    }

    /// Takes the active part of the next band from the pending rows.
    fn recode_band(&mut self, rows: usize) -> Outcome<()> {
        let Origin { raw, active: [_, cols], .. } = &*self.origin;
        let (page, band) = (raw.linear_page(), self.top / raw.band_rows());
        let chunks = raw.decode_band(band)?;
        let old = raw.assemble(band, &chunks)?;
        let (mut new, length) = (old.clone(), cols.len() * page.pixel_bytes());
        let lines = new.chunks_mut(page.row_bytes()).skip(self.top % raw.band_rows());
        for (line, active) in lines.zip(self.pending[..rows * length].chunks(length)) {
            line[cols.start * page.pixel_bytes()..][..length].copy_from_slice(active);
        }
        let recoded =
            raw.chunks_of(band).into_par_iter().zip(chunks).filter_map(|(index, mut chunk)| {
                raw.update(index, &mut chunk, &old, &new).then(|| Ok((index, raw.encode(chunk)?)))
            });
        for (index, bytes) in recoded.collect::<Outcome<Vec<_>>>()? {
            self.recoded[index] = Some(bytes);
        }
        self.pending.drain(..rows * length);
        self.top += rows;
        Ok(())
    }

    /// Lays all chunks into the room that the old ones had, in their order, and what does not fit at
    /// the end. Returns their offsets and lengths.
    fn lay_chunks(&mut self, file: &mut Vec<u8>) -> Vec<(u64, u64)> {
        let old = &self.origin.raw.layout.chunks;
        let range = |&(start, length): &(u64, u64)| start as usize..(start + length) as usize;
        let chunks: Vec<_> = (old.iter().zip(std::mem::take(&mut self.recoded)))
            .map(|(old, new)| new.unwrap_or_else(|| file[range(old)].to_vec()))
            .collect();
        old.iter().for_each(|old| file[range(old)].fill(0));
        // A zero that only brings the next chunk to an even offset is room too.
        let starts: std::collections::HashSet<_> = old.iter().map(|chunk| chunk.0).collect();
        let padded = old.iter().map(|&(start, length)| {
            let end = start + length;
            start
                ..end
                    + u64::from(
                        end % 2 == 1 && starts.contains(&(end + 1)) && file[end as usize] == 0,
                    )
        });
        let kept = gaps(padded.collect(), file.len() as u64);
        let end = kept.last().map_or(0, |last| last.end);
        file.truncate(end as usize);
        let mut rooms = gaps(kept, end).into_iter().peekable();
        let mut places = Vec::new();
        for chunk in chunks {
            let length = chunk.len() as u64;
            while rooms.next_if(|room| room.start + length > room.end).is_some() {}
            let start = match rooms.peek_mut() {
                Some(room) => {
                    room.start += length;
                    room.start - length
                }
                None => file.len() as u64,
            };
            file.resize(file.len().max((start + length) as usize), 0);
            file[range(&(start, length))].copy_from_slice(&chunk);
            places.push((start, length));
        }
        places
    }
}

impl Sink for Rewriter {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        self.pending.extend_from_slice(rows);
        loop {
            let Origin { raw, active: [active, cols], .. } = &*self.origin;
            let needed =
                (self.top + 1).next_multiple_of(raw.band_rows()).min(active.end) - self.top;
            if needed == 0
                || self.pending.len() < needed * cols.len() * raw.linear_page().pixel_bytes()
            {
                return Ok(());
            }
            self.recode_band(needed)?;
        }
    }

    fn finish(mut self: Box<Self>, _: &[bool]) -> Outcome<()> {
        let origin = self.origin.clone();
        let (raw, dialect) = (&origin.raw, origin.raw.dialect);
        let mut file = raw.input.bytes(0, raw.input.length)?;
        let has_changed = self.recoded.iter().any(Option::is_some);
        if raw.layout.codec == Codec::None {
            for (&(start, _), chunk) in raw.layout.chunks.iter().zip(&self.recoded) {
                chunk
                    .iter()
                    .for_each(|chunk| file[start as usize..][..chunk.len()].copy_from_slice(chunk));
            }
        } else if has_changed {
            let (offsets, lengths): (Vec<_>, Vec<_>) =
                self.lay_chunks(&mut file).into_iter().unzip();
            let mut table = Table { file: &mut file, dialect, start: origin.tables[1] as usize };
            [tag::TILE_OFFSETS, tag::STRIP_OFFSETS]
                .into_iter()
                .for_each(|tag| table.set(tag, &offsets));
            [tag::TILE_BYTES, tag::STRIP_BYTES]
                .into_iter()
                .for_each(|tag| table.set(tag, &lengths));
        }
        if has_changed {
            for start in origin.tables {
                let mut table = Table { file: &mut file, dialect, start: start as usize };
                FINGERPRINTS.into_iter().for_each(|tag| table.remove(tag));
            }
        }
        if !dialect.is_big && file.len() > u32::MAX as usize {
            return Err(Fault::past_limit(
                "it would grow past 4 GiB; write a .tif file instead".into(),
            ));
        }
        self.output.write_all(&file)?;
        Ok(self.output.flush()?)
    }
}
