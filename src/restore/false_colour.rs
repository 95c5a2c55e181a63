//! Keeping a repair from making colours that the picture never had, such as a cyan dot where a white
//! star has lost only its red.

use super::detect::{Contrast, Findings};
use super::marking::{Marked, Tile};
use crate::grid::Place;

/// A colour is hidden too if it stands out by this share of the colour that was found.
const HIDDEN_TOO: f64 = 0.5;
/// One colour's probability counts as at most this sure, either way.
const SUREST: f32 = 0.98;
/// A fill's hue may leave those around it by this share of the picture's range.
const TOLERANCE: f64 = 0.03;
/// How far around a fill hues are looked for.
const REACH: usize = 3;

type Colour = [f64; 3];

/// Where several colours of a pixel stand out alike but only some were found, all are replaced or
/// none is, by their mean log-odds. A stuck sub-pixel stands out in one colour, and is left as found.
pub(super) fn judge_together(
    findings: &mut [&mut Findings],
    contrasts: &[Contrast],
    colours: &[Marked],
) {
    let mut places: Vec<_> = findings.iter().flat_map(|found| &found.hits).copied().collect();
    places.sort_unstable();
    places.dedup();
    for place in places {
        let excess = |colour: usize| {
            f64::from(contrasts[colour].excess(place)) * colours[colour].survey.levels.range
        };
        let found = (0..3).filter(|&colour| findings[colour].is_hit[place]).map(excess);
        let largest = found.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let is_hidden = |&colour: &usize| {
            let stands_out = contrasts[colour].is_candidate(place);
            findings[colour].is_hit[place] || stands_out && excess(colour) / largest > HIDDEN_TOO
        };
        let hidden: Vec<_> = (0..3).filter(is_hidden).collect();
        if hidden.iter().all(|&colour| findings[colour].is_hit[place]) {
            continue;
        }
        let log_odds = |&colour: &usize| {
            let probability = findings[colour].probability[place].clamp(1.0 - SUREST, SUREST);
            libm::logf(probability / (1.0 - probability))
        };
        let is_hit = hidden.iter().map(log_odds).sum::<f32>() >= 0.0;
        for colour in hidden {
            let found = &mut findings[colour];
            match (std::mem::replace(&mut found.is_hit[place], is_hit), is_hit) {
                (false, true) => found.hits.push(place),
                (true, false) => found.doubtful.push(place),
                _ => {}
            }
        }
    }
    for Findings { hits, is_hit, .. } in findings {
        hits.retain(|&place| is_hit[place]);
    }
}

/// What is left of a colour without its brightness.
fn hue(colour: Colour) -> Colour {
    let brightness = colour.iter().sum::<f64>() / 3.0;
    colour.map(|value| value - brightness)
}

/// The least and the most of each part of some hues.
struct Hues {
    low: Colour,
    high: Colour,
}

impl Hues {
    fn of(colour: Colour) -> Self {
        Self { low: hue(colour), high: hue(colour) }
    }

    fn add(&mut self, colour: Colour) {
        for (part, value) in hue(colour).into_iter().enumerate() {
            self.low[part] = self.low[part].min(value);
            self.high[part] = self.high[part].max(value);
        }
    }

    /// By how much each part of a colour's hue lies above or below them.
    fn overshoot(&self, colour: Colour) -> Colour {
        let hue = hue(colour);
        std::array::from_fn(|part| hue[part] - hue[part].max(self.low[part]).min(self.high[part]))
    }
}

/// Each colour is filled alone, so at an edge they can disagree. This moves the fills of detected
/// damage to a hue between those of the pixel itself and of the sound ones around it.
pub(super) fn hold_hues(tile: Tile, colours: &mut [Marked]) {
    let (core, outliers) = (tile.layout.core(0), tile.options.outliers);
    let holes = colours.iter().flat_map(|colour| &colour.holes);
    let detected = holes.filter(|hole| hole.damage.is_guessed() && core.contains(hole.place));
    let mut places: Vec<_> = detected.map(|hole| hole.place).collect();
    places.sort_unstable();
    places.dedup();
    let range = colours.iter().map(|colour| colour.survey.levels.range).fold(0.0, f64::max);
    for place in places {
        let olds = [0, 1, 2].map(|index| colours[index].hole_at(place).map(|hole| hole.old));
        let in_units = |index: usize, value| colours[index].survey.levels.restored(value);
        let at =
            |place: Place| [0, 1, 2].map(|index| in_units(index, colours[index].values[place]));
        let (mut old, mut new) = (at(place), at(place));
        for index in 0..3 {
            old[index] = olds[index].map_or(old[index], |value| in_units(index, value));
            if !outliers.allows(Some((old[index] - new[index]) as f32)) {
                new[index] = old[index];
            }
        }
        let mut hues = Hues::of(old);
        let is_false = |hues: &Hues, colour| {
            hues.overshoot(colour).iter().any(|part: &f64| part.abs() > TOLERANCE * range)
        };
        let mut has_sound_neighbours = false;
        for near in tile.layout.inside.around(place, REACH).places() {
            if !is_false(&hues, new) {
                break;
            }
            if !colours.iter().any(|colour| colour.is_hole(near)) {
                hues.add(at(near));
                has_sound_neighbours = true;
            }
        }
        if !has_sound_neighbours || !is_false(&hues, new) {
            continue;
        }
        if (0..3).all(|index| new[index] != old[index]) {
            for _ in 0..4 {
                let overshoot = hues.overshoot(new);
                new = std::array::from_fn(|index| new[index] - overshoot[index]);
            }
        } else {
            // The colours that stay cannot give way, so the others go back towards what they were.
            let towards_old = |eighths: u8| -> Colour {
                let share = f64::from(eighths) / 8.0;
                std::array::from_fn(|index| new[index] + share * (old[index] - new[index]))
            };
            new = (1..8).map(towards_old).find(|&colour| !is_false(&hues, colour)).unwrap_or(old);
        }
        for (index, colour) in colours.iter_mut().enumerate() {
            match olds[index] {
                Some(value) if new[index] == old[index] => colour.values[place] = value,
                Some(_) => {
                    let out = std::slice::from_mut(&mut colour.values[place]);
                    colour.survey.levels.normalise(&[new[index]], out);
                }
                None => {}
            }
        }
    }
}
