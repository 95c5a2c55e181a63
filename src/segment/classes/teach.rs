//! Learning a model from scribbles, or from the classes that a mixture has found.

use rand::SeedableRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::features::describe;
use super::forest::{self, Example, FIRST_TREES, TREES};
use super::model::ClassModel;
use super::smooth::{Smoothing, likeliest};
use super::specimen::{Specimen, Window, without_holes};
use crate::error::{Result, require};
use crate::grid::{Grid, Place};

/// The most painted pixels that are used, and how many the first trees then label for the second.
const MOST_PAINTED: usize = 16_000;
const SELF_TAUGHT: usize = 4000;
/// Scribbles overstate the rare classes, so each is weighted by its share to this power.
const SHARE_POWER: f32 = 0.4;

fn features_at(maps: &[Grid<f32>], place: Place) -> Vec<f32> {
    maps.iter().map(|map| map[place]).collect()
}

/// The painted labels, and some pixels of each.
fn painted(specimen: &Specimen, scribbles: &Grid<u8>) -> Result<(Vec<u8>, Vec<Example>)> {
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
    let labels: Vec<_> =
        (0..=u8::MAX).filter(|&label| !places[usize::from(label)].is_empty()).collect();
    require!(
        (2..=ClassModel::MOST_CLASSES).contains(&labels.len()),
        UnsuitableData,
        "the scribbles show {} class(es) where the image has values; paint 2 to {} materials, the \
         background too, each in a colour of its own",
        labels.len(),
        ClassModel::MOST_CLASSES
    );
    let (mut random, mut by_tile) = (ChaCha8Rng::seed_from_u64(0), vec![Vec::new(); tiles.len()]);
    for (examples, class) in places.iter_mut().filter(|examples| !examples.is_empty()).zip(0..) {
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

/// Some tiles, with the probabilities of the classes and the features of some of their pixels.
struct Trial {
    tiles: Vec<(Grid<f32>, Vec<Grid<f32>>)>,
    drawn: Vec<Vec<(Place, Vec<f32>)>>,
}

impl Trial {
    fn new(
        specimen: &Specimen,
        judge: impl Fn(&Window, &[Grid<f32>]) -> Vec<Grid<f32>> + Sync,
    ) -> Self {
        let sample = specimen.sample();
        let pixels: usize = sample.iter().map(|tile| tile.1.len()).sum();
        let of_tile = |(window, places): &(Window, Vec<Place>)| {
            let (maps, mut random) = (describe(specimen, window), ChaCha8Rng::seed_from_u64(1));
            let drawn =
                places.choose_multiple(&mut random, (SELF_TAUGHT * places.len()).div_ceil(pixels));
            let drawn = drawn.map(|&place| (place, features_at(&maps, place))).collect();
            ((without_holes(specimen.brightness(window)), judge(window, &maps)), drawn)
        };
        let (tiles, drawn) = sample.par_iter().map(of_tile).unzip();
        Self { tiles, drawn }
    }

    /// The drawn pixels, each with its likeliest class once the classes' shares are raised to this
    /// power and allowed for.
    fn examples(mut self, smoothing: Smoothing, power: f32) -> Vec<Example> {
        self.tiles.par_iter_mut().for_each(|(brightness, maps)| smoothing.apply(brightness, maps));
        let mut counts = vec![0_usize; self.tiles[0].1.len()];
        for labels in self.tiles.iter().map(|tile| likeliest(&tile.1)) {
            labels.values().iter().for_each(|&class| counts[usize::from(class)] += 1);
        }
        let total = counts.iter().sum::<usize>() as f32;
        let weights: Vec<_> =
            counts.iter().map(|&count| libm::powf(count as f32 / total + 0.005, power)).collect();
        let mut examples = Vec::new();
        for ((_, maps), drawn) in self.tiles.iter().zip(self.drawn) {
            for (place, features) in drawn {
                let chances =
                    maps.iter().zip(&weights).map(|(map, weight)| map[place] * weight).zip(0..);
                examples.push((
                    features,
                    chances.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |best| best.1),
                ));
            }
        }
        examples
    }
}

/// Trees on the scribbles, and then again with pixels that those trees have labelled.
pub(super) fn by_scribbles(specimen: &Specimen, scribbles: &Grid<u8>) -> Result<ClassModel> {
    let (labels, mut examples) = painted(specimen, scribbles)?;
    let first = forest::learn(&examples, labels.len(), FIRST_TREES);
    let trial = Trial::new(specimen, |_, maps| forest::probabilities(&first, labels.len(), maps));
    let smoothing = Smoothing::measure(&trial.tiles);
    examples.extend(trial.examples(smoothing, SHARE_POWER));
    Ok(ClassModel {
        trees: forest::learn(&examples, labels.len(), TREES),
        labels,
        ranges: specimen.ranges.clone(),
        smoothing,
    })
}

/// Trees that imitate the probabilities which `judge` gives in any window.
pub(super) fn by_imitation(
    specimen: &Specimen,
    count: usize,
    judge: impl Fn(&Window) -> Vec<Grid<f32>> + Sync,
) -> ClassModel {
    let trial = Trial::new(specimen, |window, _| judge(window));
    let smoothing = Smoothing::measure(&trial.tiles);
    let trees = forest::learn(&trial.examples(smoothing, 0.0), count, TREES);
    ClassModel {
        trees,
        labels: (0..count as u8).collect(),
        ranges: specimen.ranges.clone(),
        smoothing,
    }
}
