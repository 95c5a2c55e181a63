//! RA with the Mallows score and the bisquare, for sixteen windows at once.

use super::reweighted::reweight;
use super::window::{
    Batch, Normal, Triple, advanced, choose, dot, for_each_site, mad, neighbours, plain_residuals,
};
use crate::estimate::ra::{DISTANT_ROOT, LONGEST_STEP, RUNAWAY};
use crate::robust::loss::{REJECTION_POINT, bisquare_weight};
use crate::simd::*;

#[simd]
pub(super) fn solve<S: Simd>(simd: S, batch: &mut Batch<S>) -> Triple<S> {
    let start = reweight(simd, batch, true, batch.plan.effort.start);
    let (zero, one) = (splat(simd, 0.0), splat(simd, 1.0));
    let mut phi = start;
    let mut previous = [zero; 3];
    let mut damping = one;
    let limit = batch.field_scale * REJECTION_POINT as f32;
    for _ in 0..batch.plan.effort.reweighting {
        plain_residuals(simd, batch, phi);
        let inverse_scale = 1.0 / mad(simd, batch, &batch.residuals, batch.count);
        for (cleaned, &value) in batch.cleaned.iter_mut().zip(&batch.values) {
            *cleaned = value.max(-limit).min(limit);
        }
        let mut normal = Normal::new(simd);
        for_each_site!(batch.plan, |site| {
            let regressors = neighbours(&batch.cleaned, site, batch.plan.cols);
            let residual = batch.residuals[site];
            let bounded = residual * bisquare_weight(residual * inverse_scale);
            let driven = (dot(phi, regressors) + bounded).max(-1e6).min(1e6);
            batch.cleaned[site] = zero.if_below(batch.complete[site], driven, batch.cleaned[site]);
            normal.add(regressors, bounded, batch.complete[site]);
        });
        let step = normal.step(batch, phi);
        damping = dot(step, previous).if_below(zero, damping * 0.5, (damping * 1.2).min(one));
        let longest = step[0].abs().max(step[1].abs()).max(step[2].abs()).max(1e-9);
        phi = advanced(phi, step, damping.min(LONGEST_STEP as f32 / longest));
        previous = step;
    }
    // An iteration that ran away explains the window far worse than its start did.
    let mut spreads = [zero; 2];
    for (spread, point) in spreads.iter_mut().zip([start, phi]) {
        plain_residuals(simd, batch, point);
        *spread = mad(simd, batch, &batch.residuals, batch.count);
    }
    let largest = phi[0].abs().max(phi[1].abs()).max(phi[2].abs());
    choose(
        spreads[1],
        spreads[0] * DISTANT_ROOT as f32,
        choose(largest, one.constant(RUNAWAY), phi, start),
        start,
    )
}
