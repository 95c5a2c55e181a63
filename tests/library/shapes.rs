//! Damage in pictures that is wider than a pixel, or not spread evenly.

use ar2d::{Damage, Layout, Lines, Plane, RestoreOptions, Restorer, View, ViewMut};

use crate::scenes::{Dice, Place, Repair, raised};
use crate::{RANDOM, asset, damaged, mean, places};

fn squared_error(clean: &Plane, image: &Plane) -> f64 {
    mean(places(clean).map(|place| (clean[place] - image[place]).powi(2)))
}

fn square((top, left): Place, side: usize) -> impl Iterator<Item = Place> {
    (0..side * side).map(move |index| (top + index / side, left + index % side))
}

#[test]
fn specks_of_dust_go_and_a_clean_photo_stays_even_when_they_are_looked_for() {
    let (clean, mut dice) = (asset("camera.png"), Dice::new(1));
    for side in 2..=4 {
        let mut dusty = clean.clone();
        for corner in dice.scatter(&clean, 24) {
            let level = (clean[corner] + 128.0) % 236.0 + 10.0;
            square(corner, side)
                .for_each(|place| dusty[place] = (level + 3.0 * dice.normal()).round());
        }
        let repair = Repair::of(&dusty);
        let left = squared_error(&clean, &repair.plane) / squared_error(&clean, &dusty);
        assert!(left < 0.15 && repair.report.damage == Damage::Specks, "{side}: {left}");
    }
    // 55 dB
    assert!(
        squared_error(&clean, &Repair::with(&clean, &RestoreOptions::default().max_width(4)).plane)
            < 0.2
    );
}

/// One channel after the other.
fn restored_in_colour(photo: &[Plane; 3]) -> Vec<f64> {
    let samples = photo.each_ref().map(Plane::values).concat();
    let (layout, mut output) =
        (Layout::planar(photo[0].rows(), photo[0].cols(), 3), samples.clone());
    Restorer::new(&RestoreOptions::default().scene(ar2d::Scene::Photo))
        .run(&View::new(&samples, layout).unwrap(), &mut ViewMut::new(&mut output, layout).unwrap())
        .unwrap();
    output
}

#[test]
fn a_demosaiced_hot_pixel_goes_and_a_round_highlight_stays() {
    let mut dice = Dice::new(2);
    let clean = [(); 3].map(|()| {
        Plane::from_fn(200, 200, |row, col| {
            let highlight =
                90.0 * (-((row as f64 - 150.0).powi(2) + (col as f64 - 60.0).powi(2)) / 1.5).exp();
            (20.0 + 0.7 * (row + col) as f64 / 2.0 + highlight + dice.normal()).round()
        })
    });
    let arms = [(49, 50), (51, 50), (50, 49), (50, 51)];
    let photo =
        clean.each_ref().map(|plane| raised(&raised(plane, &[(50, 50)], 100.0), &arms, 35.0));
    let output = restored_in_colour(&photo);
    assert!(
        clean
            .iter()
            .flat_map(Plane::values)
            .zip(output)
            .all(|(clean, value)| (value - clean).abs() < 6.0)
    );
}

#[test]
fn a_white_hot_pixel_goes_in_all_colours_and_leaves_no_tint() {
    let mut dice = Dice::new(5);
    let clean = [90.0, 50.0, 20.0].map(|tint| {
        Plane::from_fn(300, 300, |row, col| {
            (tint + 0.2 * (row + col) as f64 + 1.5 * dice.normal()).round()
        })
    });
    let mut photo = clean.clone();
    for (row, col) in dice.scatter(&clean[0], 60) {
        let height = dice.between(30.0, 100.0).round();
        let arms = [(row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)];
        let cross =
            |plane| raised(&raised(plane, &[(row, col)], height), &arms, (0.55 * height).round());
        photo = photo.each_ref().map(cross);
    }
    let output = restored_in_colour(&photo);
    let is_wrong = |at: usize| {
        (0..3).any(|channel| {
            (output[channel * 300 * 300 + at] - clean[channel].values()[at]).abs() > 15.0
        })
    };
    // A cross has five pixels.
    assert!((0..300 * 300).filter(|&at| is_wrong(at)).count() <= 5);
}

#[test]
fn impulses_in_heavy_grain_are_counted_and_the_grain_stays() {
    let mut dice = Dice::new(4);
    let grainy =
        asset("camera.png").map(|value| (value + 25.0 * dice.normal()).round().clamp(0.0, 255.0));
    let noisy = damaged(&grainy, &RANDOM, 0.1);
    let repair = Repair::of(&noisy);
    let harmed = places(&noisy).filter(|&at| repair.mask[at] && noisy[at] == grainy[at]).count();
    assert!(harmed < grainy.values().len() / 100, "{harmed}");
    assert!((0.07..0.13).contains(&repair.report.survey.unwrap().impulse_rate()));
}

#[test]
fn one_patch_of_dense_noise_is_repaired_and_the_rest_stays() {
    let (clean, mut dice) = (asset("camera.png"), Dice::new(3));
    let radius = |(row, col): Place| (row as f64 - 250.0).hypot(col as f64 - 330.0);
    let noisy = Plane::from_fn(512, 512, |row, col| {
        match radius((row, col)) < 50.0 && dice.between(0.0, 1.0) < 0.3 {
            true => dice.between(0.0, 256.0).floor(),
            false => clean[(row, col)],
        }
    });
    let repair = Repair::of(&noisy);
    assert!(squared_error(&clean, &repair.plane) < 0.1 * squared_error(&clean, &noisy));
    let beyond = places(&clean).filter(|&place| repair.mask[place] && radius(place) > 80.0).count();
    assert!(1000 * beyond < clean.values().len(), "{beyond}");
}

#[test]
fn bad_lines_are_repaired_on_request_and_an_offset_one_keeps_its_detail() {
    let clean = asset("camera.png").map(|value| (0.7 * value + 20.0).round());
    let broken = Plane::from_fn(512, 512, |row, col| match (row, col) {
        (300, _) => 255.0,
        (_, 100 | 101) => 0.0,
        (200.., 400) => 240.0,
        (_, 40) => clean[(row, col)] + 40.0,
        _ => clean[(row, col)],
    });
    let unasked = Repair::of(&broken).report;
    assert!(unasked.lines.is_empty() && unasked.suggestions[0].contains("--lines"));
    let repair = Repair::with(&broken, &RestoreOptions::default().lines(Lines::Both));
    assert!(squared_error(&clean, &repair.plane) < 0.01 * squared_error(&clean, &broken));
    assert!(mean((0..512).map(|row| (repair.plane[(row, 40)] - clean[(row, 40)]).abs())) < 1.0);
    let long = repair.report.lines.iter().filter(|line| line.span.len() > 150);
    let mut found: Vec<_> = long.map(|line| (line.is_row, line.index)).collect();
    found.sort_unstable();
    found.dedup();
    assert_eq!(found, [(false, 40), (false, 100), (false, 101), (false, 400), (true, 300)]);
}

/// Lines of "il." in ink of 0 on paper of 255, with strokes of this width.
fn print(stroke: usize) -> Plane {
    let is_ink = |row: usize, col: usize| match (row / stroke % 20, col / stroke % 12) {
        (row, 1) => row == 2 || (4..10).contains(&row),
        (row, 4) => (1..10).contains(&row),
        (row, 7) => row == 9,
        _ => false,
    };
    Plane::from_fn(240, 240, |row, col| if row < 160 && is_ink(row, col) { 0.0 } else { 255.0 })
}

#[test]
fn print_keeps_its_dots_while_specks_go_from_a_one_bit_scan() {
    for stroke in 1..=3 {
        let page = print(stroke);
        assert_eq!(Repair::of(&page).report.replaced, 0, "{stroke}");
        let specks: Vec<_> =
            square((200, 30), 1).chain(square((210, 90), 2)).chain(square((190, 180), 3)).collect();
        let repair =
            Repair::with(&raised(&page, &specks, -255.0), &RestoreOptions::default().max_width(3));
        assert!(
            repair.plane.map(|value| value.round()) == page,
            "{stroke}: {}",
            repair.report.replaced
        );
    }
}

#[test]
fn the_dots_of_soft_print_survive_among_dust() {
    let scan = crate::asset("scan.png");
    let restored = ar2d::restore(&scan, &Default::default()).unwrap();
    // The dot of the first i.
    assert!(scan[(18, 29)] < 150.0 && !restored.replaced[(18, 29)]);
    assert!(restored.replaced.values().iter().filter(|&&is_replaced| is_replaced).count() > 500);
}
