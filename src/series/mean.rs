//! The running mean of repaired exposures.

use crate::grid::pixels::Shape;
use crate::grid::{Grid, Place, Plane};

/// It counts the exceptions, so that most pixels touch their sum alone.
pub(crate) struct Mean {
    exposures: u32,
    /// For each channel, the sum of the values and the count of the missing ones.
    sums: Vec<(Plane, Grid<u32>)>,
    /// In how many exposures each pixel was replaced or lacked a value.
    rejected: Grid<u32>,
}

impl Mean {
    /// Each row must be added once for each of the exposures.
    pub fn new(Shape { rows, cols, channels }: Shape, exposures: usize) -> Self {
        let rejected = Grid::filled(rows, cols, 0);
        let sums = vec![(Grid::filled(rows, cols, 0.0), rejected.clone()); channels];
        Self { exposures: exposures as u32, sums, rejected }
    }

    /// Takes one row of an exposure. `read` gives it for a channel, and `is_replaced` for each column.
    pub fn add(
        &mut self,
        row: usize,
        read: impl Fn(usize, &mut [f64]),
        is_replaced: impl Iterator<Item = bool>,
    ) {
        let mut line = vec![0.0; self.rejected.cols()];
        let mut is_rejected: Vec<_> = is_replaced.collect();
        for (channel, (sums, missing)) in self.sums.iter_mut().enumerate() {
            read(channel, &mut line);
            // Zero times a missing value is NaN, and this test vectorises.
            if line.iter().fold(false, |any, value| any | (value * 0.0).is_nan()) {
                for (col, value) in line.iter_mut().enumerate().filter(|(_, it)| !it.is_finite()) {
                    missing[(row, col)] += 1;
                    (*value, is_rejected[col]) = (0.0, true);
                }
            }
            sums.row_mut(row).iter_mut().zip(&line).for_each(|(sum, value)| *sum += value);
        }
        let counts = self.rejected.row_mut(row).iter_mut().zip(is_rejected);
        counts.filter(|(_, is_rejected)| *is_rejected).for_each(|(count, _)| *count += 1);
    }

    /// NaN where every exposure is missing.
    pub fn at(&self, channel: usize, place: Place) -> f32 {
        let (sums, missing) = &self.sums[channel];
        (sums[place] / f64::from(self.exposures - missing[place])) as f32
    }

    /// In how many exposures a pixel was whole and stayed as it was.
    pub fn good(&self, place: Place) -> u32 {
        self.exposures - self.rejected[place]
    }
}
