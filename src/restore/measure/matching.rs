//! Matching one exposure to another: its offset, its gain and its sky, if they show one scene.

use super::background;
use super::registration::{self, Offset, correlation};
use super::sample::PageSample;
use super::stars::{self, SHAPE_REACH, Star};
use super::thumbnail::Thumbnail;
use crate::grid::pixels::Shape;
use crate::grid::{Grid, places};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;
use crate::simd::Level;

/// Unrelated scenes confirm up to half of each other's structure by chance.
const LEAST_AGREEMENT: f32 = 0.55;
/// Exposures count as aligned within this many pixels.
pub(crate) const ALIGNED: f64 = 0.5;
/// They can be compared pixel by pixel while they are within this many after a whole shift.
const COMPARABLE: f64 = 0.75;
/// Fewer round spots than this may be the alpha hits of a dark.
const FEWEST_STARS_OF_SKY: usize = 60;
/// A blank frame shows structure in less than the first of these shares of its area, and one that is
/// blank but for a wide mark in less than the second.
const BLANK_SHARE: f32 = 0.01;
const MARKED_SHARE: f32 = 0.25;
/// The sides of the central squares that are kept for correlations.
const COARSE_SIDE: usize = 512;
const FINE_SIDE: usize = 192;

/// What is kept of an exposure to match others to it.
pub(crate) struct Fingerprint {
    shape: Shape,
    thumbnails: Vec<Thumbnail>,
    /// With centres that count from that of the page, and fluxes in the data's units.
    stars: Vec<Star>,
    /// The structure at a half, a quarter and an eighth of the size, without hits.
    pyramid: Vec<Grid<f32>>,
    /// The finest structure, which holds the detector's pattern.
    fine: Grid<f32>,
}

/// The factor and the offset for each channel.
pub(crate) type Linear = Vec<(f64, f64)>;

/// How another exposure goes with this one.
#[derive(Clone)]
pub(crate) struct Match {
    /// What brings it to this one's gain and sky.
    pub linear: Linear,
    pub offset: Offset,
    /// That of this exposure's stars, if the other shows them too.
    pub fwhm: Option<f32>,
    /// Whether the detector's pattern outweighs the scene that has moved, as in tomography.
    is_pattern_fixed: bool,
    shape: Shape,
}

/// The mean of the channels less its background, in deviations of the noise; and that deviation.
pub(crate) fn excess_of(sample: &PageSample) -> (Grid<f32>, f32) {
    let (rows, cols) = sample.planes[0].shape();
    let level =
        sample.planes[0].values().iter().copied().find(|value| value.is_finite()).unwrap_or(0.0);
    let mut grey = Grid::filled(rows, cols, 0.0);
    for plane in &sample.planes {
        for (sum, value) in grey.values_mut().iter_mut().zip(plane.values()) {
            *sum += if value.is_finite() { (value - level) as f32 } else { f32::NAN };
        }
    }
    // Pixels six apart have the same colour in either mosaic.
    let mut excess =
        grey.zip(&background::median(Level::new(), &grey, 6), |value, around| value - around);
    let some = excess.values().iter().step_by(37).filter(|value| value.is_finite());
    let mut sizes: Vec<_> = some.map(|value| value.abs()).collect();
    // Among faint counts, most pixels equal their background.
    let deviations =
        [quantile(&mut sizes, 0.5) / MAD_OF_NORMAL as f32, quantile(&mut sizes, 0.99), 1.0];
    let deviation = deviations.into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
    excess.values_mut().iter_mut().for_each(|value| *value /= deviation);
    (excess, deviation / sample.planes.len() as f32)
}

impl Fingerprint {
    pub fn new(sample: &PageSample, shape: Shape) -> Self {
        let (excess, deviation) = excess_of(sample);
        let mut stars = stars::find(&excess, |peak| sample.is_whole_around(peak, SHAPE_REACH));
        let lines = [&sample.lattice.rows, &sample.lattice.cols];
        for star in &mut stars {
            star.flux *= deviation;
            for (axis, length) in [shape.rows, shape.cols].into_iter().enumerate() {
                let (at, side) = (star.centre[axis], lines[axis][0].len());
                let strip = (at as usize / side).min(lines[axis].len() - 1);
                let in_page = at + (lines[axis][strip].start - strip * side) as f32;
                star.centre[axis] = in_page - (length - 1) as f32 / 2.0;
            }
        }
        let central = |side: usize, limit: f32| {
            let (rows, cols) = (side.min(excess.rows()), side.min(excess.cols()));
            let (top, left) = ((excess.rows() - rows) / 2, (excess.cols() - cols) / 2);
            let part = excess.crop(top, left, rows, cols);
            part.map(|value| if value.is_nan() { 0.0 } else { value.clamp(-limit, limit) })
        };
        let mut pyramid = vec![halved_without_hits(&central(COARSE_SIDE, 30.0))];
        for level in 0..2 {
            pyramid.push(pyramid[level].halved_whole());
        }
        Self {
            shape,
            thumbnails: sample.planes.iter().map(Thumbnail::new).collect(),
            stars,
            pyramid,
            fine: fine_structure(&central(FINE_SIDE, f32::MAX / 8.0)),
        }
    }

    /// `None` if the other shows another scene.
    pub fn matching(&self, other: &Self) -> Option<Match> {
        let pairs = || self.thumbnails.iter().zip(&other.thumbnails);
        let mut found = Match::in_place(Vec::new(), self.shape);
        let mut gain = 1.0;
        if let Some((offset, shared)) = registration::by_stars(&self.stars, &other.stars) {
            let median = |of: fn(&[&Star; 2]) -> f32| {
                quantile(&mut shared.iter().map(of).collect::<Vec<_>>(), 0.5)
            };
            (found.offset, found.fwhm) = (offset, Some(median(|pair| pair[0].fwhm)));
            gain = median(|pair| pair[0].flux / pair[1].flux).into();
        } else if let Some(shift) = registration::by_correlation(&self.pyramid, &other.pyramid) {
            let [row, col] = shift.map(|half| 2.0 * f64::from(half));
            found.offset = Offset { row, col, degrees: 0.0 };
            let at = |shift| correlation(&self.fine, &other.fine, shift);
            found.is_pattern_fixed =
                at((0, 0)) > 0.05 + at((row.round() as isize, col.round() as isize)).max(0.0);
        }
        if found.is_pattern_fixed || found.largest_shift() <= COMPARABLE {
            let agreements =
                pairs().flat_map(|(this, other)| [this.agreement(other), other.agreement(this)]);
            let agrees =
                agreements.flatten().reduce(f32::max).is_none_or(|best| best > LEAST_AGREEMENT);
            if !agrees && found.fwhm.is_none() {
                return None;
            }
            // Thumbnails see only the wings of stars, which the seeing changes.
            if found.fwhm.is_none() {
                found.linear = pairs().map(|(this, other)| this.linear(other)).collect();
                return Some(found);
            }
        }
        found.linear = self.with_gain(other, gain);
        Some(found)
    }

    fn with_gain(&self, other: &Self, gain: f64) -> Linear {
        let pairs = self.thumbnails.iter().zip(&other.thumbnails);
        pairs.map(|(this, other)| (gain, this.sky - gain * other.sky)).collect()
    }

    /// The same for frames that the user has put in one stack. Darks have no scene to share: all that
    /// they show is a few hits, and perhaps a trail or a leak of light in one of them.
    pub fn matching_in_stack(&self, other: &Self) -> Option<Match> {
        let shows_less_than = |frame: &Self, share: f32| {
            frame.stars.len() < FEWEST_STARS_OF_SKY
                && frame.thumbnails.iter().all(|channel| channel.structured_share() < share)
        };
        self.matching(other).or_else(|| {
            let are_blank = [(self, other), (other, self)].into_iter().any(|(blank, marked)| {
                shows_less_than(blank, BLANK_SHARE) && shows_less_than(marked, MARKED_SHARE)
            });
            are_blank.then(|| Match::in_place(self.with_gain(other, 1.0), self.shape))
        })
    }
}

impl Match {
    fn in_place(linear: Linear, shape: Shape) -> Self {
        Self { linear, offset: Offset::default(), fwhm: None, is_pattern_fixed: false, shape }
    }

    /// That of any pixel, by the shift and the rotation together.
    pub fn largest_shift(&self) -> f64 {
        self.offset.row.hypot(self.offset.col) + self.turn()
    }

    /// A few stars give the rotation only roughly, so a slight one does not count.
    fn turn(&self) -> f64 {
        (self.offset.turn_at_corner(self.shape.rows, self.shape.cols) - ALIGNED).max(0.0)
    }

    /// The shift by whole periods of the mosaic that brings the other exposure onto this one. `None`
    /// if none comes near enough, so that a comparison would take stars for hits.
    pub fn whole_shift(&self, period: usize) -> Option<(isize, isize)> {
        if self.is_pattern_fixed || self.largest_shift() <= COMPARABLE {
            return Some((0, 0));
        }
        let Offset { row, col, .. } = self.offset;
        let [down, right] = [row, col].map(|shift| (shift / period as f64).round() * period as f64);
        let left = (row - down).hypot(col - right) + self.turn();
        (left <= COMPARABLE).then_some((down as isize, right as isize))
    }
}

/// The median of each square of two by two, which a lone hit does not move.
fn halved_without_hits(plane: &Grid<f32>) -> Grid<f32> {
    Grid::from_fn(plane.rows() / 2, plane.cols() / 2, |row, col| {
        let at = |down, right| plane[(2 * row + down, 2 * col + right)];
        let (low, high) = background::middle_two(at(0, 0), at(0, 1), at(1, 0), at(1, 1));
        (low + high) / 2.0
    })
}

/// The mixed second difference, bounded so that hits do not outweigh the other pixels.
fn fine_structure(plane: &Grid<f32>) -> Grid<f32> {
    let mut fine = plane.map(|_| 0.0);
    for (row, col) in places(plane.rows().saturating_sub(1), plane.cols().saturating_sub(1)) {
        let across = |row| plane[(row, col)] - plane[(row, col + 1)];
        fine[(row, col)] = (across(row) - across(row + 1)).clamp(-6.0, 6.0);
    }
    fine
}
