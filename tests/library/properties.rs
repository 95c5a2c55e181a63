//! What holds for every repair, on seeded frames and photos.

use ar2d::{Grid, Layout, Plane, RestoreOptions, Restorer, View, ViewMut};

use crate::scenes::{Dice, Place, Repair, raised};
use crate::{RANDOM, asset, damaged, places};

/// Stars, with hits of one to five pixels square and of all heights.
fn battered(seed: u64, side: usize) -> Plane {
    let mut dice = Dice::new(seed);
    let light = dice.stars(side, side * side / 1500, [2.5, 2.5]);
    let mut frame = dice.counts(&light);
    for (top, left) in dice.scatter(&light, 20) {
        let width = dice.between(1.0, 2.4).powi(2) as usize;
        let height = 10_f64.powf(dice.between(1.7, 3.5)).round();
        (0..width * width)
            .for_each(|index| frame[(top - 2 + index / width, left - 2 + index % width)] += height);
    }
    frame
}

fn flagged(mask: &Grid<bool>) -> impl Iterator<Item = Place> {
    places(mask).filter(|&place| mask[place])
}

#[test]
fn only_masked_pixels_change_and_no_patch_is_wider_than_allowed() {
    for width in 1..=4 {
        let frame = battered(width as u64, 200);
        let Repair { plane, mask, .. } =
            Repair::with(&frame, &RestoreOptions::default().max_width(width));
        assert!(
            places(&frame)
                .all(|place| mask[place] == (plane[place].to_bits() != frame[place].to_bits()))
        );
        let holds_square = |side: usize| {
            let mut corners = flagged(&mask).filter(|&(row, col)| row.max(col) + side <= 200);
            corners.any(|(row, col)| {
                (0..side * side).all(|index| mask[(row + index / side, col + index % side)])
            })
        };
        assert!(holds_square(width) && !holds_square(width + 1), "{width}");
    }
}

#[test]
fn a_replacement_does_not_depend_on_how_wrong_the_outlier_was() {
    let mut dice = Dice::new(1);
    let slope = dice.counts(&Plane::from_fn(128, 128, |row, _| 200.0 + row as f64));
    for (clean, side) in [(slope, 16), (asset("camera.png"), 64)] {
        let hits = dice.scatter(&clean, side);
        let [first, second] = [1e4, 1e30].map(|amount| Repair::of(&raised(&clean, &hits, amount)));
        assert_eq!(first.share_found(&hits), 1.0);
        assert!(hits.iter().all(|&place| (first.plane[place] - second.plane[place]).abs() < 0.01));
    }
}

#[test]
fn a_far_extreme_value_and_the_seams_of_the_tiles_change_little() {
    let frame = battered(2, 400);
    let usual = Repair::of(&frame);
    let extreme = Repair::of(&raised(&frame, &[(399, 399)], 1e20));
    // It is one voter among a thousand, which can tip a pixel that was on the threshold.
    let differs =
        |&at: &(usize, usize)| at.0.min(at.1) <= 380 && usual.mask[at] != extreme.mask[at];
    let tipped = places(&frame).filter(differs).count() as u64;
    assert!(50 * tipped < usual.report.replaced, "{tipped} of {}", usual.report.replaced);

    // Without its first rows, the seam at row 256 falls elsewhere in the scene.
    let lower = Plane::from_fn(304, 400, |row, col| frame[(row + 96, col)]);
    let options = RestoreOptions::default();
    let survey = usual.report.survey.unwrap();
    let mut restored = lower.clone();
    Restorer::new(&options)
        .survey(&survey)
        .run(&(&lower).into(), &mut (&mut restored).into())
        .unwrap();
    for (row, col) in places(&lower).filter(|place| place.0 >= 32) {
        let (in_part, whole) = ((row, col), (row + 96, col));
        assert_eq!(restored[in_part] != lower[in_part], usual.mask[whole], "{whole:?}");
        // A hole across a seam is filled from the fits on either side.
        let is_at_seam = whole.0.abs_diff(256).min(whole.0.abs_diff(352)) <= 8;
        let allowed = if is_at_seam { 0.05 * usual.plane[whole] } else { 0.0 };
        assert!(
            (restored[in_part] - usual.plane[whole]).abs() <= allowed,
            "{whole:?}: {} {}",
            restored[in_part],
            usual.plane[whole]
        );
    }
}

#[test]
fn a_keener_or_wider_search_flags_nearly_a_superset() {
    let frame = battered(3, 300);
    let usual = RestoreOptions::default;
    let keener = [0.3, 1.0, 3.0].map(|sensitivity| usual().sensitivity(sensitivity));
    for settings in [keener, [1, 3, 6].map(|width| usual().max_width(width))] {
        for pair in settings.map(|options| Repair::with(&frame, &options).mask).windows(2) {
            let lost = flagged(&pair[0]).filter(|&place| !pair[1][place]).count();
            let [fewer, more] = [0, 1].map(|index| flagged(&pair[index]).count());
            assert!(lost <= fewer.div_ceil(100) && fewer < more, "{lost} of {fewer}, {more}");
        }
    }
}

#[test]
fn the_type_the_gain_and_the_offset_do_not_change_the_mask() {
    for plane in [battered(4, 200), damaged(&asset("camera.png"), &RANDOM, 0.001)] {
        let floats = Repair::of(&plane);
        assert_eq!(Repair::of(&plane.map(|value| value / 8.0 - 1000.0)).mask, floats.mask);
        let whole = plane.map(|&value| value as u32);
        let layout = Layout::planar(plane.rows(), plane.cols(), 1);
        let mut restored = whole.clone();
        let input = View::from(&whole);
        let output = &mut ViewMut::new(restored.values_mut(), layout).unwrap();
        Restorer::new(&RestoreOptions::default()).run(&input, output).unwrap();
        assert_eq!(restored, floats.plane.map(|value| value.round() as u32));
    }
}

#[test]
fn noise_without_damage_is_left_alone() {
    let mut dice = Dice::new(5);
    let normal = Plane::from_fn(200, 200, |_, _| dice.normal());
    let mut frames =
        vec![normal.map(|noise| (4.0 * noise).max(0.0).round()), normal.map(|noise| 1e-9 * noise)];
    frames.extend([0.01, 0.3, 3.0, 40.0, 1e6].map(|level| dice.counts(&normal.map(|_| level))));
    frames.push(
        dice.counts(&Plane::from_fn(200, 200, |row, col| [2000.0, 500.0, 90.0][row % 2 + col % 2])),
    );
    for (index, frame) in frames.iter().enumerate() {
        assert_eq!(Repair::of(frame).report.replaced, 0, "frame {index}");
    }
}
