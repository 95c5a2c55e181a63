//! Inpainting by kriging under a local AR-2D model of 30 lags.
//!
//! Each cell of 8×8 pixels near a hole gets a model from the data around it. The fill is then the
//! conditional mean: the values that leave the smallest residuals, forwards and backwards (Janssen,
//! Veldhuis and Vries, 1986; Kokaram, 1998). A texture is a draw from the conditional distribution,
//! made by giving those residuals random targets (Papandreou and Yuille, 2010).
//!
//! All colours share one model, so a fill mixes the colours around it and makes no new hue.

mod bounds;
mod cell;
mod fit;
mod innovations;
mod membrane;
mod models;
mod problem;
mod solver;

use bounds::Bounds;
pub(crate) use cell::CELL;
use cell::{DIRECTIONS, combined, patch, residuals, trust};
use fit::CellModel;
use innovations::{Covariance, Regression};
use models::{covariances, fit_models};
pub(crate) use problem::POOLED_CELLS;
use problem::{Problem, pixels};
use solver::{Equations, Scratch};

use crate::estimate::Estimator;
use crate::grid::{Grid, Place};
use crate::simd::*;

/// The innovations beside a hole hold some of its damage, and too rough a fill shows more than one
/// that is too smooth.
const TEXTURE_STRENGTH: f32 = 0.9;
/// The iterations end once the next step would be about this small: its mean square, in variances of
/// the innovations. A texture's own randomness hides far more.
const TOLERANCE: f64 = 5e-5;
const TEXTURE_TOLERANCE: f64 = 2e-3;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub level: Level,
    /// Whether only the three lags of the papers' model are used.
    pub is_first_order: bool,
    /// For a texture, the estimator of its model. `None` gives the best estimate.
    pub texture: Option<Estimator>,
    /// No variance of the innovations is taken to be smaller.
    pub floor: f32,
    /// The planes' first cell, counted in the page, and a number that is theirs alone. Both seed the
    /// texture.
    pub origin: Place,
    pub stream: u64,
}

/// Fills the `wanted` pixels of up to three channels. All that is not known is NaN, and what is not
/// wanted stays so.
pub(crate) fn fill(planes: &mut [Grid<f32>], wanted: &[Grid<bool>], settings: Settings) {
    if planes.iter().any(|plane| plane.values().iter().all(|value| value.is_nan())) {
        // A channel without data cannot be filled, and must not keep the others from it.
        if planes.len() > 1 {
            for (plane, wanted) in planes.chunks_mut(1).zip(wanted.chunks(1)) {
                fill(plane, wanted, settings);
            }
        }
        return;
    }
    let mut problem = Problem::new(planes, wanted, settings);
    solve(&mut problem);
    for ((plane, wanted), solved) in planes.iter_mut().zip(wanted).zip(&problem.planes) {
        for (row, col) in wanted.places_where(|&is_wanted| is_wanted) {
            plane[(row, col)] = solved[(row + CELL, col + CELL)];
        }
    }
}

/// What the data around the holes say, for each of the problem's active cells.
struct Fits {
    models: Vec<CellModel>,
    /// Of the channels' innovations. Only a texture needs them, and a channel that follows another.
    covariances: Option<Vec<Covariance>>,
    /// Each cell's place in those lists.
    index_of: Grid<usize>,
    /// The deviation of each cell's innovations, or NaN where a fill has noise of its own.
    noise: Grid<f32>,
}

impl Fits {
    fn new(problem: &Problem) -> Self {
        let Settings { level, texture, .. } = problem.settings;
        let share = 1.0 / problem.planes.len() as f32;
        let brightness = Grid::weighted_sum(problem.planes.iter().map(|plane| (plane, share)));
        let mut models = dispatch!(level, simd => fit_models(simd, problem, &brightness, None));
        if texture.is_some_and(|estimator| estimator != Estimator::Ls) {
            models =
                dispatch!(level, simd => fit_models(simd, problem, &brightness, Some(&models)));
        }
        let holes_differ = problem.wanted.iter().any(|wanted| *wanted != problem.wanted[0]);
        let covariances = (texture.is_some() || holes_differ)
            .then(|| dispatch!(level, simd => covariances(simd, problem, &brightness, &models)));
        let (mut index_of, mut noise) =
            (problem.depths.map(|_| 0), problem.depths.map(|_| f32::NAN));
        for (index, &cell) in problem.active.iter().enumerate() {
            index_of[cell] = index;
            if covariances.is_none() {
                noise[cell] = models[index].variance.sqrt();
            }
        }
        Self { models, covariances, index_of, noise }
    }
}

fn solve(problem: &mut Problem) {
    let fits = Fits::new(problem);
    let tolerance = if problem.settings.texture.is_some() { TEXTURE_TOLERANCE } else { TOLERANCE };
    let mut scratch = Scratch::like(&problem.planes[0], tolerance);
    let mut bounds = Bounds::like(&problem.depths);
    let mut is_waiting = problem.depths.map(|_| false);
    problem.active.iter().for_each(|&cell| is_waiting[cell] = true);
    for start in problem.active.clone() {
        let cells = is_waiting.take_connected(start);
        if !cells.is_empty() {
            solve_hole(problem, &fits, &cells, &mut scratch, &mut bounds);
        }
    }
}

/// Starts a cell of a channel from what its guide has gained on the first guess.
fn follow_guide(
    problem: &mut Problem,
    [channel, guide]: [usize; 2],
    cell: Place,
    first_guess: &[f32],
    slope: f32,
) {
    for (place, guess) in pixels(cell).zip(first_guess) {
        if problem.wanted[channel][place] {
            let gain = problem.planes[guide][place] - guess;
            problem.planes[channel][place] += slope * gain;
        }
    }
}

/// Fills some connected cells. The channel that lacks least goes first, and then guides the others.
fn solve_hole(
    problem: &mut Problem,
    fits: &Fits,
    cells: &[Place],
    scratch: &mut Scratch,
    bounds: &mut Bounds,
) {
    let level = problem.settings.level;
    let of_cell = |&cell: &Place| dispatch!(level, simd => equations(simd, problem, cell, &fits.models[fits.index_of[cell]]));
    let mut equations: Vec<_> = cells.iter().map(of_cell).collect();
    let mut channels: Vec<_> = (0..problem.planes.len())
        .map(|channel| (channel, problem.unknowns(channel, cells)))
        .collect();
    channels.sort_by_key(|(_, unknowns)| unknowns.len());
    let first = channels[0].0;
    let mut first_guess = Vec::new();
    if fits.covariances.is_some() {
        let places = cells.iter().flat_map(|&cell| pixels(cell));
        first_guess.extend(places.map(|place| problem.planes[first][place]));
    }
    for (channel, unknowns) in channels.into_iter().filter(|(_, unknowns)| !unknowns.is_empty()) {
        bounds.measure(problem, channel, cells, &fits.noise);
        if let Some(covariances) = &fits.covariances {
            let guide = (channel != first).then_some(first);
            for (of_cell, guessed) in equations.iter_mut().zip(first_guess.chunks(CELL * CELL)) {
                let regression =
                    covariances[fits.index_of[of_cell.cell]].regression(channel, guide);
                if guide.is_some() {
                    follow_guide(
                        problem,
                        [channel, first],
                        of_cell.cell,
                        guessed,
                        regression.slope,
                    );
                }
                dispatch!(level, simd => set_targets(simd, problem, of_cell, channel, guide, regression));
            }
        }
        scratch.solve(level, &equations, &unknowns, &mut problem.planes[channel]);
        bounds.hold(&mut problem.planes[channel], &unknowns);
    }
}

#[simd]
fn equations<S: Simd>(simd: S, problem: &Problem, cell: Place, model: &CellModel) -> Equations {
    let mut weights = [[[0.0; CELL]; CELL]; 2];
    for (weights, direction) in weights.iter_mut().zip(DIRECTIONS) {
        let trust = trust(simd, &patch(&problem.is_fixed_guess, cell), direction);
        *weights = combined(trust, &trust, |trust, _| trust.max(0.02) / model.variance);
    }
    Equations { cell, filter: model.filter, weights, targets: [[[0.0; CELL]; CELL]; 2] }
}

/// A channel's residuals should follow those of its guide, and for a texture also a random draw.
#[simd]
fn set_targets<S: Simd>(
    simd: S,
    problem: &Problem,
    equations: &mut Equations,
    channel: usize,
    guide: Option<usize>,
    Regression { slope, deviation }: Regression,
) {
    let Settings { texture, origin, stream, .. } = problem.settings;
    let Equations { cell, filter, targets, .. } = equations;
    *targets = [[[0.0; CELL]; CELL]; 2];
    if texture.is_some() {
        let draws =
            innovations::draws((origin.0 + cell.0, origin.1 + cell.1), stream + channel as u64);
        // Each pixel has two equations, and their mean would halve the variance.
        let size = std::f32::consts::SQRT_2 * TEXTURE_STRENGTH * deviation;
        *targets = draws.map(|draws| combined(draws, &draws, |draw, _| size * draw));
    }
    let Some(guide) = guide else { return };
    for (targets, direction) in targets.iter_mut().zip(DIRECTIONS) {
        let guiding = residuals(simd, &patch(&problem.planes[guide], *cell), filter, direction);
        *targets = combined(*targets, &guiding, |target, residual| target + slope * residual);
    }
}
