//! One channel of a tile in strips: what was observed, and what is believed of each pixel.

use std::ops::Range;

use super::strips::{CELL, Strips};
use crate::grid::{Grid, reflect};
use crate::restore::geometry::Area;
use crate::restore::measure::levels::Levels;
use crate::restore::options::{Outliers, RestoreOptions};
use crate::simd::*;

/// How far the strips reach beyond the pixels that they repair.
pub(super) const BORDER: usize = 16;
/// Values are held within this many ranges of the centre, so that sixth powers of residuals stay
/// finite.
const FARTHEST: f32 = 1e4;

pub(super) struct Observed<S: Simd> {
    /// With a first guess in each hole.
    pub values: Strips<S>,
    /// The likelihood of each value as part of a thin line; negative in a hole.
    pub line: Strips<S>,
    pub has_holes: bool,
    /// The lowest and the highest value of the picture.
    pub extremes: [f32; 2],
    pub step: f32,
    /// The rows that are repaired and learnt from, and 1 for each such column.
    pub counted_rows: Range<usize>,
    pub counted_cols: Vec<Lanes<S>>,
    /// 1 if dark, and if bright outliers are looked for, else 0.
    pub sought: [f32; 2],
    pub sensitivity: f32,
}

impl<S: Simd> Observed<S> {
    /// The `core` of `values` with a border. `None` if that holds no value.
    #[inline(always)]
    pub fn new(
        simd: S,
        values: &Grid<f32>,
        core: &Area,
        levels: &Levels,
        options: &RestoreOptions,
    ) -> Option<Self> {
        let mut padded = padded(values, core);
        let has_holes = padded.values().iter().fold(false, |any, value| any | value.is_nan());
        let mut values = Strips::from_grid(simd, &padded);
        let mut line = Strips::filled(simd, values.rows, values.width, 0.0);
        if has_holes {
            for row in 0..values.rows {
                for (value, line) in values.row(row).iter().zip(line.row_mut(row)) {
                    *line = value.is_nan().select(splat(simd, -1.0), *line);
                }
            }
            padded.fill_holes();
            values = Strips::from_grid(simd, &padded);
        }
        let mut counted_cols = vec![splat(simd, 0.0); values.width];
        let width = values.width;
        (BORDER..BORDER + core.cols.len())
            .for_each(|col| counted_cols[col % width][col / width] = 1.0);
        let seeks =
            |side| f32::from(options.outliers == Outliers::Both || options.outliers == side);
        (!padded[(0, 0)].is_nan()).then_some(Self {
            values,
            line,
            has_holes,
            extremes: levels.extremes,
            step: levels.step,
            counted_rows: BORDER..BORDER + core.rows.len(),
            counted_cols,
            sought: [seeks(Outliers::Dark), seeks(Outliers::Bright)],
            sensitivity: options.sensitivity as f32,
        })
    }

    /// 1 where a residual has a sign that is looked for, else 0.
    #[inline(always)]
    pub fn seeks(&self, residual: Lanes<S>) -> Lanes<S> {
        let simd = residual.simd;
        residual.simd_lt(0.0).select(splat(simd, self.sought[0]), splat(simd, self.sought[1]))
    }
}

/// The core with its border, and beyond that with whole cells in every strip.
fn padded(values: &Grid<f32>, core: &Area) -> Grid<f32> {
    let rows = (core.rows.len() + 2 * BORDER).next_multiple_of(CELL);
    let cols = (core.cols.len() + 2 * BORDER).next_multiple_of(CELL * LANES);
    let source = |index: usize, start: usize, length| {
        reflect((start + index) as isize - BORDER as isize, length)
    };
    let sources: Vec<_> =
        (0..cols).map(|col| source(col, core.cols.start, values.cols())).collect();
    let direct =
        sources.iter().zip(sources[0]..).take_while(|(source, next)| **source == *next).count();
    let mut padded = Vec::with_capacity(rows * cols);
    for row in 0..rows {
        let line = values.row(source(row, core.rows.start, values.rows()));
        let held = |value: &f32| value.clamp(-FARTHEST, FARTHEST);
        padded.extend(line[sources[0]..][..direct].iter().map(held));
        padded.extend(sources[direct..].iter().map(|&col| held(&line[col])));
    }
    Grid::new(rows, cols, padded).expect("every row is whole")
}

pub(super) struct Beliefs<S: Simd> {
    /// The expected true value.
    pub working: Strips<S>,
    /// The probability of being an outlier.
    pub p_damaged: Strips<S>,
    /// The expected size of the true value's residual.
    pub error: Strips<S>,
    /// The mean error around each pixel, itself left out. Before the first sweep it is 1 for a
    /// suspect of the screen and else 0, so a refinement then weighs all the others alike.
    pub scale: Strips<S>,
}

impl<S: Simd> Beliefs<S> {
    #[inline(always)]
    pub fn blank(simd: S, data: &Observed<S>) -> Self {
        let blank = || Strips::filled(simd, data.values.rows, data.values.width, 0.0);
        Self { working: blank(), p_damaged: blank(), error: blank(), scale: blank() }
    }
}
