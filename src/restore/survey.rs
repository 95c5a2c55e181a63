//! What is learnt about a page before any pixel is judged. Every tile is then treated by this one value.

use rayon::prelude::*;

use super::detect::crosses::{self, Brightness};
use super::detect::shared;
use super::detect::specks::{self, Picture, Search, Specks};
use super::impulses::{self, CHANNELS_TOGETHER, Impulses, Input, Proposal};
use super::measure::levels::Levels;
use super::measure::mosaic::{Mosaic, Pattern};
use super::measure::noise::{self, Cell, Curve, Noise};
use super::measure::optics::{self, Optics};
use super::measure::sample::Sample;
use super::measure::scene::{self, Scene};
use super::measure::{gaps, grain};
use super::options::{Outliers, RestoreOptions};
use super::relief::{self, Relief};
use super::tile::Area;
use crate::grid::windows::split_evenly;
use crate::grid::{Grid, Place, Plane};
use crate::simd::Level;

/// From this share of the pixels on, impulses in a picture are too close together to be judged one by one.
const DENSE_RATE: f32 = 0.002;
/// What looks like a frame is a picture under dense noise from this share on.
const DROWNING_RATE: f32 = 0.1;
/// The share of the cells of a brightness that lie below its noise. Most of a picture's cells hold texture too.
const FRAME_NOISE_SHARE: f32 = 0.5;
const PHOTO_NOISE_SHARE: f32 = 0.2;

/// Within this many deviations of its estimate, a pixel of a picture is grainy and no outlier.
const GRAIN_SIGMAS: f32 = 3.0;
/// Grain is plain to see from this share of the range.
const PLAIN_GRAIN: f32 = 0.02;

/// What a repair has learnt from a bounded sample of an image.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Survey {
    pub(super) scene: Scene,
    pub(super) pattern: Pattern,
    pub(super) gaps: Vec<f64>,
    pub(super) channels: Vec<ChannelSurvey>,
    /// The noise of the brightness, in a picture so soft that a cross can only be a hot pixel.
    pub(super) soft_noise: Option<f32>,
    /// The correlation between the grains of a picture's channels.
    pub(super) grain_correlation: f32,
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct ChannelSurvey {
    pub levels: Levels,
    /// For each place in the mosaic's period.
    pub noise: Vec<Noise>,
    pub optics: Optics,
    pub specks: Specks,
    /// `None` unless they are dense.
    pub impulses: Option<Impulses>,
    /// That of a picture. Unlike `noise`, it holds no texture and no impulses.
    pub grain: Option<Curve>,
}

impl ChannelSurvey {
    /// The noise of the colour at a place of the page.
    pub fn noise_at(&self, (row, col): Place) -> &Noise {
        match self.noise.len() {
            1 => &self.noise[0],
            4 => &self.noise[row % 2 * 2 + col % 2],
            _ => &self.noise[row % 6 * 6 + col % 6],
        }
    }

    /// What a denoising removes at a place of the page.
    pub fn grain_at(&self, place: Place) -> &Curve {
        self.grain.as_ref().unwrap_or(&self.noise_at(place).curve)
    }

    /// Its standard deviation at the median brightness, averaged over the colours.
    pub fn usual_grain(&self) -> f32 {
        let side = self.noise.len().isqrt();
        let deviation = |phase: usize| self.grain_at((phase / side, phase % side)).variance(0.0).sqrt();
        (0..side * side).map(deviation).sum::<f32>() / (side * side) as f32
    }
}

/// One channel of the sample, as far as it can be measured before the scene is known.
struct Look {
    levels: Levels,
    values: Grid<f32>,
    pattern: Pattern,
    relief: Relief,
    cells: Vec<Vec<Cell>>,
}

impl Look {
    fn new(level: Level, plane: &Plane, mosaic: Option<Mosaic>) -> Self {
        let levels = Levels::measure(plane);
        let mut values = Grid::filled(plane.rows(), plane.cols(), 0.0);
        levels.normalise(plane.values(), values.values_mut());
        let pattern = Pattern::find(&values, mosaic);
        let relief = Relief::new(level, &values, pattern.mosaic.period());
        let cells = noise::cells(&values, &relief, pattern.mosaic.period(), levels.step);
        Self { levels, values, pattern, relief, cells }
    }

    /// Measures a picture's grain, and returns the sample without its impulses.
    fn measure_grain(&self, proposals: &[Proposal], channel: &mut ChannelSurvey) -> Grid<f32> {
        let mut repaired = self.values.clone();
        // The sweeps replace the largest grains too. Each round gives those back that the last has shown to be grain.
        for _ in 0..if proposals.is_empty() { 1 } else { 3 } {
            let least_move = channel.impulses.map_or(0.0, |impulses| impulses.least_move);
            for &Proposal { row, col, value, .. } in proposals {
                let place = (row.into(), col.into());
                let old = self.values[place];
                repaired[place] = if (old - value).abs() > least_move { value } else { old };
            }
            channel.grain = Some(grain::measure(&repaired));
            let least_move = GRAIN_SIGMAS * channel.usual_grain();
            channel.impulses.iter_mut().for_each(|impulses| impulses.least_move = least_move);
        }
        repaired
    }

    fn finish(
        &self,
        level: Level,
        (sample, all): (&Sample, &[Self]),
        scene: Scene,
        impulses: Option<Impulses>,
        options: &RestoreOptions,
    ) -> ChannelSurvey {
        let Self { levels, values, relief, .. } = self;
        let is_mosaic = self.pattern.mosaic != Mosaic::None;
        let share = if scene == Scene::Frame { FRAME_NOISE_SHARE } else { PHOTO_NOISE_SHARE };
        let noise = self.cells.iter().map(|cells| Noise::fit(cells, share, levels)).collect();
        let optics = Optics::learn(Vec::new(), is_mosaic);
        let mut survey =
            ChannelSurvey { levels: *levels, noise, optics, specks: Specks::default(), impulses, grain: None };
        if let Some(fwhm) = options.fwhm {
            survey.optics = Optics::given(fwhm as f32, is_mosaic);
        } else if scene == Scene::Frame {
            let spills =
                optics::peak_spills(sample, values, &relief.ground, is_mosaic, |row, col| survey.noise_at((row, col)));
            survey.optics = Optics::learn(spills, is_mosaic);
        }
        if scene == Scene::Photo && !is_mosaic {
            let (ground, inside) = (&relief.ground, &Area::whole(values));
            let channels: Vec<_> = all.iter().map(|look| &look.values).collect();
            let is_shared = &|place| shared::is_shared(&channels, values, place);
            let picture = Picture { values, ground, inside, noise: &survey.noise[0], step: levels.step, is_shared };
            let max_width = RestoreOptions::USUAL_WIDTH;
            let search = Search {
                seen: Specks::default(),
                outliers: options.outliers,
                sensitivity: 1.0,
                max_width,
                is_asked: false,
                has_impulses: impulses.is_some(),
            };
            let counts_at = |place| sample.is_whole_around(place, 4);
            let rate = impulses.map_or(0.0, |impulses| impulses.rate());
            survey.specks = specks::census(level, &picture, &search, rate, counts_at);
        }
        survey
    }
}

impl Survey {
    pub(crate) fn learn(level: Level, sample: Sample, options: &RestoreOptions) -> Self {
        // Only a single channel can be a mosaic unasked.
        let mosaic = options.mosaic.or((sample.planes.len() > 1).then_some(Mosaic::None));
        let look_at =
            |planes: &[Plane]| planes.par_iter().map(|plane| Look::new(level, plane, mosaic)).collect::<Vec<_>>();
        let mut gaps = gaps::find(&sample.planes[0]);
        let without_gaps = |plane: &Plane| {
            let mut plane = plane.clone();
            blank_out(&mut plane, &gaps);
            plane
        };
        let mut looks = match gaps.is_empty() {
            true => look_at(&sample.planes),
            false => look_at(&sample.planes.iter().map(without_gaps).collect::<Vec<_>>()),
        };
        let pattern = looks[0].pattern;
        let frames = looks
            .iter()
            .filter(|look| scene::judge(&look.cells[0], &look.levels, looks.len() == 3) == Scene::Frame)
            .count();
        let is_frame = pattern.mosaic != Mosaic::None || 2 * frames > looks.len();
        let mut scene = options.scene.unwrap_or(if is_frame { Scene::Frame } else { Scene::Photo });
        if scene == Scene::Photo && !gaps.is_empty() {
            // A white or a black border is part of a picture.
            gaps.clear();
            looks = look_at(&sample.planes);
        }

        let mut impulses = vec![None; looks.len()];
        let may_be_drowned = options.scene.is_none() && looks.iter().all(|look| scene::may_be_drowned(&look.levels));
        if options.outliers != Outliers::None
            && (scene == Scene::Photo || may_be_drowned)
            && pattern.mosaic == Mosaic::None
        {
            let least = if scene == Scene::Photo { DENSE_RATE } else { DROWNING_RATE };
            impulses = learn_impulses(level, &looks, least, options);
        }
        if impulses.iter().any(Option::is_some) {
            scene = Scene::Photo;
        }
        let finish = |(look, learnt): (&Look, Option<_>)| {
            let (impulses, proposals): (_, Option<Vec<_>>) = learnt.unzip();
            let mut channel = look.finish(level, (&sample, &looks), scene, impulses, options);
            let is_picture = scene == Scene::Photo && pattern.mosaic == Mosaic::None;
            let repaired = is_picture.then(|| look.measure_grain(&proposals.unwrap_or_default(), &mut channel));
            (channel, repaired)
        };
        let (mut channels, repaired): (Vec<_>, Vec<_>) = looks.par_iter().zip(impulses).map(finish).unzip();
        // Dust is abrupt in every channel that it shows in. Small clouds may look so in one.
        if !channels.iter().all(|channel| channel.specks.wide) {
            channels.iter_mut().for_each(|channel| channel.specks.wide &= !channel.specks.are_shared);
        }
        let deviations = channels.iter().map(ChannelSurvey::usual_grain);
        let grainy: Vec<_> = repaired.iter().flatten().zip(deviations).take(CHANNELS_TOGETHER).collect();
        let grain_correlation = grain::correlation(&grainy);
        let mut survey = Self { scene, pattern, gaps, channels, soft_noise: None, grain_correlation };
        if survey.is_picture() && matches!(looks.len(), 1 | 3) && survey.impulse_rate() == 0.0 {
            let values = &crosses::brightness(&looks.iter().map(|look| &look.values).collect::<Vec<_>>());
            let (ground, inside) = (&relief::ground(level, values, 2), &Area::whole(values));
            let deviation = survey.channels[looks.len() / 2].noise[0].variance(0.0).sqrt();
            survey.soft_noise = Brightness { values, ground, inside, deviation }
                .is_soft(level, &looks[looks.len() / 2].relief.residual)
                .then_some(deviation);
        }
        survey
    }

    /// Whether the rules for pictures apply. An undeveloped photo is a frame to them.
    pub(super) fn is_picture(&self) -> bool {
        self.scene == Scene::Photo && self.mosaic() == Mosaic::None
    }

    pub(super) fn is_grainy_picture(&self) -> bool {
        let is_grainy = |channel: &ChannelSurvey| channel.usual_grain() > PLAIN_GRAIN.max(2.0 * channel.levels.step);
        self.is_picture() && self.channels.iter().any(is_grainy)
    }

    /// Whether the image is a developed picture or a detector's frame.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.scene(), ar2d::Scene::Frame);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn scene(&self) -> Scene {
        self.scene
    }

    /// The pattern of colour filters.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.mosaic(), ar2d::Mosaic::None);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn mosaic(&self) -> Mosaic {
        self.pattern.mosaic
    }

    /// The standard deviation of the noise at the median brightness, averaged over the channels.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert!((survey.noise() - 50.0).abs() < 5.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn noise(&self) -> f64 {
        self.mean(|channel| f64::from(channel.usual_grain()) * channel.levels.range)
    }

    /// The width in pixels of the sharpest real detail, if it was given or enough peaks show it.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.fwhm(), None); // There is no star to show it.
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn fwhm(&self) -> Option<f64> {
        self.channels.iter().filter_map(|channel| channel.optics.fwhm).reduce(f32::min).map(f64::from)
    }

    /// The usual distance between two adjacent values of the data: 1 for counts, and tiny for continuous data.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.step().round(), 1.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn step(&self) -> f64 {
        self.mean(|channel| f64::from(channel.levels.step) * channel.levels.range)
    }

    /// The values that mark gaps in a detector. Pixels that hold one are left as they are.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert!(survey.gaps().is_empty());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn gaps(&self) -> &[f64] {
        &self.gaps
    }

    /// The share of the pixels that dense impulse noise has hit, or zero if the damage is sparse.
    ///
    /// ```
    /// # let sky = ar2d::simulate(&ar2d::Model::first_order(0.0, 0.0, 0.0)?, 64, 64, &Default::default())?;
    /// # let counts = sky.map(|noise| (1000.0 + 50.0 * noise).round());
    /// let survey = ar2d::Survey::new(&(&counts).into(), &Default::default())?;
    /// assert_eq!(survey.impulse_rate(), 0.0);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn impulse_rate(&self) -> f64 {
        self.mean(|channel| channel.impulses.map_or(0.0, |impulses| impulses.rate().into()))
    }

    fn mean(&self, value: impl Fn(&ChannelSurvey) -> f64) -> f64 {
        self.channels.iter().map(value).sum::<f64>() / self.channels.len() as f64
    }
}

impl std::fmt::Display for Survey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.scene.name())?;
        if self.mosaic() != Mosaic::None {
            write!(f, ", {} mosaic", self.mosaic().name())?;
        }
        match self.noise() {
            noise @ (0.0 | 0.01..1e5) => write!(f, ", noise {noise:.2}")?,
            noise => write!(f, ", noise {noise:.2e}")?,
        }
        if let Some(fwhm) = self.fwhm() {
            write!(f, ", FWHM {fwhm:.1}")?;
        }
        if self.impulse_rate() > 0.0 {
            write!(f, ", impulses on {:.1}%", 100.0 * self.impulse_rate())?;
        }
        self.gaps.iter().try_for_each(|gap| write!(f, ", gaps marked {gap}"))
    }
}

fn blank_out(plane: &mut Plane, markers: &[f64]) {
    for marker in markers {
        plane.values_mut().iter_mut().filter(|value| *value == marker).for_each(|value| *value = f64::NAN);
    }
}

fn learn_impulses(
    level: Level,
    looks: &[Look],
    least: f32,
    options: &RestoreOptions,
) -> Vec<Option<(Impulses, Vec<Proposal>)>> {
    // What is learnt must not depend on how keen the repair is to be.
    let options = RestoreOptions { sensitivity: 1.0, ..options.settings() };
    let groups: Vec<_> = split_evenly(looks.len(), CHANNELS_TOGETHER).collect();
    let learn = |group: std::ops::Range<usize>| {
        let inputs: Vec<_> = looks[group]
            .iter()
            .map(|look| (Input { values: &look.values, levels: &look.levels }, noise::normal_deviation(&look.relief)))
            .collect();
        impulses::learn(level, &inputs, least, &options)
    };
    groups.into_par_iter().flat_map_iter(learn).collect()
}
