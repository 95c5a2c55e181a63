//! The cheap test of every pixel of a picture: does it have the sudden step to calm surroundings
//! that a speck needs?

use crate::grid::{Grid, Place};
use crate::restore::detect::candidates::{ALL_WAYS, AXES};
use crate::restore::tile::Area;
use crate::simd::*;

/// What a speck must reach: its step as a share of the range, and that step over those beyond its
/// rim.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bar {
    pub step: f32,
    pub abruptness: f32,
}

/// A group that reaches a bar on the whole reaches these shares of it on some side of each pixel of
/// its rim.
const SIDE_SHARES: Bar = Bar { step: 0.7, abruptness: 1.0 / 3.0 };

/// The lowest bars that a lone pixel and a group could be held to.
#[derive(Clone, Copy)]
pub(super) struct Bars {
    pub lone: Bar,
    pub group: Option<Bar>,
    pub shape: Shape,
}

/// The groups that count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Any,
    Pair,
    /// Of those, only the pixels that lie in a square of four.
    Square,
}

/// A pixel belongs with another that is within this share of its height.
pub(super) const LIKENESS: f32 = 0.4;

/// The pixels of `area` that are over `least` from the ground, less those that surely reach neither
/// bar.
#[simd]
pub(super) fn find<S: Simd>(
    simd: S,
    (values, ground): (&Grid<f32>, &Grid<f32>),
    (area, inside): (&Area, &Area),
    least: f32,
    bars: Bars,
) -> Vec<Place> {
    let mut places = Vec::new();
    let is_far = |place: &Place| (values[*place] - ground[*place]).abs() > least;
    let end = area.cols.end.min(inside.cols.end.saturating_sub(2));
    for row in area.rows.clone() {
        // Near the border some neighbours are unknown, and every candidate gets the closer look.
        let mut col = area.cols.start;
        if row >= inside.rows.start + 2 && row + 2 < inside.rows.end {
            col = col.max(inside.cols.start + 2).min(area.cols.end);
            places.extend((area.cols.start..col).map(|col| (row, col)).filter(is_far));
            while col + LANES <= end {
                let lanes = test(simd, (values, ground), (row, col), least, bars);
                places.extend(set_lanes(lanes).map(|lane| (row, col + lane)));
                col += LANES;
            }
        }
        places.extend((col..area.cols.end).map(|col| (row, col)).filter(is_far));
    }
    places
}

#[inline(always)]
fn at<S: Simd>(
    simd: S,
    grid: &Grid<f32>,
    (row, col): Place,
    (down, right): (isize, isize),
) -> Lanes<S> {
    let start = row.wrapping_add_signed(down) * grid.cols() + col.wrapping_add_signed(right);
    load(simd, grid.values(), start)
}

/// A bit for each of the pixels from `place` on that passes.
#[inline(always)]
fn test<S: Simd>(
    simd: S,
    (values, ground): (&Grid<f32>, &Grid<f32>),
    place: Place,
    least: f32,
    bars: Bars,
) -> u64 {
    let own = at(simd, values, place, (0, 0));
    let excess = own - at(simd, ground, place, (0, 0));
    let far = excess.abs().simd_gt(least).to_bitmask();
    if far == 0 {
        return 0;
    }
    let sign = excess.simd_lt(0.0).select(splat(simd, -1.0), splat(simd, 1.0));
    let mut lowest = splat(simd, f32::MAX);
    let mut unrest = splat(simd, 0.0);
    let mut in_group = 0;
    for (down, right) in AXES {
        let near = at(simd, values, place, (down, right));
        let mut beyond = splat(simd, 0.0);
        for next in
            [(2 * down, 2 * right), (down + right, right + down), (down - right, right - down)]
        {
            beyond += (at(simd, values, place, next) - near).abs();
        }
        let step = (own - near) * sign;
        (lowest, unrest) = (step.if_below(lowest, step, lowest), unrest + beyond);
        if let Some(bar) = bars.group {
            let is_abrupt = step.simd_ge(beyond * (SIDE_SHARES.abruptness * bar.abruptness / 3.0));
            in_group |= (step.simd_ge(SIDE_SHARES.step * bar.step) & is_abrupt).to_bitmask();
        }
    }
    if bars.shape != Shape::Any && far & in_group != 0 {
        let mut alike = [0; 8];
        for (alike, way) in alike.iter_mut().zip(ALL_WAYS) {
            *alike = (at(simd, values, place, way) - own)
                .abs()
                .simd_lt(excess.abs() * LIKENESS)
                .to_bitmask();
        }
        in_group &= if bars.shape == Shape::Pair { exactly_one(alike) } else { in_a_square(alike) };
    }
    let is_lone =
        lowest.simd_ge(bars.lone.step) & lowest.simd_ge(unrest * (bars.lone.abruptness / 12.0));
    far & (is_lone.to_bitmask() | in_group | unrest.is_nan().to_bitmask())
}

#[inline(always)]
fn exactly_one(masks: [u64; 8]) -> u64 {
    let (one, two) = masks.iter().fold((0, 0), |(one, two), mask| (one | mask, two | one & mask));
    one & !two
}

/// Of the neighbours in the order of [`ALL_WAYS`].
#[inline(always)]
fn in_a_square([up, down, left, right, up_left, down_right, up_right, down_left]: [u64; 8]) -> u64 {
    up & (left & up_left | right & up_right) | down & (left & down_left | right & down_right)
}
