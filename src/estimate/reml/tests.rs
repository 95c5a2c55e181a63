//! The banded algebra against the textbook formulas on dense matrices.

use nalgebra::{DMatrix, DVector};

use super::equations::first_lane;
use super::*;
use crate::estimate::options::Estimator;
use crate::grid::Grid;

const SHAPE: [usize; 2] = [9, 5];

/// Twenty varieties, three blocks and some gaps.
fn trial() -> (Plane, FitOptions) {
    let [rows, cols] = SHAPE;
    let model = crate::Model::first_order(0.6, 0.5, -0.3).unwrap();
    let mut plane = crate::simulate(&model, rows, cols, &Default::default()).unwrap();
    [(0, 0), (4, 2), (4, 3)].into_iter().for_each(|gap| plane[gap] = f64::NAN);
    let levels = |level: fn(usize) -> usize| {
        Grid::from_fn(rows, cols, |row, col| Some(level(row * cols + col).to_string()))
    };
    let terms = vec![
        Term::Factor("variety".into(), levels(|cell| cell * 7 % 20)),
        Term::Random("block".into(), levels(|cell| cell / 15)),
    ];
    (plane, FitOptions::default().estimator(Estimator::Reml).terms(terms))
}

/// The covariance of the plots, and their fixed regressors.
fn dense(plots: &[usize], theta: &DVector<f64>) -> [DMatrix<f64>; 2] {
    let entry = |a: usize, b: usize| {
        let (a, b) = (plots[a], plots[b]);
        let apart = [(a / 5).abs_diff(b / 5), (a % 5).abs_diff(b % 5)].map(|steps| steps as i32);
        theta[2] * theta[0].powi(apart[0]) * theta[1].powi(apart[1])
            + theta[3] * f64::from(a == b)
            + theta[4] * f64::from(a / 15 == b / 15)
    };
    let regressor =
        |plot: usize, column: usize| f64::from(column == 0 || plots[plot] * 7 % 20 == column);
    [
        DMatrix::from_fn(plots.len(), plots.len(), entry),
        DMatrix::from_fn(plots.len(), 20, regressor),
    ]
}

#[test]
fn the_deviance_its_derivatives_and_the_inflated_covariance_are_the_dense_ones() {
    let (plane, options) = trial();
    let lattice = Lattice {
        shape: SHAPE,
        is_observed: plane.values().iter().map(|value| value.is_finite()).collect(),
    };
    let regressors =
        Regressors::new(&Design::new(&plane, &options).unwrap(), &Vec::from_iter(0..45));
    let values = lattice.observed(alone(plane.values().iter().copied()));
    let problem = Problem {
        lattice: &lattice,
        regressors: &regressors,
        values,
        has_nugget: true,
        meter: &Meter::default(),
    };
    let plots: Vec<_> = lattice.plots().collect();
    let y = DVector::from_iterator(plots.len(), plots.iter().map(|&plot| plane.values()[plot]));
    for theta in [[0.6, -0.3, 1.2, 0.4, 0.3], [0.95, 0.9, 2.0, 1e-8, 1e-6]]
        .map(|row| DVector::from_row_slice(&row))
    {
        let [v, x] = dense(&plots, &theta);
        let inverse = v.clone().try_inverse().unwrap();
        let plain = (x.transpose() * &inverse * &x).try_inverse().unwrap();
        let pull = &inverse * &x * &plain;
        let p = &inverse - &pull * x.transpose() * &inverse;
        let slope = |index: usize| {
            let nudge = DVector::from_fn(5, |at, _| 1e-6 * f64::from(at == index));
            (&dense(&plots, &(&theta + &nudge))[0] - &dense(&plots, &(&theta - &nudge))[0]) / 2e-6
        };
        let (state, r) = (problem.state(theta.clone()).unwrap(), &p * &y);
        let assert_near = |found: f64, expected: f64| {
            assert!((found - expected).abs() < 1e-4 * (1.0 + expected.abs()), "{found} {expected}");
        };
        assert_near(state.deviance, v.determinant().ln() - plain.determinant().ln() + y.dot(&r));
        for (a, b) in crate::grid::places(5, 5) {
            assert_near(
                state.slopes.gradient[a],
                (&p * slope(a)).trace() - r.dot(&(slope(a) * &r)),
            );
            assert_near(
                state.slopes.information[(a, b)],
                (slope(a) * &r).dot(&(&p * slope(b) * &r)),
            );
        }
        plots
            .iter()
            .enumerate()
            .for_each(|(at, &plot)| assert_near(state.slopes.projections[plot], p[(at, at)]));

        let spatial = dense(
            &plots,
            &theta.map_with_location(|index, _, value| if index == 4 { 0.0 } else { value }),
        );
        let white = first_lane(&state.equations.spatial.whitened(&problem.values));
        let expected = y.dot(&(spatial[0].clone().try_inverse().unwrap() * &y));
        assert!(
            (white.iter().map(|value| value * value).sum::<f64>() / expected - 1.0).abs() < 0.01
        );

        let uncertainty =
            DMatrix::from_fn(5, 2, |row, col| 0.01 * (1 + row + 3 * col * row) as f64);
        let inflated = uncertainty.column_iter().fold(plain, |sum, change| {
            let moved =
                (0..5).map(|index| slope(index) * change[index]).sum::<DMatrix<f64>>() * &pull;
            sum + 2.0 * moved.transpose() * &p * &moved
        });
        let variances = Variances { state, uncertainty, is_least: Vec::new(), converged: true };
        let effects = means::Effects::new(&variances, 22);
        crate::grid::places(20, 20)
            .for_each(|at| assert_near(effects.covariance[at], inflated[at]));
    }
}

/// Three doses on twelve main plots in four blocks, with four varieties in each, and no spatial effect. The
/// variances and the degrees of freedom are those of R's lmerTest 3.1.3, for
/// `lmer(y ~ dose + variety + (1|block) + (1|main))`.
#[test]
fn a_split_plot_has_the_degrees_of_freedom_of_lmertest() {
    let gaps = [0, 1, 2, 3, 4, 17, 40, 41, 42, 77, 90];
    for (gaps, [nugget, block, main], expected) in [
        (&[][..], [0.528_708, 4.393_778, 2.924_259], [6.0, 81.0, 5.3637]),
        (&gaps[..], [0.518_569, 4.281_499, 2.745_067], [6.0411, 70.078, 5.3658]),
    ] {
        let sine = |number: usize| (number as f64).sin();
        let plane = Plane::from_fn(12, 8, |main, col| match 8 * main + col {
            plot if gaps.contains(&plot) => f64::NAN,
            plot => 2.0 * sine(main * main) + 3.0 * sine(5 * (main / 3)) + sine(plot * plot),
        });
        let levels = |level: fn(usize, usize) -> usize| {
            Grid::from_fn(12, 8, |row, col| Some(level(row, col).to_string()))
        };
        let terms = vec![
            Term::Factor("dose".into(), levels(|row, _| row % 3)),
            Term::Factor("variety".into(), levels(|_, col| col % 4)),
            Term::Random("block".into(), levels(|row, _| row / 3)),
            Term::Random("main".into(), levels(|row, _| row)),
        ];
        let options = FitOptions::default().estimator(Estimator::Reml).terms(terms);
        let design = Design::new(&plane, &options).unwrap();
        let is_observed = plane.values().iter().map(|value| value.is_finite()).collect();
        let lattice = Lattice { shape: [12, 8], is_observed };
        let problem = Problem {
            lattice: &lattice,
            regressors: &Regressors::new(&design, &Vec::from_iter(0..96)),
            values: lattice.observed(alone(plane.values().iter().copied())),
            has_nugget: true,
            meter: &Meter::default(),
        };
        let state = problem.state(vec![0.0, 0.0, 1e-6, nugget, block, main].into()).unwrap();
        let uncertainty = state.uncertainty(&vec![0.0, 0.0, 0.0, 1.0, 1.0, 1.0].into());
        let variances = Variances { state, uncertainty, is_least: Vec::new(), converged: true };
        let effects = means::Effects::new(&variances, problem.residual_degrees());
        let plots: Vec<_> = lattice.plots().collect();
        let of_test = |factor| effects.of_factor(&design, factor, &plots, (0.0, 1.0));
        let [dose, variety] =
            [0, 1].map(|index| of_test(&design.factors[index]).denominator_degrees);
        // lmerTest takes the observed information, and we the average one.
        for (found, expected) in
            [dose, variety, effects.effect_degrees()[0]].into_iter().zip(expected)
        {
            assert!((found / expected - 1.0).abs() < 0.01, "{found}, not {expected}");
        }
    }
}

/// Without spatial effect, the test of a balanced split plot is that of an analysis of variance of the main
/// plots' means.
#[test]
fn a_spatial_effect_that_is_not_there_does_not_stand_in_for_the_main_plots() {
    use rand::{Rng, SeedableRng};
    let levels =
        |level: fn(usize) -> usize| Grid::from_fn(12, 8, |row, _| Some(level(row).to_string()));
    let terms = vec![
        Term::Factor("dose".into(), levels(|row| row % 3)),
        Term::Random("main".into(), levels(|row| row)),
    ];
    let options = FitOptions::default().estimator(Estimator::Reml).terms(terms);
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let mut agreeing = 0;
    for _ in 0..30 {
        let mains: Vec<_> = (0..12).map(|_| 2.0 * normal()).collect();
        let plane = Plane::from_fn(12, 8, |row, _| mains[row] + normal());
        let main = |row: usize| plane.row(row).iter().sum::<f64>() / 8.0;
        let dose = |level: usize| (level..12).step_by(3).map(main).sum::<f64>() / 4.0;
        let mean = (0..3).map(dose).sum::<f64>() / 3.0;
        let between = (0..3).map(|level| 4.0 * (dose(level) - mean).powi(2)).sum::<f64>() / 2.0;
        let within = (0..12).map(|row| (main(row) - dose(row % 3)).powi(2)).sum::<f64>() / 9.0;
        let test = crate::fit(&plane, &options).unwrap().trial.unwrap().factors.remove(0);
        let is_near = |found: f64, expected: f64| (found / expected - 1.0).abs() < 0.01;
        agreeing += usize::from(
            is_near(test.f, between / within) && is_near(test.denominator_degrees, 9.0),
        );
    }
    // About one field in ten has a significant spatial effect or a wrong plot by chance.
    assert!(agreeing >= 24, "{agreeing}");
}
