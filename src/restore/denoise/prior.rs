//! The AR model as the prior: the picture that minimises its misfit plus its AR residuals over
//! their local variance.
//!
//! Each square of 2×2 pixels gives four residuals, one for each corner that the recursion may run
//! towards. Their models and variances are fitted to the pilot. An outlier is a pixel without a
//! misfit, so one solve fills and denoises.

use std::collections::VecDeque;

use super::form::{Descent, FormRow};
use crate::grid::Grid;
use crate::grid::filter::gaussian_taps;
use crate::simd::*;

/// A model serves a cell of 2×2 squares, and is fitted over this width in cells.
const MODEL_WIDTH: f32 = 1.2;
/// The width in pixels over which the variance of the residuals is averaged, and how far that
/// reaches.
const VARIANCE_WIDTH: f64 = 0.8;
const VARIANCE_REACH: usize = 2;
const VARIANCE_TAPS: usize = 2 * VARIANCE_REACH + 1;
/// The pull of both coefficients towards the typical one, and the least variance, as shares of the
/// grain's variance.
const RIDGE: f32 = 0.01;
const TYPICAL: f32 = 0.6;
const LEAST_VARIANCE: f32 = 0.002;
/// The weight of the four residuals together. A pilot is smoother than the truth, so it is below
/// one.
const STRENGTH: f32 = 0.35;

/// Corners are numbered in raster order. These are the pairs that a square links.
const PAIRS: [(usize, usize); 6] = [(0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2)];

/// The grids are those of a field. They are worked through row by row, so that little leaves the
/// cache.
pub(super) fn solve(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    let (rows, cols) = values.shape();
    let models = dispatch!(level, simd => fit(simd, pilot, variance));
    let taps = gaussian_taps(VARIANCE_WIDTH, VARIANCE_REACH);
    let taps = std::array::from_fn(|index| taps[index] as f32);
    let residuals = |row: usize| {
        let row = row.saturating_sub(VARIANCE_REACH).min(rows - 2);
        dispatch!(level, simd => residuals(simd, &models, pilot, row, taps))
    };
    let misfit = |row| {
        dispatch!(level, simd => {
            misfit(simd, [values, variance, trust].map(|grid| grid.row(row)))
        })
    };
    let mut nearby: VecDeque<_> = (0..VARIANCE_TAPS - 1).map(residuals).collect();
    let mut descent = Descent::new(level, pilot);
    let mut upper = misfit(0);
    let mut shares = Grid::filled(4 + PAIRS.len(), cols + LANES, 0.0);
    for row in 0..rows - 1 {
        let mut lower = misfit(row + 1);
        nearby.push_back(residuals(row + VARIANCE_TAPS - 1));
        dispatch!(level, simd => {
            weigh_squares(simd, nearby.make_contiguous(), variance.row(row), taps, &mut shares);
            add_squares(simd, &shares, [&mut upper, &mut lower]);
        });
        nearby.pop_front();
        descent.push(std::mem::replace(&mut upper, lower));
    }
    descent.finish()
}

#[simd]
fn misfit<S: Simd>(_: S, [values, variance, trust]: [&[f32]; 3]) -> FormRow {
    let mut form = FormRow::new(values.len());
    let terms = values.iter().zip(variance).zip(trust);
    for ((own, pull), ((value, variance), trust)) in
        form.own.iter_mut().zip(&mut form.pull).zip(terms)
    {
        *own = trust / variance;
        *pull = *own * value;
    }
    form
}

/// For each corner, the coefficients of its horizontal and of its vertical neighbour in every cell.
type Models = [[Grid<f32>; 2]; 4];

/// The local means of the products of each square's slope across, slope down and twist. In order:
/// the three squares, across and down, across and twist, and down and twist.
#[inline(always)]
fn moments(pilot: &Grid<f32>) -> [Grid<f32>; 6] {
    let (rows, cols) = pilot.shape();
    let mut moments = [(); 6].map(|()| Grid::filled(rows.div_ceil(2), cols / 2, 0.0));
    let mut shapes = Grid::filled(3, cols, 0.0);
    for row in 0..rows - 1 {
        let (upper, lower) = (pilot.row(row), pilot.row(row + 1));
        for (index, signs) in
            [[-0.5, 0.5, -0.5, 0.5], [-0.5, -0.5, 0.5, 0.5], [0.5, -0.5, -0.5, 0.5]]
                .iter()
                .enumerate()
        {
            let corners = upper.iter().zip(&upper[1..]).zip(lower.iter().zip(&lower[1..]));
            for (shape, ((a, b), (c, d))) in shapes.row_mut(index).iter_mut().zip(corners) {
                *shape = signs[0] * a + signs[1] * b + signs[2] * c + signs[3] * d;
            }
        }
        for (moment, factors) in
            moments.iter_mut().zip([[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]])
        {
            let [first, second] = factors.map(|shape| shapes.row(shape).as_chunks::<2>().0);
            for ((sum, first), second) in moment.row_mut(row / 2).iter_mut().zip(first).zip(second)
            {
                *sum += 0.25 * (first[0] * second[0] + first[1] * second[1]);
            }
        }
    }
    moments.map(|moment| moment.blurred_alone(MODEL_WIDTH))
}

/// Regresses each corner of the squares on the other three.
#[simd]
fn fit<S: Simd>(_: S, pilot: &Grid<f32>, variance: &Grid<f32>) -> Models {
    let moments = moments(pilot);
    let (rows, cols) = moments[0].shape();
    let ridges = Grid::from_fn(rows, cols, |row, col| RIDGE * variance.row(2 * row)[2 * col]);
    let mut models = [(); 4].map(|()| [(); 2].map(|()| Grid::filled(rows, cols, 0.0)));
    for row in 0..rows {
        let [aa, dd, tt, ad, at, dt] = moments.each_ref().map(|grid| &grid.row(row)[..cols]);
        let ridges = &ridges.row(row)[..cols];
        for (corner, [horizontal, vertical]) in models.iter_mut().enumerate() {
            let sign_across = [-1.0, 1.0][corner % 2];
            let sign_down = [-1.0, 1.0][corner / 2];
            let horizontal = &mut horizontal.row_mut(row)[..cols];
            let vertical = &mut vertical.row_mut(row)[..cols];
            for i in 0..cols {
                // Less the opposite corner, the corner is across + down, and its neighbours are
                // across − twist and down − twist.
                let ad = sign_across * sign_down * ad[i];
                let at = sign_down * at[i];
                let dt = sign_across * dt[i];
                let first = aa[i] - 2.0 * at + tt[i] + ridges[i];
                let second = dd[i] - 2.0 * dt + tt[i] + ridges[i];
                let mixed = ad - at - dt + tt[i];
                let common = ad - at - dt + TYPICAL * ridges[i];
                let inverse =
                    1.0 / (first * second - mixed * mixed).max(1e-5 * first * second + 1e-20);
                vertical[i] = (((aa[i] + common) * second - (dd[i] + common) * mixed) * inverse)
                    .clamp(-1.0, 2.0);
                horizontal[i] = (((dd[i] + common) * first - (aa[i] + common) * mixed) * inverse)
                    .clamp(-1.0, 2.0);
            }
        }
    }
    models
}

/// One corner of a row of squares.
struct Residuals {
    horizontal: Vec<f32>,
    vertical: Vec<f32>,
    /// Of the pilot's residuals, averaged along the row.
    variance: Vec<f32>,
}

#[simd]
fn residuals<S: Simd>(
    _: S,
    models: &Models,
    pilot: &Grid<f32>,
    row: usize,
    taps: [f32; VARIANCE_TAPS],
) -> Vec<Residuals> {
    let (cols, mut corners) = (pilot.cols(), Vec::with_capacity(4));
    let pixels = [0, 1, 2, 3].map(|corner| &pilot.row(row + corner / 2)[corner % 2..][..cols - 1]);
    let mut squares = vec![0.0; cols + VARIANCE_TAPS];
    for (corner, model) in models.iter().enumerate() {
        let [mut horizontal, mut vertical, mut variance] =
            [(); 3].map(|()| vec![0.0; cols + LANES]);
        for (line, cells) in [&mut horizontal, &mut vertical].into_iter().zip(model) {
            let pairs = line.as_chunks_mut::<2>().0.iter_mut();
            pairs.zip(cells.row(row / 2)).for_each(|(pair, &coefficient)| *pair = [coefficient; 2]);
        }
        let [own, beside, above, opposite] =
            [0, 1, 2, 3].map(|other| &pixels[corner ^ other][..cols - 1]);
        let across = &horizontal[..cols - 1];
        let down = &vertical[..cols - 1];
        for (i, square) in squares[VARIANCE_REACH..][..cols - 1].iter_mut().enumerate() {
            let predicted =
                across[i] * (beside[i] - opposite[i]) + down[i] * (above[i] - opposite[i]);
            *square = (own[i] - opposite[i] - predicted).powi(2);
        }
        for (mean, window) in variance.iter_mut().zip(squares.array_windows::<VARIANCE_TAPS>()) {
            *mean = taps[0] * (window[0] + window[4])
                + taps[1] * (window[1] + window[3])
                + taps[2] * window[2];
        }
        corners.push(Residuals { horizontal, vertical, variance });
    }
    corners
}

/// Writes what the squares of the middle one of these rows add to the form: for each corner, then
/// for each pair.
#[simd]
fn weigh_squares<S: Simd>(
    simd: S,
    nearby: &[Vec<Residuals>],
    grain: &[f32],
    taps: [f32; VARIANCE_TAPS],
    shares: &mut Grid<f32>,
) {
    let count = grain.len() / LANES;
    let mut weights = Grid::filled(4, grain.len() + LANES, 0.0);
    for (corner, weights) in weights.values_mut().chunks_mut(grain.len() + LANES).enumerate() {
        let variances = [0, 1, 2, 3, 4].map(|row| vectors(&nearby[row][corner].variance, 0, count));
        let grain = vectors(grain, 0, count);
        let weights = vectors_mut(weights, 0, count);
        for i in 0..count {
            let mut variance = load(simd, &grain[i], 0) * LEAST_VARIANCE;
            for (line, tap) in variances.iter().zip(taps) {
                variance += load(simd, &line[i], 0) * tap;
            }
            store(0.25 * STRENGTH / variance, &mut weights[i], 0);
        }
    }
    let zero = Register::<S>::splat(simd, 0.0);
    let models = &nearby[VARIANCE_REACH][..4];
    for col in (0..grain.len()).step_by(Register::<S>::LEN) {
        let mut sums = [zero; 4 + PAIRS.len()];
        for (corner, model) in models.iter().enumerate() {
            let weight = load_register(simd, weights.row(corner), col);
            let horizontal = load_register(simd, &model.horizontal, col);
            let vertical = load_register(simd, &model.vertical, col);
            let terms = [zero + 1.0, -horizontal, -vertical, horizontal + vertical - 1.0];
            for (sum, (first, second)) in
                sums.iter_mut().zip([(0, 0), (1, 1), (2, 2), (3, 3)].into_iter().chain(PAIRS))
            {
                *sum += weight * terms[first ^ corner] * terms[second ^ corner];
            }
        }
        for (index, sum) in sums.into_iter().enumerate() {
            store_register(simd, sum, shares.row_mut(index), col);
        }
    }
}

#[simd]
fn add_squares<S: Simd>(_: S, shares: &Grid<f32>, [upper, lower]: [&mut FormRow; 2]) {
    let add = |sums: &mut [f32], index| {
        sums.iter_mut().zip(shares.row(index)).for_each(|(sum, share)| *sum += share)
    };
    add(&mut upper.own, 0);
    add(&mut upper.own[1..], 1);
    add(&mut lower.own, 2);
    add(&mut lower.own[1..], 3);
    add(&mut upper.right, 4);
    add(&mut lower.right, 5);
    add(&mut upper.below[1], 6);
    add(&mut upper.below[1][1..], 7);
    add(&mut upper.below[2], 8);
    add(&mut upper.below[0][1..], 9);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pixel_without_a_misfit_is_filled_along_an_edge() {
        let edge = Grid::from_fn(32, 32, |_, col| if col < 16 { 0.0 } else { 20.0 });
        let mut values = edge.clone();
        let mut trust = edge.map(|_| 1.0);
        let ones = edge.map(|_| 1.0);
        (values[(16, 16)], trust[(16, 16)]) = (500.0, 0.0);
        let found = solve(Level::new(), &values, &edge, &ones, &trust);
        assert!(
            (found[(16, 16)] - 20.0).abs() < 0.2 && found[(16, 15)].abs() < 0.2,
            "{:?}",
            found.row(16)
        );
    }
}
