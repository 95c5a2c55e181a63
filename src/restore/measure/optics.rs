//! How sharp real detail can be.
//!
//! Blur any non-negative scene with a Gaussian of width σ. Along either axis, the geometric mean of
//! a pixel's two neighbours is then at least exp(−1/2σ²) times the pixel, all taken above the
//! background. That ratio is the *spill*. Damage has not passed through the lens, and spills about
//! nothing.

use super::noise::Noise;
use super::sample::Sample;
use crate::grid::Grid;
use crate::robust::quantile;

/// 4 ln 2, which links a Gaussian's FWHM to its variance.
const FWHM_SQUARED: f32 = 2.773;
/// The FWHM in pixels that is assumed where too few peaks show one.
const SHARP_FWHM: f32 = 1.5;
/// A peak's spill is measured if it stands this many deviations high, so that its error is below
/// 0.07.
const PEAK_SIGMAS: f32 = 15.0;
/// The bound lies this far below the sharpest detail seen, for the errors of the background and of
/// the sample.
const SAFETY: f32 = 0.75;
/// Fewer peaks than this are no group, and fewer than the second cannot prove that nothing is
/// sharper.
const FEWEST_PEAKS: usize = 3;
const CONVINCING_PEAKS: usize = 20;
/// Undersampled stars spill more off their centre than on it, so this much is usual even where the
/// bound is lower.
const LEAST_USUAL_SPILL: f32 = 0.28;
/// From this many soft peaks on, hits are known to spread.
const SPREAD_HITS: usize = 100;
/// The highest bound. The error of the background would soon make up the rest.
const MOST_SPILL: f32 = 0.65;
/// In a mosaic a coloured star spills this much less into the other colours.
const COLOUR_ALLOWANCE: f32 = 0.6;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(in crate::restore) struct Optics {
    /// No real detail spills less.
    pub least_spill: f32,
    /// Most real detail spills more. It decides about faint peaks, whose spill is lost in the
    /// noise.
    pub usual_spill: f32,
    /// In pixels, if given or seen.
    pub fwhm: Option<f32>,
}

impl Optics {
    pub fn given(fwhm: f32, is_mosaic: bool) -> Self {
        // A pixel's own width adds a variance of 1/12.
        let spill = libm::expf(-FWHM_SQUARED / (fwhm * fwhm + 2.0 * FWHM_SQUARED / 12.0));
        let least = SAFETY * spill * if is_mosaic { COLOUR_ALLOWANCE } else { 1.0 };
        Self {
            least_spill: least.min(MOST_SPILL),
            usual_spill: (0.9 * spill).min(MOST_SPILL),
            fwhm: Some(fwhm),
        }
    }

    /// From the spills at the peaks. They fall into a group near zero, and one from the optics'
    /// bound upwards.
    pub fn learn(spills: Vec<f32>, is_mosaic: bool) -> Self {
        let assumed = Self { fwhm: None, ..Self::given(SHARP_FWHM, is_mosaic) };
        let soft = spills.iter().filter(|&&spill| spill > 0.16).count();
        let Some(mut group) = upper_group(spills) else {
            // So many soft peaks that form no group are hits that have spread, as in a
            // scintillator. The sharpest optics then get no margin.
            let least_spill = assumed.sharpest_spill();
            let spread = Self {
                least_spill,
                usual_spill: Self::given(2.2, is_mosaic).usual_spill,
                fwhm: None,
            };
            return if soft > SPREAD_HITS { spread } else { assumed };
        };
        let typical = quantile(&mut group, 0.4).min(0.99);
        let fwhm =
            (-FWHM_SQUARED / libm::logf(typical) - 2.0 * FWHM_SQUARED / 12.0).max(0.25).sqrt();
        let least = SAFETY * quantile(&mut group, 0.03);
        let usual = (0.9 * quantile(&mut group, 0.4)).max(LEAST_USUAL_SPILL);
        let most = if group.len() < CONVINCING_PEAKS {
            assumed
        } else {
            Self::given(f32::INFINITY, false)
        };
        Self {
            least_spill: least.min(most.least_spill),
            usual_spill: usual.min(most.usual_spill),
            fwhm: Some(fwhm),
        }
    }

    /// The bound without its margin of safety.
    pub fn sharpest_spill(&self) -> f32 {
        self.least_spill / SAFETY
    }

    /// Whether real detail is so sharp that a faint piece of it cannot be told from a hit.
    pub fn is_undersampled(&self) -> bool {
        self.fwhm.is_some_and(|fwhm| fwhm < 0.95 * SHARP_FWHM)
    }
}

/// The least that optics of this spill leave in the pixel beyond one of height `own`, given the one
/// `before` it.
#[inline]
pub(in crate::restore) fn least_beyond(spill: f32, own: f32, before: f32) -> f32 {
    spill * own * if before > spill * own { spill * own / before } else { 1.0 }
}

/// The spills of hits thin out from zero. Real detail starts where, from one doubling to the next,
/// they thicken again.
fn upper_group(mut spills: Vec<f32>) -> Option<Vec<f32>> {
    let count =
        |low: f32, high: f32| spills.iter().filter(|&&spill| (low..high).contains(&spill)).count();
    let start = [0.04, 0.08, 0.16, 0.32].into_iter().find(|&low| {
        let before = count(low / 2.0, low);
        let here = count(low, if low > 0.3 { 1.0 } else { 2.0 * low });
        // A few stray hits are no reason to assume optics worse than any sharp lens gives.
        let fewest =
            if low > 0.3 { FEWEST_PEAKS } else { (spills.len() / 50).max(2 * FEWEST_PEAKS) };
        here >= fewest && here as f32 > 2.0 * before as f32 + 2.0 * (2.0 * before as f32).sqrt()
    })?;
    spills.retain(|&spill| spill >= 0.75 * start);
    Some(spills)
}

/// The smaller spill of the two axes, at each significant peak of the sample.
pub(in crate::restore) fn peak_spills<'a>(
    sample: &Sample,
    values: &Grid<f32>,
    ground: &Grid<f32>,
    is_mosaic: bool,
    noise_at: impl Fn(usize, usize) -> &'a Noise,
) -> Vec<f32> {
    let excess = values.zip(ground, |value, ground| value - ground);
    let least = PEAK_SIGMAS * noise_at(0, 0).least_deviation();
    let spill = |(row, col): (usize, usize)| {
        let height = excess[(row, col)];
        let level = ground[(row, col)];
        let noise = noise_at(row, col);
        let is_peak = sample.is_whole_around((row, col), 4)
            && excess.around(row, col).all(|near| excess[near] <= height)
            && noise.law(level, noise.variance(level), 0.0).sigmas(height) > PEAK_SIGMAS;
        // A neighbour's own ground would follow a star's wing, but in a mosaic only it has the
        // right colour.
        let above = |near| if is_mosaic { excess[near] } else { values[near] - level }.max(0.0);
        let mean = |a, b| (above(a) * above(b)).sqrt() / height;
        is_peak
            .then(|| mean((row - 1, col), (row + 1, col)).min(mean((row, col - 1), (row, col + 1))))
    };
    excess.places_where(|&height| height > least).filter_map(spill).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_among_many_hits_give_their_width_and_hits_alone_give_none() {
        let hits = || (0..900).map(|index| 0.4 * (index as f32 / 900.0).powi(8));
        assert_eq!(Optics::learn(hits().collect(), false).fwhm, None);
        // A Gaussian with an FWHM of 3, integrated over the pixels, spills 0.747.
        let optics = Optics::learn(hits().chain([0.747; 300]).collect(), false);
        assert!((optics.fwhm.unwrap() - 3.0).abs() < 0.02, "{optics:?}");
    }
}
