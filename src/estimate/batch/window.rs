//! Sixteen windows side by side, and the passes over them that the estimators share.

use super::plan::Plan;
use crate::estimate::options::Estimator;
use crate::estimate::sample::SCALE_FLOOR;
use crate::grid::Grid;
use crate::model::first_order::TYPICAL;
use crate::robust::loss::{MAD_OF_NORMAL, scale_step, scale_terms};
use crate::simd::*;

/// North, west and north-west.
pub(super) type Triple<S> = [Lanes<S>; 3];

pub(super) struct Batch<S: Simd> {
    pub plan: Plan,
    /// The windows in raster order, divided by `unit`, with zero for a missing value.
    pub values: Vec<Lanes<S>>,
    /// 1 where there is a value, else 0.
    pub present: Vec<Lanes<S>>,
    /// 1 where there is a residual, else 0.
    pub complete: Vec<Lanes<S>>,
    /// The residuals of the latest pass, zero where there is none.
    pub residuals: Vec<Lanes<S>>,
    /// The field that RA and the BIP recursion rebuild.
    pub cleaned: Vec<Lanes<S>>,
    /// The derivatives of the cleaned field by the coefficients.
    pub slopes: Vec<Triple<S>>,
    /// The root mean square of each window as it was given.
    pub unit: Lanes<S>,
    /// The number of residuals, at least 1.
    pub count: Lanes<S>,
    /// The number of values, at least 1.
    pub value_count: Lanes<S>,
    pub scale_floor: Lanes<S>,
    /// The robust scale of the values.
    pub field_scale: Lanes<S>,
}

impl<S: Simd> Batch<S> {
    #[inline(always)]
    pub fn new(simd: S, plan: Plan) -> Self {
        let zero = splat(simd, 0.0);
        let plane = vec![zero; plan.rows * plan.cols];
        Self {
            plan,
            values: plane.clone(),
            present: plane.clone(),
            complete: plane.clone(),
            residuals: plane.clone(),
            slopes: vec![[zero; 3]; plane.len()],
            cleaned: plane,
            unit: zero,
            count: zero,
            value_count: zero,
            scale_floor: zero,
            field_scale: zero,
        }
    }
}

/// Runs the body for the raster index of each pixel below the first row and right of the first
/// column.
macro_rules! for_each_site {
    ($plan:expr, |$site:ident| $body:block) => {
        for row in 1..$plan.rows {
            for $site in row * $plan.cols + 1..(row + 1) * $plan.cols $body
        }
    };
}
pub(super) use for_each_site;

#[inline(always)]
pub(super) fn neighbours<T: Copy>(field: &[T], site: usize, cols: usize) -> [T; 3] {
    [field[site - cols], field[site - 1], field[site - cols - 1]]
}

#[inline(always)]
pub(super) fn dot<S: Simd>(a: Triple<S>, b: Triple<S>) -> Lanes<S> {
    // West comes last: in a recursion it is the value that has only just been computed.
    a[0] * b[0] + a[2] * b[2] + a[1] * b[1]
}

#[inline(always)]
pub(super) fn advanced<S: Simd>(phi: Triple<S>, step: Triple<S>, length: Lanes<S>) -> Triple<S> {
    [phi[0] + step[0] * length, phi[1] + step[1] * length, phi[2] + step[2] * length]
}

/// `then` in the lanes where `value < limit`, and `otherwise` elsewhere.
#[inline(always)]
pub(super) fn choose<S: Simd>(
    value: Lanes<S>,
    limit: Lanes<S>,
    then: Triple<S>,
    otherwise: Triple<S>,
) -> Triple<S> {
    let below = value.simd_lt(limit);
    [
        below.select(then[0], otherwise[0]),
        below.select(then[1], otherwise[1]),
        below.select(then[2], otherwise[2]),
    ]
}

/// Weighted normal equations for a step. They are kept in the basis (N − NW, W − NW, NW), whose
/// members are far less collinear than the neighbours themselves.
pub(super) struct Normal<S: Simd> {
    matrix: [Triple<S>; 3],
    right: Triple<S>,
}

impl<S: Simd> Normal<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zeros = [splat(simd, 0.0); 3];
        Self { matrix: [zeros; 3], right: zeros }
    }

    #[inline(always)]
    pub fn add(&mut self, [north, west, corner]: Triple<S>, residual: Lanes<S>, weight: Lanes<S>) {
        let basis = [north - corner, west - corner, corner];
        for i in 0..3 {
            let weighted = basis[i] * weight;
            self.right[i] += weighted * residual;
            for (sum, &other) in self.matrix[i].iter_mut().zip(&basis[..=i]) {
                *sum += weighted * other;
            }
        }
    }

    /// The step from `phi` that solves the equations, with the plan's ridge.
    #[inline(always)]
    pub fn step(mut self, batch: &Batch<S>, phi: Triple<S>) -> Triple<S> {
        let ridge = batch.count * batch.plan.ridge;
        let [a, b, c] =
            [TYPICAL[0] as f32 - phi[0], TYPICAL[1] as f32 - phi[1], TYPICAL[2] as f32 - phi[2]];
        // The identity matrix, and the way to the typical coefficients, in this basis.
        let penalty = [[2.0, 0.0, 0.0], [1.0, 2.0, 0.0], [-1.0, -1.0, 1.0]];
        let pull = [a - c, b - c, c];
        for i in 0..3 {
            self.right[i] += ridge * pull[i];
            for (sum, &share) in self.matrix[i].iter_mut().zip(&penalty[i]) {
                *sum += ridge * share;
            }
            self.matrix[i][i] = self.matrix[i][i] * 1.00001 + 1e-9;
        }
        let [north, west, sum] = solve_symmetric(self.matrix, self.right);
        let step = [north, west, sum - north - west];
        let zero = sum.constant(0.0);
        choose(dot(step, step), sum.constant(1e12), step, [zero; 3])
    }
}

/// Copies up to sixteen windows into the lanes and standardises them.
#[simd]
pub(super) fn take<S: Simd>(
    simd: S,
    batch: &mut Batch<S>,
    plane: &Grid<f32>,
    corners: &[(usize, usize)],
) {
    let starts = std::array::from_fn(|lane| {
        let (top, left) = corners[lane.min(corners.len() - 1)];
        top * plane.cols() + left
    });
    for (row, line) in batch.values.chunks_exact_mut(batch.plan.cols).enumerate() {
        into_lanes(simd, &plane.values()[row * plane.cols()..], &starts, line);
    }
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut sum = zero;
    let mut count = zero;
    let mut squares = zero;
    for (value, present) in batch.values.iter_mut().zip(&mut batch.present) {
        let known = value.simd_eq(*value);
        (*value, *present) = (known.select(*value, zero), known.select(one, zero));
        sum += *value;
        count += *present;
    }
    batch.value_count = count.max(1.0);
    let centre = if batch.plan.centred { sum / batch.value_count } else { zero };
    for (value, &present) in batch.values.iter_mut().zip(&batch.present) {
        *value -= centre * present;
        squares += *value * *value;
    }
    batch.unit = (squares / batch.value_count).sqrt().max(batch.plan.step.max(1e-15));
    let inverse = one / batch.unit;
    for value in &mut batch.values {
        *value *= inverse;
    }
    batch.scale_floor = (inverse * (batch.plan.step * SCALE_FLOOR as f32)).max(1e-6);
    if batch.plan.estimator != Estimator::Ls {
        let spread = mad(simd, batch, &batch.values, batch.value_count);
        batch.field_scale = spread.max(inverse * batch.plan.step);
    }
}

/// Finds the pixels that have a residual, after mirroring the windows if asked.
#[simd]
pub(super) fn prepare<S: Simd>(simd: S, batch: &mut Batch<S>, mirror: bool) {
    let cols = batch.plan.cols;
    if mirror {
        for line in batch.values.chunks_exact_mut(cols).chain(batch.present.chunks_exact_mut(cols))
        {
            line.reverse();
        }
    }
    let mut count = splat(simd, 0.0);
    for_each_site!(batch.plan, |site| {
        let [north, west, corner] = neighbours(&batch.present, site, cols);
        batch.complete[site] = batch.present[site] * north * west * corner;
        count += batch.complete[site];
    });
    batch.count = count.max(1.0);
}

/// Stores the ordinary residuals and returns the sum of their squares.
#[simd]
pub(super) fn plain_residuals<S: Simd>(simd: S, batch: &mut Batch<S>, phi: Triple<S>) -> Lanes<S> {
    let mut squares = splat(simd, 0.0);
    for_each_site!(batch.plan, |site| {
        let prediction = dot(phi, neighbours(&batch.values, site, batch.plan.cols));
        let residual = (batch.values[site] - prediction) * batch.complete[site];
        batch.residuals[site] = residual;
        squares += residual * residual;
    });
    squares
}

/// The MAD of `count` values, found by bisection of its logarithm. The other entries of `values`
/// are zero.
#[simd]
pub(super) fn mad<S: Simd>(
    simd: S,
    batch: &Batch<S>,
    values: &[Lanes<S>],
    count: Lanes<S>,
) -> Lanes<S> {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut sum = zero;
    for value in values {
        sum += value.abs();
    }
    // A median of magnitudes is at most twice their mean.
    let mut high = (sum * 2.0 / count).max(batch.scale_floor);
    let mut low = batch.scale_floor * MAD_OF_NORMAL as f32;
    for _ in 0..batch.plan.effort.bisections {
        let middle = (low * high).sqrt();
        let mut above = zero;
        for value in values {
            above += value.abs().simd_gt(middle).select(one, zero);
        }
        let too_low = (above + above).simd_gt(count);
        (low, high) = (too_low.select(middle, low), too_low.select(high, middle));
    }
    (low * high).sqrt() / MAD_OF_NORMAL as f32
}

/// The M-scale of `count` values, searched from `scale`. The other entries of `values` are zero.
#[simd]
pub(super) fn m_scale<S: Simd>(
    simd: S,
    batch: &Batch<S>,
    values: &[Lanes<S>],
    count: Lanes<S>,
    scale: Lanes<S>,
) -> Lanes<S> {
    let mut scale = scale;
    for _ in 0..batch.plan.effort.rescaling {
        let mut loss = splat(simd, 0.0);
        let mut slope = splat(simd, 0.0);
        let inverse = 1.0 / scale;
        for &value in values {
            let terms = scale_terms(value * inverse);
            (loss, slope) = (loss + terms.0, slope + terms.1);
        }
        scale = (scale * scale_step(loss, slope, count)).max(batch.scale_floor);
    }
    scale
}
