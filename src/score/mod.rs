//! Indices of how alike two images are.

pub(crate) mod labels;
mod tile;

use rayon::prelude::*;

use tile::{CONTRAST_FLOOR, LAGS, LUMINANCE_FLOOR, Moments, Sums, TILE_COLS, TILE_ROWS, WINDOW};

use crate::error::{Result, require};
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Plane};
use crate::progress::Meter;
use crate::setters::setters;
use crate::simd::Level;

/// The settings of [`score`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// The rows and columns of the step h for codispersion and CQ; (1, 1) by default.
    pub lag: (isize, isize),
    /// L, such as 255 for 8-bit data. By default the span of the reference's values.
    pub data_range: Option<f64>,
}

impl Default for ScoreOptions {
    fn default() -> Self {
        Self { lag: (1, 1), data_range: None }
    }
}

setters!(ScoreOptions { lag: (isize, isize), } optional { data_range: f64, });

/// The indices of one image against a reference. Each is `None` where it is undefined.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// 10 log₁₀(L² / MSE) in dB; infinite for equal images.
    pub psnr: Option<f64>,
    /// The mean structural similarity in 11×11 Gaussian windows (σ 1.5) that fit inside the image.
    pub ssim: Option<f64>,
    /// The structural similarity of the whole image as one window.
    pub ssim_global: Option<f64>,
    /// Σab / √(Σa² Σb²), with a and b the two images' increments along the lag.
    pub codispersion: Option<f64>,
    /// The codispersion times the global luminance and contrast terms of SSIM.
    pub cq: Option<f64>,
    /// The largest CQ over the lags within ±4.
    pub cq_max: Option<f64>,
    /// The lag of that CQ.
    pub cq_max_lag: Option<(isize, isize)>,
    /// The L that was used.
    pub data_range: Option<f64>,
    /// How many samples were left out because they are missing in either image.
    pub left_out: u64,
}

/// Scores `image` against `reference`.
///
/// ```
/// let reference = ar2d::Plane::new(2, 2, vec![0.0, 10.0, 30.0, 100.0])?;
/// let scores =
///     ar2d::score(&reference, &reference.map(|value| value + 10.0), &Default::default())?;
/// assert!((scores.psnr.unwrap() - 20.0).abs() < 1e-9);
/// assert_eq!(scores.ssim, None); // The window does not fit.
///     
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the sizes differ, the lag is (0, 0), or the data range is not positive.
pub fn score(reference: &Plane, image: &Plane, options: &ScoreOptions) -> Result<Scores> {
    Ok(score_pages(
        &[std::slice::from_ref(reference)],
        &[std::slice::from_ref(image)],
        options,
        false,
        &Meter::default(),
    )?
    .0)
}

impl ScoreOptions {
    pub(crate) fn check(&self) -> Result<()> {
        require!(
            self.lag != (0, 0),
            InvalidOption,
            "a lag of 0,0 is no step; give one such as 1,1"
        );
        require!(
            self.data_range.is_none_or(|range| range.is_finite() && range > 0.0),
            InvalidOption,
            "give a data range above 0"
        );
        Ok(())
    }
}

pub(crate) fn check_comparable<P: Pixels>(references: &[P], images: &[P]) -> Result<()> {
    let (ours, theirs) = (images.len(), references.len());
    require!(
        ours == theirs,
        UnsuitableData,
        "it has {ours} page(s) but the reference has {theirs}; compare images of the same size"
    );
    for (ours, theirs) in
        images.iter().zip(references).map(|(image, reference)| (image.shape(), reference.shape()))
    {
        require!(
            ours == theirs,
            UnsuitableData,
            "it has {ours} but the reference has {theirs}; compare images of the same size"
        );
    }
    Ok(())
}

/// The scores of all pages and channels together, and if asked the local SSIM of each page.
///
/// PSNR pools the errors; the other indices are means over the planes in which they are defined.
pub(crate) fn score_pages<P: Pixels>(
    references: &[P],
    images: &[P],
    options: &ScoreOptions,
    wants_map: bool,
    meter: &Meter,
) -> Result<(Scores, Vec<Plane>)> {
    options.check()?;
    check_comparable(references, images)?;
    let data_range = options.data_range.or_else(|| span(references));
    let (mut planes, mut maps) = (Vec::new(), Vec::new());
    for (reference, image) in references.iter().zip(images) {
        let shape = reference.shape();
        let mut map = wants_map.then(|| Grid::filled(shape.rows, shape.cols, 0.0));
        for channel in 0..shape.channels {
            let sums =
                sum_plane([reference, image], channel, data_range.unwrap_or(1.0), map.as_mut());
            let known = LAGS.iter().position(|&(down, right)| {
                options.lag == (down, right) || options.lag == (-down, -right)
            });
            let chosen = known.map_or_else(
                || increments_at([reference, image], channel, options.lag),
                |index| sums.increments[index],
            );
            planes.push((sums, chosen));
            meter.advance(1.0 / (shape.channels * references.len()) as f64)?;
        }
        maps.extend(map);
    }
    let samples: usize = references
        .iter()
        .map(Pixels::shape)
        .map(|shape| shape.rows * shape.cols * shape.channels)
        .sum();
    Ok((combine(&planes, data_range, samples as u64), maps))
}

/// The highest less the lowest value; `None` for a flat image.
fn span<P: Pixels>(pages: &[P]) -> Option<f64> {
    let (low, high) = pages
        .iter()
        .map(Pixels::extremes)
        .fold((f64::INFINITY, f64::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)));
    Some(high - low).filter(|span| span.is_finite() && *span > 0.0)
}

fn sum_plane<P: Pixels>(
    pair: [&P; 2],
    channel: usize,
    data_range: f64,
    mut map: Option<&mut Plane>,
) -> Sums {
    let shape = pair[0].shape();
    let level = Level::new();
    let wants_map = map.is_some();
    let corners = Grid::from_fn(
        shape.rows.div_ceil(TILE_ROWS),
        shape.cols.div_ceil(TILE_COLS),
        |row, col| (row * TILE_ROWS, col * TILE_COLS),
    );
    let tiles: Vec<_> = corners
        .values()
        .par_iter()
        .map(|&corner| tile::sum(level, pair, channel, corner, data_range, wants_map))
        .collect();
    let mut total = Sums::default();
    for ((sums, local), &(top, left)) in tiles.iter().zip(corners.values()) {
        total.add(sums);
        let (Some(map), Some(local)) = (map.as_mut(), local) else { continue };
        // A window's value belongs at its centre; the first tiles also own the rim that no window
        // is centred on.
        let span = |start: usize, size: usize, end: usize| {
            let first = if start == 0 { 0 } else { start + WINDOW / 2 };
            first..(start + size + WINDOW / 2).min(end)
        };
        for (row, col) in span(top, TILE_ROWS, shape.rows)
            .flat_map(|row| span(left, TILE_COLS, shape.cols).map(move |col| (row, col)))
        {
            let place =
                (row - top).checked_sub(WINDOW / 2).zip((col - left).checked_sub(WINDOW / 2));
            map[(row, col)] +=
                place.map_or(f64::NAN, |place| f64::from(local[place]) / shape.channels as f64);
        }
    }
    total
}

/// Σab, Σa² and Σb² for a lag beyond the ones that the tiles cover.
fn increments_at<P: Pixels>(
    pair: [&P; 2],
    channel: usize,
    (down, right): (isize, isize),
) -> [f64; 3] {
    let shape = pair[0].shape();
    let rows = shape.rows.saturating_sub(down.unsigned_abs());
    let cols = shape.cols.saturating_sub(right.unsigned_abs());
    let mut sums = [0.0; 3];
    if cols == 0 {
        return sums;
    }
    for row in 0..rows {
        let [a, b] = pair.map(|image| {
            let [from, to] = [-1, 1].map(|sign| {
                let mut line = vec![0.0; cols];
                image.read(
                    channel,
                    row + (sign * down).max(0) as usize,
                    (sign * right).max(0) as usize,
                    &mut line,
                );
                line
            });
            to.into_iter().zip(from).map(|(to, from)| to - from)
        });
        for (a, b) in a.zip(b).filter(|(a, b)| a.is_finite() && b.is_finite()) {
            sums = [sums[0] + a * b, sums[1] + a * a, sums[2] + b * b];
        }
    }
    sums
}

fn codispersion([cross, first, second]: [f64; 3]) -> f64 {
    (cross / (first.sqrt() * second.sqrt())).clamp(-1.0, 1.0)
}

/// The product of the luminance and contrast terms, and the structure term.
fn global_terms(moments: &Moments) -> (f64, f64) {
    let [x, y] = moments.means;
    let [xx, yy, xy] = moments.products.map(|sum| sum / moments.count);
    let spreads = (xx * yy).sqrt();
    let luminance = (2.0 * x * y + LUMINANCE_FLOOR) / (x * x + y * y + LUMINANCE_FLOOR);
    let contrast = (2.0 * spreads + CONTRAST_FLOOR) / (xx + yy + CONTRAST_FLOOR);
    (luminance * contrast, (xy + CONTRAST_FLOOR / 2.0) / (spreads + CONTRAST_FLOOR / 2.0))
}

fn combine(planes: &[(Sums, [f64; 3])], data_range: Option<f64>, samples: u64) -> Scores {
    let mean = |index: &dyn Fn(&Sums, [f64; 3]) -> f64| {
        let defined: Vec<_> = planes
            .iter()
            .map(|(sums, chosen)| index(sums, *chosen))
            .filter(|value| value.is_finite())
            .collect();
        (!defined.is_empty()).then(|| defined.iter().sum::<f64>() / defined.len() as f64)
    };
    let count: f64 = planes.iter().map(|(sums, _)| sums.moments.count).sum();
    let unscaled = Scores {
        codispersion: mean(&|_, chosen| codispersion(chosen)),
        left_out: samples - count as u64,
        ..Default::default()
    };
    if data_range.is_none() {
        return unscaled;
    }
    let cq = |sums: &Sums, increments| global_terms(&sums.moments).0 * codispersion(increments);
    let by_lag = LAGS.iter().enumerate().filter_map(|(index, &lag)| {
        Some((mean(&|sums, _| cq(sums, sums.increments[index]))?, lag))
    });
    let best = by_lag.rev().max_by(|a, b| a.0.total_cmp(&b.0));
    let error = planes.iter().map(|(sums, _)| sums.squared_error).sum::<f64>() / count;
    Scores {
        psnr: Some(-10.0 * error.log10()).filter(|psnr| !psnr.is_nan()),
        ssim: mean(&|sums, _| sums.similarity / sums.windows),
        ssim_global: mean(&|sums, _| global_terms(&sums.moments).0 * global_terms(&sums.moments).1),
        cq: mean(&cq),
        cq_max: best.map(|(value, _)| value),
        cq_max_lag: best.map(|(_, lag)| lag),
        data_range,
        ..unscaled
    }
}
