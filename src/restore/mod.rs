//! Restoration: repairing outliers, and the papers' block-wise prediction. Planes in, planes out.
//!
//! A repair has four steps. `survey` learns the page from a sample, with what `measure` offers.
//! Then for each tile, `marking` takes out what `detect` finds, and `fill` replaces it;
//! `impulses` does both where damage is dense. `denoise` may then remove the grain, and
//! `account` reports.

pub(crate) mod account;
pub(crate) mod band;
mod cosine;
mod damage;
mod denoise;
mod detect;
mod dust;
mod false_colour;
mod fill;
mod impulses;
mod lines;
mod marking;
pub(crate) mod measure;
pub(crate) mod options;
mod part;
pub(crate) mod plan;
mod predict;
mod relief;
mod repair;
mod restorer;
mod rotation;
mod scene;
mod search;
pub(crate) mod series;
mod survey;
mod tile;
mod weights;

pub use account::Report;
pub use damage::Damage;
#[cfg(feature = "training")]
pub use detect::training;
pub use lines::{BadLine, Lines};
pub use measure::mosaic::Mosaic;
pub use options::{Denoise, Method, Outliers, RestoreOptions};
pub use part::Part;
pub use restorer::Restorer;
pub(crate) use restorer::restore_channels;
pub use scene::Scene;
pub use series::Series;
pub use series::defects::{Defects, defects};
pub use survey::Survey;

use crate::error::Result;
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
/// For colour, other sample types and a full report, use [`Restorer`].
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
/// If an option is out of range, the plane is under 4 pixels long each way, or the mask has another size or
/// covers everything.
pub fn restore(plane: &Plane, options: &RestoreOptions) -> Result<Restored> {
    let (mut planes, report) = restore_channels(std::slice::from_ref(plane), options)?;
    let restored = planes.remove(0);
    let replaced = restored.zip(plane, |new, old| new.to_bits() != old.to_bits());
    Ok(Restored { plane: restored, replaced, damage: report.damage })
}
