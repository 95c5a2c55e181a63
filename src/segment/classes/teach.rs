//! Learning a model from scribbles, or from the classes that a mixture has found.

use half::f16;
use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::features::describe;
use super::forest::{self, Example, FIRST_TREES, TREES};
use super::levels::{Levels, summarise};
use super::model::{ClassModel, Memory};
use super::smooth::{Judged, Smoothing, likeliest};
use super::specimen::{Specimen, Window, without_holes};
use crate::error::{Result, require};
use crate::grid::{Grid, Place};

/// The most painted pixels that are used, and how many the first trees then label for the second.
const MOST_PAINTED: usize = 16_000;
const SELF_TAUGHT: usize = 4000;
/// How many examples of each kind a model keeps, to be refined with.
const REMEMBERED: usize = 4000;
/// Scribbles overstate the rare classes, so each is weighted by its share to this power.
const SHARE_POWER: f32 = 0.4;

fn features_at(maps: &[Grid<f32>], place: Place) -> Vec<f32> {
    maps.iter().map(|map| map[place]).collect()
}

/// The labels that are painted or `known`, and some pixels of each painted one.
fn painted(
    specimen: &Specimen,
    scribbles: &Grid<u8>,
    known: &[u8],
) -> Result<(Vec<u8>, Vec<Example>)> {
    let mut places = vec![Vec::new(); 256];
    let tiles = specimen.tiles();
    for (index, window @ [rows, cols]) in tiles.iter().enumerate() {
        let strokes = scribbles.crop(rows.start, cols.start, rows.len(), cols.len());
        if strokes.values().iter().any(|&label| label > 0) {
            let brightness = specimen.brightness(window);
            for place in strokes
                .places_where(|&label| label > 0)
                .filter(|&place| !brightness[place].is_nan())
            {
                places[usize::from(strokes[place])].push((
                    index as u32,
                    place.0 as u16,
                    place.1 as u16,
                ));
            }
        }
    }
    let labels: Vec<_> = (0..=u8::MAX)
        .filter(|label| !places[usize::from(*label)].is_empty() || known.contains(label))
        .collect();
    require!(
        (2..=ClassModel::MOST_CLASSES).contains(&labels.len()),
        UnsuitableData,
        "the scribbles show {} class(es) where the image has values; paint 2 to {} materials, the \
         background too, each in a colour of its own",
        labels.len(),
        ClassModel::MOST_CLASSES
    );
    let (mut random, mut by_tile) = (ChaCha8Rng::seed_from_u64(0), vec![Vec::new(); tiles.len()]);
    for (&label, class) in labels.iter().zip(0..) {
        let examples = &mut places[usize::from(label)];
        let chosen = examples.partial_shuffle(&mut random, MOST_PAINTED / labels.len()).0;
        // A leaf holds several examples, so a class of a pixel or two counts several times.
        for &(tile, row, col) in chosen.iter().cycle().take(chosen.len().max(20)) {
            by_tile[tile as usize].push(((row.into(), col.into()), class));
        }
    }
    let of_tile = |(window, examples): (&Window, &Vec<(Place, u8)>)| {
        let maps = describe(specimen, window);
        examples
            .iter()
            .map(|&(place, class)| (features_at(&maps, place), class))
            .collect::<Vec<_>>()
    };
    Ok((
        labels,
        tiles
            .par_iter()
            .zip(&by_tile)
            .filter(|tile| !tile.1.is_empty())
            .flat_map_iter(of_tile)
            .collect(),
    ))
}

/// One of the pixels that stand for an image.
struct Drawn {
    place: Place,
    features: Vec<f32>,
    /// Of each channel.
    levels: Vec<f32>,
}

/// Where some first probabilities come from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// Trees that have seen only strokes, and so neither the outlines nor the classes' true shares.
    Scribbles,
    /// A mixture, a threshold or a finished model, which is taken as it is.
    Rule,
}

/// What some first probabilities make of an image, once they are smoothed.
struct Trial {
    smoothing: Smoothing,
    examples: Vec<Example>,
    /// For each class, the levels of its examples in each channel.
    levels: Vec<Vec<Vec<f32>>>,
}

impl Trial {
    fn new(
        specimen: &Specimen,
        judge: impl Fn(&Window, &[Grid<f32>]) -> Vec<Grid<f32>> + Sync,
        source: Source,
    ) -> Self {
        let sample = specimen.sample();
        let pixels: usize = sample.iter().map(|tile| tile.1.len()).sum();
        let of_tile = |(window, places): &(Window, Vec<Place>)| -> (Judged, Vec<Drawn>) {
            let (maps, levels) = (describe(specimen, window), specimen.smooth_channels(window));
            let chances = judge(window, &maps);
            let count = (SELF_TAUGHT * places.len()).div_ceil(pixels);
            let drawn =
                draw(places, &likeliest(&chances), count, source).into_iter().map(|place| Drawn {
                    place,
                    features: features_at(&maps, place),
                    levels: features_at(&levels, place),
                });
            ((without_holes(specimen.brightness(window)), chances), drawn.collect())
        };
        let (mut tiles, drawn): (Vec<_>, Vec<_>) = sample.par_iter().map(of_tile).unzip();
        let smoothing = Smoothing::measure(&tiles);
        tiles.par_iter_mut().for_each(|(brightness, maps)| smoothing.apply(brightness, maps));

        let mut counts = vec![0_usize; tiles[0].1.len()];
        for labels in tiles.iter().map(|tile| likeliest(&tile.1)) {
            labels.values().iter().for_each(|&class| counts[usize::from(class)] += 1);
        }
        let power = if source == Source::Scribbles { SHARE_POWER } else { 0.0 };
        let total = counts.iter().sum::<usize>() as f32;
        let weights: Vec<_> =
            counts.iter().map(|&count| libm::powf(count as f32 / total + 0.005, power)).collect();
        let levels = vec![vec![Vec::new(); specimen.shape.channels]; counts.len()];
        let mut trial = Self { smoothing, examples: Vec::new(), levels };
        for ((_, maps), drawn) in tiles.iter().zip(drawn) {
            for Drawn { place, features, levels } in drawn {
                let chances = maps.iter().zip(&weights).map(|(map, weight)| map[place] * weight);
                let class =
                    chances.zip(0..).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1);
                trial.examples.push((features, class));
                for (all, level) in trial.levels[usize::from(class)].iter_mut().zip(levels) {
                    all.push(level);
                }
            }
        }
        trial
    }

    /// The model that these examples and the `painted` ones give. `earlier` has the levels of the
    /// images that taught before.
    fn into_model(
        self,
        specimen: &Specimen,
        labels: Vec<u8>,
        painted: Vec<Example>,
        earlier: Option<&ClassModel>,
    ) -> ClassModel {
        let of_channel = |channel: usize| {
            let stored =
                earlier.and_then(|model| Some((model, &model.memory.as_ref()?.levels[channel])));
            let of_class = |(label, levels): (&u8, &Vec<Vec<f32>>)| {
                let mut quantiles = summarise(levels[channel].clone());
                if let Some((model, stored)) = stored
                    && let Ok(class) = model.labels.binary_search(label)
                {
                    quantiles.extend(&stored.quantiles[class]);
                }
                summarise(quantiles)
            };
            Levels {
                centre: stored.map_or(specimen.centres[channel], |(_, stored)| stored.centre),
                quantiles: labels.iter().zip(&self.levels).map(of_class).collect(),
            }
        };
        let memory = Memory {
            levels: (0..specimen.shape.channels).map(of_channel).collect(),
            painted: remembered(&painted),
            self_taught: remembered(&self.examples),
        };
        ClassModel {
            trees: forest::learn(&[painted, self.examples].concat(), labels.len(), TREES),
            labels,
            ranges: specimen.ranges.clone(),
            smoothing: self.smoothing,
            memory: Some(memory),
        }
    }
}

/// `count` of the places at random. To imitate a rule, a quarter as many more lie on its outlines, or
/// a class of small objects would go all but unseen.
fn draw(places: &[Place], labels: &Grid<u8>, count: usize, source: Source) -> Vec<Place> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut drawn: Vec<_> = places.choose_multiple(&mut random, count).copied().collect();
    if source == Source::Scribbles {
        return drawn;
    }
    let is_on_outline =
        |&place: &Place| labels.beside(place).any(|near| labels[near] != labels[place]);
    let outline: Vec<_> = places.iter().copied().filter(is_on_outline).collect();
    drawn.extend(outline.choose_multiple(&mut random, count / 4));
    drawn
}

/// Some of the examples, as the model's file holds them.
fn remembered(examples: &[Example]) -> Vec<Example> {
    let narrow = |(features, class): &Example| {
        (
            features
                .iter()
                .map(|&value| f16::from_f32(value).clamp(f16::MIN, f16::MAX).to_f32())
                .collect(),
            *class,
        )
    };
    examples.iter().step_by(examples.len().div_ceil(REMEMBERED).max(1)).map(narrow).collect()
}

/// Those of the examples to which the trees give their class.
fn confirmed(mut examples: Vec<Example>, trees: &[forest::Tree], classes: usize) -> Vec<Example> {
    let Some((first, _)) = examples.first() else { return examples };
    let maps: Vec<_> = (0..first.len())
        .map(|feature| Grid::from_fn(1, examples.len(), |_, index| examples[index].0[feature]))
        .collect();
    let found = likeliest(&forest::probabilities(trees, classes, &maps));
    let mut found = found.values().iter();
    examples.retain(|example| found.next() == Some(&example.1));
    examples
}

/// Trees on the scribbles, and then again with pixels that those trees have labelled. The examples
/// of an `earlier` model count too.
pub(super) fn by_scribbles(
    specimen: &Specimen,
    scribbles: &Grid<u8>,
    earlier: Option<&ClassModel>,
) -> Result<ClassModel> {
    let known = earlier.map_or(&[][..], |model| &model.labels);
    let (labels, mut painted) = painted(specimen, scribbles, known)?;
    let mut self_taught = Vec::new();
    if let Some(model) = earlier {
        let renumbered = |examples: &[Example]| {
            let new_class =
                |class: u8| labels.partition_point(|&label| label < known[usize::from(class)]);
            Vec::from_iter(
                examples
                    .iter()
                    .map(|(features, class)| (features.clone(), new_class(*class) as u8)),
            )
        };
        match &model.memory {
            Some(memory) if !memory.painted.is_empty() => {
                painted.extend(renumbered(&memory.painted));
                self_taught = renumbered(&memory.self_taught);
            }
            // Without strokes of its own, what it makes of this image stands in for them.
            _ => {
                let judge = |_: &Window, maps: &[Grid<f32>]| {
                    forest::probabilities(&model.trees, known.len(), maps)
                };
                painted.extend(renumbered(&Trial::new(specimen, judge, Source::Rule).examples));
            }
        }
    }
    let first = forest::learn(&painted, labels.len(), FIRST_TREES);
    let judge = |_: &Window, maps: &[Grid<f32>]| forest::probabilities(&first, labels.len(), maps);
    let mut trial = Trial::new(specimen, judge, Source::Scribbles);
    trial.examples.extend(confirmed(self_taught, &first, labels.len()));
    Ok(trial.into_model(specimen, labels, painted, earlier))
}

/// Trees that imitate the probabilities which `judge` gives in any window.
pub(super) fn by_imitation(
    specimen: &Specimen,
    count: usize,
    judge: impl Fn(&Window) -> Vec<Grid<f32>> + Sync,
) -> ClassModel {
    let trial = Trial::new(specimen, |window, _| judge(window), Source::Rule);
    trial.into_model(specimen, (0..count as u8).collect(), Vec::new(), None)
}
