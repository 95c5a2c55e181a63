//! Detector frames, in which the residuals are photon noise whose size depends on brightness alone.
//!
//! There a hit of a few standard deviations is certain, unless the optics could have drawn it.

use super::screen::sorted;
use super::state::{Frame, State};
use super::strips::{CELL, Strips};
use super::tuning::*;
use crate::grid::Grid;
use crate::robust::quantile;
use crate::simd::*;

/// The typical error at a brightness is the median of about this many cells.
const CELLS_PER_LEVEL: usize = 48;
/// A cell with more than this many times the typical error holds detail and not just noise.
const DETAIL_RATIO: f32 = 1.6;

/// This share of a normal variable's magnitudes lies beyond this many standard deviations.
const TAIL_SHARE: f32 = 0.1;
const TAIL_QUANTILE: f32 = 1.645;
/// A cell's noise is measured on at least this many pixels.
const FEWEST_SMOOTH: f32 = 12.0;

/// Noise rarely gives two neighbours the same value; paper and clipped areas do.
const MOST_TIES: f32 = 0.35;

struct Cell {
    brightness: f32,
    mean_error: f32,
    /// The mean difference from the pixels above and to the left.
    roughness: f32,
    /// The share of the pixels that equal the one above.
    ties: f32,
    place: (usize, usize),
    lane: usize,
}

/// Marks the tile as a frame if nearly all its cells have the error that is typical of their brightness.
#[simd]
pub(super) fn recognise<S: Simd>(simd: S, state: &mut State<S>) {
    let mut cells = survey(simd, state);
    let surveyed = cells.len();
    // Clipped and blank areas hold no noise and are no evidence either way.
    cells.retain(|cell| cell.ties < MOST_TIES);
    let white = cells.iter().filter(|cell| cell.mean_error > FRAME_WHITENESS * cell.roughness).count();
    if 2 * white <= cells.len() {
        state.frame = None;
        return;
    }
    cells.sort_by(|a, b| a.brightness.total_cmp(&b.brightness));
    let per_level = cells.len().div_ceil((cells.len() / CELLS_PER_LEVEL).max(1)).max(1);
    let (mut detailed, mut noisy) = (0, 0);
    for level in cells.chunks(per_level) {
        let typical = quantile(&mut level.iter().map(|cell| cell.mean_error).collect::<Vec<_>>(), 0.5);
        noisy += if typical > state.step { level.len() } else { 0 };
        detailed += level.iter().filter(|cell| cell.mean_error > DETAIL_RATIO * typical).count();
    }
    if detailed as f32 >= FRAME_DETAIL * cells.len() as f32 || 4 * noisy <= surveyed {
        state.frame = None;
        return;
    }
    let structure = match state.frame.take() {
        Some(frame) => frame.structure,
        None => structure(simd, &state.observed),
    };
    let mut noise = cell_noise(simd, state, &structure);
    for level in cells.chunks(per_level) {
        let typical = quantile(&mut level.iter().map(|cell| noise[cell.place][cell.lane]).collect::<Vec<_>>(), 0.5);
        for cell in level {
            let own = &mut noise[cell.place][cell.lane];
            *own = typical.max(*own * FRAME_OWN);
        }
    }
    state.frame = Some(Frame { noise, structure });
}

#[simd]
fn survey<S: Simd>(simd: S, state: &State<S>) -> Vec<Cell> {
    let (zero, area) = (splat(simd, 0.0), (CELL * CELL) as f32);
    let mut cells = Vec::new();
    for top in state.counted_rows.clone().step_by(CELL) {
        for left in (0..state.observed.width).step_by(CELL) {
            let (mut error, mut brightness, mut doubt, mut ties) = (zero, zero, zero, zero);
            let mut roughness = zero;
            for row in top..top + CELL {
                let near = state.working.rows_around::<3>(row);
                for col in left..left + CELL {
                    error += state.error.row(row)[col];
                    let value = near.at(col, 0, 0);
                    brightness += value;
                    roughness += (value - near.at(col, -1, 0)).abs() + (value - near.at(col, 0, -1)).abs();
                    doubt += state.doubt.row(row)[col];
                    ties +=
                        state.observed.row(row)[col].simd_eq(state.observed.row(row - 1)[col]).select(zero + 1.0, zero);
                }
            }
            let place = (top / CELL, left / CELL);
            let usable = (0..LANES).filter(|&lane| state.counted_cols[left][lane] > 0.0 && doubt[lane] < area / 2.0);
            cells.extend(usable.map(|lane| Cell {
                brightness: brightness[lane],
                mean_error: error[lane] / area,
                roughness: roughness[lane] / (2.0 * area),
                ties: ties[lane] / area,
                place,
                lane,
            }));
        }
    }
    cells
}

/// The standard deviation that each cell's errors imply where the scene is smooth. It is taken from a high quantile,
/// so that noise with heavier tails than a normal's raises the threshold.
#[simd]
fn cell_noise<S: Simd>(simd: S, state: &State<S>, structure: &Strips<S>) -> Grid<Lanes<S>> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut noise = Grid::filled(state.stencils.rows(), state.stencils.cols(), zero);
    for cell_row in 0..noise.rows() {
        for cell_col in 0..noise.cols() {
            let (mut low, mut high) = (splat(simd, 0.5 * state.step), one);
            for _ in 0..9 {
                let (middle, mut above, mut smooth) = ((low * high).sqrt(), zero, zero);
                for row in cell_row * CELL..(cell_row + 1) * CELL {
                    for col in cell_col * CELL..(cell_col + 1) * CELL {
                        let is_smooth = structure.row(row)[col].if_below(middle * FRAME_SMOOTH, one, zero);
                        smooth += is_smooth;
                        above += middle.if_below(state.error.row(row)[col], is_smooth, zero);
                    }
                }
                let too_low = above.simd_gt(smooth * TAIL_SHARE) | smooth.simd_lt(FEWEST_SMOOTH);
                (low, high) = (too_low.select(middle, low), too_low.select(high, middle));
            }
            noise[(cell_row, cell_col)] = high / TAIL_QUANTILE;
        }
    }
    noise
}

/// How far the scene itself could move each pixel: at a star, an edge or a thin line. Medians keep hits out of it.
#[simd]
fn structure<S: Simd>(simd: S, observed: &Strips<S>) -> Strips<S> {
    let mut structure = Strips::filled(simd, observed.rows, observed.width, 0.0);
    for row in 0..observed.rows {
        let near = observed.rows_around::<5>(row);
        for (col, structure) in structure.row_mut(row).iter_mut().enumerate() {
            let (ring, outer) = (near.ring(col, 1), near.ring(col, 2));
            let (inner, far) = (sorted(ring), sorted(outer));
            let median = (inner[3] + inner[4]) * 0.5;
            let bump = (median - (far[3] + far[4]) * 0.5).abs();
            let mut ridge = splat(simd, 0.0);
            for pair in [0, 2, 4, 6] {
                let (low, high) = (ring[pair].min(ring[pair + 1]), ring[pair].max(ring[pair + 1]));
                let (far_low, far_high) = (outer[pair].min(outer[pair + 1]), outer[pair].max(outer[pair + 1]));
                ridge = ridge.max(low.min(far_high) - median).max(median - high.max(far_low));
            }
            *structure = bump * FRAME_BUMP + (inner[5] - inner[2]) * FRAME_SPAN + ridge * FRAME_RIDGE;
        }
    }
    structure
}
