//! Keeping a fill from making a colour that the picture never had.

use crate::grid::Place;
use crate::restore::tile::{Tile, TileChannel};

/// A fill's hue may leave those around it by this share of the picture's range.
const TOLERANCE: f64 = 0.03;
/// How far around a fill hues are looked for.
const REACH: usize = 3;

type Colour = [f64; 3];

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
/// damage to a hue between those of the pixel itself and of the good ones around it.
pub(crate) fn hold_hues(tile: Tile, colours: &mut [TileChannel]) {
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
        let mut has_good_neighbours = false;
        for near in tile.layout.inside.around(place, REACH).places() {
            if !is_false(&hues, new) {
                break;
            }
            if !colours.iter().any(|colour| colour.is_hole(near)) {
                hues.add(at(near));
                has_good_neighbours = true;
            }
        }
        if !has_good_neighbours || !is_false(&hues, new) {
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
