//! The impulse filter, for damage so dense that a pixel's neighbours are damaged too. Detection
//! and filling then alternate, as in an EM algorithm: each sweep interpolates every pixel by the AR
//! model, and applies Bayes' rule to its residual.
//!
//! [`learn`] finds the kinds and the rates on the survey's sample, and [`repair`] applies them to a
//! tile. Lengths are shares of the page's range. Constants marked as searched come from
//! `scripts/benchmark/search.py`.

mod colour;
mod judge;
mod observed;
mod rates;
mod refine;
mod screen;
mod shift;
mod solver;
mod stencil;
mod strips;
mod stuck;
mod sweep;
#[cfg(test)]
mod tests;
mod thin;

use colour::Coincidence;
use observed::Observed;
use rates::Rates;
pub(crate) use solver::Proposal;
use solver::{Solver, Start};

use super::geometry::Area;
use super::measure::levels::Levels;
use super::options::RestoreOptions;
use crate::grid::Grid;
use crate::simd::*;

/// Channels are repaired in groups of up to this many, which help each other.
pub(crate) const CHANNELS_TOGETHER: usize = 3;
/// How often each channel is swept again with the others' help.
const COLOUR_ROUNDS: usize = 3;
/// Within this many deviations of its estimate, a pixel is noisy and no outlier.
const NOISE_SIGMAS: f32 = 3.0;

/// The rate of random values that is expected in a dense patch of an otherwise clean page.
const PATCH_RATE: f32 = 0.25;

/// The impulses of one channel of a page.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Impulses {
    rates: Rates,
    /// For each extreme, the number of such neighbours from which a pixel there belongs to the picture.
    #[cfg_attr(feature = "serde", serde(rename = "picture_company"))]
    saturated_neighbours: [f32; 2],
    #[cfg_attr(feature = "serde", serde(rename = "kinship"))]
    coincidence: Option<Coincidence>,
    /// A pixel that would move by less than this is only noisy, and stays.
    pub least_move: f32,
}

impl Impulses {
    /// Those of a patch, among noise of this deviation.
    pub fn of_patch(noise: f32) -> Self {
        let rates = Rates { random: PATCH_RATE, ..Rates::default() };
        Self {
            rates,
            saturated_neighbours: [0.0; 2],
            coincidence: None,
            least_move: NOISE_SIGMAS * noise,
        }
    }

    pub fn allow_for_noise(&mut self, deviation: f32) {
        self.least_move = NOISE_SIGMAS * deviation;
    }

    /// The share of the pixels that are hit.
    pub fn rate(&self) -> f32 {
        self.rates.total()
    }

    /// The share that is hit with values from anywhere in the range.
    pub fn random_rate(&self) -> f32 {
        self.rates.random
    }
}

/// One channel of a tile or of the sample.
pub(crate) struct Input<'a> {
    /// Normalised, with NaN in each hole.
    pub values: &'a Grid<f32>,
    pub levels: &'a Levels,
}

/// The impulses of each channel of a group, where they hit at least the share `least` of the
/// sample. Each input comes with the standard deviation of its noise, if that is normal, and each
/// result with the sample's replacements.
pub(crate) fn learn(
    level: Level,
    inputs: &[(Input, Option<f32>)],
    least: f32,
    options: &RestoreOptions,
) -> Vec<Option<(Impulses, Vec<Proposal>)>> {
    dispatch!(level, simd => learn_group(simd, inputs, least, options))
}

#[simd]
fn learn_group<S: Simd>(
    simd: S,
    inputs: &[(Input, Option<f32>)],
    least: f32,
    options: &RestoreOptions,
) -> Vec<Option<(Impulses, Vec<Proposal>)>> {
    let mut learnt = vec![None; inputs.len()];
    let mut solvers = Vec::new();
    let mut indices = Vec::new();
    for (index, &(Input { values, levels }, noise)) in inputs.iter().enumerate() {
        let Some(mut data) = Observed::new(simd, values, &Area::whole(values), levels, options)
        else {
            continue;
        };
        let mut rates = rates::measure(simd, &data, &data.values, noise);
        let stuck = rates::measure_stuck(simd, &data, rates.random);
        if rates.random + stuck[0] + stuck[1] < least {
            continue;
        }
        thin::find_lines(simd, &mut data);
        let saturated_neighbours = stuck::saturated_neighbours(simd, &data, stuck);
        let unstuck = stuck::filled(simd, &mut data, stuck, saturated_neighbours);
        if let Some(unstuck) = &unstuck {
            rates = Rates { stuck, ..rates::measure(simd, &data, unstuck, noise) };
        }
        solvers.push(Solver::settled(
            simd,
            Start { data, unstuck, rates, is_learning: true },
            options,
        ));
        indices.push((index, saturated_neighbours));
    }
    let coincidences = help_each_other(simd, &mut solvers, None);
    for (((index, saturated_neighbours), solver), coincidence) in
        indices.into_iter().zip(solvers).zip(coincidences)
    {
        let impulses =
            Impulses { rates: solver.rates, saturated_neighbours, coincidence, least_move: 0.0 };
        learnt[index] = (impulses.rate() > 0.5 * least)
            .then(|| (impulses, solver::propose(simd, &solver, 0.0, false)));
    }
    learnt
}

/// One channel of a tile that is to be repaired.
pub(crate) struct Task<'a> {
    pub input: Input<'a>,
    pub impulses: Impulses,
    /// Whether the pixels that are kept in doubt are listed too.
    pub lists_probabilities: bool,
}

/// The replacements in the `core` of each channel of a group.
pub(crate) fn repair(
    level: Level,
    tasks: &[Task],
    core: &Area,
    options: &RestoreOptions,
) -> Vec<Vec<Proposal>> {
    dispatch!(level, simd => repair_group(simd, tasks, core, options))
}

#[simd]
fn repair_group<S: Simd>(
    simd: S,
    tasks: &[Task],
    core: &Area,
    options: &RestoreOptions,
) -> Vec<Vec<Proposal>> {
    let mut solvers = Vec::new();
    let mut coincidences = Vec::new();
    let mut indices = Vec::new();
    for (index, task) in tasks.iter().enumerate() {
        let Some(mut data) =
            Observed::new(simd, task.input.values, core, task.input.levels, options)
        else {
            continue;
        };
        let Impulses { rates, saturated_neighbours, coincidence, .. } = task.impulses;
        thin::find_lines(simd, &mut data);
        let unstuck = stuck::filled(simd, &mut data, rates.stuck, saturated_neighbours);
        let start = Start { data, unstuck, rates, is_learning: false };
        solvers.push(Solver::settled(simd, start, options));
        coincidences.push(coincidence);
        indices.push(index);
    }
    help_each_other(simd, &mut solvers, Some(&coincidences));
    let mut proposals: Vec<_> = tasks.iter().map(|_| Vec::new()).collect();
    for (index, solver) in indices.into_iter().zip(&solvers) {
        proposals[index] = solver::propose(
            simd,
            solver,
            tasks[index].impulses.least_move,
            tasks[index].lists_probabilities,
        );
    }
    proposals
}

/// Sweeps each channel again with the others' help, and returns how they go together unless that is
/// `known`.
fn help_each_other<S: Simd>(
    simd: S,
    solvers: &mut [Solver<S>],
    known: Option<&[Option<Coincidence>]>,
) -> Vec<Option<Coincidence>> {
    let mut coincidences = vec![None; solvers.len()];
    if solvers.len() < 2 {
        return coincidences;
    }
    for _ in 0..COLOUR_ROUNDS {
        for index in 0..solvers.len() {
            let mut members: Vec<_> = solvers.iter().map(Solver::member).collect();
            let member = members.remove(index);
            let others = [members.first(), members.get(1)];
            coincidences[index] = known
                .map_or_else(|| colour::coincidence(simd, &member, others), |known| known[index]);
            if let Some(guide) = coincidences[index]
                .map(|coincidence| colour::guide(simd, &member, others, coincidence))
            {
                solvers[index].sweep(simd, Some(&guide), 1);
            }
        }
    }
    coincidences
}
