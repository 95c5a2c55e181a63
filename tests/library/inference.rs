//! Fits to data as it comes: with gaps, codes for missing values, trends and many outliers.

use ar2d::{Contamination, Estimator, Fit, FitOptions, Plane};

use crate::{field, mean};

const PHI: [f64; 3] = [0.5, 0.4, -0.2];

fn fit(plane: &Plane, estimator: Estimator) -> Fit {
    ar2d::fit(plane, &FitOptions::default().estimator(estimator)).unwrap()
}

fn spoilt(plane: &Plane, rate: f64, seed: u64) -> Plane {
    ar2d::contaminate(plane, &Contamination::AddNormal { scale: 10.0 }, rate, seed).unwrap().plane
}

fn squared_error(fit: &Fit) -> f64 {
    mean(
        fit.coefficients.iter().zip(PHI).map(|(term, truth)| (term.estimate.value - truth).powi(2)),
    )
}

#[test]
fn a_code_for_a_missing_value_shrinks_no_standard_error() {
    let clean = field(PHI, 24, 1);
    for (estimator, place) in
        [Estimator::Gm, Estimator::Bmm].into_iter().flat_map(|e| [(e, (0, 5)), (e, (9, 9))])
    {
        let mut coded = clean.clone();
        coded[place] = -9999.0;
        let [before, after] = [&clean, &coded]
            .map(|plane| fit(plane, estimator).coefficients[0].estimate.standard_error.unwrap());
        assert!((0.8..1.25).contains(&(after / before)), "{estimator:?}: {before}, {after}");
    }
}

#[test]
fn gaps_do_not_break_bmms_robustness() {
    let gaps = field([0.0; 3], 96, 9);
    let mut plane = spoilt(&field(PHI, 96, 2), 0.05, 3);
    // A fifth of a normal law lies above 0.84.
    plane
        .values_mut()
        .iter_mut()
        .zip(gaps.values())
        .filter(|(_, draw)| **draw > 0.84)
        .for_each(|(value, _)| *value = f64::NAN);
    assert!(squared_error(&fit(&plane, Estimator::Bmm)).sqrt() < 0.05);
}

#[test]
fn the_mixture_is_nearly_as_good_among_many_outliers_as_least_squares_is_without() {
    let (mut errors, mut covered) = ([0.0; 2], 0);
    for seed in 0..30 {
        let clean = field(PHI, 32, seed);
        let mixture = fit(&spoilt(&clean, 0.2, seed), Estimator::Mixture);
        errors = [
            errors[0] + squared_error(&mixture),
            errors[1] + squared_error(&fit(&clean, Estimator::Ls)),
        ];
        let terms = mixture.coefficients.iter().zip(PHI);
        covered += terms
            .filter(|(term, truth)| {
                (term.estimate.value - truth).abs() < 1.96 * term.estimate.standard_error.unwrap()
            })
            .count();
    }
    // Of 90 intervals, 85.5 ± 2.1 should cover.
    assert!(errors[0] < 3.0 * errors[1] && covered >= 79, "{errors:?}, {covered}");
}

#[test]
fn sparse_counts_get_a_warning_and_no_standard_errors() {
    let counts = field([0.0; 3], 40, 4).map(|&draw| f64::from(draw > 1.3));
    let fit = fit(&counts, Estimator::Bmm);
    assert!(fit.coefficients.iter().all(|term| term.estimate.standard_error.is_none()));
    assert!(fit.to_string().contains("discrete"));
}

#[test]
fn a_slope_is_pointed_out_and_only_a_slope() {
    let noise = field([0.0; 3], 24, 5);
    let sloping = Plane::from_fn(24, 24, |row, col| noise[(row, col)] + 0.2 * col as f64);
    assert_eq!(
        [&noise, &sloping].map(|plane| fit(plane, Estimator::Bmm).to_string().contains("--trend")),
        [false, true]
    );
}

#[test]
fn a_trend_beside_a_near_unit_root_does_not_derail_the_mixture() {
    for seed in 0..10 {
        let options = FitOptions::default().estimator(Estimator::Mixture).trend(1);
        let fit = ar2d::fit(&field([0.7, 0.6, -0.35], 15, seed), &options).unwrap();
        assert!((0.7..1.4).contains(&fit.scale), "{seed}: {}", fit.scale);
    }
}
