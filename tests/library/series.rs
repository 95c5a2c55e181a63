//! Several exposures of one scene.

use ar2d::{Grid, Plane, Report, RestoreOptions, Restorer, Series, View};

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
