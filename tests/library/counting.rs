//! Counts and areas that must not mislead, and models that carry over.

use ar2d::{ClassModel, ClassOptions, ClassWarning, Classes, ObjectOptions, Teacher};

use crate::scenes::Dice;
use crate::*;

const SIDE: usize = 192;

/// The distance to the nearest point of a square lattice with this spacing.
fn from_lattice(spacing: usize) -> Plane {
    let offset = |at: usize| (at % spacing) as f64 - (spacing / 2) as f64;
    Plane::from_fn(SIDE, SIDE, |row, col| offset(row).hypot(offset(col)))
}

fn noisy(level: &Plane, seed: u64) -> Plane {
    let mut dice = Dice::new(seed);
    level.map(|level| (level + 6.0 * dice.normal()).round())
}

fn picture(mask: &Grid<bool>, seed: u64) -> Plane {
    noisy(&mask.map(|&is| if is { 180.0 } else { 60.0 }), seed)
}

fn found(image: &Plane, teacher: Teacher) -> Classes {
    ar2d::classes(std::slice::from_ref(image), &ClassOptions::default().teacher(teacher)).unwrap()
}

/// Every eleventh row, with 1 for the ground and 2 for the objects.
fn strokes(mask: &Grid<bool>) -> Grid<u8> {
    Grid::from_fn(
        SIDE,
        SIDE,
        |row, col| if row % 11 == 0 { 1 + u8::from(mask[(row, col)]) } else { 0 },
    )
}

fn share<T: PartialEq>(labels: &Grid<T>, label: T) -> f64 {
    mean(labels.values().iter().map(|other| f64::from(*other == label)))
}

#[test]
fn a_blank_field_is_one_class_whatever_its_light() {
    for fall in [0.0, 0.3] {
        let light = |row: usize, col: usize| {
            1.0 - fall * (row * row + col * col) as f64 / (2 * SIDE * SIDE) as f64
        };
        let blank = found(
            &noisy(&Plane::from_fn(SIDE, SIDE, |row, col| 200.0 * light(row, col)), 1),
            Teacher::Auto,
        );
        assert!(
            share(&blank.labels, 0) == 1.0 && blank.warnings == [ClassWarning::Blank],
            "{fall}"
        );
    }
}

#[test]
fn small_and_dim_objects_keep_their_area() {
    for spacing in [16, 96] {
        let specks = from_lattice(spacing).map(|&distance| distance <= 2.0);
        let ratio =
            share(&found(&picture(&specks, 2), Teacher::Auto).labels, 1) / share(&specks, true);
        assert!((ratio - 1.0).abs() < 0.1, "{spacing}: {ratio}");
    }
    let discs = from_lattice(32).map(|&distance| distance < 8.0);
    let height =
        |row: usize, col: usize| if (row / 32 + col / 32).is_multiple_of(3) { 75.0 } else { 190.0 };
    let level = Plane::from_fn(SIDE, SIDE, |row, col| {
        30.0 + f64::from(discs[(row, col)]) * height(row, col)
    });
    let ratio = share(&found(&noisy(&level, 3), Teacher::Count(2)).labels, 1) / share(&discs, true);
    assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
}

#[test]
fn a_thin_river_survives_the_smoothing() {
    let is_river = |row: usize, col: usize| {
        (row as f64 - 140.0 - 25.0 * (col as f64 / 30.0).sin()).abs() <= 1.0
    };
    let water = Grid::from_fn(SIDE, SIDE, |row, col| {
        is_river(row, col) || (row as f64 - 50.0).hypot(col as f64 - 120.0) < 40.0
    });
    let image = noisy(&water.map(|&is| if is { 90.0 } else { 120.0 }), 4);
    let mut painted = strokes(&water);
    places(&water)
        .filter(|&(row, col)| col < 50 && is_river(row, col))
        .for_each(|place| painted[place] = 2);
    let labels = found(&image, Teacher::Scribbles(painted)).labels;
    let kept = mean(
        places(&water)
            .filter(|&(row, col)| is_river(row, col))
            .map(|place| f64::from(labels[place] == 2)),
    );
    assert!(kept > 0.8, "{kept}");
}

#[test]
fn packed_spheres_are_counted_and_their_gaps_stay() {
    let level = Plane::from_fn(SIDE, SIDE, |row, col| {
        let centres = places(&Grid::from_fn(5, 5, |_, _| 0))
            .map(|(down, across)| (40 + 24 * down, 34 + 28 * across + 14 * (down % 2)))
            .collect::<Vec<_>>();
        let nearest = centres
            .iter()
            .map(|at| (row.abs_diff(at.0) as f64).hypot(col.abs_diff(at.1) as f64))
            .fold(f64::MAX, f64::min);
        40.0 + 150.0 * (1.0 - (nearest / 14.5).powi(2)).max(0.0).powf(0.2)
    });
    let classes = level.map(|&level| u8::from(level > 40.0));
    for sign in [1.0, -1.0] {
        let image = [noisy(&level, 5).map(|value| sign * value)];
        let counted =
            ar2d::instances(&image, &classes, &ObjectOptions::default().split(true).min_area(60.0))
                .unwrap();
        assert_eq!((counted.objects.len(), counted.background), (25, Some(0)));
        assert_eq!(counted.labels.map(|&number| u8::from(number > 0)), classes);
    }
}

#[test]
fn balls_that_touch_across_slices_are_split_and_have_their_volume() {
    let is_inside = |slice: usize, row: usize, col: usize| {
        [(10.0, 20.0), (27.0, 26.0)].iter().any(|&(depth, across)| {
            (2.0 * slice as f64 - depth).hypot(row as f64 - 20.0).hypot(col as f64 - across) < 9.5
        })
    };
    let classes: Vec<_> = (0..20)
        .map(|slice| Grid::from_fn(40, 46, |row, col| u8::from(is_inside(slice, row, col))))
        .collect();
    let slices: Vec<_> =
        classes.iter().map(|slice| [slice.map(|&class| f64::from(class))]).collect();
    let options = ObjectOptions::default().pixel_size(0.5).slice_spacing(1.0).background(0);
    assert_eq!(ar2d::instances_in_volume(&slices, &classes, &options).unwrap().objects.len(), 1);
    let balls = ar2d::instances_in_volume(&slices, &classes, &options.split(true)).unwrap().objects;
    assert_eq!(balls.len(), 2);
    for (ball, slice) in balls.iter().zip([5.0, 13.5]) {
        assert!(
            (ball.diameter / 9.5 - 1.0).abs() < 0.03
                && (ball.centroid_page.unwrap() - slice).abs() < 0.3,
            "{ball:?}"
        );
    }
}

#[test]
fn a_model_survives_a_new_majority_and_an_offset_and_warns_of_a_stranger() {
    let [few, many] = [8.0, 14.0].map(|radius| from_lattice(32).map(|&distance| distance < radius));
    let model = found(&picture(&few, 6), Teacher::Scribbles(strokes(&few))).model;
    assert_eq!(ClassModel::from_bytes(&model.to_bytes()).unwrap(), model);
    for offset in [0.0, 70.0] {
        let carried =
            found(&picture(&many, 7).map(|value| value + offset), Teacher::Model(model.clone()));
        let error = share(&carried.labels, 2) - share(&many, true);
        assert!(
            error.abs() < 0.04 && carried.warnings.is_empty(),
            "{offset}: {error}, {:?}",
            carried.warnings
        );
    }
    let stranger = picture(&many, 8).map(|value| 3.0 * value);
    assert!(!found(&stranger, Teacher::Model(model)).warnings.is_empty());
}

#[test]
fn refining_adds_a_class_and_forgets_none() {
    let discs = from_lattice(32).map(|&distance| distance < 9.0);
    let first = found(&picture(&discs, 9), Teacher::Scribbles(strokes(&discs))).model;
    let truth =
        Grid::from_fn(
            SIDE,
            SIDE,
            |row, col| if discs[(row, col)] { 2 + 3 * u8::from(col >= 96) } else { 1 },
        );
    let image = noisy(
        &truth.map(|&class| match class {
            1 => 60.0,
            2 => 180.0,
            _ => 120.0,
        }),
        10,
    );
    let only_new =
        Grid::from_fn(
            SIDE,
            SIDE,
            |row, col| if row % 11 == 5 && truth[(row, col)] == 5 { 5 } else { 0 },
        );
    let refined = found(&image, Teacher::Refine(first, only_new));
    assert_eq!(refined.classes, [1, 2, 5]);
    assert!(ar2d::score_classes(&truth, &refined.labels).unwrap().mean_iou > 0.8);
    let again = found(&picture(&discs, 11), Teacher::Model(refined.model)).labels;
    assert!((share(&again, 2) / share(&discs, true) - 1.0).abs() < 0.15);
}

/// Learnt by the first release with this version, from a `picture` of discs.
const VERSION_2: &[u8] = include_bytes!("../samples/classes-2.ar2d");

#[test]
fn a_model_of_the_second_version_opens_whole() {
    let (model, discs) = (
        ClassModel::from_bytes(VERSION_2).unwrap(),
        from_lattice(32).map(|&distance| distance < 12.0),
    );
    assert_eq!(model.to_bytes(), VERSION_2);
    let labels = found(&picture(&discs, 12), Teacher::Model(model)).labels;
    assert!(
        ar2d::score_classes(&discs.map(|&is| 1 + u8::from(is)), &labels).unwrap().accuracy > 0.95
    );
}
