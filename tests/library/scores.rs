use ar2d::{Plane, ScoreOptions};

use crate::{asset, field, mean, options, places};

#[test]
fn psnr_and_ssim_are_those_of_scikit_image() {
    // From scikit-image: peak_signal_noise_ratio, and structural_similarity with Gaussian weights
    // and population covariance.
    let scores = ar2d::score(
        &asset("camera.png"),
        &asset("camera-damaged.png"),
        &options!(ScoreOptions, data_range = Some(255.0)),
    )
    .unwrap();
    assert!((scores.psnr.unwrap() - 17.79093520).abs() < 1e-6);
    assert!((scores.ssim.unwrap() - 0.29865821).abs() < 1e-6);
}

fn naive_codispersion(x: &Plane, y: &Plane, (down, right): (isize, isize)) -> f64 {
    let steps = places(x).filter_map(|(row, col)| {
        let to = (
            row.checked_add_signed(down).filter(|&r| r < x.rows())?,
            col.checked_add_signed(right).filter(|&c| c < x.cols())?,
        );
        Some((x[to] - x[(row, col)], y[to] - y[(row, col)])).filter(|(a, b)| (a + b).is_finite())
    });
    let (ab, aa, bb) =
        steps.fold((0.0, 0.0, 0.0), |(ab, aa, bb), (a, b)| (ab + a * b, aa + a * a, bb + b * b));
    ab / f64::sqrt(aa * bb)
}

#[test]
fn the_global_indices_equal_their_definitions_with_missing_values_left_out() {
    let x = field([0.6, 0.5, -0.2], 300, 1).map(|value| 1e4 + value);
    let noise = field([0.1, 0.7, 0.0], 300, 2);
    let mut y = Plane::from_fn(300, 300, |row, col| 0.8 * x[(row, col)] + noise[(row, col)]);
    (y[(127, 255)], y[(3, 3)]) = (f64::NAN, f64::INFINITY);
    let moment = |term: &dyn Fn(f64, f64) -> f64| {
        mean(places(&x).filter(|&place| y[place].is_finite()).map(|place| term(x[place], y[place])))
    };
    let (mx, my) = (moment(&|x, _| x), moment(&|_, y| y));
    let sx = moment(&|x, _| (x - mx).powi(2)).sqrt();
    let sy = moment(&|_, y| (y - my).powi(2)).sqrt();
    let (c1, c2) = (0.2_f64.powi(2), 0.6_f64.powi(2));
    let light_and_contrast = (2.0 * mx * my + c1) / (mx * mx + my * my + c1) * (2.0 * sx * sy + c2)
        / (sx * sx + sy * sy + c2);
    let structure = (moment(&|x, y| (x - mx) * (y - my)) + c2 / 2.0) / (sx * sy + c2 / 2.0);
    let lags = (0..=4)
        .flat_map(|down| (-4..=4).map(move |right| (down, right)))
        .filter(|&lag| lag > (0, 0));
    let best = lags
        .map(|lag| (naive_codispersion(&x, &y, lag), lag))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap();
    for lag in [(1, 1), (2, -1), (-3, 0), (7, -20)] {
        let scores =
            ar2d::score(&x, &y, &options!(ScoreOptions, lag = lag, data_range = Some(20.0)))
                .unwrap();
        let codispersion = naive_codispersion(&x, &y, lag);
        let expected = [
            light_and_contrast * structure,
            codispersion,
            light_and_contrast * codispersion,
            light_and_contrast * best.0,
        ];
        for (got, expected) in [scores.ssim_global, scores.codispersion, scores.cq, scores.cq_max]
            .into_iter()
            .zip(expected)
        {
            assert!((got.unwrap() - expected).abs() < 1e-6, "{lag:?}: {got:?} {expected}");
        }
        assert_eq!((scores.cq_max_lag, scores.left_out), (Some(best.1), 2));
    }
}

#[test]
fn undefined_indices_are_none() {
    let flat = Plane::from_fn(20, 20, |_, _| 5.0);
    let scores =
        ar2d::score(&flat, &flat, &options!(ScoreOptions, data_range = Some(255.0))).unwrap();
    assert_eq!(
        (scores.psnr, scores.codispersion, scores.cq, scores.cq_max),
        (Some(f64::INFINITY), None, None, None)
    );
    assert_eq!(ar2d::score(&flat, &flat, &ScoreOptions::default()).unwrap().psnr, None);
    assert!(ar2d::score(&flat, &field([0.0; 3], 21, 1), &ScoreOptions::default()).is_err());
}
