//! The planes to fill, cut into cells, and which cells take part.

use super::cell::CELL;
use super::{Settings, membrane};
use crate::grid::{Grid, Place, places};

/// A model is fitted to the cells within this many of its own, with Gaussian weights of this many
/// cells. Both grow deep inside a hole.
pub(crate) const POOLED_CELLS: usize = 2;
const POOLING_SIGMA: f32 = 1.2;
/// Cells that are further than this many from all data keep their first guess.
const DEEPEST: u8 = 10;

/// The planes, padded with one cell all round and to whole cells.
pub(super) struct Problem {
    pub settings: Settings,
    pub planes: Vec<Grid<f32>>,
    pub wanted: Vec<Grid<bool>>,
    /// 1 where any channel's value is a guess.
    pub is_guess: Grid<f32>,
    /// 1 where such a guess will stay: in the padding, and where a missing value is not wanted.
    pub is_fixed_guess: Grid<f32>,
    /// For each cell, how many cells away the nearest data are.
    pub depths: Grid<u8>,
    /// The cells whose equations hold a wanted pixel.
    pub active: Vec<Place>,
    /// For each cell, the index of the nearest active one if its data are pooled.
    pub nearest_active: Grid<Option<usize>>,
}

impl Problem {
    pub fn new(planes: &[Grid<f32>], wanted: &[Grid<bool>], settings: Settings) -> Self {
        let (rows, cols) = planes[0].shape();
        let (cell_rows, cell_cols) = (rows.div_ceil(CELL) + 2, cols.div_ceil(CELL) + 2);
        let padded = |fill_value| Grid::filled(cell_rows * CELL, cell_cols * CELL, fill_value);
        let (mut is_guess, mut is_fixed_guess) = (padded(1.0), padded(1.0));
        let mut depths = Grid::filled(cell_rows, cell_cols, u8::MAX);
        let mut is_active = depths.map(|_| false);
        for (row, col) in places(rows, cols) {
            let place = (row + CELL, col + CELL);
            let (mut is_missing, mut is_fixed, mut is_wanted) = (false, false, false);
            for (plane, wanted) in planes.iter().zip(wanted) {
                is_missing |= plane[(row, col)].is_nan();
                is_fixed |= plane[(row, col)].is_nan() && !wanted[(row, col)];
                is_wanted |= wanted[(row, col)];
            }
            (is_guess[place], is_fixed_guess[place]) = (is_missing.into(), is_fixed.into());
            if !is_missing {
                depths[(place.0 / CELL, place.1 / CELL)] = 0;
            }
            if is_wanted {
                for (down, right) in places(2, 2) {
                    let near = |at: usize, side: usize, cells: usize| {
                        ((at + side * (CELL - 1) - CELL / 2) / CELL).clamp(1, cells - 2)
                    };
                    is_active[(near(place.0, down, cell_rows), near(place.1, right, cell_cols))] =
                        true;
                }
            }
        }
        let order: Vec<_> = depths.places().collect();
        for &cell in order.iter().chain(order.iter().rev()) {
            let nearest = depths.around(cell.0, cell.1).map(|near| depths[near]).min();
            depths[cell] = depths[cell].min(nearest.unwrap_or(u8::MAX).saturating_add(1));
        }
        let active: Vec<_> =
            is_active.places_where(|&is| is).filter(|&cell| depths[cell] <= DEEPEST).collect();

        let with_first_guess = |plane: &Grid<f32>| {
            let mut guessed = plane.clone();
            membrane::relax(&mut guessed);
            Grid::from_fn(cell_rows * CELL, cell_cols * CELL, |row, col| {
                guessed.reflected(row as isize - CELL as isize, col as isize - CELL as isize)
            })
        };
        let padded_mask = |mask: &Grid<bool>| {
            let mut all = Grid::filled(cell_rows * CELL, cell_cols * CELL, false);
            all.paste(mask, (CELL, CELL));
            all
        };
        let mut problem = Self {
            settings,
            planes: planes.iter().map(with_first_guess).collect(),
            wanted: wanted.iter().map(padded_mask).collect(),
            is_guess,
            is_fixed_guess,
            nearest_active: depths.map(|_| None),
            depths,
            active,
        };
        problem.nearest_active = problem.find_nearest_active();
        problem
    }

    /// The cells whose data the model of this one is fitted to, each with its weight.
    pub fn pool(&self, cell: Place) -> impl Iterator<Item = (Place, f32)> {
        let depth = usize::from(self.depths[cell]);
        let (reach, sigma) = (POOLED_CELLS + 2 * depth, POOLING_SIGMA + 0.5 * depth as f32);
        let taps: Vec<_> =
            (0..=reach).map(|step| libm::expf(-0.5 * (step as f32 / sigma).powi(2))).collect();
        let span = move |at: usize, cells: usize| {
            at.saturating_sub(reach).max(1)..(at + reach + 1).min(cells - 1)
        };
        let cols = span(cell.1, self.depths.cols());
        let cells = span(cell.0, self.depths.rows())
            .flat_map(move |row| cols.clone().map(move |col| (row, col)));
        let is_near = move |near: &Place| {
            near.0.abs_diff(cell.0).pow(2) + near.1.abs_diff(cell.1).pow(2) <= reach * reach + 1
        };
        cells
            .filter(move |near| is_near(near) && self.depths[*near] == 0)
            .map(move |near| (near, taps[near.0.abs_diff(cell.0)] * taps[near.1.abs_diff(cell.1)]))
    }

    fn find_nearest_active(&self) -> Grid<Option<usize>> {
        let mut nearest = self.depths.map(|_| (None, 0.0));
        for (index, &cell) in self.active.iter().enumerate() {
            for (near, weight) in self.pool(cell) {
                if weight > nearest[near].1 {
                    nearest[near] = (Some(index), weight);
                }
            }
        }
        nearest.map(|&(index, _)| index)
    }

    /// The wanted pixels of these cells, as indices into a plane.
    pub fn unknowns(&self, channel: usize, cells: &[Place]) -> Vec<usize> {
        let wanted = &self.wanted[channel];
        let places = cells.iter().flat_map(|&cell| pixels(cell)).filter(|&place| wanted[place]);
        places.map(|(row, col)| row * wanted.cols() + col).collect()
    }
}

pub(super) fn pixels((row, col): Place) -> impl Iterator<Item = Place> {
    places(CELL, CELL).map(move |(down, right)| (row * CELL + down, col * CELL + right))
}
