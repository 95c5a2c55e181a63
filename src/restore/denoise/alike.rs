//! The mean of the pixels nearby whose surroundings in the pilot are alike: non-local means, steered by the pilot.

use super::field::{REACH, fall};
use crate::grid::Grid;
use crate::simd::*;

/// How far alike pixels are looked for.
const RADIUS: usize = 5;
/// Surroundings are alike if they differ by less than about this many deviations of the grain.
const LIKENESS: f32 = 0.8;
/// Pairs are weighed from this column on, which leaves whole vectors and reaches every partner of the core.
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
                add(simd, &pairs, terms, [row, row + down], &mut totals);
            });
        }
    }
    totals[0].zip(&totals[1], |sum, weight| sum / weight)
}

/// The pairs that the pixels of a row form with those of another.
struct Pairs {
    /// How far to the right each partner lies.
    shifts: Vec<isize>,
    /// For each shift, by the column of the first pixel: the squared differences of three rows, and the pair's weight.
    squares: Grid<f32>,
    shares: Grid<f32>,
    /// The factor on the squared differences at each column.
    sharpness: Vec<f32>,
}

impl Pairs {
    fn new(cols: usize) -> Self {
        let blank = Grid::filled(2 * RADIUS + 1, cols, 0.0);
        Self { shifts: Vec::new(), squares: blank.clone(), shares: blank, sharpness: Vec::new() }
    }

    fn start_row(&mut self, variances: &[f32]) {
        self.sharpness.clear();
        self.sharpness.extend(variances.iter().map(|variance| 1.0 / (9.0 * LIKENESS.powi(2)) / variance));
    }

    /// Takes the partners in a disc that lie this many rows below, and come later in raster order.
    fn aim(&mut self, down: usize) {
        let is_partner = |&right: &isize| {
            (down, right) > (0, 0) && down.pow(2) + right.unsigned_abs().pow(2) <= RADIUS * (RADIUS + 1)
        };
        self.shifts.clear();
        self.shifts.extend((-(RADIUS as isize)..=RADIUS as isize).filter(is_partner));
    }
}

#[simd]
fn weigh<S: Simd>(simd: S, pairs: &mut Pairs, pilot: &Grid<f32>, [row, other]: [usize; 2]) {
    let weighed = FIRST_WEIGHED..pilot.cols() - FIRST_WEIGHED;
    for (index, &shift) in pairs.shifts.iter().enumerate() {
        let squares = pairs.squares.row_mut(index);
        let own = [pilot.row(row - 1), pilot.row(row), pilot.row(row + 1)];
        let partner = [pilot.row(other - 1), pilot.row(other), pilot.row(other + 1)];
        for col in weighed.clone().step_by(LANES) {
            let mut sum = splat(simd, 0.0);
            for (own, partner) in own.iter().zip(&partner) {
                let difference = load(simd, own, col) - load(simd, partner, col.wrapping_add_signed(shift));
                sum += difference * difference;
            }
            store(sum, squares, col);
        }
        let shares = &mut pairs.shares.row_mut(index)[weighed.clone()];
        let windows = squares[weighed.start - 1..].windows(3).zip(&pairs.sharpness[weighed.start..]);
        for (share, (window, sharpness)) in shares.iter_mut().zip(windows) {
            *share = fall((window[0] + window[1] + window[2]) * sharpness);
        }
    }
}

/// Adds to each pixel's totals the weighted terms of its partners.
#[simd]
fn add<S: Simd>(simd: S, pairs: &Pairs, terms: [&Grid<f32>; 2], rows: [usize; 2], totals: &mut [Grid<f32>; 2]) {
    for is_first in [true, false] {
        let [own, other] = if is_first { rows } else { [rows[1], rows[0]] };
        let (values, trusts) = (terms[0].row(other), terms[1].row(other));
        let [sums, weights] = totals.each_mut().map(|total| total.row_mut(own));
        for col in (REACH..values.len() - REACH).step_by(LANES) {
            let (mut sum, mut weight) = (load(simd, sums, col), load(simd, weights, col));
            for (&shift, shares) in pairs.shifts.iter().zip(pairs.shares.values().chunks_exact(values.len())) {
                let partner = col.wrapping_add_signed(if is_first { shift } else { -shift });
                let share = load(simd, shares, if is_first { col } else { partner });
                sum += share * load(simd, values, partner);
                weight += share * load(simd, trusts, partner);
            }
            store(sum, sums, col);
            store(weight, weights, col);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_core_equals_the_direct_sum_over_a_disc() {
        let pattern = |seed: usize| Grid::from_fn(40, 64, |row, col| ((row * seed + col * col * 11) % 7) as f32 / 6.0);
        let (values, pilot, trust) = (pattern(3), pattern(5), pattern(2));
        let found = average(Level::new(), &values, &pilot, &values.map(|_| 0.5), &trust);
        for (row, col) in [(16, 16), (19, 31), (23, 47)] {
            let (mut sum, mut weight) = (values[(row, col)], 1.0);
            for near in (0..121).map(|index| (row + index / 11 - 5, col + index % 11 - 5)) {
                let at = |(row, col): (usize, usize), i: usize| pilot[(row + i / 3 - 1, col + i % 3 - 1)];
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
