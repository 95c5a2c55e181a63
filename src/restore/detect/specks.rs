//! Specks in a picture: a few pixels of about one value, with a sudden step to everything around them.
//!
//! A picture's detail may be as fine as a pixel, so the optics say nothing here. But real detail has shoulders and
//! restless surroundings. A group is judged as one by its *abruptness*: the step at its rim over the steps beyond.

use super::abrupt::{self, Bar, Bars, LIKENESS, Shape};
use super::candidates::{self, ALL_WAYS, AXES};
use super::cluster::Cluster;
use crate::grid::{Grid, Place, distance, moved};
use crate::restore::measure::noise::Noise;
use crate::restore::options::Outliers;
use crate::restore::tile::Area;
use crate::robust::quantile;
use crate::simd::{Level, dispatch};

/// A speck's pixels differ from each other by less than the first share of its height. Where specks are common, the
/// others part one from detail that it touches.
const EVENNESS: [f32; 3] = [LIKENESS, 0.22, 0.12];
/// A pixel of its rim has a neighbour below this share of its height.
const RIM_DROP: f32 = 0.5;
/// Its step lies beyond this many standard deviations of the noise.
const NOISE_SIGMAS: f32 = 5.0;
/// Print is looked for this far around a speck, and is this many pixels of the same ink.
const PRINT_REACH: usize = 9;
const PRINT_PIXELS: usize = 6;
/// Paper is calm enough to give a dot of ink this abruptness. Anything less is no print, unless the scanner has given
/// it a shoulder of this share of its height on most free sides.
const PAPER_ABRUPTNESS: f32 = 8.0;
const SOFT_SHOULDER: f32 = 0.04;
/// Most pixels near the dot are then within this share of its height of the paper.
const PAPER_SHARE: f32 = 0.08;

/// Where the page shows no such damage, only what no undamaged picture has.
const UNSEEN: Bar = Bar { step: 0.15, abruptness: 16.0 };
/// What the survey counts.
const CLEAR_LONE: Bar = Bar { step: 0.0, abruptness: 8.0 };
const CLEAR_WIDE: Bar = Bar { step: 0.1, abruptness: 10.0 };
/// What nothing reaches.
const NEVER: Bar = Bar { step: f32::INFINITY, abruptness: 0.0 };
/// Where it has counted enough of them.
const SEEN_LONE: Bar = Bar { step: 0.0, abruptness: 4.0 };
const SEEN_WIDE: Bar = Bar { step: 0.05, abruptness: 2.8 };
/// Enough is this many, and one in this many pixels.
const FEWEST_SEEN: f32 = 5.0;
const PIXELS_FOR_ONE: f32 = 25_000.0;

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
    pub is_shared: &'a dyn Fn(Place) -> bool,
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

/// Counts the clear specks of a sample, where `counts_at` allows it. Independent impulses hit
/// the share `impulse_rate` of its pixels.
pub(in crate::restore) fn census(
    level: Level,
    picture: &Picture,
    search: &Search,
    impulse_rate: f32,
    counts_at: impl Fn(Place) -> bool,
) -> Specks {
    // Of lone pixels, of groups, and of groups that fill a square: those with a shoulder, and those with a moat.
    let (mut counts, mut shared_less_own) = ([[0.0_f32; 2]; 3], 0.0);
    // Among dense impulses, only squares tell of anything else.
    let is_dense = search.has_impulses;
    let (lone, shape) = if is_dense { (NEVER, Shape::Square) } else { (CLEAR_LONE, Shape::Any) };
    let bars = Bars { lone, group: Some(CLEAR_WIDE), shape };
    picture.each_speck(level, picture.inside, search, (2.5 * picture.step, Some(bars)), |speck| {
        let kind = usize::from(speck.cluster.len() > 1) + usize::from(speck.cluster.holds_square(2));
        let bar = if kind == 0 { CLEAR_LONE } else { CLEAR_WIDE };
        let is_thing = || kind == 0 && (picture.is_shared)(speck.seed) || picture.is_print(speck);
        if (kind == 2 || !is_dense) && speck.reaches(bar, 1.0) && counts_at(speck.seed) && !is_thing() {
            let share = 1.0 / speck.cluster.len() as f32;
            if kind > 0 {
                shared_less_own += if (picture.is_shared)(speck.seed) { share } else { -share };
            }
            counts[kind][0] += share * f32::from(speck.rim.shoulder >= 0.0);
            counts[kind][1] += share * f32::from(speck.rim.shoulder <= 0.0);
        }
    });
    // Beside damage the picture rises as often as it falls. Small clouds all have shoulders, and sharpened detail moats.
    let [lone, thin, solid] = counts.map(|[shoulders, moats]| 2.0 * shoulders.min(moats));
    let pixels = picture.values.values().len() as f32;
    let enough = FEWEST_SEEN.max(pixels / PIXELS_FOR_ONE);
    // Lone outliers also fall side by side by chance.
    let has_squares = solid >= enough + pixels * impulse_rate.powi(4);
    let wide = has_squares || impulse_rate == 0.0 && thin + solid >= enough.max(0.2 * lone);
    Specks { lone: lone >= enough, wide, are_shared: shared_less_own > 0.0 }
}

/// The pixels of `area` that belong to a speck, each with whether that is wider than a pixel.
pub(in crate::restore) fn find(level: Level, picture: &Picture, area: &Area, search: &Search) -> Vec<(Place, bool)> {
    let lone = if search.seen.lone { SEEN_LONE } else { UNSEEN };
    let wide = if search.seen.wide { Some(SEEN_WIDE) } else { search.is_asked.then_some(UNSEEN) };
    // A step of one or two levels is no outlier, but a 1-bit scan has no other.
    let levels = if picture.is_bilevel(search) { 0.5 } else { 2.5 };
    let least = (lone.step.min(wide.map_or(1.0, |bar| bar.step)) / search.sensitivity).max(levels * picture.step);
    let mut found = Vec::new();
    let leniency = search.sensitivity.sqrt();
    let eased = |bar: Bar| Bar { step: bar.step / leniency, abruptness: bar.abruptness / leniency };
    let group = wide.or(search.seen.lone.then_some(CLEAR_WIDE));
    let shape = if wide.is_none() { Shape::Pair } else { Shape::Any };
    // Common specks may lie on edges, where no cheap test finds them.
    let bars = (!search.seen.wide).then(|| Bars { lone: eased(lone), group: group.map(eased), shape });
    picture.each_speck(level, area, search, (least, bars), |speck| {
        let is_wide = speck.cluster.len() > 1;
        let bar = match speck.cluster.len() {
            1 | 2 if !search.seen.wide && (picture.is_shared)(speck.seed) => {
                Some(UNSEEN).filter(|_| !is_wide || search.is_asked)
            }
            // Common specks are measured leniently.
            1 if search.seen.wide => Some(Bar { abruptness: 2.0 * lone.abruptness, ..lone }),
            1 => Some(lone),
            // Two lone outliers may touch.
            2 if search.seen.lone && wide.is_none() => Some(CLEAR_WIDE),
            _ if speck.cluster.holds_square(2) => wide,
            // Thin detail is far more common than solid.
            _ => wide.map(|bar| Bar { abruptness: bar.abruptness.max(CLEAR_LONE.abruptness), ..bar }),
        };
        // Among dense impulses, whatever is thinner than two pixels is theirs.
        let is_own = !search.has_impulses || speck.cluster.holds_square(2);
        if is_own && bar.is_some_and(|bar| speck.reaches(bar, leniency)) && !picture.is_print(speck) {
            found.extend(speck.cluster.members().iter().map(|&place| (place, is_wide)));
        }
    });
    found
}

struct Speck<'a> {
    seed: Place,
    cluster: &'a Cluster,
    /// Its value less the ground.
    height: f32,
    rim: Rim,
}

#[derive(Clone, Copy)]
struct Rim {
    /// A step that nearly all sides reach.
    step: f32,
    /// That step over the typical one from the pixels around the group outwards and sideways.
    abruptness: f32,
    /// How far those pixels lie above those two further out, in sum.
    shoulder: f32,
    is_soft: bool,
}

impl Speck<'_> {
    fn reaches(&self, bar: Bar, leniency: f32) -> bool {
        self.rim.step * leniency >= bar.step && self.rim.abruptness * leniency >= bar.abruptness
    }
}

impl Picture<'_> {
    #[inline]
    fn at(&self, place: Place) -> f32 {
        if self.inside.contains(place) { self.values[place] } else { f32::NAN }
    }

    /// Whether specks are asked for in a scan whose only step is from paper to ink.
    fn is_bilevel(&self, search: &Search) -> bool {
        search.is_asked && self.step > 0.3
    }

    /// Calls `consider` for each pixel of the area that is over `least` from the ground, with the most abrupt small
    /// group that it is part of. Those that cannot reach the `bars` may be passed over.
    fn each_speck(
        &self,
        level: Level,
        area: &Area,
        search: &Search,
        (least, bars): (f32, Option<Bars>),
        mut consider: impl FnMut(&Speck),
    ) {
        let sigmas = if self.is_bilevel(search) { 0.0 } else { NOISE_SIGMAS / search.sensitivity.sqrt() };
        let width = search.max_width;
        let most = if bars.is_some_and(|bars| bars.shape == Shape::Pair) { width.min(2) } else { width * width };
        let fewest = if search.has_impulses { 4 } else { 1 };
        let (least, relief) = (least.max(sigmas * self.noise.least_deviation()), (self.values, self.ground));
        let seeds = match bars {
            Some(bars) => {
                let places = dispatch!(level, simd => abrupt::find(simd, relief, (area, self.inside), least, bars));
                candidates::with_a_drop(places, relief, area, RIM_DROP, search.outliers)
            }
            None => candidates::find(level, relief, area, (least, RIM_DROP), search.outliers),
        };
        let (mut cluster, mut best, mut steps) = (Cluster::default(), Cluster::default(), Vec::new());
        for seed in seeds {
            let (value, height) = (self.values[seed], self.values[seed] - self.ground[seed]);
            let deviation = self.noise.variance(self.ground[seed]).sqrt();
            let mut most_abrupt: Option<Rim> = None;
            for &share in &EVENNESS[..if search.seen.wide { EVENNESS.len() } else { 1 }] {
                let is_like = |place| (self.at(place) - value).abs() < share * height.abs();
                // Most candidates lie on an edge or a line, which shows at once.
                let goes_on = |&(down, right): &(isize, isize)| {
                    (1..=width as isize).all(|steps| is_like(moved(seed, (steps * down, steps * right))))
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

    /// Where specks are common, one may lie on an edge: then a step up counts like one down, more sides may lack one,
    /// and the steps beyond are averaged by their roots.
    fn rim(&self, cluster: &Cluster, height: f32, is_common: bool, steps: &mut Vec<f32>) -> Rim {
        let (mut sum, mut count, mut shoulder, mut softness) = (0.0, 0.0, 0.0, 0);
        steps.clear();
        for (&member, (down, right)) in cluster.members().iter().flat_map(|member| AXES.map(|way| (member, way))) {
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
            for next in [(down, right), (right, down), (-right, -down)].map(|way| moved(outside, way)) {
                let step = (self.at(next) - value).abs();
                if !step.is_nan() && !cluster.contains(next) {
                    (sum, count) = (sum + if is_common { step.sqrt() } else { step }, count + 1.0);
                }
            }
        }
        let (step, floor) = (quantile(steps, if is_common { 0.35 } else { 0.15 }), (0.5 * self.step).min(0.002));
        Rim {
            step,
            abruptness: step / ((sum / count).powi(1 + i32::from(is_common)) + floor),
            shoulder,
            is_soft: softness > 0,
        }
    }

    /// Whether the speck lies on paper, near strokes of the same ink: a full stop, or the dot of an i.
    fn is_print(&self, speck: &Speck) -> bool {
        let (seed, mut stroke) = (speck.seed, Cluster::default());
        let reach = PRINT_REACH + speck.cluster.len().isqrt();
        let near = self.inside.around(seed, reach);
        if speck.rim.abruptness < PAPER_ABRUPTNESS && !speck.rim.is_soft {
            return false;
        }
        // Soft strokes darken the ground between them, and leave less bare paper.
        let (paper, least_share) = match speck.rim.is_soft {
            true => (quantile(&mut near.places().map(|place| self.values[place]).collect::<Vec<_>>(), 0.5), 0.35),
            false => (self.ground[seed], 0.5),
        };
        let ink = |place| (self.at(place) - paper) / speck.height;
        let bare = near.places().filter(|&place| ink(place).abs() < PAPER_SHARE).count();
        let is_stroke = |place| {
            let is_thin = || (self.values[place] - self.ground[place]) / speck.height > 0.5;
            distance(place, seed) <= reach + 6 && ink(place) > 0.6 && is_thin()
        };
        let most = PRINT_PIXELS.max(2 * speck.cluster.len());
        bare as f32 > least_share * (near.rows.len() * near.cols.len()) as f32
            && near.places().any(|start| is_stroke(start) && !stroke.flood(start, &ALL_WAYS, most, is_stroke))
    }
}
