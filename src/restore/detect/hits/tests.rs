//! The detector in fixed point against the training's network in floats, with the same weights. The
//! stored answers also show when the features have changed since the weights were fitted.

use super::*;
use crate::grid::Plane;
use crate::restore::network::training::Page;

#[track_caller]
fn assert_close(found: &[f32], expected: &[f32], what: &str) {
    let is_close = |(a, b): (&f32, &f32)| (a - b).abs() < 0.02 * (1.0 + b.abs());
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{what}: {found:?} {expected:?}"
    );
}

#[test]
fn grey_colour_mosaics_and_a_row_get_the_training_codes_answers() {
    let (level, pages) =
        (Level::new(), include_str!("../../network/reference.txt").split("page").skip(1));
    assert_eq!(pages.clone().count(), 5);
    for text in pages {
        let numbers = |name: &str| -> Vec<f32> {
            let line = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
            line.split_whitespace().map(|number| number.parse().unwrap()).collect()
        };
        let [rows, cols, period, width] = [0, 1, 2, 3].map(|index| numbers("")[index] as usize);
        let counts = numbers("counts");
        let plane =
            |counts: &[f32]| Plane::from_fn(rows, cols, |row, col| counts[row * cols + col].into());
        let planes: Vec<_> = counts.chunks(rows * cols).map(plane).collect();
        let page = Page::new(&planes, period, RestoreOptions::default().max_width(width));
        let (channels, options) = (page.contrasts(), &page.options);

        let (subject, area) = (Subject::new(&channels, 0), page.layout.core(0));
        let places = subject.contrast.candidates(level, &area);
        let expected: Vec<_> =
            numbers("places").iter().map(|&at| page.place(at as usize)).collect();
        assert_eq!(places, expected);
        let context = Context::learn(level, subject, &area, |_| true, options);
        let facts = context.facts(options);
        assert_close(
            &[facts.is_frame, facts.has_dense_impulses, facts.is_drawing],
            &numbers("facts")[..3],
            "facts",
        );

        let is_bright: Vec<_> = planes[0].values().iter().map(|&count| count > 40.0).collect();
        let second_look = page.second_look(subject.contrast, &is_bright);
        let mut again = subject;
        again.contrast = &second_look;
        let detector = Classifier::new(level, subject, &context, Scene::Frame, options, |_| 0.0);
        for (name, odds) in [
            ("odds", Classifier::head_odds as fn(&_, Subject, &_, _) -> _),
            ("gate", Classifier::gate_odds),
        ] {
            let looks = [
                (subject, Suspicion::None),
                (again, Suspicion::NearHit),
                (subject, Suspicion::OtherColourHit),
            ];
            let all = looks.map(|(subject, suspicion)| {
                odds(&detector, subject, &places, suspicion)[..places.len()].to_vec()
            });
            assert_close(&all.concat(), &numbers(name), name);
        }
    }
}
