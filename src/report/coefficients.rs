//! The three coefficients of each block of an image, for maps of them.

use super::picture::Stretch;
use crate::estimate::batch::{Effort, Plan, fit_windows};
use crate::grid::windows::Windows;
use crate::grid::{Grid, Plane};
use crate::restore::RestoreOptions;
use crate::simd::Level;

pub(crate) const NAMES: [&str; 3] = ["North", "West", "North-west"];

/// What a block's values are measured from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Centre {
    Block,
    /// The mean of the whole image, as in Algorithm 1.
    Image,
}

/// `stretch` spans the usual values, and `step` is the least difference between two.
pub(crate) fn of_blocks(
    plane: &Plane,
    stretch: Stretch,
    step: f64,
    centre: Centre,
    options: &RestoreOptions,
) -> Grid<[f32; 3]> {
    let unit = (stretch.high - stretch.low).max(f64::MIN_POSITIVE);
    let present = || plane.values().iter().filter(|value| value.is_finite());
    let zero = match centre {
        Centre::Block => stretch.low,
        Centre::Image => present().sum::<f64>() / present().count().max(1) as f64,
    };
    let scaled = plane.map(|value| {
        if value.is_finite() { ((value - zero) / unit).clamp(-1e4, 1e4) as f32 } else { f32::NAN }
    });
    let down = Windows::new(plane.rows(), options.block);
    let across = Windows::new(plane.cols(), options.block);
    let plan = Plan {
        estimator: options.estimator,
        effort: Effort::FULL,
        rows: down.side,
        cols: across.side,
        step: (step / unit).min(1.0) as f32,
        ridge: 0.0,
        centred: centre == Centre::Block,
        mirrored: false,
    };
    let fits = fit_windows(Level::new(), &scaled, down.corners(across).values(), &plan);
    Grid::from_fn(down.count(), across.count(), |row, col| fits[row * across.count() + col].phi)
}
