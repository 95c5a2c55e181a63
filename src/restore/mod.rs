//! Restoration: repairing outliers, and the papers' block-wise prediction. Planes in, planes out.

pub(crate) mod band;
pub(crate) mod predict;
pub(crate) mod repair;

use std::sync::Mutex;

use rayon::prelude::*;

use band::{Bands, Change};

use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::pixels::Pixels;
use crate::grid::windows::Block;
use crate::grid::{Grid, Plane};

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

/// The settings of [`restore`]. All but the first three apply to [`Method::Repair`] only.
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

/// The kind of damage that accounts for most of the replaced pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// Nothing was found.
    #[default]
    None,
    /// Pixels with values unrelated to the picture.
    RandomValued,
    /// Pixels stuck at the lowest or the highest value.
    SaltAndPepper,
    /// Pixels offset by about the same amount.
    ConstantShift,
    /// Hot pixels or particle hits that stand out from a detector's noise.
    DetectorHits,
    /// Pixels from the mask of known defects, and missing values.
    KnownDefects,
}

impl Damage {
    const ALL: [Self; 6] = [
        Self::None,
        Self::RandomValued,
        Self::SaltAndPepper,
        Self::ConstantShift,
        Self::DetectorHits,
        Self::KnownDefects,
    ];

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::RandomValued => "random-valued",
            Self::SaltAndPepper => "salt-and-pepper",
            Self::ConstantShift => "constant-shift",
            Self::DetectorHits => "detector-hits",
            Self::KnownDefects => "known-defects",
        }
    }
}

/// How many samples were replaced for each kind of damage.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally([u64; Damage::ALL.len()]);

impl Tally {
    pub fn count(&mut self, damage: Damage) {
        self.0[damage as usize] += 1;
    }

    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }

    pub fn commonest(&self) -> Damage {
        Damage::ALL.into_iter().rev().max_by_key(|&damage| self.0[damage as usize]).unwrap_or_default()
    }
}

/// The result of [`restore`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The restored plane.
    pub plane: Plane,
    /// True exactly where the plane differs from the input.
    pub replaced: Grid<bool>,
    /// What a repair found.
    pub damage: Damage,
}

/// Restores a plane with block-wise AR-2D models.
///
/// A repair keeps every pixel that it does not replace bit for bit. Replacements are not rounded.
///
/// ```
/// let mut plane = ar2d::Plane::from_fn(32, 32, |row, col| (2 * row + col) as f64);
/// plane[(10, 10)] = 250.0;
/// let restored = ar2d::restore(&plane, &ar2d::RestoreOptions::default())?;
/// assert_eq!(restored.plane[(10, 10)].round(), 30.0);
/// assert_eq!(restored.replaced.values().iter().filter(|&&hit| hit).count(), 1);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If an option is out of range, the plane is smaller than 4×4, or the mask has another size or covers everything.
pub fn restore(plane: &Plane, options: &RestoreOptions) -> Result<Restored> {
    let (mut planes, tally) = restore_channels(std::slice::from_ref(plane), options)?;
    let restored = planes.remove(0);
    let replaced = restored.zip(plane, |new, old| new.to_bits() != old.to_bits());
    Ok(Restored { plane: restored, replaced, damage: tally.commonest() })
}

/// Restores the equally sized channels of one image together.
pub(crate) fn restore_channels(planes: &[Plane], options: &RestoreOptions) -> Result<(Vec<Plane>, Tally)> {
    let (rows, cols) = planes[0].shape();
    options.check_for(rows, cols)?;
    let mut means = band::Means::new(planes.len());
    means.add(&planes, 0..rows);
    let bands = Bands::new(options, planes.shape(), means.finish());
    let result = Mutex::new((planes.to_vec(), Tally::default()));
    let apply = |changes: Vec<Change>| {
        let (planes, tally) = &mut *result.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        for change in changes {
            planes[change.channel as usize][(change.row as usize, change.col as usize)] = change.value;
            tally.count(change.damage);
        }
    };
    bands.list().par_iter().for_each(|band| bands.restore(&planes, band, &apply));
    Ok(result.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner))
}
