//! Algorithm 1 of Britos and Ojeda: each pixel predicted from its three observed neighbours by its
//! window's fit.

use std::ops::Range;

use rayon::prelude::*;

use super::damage::Damage;
use super::options::RestoreOptions;
use super::report::Account;
use super::tile::changes::{Batch, Change};
use super::tile::source::Band;
use crate::estimate::batch::{Effort, Plan, fit_windows};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::windows::{Block, Windows, split_evenly};
use crate::grid::{Grid, Plane};
use crate::simd::{LANES, Level};

/// About how many pixels a band holds.
const BAND_PIXELS: usize = 1 << 19;

/// The mean of each channel, gathered row by row.
pub(crate) struct Means(Vec<(f64, u64)>);

impl Means {
    pub fn new(channels: usize) -> Self {
        Self(vec![(0.0, 0); channels])
    }

    pub fn add(&mut self, pixels: &dyn Pixels, rows: Range<usize>) {
        let mut line = vec![0.0; pixels.shape().cols];
        for row in rows {
            for (channel, (sum, count)) in self.0.iter_mut().enumerate() {
                pixels.read(channel, row, 0, &mut line);
                let present = || line.iter().filter(|value| value.is_finite());
                *sum += present().sum::<f64>();
                *count += present().count() as u64;
            }
        }
    }

    pub fn finish(self) -> Vec<f64> {
        self.0.into_iter().map(|(sum, count)| sum / count.max(1) as f64).collect()
    }
}

/// Bands of whole rows of windows.
pub(super) fn bands(shape: Shape, block: Block) -> Vec<Band> {
    let windows = Windows::new(shape.rows, block);
    let band = |group: Range<usize>| {
        let first = windows.predicted(group.start).start;
        let end = windows.predicted(group.end - 1).end;
        Band {
            rows: if first == 1 { 0 } else { first }..end,
            context: windows.start(group.start)..end,
        }
    };
    split_evenly(windows.count(), (BAND_PIXELS / (shape.cols * windows.side)).max(1))
        .map(band)
        .collect()
}

/// Predicts one channel of a band. A pixel that is missing, or has a missing neighbour, stays as it
/// is.
pub(super) fn band<E: Send>(
    level: Level,
    pixels: &dyn Pixels,
    channel: usize,
    mean: f64,
    band: &Band,
    options: &RestoreOptions,
    apply: &(dyn Fn(Batch) -> Result<Account, E> + Sync),
) -> Result<Account, E> {
    let shape = pixels.shape();
    let top = band.context.start;
    let mut centred: Plane = Grid::filled(band.context.len(), shape.cols, 0.0);
    band.context.clone().for_each(|row| pixels.read(channel, row, 0, centred.row_mut(row - top)));
    centred
        .values_mut()
        .iter_mut()
        .for_each(|value| *value = if value.is_finite() { *value - mean } else { f64::NAN });
    // Any unit gives the same fit; this one keeps tiny and huge doubles within the range of `f32`.
    let unit =
        centred.values().iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
    let scaled = centred.map(|value| (value / unit) as f32);

    let down = Windows::new(shape.rows, options.block);
    let across = Windows::new(shape.cols, options.block);
    let plan = Plan {
        estimator: options.estimator,
        effort: Effort::FULL,
        rows: down.side,
        cols: across.side,
        step: (pixels.step() / unit).min(1.0) as f32,
        ridge: 0.0,
        centred: false,
        mirrored: false,
    };
    let windows: Vec<_> = (0..down.count())
        .filter(|&window| band.rows.contains(&down.predicted(window).start))
        .flat_map(|row| (0..across.count()).map(move |col| (row, col)))
        .collect();
    let accounts = windows.par_chunks(4 * LANES).map(|windows| {
        let corners: Vec<_> =
            windows.iter().map(|&(row, col)| (down.start(row) - top, across.start(col))).collect();
        let mut changes = Vec::new();
        for (&(window_row, window_col), fit) in
            windows.iter().zip(fit_windows(level, &scaled, &corners, &plan))
        {
            let [north, west, corner] = fit.phi.map(f64::from);
            for row in down.predicted(window_row) {
                let above = centred.row(row - top - 1);
                let line = centred.row(row - top);
                for col in across.predicted(window_col) {
                    let value =
                        mean + north * above[col] + west * line[col - 1] + corner * above[col - 1];
                    if value.is_finite() && line[col].is_finite() {
                        let row = row as u32;
                        let col = col as u32;
                        let channel = channel as u16;
                        changes.push(Change {
                            value,
                            row,
                            col,
                            channel,
                            damage: Damage::None,
                            p_damaged: 1.0,
                        });
                    }
                }
            }
        }
        apply(Batch { samples: changes.len(), changes, ..Batch::default() })
    });
    Ok(Account::sum(&accounts.collect::<Result<Vec<_>, E>>()?))
}
