//! The tiles of a page, and one channel of one of them with its margin.

use std::ops::Range;

use super::measure::levels::Levels;
use super::relief::{reflect_into, reflections};
use crate::grid::Grid;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::windows::Block;
use crate::simd::*;

/// Tiles lie on a fixed grid of this size. With the margin that impulses need, its columns fill
/// sixteen lanes.
pub(crate) const TILE_ROWS: usize = 256;
pub(crate) const TILE_COLS: usize = 992;
/// How far a tile sees beyond the pixels that it repairs. Only the filling of wide holes looks further.
pub(crate) const MARGIN: usize = 32;
/// That sees the whole of a hole 128 pixels wide, from either side of a seam.
pub(crate) const WIDE_MARGIN: usize = 160;

/// How many of a page's channels are judged together: those of a colour image.
pub(super) fn colours(channels: usize) -> usize {
    if channels == 3 { 3 } else { 1 }
}

/// The pixels that one tile repairs.
#[derive(Clone, Debug)]
pub(super) struct Area {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

/// The parts of `span` that fall into each tile.
pub(super) fn cut(span: Range<usize>, side: usize) -> impl Iterator<Item = Range<usize>> {
    let tiles = span.start / side..span.end.div_ceil(side);
    tiles.map(move |tile| (tile * side).max(span.start)..((tile + 1) * side).min(span.end))
}

/// The span with its margin, within an image of this length.
pub(crate) fn context(span: &Range<usize>, length: usize, margin: usize) -> Range<usize> {
    span.start.saturating_sub(margin)..(span.end + margin).min(length)
}

/// How a tile's grids lie in the page.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub area: Area,
    /// The rows and the columns of the grids that are in the page. The others are reflections.
    pub inside: Area,
}

impl Layout {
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

/// One channel of a tile.
pub(super) struct Channel {
    /// Normalised, with NaN for missing values and gaps.
    pub values: Grid<f32>,
    /// The sum of the area's own values, in the data's units.
    pub sum: f64,
}

impl Channel {
    pub fn load(
        level: Level,
        pixels: &dyn Pixels,
        index: usize,
        layout: &Layout,
        coding: &Coding,
    ) -> Self {
        let mut line = vec![0.0; layout.inside.cols.len()];
        let mut sum = 0.0;
        let values = layout.load(coding.period, |row, left, out| {
            pixels.read(index, row, left, &mut line);
            let own = &layout.area.cols;
            let counted = if layout.area.rows.contains(&row) {
                own.start - left..own.end - left
            } else {
                0..0
            };
            sum += dispatch!(level, simd => normalise(simd, &mut line, counted, coding, out));
        });
        Self { values, sum }
    }
}

/// How a channel's values are read.
pub(super) struct Coding<'a> {
    pub levels: &'a Levels,
    /// The values that mark a pixel as missing.
    pub markers: &'a [f64],
    pub period: usize,
}

/// Returns the sum of the counted values.
#[simd]
pub(super) fn normalise<S: Simd>(
    _: S,
    line: &mut [f64],
    counted: Range<usize>,
    coding: &Coding,
    out: &mut [f32],
) -> f64 {
    for &marker in coding.markers {
        line.iter_mut().for_each(|value| *value = if *value == marker { f64::NAN } else { *value });
    }
    coding.levels.normalise(line, out);
    let mut sums = [0.0; LANES];
    let (groups, rest) = line[counted].as_chunks::<LANES>();
    let present = |value: f64| if value.is_finite() { value } else { 0.0 };
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, &value)| *sum += present(value));
    }
    sums.iter().chain(rest).map(|&value| present(value)).sum()
}
