//! The covering of an image with overlapping square windows.

use std::ops::Range;

use crate::error::{Result, require};

/// The side of the square windows in which the model is fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block(usize);

impl Block {
    /// One window for the whole image.
    pub const WHOLE: Self = Self(usize::MAX);
    /// The smallest side that leaves more residuals than coefficients to spare.
    pub(crate) const SMALLEST: usize = 4;

    /// Windows of `side` by `side` pixels. A side beyond the image means one window.
    ///
    /// ```
    /// assert!(ar2d::Block::new(4).is_ok() && ar2d::Block::new(3).is_err());
    /// ```
    ///
    /// # Errors
    /// If `side` is below 4.
    pub fn new(side: usize) -> Result<Self> {
        require!(
            side >= Self::SMALLEST,
            InvalidOption,
            "a block of {side} is too small to fit three coefficients; use 4 or more"
        );
        Ok(Self(side))
    }

    pub(crate) fn side(self) -> usize {
        self.0
    }
}

impl Default for Block {
    /// Windows of 16 by 16 pixels.
    fn default() -> Self {
        Self(16)
    }
}

impl std::fmt::Display for Block {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if *self == Self::WHOLE { f.write_str("whole") } else { self.0.fmt(f) }
    }
}

/// Windows along one axis. Neighbours share one sample, and the last window lies flush with the
/// end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Windows {
    length: usize,
    pub side: usize,
}

impl Windows {
    /// `length` must be at least 2.
    pub fn new(length: usize, block: Block) -> Self {
        Self { length, side: block.side().min(length) }
    }

    pub fn count(self) -> usize {
        (self.length - 1).div_ceil(self.side - 1)
    }

    pub fn start(self, window: usize) -> usize {
        (window * (self.side - 1)).min(self.length - self.side)
    }

    /// The top left corner of each window, with `self` running down.
    pub fn corners(self, across: Self) -> super::Grid<(usize, usize)> {
        super::Grid::from_fn(self.count(), across.count(), |row, col| {
            (self.start(row), across.start(col))
        })
    }

    /// The samples that a window predicts. These ranges cover everything but sample 0 exactly once.
    pub fn predicted(self, window: usize) -> Range<usize> {
        window * (self.side - 1) + 1..self.start(window) + self.side
    }

    /// The two windows whose centres enclose `position`, and the share of the second.
    pub fn between(self, position: f32) -> (usize, usize, f32) {
        let stride = (self.side - 1) as f32;
        let last = self.count() - 1;
        let place = (position / stride - 0.5).clamp(0.0, last as f32);
        let before = place as usize;
        (before, (before + 1).min(last), place - before as f32)
    }
}

/// Cuts `0..length` into the fewest ranges of at most `longest`, as equal as possible.
pub(crate) fn split_evenly(length: usize, longest: usize) -> impl Iterator<Item = Range<usize>> {
    let count = length.div_ceil(longest);
    (0..count).map(move |part| part * length / count..(part + 1) * length / count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_sample_but_the_first_is_predicted_once_from_inside_its_window() {
        for (length, side) in (4..40).flat_map(|length| (4..45).map(move |side| (length, side))) {
            let windows = Windows::new(length, Block(side));
            let all: Vec<_> =
                (0..windows.count()).flat_map(|window| windows.predicted(window)).collect();
            assert_eq!(all, (1..length).collect::<Vec<_>>());
            assert!(
                (0..windows.count())
                    .all(|window| windows.predicted(window).start > windows.start(window))
            );
        }
    }
}
