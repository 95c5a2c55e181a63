//! Finding the small groups of a picture, and measuring their rims.

use super::abrupt::{self, Bar, Bars, LIKENESS, Shape};
use crate::grid::{Grid, Place, moved};
use crate::restore::detect::candidates::{self, ALL_WAYS, AXES};
use crate::restore::detect::cluster::Cluster;
use crate::restore::measure::noise::Noise;
use crate::restore::options::Outliers;
use crate::restore::tile::Area;
use crate::robust::quantile;
use crate::simd::{Level, dispatch};

/// A speck's pixels differ from each other by less than the first share of its height. Where specks
/// are common, the others part one from detail that it touches.
const EVENNESS: [f32; 3] = [LIKENESS, 0.22, 0.12];
/// A pixel of its rim has a neighbour below this share of its height.
const RIM_DROP: f32 = 0.5;
/// Its step lies beyond this many standard deviations of the noise.
const NOISE_SIGMAS: f32 = 5.0;
/// A scanner gives a dot of ink a shoulder of this share of its height on most free sides.
const SOFT_SHOULDER: f32 = 0.04;

/// Which specks a page is seen to have.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(in crate::restore) struct Specks {
    pub lone: bool,
    pub wide: bool,
    /// Whether most of the wide ones show in the other channels too.
    pub are_shared: bool,
}

/// What the rule reads of one channel of a tile or of the sample.
pub(in crate::restore) struct Picture<'a> {
    pub values: &'a Grid<f32>,
    pub ground: &'a Grid<f32>,
    pub inside: &'a Area,
    pub noise: &'a Noise,
    pub step: f32,
    /// Whether the other channels stand out at a place too.
    pub is_shared: &'a (dyn Fn(Place) -> bool + Sync),
}

/// What is looked for.
pub(in crate::restore) struct Search {
    pub seen: Specks,
    pub outliers: Outliers,
    pub sensitivity: f32,
    pub max_width: usize,
    /// Whether the user gave the width, and so knows of specks that the survey may not have seen.
    pub is_asked: bool,
    pub has_impulses: bool,
}

pub(super) struct Speck<'a> {
    pub seed: Place,
    pub cluster: &'a Cluster,
    /// Its value less the ground.
    pub height: f32,
    pub rim: Rim,
}

#[derive(Clone, Copy)]
pub(super) struct Rim {
    /// A step that nearly all sides reach.
    pub step: f32,
    /// That step over the typical one from the pixels around the group outwards and sideways.
    pub abruptness: f32,
    /// How far those pixels lie above those two further out, in sum.
    pub shoulder: f32,
    pub is_soft: bool,
}

impl Speck<'_> {
    pub(super) fn reaches(&self, bar: Bar, leniency: f32) -> bool {
        self.rim.step * leniency >= bar.step && self.rim.abruptness * leniency >= bar.abruptness
    }
}

impl Picture<'_> {
    #[inline]
    pub(in crate::restore) fn at(&self, place: Place) -> f32 {
        if self.inside.contains(place) { self.values[place] } else { f32::NAN }
    }

    /// Whether specks are asked for in a scan whose only step is from paper to ink.
    pub(super) fn is_bilevel(&self, search: &Search) -> bool {
        search.is_asked && self.step > 0.3
    }

    /// Calls `consider` for each pixel of the area that is over `least` from the ground, with the
    /// most abrupt small group that it is part of. Those that cannot reach the `bars` may be passed
    /// over.
    pub(super) fn each_speck(
        &self,
        level: Level,
        area: &Area,
        search: &Search,
        (least, bars): (f32, Option<Bars>),
        mut consider: impl FnMut(&Speck),
    ) {
        let sigmas =
            if self.is_bilevel(search) { 0.0 } else { NOISE_SIGMAS / search.sensitivity.sqrt() };
        let width = search.max_width;
        let most = if bars.is_some_and(|bars| bars.shape == Shape::Pair) {
            width.min(2)
        } else {
            width * width
        };
        let fewest = if search.has_impulses { 4 } else { 1 };
        let least = least.max(sigmas * self.noise.least_deviation());
        let relief = (self.values, self.ground);
        let seeds = match bars {
            Some(bars) => {
                let places = dispatch!(level, simd => {
                    abrupt::find(simd, relief, (area, self.inside), least, bars)
                });
                candidates::with_a_drop(places, relief, self.inside, RIM_DROP, search.outliers)
            }
            None => candidates::find(level, relief, area, (least, RIM_DROP), search.outliers),
        };
        let mut cluster = Cluster::default();
        let mut best = Cluster::default();
        let mut steps = Vec::new();
        for seed in seeds {
            let value = self.values[seed];
            let height = self.values[seed] - self.ground[seed];
            let deviation = self.noise.variance(self.ground[seed]).sqrt();
            let mut most_abrupt: Option<Rim> = None;
            for &share in &EVENNESS[..if search.seen.wide { EVENNESS.len() } else { 1 }] {
                let is_like = |place| (self.at(place) - value).abs() < share * height.abs();
                // Most candidates lie on an edge or a line, which shows at once.
                let goes_on = |&(down, right): &(isize, isize)| {
                    (1..=width as isize)
                        .all(|steps| is_like(moved(seed, (steps * down, steps * right))))
                };
                let ways = if search.seen.wide { &ALL_WAYS[..4] } else { &ALL_WAYS[..] };
                let is_small = height.abs() > sigmas * deviation
                    && !ways.iter().any(goes_on)
                    && cluster.flood(seed, ways, most, is_like)
                    && cluster.len() >= fewest
                    && cluster.width() <= width;
                if !is_small || cluster.len() == 1 && most_abrupt.is_some() {
                    continue;
                }
                let rim = self.rim(&cluster, height, search.seen.wide, &mut steps);
                if rim.step > (sigmas - 1.0) * deviation
                    && most_abrupt.is_none_or(|other| rim.abruptness > other.abruptness)
                {
                    most_abrupt = Some(rim);
                    std::mem::swap(&mut cluster, &mut best);
                }
            }
            most_abrupt.inspect(|&rim| consider(&Speck { seed, cluster: &best, height, rim }));
        }
    }

    /// Where specks are common, one may lie on an edge: then a step up counts like one down, more
    /// sides may lack one, and the steps beyond are averaged by their roots.
    fn rim(&self, cluster: &Cluster, height: f32, is_common: bool, steps: &mut Vec<f32>) -> Rim {
        let mut sum = 0.0;
        let mut count = 0.0;
        let mut shoulder = 0.0;
        let mut softness = 0;
        steps.clear();
        for (&member, (down, right)) in
            cluster.members().iter().flat_map(|member| AXES.map(|way| (member, way)))
        {
            let outside = moved(member, (down, right));
            let value = self.at(outside);
            if value.is_nan() || cluster.contains(outside) {
                continue;
            }
            let step = (self.values[member] - value) * height.signum();
            steps.push(if is_common { step.abs() } else { step });
            let fall = (value - self.at(moved(outside, (2 * down, 2 * right)))) * height.signum();
            shoulder += if fall.is_nan() { 0.0 } else { fall };
            // A side that faces another stroke says nothing.
            softness += match fall / height.abs() {
                SOFT_SHOULDER.. => 1,
                ..-0.1 => 0,
                _ => -1,
            };
            for next in
                [(down, right), (right, down), (-right, -down)].map(|way| moved(outside, way))
            {
                let step = (self.at(next) - value).abs();
                if !step.is_nan() && !cluster.contains(next) {
                    (sum, count) = (sum + if is_common { step.sqrt() } else { step }, count + 1.0);
                }
            }
        }
        let step = quantile(steps, if is_common { 0.35 } else { 0.15 });
        let floor = (0.5 * self.step).min(0.002);
        Rim {
            step,
            abruptness: step / ((sum / count).powi(1 + i32::from(is_common)) + floor),
            shoulder,
            is_soft: softness > 0,
        }
    }
}
