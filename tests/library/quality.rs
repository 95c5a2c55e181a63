//! A floor for each kind of scene and damage, so that worse weights or a worse filler fail. These
//! scenes are made otherwise than those that the detector was fitted to.

use ar2d::{Contamination, Grid, Outliers, Part, Plane, RestoreOptions, Restorer, Survey};

use crate::scenes::{Dice, Repair, SKY, raised};
use crate::{RANDOM, asset, damaged, mean, places, psnr};

#[test]
fn a_photo_reaches_its_floor_at_every_rate() {
    let clean = asset("camera.png");
    let salt = Contamination::SaltAndPepper { low: 0.0, high: 255.0 };
    for (kind, rate, floor) in [
        (&RANDOM, 0.0002, 55.0),
        (&RANDOM, 0.0015, 49.0),
        (&RANDOM, 0.003, 47.0),
        (&RANDOM, 0.03, 39.5),
        (&RANDOM, 0.3, 30.0),
        (&RANDOM, 0.6, 22.0),
        (&salt, 0.1, 38.0),
        (&Contamination::AddConstant(50.0), 0.1, 36.0),
    ] {
        let found = psnr(&clean, &Repair::of(&damaged(&clean, kind, rate)).plane);
        assert!(found > floor, "{kind:?} {rate}: {found}");
    }
}

#[test]
fn stripes_and_a_black_bar_cost_under_a_decibel() {
    let clean = asset("camera.png").map(|value| value.min(250.0));
    let noisy = damaged(&clean, &Contamination::RandomValued { low: 0.0, high: 250.0 }, 0.01);
    let plain = psnr(&clean, &Repair::of(&noisy).plane);
    let striped =
        |plane: &Plane| Plane::from_fn(512, 512, |row, col| plane[(row, col)] + (row % 2) as f64);
    assert!(psnr(&striped(&clean), &Repair::of(&striped(&noisy)).plane) > plain - 1.0);
    let barred =
        Plane::from_fn(700, 512, |row, col| if row < 512 { noisy[(row, col)] } else { 0.0 });
    assert!(psnr(&clean, &Repair::of(&barred).plane) > plain - 1.0);
}

/// Short tracks whose charge has spread a little, on about this share of the pixels.
fn cosmic_rays(dice: &mut Dice, side: usize, share: f64) -> Plane {
    let mut added = Plane::from_fn(side, side, |_, _| 0.0);
    for _ in 0..(share * (side * side) as f64 / 9.0) as usize {
        let [row, col] = [0, 1].map(|_| dice.between(6.0, side as f64 - 6.0));
        let (angle, charge) = (dice.between(0.0, 6.3), dice.between(300.0, 1500.0));
        for step in 0..dice.between(1.0, 6.0) as usize {
            let along = 0.7 * step as f64;
            let centre = [row + along * angle.sin(), col + along * angle.cos()];
            crate::scenes::add_star(&mut added, centre, [0.7, 0.7], charge);
        }
    }
    added
}

#[test]
fn cosmic_rays_go_whole_and_unwarned_even_where_they_crowd() {
    for (share, floor) in [(0.005, 0.97), (0.05, 0.98), (0.25, 0.93)] {
        let mut dice = Dice::new(1);
        let light = dice.stars(200, 20, [3.0, 3.0]);
        let (sound, added) = (dice.counts(&light), cosmic_rays(&mut dice, 200, share));
        let repair = Repair::of(&Plane::from_fn(200, 200, |row, col| {
            (sound[(row, col)] + added[(row, col)]).round()
        }));
        let hits = places(&light).filter(|&at| added[at] > 5.0 * light[at].sqrt());
        let gone = mean(hits.map(|at| f64::from(repair.plane[at] - light[at] < added[at] / 2.0)));
        let harmed = places(&light).filter(|&at| repair.mask[at] && added[at] < 1e-3).count();
        assert!(gone > floor && harmed < 20, "{share}: {gone}, {harmed}");
        assert_eq!(repair.report.warnings, [""; 0], "{share}");
    }
}

#[test]
fn each_of_two_amplifiers_is_judged_by_its_own_noise() {
    let mut dice = Dice::new(2);
    let noise = Plane::from_fn(256, 256, |_, col| if col < 128 { 3.0 } else { 25.0 });
    let mut frame = noise.map(|noise| 1000.0 + noise * dice.normal());
    let hits = dice.scatter(&frame, 16);
    hits.iter().for_each(|&place| frame[place] += 12.0 * noise[place]);
    let repair = Repair::of(&frame);
    let (found, beyond) = (repair.share_found(&hits), repair.beyond(&hits));
    assert!(found > 0.98 && beyond < 10, "{found}, {beyond}");
}

#[test]
fn dithers_stay() {
    let photo = asset("camera.png");
    let mut errors = Plane::from_fn(257, 257, |_, _| 0.0);
    let diffused = Plane::from_fn(256, 256, |row, col| {
        let wanted = photo[(2 * row, 2 * col)] + errors[(row, col)];
        let ink = if wanted < 128.0 { 0.0 } else { 255.0 };
        for (near, share) in
            [((row, col + 1), 0.5), ((row + 1, col), 0.3), ((row + 1, col + 1), 0.2)]
        {
            errors[near] += share * (wanted - ink);
        }
        ink
    });
    let ordered = Plane::from_fn(256, 256, |row, col| {
        let threshold = [[0.125, 0.625], [0.875, 0.375]][row % 2][col % 2];
        85.0 * (photo[(2 * row, 2 * col)] / 85.0 + threshold).floor()
    });
    assert_eq!([diffused, ordered].map(|dither| Repair::of(&dither).report.replaced), [0, 0]);
}

#[test]
fn impulses_on_a_drawing_get_their_true_ink_and_its_dots_stay() {
    let drawing = Plane::from_fn(200, 200, |row, col| match (row % 40, col % 50) {
        (7, _) if col % 3 == 0 => 150.0,
        (15..35, 10 | 39) | (15 | 34, 10..40) => 20.0,
        (15..35, 10..40) => 90.0,
        _ => 240.0,
    });
    assert_eq!(Repair::of(&drawing).report.replaced, 0);
    let noisy = damaged(&drawing, &RANDOM, 0.01);
    let restored = Repair::of(&noisy).plane.map(|value| value.round());
    let wrong = |plane: &Plane| places(plane).filter(|&at| plane[at] != drawing[at]).count();
    assert!(10 * wrong(&restored) < wrong(&noisy), "{}", wrong(&restored));
    assert!(places(&noisy).all(|at| [noisy[at], 20.0, 90.0, 150.0, 240.0].contains(&restored[at])));
}

#[test]
fn a_hit_that_stays_on_a_drawing_is_not_copied() {
    // The only example of a crossing within reach is the next one.
    let drawing = Plane::from_fn(200, 200, |row, col| match (row % 40, col % 50) {
        (15, 4..27) | (9..22, 10 | 20) => 120.0,
        _ => 255.0,
    });
    let mut noisy = damaged(&drawing, &RANDOM, 0.01);
    let [kept, hit] = [(55, 60), (55, 70)];
    (noisy[kept], noisy[hit]) = (7.0, 0.0);
    let guard = Grid::from_fn(200, 200, |row, col| (row, col) == kept);
    let restored = Repair::with(&noisy, &RestoreOptions::default().protected(guard)).plane;
    assert_eq!(restored[hit].round(), 120.0);
}

#[test]
fn a_spectrum_loses_its_spikes_as_a_row_and_as_a_column() {
    let band = |at: usize| SKY + 900.0 * (-(((at % 150) as f64 - 75.0) / 4.0).powi(2)).exp();
    let sound = Dice::new(3).counts(&Plane::from_fn(1, 2100, |_, col| band(col)));
    let spikes = [0, 40, 400, 991, 992 + 30, 1700, 2099].map(|col| (0, col));
    let row = raised(&sound, &spikes, 1500.0);
    let repair = Repair::of(&row);
    assert!(
        spikes.iter().all(|&at| (repair.plane[at] - SKY).abs() < 60.0)
            && repair.beyond(&spikes) < 3
    );
    let column = Repair::of(&Plane::new(2100, 1, row.values().to_vec()).unwrap());
    assert!(spikes.iter().all(|&(_, at)| (column.plane[(at, 0)] - SKY).abs() < 60.0));
}

#[test]
fn a_wide_hole_across_a_seam_becomes_the_plane_around_it_also_in_a_part() {
    // A plane is its own membrane.
    let slope = Plane::from_fn(520, 300, |row, col| (3 * row + 2 * col) as f64);
    let hole = |side: usize| {
        Grid::from_fn(520, 300, |row, col| {
            (230..230 + side).contains(&row) && (40..40 + side).contains(&col)
        })
    };
    let options =
        |side| RestoreOptions::default().outliers(Outliers::None).known_defects(hole(side));
    let repair = Repair::with(&slope, &options(128));
    assert!(places(&slope).all(|at| (repair.plane[at] - slope[at]).abs() < 3.0));
    assert!(repair.report.warnings.is_empty());
    assert!(Repair::with(&slope, &options(180)).report.warnings[0].contains("128 pixels"));

    let part = Part::new([520, 300], 0..256, 0..300).unwrap().with_wide_margin();
    let top = |rows| Plane::from_fn(rows, 300, |row, col| slope[(row, col)]);
    let (input, mut output, mask) = (top(416), top(256), hole(128));
    let options = options(128).known_defects(Grid::from_fn(416, 300, |row, col| mask[(row, col)]));
    let survey: Survey = repair.report.survey.unwrap();
    Restorer::new(&options)
        .part(part, &survey)
        .run(&(&input).into(), &mut (&mut output).into())
        .unwrap();
    assert!(places(&output).all(|at| output[at] == repair.plane[at]));
}

#[test]
fn dense_impulses_grow_too() {
    let noisy = damaged(&asset("camera.png"), &RANDOM, 0.02);
    let [plain, grown] =
        [0, 1].map(|grow| Repair::with(&noisy, &RestoreOptions::default().grow(grow)));
    // Nine times as many, less the overlaps and those that a fill leaves as they were.
    assert!((6..9).contains(&(grown.report.replaced / plain.report.replaced)));
}

#[test]
fn the_probability_is_high_on_damage_and_low_elsewhere() {
    let mut dice = Dice::new(4);
    let (photo, sky) = (asset("camera.png"), dice.counts(&Plane::from_fn(200, 200, |_, _| SKY)));
    let hit = raised(&sky, &dice.scatter(&sky, 16), 200.0);
    for (noisy, clean) in [(damaged(&photo, &RANDOM, 0.05), photo), (hit, sky)] {
        let (mut probability, mut restored) = (clean.map(|_| -1.0), clean.clone());
        let options = RestoreOptions::default();
        let restorer = Restorer::new(&options).probability((&mut probability).into());
        restorer.run(&(&noisy).into(), &mut (&mut restored).into()).unwrap();
        let on = |wanted: &dyn Fn(f64) -> bool| {
            mean(
                places(&clean)
                    .filter(|&at| wanted((noisy[at] - clean[at]).abs()))
                    .map(|at| probability[at].into()),
            )
        };
        let (on_damage, on_sound) = (on(&|error| error > 60.0), on(&|error| error == 0.0));
        assert!(on_damage > 0.95 && on_sound < 0.01, "{on_damage}, {on_sound}");
        assert!(probability.values().iter().all(|chance| (0.0..=1.0).contains(chance)));
        assert_eq!(restored, Repair::of(&noisy).plane);
    }
}
