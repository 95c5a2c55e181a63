//! Good pictures stay as they are, and what is done on weak evidence is said.

use ar2d::{Denoise, Layout, Plane, Report, RestoreOptions, Restorer, View, ViewMut};

use crate::scenes::{Dice, Repair, SKY, add_star, raised};
use crate::{RANDOM, asset, damaged, mean, places};

/// The result, with one channel after the other, and the report.
fn in_colour(photo: &[Plane; 3], options: &RestoreOptions) -> (Vec<f64>, Report) {
    let samples = photo.each_ref().map(Plane::values).concat();
    let layout = Layout::planar(photo[0].rows(), photo[0].cols(), 3);
    let mut output = samples.clone();
    let report = Restorer::new(options).run(
        &View::new(&samples, layout).unwrap(),
        &mut ViewMut::new(&mut output, layout).unwrap(),
    );
    (output, report.unwrap())
}

fn as_bytes(plane: &Plane) -> Plane {
    plane.map(|value| value.round().clamp(0.0, 255.0))
}

/// Every other pixel, with no low-pass filter, and then sharpened, as a small camera does.
fn aliased(plane: &Plane) -> Plane {
    let at = |row: usize, col: usize| plane[(2 * row, 2 * col)];
    as_bytes(&Plane::from_fn(plane.rows() / 2 - 2, plane.cols() / 2 - 2, |row, col| {
        let around =
            at(row, col + 1) + at(row + 2, col + 1) + at(row + 1, col) + at(row + 1, col + 2);
        1.8 * at(row + 1, col + 1) - 0.2 * around
    }))
}

fn fabric() -> Plane {
    let mut dice = Dice::new(3);
    let threads: Vec<_> = (0..400).map(|_| 1.0 + 0.3 * dice.normal()).collect();
    as_bytes(&Plane::from_fn(200, 200, |row, col| {
        let (y, x) = (row as f64, col as f64);
        let weave = (1.4 * x + (y / 17.0).sin()).sin() * (1.1 * y + (x / 23.0).sin()).sin();
        120.0 + 40.0 * weave * threads[row] * threads[200 + col] + 8.0 * dice.normal()
    }))
}

/// Lines of strokes, hooks and dots, softened by a scanner that adds some noise.
fn scanned_print() -> Plane {
    let mut dice = Dice::new(6);
    let letters: Vec<_> = (0..400).map(|_| dice.between(0.0, 7.0) as usize).collect();
    let is_ink = |row: usize, col: usize| {
        let (y, x) = (row / 2 % 14, col / 2 % 6);
        match letters[row / 28 * 24 + col / 12] {
            0 => x == 2 && (y == 2 || (4..10).contains(&y)),
            1 => x == 2 && (1..10).contains(&y),
            2 => (4..10).contains(&y) && (x == 0 || x == 4 || y == 4 && x < 4),
            3 => (4..10).contains(&y) && x < 5 && (x % 4 == 0 || y == 4 || y == 9),
            4 => (y, x) == (9, 1),
            5 => x == 1 && (2..10).contains(&y) || y == 4 && x < 4,
            _ => false,
        }
    };
    as_bytes(&Plane::from_fn(252, 252, |row, col| {
        let corners = [(0, 0), (0, 1), (1, 0), (1, 1)];
        let ink = mean(corners.map(|(down, right)| f64::from(is_ink(row + down, col + right))));
        232.0 - 200.0 * ink + 2.0 * dice.normal()
    }))
}

#[test]
fn textures_and_sharpened_snapshots_stay_and_get_no_advice() {
    let (photo, textures) = (asset("camera.png"), asset("mosaic.png"));
    let pictures = [aliased(&photo), aliased(&textures), photo, textures, fabric()];
    for (index, picture) in pictures.iter().enumerate() {
        let Report { replaced, pixels, suggestions, .. } = Repair::of(picture).report;
        assert!(10_000 * replaced <= pixels, "{index}: {replaced}");
        assert_eq!(suggestions, [""; 0], "{index}");
    }
}

#[test]
fn denoising_warns_of_a_texture_and_not_of_noise() {
    let (options, mut dice) = (RestoreOptions::default().denoise(Denoise::Measured), Dice::new(1));
    let textured = Repair::with(&fabric(), &options.clone().scene(ar2d::Scene::Photo));
    assert!(textured.report.warnings.concat().contains("texture"));
    let noisy = as_bytes(&asset("camera.png").map(|value| value + 12.0 * dice.normal()));
    assert_eq!(Repair::with(&noisy, &options).report.warnings, [""; 0]);
}

#[test]
fn the_stars_of_a_night_sky_stay_and_none_changes_its_colour() {
    let mut dice = Dice::new(2);
    let mut light = Plane::from_fn(256, 256, |_, _| 0.0);
    for _ in 0..900 {
        let centre = [0, 1].map(|_| dice.between(0.0, 256.0));
        add_star(&mut light, centre, [0.9; 2], 14.0 * dice.between(0.002, 1.0).powf(-0.7));
    }
    let sky = [14.0, 24.0, 52.0].map(|glow| {
        as_bytes(&Plane::from_fn(256, 256, |row, col| {
            glow * (1.0 + row as f64 / 400.0) + light[(row, col)] + dice.normal()
        }))
    });
    let report = in_colour(&sky, &RestoreOptions::default()).1;
    assert!(report.replaced < 9, "{}", report.replaced);

    // Among white hot pixels it may take stars too, but leaves no tinted dot in the place of either.
    let hot = dice.scatter(&light, 12);
    let sky = sky.map(|colour| as_bytes(&raised(&colour, &hot, 120.0)));
    let (clean, report) = in_colour(&sky, &RestoreOptions::default());
    let tint = |at: usize| (clean[at] - clean[256 * 256 + at] + 13.0).abs();
    assert!(report.replaced > 0 && (0..256 * 256).all(|at| tint(at) < 20.0));
}

#[test]
fn trailed_stars_stay_among_hot_pixels() {
    let mut dice = Dice::new(7);
    let light = dice.stars(256, 60, [1.8, 5.0]);
    let sound = dice.counts(&light);
    let mut hot = dice.scatter(&sound, 16);
    hot.retain(|&place| light[place] < SKY + 1.0);
    let repair = Repair::of(&raised(&sound, &hot, 400.0));
    let stars = || places(&light).filter(|&place| light[place] >= SKY + 1.0);
    let moved = mean(stars().map(|place| (repair.plane[place] - sound[place]).abs()));
    let starlight = mean(stars().map(|place| light[place] - SKY));
    assert!(moved < 0.01 * starlight && repair.share_found(&hot) > 0.97, "{moved} of {starlight}");
}

#[test]
fn undersampled_stars_keep_their_cores_among_hot_pixels() {
    // The pixels widen these to about 1.3 and 1.5.
    for fwhm in [1.15, 1.35] {
        let mut dice = Dice::new(10);
        let light = dice.stars(384, 150, [fwhm; 2]);
        let sound = dice.counts(&light);
        let mut hot = dice.scatter(&sound, 32);
        hot.retain(|&place| light[place] < SKY + 1.0);
        let repair = Repair::of(&raised(&sound, &hot, 400.0));
        let clipped = places(&light).filter(|&at| light[at] > 2.0 * SKY && repair.mask[at]).count();
        assert!(clipped <= 5, "{fwhm}: {clipped}");
        assert!(repair.share_found(&hot) > 0.9, "{fwhm}: {}", repair.share_found(&hot));
    }
}

#[test]
fn the_thin_walls_of_crowded_cells_are_no_tracks() {
    let mut dice = Dice::new(4);
    let mut light = Plane::from_fn(128, 128, |_, _| 1.0);
    for _ in 0..170 {
        let [row, col] = [0, 1].map(|_| dice.between(0.0, 128.0));
        let (radius, lean) = (dice.between(3.0, 5.0), dice.between(0.0, 6.3));
        for angle in (0..24).map(|step| f64::from(step) * std::f64::consts::TAU / 24.0) {
            let centre = [row + radius * angle.sin(), col + radius * angle.cos()];
            add_star(&mut light, centre, [1.2; 2], 7.0 * (1.2 + (angle - lean).cos()));
        }
    }
    let counts = light.map(|light| (light + light.sqrt() * dice.normal()).round().max(0.0));
    let restored =
        Repair::with(&counts, &RestoreOptions::default().scene(ar2d::Scene::Frame)).plane;
    let moved = mean(places(&counts).map(|at| (restored[at] - counts[at]).abs()));
    assert!(moved < 0.01 * mean(places(&counts).map(|at| counts[at])), "{moved}");
}

#[test]
fn no_fill_on_the_flank_of_a_star_sinks_below_the_sky() {
    let mut dice = Dice::new(5);
    let mut light = Plane::from_fn(256, 256, |_, _| SKY);
    let stars: Vec<_> = (0..64).map(|index| (16 + index / 8 * 32, 16 + index % 8 * 32)).collect();
    let mut hits = Vec::new();
    for &(row, col) in &stars {
        add_star(&mut light, [row as f64 + 0.3, col as f64], [3.5; 2], 20_000.0);
        let above = dice.between(3.0, 7.0) as usize;
        hits.extend((0..8).map(|step| (row - above + step / 4, col - 6 + step)));
    }
    let repair = Repair::of(&raised(&dice.counts(&light), &hits, 30_000.0));
    assert!(repair.share_found(&hits) > 0.9);
    let lowest = hits.iter().map(|&at| repair.plane[at]).fold(f64::MAX, f64::min);
    assert!(lowest > SKY - 5.0 * SKY.sqrt(), "{lowest}");
}

#[test]
fn an_everyday_scene_in_linear_light_keeps_its_thin_lines() {
    let (photo, mut dice) = (asset("camera.png"), Dice::new(9));
    // The tripod and the camera, with their glints.
    let light = Plane::from_fn(256, 256, |row, col| {
        200.0 + 20_000.0 * (photo[(100 + row, 150 + col)] / 255.0).powf(2.2)
    });
    let report = Repair::of(&dice.counts(&light)).report;
    assert!(3000 * report.replaced < report.pixels, "{}", report.replaced);
}

#[test]
fn the_trails_of_stars_are_no_scratches() {
    let mut dice = Dice::new(8);
    let mut light = Plane::from_fn(256, 256, |row, _| 30.0 + row as f64 / 6.0);
    for _ in 0..160 {
        let (radius, start) = (dice.between(60.0, 400.0), dice.between(0.0, 1.4));
        let brightness = 4.0 * dice.between(0.02, 1.0).powf(-0.7);
        for step in 0..(0.3 * radius) as usize {
            let angle = start + 0.5 * step as f64 / radius;
            let centre = [radius * angle.sin() - 30.0, radius * angle.cos() - 30.0];
            if centre.iter().all(|at| (0.0..256.0).contains(at)) {
                add_star(&mut light, centre, [1.2; 2], brightness);
            }
        }
    }
    let options = RestoreOptions::default().dust(true).scene(ar2d::Scene::Photo);
    let report = Repair::with(&as_bytes(&light), &options).report;
    assert!(1000 * report.replaced < report.pixels, "{}", report.replaced);
}

#[test]
fn print_keeps_its_ink_and_a_clean_photo_its_objects_when_dust_is_sought() {
    let options = RestoreOptions::default().dust(true);
    let print = scanned_print();
    let restored = Repair::with(&print, &options).plane;
    let ink = places(&print).filter(|&at| print[at] < 120.0);
    let erased = mean(ink.map(|at| f64::from(restored[at] > print[at] + 40.0)));
    assert!(erased < 0.005, "{erased}");
    let report = Repair::with(&asset("camera.png"), &options).report;
    assert!(1000 * report.replaced < report.pixels, "{}", report.replaced);
}

#[test]
fn the_probabilities_of_dense_impulses_are_the_shares_that_are_damaged() {
    let clean = asset("camera.png");
    for rate in [0.1, 0.2] {
        let noisy = damaged(&clean, &RANDOM, rate);
        let (mut probability, mut restored) = (clean.map(|_| 0.0), clean.clone());
        let options = RestoreOptions::default();
        let restorer = Restorer::new(&options).probability((&mut probability).into());
        restorer.run(&(&noisy).into(), &mut (&mut restored).into()).unwrap();
        for range in [0.05..0.25, 0.25..0.5, 0.5..0.75, 0.75..0.95] {
            let within = || places(&clean).filter(|&at| range.contains(&probability[at]));
            let stated = mean(within().map(|at| probability[at].into()));
            let damaged = mean(within().map(|at| f64::from(noisy[at] != clean[at])));
            assert!((stated - damaged).abs() < 0.1, "{rate}: {stated} for {damaged}");
        }
    }
}
