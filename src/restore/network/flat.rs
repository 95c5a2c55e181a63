//! The flattest parts of a picture, such as its sky or its walls.
//!
//! Damage falls anywhere, and detail does not. So what stands out of the flat regions tells how much
//! damage there is, and a spotless sky shows that the gravel below it is clean too.

use super::contrast::{CELL, Contrast};
use crate::grid::{Grid, Place};
use crate::restore::geometry::Area;
use crate::robust::quantile;

/// At least this share of a picture counts as flat.
const FLATTEST_SHARE: f32 = 0.35;
/// So does all that is at most this much rougher. In plain noise that is most of the picture.
const TOLERANCE: f32 = 1.15;
/// The background's slope is measured this far to either side, which keeps a mosaic's colour.
const SLOPE_REACH: usize = 6;
const SLOPE_WEIGHT: f32 = 0.25;

/// The roughness of each cell: its noise or texture, plus the slope of its background. Both rest on
/// medians, so a hit does not make its own place rough. NaN outside the area and in gaps.
fn roughness(channel: &Contrast, area: &Area) -> Grid<f32> {
    let background = &channel.background;
    Grid::from_fn(background.rows() / CELL, background.cols() / CELL, |row, col| {
        let (row, col) = (row * CELL, col * CELL);
        if !area.contains((row, col)) {
            return f32::NAN;
        }
        let down = background[(row + SLOPE_REACH, col)] - background[(row - SLOPE_REACH, col)];
        let across = background[(row, col + SLOPE_REACH)] - background[(row, col - SLOPE_REACH)];
        channel.scale((row, col)) + SLOPE_WEIGHT * (down.abs() + across.abs())
    })
}

/// Which of some roughnesses count as flat.
pub(crate) fn flattest(roughness: &Grid<f32>) -> Grid<bool> {
    let mut known: Vec<_> = roughness.values().iter().copied().filter(|it| !it.is_nan()).collect();
    let limit = TOLERANCE * quantile(&mut known, FLATTEST_SHARE);
    roughness.map(|&roughness| roughness <= limit)
}

/// The flat regions of one channel.
pub(crate) struct FlatRegions {
    is_flat: Grid<bool>,
    /// How many pixels with a value they hold, and how many the whole area does.
    pub pixels: usize,
    pub all_pixels: usize,
}

impl FlatRegions {
    /// The area must start on a cell, and lie within the channel's margin.
    pub fn find(channel: &Contrast, area: &Area) -> Self {
        let is_flat = flattest(&roughness(channel, area));
        let (mut pixels, mut all_pixels) = (0, 0);
        for row in area.rows.clone() {
            let cells = channel.values.row(row)[area.cols.clone()].chunks(CELL);
            for (cell, &is_flat) in cells.zip(&is_flat.row(row / CELL)[area.cols.start / CELL..]) {
                let present = cell.iter().filter(|value| !value.is_nan()).count();
                all_pixels += present;
                pixels += if is_flat { present } else { 0 };
            }
        }
        Self { is_flat, pixels, all_pixels }
    }

    pub fn contains(&self, (row, col): Place) -> bool {
        self.is_flat[(row / CELL, col / CELL)]
    }
}
