//! Where a page has no picture: the gaps of a detector, and plain bars along its borders.

use std::ops::Range;

use rayon::prelude::*;

use crate::grid::Plane;
use crate::grid::extremes::{FINITE, extremes_within};
use crate::restore::geometry::Area;
use crate::restore::options::Lines;

/// The length from which a border counts as straight.
const STRAIGHT: usize = 8;
const LEAST_PICTURE: usize = 64;

/// The extreme values that fill areas with straight borders. Saturated stars and clipped noise have
/// ragged ones. Where lines are to be repaired, one of two pixels is dead and no gap.
pub(crate) fn find(plane: &Plane, lines: Lines) -> Vec<f64> {
    let thickness = if lines == Lines::None { 1 } else { 2 };
    let values = plane.values();
    let outer = extremes_within(values, FINITE);
    let inner = extremes_within(values, [outer[0].next_up(), outer[1].next_down()]);
    // Pilatus marks gaps with −1 and bad pixels with −2, so the second lowest and highest are tried
    // too.
    let mut tried: Vec<_> =
        [outer, inner].concat().into_iter().filter(|value| value.is_finite()).collect();
    tried.sort_by(f64::total_cmp);
    tried.dedup();
    let is_extreme = |&index: &usize| (values[index] <= inner[0]) | (values[index] >= inner[1]);
    let extremes: Vec<_> = (0..values.len()).filter(is_extreme).collect();
    // Scattered pixels, as of impulse noise, seldom have their like beside them.
    let comes_in_runs = |marker: f64| {
        let marked = extremes.iter().filter(|&&index| values[index] == marker);
        let count = marked.clone().count();
        let twins = marked.filter(|&index| values.get(index + 1) == Some(&marker));
        count >= 8 * STRAIGHT && 4 * twins.count() >= count
    };
    tried
        .into_par_iter()
        .filter(|&marker| comes_in_runs(marker) && fills_rectangles(plane, marker, thickness))
        .collect()
}

/// What lies between the bars, unless that is too little to learn from. Bars have neither noise nor
/// damage, and would hide those of the picture.
pub(crate) fn between_bars(planes: &[Plane]) -> Area {
    let whole = Area::whole(&planes[0]);
    let varies = |line: Area| {
        let first = (line.rows.start, line.cols.start);
        planes.iter().any(|plane| line.places().any(|place| plane[place] != plane[first]))
    };
    let trimmed = |span: &Range<usize>, varies: &dyn Fn(usize) -> bool| {
        let kept = span.clone().find(|&at| varies(at)).zip(span.clone().rfind(|&at| varies(at)));
        kept.map(|(first, last)| first..last + 1)
            .filter(|kept| kept.len() >= LEAST_PICTURE)
            .unwrap_or(span.clone())
    };
    let rows = trimmed(&whole.rows, &|row| varies(Area { rows: row..row + 1, ..whole.clone() }));
    let cols = trimmed(&whole.cols, &|col| varies(Area { rows: rows.clone(), cols: col..col + 1 }));
    Area { rows, cols }
}

/// `thickness` is the least count of pairs within the areas for each pair across their borders.
fn fills_rectangles(plane: &Plane, marker: f64, thickness: usize) -> bool {
    let mut borders = 0;
    let mut straight = 0;
    let mut inner = 0;
    // `run` is the length so far of the border between two lines of pixels.
    let mut count = |before: bool, here: bool, run: &mut usize| {
        *run = if before == here { 0 } else { *run + 1 };
        borders += usize::from(*run > 0);
        straight += usize::from(*run >= STRAIGHT);
        inner += usize::from(before && here);
    };
    let marked = plane.map(|&value| value == marker);
    let mut runs_down = vec![0; plane.cols()];
    for row in 0..marked.rows() {
        let line = marked.row(row);
        let above = marked.row(row.saturating_sub(1));
        let mut run_across = 0;
        if !line.contains(&true) && !above.contains(&true) {
            runs_down.fill(0);
            continue;
        }
        line.windows(2).zip(&mut runs_down).for_each(|(pair, run)| count(pair[0], pair[1], run));
        if row > 0 {
            above
                .iter()
                .zip(line)
                .for_each(|(&before, &here)| count(before, here, &mut run_across));
        }
    }
    3 * straight > 2 * borders && inner > thickness * borders
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_gap_is_found_and_a_saturated_disc_is_not() {
        let plane = Plane::from_fn(90, 90, |row, col| match (row, col) {
            (40..47, _) => -1.0,
            _ if row.abs_diff(15).pow(2) + col.abs_diff(15).pow(2) < 100 => 4095.0,
            _ => ((row * 7 + col * 3) % 5) as f64,
        });
        assert_eq!([Lines::None, Lines::Both].map(|lines| find(&plane, lines)), [[-1.0]; 2]);
    }
}
