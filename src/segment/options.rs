//! The settings of a segmentation.

use crate::estimate::Estimator;
use crate::grid::windows::Block;
use crate::restore::{Method, RestoreOptions};
use crate::setters::setters;

/// The settings of [`residual()`](super::residual()), [`edges()`](super::edges()) and
/// [`regions()`](super::regions()).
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
    estimator: Estimator,
    block: Block,
} optional {
    threshold: f64,
    regions: usize,
});

impl SegmentOptions {
    pub(super) fn restoring(&self, method: Method) -> RestoreOptions {
        RestoreOptions {
            method,
            estimator: self.estimator,
            block: self.block,
            ..Default::default()
        }
    }
}
