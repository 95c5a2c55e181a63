//! How far many values spread: their extremes and their quantiles.

use fearless_simd::f64x8;

use super::Plane;
use crate::simd::*;

/// The bounds of all finite numbers.
pub(crate) const FINITE: [f64; 2] = [f64::MIN, f64::MAX];

/// Of the values that lie within `bounds`; infinite, and the wrong way round, if none does.
pub(crate) fn extremes_within(values: &[f64], bounds: [f64; 2]) -> [f64; 2] {
    dispatch!(Level::new(), simd => by_lanes(simd, values, bounds))
}

#[simd]
fn by_lanes<S: Simd>(simd: S, values: &[f64], [least, most]: [f64; 2]) -> [f64; 2] {
    let [above, below] = [f64x8::splat(simd, f64::INFINITY), f64x8::splat(simd, f64::NEG_INFINITY)];
    let (groups, rest) = values.as_chunks::<8>();
    let mut last = [f64::NAN; 8];
    last[..rest.len()].copy_from_slice(rest);
    let (mut lows, mut highs) = (above, below);
    for group in groups.iter().chain([&last]) {
        let group = f64x8::from_slice(simd, group);
        let is_within = group.simd_ge(least) & group.simd_le(most);
        (lows, highs) =
            (lows.min(is_within.select(group, above)), highs.max(is_within.select(group, below)));
    }
    let lows = lows.as_slice().iter().copied();
    let highs = highs.as_slice().iter().copied();
    [lows.fold(f64::INFINITY, f64::min), highs.fold(f64::NEG_INFINITY, f64::max)]
}

/// The value at any share of the way through a sorted sample of the planes' finite values, each
/// after `change`. It is zero if there are none.
pub(crate) fn quantiles(planes: &[Plane], change: impl Fn(f64) -> f64) -> impl Fn(f64) -> f64 {
    const SAMPLE_SIZE: usize = 100_003;
    let finite =
        || planes.iter().flat_map(Plane::values).copied().filter(|value| value.is_finite());
    let mut sample: Vec<_> =
        finite().step_by(1 + finite().count() / SAMPLE_SIZE).map(change).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let last = sample.len().saturating_sub(1) as f64;
    move |share| sample.get((share * last) as usize).copied().unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extremes_leave_out_what_is_missing_or_beyond_the_bounds() {
        let values = [3.0, f64::NAN, -7.0, 9.0, f64::INFINITY, 0.0, 1.0, 2.0, 4.0, 12.0, -1.0];
        assert_eq!(
            [FINITE, [-1.0, 11.0]].map(|bounds| extremes_within(&values, bounds)),
            [[-7.0, 12.0], [-1.0, 9.0]]
        );
    }
}
