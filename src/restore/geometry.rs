//! The fixed grid of tiles that a page is cut into, and the margins around them.

use std::ops::Range;

use crate::grid::pixels::Shape;
use crate::grid::windows::Block;
use crate::grid::{Grid, reflect};

/// Tiles lie on a fixed grid of this size. With the margin that impulses need, its columns fill
/// sixteen lanes.
pub(crate) const TILE_ROWS: usize = 256;
pub(crate) const TILE_COLS: usize = 992;
/// How far a tile sees beyond the pixels that it repairs. Only the filling of wide holes looks further.
pub(crate) const MARGIN: usize = 32;
/// That sees the whole of a hole 128 pixels wide, from either side of a seam.
pub(crate) const WIDE_MARGIN: usize = 160;

/// How far into the margin a denoising reads, so that damage must be gone from there too.
pub(crate) const DENOISING_REACH: usize = 16;

/// How many of a page's channels are judged together: those of a colour image.
pub(crate) fn colours(channels: usize) -> usize {
    if channels == 3 { 3 } else { 1 }
}

/// The pixels that one tile repairs.
#[derive(Clone, Debug)]
pub(crate) struct Area {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

/// The parts of `span` that fall into each tile.
pub(crate) fn cut(span: Range<usize>, side: usize) -> impl Iterator<Item = Range<usize>> {
    let tiles = span.start / side..span.end.div_ceil(side);
    tiles.map(move |tile| (tile * side).max(span.start)..((tile + 1) * side).min(span.end))
}

/// The span with its margin, within an image of this length.
pub(crate) fn context(span: &Range<usize>, length: usize, margin: usize) -> Range<usize> {
    span.start.saturating_sub(margin)..(span.end + margin).min(length)
}

/// How a tile's grids lie in the page.
#[derive(Clone, Debug)]
pub(crate) struct TileLayout {
    pub area: Area,
    /// The rows and the columns of the grids that are in the page. The others are reflections.
    pub inside: Area,
}

impl TileLayout {
    pub fn new(area: Area, shape: Shape) -> Self {
        let inside = |span: &Range<usize>, length| {
            let seen = context(span, length, MARGIN);
            seen.start + MARGIN - span.start..seen.end + MARGIN - span.start
        };
        Self {
            inside: Area {
                rows: inside(&area.rows, shape.rows),
                cols: inside(&area.cols, shape.cols),
            },
            area,
        }
    }

    /// The part of the grids that is repaired, widened by `reach` within the page.
    pub fn core(&self, reach: usize) -> Area {
        let widened = |length: usize, inside: &Range<usize>| {
            MARGIN.saturating_sub(reach).max(inside.start)
                ..(MARGIN + length + reach).min(inside.end)
        };
        Area {
            rows: widened(self.area.rows.len(), &self.inside.rows),
            cols: widened(self.area.cols.len(), &self.inside.cols),
        }
    }

    /// Whether the page has too few rows or columns for a block.
    pub fn is_strip(&self) -> bool {
        self.inside.rows.len().min(self.inside.cols.len()) < Block::SMALLEST
    }

    /// The place in the page of one that is inside.
    pub fn in_page(&self, (row, col): (usize, usize)) -> (usize, usize) {
        (self.area.rows.start + row - MARGIN, self.area.cols.start + col - MARGIN)
    }

    /// A grid of the tile. `read(row, left, line)` gives part of a row of the page.
    pub fn load<T: Copy + Default>(
        &self,
        period: usize,
        mut read: impl FnMut(usize, usize, &mut [T]),
    ) -> Grid<T> {
        let Area { rows, cols } = &self.inside;
        let height = self.area.rows.len() + 2 * MARGIN;
        let mut grid = Grid::with_room((height, self.area.cols.len() + 2 * MARGIN));
        for row in 0..height {
            let line = &mut grid.push_row()[cols.clone()];
            if rows.contains(&row) {
                let (page_row, left) = self.in_page((row, cols.start));
                read(page_row, left, line);
            }
        }
        self.reflect(&mut grid, period);
        grid
    }

    /// Fills what lies beyond the page with reflections that keep each pixel's colour.
    pub fn reflect<T: Copy>(&self, grid: &mut Grid<T>, period: usize) {
        let (Area { rows, cols }, width) = (&self.inside, grid.cols());
        if self.is_strip() {
            // Sheared, a single row or column has its own neighbours on every side, and a hit in a
            // strip is not mirrored into a line.
            let sheared = |across: usize, along: usize, narrow, long| {
                let source = reflect_into(across, narrow, period);
                (source, reflect_into((along + across).wrapping_sub(source), long, period))
            };
            for (row, col) in grid.places() {
                let from = if rows.len() <= cols.len() {
                    sheared(row, col, rows, cols)
                } else {
                    let (col, row) = sheared(col, row, cols, rows);
                    (row, col)
                };
                grid[(row, col)] = grid[from];
            }
            return;
        }
        let ends = reflections(width, cols, period);
        for row in rows.clone() {
            let line = grid.row_mut(row);
            ends.iter().for_each(|&(col, source)| line[col] = line[source]);
        }
        for (row, source) in reflections(grid.rows(), rows, period) {
            let start = source * width;
            grid.values_mut().copy_within(start..start + width, row * width);
        }
    }
}

impl Area {
    pub fn whole<T>(grid: &Grid<T>) -> Self {
        Self { rows: 0..grid.rows(), cols: 0..grid.cols() }
    }

    #[inline]
    pub fn contains(&self, (row, col): (usize, usize)) -> bool {
        self.rows.contains(&row) & self.cols.contains(&col)
    }

    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let cols = self.cols.clone();
        self.rows.clone().flat_map(move |row| cols.clone().map(move |col| (row, col)))
    }

    /// The smallest area that holds both.
    pub fn joined(&self, other: &Self) -> Self {
        let both = |a: &Range<usize>, b: &Range<usize>| a.start.min(b.start)..a.end.max(b.end);
        Self { rows: both(&self.rows, &other.rows), cols: both(&self.cols, &other.cols) }
    }

    /// The part of this area within `reach` of a place.
    pub fn around(&self, (row, col): (usize, usize), reach: usize) -> Self {
        let near = |at: usize, span: &Range<usize>| {
            at.saturating_sub(reach).max(span.start)..(at + reach + 1).min(span.end)
        };
        Self { rows: near(row, &self.rows), cols: near(col, &self.cols) }
    }
}

/// Reflects an index at the borders by whole periods, so that it stays on its colour.
pub(crate) fn reflect_phase(index: isize, length: usize, period: usize) -> usize {
    if (index as usize) < length {
        return index as usize;
    }
    let phase = index.rem_euclid(period as isize) as usize;
    match length.saturating_sub(phase).div_ceil(period) {
        0 => length - 1,
        count => reflect(index.div_euclid(period as isize), count) * period + phase,
    }
}

/// The same for the borders of a span.
fn reflect_into(index: usize, inside: &Range<usize>, period: usize) -> usize {
    inside.start + reflect_phase(index as isize - inside.start as isize, inside.len(), period)
}

/// Each index of a line that is not `inside`, with the one that it reflects.
pub(crate) fn reflections(
    length: usize,
    inside: &Range<usize>,
    period: usize,
) -> Vec<(usize, usize)> {
    let outside = (0..inside.start).chain(inside.end..length);
    outside.map(|index| (index, reflect_into(index, inside, period))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reflection_keeps_the_colour() {
        assert_eq!([-2, -1, 7, 8].map(|index| reflect_phase(index, 7, 2)), [2, 3, 3, 4]);
    }
}
