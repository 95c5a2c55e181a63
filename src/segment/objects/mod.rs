//! The objects of an image of labels: joining, splitting, numbering and measuring them.

pub(crate) mod background;
pub(crate) mod count;
mod hull;
mod instances;
pub(crate) mod join;
pub(crate) mod measure;
#[cfg(feature = "cli")]
pub(crate) mod outline;
pub(crate) mod runs;
mod split;
mod voxels;

use count::Count;
pub use instances::{Instances, instances, instances_in_volume};
use join::Joiner;
use measure::Lattice;

use crate::error::{Result, require};
use crate::grid::Grid;
use crate::setters::setters;

/// No side of a pixel may be more than this many times another.
const MOST_ELONGATION: f64 = 1000.0;

/// The settings of [`objects()`] and [`instances()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ObjectOptions {
    /// The width of a pixel, in whose unit lengths and areas are. 1 by default.
    pub pixel_size: f64,
    /// The height of a pixel, if it is not square.
    pub pixel_height: Option<f64>,
    /// The distance between the slices of a volume, if it is not the width of a pixel.
    pub slice_spacing: Option<f64>,
    /// Smaller objects are left out, after the split. In a volume it is the least volume.
    pub min_area: f64,
    /// Whether touching objects are split.
    pub split: bool,
    /// A label that makes no objects.
    pub background: Option<u32>,
}

impl Default for ObjectOptions {
    fn default() -> Self {
        Self {
            pixel_size: 1.0,
            pixel_height: None,
            slice_spacing: None,
            min_area: 0.0,
            split: false,
            background: None,
        }
    }
}

setters!(ObjectOptions {
    pixel_size: f64,
    min_area: f64,
    split: bool,
} optional {
    pixel_height: f64,
    slice_spacing: f64,
    background: u32,
});

/// Pixels of one label that join, also through corners. The measures are those of scikit-image's
/// `regionprops`. In a volume, the area and the measures of shape are those of its largest section.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Object {
    /// Its label.
    pub class: u32,
    /// Its number among the objects of all classes, from 1. It is 0 for a part of the background.
    pub instance: u32,
    /// In the square of the pixel size's unit.
    pub area: f64,
    /// Its mean row and column, in pixels from 0.
    pub centroid: [f64; 2],
    /// That of a disc of its area, or of a ball of its volume.
    pub diameter: f64,
    /// Through the centres of its outer pixels, and of those around its holes.
    pub perimeter: f64,
    /// That of the ellipse with its second moments: 0 for a disc, and near 1 for a line.
    pub eccentricity: f64,
    /// Whether the image's border may have cut it.
    pub touches_border: bool,
    /// The length of the ellipse with its second moments.
    pub axis_major: f64,
    /// The width of that ellipse.
    pub axis_minor: f64,
    /// Feret's diameter: the longest distance across it.
    pub feret_max: f64,
    /// Its area over that of its convex hull.
    pub solidity: f64,
    /// 4π times its area over the square of its perimeter, and at most 1.
    pub circularity: f64,
    /// In a volume, in the cube of the pixel size's unit.
    pub volume: Option<f64>,
    /// In a volume, its mean slice, from 0.
    pub centroid_page: Option<f64>,
    /// The mean of each channel. Empty without an image.
    pub means: Vec<f64>,
    /// The sum of each channel. Empty without an image.
    pub sums: Vec<f64>,
}

impl ObjectOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { pixel_size, pixel_height, slice_spacing, min_area, .. } = *self;
        for side in [Some(pixel_size), pixel_height, slice_spacing].into_iter().flatten() {
            require!(
                side > 0.0 && (side * side).is_normal(),
                InvalidOption,
                "a pixel cannot have a size of {side}; give a positive length"
            );
            require!(
                (side / pixel_size).max(pixel_size / side) <= MOST_ELONGATION,
                InvalidOption,
                "a pixel cannot measure {pixel_size} one way and {side} another; give its sides \
                 in one unit"
            );
        }
        require!(min_area >= 0.0, InvalidOption, "no area is below {min_area}; give 0 or more");
        Ok(())
    }

    /// `size` counts slices, rows and columns.
    pub(crate) fn lattice(&self, size: [usize; 3], is_volume: bool) -> Lattice {
        let width = self.pixel_size;
        let depth = if is_volume { self.slice_spacing.unwrap_or(width) } else { 1.0 };
        Lattice { size, spacing: [depth, self.pixel_height.unwrap_or(width), width], is_volume }
    }
}

/// Measures each connected object of each label, by label and then from the top down. Splitting goes
/// by shape alone, and spares the label that surrounds the others; [`instances()`] also looks at the
/// image.
///
/// ```
/// let labels = ar2d::Grid::from_fn(9, 9, |row, col| u8::from((2..6).contains(&row) && (3..7).contains(&col)));
/// let square = &ar2d::objects(&labels, &ar2d::ObjectOptions::default().pixel_size(0.5))?[1];
/// assert_eq!((square.area, square.perimeter, square.centroid), (4.0, 6.0, [3.5, 4.5]));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the pixel size is not positive, or the least area is negative.
pub fn objects<T: Copy + PartialEq + Into<u32>>(
    labels: &Grid<T>,
    options: &ObjectOptions,
) -> Result<Vec<Object>> {
    options.check()?;
    let mut joiner = Joiner::new(0.0);
    joiner.add(labels);
    let mut clumps = joiner.finish();
    clumps.retain(|clump| Some(clump.label) != options.background);
    let matrix = background::surrounding(std::slice::from_ref(labels), None);
    let lattice = options.lattice([1, labels.rows(), labels.cols()], false);
    Ok(Count::new(clumps, matrix, &lattice, options, None)?.objects)
}
