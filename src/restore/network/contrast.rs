//! How far each pixel stands out of its surroundings. This cheap pass picks the candidates.

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::{Area, TileLayout};
use crate::restore::measure::background::{self, middle_two};
use crate::restore::measure::levels::Levels;
use crate::simd::*;

/// The local scale is constant in squares of this side.
pub(crate) const CELL: usize = 4;
/// A candidate stands out by this many scales.
pub(crate) const LEAST_PROMINENCE: f32 = 3.3;

/// One normalised channel with a margin, split into its background and what stands out of it.
pub(crate) struct Contrast<'a> {
    pub(crate) values: &'a Grid<f32>,
    pub(crate) levels: &'a Levels,
    pub(crate) period: usize,
    pub background: Grid<f32>,
    /// Each pixel less the median of its four nearest ones, or of its background beside a gap.
    pub(crate) residual: Grid<f32>,
    /// For each cell, about the deviation of the noise or the texture over 12×12 pixels.
    scales: Grid<f32>,
    /// The distance between the pixels that the background is the median of.
    spacing: usize,
    noise: Option<&'a Grid<f32>>,
}

impl<'a> Contrast<'a> {
    /// No hit up to `max_width` moves the background. `noise` holds stated standard deviations.
    pub fn new(
        level: Level,
        values: &'a Grid<f32>,
        levels: &'a Levels,
        period: usize,
        max_width: usize,
        noise: Option<&'a Grid<f32>>,
    ) -> Self {
        let spacing = max_width.div_ceil(2).max(2).next_multiple_of(period);
        let [background, residual, scales] = split(level, values, levels, period, spacing, noise);
        Self { values, levels, period, background, residual, scales, spacing, noise }
    }

    /// The same pixels, with a background and a scale that the hits found so far do not lift.
    pub(crate) fn without(&self, level: Level, layout: &TileLayout, is_hit: &Grid<bool>) -> Self {
        let Self { values, levels, period, spacing, noise, .. } = *self;
        let (mut cleaned, mut is_hit) = (values.clone(), is_hit.clone());
        layout.reflect(&mut is_hit, period);
        let reach = (2 * period) as isize;
        let steps = || (-reach..=reach).step_by(period);
        for hit in is_hit.places_where(|&is| is).filter(|&place| layout.inside.contains(place)) {
            let (mut sum, mut count) = (0.0, 0.0);
            for near in steps().flat_map(|down| steps().map(move |right| moved(hit, (down, right))))
            {
                let is_good = !is_hit[near] & !values[near].is_nan();
                (sum, count) =
                    (sum + if is_good { values[near] } else { 0.0 }, count + f32::from(is_good));
            }
            cleaned[hit] = if count > 0.0 { sum / count } else { self.background[hit] };
        }
        layout.reflect(&mut cleaned, period);
        let [background, residual, scales] = split(level, &cleaned, levels, period, spacing, noise);
        Self { values, levels, period, background, residual, scales, spacing, noise }
    }

    #[inline(always)]
    pub(crate) fn scale(&self, (row, col): Place) -> f32 {
        self.scales[(row / CELL, col / CELL)]
    }

    #[inline(always)]
    pub fn excess(&self, place: Place) -> f32 {
        self.values[place] - self.background[place]
    }

    /// By how many scales a pixel stands out.
    pub(crate) fn prominence(&self, place: Place) -> f32 {
        let residual = self.residual[place];
        (residual * self.excess(place)).max(0.64 * residual * residual).sqrt() / self.scale(place)
    }

    /// Whether a pixel stands out enough to be judged.
    pub fn is_candidate(&self, place: Place) -> bool {
        self.prominence(place) > LEAST_PROMINENCE
    }

    /// In raster order. The area must lie a vector or more from the right border.
    pub(crate) fn candidates(&self, level: Level, area: &Area) -> Vec<Place> {
        self.more_prominent_than(level, area, LEAST_PROMINENCE)
    }

    pub(crate) fn more_prominent_than(&self, level: Level, area: &Area, least: f32) -> Vec<Place> {
        dispatch!(level, simd => candidates(simd, self, area, least))
    }
}

/// The background, the residual and the scales.
fn split(
    level: Level,
    values: &Grid<f32>,
    levels: &Levels,
    period: usize,
    spacing: usize,
    noise: Option<&Grid<f32>>,
) -> [Grid<f32>; 3] {
    let background = background::median(level, values, spacing);
    let mut residual = background::residual(level, values, period);
    let sizes = dispatch!(level, simd => {
        bridge_gaps(simd, &mut residual, values, &background);
        cell_medians(simd, noise.unwrap_or(&residual))
    });
    let gain = if noise.is_some() { 1.0 } else { 1.3 };
    [background, residual, sizes.map(|size| gain * size + 0.5 * levels.step)]
}

#[simd]
fn bridge_gaps<S: Simd>(
    _: S,
    residual: &mut Grid<f32>,
    values: &Grid<f32>,
    background: &Grid<f32>,
) {
    let pixels = residual.values_mut().iter_mut().zip(values.values()).zip(background.values());
    for ((residual, value), background) in pixels {
        *residual = if residual.is_nan() { value - background } else { *residual };
    }
}

/// The median of the magnitudes in each cell, and then of three cells each way.
#[simd]
fn cell_medians<S: Simd>(_: S, plane: &Grid<f32>) -> Grid<f32> {
    let (rows, cols) = (plane.rows() / CELL, plane.cols() / CELL);
    let size = |value: f32| if value.is_nan() { f32::INFINITY } else { value.abs() };
    let mut cells = Grid::filled(rows, cols, 0.0);
    let mut down = vec![0.0; cols * CELL];
    for row in 0..rows {
        let line = |index| &plane.row(row * CELL + index)[..cols * CELL];
        let (a, b, c, d) = (line(0), line(1), line(2), line(3));
        for (col, median) in down[..cols * CELL].iter_mut().enumerate() {
            let (low, high) = middle_two(size(a[col]), size(b[col]), size(c[col]), size(d[col]));
            *median = (low + high) / 2.0;
        }
        for (cell, &[a, b, c, d]) in cells.row_mut(row).iter_mut().zip(down.as_chunks().0) {
            let (low, high) = middle_two(a, b, c, d);
            *cell = if high < f32::INFINITY { (low + high) / 2.0 } else { f32::NAN };
        }
    }
    // These pass over NaN.
    let median = |a: f32, b: f32, c: f32| a.min(b).max(a.max(b).min(c));
    let mut result = cells.clone();
    for row in 1..rows - 1 {
        let lines = cells.row(row - 1).iter().zip(cells.row(row)).zip(cells.row(row + 1));
        down.iter_mut().zip(lines).for_each(|(out, ((&a, &b), &c))| *out = median(a, b, c));
        let lines = down.iter().zip(&down[1..]).zip(&down[2..cols]);
        let outs = result.row_mut(row)[1..].iter_mut();
        outs.zip(lines).for_each(|(out, ((&a, &b), &c))| *out = median(a, b, c));
    }
    result
}

#[simd]
fn candidates<S: Simd>(simd: S, contrast: &Contrast, area: &Area, least: f32) -> Vec<Place> {
    let (mut places, mut limits) = (Vec::new(), Vec::new());
    for row in area.rows.clone() {
        if row % CELL == 0 || limits.is_empty() {
            let scales = contrast.scales.row(row / CELL).iter();
            limits.clear();
            limits.extend(scales.flat_map(|scale| [(least * scale).powi(2); CELL]));
        }
        let (values, background) = (contrast.values.row(row), contrast.background.row(row));
        let residuals = contrast.residual.row(row);
        for left in area.cols.clone().step_by(LANES) {
            let residual = load(simd, residuals, left);
            let excess = load(simd, values, left) - load(simd, background, left);
            let limit = load(simd, &limits, left);
            let stands_out =
                (residual * excess).simd_gt(limit) | (residual * residual * 0.64).simd_gt(limit);
            let lanes = set_lanes((stands_out & !excess.is_nan()).to_bitmask());
            let columns = lanes.map(|lane| left + lane).take_while(|&col| col < area.cols.end);
            places.extend(columns.map(|col| (row, col)));
        }
    }
    places
}
