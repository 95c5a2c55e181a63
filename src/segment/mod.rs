//! Segmentation: the residual image, edges, and regions.

mod edges;
mod options;
mod regions;
mod residual;
mod salience;
mod scene;

pub use edges::{Edges, edges};
pub use options::SegmentOptions;
pub use regions::{Region, Regions, regions};
pub use residual::residual;
pub(crate) use {edges::edges_of, regions::regions_of};
