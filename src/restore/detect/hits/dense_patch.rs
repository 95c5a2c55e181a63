//! Parts of a picture that impulses have hit densely, on a page that they have otherwise spared.

use crate::grid::Grid;

/// In a patch, the detector has found this many hits within each of these reaches.
const LEAST_HITS: [(usize, u32); 2] = [(3, 4), (7, 14)];

/// `None` if the tile has no patch.
pub(crate) fn find(is_hit: &Grid<bool>) -> Option<Grid<bool>> {
    let (rows, cols) = is_hit.shape();
    let mut sums = Grid::filled(rows + 1, cols + 1, 0_u32);
    for (row, col) in is_hit.places() {
        sums[(row + 1, col + 1)] =
            u32::from(is_hit[(row, col)]) + sums[(row, col + 1)] + sums[(row + 1, col)]
                - sums[(row, col)];
    }
    let patch = Grid::from_fn(rows, cols, |row, col| {
        LEAST_HITS.iter().all(|&(reach, least)| {
            let (top, bottom) = (row.saturating_sub(reach), rows.min(row + reach + 1));
            let (left, right) = (col.saturating_sub(reach), cols.min(col + reach + 1));
            sums[(bottom, right)] + sums[(top, left)] - sums[(top, right)] - sums[(bottom, left)]
                >= least
        })
    });
    patch.values().contains(&true).then_some(patch)
}
