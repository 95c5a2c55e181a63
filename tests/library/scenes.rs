//! Made-up frames whose truth is known, and measures of what a repair did to them.

use ar2d::{Grid, Plane, Report, RestoreOptions, Restorer};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson, StandardNormal};

use crate::places;

pub type Place = (usize, usize);

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn counts(&mut self, light: &Plane) -> Plane {
        light.map(|&mean| Poisson::new(mean).unwrap().sample(&mut self.0))
    }

    /// One place in each square of this side, so that no two touch.
    pub fn scatter(&mut self, plane: &Plane, side: usize) -> Vec<Place> {
        let corners =
            places(plane).filter(|&(row, col)| row % side == side - 1 && col % side == side - 1);
        let mut back = || self.0.random_range(3..side - 3);
        corners.map(|(row, col)| (row - back(), col - back())).collect()
    }

    /// Gaussian stars of 1,000 to 200,000 photons on a sky of 200, with these widths down and
    /// across.
    pub fn stars(&mut self, side: usize, count: usize, fwhm: [f64; 2]) -> Plane {
        let mut light = Plane::from_fn(side, side, |_, _| SKY);
        for _ in 0..count {
            let centre = [0, 1].map(|_| self.between(0.0, side as f64));
            add_star(&mut light, centre, fwhm, 10_f64.powf(self.between(3.0, 5.3)));
        }
        light
    }
}

pub const SKY: f64 = 200.0;

/// Adds a Gaussian, integrated over each pixel.
pub fn add_star(light: &mut Plane, centre: [f64; 2], fwhm: [f64; 2], flux: f64) {
    let below =
        |at: usize, axis: usize| libm::erf((at as f64 - centre[axis]) * 1.665 / fwhm[axis]) / 2.0;
    let shares = |axis, length| {
        (0..length).map(|at| below(at + 1, axis) - below(at, axis)).collect::<Vec<_>>()
    };
    let down = shares(0, light.rows());
    let across = shares(1, light.cols());
    for row in (0..light.rows()).filter(|&row| down[row] > 0.0) {
        (0..light.cols()).for_each(|col| light[(row, col)] += flux * down[row] * across[col]);
    }
}

pub fn raised(plane: &Plane, hits: &[Place], amount: f64) -> Plane {
    let mut plane = plane.clone();
    hits.iter().for_each(|&place| plane[place] += amount);
    plane
}

pub struct Repair {
    pub plane: Plane,
    pub mask: Grid<bool>,
    pub report: Report,
}

impl Repair {
    pub fn of(plane: &Plane) -> Self {
        Self::with(plane, &RestoreOptions::default())
    }

    pub fn with(plane: &Plane, options: &RestoreOptions) -> Self {
        let mut restored = plane.clone();
        let mut mask = plane.map(|_| false);
        let restorer = Restorer::new(options).mask((&mut mask).into());
        let report = restorer.run(&plane.into(), &mut (&mut restored).into()).unwrap();
        Self { plane: restored, mask, report }
    }

    pub fn share_found(&self, hits: &[Place]) -> f64 {
        hits.iter().filter(|&&place| self.mask[place]).count() as f64 / hits.len() as f64
    }

    /// How many other pixels changed.
    pub fn beyond(&self, hits: &[Place]) -> usize {
        places(&self.plane).filter(|place| self.mask[*place] && !hits.contains(place)).count()
    }
}
