//! How much each place looks like a boundary.

use crate::grid::{Grid, Plane};

/// A step is divided by this power of the typical residual within this σ.
const TEXTURE_POWER: f32 = 0.35;
const TEXTURE_SCALE: f32 = 7.0;
/// The weight and the σ of the gradient of the log residual.
const CHANGE_WEIGHT: f32 = 4.0;
const CHANGE_SCALE: f32 = 4.0;
/// Salience is divided by this power of its own mean within this σ.
const CROWDING_POWER: f32 = 0.3;
const CROWDING_SCALE: f32 = 16.0;

/// The gradient of several channels at one scale, as the structure tensor.
pub(super) struct Gradient(Grid<[f32; 3]>);

impl Gradient {
    /// Slopes are multiplied by `sigma`, so that a step has the same strength at every scale.
    pub fn new(channels: &[Grid<f32>], sigma: f32) -> Self {
        let (rows, cols) = channels[0].shape();
        let mut tensor = Grid::filled(rows, cols, [0.0; 3]);
        for smooth in channels.iter().map(|channel| channel.blurred(sigma)) {
            for (row, col) in crate::grid::places(rows, cols) {
                let at = |down, right| smooth.reflected(row as isize + down, col as isize + right);
                let down = (at(1, 0) - at(-1, 0)) * sigma / 2.0;
                let right = (at(0, 1) - at(0, -1)) * sigma / 2.0;
                let [dd, rr, dr] = tensor[(row, col)];
                tensor[(row, col)] = [dd + down * down, rr + right * right, dr + down * right];
            }
        }
        Self(tensor)
    }

    pub fn magnitude(&self) -> Grid<f32> {
        self.0.map(|[dd, rr, _]| (dd + rr).sqrt())
    }

    /// The unit step, down and right, along which the channels change most.
    pub fn direction(&self, place: (usize, usize)) -> (f32, f32) {
        let [dd, rr, dr] = self.0[place];
        let (down, right) = libm::sincosf(0.5 * libm::atan2f(2.0 * dr, rr - dd));
        (down, right)
    }
}

/// High for a step that holds across scales and is large for the texture around it,
/// and for a change in that texture.
pub(super) fn salience(channels: &[Grid<f32>], errors: &Plane) -> Grid<f32> {
    let [fine, middle, coarse] =
        [1.2, 2.5, 5.0].map(|sigma| Gradient::new(channels, sigma).magnitude());
    let step = fine.zip(&middle, |a, b| a * b).zip(&coarse, |a, b| libm::cbrtf(a * b));
    let log = |error: &f64| libm::logf(*error as f32 + 1.0);
    let texture =
        errors.map(log).blurred(TEXTURE_SCALE).map(|&mean| libm::expf(TEXTURE_POWER * mean));
    let change = Gradient::new(&[errors.median_3x3().map(log)], CHANGE_SCALE).magnitude();
    let salience = step
        .zip(&texture, |step, texture| (step / texture).sqrt())
        .zip(&change, |step, change| step + CHANGE_WEIGHT * change);
    let crowding = salience.blurred(CROWDING_SCALE);
    salience.zip(&crowding, |value, around| value / libm::powf(around + 1.0, CROWDING_POWER))
}
