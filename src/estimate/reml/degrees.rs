//! Satterthwaite's (1946) degrees of freedom: how well the variance of a contrast is itself known.
//!
//! A factor on main plots is measured against the few main plots, and not against all plots.

use rayon::prelude::*;

use super::variances::Variances;
use crate::estimate::band::{Entry, WIDTH, ZERO};

/// Those of `count` contrasts of the fixed effects. `contrasts(first)` gives as many as there are
/// lanes, from that one on. None has more than `residual`.
pub(super) fn of_contrasts(
    Variances { state, uncertainty, .. }: &Variances,
    (count, residual): (usize, f64),
    contrasts: impl Fn(usize) -> Vec<Entry> + Sync,
) -> Vec<f64> {
    let equations = &state.equations;
    let (regressors, spatial) = (equations.regressors, &equations.spatial);
    let products = |first: &[Entry], second: &[Entry]| -> Entry {
        std::array::from_fn(|lane| first.iter().zip(second).map(|(a, b)| a[lane] * b[lane]).sum())
    };
    let of_block = |block: usize| -> Entry {
        let mut contrasts = contrasts(block * WIDTH);
        contrasts.resize(regressors.count, ZERO);
        let solved = equations.normal.solve(contrasts.clone());
        let variances = products(&contrasts, &solved);
        // The weight of each plot in the contrast's estimate.
        let weights = spatial.weights(&spatial.field(regressors.spread(&solved)));
        let mut uncertainties = ZERO;
        for change in uncertainty.as_slice().chunks(uncertainty.nrows()) {
            if change.iter().any(|&step| step != 0.0) {
                let slopes = products(&weights, &equations.changed(change, &weights));
                uncertainties.iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope * slope);
            }
        }
        std::array::from_fn(|lane| {
            (2.0 * variances[lane].powi(2) / uncertainties[lane]).min(residual).max(1.0)
        })
    };
    let mut all: Vec<_> =
        (0..count.div_ceil(WIDTH)).into_par_iter().flat_map_iter(of_block).collect();
    all.truncate(count);
    all
}

/// The denominator's degrees of an F test, from those of its independent contrasts. They match its
/// mean (Fai and Cornelius, 1996), where it has one.
pub(super) fn of_test(each: &[f64]) -> f64 {
    let fewest = each.iter().copied().fold(f64::INFINITY, f64::min);
    if fewest <= 2.0 {
        return each.iter().sum::<f64>().min(2.0 * each.len() as f64) / each.len() as f64;
    }
    let mean =
        each.iter().map(|degrees| degrees / (degrees - 2.0)).sum::<f64>() / each.len() as f64;
    2.0 * mean / (mean - 1.0)
}
