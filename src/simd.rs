//! The vector type of every kernel, and arithmetic that is written once for it and for `f64`.
//!
//! Kernels always use sixteen lanes and never a fused multiply-add, so every instruction set gives the same bits.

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

/// The sum of the lanes, in lane order.
pub(crate) fn total<S: Simd>(lanes: Lanes<S>) -> f32 {
    lanes.as_slice().iter().sum()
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

/// Solves one symmetric positive definite system in each lane by LDLᵀ. Only the lower triangle is read.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices are those of the textbook algorithm")]
pub(crate) fn solve_symmetric<S: Simd, const N: usize>(
    mut matrix: [[Lanes<S>; N]; N],
    mut right: [Lanes<S>; N],
) -> [Lanes<S>; N] {
    let mut inverse_pivots = right;
    for k in 0..N {
        // A pivot that rounding took to zero or below marks a direction that the data do not determine.
        let pivot = matrix[k][k];
        inverse_pivots[k] = pivot.simd_gt(1e-30).select(pivot.constant(1.0) / pivot, pivot.constant(0.0));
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
