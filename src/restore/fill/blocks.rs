//! Filling lone pixels and thin tracks from their eight neighbours, by the three-parameter fit of
//! their block. Only the blocks that hold one are fitted.

use crate::estimate::batch::weights::{self, Weights};
use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::{Area, MARGIN, TileLayout};
use crate::restore::measure::mosaic::Pattern;
use crate::restore::options::{Mosaic, RestoreOptions, Scene};
use crate::restore::tile::{Tile, TileChannel};
use crate::simd::Level;

/// One of each pair of opposite neighbours, in the order of [`Weights`].
const PAIRS: [(isize, isize); 4] = [(1, 0), (0, 1), (1, 1), (1, -1)];
/// Holes that touch are interpolated from each other this many times. That settles a hole four
/// pixels wide.
const SWEEPS: usize = 16;
/// A hole with this many others around it gets a first guess before the fit.
const JOINED: usize = 5;
/// How far a replacement may leave its neighbours' span, as a share of it.
const OVERSHOOT: f32 = 0.1;

/// Gives each hole that is still open a value. One that is too far from any data stays NaN.
pub(crate) fn fill(Tile { level, layout, survey, options, .. }: Tile, channel: &mut TileChannel) {
    let places = channel.holes.iter().map(|hole| hole.place);
    let open: Vec<_> = places.filter(|&place| channel.values[place].is_nan()).collect();
    let step = channel.survey.levels.step;
    // On the flank of a star, a share of the span would lie far below the sky.
    let leeway = [if survey.scene == Scene::Frame { 0.0 } else { OVERSHOOT }, OVERSHOOT];
    Filler { level, layout, pattern: survey.pattern, step, leeway, options }
        .fill(&mut channel.values, &open);
}

struct Filler<'a> {
    level: Level,
    layout: &'a TileLayout,
    pattern: Pattern,
    step: f32,
    /// How far a replacement may lie below its neighbours' span and above it, as shares of it.
    leeway: [f32; 2],
    options: &'a RestoreOptions,
}

impl Filler<'_> {
    fn fill(&self, values: &mut Grid<f32>, holes: &[Place]) {
        let TileLayout { area, inside } = self.layout;
        match self.pattern.mosaic {
            _ if holes.is_empty() => {}
            Mosaic::None => {
                self.fill_plane(values, holes, inside, (area.rows.start, area.cols.start), 1)
            }
            Mosaic::Bayer => {
                (0..4).for_each(|phase| self.fill_colour(values, holes, (phase / 2, phase % 2)))
            }
            Mosaic::XTrans => {
                let means: Vec<_> =
                    holes.iter().map(|&hole| self.mean_of_colour(values, hole)).collect();
                holes.iter().zip(means).for_each(|(&hole, mean)| values[hole] = mean);
            }
        }
    }

    /// Fills one colour of a Bayer mosaic as a plane of its own.
    fn fill_colour(&self, values: &mut Grid<f32>, holes: &[Place], (down, right): Place) {
        let TileLayout { area, inside } = self.layout;
        let of_colour = holes.iter().filter(|hole| (hole.0 % 2, hole.1 % 2) == (down, right));
        let of_colour: Vec<_> = of_colour.map(|hole| (hole.0 / 2, hole.1 / 2)).collect();
        let count = |end: usize, phase: usize| (end + 1 - phase) / 2;
        let inside = Area {
            rows: count(inside.rows.start, down)..count(inside.rows.end, down),
            cols: count(inside.cols.start, right)..count(inside.cols.end, right),
        };
        let whole = |row, col| (2 * row + down, 2 * col + right);
        let mut plane =
            Grid::from_fn(inside.rows.end, inside.cols.end, |row, col| values[whole(row, col)]);
        self.fill_plane(
            &mut plane,
            &of_colour,
            &inside,
            (area.rows.start / 2, area.cols.start / 2),
            2,
        );
        of_colour.into_iter().for_each(|hole| values[whole(hole.0, hole.1)] = plane[hole]);
    }

    /// The colours of X-Trans form no lattice to fit a model on, so the nearest pixels of the same
    /// colour are averaged.
    fn mean_of_colour(&self, values: &Grid<f32>, hole: Place) -> f32 {
        let colour = |place| {
            let (row, col) = self.layout.in_page(place);
            self.pattern.colour(row, col)
        };
        let mean_within = |reach: usize| {
            let (mut sum, mut weights) = (0.0, 0.0);
            for near in self.layout.inside.around(hole, reach).places() {
                if colour(near) == colour(hole) && !values[near].is_nan() {
                    let weight = ((near.0.abs_diff(hole.0).pow(2) + near.1.abs_diff(hole.1).pow(2))
                        as f32)
                        .powi(-2);
                    (sum, weights) = (sum + weight * values[near], weights + weight);
                }
            }
            sum / weights
        };
        [3, 12].into_iter().map(mean_within).find(|mean| !mean.is_nan()).unwrap_or(f32::NAN)
    }

    /// `origin` is the core's corner in the page, in a plane that holds every `period`th pixel.
    fn fill_plane(
        &self,
        values: &mut Grid<f32>,
        holes: &[Place],
        inside: &Area,
        origin: Place,
        period: usize,
    ) {
        let mut is_hole = Grid::filled(values.rows(), values.cols(), false);
        holes.iter().for_each(|&hole| is_hole[hole] = true);
        let neighbours =
            |&(row, col): &Place| is_hole.around(row, col).filter(|&near| is_hole[near]).count();
        // Among joined holes, too few residuals are left to show a block's direction.
        let joined: Vec<_> =
            holes.iter().copied().filter(|hole| neighbours(hole) >= JOINED).collect();
        from_rim(values, &joined, inside);
        let weights = match inside.rows.len().min(inside.cols.len()) {
            // Only one pair of neighbours is there.
            1 => vec![[0.5, 0.5, 0.0, 0.0]; holes.len()],
            // A strip has no room for a block. Half of a Bayer mosaic's rows do.
            2 | 3 if period == 1 => vec![[0.25, 0.25, 0.0, 0.0]; holes.len()],
            _ => self.fit_blocks(values, holes, inside, origin, MARGIN / period),
        };
        from_rim(values, holes, inside);
        let open = holes.iter().copied().zip(weights);
        let (touching, alone): (Vec<_>, Vec<_>) = open.partition(|(hole, _)| neighbours(hole) > 0);
        for (hole, weights) in alone {
            values[hole] = interpolate(values, hole, inside, weights, self.leeway);
        }
        // Holes would push each other further out in every sweep.
        let span = |&(hole, _): &(Place, Weights)| {
            let near = inside.around(hole, 2);
            near.places()
                .fold([f32::NAN; 2], |[low, high], at| [low.min(values[at]), high.max(values[at])])
        };
        let spans: Vec<_> = touching.iter().map(span).collect();
        for _ in 0..SWEEPS {
            for (&(hole, weights), &span) in touching.iter().zip(&spans) {
                let estimate = interpolate(values, hole, inside, weights, self.leeway);
                values[hole] = held_near(estimate, span, self.leeway);
            }
        }
    }

    /// The weights of each hole's block. Blocks lie on the page's grid, whatever the tile.
    fn fit_blocks(
        &self,
        values: &Grid<f32>,
        holes: &[Place],
        inside: &Area,
        origin: Place,
        margin: usize,
    ) -> Vec<Weights> {
        let side = self.options.block.side();
        let size = (side.min(inside.rows.len()), side.min(inside.cols.len()));
        let start = |at: usize, origin: usize, span: &std::ops::Range<usize>, length: usize| {
            at.saturating_sub((origin + at - margin) % side).clamp(span.start, span.end - length)
        };
        let corner = |&(row, col): &Place| {
            (start(row, origin.0, &inside.rows, size.0), start(col, origin.1, &inside.cols, size.1))
        };
        let mut corners: Vec<_> = holes.iter().map(corner).collect();
        corners.sort_unstable();
        corners.dedup();
        let fitted =
            weights::fit(self.level, values, &corners, size, self.step, self.options.estimator);
        holes
            .iter()
            .map(|hole| fitted[corners.partition_point(|&other| other < corner(hole))])
            .collect()
    }
}

/// The model's estimate of a pixel from its eight neighbours. The one opposite stands in for one
/// that is missing.
fn interpolate(
    values: &Grid<f32>,
    hole: Place,
    inside: &Area,
    weights: Weights,
    leeway: [f32; 2],
) -> f32 {
    let at = |step| {
        Some(moved(hole, step))
            .filter(|&near| inside.contains(near))
            .map_or(f32::NAN, |near| values[near])
    };
    let current = values[hole];
    let mut estimate = current;
    let mut low = current;
    let mut high = current;
    for ((down, right), weight) in PAIRS.into_iter().zip(weights) {
        let (first, second) = (at((down, right)), at((-down, -right)));
        let (least, most) = (first.min(second), first.max(second));
        if !least.is_nan() {
            estimate += weight * ((least - current) + (most - current));
            (low, high) = (low.min(least), high.max(most));
        }
    }
    held_near(estimate, [low, high], leeway)
}

fn held_near(estimate: f32, [low, high]: [f32; 2], [below, above]: [f32; 2]) -> f32 {
    estimate.max(low - below * (high - low)).min(high + above * (high - low))
}

/// Gives each hole that is still open the mean of its neighbours, from the rim inwards.
fn from_rim(values: &mut Grid<f32>, holes: &[Place], inside: &Area) {
    let mut open = holes.iter().copied().filter(|&hole| values[hole].is_nan()).collect::<Vec<_>>();
    while !open.is_empty() {
        let mean = |&hole: &Place| {
            let around = inside.around(hole, 1).places().map(|near| values[near]);
            let known = around.filter(|value| !value.is_nan());
            let (sum, count) =
                known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            sum / count
        };
        let means: Vec<f32> = open.iter().map(mean).collect();
        if means.iter().all(|mean| mean.is_nan()) {
            // Missing values cut these off from all data.
            let (top, left) = (inside.rows.start, inside.cols.start);
            let mut smooth = values.crop(top, left, inside.rows.len(), inside.cols.len());
            smooth.fill_holes();
            return open
                .iter()
                .for_each(|&hole| values[hole] = smooth[(hole.0 - top, hole.1 - left)]);
        }
        open.iter().zip(means).for_each(|(&hole, mean)| values[hole] = mean);
        open.retain(|&hole| values[hole].is_nan());
    }
}
