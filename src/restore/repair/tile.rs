//! One channel of a tile with its margin, normalised so that no constant of the repair depends on the data's units.

use std::ops::Range;

use super::strips::CELL;
use super::{Area, MARGIN};
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, reflect};
use crate::simd::LANES;

/// Normalised values are held within this, so that powers of residuals stay finite.
const FARTHEST: f64 = 1e4;
/// About how many values the tile's range is estimated from.
const SAMPLED: usize = 16384;

pub(super) struct Tile {
    /// `(value - centre) / range`, with NaN for missing values and known defects.
    pub values: Grid<f32>,
    pub centre: f64,
    /// The span of the values without the most extreme ones.
    pub range: f64,
    /// The smallest difference between values, in units of the range.
    pub step: f32,
    /// The rows and columns of `values` that belong to the area and not to its margin.
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

impl Tile {
    /// `None` if the tile and its margin hold no usable value.
    pub fn load(pixels: &impl Pixels, area: &Area, channel: usize, defects: Option<&Grid<bool>>) -> Option<Self> {
        let shape = pixels.shape();
        let rows = (area.rows.len() + 2 * MARGIN).next_multiple_of(CELL);
        let cols = (area.cols.len() + 2 * MARGIN).next_multiple_of(CELL * LANES);
        let (top, left) = (area.rows.start as isize - MARGIN as isize, area.cols.start as isize - MARGIN as isize);
        let source_cols: Vec<_> = (0..cols).map(|col| reflect(left + col as isize, shape.cols)).collect();
        let (first, last) = (*source_cols.iter().min()?, *source_cols.iter().max()?);
        let context = super::context(&area.rows, shape.rows);
        let read = |row: usize, line: &mut [f64]| {
            pixels.read(channel, row, first, line);
            if let Some(defects) = defects {
                line.iter_mut()
                    .zip(&defects.row(row)[first..])
                    .filter(|(_, bad)| **bad)
                    .for_each(|(v, _)| *v = f64::NAN);
            }
        };
        let mut line = vec![0.0; last + 1 - first];
        let sparse = (context.len() * line.len() / SAMPLED).max(1);
        let mut measure = |every| Spread::measure(context.clone(), every, &mut line, read);
        let spread = measure(sparse).filter(|spread| spread.range > 0.0).or_else(|| measure(1))?;
        let range = if spread.range > 0.0 { spread.range } else { spread.centre.abs().max(1.0) };

        let (mut values, mut normalised) = (Grid::filled(rows, cols, 0.0), vec![0.0; line.len()]);
        let inverse = 1.0 / range;
        for row in 0..rows {
            read(context.start + reflect(top + row as isize - context.start as isize, context.len()), &mut line);
            for (out, value) in normalised.iter_mut().zip(&line) {
                let near = ((value - spread.centre) * inverse).clamp(-FARTHEST, FARTHEST);
                *out = if value.is_finite() { near as f32 } else { f32::NAN };
            }
            values.row_mut(row).iter_mut().zip(&source_cols).for_each(|(out, col)| *out = normalised[col - first]);
        }
        let step = (spread.step.max(pixels.step()) * inverse).clamp(1e-6, 1.0) as f32;
        let core = |length| MARGIN..MARGIN + length;
        Some(Self {
            values,
            centre: spread.centre,
            range,
            step,
            rows: core(area.rows.len()),
            cols: core(area.cols.len()),
        })
    }

    pub fn restored(&self, normalised: f32) -> f64 {
        self.centre + self.range * f64::from(normalised)
    }
}

struct Spread {
    centre: f64,
    range: f64,
    /// The spacing of the levels that the data take.
    step: f64,
}

impl Spread {
    /// From one value in `every`. `None` if none of them is usable.
    fn measure(rows: Range<usize>, every: usize, line: &mut [f64], read: impl Fn(usize, &mut [f64])) -> Option<Self> {
        let (mut sample, mut differences) = (Vec::new(), Vec::new());
        let row_step = every.isqrt();
        for row in rows.step_by(row_step) {
            read(row, line);
            for col in (0..line.len()).step_by(every / row_step).filter(|&col| line[col].is_finite()) {
                differences.push((line[col] - line[col.saturating_sub(1)]).abs());
                sample.push(line[col]);
            }
        }
        let last = sample.len().checked_sub(1)?;
        let mut ranked = |rank| *sample.select_nth_unstable_by(rank, f64::total_cmp).1;
        let cut = last.div_ceil(1000).min(last / 2);
        let (centre, bulk) = (ranked(last / 2), ranked(last - cut) - ranked(cut));
        let range = if bulk > 0.0 { bulk } else { ranked(last) - ranked(0) };
        let range = range.min(f64::MAX);
        Some(Self { centre, range, step: level_spacing(sample, &differences, range) })
    }
}

/// The smallest difference between neighbours. In a flat tile that is an outlier's, so a large one counts only if it
/// is common and the data take several levels, as faint counts do.
fn level_spacing(mut sample: Vec<f64>, differences: &[f64], range: f64) -> f64 {
    let smallest = differences.iter().copied().filter(|&difference| difference > 0.0).fold(f64::INFINITY, f64::min);
    let fine = range / 32.0;
    if smallest <= fine {
        return smallest;
    }
    sample.sort_unstable_by(f64::total_cmp);
    sample.dedup();
    let single_steps =
        differences.iter().filter(|&&difference| difference > 0.0 && difference < 1.5 * smallest).count();
    if sample.len() >= 5 && 5 * single_steps >= differences.len() { smallest } else { fine }
}
