//! Dust on scans, and the fills of wide damage.

use ar2d::{Damage, Outliers, Part, RestoreOptions, Restorer, Survey};

use crate::scenes::Repair;
use crate::*;

/// The cameraman at twice his size, with coarse grain of deviation 5.
fn film() -> Plane {
    let (photo, grain) = (asset("camera.png"), field([0.4, 0.4, -0.16], 320, 1));
    let smooth = |row: usize, col: usize| {
        mean(
            [(0, 0), (0, 1), (1, 0), (1, 1)]
                .map(|at| photo[(70 + (row + at.0) / 2, 170 + (col + at.1) / 2)]),
        )
    };
    Plane::from_fn(320, 320, |row, col| {
        (10.0 + 0.8 * smooth(row, col) + 4.2 * grain[(row, col)]).round()
    })
}

/// Specks from 3 to 24 pixels long, one across the seam of two tiles, and a hair.
fn opacity() -> Plane {
    let specks = [
        (30.0, 40.0, 1.5),
        (60.0, 280.0, 4.0),
        (256.0, 50.0, 12.0),
        (200.0, 100.0, 2.5),
        (20.0, 200.0, 3.0),
    ];
    Plane::from_fn(320, 320, |row, col| {
        let (y, x) = (row as f64, col as f64);
        let inside = specks.iter().map(|(down, across, radius)| {
            radius - (y - down + 0.3 * (x - across)).hypot(1.4 * (x - across))
        });
        let hair = if (10..70).contains(&col) {
            1.0 - (y - 190.0 - 12.0 * (x / 14.0).sin()).abs()
        } else {
            -1.0
        };
        0.9 * (inside.fold(hair, f64::max) + 0.5).clamp(0.0, 1.0)
    })
}

fn soiled(clean: &Plane) -> Plane {
    let opacity = opacity();
    Plane::from_fn(320, 320, |row, col| {
        (clean[(row, col)] + opacity[(row, col)] * (255.0 - clean[(row, col)])).round()
    })
}

#[test]
fn dust_goes_only_when_asked_and_its_fill_has_grain() {
    let (clean, options) = (film(), RestoreOptions::default().dust(true));
    let dusty = soiled(&clean);
    let plain: Vec<_> =
        places(&clean).filter(|&place| dusty[place] - clean[place] > 40.0).collect();
    let touched: Vec<_> = places(&clean).filter(|&place| dusty[place] != clean[place]).collect();
    let repair = Repair::with(&dusty, &options);
    assert!(
        repair.share_found(&plain) > 0.9
            && repair.beyond(&touched) < 300
            && repair.report.damage == Damage::Dust
    );
    assert!(psnr(&clean, &repair.plane) > psnr(&clean, &dusty) + 12.0);
    assert!(Repair::of(&dusty).share_found(&plain) < 0.2);
    assert!(
        Repair::with(&dusty, &options.clone().outliers(Outliers::Dark)).share_found(&plain) < 0.02
    );

    let roughness = |plane: &Plane| {
        mean((250..262).flat_map(|row| {
            (46..54).map(move |col| (plane[(row, col)] - plane[(row, col + 1)]).abs())
        }))
    };
    let ratio = roughness(&repair.plane) / roughness(&clean);
    assert!((0.6..1.4).contains(&ratio), "{ratio}");
    let measured = Repair::with(&dusty, &options.clone().scene(ar2d::Scene::Frame)).plane;
    // A smooth fill continues the slope of the edge beside it, which second differences do not see.
    let grain = |plane: &Plane| {
        let bend = |row, col: usize| {
            plane[(row, col - 1)] - 2.0 * plane[(row, col)] + plane[(row, col + 1)]
        };
        mean((250..262).flat_map(|row| (46..54).map(move |col| bend(row, col).abs())))
    };
    let ratio = grain(&measured) / grain(&clean);
    assert!(ratio < 0.25, "{ratio}");
    let guarded = options.protected(Grid::from_fn(320, 320, |row, _| row > 240));
    assert_eq!(Repair::with(&dusty, &guarded).plane[(256, 50)], dusty[(256, 50)]);
}

#[test]
fn a_part_with_the_wide_margin_gets_the_dust_of_the_whole() {
    let (dusty, options) = (soiled(&film()), RestoreOptions::default().dust(true));
    let (survey, whole) =
        (Survey::new(&(&dusty).into(), &options).unwrap(), Repair::with(&dusty, &options).plane);
    let part = Part::new([320, 320], 256..320, 0..320).unwrap().with_wide_margin();
    let seen = Plane::from_fn(224, 320, |row, col| dusty[(96 + row, col)]);
    let mut lower = Plane::from_fn(64, 320, |_, _| 0.0);
    Restorer::new(&options)
        .part(part, &survey)
        .run(&(&seen).into(), &mut (&mut lower).into())
        .unwrap();
    assert_eq!(lower.values(), &whole.values()[256 * 320..]);
}

#[test]
fn a_fill_continues_an_edge_and_sparse_data_do_not_overshoot() {
    let edge = Plane::from_fn(64, 64, |row, col| if 2 * col > row + 32 { 200.0 } else { 40.0 });
    let fill = |mask: Grid<bool>| {
        Repair::with(&edge, &RestoreOptions::default().outliers(Outliers::None).known_defects(mask))
            .plane
    };
    let filled = fill(Grid::from_fn(64, 64, |row, _| (29..35).contains(&row)));
    assert!(
        (29..35)
            .all(|row| filled[(row, row / 2 + 13)] < 60.0 && filled[(row, row / 2 + 20)] > 180.0)
    );
    let sparse = fill(field([0.0; 3], 64, 2).map(|&draw| draw < 0.84));
    assert!(
        sparse.values().iter().all(|value| (23.9..216.1).contains(value))
            && psnr(&edge, &sparse) > 25.0
    );
}
