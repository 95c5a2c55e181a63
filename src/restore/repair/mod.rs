//! Repair: finding the pixels that the fitted model cannot explain, and replacing only those.
//!
//! Each tile is screened, fitted and swept on its own, and learns the kind and the amount of its damage as it goes.

mod colour;
mod frame;
mod judge;
mod refine;
mod screen;
mod shift;
mod state;
mod stencil;
mod strips;
mod survey;
mod sweep;
mod tile;
mod tracks;
mod tuning;

use std::ops::Range;

use state::State;
use tile::Tile;
use tuning::*;

use super::band::Change;
use super::{Damage, Outliers, RestoreOptions};
use crate::grid::pixels::Pixels;
use crate::simd::*;

/// The largest tile. It is large enough to learn the damage from, and its planes stay in cache.
pub(super) const TILE_ROWS: usize = 256;
const TILE_COLS: usize = 1120;
/// Channels are repaired in groups of up to this many, which help each other.
pub(super) const CHANNELS_TOGETHER: usize = 3;
/// How far a tile sees beyond the pixels it repairs.
const MARGIN: usize = 16;
/// How often each channel is swept again with the others' help.
const COLOUR_ROUNDS: usize = 3;

/// The samples that one tile repairs.
pub(super) struct Area {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
    pub channels: Range<usize>,
}

/// The rows of an image of the given height that a tile of `rows` reads.
pub(super) fn context(rows: &Range<usize>, height: usize) -> Range<usize> {
    rows.start.saturating_sub(MARGIN)..(rows.end + MARGIN).min(height)
}

/// The columns of each tile across an image. With its margins, each but the last fills its strips exactly.
pub(super) fn tile_columns(width: usize) -> impl Iterator<Item = Range<usize>> {
    let (count, unit) = (width.div_ceil(TILE_COLS), strips::CELL * LANES);
    let units = (width + 2 * MARGIN * count).div_ceil(unit);
    let start = move |tile: usize| (tile * units / count * unit - 2 * MARGIN * tile).min(width);
    (0..count).map(move |tile| start(tile)..start(tile + 1))
}

/// The changes that repair one tile.
pub(super) fn tile(level: Level, pixels: &impl Pixels, area: &Area, options: &RestoreOptions) -> Vec<Change> {
    let load = |channel| Some((channel, Tile::load(pixels, area, channel, options.known_defects.as_ref())?));
    let (channels, mut tiles): (Vec<_>, Vec<_>) = area.channels.clone().filter_map(load).unzip();
    if options.max_width > 1 && options.outliers != Outliers::None {
        for tile in &mut tiles {
            let hits = tracks::find(level, tile, options);
            tile.values = tile.values.zip(&hits, |&value, &is_hit| if is_hit { f32::NAN } else { value });
        }
    }
    let proposals = dispatch!(level, simd => repair(simd, &tiles, options));

    let mut changes = Vec::with_capacity(proposals.iter().map(Vec::len).sum());
    for ((channel, tile), proposals) in channels.into_iter().zip(&tiles).zip(proposals) {
        for Proposal { row, col, value, mut damage } in proposals {
            let (row, col) = (area.rows.start + row as usize - MARGIN, area.cols.start + col as usize - MARGIN);
            let value = tile.restored(value);
            if damage == Damage::KnownDefects {
                let mut old = [0.0];
                pixels.read(channel, row, col, &mut old);
                let is_marked = options.known_defects.as_ref().is_some_and(|mask| mask[(row, col)]);
                if !old[0].is_finite() && !options.fill_missing && !is_marked {
                    continue;
                }
                if old[0].is_finite() && !is_marked {
                    damage = Damage::DetectorHits;
                    if options.outliers == (if value > old[0] { Outliers::Bright } else { Outliers::Dark }) {
                        continue;
                    }
                }
            }
            changes.push(Change { value, row: row as u32, col: col as u32, channel: channel as u16, damage });
        }
    }
    changes
}

/// A replacement in the coordinates and units of its tile. Every filled hole is a known defect here.
struct Proposal {
    row: u16,
    col: u16,
    value: f32,
    damage: Damage,
}

#[simd]
fn repair<S: Simd>(simd: S, tiles: &[Tile], options: &RestoreOptions) -> Vec<Vec<Proposal>> {
    let mut states = Vec::new();
    for tile in tiles {
        let mut state = State::new(simd, tile, options);
        settle(simd, &mut state, tile, options);
        states.push(state);
    }
    for _ in 0..if states.len() > 1 { COLOUR_ROUNDS } else { 0 } {
        for own in 0..states.len() {
            let mut others = states.iter().enumerate().filter(|&(index, _)| index != own).map(|(_, state)| state);
            states[own].guide = colour::guide(simd, &states[own], [others.next(), others.next()]);
            if states[own].guide.is_some() {
                sweep::sweep(simd, &mut states[own]);
            }
            states[own].guide = None;
        }
    }
    states.iter().zip(tiles).map(|(state, tile)| propose(simd, state, tile)).collect()
}

/// Screens, fits and sweeps one channel.
fn settle<S: Simd>(simd: S, state: &mut State<S>, tile: &Tile, options: &RestoreOptions) {
    screen::screen(simd, state);
    let has_holes = tile.values.values().iter().fold(false, |any, value| any | value.is_nan());
    let first_order = stencil::fit(simd, state, has_holes, options);
    state.stencils = first_order.clone();
    sweep::sweep(simd, state);
    shift::detect(simd, state);
    // The denser the damage, the longer it takes to tell it from the picture.
    let rate = state.rates.total() * if state.rates.shift.is_some() { 2.0 } else { 1.0 };
    let rounds = 1 + usize::from(rate > 0.004) + usize::from(rate > 0.15) + usize::from(rate > 0.3);
    for _ in 0..rounds {
        if rate < FRAME_MOST_RATE {
            frame::recognise(simd, state);
        }
        if options.order > 1 {
            refine::refine(simd, state, &first_order);
        } else {
            state.stencils = stencil::fit(simd, state, has_holes, options);
        }
        for _ in 0..if state.frame.is_some() || has_holes { 4 } else { 2 } {
            sweep::sweep(simd, state);
        }
    }
}

#[simd]
fn propose<S: Simd>(_: S, state: &State<S>, tile: &Tile) -> Vec<Proposal> {
    let rates = state.rates;
    let usual = match rates.shift {
        Some(shift) if shift.rate > rates.random => Damage::ConstantShift,
        _ if state.frame.is_some() && rates.random < 0.03 => Damage::DetectorHits,
        _ => Damage::RandomValued,
    };
    let cut = if usual == Damage::DetectorHits { FRAME_CUT } else { CUT };
    let mut proposals = Vec::new();
    for row in tile.rows.clone() {
        for (col, &counted) in state.counted_cols.iter().enumerate() {
            let (observed, working) = (state.observed.row(row)[col], state.working.row(row)[col]);
            let (is_hole, working) =
                (state.line.row(row)[col].simd_lt(0.0), working.max(state.extremes[0]).min(state.extremes[1]));
            let moved = (observed - working).abs() * state.seeks(observed - working);
            let is_outlier = state.doubt.row(row)[col].simd_gt(cut) & moved.simd_gt(0.5 * state.step);
            let mut lanes = ((is_hole | is_outlier) & counted.simd_gt(0.0)).to_bitmask();
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                lanes &= lanes - 1;
                let is_stuck =
                    (0..2).any(|side| rates.stuck[side] > 0.1 * rates.random && observed[lane] == state.extremes[side]);
                let damage = if is_hole.test(lane) {
                    Damage::KnownDefects
                } else if is_stuck {
                    Damage::SaltAndPepper
                } else {
                    usual
                };
                proposals.push(Proposal {
                    row: row as u16,
                    col: (lane * state.observed.width + col) as u16,
                    value: working[lane],
                    damage,
                });
            }
        }
    }
    proposals
}
