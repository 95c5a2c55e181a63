//! Rejecting from a stack whatever the other exposures do not show, at any width: the blobs of a
//! thick CCD, a satellite's trail, a passer-by. It is hysteresis thresholding of the difference.

use nalgebra::{Matrix4, Vector4};

use super::classifier::Findings;
use super::exposures::{CELL, Comparison};
use crate::grid::{Grid, Place, distance, moved};
use crate::restore::geometry::Area;
use crate::restore::measure::levels::Levels;
use crate::restore::measure::stars::{self, SHAPE_REACH};
use crate::restore::recipe::Rejection;
use crate::robust::loss::{MAD_OF_NORMAL, bisquare_weight};
use crate::robust::quantile;

/// A rejected area has a pixel that departs by the first of these many deviations, and takes in its
/// neighbours that depart by the second.
const SEED_SIGMAS: f32 = 4.8;
const SKIRT_SIGMAS: f32 = 2.0;
/// A faint, wide one shows when the median of 25 pixels departs by this many of theirs.
const WIDE_SIGMAS: f32 = 2.0;
/// By how much of its light a source may change between exposures: a star, which the seeing can
/// widen, and anything else.
const STAR_CHANGE: f32 = 1.0;
const OTHER_CHANGE: f32 = 0.1;
/// On stars of at least this FWHM, a spike is a hit from a smaller change on. The pixels to both of its
/// sides depart by less than this share of it.
const WELL_SAMPLED: f32 = 2.2;
const SPIKE_CHANGE: f32 = 0.25;
const SPIKE_RIM: f32 = 0.3;
/// Worse seeing can put this share of a star's peak into its wings, one FWHM away.
const WING_SHARE: f32 = 0.2;
/// An area of this many pixels also has wings under the noise, so its rim goes with it.
const FEWEST_WITH_WINGS: usize = 6;
/// A point source has the stars' width, and is round, within this factor and what its noise adds.
const PSF_TOLERANCE: f32 = 1.3;
/// Further than this many widths from its peak, nothing passes this share of it.
const PSF_REACH: f32 = 3.0;
const FAINT_SHARE: f32 = 0.25;

/// The smooth part of the difference between exposures: a plane for the sky, and a share of the scene
/// for the gain. An object that covers a third of a tile does not move it.
struct Trend {
    coefficients: Vector4<f64>,
    /// How far the sky strays from it, as under clouds.
    scatter: f32,
}

impl Trend {
    fn terms(comparison: &Comparison, place: Place) -> Vector4<f64> {
        let scene = comparison.background[place] - comparison.drift[place];
        Vector4::new(1.0, place.0 as f64 / 256.0, place.1 as f64 / 256.0, scene.into())
    }

    /// By iteratively reweighted least squares, from the median.
    fn fit(comparison: &Comparison) -> Self {
        let Area { rows, cols } = &comparison.tile.layout.inside;
        let places = rows
            .clone()
            .step_by(CELL)
            .flat_map(|row| cols.clone().step_by(CELL).map(move |col| (row, col)));
        let points: Vec<_> = places
            .map(|place| (Self::terms(comparison, place), f64::from(comparison.drift[place])))
            .filter(|(terms, drift)| (terms[3] + drift).is_finite())
            .collect();
        let mut drifts: Vec<_> = points.iter().map(|&(_, drift)| drift as f32).collect();
        let level = quantile(&mut drifts, 0.5).into();
        let mut trend = Self { coefficients: Vector4::new(level, 0.0, 0.0, 0.0), scatter: 0.0 };
        for _ in 0..4 {
            let residual =
                |(terms, drift): &(Vector4<f64>, f64)| drift - terms.dot(&trend.coefficients);
            let mut sizes: Vec<_> =
                points.iter().map(|point| residual(point).abs() as f32).collect();
            let scatter = quantile(&mut sizes, 0.5) / MAD_OF_NORMAL as f32;
            let (mut normal, mut right) = (Matrix4::zeros(), Vector4::zeros());
            for point @ (terms, _) in &points {
                let weight = bisquare_weight(residual(point) / f64::from(scatter).max(1e-12));
                normal += terms * terms.transpose() * weight;
                right += terms * (weight * residual(point));
            }
            // The ridge keeps a flat scene, whose background is only noise, from explaining anything.
            normal += Matrix4::identity() * 1e-6;
            normal[(3, 3)] += 100.0 * points.len() as f64 * f64::from(scatter).powi(2);
            trend.coefficients +=
                normal.cholesky().map_or(Vector4::zeros(), |factor| factor.solve(&right));
            trend.scatter = scatter;
        }
        trend
    }
}

struct Rejecter<'a> {
    comparison: &'a Comparison<'a>,
    rejection: Rejection,
    trend: Trend,
    least_noise: f32,
    /// The level of the sky in the other exposures.
    sky: f32,
}

impl Rejecter<'_> {
    fn trend_at(&self, place: Place) -> f32 {
        let mut terms = Trend::terms(self.comparison, place);
        // A wide hit lifts the background, but not what the other exposures show.
        let others = self.comparison.values[place] - self.comparison.excess[place];
        terms[3] = terms[3].min(others.into());
        terms.dot(&self.trend.coefficients) as f32
    }

    fn departure(&self, place: Place) -> f32 {
        self.comparison.excess[place] - self.trend_at(place)
    }

    fn noise(&self, (row, col): Place) -> f32 {
        let measured = self.comparison.noise[(row / CELL, col / CELL)];
        measured.max(2.0 * self.trend.scatter).max(self.least_noise)
    }

    /// How far a good pixel may depart: by its noise, and by a share of the source that the others
    /// show there.
    fn tolerance(&self, place: Place, sigmas: f32, share: f32) -> f32 {
        let Comparison { tile, values, excess, .. } = self.comparison;
        let extremes = |reach: usize| {
            let near =
                tile.layout.inside.around(place, reach).places().map(|at| values[at] - excess[at]);
            near.fold((f32::MAX, f32::MIN), |(low, high), it| (low.min(it), high.max(it)))
        };
        let (noise, (low, high)) = (self.noise(place), extremes(1));
        let mut source = (high - self.sky).max(high - low);
        if let Some(fwhm) = self.rejection.fwhm {
            source =
                source.max(WING_SHARE * (extremes(fwhm.ceil().min(6.0) as usize).1 - self.sky));
        }
        // The highest of nine pixels lies above the sky by their noise alone.
        let source = (source - 3.0 * noise).max(0.0);
        sigmas * (noise * (noise + 0.02 * source)).sqrt() + share * source
    }

    fn departs(&self, place: Place, departure: f32, sigmas: f32) -> bool {
        let Comparison { tile, .. } = self.comparison;
        // Where the only other exposure is higher, it may hold the hit.
        let is_sought = tile.options.outliers.seeks(departure)
            && (departure > 0.0 || tile.source.others.len() > 1);
        if !(is_sought && departure.abs() > sigmas * self.noise(place)) {
            return false;
        }
        let share = match self.rejection.fwhm {
            Some(fwhm) if fwhm >= WELL_SAMPLED && self.is_spike(place, departure) => SPIKE_CHANGE,
            Some(_) => STAR_CHANGE,
            None => OTHER_CHANGE,
        };
        departure.abs() > self.tolerance(place, sigmas, share)
    }

    /// Whether a rise is one pixel wide along a row or a column, as no change of seeing or pointing is.
    fn is_spike(&self, place: Place, departure: f32) -> bool {
        let is_level = |step| self.departure(moved(place, step)).abs() < SPIKE_RIM * departure;
        let is_inside = self.comparison.values.beside(place).count() == 4;
        is_inside
            && self.comparison.tile.period() == 1
            && (is_level((0, -1)) && is_level((0, 1)) || is_level((-1, 0)) && is_level((1, 0)))
    }

    /// The pixels from which rejected areas grow, each with its sign.
    fn seeds(&self, area: &Area) -> Vec<(Place, f32)> {
        let Comparison { excess, drift, tile, .. } = self.comparison;
        let scale = 1.0 / (tile.options.sensitivity as f32).powf(0.25);
        let (seed_sigmas, wide_sigmas) = (scale * SEED_SIGMAS, scale * WIDE_SIGMAS);
        let mut seeds = Vec::new();
        for row in area.rows.clone() {
            for left in area.cols.clone().step_by(CELL) {
                // A quick test against the trend at one place rules out most of the tile.
                let cols = left..area.cols.end.min(left + CELL);
                let (trend, noise) = (self.trend_at((row, left)), 0.8 * self.noise((row, left)));
                let is_quiet = |plane: &Grid<f32>, sigmas: f32| {
                    let is_within = |value: &f32| (value - trend).abs() < sigmas * noise;
                    plane.row(row)[cols.clone()]
                        .iter()
                        .fold(true, |all, value| all & is_within(value))
                };
                if is_quiet(excess, seed_sigmas) && is_quiet(drift, wide_sigmas) {
                    continue;
                }
                for place in cols.map(|col| (row, col)) {
                    let (sharp, wide) =
                        (self.departure(place), drift[place] - self.trend_at(place));
                    if self.departs(place, sharp, seed_sigmas) {
                        seeds.push((place, sharp.signum()));
                    } else if !sharp.is_nan() && self.departs(place, wide, wide_sigmas) {
                        seeds.push((place, wide.signum()));
                    }
                }
            }
        }
        seeds
    }

    /// The pixels that are joined to a seed and depart its way.
    fn grown(&self, seed: Place, sign: f32, is_taken: &mut Grid<bool>) -> Vec<Place> {
        let Comparison { tile, drift, .. } = self.comparison;
        let (mut members, mut next) = (vec![seed], 0);
        while let Some(&member) = members.get(next) {
            for near in tile.layout.inside.around(member, tile.period().min(2)).places() {
                let joins = |departure: f32, sigmas| {
                    departure * sign > 0.0 && self.departs(near, departure, sigmas)
                };
                if !is_taken[near]
                    && (joins(self.departure(near), SKIRT_SIGMAS)
                        || joins(drift[near] - self.trend_at(near), 0.6 * WIDE_SIGMAS))
                {
                    is_taken[near] = true;
                    members.push(near);
                }
            }
            next += 1;
        }
        members
    }

    /// The peak of an area that has the shape of the frame's stars. The area may have grown along hits
    /// nearby, so those and its faint parts say nothing of its shape.
    fn point_source(&self, members: &[Place], is_hit: &Grid<bool>) -> Option<Place> {
        let fwhm = self.rejection.fwhm?;
        let others = || members.iter().copied().filter(|&member| !is_hit[member]);
        let peak = others().max_by(|a, b| self.departure(*a).total_cmp(&self.departure(*b)))?;
        let whole = Area::whole(self.comparison.values);
        let has_room =
            whole.around(peak, SHAPE_REACH).places().count() == (2 * SHAPE_REACH + 1).pow(2);
        let is_near = |place| distance(place, peak) as f32 <= PSF_REACH * fwhm + 2.0;
        let is_faint = |place| self.departure(place) < FAINT_SHARE * self.departure(peak);
        let is_compact = others().all(|member| is_near(member) || is_faint(member));
        let is_part_of_hit = is_hit.beside(peak).any(|near| is_hit[near]);
        if !has_room || !is_compact || is_part_of_hit || members.len() <= 2 {
            return None;
        }
        let light = |place| {
            let is_its_light = distance(place, peak) as f32 <= fwhm || members.contains(&place);
            if is_its_light && !is_hit[place] { self.departure(place) } else { f32::NAN }
        };
        let shape = stars::shape_at(light, peak)?;
        let tolerance = PSF_TOLERANCE + 4.0 * self.noise(peak) / self.departure(peak);
        let ratio = shape.fwhm / fwhm;
        (ratio.max(1.0 / ratio) < tolerance && shape.elongation < 1.15 * tolerance).then_some(peak)
    }
}

/// Adds the rejected pixels to the hits, each with what the other exposures show as its fill.
pub(super) fn reject(
    comparison: &Comparison,
    levels: &Levels,
    rejection: Rejection,
    area: &Area,
    found: &mut Findings,
) {
    let (Comparison { tile, values, background, drift, .. }, trend) =
        (comparison, Trend::fit(comparison));
    let places = tile.layout.inside.places().step_by(97);
    let mut skies: Vec<_> =
        places.map(|at| background[at] - drift[at]).filter(|sky| !sky.is_nan()).collect();
    let least_noise = (rejection.least_noise / levels.range) as f32;
    let rejecter =
        Rejecter { comparison, rejection, trend, least_noise, sky: quantile(&mut skies, 0.5) };
    let mut is_taken = found.is_hit.map(|_| false);
    for (seed, sign) in rejecter.seeds(area) {
        if std::mem::replace(&mut is_taken[seed], true) {
            continue;
        }
        let mut members = rejecter.grown(seed, sign, &mut is_taken);
        if members.iter().all(|&member| found.is_hit[member]) && members.len() < FEWEST_WITH_WINGS {
            continue;
        }
        if rejection.keeps_point_sources
            && sign > 0.0
            && let Some(peak) = rejecter.point_source(&members, &found.is_hit)
        {
            // What is fainter may be noise beside a hit. It stays too, but is not reported.
            let is_clear = rejecter.departs(peak, rejecter.departure(peak), SEED_SIGMAS);
            found.transients += u64::from(is_clear && tile.layout.core(0).contains(peak));
            continue;
        }
        if members.len() >= FEWEST_WITH_WINGS {
            let rim = members.iter().flat_map(|&member| values.beside(member));
            let rim: Vec<_> =
                rim.filter(|&near| !std::mem::replace(&mut is_taken[near], true)).collect();
            members.extend(rim);
        }
        for place in members.into_iter().filter(|&place| area.contains(place)) {
            let fill = values[place] - rejecter.departure(place);
            if fill.is_nan() {
                continue;
            }
            if !std::mem::replace(&mut found.is_hit[place], true) {
                found.hits.push(place);
            }
            found.probability[place] = 1.0;
            found.fills.push((place, fill));
        }
    }
}
