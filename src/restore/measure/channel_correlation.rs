//! Whether the channels of an image show the same things, as colours do and two stains do not.

use crate::grid::Grid;

/// The colours of a photo correlate far more than this, and unrelated channels far less.
const ALIKE: f32 = 0.4;
/// Structure is compared in an image reduced twice by half, which holds little of the noise.
const FEWEST_PIXELS: usize = 16;

/// The steps between neighbours of the reduced image.
fn structure(channel: &Grid<f32>) -> Vec<f32> {
    let small = channel.halved_whole().halved_whole();
    let values = small.values();
    let step = |distance: usize| values.iter().zip(&values[distance..]).map(|(from, to)| to - from);
    step(1).chain(step(small.cols())).collect()
}

fn correlation(first: &[f32], second: &[f32]) -> f32 {
    let (mut products, mut squares) = (0.0, [0.0_f32; 2]);
    for (a, b) in first.iter().zip(second).filter(|(a, b)| (*a + *b).is_finite()) {
        // One hot pixel must not decide.
        let (a, b) = (a.clamp(-1.0, 1.0), b.clamp(-1.0, 1.0));
        products += a * b;
        squares = [squares[0] + a * a, squares[1] + b * b];
    }
    products / (squares[0] * squares[1]).sqrt()
}

/// Of normalised channels. Those that are too small or too plain to tell count as alike.
pub(crate) fn are_alike<'a>(channels: impl Iterator<Item = &'a Grid<f32>>) -> bool {
    let channels: Vec<_> = channels.collect();
    if channels.len() == 1 || channels[0].rows().min(channels[0].cols()) < FEWEST_PIXELS {
        return true;
    }
    let structures: Vec<_> = channels.into_iter().map(structure).collect();
    !structures.windows(2).any(|pair| correlation(&pair[0], &pair[1]) < ALIKE)
}
