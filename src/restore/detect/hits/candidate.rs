//! A pixel that stands out of its noise, and the view of its surroundings from there.

use super::frame::Frame;
use crate::grid::{Place, moved};
use crate::restore::detect::candidates::{ALL_WAYS, AXES};
use crate::restore::measure::cells::Spread;
use crate::restore::measure::noise::{Law, Noise};
use crate::restore::measure::optics::least_beyond;
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;

/// The noise of the surroundings has an error of a tenth, so only this share of it overrules the
/// survey.
const LOCAL_TRUST: f32 = 0.85;
/// A neighbour of a hit is lit from this many standard deviations. The hit inflates the noise of
/// the surroundings, of which therefore only this share counts.
const LIT_SIGMAS: f32 = 3.5;
const LIT_TRUST: f32 = 0.7;
/// Where the page's noise has tails this much heavier than normal, those of the surroundings count
/// too, up to a limit.
const HEAVY_TAIL: f32 = 1.1;
const MOST_LOCAL_TAIL: f32 = 2.0;

/// The unlit background of one colour at a candidate.
#[derive(Clone, Copy)]
pub(super) struct Floor<'b> {
    pub noise: &'b Noise,
    pub ground: f32,
    /// As the survey has it.
    pub variance: f32,
    /// As the surroundings have it.
    pub deviation: f32,
}

pub(super) struct Candidate<'a, 'b> {
    pub frame: &'a Frame<'b>,
    pub seed: Place,
    /// 1 for a bright one and −1 for a dark one.
    pub sign: f32,
    /// Its distance from the ground.
    pub height: f32,
    pub law: Law,
    /// The excess from which a neighbour is more than noise.
    pub lit: f32,
    floor: Floor<'b>,
}

impl<'a, 'b> Candidate<'a, 'b> {
    /// `None` if the pixel is within the noise, or has no neighbour low enough for a hit.
    pub fn new(frame: &'a Frame<'b>, seed: Place, sizes: &mut Vec<f32>) -> Option<Self> {
        let ground = frame.ground[seed];
        let noise = (frame.noise_at)(seed);
        let excess = frame.values[seed] - ground;
        let (sign, height) = (excess.signum(), excess.abs());
        let floor = Floor { noise, ground, variance: noise.variance(ground), deviation: 0.0 };
        let mut expected = floor.variance;
        if let Some(stated) = frame.stated_noise {
            // A stated noise includes that of the hit itself, so it is taken from the surroundings.
            frame.gather(stated, (seed, true), 0.0, sizes);
            expected = Some(quantile(sizes, 0.5).powi(2))
                .filter(|&stated| stated > 0.0)
                .unwrap_or(expected);
        }
        let first = Self {
            frame,
            seed,
            sign,
            height,
            law: noise.law(ground, expected, 0.0),
            lit: 0.0,
            floor,
        };
        // A step of one or two levels is never an outlier.
        if height < (frame.threshold() * expected.sqrt()).max(2.5 * frame.step)
            || !first.may_be_sharp()
        {
            return None;
        }

        let variance = first.variance_in_structure(sizes);
        if height < frame.threshold() * variance.sqrt() {
            return None;
        }
        frame.gather(frame.residual, (seed, false), 0.0, sizes);
        let local = Spread::of(sizes, frame.step);
        let mut law =
            noise.law(ground, variance.max((LOCAL_TRUST * local.deviation).powi(2)), local.quantum);
        if sign < 0.0 {
            // Counts have no long tail downwards.
            law.quantum = local.quantum;
        }
        let mut tail = noise.tail;
        if tail > HEAVY_TAIL {
            let own = Spread { deviation: law.variance.sqrt(), ..local }.tail(sizes, frame.step);
            tail = tail.max(own.min(MOST_LOCAL_TAIL));
        }
        let calm =
            noise.law(ground, expected.max((LIT_TRUST * local.deviation).powi(2)), local.quantum);
        let lit = calm.excess_at(LIT_SIGMAS * noise.tail);
        let floor = Floor { deviation: law.variance.sqrt(), ..floor };
        (law.sigmas(height) > frame.threshold() * tail).then_some(Self { law, lit, floor, ..first })
    }

    /// The variance that is expected here, given that the pixel may lie on or between real things.
    fn variance_in_structure(&self, sizes: &mut Vec<f32>) -> f32 {
        let frame = self.frame;
        let Floor { noise, ground, variance, .. } = self.floor;
        if self.sign < 0.0 {
            // The sky between stars or traces lies below their median, and is no defect.
            frame.gather(frame.values, (self.seed, true), ground, sizes);
            return self
                .law
                .variance
                .max((LOCAL_TRUST * quantile(sizes, 0.5) / MAD_OF_NORMAL as f32).powi(2));
        }
        // On a star or a ridge the light is above the ground, and its noise with it. A track lights
        // at most half of the neighbours.
        let light =
            quantile(&mut ALL_WAYS.map(|way| self.excess(moved(self.seed, way)).max(0.0)), 0.45);
        self.law.variance + (noise.variance(ground + light) - variance).max(0.0)
    }

    /// Whether any neighbour is about as low as beside a hit. It spares most stars the closer look.
    fn may_be_sharp(&self) -> bool {
        AXES.iter().any(|&(down, right)| {
            let before = self.excess(moved(self.seed, (-down, -right)));
            let least = least_beyond(self.frame.optics.usual_spill, self.height, before);
            self.excess(moved(self.seed, (down, right))) < least + self.law.variance.sqrt()
        })
    }

    /// How far a pixel lies from the candidate's ground, on its side. NaN if it is missing. The
    /// pixel's own ground would not do: on a star's wing a median equals the wing.
    #[inline(always)]
    pub fn excess(&self, place: Place) -> f32 {
        let Frame { values, inside, .. } = self.frame;
        if inside.contains(place) {
            self.sign * (values[place] - self.ground_at(place))
        } else {
            f32::NAN
        }
    }

    /// [`Self::lit`] for a pixel nearby, which in a mosaic may be of a noisier colour.
    pub fn lit_at(&self, place: Place) -> f32 {
        let variance =
            if self.frame.inside.contains(place) { self.floor_at(place).variance } else { 0.0 };
        self.lit * (variance / self.floor.variance).max(1.0).sqrt()
    }

    /// In a mosaic, a pixel nearby has the ground and the noise of its own colour.
    #[inline]
    pub fn floor_at(&self, place: Place) -> Floor<'b> {
        if self.frame.period == 1 {
            return self.floor;
        }
        let noise = (self.frame.noise_at)(place);
        let ground = self.ground_at(place);
        let variance = noise.variance(ground);
        Floor {
            noise,
            ground,
            variance,
            deviation: (self.law.variance * (variance / self.floor.variance)).sqrt(),
        }
    }

    /// The ground of a pixel's colour at the candidate.
    #[inline(always)]
    fn ground_at(&self, (row, col): Place) -> f32 {
        let Frame { ground, period, .. } = *self.frame;
        let same_colour = |at: usize, seed: usize| seed - seed % period + at % period;
        match period {
            1 => self.floor.ground,
            _ => ground[(same_colour(row, self.seed.0), same_colour(col, self.seed.1))],
        }
    }

    /// The pixel `steps` from `start` in a direction, as [`Self::excess`] sees it.
    #[inline(always)]
    pub fn along(&self, start: Place, (down, right): (isize, isize), steps: isize) -> f32 {
        self.excess(moved(start, (steps * down, steps * right)))
    }
}
