//! Bad rows and columns. A line with a constant offset is corrected, and any other is discarded.

mod columns;

use columns::{Columns, Flaw};

use crate::grid::Grid;
use crate::restore::damage::Damage;
use crate::restore::geometry::Area;
use crate::restore::options::Lines;
use crate::restore::tile::bad_line::{self, BadLine};
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Hit, Tile, TileChannel};

/// Lines are repaired this far into the margin, where the later steps read.
const REACH: usize = 12;

/// Notes whether a line is plainly dead, for a hint. It changes nothing.
pub(crate) fn look_for_a_dead_one(tile: Tile, channel: &TileChannel, batch: &mut Batch) {
    batch.shows_a_dead_line |=
        columns::shows_a_dead_one(&channel.values, &tile.layout.core(0), tile.period());
}

pub(crate) fn detect(tile: Tile, wanted: Lines, channel: &mut TileChannel, batch: &mut Batch) {
    if wanted != Lines::Rows {
        let flaws = find_columns(tile, channel);
        take_out(tile, channel, flaws, false, batch);
    }
    if wanted != Lines::Columns {
        let flaws = find_rows(tile, channel);
        take_out(tile, channel, flaws, true, batch);
    }
    bad_line::join(&mut batch.lines);
}

fn take_out(
    tile: Tile,
    channel: &mut TileChannel,
    flaws: Vec<Flaw>,
    is_row: bool,
    batch: &mut Batch,
) {
    let core = tile.layout.core(0);
    for Flaw { place, offset } in flaws {
        if !tile.options.outliers.allows(offset) || !channel.may_change(place) {
            continue;
        }
        if core.contains(place) {
            batch.lines.push(BadLine::pixel(tile.layout.in_page(place), is_row, offset.is_some()));
        }
        match offset {
            Some(offset) => {
                channel.values[place] -= offset;
                channel.corrected.push(place);
            }
            None => channel.discard(Hit { place, damage: Damage::BadLines, p_damaged: 1.0 }),
        }
    }
    tile.reflect(channel);
}

fn search<'a>(
    tile: Tile,
    channel: &TileChannel,
    values: &'a Grid<f32>,
    inside: &'a Area,
) -> Columns<'a> {
    let levels = &channel.survey.levels;
    Columns {
        values,
        inside,
        period: tile.period(),
        step: levels.step,
        extremes: levels.extremes,
        sensitivity: tile.options.sensitivity as f32,
    }
}

fn find_columns(tile: Tile, channel: &TileChannel) -> Vec<Flaw> {
    search(tile, channel, &channel.values, &tile.layout.inside).find(&tile.layout.core(REACH))
}

/// Rows are the columns of the transposed tile.
fn find_rows(tile: Tile, channel: &TileChannel) -> Vec<Flaw> {
    let transposed = |area: Area| Area { rows: area.cols, cols: area.rows };
    let (rows, cols) = channel.values.shape();
    let values = Grid::from_fn(cols, rows, |row, col| channel.values[(col, row)]);
    let inside = transposed(tile.layout.inside.clone());
    let mut flaws =
        search(tile, channel, &values, &inside).find(&transposed(tile.layout.core(REACH)));
    flaws.iter_mut().for_each(|flaw| flaw.place = (flaw.place.1, flaw.place.0));
    flaws
}
