//! The first look at a tile, before any model: order statistics flag the obvious outliers.

use super::state::State;
use super::stencil::PAIRS;
use super::strips::Strips;
use super::survey;
use super::tuning::*;
use crate::simd::*;

#[inline(always)]
pub(super) fn sorted<S: Simd>(mut v: [Lanes<S>; 8]) -> [Lanes<S>; 8] {
    macro_rules! network {
        ($($a:literal $b:literal),*) => { $((v[$a], v[$b]) = (v[$a].min(v[$b]), v[$a].max(v[$b]));)* };
    }
    network!(0 1, 2 3, 4 5, 6 7, 0 2, 1 3, 4 6, 5 7, 1 2, 5 6, 0 4, 1 5, 2 6, 3 7, 2 4, 3 5, 1 2, 3 4, 5 6);
    v
}

/// Sets the first working values, doubts, errors and rates.
#[simd]
pub(super) fn screen<S: Simd>(simd: S, state: &mut State<S>) {
    find_lines(simd, state);
    survey::measure_random(simd, state, None);
    survey::measure_stuck(simd, state);
    let mut source = None;
    if state.rates.stuck != [0.0; 2] {
        source = Some(without_stuck(simd, state));
        survey::measure_random(simd, state, source.as_ref());
    }
    rank(simd, state, source.as_ref());
    flag(simd, state, source.as_ref());
}

/// How well each pixel continues a line of its observed neighbours.
#[simd]
fn find_lines<S: Simd>(simd: S, state: &mut State<S>) {
    let floor = LINE_FLOOR + state.step;
    for row in 0..state.observed.rows {
        let near = state.observed.rows_around::<5>(row);
        for (col, line) in state.line.row_mut(row).iter_mut().enumerate() {
            let value = near.at(col, 0, 0);
            let mut least = splat(simd, f32::MAX);
            let (mut closest, mut second) = (least, least);
            for &(down, right) in &PAIRS[..4] {
                let before = (near.at(col, -down, -right) - value).abs();
                let after = (near.at(col, down, right) - value).abs();
                let far_before = (near.at(col, -2 * down, -2 * right) - value).abs();
                let far_after = (near.at(col, 2 * down, 2 * right) - value).abs();
                second = second.min(closest.max(before.min(after))).min(before.max(after));
                closest = closest.min(before.min(after));
                // Through the pixel, or ending in it, or through it with one neighbour damaged.
                let through = before + after + (far_before + far_after) * LINE_FAR;
                let ending = (before + far_before).min(after + far_after) * LINE_END + LINE_END_COST;
                let all_but_one =
                    before + after + far_before + far_after - before.max(after).max(far_before.max(far_after));
                least = least.min(through).min(ending).min(all_but_one * LINE_GAP + LINE_GAP_COST);
            }
            // Or bending in it.
            least = least.min((closest + second) * LINE_BEND + LINE_BEND_COST);
            let closeness = floor / (least + floor);
            // Beside a stroke of the same contrast, a speck may be the dot of an i.
            let (low, high) = survey::bounds(near.ring(col, 2));
            let contrast = ((value - high).max(low - value)).if_below(
                splat(simd, BUSY_SLACK),
                (high - low).min(1.0),
                splat(simd, 0.0),
            );
            let likelihood =
                closeness * closeness * closeness * (LINE_WEIGHT / floor) + contrast * contrast * contrast * BUSY;
            *line = line.simd_lt(0.0).select(*line, likelihood);
        }
    }
}

/// The observed values with each stuck pixel filled from its surroundings.
///
/// Noise puts a pixel at an extreme equally often wherever it is. Where pixels with a given number of such neighbours
/// are there far more often, the picture itself is, as in a highlight or in black print; those pixels are protected.
#[simd]
fn without_stuck<S: Simd>(simd: S, state: &mut State<S>) -> Strips<S> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut holes = state.observed.clone();
    let rates = state.rates.stuck;
    for side in (0..2).filter(|&side| rates[side] > 0.0) {
        let extreme = state.extremes[side];
        let mut company = Strips::filled(simd, holes.rows, holes.width, 0.0);
        // For each weighted count of neighbours at the extreme: all pixels, and those at the extreme themselves.
        let mut table = [[0.0_f32; 2]; 33];
        for row in 0..holes.rows {
            let near = state.observed.rows_around::<5>(row);
            for (col, count) in company.row_mut(row).iter_mut().enumerate() {
                for index in (0..25).filter(|&index| index != 12) {
                    let (down, right): (isize, isize) = (index / 5 - 2, index % 5 - 2);
                    let weight = if down.abs().max(right.abs()) == 1 { one + one } else { one };
                    *count += near.at(col, down, right).simd_eq(extreme).select(weight, zero);
                }
                for lane in 0..LANES {
                    let entry = &mut table[count[lane] as usize];
                    *entry = [entry[0] + 1.0, entry[1] + f32::from(near.at(col, 0, 0)[lane] == extreme)];
                }
            }
        }
        // With dense noise that excess cannot be reached; halfway to a saturated area is then enough.
        let limit =
            (STUCK_EXCESS * rates[side]).max(STUCK_LEAST_SHARE).min((rates[side] + 1.0 - rates[1 - side]) / 2.0);
        let mut is_picture = table.map(|[all, stuck]| stuck > limit * all + 3.0 * (limit * all).sqrt() + 3.0);
        (1..is_picture.len()).for_each(|count| is_picture[count] |= is_picture[count - 1]);
        let least = is_picture.iter().position(|&is| is).unwrap_or(usize::MAX).max(1) as f32;
        for row in 0..holes.rows {
            for ((value, line), count) in
                holes.row_mut(row).iter_mut().zip(state.line.row_mut(row)).zip(company.row(row))
            {
                let is_extreme = value.simd_eq(extreme) & line.simd_ge(0.0);
                *line = (is_extreme & count.simd_ge(least)).select(splat(simd, STUCK_PROTECTION), *line);
                *value = (is_extreme & count.simd_lt(least)).select(splat(simd, f32::NAN), *value);
            }
        }
    }
    let mut filled = holes.to_grid();
    filled.fill_holes();
    if filled[(0, 0)].is_nan() { state.observed.clone() } else { Strips::from_grid(simd, &filled) }
}

/// Stores each pixel's neighbourhood median as its working value, their spread as its error, and as its scale 1 if its
/// rank among them is suspect. The rarer the damage, the more that takes.
#[simd]
fn rank<S: Simd>(simd: S, state: &mut State<S>, unstuck: Option<&Strips<S>>) {
    let threshold = 2.0 * state.step + RANK_RARITY * libm::logf(0.1 / state.rates.random) / state.sensitivity;
    for row in 0..state.observed.rows {
        let near = unstuck.unwrap_or(&state.observed).rows_around::<3>(row);
        for col in 0..state.observed.width {
            let (value, ring) = (near.at(col, 0, 0), sorted(near.ring(col, 1)));
            let (median, spread) = ((ring[3] + ring[4]) * 0.5, ring[5] - ring[2]);
            let mut score = splat(simd, f32::MIN);
            for (rank, &allowance) in RANK_ALLOWANCES.iter().enumerate() {
                score = score.max((ring[rank] - value).max(value - ring[7 - rank]) - allowance);
            }
            let is_suspect = score.simd_gt(spread * RANK_SPREAD + threshold);
            state.scale.row_mut(row)[col] = is_suspect.select(state.seeks(value - median), splat(simd, 0.0));
            state.working.row_mut(row)[col] = median;
            state.error.row_mut(row)[col] = spread;
        }
        state.scale.finish_row(row);
    }
}

/// Replaces the suspects, except those on a line and those that crowd together more than independent hits would.
#[simd]
fn flag<S: Simd>(simd: S, state: &mut State<S>, unstuck: Option<&Strips<S>>) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let rate = state.rates.random;
    let crowd = 25.0 * rate + CROWD_SIGMAS * (25.0 * rate).sqrt() + CROWD_LEAST;
    for row in 0..state.observed.rows {
        let suspects = state.scale.rows_around::<5>(row);
        for col in 0..state.observed.width {
            let (observed, line) = (state.observed.row(row)[col], state.line.row(row)[col]);
            let (value, median) = (unstuck.unwrap_or(&state.observed).row(row)[col], state.working.row(row)[col]);
            let mut count = zero;
            for index in 0..25 {
                count += suspects.at(col, index / 5 - 2, index % 5 - 2);
            }
            // What lies far outside the picture's range is no detail of it, however it clusters.
            let could_be_detail = (count.simd_gt(crowd) | line.simd_gt(rate * RANK_LINE)) & value.abs().simd_lt(2.0);
            let is_hit = suspects.at(col, 0, 0).simd_gt(0.0) & !could_be_detail;
            let is_replaced = is_hit | line.simd_lt(0.0) | value.simd_ne(observed);
            let spread = state.error.row(row)[col] * FIRST_SPREAD;
            let working = is_hit.select(median, value);
            state.working.row_mut(row)[col] = working;
            state.doubt.row_mut(row)[col] = is_replaced.select(one, zero);
            state.error.row_mut(row)[col] = spread + (working - median).abs() * FIRST_ERROR;
        }
        state.working.finish_row(row);
        state.doubt.finish_row(row);
        state.error.finish_row(row);
    }
}
