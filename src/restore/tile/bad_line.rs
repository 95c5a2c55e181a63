//! How a repaired row or column is reported.

use std::ops::Range;

/// A repaired part of a row or a column.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BadLine {
    /// Counted among the pictures of the file, from 0.
    pub page: usize,
    /// Whether it is a row, and not a column.
    pub is_row: bool,
    /// Its row or column.
    pub index: usize,
    /// From its first repaired pixel to past its last.
    pub span: Range<usize>,
    /// How many of its samples had an offset taken off, and so keep their detail.
    pub corrected: usize,
    /// How many were filled from their neighbours.
    pub filled: usize,
}

impl BadLine {
    pub(crate) fn pixel((row, col): (usize, usize), is_row: bool, is_corrected: bool) -> Self {
        let (index, along) = if is_row { (row, col) } else { (col, row) };
        let corrected = is_corrected.into();
        let filled = (!is_corrected).into();
        Self { page: 0, is_row, index, span: along..along + 1, corrected, filled }
    }
}

/// Sorts the pieces of one page, and joins those of a line that are at most a crossing apart.
pub(crate) fn join(lines: &mut Vec<BadLine>) {
    lines.sort_by_key(|line| (line.is_row, line.index, line.span.start));
    lines.dedup_by(|next, line| {
        let goes_on = (next.is_row, next.index) == (line.is_row, line.index)
            && next.span.start <= line.span.end + 4;
        if goes_on {
            line.span.end = line.span.end.max(next.span.end);
            line.corrected += next.corrected;
            line.filled += next.filled;
        }
        goes_on
    });
}
