//! What a repair believes about one channel of a tile, pixel by pixel and as a whole.

use std::ops::Range;

use super::stencil::Stencil;
use super::strips::{CELL, Strips};
use super::tile::Tile;
use crate::grid::Grid;
use crate::restore::{Outliers, RestoreOptions};
use crate::simd::*;

/// Outliers that are the true value plus about the same amount.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub rate: f32,
    pub amount: f32,
    /// The variance of the amount.
    pub variance: f32,
}

/// The share of the pixels that each kind of damage hits, learnt from the tile.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rates {
    /// Of values drawn from anywhere in the data's range.
    pub random: f32,
    /// The most that `random` can be. Without this bound, erasing detail would make the rest of it look like damage.
    pub most_random: f32,
    /// Of pixels stuck at the lowest and at the highest value.
    pub stuck: [f32; 2],
    pub shift: Option<Shift>,
}

impl Rates {
    pub fn total(&self) -> f32 {
        self.random + self.stuck[0] + self.stuck[1] + self.shift.map_or(0.0, |shift| shift.rate)
    }
}

/// What the other channels of a colour image say about this one.
pub(super) struct Guide<S: Simd> {
    /// The part of each pixel's residual that they explain.
    pub offset: Strips<S>,
    /// The factor on each pixel's prior odds of being an outlier.
    pub odds: Strips<S>,
}

/// The noise model of a detector frame.
pub(super) struct Frame<S: Simd> {
    /// The standard deviation in each cell.
    pub noise: Grid<Lanes<S>>,
    /// How much of each pixel's residual the scene could explain.
    pub structure: Strips<S>,
}

pub(super) struct State<S: Simd> {
    /// The data, with a first guess in each hole.
    pub observed: Strips<S>,
    /// The expected true value.
    pub working: Strips<S>,
    /// The probability of being an outlier.
    pub doubt: Strips<S>,
    /// The expected size of the true value's residual.
    pub error: Strips<S>,
    /// The mean error around each pixel, itself left out.
    pub scale: Strips<S>,
    /// The likelihood of the observed value as part of a thin line; negative in a hole.
    pub line: Strips<S>,
    /// One for each cell.
    pub stencils: Grid<Stencil<S>>,
    /// `None` in a photograph.
    pub frame: Option<Frame<S>>,
    pub guide: Option<Guide<S>>,
    pub rates: Rates,
    /// The lowest and the highest value.
    pub extremes: [f32; 2],
    pub step: f32,
    /// The rows that the rates are learnt from, and 1 for each such column.
    pub counted_rows: Range<usize>,
    pub counted_cols: Vec<Lanes<S>>,
    /// 1 if dark, and if bright outliers are looked for, else 0.
    pub sought: [f32; 2],
    pub sensitivity: f32,
}

impl<S: Simd> State<S> {
    #[inline(always)]
    pub fn new(simd: S, tile: &Tile, options: &RestoreOptions) -> Self {
        let mut observed = Strips::from_grid(simd, &tile.values);
        let (rows, width) = (observed.rows, observed.width);
        let blank = Strips::filled(simd, rows, width, 0.0);
        let mut line = blank.clone();
        let (mut lowest, mut highest, mut holes) = (splat(simd, f32::MAX), splat(simd, f32::MIN), false);
        for row in 0..rows {
            for (&value, line) in observed.row(row).iter().zip(line.row_mut(row)) {
                (lowest, highest) = (value.if_below(lowest, value, lowest), highest.if_below(value, value, highest));
                *line = value.is_nan().select(splat(simd, -1.0), *line);
                holes |= value.is_nan().any_true();
            }
        }
        if holes {
            let mut filled = tile.values.clone();
            filled.fill_holes();
            observed = Strips::from_grid(simd, &filled);
        }
        let mut counted_cols = vec![splat(simd, 0.0); width];
        tile.cols.clone().for_each(|col| counted_cols[col % width][col / width] = 1.0);
        let seeks = |side| f32::from(options.outliers == Outliers::Both || options.outliers == side);
        Self {
            working: observed.clone(),
            observed,
            doubt: blank.clone(),
            error: blank.clone(),
            scale: blank,
            line,
            stencils: Grid::filled(rows / CELL, width / CELL, [splat(simd, 0.0); _]),
            frame: None,
            guide: None,
            rates: Rates::default(),
            extremes: [lowest.reduce_min(), highest.reduce_max()],
            step: tile.step,
            counted_rows: tile.rows.clone(),
            counted_cols,
            sought: [seeks(Outliers::Dark), seeks(Outliers::Bright)],
            sensitivity: options.sensitivity as f32,
        }
    }

    /// 1 where a residual has a sign that is looked for, else 0.
    #[inline(always)]
    pub fn seeks(&self, residual: Lanes<S>) -> Lanes<S> {
        let simd = residual.simd;
        residual.simd_lt(0.0).select(splat(simd, self.sought[0]), splat(simd, self.sought[1]))
    }
}
