//! Specks in a picture: a few pixels of about one value, with a sudden step to everything around
//! them.
//!
//! A picture's detail may be as fine as a pixel, so the optics say nothing here. But real detail
//! has shoulders and restless surroundings. A group is judged as one by its *abruptness*: the step
//! at its rim over the steps beyond.

mod abrupt;
mod group;
mod print;

use rayon::prelude::*;

use abrupt::{Bar, Bars, Shape};
pub(in crate::restore) use group::{Picture, Search, Specks};
use print::is_print;

use crate::grid::Place;
use crate::restore::tile::{Area, cut};
use crate::simd::Level;

/// Where the page shows no such damage, only what no undamaged picture has.
const UNSEEN: Bar = Bar { step: 0.15, abruptness: 16.0 };
/// What the survey counts.
const CLEAR_LONE: Bar = Bar { step: 0.0, abruptness: 8.0 };
const CLEAR_WIDE: Bar = Bar { step: 0.1, abruptness: 10.0 };
/// What nothing reaches.
const NEVER: Bar = Bar { step: f32::INFINITY, abruptness: 0.0 };
/// Where it has counted enough of them.
const SEEN_LONE: Bar = Bar { step: 0.0, abruptness: 4.0 };
const SEEN_WIDE: Bar = Bar { step: 0.05, abruptness: 2.8 };
/// Enough is this many, and one in this many pixels.
const FEWEST_SEEN: f32 = 5.0;
const PIXELS_FOR_ONE: f32 = 25_000.0;
/// The rows that one thread counts at a time.
const CENSUS_ROWS: usize = 64;

/// Counts the clear specks of a sample, where `counts_at` allows it. Independent impulses hit
/// the share `impulse_rate` of its pixels.
pub(in crate::restore) fn census(
    level: Level,
    picture: &Picture,
    search: &Search,
    impulse_rate: f32,
    counts_at: impl Fn(Place) -> bool + Sync,
) -> Specks {
    // Among dense impulses, only squares tell of anything else.
    let is_dense = search.has_impulses;
    let (lone, shape) = if is_dense { (NEVER, Shape::Square) } else { (CLEAR_LONE, Shape::Any) };
    let bars = Bars { lone, group: Some(CLEAR_WIDE), shape };
    let clear_in = |rows| {
        let area = Area { rows, cols: picture.inside.cols.clone() };
        let mut clear = Vec::new();
        picture.each_speck(level, &area, search, (2.5 * picture.step, Some(bars)), |speck| {
            let kind =
                usize::from(speck.cluster.len() > 1) + usize::from(speck.cluster.holds_square(2));
            let bar = if kind == 0 { CLEAR_LONE } else { CLEAR_WIDE };
            let is_thing =
                || kind == 0 && (picture.is_shared)(speck.seed) || is_print(picture, speck);
            if (kind == 2 || !is_dense)
                && speck.reaches(bar, 1.0)
                && counts_at(speck.seed)
                && !is_thing()
            {
                clear.push((speck.seed, kind, speck.cluster.len(), speck.rim.shoulder));
            }
        });
        clear
    };
    let bands: Vec<_> = cut(picture.inside.rows.clone(), CENSUS_ROWS).collect();
    let clear: Vec<_> = bands.into_par_iter().flat_map_iter(clear_in).collect();
    // Of lone pixels, of groups, and of groups that fill a square: those with a shoulder, and those
    // with a moat.
    let mut counts = [[0.0_f32; 2]; 3];
    let mut shared_less_own = 0.0;
    for (seed, kind, size, shoulder) in clear {
        let share = 1.0 / size as f32;
        if kind > 0 {
            shared_less_own += if (picture.is_shared)(seed) { share } else { -share };
        }
        counts[kind][0] += share * f32::from(shoulder >= 0.0);
        counts[kind][1] += share * f32::from(shoulder <= 0.0);
    }
    // Beside damage the picture rises as often as it falls. Small clouds all have shoulders, and
    // sharpened detail moats.
    let [lone, thin, solid] = counts.map(|[shoulders, moats]| 2.0 * shoulders.min(moats));
    let pixels = picture.values.values().len() as f32;
    let enough = FEWEST_SEEN.max(pixels / PIXELS_FOR_ONE);
    // Lone outliers also fall side by side by chance.
    let has_squares = solid >= enough + pixels * impulse_rate.powi(4);
    let wide = has_squares || impulse_rate == 0.0 && thin + solid >= enough.max(0.2 * lone);
    Specks { lone: lone >= enough, wide, are_shared: shared_less_own > 0.0 }
}

/// The pixels of `area` that belong to a speck, each with whether that is wider than a pixel.
pub(in crate::restore) fn find(
    level: Level,
    picture: &Picture,
    area: &Area,
    search: &Search,
) -> Vec<(Place, bool)> {
    let lone = if search.seen.lone { SEEN_LONE } else { UNSEEN };
    let wide = if search.seen.wide { Some(SEEN_WIDE) } else { search.is_asked.then_some(UNSEEN) };
    // A step of one or two levels is no outlier, but a 1-bit scan has no other.
    let levels = if picture.is_bilevel(search) { 0.5 } else { 2.5 };
    let least = (lone.step.min(wide.map_or(1.0, |bar| bar.step)) / search.sensitivity)
        .max(levels * picture.step);
    let mut found = Vec::new();
    let leniency = search.sensitivity.sqrt();
    let eased = |bar: Bar| Bar { step: bar.step / leniency, abruptness: bar.abruptness / leniency };
    let group = wide.or(search.seen.lone.then_some(CLEAR_WIDE));
    let shape = if wide.is_none() { Shape::Pair } else { Shape::Any };
    // Common specks may lie on edges, where no cheap test finds them.
    let bars =
        (!search.seen.wide).then(|| Bars { lone: eased(lone), group: group.map(eased), shape });
    picture.each_speck(level, area, search, (least, bars), |speck| {
        let is_wide = speck.cluster.len() > 1;
        let bar = match speck.cluster.len() {
            1 | 2 if !search.seen.wide && (picture.is_shared)(speck.seed) => {
                Some(UNSEEN).filter(|_| !is_wide || search.is_asked)
            }
            // Common specks are measured leniently.
            1 if search.seen.wide => Some(Bar { abruptness: 2.0 * lone.abruptness, ..lone }),
            1 => Some(lone),
            // Two lone outliers may touch.
            2 if search.seen.lone && wide.is_none() => Some(CLEAR_WIDE),
            _ if speck.cluster.holds_square(2) => wide,
            // Thin detail is far more common than solid.
            _ => {
                wide.map(|bar| Bar { abruptness: bar.abruptness.max(CLEAR_LONE.abruptness), ..bar })
            }
        };
        // Among dense impulses, whatever is thinner than two pixels is theirs.
        let is_own = !search.has_impulses || speck.cluster.holds_square(2);
        if is_own
            && bar.is_some_and(|bar| speck.reaches(bar, leniency))
            && !is_print(picture, speck)
        {
            found.extend(speck.cluster.members().iter().map(|&place| (place, is_wide)));
        }
    });
    found
}
