//! The order of a survey: gaps and scene, then impulses, and then what depends on those.

use rayon::prelude::*;

use super::dust::look_for_dust;
use super::look::{self, Look, SampleChannel};
use super::{ChannelSurvey, Psf, Survey};
use crate::grid::Grid;
use crate::grid::windows::{Block, split_evenly};
use crate::restore::impulses::{self, CHANNELS_TOGETHER, Impulses, Input, Proposal};
use crate::restore::measure::background;
use crate::restore::measure::noise::{self, Noise};
use crate::restore::measure::sample::PageSample;
use crate::restore::measure::spectrum::{self, Spectrum};
use crate::restore::measure::{channel_correlation, gaps, photo_noise};
use crate::restore::network::context::Facts;
use crate::restore::options::Mosaic;
use crate::restore::options::Scene;
use crate::restore::options::{Outliers, RestoreOptions};
use crate::robust::logistic;
use crate::simd::Level;

/// From this share of the pixels on, the impulse filter repairs impulses better than the detector.
const DENSE_RATE: f32 = 0.002;
/// The log-odds from which the impulse filter counts a page's impulses. Good photos lie near -5, and
/// scans of stippling can pass -2.
const SUSPECTS_IMPULSES: f32 = -1.0;
/// The log-odds from which the sample is searched for dust unasked, for the sake of a hint.
const SUSPECTS_DUST: f32 = -1.0;
/// The log-odds from which what roughens the flat regions is noise, and hardly a texture.
const PLAIN_NOISE: f32 = 1.0;
/// At these log-odds, half of their coarse roughness is taken for noise and half for the scene's own.
const EVEN_SHARE_OF_NOISE: f32 = -1.0;
/// From this share on, the thinned sample holds about 4,000 impulses, which give their rate to
/// within 2%.
const PLENTIFUL_RATE: f32 = 0.02;

/// The impulses of a channel, with the replacements in the pixels that showed them.
type Learnt = Option<(Impulses, Vec<Proposal>)>;

impl Survey {
    pub(crate) fn learn(level: Level, sample: PageSample, options: &RestoreOptions) -> Self {
        let (look, gaps, mut scene) = look_at_scene(level, &sample, options);
        let (rows, cols) = sample.planes[0].shape();
        let is_strip = rows.min(cols) < Block::SMALLEST;
        let can_filter_impulses = options.outliers != Outliers::None
            && look.pattern.mosaic == Mosaic::None
            && options.scene != Some(Scene::Frame)
            && !is_strip;
        let is_drawing = scene == Scene::Photo && look.holds(|facts| facts.is_drawing);
        // Dots that are meant and hot pixels count as impulses too, so there it must be likely.
        let bar = if is_drawing || scene == Scene::Frame { 1.0 } else { SUSPECTS_IMPULSES };
        let has_dense_impulses =
            can_filter_impulses && look.holds(|facts| facts.has_dense_impulses - bar);
        let (mut learnt, thinned) = match has_dense_impulses || can_filter_impulses && is_drawing {
            true => learn_impulses(level, &sample, &look.channels, options),
            false => (vec![None; look.channels.len()], None),
        };
        let is_dense = |(impulses, _): &(Impulses, _)| impulses.rate() > PLENTIFUL_RATE;
        let may_be_noise = !has_dense_impulses && learnt.iter().flatten().any(is_dense);
        if !has_dense_impulses {
            learnt.fill(None);
        }
        if learnt.iter().any(Option::is_some) {
            scene = Scene::Photo;
        }
        let period = look.pattern.mosaic.period();
        let finish = |(index, learnt): (usize, Learnt)| {
            let (impulses, proposals) = learnt.unzip();
            let sampled = &look.channels[index];
            let seen = if scene == Scene::Frame { look.facts[index].fwhm } else { None };
            let mut channel = ChannelSurvey {
                levels: sampled.levels,
                noise: Vec::new(),
                psf: Psf { fwhm: options.fwhm.map(|fwhm| fwhm as f32).or(seen) },
                context: look.contexts[index].clone(),
                impulses,
                photo_noise: None,
                coarse: Spectrum::default(),
                is_unlike: false,
                dust: None,
            };
            if scene == Scene::Frame || period > 1 || is_strip {
                let padded = is_strip.then(|| sampled.with_margin(period));
                let values = padded.as_ref().unwrap_or(&sampled.values);
                let background = background::median(level, values, period.max(2));
                let residual = background::residual(level, values, period);
                channel.noise =
                    Noise::measure([&background, &residual], period, sampled.levels.step);
                return (channel, None);
            }
            let values = thinned.as_ref().map_or(&sampled.values, |thinned| &thinned[index]);
            let repaired =
                measure_photo_noise(level, values, &proposals.unwrap_or_default(), &mut channel);
            (channel, Some(repaired))
        };
        let (mut channels, repaired): (Vec<_>, Vec<_>) =
            learnt.into_par_iter().enumerate().map(finish).unzip();
        let deviations = channels.iter().map(ChannelSurvey::usual_noise);
        let noisy: Vec<_> =
            repaired.iter().flatten().zip(deviations).take(CHANNELS_TOGETHER).collect();
        let noise_between_channels = photo_noise::correlation(level, &noisy);
        let has_coarse = period == 1 && !is_drawing;
        let values =
            |index: usize| repaired[index].as_ref().unwrap_or(&look.channels[index].values);
        for group in split_evenly(channels.len(), CHANNELS_TOGETHER) {
            let is_unlike = !channel_correlation::are_alike(group.clone().map(values));
            channels[group].iter_mut().for_each(|channel| channel.is_unlike = is_unlike);
        }
        if has_coarse {
            let share = if scene == Scene::Photo { share_of_noise(&look.facts) } else { 1.0 };
            for group in super::noise_groups(&channels) {
                measure_coarse(group.clone().map(values), &mut channels[group], share);
            }
        }
        let may_be_dusty = !is_drawing && look.holds(|facts| facts.is_dusty - SUSPECTS_DUST);
        if period == 1 && (options.dust || may_be_dusty) {
            look_for_dust(level, &sample, &mut channels, options);
        }
        let mut survey = Self {
            scene,
            pattern: look.pattern,
            gaps,
            channels,
            noise_between_channels,
            is_drawing,
            may_be_noise,
            is_dusty: false,
            is_plainly_damaged: false,
            may_be_texture: false,
        };
        survey.is_dusty = may_be_dusty && survey.shows_dust();
        survey.weigh_evidence(&look.facts);
        survey
    }

    fn weigh_evidence(&mut self, facts: &[Facts]) {
        self.may_be_texture = self.scene == Scene::Photo && odds_of_noise(facts) < PLAIN_NOISE;
        self.is_plainly_damaged = facts.iter().any(Facts::is_plainly_damaged);
    }

    /// A stored survey with what it lacks learnt from this sample: a context for this release's
    /// detector, or the evidence of dust.
    pub(crate) fn renewed(&self, sample: &PageSample, options: &RestoreOptions) -> Self {
        let mut renewed = self.clone();
        if !self.is_current() {
            renewed.renew_contexts(sample, options);
        }
        if options.dust && self.mosaic() == Mosaic::None {
            look_for_dust(Level::new(), sample, &mut renewed.channels, options);
        }
        renewed
    }

    fn renew_contexts(&mut self, sample: &PageSample, options: &RestoreOptions) {
        let picture = gaps::between_bars(&sample.planes);
        let look = |(plane, known): (_, &ChannelSurvey)| {
            SampleChannel::new(plane, &picture, &self.gaps, Some(known.levels))
        };
        let channels: Vec<_> = sample.planes.iter().zip(&self.channels).map(look).collect();
        let options =
            RestoreOptions { scene: Some(self.scene), fwhm: self.fwhm(), ..options.settings() };
        let contexts =
            look::contexts(Level::new(), sample, &channels, self.mosaic().period(), &options);
        let facts: Vec<_> = contexts.iter().map(|context| context.facts(&options)).collect();
        self.weigh_evidence(&facts);
        self.channels
            .iter_mut()
            .zip(contexts)
            .for_each(|(channel, context)| channel.context = context);
    }
}

/// The channels without their gaps, the values that mark those, and the scene as it appears before
/// any impulse is known.
fn look_at_scene(
    level: Level,
    sample: &PageSample,
    options: &RestoreOptions,
) -> (Look, Vec<f64>, Scene) {
    // Only a single channel can be a mosaic unasked, and no strip of a few rows can.
    let mosaic = match sample.planes[0].shape() {
        (..Block::SMALLEST, _) | (_, ..Block::SMALLEST) => Some(Mosaic::None),
        _ => options.mosaic.or((sample.planes.len() > 1).then_some(Mosaic::None)),
    };
    let picture = gaps::between_bars(&sample.planes);
    let gaps = gaps::find(&sample.planes[0], options.lines);
    let look = Look::new(level, sample, &picture, &gaps, mosaic, options);
    let seen = if look.holds(|facts| facts.is_frame) { Scene::Frame } else { Scene::Photo };
    let scene = options.scene.unwrap_or(seen);
    // A white or a black area is part of a picture, and a dither repeats as a mosaic does.
    let is_dither = mosaic.is_none()
        && look.pattern.mosaic != Mosaic::None
        && look.holds(|facts| facts.is_drawing);
    let levels = &look.channels[0].levels;
    let has_white_or_black = gaps.iter().any(|&marker| levels.could_be_shown(marker));
    if scene == Scene::Photo && (is_dither || has_white_or_black) {
        let mosaic = if is_dither { Some(Mosaic::None) } else { mosaic };
        return (Look::new(level, sample, &picture, &[], mosaic, options), Vec::new(), scene);
    }
    (look, gaps, scene)
}

/// Also returns the thinned channels, if those were enough to learn from.
fn learn_impulses(
    level: Level,
    sample: &PageSample,
    channels: &[SampleChannel],
    options: &RestoreOptions,
) -> (Vec<Learnt>, Option<Vec<Grid<f32>>>) {
    // What is learnt must not depend on the sensitivity.
    let options = RestoreOptions { sensitivity: 1.0, ..options.settings() };
    let noise = |channel: &SampleChannel| {
        noise::normal_deviation(&background::residual(level, &channel.values, 1))
    };
    let noises: Vec<_> = channels.iter().map(noise).collect();
    let learn = |planes: Vec<&Grid<f32>>, least: f32| {
        let input = |index: usize| {
            (Input { values: planes[index], levels: &channels[index].levels }, noises[index])
        };
        let groups =
            split_evenly(planes.len(), CHANNELS_TOGETHER).map(|group| group.map(input).collect());
        let groups: Vec<Vec<_>> = groups.collect();
        groups
            .par_iter()
            .flat_map_iter(|group| impulses::learn(level, group, least, &options))
            .collect::<Vec<_>>()
    };
    if let Some(thinned) =
        channels.iter().map(|channel| sample.thinned(&channel.values)).collect::<Option<Vec<_>>>()
    {
        let learnt = learn(thinned.iter().collect(), PLENTIFUL_RATE);
        if learnt.iter().all(Option::is_some) {
            return (learnt, Some(thinned));
        }
    }
    (learn(channels.iter().map(|channel| &channel.values).collect(), DENSE_RATE), None)
}

/// The log-odds that what roughens a picture's flat regions is noise.
fn odds_of_noise(facts: &[Facts]) -> f32 {
    facts.iter().map(|facts| facts.shows_noise).sum::<f32>() / facts.len() as f32
}

/// How much of the coarse roughness of a picture's flat regions counts as noise.
fn share_of_noise(facts: &[Facts]) -> f32 {
    logistic(odds_of_noise(facts) - EVEN_SHARE_OF_NOISE)
}

fn measure_coarse<'a>(
    values: impl Iterator<Item = &'a Grid<f32>>,
    group: &mut [ChannelSurvey],
    share: f32,
) {
    let in_units = |(values, channel): (&Grid<f32>, &ChannelSurvey)| {
        Grid::weighted_sum([(values, 1.0 / channel.noise_unit())])
    };
    let scaled: Vec<_> = values.zip(&*group).map(in_units).collect();
    let spectra = spectrum::measure(
        super::colour_transform(group).forward(&scaled.iter().collect::<Vec<_>>()),
    );
    group
        .iter_mut()
        .zip(spectra)
        .for_each(|(channel, coarse)| channel.coarse = coarse.times(share));
}

/// Measures a picture's noise, and returns the sample without its impulses.
fn measure_photo_noise(
    level: Level,
    values: &Grid<f32>,
    proposals: &[Proposal],
    channel: &mut ChannelSurvey,
) -> Grid<f32> {
    let mut repaired = values.clone();
    // The impulse filter replaces the largest noise levels too. Each round gives those back that the last has
    // shown to be noise.
    let rounds = if proposals.is_empty() { 1 } else { 3 };
    for _ in 0..rounds {
        let least_move = channel.impulses.map_or(0.0, |impulses| impulses.least_move);
        for &Proposal { row, col, value, .. } in proposals {
            let place = (row.into(), col.into());
            let old = values[place];
            repaired[place] = if (old - value).abs() > least_move { value } else { old };
        }
        channel.photo_noise = Some(photo_noise::measure(level, &repaired));
        let noise = channel.usual_noise();
        channel.impulses.iter_mut().for_each(|impulses| impulses.allow_for_noise(noise));
    }
    repaired
}
