//! The coarse noise of a camera: what demosaicing, smoothing and compression leave at the lower
//! frequencies, beyond the fine noise.
//!
//! It is measured in the differences of adjoining windows, which cancel ramps and straight edges.
//! The pairs that differ least hold little but noise.

use crate::grid::{Grid, Place, places};
use crate::restore::measure::dct;
use crate::robust::quantile;
use crate::simd::*;

pub(crate) const LEVELS: usize = 3;
const SIDE: usize = 8;
const CELL: usize = SIDE / 2;
/// The share of the pairs that count as flat, and about how many of those are measured.
const FLAT_SHARE: f32 = 0.08;
const MOST_PAIRS: usize = 1000;
/// Where more of a picture is blank, the rest is detail.
const MOST_BLANK: f32 = 0.7;
/// What is within this factor of the highest frequencies is the fine noise, or faint texture.
const WHITE_ROOM: f32 = 1.3;
/// For each level, and for brightness and colour: the factor on what was measured. The flattest
/// places understate an uneven noise, and the higher frequencies most, by this power.
const GAINS: [[f32; 2]; LEVELS] = [[1.8, 2.2], [0.9, 1.4], [0.45, 1.0]];
const TILT: f32 = 0.3;
/// A small picture has no flat place, so the next level's lowest frequencies may have at most this
/// share of a level's.
const GROWTH: [[f32; 2]; LEVELS] = [[0.63, 1.5], [0.38, 0.6], [0.0; 2]];

/// A variance for each frequency of an 8×8 window, down and across.
pub(crate) type Variances = [[f32; SIDE]; SIDE];

/// Of one part of a picture, at its full size, a half and a quarter.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Spectrum(pub [Variances; LEVELS]);

pub(crate) fn mean(variances: &Variances) -> f32 {
    variances.as_flattened().iter().sum::<f32>() / (SIDE * SIDE) as f32
}

/// The mean over the frequencies whose two indices have a sum in this range.
fn mean_between(variances: &Variances, sums: std::ops::Range<usize>) -> f32 {
    let frequencies =
        || places(SIDE, SIDE).filter(|(down, across)| sums.contains(&(down + across)));
    frequencies().map(|(down, across)| variances[down][across]).sum::<f32>()
        / frequencies().count() as f32
}

impl Spectrum {
    pub fn times(&self, factor: f32) -> Self {
        Self(self.0.map(|level| level.map(|row| row.map(|variance| factor * variance))))
    }

    pub fn variance(&self) -> f32 {
        mean(&self.0[0])
    }

    /// Between neighbouring pixels.
    pub fn covariance(&self) -> f32 {
        let cosine =
            |frequency: usize| libm::cosf(std::f32::consts::PI * frequency as f32 / SIDE as f32);
        let term =
            |(down, across): Place| self.0[0][down][across] * (cosine(down) + cosine(across)) / 2.0;
        places(SIDE, SIDE).map(term).sum::<f32>() / (SIDE * SIDE) as f32
    }
}

/// Adds the variance of the difference between each window and that so many cells on.
#[simd]
fn add_energies<S: Simd>(_: S, part: &Grid<f32>, (down, right): Place, energies: &mut Grid<f32>) {
    let width = (energies.cols() + 1) * CELL;
    let (mut sums, mut squares) = (vec![0.0; width], vec![0.0; width]);
    let (mut above, mut below) = (Vec::<[f32; 2]>::new(), Vec::new());
    for row in 0..=energies.rows() {
        sums.fill(0.0);
        squares.fill(0.0);
        for line in row * CELL..(row + 1) * CELL {
            let pairs = part.row(line).iter().zip(&part.row(line + down * CELL)[right * CELL..]);
            for ((sum, square), (first, other)) in sums.iter_mut().zip(&mut squares).zip(pairs) {
                (*sum, *square) =
                    (*sum + (first - other), *square + (first - other) * (first - other));
            }
        }
        let cells = sums.as_chunks::<CELL>().0.iter().zip(squares.as_chunks().0);
        below.clear();
        below.extend(
            cells.map(|(sums, squares)| [sums, squares].map(|[a, b, c, d]| (a + b) + (c + d))),
        );
        let windows = above.windows(2).zip(below.windows(2));
        for (energy, (upper, lower)) in
            energies.row_mut(row.saturating_sub(1)).iter_mut().zip(windows)
        {
            let total =
                |kind: usize| upper[0][kind] + upper[1][kind] + lower[0][kind] + lower[1][kind];
            *energy += total(1) - total(0).powi(2) / (SIDE * SIDE) as f32;
        }
        std::mem::swap(&mut above, &mut below);
    }
}

/// The corners of the pairs of windows that differ least, in all parts together.
fn calmest(parts: &[Grid<f32>]) -> Vec<[Place; 2]> {
    let (rows, cols) = (parts[0].rows() / CELL, parts[0].cols() / CELL);
    let of_step = |step @ (down, right): Place| {
        let mut energies = Grid::filled(rows - down - 1, cols - right - 1, 0.0);
        for part in parts {
            dispatch!(Level::new(), simd => add_energies(simd, part, step, &mut energies));
        }
        (step, energies)
    };
    let steps = [(2, 0), (0, 2)].into_iter().filter(|step| rows > step.0 + 1 && cols > step.1 + 1);
    let all: Vec<_> = steps.map(of_step).collect();
    let energies = all.iter().flat_map(|candidate| candidate.1.values()).copied();
    let most = quantile(&mut energies.filter(|it| it.is_finite()).collect::<Vec<_>>(), FLAT_SHARE);
    let mut flat = Vec::new();
    for ((down, right), energies) in &all {
        let pair = |(row, col): Place| {
            [(row, col), (row + down, col + right)].map(|at| (at.0 * CELL, at.1 * CELL))
        };
        flat.extend(energies.places_where(|&energy| energy <= most).map(pair));
    }
    flat.iter().step_by(flat.len() / MOST_PAIRS + 1).copied().collect()
}

#[simd]
fn variances<S: Simd>(simd: S, part: &Grid<f32>, pairs: &[[Place; 2]]) -> Variances {
    let mut squares = [[splat(simd, 0.0); SIDE]; SIDE];
    for pairs in pairs.chunks(LANES) {
        let mut rows = [[splat(simd, 0.0); SIDE]; SIDE];
        for (lane, [first, other]) in pairs.iter().enumerate() {
            for (row, line) in rows.iter_mut().enumerate() {
                let (first, other) =
                    (&part.row(first.0 + row)[first.1..], &part.row(other.0 + row)[other.1..]);
                for (col, difference) in line.iter_mut().enumerate() {
                    difference[lane] = first[col] - other[col];
                }
            }
        }
        let mut columns = rows;
        for (down, row) in rows.into_iter().enumerate() {
            for (column, coefficient) in columns.iter_mut().zip(dct::forward(row)) {
                column[down] = coefficient;
            }
        }
        for (across, column) in columns.into_iter().enumerate() {
            for (squares, coefficient) in squares.iter_mut().zip(dct::forward(column)) {
                squares[across] += coefficient * coefficient;
            }
        }
    }
    let mut sums = squares.map(|row| row.map(|sum| total(sum) / (2 * pairs.len()).max(1) as f32));
    // The means differ by the picture's slope.
    sums[0][0] = sums[0][1].midpoint(sums[1][0]);
    sums
}

/// Makes NaN of bars, borders and clipped areas, and of what lies beside them. Returns their share.
fn leave_out_blanks(parts: &mut [Grid<f32>]) -> f32 {
    let (rows, cols) = (parts[0].rows() / CELL, parts[0].cols() / CELL);
    let level = |row: usize, col: usize| {
        let is_constant = |part: &Grid<f32>| {
            (0..CELL).all(|line| {
                part.row(row * CELL + line)[col * CELL..][..CELL]
                    == [part[(row * CELL, col * CELL)]; CELL]
            })
        };
        if parts.iter().all(is_constant) { parts[0][(row * CELL, col * CELL)] } else { f32::NAN }
    };
    let levels = Grid::from_fn(rows, cols, level);
    let is_blank = |&(row, col): &Place| {
        levels.around(row, col).all(|near| levels[near] == levels[(row, col)])
    };
    let blanks: Vec<_> = levels.places_where(|level| !level.is_nan()).filter(is_blank).collect();
    for &(row, col) in &blanks {
        let near =
            |at: usize, length: usize| at.saturating_sub(3) * CELL..(at + 4).min(length) * CELL;
        near(row, rows).for_each(|line| parts[0].row_mut(line)[near(col, cols)].fill(f32::NAN));
    }
    blanks.len() as f32 / (rows * cols).max(1) as f32
}

/// `parts` are brightness and then colour differences, without outliers.
pub(crate) fn measure(mut parts: Vec<Grid<f32>>) -> Vec<Spectrum> {
    let mut spectra = vec![Spectrum::default(); parts.len()];
    if leave_out_blanks(&mut parts) > MOST_BLANK {
        return spectra;
    }
    let (mut most, mut fine) = (vec![f32::INFINITY; parts.len()], vec![0.0; parts.len()]);
    for level in 0..LEVELS {
        let pairs = calmest(&parts);
        for (index, part) in parts.iter().enumerate() {
            let measured = dispatch!(Level::new(), simd => variances(simd, part, &pairs));
            let kind = index.min(1);
            if level == 0 {
                fine[index] = mean_between(&measured, SIDE..2 * SIDE);
            }
            let low = mean_between(&measured, 1..3).max(f32::MIN_POSITIVE);
            let share = (most[index] / low).min(1.0);
            for (down, across) in places(SIDE, SIDE) {
                let tilt = libm::powf((1 + down + across) as f32 / 3.0, TILT);
                let beyond = share * measured[down][across]
                    - WHITE_ROOM * fine[index] / (1 << (2 * level)) as f32;
                spectra[index].0[level][down][across] = GAINS[level][kind] * tilt * beyond.max(0.0);
            }
            most[index] = share * low * GROWTH[level][kind];
        }
        parts = parts.iter().map(Grid::halved_whole).collect();
    }
    spectra
}
