//! The noise of a picture, apart from its texture.
//!
//! Noise is as strong at high frequencies as at low ones, and the two are independent. So the low
//! ones can choose the flat squares, and the high ones then measure their noise without a bias
//! (after Ponomarenko and others).

use super::noise::Curve;
use crate::grid::Grid;
use crate::restore::measure::dct;
use crate::robust::quantile;
use crate::simd::*;

const SIDE: usize = 8;
/// A frequency is high from this sum of its two indices on. That is 28 of the 64.
const HIGH: usize = 8;
/// About how many squares are measured.
const SQUARES: usize = 6000;
/// The flat share of the squares of a brightness, and the fewest that a point of the curve rests
/// on.
const FLAT_SHARE: f32 = 0.1;
const FEWEST_FLAT: usize = 24;
const MOST_POINTS: usize = 8;
/// A brightness has flat squares only if their low frequencies are at most this many times as
/// strong as the high ones.
const MOST_TEXTURE: f32 = 3.0;
/// The median of a mean of 28 squared normal variables.
const MEDIAN_OF_MEAN_SQUARE: f32 = 0.976;

struct Square {
    brightness: f32,
    /// The mean squares of its low and of its high frequencies.
    low: f32,
    high: f32,
}

/// The variance of the noise against brightness.
pub(crate) fn measure(level: Level, values: &Grid<f32>) -> Curve {
    let mut squares = squares(level, values);
    // Clipped and painted areas have no noise, and say nothing of the rest unless they are most of
    // the picture.
    if 2 * squares.iter().filter(|square| square.low > 0.0).count() > squares.len() {
        squares.retain(|square| square.low > 0.0);
    }
    squares.sort_by(|a, b| a.brightness.total_cmp(&b.brightness));
    let groups = ((squares.len() as f32 * FLAT_SHARE) as usize / FEWEST_FLAT).clamp(1, MOST_POINTS);
    let length = squares.len().div_ceil(groups).max(1);
    let mut points: Vec<_> = squares.chunks_mut(length).map(calmest).collect();
    let texture = |square: &Square| square.low / square.high.max(f32::MIN_POSITIVE);
    let most = points.iter().map(texture).fold(f32::MAX, f32::min).max(MOST_TEXTURE);
    points.retain(|point| texture(point) <= most);
    Curve::through(
        points.iter().map(|point| (point.brightness, point.high / MEDIAN_OF_MEAN_SQUARE)).collect(),
    )
}

/// The typical one among the flattest squares of a group.
fn calmest(group: &mut [Square]) -> Square {
    group.sort_by(|a, b| a.low.total_cmp(&b.low));
    let flat = &group[..((group.len() as f32 * FLAT_SHARE) as usize)
        .max(FEWEST_FLAT)
        .min(group.len().div_ceil(2))];
    let median =
        |of: fn(&Square) -> f32| quantile(&mut flat.iter().map(of).collect::<Vec<_>>(), 0.5);
    Square {
        brightness: median(|one| one.brightness),
        low: median(|one| one.low),
        high: median(|one| one.high),
    }
}

fn squares(level: Level, values: &Grid<f32>) -> Vec<Square> {
    let spacing = (values.values().len() / SQUARES).isqrt().max(SIDE / 2);
    let starts = |length: usize| (0..(length + 1).saturating_sub(SIDE)).step_by(spacing);
    let corners = starts(values.rows())
        .flat_map(|top| starts(values.cols()).map(move |left| top * values.cols() + left));
    dispatch!(level, simd => squares_at(simd, values, &corners.collect::<Vec<_>>()))
}

/// The complete ones among the squares that start at these indices, one in each lane.
#[simd]
fn squares_at<S: Simd>(simd: S, values: &Grid<f32>, corners: &[usize]) -> Vec<Square> {
    let zero = splat(simd, 0.0);
    let mut squares = Vec::with_capacity(corners.len());
    for corners in corners.chunks(LANES) {
        let starts = std::array::from_fn(|lane| corners[lane.min(corners.len() - 1)]);
        let mut line = [zero; SIDE];
        let mut columns = [[zero; SIDE]; SIDE];
        let mut first = None;
        for row in 0..SIDE {
            into_lanes(simd, &values.values()[row * values.cols()..], &starts, &mut line);
            // Less its first pixel, a flat square has exactly no noise.
            let first = *first.get_or_insert(line[0]);
            line.iter_mut().for_each(|value| *value -= first);
            for (column, coefficient) in columns.iter_mut().zip(dct::forward(line)) {
                column[row] = coefficient;
            }
        }
        let mut sums = [zero; 2];
        let mut counts = [0.0; 2];
        let mut means = first.unwrap_or(zero);
        for (col, &column) in columns.iter().enumerate() {
            for (row, &coefficient) in dct::forward(column).iter().enumerate() {
                match row + col {
                    0 => means += coefficient / SIDE as f32,
                    // A slope is no texture.
                    1 => {}
                    frequency => {
                        sums[usize::from(frequency >= HIGH)] += coefficient * coefficient;
                        counts[usize::from(frequency >= HIGH)] += 1.0;
                    }
                }
            }
        }
        let (lows, highs) = (sums[0] / counts[0], sums[1] / counts[1]);
        let complete = (0..corners.len()).filter(|&lane| (lows[lane] + highs[lane]).is_finite());
        squares.extend(complete.map(|lane| Square {
            brightness: means[lane],
            low: lows[lane],
            high: highs[lane],
        }));
    }
    squares
}

/// The mean correlation between the noise levels of different channels, given the deviation of each.
pub(crate) fn correlation(level: Level, channels: &[(&Grid<f32>, f32)]) -> f32 {
    let count = channels.len() as f32;
    if channels.len() < 2 || channels.iter().any(|channel| channel.1 == 0.0) {
        return 0.0;
    }
    let mut sum = channels[0].0.map(|_| 0.0);
    for (values, deviation) in channels {
        sum = sum.zip(values, |sum, value| sum + value / deviation);
    }
    ((measure(level, &sum).variance(0.0) / count - 1.0) / (count - 1.0)).clamp(0.0, 1.0)
}
