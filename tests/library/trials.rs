//! Variety trials by REML, and what the other estimators say of them.

use ar2d::{Estimator, FitOptions, Term, Trial};

use crate::*;

const SHAPE: (usize, usize) = (15, 10);
const VARIETIES: usize = 50;

/// Three complete blocks, each in an order of its own.
fn layout(seed: u64) -> Grid<usize> {
    let keys = field([0.0; 3], 15, seed + 5000);
    let block = |first: usize| {
        let mut order: Vec<_> = (0..VARIETIES).collect();
        order.sort_by(|a, b| keys.values()[first + a].total_cmp(&keys.values()[first + b]));
        order
    };
    Grid::new(SHAPE.0, SHAPE.1, [0, 50, 100].into_iter().flat_map(block).collect()).unwrap()
}

/// Soil with correlations of 0.8 and 0.5 and a variance of 3.7, and a nugget of 1.
fn soil((rows, cols): (usize, usize), seed: u64) -> Plane {
    let side = rows.max(cols);
    let (smooth, nugget) =
        (field([0.8, 0.5, -0.4], side, seed), field([0.0; 3], side, seed + 9000));
    Plane::from_fn(rows, cols, |row, col| 20.0 + smooth[(row, col)] + nugget[(row, col)])
}

fn options(layout: &Grid<usize>) -> FitOptions {
    let names = layout.map(|variety| Some(variety.to_string()));
    FitOptions::default()
        .estimator(Estimator::Reml)
        .terms(vec![Term::Factor("variety".into(), names)])
}

fn trial(yields: &Plane, options: &FitOptions) -> Trial {
    ar2d::fit(yields, options).unwrap().trial.unwrap()
}

fn means(trial: &Trial) -> Vec<f64> {
    let mut means = trial.factors[0].means.clone();
    means.sort_by_key(|mean| mean.level.parse::<usize>().unwrap());
    means.iter().map(|mean| mean.estimate.value).collect()
}

#[test]
fn equal_varieties_differ_by_the_lsd_one_time_in_twenty() {
    let (mut beyond, mut lost) = (Vec::new(), 0);
    for seed in 0..40 {
        let found = trial(&soil(SHAPE, seed), &options(&layout(seed)));
        let (means, lsd) = (means(&found), found.factors[0].lsd);
        beyond.extend(
            (0..VARIETIES)
                .flat_map(|a| (0..a).map(move |b| (a, b)))
                .map(|(a, b)| f64::from((means[a] - means[b]).abs() > lsd)),
        );
        lost += usize::from(!found.set_aside.is_empty());
    }
    let share = mean(beyond);
    assert!((0.035..0.07).contains(&share) && lost <= 6, "{share} {lost}");
}

#[test]
fn the_variances_of_a_large_field_are_recovered_and_other_estimators_warn_of_the_nugget() {
    let yields = soil((50, 60), 1);
    let found = trial(&yields, &FitOptions::default().estimator(Estimator::Reml));
    let values = [found.rho[0].unwrap(), found.rho[1].unwrap(), found.spatial / 3.7, found.nugget];
    assert!(
        values
            .iter()
            .zip([0.8, 0.5, 1.0, 1.0])
            .all(|(value, truth)| (value / truth - 1.0).abs() < 0.15),
        "{values:?}"
    );
    let warns = |plane: &Plane| {
        ar2d::fit(plane, &FitOptions::default()).unwrap().warnings.concat().contains("nugget")
    };
    assert!(warns(&yields) && !warns(&field([0.8, 0.5, -0.4], 60, 1)));
    let by_bmm =
        ar2d::fit(&soil(SHAPE, 1), &options(&layout(1)).estimator(Estimator::Bmm)).unwrap();
    assert!(by_bmm.warnings.concat().contains("reml") && by_bmm.trial.is_none());
}

#[test]
fn wrong_plots_count_as_missing_whichever_corner_comes_first() {
    let (layout, mut yields) = (layout(3), soil(SHAPE, 3));
    let mut gappy = yields.clone();
    for (place, value) in [((0, 0), -9999.0), ((7, 4), 200.0), ((14, 3), 45.0)] {
        (yields[place], gappy[place]) = (value, f64::NAN);
    }
    let (found, expected) = (trial(&yields, &options(&layout)), trial(&gappy, &options(&layout)));
    assert_eq!(
        found.set_aside.iter().map(|plot| plot.place).collect::<Vec<_>>(),
        [(0, 0), (7, 4), (14, 3)]
    );
    let turn = |row: usize, col: usize| (SHAPE.0 - 1 - col, row);
    let turned = trial(
        &Plane::from_fn(SHAPE.1, SHAPE.0, |row, col| 1e6 + yields[turn(row, col)]),
        &options(&Grid::from_fn(SHAPE.1, SHAPE.0, |row, col| layout[turn(row, col)])),
    );
    for ((value, other), expected) in means(&found).iter().zip(means(&turned)).zip(means(&expected))
    {
        assert!((value - expected).abs() < 0.01 && (other - 1e6 - expected).abs() < 0.01);
    }
    assert!((turned.rho[1].unwrap() - found.rho[0].unwrap()).abs() < 0.01);
    assert!(trial(&yields, &options(&layout).keep_outliers(true)).set_aside.is_empty());
}

#[test]
fn an_unreplicated_entry_has_the_error_of_about_one_plot() {
    let entry = |row: usize, col: usize| {
        if (2 * row + col).is_multiple_of(5) { row % 3 } else { 3 + row * 10 + col }
    };
    let fit =
        ar2d::fit(&soil(SHAPE, 4), &options(&Grid::from_fn(SHAPE.0, SHAPE.1, entry))).unwrap();
    let entries =
        fit.trial.unwrap().factors.remove(0).means.into_iter().filter(|mean| mean.plots == 1);
    let error = mean(entries.map(|mean| mean.estimate.standard_error.unwrap()));
    // The nugget alone gives 1, and with all of the soil unknown it would be 2.2.
    assert!((1.0..2.4).contains(&error) && fit.warnings.concat().contains("F test"), "{error}");
}

#[test]
fn data_without_an_error_and_a_lattice_past_the_limit_are_refused() {
    let layout = layout(5);
    let text =
        |yields: &Plane, options: &FitOptions| ar2d::fit(yields, options).unwrap_err().to_string();
    assert!(text(&layout.map(|&variety| variety as f64), &options(&layout)).contains("exactly"));
    assert!(
        text(&field([0.0; 3], 300, 1), &FitOptions::default().estimator(Estimator::Reml))
            .contains("too large")
    );
}

#[test]
fn bmm_as_published_has_the_published_bias() {
    let outliers = Contamination::AddNormal { scale: 50_f64.sqrt() };
    let corner = |estimator: Estimator| {
        mean((0..60).map(|seed| {
            let spoilt =
                ar2d::contaminate(&field([0.15, 0.17, 0.2], 32, seed), &outliers, 0.2, seed)
                    .unwrap();
            let options = FitOptions::default().estimator(estimator).mean(0.0);
            ar2d::fit(&spoilt.plane, &options).unwrap().coefficients[2].estimate.value
        }))
    };
    // Britos and Ojeda (2017) have 0.123. The Monte Carlo error is 0.006.
    assert!(
        (corner(Estimator::PublishedBmm) - 0.123).abs() < 0.018 && corner(Estimator::Bmm) > 0.145
    );
}
