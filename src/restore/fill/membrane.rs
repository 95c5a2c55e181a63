//! Filling holes that are too wide for a model of the nearest pixels, with a membrane: each pixel is
//! the mean of its four neighbours, so none overshoots.
//!
//! A hole is solved in a box of its own, so every tile that sees it whole gets the same values.

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::{Area, MARGIN, WIDE_MARGIN};
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Tile, TileChannel};

/// A hole is wide if it has a pixel this many periods from all data.
const DEEP: usize = 4;
/// From this depth on, a tile may not see the hole's other side.
const VAST: usize = 65;
/// The sweeps at each level of the pyramid, and how far each goes beyond the mean.
const SWEEPS: usize = 40;
const OVER_RELAXATION: f32 = 1.6;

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

/// Replaces each NaN, starting from the solution at half the size.
fn relax(values: &mut Grid<f32>) {
    let missing: Vec<_> = values.places_where(|value| value.is_nan()).collect();
    if missing.is_empty() || missing.len() == values.values().len() {
        return;
    }
    let mut coarse = values.halved();
    relax(&mut coarse);
    for &(row, col) in &missing {
        values[(row, col)] = coarse.sample(row as f32 / 2.0 - 0.25, col as f32 / 2.0 - 0.25);
    }
    let (last_row, last_col) = (values.rows() - 1, values.cols() - 1);
    for sweep in (0..SWEEPS).rev() {
        // The last sweeps smooth what the others have stirred up.
        let factor = if sweep < 4 { 1.0 } else { OVER_RELAXATION };
        for &(row, col) in &missing {
            let down =
                values[(row.saturating_sub(1), col)] + values[((row + 1).min(last_row), col)];
            let across =
                values[(row, col.saturating_sub(1))] + values[(row, (col + 1).min(last_col))];
            values[(row, col)] += factor * ((down + across) / 4.0 - values[(row, col)]);
        }
    }
}

/// A box of the values with a membrane for each colour.
fn solved(values: &Grid<f32>, Area { rows, cols }: &Area, period: usize) -> Grid<f32> {
    let mut all = values.crop(rows.start, cols.start, rows.len(), cols.len());
    for (down, right) in crate::grid::places(period.min(rows.len()), period.min(cols.len())) {
        let whole = |(row, col): Place| (period * row + down, period * col + right);
        let size = ((rows.len() - down).div_ceil(period), (cols.len() - right).div_ceil(period));
        let mut plane = Grid::from_fn(size.0, size.1, |row, col| all[whole((row, col))]);
        relax(&mut plane);
        plane.places().for_each(|place| all[whole(place)] = plane[place]);
    }
    all
}

/// The channel as far around the tile as it is known, with NaN for what is to be filled, and the
/// place in the page where that starts.
fn widened(Tile { source, layout, survey, .. }: Tile, channel: &TileChannel) -> (Grid<f32>, Place) {
    let span = |core: &std::ops::Range<usize>, start: usize, end: usize| {
        core.start.saturating_sub(WIDE_MARGIN).max(start)..(core.end + WIDE_MARGIN).min(end)
    };
    let rows = span(&layout.area.rows, source.origin.0, source.end.0);
    let cols = span(&layout.area.cols, source.origin.1, source.end.1);
    let mut values = Grid::filled(rows.len(), cols.len(), 0.0);
    let mut line = vec![0.0; cols.len()];
    for row in rows.clone() {
        source.pixels.read(channel.index, row, cols.start, &mut line);
        for (value, col) in line.iter_mut().zip(cols.clone()) {
            let is_set = |mask: &Grid<bool>| mask[(row - source.origin.0, col - source.origin.1)];
            let is_defect =
                source.known_defects.is_some_and(is_set) && !source.protected.is_some_and(is_set);
            *value = if is_defect || survey.gaps.contains(value) { f64::NAN } else { *value };
        }
        channel.survey.levels.normalise(&line, values.row_mut(row - rows.start));
    }
    (values, (rows.start, cols.start))
}

pub(crate) fn fill(tile: Tile, channel: &mut TileChannel, batch: &mut Batch) {
    let (layout, deep) = (tile.layout, DEEP * tile.period());
    let is_deep = |place| {
        layout.inside.around(place, deep - 1).places().all(|near| channel.values[near].is_nan())
    };
    if !channel.holes.iter().any(|hole| is_deep(hole.place)) {
        return;
    }
    let (values, origin) = widened(tile, channel);
    let (whole, depths) = (Area::whole(&values), depths(&values));
    let shift = |start: usize, origin: usize| start as isize - MARGIN as isize - origin as isize;
    let shift = (shift(layout.area.rows.start, origin.0), shift(layout.area.cols.start, origin.1));
    let in_tile = |place| moved(place, (-shift.0, -shift.1));
    let mut is_left = depths.map(|&depth| usize::from(depth) >= deep);
    let (mut is_hole, core) = (channel.values.map(|_| false), layout.core(0));
    for hole in &channel.holes {
        is_hole[hole.place] = true;
        let depth = usize::from(depths[moved(hole.place, shift)]);
        batch.has_vast_hole |= depth >= VAST && core.contains(hole.place);
    }
    for seed in whole.places() {
        // The joined deep pixels, and the box that holds them with the data around them.
        let mut members = Vec::from_iter(std::mem::take(&mut is_left[seed]).then_some(seed));
        let (mut next, mut bounds) = (0, whole.around(seed, 2 * deep));
        while let Some(&(row, col)) = members.get(next) {
            members
                .extend(depths.around(row, col).filter(|&near| std::mem::take(&mut is_left[near])));
            bounds = bounds.joined(&whole.around((row, col), 2 * deep));
            next += 1;
        }
        if !members.iter().any(|&place| layout.inside.contains(in_tile(place))) {
            continue;
        }
        let filled = solved(&values, &bounds, tile.period());
        for member in members {
            let reach = if usize::from(depths[member]) == deep { deep - 1 } else { 0 };
            for (row, col) in whole.around(member, reach).places() {
                let in_grid = in_tile((row, col));
                if layout.inside.contains(in_grid) && is_hole[in_grid] {
                    channel.values[in_grid] =
                        filled[(row - bounds.rows.start, col - bounds.cols.start)];
                }
            }
        }
    }
    layout.reflect(&mut channel.values, tile.period());
}
