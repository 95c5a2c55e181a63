//! Thin lines and dots of print, which look like outliers pixel by pixel.

use super::observed::Observed;
use super::stencil::PAIRS;
use super::strips::{Neighbourhood, bounds};
use crate::simd::*;

/// The mismatch at which a line has an eighth of its full likelihood, and that likelihood's weight.
const LINE_FLOOR: f32 = 0.0068; // searched
const LINE_WEIGHT: f32 = 0.05; // searched
/// The factor on the second neighbours of a straight line.
const LINE_FAR: f32 = 0.06; // searched
const LINE_END: f32 = 6.6; // searched
const LINE_END_COST: f32 = 0.026; // searched
const LINE_GAP: f32 = 1.26; // searched
const LINE_GAP_COST: f32 = 0.0045; // searched
const LINE_BEND: f32 = 3.6; // searched
const LINE_BEND_COST: f32 = 0.007; // searched
/// The likelihood of a speck beside a stroke of full contrast, and how far it may exceed that
/// stroke.
const BUSY: f32 = 0.0015; // searched
const BUSY_SLACK: f32 = 0.07; // searched

/// Sets how well each pixel continues a line of its observed neighbours. Its mismatch is the least
/// of four sums of differences, each with a factor and a fixed cost.
#[simd]
pub(super) fn find_lines<S: Simd>(simd: S, data: &mut Observed<S>) {
    let floor = LINE_FLOOR + data.step;
    for row in 0..data.values.rows {
        let near = data.values.rows_around::<5>(row);
        for (col, line) in data.line.row_mut(row).iter_mut().enumerate() {
            let value = near.at(col, 0, 0);
            // Written out, because a loop would look up its offsets at run time.
            let courses = [
                course(&near, col, PAIRS[0]),
                course(&near, col, PAIRS[1]),
                course(&near, col, PAIRS[2]),
                course(&near, col, PAIRS[3]),
            ];
            let mut least = splat(simd, f32::MAX);
            let (mut closest, mut second) = (least, least);
            for [mismatch, nearer, further] in courses {
                second = second.min(closest.max(nearer)).min(further);
                closest = closest.min(nearer);
                least = least.min(mismatch);
            }
            // Or bending in it.
            least = least.min((closest + second) * LINE_BEND + LINE_BEND_COST);
            let closeness = floor / (least + floor);
            // Beside a stroke of the same contrast, a speck may be the dot of an i.
            let (low, high) = bounds(near.ring(col, 2));
            let contrast = ((value - high).max(low - value)).if_below(
                splat(simd, BUSY_SLACK),
                (high - low).min(1.0),
                splat(simd, 0.0),
            );
            let likelihood = closeness * closeness * closeness * (LINE_WEIGHT / floor)
                + contrast * contrast * contrast * BUSY;
            *line = line.simd_lt(0.0).select(*line, likelihood);
        }
    }
}

/// The mismatch of a straight line in one direction, and the smaller and the larger difference to
/// its next pixels.
#[inline(always)]
fn course<S: Simd>(
    near: &Neighbourhood<S, 5>,
    col: usize,
    (down, right): (isize, isize),
) -> [Lanes<S>; 3] {
    let value = near.at(col, 0, 0);
    let before = (near.at(col, -down, -right) - value).abs();
    let after = (near.at(col, down, right) - value).abs();
    let far_before = (near.at(col, -2 * down, -2 * right) - value).abs();
    let far_after = (near.at(col, 2 * down, 2 * right) - value).abs();
    // Through the pixel, or ending in it, or through it with one neighbour damaged.
    let through = before + after + (far_before + far_after) * LINE_FAR;
    let ending = (before + far_before).min(after + far_after) * LINE_END + LINE_END_COST;
    let all_but_one =
        before + after + far_before + far_after - before.max(after).max(far_before.max(far_after));
    [
        through.min(ending).min(all_but_one * LINE_GAP + LINE_GAP_COST),
        before.min(after),
        before.max(after),
    ]
}
