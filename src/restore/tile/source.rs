//! What every method reads: a band of rows with a margin, and what is known about its pixels.

use std::ops::Range;

use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Place};

#[derive(Clone, Debug)]
pub(crate) struct Band {
    /// The rows that the band produces.
    pub rows: Range<usize>,
    /// The rows that it reads.
    pub context: Range<usize>,
}

/// A page, or as much of it as a band needs, with what is known about its pixels.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub pixels: &'a dyn Pixels,
    /// The standard deviation of each sample.
    pub noise: Option<&'a dyn Pixels>,
    /// The other exposures of a series.
    pub others: &'a [Matched<'a>],
    pub known_defects: Option<&'a Grid<bool>>,
    pub protected: Option<&'a Grid<bool>>,
    /// The place in the page of the masks' top left corner. With `end`, it bounds what is known.
    pub origin: Place,
    pub end: Place,
    pub wants_probability: bool,
}

/// Another exposure, with what brings it onto this one.
pub(crate) struct Matched<'a> {
    pub pixels: &'a dyn Pixels,
    /// The factor and the offset of each channel.
    pub linear: &'a [(f64, f64)],
    /// It shows each pixel so many rows lower and columns to the right.
    pub shift: (isize, isize),
}

impl Matched<'_> {
    /// Reads what it shows at part of a row of this exposure. What it did not see is NaN.
    pub fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        let shape = self.pixels.shape();
        let (row, first) = (row.wrapping_add_signed(self.shift.0), left as isize + self.shift.1);
        let within = |col: isize| (col - first).clamp(0, values.len() as isize) as usize;
        let seen = if row < shape.rows { within(0)..within(shape.cols as isize) } else { 0..0 };
        values[..seen.start].fill(f64::NAN);
        values[seen.end..].fill(f64::NAN);
        if !seen.is_empty() {
            self.pixels.read(channel, row, first.max(0) as usize, &mut values[seen]);
        }
    }
}
