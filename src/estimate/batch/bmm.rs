//! BMM for sixteen windows at once. Each lane has its own BIP recursion, which is what vectorises
//! it.

use super::reweighted::reweight;
use super::window::{
    Batch, Normal, Triple, advanced, choose, dot, for_each_site, m_scale, mad, neighbours,
    plain_residuals,
};
use crate::estimate::solution::Branch;
use crate::model::first_order::{bounded_innovation_scale, impulse_energy, stabilised};
use crate::robust::loss::{SCALE_TUNING, curvature, rho, weight};
use crate::simd::*;

/// How close step 1 may come to a unit root.
const STABILITY_MARGIN: f64 = 1e-3;

#[derive(Clone, Copy)]
enum Step<S: Simd> {
    Scale { field_scale: Lanes<S>, guess: Lanes<S> },
    Coefficients { scale: Lanes<S> },
}

#[simd]
pub(super) fn solve<S: Simd>(simd: S, batch: &mut Batch<S>) -> Triple<S> {
    let start = stabilised(reweight(simd, batch, true, batch.plan.effort.start), STABILITY_MARGIN);
    let field_scale = m_scale(simd, batch, &batch.values, batch.value_count, batch.field_scale);
    let guess = mad(simd, batch, &batch.residuals, batch.count);
    let (phi, scale) = better_branch(simd, batch, Step::Scale { field_scale, guess }, start);
    better_branch(simd, batch, Step::Coefficients { scale }, phi).0
}

#[inline(always)]
fn better_branch<S: Simd>(
    simd: S,
    batch: &mut Batch<S>,
    step: Step<S>,
    start: Triple<S>,
) -> (Triple<S>, Lanes<S>) {
    let (plain, plain_loss) = descend(simd, batch, step, Branch::Plain, start);
    let (bip, bip_loss) = descend(simd, batch, step, Branch::Bip, start);
    (choose(bip_loss, plain_loss, bip, plain), bip_loss.if_below(plain_loss, bip_loss, plain_loss))
}

/// Reweighted Gauss–Newton steps. A lane whose loss did not fall goes back and halves its step.
#[simd]
fn descend<S: Simd>(
    simd: S,
    batch: &mut Batch<S>,
    step: Step<S>,
    branch: Branch,
    start: Triple<S>,
) -> (Triple<S>, Lanes<S>) {
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut best = start;
    let mut least = splat(simd, f32::MAX);
    let mut direction = [zero; 3];
    let mut length = one;
    let mut phi = start;
    let (Step::Scale { guess: mut scale, .. } | Step::Coefficients { mut scale }) = step;
    let steps = batch.plan.effort.descent;
    for taken in 0..=steps {
        let (bound, unit) = match step {
            Step::Scale { field_scale, .. } => {
                let bound = bounded_innovation_scale(field_scale, impulse_energy(phi));
                (bound.max(batch.scale_floor), SCALE_TUNING as f32)
            }
            Step::Coefficients { scale } => (scale, 1.0),
        };
        match branch {
            Branch::Plain => _ = plain_residuals(simd, batch, phi),
            Branch::Bip => bip_residuals(simd, batch, phi, bound),
        }
        let loss = if let Step::Scale { .. } = step {
            scale = m_scale(simd, batch, &batch.residuals, batch.count, scale);
            scale
        } else {
            let (mut sum, inverse) = (zero, 1.0 / scale);
            for &residual in &batch.residuals {
                sum += rho(residual * inverse);
            }
            sum
        };
        best = choose(loss, least, phi, best);
        if taken < steps {
            direction = choose(
                loss,
                least,
                gauss_newton(simd, batch, branch, phi, bound, scale * unit),
                direction,
            );
            length = loss.if_below(least, one, length * 0.5);
            phi = advanced(best, direction, length);
            if let Step::Scale { .. } = step {
                phi = stabilised(phi, STABILITY_MARGIN);
            }
        }
        least = loss.if_below(least, loss, least);
    }
    (best, least)
}

/// Stores the BIP residuals and the cleaned field.
#[simd]
fn bip_residuals<S: Simd>(simd: S, batch: &mut Batch<S>, phi: Triple<S>, bound: Lanes<S>) {
    let Batch { plan, values, complete, residuals, cleaned, .. } = batch;
    let (inverse_bound, limit) = (1.0 / bound, splat(simd, 1e6));
    cleaned.copy_from_slice(values);
    // The pixels of an anti-diagonal do not wait for each other, so the processor can overlap their
    // long chains.
    for diagonal in 2..plan.rows + plan.cols - 1 {
        for row in (diagonal + 1).saturating_sub(plan.cols).max(1)..diagonal.min(plan.rows) {
            let site = row * plan.cols + diagonal - row;
            let prediction = dot(phi, neighbours(cleaned, site, plan.cols)).max(-limit).min(limit);
            let residual = (values[site] - prediction) * complete[site];
            residuals[site] = residual;
            cleaned[site] = values[site] - residual + residual * weight(residual * inverse_bound);
        }
    }
}

/// The step that the stored residuals call for, with their loss measured in `unit`.
#[simd]
fn gauss_newton<S: Simd>(
    simd: S,
    batch: &mut Batch<S>,
    branch: Branch,
    phi: Triple<S>,
    bound: Lanes<S>,
    unit: Lanes<S>,
) -> Triple<S> {
    let inverse_bound = 1.0 / bound;
    let inverse_unit = 1.0 / unit;
    let cols = batch.plan.cols;
    let mut normal = Normal::new(simd);
    for_each_site!(batch.plan, |site| {
        let residual = batch.residuals[site];
        let mut slopes = neighbours(
            if branch == Branch::Plain { &batch.values } else { &batch.cleaned },
            site,
            cols,
        );
        if branch == Branch::Bip {
            let [north, west, corner] = neighbours(&batch.slopes, site, cols);
            let passed_on = 1.0 - curvature(residual * inverse_bound);
            for (lag, slope) in slopes.iter_mut().enumerate() {
                *slope += dot(phi, [north[lag], west[lag], corner[lag]]);
                batch.slopes[site][lag] = (*slope * passed_on).max(-1e3).min(1e3);
            }
        }
        normal.add(slopes, residual, batch.complete[site] * weight(residual * inverse_unit));
    });
    normal.step(batch, phi)
}
