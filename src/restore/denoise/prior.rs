//! The AR model as the prior: the picture that minimises its misfit plus its AR residuals over their local variance.
//!
//! Each square of 2×2 pixels gives four residuals, one for each corner that the recursion may run towards. Their models
//! and variances are fitted to the pilot. An outlier is a pixel without a misfit, so one solve fills and denoises.

use crate::grid::Grid;
use crate::simd::*;

/// The widths, in pixels, over which a model is fitted and the variance of its residuals is averaged.
const MODEL_WIDTH: f32 = 2.5;
const VARIANCE_WIDTH: f32 = 0.8;
/// The pull of both coefficients towards the typical one, and the least variance, as shares of the grain's variance.
const RIDGE: f32 = 0.01;
const TYPICAL: f32 = 0.6;
const LEAST_VARIANCE: f32 = 0.002;
/// The weight of the four residuals together. A pilot is smoother than the truth, so it is below one.
const STRENGTH: f32 = 0.35;
/// The steps of the descent from the pilot, and the share of each that the next repeats.
const STEPS: usize = 12;
const MOMENTUM: f32 = 0.7;

/// So many pixels are worked on at a time, to stay in the cache.
const CHUNK: usize = 1024;

/// The corners of a square are numbered in raster order. These are its pairs, each with the neighbour that it links.
const PAIRS: [(usize, usize, usize); 6] = [(0, 1, 0), (2, 3, 0), (0, 2, 1), (1, 3, 1), (0, 3, 2), (1, 2, 3)];

/// The symmetric matrix of the quadratic form. All is stored flat, so a row's end is linked to the next row's start,
/// which only touches the margin.
struct Form {
    own: Vec<f32>,
    /// The link of each pixel to its right, lower, lower right and lower left neighbour.
    links: [Vec<f32>; 4],
    cols: usize,
}

pub(super) fn solve(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    let misfit = trust.zip(variance, |trust, variance| trust / variance);
    let links = std::array::from_fn(|_| vec![0.0; values.values().len()]);
    let mut form = Form { own: misfit.values().to_vec(), links, cols: values.cols() };
    let shapes = Shapes::new(pilot);
    for corner in 0..4 {
        dispatch!(level, simd => add_residuals(simd, &mut form, &shapes, variance, corner));
    }
    drop(shapes);
    let pull = values.zip(&misfit, |value, misfit| value * misfit);
    dispatch!(level, simd => descend(simd, &form, pull.values(), pilot))
}

/// The slope across, the slope down and the twist of the square at each pixel, and the local means of their products.
struct Shapes {
    own: [Grid<f32>; 3],
    squares: [Grid<f32>; 3],
    /// Of across and down, of across and twist, and of down and twist.
    products: [Grid<f32>; 3],
}

impl Shapes {
    fn new(pilot: &Grid<f32>) -> Self {
        let (cols, values) = (pilot.cols(), pilot.values());
        let own = [[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5], [0.5, -0.5, -0.5, 0.5]].map(|signs: [f32; 4]| {
            let mut shape = Grid::filled(pilot.rows(), cols, 0.0);
            let corners = values.iter().zip(&values[1..]).zip(values[cols..].iter().zip(&values[cols + 1..]));
            for (shape, ((a, b), (c, d))) in shape.values_mut().iter_mut().zip(corners) {
                *shape = signs[0] * a + signs[1] * b + signs[2] * c + signs[3] * d;
            }
            shape
        });
        let mean = |(a, b): (usize, usize)| own[a].zip(&own[b], |a, b| a * b).blurred_alone(MODEL_WIDTH);
        Self { squares: [(0, 0), (1, 1), (2, 2)].map(mean), products: [(0, 1), (0, 2), (1, 2)].map(mean), own }
    }
}

/// Adds the residuals of one corner of every square, given its other three.
#[simd]
fn add_residuals<S: Simd>(_: S, form: &mut Form, shapes: &Shapes, variance: &Grid<f32>, corner: usize) {
    let (cols, length) = (form.cols, form.own.len() - form.cols - 1);
    let (sign_across, sign_down) = ([-1.0, 1.0][corner % 2], [-1.0, 1.0][corner / 2]);
    let sign_twist = sign_across * sign_down;
    let [across, down, twist] = shapes.own.each_ref().map(|grid| &grid.values()[..length]);
    let [aa, dd, tt] = shapes.squares.each_ref().map(|grid| &grid.values()[..length]);
    let [ad, at, dt] = shapes.products.each_ref().map(|grid| &grid.values()[..length]);
    let (mut vertical, mut horizontal) = (vec![0.0; length], vec![0.0; length]);
    let mut errors = Grid::filled(variance.rows(), cols, 0.0);
    let (variance, squares) = (&variance.values()[..length], &mut errors.values_mut()[..length]);
    for i in 0..length {
        // Less the opposite corner, the corner is across + down, and its neighbours are across − twist and down − twist.
        let (ad, at, dt) = (sign_twist * ad[i], sign_down * at[i], sign_across * dt[i]);
        let ridge = RIDGE * variance[i];
        let (first, second) = (aa[i] - 2.0 * at + tt[i] + ridge, dd[i] - 2.0 * dt + tt[i] + ridge);
        let (mixed, common) = (ad - at - dt + tt[i], ad - at - dt + TYPICAL * ridge);
        let inverse = 1.0 / (first * second - mixed * mixed).max(1e-5 * first * second + 1e-20);
        vertical[i] = (((aa[i] + common) * second - (dd[i] + common) * mixed) * inverse).clamp(-1.0, 2.0);
        horizontal[i] = (((dd[i] + common) * first - (aa[i] + common) * mixed) * inverse).clamp(-1.0, 2.0);
        let (across, down, twist) = (sign_across * across[i], sign_down * down[i], sign_twist * twist[i]);
        squares[i] = (across + down - vertical[i] * (across - twist) - horizontal[i] * (down - twist)).powi(2);
    }
    let errors = errors.blurred_alone(VARIANCE_WIDTH);
    let offsets = [0, 1, cols, cols + 1];
    let mut terms = [[0.0; CHUNK]; 4];
    for start in (0..length).step_by(CHUNK) {
        let count = CHUNK.min(length - start);
        let (errors, variance) = (&errors.values()[start..][..count], &variance[start..][..count]);
        let (vertical, horizontal) = (&vertical[start..][..count], &horizontal[start..][..count]);
        for i in 0..count {
            let root = (0.25 * STRENGTH / (errors[i] + LEAST_VARIANCE * variance[i])).sqrt();
            terms[0][i] = root;
            terms[1][i] = -root * horizontal[i];
            terms[2][i] = -root * vertical[i];
            terms[3][i] = root * (horizontal[i] + vertical[i] - 1.0);
        }
        for own in 0..4 {
            let term = &terms[own ^ corner][..count];
            add_products(&mut form.own[start + offsets[own]..], term, term);
        }
        for (first, second, link) in PAIRS {
            let links = &mut form.links[link][start + offsets[first]..];
            add_products(links, &terms[first ^ corner][..count], &terms[second ^ corner]);
        }
    }
}

#[inline(always)]
fn add_products(sums: &mut [f32], first: &[f32], second: &[f32]) {
    for ((sum, first), second) in sums.iter_mut().zip(first).zip(second) {
        *sum += first * second;
    }
}

/// Heavy-ball descent, with steps that Gershgorin's bound makes safe. Unlike conjugate gradients it is local: a pixel's
/// result does not depend on one far away.
#[simd]
fn descend<S: Simd>(simd: S, form: &Form, pull: &[f32], pilot: &Grid<f32>) -> Grid<f32> {
    // The pixels that have all their neighbours, in whole vectors. The others lie deep in the margin.
    let (cols, first) = (form.cols, form.cols + LANES);
    let (inner, offsets) = (first..form.own.len() - first, [1, cols, cols + 1, cols - 1]);
    let mut rates: Vec<_> = form.own[inner.clone()].to_vec();
    for (links, offset) in form.links.iter().zip(offsets) {
        for ((rate, forward), back) in rates.iter_mut().zip(&links[first..]).zip(&links[first - offset..]) {
            *rate += forward.abs() + back.abs();
        }
    }
    rates.iter_mut().for_each(|rate| *rate = 2.0 / rate.max(1e-20));
    let (mut current, mut other, length) = (pilot.clone(), pilot.clone(), inner.len());
    let (pull, own, rates) = (&pull[inner.clone()], &form.own[inner.clone()], &rates[..length]);
    for _ in 0..STEPS {
        let (values, next) = (current.values(), &mut other.values_mut()[inner.clone()]);
        // For each link, its weights and the values at its other end: forward, and then back.
        let mut linked = [(own, own); 8];
        for (pair, (links, offset)) in linked.chunks_mut(2).zip(form.links.iter().zip(offsets)) {
            pair[0] = (&links[first..][..length], &values[first + offset..][..length]);
            pair[1] = (&links[first - offset..][..length], &values[first - offset..][..length]);
        }
        let values = &values[inner.clone()];
        for i in (0..length).step_by(LANES) {
            let value = load(simd, values, i);
            let mut sum = load(simd, own, i) * value - load(simd, pull, i);
            for (weights, values) in linked {
                sum += load(simd, weights, i) * load(simd, values, i);
            }
            store(value - load(simd, rates, i) * sum + (value - load(simd, next, i)) * MOMENTUM, next, i);
        }
        std::mem::swap(&mut current, &mut other);
    }
    current
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pixel_without_a_misfit_is_filled_along_an_edge() {
        let edge = Grid::from_fn(32, 32, |_, col| if col < 16 { 0.0 } else { 20.0 });
        let (mut values, mut trust, ones) = (edge.clone(), edge.map(|_| 1.0), edge.map(|_| 1.0));
        (values[(16, 16)], trust[(16, 16)]) = (500.0, 0.0);
        let found = solve(Level::new(), &values, &edge, &ones, &trust);
        assert!((found[(16, 16)] - 20.0).abs() < 0.2 && found[(16, 15)].abs() < 0.2, "{:?}", found.row(16));
    }
}
