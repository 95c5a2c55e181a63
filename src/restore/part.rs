//! A rectangle of an image that is restored on its own.

use std::ops::Range;

use super::geometry::{MARGIN, TILE_COLS, TILE_ROWS, WIDE_MARGIN, context};
use crate::error::{Result, require};

/// A rectangle of an image that is too large to hold at once. Repaired with the whole image's
/// [`Survey`](super::Survey), it gets the same pixels as in the whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub(super) whole: [usize; 2],
    pub(super) rows: Range<usize>,
    pub(super) cols: Range<usize>,
    margin: usize,
}

impl Part {
    /// A part starts and ends on multiples of these rows and columns, or at the image's border.
    pub const GRID: [usize; 2] = [TILE_ROWS, TILE_COLS];
    /// The pixels around a part that must be given with it, as far as the image has them.
    pub const MARGIN: usize = MARGIN;
    /// The margin that dust, wide known defects and wide areas of missing values need.
    pub const WIDE_MARGIN: usize = WIDE_MARGIN;

    /// These rows and columns of an image of the size `whole`.
    ///
    /// ```
    /// let [rows, cols] = ar2d::Part::GRID;
    /// assert!(ar2d::Part::new([5000, 5000], rows..3 * rows, 5 * cols..5000).is_ok());
    /// assert!(ar2d::Part::new([5000, 5000], 1..rows, 0..cols).is_err());
    /// ```
    ///
    /// # Errors
    /// If it is empty, reaches outside, or does not lie on the [`GRID`](Self::GRID).
    pub fn new(whole: [usize; 2], rows: Range<usize>, cols: Range<usize>) -> Result<Self> {
        for ((span, length), side) in [&rows, &cols].into_iter().zip(whole).zip(Self::GRID) {
            let is_aligned = span.start.is_multiple_of(side)
                && (span.end.is_multiple_of(side) || span.end == length);
            require!(
                is_aligned && !span.is_empty() && span.end <= length,
                InvalidOption,
                "{span:?} is no part of {length} pixels; cut them at multiples of {side}"
            );
        }
        Ok(Self { whole, rows, cols, margin: MARGIN })
    }

    /// The part with a margin of [`WIDE_MARGIN`](Self::WIDE_MARGIN). Without it, a hole that reaches
    /// beyond the margin is filled otherwise than in the whole.
    ///
    /// ```
    /// let part = ar2d::Part::new([600, 40], 256..512, 0..40)?.with_wide_margin();
    /// assert_eq!(part.context(), [96..600, 0..40]);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    #[must_use]
    pub fn with_wide_margin(self) -> Self {
        Self { margin: WIDE_MARGIN, ..self }
    }

    pub(super) fn all_of(rows: usize, cols: usize) -> Self {
        Self { whole: [rows, cols], rows: 0..rows, cols: 0..cols, margin: MARGIN }
    }

    /// The rows and the columns of the part with its margin.
    ///
    /// ```
    /// assert_eq!(ar2d::Part::new([600, 40], 256..512, 0..40)?.context(), [224..544, 0..40]);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn context(&self) -> [Range<usize>; 2] {
        [
            context(&self.rows, self.whole[0], self.margin),
            context(&self.cols, self.whole[1], self.margin),
        ]
    }
}
