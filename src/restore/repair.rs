//! The repair of one tile: the steps of its page's recipe, in order. With the survey fixed, the
//! result depends only on the tile and its margin.

use std::ops::Range;

use super::damage::Damage;
use super::geometry::colours;
use super::recipe::{Detector, Filler, Recipe};
use super::tile::changes::Batch;
use super::tile::{Hit, Hole, Tile, TileChannel};
use super::{denoise, detect, fill};

/// The changes that repair a group of channels.
pub(super) fn repair(tile: Tile, recipe: &Recipe, channels: Range<usize>) -> Batch {
    let mut batch = Batch::default();
    let mut group: Vec<_> = channels.map(|index| tile.load(index, &mut batch)).collect();
    for detector in &recipe.detectors {
        run_detector(tile, detector, &mut group, &mut batch);
    }
    for channel in &mut group {
        tile.reflect(channel);
        channel.sort_holes();
    }
    let mut before_filling = Vec::new();
    if recipe.denoises {
        before_filling.extend(group.iter().map(|channel| channel.values.clone()));
    }
    for &filler in &recipe.fillers {
        run_filler(tile, filler, &mut group, &mut batch);
    }
    for channel in &mut group {
        list_changes(tile, channel, &mut batch);
        if tile.source.wants_probability {
            list_probabilities(tile, channel, &mut batch);
        }
    }
    if recipe.denoises {
        group.iter_mut().for_each(|channel| tile.reflect(channel));
        let together = alike_channels(&group);
        for (channels, observed) in group.chunks(together).zip(before_filling.chunks(together)) {
            denoise::denoise(tile, channels, observed, &mut batch);
        }
    }
    batch
}

/// How many of a group's channels show the same things, and so are filled and denoised together.
fn alike_channels(group: &[TileChannel]) -> usize {
    if group[0].survey.is_unlike { 1 } else { group.len() }
}

fn run_detector(tile: Tile, detector: &Detector, group: &mut [TileChannel], batch: &mut Batch) {
    let pictures = group.chunks_mut(colours(tile.survey.channels.len()));
    match detector {
        Detector::KnownDefects => {
            pictures.flatten().for_each(|channel| detect::known::detect(tile, channel));
        }
        Detector::BadLines(wanted) => {
            pictures
                .flatten()
                .for_each(|channel| detect::lines::detect(tile, *wanted, channel, batch));
        }
        Detector::DeadLineCheck => {
            pictures
                .flatten()
                .for_each(|channel| detect::lines::look_for_a_dead_one(tile, channel, batch));
        }
        Detector::Dust => pictures.for_each(|colours| detect::dust::detect(tile, colours, batch)),
        Detector::Hits(search) => {
            pictures.for_each(|colours| detect::hits::detect(tile, search, colours, batch));
        }
    }
}

fn run_filler(tile: Tile, filler: Filler, group: &mut [TileChannel], batch: &mut Batch) {
    match filler {
        Filler::CopiedColours => {
            let pictures = group.chunks_mut(colours(tile.survey.channels.len()));
            pictures.for_each(|colours| fill::example::fill(tile, colours));
        }
        Filler::Inpainting(inpainting) => {
            for channels in group.chunks_mut(alike_channels(group)) {
                fill::inpaint::fill(tile, inpainting, channels, batch);
            }
        }
        Filler::ImpulseFilter => fill::impulses::fill(tile, group, batch),
        Filler::BlockFits => group.iter_mut().for_each(|channel| fill::blocks::fill(tile, channel)),
        Filler::HueLimit => fill::hues::hold_hues(tile, group),
    }
}

/// Lists the filled holes and the corrected lines of the tile, without its margin.
fn list_changes(tile: Tile, channel: &mut TileChannel, batch: &mut Batch) {
    let core = tile.layout.core(0);
    for &Hole { place, damage, old, p_damaged } in &channel.holes {
        if !core.contains(place) {
            continue;
        }
        let value = channel.values[place];
        let is_allowed =
            damage == Damage::KnownDefects || tile.options.outliers.allows(Some(old - value));
        if value.is_nan() {
            batch.unfilled += 1;
        } else if value != old && is_allowed {
            batch.changes.push(tile.change(channel, Hit { place, damage, p_damaged }));
        }
    }
    channel.corrected.sort_unstable();
    channel.corrected.dedup();
    for &place in &channel.corrected {
        if core.contains(place) && !channel.is_hole(place) {
            let hit = Hit { place, damage: Damage::BadLines, p_damaged: 1.0 };
            batch.changes.push(tile.change(channel, hit));
        }
    }
}

fn list_probabilities(tile: Tile, channel: &mut TileChannel, batch: &mut Batch) {
    let mut all = channel.probability.take().unwrap_or_else(|| channel.values.map(|_| 0.0));
    for hole in &channel.holes {
        // Rounded as its complement is, so that the map has the same bits in every release.
        all[hole.place] = all[hole.place].max(1.0 - (1.0 - hole.p_damaged));
    }
    channel.corrected.iter().for_each(|&place| all[place] = 1.0);
    let suspects = tile.layout.core(0).places().filter(|&place| all[place] > 0.0);
    batch
        .probabilities
        .extend(suspects.map(|at| (tile.layout.in_page(at), channel.index, all[at])));
}
