//! Segmentation: the residual image, edges, regions, and classes with their objects.

pub(crate) mod classes;
mod edges;
mod k_means;
pub(crate) mod objects;
mod options;
mod regions;
mod residual;
mod salience;
mod scene;

pub use classes::{ClassModel, ClassOptions, ClassWarning, Classes, Teacher, classes};
pub use edges::{Edges, edges};
pub use objects::{Instances, Object, ObjectOptions, instances, instances_in_volume, objects};
pub use options::SegmentOptions;
pub use regions::{Region, Regions, regions};
pub use residual::residual;
pub(crate) use {classes::classes_of, edges::edges_of, regions::regions_of};
