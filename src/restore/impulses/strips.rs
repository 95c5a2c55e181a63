//! The layout that vectorises a repair: a tile cut into sixteen vertical strips, one in each SIMD
//! lane.
//!
//! A pixel's neighbours are then whole vectors, so kernels read like scalar code and need no
//! shuffles.

use crate::grid::Grid;
use crate::simd::*;

/// How far a kernel may reach beyond a strip.
pub(super) const HALO: usize = 3;
/// The side of the squares of pixels that share a stencil. Tiles are padded to whole cells in every
/// strip.
pub(super) const CELL: usize = 8;

#[derive(Clone)]
pub(super) struct Strips<S: Simd> {
    pub rows: usize,
    /// The width of one strip.
    pub width: usize,
    vectors: Vec<Lanes<S>>,
}

impl<S: Simd> Strips<S> {
    #[inline(always)]
    pub fn filled(simd: S, rows: usize, width: usize, value: f32) -> Self {
        Self {
            rows,
            width,
            vectors: vec![splat(simd, value); (rows + 2 * HALO) * (width + 2 * HALO)],
        }
    }

    /// The grid's width must be a multiple of the number of lanes.
    #[inline(always)]
    pub fn from_grid(simd: S, grid: &Grid<f32>) -> Self {
        let mut strips = Self::filled(simd, grid.rows(), grid.cols() / LANES, 0.0);
        let starts = std::array::from_fn(|lane| lane * strips.width);
        for row in 0..grid.rows() {
            into_lanes(simd, grid.row(row), &starts, strips.row_mut(row));
            strips.finish_row(row);
        }
        strips
    }

    pub fn to_grid(&self, simd: S) -> Grid<f32> {
        let mut grid = Grid::filled(self.rows, self.width * LANES, 0.0);
        (0..self.rows).for_each(|row| from_lanes(simd, self.row(row), grid.row_mut(row)));
        grid
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.width + 2 * HALO
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Lanes<S>] {
        &self.vectors[(row + HALO) * self.stride() + HALO..][..self.width]
    }

    /// Call [`Self::finish_row`] after changing a row whose neighbours will be read.
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [Lanes<S>] {
        let start = (row + HALO) * self.stride() + HALO;
        &mut self.vectors[start..][..self.width]
    }

    /// The `N` rows centred on `row`, each with its halo.
    #[inline(always)]
    pub fn rows_around<const N: usize>(&self, row: usize) -> Neighbourhood<'_, S, N> {
        let mut lines = [&self.vectors[..0]; N];
        for (i, line) in lines.iter_mut().enumerate() {
            *line = &self.vectors[(row + HALO + i - N / 2) * self.stride() + HALO - N / 2..]
                [..self.width + N - 1];
        }
        Neighbourhood(lines)
    }

    /// Refreshes the halo from a row: beside it from the adjacent lanes, and beyond the tile by
    /// reflection.
    #[inline(always)]
    pub fn finish_row(&mut self, row: usize) {
        let (stride, width) = (self.stride(), self.width);
        let start = (row + HALO) * stride;
        join_lanes(&mut self.vectors[start..start + stride], width);
        if (1..=HALO).contains(&row) {
            self.vectors.copy_within(start..start + stride, (HALO - row) * stride);
        }
        let from_end = self.rows - 1 - row;
        if (1..=HALO).contains(&from_end) {
            self.vectors
                .copy_within(start..start + stride, (HALO + self.rows - 1 + from_end) * stride);
        }
    }
}

/// Fills the two halos of a line of `width` vectors from the adjacent lanes. The tile's outer edges
/// wrap around.
#[inline(always)]
pub(super) fn join_lanes<S: Simd>(line: &mut [Lanes<S>], width: usize) {
    for i in 0..HALO {
        line[i] = line[width + i].slide::<15>(line[width + i]);
        line[HALO + width + i] = line[HALO + i].slide::<1>(line[HALO + i]);
    }
}

/// `N` rows of strips, from which `N`×`N` patches are read.
pub(super) struct Neighbourhood<'a, S: Simd, const N: usize>([&'a [Lanes<S>]; N]);

impl<'a, S: Simd, const N: usize> Neighbourhood<'a, S, N> {
    /// From top to bottom, each with `N / 2` vectors of its halo at either end.
    #[inline(always)]
    pub fn lines(&self) -> [&'a [Lanes<S>]; N] {
        self.0
    }

    /// The pixel `down` rows below and `right` columns beside column `col` of the middle row.
    #[inline(always)]
    pub fn at(&self, col: usize, down: isize, right: isize) -> Lanes<S> {
        self.0[(N / 2).wrapping_add_signed(down)][col..col + N][(N / 2).wrapping_add_signed(right)]
    }

    /// The part around the columns of one cell. Its length is known, which spares a kernel the
    /// checks of its indices.
    #[inline(always)]
    pub fn cell(&self, cell: usize) -> Self {
        let mut lines = self.0;
        for line in &mut lines {
            *line = &line[cell * CELL..][..CELL + N - 1];
        }
        Self(lines)
    }

    /// The sum of the two pixels that lie opposite each other about column `col`.
    #[inline(always)]
    pub fn pair(&self, col: usize, (down, right): (isize, isize)) -> Lanes<S> {
        self.at(col, down, right) + self.at(col, -down, -right)
    }

    /// The eight pixels `reach` steps from column `col` along the axes and the diagonals, opposite
    /// ones side by side.
    #[inline(always)]
    pub fn ring(&self, col: usize, reach: isize) -> [Lanes<S>; 8] {
        [
            self.at(col, -reach, 0),
            self.at(col, reach, 0),
            self.at(col, 0, -reach),
            self.at(col, 0, reach),
            self.at(col, -reach, -reach),
            self.at(col, reach, reach),
            self.at(col, -reach, reach),
            self.at(col, reach, -reach),
        ]
    }
}

/// The lowest and the highest of a ring.
#[inline(always)]
pub(super) fn bounds<S: Simd>(values: [Lanes<S>; 8]) -> (Lanes<S>, Lanes<S>) {
    let (mut low, mut high) = (values[0], values[0]);
    for &value in &values[1..] {
        (low, high) = (low.min(value), high.max(value));
    }
    (low, high)
}

#[inline(always)]
pub(super) fn sorted<S: Simd>(mut v: [Lanes<S>; 8]) -> [Lanes<S>; 8] {
    macro_rules! network {
        ($($a:literal $b:literal),*) => {
            $((v[$a], v[$b]) = (v[$a].min(v[$b]), v[$a].max(v[$b]));)*
        };
    }
    network!(0 1, 2 3, 4 5, 6 7, 0 2, 1 3, 4 6, 5 7, 1 2, 5 6);
    network!(0 4, 1 5, 2 6, 3 7, 2 4, 3 5, 1 2, 3 4, 5 6);
    v
}
