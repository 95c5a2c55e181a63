//! Reading one channel of a tile into normalised floats.

use std::ops::Range;

use crate::grid::Grid;
use crate::grid::pixels::Pixels;
use crate::restore::geometry::TileLayout;
use crate::restore::measure::levels::Levels;
use crate::simd::*;

/// One channel of a tile.
pub(crate) struct Loaded {
    /// Normalised, with NaN for missing values and gaps.
    pub values: Grid<f32>,
    /// The sum of the values without the margin, in the data's units.
    pub sum: f64,
}

impl Loaded {
    pub fn read(
        level: Level,
        pixels: &dyn Pixels,
        index: usize,
        layout: &TileLayout,
        coding: &Coding,
    ) -> Self {
        let mut line = vec![0.0; layout.inside.cols.len()];
        let mut sum = 0.0;
        let values = layout.load(coding.period, |row, left, out| {
            pixels.read(index, row, left, &mut line);
            let core = &layout.area.cols;
            let counted = if layout.area.rows.contains(&row) {
                core.start - left..core.end - left
            } else {
                0..0
            };
            sum += dispatch!(level, simd => normalise(simd, &mut line, counted, coding, out));
        });
        Self { values, sum }
    }
}

/// How a channel's values are read.
pub(crate) struct Coding<'a> {
    pub levels: &'a Levels,
    /// The values that mark a pixel as missing.
    pub markers: &'a [f64],
    pub period: usize,
}

/// Returns the sum of the counted values.
#[simd]
pub(crate) fn normalise<S: Simd>(
    _: S,
    line: &mut [f64],
    counted: Range<usize>,
    coding: &Coding,
    out: &mut [f32],
) -> f64 {
    for &marker in coding.markers {
        line.iter_mut().for_each(|value| *value = if *value == marker { f64::NAN } else { *value });
    }
    coding.levels.normalise(line, out);
    let mut sums = [0.0; LANES];
    let (groups, rest) = line[counted].as_chunks::<LANES>();
    let present = |value: f64| if value.is_finite() { value } else { 0.0 };
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, &value)| *sum += present(value));
    }
    sums.iter().chain(rest).map(|&value| present(value)).sum()
}
