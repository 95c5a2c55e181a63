//! The vector type of every kernel, and arithmetic that is written once for it and for `f64`.
//!
//! Kernels always use sixteen lanes and never a fused multiply-add, so every instruction set gives
//! the same bits.

use std::ops::{Add, Div, Mul, Sub};

pub(crate) use fearless_simd::prelude::*;
pub(crate) use fearless_simd::{Level, dispatch};
pub(crate) use fearless_simd_macros::simd;

pub(crate) const LANES: usize = 16;

/// Sixteen `f32` values, in as many registers as the instruction set `S` needs.
pub(crate) type Lanes<S> = fearless_simd::f32x16<S>;

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> Lanes<S> {
    Lanes::splat(simd, value)
}

/// The values of a line from `start` on.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, line: &[f32], start: usize) -> Lanes<S> {
    Lanes::from_slice(simd, &line[start..start + LANES])
}

#[inline(always)]
pub(crate) fn store<S: Simd>(lanes: Lanes<S>, line: &mut [f32], start: usize) {
    lanes.store_slice(&mut line[start..start + LANES]);
}

/// The `count` vectors of a line from `start` on. A loop up to `count` needs no further check of
/// its bounds.
#[inline(always)]
pub(crate) fn vectors(line: &[f32], start: usize, count: usize) -> &[[f32; LANES]] {
    &line[start..].as_chunks().0[..count]
}

#[inline(always)]
pub(crate) fn vectors_mut(line: &mut [f32], start: usize, count: usize) -> &mut [[f32; LANES]] {
    &mut line[start..].as_chunks_mut().0[..count]
}

/// As many values as one register holds, for a kernel that would run out of registers. Its lanes
/// must not meet.
pub(crate) type Register<S> = <S as Simd>::f32s;

#[inline(always)]
pub(crate) fn load_register<S: Simd>(simd: S, line: &[f32], start: usize) -> Register<S> {
    Register::<S>::from_slice(simd, &line[start..start + Register::<S>::LEN])
}

#[inline(always)]
pub(crate) fn store_register<S: Simd>(_: S, values: Register<S>, line: &mut [f32], start: usize) {
    values.store_slice(&mut line[start..start + Register::<S>::LEN]);
}

/// The sum of the lanes, in lane order.
pub(crate) fn total<S: Simd>(lanes: Lanes<S>) -> f32 {
    lanes.as_slice().iter().sum()
}

/// The lanes whose bit is set, from the first on.
#[inline(always)]
pub(crate) fn set_lanes(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// Sixteen vectors with their rows and columns exchanged.
#[inline(always)]
pub(crate) fn transposed<S: Simd>(mut square: [Lanes<S>; LANES]) -> [Lanes<S>; LANES] {
    for _ in 0..LANES.ilog2() {
        let before = square;
        for index in 0..LANES / 2 {
            (square[2 * index], square[2 * index + 1]) =
                before[index].interleave(before[index + LANES / 2]);
        }
    }
    square
}

/// Fills each lane of `vectors` with the values from its start on.
#[simd]
pub(crate) fn into_lanes<S: Simd>(
    simd: S,
    values: &[f32],
    starts: &[usize; LANES],
    vectors: &mut [Lanes<S>],
) {
    let (squares, rest) = vectors.as_chunks_mut::<LANES>();
    for (index, square) in squares.iter_mut().enumerate() {
        let mut lines = [splat(simd, 0.0); LANES];
        for (line, start) in lines.iter_mut().zip(starts) {
            *line = load(simd, values, start + index * LANES);
        }
        *square = transposed(lines);
    }
    for (lane, start) in starts.iter().enumerate() {
        for (vector, &value) in rest.iter_mut().zip(&values[start + squares.len() * LANES..]) {
            vector[lane] = value;
        }
    }
}

/// Writes the lanes of `vectors` one after the other.
#[simd]
pub(crate) fn from_lanes<S: Simd>(_: S, vectors: &[Lanes<S>], values: &mut [f32]) {
    let (squares, rest) = vectors.as_chunks::<LANES>();
    for (index, &square) in squares.iter().enumerate() {
        for (lane, &line) in transposed(square).iter().enumerate() {
            store(line, values, lane * vectors.len() + index * LANES);
        }
    }
    for lane in 0..LANES {
        for (value, vector) in
            values[lane * vectors.len() + squares.len() * LANES..].iter_mut().zip(rest)
        {
            *value = vector[lane];
        }
    }
}

/// A number, or a vector of numbers, that formulas can be generic over.
pub(crate) trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// `value` in the type of `self`.
    fn constant(self, value: f64) -> Self;
    /// `then` where `self < limit`, and `otherwise` elsewhere.
    fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self;
    fn root(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        if self < limit { then } else { otherwise }
    }

    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

impl<S: Simd> Real for Lanes<S> {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        splat(self.simd, value as f32)
    }

    #[inline(always)]
    fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        self.simd_lt(limit).select(then, otherwise)
    }

    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

/// Solves one symmetric positive definite system in each lane by LDLᵀ. Only the lower triangle is
/// read.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices are those of the textbook algorithm")]
pub(crate) fn solve_symmetric<S: Simd, const N: usize>(
    mut matrix: [[Lanes<S>; N]; N],
    mut right: [Lanes<S>; N],
) -> [Lanes<S>; N] {
    let mut inverse_pivots = right;
    for k in 0..N {
        // A pivot that rounding took to zero or below marks a direction that the data do not
        // determine.
        let pivot = matrix[k][k];
        inverse_pivots[k] =
            pivot.simd_gt(1e-30).select(pivot.constant(1.0) / pivot, pivot.constant(0.0));
        for i in k + 1..N {
            let factor = matrix[i][k] * inverse_pivots[k];
            for j in k + 1..=i {
                let below = matrix[j][k];
                matrix[i][j] -= factor * below;
            }
            let above = right[k];
            right[i] -= factor * above;
        }
    }
    for k in (0..N).rev() {
        for i in k + 1..N {
            let solved = right[i];
            right[k] -= matrix[i][k] * solved;
        }
        right[k] *= inverse_pivots[k];
    }
    right
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_go_into_lanes_and_come_back() {
        let (length, level) = (2 * LANES + 5, Level::new());
        let values: Vec<_> = (0..LANES * length).map(|index| index as f32).collect();
        let starts = std::array::from_fn(|lane| lane * length);
        dispatch!(level, simd => {
            let mut vectors = vec![splat(simd, 0.0); length];
            let mut again = vec![0.0; values.len()];
            into_lanes(simd, &values, &starts, &mut vectors);
            for (index, &value) in values.iter().enumerate() {
                assert_eq!(vectors[index % length][index / length], value);
            }
            from_lanes(simd, &vectors, &mut again);
            assert_eq!(again, values);
        });
    }
}
