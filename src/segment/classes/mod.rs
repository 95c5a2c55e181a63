//! Labelling each pixel with its material, wherever that occurs.

mod cluster;
mod features;
mod forest;
mod mixture;
mod model;
mod smooth;
mod specimen;
mod teach;

use cluster::Clusters;
pub use model::ClassModel;
use rayon::prelude::*;
use smooth::{LONGEST, likeliest};
use specimen::{Specimen, TILE, Window, cut, without_holes};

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
    /// What another image has taught.
    Model(ClassModel),
}

/// The settings of [`classes()`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClassOptions {
    /// By default the classes are found.
    pub teacher: Teacher,
    /// Whether [`Classes::confidence`] is wanted.
    pub confidence: bool,
    /// What fits the blocks of the repair that comes first; BMM by default.
    pub estimator: Estimator,
    /// The size of those blocks.
    pub block: Block,
}

setters!(ClassOptions {
    teacher: Teacher,
    confidence: bool,
    estimator: Estimator,
    block: Block,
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

fn check(image: &dyn Pixels, teacher: &Teacher) -> Result<()> {
    let (shape, most) = (image.shape(), ClassModel::MOST_CLASSES);
    require!(
        shape.channels <= ClassModel::MOST_CHANNELS,
        UnsuitableData,
        "it has {} channels; give at most {}",
        shape.channels,
        ClassModel::MOST_CHANNELS
    );
    match teacher {
        Teacher::Auto => {}
        Teacher::Count(count) => {
            require!(
                (2..=most).contains(count),
                InvalidOption,
                "{count} classes are out of range; give 2 to {most}"
            );
        }
        Teacher::Scribbles(strokes) => {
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
        Teacher::Model(model) => {
            require!(
                model.ranges.len() == shape.channels,
                UnsuitableData,
                "it has {} channel(s), and the model is for {}; convert it, or learn a model from an \
                 image like it",
                shape.channels,
                model.ranges.len()
            );
        }
    }
    Ok(())
}

pub(crate) fn classes_of(
    image: &dyn Pixels,
    options: &ClassOptions,
    meter: &Meter,
) -> Result<Classes> {
    let ClassOptions { teacher, estimator, block, .. } = options;
    check(image, teacher)?;
    let ranges = if let Teacher::Model(model) = teacher { Some(&model.ranges[..]) } else { None };
    let specimen = &Specimen::new(
        image,
        ranges,
        &RestoreOptions::default().estimator(*estimator).block(*block),
    )?;
    meter.advance(0.1)?;
    let by_trees = |model: ClassModel| {
        let judge = |window: &Window| {
            forest::probabilities(
                &model.trees,
                model.labels.len(),
                &features::describe(specimen, window),
            )
        };
        label(specimen, &model, judge, options, meter)
    };
    let by_clusters = |count| {
        let clusters = Clusters::find(specimen, count);
        let judge = |window: &Window| clusters.probabilities(window);
        label(
            specimen,
            &teach::by_imitation(specimen, clusters.count(), judge),
            judge,
            options,
            meter,
        )
    };
    match teacher {
        Teacher::Auto => by_clusters(None),
        Teacher::Count(count) => by_clusters(Some(*count)),
        Teacher::Scribbles(scribbles) => by_trees(teach::by_scribbles(specimen, scribbles)?),
        Teacher::Model(model) => by_trees(model.clone()),
    }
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
    let (blocks, margin) =
        (cut(&specimen.whole(), BLOCK), (2.0 * model.smoothing.reach.min(LONGEST)) as usize + 8);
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
        model.smoothing.apply(&without_holes(brightness.clone()), &mut maps);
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
    })
}
