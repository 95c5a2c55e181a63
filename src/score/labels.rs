//! How well labels agree with true ones: as classes, or as numbered objects.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::{Result, require};
use crate::grid::Grid;

/// More labels than this are no classes.
const MOST_CLASSES: usize = 256;

/// The result of [`score_classes`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClassScores {
    /// The labels that occur in either image, from the lowest up.
    pub classes: Vec<u32>,
    /// For each class, the intersection of its pixels in the two images over their union.
    pub iou: Vec<f64>,
    /// The mean of those.
    pub mean_iou: f64,
    /// The share of the pixels whose labels agree.
    pub accuracy: f64,
    /// The pixels with each class in the reference (the outer index) and each in the image.
    pub confusion: Vec<Vec<u64>>,
}

/// The result of [`score_instances`]. Two objects match if their intersection is over half of their
/// union. A share of no objects is 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct InstanceScores {
    /// The harmonic mean of precision and recall.
    pub f1: f64,
    /// The share of the image's objects that match.
    pub precision: f64,
    /// The share of the reference's objects that match.
    pub recall: f64,
    /// How many objects the reference has.
    pub in_reference: usize,
    /// How many objects the image has.
    pub in_image: usize,
    /// How many pairs match.
    pub matched: usize,
}

/// The number of pixels with each pair of labels: the reference's, and the image's.
#[derive(Default)]
pub(crate) struct Overlaps(BTreeMap<(u32, u32), u64>);

impl Overlaps {
    fn of<T: Copy + Into<u32>, U: Copy + Into<u32>>(
        reference: &Grid<T>,
        image: &Grid<U>,
    ) -> Result<Self> {
        require!(
            reference.shape() == image.shape(),
            UnsuitableData,
            "the labels are {}x{} but the reference is {}x{}; compare images of one size",
            image.rows(),
            image.cols(),
            reference.rows(),
            reference.cols()
        );
        let mut overlaps = Self::default();
        overlaps.add(reference.zip(image, |&a, &b| (a.into(), b.into())).values());
        Ok(overlaps)
    }

    pub fn add(&mut self, pairs: &[(u32, u32)]) {
        for stretch in pairs.chunk_by(|a, b| a == b) {
            *self.0.entry(stretch[0]).or_default() += stretch.len() as u64;
        }
    }

    /// The pixels of each label in the reference, and in the image.
    fn areas(&self) -> [BTreeMap<u32, u64>; 2] {
        let mut areas = [BTreeMap::new(), BTreeMap::new()];
        for (&(expected, found), count) in &self.0 {
            *areas[0].entry(expected).or_default() += count;
            *areas[1].entry(found).or_default() += count;
        }
        areas
    }

    pub fn as_classes(&self) -> Result<ClassScores> {
        let areas = self.areas();
        let classes =
            Vec::from_iter(BTreeSet::from_iter(areas.iter().flat_map(BTreeMap::keys).copied()));
        require!(
            (1..=MOST_CLASSES).contains(&classes.len()),
            UnsuitableData,
            "the two have {} labels where both have values; give 1 to {MOST_CLASSES} classes, or \
             score them as instances",
            classes.len()
        );
        let count = |expected, found| self.0.get(&(expected, found)).copied().unwrap_or(0);
        let iou_of = |&class: &u32| {
            let both: u64 = areas.iter().filter_map(|areas| areas.get(&class)).sum();
            count(class, class) as f64 / (both - count(class, class)) as f64
        };
        let iou: Vec<_> = classes.iter().map(iou_of).collect();
        let agreeing: u64 = classes.iter().map(|&class| count(class, class)).sum();
        let row = |&expected: &u32| classes.iter().map(|&found| count(expected, found)).collect();
        Ok(ClassScores {
            mean_iou: iou.iter().sum::<f64>() / iou.len() as f64,
            accuracy: agreeing as f64 / self.0.values().sum::<u64>() as f64,
            confusion: classes.iter().map(row).collect(),
            iou,
            classes,
        })
    }
}

impl InstanceScores {
    /// Of several images, each with numbers of its own.
    pub(crate) fn of(images: &[Overlaps]) -> Self {
        let (mut in_reference, mut in_image, mut matched) = (0, 0, 0);
        for overlaps in images {
            let [expected, found] = overlaps.areas();
            in_reference += expected.range(1..).count();
            in_image += found.range(1..).count();
            for (&(first, second), &common) in &overlaps.0 {
                let union = expected[&first] + found[&second] - common;
                matched += usize::from(first > 0 && second > 0 && 2 * common > union);
            }
        }
        let share =
            |part: usize, whole: usize| if whole == 0 { 1.0 } else { part as f64 / whole as f64 };
        Self {
            f1: share(2 * matched, in_reference + in_image),
            precision: share(matched, in_image),
            recall: share(matched, in_reference),
            in_reference,
            in_image,
            matched,
        }
    }
}

/// Compares the class of each pixel with the true one.
///
/// ```
/// let [truth, found] = [2, 3].map(|edge| ar2d::Grid::from_fn(1, 4, |_, col| u8::from(col >= edge)));
/// let scores = ar2d::score_classes(&truth, &found)?;
/// assert_eq!((scores.accuracy, scores.iou[1]), (0.75, 0.5));
/// assert_eq!(scores.confusion, [[2, 0], [1, 1]]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the sizes differ, or there are over 256 labels.
pub fn score_classes<T: Copy + Into<u32>, U: Copy + Into<u32>>(
    reference: &Grid<T>,
    labels: &Grid<U>,
) -> Result<ClassScores> {
    Overlaps::of(reference, labels)?.as_classes()
}

/// Matches numbered objects with the true ones. Their numbers need not agree, and 0 is the background.
///
/// ```
/// let truth = ar2d::Grid::new(1, 7, vec![1_u8, 1, 1, 0, 2, 2, 2])?;
/// let found = ar2d::Grid::new(1, 7, vec![9_u8, 9, 0, 0, 0, 0, 4])?;
/// let scores = ar2d::score_instances(&truth, &found)?;
/// assert_eq!((scores.matched, scores.f1), (1, 0.5));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the sizes differ.
pub fn score_instances<T: Copy + Into<u32>, U: Copy + Into<u32>>(
    reference: &Grid<T>,
    labels: &Grid<U>,
) -> Result<InstanceScores> {
    Ok(InstanceScores::of(&[Overlaps::of(reference, labels)?]))
}
