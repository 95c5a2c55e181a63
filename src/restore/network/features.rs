//! What the network sees of a pixel, in a repair and in its training alike.
//!
//! Every length is divided by the local scale or by the pixel's own peak, so gain and offset cannot
//! matter.

use fearless_simd::i32x16;

use super::contrast::Contrast;
use super::layer::{Numbers, packed};
use super::palette::{Palette, colour_key};
use super::window::{BESIDE, CENTRE, LIMIT, Square, TIE, Windows, or_zero, ring};
use crate::grid::Place;
use crate::simd::*;

/// The first features come from the 5×5 window, and are all that the gate sees.
pub(crate) const NEAR: usize = 70;
pub(crate) const FEATURES: usize = 326;
/// The ranks, among the 24 blocks around a pixel, of those whose peaks are compared with its own.
const RIVALS: [usize; 6] = [23, 22, 21, 19, 15, 7];

/// The bits of 1, and how many of a float's count as one doubling.
const ONE_BITS: i32 = 0x3F80_0000;
const PER_OCTAVE: f32 = (1 << 23) as f32;

/// Straight between powers of two. It needs no library, so it is the same on every machine.
pub(crate) fn log2(value: f32) -> f32 {
    (value.to_bits() as i32).wrapping_sub(ONE_BITS) as f32 / PER_OCTAVE
}

#[inline(always)]
fn logs<S: Simd>(values: Lanes<S>) -> Lanes<S> {
    (values.bitcast::<i32x16<S>>() - ONE_BITS).to_float::<Lanes<S>>() * (1.0 / PER_OCTAVE)
}

#[inline(always)]
pub(crate) fn compress<S: Simd>(values: Lanes<S>) -> Lanes<S> {
    (logs(or_zero(values).abs() + 1.0) * (1.0 / 6.0)).copysign(values)
}

/// One channel of a tile, among the other two if the page is in contrast.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) channels: &'a [Contrast<'a>],
    index: usize,
    /// That channel, or a second look at it.
    pub(crate) contrast: &'a Contrast<'a>,
}

impl<'a> Subject<'a> {
    pub fn new(channels: &'a [Contrast<'a>], index: usize) -> Self {
        Self { channels, index, contrast: &channels[index] }
    }

    /// The first `count` features of each pixel: `NEAR`, or all.
    pub(crate) fn describe(
        &self,
        level: Level,
        palette: &Palette,
        places: &[Place],
        count: usize,
    ) -> Numbers {
        dispatch!(level, simd => describe(simd, self, palette, places, count))
    }

    /// The other two channels of a colour page, each with the factor from its units to this one's.
    #[inline(always)]
    fn others(&self) -> Option<[(&'a Contrast<'a>, f32); 2]> {
        let other = |step: usize| {
            let channel = self.channels.get((self.index + step) % 3)?;
            Some((channel, (channel.levels.range / self.contrast.levels.range) as f32))
        };
        Some([other(1)?, other(2)?])
    }
}

/// The features so far.
struct Description<S: Simd> {
    features: [Lanes<S>; FEATURES],
    count: usize,
    per_scale: Lanes<S>,
    per_peak: Lanes<S>,
}

impl<S: Simd> Description<S> {
    #[inline(always)]
    fn next(&mut self, count: usize) -> &mut [Lanes<S>] {
        self.count += count;
        &mut self.features[self.count - count..self.count]
    }

    #[inline(always)]
    fn plain(&mut self, values: &[Lanes<S>]) {
        self.next(values.len()).copy_from_slice(values);
    }

    #[inline(always)]
    fn scaled(&mut self, lengths: &[Lanes<S>]) {
        let per_scale = self.per_scale;
        for (feature, &length) in self.next(lengths.len()).iter_mut().zip(lengths) {
            *feature = compress(length * per_scale);
        }
    }

    #[inline(always)]
    fn shaped(&mut self, lengths: &[Lanes<S>]) {
        let per_peak = self.per_peak;
        for (feature, &length) in self.next(lengths.len()).iter_mut().zip(lengths) {
            *feature = length * per_peak;
        }
    }
}

#[inline(always)]
fn limited<S: Simd>(feature: Lanes<S>) -> Lanes<S> {
    or_zero(feature).max(-LIMIT).min(LIMIT)
}

/// Each lane's values in rising order. None may be NaN.
#[inline(always)]
fn sorted<S: Simd, const N: usize>(mut values: [Lanes<S>; N]) -> [Lanes<S>; N] {
    for end in 1..N {
        let mut rising = values[end];
        for lower in &mut values[..end] {
            (*lower, rising) = (lower.min(rising), lower.max(rising));
        }
        values[end] = rising;
    }
    values
}

#[inline(always)]
fn without_centre<S: Simd>(square: &Square<S, 5>) -> [Lanes<S>; 24] {
    ring(square, 1, 2)
}

#[inline(always)]
fn falls<S: Simd, const N: usize>(from: Lanes<S>, mut values: [Lanes<S>; N]) -> [Lanes<S>; N] {
    for value in &mut values {
        *value = from - *value;
    }
    values
}

#[simd]
fn describe<S: Simd>(
    simd: S,
    subject: &Subject,
    palette: &Palette,
    places: &[Place],
    count: usize,
) -> Numbers {
    let (contrast, zero) = (subject.contrast, splat(simd, 0.0));
    let floor = contrast.levels.floor.clamp(-1.0, 0.0);
    let mut numbers = Numbers::zeros(places.len(), count / 2);
    let mut all =
        Description { features: [zero; FEATURES], count: 0, per_scale: zero, per_peak: zero };
    for (places, pairs) in places.chunks(LANES).zip(numbers.vectors.chunks_mut(count / 2)) {
        let windows = Windows::new(simd, contrast, places);
        let Windows { sign, scale, peak, .. } = windows;
        let near = windows.near.as_flattened();
        (all.per_scale, all.per_peak) = (1.0 / scale, 1.0 / peak);
        let mut keys = [None; LANES];
        for (key, &place) in keys.iter_mut().zip(places) {
            *key = colour_key(subject.channels.iter().map(|contrast| contrast.values), place);
        }
        let shares = palette.shares(keys);
        let mut beside = [zero; 8];
        for (pixel, index) in beside.iter_mut().zip(BESIDE) {
            *pixel = near[index];
        }

        all.scaled(near);
        all.shaped(near);
        all.scaled(&sorted(falls(near[CENTRE], beside)));
        all.plain(&[
            sign,
            logs(scale) * (1.0 / 8.0) + 1.0,
            logs(scale / contrast.levels.step) * (1.0 / 6.0),
            logs(peak) * (1.0 / 6.0) + 1.0,
            windows.centre(contrast.values) - floor,
            windows.centre(&contrast.background) - floor,
            logs(load(simd, &shares, 0) * 2e4 + 1.0) * (1.0 / 8.0),
        ]);
        all.scaled(&[sign * windows.centre(&contrast.residual)]);
        let (mut heights, mut standings) = ([zero; 2], [zero; 2]);
        for (index, (other, factor)) in subject.others().into_iter().flatten().enumerate() {
            let excess =
                sign * or_zero(windows.centre(other.values) - windows.centre(&other.background));
            (heights[index], standings[index]) =
                (excess * factor, compress(excess / windows.scales(other)));
        }
        // The colour that stands out more comes first.
        let swaps = (heights[1] - heights[0]).simd_gt(peak * TIE);
        all.shaped(&[swaps.select(heights[1], heights[0]), swaps.select(heights[0], heights[1])]);
        all.plain(&[
            swaps.select(standings[1], standings[0]),
            swaps.select(standings[0], standings[1]),
        ]);

        if count > NEAR {
            let wide = windows.excesses::<11>(contrast);
            all.scaled(&ring::<S, 11, 96>(&wide, 3, 5));
            all.shaped(&ring::<S, 11, 24>(&wide, 3, 3));
            all.scaled(&falls(near[CENTRE], without_centre(&windows.near)));
            let mut colours = [[zero; 24]; 2];
            if let Some([(first, to_first), (second, to_second)]) = subject.others() {
                let first = without_centre(&windows.excesses(first));
                let second = without_centre(&windows.excesses(second));
                for index in 0..first.len() {
                    let (first, second) = (first[index] * to_first, second[index] * to_second);
                    colours[0][index] = swaps.select(second, first);
                    colours[1][index] = swaps.select(first, second);
                }
            }
            all.shaped(colours.as_flattened());
            let extremes = windows.extremes(contrast);
            all.scaled(extremes.as_flattened().as_flattened());
            all.scaled(&windows.surroundings(contrast));
            let peaks = sorted(without_centre(&extremes[0]));
            all.shaped(&RIVALS.map(|rank| peaks[rank]));
        }
        for (pair, &[first, second]) in pairs.iter_mut().zip(all.features.as_chunks().0) {
            *pair = packed(limited(first), limited(second));
        }
        all.count = 0;
    }
    numbers
}
