//! A dense layer in 16-bit fixed point, with one pixel in each lane. Whole numbers are twice as fast
//! as floats, and their sums have the same bits in any order.

use fearless_simd::{i16x32, i32x16};

use crate::simd::*;

/// The binary places of a number, which reaches ±32, and of a weight, which reaches ±8.
const NUMBER_PLACES: u32 = 10;
const WEIGHT_PLACES: u32 = 12;
const ONE: f32 = (1 << NUMBER_PLACES) as f32;
/// So many outputs are summed at a time, which keeps them in registers.
const TOGETHER: usize = 4;

/// Two consecutive numbers, the first in the lower half.
pub(crate) type Pair = i32;

#[inline(always)]
fn halves(pair: Pair) -> [i16; 2] {
    [pair as i16, (pair >> 16) as i16]
}

#[inline(always)]
fn joined([first, second]: [i16; 2]) -> Pair {
    i32::from(first as u16) | i32::from(second) << 16
}

#[inline(always)]
pub(crate) fn added(pair: Pair, other: Pair) -> Pair {
    let (pair, other) = (halves(pair), halves(other));
    joined([pair[0].saturating_add(other[0]), pair[1].saturating_add(other[1])])
}

#[inline(always)]
pub(crate) fn unpacked(pair: Pair) -> [f32; 2] {
    halves(pair).map(|number| f32::from(number) / ONE)
}

/// Both must be within the reach of a number.
#[inline(always)]
pub(crate) fn packed<S: Simd>(first: Lanes<S>, second: Lanes<S>) -> [Pair; LANES] {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    let first: i32x16<S> = (first * ONE + ROUNDER).bitcast();
    let second: i32x16<S> = (second * ONE + ROUNDER).bitcast();
    paired(first, second)
}

#[inline(always)]
fn paired<S: Simd>(first: i32x16<S>, second: i32x16<S>) -> [Pair; LANES] {
    ((first & 0xFFFF) | (second << 16)).to_array()
}

/// Some numbers for each of many pixels.
pub(crate) struct Numbers {
    /// How many pairs a pixel has.
    pub depth: usize,
    /// For each sixteen pixels, and in them for each pair. The last lanes may be padding.
    pub vectors: Vec<[Pair; LANES]>,
}

impl Numbers {
    pub fn with_room(pixels: usize, depth: usize) -> Self {
        Self { depth, vectors: Vec::with_capacity(pixels.div_ceil(LANES) * depth) }
    }

    /// To be filled in place, since a kernel that may have to grow them cannot keep its registers.
    pub fn zeros(pixels: usize, depth: usize) -> Self {
        Self { depth, vectors: vec![[0; LANES]; pixels.div_ceil(LANES) * depth] }
    }

    /// One of the numbers, for each pixel.
    pub fn each(&self, index: usize) -> impl Iterator<Item = f32> {
        let pairs = self.vectors.chunks(self.depth).flat_map(move |group| group[index / 2]);
        pairs.map(move |pair| unpacked(pair)[index % 2])
    }
}

/// What follows a layer's sums.
#[derive(Clone, Copy)]
pub(crate) enum Activation {
    Linear,
    Rectified,
}

pub(crate) struct Layer {
    inputs: usize,
    /// For each output: its weights, and then its bias.
    exact: Vec<f32>,
    /// For each few outputs, and in them for each pair of inputs.
    weights: Vec<[Pair; TOGETHER]>,
    bias: Vec<i32>,
    activation: Activation,
}

/// A layer whose last inputs hold for a whole page, so that they have joined the bias.
pub(crate) struct Bound<'a> {
    layer: &'a Layer,
    bias: Vec<i32>,
}

/// Takes one layer after another from a file of little-endian halves.
pub(crate) fn reader(bytes: &[u8]) -> impl FnMut(usize, usize, Activation) -> Layer {
    let mut numbers = bytes.as_chunks().0.iter().map(|&two| half::f16::from_le_bytes(two).to_f32());
    move |inputs, outputs, activation| {
        Layer::new(numbers.by_ref().take((inputs + 1) * outputs).collect(), inputs, activation)
    }
}

impl Layer {
    fn new(exact: Vec<f32>, inputs: usize, activation: Activation) -> Self {
        let (pairs, outputs) = (inputs / 2, exact.chunks(inputs + 1));
        let mut weights = vec![[0; TOGETHER]; outputs.len().div_ceil(TOGETHER) * pairs];
        let fixed = |weight: f32| (weight * (1 << WEIGHT_PLACES) as f32).round() as i16;
        for (output, row) in outputs.enumerate() {
            for (slot, pair) in
                weights[output / TOGETHER * pairs..].iter_mut().zip(row[..inputs].as_chunks().0)
            {
                slot[output % TOGETHER] = joined(pair.map(fixed));
            }
        }
        let mut layer = Self { inputs, exact, weights, bias: Vec::new(), activation };
        layer.bias = layer.given(&[]).bias;
        layer
    }

    /// How many pairs it gives for each pixel.
    pub fn depth(&self) -> usize {
        self.bias.len() / 2
    }

    /// The bias of each output, plus what the last inputs add to it.
    fn sums(&self, last: &[f32]) -> impl Iterator<Item = f32> {
        self.exact.chunks(self.inputs + 1).map(move |row| {
            let terms = row[self.inputs - last.len()..].iter().zip(last);
            terms.fold(row[self.inputs], |sum, (weight, input)| sum + weight * input)
        })
    }

    /// The outputs for a single set of inputs.
    pub fn once(&self, inputs: &[f32]) -> Vec<f32> {
        let is_linear = matches!(self.activation, Activation::Linear);
        self.sums(inputs).map(|sum| if is_linear { sum } else { sum.max(0.0) }).collect()
    }

    pub fn given(&self, last: &[f32]) -> Bound<'_> {
        // The half makes the shift of a sum round it.
        let fixed = |sum: f32| ((sum * ONE + 0.5) * (1 << WEIGHT_PLACES) as f32) as i32;
        let mut bias: Vec<_> = self.sums(last).map(fixed).collect();
        bias.resize(bias.len().next_multiple_of(TOGETHER), 0);
        Bound { layer: self, bias }
    }

    pub fn apply(&self, level: Level, input: &Numbers) -> Numbers {
        dispatch!(level, simd => multiply(simd, self, &self.bias, input))
    }
}

impl Bound<'_> {
    pub fn apply(&self, level: Level, input: &Numbers) -> Numbers {
        dispatch!(level, simd => multiply(simd, self.layer, &self.bias, input))
    }
}

#[simd]
fn multiply<S: Simd>(simd: S, layer: &Layer, bias: &[i32], input: &Numbers) -> Numbers {
    let groups = input.vectors.chunks_exact(input.depth);
    let mut result = Numbers::zeros(groups.len() * LANES, layer.depth());
    let floor = match layer.activation {
        Activation::Linear => i32::from(i16::MIN),
        Activation::Rectified => 0,
    };
    for (group, outputs) in groups.zip(result.vectors.chunks_exact_mut(layer.depth())) {
        let rows = layer.weights.chunks(layer.inputs / 2).zip(bias.as_chunks::<TOGETHER>().0);
        for ((weights, bias), outputs) in rows.zip(outputs.as_chunks_mut::<{ TOGETHER / 2 }>().0) {
            let mut sums = [i32x16::splat(simd, 0); TOGETHER];
            for (sum, &bias) in sums.iter_mut().zip(bias) {
                *sum += bias;
            }
            for (pairs, weights) in group.iter().zip(weights) {
                let pairs: i16x32<S> = i32x16::load_array_ref(simd, pairs).bitcast();
                for (sum, &weight) in sums.iter_mut().zip(weights) {
                    *sum += pairs
                        .pairwise_dot_product(i32x16::splat(simd, weight).bitcast::<i16x32<S>>());
                }
            }
            for sum in &mut sums {
                *sum = (*sum >> WEIGHT_PLACES).max(floor).min(i32::from(i16::MAX));
            }
            for (output, &[first, second]) in outputs.iter_mut().zip(sums.as_chunks().0) {
                *output = paired(first, second);
            }
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_of_either_sign_are_exact_and_saturate_without_wrapping() {
        let exact = [[0.5, -2.0, 1.0, 0.25], [7.0, 7.0, 0.0, 0.0], [-7.0, -7.0, 0.0, 0.0]].concat();
        let pair = joined([3.0, 2.5].map(|number: f32| (number * ONE) as i16));
        let input = Numbers { depth: 1, vectors: vec![[pair; LANES]] };
        let outputs = |activation| {
            let found =
                Layer::new(exact.clone(), 3, activation).given(&[-1.0]).apply(Level::new(), &input);
            [0, 1, 2].map(|index| found.each(index).last().unwrap())
        };
        assert_eq!(outputs(Activation::Linear), [-4.25, 32.0 - 1.0 / ONE, -32.0]);
        assert_eq!(outputs(Activation::Rectified), [0.0, 32.0 - 1.0 / ONE, 0.0]);
    }
}
