//! Tests that need the solvers' insides. Those of the public behaviour are in `tests/library`.

use super::batch::{Effort, Plan, fit_windows};
use super::*;
use crate::grid::Grid;
use crate::model::Lag;
use crate::model::Model;
use crate::robust::loss::Psi;
use crate::robust::loss::rho;
use crate::simd::Level;
use crate::simulate::{Contamination, SimulateOptions, contaminate, simulate};

pub(super) fn contaminated_field(size: usize, seed: u64) -> Plane {
    let model = Model::first_order(0.4, 0.3, 0.1).unwrap();
    let field =
        simulate(&model, size, size, &SimulateOptions { seed, ..Default::default() }).unwrap();
    contaminate(&field, &Contamination::AddNormal { scale: 7.0 }, 0.05, seed).unwrap().plane
}

fn about_zero(estimator: Estimator) -> FitOptions {
    FitOptions { estimator, mean: Some(0.0), ..Default::default() }
}

#[test]
fn the_batch_solver_agrees_with_the_precise_one() {
    let (side, mut field) = (32, contaminated_field(160, 3));
    field[(40, 40)] = f64::NAN;
    // The batch solver does not look for wrong values on a window's border.
    for place in field
        .map(|_| ())
        .places_where(|()| true)
        .filter(|&(row, col)| row % side == 0 || (col + 1) % side < 2)
    {
        field[place] = field[place].clamp(-2.0, 2.0);
    }
    let corners = Grid::from_fn(5, 5, |row, col| (row * side, col * side));
    for &estimator in Estimator::ALL {
        let plan = Plan {
            estimator,
            effort: Effort::FULL,
            rows: side,
            cols: side,
            step: 0.0,
            ridge: 0.0,
            centred: false,
            mirrored: true,
        };
        let batch =
            fit_windows(Level::new(), &field.map(|&value| value as f32), corners.values(), &plan);
        let mut distances = Vec::new();
        for (&(top, left), fits) in corners.values().iter().zip(batch.chunks(2)) {
            let mirrored =
                Grid::from_fn(side, side, |row, col| field[(top + row, left + side - 1 - col)]);
            for (window, fit) in [field.crop(top, left, side, side), mirrored].iter().zip(fits) {
                let precise =
                    super::fit(window, &about_zero(estimator)).unwrap().model().coefficients;
                distances.push(
                    precise
                        .iter()
                        .zip(fit.phi)
                        .map(|(a, b)| (a - f64::from(b)).abs())
                        .fold(0.0, f64::max),
                );
            }
        }
        distances.sort_by(f64::total_cmp);
        // A standard error here is about 0.03. BMM's loss has local minima, so a window can end in
        // another one.
        let (typical, worst) = match estimator {
            Estimator::Ls => (1e-5, 1e-5),
            Estimator::Bmm => (2e-3, 0.05),
            _ => (1e-3, 0.02),
        };
        assert!(distances[25] < typical && distances[49] < worst, "{estimator:?}: {distances:?}");
    }
}

#[test]
fn the_fast_form_of_ra_solves_the_double_sum_equations() {
    // With the border at the mean, the recursion starts from zeros as the double sum does.
    let (size, field) = (14, contaminated_field(14, 1));
    let field = Grid::from_fn(
        size,
        size,
        |row, col| if row.min(col) == 0 { 0.0 } else { field[(row, col)] },
    );
    for (psi, score) in [
        (Psi::Bisquare, RaScore::Mallows),
        (Psi::Huber, RaScore::Mallows),
        (Psi::Huber, RaScore::Hampel),
    ] {
        let fit = fit(&field, &FitOptions { psi, score, ..about_zero(Estimator::Ra) }).unwrap();
        let model = fit.model();
        let response = model.impulse_response(size, size);
        let prediction = |row: usize, col: usize| {
            model
                .terms()
                .map(|(lag, phi)| phi * field[(row - lag.rows, col - lag.cols)])
                .sum::<f64>()
        };
        let u = |row, col| (field[(row, col)] - prediction(row, col)) / fit.scale;
        let join = |u: f64, v: f64| {
            if score == RaScore::Mallows { psi.value(u) * psi.value(v) } else { psi.value(u * v) }
        };
        let places = || crate::grid::places(size, size);
        for lag in Lag::FIRST_ORDER {
            let autocovariance = |down: usize, right: usize| -> f64 {
                places()
                    .filter(|&(row, col)| row > down && col > right)
                    .map(|(row, col)| join(u(row, col), u(row - down, col - right)))
                    .sum()
            };
            let sum: f64 = places()
                .map(|(down, right)| {
                    response[(down, right)] * autocovariance(down + lag.rows, right + lag.cols)
                })
                .sum();
            // At other coefficients the sum is of the order of the window's side.
            assert!(fit.converged && sum.abs() < 1e-4, "{psi:?} {score:?} {lag}: {sum}");
        }
    }
}

#[test]
fn bmm_ends_at_a_minimum_of_the_loss_of_a_naive_bip_recursion() {
    let field = contaminated_field(40, 2);
    let field =
        Grid::from_fn(40, 40, |row, col| if row.min(col) == 0 { 0.0 } else { field[(row, col)] });
    let fit = fit(&field, &about_zero(Estimator::Bmm)).unwrap();
    assert_eq!(fit.branch, Some(Branch::Bip));
    let loss = |phi: &[f64]| {
        let (mut cleaned, mut sum) = (field.clone(), 0.0);
        for (row, col) in (1..40).flat_map(|row| (1..40).map(move |col| (row, col))) {
            let prediction = phi[0] * cleaned[(row - 1, col)]
                + phi[1] * cleaned[(row, col - 1)]
                + phi[2] * cleaned[(row - 1, col - 1)];
            let u = (field[(row, col)] - prediction) / fit.scale;
            cleaned[(row, col)] = prediction + fit.scale * (rho(u + 1e-6) - rho(u - 1e-6)) / 2e-6;
            sum += rho(u);
        }
        sum
    };
    let best = fit.model().coefficients;
    for (index, nudge) in (0..3).flat_map(|index| [(index, -2e-3), (index, 2e-3)]) {
        let mut other = best.clone();
        other[index] += nudge;
        assert!(loss(&other) > loss(&best));
    }
}
