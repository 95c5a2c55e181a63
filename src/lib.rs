//! Robust two-dimensional autoregressive (AR-2D) models of images.
//!
//! The model explains each pixel by its neighbours above and to the left. Fitted block by block
//! with a robust [`Estimator`], it tells outliers from detail, and one texture from another.
//!
//! | To | Call |
//! | --- | --- |
//! | remove hot pixels and impulse noise | [`restore()`], [`restore_file`] |
//! | fill the pixels of a mask | [`inpaint`] |
//! | use several exposures of one scene | [`Restorer::others`], [`combine()`], [`defects()`] |
//! | find edges and regions | [`residual`], [`edges()`], [`regions()`] |
//! | label materials, and count and measure particles | [`classes()`], [`instances()`], [`objects()`] |
//! | compare two images, or two sets of labels | [`score()`], [`score_classes`], [`score_instances`] |
//! | estimate coefficients, or analyse a field [`Trial`] | [`fit`] |
//! | make test data | [`simulate()`], [`contaminate()`] |
//! | read and write files | [`read_planes`], [`write_plane`] |
//!
//! Work runs on the current [rayon](https://docs.rs/rayon) thread pool, and gives the same result
//! on any number of threads. Options start from `default()`, and have a chained setter for each
//! field.
//!
//! Those functions take one [`Plane`] of `f64`. A [`Restorer`] and a [`Runner`] take a [`View`] of
//! the caller's memory instead, in any sample type and layout and with any number of channels. They
//! write into the caller's buffer, report their progress and can be cancelled.

#![forbid(unsafe_code)]

mod error;
mod estimate;
mod grid;
mod io;
mod locks;
mod model;
mod progress;
mod restore;
mod robust;
mod runner;
mod score;
mod segment;
mod series;
mod setters;
mod simd;
mod simulate;
mod stream;
mod text;
mod wording;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod study;

pub use error::{Error, ErrorKind, Result};
pub use estimate::{
    Branch, Cell, Coefficient, CorrelationTest, Effect, Estimate, Estimator, FactorMeans, Fit,
    FitOptions, LevelMean, RaScore, Stability, Term, Trial, WrongPlot, fit,
};
pub use grid::layout::Layout;
pub use grid::sample::Sample;
pub use grid::view::{View, ViewMut};
pub use grid::windows::Block;
pub use grid::{Grid, Plane};
pub use io::{read_planes, write_plane};
pub use model::{Lag, Model};
pub use progress::Progress;
#[cfg(feature = "training")]
#[doc(hidden)]
pub use restore::training;
pub use restore::{
    BadLine, Damage, Denoise, Fill, Lines, Method, Mosaic, Offset, Outliers, Part, Report,
    RestoreOptions, Restored, Restorer, Scene, Survey, inpaint, restore,
};
pub use robust::loss::Psi;
pub use runner::Runner;
pub use score::labels::{ClassScores, InstanceScores, score_classes, score_instances};
pub use score::{ScoreOptions, Scores, score};
pub use segment::{
    ClassModel, ClassOptions, ClassWarning, Classes, Edges, Instances, Object, ObjectOptions,
    Region, Regions, SegmentOptions, Teacher, classes, edges, instances, instances_in_volume,
    objects, regions, residual,
};
pub use series::defects::{Defects, defects};
pub use series::{Average, CombineOptions, Combined, Reject, Series, combine};
pub use simulate::{
    Contaminated, Contamination, Innovations, SimulateOptions, contaminate, simulate,
};
pub use stream::{FileReport, restore_file};
// The Python package shares these with the command line.
#[doc(hidden)]
pub use {
    series::combine_loaded, series::defects::defects_loaded, series::exposure::Exposure,
    wording::Choice, wording::FrontEnd,
};
