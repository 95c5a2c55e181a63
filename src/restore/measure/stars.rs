//! Finding the stars of a frame, with their positions and their widths.

use crate::grid::{Grid, Place, moved};

/// A star's peak lies this many deviations above the background.
const LEAST_HEIGHT: f32 = 5.0;
/// Along each axis, its brighter neighbour holds this share of the peak. A hot pixel's does not.
const LEAST_SPILL: f32 = 0.15;
/// Its long axis is at most this many times its short one.
const MOST_ELONGATION: f32 = 2.0;
/// Only the brightest are kept, and none nearer than this to a brighter one.
const MOST_STARS: usize = 100;
const LEAST_DISTANCE: f32 = 6.0;
/// A shape is measured this far around a peak, under a Gaussian window of this width.
pub(crate) const SHAPE_REACH: usize = 7;
const WINDOW_SIGMA: f32 = 2.5;
const FWHM_PER_SIGMA: f32 = 2.355;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Star {
    /// The row and the column of its centre.
    pub centre: [f32; 2],
    /// Within the window.
    pub flux: f32,
    /// The geometric mean of its widths.
    pub fwhm: f32,
    /// Its long axis over its short one.
    pub elongation: f32,
}

/// The centroid and the second moments of the light around a peak, under a Gaussian window, as
/// Source Extractor measures them (Bertin and Arnouts, 1996). `light` is asked for the pixels within
/// [`SHAPE_REACH`].
pub(crate) fn shape_at(light: impl Fn(Place) -> f32, peak: Place) -> Option<Star> {
    let reach = SHAPE_REACH as isize;
    let steps =
        || (-reach..=reach).flat_map(|down| (-reach..=reach).map(move |right| (down, right)));
    let values: Vec<_> = steps().map(|step| light(moved(peak, step))).collect();
    let (mut centre, mut star) = ([0.0_f32; 2], None);
    for _ in 0..5 {
        let taps = centre.map(|at| {
            let tap = |step| libm::expf(-0.5 * ((step as f32 - at) / WINDOW_SIGMA).powi(2));
            (-reach..=reach).map(tap).collect::<Vec<_>>()
        });
        let [mut flux, mut y, mut x, mut yy, mut xx, mut xy] = [0.0; 6];
        for ((down, right), value) in steps().zip(&values).filter(|(_, value)| !value.is_nan()) {
            let weight =
                value * taps[0][(down + reach) as usize] * taps[1][(right + reach) as usize];
            let (down, right) = (down as f32 - centre[0], right as f32 - centre[1]);
            (flux, y, x) = (flux + weight, y + weight * down, x + weight * right);
            (yy, xx, xy) = (
                yy + weight * down * down,
                xx + weight * right * right,
                xy + weight * down * right,
            );
        }
        let [y, x, yy, xx, xy] = [y, x, yy, xx, xy].map(|sum| sum / flux);
        let (yy, xx, xy) = (yy - y * y, xx - x * x, xy - y * x);
        // The window halves each step towards the centre, or more.
        centre = [centre[0] + 1.5 * y, centre[1] + 1.5 * x];
        if !(flux > 0.0 && centre.iter().all(|at| at.abs() < 4.0)) {
            return None;
        }
        // The precisions of a Gaussian and of its window add up.
        let width = |variance: f32| {
            let precision = 1.0 / variance.max(0.05) - WINDOW_SIGMA.powi(-2);
            FWHM_PER_SIGMA / precision.max(0.01).sqrt()
        };
        let apart = ((yy - xx).powi(2) + 4.0 * xy * xy).sqrt();
        let [long, short] = [yy + xx + apart, yy + xx - apart].map(|twice| width(twice / 2.0));
        let centre = [peak.0 as f32 + centre[0], peak.1 as f32 + centre[1]];
        star = Some(Star { centre, flux, fwhm: (long * short).sqrt(), elongation: long / short });
    }
    star
}

/// The brightest stars first. `excess` is the frame less its background, in deviations of the noise,
/// and only peaks at which `counts` holds are looked at.
pub(crate) fn find(excess: &Grid<f32>, counts: impl Fn(Place) -> bool) -> Vec<Star> {
    let is_inside = |at: usize, length: usize| at >= SHAPE_REACH && at + SHAPE_REACH < length;
    // The light of the four neighbours, which a hit does not raise as it does its own pixel.
    let light_beside = |peak: Place| {
        let at = |step| excess[moved(peak, step)];
        let least = (LEAST_SPILL * excess[peak]).max(1.5);
        let is_peak = excess.around(peak.0, peak.1).all(|near| excess[near] <= excess[peak]);
        let spills = at((-1, 0)).max(at((1, 0))) > least && at((0, -1)).max(at((0, 1))) > least;
        (is_peak && spills).then(|| excess.beside(peak).map(|near| excess[near]).sum::<f32>())
    };
    let mut peaks: Vec<_> = excess
        .places_where(|&height| height > LEAST_HEIGHT)
        .filter(|&(row, col)| is_inside(row, excess.rows()) && is_inside(col, excess.cols()))
        .filter_map(|peak| Some((light_beside(peak)?, peak)))
        .filter(|&(_, peak)| counts(peak))
        .collect();
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut stars: Vec<Star> = Vec::new();
    for &(_, peak) in peaks.iter().take(2 * MOST_STARS) {
        let Some(star) = shape_at(|place| excess[place], peak) else { continue };
        let is_apart = |other: &Star| {
            (other.centre[0] - star.centre[0]).hypot(other.centre[1] - star.centre[1])
                > LEAST_DISTANCE
        };
        if star.elongation < MOST_ELONGATION
            && stars.len() < MOST_STARS
            && stars.iter().all(is_apart)
        {
            stars.push(star);
        }
    }
    stars
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gaussian_gives_its_centre_and_width_and_a_hot_pixel_is_no_star() {
        let mut frame = Grid::from_fn(40, 40, |row, col| {
            let square = (row as f32 - 15.3).powi(2) + (col as f32 - 20.6).powi(2);
            100.0 * (-0.5 * square * (FWHM_PER_SIGMA / 3.0).powi(2)).exp()
        });
        frame[(30, 10)] = 500.0;
        let [star] = find(&frame, |_| true)[..] else { panic!("there is one star") };
        assert!((star.centre[0] - 15.3).abs() < 0.02 && (star.centre[1] - 20.6).abs() < 0.02);
        assert!((star.fwhm - 3.0).abs() < 0.05 && star.elongation < 1.02, "{star:?}");
    }
}
