//! The turn of several channels into brightness and colours.

use super::field::{Field, weighted_sum};
use crate::grid::Grid;
use crate::restore::cosine::basis;

/// Channels whose grains are within this factor of each other are turned in the data's own units.
const ALIKE_GRAIN: f32 = 1.5;

/// The cosine transform across the channels. Their common structure ends up in one part, with less
/// grain for its size.
pub(super) struct Rotation {
    /// Each channel's factor before the turn.
    scales: Vec<f32>,
    correlation: f32,
}

impl Rotation {
    pub fn new(fields: &[Field], correlation: f32) -> Self {
        let scale = |field: &Field| {
            ((field.deviation / fields[0].deviation) as f32).clamp(1.0 / ALIKE_GRAIN, ALIKE_GRAIN)
        };
        Self { scales: fields.iter().map(scale).collect(), correlation }
    }

    fn weight(&self, part: usize, channel: usize) -> f32 {
        basis(self.scales.len(), part, channel) as f32
    }

    fn each(&self, grids: &[&Grid<f32>], weight: impl Fn(usize, usize) -> f32) -> Vec<Grid<f32>> {
        let sum = |to| {
            weighted_sum(grids.iter().enumerate().map(|(from, &grid)| (grid, weight(to, from))))
        };
        (0..grids.len()).map(sum).collect()
    }

    pub fn forward(&self, channels: &[&Grid<f32>]) -> Vec<Grid<f32>> {
        self.each(channels, |part, channel| self.weight(part, channel) * self.scales[channel])
    }

    pub fn backward(&self, parts: &[Grid<f32>]) -> Vec<Grid<f32>> {
        self.each(&parts.iter().collect::<Vec<_>>(), |channel, part| {
            self.weight(part, channel) / self.scales[channel]
        })
    }

    /// Grain that the channels share goes into the first part with their structure.
    pub fn variances(&self, fields: &[Field]) -> Vec<Grid<f32>> {
        let others = (fields.len() - 1) as f32;
        let share =
            |part| (1.0 + self.correlation * if part == 0 { others } else { -1.0 }).max(0.05);
        let weight = |part, channel| {
            (self.weight(part, channel) * self.scales[channel]).powi(2) * share(part)
        };
        self.each(&fields.iter().map(|field| &field.variance).collect::<Vec<_>>(), weight)
    }
}
