//! The order of a survey: gaps and scene, then impulses, and then what depends on those.

use rayon::prelude::*;

use super::look::Look;
use super::{ChannelSurvey, Survey};
use crate::grid::windows::split_evenly;
use crate::grid::{Grid, Plane};
use crate::restore::detect::crosses::{self, Brightness};
use crate::restore::impulses::{self, CHANNELS_TOGETHER, Impulses, Input, Proposal};
use crate::restore::measure::mosaic::Mosaic;
use crate::restore::measure::sample::Sample;
use crate::restore::measure::scene::{self, Scene};
use crate::restore::measure::{gaps, grain, noise};
use crate::restore::options::{Outliers, RestoreOptions};
use crate::restore::relief;
use crate::restore::tile::Area;
use crate::simd::Level;

/// From this share of the pixels on, impulses in a picture are too close together to be judged one
/// by one.
const DENSE_RATE: f32 = 0.002;
/// What looks like a frame is a picture under dense noise from this share on.
const DROWNING_RATE: f32 = 0.1;
/// From this share on, the thinned sample holds about 4,000 impulses, which give their rate to
/// within 2%.
const PLENTIFUL_RATE: f32 = 0.02;
/// Within this many deviations of its estimate, a pixel of a picture is grainy and no outlier.
const GRAIN_SIGMAS: f32 = 3.0;

/// The impulses of a channel, with the replacements in the pixels that showed them.
type Learnt = Option<(Impulses, Vec<Proposal>)>;

impl Survey {
    pub(crate) fn learn(level: Level, sample: Sample, options: &RestoreOptions) -> Self {
        let (looks, gaps, mut scene) = look_at_scene(level, &sample, options);
        let pattern = looks[0].pattern;
        let (learnt, thinned) = learn_impulses(level, &sample, &looks, scene, options);
        if learnt.iter().any(Option::is_some) {
            scene = Scene::Photo;
        }
        let finish = |(index, learnt): (usize, Learnt)| {
            let (impulses, proposals) = learnt.unzip();
            let look = &looks[index];
            let mut channel = look.finish(&sample, scene, impulses, options);
            if scene != Scene::Photo || pattern.mosaic != Mosaic::None {
                return (channel, None);
            }
            let values = thinned.as_ref().map_or(&look.values, |thinned| &thinned[index]);
            let noise = channel.noise[0].clone();
            let (specks, repaired) = rayon::join(
                || look.census(level, (&sample, &looks), &noise, impulses, options),
                || measure_grain(level, values, &proposals.unwrap_or_default(), &mut channel),
            );
            (ChannelSurvey { specks, ..channel }, Some(repaired))
        };
        let (mut channels, repaired): (Vec<_>, Vec<_>) =
            learnt.into_par_iter().enumerate().map(finish).unzip();
        // Dust is abrupt in every channel that it shows in. Small clouds may look so in one.
        if !channels.iter().all(|channel| channel.specks.wide) {
            channels
                .iter_mut()
                .for_each(|channel| channel.specks.wide &= !channel.specks.are_shared);
        }
        let deviations = channels.iter().map(ChannelSurvey::usual_grain);
        let grainy: Vec<_> =
            repaired.iter().flatten().zip(deviations).take(CHANNELS_TOGETHER).collect();
        let grain_correlation = grain::correlation(level, &grainy);
        let mut survey =
            Self { scene, pattern, gaps, channels, soft_noise: None, grain_correlation };
        if survey.is_picture() && matches!(looks.len(), 1 | 3) && survey.impulse_rate() == 0.0 {
            let values =
                &crosses::brightness(&looks.iter().map(|look| &look.values).collect::<Vec<_>>());
            let ground = &relief::ground(level, values, 2);
            let inside = &Area::whole(values);
            let deviation = survey.channels[looks.len() / 2].noise[0].variance(0.0).sqrt();
            survey.soft_noise = Brightness { values, ground, inside, deviation }
                .is_soft(level, &looks[looks.len() / 2].relief.residual)
                .then_some(deviation);
        }
        survey
    }
}

/// The channels without their gaps, the values that mark those, and the scene as it appears before
/// any impulse is known.
fn look_at_scene(
    level: Level,
    sample: &Sample,
    options: &RestoreOptions,
) -> (Vec<Look>, Vec<f64>, Scene) {
    // Only a single channel can be a mosaic unasked.
    let mosaic = options.mosaic.or((sample.planes.len() > 1).then_some(Mosaic::None));
    let look_without = |gaps: &[f64]| {
        let blanked = |plane: &Plane| {
            plane.map(|&value| if gaps.contains(&value) { f64::NAN } else { value })
        };
        let look = |plane| match gaps {
            [] => Look::new(level, plane, mosaic),
            _ => Look::new(level, &blanked(plane), mosaic),
        };
        sample.planes.par_iter().map(look).collect::<Vec<_>>()
    };
    let gaps = gaps::find(&sample.planes[0]);
    let looks = look_without(&gaps);
    let is_frame =
        |look: &&Look| scene::judge(&look.cells[0], &look.levels, looks.len() == 3) == Scene::Frame;
    let is_frame = looks[0].pattern.mosaic != Mosaic::None
        || 2 * looks.iter().filter(is_frame).count() > looks.len();
    match options.scene.unwrap_or(if is_frame { Scene::Frame } else { Scene::Photo }) {
        // A white or a black border is part of a picture.
        Scene::Photo if !gaps.is_empty() => (look_without(&[]), Vec::new(), Scene::Photo),
        scene => (looks, gaps, scene),
    }
}

/// Also returns the thinned channels, if those were enough to learn from.
fn learn_impulses(
    level: Level,
    sample: &Sample,
    looks: &[Look],
    scene: Scene,
    options: &RestoreOptions,
) -> (Vec<Learnt>, Option<Vec<Grid<f32>>>) {
    let may_be_drowned =
        options.scene.is_none() && looks.iter().all(|look| scene::may_be_drowned(&look.levels));
    let may_be_picture =
        (scene == Scene::Photo || may_be_drowned) && looks[0].pattern.mosaic == Mosaic::None;
    if options.outliers == Outliers::None || !may_be_picture {
        return (vec![None; looks.len()], None);
    }
    // What is learnt must not depend on how keen the repair is to be.
    let options = RestoreOptions { sensitivity: 1.0, ..options.settings() };
    let grains: Vec<_> = looks.iter().map(|look| noise::normal_deviation(&look.relief)).collect();
    let learn = |channels: Vec<&Grid<f32>>, least: f32| {
        let input = |index: usize| {
            (Input { values: channels[index], levels: &looks[index].levels }, grains[index])
        };
        let groups =
            split_evenly(looks.len(), CHANNELS_TOGETHER).map(|group| group.map(input).collect());
        let groups: Vec<Vec<_>> = groups.collect();
        groups
            .par_iter()
            .flat_map_iter(|group| impulses::learn(level, group, least, &options))
            .collect::<Vec<_>>()
    };
    let least = if scene == Scene::Photo { DENSE_RATE } else { DROWNING_RATE };
    if let Some(thinned) =
        looks.iter().map(|look| sample.thinned(&look.values)).collect::<Option<Vec<_>>>()
    {
        let learnt = learn(thinned.iter().collect(), least.max(PLENTIFUL_RATE));
        if learnt.iter().all(Option::is_some) {
            return (learnt, Some(thinned));
        }
    }
    (learn(looks.iter().map(|look| &look.values).collect(), least), None)
}

/// Measures a picture's grain, and returns the sample without its impulses.
fn measure_grain(
    level: Level,
    values: &Grid<f32>,
    proposals: &[Proposal],
    channel: &mut ChannelSurvey,
) -> Grid<f32> {
    let mut repaired = values.clone();
    // The sweeps replace the largest grains too. Each round gives those back that the last has
    // shown to be grain.
    for _ in 0..if proposals.is_empty() { 1 } else { 3 } {
        let least_move = channel.impulses.map_or(0.0, |impulses| impulses.least_move);
        for &Proposal { row, col, value, .. } in proposals {
            let place = (row.into(), col.into());
            let old = values[place];
            repaired[place] = if (old - value).abs() > least_move { value } else { old };
        }
        channel.grain = Some(grain::measure(level, &repaired));
        let least_move = GRAIN_SIGMAS * channel.usual_grain();
        channel.impulses.iter_mut().for_each(|impulses| impulses.least_move = least_move);
    }
    repaired
}
