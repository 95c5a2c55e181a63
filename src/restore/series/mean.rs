//! The running mean of repaired exposures.

use crate::grid::pixels::Shape;
use crate::grid::{Grid, Place, Plane};

pub(crate) struct Mean {
    /// For each channel, the sum and the count of the values that are not missing.
    sums: Vec<(Plane, Grid<u32>)>,
    /// In how many exposures each pixel was whole and stayed as it was.
    pub sound: Grid<u32>,
}

impl Mean {
    pub fn new(Shape { rows, cols, channels }: Shape) -> Self {
        let sound = Grid::filled(rows, cols, 0);
        Self { sums: vec![(Grid::filled(rows, cols, 0.0), sound.clone()); channels], sound }
    }

    /// Takes one row of an exposure. `read` gives it for a channel, and `is_replaced` for a column.
    pub fn add(
        &mut self,
        row: usize,
        read: impl Fn(usize, &mut [f64]),
        is_replaced: impl Fn(usize) -> bool,
    ) {
        let mut line = vec![0.0; self.sound.cols()];
        let mut is_sound: Vec<_> = (0..line.len()).map(|col| !is_replaced(col)).collect();
        for (channel, (sums, counts)) in self.sums.iter_mut().enumerate() {
            read(channel, &mut line);
            let totals = sums.row_mut(row).iter_mut().zip(counts.row_mut(row));
            for (((sum, count), value), is_sound) in totals.zip(&line).zip(&mut is_sound) {
                *sum += if value.is_finite() { *value } else { 0.0 };
                *count += u32::from(value.is_finite());
                *is_sound &= value.is_finite();
            }
        }
        let counts = self.sound.row_mut(row).iter_mut().zip(is_sound);
        counts.for_each(|(count, is_sound)| *count += u32::from(is_sound));
    }

    /// NaN where every exposure is missing.
    pub fn at(&self, channel: usize, place: Place) -> f32 {
        let (sums, counts) = &self.sums[channel];
        (sums[place] / f64::from(counts[place])) as f32
    }
}
