//! The repair of one tile: mark, then fill. With the survey fixed, it depends on the tile and its
//! margin alone.

use std::ops::Range;

use super::band::{Batch, Change};
use super::damage::Damage;
use super::denoise;
use super::fill::Filler;
use super::impulses::{self, Input, Proposal, Task};
use super::marking::{Marked, Tile};
use super::tile::Area;
use crate::grid::Place;

/// The changes that repair a group of channels.
pub(super) fn repair(tile: Tile, channels: Range<usize>) -> Batch {
    let mut batch = Batch::default();
    let mut group = tile.mark(channels, &mut batch);
    let denoises = tile.options.denoises();
    let observed: Vec<_> =
        group.iter().filter(|_| denoises).map(|channel| channel.values.clone()).collect();
    let (mut swept, sparse): (Vec<_>, Vec<_>) =
        group.iter_mut().partition(|channel| needs_sweeps(tile, channel));
    sweep(tile, &mut swept, &mut batch);
    for channel in sparse {
        let Tile { level, layout, survey, options, .. } = tile;
        let holes: Vec<_> = channel.holes.iter().map(|hole| hole.place).collect();
        let filler = Filler {
            level,
            layout,
            pattern: survey.pattern,
            step: channel.survey.levels.step,
            options,
        };
        filler.fill(&mut channel.values, &holes);
    }
    group.iter_mut().for_each(|channel| report_holes(tile, channel, &mut batch));
    if denoises {
        group.iter_mut().for_each(|channel| {
            tile.layout.reflect(&mut channel.values, tile.survey.mosaic().period())
        });
        denoise::denoise(tile, &group, &observed, &mut batch);
    }
    batch
}

/// Whether the channel goes through the sweeps, which fill a picture's wide holes best but visit
/// every pixel.
fn needs_sweeps(tile: Tile, channel: &Marked) -> bool {
    let is_wide = |damage| {
        matches!(damage, Damage::KnownDefects | Damage::BadLines) || channel.survey.specks.wide
    };
    let has_wide_holes =
        tile.survey.is_picture() && channel.holes.iter().any(|hole| is_wide(hole.damage));
    channel.survey.impulses.is_some() || channel.patches.is_some() || has_wide_holes
}

/// Fills the holes, and replaces the impulses.
fn sweep(tile: Tile, channels: &mut [&mut Marked], batch: &mut Batch) {
    // An outlier in the margin must not be smeared into the tile either.
    let core = tile.layout.core(0);
    let reach = if tile.options.denoises() { denoise::REACH } else { 0 };
    let widened = |span: &Range<usize>| span.start - reach..span.end + reach;
    let swept = Area { rows: widened(&core.rows), cols: widened(&core.cols) };
    let tasks: Vec<_> = channels
        .iter()
        .map(|Marked { values, survey, patches, .. }| Task {
            input: Input { values, levels: &survey.levels },
            impulses: survey.impulses.as_ref(),
            patches: patches.as_ref().map(|patches| (patches, reach)),
        })
        .collect();
    let proposals = impulses::repair(tile.level, &tasks, &swept, tile.options);
    for (channel, proposals) in channels.iter_mut().zip(proposals) {
        channel.corrected.sort_unstable();
        batch.changes.reserve(proposals.len());
        for Proposal { row, col, value, damage } in proposals {
            let place = (swept.rows.start + usize::from(row), swept.cols.start + usize::from(col));
            // The sweeps guess a value for every missing pixel, but only holes are to get one.
            let is_hole = || channel.holes.binary_search_by_key(&place, |hole| hole.place).is_ok();
            if channel.is_free(place) && (damage.is_some() || is_hole()) {
                channel.values[place] = value;
                // Holes and corrected pixels are reported with the others of their kind.
                if let Some(damage) = damage
                    && core.contains(place)
                    && channel.corrected.binary_search(&place).is_err()
                {
                    batch.changes.push(change(tile, channel, (place, value), damage));
                }
            }
        }
    }
}

fn change(tile: Tile, channel: &Marked, (place, value): (Place, f32), damage: Damage) -> Change {
    let (row, col) = tile.layout.in_page(place);
    let value = channel.survey.levels.restored(value);
    Change { value, row: row as u32, col: col as u32, channel: channel.index as u16, damage }
}

fn report_holes(tile: Tile, channel: &mut Marked, batch: &mut Batch) {
    let core = tile.layout.core(0);
    for hole in channel.holes.iter().filter(|hole| core.contains(hole.place)) {
        let value = channel.values[hole.place];
        if value.is_nan() {
            batch.unfilled += 1;
        } else if hole.damage == Damage::KnownDefects
            || tile.options.outliers.allows(Some(hole.old - value))
        {
            batch.changes.push(change(tile, channel, (hole.place, value), hole.damage));
        }
    }
    channel.corrected.sort_unstable();
    channel.corrected.dedup();
    let is_hole =
        |place: &Place| channel.holes.binary_search_by_key(place, |hole| hole.place).is_ok();
    let corrected =
        channel.corrected.iter().filter(|place| core.contains(**place) && !is_hole(place));
    batch.changes.extend(
        corrected
            .map(|&place| change(tile, channel, (place, channel.values[place]), Damage::BadLines)),
    );
}
