//! The order of the steps for one channel: screen, fit, and then sweep and refine by turns.

use super::colour::{Guide, Member};
use super::judge::Odds;
use super::observed::{BORDER, Beliefs, Observed};
use super::rates::Rates;
use super::stencil::{self, Stencil};
use super::strips::{CELL, Strips, bounds};
use super::sweep::{Model, sweep};
use super::{refine, screen, shift};
use crate::grid::Grid;
use crate::restore::{Damage, RestoreOptions};
use crate::simd::*;

/// The doubt from which a pixel is replaced.
const CUT: f32 = 0.3; // searched

/// A replacement, at a place counted from the corner of the core.
#[derive(Clone)]
pub(in crate::restore) struct Proposal {
    pub row: u16,
    pub col: u16,
    pub value: f32,
    /// `None` for a hole.
    pub damage: Option<Damage>,
}

pub(super) struct Solver<S: Simd> {
    data: Observed<S>,
    beliefs: Beliefs<S>,
    stencils: Grid<Stencil<S>>,
    /// The rate of random values in each cell of a patch, else zero.
    patches: Grid<f32>,
    pub rates: Rates,
    /// Whether each sweep estimates the rates again. Only the survey's do.
    is_learning: bool,
}

/// Where a solver starts.
pub(super) struct Start<S: Simd> {
    pub data: Observed<S>,
    /// The data with stuck pixels filled, if there are any.
    pub unstuck: Option<Strips<S>>,
    pub rates: Rates,
    /// Over the core, with a ring of cells for the border.
    pub patches: Option<Grid<f32>>,
    pub is_learning: bool,
}

impl<S: Simd> Solver<S> {
    pub fn settled(simd: S, start: Start<S>, options: &RestoreOptions) -> Self {
        let Start { data, unstuck, rates, patches, is_learning } = start;
        let in_patch = |row: usize, col: usize| match &patches {
            Some(cells) if row < cells.rows() && col < cells.cols() => cells[(row, col)],
            _ => 0.0,
        };
        let patches = Grid::from_fn(data.values.rows / CELL, data.values.width * LANES / CELL, in_patch);
        let outliers = rates.random + rates.shift.map_or(0.0, |shift| shift.rate);
        let beliefs = screen::screen(
            simd,
            &data,
            unstuck.as_ref().unwrap_or(&data.values),
            &patches.map(|rate| rate.max(outliers)),
        );
        drop(unstuck);
        let first_order = stencil::fit(simd, &data, &beliefs, options);
        let mut solver = Self { stencils: first_order.clone(), data, beliefs, patches, rates, is_learning };
        solver.sweep(simd, 1, None);
        if is_learning {
            shift::detect(simd, &solver.data, &solver.beliefs, &solver.stencils, &mut solver.rates);
        }
        for _ in 0..solver.rounds() {
            solver.stencils = match options.order {
                1 => stencil::fit(simd, &solver.data, &solver.beliefs, options),
                _ => refine::refine(simd, &solver.beliefs, solver.data.step, &first_order),
            };
            solver.sweep(simd, if solver.data.has_holes { 4 } else { 2 }, None);
        }
        solver
    }

    /// The denser the damage, the longer it takes to tell it from the picture.
    fn rounds(&self) -> usize {
        let usual = self.rates.total() * if self.rates.shift.is_some() { 2.0 } else { 1.0 };
        let rate = self.patches.values().iter().copied().fold(usual, f32::max);
        1 + [0.004, 0.15, 0.3].into_iter().filter(|&from| rate > from).count()
    }

    pub fn sweep(&mut self, simd: S, count: usize, guide: Option<&Guide<S>>) {
        // Only sweeps with the same rates can run together.
        let (runs, together) = if self.is_learning { (count, 1) } else { (1, count) };
        for _ in 0..runs {
            let odds = Odds::new(simd, &self.data, &self.rates, &self.patches);
            let model = Model { stencils: &self.stencils, odds: &odds, guide };
            if let Some(evidence) = sweep(simd, &self.data, &model, &mut self.beliefs, together, self.is_learning) {
                evidence.update(&mut self.rates);
            }
        }
    }

    pub fn member(&self) -> Member<'_, S> {
        Member { data: &self.data, beliefs: &self.beliefs, stencils: &self.stencils }
    }
}

/// The holes, and the outliers that move by over `least_move`. Without that, only those in patches.
#[simd]
pub(super) fn propose<S: Simd>(_: S, solver: &Solver<S>, least_move: Option<f32>) -> Vec<Proposal> {
    let is_everywhere = least_move.is_some();
    let Solver { data, beliefs, rates, patches, .. } = solver;
    let is_shifted = rates.shift.is_some_and(|shift| shift.rate > rates.random);
    let usual = if is_shifted { Damage::ConstantShift } else { Damage::RandomValued };
    let is_stuck = |value| (0..2).any(|side| rates.stuck[side] > 0.1 * rates.random && value == data.extremes[side]);
    let least_move = (least_move.unwrap_or(0.0) / data.sensitivity.sqrt()).max(0.5 * data.step);
    let mut proposals = Vec::new();
    for row in data.counted_rows.clone() {
        let near = beliefs.working.rows_around::<5>(row);
        for (col, &counted) in data.counted_cols.iter().enumerate() {
            let (observed, is_hole) = (data.values.row(row)[col], data.line.row(row)[col].simd_lt(0.0));
            // The sample may have missed the page's extremes, so the surroundings count too.
            let (low, high) = bounds(near.ring(col, 2));
            let working = near.at(col, 0, 0).max(low.min(data.extremes[0])).min(high.max(data.extremes[1]));
            let moved = (observed - working).abs() * data.seeks(observed - working);
            let is_outlier = beliefs.doubt.row(row)[col].simd_gt(CUT) & moved.simd_gt(least_move);
            let mut lanes = ((is_hole | is_outlier) & counted.simd_gt(0.0)).to_bitmask();
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                lanes &= lanes - 1;
                let col = lane * data.values.width + col;
                let kind = if is_stuck(observed[lane]) { Damage::SaltAndPepper } else { usual };
                let damage = (!is_hole.test(lane)).then_some(kind);
                if damage.is_none() || is_everywhere || patches[(row / CELL, col / CELL)] > 0.0 {
                    let (row, col) = ((row - BORDER) as u16, (col - BORDER) as u16);
                    proposals.push(Proposal { row, col, value: working[lane], damage });
                }
            }
        }
    }
    proposals
}
