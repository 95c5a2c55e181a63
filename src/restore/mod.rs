//! Restoration: repairing outliers, and the papers' block-wise prediction. Planes in, planes out.
//!
//! A repair has four stages:
//!
//! 1. `survey` measures a sample of the page, with what `measure`, `network` and `impulses` offer.
//! 2. `recipe` decides from that and from the options which steps run.
//! 3. `repair` runs those steps on each `tile`: the detectors of `detect`, the fillers of `fill`,
//!    and `denoise`. No step imports another.
//! 4. `apply` writes the changes, and `report` counts them and warns.

pub(crate) mod apply;
mod damage;
mod denoise;
mod detect;
mod fill;
pub(crate) mod geometry;
mod impulses;
#[cfg(feature = "cli")]
pub(crate) mod infrared;
pub(crate) mod measure;
mod network;
pub(crate) mod options;
mod part;
pub(crate) mod plan;
mod predict;
pub(crate) mod recipe;
mod repair;
pub(crate) mod report;
mod restorer;
mod survey;
pub(crate) mod tile;

pub use damage::Damage;
pub use measure::registration::Offset;
#[cfg(feature = "training")]
pub use network::training;
pub use options::{Denoise, Fill, Lines, Method, Mosaic, Outliers, RestoreOptions, Scene};
pub use part::Part;
pub use report::Report;
pub use restorer::Restorer;
pub(crate) use restorer::restore_channels;
pub use survey::Survey;
pub use tile::bad_line::BadLine;

use crate::error::Result;
use crate::grid::{Grid, Plane};

/// The result of [`restore`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The restored plane.
    pub plane: Plane,
    /// True exactly where the plane differs from the input, or with [`Fill::None`] would have.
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
    let (mut restored, mut replaced) = (plane.clone(), plane.map(|_| false));
    let restorer = Restorer::new(options).mask((&mut replaced).into());
    let report = restorer.run(&plane.into(), &mut (&mut restored).into())?;
    Ok(Restored { plane: restored, replaced, damage: report.damage })
}

/// Fills the pixels that a mask marks, and changes no other.
///
/// Stripes, weaves and edges run on through a hole, but no object is invented. For colour and other
/// sample types, give a [`Restorer`] the mask as [`RestoreOptions::known_defects`].
///
/// ```
/// use ar2d::{Fill, Grid, Plane};
/// let stripes = Plane::from_fn(48, 48, |row, col| 100.0 + 50.0 * ((row + col) as f64).sin());
/// let hole = Grid::from_fn(48, 48, |row, col| (20..28).contains(&row) && (20..28).contains(&col));
/// let filled = ar2d::inpaint(&stripes, &hole, Fill::Smooth)?;
/// assert!((filled[(24, 24)] - stripes[(24, 24)]).abs() < 2.0);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the plane is under 4 pixels long each way, or the mask has another size or covers everything.
pub fn inpaint(plane: &Plane, mask: &Grid<bool>, fill: Fill) -> Result<Plane> {
    let options = RestoreOptions::default().outliers(Outliers::None).fill(fill);
    Ok(restore(plane, &options.known_defects(mask.clone()))?.plane)
}
