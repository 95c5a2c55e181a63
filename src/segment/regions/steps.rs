//! Taking steps of brightness out of an image that is mostly made of them.
//!
//! To a window that straddles it, a large step between quiet areas looks like a texture of its own.

use rayon::prelude::*;

use super::features::CELL;
use crate::grid::Grid;
use crate::robust::quantile;

/// The radius of the medians, in pixels.
const RADIUS: usize = 12;
/// An image is made of steps if its median detail is below this share of the standard deviation of its levels.
const MOST_DETAIL: f32 = 0.25;
/// Detail beyond this many times its local median is what the median left of a curved step.
const DETAIL_LIMIT: f32 = 5.0;

/// The median along the rows and then down the columns, which keeps steps sharp.
fn median(plane: &Grid<f32>, radius: usize) -> Grid<f32> {
    let pass = |source: &Grid<f32>, (down, right): (isize, isize)| {
        let mut result = source.clone();
        result.values_mut().par_chunks_mut(source.cols()).enumerate().for_each(|(row, line)| {
            let mut window = vec![0.0; 2 * radius + 1];
            for (col, value) in line.iter_mut().enumerate() {
                for (sample, step) in window.iter_mut().zip(-(radius as isize)..) {
                    *sample = source.reflected(row as isize + step * down, col as isize + step * right);
                }
                *value = quantile(&mut window, 0.5);
            }
        });
        result
    };
    pass(&pass(plane, (0, 1)), (1, 0))
}

fn is_made_of_steps(plane: &Grid<f32>) -> bool {
    let sparse = Grid::from_fn(plane.rows().div_ceil(CELL), plane.cols().div_ceil(CELL), |row, col| {
        plane[(row * CELL, col * CELL)]
    });
    let levels = median(&sparse, RADIUS / CELL);
    let moment = |power| {
        levels.values().iter().map(|&level| f64::from(level).powi(power)).sum::<f64>() / levels.values().len() as f64
    };
    let detail = quantile(sparse.zip(&levels, |value, level| (value - level).abs()).values_mut(), 0.5);
    f64::from(detail / MOST_DETAIL).powi(2) < moment(2) - moment(1).powi(2)
}

/// The level of each channel and the detail of the first, if the image is made of steps.
pub(super) fn split(channels: &[Grid<f32>]) -> Option<(Vec<Grid<f32>>, Grid<f32>)> {
    is_made_of_steps(&channels[0]).then(|| {
        let levels: Vec<_> = channels.iter().map(|channel| median(channel, RADIUS)).collect();
        let detail = channels[0].zip(&levels[0], |value, level| value - level);
        let usual = median(&detail.map(|value| value.abs()), RADIUS);
        (levels, detail.zip(&usual, |value, usual| value.clamp(-DETAIL_LIMIT * usual, DETAIL_LIMIT * usual)))
    })
}
