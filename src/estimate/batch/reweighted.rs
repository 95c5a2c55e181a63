//! LS, M and GM for sixteen windows at once.

use super::window::{
    Batch, Normal, Triple, advanced, dot, for_each_site, mad, neighbours, plain_residuals,
};
use crate::model::first_order::TYPICAL;
use crate::robust::loss::{leverage_weight, weight};
use crate::simd::*;

#[simd]
pub(super) fn least_squares<S: Simd>(simd: S, batch: &mut Batch<S>) -> Triple<S> {
    let one = splat(simd, 1.0);
    let mut phi = [one.constant(TYPICAL[0]), one.constant(TYPICAL[1]), one.constant(TYPICAL[2])];
    for _ in 0..batch.plan.effort.least_squares {
        let mut normal = Normal::new(simd);
        for_each_site!(batch.plan, |site| {
            let regressors = neighbours(&batch.values, site, batch.plan.cols);
            normal.add(regressors, batch.values[site] - dot(phi, regressors), batch.complete[site]);
        });
        phi = advanced(phi, normal.step(batch, phi), one);
    }
    phi
}

/// The M estimate, or with `bounds_leverage` the GM estimate.
#[simd]
pub(super) fn reweight<S: Simd>(
    simd: S,
    batch: &mut Batch<S>,
    bounds_leverage: bool,
    steps: usize,
) -> Triple<S> {
    let mut phi = least_squares(simd, batch);
    let to_mean_square = 1.0 / (batch.field_scale * batch.field_scale * 3.0);
    for _ in 0..steps {
        plain_residuals(simd, batch, phi);
        let inverse_scale = 1.0 / mad(simd, batch, &batch.residuals, batch.count);
        let mut normal = Normal::new(simd);
        for_each_site!(batch.plan, |site| {
            let regressors = neighbours(&batch.values, site, batch.plan.cols);
            let residual = batch.residuals[site];
            let mut trust = batch.complete[site] * weight(residual * inverse_scale);
            if bounds_leverage {
                trust *= leverage_weight(dot(regressors, regressors) * to_mean_square);
            }
            normal.add(regressors, residual, trust);
        });
        phi = advanced(phi, normal.step(batch, phi), splat(simd, 1.0));
    }
    phi
}
