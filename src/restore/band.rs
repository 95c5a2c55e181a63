//! What every method reads and gives: a band of rows with a margin in, and changes out.

use std::ops::Range;

use super::damage::Damage;
use super::lines::BadLine;
use super::series::matching::Matched;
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

/// A new value for one sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub value: f64,
    pub row: u32,
    pub col: u32,
    pub channel: u16,
    pub damage: Damage,
    /// The probability that it was sound.
    pub doubt: f32,
}

/// New values for the sound samples of a rectangle, which only lose their grain. NaN keeps a
/// sample.
pub(crate) struct Denoised {
    pub channel: usize,
    /// The place in the page of the top left value.
    pub origin: Place,
    pub values: Grid<f64>,
}

impl Denoised {
    /// Each row, with the place in the page where it starts.
    pub fn rows(&self) -> impl Iterator<Item = (Place, &[f64])> {
        (0..self.values.rows())
            .map(|row| ((self.origin.0 + row, self.origin.1), self.values.row(row)))
    }

    /// The samples that get a value.
    pub fn changes(&self) -> impl Iterator<Item = Change> {
        let channel = self.channel as u16;
        self.rows().flat_map(move |((row, left), values)| {
            let given = (left as u32..).zip(values).filter(|(_, value)| !value.is_nan());
            given.map(move |(col, &value)| Change {
                value,
                row: row as u32,
                col,
                channel,
                damage: Damage::None,
                doubt: 0.0,
            })
        })
    }
}

/// The outcome of one piece of work.
#[derive(Default)]
pub(crate) struct Batch {
    pub changes: Vec<Change>,
    pub denoised: Vec<Denoised>,
    /// If they are wanted, each probability of damage above zero, with its place and its channel.
    pub probabilities: Vec<(Place, usize, f32)>,
    /// How many samples it covered.
    pub samples: usize,
    /// Of the samples as they were.
    pub sum: f64,
    /// Samples that were to be filled, but lie too far from any data.
    pub unfilled: u64,
    /// Samples that were kept because they could be real as well as damaged.
    pub doubtful: u64,
    /// Whether a hole is too wide to be seen whole.
    pub has_vast_hole: bool,
    pub lines: Vec<BadLine>,
    /// Whether a line is plainly dead, although none was looked for.
    pub shows_a_dead_line: bool,
}
