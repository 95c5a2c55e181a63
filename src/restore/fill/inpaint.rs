//! Choosing the holes of a tile that need more than their nearest pixels, and handing each group of
//! them to `kriging` with the data around it.

use std::ops::Range;

use super::kriging::{self, CELL, POOLED_CELLS, Settings};
use crate::grid::{Grid, Place, moved, places};
use crate::restore::damage::Damage;
use crate::restore::geometry::{Area, MARGIN, WIDE_MARGIN, context};
use crate::restore::recipe::Inpainting;
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Hole, Tile, TileChannel};

/// A hole is deep if it has a pixel this many periods from all data.
const DEEP: usize = 4;
/// From this depth on, a tile may not see the hole's other side.
const VAST: u8 = 65;
/// A hole needs this many pixels.
const FEWEST_PIXELS: usize = 3;
/// The variance of rounding, in squared steps, and the least that single precision resolves.
const ROUNDING_VARIANCE: f32 = 0.3;
const LEAST_VARIANCE: f32 = 1e-11;

/// The part of the page that is read: the tile with its margin, or with a wider one for deep holes.
struct Window {
    /// In the page.
    area: Area,
    /// What takes a place of the tile's grids to the window.
    shift: (isize, isize),
}

impl Window {
    fn new(Tile { source, layout, .. }: Tile, margin: usize) -> Self {
        let span = |core: &Range<usize>, start: usize, end: usize| {
            let span = context(core, end, margin);
            span.start.max(start)..span.end
        };
        let rows = span(&layout.area.rows, source.origin.0, source.end.0);
        let cols = span(&layout.area.cols, source.origin.1, source.end.1);
        let shift = |core: &Range<usize>, span: &Range<usize>| {
            (core.start - span.start) as isize - MARGIN as isize
        };
        Self {
            shift: (shift(&layout.area.rows, &rows), shift(&layout.area.cols, &cols)),
            area: Area { rows, cols },
        }
    }

    /// A channel's values, and which of them are holes.
    fn load(&self, tile: Tile, channel: &TileChannel) -> (Grid<f32>, Grid<bool>) {
        let Area { rows, cols } = &tile.layout.inside;
        let in_tile = channel.values.crop(rows.start, cols.start, rows.len(), cols.len());
        let mut is_hole = Grid::filled(self.area.rows.len(), self.area.cols.len(), false);
        let mut values = in_tile;
        if values.shape() != is_hole.shape() {
            let in_tile = std::mem::replace(&mut values, self.read(tile, channel, &mut is_hole));
            let corner = moved((rows.start, cols.start), self.shift);
            values.paste(&in_tile, corner);
            is_hole.paste(&in_tile.map(|_| false), corner);
        }
        for hole in open_holes(channel) {
            is_hole[moved(hole.place, self.shift)] = true;
        }
        (values, is_hole)
    }

    /// Beyond the tile's margin only the known defects are holes, since nothing was detected there.
    fn read(&self, tile: Tile, channel: &TileChannel, is_hole: &mut Grid<bool>) -> Grid<f32> {
        let (Tile { source, survey, options, .. }, Area { rows, cols }) = (tile, &self.area);
        let mut values = Grid::filled(rows.len(), cols.len(), 0.0);
        let mut line = vec![0.0; cols.len()];
        for (index, row) in rows.clone().enumerate() {
            source.pixels.read(channel.index, row, cols.start, &mut line);
            for ((value, is_hole), col) in
                line.iter_mut().zip(is_hole.row_mut(index)).zip(cols.clone())
            {
                let is_set =
                    |mask: &Grid<bool>| mask[(row - source.origin.0, col - source.origin.1)];
                let is_wanted = source.known_defects.is_some_and(is_set)
                    || options.fill_missing && !value.is_finite();
                *is_hole = is_wanted && !source.protected.is_some_and(is_set);
                if *is_hole || survey.gaps.contains(value) {
                    *value = f64::NAN;
                }
            }
            channel.survey.levels.normalise(&line, values.row_mut(index));
        }
        values
    }
}

fn open_holes<'a>(channel: &'a TileChannel) -> impl Iterator<Item = &'a Hole> {
    channel.holes.iter().filter(|hole| channel.values[hole.place].is_nan())
}

fn is_deep(tile: Tile, channel: &TileChannel, place: Place) -> bool {
    let around = tile.layout.inside.around(place, DEEP * tile.period() - 1);
    around.places().all(|near| channel.values[near].is_nan())
}

/// The pixels that make the holes which they lie in a job for this filler.
fn seeds(tile: Tile, inpainting: Inpainting, channel: &TileChannel) -> Vec<Place> {
    let is_seed = |hole: &&Hole| {
        // A hit's faint rim is often left, and a model of the surroundings would continue that.
        let is_hit = hole.damage.is_guessed() && hole.damage != Damage::Dust;
        !(inpainting.only_deep_holes || is_hit) || is_deep(tile, channel, hole.place)
    };
    open_holes(channel).filter(is_seed).map(|hole| hole.place).collect()
}

/// Fills channels that share one model.
pub(crate) fn fill(
    tile: Tile,
    inpainting: Inpainting,
    channels: &mut [TileChannel],
    batch: &mut Batch,
) {
    let seeds: Vec<_> = channels.iter().map(|channel| seeds(tile, inpainting, channel)).collect();
    if seeds.iter().all(Vec::is_empty) {
        return;
    }
    let has_deep =
        |(channel, seeds): (_, &Vec<Place>)| seeds.iter().any(|&seed| is_deep(tile, channel, seed));
    let looks_far = tile.options.has_holes() && channels.iter().zip(&seeds).any(has_deep);
    let window = Window::new(tile, if looks_far { WIDE_MARGIN } else { MARGIN });
    let (mut planes, mut wanted) = (Vec::new(), Vec::new());
    for (channel, seeds) in channels.iter().zip(&seeds) {
        let (values, mut is_hole) = window.load(tile, channel);
        let holes = seeds.iter().map(|&seed| is_hole.take_connected(moved(seed, window.shift)));
        wanted.push(holes.filter(|hole| hole.len() >= FEWEST_PIXELS).flatten().collect::<Vec<_>>());
        if looks_far {
            let (depths, core) = (depths(&values), tile.layout.core(0));
            let is_vast = |hole: &Hole| {
                core.contains(hole.place) && depths[moved(hole.place, window.shift)] >= VAST
            };
            batch.has_vast_hole |= open_holes(channel).any(is_vast);
        }
        planes.push(values);
    }

    let step = channels.iter().map(|channel| channel.survey.levels.step).fold(0.0, f32::max);
    let settings = Settings {
        level: tile.level,
        is_first_order: tile.options.order == 1,
        texture: inpainting.draws_texture.then_some(tile.options.estimator),
        floor: (ROUNDING_VARIANCE * step * step).max(LEAST_VARIANCE),
        origin: (window.area.rows.start, window.area.cols.start),
        stream: channels[0].index as u64,
    };
    let back = (-window.shift.0, -window.shift.1);
    for group in groups(&wanted, &Area::whole(&planes[0]), tile.period(), looks_far) {
        for phase in places(tile.period(), tile.period()) {
            for (channel, place, value) in group.fill(&planes, phase, tile.period(), settings) {
                if tile.layout.inside.contains(moved(place, back)) {
                    channels[channel].values[moved(place, back)] = value;
                }
            }
        }
    }
    channels.iter_mut().for_each(|channel| tile.reflect(channel));
}

/// Holes so near each other that their models share data, and the box that holds those data.
struct Group {
    bounds: Area,
    /// The channel and the place of each pixel.
    pixels: Vec<(usize, Place)>,
}

fn groups(wanted: &[Vec<Place>], whole: &Area, period: usize, has_deep_holes: bool) -> Vec<Group> {
    let side = (POOLED_CELLS + 1) * CELL * period;
    let margin = if has_deep_holes { 2 * side } else { side };
    let mut squares =
        Grid::from_fn(whole.rows.end.div_ceil(side), whole.cols.end.div_ceil(side), |_, _| {
            Vec::new()
        });
    for (channel, places) in wanted.iter().enumerate() {
        places
            .iter()
            .for_each(|&place| squares[(place.0 / side, place.1 / side)].push((channel, place)));
    }
    let mut is_waiting = squares.map(|pixels| !pixels.is_empty());
    let mut groups = Vec::new();
    for start in squares.places() {
        let members = is_waiting.take_connected(start);
        let span = |at: usize, length| context(&(at * side..(at + 1) * side), length, margin);
        let boxes = members.iter().map(|&(row, col)| Area {
            rows: span(row, whole.rows.end),
            cols: span(col, whole.cols.end),
        });
        if let Some(bounds) = boxes.reduce(|all, next| all.joined(&next)) {
            let pixels = members.iter().flat_map(|&square| &squares[square]).copied().collect();
            groups.push(Group { bounds, pixels });
        }
    }
    groups
}

impl Group {
    /// The channel, the place and the fill of each pixel at one phase of the mosaic. Those pixels have
    /// one colour, and are a plane of their own.
    fn fill(
        &self,
        planes: &[Grid<f32>],
        phase: Place,
        period: usize,
        settings: Settings,
    ) -> Vec<(usize, Place, f32)> {
        let (top, left) = (self.bounds.rows.start, self.bounds.cols.start);
        let is_of_phase =
            |(_, place): &&(usize, Place)| (place.0 % period, place.1 % period) == phase;
        let pixels: Vec<_> = self.pixels.iter().filter(is_of_phase).collect();
        if pixels.is_empty() {
            return Vec::new();
        }
        let rows = (self.bounds.rows.len() - phase.0).div_ceil(period);
        let cols = (self.bounds.cols.len() - phase.1).div_ceil(period);
        let part = |plane: &Grid<f32>| {
            Grid::from_fn(rows, cols, |row, col| {
                plane[(top + period * row + phase.0, left + period * col + phase.1)]
            })
        };
        let in_part = |(row, col): Place| ((row - top) / period, (col - left) / period);
        let mut parts: Vec<_> = planes.iter().map(part).collect();
        let mut wanted = vec![Grid::filled(rows, cols, false); planes.len()];
        pixels.iter().for_each(|&&(channel, place)| wanted[channel][in_part(place)] = true);
        let settings = Settings {
            origin: (
                (settings.origin.0 + top) / (CELL * period),
                (settings.origin.1 + left) / (CELL * period),
            ),
            stream: settings.stream + (((phase.0 * period + phase.1) as u64) << 32),
            ..settings
        };
        kriging::fill(&mut parts, &wanted, settings);
        pixels
            .iter()
            .map(|&&(channel, place)| (channel, place, parts[channel][in_part(place)]))
            .collect()
    }
}

/// Each pixel's distance from the nearest value, by a king's moves.
fn depths(values: &Grid<f32>) -> Grid<u8> {
    let mut depths = values.map(|value| if value.is_nan() { u8::MAX } else { 0 });
    let missing: Vec<_> = values.places_where(|value| value.is_nan()).collect();
    for &(row, col) in missing.iter().chain(missing.iter().rev()) {
        let nearest = depths.around(row, col).map(|near| depths[near]).min().unwrap_or(u8::MAX);
        depths[(row, col)] = depths[(row, col)].min(nearest.saturating_add(1));
    }
    depths
}
