//! The objects of a labelled image or volume, each with a number of its own.

use std::sync::Arc;

use super::background::surrounding;
use super::count::Count;
use super::join::Joiner;
use super::{Object, ObjectOptions};
use crate::error::{Result, require};
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Plane};
use crate::segment::scene::check_channels;

/// The label of the pixels that have no value.
const MISSING: u32 = u32::MAX;

/// The result of [`instances()`], and with a grid for each slice that of [`instances_in_volume`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instances<Labels = Grid<u32>> {
    /// The number of each pixel's object, from 1. The background is 0.
    pub labels: Labels,
    /// The objects, in the order of their numbers.
    pub objects: Vec<Object>,
    /// The class that was taken for the background. `None` if no pixel has a value.
    pub background: Option<u32>,
    /// How many clumps were left whole, because their bounding box has over 2²⁷ pixels.
    pub too_large_to_split: usize,
}

/// Numbers and measures the objects of every class but the background. That is
/// [`ObjectOptions::background`], or else the class that surrounds the others. With
/// [`ObjectOptions::split`], touching objects are parted at their necks and along the seams that
/// the image shows.
///
/// ```
/// use ar2d::{ObjectOptions, Plane};
///
/// let near = |row: usize, col: usize, at: f64| (row as f64 - 15.0).hypot(col as f64 - at) < 10.0;
/// let image = Plane::from_fn(30, 48, |row, col| if near(row, col, 15.0) || near(row, col, 32.0) { 9.0 } else { 1.0 });
/// let classes = image.map(|&value| u8::from(value > 5.0));
/// let found = ar2d::instances(&[image], &classes, &ObjectOptions::default().split(true))?;
/// assert_eq!([found.labels[(0, 0)], found.labels[(15, 15)], found.labels[(15, 32)]], [0, 1, 2]);
/// assert_eq!(found.objects[0].means, [9.0]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the image and the labels differ in size, or an option is out of range.
pub fn instances<T: Copy + Into<u32>>(
    channels: &[Plane],
    labels: &Grid<T>,
    options: &ObjectOptions,
) -> Result<Instances> {
    let Instances { mut labels, objects, background, too_large_to_split } =
        count(&[channels], std::slice::from_ref(labels), false, options)?;
    Ok(Instances { labels: labels.remove(0), objects, background, too_large_to_split })
}

/// Like [`instances()`], for the slices of a volume, each with its channels. Objects join across
/// slices and are split in three dimensions.
///
/// ```
/// let slice = ar2d::Plane::from_fn(9, 9, |row, col| f64::from(row / 3 == 1 && col / 3 == 1));
/// let classes = vec![slice.map(|&value| value as u8); 4];
/// let options = ar2d::ObjectOptions::default().slice_spacing(2.0);
/// let found = ar2d::instances_in_volume(&vec![[slice]; 4], &classes, &options)?;
/// assert_eq!((found.objects.len(), found.objects[0].volume), (1, Some(72.0)));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the slices and their labels are not all of one size, or an option is out of range.
pub fn instances_in_volume<T: Copy + Into<u32>>(
    slices: &[impl AsRef<[Plane]>],
    labels: &[Grid<T>],
    options: &ObjectOptions,
) -> Result<Instances<Vec<Grid<u32>>>> {
    count(&Vec::from_iter(slices.iter().map(AsRef::as_ref)), labels, true, options)
}

fn count<T: Copy + Into<u32>>(
    slices: &[&[Plane]],
    labels: &[Grid<T>],
    is_volume: bool,
    options: &ObjectOptions,
) -> Result<Instances<Vec<Grid<u32>>>> {
    options.check()?;
    slices.iter().try_for_each(|channels| check_channels(channels))?;
    let fits = |(slice, classes): (&&[Plane], &Grid<T>)| {
        slice.shape() == slices[0].shape() && slice[0].shape() == classes.shape()
    };
    require!(
        !slices.is_empty() && slices.len() == labels.len() && slices.iter().zip(labels).all(fits),
        UnsuitableData,
        "the image and its labels differ in size; give a label for each pixel"
    );
    let (rows, cols) = labels[0].shape();
    let lattice = options.lattice([labels.len(), rows, cols], is_volume);

    let with_gaps = |(channels, classes): (&&[Plane], &Grid<T>)| {
        Grid::from_fn(rows, cols, |row, col| {
            let has_value = channels.iter().all(|channel| channel[(row, col)].is_finite());
            if has_value { classes[(row, col)].into() } else { MISSING }
        })
    };
    let mut maps: Vec<_> = slices.iter().zip(labels).map(with_gaps).collect();
    let background = options.background.or_else(|| surrounding(&maps, Some(MISSING)));
    let mut joiner = Joiner::new(options.min_area / lattice.cell());
    maps.iter().for_each(|map| joiner.add(map));
    let clumps = joiner.finish_around(background, MISSING);

    let mut read = |page: usize| Ok(Arc::new(slices[page]) as Arc<dyn Pixels + Send>);
    let mut count = Count::new(clumps, background, &lattice, options, Some(&mut read))?;
    for (page, map) in maps.iter_mut().enumerate() {
        map.values_mut().fill(0);
        count.paint_instances(page, map);
    }
    count.objects.retain(|object| object.instance > 0);
    Ok(Instances {
        labels: maps,
        objects: count.objects,
        background,
        too_large_to_split: count.unsplit,
    })
}
