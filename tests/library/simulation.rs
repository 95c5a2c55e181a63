use ar2d::{Contamination, Innovations, Model, Plane, SimulateOptions};

use crate::{field, mean, options, seeded};

#[test]
fn even_the_first_pixel_has_the_stationary_variance() {
    // The separable model's variance is 1 / ((1 − a²)(1 − b²)).
    let variance = mean((0..1500).map(|seed| field([0.9, 0.8, -0.72], 1, seed)[(0, 0)].powi(2)));
    assert!((variance * (1.0 - 0.81) * (1.0 - 0.64) - 1.0).abs() < 0.12, "{variance}");
}

#[test]
fn a_vertex_is_the_double_sum_of_the_innovations() {
    let innovations = ar2d::simulate(
        &Model::first_order(0.0, 0.0, 0.0).unwrap(),
        6,
        6,
        &options!(SimulateOptions, zero_borders = true),
    )
    .unwrap();
    assert!(
        (field([1.0, 1.0, -1.0], 6, 1)[(5, 5)] - innovations.values().iter().sum::<f64>()).abs()
            < 1e-12
    );
}

#[test]
fn innovations_have_the_variance_of_their_law() {
    for (law, variance) in [
        (Innovations::Student { degrees: 10.0 }, 1.25),
        (Innovations::Mixture { rate: 0.1, scale: 5.0 }, 3.4),
    ] {
        let plane = ar2d::simulate(
            &Model::first_order(0.0, 0.0, 0.0).unwrap(),
            300,
            300,
            &options!(SimulateOptions, innovations = law),
        )
        .unwrap();
        assert!(
            (mean(plane.values().iter().map(|value| value * value)) / variance - 1.0).abs() < 0.05
        );
    }
}

#[test]
fn explosive_coefficients_are_refused() {
    let error =
        ar2d::simulate(&Model::first_order(0.6, 0.6, 0.1).unwrap(), 8, 8, &seeded(1)).unwrap_err();
    assert!(error.to_string().contains("explosive"));
}

#[test]
fn each_kind_hits_its_share_with_its_law_and_nothing_else() {
    let plane = Plane::from_fn(200, 200, |_, _| 10.0);
    let other = Model::first_order(0.6, 0.0, 0.0).unwrap();
    for (kind, centre, variance) in [
        (Contamination::AddNormal { scale: 3.0 }, 10.0, 9.0),
        (Contamination::AddStudent { degrees: 10.0, scale: 2.0 }, 10.0, 5.0),
        (Contamination::AddConstant(4.0), 14.0, 0.0),
        (Contamination::ReplaceNormal { mean: -2.0, scale: 2.0 }, -2.0, 4.0),
        (Contamination::ReplaceField { model: other, mean: 1.0, scale: 0.8 }, 1.0, 1.0),
        (Contamination::RandomValued { low: 0.0, high: 6.0 }, 3.0, 3.0),
        (Contamination::SaltAndPepper { low: 0.0, high: 4.0 }, 2.0, 4.0),
    ] {
        let result = ar2d::contaminate(&plane, &kind, 0.2, 3).unwrap();
        assert_eq!(result.hits, result.plane.map(|&value| value != 10.0));
        assert_eq!(result.plane, ar2d::contaminate(&plane, &kind, 0.2, 3).unwrap().plane);
        let hit = || result.plane.values().iter().copied().filter(|&value| value != 10.0);
        assert!(
            (hit().count() as f64 / 40_000.0 - 0.2).abs() < 0.01
                && (mean(hit()) - centre).abs() < 0.12,
            "{kind:?}"
        );
        assert!(
            (mean(hit().map(|value| (value - centre).powi(2))) - variance).abs() <= 0.08 * variance,
            "{kind:?}"
        );
    }
}
