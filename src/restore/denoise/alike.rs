//! The mean of the pixels nearby whose surroundings in the pilot are alike: non-local means,
//! steered by the pilot.

use std::ops::Range;

use super::field::{REACH, fall};
use crate::grid::Grid;
use crate::simd::*;

/// How far alike pixels are looked for.
const RADIUS: usize = 5;
const SHIFTS: usize = 2 * RADIUS + 1;
/// Surroundings are alike if they differ by less than about this many deviations of the grain.
const LIKENESS: f32 = 0.8;
/// Pairs are weighed from this column on, which leaves whole vectors and reaches every partner of
/// the core.
const FIRST_WEIGHED: usize = LANES / 2;

/// The grids are those of a field, and the result holds in its core.
pub(super) fn average(
    level: Level,
    values: &Grid<f32>,
    pilot: &Grid<f32>,
    variance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Grid<f32> {
    let terms = [&values.zip(trust, |value, trust| value * trust), trust];
    let mut totals = [values.clone(), values.map(|_| 1.0)];
    let mut pairs = Pairs::new(values.cols());
    // Each pair is weighed once, for both of its pixels.
    for row in REACH - RADIUS..values.rows() - REACH {
        pairs.start_row(variance.row(row));
        for down in 0..=RADIUS {
            pairs.aim(down);
            dispatch!(level, simd => {
                weigh(simd, &mut pairs, pilot, [row, row + down]);
                add::<_, true>(simd, &pairs, terms, [row, row + down], &mut totals);
                add::<_, false>(simd, &pairs, terms, [row + down, row], &mut totals);
            });
        }
    }
    totals[0].zip(&totals[1], |sum, weight| sum / weight)
}

/// The pairs that the pixels of a row form with those of another.
struct Pairs {
    /// How far to the right each partner lies, plus the radius.
    shifts: Range<usize>,
    /// By the column of the first pixel: the squared differences of three rows, and the weight for
    /// each shift.
    squares: Vec<f32>,
    shares: Grid<f32>,
    /// The factor on the squared differences at each column.
    sharpness: Vec<f32>,
}

impl Pairs {
    fn new(cols: usize) -> Self {
        // The further vector keeps the lines in different sets of the cache.
        let shares = Grid::filled(SHIFTS, cols + LANES, 0.0);
        Self { shifts: 0..0, squares: vec![0.0; cols], shares, sharpness: Vec::new() }
    }

    fn start_row(&mut self, variances: &[f32]) {
        self.sharpness.clear();
        self.sharpness
            .extend(variances.iter().map(|variance| 1.0 / (9.0 * LIKENESS.powi(2)) / variance));
    }

    /// Takes the partners in a disc that lie this many rows below, and come later in raster order.
    fn aim(&mut self, down: usize) {
        let reach = (RADIUS * (RADIUS + 1) - down * down).isqrt();
        self.shifts = if down == 0 { RADIUS + 1 } else { RADIUS - reach }..RADIUS + reach + 1;
    }
}

#[simd]
fn weigh<S: Simd>(simd: S, pairs: &mut Pairs, pilot: &Grid<f32>, [row, other]: [usize; 2]) {
    let count = pilot.cols() / LANES - 1;
    let lines = |row: usize, start| {
        let line = |row| vectors(pilot.row(row), start, count);
        [line(row - 1), line(row), line(row + 1)]
    };
    for shift in pairs.shifts.clone() {
        let own = lines(row, FIRST_WEIGHED);
        let partner = lines(other, FIRST_WEIGHED + shift - RADIUS);
        let squares = vectors_mut(&mut pairs.squares, FIRST_WEIGHED, count);
        for i in 0..count {
            let mut sum = splat(simd, 0.0);
            for (own, partner) in own.iter().zip(&partner) {
                let difference = load(simd, &own[i], 0) - load(simd, &partner[i], 0);
                sum += difference * difference;
            }
            store(sum, &mut squares[i], 0);
        }
        let shares = &mut pairs.shares.row_mut(shift)[FIRST_WEIGHED..][..count * LANES];
        let windows = pairs.squares[FIRST_WEIGHED - 1..]
            .array_windows()
            .zip(&pairs.sharpness[FIRST_WEIGHED..]);
        for (share, ([left, middle, right], sharpness)) in shares.iter_mut().zip(windows) {
            *share = fall((left + middle + right) * sharpness);
        }
    }
}

/// Adds to the totals of the pairs' first or second pixels the weighted terms of their partners.
#[simd]
fn add<S: Simd, const IS_FIRST: bool>(
    simd: S,
    pairs: &Pairs,
    terms: [&Grid<f32>; 2],
    [own, other]: [usize; 2],
    totals: &mut [Grid<f32>; 2],
) {
    let (cols, stride) = (terms[0].cols(), pairs.shares.cols());
    let [values, trusts] = terms.map(|terms| terms.row(other));
    let [sums, weights] = totals.each_mut().map(|total| total.row_mut(own));
    for col in (REACH..cols - REACH).step_by(LANES) {
        let near = col - RADIUS..col + RADIUS + LANES;
        let values = &values[near.clone()];
        let trusts = &trusts[near.clone()];
        let mut sum = load(simd, sums, col);
        let mut weight = load(simd, weights, col);
        for shift in pairs.shifts.start..pairs.shifts.end.min(SHIFTS) {
            let partner = if IS_FIRST { shift } else { SHIFTS - 1 - shift };
            let first = if IS_FIRST { col } else { near.start + partner };
            let share = load(simd, pairs.shares.values(), shift * stride + first);
            sum += share * load(simd, values, partner);
            weight += share * load(simd, trusts, partner);
        }
        store(sum, sums, col);
        store(weight, weights, col);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_core_equals_the_direct_sum_over_a_disc() {
        let pattern = |seed: usize| {
            Grid::from_fn(40, 64, |row, col| ((row * seed + col * col * 11) % 7) as f32 / 6.0)
        };
        let values = pattern(3);
        let pilot = pattern(5);
        let trust = pattern(2);
        let found = average(Level::new(), &values, &pilot, &values.map(|_| 0.5), &trust);
        for (row, col) in [(16, 16), (19, 31), (23, 47)] {
            let (mut sum, mut weight) = (values[(row, col)], 1.0);
            for near in (0..121).map(|index| (row + index / 11 - 5, col + index % 11 - 5)) {
                let at = |(row, col): (usize, usize), i: usize| {
                    pilot[(row + i / 3 - 1, col + i % 3 - 1)]
                };
                let square: f32 = (0..9).map(|i| (at((row, col), i) - at(near, i)).powi(2)).sum();
                if (1..=30).contains(&(near.0.abs_diff(row).pow(2) + near.1.abs_diff(col).pow(2))) {
                    let share = trust[near] * fall(square / 9.0 / 0.64 / 0.5);
                    (sum, weight) = (sum + share * values[near], weight + share);
                }
            }
            assert!((found[(row, col)] - sum / weight).abs() < 1e-5);
        }
    }
}
