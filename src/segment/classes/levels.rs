//! How bright each class was where it was learnt, and the shift that brings another image to those
//! levels. The classes' shares are free in the match, so that any of them may become the commonest.

/// How many quantiles describe a class.
pub(super) const QUANTILES: usize = 16;
/// The histograms span this many levels on each side of zero, in bins of one level.
const REACH: usize = 640;
const LONGEST_SHIFT: isize = 320;
/// The density of a level that no class has.
const LEAST_DENSITY: f64 = 1e-5;
/// The stored brightness is trusted: a shift from it costs this much log-likelihood for the whole
/// range of 255 levels. That decides where an image shows one class only.
const COST_OF_SHIFT: f64 = 3.0;
/// A shift that gains less than this is not made.
const LEAST_GAIN: f64 = 0.05;
/// In levels.
const SLIGHT_DRIFT: f64 = 10.0;
const SHARE_ROUNDS: usize = 8;

/// Of one channel.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Levels {
    /// The value that is level 0.
    pub centre: f64,
    /// For each class, some of its levels in rising order. None if the image did not show it.
    pub quantiles: Vec<Vec<f32>>,
}

pub(super) struct Match {
    /// The value of the new image that is level 0.
    pub centre: f64,
    /// How unlike any mixture of the classes it still is: the Kullback-Leibler divergence.
    pub divergence: f64,
}

/// Evenly spaced quantiles.
pub(super) fn summarise(mut levels: Vec<f32>) -> Vec<f32> {
    levels.sort_by(f32::total_cmp);
    let count = QUANTILES.min(levels.len());
    (0..count).map(|index| levels[(2 * index + 1) * levels.len() / (2 * count)]).collect()
}

/// A kernel at each quantile, as wide as the gaps beside it.
fn density(quantiles: &[f32]) -> Vec<f64> {
    let mut density = vec![LEAST_DENSITY; 2 * REACH + 1];
    for (index, &level) in quantiles.iter().enumerate() {
        let (before, after) = (index.saturating_sub(1), (index + 1).min(quantiles.len() - 1));
        let gap = (quantiles[after] - quantiles[before]) / (after - before).max(1) as f32;
        let width = f64::from(gap).max(3.0);
        let height = 1.0 / (quantiles.len() as f64 * width * std::f64::consts::TAU.sqrt());
        for (bin, density) in density.iter_mut().enumerate() {
            let distance = (bin as f64 - REACH as f64 - f64::from(level)) / width;
            *density += height * libm::exp(-distance * distance / 2.0);
        }
    }
    density
}

/// The mean log-likelihood of a histogram less `shift`, with the best shares of the classes (by EM).
fn likelihood(histogram: &[(isize, f64)], densities: &[Vec<f64>], shift: isize) -> f64 {
    let mut shares = vec![1.0 / densities.len() as f64; densities.len()];
    let mut total = 0.0;
    for round in 1..=SHARE_ROUNDS {
        let mut new_shares = vec![0.0; shares.len()];
        for &(level, weight) in histogram {
            let bin = (level - shift + REACH as isize).clamp(0, 2 * REACH as isize) as usize;
            let terms =
                || densities.iter().zip(&shares).map(|(density, share)| share * density[bin]);
            let mixed: f64 = terms().sum();
            new_shares
                .iter_mut()
                .zip(terms())
                .for_each(|(new, term)| *new += weight * term / mixed);
            if round == SHARE_ROUNDS {
                total += weight * libm::log(mixed);
            }
        }
        shares = new_shares;
    }
    total
}

impl Levels {
    /// `levels` are a sample of a new image, in steps of `step` from its `median`.
    pub fn matched(&self, levels: &[f32], median: f64, step: f64) -> Match {
        let mut counts = std::collections::BTreeMap::<isize, f64>::new();
        for level in levels {
            *counts.entry(level.round() as isize).or_default() += 1.0 / levels.len() as f64;
        }
        let histogram = Vec::from_iter(counts);
        let densities: Vec<_> = self.quantiles.iter().map(|quantiles| density(quantiles)).collect();
        let fit = |shift| likelihood(&histogram, &densities, shift);

        let stored = ((self.centre - median) / step).round().clamp(-1e6, 1e6) as isize;
        let (at_stored, at_median) = (fit(stored), fit(0));
        let (mut centre, mut best_fit) = (self.centre, at_stored);
        let mut best_score = at_stored + LEAST_GAIN;
        for shift in -LONGEST_SHIFT..=LONGEST_SHIFT {
            let cost = COST_OF_SHIFT * (shift.abs_diff(stored) as f64 / 255.0).min(1.0);
            let fit = fit(shift);
            if fit - cost > best_score {
                (centre, best_fit, best_score) = (median + shift as f64 * step, fit, fit - cost);
            }
        }
        // While the shares stay about the same, the median tells a slight drift better than the fit can.
        if (centre - median).abs() <= SLIGHT_DRIFT * step && at_median > best_fit - LEAST_GAIN {
            (centre, best_fit) = (median, at_median);
        }
        let entropy: f64 = histogram.iter().map(|(_, share)| -share * libm::log(*share)).sum();
        // A histogram that is narrower than its class, as that of a blank slice, is no misfit.
        let entropies =
            densities.iter().map(|density| -density.iter().map(|p| p * libm::log(*p)).sum::<f64>());
        Match { centre, divergence: -best_fit - entropies.fold(f64::MAX, f64::min).max(entropy) }
    }
}
