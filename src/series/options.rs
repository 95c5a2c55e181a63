//! The settings and the result of combining exposures.

use super::Series;
use crate::grid::Grid;
use crate::restore::report::Warning;
use crate::restore::{Offset, RestoreOptions};
use crate::setters::setters;
use crate::wording::{Choice, FrontEnd};

/// What is left out of a stack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reject {
    /// Whatever only a few exposures show, except a compact source with the PSF of their stars.
    #[default]
    Auto,
    /// Such movers and flashes too.
    All,
    /// Nothing.
    None,
}

/// How the values of a pixel become one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Average {
    /// Their mean.
    #[default]
    Mean,
    /// Their median, which has a quarter more noise.
    Median,
}

impl Choice for Reject {
    const WORDS: &[(&str, Self)] =
        &[("auto", Self::Auto), ("all", Self::All), ("none", Self::None)];
}

impl Choice for Average {
    const WORDS: &[(&str, Self)] = &[("mean", Self::Mean), ("median", Self::Median)];
}

/// The settings of [`combine()`](crate::combine).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CombineOptions {
    /// What is left out.
    pub reject: Reject,
    /// The mean by default.
    pub method: Average,
    /// Whether the exposures are registered to the first, by shift and rotation.
    pub align: bool,
    /// Which exposures each is compared with.
    pub series: Series,
    /// The settings of each exposure's repair.
    pub repair: RestoreOptions,
}

setters!(CombineOptions { reject: Reject, method: Average, align: bool, series: Series, repair: RestoreOptions, } optional {});

/// The result of [`combine()`](crate::combine).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Combined {
    /// Each channel of the image. It is NaN where every exposure is missing.
    pub channels: Vec<Grid<f32>>,
    /// In how many exposures each pixel was good.
    pub counts: Grid<u32>,
    /// The pixels that were replaced, in all exposures together.
    pub rejected: u64,
    /// How often a mover or a flash was kept. One that is in several exposures counts in each.
    pub transients: u64,
    /// That of each exposure against the first. `None` if they could not be matched.
    pub offsets: Vec<Option<Offset>>,
    /// What the user should know, each with the command-line flag that would help.
    pub warnings: Vec<String>,
    pub(crate) typed_warnings: Vec<Warning>,
    /// The standard errors of each channel, and the flags, if the exposures have those.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only files have them"))]
    pub(crate) errors: Option<Vec<Grid<f32>>>,
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only files have them"))]
    pub(crate) flags: Option<Grid<u32>>,
}

impl Combined {
    /// The result with its warnings in the words of this front end.
    #[doc(hidden)]
    #[must_use]
    pub fn worded_for(mut self, front_end: FrontEnd) -> Self {
        self.warnings = self.typed_warnings.iter().map(|it| it.worded(front_end)).collect();
        self
    }
}
