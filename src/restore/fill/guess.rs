//! The first values of holes, from which the model's sweeps start.

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::Area;

/// The lines along which a hole is bridged.
const DIRECTIONS: [(isize, isize); 8] =
    [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)];
/// How many pixels a bridge may reach either way.
const LONGEST: isize = 24;
/// Ends that differ by less than this share of the range agree.
const ALIKE: f32 = 0.03;

/// Bridges each hole along straight lines. Those that are short, and whose two ends agree, count
/// most, so that an edge runs on through the hole. A hole that no line bridges stays NaN.
pub(super) fn bridge(values: &mut Grid<f32>, holes: &[Place], inside: &Area, noise: f32) {
    let floor = 2.0 * noise * noise + ALIKE * ALIKE;
    let bridged = |&hole: &Place| {
        let end = |down: isize, right: isize| {
            let places = (1..=LONGEST / down.abs().max(right.abs()))
                .map(|steps| (steps, moved(hole, (steps * down, steps * right))));
            let ends = places
                .take_while(|end| inside.contains(end.1))
                .map(|(steps, place)| (steps as f32, values[place]));
            { ends }.find(|end| !end.1.is_nan())
        };
        let (mut sum, mut weights) = (0.0, 0.0);
        for (down, right) in DIRECTIONS {
            let Some((near, first)) = end(down, right) else { continue };
            let Some((far, second)) = end(-down, -right) else { continue };
            let span = near * far * (down * down + right * right) as f32;
            let weight = 1.0 / f64::from(span * ((first - second).powi(2) + floor));
            sum += weight * f64::from((first * far + second * near) / (near + far));
            weights += weight;
        }
        (sum / weights) as f32
    };
    let found: Vec<_> = holes.iter().map(bridged).collect();
    holes.iter().zip(found).for_each(|(&hole, value)| values[hole] = value);
}

/// Gives each hole that is still open the mean of its neighbours, from the rim inwards.
pub(super) fn from_rim(values: &mut Grid<f32>, holes: &[Place], inside: &Area) {
    let mut open = holes.iter().copied().filter(|&hole| values[hole].is_nan()).collect::<Vec<_>>();
    while !open.is_empty() {
        let mean = |&hole: &Place| {
            let around = inside.around(hole, 1).places().map(|near| values[near]);
            let known = around.filter(|value| !value.is_nan());
            let (sum, count) =
                known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            sum / count
        };
        let means: Vec<f32> = open.iter().map(mean).collect();
        if means.iter().all(|mean| mean.is_nan()) {
            // Missing values cut these off from all data.
            let (top, left) = (inside.rows.start, inside.cols.start);
            let mut smooth = values.crop(top, left, inside.rows.len(), inside.cols.len());
            smooth.fill_holes();
            return open
                .iter()
                .for_each(|&hole| values[hole] = smooth[(hole.0 - top, hole.1 - left)]);
        }
        open.iter().zip(means).for_each(|(&hole, mean)| values[hole] = mean);
        open.retain(|&hole| values[hole].is_nan());
    }
}
