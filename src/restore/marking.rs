//! The second step of a repair: turning the damage of a tile into holes.

use super::band::{Batch, Source};
use super::damage::Damage;
use super::detect::lines::{self, Columns, Flaw};
use super::detect::{self, Findings};
use super::dust;
use super::impulses::{Impulses, foreign, patch};
use super::lines::{BadLine, Lines};
use super::options::{Outliers, RestoreOptions};
use super::scene::Scene;
use super::search::search;
use super::survey::{ChannelSurvey, Survey};
use super::tile::{Area, Channel, Coding, Layout, colours};
use crate::grid::{Grid, Place};
use crate::simd::Level;

/// Everything that the work on one tile reads.
#[derive(Clone, Copy)]
pub(super) struct Tile<'a> {
    pub level: Level,
    pub source: &'a Source<'a>,
    pub layout: &'a Layout,
    pub survey: &'a Survey,
    pub options: &'a RestoreOptions,
}

pub(super) struct Hole {
    pub place: Place,
    pub damage: Damage,
    /// What the pixel held.
    pub old: f32,
    /// The probability that this was sound.
    pub doubt: f32,
}

/// One channel of a tile with its damage taken out.
pub(super) struct Marked<'a> {
    pub index: usize,
    pub survey: &'a ChannelSurvey,
    /// Normalised, with NaN in each hole and for each missing value.
    pub values: Grid<f32>,
    /// Each place once; in the end in raster order.
    pub holes: Vec<Hole>,
    /// The pixels from which a line's offset was taken.
    pub corrected: Vec<Place>,
    /// Where impulses are so dense that they are left to the sweep.
    pub patch: Option<Grid<bool>>,
    /// Of damage. `None` if nothing was judged.
    pub probability: Option<Grid<f32>>,
    pub protected: Option<Grid<bool>>,
}

impl Marked<'_> {
    pub fn is_free(&self, place: Place) -> bool {
        self.protected.as_ref().is_none_or(|protected| !protected[place])
    }

    /// What the sweep is to look for, if anything.
    pub fn impulses(&self) -> Option<Impulses> {
        let of_patch =
            || self.patch.as_ref().map(|_| Impulses::of_patch(self.survey.usual_grain()));
        self.survey.impulses.or_else(of_patch)
    }

    /// The holes must be sorted.
    pub fn hole_at(&self, place: Place) -> Option<&Hole> {
        let index = self.holes.binary_search_by_key(&place, |hole| hole.place).ok()?;
        Some(&self.holes[index])
    }

    pub fn is_hole(&self, place: Place) -> bool {
        self.hole_at(place).is_some()
    }

    /// Of two holes in one place, the first stays.
    pub fn sort_holes(&mut self) {
        self.holes.sort_by_key(|hole| hole.place);
        self.holes.dedup_by_key(|hole| hole.place);
    }

    /// Makes a hole of a pixel that has a value and may change.
    pub fn open(&mut self, place: Place, damage: Damage, doubt: f32) {
        if self.is_free(place) && !self.values[place].is_nan() {
            self.holes.push(Hole {
                place,
                damage,
                doubt,
                old: std::mem::replace(&mut self.values[place], f32::NAN),
            });
        }
    }
}

impl<'a> Tile<'a> {
    /// Loads a group of channels, and turns their known defects and their damage into holes.
    pub fn mark(&self, channels: std::ops::Range<usize>, batch: &mut Batch) -> Vec<Marked<'a>> {
        let mut group: Vec<_> = channels.map(|index| self.load(index, batch)).collect();
        group.iter_mut().for_each(|channel| self.mend_lines(channel, batch));
        if self.options.outliers != Outliers::None {
            for colour in group.chunks_mut(colours(self.survey.channels.len())) {
                if self.options.dust && self.period() == 1 {
                    dust::take_out(*self, colour, batch);
                }
                let findings = search(*self, colour);
                colour
                    .iter_mut()
                    .zip(findings)
                    .for_each(|(own, found)| self.take_out(own, found, batch));
            }
        }
        for channel in &mut group {
            self.layout.reflect(&mut channel.values, self.period());
            channel.sort_holes();
        }
        group
    }

    pub fn period(&self) -> usize {
        self.survey.mosaic().period()
    }

    pub fn is_in_series(&self) -> bool {
        !self.source.others.is_empty()
    }

    /// Whether the channels are the red, green and blue of one picture.
    pub fn is_colour_picture(&self) -> bool {
        self.survey.channels.len() == 3 && self.survey.scene == Scene::Photo && !self.is_in_series()
    }

    fn take_out(&self, channel: &mut Marked, findings: Option<Findings>, batch: &mut Batch) {
        let Some(findings) = findings else {
            let foreign =
                foreign::find(&channel.values, &self.layout.inside, self.options.outliers);
            return self
                .open_grown(channel, foreign.iter().map(|&at| (at, Damage::RandomValued, 0.0)));
        };
        let Findings { probability, is_hit, mut hits, doubtful, is_crowded, fills } = findings;
        let is_frame = self.survey.scene == Scene::Frame;
        let core = self.layout.core(0);
        batch.doubtful += doubtful.iter().filter(|&&place| core.contains(place)).count() as u64;
        let kind = |place| match is_hit.beside(place).filter(|&near| is_hit[near]).count() {
            _ if is_frame => Damage::DetectorHits,
            0 | 1 => Damage::RandomValued,
            _ => Damage::Specks,
        };
        let is_plain_photo = !is_frame && !self.survey.is_drawing && self.period() == 1;
        if is_crowded
            && !self.is_in_series()
            && is_plain_photo
            && channel.survey.impulses.is_none()
            && !self.layout.is_strip()
        {
            channel.patch = patch::find(&is_hit);
        }
        let is_in_patch = |place| channel.patch.as_ref().is_some_and(|patch| patch[place]);
        hits.retain(|&place| channel.is_free(place) && !is_in_patch(place));
        self.open_grown(channel, hits.iter().map(|&at| (at, kind(at), 1.0 - probability[at])));
        for (place, value) in fills {
            if channel.is_free(place) {
                channel.values[place] = value;
            }
        }
        channel.probability = Some(match &channel.probability {
            Some(of_dust) => probability.zip(of_dust, |own, other| own.max(*other)),
            None => probability,
        });
    }

    /// Opens each hit, with its kind and its doubt, and then the pixels that it grows into.
    pub fn open_grown(
        &self,
        channel: &mut Marked,
        hits: impl Iterator<Item = (Place, Damage, f32)> + Clone,
    ) {
        hits.clone().for_each(|(place, damage, doubt)| channel.open(place, damage, doubt));
        for (hit, damage, _) in hits.filter(|_| self.options.grow > 0) {
            let around = self.layout.inside.around(hit, self.options.grow);
            around.places().for_each(|place| channel.open(place, damage, 1.0));
        }
    }

    fn mask(&self, mask: &Grid<bool>) -> Grid<bool> {
        let (top, left) = self.source.origin;
        self.layout.load(1, |row, col, out| {
            out.copy_from_slice(&mask.row(row - top)[col - left..][..out.len()])
        })
    }

    fn load(&self, index: usize, batch: &mut Batch) -> Marked<'a> {
        let Self { level, source, layout, options, .. } = *self;
        let survey = &self.survey.channels[index];
        let gaps = self.survey.gaps();
        let coding = Coding { levels: &survey.levels, markers: gaps, period: self.period() };
        let Channel { values, sum } = Channel::load(level, source.pixels, index, layout, &coding);
        batch.sum += sum;
        batch.samples += layout.area.rows.len() * layout.area.cols.len();
        let protected = source.protected.map(|mask| self.mask(mask));
        let mut channel = Marked {
            index,
            survey,
            values,
            holes: Vec::new(),
            corrected: Vec::new(),
            patch: None,
            probability: None,
            protected,
        };

        let defects = source.known_defects.map(|mask| self.mask(mask));
        if defects.is_some() || options.fill_missing {
            let is_gap = |place| {
                !gaps.is_empty() && gaps.contains(&source.pixels.at(index, layout.in_page(place)))
            };
            for place in layout.inside.places() {
                let is_wanted =
                    options.fill_missing && channel.values[place].is_nan() && !is_gap(place);
                if (is_wanted || defects.as_ref().is_some_and(|mask| mask[place]))
                    && channel.is_free(place)
                {
                    let old = std::mem::replace(&mut channel.values[place], f32::NAN);
                    channel.holes.push(Hole {
                        place,
                        damage: Damage::KnownDefects,
                        old,
                        doubt: 0.0,
                    });
                }
            }
            layout.reflect(&mut channel.values, self.period());
        }
        channel
    }

    fn mend_lines(&self, channel: &mut Marked, batch: &mut Batch) {
        let (wanted, core) = (self.options.lines, self.layout.core(0));
        if wanted == Lines::None {
            batch.shows_a_dead_line |=
                lines::shows_a_dead_one(&channel.values, &core, self.period());
            return;
        }
        for is_row in [false, true] {
            if wanted == Lines::Both || is_row == (wanted == Lines::Rows) {
                let flaws = self.find_lines(channel, is_row);
                for Flaw { place, offset } in
                    flaws.into_iter().filter(|flaw| self.options.outliers.allows(flaw.offset))
                {
                    if core.contains(place) && channel.is_free(place) {
                        batch.lines.push(BadLine::pixel(
                            self.layout.in_page(place),
                            is_row,
                            offset.is_some(),
                        ));
                    }
                    match offset.filter(|_| channel.is_free(place)) {
                        Some(offset) => {
                            channel.values[place] -= offset;
                            channel.corrected.push(place);
                        }
                        None => channel.open(place, Damage::BadLines, 0.0),
                    }
                }
                self.layout.reflect(&mut channel.values, self.period());
            }
        }
        super::lines::join(&mut batch.lines);
    }

    fn find_lines(&self, channel: &Marked, is_row: bool) -> Vec<Flaw> {
        let turn =
            |area: Area| if is_row { Area { rows: area.cols, cols: area.rows } } else { area };
        let levels = &channel.survey.levels;
        let (rows, cols) = channel.values.shape();
        let turned =
            is_row.then(|| Grid::from_fn(cols, rows, |row, col| channel.values[(col, row)]));
        let columns = Columns {
            values: turned.as_ref().unwrap_or(&channel.values),
            inside: &turn(self.layout.inside.clone()),
            period: self.period(),
            step: levels.step,
            extremes: levels.extremes,
            sensitivity: self.options.sensitivity as f32,
        };
        let mut flaws = columns.find(&turn(self.layout.core(detect::REACH)));
        flaws
            .iter_mut()
            .filter(|_| is_row)
            .for_each(|flaw| flaw.place = (flaw.place.1, flaw.place.0));
        flaws
    }

    /// The standard deviations that the file or the caller states, normalised.
    pub fn stated_noise(&self, channel: &Marked) -> Option<Grid<f32>> {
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
}
