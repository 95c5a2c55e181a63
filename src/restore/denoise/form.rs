//! Minimising a quadratic form that links each pixel to its eight neighbours.
//!
//! It is a heavy-ball descent, with steps that Gershgorin's bound makes safe. Unlike conjugate
//! gradients that is local: a pixel's result does not depend on one far away, and each step can
//! follow the one before it a row behind.

use std::collections::VecDeque;

use crate::grid::Grid;
use crate::simd::*;

/// The steps of the descent, and the share of each that the next repeats.
const STEPS: usize = 10;
const MOMENTUM: f32 = 0.7;
/// The columns at each side that keep their first guess, which leaves whole vectors.
const FIXED: usize = LANES / 2;

/// One row of the equations. Its lines are a vector longer than the row, so they fall into
/// different sets of the cache.
pub(super) struct FormRow {
    /// The matrix's diagonal, and the right-hand side.
    pub own: Vec<f32>,
    pub pull: Vec<f32>,
    /// The link of each pixel to its right neighbour, and to the three below it from left to right.
    pub right: Vec<f32>,
    pub below: [Vec<f32>; 3],
    rates: Vec<f32>,
}

impl FormRow {
    pub fn new(cols: usize) -> Self {
        let line = || vec![0.0; cols + LANES];
        Self {
            own: line(),
            pull: line(),
            right: line(),
            below: [line(), line(), line()],
            rates: line(),
        }
    }
}

/// The weights of the eight neighbours of the free pixels, in raster order.
#[inline(always)]
fn links<'a>(above: &'a FormRow, row: &'a FormRow, count: usize) -> [&'a [[f32; LANES]]; 8] {
    [
        vectors(&above.below[2], FIXED - 1, count),
        vectors(&above.below[1], FIXED, count),
        vectors(&above.below[0], FIXED + 1, count),
        vectors(&row.right, FIXED - 1, count),
        vectors(&row.right, FIXED, count),
        vectors(&row.below[0], FIXED, count),
        vectors(&row.below[1], FIXED, count),
        vectors(&row.below[2], FIXED, count),
    ]
}

pub(super) struct Descent {
    level: Level,
    /// The pictures after even and after odd numbers of steps.
    pictures: [Grid<f32>; 2],
    /// The rows that still have steps to take, and the one above them.
    rows: VecDeque<FormRow>,
    pushed: usize,
}

impl Descent {
    pub fn new(level: Level, guess: &Grid<f32>) -> Self {
        Self { level, pictures: [guess.clone(), guess.clone()], rows: VecDeque::new(), pushed: 0 }
    }

    /// Takes every row but the last, from the top down. The first and the last keep their guess.
    pub fn push(&mut self, mut row: FormRow) {
        if let Some(above) = self.rows.back() {
            dispatch!(self.level, simd => {
                set_rates(simd, above, &mut row, self.pictures[0].cols())
            });
        }
        if self.rows.len() > STEPS {
            self.rows.pop_front();
        }
        self.rows.push_back(row);
        self.pushed += 1;
        self.advance(0);
    }

    pub fn finish(mut self) -> Grid<f32> {
        (1..STEPS).for_each(|first_step| self.advance(first_step));
        let [even, odd] = self.pictures;
        if STEPS.is_multiple_of(2) { even } else { odd }
    }

    /// The newest row takes this step, the row above it the next, and so on.
    fn advance(&mut self, first_step: usize) {
        for (step, index) in (first_step..STEPS).zip((1..self.rows.len()).rev()) {
            let [even, odd] = &mut self.pictures;
            let (current, other) = if step % 2 == 0 { (&*even, odd) } else { (&*odd, even) };
            let row = self.pushed - self.rows.len() + index;
            let form = [&self.rows[index - 1], &self.rows[index]];
            dispatch!(self.level, simd => take_step(simd, form, current, row, other.row_mut(row)));
        }
    }
}

#[simd]
fn set_rates<S: Simd>(simd: S, above: &FormRow, row: &mut FormRow, cols: usize) {
    let count = cols / LANES - 1;
    let mut rates = std::mem::take(&mut row.rates);
    let links = links(above, row, count);
    let own = vectors(&row.own, FIXED, count);
    for (i, rate) in vectors_mut(&mut rates, FIXED, count).iter_mut().enumerate() {
        let mut bound = load(simd, &own[i], 0);
        for link in links {
            bound += load(simd, &link[i], 0).abs();
        }
        store(2.0 / (bound + 1e-20), rate, 0);
    }
    row.rates = rates;
}

/// `other` holds the row as it was a step before `current`, and gets it as it is a step after.
#[simd]
fn take_step<S: Simd>(
    simd: S,
    [above, form]: [&FormRow; 2],
    current: &Grid<f32>,
    row: usize,
    other: &mut [f32],
) {
    let count = current.cols() / LANES - 1;
    let mut window = [vectors(current.row(row), FIXED, count); 9];
    for (index, line) in window.iter_mut().enumerate() {
        *line = vectors(current.row(row + index / 3 - 1), FIXED + index % 3 - 1, count);
    }
    let links = links(above, form, count);
    let own = vectors(&form.own, FIXED, count);
    let pull = vectors(&form.pull, FIXED, count);
    let rates = vectors(&form.rates, FIXED, count);
    for (i, other) in vectors_mut(other, FIXED, count).iter_mut().enumerate() {
        let value = load(simd, &window[4][i], 0);
        let mut slope = load(simd, &own[i], 0) * value - load(simd, &pull[i], 0);
        for (index, link) in links.iter().enumerate() {
            slope += load(simd, &link[i], 0) * load(simd, &window[index + index / 4][i], 0);
        }
        store(
            value - load(simd, &rates[i], 0) * slope + (value - load(simd, other, 0)) * MOMENTUM,
            other,
            0,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::Place;

    #[test]
    fn steps_that_follow_each_other_down_the_rows_equal_steps_over_the_whole_picture() {
        let (rows, cols) = (STEPS + 7, 3 * LANES);
        let number =
            |(row, col): Place, seed: usize| ((row * seed + col * col * 11) % 7) as f32 / 6.0;
        let link = |a: Place, b: Place| number((a.0 + b.0, a.1 + b.1), 3 + a.1.abs_diff(b.1)) - 0.7;
        let guess = Grid::from_fn(rows, cols, |row, col| number((row, col), 5));

        let mut descent = Descent::new(Level::new(), &guess);
        for row in 0..rows - 1 {
            let mut form = FormRow::new(cols);
            for col in 1..cols {
                (form.own[col], form.pull[col]) = (4.0, number((row, col), 2));
                form.right[col] = link((row, col), (row, col + 1));
                (0..3).for_each(|index| {
                    form.below[index][col] = link((row, col), (row + 1, col + index - 1))
                });
            }
            descent.push(form);
        }

        let mut previous = guess.clone();
        let mut current = guess.clone();
        for _ in 0..STEPS {
            let next = Grid::from_fn(rows, cols, |row, col| {
                let (place, value) = ((row, col), current[(row, col)]);
                if row == 0 || row == rows - 1 || !(FIXED..cols - FIXED).contains(&col) {
                    return value;
                }
                let linked: f32 =
                    guess.around(row, col).map(|near| link(place, near) * current[near]).sum();
                let bound: f32 = guess.around(row, col).map(|near| link(place, near).abs()).sum();
                let slope = 4.0 * value + linked - number(place, 2);
                value - 2.0 * slope / (4.0 + bound) + MOMENTUM * (value - previous[place])
            });
            previous = std::mem::replace(&mut current, next);
        }
        let found = descent.finish();
        assert!(
            found
                .values()
                .iter()
                .zip(current.values())
                .all(|(found, direct)| (found - direct).abs() < 1e-4)
        );
    }
}
