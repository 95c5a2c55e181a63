//! The mean of a long series, in which a defect shows that is faint in every frame.

use crate::grid::Grid;
use crate::grid::pixels::{Pixels, Shape};
use crate::restore::measure::sample::PageSample;
use crate::robust::quantile;

/// With fewer frames, a mean shows little that their median does not, and hits weigh too much in it.
const FEWEST_FRAMES: usize = 16;

pub(super) struct LongMean {
    shape: Shape,
    /// For each channel, the sum and the number of the values.
    sums: Vec<Grid<(f64, u32)>>,
    /// Values are clipped to this, so that a cosmic ray adds no more than a bright pixel does.
    ceilings: Vec<f64>,
}

impl LongMean {
    pub fn new(shape: Shape, first: &PageSample, count: usize) -> Option<Self> {
        let ceiling = |plane: &Grid<f64>| {
            let present = plane.values().iter().filter(|value| value.is_finite());
            let mut values: Vec<_> = present.map(|&value| value as f32).collect();
            let [middle, high] = [0.5, 0.99].map(|share| f64::from(quantile(&mut values, share)));
            if high > middle { 2.0 * high - middle } else { middle + 1.0 }
        };
        (count >= FEWEST_FRAMES).then(|| Self {
            shape,
            sums: vec![Grid::filled(shape.rows, shape.cols, (0.0, 0)); shape.channels],
            ceilings: first.planes.iter().map(ceiling).collect(),
        })
    }

    pub fn add(&mut self, frame: &dyn Pixels) {
        let mut line = vec![0.0; self.shape.cols];
        for (channel, row) in crate::grid::places(self.shape.channels, self.shape.rows) {
            frame.read(channel, row, 0, &mut line);
            for ((sum, count), value) in self.sums[channel].row_mut(row).iter_mut().zip(&line) {
                if value.is_finite() {
                    (*sum, *count) = (*sum + value.min(self.ceilings[channel]), *count + 1);
                }
            }
        }
    }
}

impl Pixels for LongMean {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        for (mean, (sum, count)) in values.iter_mut().zip(&self.sums[channel].row(row)[left..]) {
            *mean = sum / f64::from(*count);
        }
    }
}
