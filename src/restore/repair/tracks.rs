//! Hits several pixels wide, such as cosmic-ray tracks.
//!
//! Their pixels vouch for each other in any two-sided test. The BIP recursion meets them from a clean side instead and
//! carries its predictions across, once from each corner of the tile.

use super::tile::Tile;
use super::tuning::*;
use crate::estimate::batch::{Effort, Plan, fit_windows};
use crate::grid::Grid;
use crate::model::first_order::stabilised;
use crate::restore::{Outliers, RestoreOptions};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;
use crate::simd::Level;

/// The side of the windows that give the model and the local scale.
const WINDOW: usize = 32;
/// A residual beyond this many scales is a vote for a hit.
const SIGMAS: f32 = 5.0;
/// Of the four recursions.
const VOTES_NEEDED: u8 = 2;

/// What the recursions saw at a pixel.
#[derive(Clone, Copy, Default)]
struct Sighting {
    votes: u8,
    /// The residual, positive on the side that is looked for.
    size: f32,
    scale: f32,
}

/// The pixels of hits that are at most `max_width` wide.
pub(super) fn find(level: Level, tile: &Tile, options: &RestoreOptions) -> Grid<bool> {
    let (rows, cols) = tile.values.shape();
    let models = median_models(level, tile, options);
    let mut sightings = Grid::filled(rows, cols, Sighting::default());
    for (upward, leftward) in [(false, false), (false, true), (true, false), (true, true)] {
        let turn = |row, col| (if upward { rows - 1 - row } else { row }, if leftward { cols - 1 - col } else { col });
        let turned = Grid::from_fn(rows, cols, |row, col| tile.values[turn(row, col)]);
        recurse(&turned, models[usize::from(upward != leftward)], tile.step, options, |row, col, new| {
            let old = &mut sightings[turn(row, col)];
            *old = Sighting {
                votes: old.votes + new.votes,
                size: old.size.max(new.size),
                scale: old.scale.max(new.scale),
            };
        });
    }
    let mut pending = sightings.map(|sighting| sighting.votes >= VOTES_NEEDED);
    let (flagged, mut hits) = (pending.clone(), Grid::filled(rows, cols, false));
    for start in (0..rows * cols).map(|index| (index / cols, index % cols)) {
        let members = take_component(&mut pending, start);
        if !members.is_empty()
            && is_narrow(&flagged, &members, options.max_width)
            && is_sharp(&tile.values, &sightings, &members)
        {
            members.into_iter().for_each(|member| hits[member] = true);
        }
    }
    hits
}

/// The median of the windows' fits, plain and mirrored.
fn median_models(level: Level, tile: &Tile, options: &RestoreOptions) -> [[f32; 3]; 2] {
    let (rows, cols) = tile.values.shape();
    let plan = Plan {
        estimator: options.estimator,
        effort: Effort::FULL,
        rows: WINDOW,
        cols: WINDOW,
        step: tile.step,
        ridge: 0.0,
        centred: true,
        mirrored: true,
    };
    let corners = Grid::from_fn(rows / WINDOW, cols / WINDOW, |row, col| (row * WINDOW, col * WINDOW));
    let fits = fit_windows(level, &tile.values, corners.values(), &plan);
    // The busier windows show what structure the frame has, which the recursion must follow.
    let busy = quantile(&mut fits.iter().map(|fit| fit.phi.iter().sum()).collect::<Vec<f32>>(), 0.5);
    [0, 1].map(|side| {
        let chosen = || fits.chunks(2).filter(|pair| pair.iter().any(|fit| fit.phi.iter().sum::<f32>() >= busy));
        let median = |lag: usize| quantile(&mut chosen().map(|pair| pair[side].phi[lag]).collect::<Vec<_>>(), 0.5);
        stabilised([0, 1, 2].map(|lag| f64::from(median(lag))), 1e-4).map(|phi| phi as f32)
    })
}

/// Runs the recursion in raster order, and reports what it sees at each pixel.
fn recurse(
    values: &Grid<f32>,
    phi: [f32; 3],
    step: f32,
    options: &RestoreOptions,
    mut report: impl FnMut(usize, usize, Sighting),
) {
    let (rows, cols) = values.shape();
    let predict = |field: &Grid<f32>, row, col| {
        phi[0] * field[(row - 1, col)] + phi[1] * field[(row, col - 1)] + phi[2] * field[(row - 1, col - 1)]
    };
    // The intercept and the scale of each window, from the plain residuals.
    let windows = Grid::from_fn(rows.div_ceil(WINDOW), cols.div_ceil(WINDOW), |row, col| {
        let span = |index: usize, length: usize| {
            (index * WINDOW).min(length - WINDOW).max(1)..((index + 1) * WINDOW).min(length)
        };
        let sites = span(row, rows).flat_map(|row| span(col, cols).map(move |col| (row, col)));
        let mut residuals: Vec<_> =
            sites.map(|(r, c)| values[(r, c)] - predict(values, r, c)).filter(|e| !e.is_nan()).collect();
        let intercept = if residuals.is_empty() { 0.0 } else { quantile(&mut residuals, 0.5) };
        residuals.iter_mut().for_each(|e| *e = (*e - intercept).abs());
        (intercept, (quantile(&mut residuals, 0.5) / MAD_OF_NORMAL as f32).max(step))
    });
    let mut cleaned = values.map(|&value| if value.is_nan() { 0.0 } else { value });
    // How many replaced pixels lie directly above, and to the left.
    let (mut above, longest_run) = (vec![0; cols], 4 * options.max_width);
    for row in 1..rows {
        let mut beside = 0;
        for col in 1..cols {
            let (intercept, scale) = windows[(row / WINDOW, col / WINDOW)];
            let prediction = intercept + predict(&cleaned, row, col);
            let residual = values[(row, col)] - prediction;
            let size = match options.outliers {
                Outliers::Bright => residual,
                Outliers::Dark => -residual,
                _ => residual.abs(),
            };
            let is_hit = size * options.sensitivity as f32 > SIGMAS * scale;
            // Behind a true edge the recursion would never recover by itself.
            let is_replaced = is_hit && beside.min(above[col]) < longest_run;
            (beside, above[col]) = if is_hit { (beside + 1, above[col] + 1) } else { (0, 0) };
            if is_replaced || residual.is_nan() {
                cleaned[(row, col)] = prediction;
            }
            report(row, col, Sighting { votes: is_hit.into(), size, scale });
        }
    }
}

/// Removes the connected set of true pixels at `start` from the grid, and returns it.
fn take_component(pending: &mut Grid<bool>, start: (usize, usize)) -> Vec<(usize, usize)> {
    let mut members = Vec::new();
    if std::mem::take(&mut pending[start]) {
        members.push(start);
    }
    let mut next = 0;
    while let Some(&(row, col)) = members.get(next) {
        members.extend(pending.around(row, col).filter(|&near| std::mem::take(&mut pending[near])));
        next += 1;
    }
    members
}

/// Whether no square wider than `width` fits inside.
fn is_narrow(flagged: &Grid<bool>, members: &[(usize, usize)], width: usize) -> bool {
    let holds_square = |&(row, col): &(usize, usize)| {
        row + width < flagged.rows()
            && col + width < flagged.cols()
            && (row..=row + width).all(|row| flagged.row(row)[col..=col + width].iter().all(|&hit| hit))
    };
    !members.iter().any(holds_square)
}

/// Whether the hit bends more abruptly, for its height, than anything that has passed through the optics.
fn is_sharp(values: &Grid<f32>, sightings: &Grid<Sighting>, members: &[(usize, usize)]) -> bool {
    let (mut height, mut bend) = (0.0_f32, 0.0_f32);
    for &(row, col) in members {
        let Sighting { size, scale, .. } = sightings[(row, col)];
        let at = |down, right| values.reflected(row as isize + down, col as isize + right);
        let along = |down: isize, right: isize| (2.0 * at(0, 0) - at(down, right) - at(-down, -right)).abs();
        (height, bend) = (height.max(size), bend.max(along(0, 1).max(along(1, 0)) - SIGMAS * scale));
    }
    bend > TRACK_BEND * height
}
