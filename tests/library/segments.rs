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

/// The share of the pixels whose label is the commonest one of their true region, if those labels
/// differ.
fn accuracy(labels: &Grid<u8>, truth: impl Fn(usize, usize) -> usize) -> f64 {
    let mut table = [[0_usize; 64]; 3];
    (0..SIZE * SIZE).for_each(|index| {
        table[truth(index / SIZE, index % SIZE)][usize::from(labels.values()[index])] += 1
    });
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
        assert!(
            found.regions.len() == 2 && score > 0.98,
            "{noise}: {} regions, {score}",
            found.regions.len()
        );
    }
}

#[test]
fn a_large_step_between_quiet_areas_is_no_region_of_its_own() {
    let grain = texture([0.0; 3], 1);
    let truth = |row, col| if col > 100 { 2 } else { usize::from(row > 150) };
    let plane = Plane::from_fn(SIZE, SIZE, |row, col| {
        (0.07 * grain[(row, col)]).round() + 70.0 * truth(row, col) as f64
    });
    let found = ar2d::regions(&[plane], &SegmentOptions::default()).unwrap();
    assert!(found.regions.len() == 3 && accuracy(&found.labels, truth) > 0.98);
}

#[test]
fn one_texture_or_a_flat_image_is_one_region_and_a_flat_image_has_no_edges() {
    let flat = [Plane::from_fn(50, 60, |_, _| 9.0)];
    for planes in [&[texture([0.6, 0.5, -0.25], 3)], &flat] {
        assert_eq!(ar2d::regions(planes, &SegmentOptions::default()).unwrap().regions.len(), 1);
    }
    assert!(
        !ar2d::edges(&flat, &SegmentOptions::default()).unwrap().lines.values().contains(&true)
    );
    assert!(ar2d::regions(&flat, &options!(SegmentOptions, regions = Some(400))).is_err());
}

#[test]
fn edges_follow_a_boundary_in_one_pixel_lines_and_ignore_texture_and_outliers() {
    let grain = texture([0.3, 0.3, 0.0], 1);
    let plane = Plane::from_fn(SIZE, SIZE, |row, col| {
        (0.3 * grain[(row, col)] + if in_disc(row, col) { 130.0 } else { 40.0 }).round()
    });
    for plane in [damaged(&plane, &RANDOM, 0.2), plane] {
        let lines =
            ar2d::edges(std::slice::from_ref(&plane), &SegmentOptions::default()).unwrap().lines;
        let drawn: Vec<_> = places(&plane).filter(|&place| lines[place]).collect();
        let on_circle = drawn
            .iter()
            .filter(|&&(row, col)| {
                ((row as f64 - 130.0).hypot(col as f64 - 120.0) - 70.0).abs() < 2.0
            })
            .count();
        // A thin digital circle has 4√2 pixels for each unit of radius.
        assert!(
            (380..420).contains(&on_circle) && drawn.len() - on_circle < 40,
            "{on_circle} of {}",
            drawn.len()
        );
    }
}

/// A disc and a bar on a slope, with a little grain.
fn still_life() -> Plane {
    let grain = texture([0.0; 3], 1);
    Plane::from_fn(SIZE, SIZE, |row, col| {
        let level = if in_disc(row, col) {
            190.0
        } else if col >= 220 {
            20.0
        } else {
            80.0 + row as f64 / 16.0
        };
        (level + 0.1 * (grain[(row, col)] - 128.0)).round()
    })
}

#[test]
fn outlines_are_followed_to_the_pixel_and_the_regions_are_measured() {
    let plane = still_life();
    for plane in [damaged(&plane, &RANDOM, 0.05), plane] {
        let found =
            ar2d::regions(std::slice::from_ref(&plane), &SegmentOptions::default()).unwrap();
        let [_, disc, bar] = &found.regions[..] else { panic!("{} regions", found.regions.len()) };
        let wrong = places(&plane)
            .filter(|&(row, col)| (found.indices[(row, col)] == 1) != in_disc(row, col))
            .count();
        // The outline is 440 pixels long.
        assert!(wrong < 100, "{wrong}");
        assert!((disc.centroid[0] - 130.0).abs() < 0.2 && (disc.centroid[1] - 120.0).abs() < 0.2);
        assert!(bar.rows == (0..SIZE) && bar.cols.start.abs_diff(220) <= 1 && bar.cols.end == SIZE);
        let inside = places(&plane).filter(|&place| found.indices[place] == 1);
        assert!((disc.means[0] - mean(inside.map(|place| plane[place]))).abs() < 1e-9);
    }
}

#[test]
fn counts_are_met_and_nested_and_the_strength_holds_every_cut() {
    let left = texture([0.85, 0.1, -0.05], 1);
    let right = texture([0.1, 0.85, -0.05], 2);
    let patchwork =
        Plane::from_fn(SIZE, SIZE, |row, col| if col < 100 { &left } else { &right }[(row, col)]);
    for plane in [still_life(), patchwork] {
        let cut = |count| {
            ar2d::regions(std::slice::from_ref(&plane), &SegmentOptions::default().regions(count))
                .unwrap()
        };
        let cuts = [2, 7, 1000].map(cut);
        assert_eq!(cuts.each_ref().map(|cut| cut.regions.len()), [2, 7, 1000]);
        for [coarse, fine] in cuts.array_windows() {
            let pairs: std::collections::HashSet<_> =
                fine.indices.values().iter().zip(coarse.indices.values()).collect();
            assert!(pairs.len() == fine.regions.len() && coarse.strength == fine.strength);
        }
        let mut weakest_kept = f32::MAX;
        let mut strongest_gone = 0.0_f32;
        for (row, col) in places(&plane).filter(|&(row, col)| row.max(col) < SIZE - 1) {
            let labels = &cuts[1].indices;
            let strength = cuts[1].strength[(row, col)];
            if [(row + 1, col), (row, col + 1)]
                .iter()
                .any(|&near| labels[near] != labels[(row, col)])
            {
                weakest_kept = weakest_kept.min(strength);
            } else {
                strongest_gone = strongest_gone.max(strength);
            }
        }
        assert!(weakest_kept >= strongest_gone && strongest_gone > 0.0);
    }
}

#[test]
fn missing_pixels_make_no_region_and_split_none() {
    let left = texture([0.85, 0.1, -0.05], 1);
    let right = texture([0.1, 0.85, -0.05], 2);
    let is_missing = |row: usize, col: usize| row + col < 110 || row % 90 < 3;
    for step in [0.0, 500.0] {
        let value = |row, col| if col < 128 { left[(row, col)] } else { right[(row, col)] + step };
        let plane = Plane::from_fn(SIZE, SIZE, |row, col| {
            if is_missing(row, col) { f64::NAN } else { value(row, col) }
        });
        let found =
            ar2d::regions(std::slice::from_ref(&plane), &SegmentOptions::default()).unwrap();
        let present: Vec<_> = places(&plane).filter(|&(row, col)| !is_missing(row, col)).collect();
        let right = present
            .iter()
            .filter(|&&(row, col)| (found.indices[(row, col)] == 0) == (col >= 128))
            .count();
        assert!(
            found.regions.len() == 2 && right * 100 > present.len() * 98,
            "{step}: {}",
            found.regions.len()
        );
        assert_eq!(found.regions[0].area + found.regions[1].area, present.len());
    }
    let nothing =
        ar2d::regions(&[Plane::from_fn(40, 40, |_, _| f64::NAN)], &SegmentOptions::default())
            .unwrap();
    assert_eq!(nothing.regions.iter().map(|region| region.area).collect::<Vec<_>>(), [0]);
}

#[test]
fn any_one_band_of_many_can_draw_a_region() {
    for telling in [0, 3, 5] {
        let band = |band: usize| {
            let grain = texture([0.0; 3], band as u64);
            let (step, unit) = if band == telling { (200.0, 0.01) } else { (0.0, 1.0) };
            Plane::from_fn(SIZE, SIZE, |row, col| {
                unit * (grain[(row, col)] + step * f64::from(in_disc(row, col)))
            })
        };
        let found =
            ar2d::regions(&(0..6).map(band).collect::<Vec<_>>(), &SegmentOptions::default())
                .unwrap();
        assert!(
            found.regions.len() == 2
                && accuracy(&found.labels, |row, col| in_disc(row, col).into()) > 0.98
        );
    }
}

#[test]
fn a_large_image_keeps_its_outlines_to_the_pixel() {
    let is_inside = |row: usize, col: usize| (301..602).contains(&row) && (203..701).contains(&col);
    let plane = Plane::from_fn(900, 900, |row, col| if is_inside(row, col) { 200.0 } else { 50.0 });
    let found = ar2d::regions(&[plane], &SegmentOptions::default()).unwrap();
    assert_eq!(
        (found.regions.len(), &found.regions[1].rows, &found.regions[1].cols),
        (2, &(301..602), &(203..701))
    );
}
