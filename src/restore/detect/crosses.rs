//! Hot pixels that demosaicing has spread into a cross, with a fringe of colour around it.
//!
//! A point of light gives its diagonal neighbours the square of the share that it gives the nearest
//! ones. Interpolation between pixels of one colour gives them nothing.

use super::candidates::{self, AXES, DIAGONALS};
use crate::grid::pixels::LUMA;
use crate::grid::{Grid, Place, distance, moved};
use crate::restore::options::Outliers;
use crate::restore::tile::Area;
use crate::robust::quantile;
use crate::simd::Level;

/// A point stands this share of the range, and this many deviations of the noise, above its
/// surroundings.
const LEAST_HEIGHT: f32 = 0.06;
const NOISE_SIGMAS: f32 = 8.0;
/// In a soft picture, at most this share of the pixels differs that much from its nearest
/// neighbours.
const MOST_FINE_DETAIL: f32 = 0.001;
/// Two to four pixels away, nothing departs from a plane by more than this share of its height.
const CALM_SHARE: f32 = 0.25;
/// The shares of its height that each arm of a cross has, and that they have on average.
const ARM: std::ops::Range<f32> = 0.03..0.8;
const MEAN_ARM: std::ops::Range<f32> = 0.18..0.65;
/// The fringe reaches this far, where a channel is off by this share of the cross's largest error.
pub(in crate::restore) const FRINGE_REACH: usize = 3;
const FRINGE_SHARE: f32 = 0.12;

/// The brightness of a tile or of the sample.
pub(in crate::restore) struct Brightness<'a> {
    pub values: &'a Grid<f32>,
    pub ground: &'a Grid<f32>,
    pub inside: &'a Area,
    pub deviation: f32,
}

/// The brightness of one or three channels, as JPEG stores it at full resolution.
pub(in crate::restore) fn brightness(channels: &[&Grid<f32>]) -> Grid<f32> {
    let [red, green, blue] = channels[..] else { return channels[0].clone() };
    let mut sum = red.zip(green, |red, green| LUMA[0] * red + LUMA[1] * green);
    sum.values_mut().iter_mut().zip(blue.values()).for_each(|(sum, blue)| *sum += LUMA[2] * blue);
    sum
}

impl Brightness<'_> {
    /// Whether the picture has so little fine detail, and so few stars, that a cross is none of
    /// that.
    pub fn is_soft(&self, level: Level, residual: &Grid<f32>) -> bool {
        let fine = residual
            .values()
            .iter()
            .filter(|residual| residual.abs() > self.least_height())
            .count();
        if fine as f32 > MOST_FINE_DETAIL * residual.values().len() as f32 {
            return false;
        }
        let (crosses, others): (Vec<_>, Vec<_>) =
            self.points(level, self.inside, 1.0).partition(|point| point.1);
        others.len() <= (2 * crosses.len()).max(2 + self.values.values().len() / 50_000)
    }

    fn least_height(&self) -> f32 {
        LEAST_HEIGHT.max(NOISE_SIGMAS * self.deviation)
    }

    pub fn crosses(&self, level: Level, area: &Area, sensitivity: f32) -> Vec<Place> {
        self.points(level, area, sensitivity).filter(|point| point.1).map(|point| point.0).collect()
    }

    /// The bright points in calm places, each with whether it is a cross. Single pixels are left
    /// out.
    fn points(
        &self,
        level: Level,
        area: &Area,
        sensitivity: f32,
    ) -> impl Iterator<Item = (Place, bool)> {
        let least = self.least_height() / sensitivity.sqrt();
        let places = candidates::find(
            level,
            (self.values, self.ground),
            area,
            (least, ARM.end),
            Outliers::Bright,
        );
        places.into_iter().filter_map(|place| Some((place, self.is_cross(place)?)))
    }

    fn is_cross(&self, centre: Place) -> Option<bool> {
        let has_room =
            [(-4, -4), (4, 4)].iter().all(|&way| self.inside.contains(moved(centre, way)));
        let height = self.values[centre] - self.ground[centre];
        let share = |way| (self.values[moved(centre, way)] - self.ground[centre]) / height;
        let is_peak = has_room && AXES.iter().chain(&DIAGONALS).all(|&way| share(way) < 1.0);
        let far = (0..40)
            .map(|index| (index / 9 - 4, index % 9 - 4))
            .filter(|&(down, right): &(isize, isize)| down.abs().max(right.abs()) > 1);
        if !is_peak
            || !far
                .map(|(down, right)| share((down, right)) + share((-down, -right)))
                .all(|sum| sum.abs() < 2.0 * CALM_SHARE)
        {
            return None;
        }
        let [arm, diagonal] =
            [AXES, DIAGONALS].map(|ways| ways.map(share).iter().sum::<f32>() / 4.0);
        let is_cross = AXES.iter().all(|&way| ARM.contains(&share(way)))
            && MEAN_ARM.contains(&arm)
            && diagonal < 0.5 * arm * arm + 0.02;
        (arm > 0.5 * MEAN_ARM.start).then_some(is_cross)
    }
}

/// The pixels of a cross and of its fringe.
pub(in crate::restore) fn footprint(
    channels: &[&Grid<f32>],
    inside: &Area,
    centre: Place,
) -> Vec<Place> {
    let errors = |values: &&Grid<f32>| {
        let ring = inside
            .around(centre, FRINGE_REACH + 1)
            .places()
            .filter(|&place| distance(place, centre) > FRINGE_REACH);
        let ground = quantile(&mut ring.map(|place| values[place]).collect::<Vec<_>>(), 0.5);
        inside
            .around(centre, FRINGE_REACH)
            .places()
            .map(|place| (values[place] - ground).abs())
            .collect::<Vec<_>>()
    };
    let larger = |a: Vec<f32>, b: Vec<f32>| a.iter().zip(b).map(|(a, b)| a.max(b)).collect();
    let errors = channels.iter().map(errors).reduce(larger).unwrap_or_default();
    let least = FRINGE_SHARE * errors.iter().fold(0.0, |most: f32, &error| most.max(error));
    let places = inside.around(centre, FRINGE_REACH).places().zip(errors);
    places
        .filter(|&(place, error)| distance(place, centre) <= 1 || error > least)
        .map(|(place, _)| place)
        .collect()
}
