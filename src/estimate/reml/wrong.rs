//! Finding wrong plots, one at a time, by the error of predicting each from all others.

use super::equations::first_lane;
use super::variances::{Problem, State};
use crate::estimate::tails::student_tails;

/// The chance that a good trial loses a plot.
const ALARM: f64 = 0.05;
/// With fewer residual degrees of freedom, no plot is judged.
const FEWEST_DEGREES: usize = 5;
/// One plot in this many may go before the variances are estimated again.
const PLOTS_A_REFIT: usize = 200;
/// Below this share of the sum of squares, what is left of it is lost to rounding.
const LEAST_LEFT: f64 = 1e-6;

/// The plots that are to go, and the share of the sum of squares that is left without them.
pub(super) fn find(problem: &Problem, state: &State) -> (Vec<usize>, f64) {
    let spatial = &state.equations.spatial;
    let precisions = &state.slopes.precisions;
    let (mut weights, mut projections) =
        (first_lane(&state.solved.weights), state.slopes.projections.clone());
    let (mut squares, mut gone) = (state.squares, Vec::<(usize, Vec<f64>)>::new());
    // The values are centred, so this is each plot against its neighbours if all varieties were alike.
    let unexplained = spatial.weights(&spatial.field(problem.values.clone()));
    let surprise = |plot: usize| unexplained[plot][0].abs() / precisions[plot].sqrt();
    let most = (problem.lattice.plots().count() / PLOTS_A_REFIT).max(1);
    while gone.len() < most && squares > LEAST_LEFT * state.squares {
        // Nothing predicts the only plot of a variety.
        let testable =
            problem.lattice.plots().filter(|&plot| projections[plot] > 1e-6 * precisions[plot]);
        let share = |plot: usize| weights[plot].powi(2) / projections[plot];
        let largest = testable.clone().map(share).fold(0.0, f64::max);
        // The two plots of a variety tie. The one that is further from its neighbours goes.
        let tied = testable.clone().filter(|&plot| share(plot) >= largest * (1.0 - 1e-6));
        let Some(worst) = tied.max_by(|&a, &b| surprise(a).total_cmp(&surprise(b))) else { break };
        let degrees = problem.residual_degrees() - gone.len();
        let t = (largest * (degrees - 1) as f64 / (squares - largest).max(0.0)).sqrt();
        let is_wrong = degrees >= FEWEST_DEGREES
            && student_tails(t, (degrees - 1) as f64) * (testable.count() as f64) < ALARM;
        if !is_wrong {
            break;
        }
        // Leaving a plot out takes one rank from P.
        let mut column = first_lane(&problem.projection_of(state, worst));
        for (plot, earlier) in &gone {
            let factor = earlier[worst] / earlier[*plot];
            column.iter_mut().zip(earlier).for_each(|(entry, other)| *entry -= factor * other);
        }
        let pull = weights[worst] / column[worst];
        for (cell, entry) in column.iter().enumerate() {
            weights[cell] -= pull * entry;
            projections[cell] -= entry * entry / column[worst];
        }
        squares -= largest;
        gone.push((worst, column));
    }
    (gone.into_iter().map(|(plot, _)| plot).collect(), squares / state.squares)
}
