//! Thin lines of one class within another, such as a crack, a fibre or a river. Smoothing would take
//! them for noise, but noise is not so long.

use crate::grid::Grid;
use crate::segment::objects::runs::{Connectivity, connected};

/// A line has one other class this far away on both sides, and is at least this long.
const HALF_WIDTH: isize = 3;
const SHORTEST: u32 = 30;
const NO_LINE: u8 = u8::MAX;

/// Gives each line of the classes `before` the smoothing back to its class.
pub(super) fn restore_lines(before: &Grid<u8>, after: &Grid<u8>, maps: &mut [Grid<f32>]) {
    let lines = Grid::from_fn(before.rows(), before.cols(), |row, col| {
        let class = before[(row, col)];
        // A band between two different classes is a blend of them.
        let crosses_line = |(down, right): (isize, isize)| {
            let [first, second] = [HALF_WIDTH, -HALF_WIDTH]
                .map(|far| after.reflected(row as isize + far * down, col as isize + far * right));
            first == second && first != class
        };
        if [(0, 1), (1, 0), (1, 1), (1, -1)].into_iter().any(crosses_line) {
            class
        } else {
            NO_LINE
        }
    });
    for line in connected(&lines, 0, Connectivity::SidesAndCorners) {
        let (class, runs) = (line.label as usize, &line.runs);
        let height = runs[runs.len() - 1].row + 1 - runs[0].row;
        let (left, right) = runs
            .iter()
            .fold((u32::MAX, 0), |(left, right), run| (left.min(run.start), right.max(run.end)));
        let length = height.max(right - left);
        let is_thin = line.pixels() <= (HALF_WIDTH as u32 * (height + right - left)) as usize;
        if class == usize::from(NO_LINE) || length < SHORTEST || !is_thin {
            continue;
        }
        for place in runs.iter().flat_map(|run| run.places()) {
            let winner = usize::from(after[place]);
            (maps[class][place], maps[winner][place]) = (maps[winner][place], maps[class][place]);
        }
    }
}
