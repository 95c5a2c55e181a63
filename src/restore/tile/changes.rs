//! What every method gives: a list of new values, with what it has counted on the way.

use super::bad_line::BadLine;
use crate::grid::{Grid, Place};
use crate::restore::damage::Damage;

/// A new value for one sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub value: f64,
    pub row: u32,
    pub col: u32,
    pub channel: u16,
    pub damage: Damage,
    pub p_damaged: f32,
}

impl Change {
    pub fn place(&self) -> Place {
        (self.row as usize, self.col as usize)
    }
}

/// New values for the good samples of a rectangle, which only lose their noise. NaN keeps a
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
    /// Movers and flashes that a stack keeps.
    pub transients: u64,
    /// Whether a hole is too wide to be seen whole.
    pub has_vast_hole: bool,
    pub lines: Vec<BadLine>,
    /// Whether a line is plainly dead, although none was looked for.
    pub shows_a_dead_line: bool,
}
