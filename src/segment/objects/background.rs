//! Which class surrounds the others.

use std::collections::BTreeMap;

use crate::grid::Grid;

/// Only so many of the commonest labels can be the background.
const CANDIDATES: usize = 8;
/// Outlines are judged in the middle of a slice, within this many pixels each way.
const MOST_JUDGED: usize = 1024;
/// The smoothing that shows which way an outline bends, in pixels.
const BEND_WIDTH: f32 = 2.0;
/// What the share of the border and that of the area count, beside the outline's vote of -1 to 1.
const BORDER_WEIGHT: f64 = 0.5;
const AREA_WEIGHT: f64 = 0.1;
/// A label that holds all of the border surrounds the others, whatever its outline says.
const WHOLE_BORDER_WEIGHT: f64 = 2.0;
/// A sharper bend than this is a cusp or a speck, and tells nothing.
const SHARPEST_BEND: f32 = 0.15;

/// The label whose outline is concave along most of its length, and which holds the border. Area
/// would not tell: packed particles cover more than their gaps do. `None` if all is missing.
pub(crate) fn surrounding<T: Copy + PartialEq + Into<u32>>(
    tiles: &[Grid<T>],
    missing: Option<u32>,
) -> Option<u32> {
    let mut areas = BTreeMap::<u32, usize>::new();
    let mut borders = BTreeMap::<u32, usize>::new();
    for tile in tiles {
        for stretch in tile.values().chunk_by(|a, b| a == b) {
            *areas.entry(stretch[0].into()).or_default() += stretch.len();
        }
        let (rows, cols) = tile.shape();
        let sides = (0..rows).flat_map(|row| [(row, 0), (row, cols - 1)]);
        for place in sides.chain((0..cols).flat_map(|col| [(0, col), (rows - 1, col)])) {
            *borders.entry(tile[place].into()).or_default() += 1;
        }
    }
    let area: usize = areas.values().sum();
    let border: usize = borders.values().sum();
    let mut candidates = Vec::from_iter(areas.keys().copied().filter(|&key| Some(key) != missing));
    candidates.sort_by_key(|label| std::cmp::Reverse(areas[label]));
    candidates.truncate(CANDIDATES);

    let outlines = Vec::from_iter(candidates.iter().map(|&label| Outline::of(tiles, label)));
    let longest = outlines.iter().map(|outline| outline.length).fold(1.0, f64::max);
    let score = |(&label, outline): (&u32, &Outline)| {
        let on_border = borders.get(&label).copied().unwrap_or(0) as f64 / border as f64;
        let score = outline.concave_less_convex / longest
            + BORDER_WEIGHT * on_border
            + WHOLE_BORDER_WEIGHT * on_border.powi(16)
            + AREA_WEIGHT * areas[&label] as f64 / area as f64;
        (label, score)
    };
    let scores = candidates.iter().zip(&outlines).map(score);
    scores.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(label, _)| label)
}

#[derive(Default)]
struct Outline {
    length: f64,
    concave_less_convex: f64,
}

impl Outline {
    fn of<T: Copy + Into<u32>>(tiles: &[Grid<T>], label: u32) -> Self {
        let mut outline = Self::default();
        for tile in tiles {
            let (rows, cols) = (tile.rows().min(MOST_JUDGED), tile.cols().min(MOST_JUDGED));
            let middle = tile.crop((tile.rows() - rows) / 2, (tile.cols() - cols) / 2, rows, cols);
            let inside = middle.map(|&other| f32::from(other.into() == label));
            let share = inside.blurred(BEND_WIDTH);
            for place in inside.places_where(|&is_inside| is_inside > 0.0) {
                for outside in inside.beside(place).filter(|&near| inside[near] == 0.0) {
                    // At a straight outline, the label holds half of the neighbourhood.
                    let excess = (share[place] + share[outside]) / 2.0 - 0.5;
                    outline.length += 1.0;
                    if excess.abs() < SHARPEST_BEND {
                        outline.concave_less_convex += f64::from(100.0 * excess).clamp(-1.0, 1.0);
                    }
                }
            }
        }
        outline
    }
}
