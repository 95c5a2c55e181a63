//! Several exposures of one scene.

use ar2d::{
    Average, CombineOptions, Combined, Grid, Plane, Reject, Report, RestoreOptions, Restorer,
    Series, View,
};

use crate::scenes::{Dice, Place, SKY, add_star, raised};
use crate::{mean, places};

const SIDE: usize = 160;

fn views(frames: &[Plane]) -> Vec<View<'_, f64>> {
    frames.iter().map(View::from).collect()
}

/// The first of the frames, judged with the others.
fn restore_first(frames: &[Plane]) -> (Plane, Report) {
    let (all, mut restored) = (views(frames), frames[0].clone());
    let options = RestoreOptions::default();
    let restorer = Restorer::new(&options).others(&all[1..]);
    let report = restorer.run(&all[0], &mut (&mut restored).into()).unwrap();
    (restored, report)
}

fn combined(frames: &[Plane]) -> (Grid<f32>, Grid<u32>) {
    let (mut mean, options) = (frames[0].map(|_| 0.0), RestoreOptions::default());
    let counts = Series::default().combine(&views(frames), &options, &mut (&mut mean).into());
    (mean, counts.unwrap())
}

fn changed(before: &Plane, after: &Plane, hits: &[Place]) -> usize {
    places(before).filter(|&at| before[at] != after[at] && !hits.contains(&at)).count()
}

#[test]
fn a_pair_of_unequal_exposures_fills_each_hit_from_the_other() {
    let mut dice = Dice::new(1);
    let light = dice.stars(SIDE, 40, [3.0; 2]);
    let (hits, theirs) = (dice.scatter(&light, 16), dice.scatter(&light, 10));
    let hits: Vec<_> =
        hits.into_iter().filter(|at| !theirs.contains(at) && light[*at] < 2.0 * SKY).collect();
    let first = raised(&dice.counts(&light), &hits, 600.0);
    let second = raised(&dice.counts(&light.map(|value| 3.0 * value + 500.0)), &theirs, 9000.0);
    let (restored, report) = restore_first(&[first.clone(), second]);
    for &hit in &hits {
        assert!((restored[hit] - light[hit]).abs() < 4.0 * light[hit].sqrt(), "{hit:?}");
    }
    assert!(changed(&first, &restored, &hits) < 15 && report.warnings.is_empty(), "{report:?}");
}

#[test]
fn what_every_exposure_shows_stays_however_sharp() {
    let mut dice = Dice::new(2);
    let flat = Plane::from_fn(SIDE, SIDE, |_, _| SKY);
    let spots = dice.scatter(&flat, 12);
    let frames = [0; 3].map(|_| dice.counts(&raised(&flat, &spots, 3000.0)));
    let (restored, _) = restore_first(&frames);
    assert!(spots.iter().all(|&spot| restored[spot] == frames[0][spot]));
}

#[test]
fn changing_seeing_and_a_flash_keep_their_light() {
    let mut dice = Dice::new(3);
    let mut lights = [2.4, 3.2, 2.9, 2.7].map(|fwhm| Dice::new(4).stars(SIDE, 40, [fwhm; 2]));
    let before = lights[0].clone();
    add_star(&mut lights[0], [80.3, 70.6], [2.4; 2], 20_000.0);
    let frames = lights.each_ref().map(|light| dice.counts(light));
    let (restored, _) = restore_first(&frames);
    let moved = |at: Place| (restored[at] - frames[0][at]).abs();
    assert!(
        mean(places(&before).map(moved)) < 0.002 * mean(places(&before).map(|at| before[at] - SKY))
    );
    assert!(
        places(&before).filter(|&at| lights[0][at] > before[at] + 20.0).all(|at| moved(at) == 0.0)
    );
}

#[test]
fn another_scene_is_left_out_with_a_warning() {
    let mut dice = Dice::new(5);
    let frames = [0; 2].map(|_| {
        let light = dice.stars(SIDE, 60, [3.0; 2]);
        dice.counts(&raised(&light, &[(9, 9), (40, 90)], 2000.0))
    });
    let (restored, report) = restore_first(&frames);
    assert_eq!(restored, ar2d::restore(&frames[0], &RestoreOptions::default()).unwrap().plane);
    assert!(report.warnings.iter().any(|text| text.contains("same scene")), "{report:?}");
}

#[test]
fn the_mean_leaves_out_hits_and_missing_values() {
    let mut dice = Dice::new(6);
    let light = Plane::from_fn(64, 64, |row, _| SKY + row as f64);
    let mut frames = [0; 4].map(|_| dice.counts(&light));
    frames[1][(10, 10)] += 5000.0;
    frames[2][(20, 20)] = f64::NAN;
    frames.iter_mut().for_each(|frame| frame[(30, 30)] = f64::NAN);
    let (result, counts) = combined(&frames);
    assert_eq!([10, 20, 30, 40].map(|at| counts[(at, at)]), [3, 3, 0, 4]);
    let plain = |at| mean(frames.iter().map(|frame| frame[at]).filter(|value| !value.is_nan()));
    for at in places(&light).filter(|&at| counts[at] == 4 || at == (20, 20)) {
        assert_eq!(result[at], plain(at) as f32);
    }
    assert!((result[(10, 10)] - 210.0).abs() < 30.0 && result[(30, 30)].is_nan());
}

#[test]
fn defects_are_mapped_by_kind_and_cosmic_rays_are_not() {
    let mut dice = Dice::new(7);
    let (hot, weak, unsteady) = ((10, 20), (50, 51), (80, 3));
    let mut light = Plane::from_fn(96, 96, |_, col| 9000.0 + 10.0 * col as f64);
    (light[hot], light[weak]) = (12_000.0, 7500.0);
    let flats: Vec<_> = (0..8)
        .map(|index| {
            let hits = dice.scatter(&light, 32);
            let mut flat = raised(&dice.counts(&light), &hits, 20_000.0);
            flat[unsteady] += 600.0 * (f64::from(index) - 3.5);
            flat
        })
        .collect();
    let found = ar2d::defects(&views(&flats), None).unwrap();
    assert_eq!(
        places(&light).filter(|&at| found.mask[at]).collect::<Vec<_>>(),
        [hot, weak, unsteady]
    );
    assert_eq!((found.hot, found.dead, found.unsteady), (1, 1, 1));
}

#[test]
fn stars_that_were_not_dithered_are_no_defects() {
    let mut dice = Dice::new(8);
    let mut light = Plane::from_fn(SIDE, SIDE, |_, _| SKY);
    for (row, col) in dice.scatter(&light, 32) {
        let centre = [row, col].map(|at| at as f64 + dice.between(0.0, 1.0));
        add_star(&mut light, centre, [dice.between(2.5, 4.0); 2], 30_000.0);
    }
    light[(1, 1)] += 900.0;
    let found = ar2d::defects(&views(&[0; 4].map(|_| dice.counts(&light))), None).unwrap();
    assert!(found.mask[(1, 1)] && found.hot + found.dead < 5, "{} {}", found.hot, found.dead);
}

#[test]
fn one_frame_or_frames_of_two_sizes_are_refused() {
    let frames = [32, 33].map(|rows| Plane::from_fn(rows, 32, |row, _| row as f64));
    let message = |frames| ar2d::defects(&views(frames), None).unwrap_err().to_string();
    assert!(message(&frames[..1]).contains("two exposures"));
    assert!(message(&frames).contains("exposure 1"));
}

fn combine(frames: &[Plane], options: &CombineOptions) -> Combined {
    ar2d::combine(&views(frames), options).unwrap()
}

#[test]
fn a_trail_goes_and_a_flash_stays_unless_all_is_rejected() {
    let mut dice = Dice::new(9);
    let light = dice.stars(SIDE, 25, [3.0; 2]);
    let mut lights = vec![light.clone(); 6];
    let trail =
        |(row, col): Place| 600.0 * (-(row as f64 - 0.3 * col as f64 - 20.0).powi(2) / 4.0).exp();
    places(&light).for_each(|at| lights[2][at] += trail(at));
    let is_blank = |(row, col): Place| {
        (0..15).all(|a| (0..15).all(|b| light[(row + a - 7, col + b - 7)] < SKY + 1.0))
    };
    let flash = (100..150)
        .flat_map(|row| (10..150).map(move |col| (row, col)))
        .find(|&at| is_blank(at))
        .unwrap();
    add_star(&mut lights[4], [flash.0 as f64, flash.1 as f64], [3.0; 2], 30_000.0);
    // A cosmic ray that passes close by must not take the flash with it.
    (0..12).for_each(|step| lights[4][(flash.0 - 6 - step, flash.1 + step / 3)] += 900.0);
    let frames: Vec<_> = lights.iter().map(|light| dice.counts(light)).collect();
    let left = |combined: &Combined, at: Place| f64::from(combined.channels[0][at]) - light[at];

    let kept = combine(&frames, &CombineOptions::default());
    let on_trail = || places(&light).filter(|&at| trail(at) > 100.0 && light[at] < SKY + 5.0);
    assert!(mean(on_trail().map(|at| left(&kept, at))).abs() < 3.0);
    let flash_in_mean = (lights[4][flash] - light[flash]) / 6.0;
    assert!(left(&kept, flash) > 0.9 * flash_in_mean && kept.transients == 1);
    let without = combine(&frames, &CombineOptions::default().reject(Reject::All));
    assert!(left(&without, flash).abs() < 0.05 * flash_in_mean && without.transients == 0);
}

#[test]
fn darks_keep_no_round_blob_and_a_median_is_the_middle_value() {
    let mut dice = Dice::new(10);
    let mut lights = vec![Plane::from_fn(96, 96, |_, _| SKY); 4];
    add_star(&mut lights[1], [40.2, 50.7], [4.0; 2], 200_000.0);
    let frames: Vec<_> = lights.iter().map(|light| dice.counts(light)).collect();
    let master = combine(&frames, &CombineOptions::default()).channels.remove(0);
    assert!(master.values().iter().all(|&value| (f64::from(value) - SKY).abs() < 3.0 * SKY.sqrt()));
    let options = CombineOptions::default().reject(Reject::None).method(Average::Median);
    let median = combine(&frames, &options).channels.remove(0);
    for at in places(&lights[0]) {
        let mut values: Vec<_> = frames.iter().map(|frame| frame[at]).collect();
        values.sort_by(f64::total_cmp);
        assert_eq!(f64::from(median[at]), (values[1] + values[2]) / 2.0);
    }
}

/// The same stars, turned about the centre and then shifted.
fn moved_stars(down: f64, right: f64, degrees: f64) -> Plane {
    let (mut dice, (sin, cos)) = (Dice::new(11), degrees.to_radians().sin_cos());
    let (mut light, centre) = (Plane::from_fn(SIDE, SIDE, |_, _| SKY), (SIDE - 1) as f64 / 2.0);
    for _ in 0..20 {
        let [row, col] = [(); 2].map(|()| dice.between(-55.0, 55.0));
        let at = [centre + cos * row + sin * col + down, centre + cos * col - sin * row + right];
        add_star(&mut light, at, [3.0; 2], dice.between(10_000.0, 50_000.0));
    }
    light
}

#[test]
fn drift_is_measured_and_told_and_aligning_keeps_the_light() {
    let mut dice = Dice::new(12);
    let truth = [(0.0, 0.0, 0.0), (2.3, -4.6, 1.0), (-7.5, 1.2, -2.0), (5.0, 9.4, 3.0)];
    let lights = truth.map(|(down, right, degrees)| moved_stars(down, right, degrees));
    let frames =
        lights.each_ref().map(|light| raised(&dice.counts(light), &[(30, 30), (90, 17)], 4000.0));
    assert!(combine(&frames, &CombineOptions::default()).warnings[0].contains("--align"));
    let aligned = combine(&frames, &CombineOptions::default().align(true));
    for (found, (down, right, degrees)) in aligned.offsets.iter().zip(truth) {
        let found = found.unwrap();
        assert!(
            (found.row - down).hypot(found.col - right) < 0.05
                && (found.degrees - degrees).abs() < 0.05,
            "{found:?}"
        );
    }
    let error = |at: Place| f64::from(aligned.channels[0][at]) - lights[0][at];
    let starlight = mean(places(&lights[0]).map(|at| lights[0][at] - SKY));
    assert!(mean(places(&lights[0]).map(error)).abs() < 0.015 * starlight);
    assert!(places(&lights[0]).all(|at| error(at).abs() < 60.0 + 0.06 * lights[0][at]));
}

#[test]
fn a_dithered_series_keeps_its_stars_and_loses_its_hit() {
    let mut dice = Dice::new(13);
    let lights =
        [(0.0, 0.0), (4.0, 0.0), (0.0, -6.0)].map(|(down, right)| moved_stars(down, right, 0.0));
    let mut frames = lights.each_ref().map(|light| dice.counts(light));
    frames[0][(10, 12)] += 3000.0;
    let (restored, report) = restore_first(&frames);
    assert!(restored[(10, 12)] < SKY + 100.0 && changed(&frames[0], &restored, &[(10, 12)]) < 4);
    assert!(report.warnings.is_empty(), "{report:?}");
}

#[test]
fn single_photons_are_kept_with_a_warning() {
    let mut dice = Dice::new(14);
    let mut frame = |_| {
        Plane::from_fn(SIDE, SIDE, |_, _| {
            let photon = if dice.between(0.0, 1.0) < 0.08 {
                -500.0 * dice.between(1e-9, 1.0).ln()
            } else {
                0.0
            };
            (1000.0 + photon + dice.between(-20.0, 20.0)).round()
        })
    };
    let frames: Vec<_> = (0..6).map(&mut frame).collect();
    let combined = combine(&frames, &CombineOptions::default());
    let light = mean(frames.iter().flat_map(Plane::values).map(|value| value - 1000.0));
    let kept = mean(combined.channels[0].values().iter().map(|&value| f64::from(value) - 1000.0));
    assert!(kept > 0.99 * light && combined.warnings.concat().contains("photons"));
}

#[test]
fn clusters_telegraph_pixels_and_faint_defects_are_mapped() {
    let mut dice = Dice::new(15);
    let in_cluster = |(row, col): Place| (20..27).contains(&row) && (30..37).contains(&col);
    let flat =
        Plane::from_fn(64, 64, |row, col| if in_cluster((row, col)) { 500.0 } else { 2000.0 });
    let mut flats: Vec<_> = (0..15).map(|_| dice.counts(&flat)).collect();
    flats.iter_mut().step_by(4).for_each(|flat| flat[(50, 9)] += 900.0);
    let found = ar2d::defects(&views(&flats), None).unwrap();
    assert!(places(&flat).all(|at| found.mask[at] == (in_cluster(at) || at == (50, 9))));
    assert_eq!((found.dead, found.unsteady), (49, 1));

    // At half a count a frame, a dead pixel is like any other in each.
    let mut count = |row, col| f64::from((row, col) != (7, 7) && dice.between(0.0, 1.0) < 0.5);
    let movie: Vec<_> = (0..120).map(|_| Plane::from_fn(48, 48, &mut count)).collect();
    let found = ar2d::defects(&views(&movie), None).unwrap();
    assert!(found.mask[(7, 7)] && (found.hot, found.dead, found.unsteady) == (0, 1, 0));
}
