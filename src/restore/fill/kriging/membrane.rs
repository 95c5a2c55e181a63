//! The first guess of a hole: a membrane, in which each pixel is the mean of its four neighbours.

use crate::grid::Grid;

/// The sweeps at each level of the pyramid, and how far each goes beyond the mean.
const SWEEPS: usize = 12;
const OVER_RELAXATION: f32 = 1.5;

/// Replaces each NaN, starting from the solution at half the size. With no value at all, they stay.
pub(super) fn relax(values: &mut Grid<f32>) {
    let missing: Vec<_> = values.places_where(|value| value.is_nan()).collect();
    if missing.is_empty() || missing.len() == values.values().len() {
        return;
    }
    // The mean of a square that is partly missing lies off its centre, and would bend a slope.
    let mut coarse = values.halved();
    missing.iter().for_each(|&(row, col)| coarse[(row / 2, col / 2)] = f32::NAN);
    if coarse.values().iter().all(|value| value.is_nan()) {
        coarse = values.halved();
    }
    relax(&mut coarse);
    for &(row, col) in &missing {
        values[(row, col)] = coarse.sample(row as f32 / 2.0 - 0.25, col as f32 / 2.0 - 0.25);
    }
    let (last_row, last_col) = (values.rows() - 1, values.cols() - 1);
    for sweep in (0..SWEEPS).rev() {
        // The last sweeps smooth what the others have stirred up.
        let factor = if sweep < 2 { 1.0 } else { OVER_RELAXATION };
        for &(row, col) in &missing {
            let down =
                values[(row.saturating_sub(1), col)] + values[((row + 1).min(last_row), col)];
            let across =
                values[(row, col.saturating_sub(1))] + values[(row, (col + 1).min(last_col))];
            values[(row, col)] += factor * ((down + across) / 4.0 - values[(row, col)]);
        }
    }
}
