//! Measurements: the signal stays, and hits go.

use ar2d::{Grid, Mosaic, Plane, RestoreOptions, Restorer, Scene, View};

use crate::scenes::{Dice, Repair, SKY, add_star, raised};
use crate::{mean, places};

/// The absolute change over the sum of the light above the sky.
fn share_moved(frame: &Plane, repair: &Repair, light: &Plane, sky: f64) -> f64 {
    mean(places(frame).map(|place| (repair.plane[place] - frame[place]).abs()))
        / mean(light.values().iter().map(|light| light - sky))
}

#[test]
fn sharp_and_elongated_stars_stay_while_hot_and_cold_pixels_go() {
    for (seed, fwhm, count) in
        [(1, [1.5, 1.5], 60), (2, [2.0, 2.0], 3), (3, [3.0, 3.0], 300), (4, [1.8, 5.0], 60)]
    {
        let mut dice = Dice::new(seed);
        let light = dice.stars(256, count, fwhm);
        let frame = dice.counts(&light);
        assert!(share_moved(&frame, &Repair::of(&frame), &light, SKY) < 0.002, "{fwhm:?}");
        let mut hits = dice.scatter(&frame, 16);
        hits.retain(|&place| light[place] < SKY + 1.0);
        for sigmas in [12.0, -12.0] {
            let found = Repair::of(&raised(&frame, &hits, sigmas * SKY.sqrt())).share_found(&hits);
            assert!(found >= 0.97, "{fwhm:?} {sigmas}: {found}");
        }
    }
}

#[test]
fn the_survey_measures_the_noise_the_optics_and_the_step() {
    let mut dice = Dice::new(5);
    let light = dice.stars(384, 80, [3.0, 3.0]);
    let survey = Repair::of(&dice.counts(&light).map(|counts| 2.5 * counts)).report.survey.unwrap();
    assert_eq!((survey.scene(), survey.mosaic()), (Scene::Frame, Mosaic::None));
    assert!((survey.noise() / (2.5 * SKY.sqrt()) - 1.0).abs() < 0.1, "{survey}");
    assert!(
        (survey.fwhm().unwrap() - 3.0).abs() < 0.5 && (survey.step() - 2.5).abs() < 1e-4,
        "{survey}"
    );
}

#[test]
fn a_saturated_star_and_its_bleeding_column_stay() {
    let mut light = Plane::from_fn(128, 128, |_, _| SKY);
    add_star(&mut light, [60.2, 70.7], [3.5, 3.5], 7e6);
    let mut frame = Dice::new(6).counts(&light).map(|counts| counts.min(65535.0));
    assert_eq!(Repair::of(&frame).report.replaced, 0);
    (40..80).for_each(|row| frame[(row, 70)] = 65535.0);
    assert_eq!(Repair::of(&frame).report.replaced, 0);
}

#[test]
fn tracks_go_from_a_spectrum_whose_trace_and_sky_lines_stay() {
    let bell = |distance: f64, fwhm: f64| (-2.773 * (distance / fwhm).powi(2)).exp();
    let light = Plane::from_fn(96, 400, |row, col| {
        let trace = 1500.0 * bell(row as f64 - 25.0 - 0.01 * col as f64, 2.0);
        20.0 + trace + 400.0 * bell((col % 100) as f64 - 50.3, 2.2)
    });
    let frame = Dice::new(7).counts(&light);
    assert!(share_moved(&frame, &Repair::of(&frame), &light, 20.0) < 0.001);
    let tracks: Vec<_> = (0..40)
        .map(|index| (50 + index % 10 * 2 / 3, 100 * (index / 10) + 10 + index % 10))
        .collect();
    let repair = Repair::of(&raised(&frame, &tracks, 30.0 * 20_f64.sqrt()));
    assert!(repair.share_found(&tracks) >= 0.9 && repair.beyond(&tracks) < 5);
}

#[test]
fn the_shadow_of_a_beam_stop_stays() {
    let light =
        Plane::from_fn(256, 256, |row, col| match (row as f64 - 128.0).hypot(col as f64 - 128.0) {
            ..6.0 => 6.0,
            radius => 5.0 + 2e5 * (6.0 / radius).powi(4),
        });
    let frame = Dice::new(8).counts(&light);
    assert!(share_moved(&frame, &Repair::of(&frame), &light, 0.0) < 0.002);
}

#[test]
fn a_gap_between_modules_stays_and_hides_no_hit() {
    let mut dice = Dice::new(9);
    let counts = dice.counts(&Plane::from_fn(200, 200, |_, _| 20.0));
    let marker = f64::from(u32::MAX);
    let frame = Plane::from_fn(200, 200, |row, col| {
        if (96..112).contains(&row) { marker } else { counts[(row, col)] }
    });
    let mut hits = dice.scatter(&frame, 16);
    hits.retain(|&place| frame[place] != marker);
    let repair = Repair::of(&raised(&frame, &hits, 100.0));
    // Among hot pixels, the highest of 37,000 sound ones can pass for a warm one.
    assert_eq!((repair.share_found(&hits), repair.beyond(&hits)), (1.0, 0));
    assert_eq!(repair.report.survey.unwrap().gaps(), [marker]);

    // Low counts can pass for a dark photo, but that marker for no photo's white.
    let as_photo = RestoreOptions::default().scene(Scene::Photo);
    let repair = Repair::with(&raised(&frame, &hits, 100.0), &as_photo);
    assert_eq!(repair.share_found(&hits), 1.0);
}

#[test]
fn hits_stand_out_of_sparse_counts_stored_as_floats() {
    let mut dice = Dice::new(10);
    let frame = dice.counts(&Plane::from_fn(200, 200, |_, _| 0.1)).map(|counts| 1.37 * counts);
    let hits = dice.scatter(&frame, 32);
    let repair = Repair::of(&raised(&frame, &hits, 60.0));
    assert_eq!((repair.share_found(&hits), repair.beyond(&hits)), (1.0, 0));
}

#[test]
fn the_warm_pixels_of_an_aged_sensor_go_or_are_warned_of() {
    let repair_on_slope = |slope: f64| {
        let mut dice = Dice::new(14);
        let noise = 3.0;
        let excess = Plane::from_fn(256, 256, |_, _| {
            let is_warm = dice.between(0.0, 1.0) < 0.1;
            if is_warm { 2.0 * noise * dice.between(1e-4, 1.0).powf(-0.8) } else { 0.0 }
        });
        let frame = Plane::from_fn(256, 256, |row, col| {
            (100.0 + slope * col as f64 + noise * dice.normal() + excess[(row, col)]).round()
        });
        let hot: Vec<_> = places(&frame).filter(|&place| excess[place] > 9.0 * noise).collect();
        let repair = Repair::of(&frame);
        (repair.share_found(&hot), repair.report.warnings.concat().contains("warm pixels"))
    };
    let (found, is_warned) = repair_on_slope(0.5);
    assert!(found > 0.95 && !is_warned, "{found}");
    // With no light to show photon noise, the spikes could be single photons.
    let (found, is_warned) = repair_on_slope(0.0);
    assert!(found > 0.95 || is_warned, "{found}");
}

const XTRANS: [&[u8]; 6] = [b"GGRGGB", b"GGBGGR", b"BRGRBG", b"GGBGGR", b"GGRGGB", b"RBGBRG"];

#[test]
fn a_mosaic_is_recognised_and_each_hit_gets_its_own_colour() {
    for (mosaic, filters) in
        [(Mosaic::Bayer, &[b"RG".as_slice(), b"GB"][..]), (Mosaic::XTrans, &XTRANS)]
    {
        let light = Plane::from_fn(300, 240, |row, col| {
            let colour = filters[row % filters.len()][col % filters.len()];
            (1.0 + row as f64 / 300.0)
                * [(b'R', 6000.0), (b'G', 3000.0), (b'B', 900.0)]
                    .iter()
                    .find(|entry| entry.0 == colour)
                    .unwrap()
                    .1
        });
        let mut dice = Dice::new(11);
        let frame = dice.counts(&light);
        let hits = dice.scatter(&light, 15);
        let repair = Repair::of(&raised(&frame, &hits, 1500.0));
        let error = mean(
            hits.iter().map(|&place| (repair.plane[place] - light[place]).powi(2) / light[place]),
        );
        assert!(
            error < 1.0 && repair.beyond(&hits) < 3,
            "{mosaic:?}: {error}, {}",
            repair.beyond(&hits)
        );
        assert_eq!(repair.report.survey.unwrap().mosaic(), mosaic);
    }
}

#[test]
fn a_stated_noise_overrules_the_measured_one() {
    let mut dice = Dice::new(12);
    let frame = dice.counts(&Plane::from_fn(128, 128, |_, _| SKY));
    let hits = dice.scatter(&frame, 16);
    let (frame, mut restored) = (raised(&frame, &hits, 200.0), frame);
    let noise = Plane::from_fn(128, 128, |_, col| if col < 64 { SKY.sqrt() } else { 100.0 });
    let options = RestoreOptions::default();
    let noise = View::from(&noise);
    Restorer::new(&options)
        .noise(&noise)
        .run(&(&frame).into(), &mut (&mut restored).into())
        .unwrap();
    assert!(hits.iter().all(|&place| (restored[place] != frame[place]) == (place.1 < 64)));
}

#[test]
fn hits_grow_but_never_into_protected_pixels() {
    let mut dice = Dice::new(13);
    let frame = raised(
        &dice.counts(&Plane::from_fn(64, 64, |_, _| SKY)),
        &[(10, 10), (31, 40), (50, 50)],
        900.0,
    );
    let options =
        RestoreOptions::default().grow(1).protected(Grid::from_fn(64, 64, |row, _| row >= 32));
    let is_near = |row: usize, col: usize, hit: (usize, usize)| {
        row.abs_diff(hit.0).max(col.abs_diff(hit.1)) <= 1
    };
    let expected = Grid::from_fn(64, 64, |row, col| {
        row < 32 && (is_near(row, col, (10, 10)) || is_near(row, col, (31, 40)))
    });
    assert_eq!(Repair::with(&frame, &options).mask, expected);
}

#[test]
fn undersampled_stars_are_warned_of_and_sure_hits_are_not() {
    let mut dice = Dice::new(14);
    let frame = dice.counts(&Plane::from_fn(128, 128, |_, _| SKY));
    assert!(Repair::of(&frame).report.warnings.is_empty());
    let hit = raised(&frame, &dice.scatter(&frame, 16), 5000.0);
    let report = Repair::of(&hit).report;
    // One pixel in 256 loses 5000.
    assert!((report.total_change.unwrap() + 5000.0 / (256.0 * SKY + 5000.0)).abs() < 1e-3);
    assert!(report.warnings.is_empty());
    let light = dice.stars(384, 400, [1.1, 1.1]);
    let warnings = Repair::of(&dice.counts(&light)).report.warnings;
    assert!(warnings.iter().any(|warning| warning.contains("--fwhm")), "{warnings:?}");
}

#[test]
fn a_thin_red_line_in_a_mosaic_is_no_track() {
    let light = Plane::from_fn(200, 200, |row, col| {
        let line = (-((row as f64 - 80.0 - 0.1 * col as f64) / 1.6).powi(2)).exp();
        [[700.0, 100.0], [100.0, 60.0]][row % 2][col % 2] * (1.0 + 2.0 * line)
    });
    assert_eq!(Repair::of(&Dice::new(12).counts(&light)).beyond(&[]), 0);
}
