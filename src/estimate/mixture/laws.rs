//! The laws of the innovations and of the outliers, and their refits.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Beta, Gamma, StandardNormal};

use crate::robust::{mad, median};

/// The degrees of freedom that the innovations may have. The last is as good as normal.
const DEGREES: [f64; 6] = [3.0, 4.0, 6.0, 10.0, 30.0, 300.0];
/// An error differs from a good value by about this many innovation scales, or the two could not
/// be told apart.
const SEPARATION: f64 = 3.0;
const MOST_RATE: f64 = 0.45;
/// Fewer errors than this say nothing of their law.
const FEWEST_ERRORS: usize = 9;

/// Student's law.
pub(super) struct Innovations {
    pub scale: f64,
    least_scale: f64,
    /// An index into [`DEGREES`].
    tails: usize,
}

impl Innovations {
    pub fn new(scale: f64, least_scale: f64) -> Self {
        Self { scale, least_scale, tails: 3 }
    }

    pub fn deviation(&self) -> f64 {
        self.scale * (DEGREES[self.tails] / (DEGREES[self.tails] - 2.0)).sqrt()
    }

    /// Refits the scale and, if `tries_tails`, weighs the degrees of freedom against a neighbouring
    /// value.
    pub fn update(&mut self, innovations: &[f64], tries_tails: bool, random: &mut ChaCha8Rng) {
        self.scale = self.scale_for(innovations, self.tails, 1);
        let other = if random.random() { self.tails + 1 } else { self.tails.wrapping_sub(1) };
        if tries_tails && other < DEGREES.len() {
            let [current, rival] =
                [self.tails, other].map(|tails| (self.scale_for(innovations, tails, 3), tails));
            let gain = log_likelihood(innovations, rival) - log_likelihood(innovations, current);
            (self.scale, self.tails) =
                if random.random::<f64>() < libm::exp(gain) { rival } else { current };
        }
    }

    fn scale_for(&self, innovations: &[f64], tails: usize, steps: usize) -> f64 {
        let step = |variance: f64, _| {
            let terms =
                innovations.iter().map(|e| (1.0 / (DEGREES[tails] * variance + e * e), e * e));
            let (weights, squares) = terms.fold((0.0, 0.0), |sums, (weight, square)| {
                (sums.0 + weight, sums.1 + weight * square)
            });
            (squares / weights).max(self.least_scale * self.least_scale)
        };
        (0..steps).fold(self.scale * self.scale, step).sqrt()
    }

    /// Draws the precision of an innovation: Student's are normal ones with a scale of their own.
    pub fn weigher(&self) -> impl Fn(f64, &mut ChaCha8Rng) -> f64 + use<> {
        let law = Gamma::new((DEGREES[self.tails] + 1.0) / 2.0, 2.0);
        let floor = DEGREES[self.tails] * self.scale.powi(2);
        move |innovation, random| {
            law.map_or(1.0, |law| random.sample(law)) / (floor + innovation * innovation)
        }
    }
}

fn log_likelihood(innovations: &[f64], (scale, tails): (f64, usize)) -> f64 {
    let degrees = DEGREES[tails];
    let constant = libm::lgamma((degrees + 1.0) / 2.0)
        - libm::lgamma(degrees / 2.0)
        - libm::log(scale * degrees.sqrt());
    let sharpness = 1.0 / (degrees * scale * scale);
    let product = |some: &[f64]| some.iter().map(|e| 1.0 + sharpness * e * e).product::<f64>();
    let logs: f64 = innovations.chunks(4).map(|some| libm::log(product(some))).sum();
    innovations.len() as f64 * constant - (degrees + 1.0) / 2.0 * logs
}

/// A share of the cells has an error added, from Student's law with eight degrees of freedom.
pub(super) struct Spoiling {
    rate: f64,
    centre: f64,
    width: f64,
}

impl Spoiling {
    pub fn new(scale: f64) -> Self {
        Self { rate: 0.1, centre: 0.0, width: 5.0 * scale }
    }

    /// The probability that a value is wrong which lies `excess` above a true one's mean, of this
    /// variance.
    #[inline]
    pub fn p_outlier(&self, excess: f64, variance: f64) -> f64 {
        /// Student's density at its centre, over the normal one.
        const PEAK: f64 = 0.969;
        let wide = variance + self.width * self.width;
        let base = 1.0 / (1.0 + (excess - self.centre).powi(2) / (8.0 * wide));
        let wrong =
            self.rate * PEAK * base.powi(4) * (base * variance / wide).sqrt() + f64::MIN_POSITIVE;
        wrong / (wrong + (1.0 - self.rate) * libm::exp(-0.5 * excess * excess / variance))
    }

    /// Draws how far the true value of a wrong cell lies above its mean.
    pub fn draw_truth(&self, excess: f64, variance: f64, random: &mut ChaCha8Rng) -> f64 {
        let off = excess - self.centre;
        let share = variance / (variance + (self.width * self.width).max(off * off / 9.0));
        share * off + (variance * (1.0 - share)).sqrt() * random.sample::<f64, _>(StandardNormal)
    }

    pub fn update(
        &mut self,
        mut errors: Vec<f64>,
        observed: usize,
        scale: f64,
        random: &mut ChaCha8Rng,
    ) {
        // Jeffreys' prior lets the rate of a clean field come near zero, and leave it again.
        let law = Beta::new(errors.len() as f64 + 0.5, (observed - errors.len()) as f64 + 0.5);
        self.rate = law.map_or(self.rate, |law| random.sample(law)).clamp(1e-6, MOST_RATE);
        if errors.len() >= FEWEST_ERRORS {
            self.centre = median(&mut errors);
            errors.iter_mut().for_each(|error| *error -= self.centre);
            self.width = 0.95 * mad(&errors);
        }
        self.width = self.width.max(
            ((SEPARATION * scale).powi(2) - self.centre.powi(2)).max(0.25 * scale * scale).sqrt(),
        );
    }
}
