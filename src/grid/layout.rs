//! Strides and byte order.

use super::pixels::Shape;
use super::sample::Sample;
use crate::error::{Result, require};

/// Where each sample of an image lies in a slice.
///
/// ```
/// use ar2d::{Layout, View};
/// // Two rows of three pixels, stored from the bottom up.
/// let view = View::new(&[4_u8, 5, 6, 1, 2, 3], Layout::strided([2, 3, 1], [-3, 1, 0], 3))?;
/// assert_eq!(view.get(0, 2, 0), 3);
/// # Ok::<(), ar2d::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(crate) shape: Shape,
    pub(super) strides: [isize; 3],
    start: usize,
    pub(super) is_swapped: bool,
}

impl Layout {
    /// Row after row, with the channels of a pixel side by side.
    ///
    /// ```
    /// let rgb = ar2d::View::new(&[1_u8, 2, 3, 4, 5, 6], ar2d::Layout::interleaved(1, 2, 3))?;
    /// assert_eq!(rgb.get(0, 1, 0), 4);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn interleaved(rows: usize, cols: usize, channels: usize) -> Self {
        Self::strided(
            [rows, cols, channels],
            [cols.wrapping_mul(channels) as isize, channels as isize, 1],
            0,
        )
    }

    /// One whole channel after another.
    ///
    /// ```
    /// let rgb = ar2d::View::new(&[1_u8, 2, 3, 4, 5, 6], ar2d::Layout::planar(1, 2, 3))?;
    /// assert_eq!(rgb.get(0, 1, 0), 2);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn planar(rows: usize, cols: usize, channels: usize) -> Self {
        Self::strided(
            [rows, cols, channels],
            [cols as isize, 1, rows.wrapping_mul(cols) as isize],
            0,
        )
    }

    /// Rows, columns and channels with these distances in samples. `start` is the index of the
    /// first sample.
    ///
    /// ```
    /// let transposed =
    ///     ar2d::View::new(&[1_u8, 2, 3, 4], ar2d::Layout::strided([2, 2, 1], [1, 2, 0], 0))?;
    /// assert_eq!(transposed.get(0, 1, 0), 3);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn strided([rows, cols, channels]: [usize; 3], strides: [isize; 3], start: usize) -> Self {
        Self { shape: Shape { rows, cols, channels }, strides, start, is_swapped: false }
    }

    /// Whether the samples are stored in the byte order that this machine does not use.
    ///
    /// ```
    /// let view =
    ///     ar2d::View::new(&[0x0100_u16], ar2d::Layout::interleaved(1, 1, 1).byte_swapped(true))?;
    /// assert_eq!(view.get(0, 0, 0), 1);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    #[must_use]
    pub fn byte_swapped(self, is_swapped: bool) -> Self {
        Self { is_swapped, ..self }
    }

    pub(super) fn lengths(&self) -> [usize; 3] {
        [self.shape.rows, self.shape.cols, self.shape.channels]
    }

    pub(super) fn check(&self, length: usize) -> Result<()> {
        let shape = self.shape;
        require!(
            !self.lengths().contains(&0),
            UnsuitableData,
            "an image of {shape} is empty; give at least one pixel"
        );
        require!(
            shape.rows.max(shape.cols) <= i32::MAX as usize && shape.channels <= u16::MAX.into(),
            UnsuitableData,
            "{shape} are too many; give at most 2^31 rows or columns and 65535 channels"
        );
        let reaches =
            [0, 1, 2].map(|axis| (self.lengths()[axis] as i128 - 1) * self.strides[axis] as i128);
        let first = self.start as i128 + reaches.iter().filter(|&&reach| reach < 0).sum::<i128>();
        let last = self.start as i128 + reaches.iter().filter(|&&reach| reach > 0).sum::<i128>();
        require!(
            first >= 0 && last < length as i128,
            InvalidOption,
            "{shape} reach from sample {first} to {last} of a buffer of {length}; check the size \
             and the strides"
        );
        Ok(())
    }

    #[inline]
    pub(super) fn index(&self, row: usize, col: usize, channel: usize) -> usize {
        let [down, across, through] = self.strides;
        self.start.wrapping_add_signed(
            row as isize * down + col as isize * across + channel as isize * through,
        )
    }

    #[inline]
    pub(super) fn native<T: Sample>(&self, sample: T) -> T {
        if self.is_swapped { sample.swapped() } else { sample }
    }
}
