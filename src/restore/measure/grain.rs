//! The grain of a picture, apart from its texture.
//!
//! Grain is as strong at high frequencies as at low ones, and the two are independent. So the low ones can choose the
//! calm squares, and the high ones then measure their grain without a bias (after Ponomarenko and others).

use rayon::prelude::*;

use super::noise::Curve;
use crate::grid::Grid;
use crate::restore::cosine::Cosine;
use crate::robust::quantile;

const SIDE: usize = 8;
/// A frequency is high from this sum of its two indices on. That is 28 of the 64.
const HIGH: usize = 8;
/// About how many squares are measured.
const SQUARES: usize = 6000;
/// The calm share of the squares of a brightness, and the fewest that a point of the curve rests on.
const CALM_SHARE: f32 = 0.1;
const FEWEST_CALM: usize = 24;
const MOST_POINTS: usize = 8;
/// A brightness has calm squares only if their low frequencies are at most this many times as strong as the high ones.
const MOST_TEXTURE: f32 = 3.0;
/// The median of a mean of 28 squared normal variables.
const MEDIAN_OF_MEAN_SQUARE: f32 = 0.976;

struct Square {
    brightness: f32,
    /// The mean squares of its low and of its high frequencies.
    low: f32,
    high: f32,
}

/// The variance of the grain against brightness.
pub(in crate::restore) fn measure(values: &Grid<f32>) -> Curve {
    let mut squares = squares(values);
    // Clipped and painted areas have no grain, and say nothing of the rest unless they are most of the picture.
    if 2 * squares.iter().filter(|square| square.low > 0.0).count() > squares.len() {
        squares.retain(|square| square.low > 0.0);
    }
    squares.sort_by(|a, b| a.brightness.total_cmp(&b.brightness));
    let groups = ((squares.len() as f32 * CALM_SHARE) as usize / FEWEST_CALM).clamp(1, MOST_POINTS);
    let length = squares.len().div_ceil(groups).max(1);
    let mut points: Vec<_> = squares.chunks_mut(length).map(calmest).collect();
    let texture = |square: &Square| square.low / square.high.max(f32::MIN_POSITIVE);
    let most = points.iter().map(texture).fold(f32::MAX, f32::min).max(MOST_TEXTURE);
    points.retain(|point| texture(point) <= most);
    Curve::through(points.iter().map(|point| (point.brightness, point.high / MEDIAN_OF_MEAN_SQUARE)).collect())
}

/// The typical one among the calmest squares of a group.
fn calmest(group: &mut [Square]) -> Square {
    group.sort_by(|a, b| a.low.total_cmp(&b.low));
    let calm = &group[..((group.len() as f32 * CALM_SHARE) as usize).max(FEWEST_CALM).min(group.len().div_ceil(2))];
    let median = |of: fn(&Square) -> f32| quantile(&mut calm.iter().map(of).collect::<Vec<_>>(), 0.5);
    Square { brightness: median(|one| one.brightness), low: median(|one| one.low), high: median(|one| one.high) }
}

fn squares(values: &Grid<f32>) -> Vec<Square> {
    let (cosine, spacing) = (Cosine::<f64, SIDE>::new(0.0), (values.values().len() / SQUARES).isqrt().max(SIDE / 2));
    let starts = |length: usize| (0..(length + 1).saturating_sub(SIDE)).step_by(spacing);
    let square = &|(top, left): (usize, usize)| {
        let first = f64::from(values[(top, left)]);
        let line = |row: usize| std::array::from_fn(|col| f64::from(values[(top + row, left + col)]) - first);
        let across: [_; SIDE] = std::array::from_fn(|row| cosine.forward(line(row)));
        let (mut sums, mut mean) = ([(0.0, 0.0); 2], 0.0);
        for col in 0..SIDE {
            for (row, coefficient) in cosine.forward(across.map(|line| line[col])).into_iter().enumerate() {
                let (sum, count) = &mut sums[usize::from(row + col >= HIGH)];
                match row + col {
                    0 => mean = first + coefficient / SIDE as f64,
                    // A slope is no texture.
                    1 => {}
                    _ => (*sum, *count) = (*sum + coefficient * coefficient, *count + 1.0),
                }
            }
        }
        let [low, high] = sums.map(|(sum, count)| (sum / count) as f32);
        (low + high).is_finite().then_some(Square { brightness: mean as f32, low, high })
    };
    let tops: Vec<_> = starts(values.rows()).collect();
    tops.into_par_iter()
        .flat_map_iter(|top| starts(values.cols()).filter_map(move |left| square((top, left))))
        .collect()
}

/// The mean correlation between the grains of different channels, given the deviation of each.
pub(in crate::restore) fn correlation(channels: &[(&Grid<f32>, f32)]) -> f32 {
    let count = channels.len() as f32;
    if channels.len() < 2 || channels.iter().any(|channel| channel.1 == 0.0) {
        return 0.0;
    }
    let mut sum = channels[0].0.map(|_| 0.0);
    for (values, deviation) in channels {
        sum = sum.zip(values, |sum, value| sum + value / deviation);
    }
    ((measure(&sum).variance(0.0) / count - 1.0) / (count - 1.0)).clamp(0.0, 1.0)
}
