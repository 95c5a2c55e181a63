use ar2d::{
    Block, Contamination, Damage, Estimator, Grid, Method, Outliers, Plane, RestoreOptions,
    Restored,
};

use crate::{RANDOM, asset, damaged, field, mean, options, places, psnr};

fn restore(plane: &Plane) -> Restored {
    ar2d::restore(plane, &RestoreOptions::default()).unwrap()
}

fn count(mask: &Grid<bool>) -> usize {
    mask.values().iter().filter(|&&is_set| is_set).count()
}

fn median_filtered(plane: &Plane) -> Plane {
    Plane::from_fn(plane.rows(), plane.cols(), |row, col| {
        let near = |i: usize| {
            plane[(
                (row + i / 3).clamp(1, plane.rows()) - 1,
                (col + i % 3).clamp(1, plane.cols()) - 1,
            )]
        };
        *(0..9).map(near).collect::<Vec<_>>().select_nth_unstable_by(4, f64::total_cmp).1
    })
}

#[test]
fn each_kind_of_damage_is_named_and_repaired_far_better_than_by_a_median() {
    let clean = asset("camera.png");
    for (kind, rate, damage) in [
        (RANDOM, 0.01, Damage::RandomValued),
        (RANDOM, 0.3, Damage::RandomValued),
        (Contamination::AddConstant(50.0), 0.1, Damage::ConstantShift),
        (Contamination::SaltAndPepper { low: 0.0, high: 255.0 }, 0.5, Damage::SaltAndPepper),
    ] {
        let noisy = damaged(&clean, &kind, rate);
        let restored = restore(&noisy);
        let lead = psnr(&clean, &restored.plane) - psnr(&clean, &median_filtered(&noisy));
        assert!(
            lead > 4.0 && restored.damage == damage,
            "{kind:?} {rate}: {lead} dB, {:?}",
            restored.damage
        );
        let sound_changed = places(&clean)
            .filter(|&place| restored.replaced[place] && noisy[place] == clean[place])
            .count();
        assert!(
            (sound_changed as f64) < 0.12 * rate * 512.0 * 512.0,
            "{kind:?} {rate}: {sound_changed}"
        );
    }
}

#[test]
fn a_clean_photo_keeps_its_thin_lines_and_its_border() {
    let photo = asset("camera.png");
    let is_line = |row: usize, col: usize| {
        row == 0 || col == 511 || row == col || row == 40 || col == row / 3 + 300
    };
    let drawn = Plane::from_fn(
        512,
        512,
        |row, col| if is_line(row, col) { 0.0 } else { photo[(row, col)] },
    );
    assert!(psnr(&photo, &restore(&photo).plane) > 60.0);
    let replaced = restore(&drawn).replaced;
    assert_eq!(
        places(&drawn).filter(|&(row, col)| is_line(row, col) && replaced[(row, col)]).count(),
        0
    );
}

#[test]
fn the_units_of_the_data_do_not_matter() {
    let clean = asset("camera.png");
    let noisy = asset("camera-damaged.png");
    let base = psnr(&clean, &restore(&noisy).plane);
    for (gain, offset) in [(16.0, 100.0), (1e-200, -3e-199), (0.25, 1e9)] {
        let restored = restore(&noisy.map(|value| gain * value + offset))
            .plane
            .map(|value| (value - offset) / gain);
        assert!((psnr(&clean, &restored) - base).abs() < 0.05, "{gain}");
    }
}

#[test]
fn tile_seams_are_repaired_as_well_as_anywhere() {
    // 512×2240 pixels are cut at row 256 and columns 992 and 1984.
    let texture = field([0.9, 0.9, -0.82], 600, 1);
    let clean = Plane::from_fn(512, 2240, |row, col| {
        (128.0 + 4.0 * texture[(row, (col % 1198).abs_diff(599))]).round()
    });
    let restored = restore(&damaged(&clean, &RANDOM, 0.2)).plane;
    let error = |wanted: &dyn Fn(usize, usize) -> bool| {
        mean(
            places(&clean)
                .filter(|&(row, col)| wanted(row, col))
                .map(|place| (restored[place] - clean[place]).abs()),
        )
    };
    let ratio = error(&|row, col| (254..258).contains(&row) || (990..994).contains(&col))
        / error(&|_, _| true);
    assert!((0.9..1.1).contains(&ratio), "{ratio}");
}

/// Stars on a sky of 400 photons, and the starlight alone.
fn star_field() -> (Plane, Plane) {
    let star = |index: usize, row: usize, col: usize| {
        let centre_row = (index * 53 % 230) as f64 + 12.3;
        let centre_col = (index * 97 % 230) as f64 + 12.6;
        50.0 * 1.3_f64.powi(index as i32)
            * (-((row as f64 - centre_row).powi(2) + (col as f64 - centre_col).powi(2)) / 4.4).exp()
    };
    let light =
        Plane::from_fn(256, 256, |row, col| (0..24).map(|index| star(index, row, col)).sum());
    let noise = field([0.0; 3], 256, 4);
    (
        Plane::from_fn(256, 256, |row, col| {
            400.0 + light[(row, col)] + (400.0 + light[(row, col)]).sqrt() * noise[(row, col)]
        }),
        light,
    )
}

#[test]
fn hits_in_a_frame_are_found_up_to_the_corners_and_stars_are_kept() {
    let (mut frame, light) = star_field();
    let spread = (1..60)
        .map(|index| (index * 37 % 256, index * 101 % 256))
        .filter(|&place| light[place] < 10.0);
    let hits: Vec<_> = spread.chain([(0, 0), (255, 255), (0, 99), (130, 255)]).collect();
    hits.iter().for_each(|&place| frame[place] += 240.0);
    frame[(200, 5)] -= 300.0;
    let with =
        |outliers| ar2d::restore(&frame, &options!(RestoreOptions, outliers = outliers)).unwrap();
    let bright = with(Outliers::Bright);
    assert!(
        hits.iter().all(|&place| bright.replaced[place]) && bright.damage == Damage::DetectorHits
    );
    // Of 500 neighbours, one may pass for a hit's fringe by chance.
    assert!(count(&bright.replaced) <= hits.len() + 1);
    assert_eq!(
        [Outliers::Both, Outliers::None].map(|side| count(&with(side).replaced)),
        [count(&bright.replaced) + 1, 0]
    );
    let dark = with(Outliers::Dark);
    assert!(
        dark.replaced[(200, 5)] && places(&frame).all(|place| dark.plane[place] >= frame[place])
    );
}

#[test]
fn in_a_dark_frame_only_the_hot_pixels_change_although_noise_fills_the_range() {
    for (phi, spread) in [([0.0; 3], 5.0), ([0.4, 0.4, -0.16], 5.0), ([0.0; 3], 0.8)] {
        let mut frame = field(phi, 200, 1).map(|noise| (100.0 + spread * noise).round());
        let hot = [(5, 5), (100, 31), (160, 199)];
        hot.iter().for_each(|&place| frame[place] += 20.0 * spread);
        let replaced = restore(&frame).replaced;
        assert!(
            hot.iter().all(|&place| replaced[place]) && count(&replaced) == 3,
            "{phi:?} {spread}: {}",
            count(&replaced)
        );
    }
}

#[test]
fn a_wide_track_goes_only_when_its_width_is_allowed() {
    let (clean, light) = star_field();
    let is_track = |row: usize, col: usize| {
        (60..100).contains(&row) && (row / 2 + 120..row / 2 + 123).contains(&col)
    };
    let frame = Plane::from_fn(256, 256, |row, col| {
        clean[(row, col)] + if is_track(row, col) { 1500.0 } else { 0.0 }
    });
    let with = |width| {
        ar2d::restore(
            &frame,
            &options!(RestoreOptions, outliers = Outliers::Bright, max_width = width),
        )
        .unwrap()
    };
    let left = |restored: &Restored| {
        places(&frame).filter(|&place| restored.plane[place] - clean[place] > 150.0).count()
    };
    assert!(left(&with(1)) > 60);
    let wide = with(4);
    assert_eq!(left(&wide), 0);
    assert_eq!(
        places(&frame)
            .filter(|&(row, col)| wide.replaced[(row, col)]
                && light[(row, col)] > 100.0
                && !is_track(row, col))
            .count(),
        0
    );
}

#[test]
fn sensitivity_orders_how_much_is_flagged() {
    let noisy = damaged(&asset("camera.png"), &RANDOM, 0.02);
    let counts = [0.3, 1.0, 3.0].map(|level| {
        count(
            &ar2d::restore(&noisy, &options!(RestoreOptions, sensitivity = level))
                .unwrap()
                .replaced,
        )
    });
    assert!(counts[0] < counts[1] && counts[1] < counts[2], "{counts:?}");
}

#[test]
fn known_defects_are_filled_and_missing_values_only_on_request() {
    let ramp = Plane::from_fn(60, 70, |row, col| (3 * row + 2 * col) as f64);
    let defects = Grid::from_fn(60, 70, |row, col| {
        col == 20 || (30..35).contains(&row) && (40..45).contains(&col)
    });
    let mut broken =
        Plane::from_fn(
            60,
            70,
            |row, col| if defects[(row, col)] { -500.0 } else { ramp[(row, col)] },
        );
    (broken[(10, 50)], broken[(50, 10)]) = (f64::NAN, f64::NEG_INFINITY);
    let mut options =
        options!(RestoreOptions, outliers = Outliers::None, known_defects = Some(defects.clone()));
    assert_eq!(ar2d::restore(&broken, &options).unwrap().replaced, defects);
    options.fill_missing = true;
    let filled = ar2d::restore(&broken, &options).unwrap().plane;
    assert!(places(&ramp).all(|place| (filled[place] - ramp[place]).abs() < 3.0));
    for mask in [Grid::from_fn(60, 70, |_, _| true), Grid::from_fn(70, 60, |_, _| false)] {
        options.known_defects = Some(mask);
        assert!(ar2d::restore(&broken, &options).is_err());
    }
}

#[test]
fn prediction_is_the_block_fit_applied_to_the_observed_neighbours() {
    let plane = field([0.5, 0.3, 0.1], 27, 1).map(|value| 100.0 + value);
    let options = options!(
        RestoreOptions,
        method = Method::Predict,
        estimator = Estimator::Ls,
        block = Block::new(12).unwrap()
    );
    let predicted = ar2d::restore(&plane, &options).unwrap().plane;
    let level = mean(plane.values().iter().copied());
    // The windows start at 0, 11 and, flush with the border, 15.
    for ((row, col), (top, left)) in
        [((1, 1), (0, 0)), ((11, 12), (0, 11)), ((22, 23), (11, 15)), ((26, 26), (15, 15))]
    {
        let window = Plane::from_fn(12, 12, |r, c| plane[(top + r, left + c)]);
        let fit = ar2d::fit(
            &window,
            &options!(ar2d::FitOptions, estimator = Estimator::Ls, mean = Some(level)),
        )
        .unwrap();
        let expected = level
            + fit
                .model()
                .terms()
                .map(|(lag, phi)| phi * (plane[(row - lag.rows, col - lag.cols)] - level))
                .sum::<f64>();
        assert!((predicted[(row, col)] - expected).abs() < 1e-4);
    }
    assert!(
        places(&plane)
            .all(|(row, col)| (predicted[(row, col)] == plane[(row, col)]) == (row.min(col) == 0))
    );
}

#[test]
fn flat_saturated_and_two_valued_blocks_give_finite_results_at_any_size() {
    let patterns: [fn(usize, usize) -> f64; 5] = [
        |_, _| 77.0,
        |row, col| 255.0 * ((row + col) % 2) as f64,
        |row, col| ((row * col) as f64).min(255.0),
        |_, col| if col % 7 < 3 { 0.0 } else { 255.0 },
        |row, col| if (row, col) == (2, 2) { 1e300 } else { ((row * 7 + col * 3) % 5) as f64 },
    ];
    for (index, (rows, cols)) in
        (0..5).flat_map(|index| [(4, 4), (5, 131), (37, 29)].map(|size| (index, size)))
    {
        let plane = Plane::from_fn(rows, cols, patterns[index]);
        for (&estimator, method) in Estimator::ALL
            .iter()
            .flat_map(|e| [Method::Repair, Method::Predict].map(|method| (e, method)))
        {
            let restored = ar2d::restore(
                &plane,
                &options!(RestoreOptions, estimator = estimator, method = method),
            )
            .unwrap();
            assert!(
                restored.plane.values().iter().all(|value| value.is_finite()),
                "{index} {estimator:?} {method:?}"
            );
            assert!(index > 0 || restored.plane == plane);
        }
    }
    assert!(ar2d::restore(&Plane::from_fn(3, 3, |_, _| 0.0), &RestoreOptions::default()).is_err());
}
