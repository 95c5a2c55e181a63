//! Filling a drawing. A mean of two inks would be a new colour, so a hole copies the pixel nearby
//! whose neighbours are most like its own.

use crate::grid::{Grid, Place, moved};
use crate::restore::damage::Damage;
use crate::restore::network::palette::colour_key;
use crate::restore::tile::{Hit, Tile, TileChannel};

/// How far examples are looked for.
const REACH: usize = 12;
/// Each neighbour, with the factor on an example's weight if it has the same colour there.
const NEIGHBOURS: [((isize, isize), f32); 12] = [
    ((-1, 0), 9.0),
    ((1, 0), 9.0),
    ((0, -1), 9.0),
    ((0, 1), 9.0),
    ((-1, -1), 3.0),
    ((-1, 1), 3.0),
    ((1, -1), 3.0),
    ((1, 1), 3.0),
    ((-2, 0), 2.0),
    ((2, 0), 2.0),
    ((0, -2), 2.0),
    ((0, 2), 2.0),
];
/// The same for each channel in which the hole is good, and the example has its value.
const SAME_CHANNEL: f32 = 100.0;

/// Fills the holes that the detector has made, in all channels of a colour together.
pub(crate) fn fill(tile: Tile, colour: &mut [TileChannel]) {
    let found = colour
        .iter()
        .flat_map(|channel| &channel.holes)
        .filter(|hole| hole.damage != Damage::KnownDefects);
    let mut holes: Vec<_> = found
        .map(|hole| Hit { place: hole.place, damage: hole.damage, p_damaged: hole.p_damaged })
        .collect();
    holes.sort_by_key(|hole| hole.place);
    holes.dedup_by_key(|hole| hole.place);
    holes.retain(|hole| tile.layout.core(REACH).contains(hole.place));
    if holes.is_empty() {
        return;
    }
    let (rows, cols) = colour[0].values.shape();
    let key = |row, col| colour_key(colour.iter().map(|channel| &channel.values), (row, col));
    let keys = Grid::from_fn(rows, cols, key);
    for hole in holes {
        let Some(source) = likeliest(tile, colour, &keys, hole.place) else { continue };
        for channel in colour.iter_mut() {
            channel.discard(hole);
            channel.values[hole.place] = channel.values[source];
        }
    }
    colour.iter_mut().for_each(TileChannel::sort_holes);
}

/// One colour among the examples.
struct Ink {
    key: u64,
    first: Place,
    weight: f32,
    recurs: bool,
}

/// A pixel of the colour whose examples weigh most together. A colour that is seen once may be a hit
/// that was missed, so it comes last.
fn likeliest(
    tile: Tile,
    colour: &[TileChannel],
    keys: &Grid<Option<u64>>,
    hole: Place,
) -> Option<Place> {
    let wanted = NEIGHBOURS.map(|(step, _)| keys[moved(hole, step)]);
    let mut inks: Vec<Ink> = Vec::new();
    for place in tile.layout.inside.around(hole, REACH).places() {
        let Some(key) = keys[place] else { continue };
        let mut weight = 1.0 / (2 + crate::grid::distance(place, hole)) as f32;
        for (&(step, factor), wanted) in NEIGHBOURS.iter().zip(wanted) {
            weight *=
                if wanted.is_some() && keys[moved(place, step)] == wanted { factor } else { 1.0 };
        }
        let same = colour.iter().filter(|channel| channel.values[place] == channel.values[hole]);
        weight = same.fold(weight, |weight, _| weight * SAME_CHANNEL);
        match inks.iter_mut().find(|ink| ink.key == key) {
            Some(ink) => (ink.weight, ink.recurs) = (ink.weight + weight, true),
            None => inks.push(Ink { key, first: place, weight, recurs: false }),
        }
    }
    let order = |a: &Ink, b: &Ink| a.recurs.cmp(&b.recurs).then(a.weight.total_cmp(&b.weight));
    inks.into_iter().max_by(order).map(|ink| ink.first)
}
