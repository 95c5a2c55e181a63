//! Planes of samples, and how they are cut into windows. Knows nothing of statistics.

pub(crate) mod extremes;
pub(crate) mod filter;
pub(crate) mod layout;
pub(crate) mod pixels;
pub(crate) mod sample;
pub(crate) mod view;
pub(crate) mod windows;

use std::ops::{Index, IndexMut};

use crate::error::{Result, require};

/// A rectangle of values stored row by row, indexed by `(row, column)`.
///
/// ```
/// let grid = ar2d::Grid::new(2, 3, vec![1, 2, 3, 4, 5, 6])?;
/// assert_eq!(grid[(1, 0)], 4);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// An index past the last row or column panics.
///
/// ```should_panic
/// ar2d::Grid::from_fn(2, 3, |_, _| 0)[(0, 3)];
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Grid<T> {
    rows: usize,
    cols: usize,
    values: Vec<T>,
}

/// One channel of an image, or a lattice of measurements. NaN and infinities are missing values.
pub type Plane = Grid<f64>;

impl<T> Grid<T> {
    /// Wraps values given row by row.
    ///
    /// ```
    /// assert!(ar2d::Grid::new(2, 2, vec![1, 2, 3]).is_err());
    /// ```
    ///
    /// # Errors
    /// If there are not exactly `rows * cols` values, or none.
    pub fn new(rows: usize, cols: usize, values: Vec<T>) -> Result<Self> {
        require!(
            rows.checked_mul(cols) == Some(values.len()) && !values.is_empty(),
            InvalidOption,
            "{} values do not make a grid of {rows}x{cols}; give rows times columns values, at \
             least one",
            values.len()
        );
        Ok(Self { rows, cols, values })
    }

    /// Builds a grid by calling `value(row, column)` in raster order.
    ///
    /// ```
    /// assert_eq!(ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col)[(1, 2)], 12);
    /// ```
    pub fn from_fn(rows: usize, cols: usize, mut value: impl FnMut(usize, usize) -> T) -> Self {
        let mut values = Vec::with_capacity(rows * cols);
        for row in 0..rows {
            values.extend((0..cols).map(|col| value(row, col)));
        }
        Self { rows, cols, values }
    }

    /// The height.
    ///
    /// ```
    /// assert_eq!(ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col).rows(), 2);
    /// ```
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The width.
    ///
    /// ```
    /// assert_eq!(ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col).cols(), 3);
    /// ```
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// All values, row by row.
    ///
    /// ```
    /// assert_eq!(
    ///     ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col).values(),
    ///     [0, 1, 2, 10, 11, 12]
    /// );
    /// ```
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// All values, row by row, for changing.
    ///
    /// ```
    /// let mut grid = ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col);
    /// grid.values_mut()[3] = 7;
    /// assert_eq!(grid[(1, 0)], 7);
    /// ```
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// A grid of the same size with `change` applied to each value.
    ///
    /// ```
    /// let grid = ar2d::Grid::from_fn(2, 3, |row, col| 10 * row + col);
    /// assert!(grid.map(|&value| value > 5)[(1, 0)]);
    /// ```
    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Grid<U> {
        Grid { rows: self.rows, cols: self.cols, values: self.values.iter().map(change).collect() }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> &[T] {
        &self.values[row * self.cols..][..self.cols]
    }

    #[inline]
    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [T] {
        &mut self.values[row * self.cols..][..self.cols]
    }

    pub(crate) fn zip<U, V>(&self, other: &Grid<U>, mut join: impl FnMut(&T, &U) -> V) -> Grid<V> {
        debug_assert_eq!(self.shape(), other.shape());
        let values = self.values.iter().zip(&other.values).map(|(a, b)| join(a, b)).collect();
        Grid { rows: self.rows, cols: self.cols, values }
    }

    /// Every place, in raster order.
    pub(crate) fn places(&self) -> impl Iterator<Item = Place> + use<T> {
        places(self.rows, self.cols)
    }

    /// The places whose value passes the test, in raster order.
    pub(crate) fn places_where(&self, test: impl Fn(&T) -> bool) -> impl Iterator<Item = Place> {
        let passing = self.values.iter().enumerate().filter(move |(_, value)| test(value));
        passing.map(|(index, _)| (index / self.cols, index % self.cols))
    }

    /// The positions above, left, right and below that lie inside the grid.
    pub(crate) fn beside(&self, place: Place) -> impl Iterator<Item = Place> + use<T> {
        let (rows, cols) = self.shape();
        let nears =
            [(-1, 0), (0, -1), (0, 1), (1, 0)].into_iter().map(move |step| moved(place, step));
        nears.filter(move |&(row, col)| row < rows && col < cols)
    }

    /// The positions among the eight around `(row, col)` that lie inside the grid.
    pub(crate) fn around(
        &self,
        row: usize,
        col: usize,
    ) -> impl Iterator<Item = (usize, usize)> + use<T> {
        let (rows, cols) = self.shape();
        [(-1, 0), (0, -1), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)]
            .into_iter()
            .map(move |step| moved((row, col), step))
            .filter(move |&(row, col)| row < rows && col < cols)
    }
}

impl<T: Copy> Grid<T> {
    pub(crate) fn filled(rows: usize, cols: usize, value: T) -> Self {
        Self { rows, cols, values: vec![value; rows * cols] }
    }

    /// No rows yet. Those that are pushed are cleared in the cache, and not in a pass of their own.
    pub(crate) fn with_room((rows, cols): (usize, usize)) -> Self {
        Self { rows: 0, cols, values: Vec::with_capacity(rows * cols) }
    }

    #[inline]
    pub(crate) fn push_row(&mut self) -> &mut [T]
    where
        T: Default,
    {
        self.rows += 1;
        self.values.resize(self.rows * self.cols, T::default());
        self.row_mut(self.rows - 1)
    }

    pub(crate) fn crop(&self, top: usize, left: usize, rows: usize, cols: usize) -> Self {
        let mut values = Vec::with_capacity(rows * cols);
        (top..top + rows)
            .for_each(|row| values.extend_from_slice(&self.row(row)[left..left + cols]));
        Self { rows, cols, values }
    }

    /// Copies a smaller grid in, with its corner at this place.
    pub(crate) fn paste(&mut self, part: &Self, (top, left): Place) {
        (0..part.rows).for_each(|row| {
            self.row_mut(top + row)[left..][..part.cols].copy_from_slice(part.row(row))
        });
    }

    /// The value at a position that may lie outside, with the grid reflected at its borders.
    pub(crate) fn reflected(&self, row: isize, col: isize) -> T {
        self[(reflect(row, self.rows), reflect(col, self.cols))]
    }
}

impl Grid<bool> {
    /// Clears the set places that are joined to `start`, also by a corner, and returns them.
    pub(crate) fn take_connected(&mut self, start: Place) -> Vec<Place> {
        let (mut taken, mut waiting) = (Vec::new(), vec![start]);
        while let Some(place) = waiting.pop() {
            if std::mem::replace(&mut self[place], false) {
                taken.push(place);
                waiting.extend(self.around(place.0, place.1));
            }
        }
        taken
    }
}

impl<T> Index<(usize, usize)> for Grid<T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, col): (usize, usize)) -> &T {
        assert!(col < self.cols, "a column is outside the grid");
        &self.values[row * self.cols + col]
    }
}

impl<T> IndexMut<(usize, usize)> for Grid<T> {
    #[inline]
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut T {
        assert!(col < self.cols, "a column is outside the grid");
        &mut self.values[row * self.cols + col]
    }
}

/// A row and a column.
pub(crate) type Place = (usize, usize);

/// Every place in a rectangle of this size, in raster order.
pub(crate) fn places(rows: usize, cols: usize) -> impl Iterator<Item = Place> {
    (0..rows).flat_map(move |row| (0..cols).map(move |col| (row, col)))
}

/// A place beyond the top or the left becomes a huge index, which no area contains.
#[inline]
pub(crate) fn moved((row, col): Place, (down, right): (isize, isize)) -> Place {
    (row.wrapping_add_signed(down), col.wrapping_add_signed(right))
}

/// The number of steps between two places, diagonal ones included.
#[inline]
pub(crate) fn distance(a: Place, b: Place) -> usize {
    a.0.abs_diff(b.0).max(a.1.abs_diff(b.1))
}

/// Folds an index into `0..length` by reflection about the end samples: -1 becomes 1.
#[inline]
pub(crate) fn reflect(index: isize, length: usize) -> usize {
    if (index as usize) < length {
        return index as usize;
    }
    let period = (2 * length - 2).max(1);
    let folded = index.rem_euclid(period as isize) as usize;
    if folded < length { folded } else { period - folded }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reflection_does_not_repeat_the_end_sample() {
        let folded: Vec<_> = (-4..7).map(|index| reflect(index, 3)).collect();
        assert_eq!(folded, [0, 1, 2, 1, 0, 1, 2, 1, 0, 1, 2]);
        assert_eq!(reflect(-5, 1), 0);
    }
}
