//! Removing grain from a tile whose outliers have been filled.
//!
//! Sliding cosine transforms give a pilot, against which the outliers are weighed once more. The result is the mean of
//! estimates that the pilot steers and that err in different ways: the AR prior's, Wiener filters' in windows of
//! two sizes, and that of alike pixels.

mod alike;
mod field;
mod form;
mod prior;
mod rotation;
mod windows;

use field::Field;
pub(super) use field::REACH;
use rotation::Rotation;

use super::band::{Batch, Change};
use super::damage::Damage;
use super::marking::{Marked, Tile};
use crate::grid::Grid;
use crate::simd::Level;

/// Rounding adds a bias to the mean unless the grain spans this many steps of the sample type.
const DITHERING_STEPS: f32 = 2.0;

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
        parts.iter().zip(&variances).map(|(part, variance)| windows::pilot(level, part, variance)).collect::<Vec<_>>()
    };
    let parts_of = |fields: &[Field]| rotation.forward(&fields.iter().map(|field| &field.values).collect::<Vec<_>>());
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
    let parts: Vec<_> =
        inputs.map(|((part, pilot), variance)| combine(level, &part, &pilot, variance, &trust)).collect();
    for ((channel, field), estimate) in channels.into_iter().zip(&fields).zip(rotation.backward(&parts)) {
        report(tile, channel, field, &estimate, batch);
    }
}

fn combine(level: Level, values: &Grid<f32>, pilot: &Grid<f32>, variance: &Grid<f32>, trust: &Grid<f32>) -> Grid<f32> {
    let small = windows::wiener::<4>(level, values, pilot, variance);
    let large = windows::wiener::<8>(level, values, pilot, variance);
    let filtered = field::mean([&small, &large].into_iter());
    drop((small, large));
    let modelled = prior::solve(level, values, &filtered, variance, trust);
    let averaged = alike::average(level, values, &filtered, variance, trust);
    field::mean([&filtered, &modelled, &averaged].into_iter())
}

/// Replaces the changes that the repair has listed for the channel with those of every pixel.
fn report(tile: Tile, channel: &Marked, field: &Field, estimate: &Grid<f32>, batch: &mut Batch) {
    let (core, levels) = (tile.layout.core(0), &channel.survey.levels);
    let (top, left) = tile.layout.in_page((core.rows.start, core.cols.start));
    let mut found = Grid::filled(core.rows.len(), core.cols.len(), None);
    let own = batch.changes.extract_if(.., |change| usize::from(change.channel) == channel.index);
    own.for_each(|change| found[(change.row as usize - top, change.col as usize - left)] = Some(change.damage));

    let step = tile.source.pixels.step();
    let carries = f64::from(field.unit) * levels.range < f64::from(DITHERING_STEPS) * step;
    let mut line = vec![0.0; core.cols.len()];
    batch.changes.reserve(found.values().len());
    for row in 0..core.rows.len() {
        tile.source.pixels.read(channel.index, top + row, left, &mut line);
        let mut remainder = 0.0;
        for (col, &old) in line.iter().enumerate() {
            let (place, damage) = ((core.rows.start + row, core.cols.start + col), found[(row, col)]);
            let filled = channel.values[place];
            if filled.is_nan() || !channel.is_free(place) || damage.is_none() && !old.is_finite() {
                continue;
            }
            let mut value = levels.restored(field.restored(estimate, (REACH + row, REACH + col)).unwrap_or(filled));
            if carries && old.is_finite() {
                let wanted = value + remainder;
                value = old + ((wanted - old) / step).round() * step;
                remainder = wanted - value;
            }
            batch.changes.push(Change {
                value,
                row: (top + row) as u32,
                col: (left + col) as u32,
                channel: channel.index as u16,
                damage: damage.unwrap_or(Damage::None),
                is_grain: damage.is_none(),
            });
        }
    }
}
