//! Classes without examples: by brightness and colour under a smooth lighting, or by the local AR-2D
//! model where those hardly vary.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::features::{core, local_model, slope};
use super::foreground::{Axis, Foreground};
use super::light::{self, Light};
use super::mixture::{Mixture, products};
use super::smooth::likeliest;
use super::specimen::{Specimen, Window};
use super::warning::ClassWarning;
use crate::grid::{Grid, Place};
use crate::robust::quantile;
use crate::segment::objects::background::surrounding;

/// About how many pixels are clustered.
const SAMPLED: usize = 4000;
/// An image is all texture if smoothing leaves less than this share of its variance.
const LEAST_SMOOTH: f64 = 0.15;
/// Of white noise it leaves 0.005, so below this there is nothing besides the lighting.
const LEAST_STRUCTURE: f64 = 0.02;
/// Two classes fit better than one by this much log-likelihood a pixel, or they are one. In a small
/// image, chance alone gains up to the second figure over the number of its pixels.
const LEAST_GAIN: f64 = 0.02;
const GAIN_BY_CHANCE: f64 = 400.0;
/// Two classes that are this many deviations apart have a ground that is clear of its objects.
const CLEAR_GROUND: f64 = 3.2;
const LIGHTING_ROUNDS: usize = 6;
/// Unasked, there are up to this many classes, each with this share and so many deviations from the
/// others.
const MOST_FOUND: usize = 6;
const LEAST_SHARE: f64 = 0.01;
const LEAST_SEPARATION: f64 = 3.5;

/// The classes that an image shows by itself, from the darkest on.
pub(super) struct Unsupervised<'a> {
    specimen: &'a Specimen<'a>,
    rule: Rule,
    pub count: usize,
    pub warning: Option<ClassWarning>,
}

enum Rule {
    /// All is the first class.
    Blank,
    Clusters(Clusters),
    /// Two classes, of which the objects are this one.
    Objects(Foreground, usize),
}

/// What tells the classes apart.
#[derive(Clone, Copy, PartialEq)]
enum Cue {
    Colour,
    Texture,
}

struct Clusters {
    cue: Cue,
    light: Light,
    mixture: Mixture,
    /// The mixture's classes, from the darkest on.
    order: Vec<usize>,
}

/// What is known of the sampled pixels, with a column for each.
struct PixelSample {
    tiles: Vec<(Window, Vec<Place>)>,
    levels: DMatrix<f64>,
    textures: DMatrix<f64>,
    terms: DMatrix<f64>,
    /// The variance that a wide smoothing leaves, over the whole.
    smooth_share: f64,
    /// The same without a quadratic trend.
    structure: f64,
    /// The flatter half of the pixels, which are hardly blends of two classes.
    flat: Vec<usize>,
    even_light: Light,
}

fn levels(tile: &[Grid<f32>]) -> Vec<Grid<f32>> {
    tile.iter().map(|channel| core(&channel.blurred_alone(1.0))).collect()
}

fn textures(tile: &[Grid<f32>]) -> Vec<Grid<f32>> {
    local_model(&tile[0].zip(&tile[0].blurred_alone(3.0), |value, mean| value - mean), 4.0).into()
}

fn table(maps: &[Grid<f32>], places: &[Place]) -> DMatrix<f64> {
    DMatrix::from_fn(maps.len(), places.len(), |map, index| maps[map][places[index]].into())
}

fn terms(specimen: &Specimen, [rows, cols]: &Window, places: &[Place]) -> DMatrix<f64> {
    let of_place = |&(row, col): &Place| {
        light::terms(specimen, (rows.start + row) as f64, (cols.start + col) as f64)
    };
    DMatrix::from_iterator(6, places.len(), places.iter().flat_map(of_place))
}

/// The levels as they would be under an even light.
fn evenly_lit(mut levels: DMatrix<f64>, terms: &DMatrix<f64>, light: &Light) -> DMatrix<f64> {
    for (mut pixel, terms) in levels.column_iter_mut().zip(terms.column_iter()) {
        pixel[0] = light.evened(pixel[0], terms.as_slice());
    }
    levels
}

impl PixelSample {
    fn new(specimen: &Specimen) -> Self {
        let tiles = specimen.sample();
        let step = (tiles.iter().map(|tile| tile.1.len()).sum::<usize>() / SAMPLED) | 1;
        let of_tile = |(window, places): &(Window, Vec<Place>)| {
            let tile = specimen.tile(window);
            let places = Vec::from_iter(places.iter().copied().step_by(step));
            let [plain, smooth] = [0.2, 4.0].map(|width| {
                Vec::from_iter(tile.iter().map(|channel| core(&channel.blurred_alone(width))))
            });
            let slopes =
                Vec::from_iter(tile.iter().map(|channel| slope(&channel.blurred_alone(1.5))));
            let maps = [levels(&tile), textures(&tile), plain, smooth, slopes];
            let mut tables = Vec::from(maps.map(|maps| table(&maps, &places)));
            tables.push(terms(specimen, window, &places));
            tables
        };
        let tables: Vec<_> = tiles.par_iter().map(of_tile).collect();
        let [levels, textures, plain, smooth, slopes, terms] = std::array::from_fn(|index| {
            let values: Vec<_> =
                tables.iter().flat_map(|tile| tile[index].iter().copied()).collect();
            let rows = tables[0][index].nrows();
            DMatrix::from_vec(rows, values.len() / rows, values)
        });
        let variance = |table: &DMatrix<f64>| table.column_variance().sum();
        let around_trend = |table: &DMatrix<f64>| match light::regress(table, &terms) {
            Some(trend) => variance(&(table - trend.tr_mul(&terms))),
            None => variance(table),
        };
        let slopes: Vec<_> = slopes.row_sum().iter().map(|&slope| slope as f32).collect();
        let usual = quantile(&mut slopes.clone(), 0.5);
        Self {
            smooth_share: variance(&smooth) / variance(&plain),
            structure: around_trend(&smooth) / around_trend(&plain).max(1e-6),
            flat: (0..slopes.len()).filter(|&index| slopes[index] <= usual).collect(),
            even_light: Light::even(f64::from(specimen.black()).max(-levels.row(0).min()) + 1.0),
            tiles,
            levels,
            textures,
            terms,
        }
    }

    fn points(&self, cue: Cue, light: &Light) -> DMatrix<f64> {
        match cue {
            Cue::Texture => self.textures.clone(),
            Cue::Colour => evenly_lit(self.levels.clone(), &self.terms, light),
        }
    }
}

impl Cue {
    /// The least variance within a class.
    fn floor(self) -> f64 {
        if self == Self::Texture { 1e-5 } else { 1.0 }
    }
}

impl Clusters {
    fn fit(sample: &PixelSample, cue: Cue, count: usize, mut light: Light) -> Self {
        let brightness =
            DMatrix::from_iterator(1, sample.levels.ncols(), sample.levels.row(0).iter().copied());
        let mut rounds_left = if cue == Cue::Texture { 0 } else { LIGHTING_ROUNDS };
        loop {
            let points = sample.points(cue, &light);
            let mixture = Mixture::fit(&points, count, cue.floor());
            let chances = mixture.probabilities(&points);
            let means = products(&chances, &brightness)
                .component_div(&chances.column_sum().add_scalar(1e-9));
            if rounds_left == 0 {
                let mut order = Vec::from_iter(0..count);
                order.sort_by(|&a, &b| means[a].total_cmp(&means[b]));
                return Self { cue, light, mixture, order };
            }
            light.refit(&brightness, means.tr_mul(&chances).as_slice(), &sample.terms);
            rounds_left -= 1;
        }
    }

    /// The most classes that are clearly apart, and at least these two.
    fn most_that_are_clear(self, sample: &PixelSample) -> Self {
        (3..=MOST_FOUND).fold(self, |best, count| {
            // Each starts from the best light so far, or a spare class would take a dim corner.
            let light = if best.is_clear(sample) { &best.light } else { &sample.even_light };
            let more = Self::fit(sample, best.cue, count, light.clone());
            if more.is_clear(sample) { more } else { best }
        })
    }

    fn is_clear(&self, sample: &PixelSample) -> bool {
        let mut points = sample.points(self.cue, &self.light);
        if self.cue == Cue::Colour {
            points = points.select_columns(&sample.flat);
        }
        let mixture = Mixture::fit(&points, self.order.len(), self.cue.floor());
        // A class that lies only along edges is a blend of two others.
        let rarest = self.mixture.probabilities(&points).column_mean().min();
        mixture.separation() >= LEAST_SEPARATION && mixture.shares.min().min(rarest) >= LEAST_SHARE
    }

    /// Whether these classes fit hardly better than a single one.
    fn are_one(&self, sample: &PixelSample) -> bool {
        let single = Mixture::fit(&sample.points(self.cue, &self.light), 1, self.cue.floor());
        let pixels: usize = sample.tiles.iter().map(|tile| tile.1.len()).sum();
        self.mixture.log_likelihood - single.log_likelihood
            < LEAST_GAIN + GAIN_BY_CHANCE / pixels as f64
    }

    fn probabilities(&self, specimen: &Specimen, window: &Window) -> Vec<Grid<f32>> {
        let (tile, rows, cols) = (specimen.tile(window), window[0].len(), window[1].len());
        let places: Vec<_> = crate::grid::places(rows, cols).collect();
        let points = match self.cue {
            Cue::Texture => table(&textures(&tile), &places),
            Cue::Colour => {
                let terms = terms(specimen, window, &places);
                evenly_lit(table(&levels(&tile), &places), &terms, &self.light)
            }
        };
        let chances = self.mixture.probabilities(&points);
        let map = |&class: &usize| {
            Grid::from_fn(rows, cols, |row, col| chances[(class, row * cols + col)] as f32)
        };
        self.order.iter().map(map).collect()
    }

    /// Of two classes by colour, the one that the other surrounds becomes objects on a ground.
    fn as_objects(&self, specimen: &Specimen, sample: &PixelSample) -> Rule {
        let labels: Vec<_> = (sample.tiles.par_iter())
            .map(|(window, _)| likeliest(&self.probabilities(specimen, window)))
            .collect();
        let object = usize::from(surrounding(&labels, None) == Some(0));
        let (weights, boundary) =
            self.mixture.discriminant(self.order[1 - object], self.order[object]);
        let axis = Axis { light: self.light.clone(), weights };
        Rule::Objects(Foreground::above(specimen, &sample.tiles, axis, boundary), object)
    }
}

impl<'a> Unsupervised<'a> {
    /// Without a count, it takes the most classes that are clearly apart, and at least two.
    pub fn find(specimen: &'a Specimen, count: Option<usize>) -> Self {
        let sample = &PixelSample::new(specimen);
        let least_count = count.unwrap_or(2);
        let has_structure = sample.structure >= LEAST_STRUCTURE;
        let light_on_one_class =
            || Clusters::fit(sample, Cue::Colour, 1, sample.even_light.clone()).light;
        // With nothing else to see, two classes would share out the lighting between them.
        let light = if has_structure { sample.even_light.clone() } else { light_on_one_class() };

        let mut clusters = Clusters::fit(sample, Cue::Colour, least_count, light.clone());
        let are_apart = clusters.mixture.separation() >= LEAST_SEPARATION
            && clusters.mixture.shares.min() >= LEAST_SHARE;
        let is_smooth = sample.smooth_share >= LEAST_SMOOTH && has_structure;
        if !is_smooth && !are_apart {
            match Foreground::of_specks(specimen, &sample.tiles, &light_on_one_class()) {
                Some(specks) if least_count == 2 => {
                    let object = usize::from(specks.is_bright());
                    return Self {
                        specimen,
                        rule: Rule::Objects(specks, object),
                        count: 2,
                        warning: None,
                    };
                }
                Some(_) => {}
                None => {
                    let textures = Clusters::fit(sample, Cue::Texture, least_count, light);
                    if !textures.are_one(sample) {
                        clusters = textures;
                    } else if clusters.are_one(sample) {
                        return Self {
                            specimen,
                            rule: Rule::Blank,
                            count: least_count,
                            warning: Some(ClassWarning::Blank),
                        };
                    }
                }
            }
        }
        if count.is_none() {
            clusters = clusters.most_that_are_clear(sample);
        }

        let count = clusters.order.len();
        let warning = clusters.are_one(sample).then_some(ClassWarning::Overlapping);
        let has_ground = count == 2
            && clusters.cue == Cue::Colour
            && clusters.mixture.separation() >= CLEAR_GROUND;
        let rule = if has_ground {
            clusters.as_objects(specimen, sample)
        } else {
            Rule::Clusters(clusters)
        };
        Self { specimen, rule, count, warning }
    }

    /// A map for each class.
    pub fn probabilities(&self, window: &Window) -> Vec<Grid<f32>> {
        match &self.rule {
            Rule::Blank => (0..self.count)
                .map(|class| Grid::filled(window[0].len(), window[1].len(), f32::from(class == 0)))
                .collect(),
            Rule::Clusters(clusters) => clusters.probabilities(self.specimen, window),
            Rule::Objects(foreground, object) => {
                let of_object = foreground.probabilities(self.specimen, window);
                let mut maps = vec![of_object.map(|chance| 1.0 - chance)];
                maps.insert(*object, of_object);
                maps
            }
        }
    }
}
