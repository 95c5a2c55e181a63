use ar2d::{Grid, Plane, SegmentOptions};

use crate::{RANDOM, damaged, field, mean, options, places};

const SIZE: usize = 256;

/// A texture with a mean of 128 and a standard deviation of 30.
fn texture(phi: [f64; 3], seed: u64) -> Plane {
    let plane = field(phi, SIZE, seed);
    let spread = mean(plane.values().iter().map(|value| value * value)).sqrt();
    plane.map(|value| (128.0 + 30.0 * value / spread).round())
}

fn in_disc(row: usize, col: usize) -> bool {
    (row as f64 - 130.0).hypot(col as f64 - 120.0) < 70.0
}

/// The share of the pixels whose label is the commonest one of their true region, if those labels differ.
fn accuracy(labels: &Grid<u8>, truth: impl Fn(usize, usize) -> usize) -> f64 {
    let mut table = [[0_usize; 64]; 3];
    (0..SIZE * SIZE)
        .for_each(|index| table[truth(index / SIZE, index % SIZE)][usize::from(labels.values()[index])] += 1);
    let best: std::collections::HashMap<_, _> = table
        .iter()
        .filter_map(|counts| counts.iter().copied().enumerate().max_by_key(|best| best.1))
        .filter(|best| best.1 > 0)
        .collect();
    best.values().sum::<usize>() as f64 / (SIZE * SIZE) as f64
}

#[test]
fn textures_of_equal_mean_and_contrast_are_counted_separated_and_fitted() {
    let models = [[0.85, 0.1, -0.05], [0.1, 0.85, -0.05], [0.1, 0.1, 0.7]];
    let textures = [0, 1, 2].map(|index| texture(models[index], index as u64));
    let truth = |row, col| if in_disc(row, col) { 2 } else { usize::from(col > 110) };
    let mosaic = Plane::from_fn(SIZE, SIZE, |row, col| textures[truth(row, col)][(row, col)]);
    for (plane, count) in [(mosaic.clone(), None), (damaged(&mosaic, &RANDOM, 0.1), Some(3))] {
        let found = ar2d::regions(&[plane], &options!(SegmentOptions, regions = count)).unwrap();
        assert!(
            found.regions.len() == 3 && accuracy(&found.labels, truth) > 0.96,
            "{count:?}: {}",
            accuracy(&found.labels, truth)
        );
        assert_eq!(found.regions.iter().map(|region| region.area).sum::<usize>(), SIZE * SIZE);
        let disc = found.regions[usize::from(found.labels[(130, 120)])].fit.as_ref().unwrap();
        assert!((disc.coefficients[2].estimate.value - 0.7).abs() < 0.15);
    }
}

#[test]
fn regions_that_differ_only_in_brightness_are_separated() {
    let grain = texture([0.3, 0.3, 0.0], 1);
    for noise in [0.0, 0.3] {
        let plane = Plane::from_fn(SIZE, SIZE, |row, col| {
            noise * grain[(row, col)] + if in_disc(row, col) { 100.0 } else { 70.0 }
        });
        let found = ar2d::regions(&[plane], &SegmentOptions::default()).unwrap();
        let score = accuracy(&found.labels, |row, col| in_disc(row, col).into());
        assert!(found.regions.len() == 2 && score > 0.98, "{noise}: {} regions, {score}", found.regions.len());
    }
}

#[test]
fn a_large_step_between_quiet_areas_is_no_region_of_its_own() {
    let (grain, truth) = (texture([0.0; 3], 1), |row, col| if col > 100 { 2 } else { usize::from(row > 150) });
    let plane =
        Plane::from_fn(SIZE, SIZE, |row, col| (0.07 * grain[(row, col)]).round() + 70.0 * truth(row, col) as f64);
    let found = ar2d::regions(&[plane], &SegmentOptions::default()).unwrap();
    assert!(found.regions.len() == 3 && accuracy(&found.labels, truth) > 0.98);
}

#[test]
fn one_texture_or_a_flat_image_is_one_region_and_a_flat_image_has_no_edges() {
    let flat = [Plane::from_fn(50, 60, |_, _| 9.0)];
    for planes in [&[texture([0.6, 0.5, -0.25], 3)], &flat] {
        assert_eq!(ar2d::regions(planes, &SegmentOptions::default()).unwrap().regions.len(), 1);
    }
    assert!(!ar2d::edges(&flat, &SegmentOptions::default()).unwrap().lines.values().contains(&true));
    assert!(ar2d::regions(&flat, &options!(SegmentOptions, regions = Some(40))).is_err());
}

#[test]
fn edges_follow_a_boundary_in_one_pixel_lines_and_ignore_texture_and_outliers() {
    let grain = texture([0.3, 0.3, 0.0], 1);
    let plane = Plane::from_fn(SIZE, SIZE, |row, col| {
        (0.3 * grain[(row, col)] + if in_disc(row, col) { 130.0 } else { 40.0 }).round()
    });
    for plane in [damaged(&plane, &RANDOM, 0.2), plane] {
        let lines = ar2d::edges(std::slice::from_ref(&plane), &SegmentOptions::default()).unwrap().lines;
        let drawn: Vec<_> = places(&plane).filter(|&place| lines[place]).collect();
        let on_circle = drawn
            .iter()
            .filter(|&&(row, col)| ((row as f64 - 130.0).hypot(col as f64 - 120.0) - 70.0).abs() < 2.0)
            .count();
        // A thin digital circle has 4√2 pixels for each unit of radius.
        assert!((380..420).contains(&on_circle) && drawn.len() - on_circle < 40, "{on_circle} of {}", drawn.len());
    }
}
