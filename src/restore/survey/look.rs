//! The sample as the detector sees it, before the scene is known.

use rayon::prelude::*;

use crate::grid::pixels::Shape;
use crate::grid::{Grid, Plane};
use crate::restore::geometry::{Area, MARGIN, TileLayout, colours};
use crate::restore::measure::levels::Levels;
use crate::restore::measure::mosaic::Pattern;
use crate::restore::measure::sample::PageSample;
use crate::restore::network::context::{Context, Facts};
use crate::restore::network::contrast::Contrast;
use crate::restore::network::features::Subject;
use crate::restore::options::Mosaic;
use crate::restore::options::RestoreOptions;
use crate::simd::{Level, dispatch};

/// One channel of the sample, normalised.
pub(super) struct SampleChannel {
    pub levels: Levels,
    pub values: Grid<f32>,
}

pub(super) struct Look {
    pub channels: Vec<SampleChannel>,
    pub pattern: Pattern,
    pub contexts: Vec<Context>,
    pub facts: Vec<Facts>,
}

impl SampleChannel {
    /// Gaps, and all outside the `picture`, count as missing.
    pub fn new(plane: &Plane, picture: &Area, gaps: &[f64], known: Option<Levels>) -> Self {
        let mut plane = std::borrow::Cow::Borrowed(plane);
        if !gaps.is_empty() || (picture.rows.len(), picture.cols.len()) != plane.shape() {
            let is_kept = |place| picture.contains(place) && !gaps.contains(&plane[place]);
            let kept = |row, col| if is_kept((row, col)) { plane[(row, col)] } else { f64::NAN };
            plane = std::borrow::Cow::Owned(Grid::from_fn(plane.rows(), plane.cols(), kept));
        }
        let levels = known.unwrap_or_else(|| Levels::measure(&plane));
        let mut values = Grid::filled(plane.rows(), plane.cols(), 0.0);
        dispatch!(Level::new(), _ => levels.normalise(plane.values(), values.values_mut()));
        Self { levels, values }
    }

    /// As one tile.
    pub fn with_margin(&self, period: usize) -> Grid<f32> {
        let (rows, cols) = self.values.shape();
        let layout = TileLayout::new(Area::whole(&self.values), Shape { rows, cols, channels: 1 });
        layout.load(period, |row, _, out| out.copy_from_slice(self.values.row(row)))
    }
}

pub(super) fn contexts(
    level: Level,
    sample: &PageSample,
    channels: &[SampleChannel],
    period: usize,
    options: &RestoreOptions,
) -> Vec<Context> {
    let (rows, cols) = channels[0].values.shape();
    let area = &Area { rows: MARGIN..MARGIN + rows, cols: MARGIN..MARGIN + cols };
    let counts = |(row, col)| sample.is_whole_around((row - MARGIN, col - MARGIN), 2 * period);
    let of_group = |group: &[SampleChannel]| {
        let planes: Vec<_> = group.par_iter().map(|channel| channel.with_margin(period)).collect();
        let channels: &Vec<_> = &planes
            .par_iter()
            .zip(group)
            .map(|(values, channel)| {
                Contrast::new(level, values, &channel.levels, period, options.max_width, None)
            })
            .collect();
        let learn =
            |index| Context::learn(level, Subject::new(channels, index), area, counts, options);
        (0..group.len()).into_par_iter().map(learn).collect::<Vec<_>>()
    };
    channels.par_chunks(colours(channels.len())).flat_map_iter(of_group).collect()
}

impl Look {
    pub fn new(
        level: Level,
        sample: &PageSample,
        picture: &Area,
        gaps: &[f64],
        mosaic: Option<Mosaic>,
        options: &RestoreOptions,
    ) -> Self {
        let channels: Vec<_> = sample
            .planes
            .par_iter()
            .map(|plane| SampleChannel::new(plane, picture, gaps, None))
            .collect();
        let pattern = Pattern::find(&channels[0].values, mosaic);
        let contexts = contexts(level, sample, &channels, pattern.mosaic.period(), options);
        let facts = contexts.iter().map(|context| context.facts(options)).collect();
        Self { channels, pattern, contexts, facts }
    }

    /// Whether the channels together favour a fact.
    pub fn holds(&self, log_odds: impl Fn(&Facts) -> f32) -> bool {
        self.facts.iter().map(log_odds).sum::<f32>() > 0.0
    }
}
