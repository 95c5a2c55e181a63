//! The settings of a restoration, and their checks.

use super::lines::Lines;
use super::measure::mosaic::Mosaic;
use super::scene::Scene;
use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::Grid;
use crate::grid::windows::Block;
use crate::setters::setters;

/// How the fitted model restores an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Replace only the pixels that the model cannot explain.
    #[default]
    Repair,
    /// Replace every pixel with its prediction from three neighbours: Algorithm 1 of Britos and
    /// Ojeda.
    Predict,
}

#[cfg(feature = "cli")]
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

impl Outliers {
    /// Whether a pixel this far above its true value is looked for.
    pub(crate) fn seeks(self, excess: f32) -> bool {
        self == Self::Both || self == if excess < 0.0 { Self::Dark } else { Self::Bright }
    }

    /// Whether a pixel may lose this much, if that is known. Under one sign, none moves the other
    /// way.
    pub(crate) fn allows(self, excess: Option<f32>) -> bool {
        self == Self::None || excess.is_none_or(|excess| self.seeks(excess))
    }
}

/// Whether grain is removed too, and how much of it there is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Denoise {
    /// Grain stays, and only outliers go.
    #[default]
    Off,
    /// As much as the survey has measured at each brightness and each frequency.
    Measured,
    /// White grain of this standard deviation, in the data's units.
    Sigma(f64),
}

/// The settings of [`restore()`](super::restore). All but the first three apply to
/// [`Method::Repair`] only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Repair by default.
    pub method: Method,
    /// What fits the blocks; BMM by default.
    pub estimator: Estimator,
    /// The size of the blocks.
    pub block: Block,
    /// 1 interpolates from 8 neighbours with the three-parameter fits alone. 2, the default,
    /// refines them to 20.
    pub order: usize,
    /// What to look for.
    pub outliers: Outliers,
    /// 1 by default; higher flags more. From 0.1 to 10.
    pub sensitivity: f64,
    /// The widest hit to remove, in pixels, up to 12. With 0, the default, hits are as wide as the
    /// survey can tell them from the picture.
    pub max_width: usize,
    /// Overrides the survey's view of what the image holds.
    pub scene: Option<Scene>,
    /// Overrides the survey's view of the colour filters.
    pub mosaic: Option<Mosaic>,
    /// The width in pixels of a frame's sharpest real detail, from 0.5 to 100. By default the
    /// survey measures it.
    pub fwhm: Option<f64>,
    /// The pixels within this many of a hit are replaced with it. From 0, the default, to 4.
    pub grow: usize,
    /// Which bad lines are repaired.
    pub lines: Lines,
    /// Whether the dust, hairs and scratches of a scan go too. The fills of a picture then get grain.
    pub dust: bool,
    /// Off by default. If it is on, every pixel may change.
    pub denoise: Denoise,
    /// The factor on the noise that a denoising assumes. From 0.1 to 10, and 1 by default.
    pub denoise_strength: f64,
    /// Pixels that are never changed.
    pub protected: Option<Grid<bool>>,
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
            max_width: 0,
            scene: None,
            mosaic: None,
            fwhm: None,
            grow: 0,
            lines: Lines::None,
            dust: false,
            denoise: Denoise::Off,
            denoise_strength: 1.0,
            protected: None,
            known_defects: None,
            fill_missing: false,
        }
    }
}

setters!(RestoreOptions {
    method: Method = ar2d::Method::Predict,
    estimator: Estimator = ar2d::Estimator::Ls,
    block: Block = ar2d::Block::WHOLE,
    order: usize = 1,
    outliers: Outliers = ar2d::Outliers::Bright,
    sensitivity: f64 = 2.0,
    max_width: usize = 6,
    grow: usize = 1,
    lines: Lines = ar2d::Lines::Columns,
    denoise: Denoise = ar2d::Denoise::Sigma(10.0),
    dust: bool = true,
    denoise_strength: f64 = 0.7,
    fill_missing: bool = true,
} optional {
    scene: Scene = ar2d::Scene::Frame,
    mosaic: Mosaic = ar2d::Mosaic::Bayer,
    fwhm: f64 = 2.5,
    protected: Grid<bool> = ar2d::Grid::from_fn(4, 4, |row, _| row < 2),
    known_defects: Grid<bool> = ar2d::Grid::from_fn(4, 4, |_, col| col == 2),
});

impl RestoreOptions {
    const WIDEST_HIT: usize = 12;
    const MOST_GROWTH: usize = 4;

    /// Whether there may be holes of any width.
    pub(crate) fn has_holes(&self) -> bool {
        self.known_defects.is_some() || self.fill_missing
    }

    /// Whether a tile looks beyond its usual margin.
    pub(crate) fn looks_far(&self) -> bool {
        self.has_holes() || self.dust
    }

    /// A copy without the masks.
    pub(crate) fn settings(&self) -> Self {
        Self { known_defects: None, protected: None, ..*self }
    }

    /// Whether the options ask for no change to any pixel.
    pub(crate) fn only_copies(&self) -> bool {
        self.method == Method::Repair
            && self.outliers == Outliers::None
            && self.known_defects.is_none()
            && self.lines == Lines::None
            && !self.fill_missing
            && !self.denoises()
    }

    pub(crate) fn denoises(&self) -> bool {
        self.denoise != Denoise::Off && self.method == Method::Repair
    }

    /// Checks the options on their own.
    pub(crate) fn check(&self) -> Result<()> {
        let Self { order, sensitivity, max_width, grow, .. } = self;
        self.estimator.check_for_blocks()?;
        let most = Self::MOST_GROWTH;
        require!(
            *grow <= most,
            InvalidOption,
            "a hit cannot grow by {grow} pixels; use 0 to {most}"
        );
        if let Some(fwhm) = self.fwhm {
            require!(
                (0.5..=100.0).contains(&fwhm),
                InvalidOption,
                "an FWHM of {fwhm} is out of range; use 0.5 to 100 pixels"
            );
        }
        require!(
            self.method == Method::Repair || self.protected.is_none(),
            InvalidOption,
            "a prediction replaces every pixel, so none can be protected; repair instead"
        );
        if let Denoise::Sigma(sigma) = self.denoise {
            require!(
                sigma > 0.0 && sigma.is_finite(),
                InvalidOption,
                "grain cannot have a standard deviation of {sigma}; give a positive one, or have \
                 it measured"
            );
        }
        require!(
            (0.1..=10.0).contains(&self.denoise_strength),
            InvalidOption,
            "a denoising strength of {} is out of range; use 0.1 to 10",
            self.denoise_strength
        );
        require!(
            self.denoises() || self.denoise_strength == 1.0,
            InvalidOption,
            "a denoising strength has nothing to act on; add --denoise"
        );
        require!(
            !self.dust || self.outliers != Outliers::None && self.method == Method::Repair,
            InvalidOption,
            "dust is only found by a repair that looks for outliers; use --outliers both, bright or dark"
        );
        require!(
            (1..=2).contains(order),
            InvalidOption,
            "a repair has no order {order}; use 1 or 2"
        );
        require!(
            (0.1..=10.0).contains(sensitivity),
            InvalidOption,
            "a sensitivity of {sensitivity} is out of range; use 0.1 to 10"
        );
        require!(
            *max_width <= Self::WIDEST_HIT,
            InvalidOption,
            "a width of {max_width} is out of range; use 1 to {}, and a mask for larger defects",
            Self::WIDEST_HIT
        );
        Ok(())
    }

    /// Checks the options against a page of the size `whole`, of which the masks cover `masked`.
    pub(crate) fn check_for(&self, whole: [usize; 2], masked: [usize; 2]) -> Result<()> {
        self.check()?;
        self.protected.iter().try_for_each(|mask| check_mask_size(mask, masked))?;
        if let Some(mask) = &self.known_defects {
            check_mask_size(mask, masked)?;
            if whole == masked {
                check_leaves_data(mask)?;
            }
        }
        match self.method {
            _ if self.only_copies() => Ok(()),
            Method::Repair => check_can_be_repaired(whole[0], whole[1]),
            Method::Predict => check_fits_a_block(whole[0], whole[1]),
        }
    }
}

pub(crate) fn check_mask_size(mask: &Grid<bool>, [rows, cols]: [usize; 2]) -> Result<()> {
    require!(
        mask.shape() == (rows, cols),
        UnsuitableData,
        "the mask is {}x{} but the image is {rows}x{cols} (rows x columns); give a mask of the \
         image's size",
        mask.rows(),
        mask.cols()
    );
    Ok(())
}

pub(crate) fn check_leaves_data(defects: &Grid<bool>) -> Result<()> {
    require!(
        defects.values().contains(&false),
        UnsuitableData,
        "the mask covers every pixel, which leaves nothing to fill from; mark only the defects \
         with non-zero values"
    );
    Ok(())
}

/// A spectrum, or a strip of two or three rows or columns, needs no block.
pub(super) fn check_can_be_repaired(rows: usize, cols: usize) -> Result<()> {
    let is_strip = rows.min(cols) >= 1 && rows.max(cols) >= Block::SMALLEST;
    if is_strip { Ok(()) } else { check_fits_a_block(rows, cols) }
}

pub(crate) fn check_fits_a_block(rows: usize, cols: usize) -> Result<()> {
    require!(
        rows.min(cols) >= Block::SMALLEST,
        UnsuitableData,
        "{rows}x{cols} pixels are too small to fit the model; give an image of at least 4x4"
    );
    Ok(())
}
