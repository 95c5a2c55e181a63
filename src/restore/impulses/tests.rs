//! The sweep on smooth planes with known damage.

use super::*;
use crate::{Contamination, Damage, Plane, contaminate};

fn hills() -> Plane {
    Plane::from_fn(160, 160, |row, col| {
        (120.0 + 60.0 * (row as f64 / 17.0).sin() * (col as f64 / 23.0).cos()).round()
    })
}

/// What is learnt of a damaged plane, and that plane with the replacements.
fn swept(noisy: &Plane) -> Option<(Impulses, Plane, Vec<Proposal>)> {
    let (levels, mut values) = (&Levels::measure(noisy), noisy.map(|_| 0.0));
    levels.normalise(noisy.values(), values.values_mut());
    let (input, options) = (|| Input { values: &values, levels }, RestoreOptions::default());
    let (impulses, _) = learn(Level::new(), &[(input(), None)], 0.002, &options).remove(0)?;
    let task = Task { input: input(), impulses, lists_probabilities: false };
    let proposals = repair(Level::new(), &[task], &Area::whole(&values), &options).remove(0);
    let mut restored = noisy.clone();
    for &Proposal { row, col, value, .. } in &proposals {
        restored[(row.into(), col.into())] = levels.restored(value);
    }
    Some((impulses, restored, proposals))
}

#[test]
fn the_rate_and_the_kind_are_those_that_were_planted() {
    for (kind, name) in [
        (Contamination::RandomValued { low: 0.0, high: 255.0 }, Damage::RandomValued),
        (Contamination::SaltAndPepper { low: 0.0, high: 255.0 }, Damage::SaltAndPepper),
        (Contamination::AddConstant(60.0), Damage::ConstantShift),
    ] {
        for rate in [0.02, 0.2] {
            let noisy = contaminate(&hills(), &kind, rate, 1).unwrap().plane.map(|it| it.round());
            let (impulses, restored, proposals) = swept(&noisy).unwrap();
            assert!((f64::from(impulses.rate()) / rate - 1.0).abs() < 0.2, "{kind:?} {impulses:?}");
            let named = proposals.iter().filter(|proposal| proposal.damage == Some(name)).count();
            assert!(10 * named > 9 * proposals.len(), "{kind:?} {rate}");
            let errors = restored.zip(&hills(), |found, clean| (found - clean).abs());
            assert!(errors.places_where(|&error| error > 8.0).count() < 20, "{kind:?} {rate}");
        }
    }
}

#[test]
fn a_good_plane_has_no_impulses() {
    assert!(swept(&hills()).is_none());
}

#[test]
fn a_thin_line_and_a_saturated_area_stay_among_salt_and_pepper() {
    let (clean, is_white) = (hills(), |row: usize, col: usize| row > 120 && col > 120);
    let drawn = Plane::from_fn(160, 160, |row, col| match row {
        _ if is_white(row, col) => 255.0,
        50 => 20.0,
        _ => clean[(row, col)],
    });
    let salt = Contamination::SaltAndPepper { low: 0.0, high: 255.0 };
    let restored = swept(&contaminate(&drawn, &salt, 0.05, 2).unwrap().plane).unwrap().1;
    assert!(restored.row(50).iter().filter(|&&value| value > 40.0).count() < 5);
    assert!(restored.crop(124, 124, 36, 36).values().iter().all(|&value| value > 250.0));
}
