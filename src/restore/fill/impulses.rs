//! Running the impulse filter on a tile. It replaces dense impulses, and fills the holes among them.

use std::ops::Range;

use crate::restore::geometry::{Area, DENOISING_REACH};
use crate::restore::impulses::{self, Impulses, Input, Proposal, Task};
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Hit, Tile, TileChannel};

/// What the filter is to look for in a channel, if anything.
fn impulses_of(channel: &TileChannel) -> Option<Impulses> {
    let of_patch =
        || channel.patch.as_ref().map(|_| Impulses::of_patch(channel.survey.usual_noise()));
    channel.survey.impulses.or_else(of_patch)
}

pub(crate) fn fill(tile: Tile, group: &mut [TileChannel], batch: &mut Batch) {
    // An outlier in the margin must not be smeared into the tile either, and may grow into it.
    let core = tile.layout.core(0);
    let reach = if tile.options.denoises() || tile.options.grow > 0 { DENOISING_REACH } else { 0 };
    let widened = |span: &Range<usize>| span.start - reach..span.end + reach;
    let filtered = Area { rows: widened(&core.rows), cols: widened(&core.cols) };
    let lists_probabilities = tile.source.wants_probability;
    let tasks: Vec<_> = group
        .iter()
        .filter_map(|channel| {
            let input = Input { values: &channel.values, levels: &channel.survey.levels };
            Some(Task { input, impulses: impulses_of(channel)?, lists_probabilities })
        })
        .collect();
    let proposals = impulses::repair(tile.level, &tasks, &filtered, tile.options);
    let channels = group.iter_mut().filter(|channel| impulses_of(channel).is_some());
    for (channel, proposals) in channels.zip(proposals) {
        accept(tile, channel, &filtered, proposals, batch);
    }
}

fn accept(
    tile: Tile,
    channel: &mut TileChannel,
    filtered: &Area,
    proposals: Vec<Proposal>,
    batch: &mut Batch,
) {
    let (core, grows) = (tile.layout.core(0), tile.options.grow > 0);
    channel.corrected.sort_unstable();
    batch.changes.reserve(proposals.len());
    let mut to_grow = Vec::new();
    for Proposal { row, col, value, damage, probability } in proposals {
        let place =
            (filtered.rows.start + usize::from(row), filtered.cols.start + usize::from(col));
        if channel.patch.as_ref().is_some_and(|patch| !patch[place]) {
            continue;
        }
        if tile.source.wants_probability && damage.is_some() {
            let values = &channel.values;
            channel.probability.get_or_insert_with(|| values.map(|_| 0.0))[place] = probability;
        }
        if value.is_nan() || !channel.may_change(place) {
            continue;
        }
        let Some(damage) = damage else {
            // The filter guesses a value for every missing pixel, but only holes are to get one.
            if channel.is_hole(place) {
                channel.values[place] = value;
            }
            continue;
        };
        let hit = Hit { place, damage, p_damaged: probability };
        if grows {
            to_grow.push(hit);
            continue;
        }
        channel.values[place] = value;
        // Holes and corrected pixels are listed later, with the others of their kind.
        if core.contains(place)
            && !channel.is_hole(place)
            && channel.corrected.binary_search(&place).is_err()
        {
            batch.changes.push(tile.change(channel, hit));
        }
    }
    if grows {
        to_grow.retain(|hit| tile.layout.inside.contains(hit.place));
        tile.discard_grown(channel, &to_grow);
        channel.sort_holes();
    }
}
