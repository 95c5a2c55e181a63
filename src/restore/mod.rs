//! Restoration: repairing outliers, and the papers' block-wise prediction. Planes in, planes out.

pub(crate) mod band;
mod damage;
mod options;
mod predict;
mod repair;

use std::sync::Mutex;

use rayon::prelude::*;

use band::{Bands, Change};
pub use damage::Damage;
pub(crate) use damage::Tally;
pub(crate) use options::check_fits_a_block;
pub use options::{Method, Outliers, RestoreOptions};

use crate::error::Result;
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Plane};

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
