use ar2d::{
    Branch, Contamination, Estimator, Fit, FitOptions, Lag, Model, Plane, Psi, RaScore, Stability,
};

use crate::{field, mean, options, seeded};

fn fit(plane: &Plane, estimator: Estimator) -> Fit {
    ar2d::fit(plane, &options!(FitOptions, estimator = estimator)).unwrap()
}

fn values(fit: &Fit) -> Vec<f64> {
    fit.coefficients.iter().map(|term| term.estimate.value).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn each_estimator_recovers_a_second_order_model_with_its_mean_and_scale() {
    let phi = [0.3, -0.1, 0.2, 0.1, 0.0, 0.05, 0.0, -0.15];
    let model = Model::new(Lag::up_to(2).into_iter().zip(phi)).unwrap();
    let plane =
        ar2d::simulate(&model, 100, 120, &seeded(1)).unwrap().map(|value| 50.0 + 3.0 * value);
    for &estimator in Estimator::ALL {
        let fit =
            ar2d::fit(&plane, &options!(FitOptions, estimator = estimator, lags = Lag::up_to(2)))
                .unwrap();
        // Four standard errors.
        assert!(distance(&values(&fit), &phi) < 0.04, "{estimator:?}: {:?}", values(&fit));
        assert!((fit.mean.value - 50.0).abs() < 0.2 && (fit.scale - 3.0).abs() < 0.15, "{fit:?}");
        assert!(fit.converged && fit.stability == Stability::Stable);
    }
}

#[test]
fn least_squares_is_exact_on_a_field_without_innovations() {
    let mut plane = field([0.0; 3], 8, 1);
    for (row, col) in crate::places(&plane).filter(|&(row, col)| row > 0 && col > 0) {
        plane[(row, col)] = 2.0 + 0.5 * plane[(row - 1, col)] + 0.3 * plane[(row, col - 1)]
            - 0.2 * plane[(row - 1, col - 1)];
    }
    let fit = fit(&plane, Estimator::Ls);
    assert!(
        distance(&values(&fit), &[0.5, 0.3, -0.2]) < 1e-10 && (fit.mean.value - 5.0).abs() < 1e-9
    );
}

#[test]
fn scaling_and_shifting_the_data_leaves_the_coefficients() {
    for seed in 0..3 {
        let plane = ar2d::contaminate(
            &field([0.5, 0.4, -0.2], 24, seed),
            &Contamination::AddNormal { scale: 7.0 },
            0.05,
            seed,
        )
        .unwrap()
        .plane;
        for (&estimator, (gain, offset)) in Estimator::ALL
            .iter()
            .flat_map(|e| [(1e-17, 3e-16), (-250.0, 1e6)].map(|change| (e, change)))
        {
            let plain = fit(&plane, estimator);
            let moved = fit(&plane.map(|value| gain * value + offset), estimator);
            assert!(distance(&values(&plain), &values(&moved)) < 1e-4, "{estimator:?} {gain}");
            assert!((moved.scale / gain.abs() / plain.scale - 1.0).abs() < 1e-4);
        }
    }
}

#[test]
fn with_additive_outliers_the_means_are_the_published_ones() {
    // Britos and Ojeda (2017): 57×57 windows, 10% outliers of variance 50, mean known.
    let published = [
        [0.034, 0.039, 0.046],
        [0.036, 0.039, 0.048],
        [0.113, 0.127, 0.152],
        [0.200, 0.214, 0.148],
        [0.145, 0.163, 0.174],
    ];
    let outliers = Contamination::AddNormal { scale: 50_f64.sqrt() };
    let planes: Vec<_> = (0..40)
        .map(|seed| {
            ar2d::contaminate(&field([0.15, 0.17, 0.2], 57, seed), &outliers, 0.1, seed)
                .unwrap()
                .plane
        })
        .collect();
    for (&estimator, expected) in Estimator::ALL.iter().zip(published) {
        let options = options!(FitOptions, estimator = estimator, mean = Some(0.0));
        let fits: Vec<_> = planes.iter().map(|plane| ar2d::fit(plane, &options).unwrap()).collect();
        let means = [0, 1, 2].map(|lag| mean(fits.iter().map(|fit| values(fit)[lag])));
        // The Monte Carlo error is about 0.005, and scale-free GM weights lower GM's means by up to
        // 0.02.
        assert!(
            distance(&means, &expected) < if estimator == Estimator::Gm { 0.035 } else { 0.02 },
            "{estimator:?}: {means:?}"
        );
        assert!(
            fits.iter()
                .all(|fit| fit.branch == (estimator == Estimator::Bmm).then_some(Branch::Bip))
        );
    }
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_claim() {
    let phi = [0.5, 0.4, -0.2];
    let variants =
        Estimator::ALL.iter().map(|&estimator| (estimator, Psi::Bisquare, RaScore::Mallows));
    for (estimator, psi, score) in variants.chain([
        (Estimator::Ra, Psi::Huber, RaScore::Mallows),
        (Estimator::Ra, Psi::Huber, RaScore::Hampel),
    ]) {
        let options = options!(FitOptions, estimator = estimator, psi = psi, score = score);
        let covered = (0..150).flat_map(|seed| {
            let fit = ar2d::fit(&field(phi, 32, seed), &options).unwrap();
            [0, 1, 2].map(|lag| {
                fit.coefficients[lag]
                    .estimate
                    .interval()
                    .is_some_and(|(low, high)| (low..high).contains(&phi[lag]))
            })
        });
        let share = mean(covered.map(f64::from));
        assert!((0.905..0.985).contains(&share), "{estimator:?} {psi:?} {score:?}: {share}");
    }
}

#[test]
fn unit_roots_are_classed_by_their_place_on_the_boundary() {
    let options = options!(FitOptions, estimator = Estimator::Ls, mean = Some(0.0));
    for (phi, place) in [
        ([0.3, 0.5, 0.2], Stability::Face),
        ([1.0, 0.4, -0.4], Stability::Edge),
        ([1.0, 1.0, -1.0], Stability::Vertex),
    ] {
        let right = (0..20)
            .filter(|&seed| ar2d::fit(&field(phi, 96, seed), &options).unwrap().stability == place);
        assert!(right.count() >= 17, "{place:?}");
    }
    let mut explosive = field([0.0; 3], 40, 1);
    for (row, col) in crate::places(&explosive).filter(|&(row, col)| row > 0 && col > 0) {
        explosive[(row, col)] += 0.56 * (explosive[(row - 1, col)] + explosive[(row, col - 1)]);
    }
    for lags in [Lag::FIRST_ORDER.to_vec(), Lag::up_to(2)] {
        let options =
            options!(FitOptions, estimator = Estimator::Ls, mean = Some(0.0), lags = lags);
        assert_eq!(ar2d::fit(&explosive, &options).unwrap().stability, Stability::Unstable);
    }
}

#[test]
fn ra_does_not_pass_a_distant_root_off_as_an_estimate() {
    let options = options!(
        FitOptions,
        estimator = Estimator::Ra,
        mean = Some(0.0),
        lags = Lag::FIRST_ORDER[..2].to_vec()
    );
    for seed in 0..12 {
        let plane = ar2d::contaminate(
            &field([0.15, 0.17, 0.0], 57, seed),
            &Contamination::AddConstant(8.0),
            0.1,
            seed,
        )
        .unwrap()
        .plane;
        let fit = ar2d::fit(&plane, &options).unwrap();
        assert!(distance(&values(&fit), &[0.15, 0.17]) < 0.25, "{fit:?}");
    }
}

#[test]
fn a_missing_value_costs_only_the_four_residuals_that_need_it() {
    let mut plane = field([0.5, 0.4, -0.2], 20, 1);
    plane[(7, 7)] = f64::NAN;
    for &estimator in Estimator::ALL {
        let fit = fit(&plane, estimator);
        assert_eq!(fit.residual_count, 19 * 19 - 4);
        assert!(distance(&values(&fit), &[0.5, 0.4, -0.2]) < 0.2);
    }
}

#[test]
fn degenerate_data_give_finite_results_or_an_error() {
    let patterns: [fn(usize, usize) -> f64; 4] = [
        |row, col| ((row + col) % 2) as f64,
        |row, _| row as f64,
        |row, col| f64::from((row, col) == (3, 3)),
        |_, col| if col < 4 { 0.0 } else { 1e308 },
    ];
    for &estimator in Estimator::ALL {
        for pattern in patterns {
            assert!(
                values(&fit(&Plane::from_fn(8, 8, pattern), estimator))
                    .iter()
                    .all(|value| value.is_finite())
            );
        }
        for plane in [
            Plane::from_fn(8, 8, |_, _| 7.0),
            field([0.0; 3], 3, 1),
            Plane::from_fn(8, 8, |_, _| f64::NAN),
        ] {
            assert!(matches!(
                ar2d::fit(&plane, &options!(FitOptions, estimator = estimator)),
                Err(ar2d::Error::UnsuitableData(_))
            ));
        }
    }
}
