//! Removing grain from a tile whose outliers have been filled.
//!
//! Sliding cosine transforms give a pilot, against which the outliers are weighed once more. The
//! result is the mean of estimates that the pilot steers and that err in different ways: the AR
//! prior's, Wiener filters' in windows of two sizes, and that of alike pixels.

mod alike;
mod field;
mod form;
mod prior;
mod rotation;
mod windows;

use field::Field;
pub(super) use field::REACH;
use rotation::Rotation;

use super::band::{Batch, Denoised};
use super::marking::{Marked, Tile};
use crate::grid::Grid;
use crate::simd::Level;

/// Rounding adds a bias to the mean unless the grain spans this many steps of the sample type.
const DITHERING_STEPS: f64 = 2.0;

/// The changes that denoise a group of channels. `observed` holds their values before the sweeps.
pub(super) fn denoise(tile: Tile, group: &[Marked], observed: &[Grid<f32>], batch: &mut Batch) {
    let level = tile.level;
    let (channels, mut fields): (Vec<_>, Vec<_>) = group
        .iter()
        .zip(observed)
        .filter_map(|(channel, observed)| Some((channel, Field::new(tile, channel, observed)?)))
        .unzip();
    if fields.is_empty() {
        return;
    }
    let rotation = Rotation::new(&fields, tile.survey.grain_correlation);
    let variances = rotation.variances(&fields);
    let pilots_of = |parts: &[Grid<f32>]| {
        parts
            .iter()
            .zip(&variances)
            .map(|(part, variance)| windows::pilot(level, part, variance))
            .collect::<Vec<_>>()
    };
    let parts_of = |fields: &[Field]| {
        rotation.forward(&fields.iter().map(|field| &field.values).collect::<Vec<_>>())
    };
    let mut parts = parts_of(&fields);
    let mut pilots = pilots_of(&parts);
    if fields.iter().any(Field::has_outliers) {
        let estimates = rotation.backward(&pilots);
        fields.iter_mut().zip(&estimates).for_each(|(field, pilot)| field.weigh_outliers(pilot));
        parts = parts_of(&fields);
        pilots = pilots_of(&parts);
    }
    let trust = field::mean(fields.iter().map(|field| &field.trust));
    let inputs = parts.into_iter().zip(pilots).zip(&variances);
    let parts: Vec<_> = inputs
        .map(|((part, pilot), variance)| combine(level, &part, &pilot, variance, &trust))
        .collect();
    for ((channel, field), estimate) in
        channels.into_iter().zip(&fields).zip(rotation.backward(&parts))
    {
        report(tile, channel, field, &estimate, batch);
    }
}

fn combine(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    let small = windows::wiener::<4>(level, values, pilot, variance);
    let large = windows::wiener::<8>(level, values, pilot, variance);
    let filtered = field::mean([&small, &large].into_iter());
    drop((small, large));
    let modelled = prior::solve(level, values, &filtered, variance, trust);
    let averaged = alike::average(level, values, &filtered, variance, trust);
    field::mean([&filtered, &modelled, &averaged].into_iter())
}

/// Lists the new value of every pixel of the channel, and puts it into the changes that the repair
/// has listed.
fn report(tile: Tile, channel: &Marked, field: &Field, estimate: &Grid<f32>, batch: &mut Batch) {
    let core = tile.layout.core(0);
    let levels = &channel.survey.levels;
    let (top, left) = tile.layout.in_page((core.rows.start, core.cols.start));
    let mut shares = field.restored(estimate, (core.rows.len(), core.cols.len()));
    for (row, line) in core.rows.clone().zip(shares.values_mut().chunks_mut(core.cols.len())) {
        for (share, &filled) in line.iter_mut().zip(&channel.values.row(row)[core.cols.clone()]) {
            *share = if share.is_nan() | filled.is_nan() { filled } else { *share };
        }
        if let Some(protected) = &channel.protected {
            let pixels = line.iter_mut().zip(&protected.row(row)[core.cols.clone()]);
            pixels
                .filter(|(_, is_protected)| **is_protected)
                .for_each(|(share, _)| *share = f32::NAN);
        }
    }

    let step = tile.source.pixels.step();
    let carries = field.deviation < DITHERING_STEPS * step;
    let mut values = shares.map(|&share| levels.restored(share));
    let mut olds = vec![0.0; core.cols.len()];
    for row in 0..core.rows.len() {
        tile.source.pixels.read(channel.index, top + row, left, &mut olds);
        let line = values.row_mut(row);
        line.iter_mut()
            .zip(&olds)
            .for_each(|(value, old)| *value = if old.is_finite() { *value } else { f64::NAN });
        if carries {
            round_with_carry(line, &olds, step);
        }
    }
    batch.changes.retain_mut(|change| {
        if usize::from(change.channel) == channel.index {
            let place = (change.row as usize - top, change.col as usize - left);
            let value = std::mem::replace(&mut values[place], f64::NAN);
            // A missing sample has no grain, but may be a hole.
            change.value = if value.is_nan() { levels.restored(shares[place]) } else { value };
        }
        !change.value.is_nan()
    });
    batch.denoised.push(Denoised { channel: channel.index, origin: (top, left), values });
}

/// Moves each value to a whole number of steps from its old one, and passes the remainder on to the
/// next.
fn round_with_carry(values: &mut [f64], olds: &[f64], step: f64) {
    let mut remainder = 0.0;
    for (value, old) in values.iter_mut().zip(olds).filter(|(value, _)| !value.is_nan()) {
        let wanted = *value + remainder;
        *value = old + ((wanted - old) / step).round() * step;
        remainder = wanted - *value;
    }
}
