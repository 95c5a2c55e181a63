//! Non-local means (Buades, Coll and Morel, 2005): the mean of the nearby pixels whose surroundings
//! are similar. Similarity is measured in the pilot estimate, which has far less noise.

use std::ops::Range;

use super::field::{REACH, fall};
use crate::grid::Grid;
use crate::simd::*;

/// How far alike pixels are looked for.
const RADIUS: usize = 5;
const SHIFTS: usize = 2 * RADIUS + 1;
/// Pairs are weighed from this column on, which leaves whole vectors and reaches every partner of
/// the core.
const FIRST_WEIGHED: usize = LANES / 2;

/// The grids are those of a field, and the result holds in its core. All parts share their weights,
/// so colour follows the edges of brightness. Surroundings are alike if the mean of their squared
/// differences, summed over the pilots, is about the `tolerance` or less.
pub(super) fn average(
    level: Level,
    parts: &[Grid<f32>],
    pilots: &[Grid<f32>],
    tolerance: &Grid<f32>,
    trust: &Grid<f32>,
) -> Vec<Grid<f32>> {
    let trusted: Vec<_> =
        parts.iter().map(|part| part.zip(trust, |value, trust| value * trust)).collect();
    let terms: Vec<_> = trusted.iter().chain([trust]).collect();
    let mut totals: Vec<_> = parts.iter().cloned().chain([trust.map(|_| 1.0)]).collect();
    let mut pairs = Pairs::new(trust.cols());
    // Each pair is weighed once, for both of its pixels.
    for row in REACH - RADIUS..trust.rows() - REACH {
        pairs.start_row(tolerance.row(row));
        for down in 0..=RADIUS {
            pairs.aim(down);
            dispatch!(level, simd => weigh(simd, &mut pairs, pilots, [row, row + down]));
            // Two totals at a time. An odd one out shares its turn with the one before it.
            for (terms, totals) in terms.chunks(2).zip(totals.chunks_mut(2)) {
                let mut spare =
                    Vec::from_iter((totals.len() == 1).then(|| vec![0.0; trust.cols()]));
                let terms = [terms[0], terms[terms.len() - 1]];
                for (is_first, target, other) in [(true, row, row + down), (false, row + down, row)]
                {
                    let mut rows = totals
                        .iter_mut()
                        .map(|total| total.row_mut(target))
                        .chain(spare.iter_mut().map(Vec::as_mut_slice));
                    let (Some(first), Some(second)) = (rows.next(), rows.next()) else { continue };
                    let terms = terms.map(|term| term.row(other));
                    dispatch!(level, simd => match is_first {
                        true => add::<_, true>(simd, &pairs, terms, [first, second]),
                        false => add::<_, false>(simd, &pairs, terms, [first, second]),
                    });
                }
            }
        }
    }
    totals[..parts.len()]
        .iter()
        .map(|sums| sums.zip(&totals[parts.len()], |sum, weight| sum / weight))
        .collect()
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

    fn start_row(&mut self, tolerances: &[f32]) {
        self.sharpness.clear();
        self.sharpness.extend(tolerances.iter().map(|tolerance| 1.0 / (9.0 * tolerance)));
    }

    /// Takes the partners in a disc that lie this many rows below, and come later in raster order.
    fn aim(&mut self, down: usize) {
        let reach = (RADIUS * (RADIUS + 1) - down * down).isqrt();
        self.shifts = if down == 0 { RADIUS + 1 } else { RADIUS - reach }..RADIUS + reach + 1;
    }
}

#[simd]
fn weigh<S: Simd>(simd: S, pairs: &mut Pairs, pilots: &[Grid<f32>], [row, other]: [usize; 2]) {
    let count = pilots[0].cols() / LANES - 1;
    for shift in pairs.shifts.clone() {
        let squares = vectors_mut(&mut pairs.squares, FIRST_WEIGHED, count);
        for (part, pilot) in pilots.iter().enumerate() {
            let lines = |row: usize, start| {
                let line = |row| vectors(pilot.row(row), start, count);
                [line(row - 1), line(row), line(row + 1)]
            };
            let (centre, partner) =
                (lines(row, FIRST_WEIGHED), lines(other, FIRST_WEIGHED + shift - RADIUS));
            for i in 0..count {
                let mut sum = if part == 0 { splat(simd, 0.0) } else { load(simd, &squares[i], 0) };
                for (centre, partner) in centre.iter().zip(&partner) {
                    let difference = load(simd, &centre[i], 0) - load(simd, &partner[i], 0);
                    sum += difference * difference;
                }
                store(sum, &mut squares[i], 0);
            }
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
    [values, trusts]: [&[f32]; 2],
    [sums, weights]: [&mut [f32]; 2],
) {
    let (cols, stride) = (values.len(), pairs.shares.cols());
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
    use std::slice::from_ref;

    use super::*;

    #[test]
    fn the_core_equals_the_direct_sum_over_a_disc() {
        let pattern = |seed: usize| {
            Grid::from_fn(40, 64, |row, col| ((row * seed + col * col * 11) % 7) as f32 / 6.0)
        };
        let values = pattern(3);
        let pilot = pattern(5);
        let trust = pattern(2);
        let found = &average(
            Level::new(),
            from_ref(&values),
            from_ref(&pilot),
            &values.map(|_| 0.5),
            &trust,
        )[0];
        for (row, col) in [(16, 16), (19, 31), (23, 47)] {
            let (mut sum, mut weight) = (values[(row, col)], 1.0);
            for near in (0..121).map(|index| (row + index / 11 - 5, col + index % 11 - 5)) {
                let at = |(row, col): (usize, usize), i: usize| {
                    pilot[(row + i / 3 - 1, col + i % 3 - 1)]
                };
                let square: f32 = (0..9).map(|i| (at((row, col), i) - at(near, i)).powi(2)).sum();
                if (1..=30).contains(&(near.0.abs_diff(row).pow(2) + near.1.abs_diff(col).pow(2))) {
                    let share = trust[near] * fall(square / 9.0 / 0.5);
                    (sum, weight) = (sum + share * values[near], weight + share);
                }
            }
            assert!((found[(row, col)] - sum / weight).abs() < 1e-5);
        }
    }
}
