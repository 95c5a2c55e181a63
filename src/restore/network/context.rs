//! What the detector learns of a whole page: how sharp its PSF is, and what damage is about. It
//! varies smoothly with the page, where a choice between rules would jump.

use super::contrast::Contrast;
use super::features::{FEATURES, Subject, log2};
use super::flat::FlatRegions;
use super::layer::Numbers;
use super::palette::Palette;
use super::weights::{NETWORK, STATISTICS, VOTES};
use super::window::LIMIT;
use crate::grid::Place;
use crate::restore::geometry::Area;
use crate::restore::measure::sample::affordable;
use crate::restore::options::RestoreOptions;
use crate::restore::options::Scene;
use crate::robust::{logistic, quantile};
use crate::simd::Level;

/// How many of the statistics are measured.
pub(crate) const MEASURED: usize = 21;
/// A candidate in a flat region is this much likelier to vote, since it says more of the damage.
const FLAT_PREFERENCE: f32 = 2.0;
/// About how many candidates vote at most, and how many pixels each costs as much as.
const VOTERS: usize = 1024;
const PIXELS_A_VOTER: usize = 64;
/// A vote counts from about one pixel in this many on.
const RAREST_VOTE: f32 = 3e4;
/// Stars that seem narrower than this are taken to have this share of that width.
const NARROW: (f32, f32) = (1.85, 0.9);
/// The log-odds from which narrow stars are taken to be there. They look like hits, and to erase them
/// is far worse than to keep those.
const SUSPECTS_STARS: f32 = -2.3;
/// The log-odds from which a fact is beyond reasonable doubt.
const BEYOND_DOUBT: f32 = 1.5;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Context {
    /// Of the weights that the votes were cast with.
    checksum: Option<u32>,
    measured: Vec<f32>,
    votes: Vec<f32>,
    pub(crate) palette: Palette,
    /// What the user said at the survey, or the width of the narrow stars that it showed.
    scene: Option<Scene>,
    fwhm: Option<f64>,
}

/// What the network makes of a page. All but the last are log-odds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    pub is_frame: f32,
    /// Of impulses so even and so dense that the impulse filter is better.
    pub has_dense_impulses: f32,
    pub is_drawing: f32,
    /// Of a scan with dust, which only `--dust` removes.
    pub is_dusty: f32,
    /// Of damage wider than a pixel, in a picture.
    pub has_specks: f32,
    /// Of so many hits that they lift the background and the scale.
    pub is_crowded: f32,
    /// Of any damage at all.
    pub is_damaged: f32,
    /// Of a picture whose flattest parts show noise, and not a texture such as sand or fabric.
    pub shows_noise: f32,
    pub fwhm: Option<f32>,
}

impl Facts {
    pub(crate) fn of(summary: &[f32]) -> Self {
        let found = NETWORK.facts.once(summary);
        let fwhm = libm::exp2f(found[9]);
        let least_odds = if fwhm < NARROW.0 { SUSPECTS_STARS } else { 0.0 };
        Self {
            is_frame: found[0],
            has_dense_impulses: found[1],
            is_drawing: found[2],
            is_dusty: found[3],
            has_specks: found[4],
            is_crowded: found[5],
            is_damaged: found[6],
            shows_noise: found[7],
            fwhm: (found[8] > least_odds).then_some(fwhm),
        }
    }

    pub fn is_plainly_damaged(&self) -> bool {
        self.is_damaged > BEYOND_DOUBT
    }
}

/// About `count` evenly spread indices, each drawn with a chance in proportion to its weight, and
/// those chances.
fn draw(weights: &[f32], count: usize) -> (Vec<usize>, Vec<f32>) {
    let chances =
        |factor: f64| weights.iter().map(move |&weight| (factor * f64::from(weight)).min(1.0));
    let mut factor = 1.0;
    if weights.len() > count {
        factor = 1e-9;
        (0..7).for_each(|_| factor *= count as f64 / chances(factor).sum::<f64>());
    }
    let mut sum = 0.5_f64;
    let is_drawn = |&(_, chance): &(usize, f64)| {
        let before = sum.floor();
        sum += chance;
        sum.floor() > before
    };
    chances(factor)
        .enumerate()
        .filter(is_drawn)
        .map(|(index, chance)| (index, chance as f32))
        .unzip()
}

/// A share of the pixels as the network takes it.
fn log_density(share: f32) -> f32 {
    libm::log2f(1.0 + RAREST_VOTE * share) / 6.0
}

/// How often pixels stand out of the flat regions, by their sign and their prominence; and how often
/// strong ones do there and elsewhere, which is alike for damage and not for detail.
fn flat_statistics(channel: &Contrast, flat: &FlatRegions, candidates: &[Place]) -> Vec<f32> {
    const PROMINENCES: [f32; 2] = [5.0, 10.0];
    /// As a share of the page's range.
    const STRONG: f32 = 0.08;
    let (mut by_sign, mut strong_in_flat, mut strong_elsewhere) = ([[0; 2]; 2], 0, 0);
    for &place in candidates {
        let (prominence, residual) = (channel.prominence(place), channel.residual[place]);
        let is_strong = prominence > PROMINENCES[0] && residual.abs() > STRONG;
        if flat.contains(place) {
            strong_in_flat += usize::from(is_strong);
            for (count, least) in by_sign[usize::from(residual > 0.0)].iter_mut().zip(PROMINENCES) {
                *count += usize::from(prominence > least);
            }
        } else {
            strong_elsewhere += usize::from(is_strong);
        }
    }
    let share = |count: usize, pixels: usize| count as f32 / pixels.max(1) as f32;
    let in_flat = by_sign.as_flattened().iter().chain([&strong_in_flat]);
    let mut found: Vec<_> = in_flat.map(|&count| log_density(share(count, flat.pixels))).collect();
    found.push(log_density(share(strong_elsewhere, flat.all_pixels - flat.pixels)));
    found.push(share(flat.pixels, flat.all_pixels));
    found
}

/// The page's noise, levels and colours, its size, and then four flags.
fn page_statistics(subject: &Subject, area: &Area, palette: &Palette) -> Vec<f32> {
    let contrast = subject.contrast;
    let step = contrast.levels.step;
    let (mut scales, mut residuals, mut excesses) = (vec![step], vec![step], vec![step]);
    for row in area.rows.clone().step_by(3) {
        for place in area.cols.clone().step_by(3).map(|col| (row, col)) {
            let (scale, residual, excess) =
                (contrast.scale(place), contrast.residual[place], contrast.excess(place));
            if (scale + residual + excess).is_finite() {
                scales.push(scale);
                residuals.push(residual.abs());
                excesses.push(excess.abs());
            }
        }
    }
    let zeros = residuals.iter().filter(|&&size| size == 0.0).count();
    let [flat, usual, rough] = [0.1, 0.5, 0.9].map(|share| quantile(&mut scales, share));
    let unit = quantile(&mut residuals, 0.7) + step;
    let relative = |sizes: &mut [f32], share| log2((quantile(sizes, share) + step) / unit) / 3.0;
    let (rows, cols) = (area.rows.len(), area.cols.len());
    let mut found = Vec::from([flat, usual, rough].map(|scale| log2(scale) / 8.0 + 1.0));
    found.extend([log2(usual / step) / 6.0, log2(step) / 10.0 + 1.0]);
    found.push(zeros as f32 / residuals.len() as f32);
    found.extend([0.7, 0.98].map(|share| relative(&mut excesses, share)));
    found.extend([relative(&mut residuals, 0.98), contrast.levels.floor.clamp(-1.0, 0.0)]);
    found.extend(palette.coverage());
    found.push(log2((rows * cols).min(1 << 17) as f32) / 5.0 - 3.0);
    let kinds = [
        subject.channels.len() == 3,
        contrast.period == 2,
        contrast.period == 6,
        rows.min(cols) == 1,
    ];
    found.extend(kinds.map(f32::from));
    found
}

/// The candidates whose votes are counted.
struct Voters {
    features: Numbers,
    /// The share of the page that each stands for, and its share of the flat regions.
    shares: [Vec<f32>; 2],
}

impl Context {
    /// The statistics alone, before any vote.
    pub(crate) fn measure(
        subject: Subject,
        area: &Area,
        flat: &FlatRegions,
        candidates: &[Place],
        palette: Palette,
        options: &RestoreOptions,
    ) -> Self {
        let mut measured = flat_statistics(subject.contrast, flat, candidates);
        measured.extend(page_statistics(&subject, area, &palette));
        debug_assert_eq!(measured.len(), MEASURED + 4);
        Self {
            checksum: None,
            measured,
            votes: Vec::new(),
            palette,
            scene: options.scene,
            fwhm: options.fwhm,
        }
    }

    /// From the candidates in `area` at which `counts` holds.
    pub fn learn(
        level: Level,
        subject: Subject,
        area: &Area,
        counts: impl Fn(Place) -> bool,
        options: &RestoreOptions,
    ) -> Self {
        let channel = subject.contrast;
        let colours: Vec<_> = subject.channels.iter().map(|colour| colour.values).collect();
        let palette = Palette::count(&colours, area);
        let flat = FlatRegions::find(channel, area);
        let mut candidates = channel.candidates(level, area);
        candidates.retain(|&place| counts(place));
        let mut context = Self::measure(subject, area, &flat, &candidates, palette, options);

        let weight = |&place: &Place| {
            let prominence = channel.prominence(place).min(30.0);
            prominence
                * prominence.sqrt()
                * if flat.contains(place) { FLAT_PREFERENCE } else { 1.0 }
        };
        let weights: Vec<_> = candidates.iter().map(weight).collect();
        let count = affordable(area.rows.len() * area.cols.len() / PIXELS_A_VOTER, VOTERS);
        let (drawn, chances) = draw(&weights, count);
        let places: Vec<_> = drawn.into_iter().map(|index| candidates[index]).collect();
        let of_page = chances.iter().map(|chance| 1.0 / (chance * flat.all_pixels as f32));
        let of_flat = places.iter().zip(&chances).map(|(&place, chance)| {
            if flat.contains(place) { 1.0 / (chance * flat.pixels as f32) } else { 0.0 }
        });
        let voters = Voters {
            features: subject.describe(level, &context.palette, &places, FEATURES),
            shares: [of_page.collect(), of_flat.collect()],
        };
        context.vote(level, &voters, options);
        // Undersampled stars are taken for hits unless the network is told of them.
        let seen = context.facts(options).fwhm.filter(|&fwhm| fwhm < NARROW.0);
        if let (None, Some(seen)) = (options.fwhm, seen) {
            context.fwhm = Some((NARROW.1 * seen).into());
            context.vote(level, &voters, options);
        }
        context
    }

    fn vote(&mut self, level: Level, voters: &Voters, options: &RestoreOptions) {
        let trunk = NETWORK.trunk[0].given(&self.statistics(options));
        let described = NETWORK.trunk[1].apply(level, &trunk.apply(level, &voters.features));
        let votes = NETWORK.votes.apply(level, &described);
        self.checksum = Some(NETWORK.checksum);
        self.votes = vec![0.0; 2 * VOTES];
        for index in 0..VOTES {
            let cast: Vec<_> = votes.each(index).map(logistic).collect();
            for (region, shares) in voters.shares.iter().enumerate() {
                let density = cast.iter().zip(shares).map(|(vote, share)| vote * share).sum();
                self.votes[region * VOTES + index] = log_density(density);
            }
        }
    }

    /// Whether these weights made it. Another release's votes mean nothing to them.
    pub fn is_current(&self) -> bool {
        self.checksum == Some(NETWORK.checksum)
    }

    /// What was measured, and what the user has said.
    pub(crate) fn statistics(&self, options: &RestoreOptions) -> Vec<f32> {
        let (scene, fwhm) = (self.scene.or(options.scene), options.fwhm.or(self.fwhm));
        let said = [scene == Some(Scene::Frame), scene == Some(Scene::Photo), fwhm.is_some()];
        let mut all = self.measured.clone();
        all.extend(said.map(f32::from));
        all.push(log2(fwhm.unwrap_or(2.0) as f32) - 1.0);
        all.push(log2(options.max_width.max(1) as f32) / 2.0);
        all.resize(STATISTICS, 0.0);
        all.iter().map(|value| value.clamp(-LIMIT, LIMIT)).collect()
    }

    pub(crate) fn summary(&self, options: &RestoreOptions) -> Vec<f32> {
        let [first, second] = &NETWORK.context;
        second.once(&first.once(&[&self.votes[..], &self.statistics(options)].concat()))
    }

    pub fn facts(&self, options: &RestoreOptions) -> Facts {
        Facts::of(&self.summary(options))
    }
}
