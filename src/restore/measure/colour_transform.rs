//! An opponent colour transform: several channels as brightness and colour differences.

use super::dct::basis;
use crate::grid::Grid;

/// Channels whose noise levels are within this factor of each other are transformed in the data's own units.
/// A colour that is mostly clipped has far less than the others.
const SIMILAR_NOISE: f32 = 20.0;

/// The cosine transform across the channels. Their common structure ends up in one part, with less
/// noise for its size.
pub(crate) struct ColourTransform {
    /// Each channel's factor before the transform.
    pub scales: Vec<f32>,
}

impl ColourTransform {
    /// For channels that have been divided by these deviations.
    pub fn new(deviations: &[f64]) -> Self {
        let scale = |deviation: &f64| {
            ((deviation / deviations[0]) as f32).clamp(1.0 / SIMILAR_NOISE, SIMILAR_NOISE)
        };
        Self { scales: deviations.iter().map(scale).collect() }
    }

    pub fn weight(&self, part: usize, channel: usize) -> f32 {
        basis(self.scales.len(), part, channel) as f32
    }

    fn each(&self, grids: &[&Grid<f32>], weight: impl Fn(usize, usize) -> f32) -> Vec<Grid<f32>> {
        let sum = |to| {
            Grid::weighted_sum(
                grids.iter().enumerate().map(|(from, &grid)| (grid, weight(to, from))),
            )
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

    /// Those of the parts. Noise that the channels share goes into the first with their structure.
    pub fn variances(&self, channels: &[&Grid<f32>], correlation: f32) -> Vec<Grid<f32>> {
        let others = (channels.len() - 1) as f32;
        let share = |part| (1.0 + correlation * if part == 0 { others } else { -1.0 }).max(0.05);
        self.each(channels, |part, channel| {
            (self.weight(part, channel) * self.scales[channel]).powi(2) * share(part)
        })
    }
}
