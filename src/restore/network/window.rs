//! The surroundings of sixteen pixels, each turned so that it leans right and then down, and negated
//! if the pixel is dark. The network then has one case to learn in place of sixteen.

use fearless_simd::mask32x16;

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
/// The side of a square that holds a whole period of any mosaic.
const PERIOD_SIDE: usize = 7;

/// So many pixels down and to the right.
type Step = [f32; 2];

/// The pixels around sixteen centres, row by row.
pub(crate) type Square<S, const SIDE: usize> = [[Lanes<S>; SIDE]; SIDE];

const EIGHT_WAYS: [Step; 8] = [
    [-1.0, -1.0],
    [-1.0, 0.0],
    [-1.0, 1.0],
    [0.0, -1.0],
    [0.0, 1.0],
    [1.0, -1.0],
    [1.0, 0.0],
    [1.0, 1.0],
];

/// Where in a 5×5 window its centre lies, and the eight pixels beside it.
pub(crate) const CENTRE: usize = 12;
pub(crate) const BESIDE: [usize; 8] = [6, 7, 8, 11, 13, 16, 17, 18];

#[inline(always)]
pub(crate) fn or_zero<S: Simd>(values: Lanes<S>) -> Lanes<S> {
    values.is_nan().select(values.constant(0.0), values)
}

#[inline(always)]
fn gather<S: Simd>(simd: S, plane: &Grid<f32>, indices: &[usize; LANES]) -> Lanes<S> {
    let mut found = [0.0; LANES];
    for (found, &index) in found.iter_mut().zip(indices) {
        *found = plane.values()[index];
    }
    Lanes::load_array(simd, found)
}

/// Whole rows are loaded and then dealt out to the lanes, which is far quicker than gathering pixels.
#[inline(always)]
fn square_around<S: Simd, const SIDE: usize>(
    simd: S,
    plane: &Grid<f32>,
    centres: &[usize; LANES],
) -> Square<S, SIDE> {
    let mut square = [[splat(simd, 0.0); SIDE]; SIDE];
    let to_corner = SIDE / 2 * (plane.cols() + 1);
    for (row, line) in square.iter_mut().enumerate() {
        let mut of_lanes = [splat(simd, 0.0); LANES];
        for (of_lane, centre) in of_lanes.iter_mut().zip(centres) {
            *of_lane = load(simd, plane.values(), centre - to_corner + row * plane.cols());
        }
        line.copy_from_slice(&transposed(of_lanes)[..SIDE]);
    }
    square
}

/// The pixels that lie from `nearest` to `furthest` steps from the centre, in raster order.
#[inline(always)]
pub(crate) fn ring<S: Simd, const SIDE: usize, const N: usize>(
    square: &Square<S, SIDE>,
    nearest: usize,
    furthest: usize,
) -> [Lanes<S>; N] {
    let (mut found, mut count) = ([square[0][0]; N], 0);
    for (row, line) in square.iter().enumerate() {
        for (col, &pixel) in line.iter().enumerate() {
            let distance = row.abs_diff(SIDE / 2).max(col.abs_diff(SIDE / 2));
            if (nearest..=furthest).contains(&distance) {
                found[count] = pixel;
                count += 1;
            }
        }
    }
    debug_assert_eq!(count, N);
    found
}

/// In which lanes a window is mirrored, and in which it is then transposed.
#[derive(Clone, Copy)]
struct Turn<S: Simd> {
    flips_rows: mask32x16<S>,
    flips_cols: mask32x16<S>,
    transposes: mask32x16<S>,
}

impl<S: Simd> Turn<S> {
    /// That which makes these excesses lean right and then down.
    #[inline(always)]
    fn by_lean(near: &Square<S, 5>, peak: Lanes<S>) -> Self {
        let (inverse, mut down, mut right) = (1.0 / peak, peak.constant(0.0), peak.constant(0.0));
        for (index, &excess) in near.as_flattened().iter().enumerate() {
            let shape = or_zero(excess * inverse).max(-LIMIT).min(LIMIT);
            down += shape * (ALONG[index / 5] * ACROSS[index % 5]);
            right += shape * (ACROSS[index / 5] * ALONG[index % 5]);
        }
        Self {
            flips_rows: down.simd_lt(-TIE),
            flips_cols: right.simd_lt(-TIE),
            transposes: down.abs().simd_gt(right.abs() + TIE),
        }
    }

    #[inline(always)]
    fn apply<const SIDE: usize>(self, square: &mut Square<S, SIDE>) {
        for near in 0..SIDE / 2 {
            for along in 0..SIDE {
                exchange(square, (near, along), (SIDE - 1 - near, along), self.flips_rows);
            }
        }
        for along in 0..SIDE {
            for near in 0..SIDE / 2 {
                exchange(square, (along, near), (along, SIDE - 1 - near), self.flips_cols);
            }
        }
        for row in 1..SIDE {
            for col in 0..row {
                exchange(square, (row, col), (col, row), self.transposes);
            }
        }
    }

    /// What a step in a turned window is in the page.
    #[inline(always)]
    fn in_page(self, simd: S, [down, right]: Step) -> [Lanes<S>; 2] {
        let (down, right) = (splat(simd, down), splat(simd, right));
        let (down, right) =
            (self.transposes.select(right, down), self.transposes.select(down, right));
        [self.flips_rows.select(-down, down), self.flips_cols.select(-right, right)]
    }
}

#[inline(always)]
fn exchange<S: Simd, const SIDE: usize>(
    square: &mut Square<S, SIDE>,
    one: Place,
    other: Place,
    lanes: mask32x16<S>,
) {
    let (first, second) = (square[one.0][one.1], square[other.0][other.1]);
    square[one.0][one.1] = lanes.select(second, first);
    square[other.0][other.1] = lanes.select(first, second);
}

/// Times `sign`, and over the background at the centre, or at the nearest pixel of the same colour.
#[inline(always)]
fn unturned_excesses<S: Simd, const SIDE: usize>(
    channel: &Contrast,
    centres: &[usize; LANES],
    sign: Lanes<S>,
) -> Square<S, SIDE> {
    let (simd, period) = (sign.simd, channel.period);
    let mut square = square_around::<S, SIDE>(simd, channel.values, centres);
    if period == 1 {
        let background = gather(simd, &channel.background, centres);
        for value in square.as_flattened_mut() {
            *value = sign * or_zero(*value - background);
        }
        return square;
    }
    let backgrounds = square_around::<S, PERIOD_SIDE>(simd, &channel.background, centres);
    let half = (period - 1) / 2;
    let of_colour =
        |at: usize| (at + half + period * SIDE - SIDE / 2) % period + PERIOD_SIDE / 2 - half;
    let nearest: [_; SIDE] = std::array::from_fn(of_colour);
    for (line, &row) in square.iter_mut().zip(&nearest) {
        for (value, &col) in line.iter_mut().zip(&nearest) {
            *value = sign * or_zero(*value - backgrounds[row][col]);
        }
    }
    square
}

pub(crate) struct Windows<S: Simd> {
    simd: S,
    places: [Place; LANES],
    /// The same as indices into a plane.
    centres: [usize; LANES],
    turn: Turn<S>,
    pub sign: Lanes<S>,
    pub scale: Lanes<S>,
    /// The largest excess within one pixel, plus the scale.
    pub peak: Lanes<S>,
    /// The excesses within two pixels.
    pub near: Square<S, 5>,
}

impl<S: Simd> Windows<S> {
    /// The last of the places fills the lanes that are left.
    #[inline(always)]
    pub fn new(simd: S, contrast: &Contrast, places: &[Place]) -> Self {
        let places: [_; LANES] = std::array::from_fn(|lane| places[lane.min(places.len() - 1)]);
        let centres = places.map(|(row, col)| row * contrast.values.cols() + col);
        let excess =
            gather(simd, contrast.values, &centres) - gather(simd, &contrast.background, &centres);
        let one = splat(simd, 1.0);
        let sign =
            (gather(simd, &contrast.residual, &centres) + excess).simd_lt(0.0).select(-one, one);
        let scale = scales(simd, contrast, &places);
        let mut near = unturned_excesses::<S, 5>(contrast, &centres, sign);
        let mut peak = near.as_flattened()[CENTRE].abs();
        for index in BESIDE {
            peak = peak.max(near.as_flattened()[index].abs());
        }
        peak += scale;
        let turn = Turn::by_lean(&near, peak);
        turn.apply(&mut near);
        Self { simd, places, centres, turn, sign, scale, peak, near }
    }

    #[inline(always)]
    pub fn centre(&self, plane: &Grid<f32>) -> Lanes<S> {
        gather(self.simd, plane, &self.centres)
    }

    #[inline(always)]
    pub fn scales(&self, channel: &Contrast) -> Lanes<S> {
        scales(self.simd, channel, &self.places)
    }

    #[inline(always)]
    pub fn excesses<const SIDE: usize>(&self, channel: &Contrast) -> Square<S, SIDE> {
        let mut square = unturned_excesses(channel, &self.centres, self.sign);
        self.turn.apply(&mut square);
        square
    }

    /// The background 12 pixels away, over that at the centre.
    #[inline(always)]
    pub fn surroundings(&self, contrast: &Contrast) -> [Lanes<S>; 8] {
        let background = &contrast.background;
        let mut found = [self.centre(background); 8];
        for (found, way) in found.iter_mut().zip(EIGHT_WAYS) {
            let [down, right] = self.turn.in_page(self.simd, way);
            let offsets = (down * background.cols() as f32 + right) * 12.0;
            let mut far = self.centres;
            for (far, &offset) in far.iter_mut().zip(offsets.as_slice()) {
                *far = far.wrapping_add_signed(offset as isize);
            }
            *found = self.sign * or_zero(gather(self.simd, background, &far) - *found);
        }
        found
    }

    /// The highest and the lowest excess in each of 5×5 blocks.
    #[inline(always)]
    pub fn extremes(&self, contrast: &Contrast) -> [Square<S, 5>; 2] {
        let [mut highs, mut lows] = [[[self.sign; 5]; 5]; 2];
        for (lane, &place) in self.places.iter().enumerate() {
            let [high, low] = block_extremes(self.simd, contrast, place);
            for index in 0..25 {
                highs.as_flattened_mut()[index][lane] = high[index];
                lows.as_flattened_mut()[index][lane] = low[index];
            }
        }
        for (high, low) in highs.as_flattened_mut().iter_mut().zip(lows.as_flattened_mut()) {
            let (first, second) = (self.sign * *high, self.sign * *low);
            (*high, *low) = (first.max(second), first.min(second));
        }
        self.turn.apply(&mut highs);
        self.turn.apply(&mut lows);
        [highs, lows]
    }
}

#[inline(always)]
fn scales<S: Simd>(simd: S, channel: &Contrast, places: &[Place; LANES]) -> Lanes<S> {
    let mut found = [0.0; LANES];
    for (found, &place) in found.iter_mut().zip(places) {
        *found = channel.scale(place);
    }
    Lanes::load_array(simd, found)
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
