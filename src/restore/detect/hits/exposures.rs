//! Comparing one channel of a tile with the other exposures.

use super::classifier::Findings;
use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::Area;
use crate::restore::measure::background;
use crate::restore::measure::levels::Levels;
use crate::restore::network::contrast::Contrast;
use crate::restore::tile::load::{Coding, normalise};
use crate::restore::tile::{Tile, TileChannel};
use crate::simd::*;

/// A hit departs from the other exposures by this many deviations, and by this share of the source
/// that they show there, since seeing and pointing change.
const SEED: (f32, f32) = (3.5, 0.15);
/// The same for the pixels that it takes with it, in this many rounds.
const SKIRT: (f32, f32) = (2.5, 2.5);
const ROUNDS: usize = 3;
/// The log-odds that a departure adds when it is a change that seeing could make, and when it is
/// far larger; and the ratios to the source between which they rise.
const EVIDENCE: (f32, f32) = (-0.5, 2.0);
const RATIOS: (f32, f32) = (1.0, 3.0);
/// By how many pixels the pointing may differ.
const SHIFT: f32 = 0.5;
/// The noise is measured in cells of this side.
pub(super) const CELL: usize = LANES;

/// The median of the values that are there; of an even number the lower, since hits are bright.
#[simd]
fn lower_median<S: Simd>(simd: S, lines: &[Vec<f32>], out: &mut [f32]) {
    let mut sorted = vec![splat(simd, 0.0); lines.len()];
    for start in (0..out.len()).step_by(LANES) {
        let mut count = splat(simd, 0.0);
        for (end, line) in lines.iter().enumerate() {
            let value = load(simd, line, start);
            count = value.is_nan().select(count, count + 1.0);
            let mut rising = value.is_nan().select(splat(simd, f32::INFINITY), value);
            for lower in &mut sorted[..end] {
                (*lower, rising) = (lower.min(rising), lower.max(rising));
            }
            sorted[end] = rising;
        }
        let mut median = splat(simd, f32::NAN);
        for (rank, &value) in sorted[..lines.len().div_ceil(2)].iter().enumerate() {
            median = count.simd_gt(2.0 * rank as f32).select(value, median);
        }
        store(median, out, start);
    }
}

/// What the other exposures show, at this one's gain and sky.
fn expectation(tile: Tile, channel: &TileChannel) -> Grid<f32> {
    let (Tile { level, layout, source, .. }, period) = (tile, tile.period());
    let (reference, width) = (channel.survey.levels, layout.inside.cols.len());
    let (mut stored, mut median) = (vec![0.0; width], vec![0.0; width.next_multiple_of(LANES)]);
    let mut lines = vec![median.clone(); source.others.len()];
    layout.load(period, |row, left, out: &mut [f32]| {
        for (other, line) in source.others.iter().zip(&mut lines) {
            let (gain, offset) = other.linear[channel.index];
            let levels = &Levels {
                centre: (reference.centre - offset) / gain,
                range: reference.range / gain,
                ..reference
            };
            let coding = Coding { levels, markers: tile.survey.gaps(), period };
            other.read(channel.index, row, left, &mut stored);
            dispatch!(level, simd => normalise(simd, &mut stored, 0..0, &coding, line));
        }
        dispatch!(level, simd => lower_median(simd, &lines, &mut median));
        out.copy_from_slice(&median[..width]);
    })
}

/// The standard deviation in each cell. The mean magnitude is taken again without what lies beyond
/// three times it, until the hits of both frames of a pair have dropped out.
#[simd]
fn deviations<S: Simd>(simd: S, values: &Grid<f32>, drift: &Grid<f32>) -> Grid<f32> {
    /// Where that settles for a normal variable.
    const MEAN_MAGNITUDE: f32 = 0.745;
    let (rows, cols) = values.shape();
    let mut cells = Grid::filled(rows.div_ceil(CELL), cols.div_ceil(CELL), 0.0);
    for (row, col) in cells.places() {
        let (top, left) = ((row * CELL).min(rows - CELL), (col * CELL).min(cols - CELL));
        let mut sizes = [splat(simd, 0.0); CELL];
        for (size, row) in sizes.iter_mut().zip(top..) {
            *size = (load(simd, values.row(row), left) - load(simd, drift.row(row), left)).abs();
        }
        let mut mean = f32::MAX / 4.0;
        for _ in 0..CELL {
            let (mut sum, mut count) = (splat(simd, 0.0), splat(simd, 0.0));
            for &size in &sizes {
                let is_quiet = size.simd_le(3.0 * mean);
                (sum, count) =
                    (is_quiet.select(sum + size, sum), is_quiet.select(count + 1.0, count));
            }
            let before = std::mem::replace(&mut mean, total(sum) / total(count).max(1.0));
            if mean >= 0.93 * before {
                break;
            }
        }
        cells[(row, col)] = mean / MEAN_MAGNITUDE;
    }
    cells
}

pub(crate) struct Comparison<'a> {
    pub(super) tile: Tile<'a>,
    pub(super) values: &'a Grid<f32>,
    pub(super) background: &'a Grid<f32>,
    /// This exposure less the others, and the smooth part of that.
    pub(super) excess: Grid<f32>,
    pub(super) drift: Grid<f32>,
    /// For each cell.
    pub(super) noise: Grid<f32>,
}

impl<'a> Comparison<'a> {
    pub fn new(tile: Tile<'a>, channel: &'a TileChannel, contrast: &'a Contrast) -> Self {
        let (level, values, step) = (tile.level, &channel.values, channel.survey.levels.step);
        let smooth = |plane: &Grid<f32>| background::median(level, plane, tile.period().max(2));
        let mut excess = expectation(tile, channel);
        excess
            .values_mut()
            .iter_mut()
            .zip(values.values())
            .for_each(|(it, value)| *it = value - *it);
        let drift = smooth(&excess);
        let noise = dispatch!(level, simd => deviations(simd, &excess, &drift));
        let noise = noise.map(|noise| noise.max(step));
        let mut comparison =
            Self { tile, values, background: &contrast.background, excess, drift, noise };
        // Hits in a crowd lift a median, and so do those of the only other exposure.
        if tile.source.others.len() < 3
            || channel.survey.context.facts(tile.options).is_crowded > 0.0
        {
            let mut quiet = comparison.excess.clone();
            for place in quiet
                .places()
                .filter(|&at| comparison.difference(at).abs() > 3.0 * comparison.noise(at))
            {
                quiet[place] = f32::NAN;
            }
            comparison.drift = smooth(&quiet)
                .zip(&comparison.drift, |new, old| if new.is_nan() { *old } else { *new });
        }
        comparison
    }

    fn difference(&self, place: Place) -> f32 {
        self.excess[place] - self.drift[place]
    }

    fn noise(&self, (row, col): Place) -> f32 {
        self.noise[(row / CELL, col / CELL)]
    }

    /// How far the others stand out of the background here.
    fn source(&self, place: Place) -> f32 {
        let difference = self.difference(place);
        let height = self.values[place] - difference - self.background[place];
        if difference > 0.0 { height.max(0.0) } else { height.abs() }
    }

    /// How far a good pixel may depart. One photon is smaller than the noise of the background.
    fn tolerance(&self, place: Place, (sigmas, share): (f32, f32)) -> f32 {
        let (noise, source) = (self.noise(place), self.source(place));
        // Others that lie above this exposure may hold a hit themselves.
        let share = if self.difference(place) > 0.0 { share } else { 2.0 };
        let ground = |step| self.background[moved(place, step)];
        let period = self.tile.period() as isize;
        let slope = |down, right| {
            (ground((down, right)) - ground((-down, -right))).abs() / (2 * period) as f32
        };
        let slope = (slope(period, 0) + slope(0, period) - noise).max(0.0);
        sigmas * (noise * (noise + 0.5 * source)).sqrt() + share * source + SHIFT * slope
    }

    fn departs(&self, place: Place, bounds: (f32, f32)) -> bool {
        let size = self.difference(place).abs();
        // The noise alone rules out most pixels, and costs far less.
        size > bounds.0 * self.noise(place) && size > self.tolerance(place, bounds)
    }

    /// What the other exposures add to the log-odds that a pixel is damaged.
    pub fn evidence(&self, place: Place) -> f32 {
        let difference = self.difference(place);
        if difference.is_nan() {
            return 0.0;
        }
        if !self.tile.options.outliers.seeks(difference) || !self.departs(place, SEED) {
            return f32::NEG_INFINITY;
        }
        let ratio = difference.abs() / (self.source(place) - self.noise(place)).max(0.0);
        let rise = ((ratio - RATIOS.0) / (RATIOS.1 - RATIOS.0)).clamp(0.0, 1.0);
        EVIDENCE.0 + rise * (EVIDENCE.1 - EVIDENCE.0)
    }

    /// What the others show, plus what the good neighbours differ from them by.
    fn fill(&self, place: Place, is_hit: &Grid<bool>) -> f32 {
        let (mut sum, mut count) = (0.0, 1.0);
        for (down, right) in crate::grid::places(3, 3) {
            let step = |index: usize| (index as isize - 1) * self.tile.period() as isize;
            let near = moved(place, (step(down), step(right)));
            let difference = self.difference(near);
            // Seeing may take half of a star's light away, but their hit adds all of its own.
            let allowed =
                SKIRT.0 * self.noise(near) + (self.values[near] - self.background[near]).abs();
            if !is_hit[near] && difference.abs() < allowed.min(self.tolerance(near, SKIRT)) {
                (sum, count) = (sum + difference, count + 1.0);
            }
        }
        self.values[place] - self.difference(place) + sum / count
    }

    /// Adds their skirts to the hits, and a fill for each. It is NaN where no other has a value.
    pub fn complete(&self, area: &Area, found: &mut Findings) {
        let Findings { probability, is_hit, hits, fills, .. } = found;
        let mut known = 0;
        // A stated width leaves no room for a skirt.
        let rounds = if self.tile.options.max_width == 0 { ROUNDS } else { 0 };
        for _ in 0..rounds {
            for index in std::mem::replace(&mut known, hits.len())..known {
                let hit = hits[index];
                for near in area.around(hit, 1).places() {
                    let is_alike = self.difference(hit) * self.difference(near) > 0.0;
                    if !is_hit[near] && is_alike && self.departs(near, SKIRT) {
                        (is_hit[near], probability[near]) = (true, probability[hit]);
                        hits.push(near);
                    }
                }
            }
        }
        fills.extend(hits.iter().map(|&place| (place, self.fill(place, is_hit))));
    }
}
