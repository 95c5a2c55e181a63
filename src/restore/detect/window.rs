//! The surroundings of a pixel, turned so that they lean right and then down, and negated if the
//! pixel is dark. The network then has one case to learn in place of sixteen.

use super::contrast::Contrast;
use crate::grid::{Place, moved};
use crate::simd::*;

/// No feature is larger.
pub(super) const LIMIT: f32 = 2.0;
/// Closer than this share of the peak, two sides count as equal.
pub(super) const TIE: f32 = 1e-3;
/// The weights of a 5×5 window's pixels in its lean, across and along it. No sum of a few of their
/// products equals another, so only a symmetric window is a tie.
const ACROSS: [f32; 5] = [0.173, 0.611, 1.0, 0.611, 0.173];
const ALONG: [f32; 5] = [-0.237, -1.0, 0.0, 1.0, 0.237];
/// The side of the blocks whose extremes are seen.
const BLOCK: usize = 7;

/// For each of the eight ways to turn a square of `N` pixels, where each of them comes from.
const fn turns<const N: usize>() -> [[u8; N]; 8] {
    let (side, mut table, mut index) = (N.isqrt(), [[0; N]; 8], 0);
    while index < 8 * N {
        let (turn, own) = (index / N, index % N);
        let (row, col) =
            if turn & 4 == 0 { (own / side, own % side) } else { (own % side, own / side) };
        let row = if turn & 2 == 0 { row } else { side - 1 - row };
        let col = if turn & 1 == 0 { col } else { side - 1 - col };
        table[turn][own] = (row * side + col) as u8;
        index += 1;
    }
    table
}

#[inline(always)]
pub(super) fn or_zero(value: f32) -> f32 {
    if value.is_nan() { 0.0 } else { value }
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a < b { b } else { a }
}

pub(super) struct Window {
    pub place: Place,
    pub sign: f32,
    pub scale: f32,
    /// The largest excess within one pixel, plus the scale.
    pub peak: f32,
    /// The 5×5 excesses.
    pub near: [f32; 25],
    turn: usize,
}

impl Window {
    #[inline(always)]
    pub fn new(own: &Contrast, place: Place) -> Self {
        let sign = if own.residual[place] + own.excess(place) < 0.0 { -1.0 } else { 1.0 };
        let scale = own.scale(place);
        let mut window = Self { place, sign, scale, peak: 0.0, near: [0.0; 25], turn: 0 };
        let near: [f32; 25] = window.unturned(own);
        for index in [6, 7, 8, 11, 12, 13, 16, 17, 18] {
            window.peak = larger(window.peak, near[index].abs());
        }
        window.peak += scale;
        let (inverse, mut shape) = (1.0 / window.peak, near);
        for value in &mut shape {
            *value = (*value * inverse).clamp(-LIMIT, LIMIT);
        }
        let (mut right, mut down) = (0.0, 0.0);
        for (row, line) in shape.as_chunks::<5>().0.iter().enumerate() {
            let (outer, inner) = (ALONG[4] * (line[4] - line[0]), line[3] - line[1]);
            right += ACROSS[row] * (outer + inner);
            let (outer, inner) = (ACROSS[0] * (line[4] + line[0]), ACROSS[1] * (line[3] + line[1]));
            down += ALONG[row] * (outer + inner + line[2]);
        }
        window.turn = 4 * usize::from(down.abs() > right.abs() + TIE)
            + 2 * usize::from(down < -TIE)
            + usize::from(right < -TIE);
        window.near = window.turned(near);
        window
    }

    #[inline(always)]
    fn turned<const N: usize>(&self, square: [f32; N]) -> [f32; N] {
        let mut result = square;
        for (value, &source) in result.iter_mut().zip(&const { &turns::<N>() }[self.turn]) {
            *value = square[usize::from(source)];
        }
        result
    }

    #[inline(always)]
    fn unturned<const N: usize>(&self, channel: &Contrast) -> [f32; N] {
        let (side, (row, col)) = (const { N.isqrt() }, self.place);
        let mut square = [0.0; N];
        for (line, row) in square.chunks_exact_mut(side).zip(row - side / 2..) {
            line.copy_from_slice(&channel.values.row(row)[col - side / 2..][..side]);
        }
        let mut levels = [channel.background[self.place]; N];
        if channel.period > 1 {
            let period = channel.period as isize;
            let (mut phases, half) = ([0; N], (period - 1) / 2);
            for (phase, steps) in phases[..side].iter_mut().zip(-(side as isize / 2)..) {
                *phase = (steps + half).rem_euclid(period) - half;
            }
            for (index, level) in levels.iter_mut().enumerate() {
                let nearest = moved(self.place, (phases[index / side], phases[index % side]));
                *level = channel.background[nearest];
            }
        }
        for (value, level) in square.iter_mut().zip(levels) {
            *value = self.sign * or_zero(*value - level);
        }
        square
    }

    /// A square over the background at its centre, or at the nearest pixel of the same colour.
    #[inline(always)]
    pub fn excess<const N: usize>(&self, channel: &Contrast) -> [f32; N] {
        self.turned(self.unturned(channel))
    }

    /// The background 12 pixels away, over that at the centre.
    #[inline(always)]
    pub fn surroundings(&self, own: &Contrast) -> [f32; 9] {
        let mut levels = [0.0; 9];
        for (level, index) in levels.iter_mut().zip(0..) {
            let far = moved(self.place, (index / 3 * 12 - 12, index % 3 * 12 - 12));
            *level = self.sign * or_zero(own.background[far] - own.background[self.place]);
        }
        self.turned(levels)
    }

    /// The highest and the lowest excess in each of 5×5 blocks.
    #[inline(always)]
    pub fn extremes<S: Simd>(&self, simd: S, own: &Contrast) -> [[f32; 25]; 2] {
        const WIDTH: usize = (5 * BLOCK).next_multiple_of(LANES);
        let (values, background) = (own.values.values(), own.background.values());
        let (cols, reach) = (own.values.cols(), 5 * BLOCK / 2);
        let corner = (self.place.0 - reach) * cols + self.place.1 - reach;
        let (mut highest, mut lowest) = ([0.0; 25], [0.0; 25]);
        for band in 0..5 {
            let (mut highs, mut lows) = ([0.0; WIDTH], [0.0; WIDTH]);
            for left in (0..WIDTH).step_by(LANES) {
                let (mut high, mut low) = (splat(simd, f32::MIN), splat(simd, f32::MAX));
                for row in band * BLOCK..(band + 1) * BLOCK {
                    let start = corner + row * cols + left;
                    let excess = load(simd, values, start) - load(simd, background, start);
                    let excess = excess.is_nan().select(splat(simd, 0.0), excess * self.sign);
                    (high, low) = (high.max(excess), low.min(excess));
                }
                store(high, &mut highs, left);
                store(low, &mut lows, left);
            }
            for block in 0..5 {
                let (mut high, mut depth) = (f32::MIN, f32::MIN);
                for col in block * BLOCK..(block + 1) * BLOCK {
                    (high, depth) = (larger(high, highs[col]), larger(depth, -lows[col]));
                }
                (highest[5 * band + block], lowest[5 * band + block]) = (high, -depth);
            }
        }
        [self.turned(highest), self.turned(lowest)]
    }
}
