//! The settings of a restoration, and their checks.

use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::Grid;
use crate::grid::windows::Block;

/// How the fitted model restores an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Replace only the pixels that the model cannot explain.
    #[default]
    Repair,
    /// Replace every pixel with its prediction from three neighbours: Algorithm 1 of Britos and Ojeda.
    Predict,
}

impl Method {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Repair => "repair",
            Self::Predict => "predict",
        }
    }
}

/// Which outliers a repair looks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outliers {
    /// Pixels that are too bright or too dark.
    #[default]
    Both,
    /// Only pixels that are too bright.
    Bright,
    /// Only pixels that are too dark.
    Dark,
    /// None: only known defects are filled.
    None,
}

/// The settings of [`restore()`](super::restore). All but the first three apply to [`Method::Repair`] only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Repair by default.
    pub method: Method,
    /// What fits the blocks; BMM by default.
    pub estimator: Estimator,
    /// The size of the blocks.
    pub block: Block,
    /// 1 interpolates from 8 neighbours with the three-parameter fits alone. 2, the default, refines them to 20.
    pub order: usize,
    /// What to look for.
    pub outliers: Outliers,
    /// 1 by default; higher flags more. From 0.1 to 10.
    pub sensitivity: f64,
    /// The widest hit to remove, in pixels. From 1, the default, to 12.
    pub max_width: usize,
    /// Pixels known to be defective, which are always filled.
    pub known_defects: Option<Grid<bool>>,
    /// Whether missing values are filled instead of kept.
    pub fill_missing: bool,
}

impl Default for RestoreOptions {
    fn default() -> Self {
        Self {
            method: Method::default(),
            estimator: Estimator::default(),
            block: Block::default(),
            order: 2,
            outliers: Outliers::default(),
            sensitivity: 1.0,
            max_width: 1,
            known_defects: None,
            fill_missing: false,
        }
    }
}

impl RestoreOptions {
    pub(crate) const WIDEST_HIT: usize = 12;

    /// Whether the options ask for no change to any pixel.
    pub(crate) fn only_copies(&self) -> bool {
        self.method == Method::Repair
            && self.outliers == Outliers::None
            && self.known_defects.is_none()
            && !self.fill_missing
    }

    /// Checks the options on their own.
    pub(crate) fn check(&self) -> Result<()> {
        let Self { order, sensitivity, max_width, .. } = self;
        require!((1..=2).contains(order), InvalidOption, "a repair has no order {order}; use 1 or 2");
        require!(
            (0.1..=10.0).contains(sensitivity),
            InvalidOption,
            "a sensitivity of {sensitivity} is out of range; use 0.1 to 10"
        );
        require!(
            (1..=Self::WIDEST_HIT).contains(max_width),
            InvalidOption,
            "a width of {max_width} is out of range; use 1 to {}, and a mask for larger defects",
            Self::WIDEST_HIT
        );
        Ok(())
    }

    /// Checks the options against an image of this size.
    pub(crate) fn check_for(&self, rows: usize, cols: usize) -> Result<()> {
        self.check().and(self.check_mask(rows, cols))?;
        if self.only_copies() { Ok(()) } else { check_fits_a_block(rows, cols) }
    }

    pub(crate) fn check_mask(&self, rows: usize, cols: usize) -> Result<()> {
        if let Some(mask) = &self.known_defects {
            require!(
                mask.shape() == (rows, cols),
                UnsuitableData,
                "the mask is {}x{} but the image is {rows}x{cols} (rows x columns); give a mask of the image's size",
                mask.rows(),
                mask.cols()
            );
            require!(
                mask.values().contains(&false),
                UnsuitableData,
                "the mask covers every pixel, which leaves nothing to fill from; mark only the defects with non-zero values"
            );
        }
        Ok(())
    }
}

pub(crate) fn check_fits_a_block(rows: usize, cols: usize) -> Result<()> {
    require!(
        rows.min(cols) >= Block::SMALLEST,
        UnsuitableData,
        "{rows}x{cols} pixels are too small to fit the model; give an image of at least 4x4"
    );
    Ok(())
}
