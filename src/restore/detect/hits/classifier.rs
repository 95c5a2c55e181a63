//! The network's verdict on the pixels of one channel, and the growth of each hit to its neighbours.
//!
//! It is a cascade: a small gate settles most candidates, and only the others reach the full
//! network.

use super::width;
use crate::grid::{Grid, Place};
use crate::restore::geometry::{Area, TileLayout};
use crate::restore::network::context::{Context, Facts};
use crate::restore::network::contrast::Contrast;
use crate::restore::network::features::{FEATURES, NEAR, Subject};
use crate::restore::network::layer::{Bound, Layer, Numbers};
use crate::restore::network::palette::colour_key;
use crate::restore::network::weights::NETWORK;
use crate::restore::options::{RestoreOptions, Scene};
use crate::robust::logistic;
use crate::simd::Level;

/// How far into a tile's margin the detector can judge. Its windows fill the rest.
pub(super) const REACH: usize = 12;
/// The gate's log-odds, less the threshold, from which it passes a pixel on, which loses about one
/// hit in 700; and those from which the head agrees with it in all but one case in 1,000.
const GATE: f32 = -2.0;
const GATE_IS_SURE: f32 = 5.0;
/// The log-odds from which a pixel is replaced, and from which a faint one of a frame is that only
/// lies beside a hit. Both are above even odds, since a wrong change is the worse error.
const THRESHOLD: f32 = 0.3;
const FAINT_THRESHOLD: f32 = 1.6;
/// A pixel of a frame that touches no hit may be a peak of the noise, and to replace that gains
/// little. At these prominences its threshold is higher by 1, which falls off by this power. Most
/// damage is bright, so a dark pixel must stand out more.
const BRIGHT_NOISE_PEAK: f32 = 4.0;
const DARK_NOISE_PEAK: f32 = 5.5;
const NOISE_PEAK_POWER: usize = 6;
/// A pixel that stands out by fewer of the data's steps may be a count or two, or a dither.
const LEAST_STEPS: f32 = 2.5;
/// What a stray colour adds to the log-odds in a damaged drawing. The gate sees too little to tell
/// such a hit from the darker pixel where two lines cross.
const STRAY_ODDS: f32 = 4.0;
/// A hit takes its neighbours with it, and they theirs, up to this many times.
const ROUNDS: usize = 6;
/// Noise has as many dark peaks as bright ones, and the faint rims of a crowd of tracks bring up to this
/// many bright ones for each dark one. Any more are warm pixels, as on a sensor that radiation has aged.
const BRIGHT_PEAKS_PER_DARK: f32 = 5.0;
/// How often a crowded page is judged again, without what has been found.
const FURTHER_LOOKS: usize = 2;
/// A pixel that is kept counts as uncertain from this probability and this prominence on.
const UNCERTAIN_PROBABILITY: f32 = 0.15;
const UNCERTAIN_PROMINENCE: f32 = 5.0;
/// This many pixels' numbers stay in the cache between the layers.
const BATCH: usize = 64;

/// The places, and what comes with each, a batch at a time.
fn batches(
    mut pixels: impl Iterator<Item = (Place, f32)>,
) -> impl Iterator<Item = (Vec<Place>, Vec<f32>)> {
    std::iter::from_fn(move || {
        let mut batch = (Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
        batch.extend(pixels.by_ref().take(BATCH));
        (!batch.0.is_empty()).then_some(batch)
    })
}

fn is_lone(place: Place, is_hit: &Grid<bool>) -> bool {
    !is_hit.around(place.0, place.1).any(|near| is_hit[near])
}

/// The share of the lone, bright candidates that need not be warm pixels, going by the dark ones.
fn share_of_chance_peaks(contrast: &Contrast, candidates: &[Place], is_hit: &Grid<bool>) -> f32 {
    let (mut bright, mut dark) = (1.0, 1.0);
    for &place in candidates.iter().filter(|&&place| !is_hit[place] && is_lone(place, is_hit)) {
        if contrast.excess(place) > 0.0 {
            bright += 1.0;
        } else {
            dark += 1.0;
        }
    }
    (BRIGHT_PEAKS_PER_DARK * dark / bright).min(1.0)
}

pub(super) struct Findings {
    /// Of damage; zero where the network has not looked.
    pub probability: Grid<f32>,
    pub is_hit: Grid<bool>,
    pub hits: Vec<Place>,
    /// The pixels that stand out, and were kept because they could be real.
    pub doubtful: Vec<Place>,
    pub is_crowded: bool,
    /// The values that other exposures give to the hits.
    pub fills: Vec<(Place, f32)>,
    /// The movers and flashes that a stack keeps.
    pub transients: u64,
}

impl Findings {
    pub fn none((rows, cols): (usize, usize)) -> Self {
        Self {
            probability: Grid::filled(rows, cols, 0.0),
            is_hit: Grid::filled(rows, cols, false),
            hits: Vec::new(),
            doubtful: Vec::new(),
            is_crowded: false,
            fills: Vec::new(),
            transients: 0,
        }
    }
}

/// What makes a pixel suspect besides its looks. The network is told.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Suspicion {
    None,
    /// It lies beside a hit, or in a crowd of them.
    NearHit,
    OtherColourHit,
}

/// The search of one channel of a tile, with all that holds for its page worked into the network.
pub(super) struct Classifier<'a> {
    level: Level,
    subject: Subject<'a>,
    context: &'a Context,
    scene: Scene,
    options: &'a RestoreOptions,
    trunk: Bound<'static>,
    /// For each `Suspicion`.
    heads: [Bound<'static>; 3],
    gates: [Bound<'static>; 3],
    is_crowded: bool,
    is_damaged_drawing: bool,
    /// The less damage a photo shows, the surer the network must be.
    photo_threshold: f32,
    /// What else is known of a pixel, as from other exposures, adds this to its log-odds.
    evidence: Box<dyn Fn(Place) -> f32 + 'a>,
}

impl<'a> Classifier<'a> {
    pub fn new(
        level: Level,
        subject: Subject<'a>,
        context: &'a Context,
        scene: Scene,
        options: &'a RestoreOptions,
        evidence: impl Fn(Place) -> f32 + 'a,
    ) -> Self {
        let summary = context.summary(options);
        let each = |layer: &'static Layer| {
            [0.0, 1.0, 2.0].map(|suspicion| layer.given(&[&[suspicion], &summary[..]].concat()))
        };
        let trunk = NETWORK.trunk[0].given(&context.statistics(options));
        let (heads, gates) = (each(&NETWORK.head[0]), each(&NETWORK.gate[0]));
        let facts = Facts::of(&summary);
        Self {
            level,
            subject,
            context,
            scene,
            options,
            trunk,
            heads,
            gates,
            is_crowded: facts.is_crowded > 0.0,
            is_damaged_drawing: facts.is_drawing > 0.0 && facts.is_plainly_damaged(),
            photo_threshold: THRESHOLD + NETWORK.caution * logistic(-facts.is_damaged),
            evidence: Box::new(evidence),
        }
    }

    fn finish(&self, first: &Bound, [_, second, third]: &[Layer; 3], input: &Numbers) -> Vec<f32> {
        let hidden = second.apply(self.level, &first.apply(self.level, input));
        third.apply(self.level, &hidden).each(0).collect()
    }

    fn gate_odds(&self, subject: Subject, places: &[Place], suspicion: Suspicion) -> Vec<f32> {
        let features = subject.describe(self.level, &self.context.palette, places, NEAR);
        self.finish(&self.gates[suspicion as usize], &NETWORK.gate, &features)
    }

    fn head_odds(&self, subject: Subject, places: &[Place], suspicion: Suspicion) -> Vec<f32> {
        let features = subject.describe(self.level, &self.context.palette, places, FEATURES);
        let trunk = NETWORK.trunk[1].apply(self.level, &self.trunk.apply(self.level, &features));
        self.finish(&self.heads[suspicion as usize], &NETWORK.head, &trunk)
    }

    /// At the usual sensitivity.
    fn threshold(&self, contrast: &Contrast, place: Place) -> f32 {
        if self.scene == Scene::Photo {
            self.photo_threshold
        } else if contrast.is_candidate(place) {
            THRESHOLD
        } else {
            FAINT_THRESHOLD
        }
    }

    /// What it adds to the threshold that a pixel may be a peak of the noise.
    fn as_noise_peak(&self, contrast: &Contrast, place: Place, is_hit: &Grid<bool>) -> f32 {
        if self.scene == Scene::Frame && contrast.is_candidate(place) && is_lone(place, is_hit) {
            let peak =
                if contrast.excess(place) > 0.0 { BRIGHT_NOISE_PEAK } else { DARK_NOISE_PEAK };
            let ratio = peak / contrast.prominence(place);
            (0..NOISE_PEAK_POWER).fold(1.0, |power, _| power * ratio)
        } else {
            0.0
        }
    }

    /// What a pixel's colour adds to its log-odds.
    fn of_colour(&self, place: Place) -> f32 {
        let key_at = |place| colour_key(self.subject.channels.iter().map(|it| it.values), place);
        let is_stray = self.is_damaged_drawing && self.context.palette.is_stray(key_at, place);
        if is_stray { STRAY_ODDS } else { 0.0 }
    }

    /// The log-odds of those that pass the gate, and have a sign that is looked for.
    fn judge(&self, subject: Subject, places: &[Place], suspicion: Suspicion) -> Vec<(Place, f32)> {
        let (contrast, outliers) = (subject.contrast, self.options.outliers);
        let with_evidence = |&place: &Place| {
            let excess = contrast.excess(place);
            let is_sought = outliers.seeks(excess) || outliers.seeks(contrast.residual[place]);
            let evidence = is_sought.then(|| (self.evidence)(place) + self.of_colour(place))?;
            (excess + contrast.scale(place) + evidence).is_finite().then_some((place, evidence))
        };
        let gate = GATE - 2.0 * self.options.logit_bias().max(0.0);
        let (mut judged, mut unclear) = (Vec::new(), Vec::new());
        for batch in batches(places.iter().filter_map(with_evidence)) {
            let odds = self.gate_odds(subject, &batch.0, suspicion);
            for ((place, evidence), odds) in batch.0.into_iter().zip(batch.1).zip(odds) {
                if odds > GATE_IS_SURE {
                    judged.push((place, odds + evidence));
                } else if odds + evidence.max(0.0) > gate + self.threshold(contrast, place) {
                    unclear.push((place, evidence));
                }
            }
        }
        for (places, evidences) in batches(unclear.into_iter()) {
            let odds = self.head_odds(subject, &places, suspicion).into_iter().zip(evidences);
            judged.extend(places.into_iter().zip(odds.map(|(odds, evidence)| odds + evidence)));
        }
        judged
    }

    /// Judges `waiting`, and then the neighbours of each new hit, so that a hit goes whole. The
    /// threshold of a frame's bright candidates falls towards even odds with `chance_peaks`, the share
    /// of them that may be peaks of the noise.
    fn spread(
        &self,
        subject: Subject,
        area: &Area,
        mut waiting: Vec<Place>,
        mut suspicion: Suspicion,
        chance_peaks: f32,
        found: &mut Findings,
    ) {
        let logit_bias = self.options.logit_bias();
        // Whether a pixel has been found, or judged as a suspect.
        let mut is_settled = found.is_hit.clone();
        for _ in 0..=ROUNDS {
            let (known, is_first) = (found.hits.len(), suspicion == Suspicion::None);
            if !is_first {
                waiting.retain(|&place| !std::mem::replace(&mut is_settled[place], true));
            }
            for (place, odds) in self.judge(subject, &waiting, suspicion) {
                let chance = logistic(odds);
                found.probability[place] = found.probability[place].max(chance);
                let contrast = subject.contrast;
                let mut threshold = self.threshold(contrast, place)
                    + self.as_noise_peak(contrast, place, &found.is_hit);
                let is_bright = contrast.is_candidate(place) && contrast.excess(place) > 0.0;
                if self.scene == Scene::Frame && is_bright {
                    threshold *= chance_peaks;
                }
                if odds + logit_bias > threshold {
                    found.hits.push(place);
                } else if is_first
                    && chance > UNCERTAIN_PROBABILITY
                    && contrast.prominence(place) > UNCERTAIN_PROMINENCE
                {
                    found.doubtful.push(place);
                }
            }
            for &hit in &found.hits[known..] {
                (found.is_hit[hit], is_settled[hit]) = (true, true);
            }
            let around = found.hits[known..].iter().flat_map(|&hit| area.around(hit, 1).places());
            (waiting, suspicion) = (around.collect(), Suspicion::NearHit);
        }
    }

    /// The damage that shows at first sight in an area, which reaches up to [`REACH`] beyond a tile.
    pub fn first_look(&self, area: &Area, least_prominence: f32) -> Findings {
        let mut found = Findings::none(self.subject.contrast.values.shape());
        found.is_crowded = self.is_crowded;
        let contrast = self.subject.contrast;
        let mut candidates = contrast.more_prominent_than(self.level, area, least_prominence);
        if self.options.max_width == 0 {
            let least = LEAST_STEPS * contrast.levels.step;
            candidates
                .retain(|&at| contrast.excess(at).abs().max(contrast.residual[at].abs()) > least);
        }
        self.spread(self.subject, area, candidates, Suspicion::None, 1.0, &mut found);
        found
    }

    /// Judges what the first look has made suspect, and holds the hits to the stated width.
    /// `in_any_colour` are the hits of all channels.
    pub fn conclude(
        &self,
        mut found: Findings,
        in_any_colour: &[Place],
        layout: &TileLayout,
        area: &Area,
    ) -> Findings {
        let Self { level, subject, scene, options, .. } = *self;
        if in_any_colour.len() > found.hits.len() {
            self.spread(
                subject,
                area,
                in_any_colour.to_vec(),
                Suspicion::OtherColourHit,
                1.0,
                &mut found,
            );
        }
        let is_crowded = found.is_crowded && !found.hits.is_empty();
        let further_looks = if is_crowded { FURTHER_LOOKS } else { 0 };
        for _ in 0..further_looks {
            let mut again = subject;
            let cleaned = subject.contrast.without(level, layout, &found.is_hit);
            again.contrast = &cleaned;
            let mut waiting = cleaned.candidates(level, area);
            let chance_peaks = share_of_chance_peaks(&cleaned, &waiting, &found.is_hit);
            waiting.extend(found.hits.iter().flat_map(|&hit| area.around(hit, 1).places()));
            self.spread(again, area, waiting, Suspicion::NearHit, chance_peaks, &mut found);
        }
        let Findings { probability, is_hit, hits, doubtful, .. } = &mut found;
        if options.max_width > 1 {
            let is_sought = |&place: &Place| {
                options.outliers.seeks(subject.contrast.excess(place))
                    && (self.evidence)(place).is_finite()
            };
            let is_abrupt = |&place: &Place| {
                width::is_abrupt(subject.contrast, place, options.max_width, scene == Scene::Frame)
            };
            for place in area.places().filter(is_abrupt).filter(is_sought) {
                if !std::mem::replace(&mut is_hit[place], true) {
                    probability[place] = probability[place].max(0.5);
                    hits.push(place);
                }
            }
        }
        if options.max_width > 0 {
            width::keep_narrow(subject.contrast, options.max_width, hits, is_hit);
            hits.retain(|&place| is_hit[place]);
        }
        doubtful.retain(|&place| !is_hit[place]);
        found
    }
}

#[cfg(test)]
#[path = "tests.rs"]
mod tests;
