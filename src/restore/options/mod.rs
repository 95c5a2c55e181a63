//! The settings of a restoration.

pub(crate) mod checks;
mod choices;

pub use choices::{Denoise, Fill, Lines, Method, Mosaic, Outliers, Scene};

use crate::estimate::Estimator;
use crate::grid::Grid;
use crate::grid::windows::Block;
use crate::setters::setters;

/// The settings of [`restore()`](super::restore). All but the first three apply to
/// [`Method::Repair`] only.
///
/// ```
/// use ar2d::{Outliers, Plane, RestoreOptions};
/// let mut ramp = Plane::from_fn(32, 32, |row, col| (100 + 2 * row + col) as f64);
/// (ramp[(10, 10)], ramp[(20, 20)]) = (900.0, 0.0);
/// let only_bright = RestoreOptions::default().outliers(Outliers::Bright);
/// let restored = ar2d::restore(&ramp, &only_bright)?.plane;
/// assert_eq!((restored[(10, 10)].round(), restored[(20, 20)]), (130.0, 0.0));
/// # Ok::<(), ar2d::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RestoreOptions {
    /// Repair by default.
    pub method: Method,
    /// The estimator of the AR coefficients in each block; BMM by default.
    pub estimator: Estimator,
    /// The size of the blocks.
    pub block: Block,
    /// With 1, fills use only the three lags of the papers' model. With 2, the default, wider holes
    /// and dense impulses get models with more.
    pub order: usize,
    /// What to look for.
    pub outliers: Outliers,
    /// 1 by default; higher flags more. From 0.1 to 10.
    pub sensitivity: f64,
    /// The largest defect to remove, in pixels, up to 12. With 0, the default, the detector decides.
    pub max_width: usize,
    /// Overrides the survey's view of what the image holds.
    pub scene: Option<Scene>,
    /// Overrides the survey's view of the colour filters.
    pub mosaic: Option<Mosaic>,
    /// The FWHM of a frame's PSF in pixels, from 0.5 to 100. By default the survey measures it.
    pub fwhm: Option<f64>,
    /// The pixels within this many of a hit are replaced with it. From 0, the default, to 4.
    pub grow: usize,
    /// Which bad lines are repaired.
    pub lines: Lines,
    /// Whether the dust, hairs and scratches of a scan go too.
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
    /// By default [`Fill::Texture`] when dust is removed from a photo, and else [`Fill::Smooth`].
    pub fill: Option<Fill>,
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
            fill: None,
        }
    }
}

setters!(RestoreOptions {
    method: Method,
    estimator: Estimator,
    block: Block,
    order: usize,
    outliers: Outliers,
    sensitivity: f64,
    max_width: usize,
    grow: usize,
    lines: Lines,
    denoise: Denoise,
    dust: bool,
    denoise_strength: f64,
    fill_missing: bool,
} optional {
    fill: Fill,
    scene: Scene,
    mosaic: Mosaic,
    fwhm: f64,
    protected: Grid<bool>,
    known_defects: Grid<bool>,
});

impl RestoreOptions {
    /// The options for an image whose noise is stated. That makes it a detector's frame, unless the
    /// user has said otherwise.
    #[doc(hidden)]
    #[must_use]
    pub fn with_stated_noise(mut self) -> Self {
        self.scene.get_or_insert(Scene::Frame);
        self
    }

    /// What the sensitivity adds to the log-odds of damage.
    pub(crate) fn logit_bias(&self) -> f32 {
        /// For each factor of e in the sensitivity.
        const PER_SENSITIVITY: f32 = 1.5;
        PER_SENSITIVITY * libm::logf(self.sensitivity as f32)
    }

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

    /// Whether damage is only found, and no value changes.
    pub(crate) fn only_detects(&self) -> bool {
        self.fill == Some(Fill::None)
    }

    /// Whether all pixels but the replaced ones stay as they are.
    pub(crate) fn keeps_other_pixels(&self) -> bool {
        self.method == Method::Repair && !self.denoises()
    }

    pub(crate) fn denoises(&self) -> bool {
        self.denoise != Denoise::Off && self.method == Method::Repair
    }
}
