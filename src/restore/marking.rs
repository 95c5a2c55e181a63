//! The second step of a repair: applying the rules that suit the page to one channel of a tile.

use super::band::{Batch, Source};
use super::damage::Damage;
use super::detect::lines::{self, Columns, Flaw};
use super::detect::{crosses, foreign, hits, patches, shared, specks};
use super::lines::{BadLine, Lines};
use super::options::{Outliers, RestoreOptions};
use super::relief::{self, Relief};
use super::survey::{ChannelSurvey, Survey};
use super::tile::{Area, Channel, Coding, Layout};
use crate::grid::{Grid, Place};
use crate::simd::Level;

/// Damage is looked for this far into the margin, so that it takes no part in filling the tile's
/// own.
const LOOKOUT: usize = 4;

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
    /// The rates of patches of dense impulses.
    pub patches: Option<Grid<f32>>,
    pub protected: Option<Grid<bool>>,
}

#[derive(Default)]
struct Findings {
    found: Vec<(Place, Damage)>,
    patches: Option<Grid<f32>>,
}

impl Marked<'_> {
    pub fn is_free(&self, place: Place) -> bool {
        self.protected.as_ref().is_none_or(|protected| !protected[place])
    }

    /// Makes a hole of a pixel that has a value and may change.
    fn open(&mut self, place: Place, damage: Damage) {
        if self.is_free(place) && !self.values[place].is_nan() {
            self.holes.push(Hole {
                place,
                damage,
                old: std::mem::replace(&mut self.values[place], f32::NAN),
            });
        }
    }
}

impl<'a> Tile<'a> {
    /// Loads a group of channels, and turns their known defects and their damage into holes.
    pub fn mark(&self, channels: std::ops::Range<usize>, batch: &mut Batch) -> Vec<Marked<'a>> {
        let mut group: Vec<_> = channels.map(|index| self.load(index, batch)).collect();
        let crosses = self.find_crosses(&group);
        group.iter_mut().for_each(|channel| self.mend_lines(channel, batch));
        let findings: Vec<_> =
            group.iter().map(|channel| self.detect(channel, &group, batch)).collect();
        for (channel, Findings { mut found, patches }) in group.iter_mut().zip(findings) {
            channel.patches = patches;
            found.extend(crosses.iter().map(|&place| (place, Damage::Specks)));
            found.retain(|&(place, _)| channel.is_free(place));
            for (hit, damage) in found {
                self.layout
                    .inside
                    .around(hit, self.options.grow)
                    .places()
                    .for_each(|place| channel.open(place, damage));
            }
            self.layout.reflect(&mut channel.values, self.period());
            channel.holes.sort_unstable_by_key(|hole| hole.place);
        }
        group
    }

    fn period(&self) -> usize {
        self.survey.mosaic().period()
    }

    /// Where damage is looked for.
    fn lookout(&self) -> Area {
        let smearing = if self.options.denoises() { 2 * LOOKOUT } else { 0 };
        self.layout.core(LOOKOUT.max(self.options.grow) + smearing + self.options.width() / 2)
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
            patches: None,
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
                    channel.holes.push(Hole { place, damage: Damage::KnownDefects, old });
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
                        None => channel.open(place, Damage::BadLines),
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
        let mut flaws = columns.find(&turn(self.layout.core(3 * LOOKOUT)));
        flaws
            .iter_mut()
            .filter(|_| is_row)
            .for_each(|flaw| flaw.place = (flaw.place.1, flaw.place.0));
        flaws
    }

    fn find_crosses(&self, group: &[Marked]) -> Vec<Place> {
        let RestoreOptions { outliers, sensitivity, .. } = *self.options;
        let Some(deviation) =
            self.survey.soft_noise.filter(|_| outliers.seeks(1.0) && self.options.width() > 2)
        else {
            return Vec::new();
        };
        let channels: Vec<_> = group.iter().map(|channel| &channel.values).collect();
        let inside = &self.layout.inside;
        let values = &crosses::brightness(&channels);
        let brightness = crosses::Brightness {
            values,
            ground: &relief::ground(self.level, values, 2),
            inside,
            deviation,
        };
        let area = self.layout.core(LOOKOUT + 2 * crosses::FRINGE_REACH);
        let centres = brightness.crosses(self.level, &area, sensitivity as f32);
        centres
            .into_iter()
            .flat_map(|centre| crosses::footprint(&channels, inside, centre))
            .collect()
    }

    fn detect(&self, channel: &Marked, group: &[Marked], batch: &mut Batch) -> Findings {
        match self.options.outliers {
            Outliers::None => Findings::default(),
            _ if self.survey.is_picture() => self.find_in_picture(channel, group),
            _ => {
                let hits = self.find_hits(channel, batch).into_iter();
                Findings {
                    found: hits.map(|hit| (hit, Damage::DetectorHits)).collect(),
                    patches: None,
                }
            }
        }
    }

    fn find_in_picture(&self, channel: &Marked, group: &[Marked]) -> Findings {
        let Marked { values, survey, .. } = channel;
        let inside = &self.layout.inside;
        let outliers = self.options.outliers;
        let max_width = self.options.width();
        let is_asked = self.options.max_width > 1;
        let has_impulses = survey.impulses.is_some();
        let rate = survey.impulses.map_or(0.0, |impulses| impulses.rate());
        let mut found = Vec::new();
        if has_impulses {
            found.extend(
                foreign::find(values, inside, outliers)
                    .into_iter()
                    .map(|place| (place, Damage::RandomValued)),
            );
        }
        let seeks_specks = !has_impulses || survey.specks.wide || is_asked;
        if !seeks_specks && rate > patches::DENSE_EVERYWHERE {
            return Findings { found, patches: None };
        }
        let ground = &relief::ground(self.level, values, max_width.div_ceil(2).max(2));
        let channels: Vec<_> = group.iter().map(|channel| &channel.values).collect();
        let is_shared = &|place| shared::is_shared(&channels, values, place);
        let (noise, step) = (&survey.noise[0], survey.levels.step);
        let picture = specks::Picture { values, ground, inside, noise, step, is_shared };
        if seeks_specks {
            let sensitivity = self.options.sensitivity as f32;
            let search = specks::Search {
                seen: survey.specks,
                outliers,
                sensitivity,
                max_width,
                is_asked,
                has_impulses,
            };
            let kind = |is_wide| if is_wide { Damage::Specks } else { Damage::RandomValued };
            let specks = specks::find(self.level, &picture, &self.lookout(), &search);
            found.extend(specks.into_iter().map(|(place, is_wide)| (place, kind(is_wide))));
        }
        // Dithering is no damage.
        let is_fine = step < patches::COARSEST_STEP;
        let patches = is_fine
            .then(|| patches::find(self.level, &picture, self.layout, rate, outliers))
            .flatten();
        Findings { found, patches }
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

    fn find_hits(&self, channel: &Marked, batch: &mut Batch) -> Vec<Place> {
        let Marked { values, survey, .. } = channel;
        let period = self.period();
        let Relief { ground, residual } = Relief::new(self.level, values, period);
        let stated_noise = self.stated_noise(channel);
        let mut frame = hits::Frame {
            values,
            ground: &ground,
            residual: &residual,
            stated_noise: stated_noise.as_ref(),
            inside: &self.layout.inside,
            noise_at: &|place| survey.noise_at(self.layout.in_page(place)),
            optics: survey.optics,
            period,
            step: survey.levels.step,
            sensitivity: self.options.sensitivity as f32,
            max_width: self.options.width(),
        };
        let area = self.lookout();
        let core = self.layout.core(0);
        let outliers = self.options.outliers;
        let hits::Findings { mut hits, doubtful } = hits::find(self.level, &frame, &area, outliers);
        batch.doubtful += doubtful
            .into_iter()
            .filter(|&place| core.contains(place) && !hits.contains(&place))
            .count() as u64;
        // A hit wider than half of the usual ground's window would lift it.
        let spacing = frame.max_width.div_ceil(2).next_multiple_of(period);
        if spacing > period.max(2) {
            let wide_ground = relief::ground(self.level, values, spacing);
            frame.ground = &wide_ground;
            hits.extend(hits::find(self.level, &frame, &area, outliers).hits);
        }
        hits
    }
}
