//! The values that a channel takes: their middle, their range and their step. All later lengths are
//! in these units.

use super::background::ordered;
use super::sample::affordable;
use crate::grid::extremes::extremes_within;
use crate::grid::{Place, Plane};
use crate::simd::*;

/// About how many values the levels are measured on at most.
const MEASURED: usize = 1 << 15;
/// The most steps that an 8-bit picture spans. No value is foreign within them.
const SHALLOW_STEPS: f64 = 255.5;
/// A value is foreign to the picture beyond this many times the span of its wide structure and its
/// noise.
const FENCE: f64 = 3.0;
/// No picture's own white or black lies this many times its range from its middle.
const BEYOND_WHITE: f64 = 100.0;
/// Normalised values are held within this, so that their squares stay finite in `f32`.
const FARTHEST: f64 = 1e12;
/// The finest step that `f32` resolves within the range.
const FINEST_STEP: f64 = 1e-6;
/// So many squares are sorted side by side, one in each lane.
const TOGETHER: usize = 8;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Levels {
    /// The median, which becomes zero.
    pub centre: f64,
    /// The span of the picture without its most extreme values, which becomes one.
    pub range: f64,
    /// The usual distance between adjacent levels. This and all below are normalised.
    pub step: f32,
    /// The lowest value that is common: the zero of counts, or where noise was clipped.
    pub floor: f32,
    /// The lowest and the highest value that is not foreign to the picture.
    pub extremes: [f32; 2],
}

impl Levels {
    pub fn measure(plane: &Plane) -> Self {
        let (mut sorted, structure) =
            rayon::join(|| sorted_values(plane), || wide_structure(plane));
        let centre = sorted[sorted.len() / 2];
        let step = step(&sorted, plane);
        let (low, high, noise) = structure.unwrap_or((centre, centre, 0.0));
        let reach = (FENCE * (high - low).max(6.0 * noise)).max(SHALLOW_STEPS * step);
        let native =
            [(low.min(centre) - reach).max(f64::MIN), (high.max(centre) + reach).min(f64::MAX)];
        sorted.retain(|value| (native[0]..=native[1]).contains(value));
        let [lowest, highest] = extremes_within(plane.values(), native);
        let extremes = [lowest.min(centre), highest.max(centre)];
        let cut = (sorted.len() - 1).div_ceil(1000).min((sorted.len() - 1) / 2);
        let spans =
            [sorted[sorted.len() - 1 - cut] - sorted[cut], extremes[1] - extremes[0], step, 1.0];
        let range =
            spans.into_iter().find(|&span| span >= f64::MIN_POSITIVE).unwrap_or(1.0).min(f64::MAX);
        let normalised = |value: f64| normalised(value, centre, 1.0 / range);
        Self {
            centre,
            range,
            step: (step / range).clamp(FINEST_STEP, 1.0) as f32,
            floor: normalised(sorted[cut]),
            extremes: extremes.map(normalised),
        }
    }

    /// NaN for a missing value.
    #[inline(always)]
    pub fn normalise(&self, values: &[f64], out: &mut [f32]) {
        let inverse = 1.0 / self.range;
        out.iter_mut()
            .zip(values)
            .for_each(|(out, &value)| *out = normalised(value, self.centre, inverse));
    }

    /// Whether a value could be part of the picture, and not only a mark such as `u32::MAX`.
    pub fn could_be_shown(&self, value: f64) -> bool {
        let reach = BEYOND_WHITE.max(SHALLOW_STEPS * f64::from(self.step));
        (value - self.centre).abs() <= reach * self.range
    }

    pub fn restored(&self, normalised: f32) -> f64 {
        self.centre + self.range * f64::from(normalised)
    }
}

#[inline(always)]
fn normalised(value: f64, centre: f64, inverse_range: f64) -> f32 {
    if value.is_finite() {
        ((value - centre) * inverse_range).clamp(-FARTHEST, FARTHEST) as f32
    } else {
        f32::NAN
    }
}

/// A whole number that ranks as the value does. Unlike `total_cmp`, comparing two needs no conversion.
fn sort_key(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ (bits >> 63 & i64::MAX)
}

fn value_of(key: i64) -> f64 {
    f64::from_bits((key ^ (key >> 63 & i64::MAX)) as u64)
}

/// Some of the values, or all if those are all alike; at least one.
fn sorted_values(plane: &Plane) -> Vec<f64> {
    let every = |stride: usize| {
        let finite = plane.values().iter().step_by(stride).filter(|value| value.is_finite());
        let mut keys: Vec<_> = finite.map(|&value| sort_key(value)).collect();
        keys.sort_unstable();
        keys.into_iter().map(value_of).collect::<Vec<_>>()
    };
    // An odd stride meets every colour of a mosaic.
    let some = every((plane.values().len() / affordable(plane.values().len(), MEASURED)) | 1);
    let sorted = if some.first() == some.last() { every(1) } else { some };
    if sorted.is_empty() { vec![0.0] } else { sorted }
}

/// For each rank, the value of each of some 4×4 squares. Missing values come last, as infinity.
#[simd]
fn sorted_squares<S: Simd>(_: S, plane: &Plane, corners: &[Place]) -> [[f64; TOGETHER]; 16] {
    let mut ranks = [[0.0; TOGETHER]; 16];
    for (square, &(top, left)) in corners.iter().enumerate() {
        for (row, ranks) in ranks.chunks_exact_mut(4).enumerate() {
            for (rank, &value) in ranks.iter_mut().zip(&plane.row(top + row)[left..left + 4]) {
                rank[square] = if value.is_finite() { value } else { f64::INFINITY };
            }
        }
    }
    for end in 1..ranks.len() {
        let mut rising = ranks[end];
        for lower in &mut ranks[..end] {
            for (lower, rising) in lower.iter_mut().zip(&mut rising) {
                (*lower, *rising) = ordered(*lower, *rising);
            }
        }
        ranks[end] = rising;
    }
    ranks
}

/// The lowest and the highest of the medians of 4×4 squares, but for a few, and the typical
/// deviation within them.
fn wide_structure(plane: &Plane) -> Option<(f64, f64, f64)> {
    let spacing = if plane.values().len() > MEASURED { 8 } else { 4 };
    let starts = |length: usize| (0..length.saturating_sub(3)).step_by(spacing);
    let corners: Vec<_> = starts(plane.rows())
        .flat_map(|top| starts(plane.cols()).map(move |left| (top, left)))
        .collect();
    let (mut medians, mut spreads) = (Vec::new(), Vec::new());
    for corners in corners.chunks(TOGETHER) {
        let ranks = dispatch!(Level::new(), simd => sorted_squares(simd, plane, corners));
        for square in 0..corners.len() {
            let count = ranks.iter().filter(|rank| rank[square].is_finite()).count();
            if count >= 8 {
                let quartile = |number: usize| ranks[count * number / 4][square];
                medians.push(quartile(2));
                spreads.push((quartile(3) - quartile(1)) / 1.35);
            }
        }
    }
    let last = medians.len().checked_sub(1)?;
    let ranked = |values: &mut [f64], rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    let low = ranked(&mut medians, last / 200);
    let high = ranked(&mut medians, last - last / 200);
    Some((low, high, ranked(&mut spreads, last / 2)))
}

/// The median gap between adjacent levels, each counted as often as its rarer level occurs. It
/// comes from the numbers and not from their type, so counts are discrete as floats and under a
/// gain too.
fn step(sorted: &[f64], plane: &Plane) -> f64 {
    let levels: Vec<_> = sorted.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
    let mut gaps: Vec<_> =
        levels.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[0].1.min(pair[1].1))).collect();
    gaps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let all: usize = gaps.iter().map(|gap| gap.1).sum();
    let mut below = 0;
    let is_median = |gap: &&(f64, usize)| {
        below += gap.1;
        2 * below >= all
    };
    let Some(&(usual, _)) = gaps.iter().find(is_median) else { return 0.0 };
    let commonest = (0..levels.len()).max_by_key(|&index| levels[index].1).unwrap_or(0);
    let (background, count) = levels[commonest];
    if levels.len() > 3 && 100 * count < 99 * sorted.len() {
        return usual;
    }
    // With so few levels, the gaps may be those between a flat picture and its outliers.
    let is_whole = levels.iter().all(|level| level.0.fract() == 0.0);
    let is_faint_counts = commonest == 0 && background == 0.0 && !(is_whole && gaps[0].0 >= 32.0);
    if is_faint_counts || levels.len() == 2 && is_drawing(plane, levels[1 - commonest].0) {
        gaps[0].0
    } else if is_whole {
        1.0
    } else {
        usual / 255.0
    }
}

/// Whether the pixels of this value mostly come in strokes, and not one by one.
fn is_drawing(plane: &Plane, ink: f64) -> bool {
    let pairs = plane.values().windows(2).filter(|pair| pair[0] == ink);
    let (all, joined) =
        pairs.fold((0, 0), |(all, joined), pair| (all + 1, joined + usize::from(pair[1] == ink)));
    3 * joined > all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step_of(value: impl FnMut(usize, usize) -> f64) -> f64 {
        let levels = Levels::measure(&Plane::from_fn(60, 60, value));
        f64::from(levels.step) * levels.range
    }

    #[test]
    fn the_step_is_that_of_the_data_and_not_of_their_outliers() {
        let counts =
            |row: usize, col: usize| [0.0, 0.0, 0.0, 1.0, 0.0, 2.0, 0.0][(row * 5 + col) % 7];
        assert!(
            (step_of(|row, col| if row * col == 49 { 60.0 } else { 1.37 * counts(row, col) })
                - 1.37)
                .abs()
                < 1e-6
        );
        assert!(
            (step_of(|row, col| [100.0, 0.0, 255.0, 100.0, 100.0][(row * 2 + col) % 5]) - 1.0)
                .abs()
                < 1e-6
        );
        assert!((step_of(|_, col| if col % 9 < 3 { 0.0 } else { 255.0 }) - 255.0).abs() < 1e-6);
    }

    #[test]
    fn keys_rank_as_their_values_do_and_give_them_back() {
        let rising = [f64::MIN, -2.5, -1e-300, -0.0, 0.0, 1e-300, 3.0, f64::MAX];
        assert!(rising.map(sort_key).is_sorted_by(|a, b| a < b));
        assert_eq!(rising.map(sort_key).map(value_of).map(f64::to_bits), rising.map(f64::to_bits));
    }

    #[test]
    fn huge_outliers_do_not_widen_the_range() {
        let ramp = |row: usize, col: usize| {
            if (row * 7 + col).is_multiple_of(50) { 3e38 } else { (row + col) as f64 }
        };
        let range = Levels::measure(&Plane::from_fn(60, 60, ramp)).range;
        assert!((110.0..=118.0).contains(&range), "{range}");
    }
}
