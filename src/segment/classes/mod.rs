//! Labelling each pixel with its material, wherever that occurs.

mod cluster;
mod features;
mod foreground;
mod forest;
mod levels;
mod light;
mod lines;
mod mixture;
mod model;
mod smooth;
mod specimen;
mod teach;
mod warning;

use cluster::Unsupervised;
pub use model::ClassModel;
use rayon::prelude::*;
use smooth::{Smoothing, likeliest};
use specimen::{Specimen, TILE, Window, cut, without_holes};
pub use warning::ClassWarning;

use super::scene::check_channels;
use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::pixels::Pixels;
use crate::grid::windows::Block;
use crate::grid::{Grid, Plane};
use crate::progress::Meter;
use crate::restore::RestoreOptions;
use crate::setters::setters;

/// Probabilities are held and smoothed for a square of this side at a time.
const BLOCK: usize = 8 * TILE;
const MOST_SMOOTHING: f64 = 10.0;

/// Where classes come from.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Teacher {
    /// As many as are clearly apart, from 2 to 6. Their labels count from 0, the darkest first.
    #[default]
    Auto,
    /// This many, from 2 to 32, labelled in the same way.
    Count(usize),
    /// A label for some pixels of each class, and 0 elsewhere.
    Scribbles(Grid<u8>),
    /// What other images have taught.
    Model(ClassModel),
    /// A model, and scribbles that teach it more. They may show only some of its classes, or new
    /// ones. Refining a model with each image in turn lets several teach it.
    Refine(ClassModel, Grid<u8>),
}

/// The settings of [`classes()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClassOptions {
    /// By default the classes are found.
    pub teacher: Teacher,
    /// Whether [`Classes::confidence`] is wanted.
    pub confidence: bool,
    /// The estimator of the repair that comes first; BMM by default.
    pub estimator: Estimator,
    /// The size of that repair's blocks.
    pub block: Block,
    /// How far the classes are smoothed, from 0 to 10 times what suits their size. 1 by default; 0
    /// leaves each pixel its own class.
    pub smoothing: f64,
}

impl Default for ClassOptions {
    fn default() -> Self {
        let (teacher, estimator, block) = Default::default();
        Self { teacher, confidence: false, estimator, block, smoothing: 1.0 }
    }
}

setters!(ClassOptions {
    teacher: Teacher,
    confidence: bool,
    estimator: Estimator,
    block: Block,
    smoothing: f64,
} optional {});

/// The result of [`classes()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Classes {
    /// The label of each pixel.
    pub labels: Grid<u8>,
    /// The label of each class, from the lowest up.
    pub classes: Vec<u8>,
    /// What `labels` holds at a missing pixel: 0, or 255 where 0 is a class.
    pub unlabelled: u8,
    /// If it was asked for, the probability of each pixel's label. It is low where more paint would help.
    pub confidence: Option<Grid<f32>>,
    /// For labelling other images alike.
    pub model: ClassModel,
    /// Why the labels may not be right.
    pub warnings: Vec<ClassWarning>,
}

/// Labels each pixel with its material, by its brightness, colour, texture and surroundings. Outliers
/// are repaired first.
///
/// ```
/// use ar2d::{ClassOptions, Grid, Plane, Teacher};
///
/// let stripes = Plane::from_fn(64, 96, |row, col| ((row * col) % 5 + col / 24 % 2 * 90) as f64);
/// let strokes = Grid::from_fn(64, 96, |_, col| [0, 7, 0, 0, 9, 0][col.min(47) / 8]);
/// let found = ar2d::classes(&[stripes], &ClassOptions::default().teacher(Teacher::Scribbles(strokes)))?;
/// assert_eq!([found.labels[(30, 60)], found.labels[(30, 84)]], [7, 9]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the image is smaller than 4×4 or has over 64 channels, the count is out of range, the
/// scribbles have another size or fewer than two classes, or the model is of another kind of image.
pub fn classes(channels: &[Plane], options: &ClassOptions) -> Result<Classes> {
    check_channels(channels)?;
    classes_of(&channels, options, &Meter::default())
}

impl Teacher {
    fn model(&self) -> Option<&ClassModel> {
        if let Self::Model(model) | Self::Refine(model, _) = self { Some(model) } else { None }
    }

    fn scribbles(&self) -> Option<&Grid<u8>> {
        if let Self::Scribbles(strokes) | Self::Refine(_, strokes) = self {
            Some(strokes)
        } else {
            None
        }
    }
}

impl ClassOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let (smoothing, most) = (self.smoothing, ClassModel::MOST_CLASSES);
        require!(
            (0.0..=MOST_SMOOTHING).contains(&smoothing),
            InvalidOption,
            "a smoothing of {smoothing} is out of range; give 0 to {MOST_SMOOTHING}"
        );
        if let Teacher::Count(count) = self.teacher {
            require!(
                (2..=most).contains(&count),
                InvalidOption,
                "{count} classes are out of range; give 2 to {most}"
            );
        }
        Ok(())
    }
}

fn check_image(image: &dyn Pixels, teacher: &Teacher) -> Result<()> {
    let shape = image.shape();
    require!(
        shape.channels <= ClassModel::MOST_CHANNELS,
        UnsuitableData,
        "it has {} channels; give at most {}",
        shape.channels,
        ClassModel::MOST_CHANNELS
    );
    if let Some(strokes) = teacher.scribbles() {
        require!(
            strokes.shape() == (shape.rows, shape.cols),
            UnsuitableData,
            "the scribbles are {}x{} but the image is {}x{} (rows x columns); save the whole layer, \
             uncropped",
            strokes.rows(),
            strokes.cols(),
            shape.rows,
            shape.cols
        );
    }
    if let Some(model) = teacher.model() {
        require!(
            model.ranges.len() == shape.channels,
            UnsuitableData,
            "it has {} channel(s), and the model is for {}; convert it, or learn a model from an \
             image like it",
            shape.channels,
            model.ranges.len()
        );
    }
    Ok(())
}

pub(crate) fn classes_of(
    image: &dyn Pixels,
    options: &ClassOptions,
    meter: &Meter,
) -> Result<Classes> {
    let ClassOptions { teacher, estimator, block, .. } = options;
    options.check()?;
    check_image(image, teacher)?;
    let repair = RestoreOptions::default().estimator(*estimator).block(*block);
    let mut specimen = Specimen::new(image, teacher.model(), &repair)?;
    if !matches!(teacher, Teacher::Model(_)) {
        specimen.remember_features();
    }
    let specimen = &specimen;
    meter.advance(0.1)?;

    let by_trees = |model: &ClassModel| {
        let judge = |window: &Window| {
            forest::probabilities(
                &model.trees,
                model.labels.len(),
                &features::describe(specimen, window),
            )
        };
        label(specimen, model, judge, options, meter)
    };
    let unsupervised = |count| {
        let found = Unsupervised::find(specimen, count);
        let judge = |window: &Window| found.probabilities(window);
        let model = teach::by_imitation(specimen, found.count, judge);
        let classes = label(specimen, &model, judge, options, meter)?;
        Ok(Classes { warnings: Vec::from_iter(found.warning), ..classes })
    };
    match teacher {
        Teacher::Auto => unsupervised(None),
        Teacher::Count(count) => unsupervised(Some(*count)),
        Teacher::Scribbles(strokes) | Teacher::Refine(_, strokes) => {
            by_trees(&teach::by_scribbles(specimen, strokes, teacher.model())?)
        }
        Teacher::Model(model) => {
            let mut classes = by_trees(model)?;
            classes.warnings.extend(specimen.misfit);
            if model.memory.is_none() && is_nearly_one_class(&classes.labels) {
                classes.warnings.push(ClassWarning::OldModel);
            }
            Ok(classes)
        }
    }
}

fn is_nearly_one_class(labels: &Grid<u8>) -> bool {
    let mut counts = [0; 256];
    labels.values().iter().for_each(|&label| counts[usize::from(label)] += 1);
    counts.iter().any(|&count: &usize| 20 * count > 19 * labels.values().len())
}

/// `judge` gives the probabilities in a tile.
fn label(
    specimen: &Specimen,
    model: &ClassModel,
    judge: impl Fn(&Window) -> Vec<Grid<f32>> + Sync,
    options: &ClassOptions,
    meter: &Meter,
) -> Result<Classes> {
    let (rows, cols) = (specimen.shape.rows, specimen.shape.cols);
    let unlabelled = if model.labels[0] == 0 { u8::MAX } else { 0 };
    let mut labels = Grid::filled(rows, cols, unlabelled);
    let mut confidence = options.confidence.then(|| Grid::filled(rows, cols, f32::NAN));
    let smoothing =
        Smoothing { reach: model.smoothing.reach * options.smoothing as f32, ..model.smoothing };
    let (blocks, margin) = (cut(&specimen.whole(), BLOCK), (2.0 * smoothing.reach) as usize + 8);
    for block in &blocks {
        let seen = [(0, rows), (1, cols)].map(|(axis, length)| {
            block[axis].start.saturating_sub(margin)..length.min(block[axis].end + margin)
        });
        let inside =
            |window: &Window| (window[0].start - seen[0].start, window[1].start - seen[1].start);
        let brightness = specimen.brightness(&seen);
        let mut maps = vec![brightness.map(|_| 0.0); model.labels.len()];
        for tiles in cut(&seen, TILE).chunks(8 * rayon::current_num_threads()) {
            meter.advance(0.0)?;
            for (window, parts) in
                tiles.iter().zip(tiles.par_iter().map(&judge).collect::<Vec<_>>())
            {
                maps.iter_mut().zip(parts).for_each(|(map, part)| map.paste(&part, inside(window)));
            }
        }
        smoothing.apply(&without_holes(brightness.clone()), &mut maps);
        let (classes, (top, left)) = (likeliest(&maps), inside(block));
        for (row, col) in crate::grid::places(block[0].len(), block[1].len()) {
            let (in_tile, place) =
                ((top + row, left + col), (block[0].start + row, block[1].start + col));
            if !brightness[in_tile].is_nan() {
                labels[place] = model.labels[usize::from(classes[in_tile])];
                confidence.iter_mut().for_each(|map| {
                    map[place] = maps[usize::from(classes[in_tile])][in_tile].min(1.0)
                });
            }
        }
        meter.advance(0.9 / blocks.len() as f64)?;
    }
    Ok(Classes {
        labels,
        classes: model.labels.clone(),
        unlabelled,
        confidence,
        model: model.clone(),
        warnings: Vec::new(),
    })
}
