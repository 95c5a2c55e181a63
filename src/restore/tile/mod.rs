//! The data that the steps of a repair work on. It imports no step.

pub(crate) mod bad_line;
pub(crate) mod changes;
mod channel;
pub(crate) mod load;
pub(crate) mod source;

use changes::{Batch, Change};
pub(crate) use channel::{Hit, Hole, TileChannel};
use load::{Coding, Loaded};
use source::Source;

use super::geometry::TileLayout;
use super::options::RestoreOptions;
use super::survey::Survey;
use crate::grid::Grid;
use crate::simd::Level;

/// Everything that the work on one tile reads.
#[derive(Clone, Copy)]
pub(crate) struct Tile<'a> {
    pub level: Level,
    pub source: &'a Source<'a>,
    pub layout: &'a TileLayout,
    pub survey: &'a Survey,
    pub options: &'a RestoreOptions,
}

impl<'a> Tile<'a> {
    /// That of the colour mosaic, or 1.
    pub fn period(&self) -> usize {
        self.survey.mosaic().period()
    }

    /// Reads a channel with its margin, and counts it in the batch.
    pub fn load(&self, index: usize, batch: &mut Batch) -> TileChannel<'a> {
        let Self { level, source, layout, .. } = *self;
        let survey = &self.survey.channels[index];
        let coding =
            Coding { levels: &survey.levels, markers: self.survey.gaps(), period: self.period() };
        let Loaded { values, sum } = Loaded::read(level, source.pixels, index, layout, &coding);
        batch.sum += sum;
        batch.samples += layout.area.rows.len() * layout.area.cols.len();
        TileChannel {
            index,
            survey,
            values,
            holes: Vec::new(),
            corrected: Vec::new(),
            patch: None,
            probability: None,
            protected: source.protected.map(|mask| self.part_of(mask)),
        }
    }

    /// The part of one of the source's masks that lies under the tile and its margin.
    pub fn part_of(&self, mask: &Grid<bool>) -> Grid<bool> {
        let (top, left) = self.source.origin;
        self.layout.load(1, |row, col, out| {
            out.copy_from_slice(&mask.row(row - top)[col - left..][..out.len()])
        })
    }

    /// The standard deviations that the file or the caller states, normalised.
    pub fn stated_noise(&self, channel: &TileChannel) -> Option<Grid<f32>> {
        let noise = self.source.noise?;
        let range = channel.survey.levels.range;
        let mut line = vec![0.0; self.layout.inside.cols.len()];
        Some(self.layout.load(self.period(), |row, left, out: &mut [f32]| {
            noise.read(channel.index, row, left, &mut line);
            out.iter_mut()
                .zip(&line)
                .for_each(|(out, deviation)| *out = (deviation / range) as f32);
        }))
    }

    /// Mirrors a channel's values into the part of the margin that lies outside the page.
    pub fn reflect(&self, channel: &mut TileChannel) {
        self.layout.reflect(&mut channel.values, self.period());
    }

    /// Makes a hole of each hit, and then of the pixels that the option `grow` adds around it.
    pub fn discard_grown(&self, channel: &mut TileChannel, hits: &[Hit]) {
        hits.iter().for_each(|&hit| channel.discard(hit));
        if self.options.grow == 0 {
            return;
        }
        for hit in hits {
            for place in self.layout.inside.around(hit.place, self.options.grow).places() {
                channel.discard(Hit { place, damage: hit.damage, p_damaged: 0.0 });
            }
        }
    }

    /// The change that gives a hit the value which the channel now holds for it.
    pub fn change(&self, channel: &TileChannel, Hit { place, damage, p_damaged }: Hit) -> Change {
        let (row, col) = self.layout.in_page(place);
        Change {
            value: channel.survey.levels.restored(channel.values[place]),
            row: row as u32,
            col: col as u32,
            channel: channel.index as u16,
            damage,
            p_damaged,
        }
    }
}
