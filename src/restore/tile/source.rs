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

/// An exposure, with what brings it to the gain and the sky of another.
pub(crate) struct Matched<'a> {
    pub pixels: &'a dyn Pixels,
    pub linear: &'a [(f64, f64)],
}
