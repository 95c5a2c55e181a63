//! Row-wise access to an image, however it is stored.

use super::extremes::{FINITE, extremes_within};
use super::{Grid, Plane};

/// The shares of red, green and blue in brightness (ITU-R BT.601).
pub(crate) const LUMA: [f32; 3] = [0.299, 0.587, 0.114];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub rows: usize,
    pub cols: usize,
    pub channels: usize,
}

impl std::fmt::Display for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{} pixels in {} channel(s)", self.rows, self.cols, self.channels)
    }
}

/// Read access to an image, or to the rows of it that a band needs.
pub(crate) trait Pixels: Sync {
    /// The size of the whole image.
    fn shape(&self) -> Shape;

    /// Reads `values.len()` samples of a row from column `left` on. Missing values are not finite.
    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]);

    fn at(&self, channel: usize, (row, col): (usize, usize)) -> f64 {
        let mut value = [0.0];
        self.read(channel, row, col, &mut value);
        value[0]
    }

    /// The smallest difference that the sample type can hold; zero for floats.
    fn step(&self) -> f64 {
        0.0
    }

    /// The channels of a whole image.
    fn planes(&self) -> Vec<Plane> {
        let Shape { rows, cols, channels } = self.shape();
        let plane = |channel| {
            let mut plane = Grid::filled(rows, cols, 0.0);
            (0..rows).for_each(|row| self.read(channel, row, 0, plane.row_mut(row)));
            plane
        };
        (0..channels).map(plane).collect()
    }

    /// The lowest and the highest value of a whole image; infinite if all are missing.
    fn extremes(&self) -> (f64, f64) {
        let shape = self.shape();
        let mut line = vec![0.0; shape.cols];
        let mut extremes = (f64::INFINITY, f64::NEG_INFINITY);
        for (channel, row) in
            (0..shape.channels).flat_map(|channel| (0..shape.rows).map(move |row| (channel, row)))
        {
            self.read(channel, row, 0, &mut line);
            let [low, high] = extremes_within(&line, FINITE);
            extremes = (extremes.0.min(low), extremes.1.max(high));
        }
        extremes
    }
}

impl Pixels for &[Plane] {
    fn shape(&self) -> Shape {
        Shape { rows: self[0].rows(), cols: self[0].cols(), channels: self.len() }
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        values.copy_from_slice(&self[channel].row(row)[left..left + values.len()]);
    }
}

impl Pixels for &dyn Pixels {
    fn shape(&self) -> Shape {
        (**self).shape()
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        (**self).read(channel, row, left, values);
    }

    fn step(&self) -> f64 {
        (**self).step()
    }
}
