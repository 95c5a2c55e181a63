//! The order of the steps for one channel: screen, fit, and then sweep and refine by turns.

use super::colour::{Guide, Member};
use super::judge::{Odds, calibrated};
use super::observed::{BORDER, Beliefs, Observed};
use super::rates::Rates;
use super::stencil::{self, Stencil};
use super::strips::{Strips, bounds};
use super::sweep::{SweepModel, sweep};
use super::{refine, screen, shift};
use crate::grid::Grid;
use crate::restore::damage::Damage;
use crate::restore::options::RestoreOptions;
use crate::simd::*;

/// The probability of damage from which a pixel is replaced.
const CUT: f32 = 0.3; // searched
/// A smaller probability is reported as zero.
const LEAST_LISTED: f32 = 0.02;

/// A replacement, at a place counted from the corner of the core.
#[derive(Clone)]
pub(crate) struct Proposal {
    pub row: u16,
    pub col: u16,
    /// NaN for a pixel that is kept.
    pub value: f32,
    /// `None` for a hole.
    pub damage: Option<Damage>,
    /// Of damage. It is calibrated only where probabilities are listed.
    pub probability: f32,
}

pub(super) struct Solver<S: Simd> {
    data: Observed<S>,
    beliefs: Beliefs<S>,
    stencils: Grid<Stencil<S>>,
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
    pub is_learning: bool,
}

impl<S: Simd> Solver<S> {
    pub fn settled(simd: S, start: Start<S>, options: &RestoreOptions) -> Self {
        let Start { data, unstuck, rates, is_learning } = start;
        let outliers = rates.random + rates.shift.map_or(0.0, |shift| shift.rate);
        let beliefs =
            screen::screen(simd, &data, unstuck.as_ref().unwrap_or(&data.values), outliers);
        drop(unstuck);
        // Under moderate damage the screen leaves enough to refine on, and a second round follows.
        let is_plain = !is_learning && !data.has_holes && rates.shift.is_none();
        let refines_at_once = options.order != 1 && rounds(&rates) == 2 && is_plain;
        // The less the fits are used as they are, the fewer blocks serve as well as all.
        let stride = match options.order {
            1 => 1,
            _ if refines_at_once => 4,
            _ => 2,
        };
        let first_order = stencil::fit(simd, &data, &beliefs, options, stride);
        let mut solver = Self { stencils: first_order.clone(), data, beliefs, rates, is_learning };
        if !refines_at_once {
            solver.sweep(simd, None, 1);
        }
        if is_learning {
            shift::detect(simd, &solver.data, &solver.beliefs, &solver.stencils, &mut solver.rates);
        }
        for _ in 0..rounds(&solver.rates) {
            solver.stencils = match options.order {
                1 => stencil::fit(simd, &solver.data, &solver.beliefs, options, 1),
                _ => refine::refine(simd, &solver.beliefs, solver.data.step, &first_order),
            };
            solver.sweep(simd, None, if solver.data.has_holes { 4 } else { 2 });
        }
        solver
    }

    pub fn sweep(&mut self, simd: S, guide: Option<&Guide<S>>, times: usize) {
        let Self { data, beliefs, stencils, rates, is_learning } = self;
        // While the rates are learnt, each sweep waits for those of the one before.
        let together = if *is_learning { 1 } else { times };
        for _ in 0..times / together {
            let model = SweepModel { stencils, odds: &Odds::new(data, rates), guide };
            if let Some(evidence) = sweep(simd, (data, &model), beliefs, together, *is_learning) {
                evidence.update(rates);
            }
        }
    }

    pub fn member(&self) -> Member<'_, S> {
        Member { data: &self.data, beliefs: &self.beliefs, stencils: &self.stencils }
    }
}

/// The denser the damage, the longer it takes to tell it from the picture.
fn rounds(rates: &Rates) -> usize {
    let rate = rates.total() * if rates.shift.is_some() { 2.0 } else { 1.0 };
    1 + [0.004, 0.15, 0.3].into_iter().filter(|&from| rate > from).count()
}

/// The holes, and the outliers that move by over `least_move`.
#[simd]
pub(super) fn propose<S: Simd>(
    _: S,
    solver: &Solver<S>,
    least_move: f32,
    lists_probabilities: bool,
) -> Vec<Proposal> {
    let Solver { data, beliefs, rates, .. } = solver;
    let listed = if lists_probabilities { LEAST_LISTED } else { f32::MAX };
    let is_shifted = rates.shift.is_some_and(|shift| shift.rate > rates.random);
    let usual = if is_shifted { Damage::ConstantShift } else { Damage::RandomValued };
    let stuck_value = |side: usize| {
        if rates.stuck[side] > 0.1 * rates.random { data.extremes[side] } else { f32::NAN }
    };
    let stuck_values = [0, 1].map(stuck_value);
    let [lowest, highest] = data.extremes;
    let least_move = (least_move / data.sensitivity.sqrt()).max(0.5 * data.step);
    let pixels = data.counted_rows.len() * data.values.width * LANES;
    let mut proposals = Vec::with_capacity((1.25 * rates.total() * pixels as f32) as usize);
    for row in data.counted_rows.clone() {
        let near = beliefs.working.rows_around::<5>(row);
        let observations = data.values.row(row);
        let lines = data.line.row(row);
        let p_damaged_row = beliefs.p_damaged.row(row);
        for (col, &counted) in data.counted_cols.iter().enumerate() {
            let observed = observations[col];
            let mut working = near.at(col, 0, 0);
            if (working.simd_lt(lowest) | working.simd_gt(highest)).any_true() {
                // The sample may have missed the page's extremes, so the surroundings count too.
                let (low, high) = bounds(near.ring(col, 2));
                working = working.max(low.min(lowest)).min(high.max(highest));
            }
            let moved = (observed - working).abs() * data.seeks(observed - working);
            let outliers =
                (p_damaged_row[col].simd_gt(CUT) & moved.simd_gt(least_move)).to_bitmask();
            let holes = lines[col].simd_lt(0.0).to_bitmask();
            let stuck = (observed.simd_eq(stuck_values[0]) | observed.simd_eq(stuck_values[1]))
                .to_bitmask();
            let listed_lanes = p_damaged_row[col].simd_gt(listed).to_bitmask();
            for lane in
                set_lanes((holes | outliers | listed_lanes) & counted.simd_gt(0.0).to_bitmask())
            {
                let kind = if stuck >> lane & 1 == 1 { Damage::SaltAndPepper } else { usual };
                let probability = match lists_probabilities {
                    true if moved[lane] < 0.5 * data.step => 0.0,
                    true => calibrated(p_damaged_row[col][lane], kind == Damage::SaltAndPepper),
                    false => p_damaged_row[col][lane],
                };
                proposals.push(Proposal {
                    row: (row - BORDER) as u16,
                    col: (lane * data.values.width + col - BORDER) as u16,
                    value: if (holes | outliers) >> lane & 1 == 1 {
                        working[lane]
                    } else {
                        f32::NAN
                    },
                    damage: (holes >> lane & 1 == 0).then_some(kind),
                    probability,
                });
            }
        }
    }
    proposals
}
