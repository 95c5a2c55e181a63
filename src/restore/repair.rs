//! The repair of one tile: mark, then fill. With the survey fixed, it depends on the tile and its
//! margin alone.

use std::ops::Range;

use super::band::{Batch, Change};
use super::damage::Damage;
use super::impulses::{self, Input, Proposal, Task};
use super::marking::{Marked, Tile};
use super::scene::Scene;
use super::tile::{Area, colours};
use super::{denoise, false_colour, fill};
use crate::grid::Place;

/// The changes that repair a group of channels.
pub(super) fn repair(tile: Tile, channels: Range<usize>) -> Batch {
    let mut batch = Batch::default();
    let mut group = tile.mark(channels, &mut batch);
    let denoises = tile.options.denoises();
    let observed: Vec<_> =
        group.iter().filter(|_| denoises).map(|channel| channel.values.clone()).collect();
    if tile.survey.is_drawing && !tile.is_in_series() {
        group
            .chunks_mut(colours(tile.survey.channels.len()))
            .for_each(|all| fill::by_example(tile, all));
    }
    group.iter_mut().for_each(|channel| fill::wide_holes(tile, channel, &mut batch));
    if !tile.is_in_series() {
        sweep(tile, &mut group, &mut batch);
    }
    for channel in &mut group {
        fill::by_model(tile, channel);
        if tile.options.dust && tile.survey.scene == Scene::Photo && tile.period() == 1 && !denoises
        {
            fill::add_grain(tile, channel, tile.survey.deviation(channel.index));
        }
    }
    if tile.is_colour_picture() {
        false_colour::hold_hues(tile, &mut group);
    }
    group.iter_mut().for_each(|channel| report_holes(tile, channel, &mut batch));
    if denoises {
        group
            .iter_mut()
            .for_each(|channel| tile.layout.reflect(&mut channel.values, tile.period()));
        let together = if group[0].survey.is_unlike { 1 } else { group.len() };
        for (channels, observed) in group.chunks(together).zip(observed.chunks(together)) {
            denoise::denoise(tile, channels, observed, &mut batch);
        }
    }
    batch
}

/// Replaces dense impulses, and fills the holes among them.
fn sweep(tile: Tile, group: &mut [Marked], batch: &mut Batch) {
    // An outlier in the margin must not be smeared into the tile either, and may grow into it.
    let (core, grows) = (tile.layout.core(0), tile.options.grow > 0);
    let reach = if tile.options.denoises() || grows { denoise::REACH } else { 0 };
    let widened = |span: &Range<usize>| span.start - reach..span.end + reach;
    let swept = Area { rows: widened(&core.rows), cols: widened(&core.cols) };
    let lists_doubts = tile.source.wants_probability;
    let tasks: Vec<_> = group
        .iter()
        .filter_map(|channel| {
            let input = Input { values: &channel.values, levels: &channel.survey.levels };
            Some(Task { input, impulses: channel.impulses()?, lists_doubts })
        })
        .collect();
    let proposals = impulses::repair(tile.level, &tasks, &swept, tile.options);
    let channels = group.iter_mut().filter(|channel| channel.impulses().is_some());
    for (channel, proposals) in channels.zip(proposals) {
        channel.corrected.sort_unstable();
        batch.changes.reserve(proposals.len());
        let mut to_grow = Vec::new();
        for Proposal { row, col, value, damage, probability } in proposals {
            let place = (swept.rows.start + usize::from(row), swept.cols.start + usize::from(col));
            if channel.patch.as_ref().is_some_and(|patch| !patch[place]) {
                continue;
            }
            if lists_doubts && damage.is_some() {
                let values = &channel.values;
                channel.probability.get_or_insert_with(|| values.map(|_| 0.0))[place] = probability;
            }
            // The sweeps guess a value for every missing pixel, but only holes are to get one.
            let is_hole = || channel.is_hole(place);
            match damage {
                _ if value.is_nan() || !channel.is_free(place) => {}
                None if !is_hole() => {}
                Some(damage) if grows => to_grow.push((place, damage, 1.0 - probability)),
                // Holes and corrected pixels are reported with the others of their kind.
                Some(damage)
                    if core.contains(place)
                        && !is_hole()
                        && channel.corrected.binary_search(&place).is_err() =>
                {
                    channel.values[place] = value;
                    let cause = (damage, 1.0 - probability);
                    batch.changes.push(change(tile, channel, (place, value), cause));
                }
                _ => channel.values[place] = value,
            }
        }
        if grows {
            to_grow.retain(|hit| tile.layout.inside.contains(hit.0));
            tile.open_grown(channel, to_grow.into_iter());
            channel.sort_holes();
        }
    }
}

fn change(
    tile: Tile,
    channel: &Marked,
    (place, value): (Place, f32),
    (damage, doubt): (Damage, f32),
) -> Change {
    let (row, col) = tile.layout.in_page(place);
    let value = channel.survey.levels.restored(value);
    Change { value, row: row as u32, col: col as u32, channel: channel.index as u16, damage, doubt }
}

fn report_holes(tile: Tile, channel: &mut Marked, batch: &mut Batch) {
    let core = tile.layout.core(0);
    for hole in channel.holes.iter().filter(|hole| core.contains(hole.place)) {
        let value = channel.values[hole.place];
        if value.is_nan() {
            batch.unfilled += 1;
        } else if value != hole.old
            && (hole.damage == Damage::KnownDefects
                || tile.options.outliers.allows(Some(hole.old - value)))
        {
            batch.changes.push(change(
                tile,
                channel,
                (hole.place, value),
                (hole.damage, hole.doubt),
            ));
        }
    }
    channel.corrected.sort_unstable();
    channel.corrected.dedup();
    let corrected =
        channel.corrected.iter().filter(|&&at| core.contains(at) && !channel.is_hole(at));
    for &place in corrected {
        batch.changes.push(change(
            tile,
            channel,
            (place, channel.values[place]),
            (Damage::BadLines, 0.0),
        ));
    }
    if tile.source.wants_probability {
        let mut all = channel.probability.take().unwrap_or_else(|| channel.values.map(|_| 0.0));
        channel
            .holes
            .iter()
            .for_each(|hole| all[hole.place] = all[hole.place].max(1.0 - hole.doubt));
        channel.corrected.iter().for_each(|&place| all[place] = 1.0);
        let doubted = core.places().filter(|&place| all[place] > 0.0);
        batch
            .probabilities
            .extend(doubted.map(|at| (tile.layout.in_page(at), channel.index, all[at])));
    }
}
