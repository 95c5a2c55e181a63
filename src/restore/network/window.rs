//! The surroundings of sixteen pixels, each turned so that it leans right and then down, and negated
//! if the pixel is dark. The network then has one case to learn in place of sixteen.

use fearless_simd::{i32x16, mask32x16};

use super::contrast::Contrast;
use crate::grid::{Grid, Place};
use crate::restore::measure::background::ordered;
use crate::simd::*;

/// No feature is larger.
pub(crate) const LIMIT: f32 = 2.0;
/// Closer than this share of the peak, two sides count as equal.
pub(crate) const TIE: f32 = 1e-3;
/// The weights of a 5×5 window's pixels in its lean, across and along it. No sum of a few of their
/// products equals another, so only a symmetric window is a tie.
const ACROSS: [f32; 5] = [0.173, 0.611, 1.0, 0.611, 0.173];
const ALONG: [f32; 5] = [-0.237, -1.0, 0.0, 1.0, 0.237];
/// The side of the blocks whose extremes are seen.
const BLOCK: usize = 7;

/// So many pixels down and to the right.
type Step = [f32; 2];

/// The `N` steps whose longer side lies in a range, in raster order.
pub(crate) const fn ring<const N: usize>(from: i32, to: i32) -> [Step; N] {
    let (side, mut steps, mut index, mut count) = (2 * to + 1, [[0.0; 2]; N], 0, 0);
    while index < side * side {
        let (down, right) = (index / side - to, index % side - to);
        if down.abs() >= from || right.abs() >= from {
            steps[count] = [down as f32, right as f32];
            count += 1;
        }
        index += 1;
    }
    assert!(count == N);
    steps
}

const SQUARE: [Step; 25] = ring(0, 2);
/// Where in that its centre lies, and the eight pixels beside it.
pub(crate) const CENTRE: usize = 12;
pub(crate) const BESIDE: [usize; 8] = [6, 7, 8, 11, 13, 16, 17, 18];

#[inline(always)]
pub(crate) fn or_zero<S: Simd>(values: Lanes<S>) -> Lanes<S> {
    values.is_nan().select(values.constant(0.0), values)
}

#[inline(always)]
fn gather<S: Simd>(simd: S, values: &[f32], indices: i32x16<S>) -> Lanes<S> {
    let mut found = [0.0; LANES];
    for (found, index) in found.iter_mut().zip(indices.to_array()) {
        *found = values[index as u32 as usize];
    }
    Lanes::load_array(simd, found)
}

/// Mirrors the squares whose direction is negative, and then transposes some.
#[inline(always)]
fn turned<S: Simd>(
    mut square: [Lanes<S>; 25],
    [down, right]: [Lanes<S>; 2],
    is_turned: mask32x16<S>,
) -> [Lanes<S>; 25] {
    for (stage, swaps) in [down.simd_lt(0.0), right.simd_lt(0.0), is_turned].into_iter().enumerate()
    {
        for index in 0..square.len() {
            let (row, col) = (index / 5, index % 5);
            let other = [(4 - row) * 5 + col, row * 5 + 4 - col, col * 5 + row][stage];
            if index < other {
                let (first, second) = (square[index], square[other]);
                (square[index], square[other]) =
                    (swaps.select(second, first), swaps.select(first, second));
            }
        }
    }
    square
}

pub(crate) struct Windows<S: Simd> {
    simd: S,
    places: [Place; LANES],
    centres: i32x16<S>,
    /// What a step in a window is in the page: down, and to the right.
    turn: [[Lanes<S>; 2]; 2],
    pub sign: Lanes<S>,
    pub scale: Lanes<S>,
    /// The largest excess within one pixel, plus the scale.
    pub peak: Lanes<S>,
    /// The 5×5 excesses.
    pub near: [Lanes<S>; 25],
}

impl<S: Simd> Windows<S> {
    /// The last of the places fills the lanes that are left.
    #[inline(always)]
    pub fn new(simd: S, contrast: &Contrast, places: &[Place]) -> Self {
        let places: [_; LANES] = std::array::from_fn(|lane| places[lane.min(places.len() - 1)]);
        let centres = places.map(|(row, col)| (row * contrast.values.cols() + col) as i32);
        let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
        let (centres, turn) = (i32x16::load_array(simd, centres), [[one, zero], [zero, one]]);
        let mut new = Self {
            simd,
            places,
            centres,
            turn,
            sign: one,
            scale: zero,
            peak: zero,
            near: [zero; 25],
        };
        let excess = new.centre(contrast.values) - new.centre(&contrast.background);
        new.sign = (new.centre(&contrast.residual) + excess).if_below(zero, -one, one);
        new.scale = new.scales(contrast);
        let near = new.excesses(contrast, &SQUARE);
        new.peak = near[CENTRE].abs();
        for index in BESIDE {
            new.peak = new.peak.max(near[index].abs());
        }
        new.peak += new.scale;
        let (inverse, mut down, mut right) = (1.0 / new.peak, zero, zero);
        for (index, &excess) in near.iter().enumerate() {
            let shape = or_zero(excess * inverse).max(-LIMIT).min(LIMIT);
            down += shape * (ALONG[index / 5] * ACROSS[index % 5]);
            right += shape * (ACROSS[index / 5] * ALONG[index % 5]);
        }
        let (is_turned, tie) = (down.abs().simd_gt(right.abs() + TIE), splat(simd, -TIE));
        let (down, right) = (down.if_below(tie, -one, one), right.if_below(tie, -one, one));
        new.turn = [
            [is_turned.select(zero, down), is_turned.select(down, zero)],
            [is_turned.select(right, zero), is_turned.select(zero, right)],
        ];
        new.near = turned(near, [down, right], is_turned);
        new
    }

    #[inline(always)]
    pub fn centre(&self, plane: &Grid<f32>) -> Lanes<S> {
        gather(self.simd, plane.values(), self.centres)
    }

    #[inline(always)]
    pub fn scales(&self, channel: &Contrast) -> Lanes<S> {
        Lanes::load_array(self.simd, self.places.map(|place| channel.scale(place)))
    }

    #[inline(always)]
    fn in_page(&self, [down, right]: Step) -> [Lanes<S>; 2] {
        let [rows, cols] = &self.turn;
        [rows[0] * down + rows[1] * right, cols[0] * down + cols[1] * right]
    }

    #[inline(always)]
    fn at(&self, plane: &Grid<f32>, [down, right]: [Lanes<S>; 2]) -> Lanes<S> {
        let offsets: i32x16<S> = (down * plane.cols() as f32 + right).to_int();
        gather(self.simd, plane.values(), self.centres + offsets)
    }

    /// Over the background at the centre, or at the nearest pixel of the same colour.
    #[inline(always)]
    pub fn excesses<const N: usize>(&self, channel: &Contrast, steps: &[Step; N]) -> [Lanes<S>; N] {
        let (period, half) = (channel.period as f32, ((channel.period - 1) / 2) as f32);
        let mut found = [self.centre(&channel.background); N];
        for (found, &step) in found.iter_mut().zip(steps) {
            let mut step = self.in_page(step);
            let value = self.at(channel.values, step);
            if channel.period > 1 {
                for length in &mut step {
                    *length -= ((*length + (half + 0.5)) * (1.0 / period)).floor() * period;
                }
                *found = self.at(&channel.background, step);
            }
            *found = self.sign * or_zero(value - *found);
        }
        found
    }

    /// The background 12 pixels away, over that at the centre.
    #[inline(always)]
    pub fn surroundings(&self, contrast: &Contrast) -> [Lanes<S>; 8] {
        let mut found = [self.centre(&contrast.background); 8];
        for (found, [down, right]) in found.iter_mut().zip(const { ring::<8>(1, 1) }) {
            let far = self.at(&contrast.background, self.in_page([12.0 * down, 12.0 * right]));
            *found = self.sign * or_zero(far - *found);
        }
        found
    }

    /// The highest and the lowest excess in each of 5×5 blocks.
    #[inline(always)]
    pub fn extremes(&self, contrast: &Contrast) -> [[Lanes<S>; 25]; 2] {
        let mut blocks = [[[0.0; 25]; LANES]; 2];
        for (lane, &place) in self.places.iter().enumerate() {
            [blocks[0][lane], blocks[1][lane]] = block_extremes(self.simd, contrast, place);
        }
        let centres = std::array::from_fn(|lane| (25 * lane + CENTRE) as i32);
        let (centres, mut found) = (i32x16::load_array(self.simd, centres), [[self.sign; 25]; 2]);
        for (index, step) in SQUARE.into_iter().enumerate() {
            let [down, right] = self.in_page(step);
            let indices = centres + (down * 5.0 + right).to_int::<i32x16<S>>();
            let high = self.sign * gather(self.simd, blocks[0].as_flattened(), indices);
            let low = self.sign * gather(self.simd, blocks[1].as_flattened(), indices);
            (found[0][index], found[1][index]) = (high.max(low), high.min(low));
        }
        found
    }
}

#[inline(always)]
fn block_extremes<S: Simd>(simd: S, contrast: &Contrast, (row, col): Place) -> [[f32; 25]; 2] {
    const VECTORS: usize = (5 * BLOCK).div_ceil(LANES);
    let (cols, reach) = (contrast.values.cols(), 5 * BLOCK / 2);
    let mut found = [[0.0; 25]; 2];
    for band in 0..5 {
        let mut highs = [splat(simd, f32::MIN); VECTORS];
        let mut lows = [splat(simd, f32::MAX); VECTORS];
        for line in band * BLOCK..(band + 1) * BLOCK {
            let start = (row - reach + line) * cols + col - reach;
            let values = vectors(contrast.values.values(), start, VECTORS);
            let background = vectors(contrast.background.values(), start, VECTORS);
            for index in 0..VECTORS {
                let excess =
                    or_zero(load(simd, &values[index], 0) - load(simd, &background[index], 0));
                (highs[index], lows[index]) = (highs[index].max(excess), lows[index].min(excess));
            }
        }
        for block in 0..5 {
            let (mut high, mut low) = (f32::MIN, f32::MAX);
            for col in block * BLOCK..(block + 1) * BLOCK {
                high = ordered(high, highs[col / LANES][col % LANES]).1;
                low = ordered(low, lows[col / LANES][col % LANES]).0;
            }
            (found[0][5 * band + block], found[1][5 * band + block]) = (high, low);
        }
    }
    found
}
