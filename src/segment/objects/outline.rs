//! The outline of an object as polygons along the sides of its pixels.

use std::collections::HashSet;

use super::runs::{Connectivity, Run, connected_runs, covers};

/// The corners of a closed line, as `[x, y]` from the image's top left corner. The last is the first.
pub(crate) type Ring = Vec<[i64; 2]>;

/// A polygon for each group of pixels that join by their sides: its outer ring, and then its holes.
/// No ring touches itself, as the OGC's simple features require.
pub(crate) fn polygons(section: &[Run]) -> Vec<Vec<Ring>> {
    let labelled: Vec<_> = section.iter().map(|&run| (0, run)).collect();
    let pieces = connected_runs(&labelled, Connectivity::Sides);
    pieces.iter().map(|piece| rings(&piece.runs)).collect()
}

fn rings(runs: &[Run]) -> Vec<Ring> {
    const UP: [i64; 2] = [0, -1];
    let is_inside = |x: i64, y: i64| x >= 0 && y >= 0 && covers(runs, (y as usize, x as usize));
    let mut rings = Vec::new();
    // Every ring passes up the left end of some run. These are the corners that it has reached so.
    let mut reached = HashSet::new();
    for run in runs {
        let (mut at, mut heading) = ([i64::from(run.start), i64::from(run.row)], UP);
        let mut ring = Ring::new();
        // The object stays on the right hand.
        while heading != UP || reached.insert(at) {
            let (left, right) = ([heading[1], -heading[0]], [-heading[1], heading[0]]);
            let is_inside_ahead = |side: [i64; 2]| {
                let [x, y] = [0, 1].map(|axis| at[axis] + (heading[axis] + side[axis] - 1) / 2);
                is_inside(x, y)
            };
            if is_inside_ahead(left) {
                heading = left;
                ring.push(at);
            } else if !is_inside_ahead(right) {
                heading = right;
                ring.push(at);
            }
            at = [at[0] + heading[0], at[1] + heading[1]];
        }
        if let Some(&first) = ring.first() {
            ring.push(first);
            rings.push(ring);
        }
    }
    rings
}
