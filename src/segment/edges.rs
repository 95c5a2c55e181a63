//! Edges: ridges of the gradient, weighed by what the model's residuals say about the texture
//! around them.

use super::options::SegmentOptions;
use super::salience::{Gradient, salience};
use super::scene::{Scene, check_channels};
use crate::error::{Result, require};
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Plane};
use crate::progress::Meter;
use crate::robust::quantile;

/// The σ, in pixels, of the gradient whose ridges are the candidate lines.
const RIDGE_SCALE: f32 = 1.5;
/// How often each line pixel is averaged with its neighbours, and what a line's end loses each
/// time.
const AVERAGING_ROUNDS: usize = 60;
const LOOSE_END_LOSS: f32 = 0.01;
/// The threshold that suits photographs in general, and the share of the pixels that it draws in
/// them.
const USUAL_THRESHOLD: f32 = 2.23;
const USUAL_SHARE: f32 = 0.036;
/// The weight of the threshold that would draw that share in the image at hand.
const IMAGE_WEIGHT: f32 = 0.35;

/// The result of [`edges()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Edges {
    /// True on the boundaries, which are one pixel wide.
    pub lines: Grid<bool>,
    /// The strength of every candidate line, and zero between the lines.
    pub strength: Plane,
    /// The least strength that was drawn.
    pub threshold: f64,
}

/// Finds boundaries in an image of one or more channels, ignoring texture and outliers.
///
/// ```
/// let step = ar2d::Plane::from_fn(32, 32, |_, col| if col < 16 { 0.0 } else { 100.0 });
/// let lines = ar2d::edges(&[step], &Default::default())?.lines;
/// assert!((lines[(9, 15)] || lines[(9, 16)]) && !lines[(9, 5)]);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the channels differ in size or are smaller than 4×4, or the threshold is negative.
pub fn edges(channels: &[Plane], options: &SegmentOptions) -> Result<Edges> {
    check_channels(channels)?;
    edges_of(&channels, options, &Meter::default())
}

pub(crate) fn edges_of(
    image: &dyn Pixels,
    options: &SegmentOptions,
    meter: &Meter,
) -> Result<Edges> {
    require!(
        options.threshold.is_none_or(|level| level >= 0.0),
        InvalidOption,
        "give a threshold of 0 or more"
    );
    let scene = Scene::new(image, options)?;
    meter.advance(0.3)?;
    let errors = scene.errors(options)?;
    let candidates = ridges(&Gradient::new(&scene.channels, RIDGE_SCALE))
        .zip(&scene.present, |ridge, present| *ridge && *present);
    meter.advance(0.3)?;
    let strength = along_lines(&candidates, &salience(&scene.channels, &errors));
    meter.advance(0.4)?;
    let threshold = options.threshold.unwrap_or_else(|| automatic_threshold(&strength));
    let strength = strength.map(|&value| f64::from(value));
    Ok(Edges {
        lines: strength.map(|&value| value > 0.0 && value >= threshold),
        strength,
        threshold,
    })
}

/// The pixels whose gradient is larger than on either side, thinned to one pixel.
fn ridges(gradient: &Gradient) -> Grid<bool> {
    /// Gradients below this are rounding.
    const FAINTEST: f32 = 0.05;
    let size = gradient.magnitude();
    let mut lines = Grid::from_fn(size.rows(), size.cols(), |row, col| {
        let (down, right) = gradient.direction((row, col));
        let centre = size[(row, col)];
        let beside = |sign: f32| size.sample(row as f32 + sign * down, col as f32 + sign * right);
        // A ramp has an even gradient and no ridge.
        centre > FAINTEST
            && centre >= beside(-1.0)
            && centre > beside(1.0)
            && 2.0 * centre > 1.002 * (beside(-1.0) + beside(1.0))
    });
    for (row, col) in size.places() {
        let is_set = |down: isize, right: isize| {
            let row = row.wrapping_add_signed(down);
            let col = col.wrapping_add_signed(right);
            row < lines.rows() && col < lines.cols() && lines[(row, col)]
        };
        // The inner pixel of a staircase joins two pixels that already touch at their corners.
        let is_spare = |(down, right): (isize, isize)| {
            let is_bend = is_set(down, 0) && is_set(0, right);
            is_bend
                && (is_set(down, right)
                    || !(is_set(-down, 0) || is_set(0, -right) || is_set(-down, -right)))
        };
        if is_set(0, 0) && [(-1, -1), (-1, 1), (1, -1), (1, 1)].into_iter().any(is_spare) {
            lines[(row, col)] = false;
        }
    }
    lines
}

/// The salience of each line pixel, averaged along its line. Short lines get less.
fn along_lines(lines: &Grid<bool>, salience: &Grid<f32>) -> Grid<f32> {
    let (rows, cols) = lines.shape();
    let places: Vec<_> = (0..rows * cols)
        .map(|index| (index / cols, index % cols))
        .filter(|&place| lines[place])
        .collect();
    let mut strength = lines.zip(salience, |&is_line, &value| if is_line { value } else { 0.0 });
    let links: Vec<Vec<_>> = places
        .iter()
        .map(|&(row, col)| lines.around(row, col).filter(|&near| lines[near]).collect())
        .collect();
    for _ in 0..AVERAGING_ROUNDS {
        let mean = |(&place, links): (&(usize, usize), &Vec<(usize, usize)>)| {
            let loose_ends = 2_usize.saturating_sub(links.len()) as f32;
            (strength[place] + links.iter().map(|&near| strength[near]).sum::<f32>())
                / (1.0 + links.len() as f32 + LOOSE_END_LOSS * loose_ends)
        };
        let next: Vec<_> = places.iter().zip(&links).map(mean).collect();
        places.iter().zip(next).for_each(|(&place, value)| strength[place] = value);
    }
    strength
}

/// A fixed level that suits photographs, moved part of the way towards this image's own strongest
/// lines.
fn automatic_threshold(strength: &Grid<f32>) -> f64 {
    let mut values = strength.values().to_vec();
    let of_image = quantile(&mut values, 1.0 - USUAL_SHARE);
    (USUAL_THRESHOLD + IMAGE_WEIGHT * (of_image - USUAL_THRESHOLD)).into()
}
