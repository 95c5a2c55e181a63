//! Recognising a colour filter array from the pixels.

use crate::grid::Grid;
use crate::restore::options::Mosaic;

/// Mirrored and turned, this pattern is a shifted copy of itself with red and blue exchanged at
/// most.
const X_TRANS: [&[u8; 6]; 6] = [b"GGRGGB", b"GGBGGR", b"BRGRBG", b"GGBGGR", b"GGRGGB", b"RBGBRG"];
/// The side of the squares in which colours are compared. The colour of the scene may differ
/// between them.
const SQUARE: usize = 12;
/// A colour is offset in a square if the signs of its residuals sum to this many standard
/// deviations.
const SIGMAS: f32 = 4.0;
/// The share of such squares that makes a mosaic. Fine regular texture reaches a few percent.
const LEAST_SHARE: f32 = 0.1;

/// A mosaic, and where its pattern starts.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pattern {
    pub mosaic: Mosaic,
    shift: (usize, usize),
}

impl Pattern {
    /// Equal for pixels of the same colour.
    pub fn colour(&self, row: usize, col: usize) -> u8 {
        match self.mosaic {
            Mosaic::None => 0,
            Mosaic::Bayer => (row % 2 * 2 + col % 2) as u8,
            Mosaic::XTrans => X_TRANS[(row + self.shift.0) % 6][(col + self.shift.1) % 6],
        }
    }

    /// The pattern that explains the pixels best, among those of the `given` mosaic if there is
    /// one.
    pub fn find(values: &Grid<f32>, given: Option<Mosaic>) -> Self {
        if let Some(mosaic @ (Mosaic::None | Mosaic::Bayer)) = given {
            return Self { mosaic, shift: (0, 0) };
        }
        let squares = residual_signs(values);
        let x_trans =
            (0..9).map(|index| Self { mosaic: Mosaic::XTrans, shift: (index / 3, index % 3) });
        let bayer = given.is_none().then_some(Self { mosaic: Mosaic::Bayer, shift: (0, 0) });
        let scored = x_trans.chain(bayer).map(|pattern| (pattern.evidence(&squares), pattern));
        match scored.max_by(|a, b| a.0.1.total_cmp(&b.0.1)) {
            Some(((share, _), pattern)) if share >= LEAST_SHARE || given.is_some() => pattern,
            _ => Self::default(),
        }
    }

    /// The share of the squares in which a colour is offset, and how much of the signs the colours
    /// explain.
    fn evidence(&self, squares: &[[f32; 36]]) -> (f32, f32) {
        let class = |phase: usize| match self.colour(phase / 6, phase % 6) {
            b'R' => 0,
            b'G' => 1,
            b'B' => 2,
            bayer => usize::from(bayer),
        };
        let classes: [usize; 36] = std::array::from_fn(class);
        let mut counts = [f32::MIN_POSITIVE; 4];
        classes.iter().for_each(|&class| counts[class] += (SQUARE * SQUARE / 36) as f32);
        let (mut offset, mut explained) = (0.0, 0.0);
        // With the squares in the inner loop, no sum waits for the one before.
        let mut by_class = vec![[0.0_f32; 4]; squares.len()];
        for (phase, &class) in classes.iter().enumerate() {
            by_class.iter_mut().zip(squares).for_each(|(sums, signs)| sums[class] += signs[phase]);
        }
        for mut sums in by_class {
            if self.mosaic == Mosaic::Bayer {
                // Red against blue shows between rows and between columns alike. The rest is stripes.
                let [a, b, c, d] = sums;
                let diagonal = (a + b - c - d).abs().min((a - b + c - d).abs()) / 2.0;
                let green = (b + c - a - d) / 4.0;
                sums = [diagonal - green, green, green, -diagonal - green];
            }
            let scores = [0, 1, 2, 3].map(|class| sums[class] * sums[class] / counts[class]);
            offset += f32::from(scores.iter().any(|&score| score > SIGMAS * SIGMAS));
            explained += scores.iter().sum::<f32>();
        }
        (offset / squares.len().max(4) as f32, explained)
    }
}

/// In each square, for each place in a period of six, the sum of the signs of the pixels less their
/// neighbours' mean.
fn residual_signs(values: &Grid<f32>) -> Vec<[f32; 36]> {
    let spacing = SQUARE * (values.values().len() >> 14).isqrt().clamp(1, 3);
    let starts = |length: usize| (1..length.saturating_sub(SQUARE)).step_by(spacing);
    let square = |(top, left): (usize, usize)| {
        let mut signs = [0.0; 36];
        for row in top..top + SQUARE {
            let [above, line, below] =
                [row - 1, row, row + 1].map(|row| &values.row(row)[left - 1..][..SQUARE + 2]);
            let line: [f32; SQUARE] = std::array::from_fn(|at| {
                let (value, after) = (line[at + 1], at + 2);
                let around = [
                    above[at + 1],
                    line[at],
                    line[after],
                    below[at + 1],
                    above[at],
                    above[after],
                    below[at],
                    below[after],
                ];
                let rise: f32 = around.iter().map(|near| value - near).sum();
                // On an even slope the rounding errors repeat as colours would.
                let rounding = 16.0 * f32::EPSILON * value.abs();
                f32::from(rise > rounding) - f32::from(rise < -rounding)
            });
            (left..).zip(line).for_each(|(col, sign)| signs[row % 6 * 6 + col % 6] += sign);
        }
        // Skewed noise, as of faint counts, favours one sign in all colours alike.
        let mean = signs.iter().sum::<f32>() / 36.0;
        signs.map(|sum| sum - mean)
    };
    starts(values.rows())
        .flat_map(|top| starts(values.cols()).map(move |left| (top, left)))
        .map(square)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pattern_is_found_with_its_colours_at_any_shift() {
        let noise = |row: usize, col: usize| {
            ((row * row * 31 + col * col * 17 + row * col * 7) % 13) as f32
        };
        assert_eq!(Pattern::find(&Grid::from_fn(80, 80, noise), None).mosaic, Mosaic::None);
        let patterns =
            (0..36).map(|index| Pattern { mosaic: Mosaic::XTrans, shift: (index / 6, index % 6) });
        for truth in patterns.chain([Pattern { mosaic: Mosaic::Bayer, shift: (0, 0) }]) {
            let light = |row, col| match truth.colour(row, col) {
                b'R' | 0 => 200.0,
                b'B' | 3 => 20.0,
                _ => 100.0,
            };
            let found = Pattern::find(
                &Grid::from_fn(80, 80, |row, col| light(row, col) + noise(row, col)),
                None,
            );
            let is_like_first =
                |pattern: Pattern, i: usize| pattern.colour(i / 6, i % 6) == pattern.colour(0, 0);
            assert!(
                found.mosaic == truth.mosaic
                    && (0..36).all(|i| is_like_first(found, i) == is_like_first(truth, i))
            );
        }
    }
}
