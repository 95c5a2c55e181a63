//! Looking for dust in the sample.

use super::ChannelSurvey;
use crate::grid::{Grid, Plane};
use crate::restore::geometry::colours;
use crate::restore::measure::sample::PageSample;
use crate::restore::network::dust::{COARSEST, odds};
use crate::restore::network::specks::DustEvidence;
use crate::restore::options::RestoreOptions;
use crate::simd::Level;

/// The noise of a blank scan is never stretched beyond this share of the network's range.
const COARSEST_NOISE: f64 = 0.025;
/// What lies this near the join of two strips of the sample may be an edge that the join has made.
const JOIN: usize = 4;

/// The one scale on which the network for dust sees all colours of a picture.
pub(crate) struct DustScale {
    low: f64,
    range: f64,
}

impl DustScale {
    pub fn of<'a>(colours: impl Iterator<Item = &'a ChannelSurvey>) -> Self {
        let (mut low, mut high, mut noise) = (f64::MAX, f64::MIN, 0.0_f64);
        for colour in colours {
            let levels = &colour.levels;
            low = low.min(levels.restored(levels.extremes[0]));
            high = high.max(levels.restored(levels.extremes[1]));
            noise = noise.max(f64::from(colour.noise_unit()) * levels.range);
        }
        Self { low, range: (high - low).max(noise / COARSEST_NOISE) }
    }

    pub fn apply(&self, value: f64) -> f32 {
        (((value - self.low) / self.range) as f32).clamp(-1.0, 3.0)
    }
}

/// Gives the first of each picture's colours the evidence of dust in all of them.
pub(super) fn look_for_dust(
    level: Level,
    sample: &PageSample,
    channels: &mut [ChannelSurvey],
    options: &RestoreOptions,
) {
    let count = colours(channels.len());
    let (rows, cols) = sample.planes[0].shape();
    let padded = |length: usize| length.next_multiple_of(COARSEST).max(2 * COARSEST);
    for (planes, surveys) in sample.planes.chunks(count).zip(channels.chunks_mut(count)) {
        let scale = DustScale::of(surveys.iter());
        let scaled = |plane: &Plane| {
            let mut values = Grid::from_fn(padded(rows), padded(cols), |row, col| {
                scale.apply(plane.reflected(row as isize, col as isize))
            });
            values.fill_holes();
            values
        };
        let planes: Vec<_> = planes.iter().map(scaled).collect();
        let found = odds(level, [0, 1, 2].map(|index| &planes[index % count]));
        let grey = Grid::weighted_sum(planes.iter().map(|plane| (plane, 1.0 / count as f32)));
        let scan_odds: f32 =
            surveys.iter().map(|channel| channel.context.facts(options).is_dusty).sum();
        surveys[0].dust = Some(DustEvidence::gather(
            &grey.crop(0, 0, rows, cols),
            &found.crop(0, 0, rows, cols),
            scan_odds / count as f32,
            |place| sample.is_whole_around(place, JOIN),
        ));
    }
}
