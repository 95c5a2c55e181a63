//! The defects that need no finding: those of the user's mask, and missing values.

use crate::restore::damage::Damage;
use crate::restore::tile::{Hole, Tile, TileChannel};

pub(crate) fn detect(tile: Tile, channel: &mut TileChannel) {
    let Tile { source, layout, survey, options, .. } = tile;
    let defects = source.known_defects.map(|mask| tile.part_of(mask));
    let (gaps, index) = (survey.gaps(), channel.index);
    let is_gap =
        |place| !gaps.is_empty() && gaps.contains(&source.pixels.at(index, layout.in_page(place)));
    for place in layout.inside.places() {
        let is_missing = options.fill_missing && channel.values[place].is_nan() && !is_gap(place);
        let is_marked = defects.as_ref().is_some_and(|mask| mask[place]);
        if (is_missing || is_marked) && channel.may_change(place) {
            let old = std::mem::replace(&mut channel.values[place], f32::NAN);
            channel.holes.push(Hole { place, damage: Damage::KnownDefects, old, p_damaged: 1.0 });
        }
    }
    tile.reflect(channel);
}
