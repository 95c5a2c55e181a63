//! Classes by scribbles, by a model and without either; and their objects.

use ar2d::{ClassModel, ClassOptions, Classes, ObjectOptions, Teacher};

use crate::scenes::Dice;
use crate::*;

/// Three phases in rounded patches.
fn phases(rows: usize, cols: usize) -> Grid<u8> {
    Grid::from_fn(rows, cols, |row, col| {
        let height = (row as f64 / 9.0).sin() + (col as f64 / 13.0 + row as f64 / 31.0).sin();
        u8::from(height > -0.5) + u8::from(height > 0.5)
    })
}

fn micrograph(truth: &Grid<u8>, seed: u64) -> Plane {
    let mut dice = Dice::new(seed);
    truth.map(|&phase| (70.0 + 60.0 * f64::from(phase) + 9.0 * dice.normal()).round())
}

fn found(image: &Plane, teacher: Teacher) -> Classes {
    ar2d::classes(std::slice::from_ref(image), &ClassOptions::default().teacher(teacher)).unwrap()
}

fn agreement(labels: &Grid<u8>, truth: &Grid<u8>, first: u8) -> f64 {
    mean(places(truth).map(|place| f64::from(labels[place] == first + truth[place])))
}

fn strokes(truth: &Grid<u8>) -> Teacher {
    Teacher::Scribbles(Grid::from_fn(truth.rows(), truth.cols(), |row, col| {
        if row % 25 == 20 { 1 + truth[(row, col)] } else { 0 }
    }))
}

#[test]
fn strokes_teach_the_phases_among_outliers_on_any_number_of_threads() {
    let truth = phases(120, 300);
    let mut image = damaged(&micrograph(&truth, 1), &RANDOM, 0.05);
    image[(20, 20)] = f64::NAN;
    let taught = found(&image, strokes(&truth));
    assert!(agreement(&taught.labels, &truth, 1) > 0.94 && taught.labels[(20, 20)] == 0);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(pool.install(|| found(&image, strokes(&truth))).labels, taught.labels);
}

#[test]
fn without_strokes_the_phases_are_counted_and_found_under_an_uneven_light() {
    let truth = phases(200, 200);
    let even = micrograph(&truth, 2);
    let light = |row: usize, col: usize| 1.0 - 0.45 * (row * row + col * col) as f64 / 80_000.0;
    let auto = found(
        &Plane::from_fn(200, 200, |row, col| light(row, col) * even[(row, col)]),
        Teacher::Auto,
    );
    assert!(auto.classes == [0, 1, 2] && agreement(&auto.labels, &truth, 0) > 0.93);
    assert_eq!(
        found(&micrograph(&truth.map(|&phase| 2 * (phase / 2)), 3), Teacher::Auto).classes,
        [0, 1]
    );
}

#[test]
fn textures_of_one_brightness_are_told_apart() {
    let truth = Grid::from_fn(160, 160, |row, col| u8::from(row / 80 != col / 80));
    let textures = [field([0.8, 0.1, -0.08], 160, 1), field([0.1, 0.8, -0.08], 160, 2)];
    let image = Plane::from_fn(160, 160, |row, col| {
        128.0 + 15.0 * textures[usize::from(truth[(row, col)])][(row, col)]
    });
    let share = agreement(&found(&image, Teacher::Count(2)).labels, &truth, 0);
    assert!(
        share.max(1.0 - share) > 0.95
            && agreement(&found(&image, strokes(&truth)).labels, &truth, 1) > 0.93
    );
}

/// Learnt by the first release with this format, from a `micrograph` of 64×96 pixels.
const VERSION_1: &[u8] = include_bytes!("../samples/classes-1.ar2d");

#[test]
fn a_model_of_the_first_version_labels_a_large_image_without_seams() {
    let (model, truth) = (ClassModel::from_bytes(VERSION_1).unwrap(), phases(64, 2200));
    assert_eq!(model.to_bytes(), VERSION_1);
    let labels = found(&micrograph(&truth, 5), Teacher::Model(model)).labels;
    let at_seam = |whole: &Grid<u8>| Grid::from_fn(64, 16, |row, col| whole[(row, 2040 + col)]);
    assert!(
        agreement(&labels, &truth, 1) > 0.9
            && agreement(&at_seam(&labels), &at_seam(&truth), 1) > 0.85
    );
}

#[test]
fn a_changed_model_is_refused_or_works_even_if_its_checksum_holds() {
    let image = [micrograph(&phases(16, 16), 6)];
    let body = &VERSION_1[..VERSION_1.len() - 4];
    for index in (0..120).chain((120..body.len()).step_by(97)) {
        let mut bytes = body.to_vec();
        bytes[index] ^= 1 << (index % 8);
        assert!(ClassModel::from_bytes(&[&bytes, &VERSION_1[body.len()..]].concat()).is_err());
        assert!(ClassModel::from_bytes(&VERSION_1[..index]).is_err());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let labelled =
            |model| ar2d::classes(&image, &ClassOptions::default().teacher(Teacher::Model(model)));
        if let Ok(found) = ClassModel::from_bytes(&bytes).and_then(labelled) {
            assert!(found.labels.values().iter().all(|label| found.classes.contains(label)));
        }
    }
}

#[test]
fn discs_that_touch_are_parted_and_the_matrix_is_not() {
    let centres = [(20.0, 20.0), (20.0, 39.0), (39.0, 20.0), (30.0, 75.0), (55.0, 60.0)];
    let is_inside = |row: usize, col: usize| {
        centres.iter().any(|at| (row as f64 - at.0).hypot(col as f64 - at.1) < 11.0)
    };
    let labels =
        Grid::from_fn(70, 95, |row, col| u8::from(is_inside(row, col) || (row, col) == (0, 0)));
    let count = |options: &ObjectOptions, class| {
        ar2d::objects(&labels, options)
            .unwrap()
            .iter()
            .filter(|object| object.class == class)
            .count()
    };
    let options = ObjectOptions::default().min_area(5.0);
    assert_eq!([count(&ObjectOptions::default(), 1), count(&options, 1)], [4, 3]);
    let options = options.split(true);
    assert_eq!([count(&options, 0), count(&options, 1)], [1, 5]);
    let parts = ar2d::objects(&labels, &options.background(0)).unwrap();
    assert!(
        parts
            .iter()
            .all(|object| (object.diameter - 22.0).abs() < 1.0 && object.eccentricity < 0.5),
        "{parts:?}"
    );
}
