//! Refusing settings that are out of range, or that do not suit an image.

use super::{Denoise, Method, Outliers, RestoreOptions};
use crate::error::{Result, require};
use crate::grid::Grid;
use crate::grid::windows::Block;

impl RestoreOptions {
    const WIDEST_HIT: usize = 12;
    const MOST_GROWTH: usize = 4;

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
                "noise cannot have a standard deviation of {sigma}; give a positive one, or have \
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
            !(self.only_detects() && self.denoises()),
            InvalidOption,
            "a fill of none changes no pixel, and denoising changes all; leave one out"
        );
        require!(
            self.fill.is_none() || self.method == Method::Repair,
            InvalidOption,
            "a prediction has no holes to fill; leave the fill out, or repair instead"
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
pub(crate) fn check_can_be_repaired(rows: usize, cols: usize) -> Result<()> {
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

pub(crate) fn check_exposure_count(count: usize) -> Result<()> {
    require!(
        count > 1,
        UnsuitableData,
        "a series needs two exposures or more; give several files or a stack, or restore this one \
         alone"
    );
    Ok(())
}

pub(crate) fn check_series_method(options: &RestoreOptions) -> Result<()> {
    require!(
        options.method == Method::Repair,
        InvalidOption,
        "a prediction takes no series; repair instead"
    );
    Ok(())
}
