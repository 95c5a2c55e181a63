//! Planes that are kept for a later pass: in memory while they are few, and else in a temporary file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;
use tempfile::SpooledTempFile;

use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::grid::pixels::Shape;
use crate::grid::windows::split_evenly;
use crate::locks::lock;

/// So many bytes stay in memory, and so many are read at a time for a median.
const HELD_BYTES: usize = 96 << 20;

pub(super) struct Spool {
    file: Mutex<SpooledTempFile>,
    shape: Shape,
    planes: usize,
}

fn failed(error: std::io::Error) -> Error {
    Error::UnsuitableData(format!(
        "the frames could not be kept in a temporary file ({error}); set TMPDIR to a folder with \
         room for four bytes a sample"
    ))
}

impl Spool {
    pub fn new(shape: Shape) -> Self {
        Self { file: SpooledTempFile::new(HELD_BYTES).into(), shape, planes: 0 }
    }

    /// No plane may be read before the last is pushed.
    pub fn push(&mut self, plane: &Grid<f32>) -> Result<()> {
        self.planes += 1;
        let bytes: Vec<_> = plane.values().iter().map(|value| value.to_ne_bytes()).collect();
        lock(&self.file).write_all(bytes.as_flattened()).map_err(failed)
    }

    /// Some rows of the plane that was pushed at this index.
    pub fn rows(&self, index: usize, rows: Range<usize>) -> Result<Grid<f32>> {
        let start = (index * self.shape.rows + rows.start) as u64 * (4 * self.shape.cols) as u64;
        let mut bytes = vec![[0; 4]; rows.len() * self.shape.cols];
        let file = &mut *lock(&self.file);
        file.seek(SeekFrom::Start(start)).map_err(failed)?;
        file.read_exact(bytes.as_flattened_mut()).map_err(failed)?;
        Grid::new(rows.len(), self.shape.cols, bytes.into_iter().map(f32::from_ne_bytes).collect())
    }

    /// The median of one channel, if each exposure has pushed its channels in turn. It is NaN where
    /// all are.
    pub fn median(&self, channel: usize) -> Result<Grid<f32>> {
        let Shape { rows, cols, channels } = self.shape;
        let mut medians = Grid::filled(rows, cols, f32::NAN);
        let height = (HELD_BYTES / (4 * cols * self.planes / channels)).max(1);
        for band in split_evenly(rows, height) {
            let indices = (channel..self.planes).step_by(channels);
            let parts: Vec<_> =
                indices.map(|index| self.rows(index, band.clone())).collect::<Result<_>>()?;
            let outputs = &mut medians.values_mut()[band.start * cols..band.end * cols];
            outputs
                .par_chunks_mut(RUN)
                .enumerate()
                .for_each(|(run, outputs)| median_of_run(&parts, run * RUN, outputs));
        }
        Ok(medians)
    }
}

/// So many pixels are gathered from each exposure at a time, which uses each line of the cache whole.
const RUN: usize = 32;

fn median_of_run(parts: &[Grid<f32>], start: usize, medians: &mut [f32]) {
    // As integers, floats keep their order and are compared faster. The map is its own inverse.
    let ordered = |bits: i32| bits ^ ((bits >> 31) as u32 >> 1) as i32;
    let mut stacks = vec![Vec::with_capacity(parts.len()); medians.len()];
    for part in parts {
        for (stack, value) in stacks.iter_mut().zip(&part.values()[start..]) {
            if !value.is_nan() {
                stack.push(ordered(value.to_bits() as i32));
            }
        }
    }
    for (median, stack) in
        medians.iter_mut().zip(&mut stacks).filter(|(_, stack)| !stack.is_empty())
    {
        let count = stack.len();
        let (below, &mut upper, _) = stack.select_nth_unstable(count / 2);
        let lower =
            if count % 2 == 0 { below.iter().copied().max().unwrap_or(upper) } else { upper };
        let [lower, upper] = [lower, upper].map(|bits| f32::from_bits(ordered(bits) as u32));
        *median = lower.midpoint(upper);
    }
}
