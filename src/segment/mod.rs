//! Segmentation: the residual image, edges, and regions.

mod edges;
mod regions;
mod salience;
mod scene;

pub use edges::{Edges, edges};
pub use regions::{Region, Regions, regions};
pub(crate) use {edges::edges_of, regions::regions_of};

use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::Plane;
use crate::grid::windows::Block;
use crate::restore::{Method, RestoreOptions, restore_channels};
use crate::setters::setters;

/// The settings of [`residual`], [`edges()`] and [`regions()`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SegmentOptions {
    /// What fits the blocks, and each region's reported model; BMM by default.
    pub estimator: Estimator,
    /// The size of the blocks.
    pub block: Block,
    /// For edges, the least strength that is drawn. `None`, the default, chooses it.
    pub threshold: Option<f64>,
    /// For regions, how many there are, up to 1,000. `None`, the default, finds the count.
    pub regions: Option<usize>,
}

setters!(SegmentOptions {
    estimator: Estimator = ar2d::Estimator::Gm,
    block: Block = ar2d::Block::WHOLE,
} optional {
    threshold: f64 = 2.5,
    regions: usize = 4,
});

impl SegmentOptions {
    fn restoring(&self, method: Method) -> RestoreOptions {
        RestoreOptions { method, estimator: self.estimator, block: self.block, ..Default::default() }
    }
}

/// The residual image of Britos and Ojeda's Algorithm 2: each pixel less its prediction from three neighbours.
///
/// It is zero in the first row and column and beside missing values, and NaN at missing values.
///
/// ```
/// let mut ramp = ar2d::Plane::from_fn(16, 16, |row, col| (row + 2 * col) as f64);
/// ramp[(8, 8)] += 100.0;
/// let residual = ar2d::residual(&ramp, &Default::default())?;
/// assert!(residual[(8, 8)] > 90.0 && residual[(3, 3)].abs() < 5.0);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the plane is smaller than 4×4.
pub fn residual(plane: &Plane, options: &SegmentOptions) -> Result<Plane> {
    let (predicted, _) = restore_channels(std::slice::from_ref(plane), &options.restoring(Method::Predict))?;
    Ok(plane.zip(&predicted[0], |value, prediction| value - prediction))
}

fn check_channels(planes: &[Plane]) -> Result<()> {
    let is_one_image = planes.first().is_some_and(|first| planes.iter().all(|plane| plane.shape() == first.shape()));
    require!(is_one_image, UnsuitableData, "give one or more channels of the same size");
    Ok(())
}
