//! Filling known holes.

use ar2d::{Fill, Layout, Mosaic, Outliers, RestoreOptions, Restorer, View, ViewMut, inpaint};

use crate::scenes::*;
use crate::*;

fn square(side: usize, centre: usize, width: usize) -> Grid<bool> {
    let span = centre - width / 2..centre + width / 2;
    Grid::from_fn(side, side, |row, col| span.contains(&row) && span.contains(&col))
}

fn blanked(plane: &Plane, hole: &Grid<bool>) -> Plane {
    Plane::from_fn(plane.rows(), plane.cols(), |row, col| {
        if hole[(row, col)] { 0.0 } else { plane[(row, col)] }
    })
}

fn rms(hole: &Grid<bool>, value: impl Fn((usize, usize)) -> f64) -> f64 {
    let places = places(&hole.map(|_| 0.0)).filter(|&at| hole[at]).collect::<Vec<_>>();
    mean(places.into_iter().map(|at| value(at).powi(2))).sqrt()
}

/// Two waves obey a linear recurrence exactly, so an AR model can continue them without error.
fn weave(row: usize, col: usize) -> f64 {
    let (row, col) = (row as f64, col as f64);
    120.0 + 50.0 * (0.9 * row + 0.3 * col).sin() + 40.0 * (0.2 * row - 1.1 * col).cos()
}

#[test]
fn a_weave_runs_on_through_a_hole_but_not_with_three_lags() {
    let (clean, hole) = (Plane::from_fn(96, 96, weave), square(96, 48, 20));
    let damaged = blanked(&clean, &hole);
    let filled = inpaint(&damaged, &hole, Fill::Smooth).unwrap();
    assert!(rms(&hole, |at| filled[at] - clean[at]) < 4.0);
    assert!(places(&clean).all(|at| hole[at] || filled[at] == clean[at]));
    let first_order =
        RestoreOptions::default().outliers(Outliers::None).order(1).known_defects(hole.clone());
    let plain = Repair::with(&damaged, &first_order).plane;
    assert!(rms(&hole, |at| plain[at] - clean[at]) > 20.0);
}

#[test]
fn a_texture_has_the_variance_of_its_field_and_a_smooth_fill_has_none() {
    // White noise says nothing of a hole, so a draw has its variance of 1 and the mean is flat.
    let (noise, hole) = (field([0.0; 3], 128, 5), square(128, 64, 32));
    let [smooth, texture] =
        [Fill::Smooth, Fill::Texture].map(|fill| inpaint(&noise, &hole, fill).unwrap());
    assert!(rms(&hole, |at| smooth[at]) < 0.3);
    let deviation = rms(&hole, |at| texture[at]);
    assert!((0.75..1.3).contains(&deviation), "{deviation}");
    assert_eq!(texture, inpaint(&noise, &hole, Fill::Texture).unwrap());
}

#[test]
fn a_fill_of_none_finds_the_same_pixels_and_changes_none() {
    let damaged = asset("camera-damaged.png");
    let found = ar2d::restore(&damaged, &RestoreOptions::default().fill(Fill::None)).unwrap();
    assert_eq!(found.plane, damaged);
    assert_eq!(
        found.replaced,
        ar2d::restore(&damaged, &RestoreOptions::default()).unwrap().replaced
    );
    assert!(found.replaced.values().contains(&true));
}

fn restored(planes: &[Plane; 3], options: &RestoreOptions) -> Vec<Plane> {
    let input: Vec<_> = planes.iter().flat_map(Plane::values).copied().collect();
    let (layout, mut output) = (Layout::planar(96, 96, 3), input.clone());
    let (input, mut target) =
        (View::new(&input, layout).unwrap(), ViewMut::new(&mut output, layout).unwrap());
    Restorer::new(options).run(&input, &mut target).unwrap();
    target.view().to_planes()
}

#[test]
fn colours_share_one_model_and_guide_each_other() {
    let (grey, hole) = (field([0.5, 0.5, -0.2], 96, 3), square(96, 48, 12));
    let sepia = [1.0, 0.8, 0.5].map(|tint| grey.map(|value| tint * (100.0 + 10.0 * value)));
    let options = RestoreOptions::default().outliers(Outliers::None);
    for fill in [Fill::Smooth, Fill::Texture] {
        let filled = restored(&sepia, &options.clone().fill(fill).known_defects(hole.clone()));
        assert!(rms(&hole, |at| filled[2][at] - 0.5 * filled[0][at]) < 0.2, "{fill:?}");
    }
    let mut without_red = sepia.clone();
    places(&grey).filter(|&at| hole[at]).for_each(|at| without_red[0][at] = f64::NAN);
    let filled = restored(&without_red, &options.fill_missing(true));
    // Without the other colours the error would exceed that of the innovations, which is 10.
    assert!(rms(&hole, |at| filled[0][at] - sepia[0][at]) < 1.0);
}

#[test]
fn each_colour_of_a_mosaic_is_filled_from_its_own_pixels() {
    let gain = |row: usize, col: usize| [[400.0, 100.0], [100.0, 20.0]][row % 2][col % 2];
    let clean = Plane::from_fn(160, 160, |row, col| gain(row, col) * weave(row / 2, col / 2));
    let hole = square(160, 80, 16);
    let options = RestoreOptions::default().outliers(Outliers::None).mosaic(Mosaic::Bayer);
    let filled = Repair::with(&blanked(&clean, &hole), &options.known_defects(hole.clone())).plane;
    assert!(rms(&hole, |at| (filled[at] - clean[at]) / gain(at.0, at.1)) < 4.0);
}
