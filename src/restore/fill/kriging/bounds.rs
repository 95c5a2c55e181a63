//! Keeping a fill within the span of the data around it. A model that continues the slope of an edge
//! into a wide hole would otherwise overshoot.

use super::cell::CELL;
use super::problem::Problem;
use crate::grid::{Grid, Place, places};

/// The extremes of the data lie about three deviations of the noise beyond what a best estimate should
/// reach, so the span is narrowed by most of that.
const NOISE_IN_EXTREMES: f32 = 2.0;

/// The lowest and the highest value that each cell of a hole allows in one channel.
pub(super) struct Bounds {
    /// `None` for the cells of other holes.
    spans: Grid<Option<[f32; 2]>>,
    cells: Vec<Place>,
}

impl Bounds {
    /// With room for every cell of this grid.
    pub fn like<T>(cells: &Grid<T>) -> Self {
        Self { spans: Grid::filled(cells.rows(), cells.cols(), None), cells: Vec::new() }
    }

    /// Turns to another hole or channel. `noise` is the deviation of each cell's innovations, or NaN
    /// where none is to be allowed for.
    pub fn measure(
        &mut self,
        problem: &Problem,
        channel: usize,
        cells: &[Place],
        noise: &Grid<f32>,
    ) {
        self.cells.drain(..).for_each(|cell| self.spans[cell] = None);
        self.cells.extend(cells);
        let plane = &problem.planes[channel];
        for &cell in cells {
            let reach = (1 + usize::from(problem.depths[cell])) * CELL;
            let span = |at: usize, length: usize| {
                (at * CELL).saturating_sub(reach)..((at + 1) * CELL + reach).min(length)
            };
            let cols = span(cell.1, plane.cols());
            let values = span(cell.0, plane.rows()).flat_map(|row| &plane.row(row)[cols.clone()]);
            let [low, high] = values.fold([f32::MAX, f32::MIN], |[low, high], &value| {
                [if value < low { value } else { low }, if value > high { value } else { high }]
            });
            // An edge raises the innovations too, so the calmest cell nearby tells the noise.
            let calmest =
                noise.around(cell.0, cell.1).map(|near| noise[near]).fold(f32::NAN, f32::min);
            let margin = (NOISE_IN_EXTREMES * calmest).max(0.0).min(0.1 * (high - low));
            self.spans[cell] = Some([low + margin, high - margin]);
        }
    }

    /// Between the centres of the cells they are interpolated, so that no step shows.
    fn at(&self, (row, col): Place) -> Option<[f32; 2]> {
        let (top, left) = ((row - CELL / 2) / CELL, (col - CELL / 2) / CELL);
        let nearness =
            |at: usize, cell: usize| CELL as f32 - (at as f32 - (cell * CELL) as f32 - 3.5).abs();
        let (mut sums, mut total) = ([0.0; 2], 0.0);
        for cell in places(2, 2).map(|(down, right)| (top + down, left + right)) {
            if let Some([low, high]) = self.spans[cell] {
                let weight = nearness(row, cell.0) * nearness(col, cell.1);
                (sums, total) = ([sums[0] + weight * low, sums[1] + weight * high], total + weight);
            }
        }
        (total > 0.0).then(|| sums.map(|sum| sum / total))
    }

    /// `filled` are indices into the plane.
    pub fn hold(&self, plane: &mut Grid<f32>, filled: &[usize]) {
        let cols = plane.cols();
        for place in filled.iter().map(|index| (index / cols, index % cols)) {
            if let Some([low, high]) = self.at(place) {
                plane[place] = plane[place].max(low).min(high);
            }
        }
    }
}
