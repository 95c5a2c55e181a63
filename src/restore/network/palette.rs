//! The commonest exact colours of a page. A drawing reuses its inks, and damage does not.

use crate::grid::{Grid, Place};
use crate::restore::geometry::Area;
use crate::restore::measure::sample::affordable;

const MOST_COLOURS: usize = 256;
/// About how many pixels are counted at most.
const COUNTED: usize = 1 << 16;
/// A colour is an ink above the first share of the page, and a stray one below the second.
const INK: f32 = 2e-3;
const STRAY: f32 = 5e-4;

/// A number that is equal for pixels of one colour. `None` for a missing one.
#[inline(always)]
pub(crate) fn colour_key<'a>(
    channels: impl IntoIterator<Item = &'a Grid<f32>>,
    place: Place,
) -> Option<u64> {
    let (mut key, mut is_whole) = (0_u64, true);
    for values in channels {
        // Adding zero joins its two signs.
        let value = values[place] + 0.0;
        key = key.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(value.to_bits().into());
        is_whole &= !value.is_nan();
    }
    is_whole.then_some(key)
}

/// Each colour with its share of the page, in the order of the keys.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Palette(Vec<(u64, f32)>);

impl Palette {
    pub fn count(channels: &[&Grid<f32>], area: &Area) -> Self {
        let (pixels, width) = (area.rows.len() * area.cols.len(), area.cols.len());
        let place =
            |index: usize| (area.rows.start + index / width, area.cols.start + index % width);
        // A fixed stride could miss every dot of a regular grid.
        let stride = pixels.div_ceil(affordable(pixels, COUNTED));
        let jitter = |index: usize| {
            (((index as u32).wrapping_mul(0x9E37_79B9) >> 16) as usize * stride) >> 16
        };
        let mut keys = Vec::with_capacity(pixels / stride);
        for index in 0..pixels / stride {
            keys.extend(colour_key(
                channels.iter().copied(),
                place(index * stride + jitter(index)),
            ));
        }
        keys.sort_unstable();
        let mut runs: Vec<_> = keys.chunk_by(|a, b| a == b).filter(|run| run.len() > 2).collect();
        let mut counts: Vec<_> = runs.iter().map(|run| run.len()).collect();
        counts.sort_unstable_by(|a, b| b.cmp(a));
        runs.retain(|run| counts.get(MOST_COLOURS).is_none_or(|&count| run.len() > count));
        Self(runs.iter().map(|run| (run[0], run.len() as f32 / keys.len() as f32)).collect())
    }

    /// The share of the page that each colour covers. The bisections go in step, so that none waits
    /// for its last comparison.
    #[inline(always)]
    pub fn shares<const N: usize>(&self, keys: [Option<u64>; N]) -> [f32; N] {
        let (mut starts, mut length) = ([0; N], self.0.len());
        while length > 1 {
            let half = length / 2;
            for (start, key) in starts.iter_mut().zip(keys) {
                let is_beyond = self.0[*start + half].0 <= key.unwrap_or(0);
                *start = std::hint::select_unpredictable(is_beyond, *start + half, *start);
            }
            length -= half;
        }
        std::array::from_fn(|index| match self.0.get(starts[index]) {
            Some(&(key, share)) if Some(key) == keys[index] => share,
            _ => 0.0,
        })
    }

    /// Whether a pixel's colour is all but unique, while all its neighbours but one are inks. The
    /// shades of a smoothed edge are rare too, but do not come alone.
    pub fn is_stray(&self, key_at: impl Fn(Place) -> Option<u64>, (row, col): Place) -> bool {
        let window =
            std::array::from_fn(|index| key_at((row + index / 3 - 1, col + index % 3 - 1)));
        let shares: [f32; 9] = self.shares(window);
        shares[4] < STRAY && shares.iter().filter(|&&share| share > INK).count() >= 7
    }

    /// The share of the page that its commonest 2, 16 and 256 colours cover.
    pub fn coverage(&self) -> [f32; 3] {
        let mut shares: Vec<_> = self.0.iter().map(|entry| entry.1).collect();
        shares.sort_unstable_by(|a, b| b.total_cmp(a));
        [2, 16, MOST_COLOURS].map(|count| shares.iter().take(count).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bisections_find_what_a_plain_search_finds() {
        for length in 0..20_u64 {
            let palette = Palette((0..length).map(|at| (3 * at, 1.0 + at as f32)).collect());
            let keys: [_; 64] = std::array::from_fn(|key| (key < 63).then_some(key as u64));
            let plainly = |key| palette.0.iter().find(|entry| Some(entry.0) == key);
            let expected = keys.map(|key| plainly(key).map_or(0.0, |entry| entry.1));
            assert_eq!(palette.shares(keys), expected, "{length}");
        }
    }
}
