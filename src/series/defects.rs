//! Mapping a detector's defects. A defect stands out of its neighbours in most frames, or varies far
//! more than they do; a hit or a dithered star is in too few frames for either.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::Result;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::view::View;
use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::{Area, MARGIN, TileLayout, context, cut};
use crate::restore::measure::background;
use crate::restore::measure::levels::Levels;
use crate::restore::measure::mosaic::Pattern;
use crate::restore::measure::sample::PageSample;
use crate::restore::options::Mosaic;
use crate::restore::tile::load::{Coding, Loaded};
use crate::robust::quantile;
use crate::simd::Level;

const MOST_FRAMES: usize = 48;
/// With fewer frames, two hits on one pixel would pass for an unsteady one.
const FEWEST_FOR_UNSTEADY: usize = 5;
/// A pixel is compared with the others in a cell of this side.
const CELL: usize = 32;
/// The rows and the columns that are worked on at a time.
const PIECE: (usize, usize) = (4 * CELL, 16 * CELL);
/// A defect lies this many deviations out, or varies this many times as much as is usual.
const SIGMAS: f32 = 7.0;
const UNSTEADY: f32 = 6.0;
/// A star's peak is looked for this far away, and its neighbours hold such a share of it.
const STAR_RADIUS: usize = 4;
const SPILL: Range<f32> = 0.1..0.97;
/// A fifth of a normal variable's magnitudes lie above this.
const UPPER_FIFTH: f32 = 1.28;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Hot,
    Dead,
    Unsteady,
}

/// The map that [`defects`] makes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Defects {
    /// True at each defect, as [`RestoreOptions::known_defects`](crate::RestoreOptions) takes it.
    pub mask: Grid<bool>,
    /// How many pixels are always too bright.
    pub hot: u64,
    /// How many are dead or weak.
    pub dead: u64,
    /// How many others vary far more than their neighbours. It takes five frames to see them.
    pub unsteady: u64,
}

/// Maps the hot, dead, weak and unsteady pixels of a detector from its darks, its flats or dithered
/// exposures. Without a `mosaic` it looks for one.
///
/// ```
/// let dark = |seed: usize| {
///     ar2d::Plane::from_fn(40, 40, |row, col| match (row, col) {
///         (7, 9) => 300.0,
///         (20, _) if col == 10 * seed => 900.0, // A cosmic ray.
///         _ => ((row * row * 7 + col * (col + seed) * 3) % 11) as f64,
///     })
/// };
/// let darks = [1, 2, 3].map(dark);
/// let found = ar2d::defects(&darks.each_ref().map(ar2d::View::from), None)?;
/// assert!(found.mask[(7, 9)] && (found.hot, found.dead) == (1, 0));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If there are fewer than two frames, or they differ in shape.
pub fn defects<T: crate::Sample>(frames: &[View<T>], mosaic: Option<Mosaic>) -> Result<Defects> {
    super::check_frames(frames)?;
    let used = Defects::frames_used(frames.len());
    let used: Vec<_> = used.into_iter().map(|index| &frames[index] as &dyn Pixels).collect();
    let mut mapper = Mapper::new(used[0].shape(), &PageSample::of(used[0]), mosaic);
    mapper.bands().into_iter().for_each(|(rows, _)| mapper.add(rows, &used));
    Ok(mapper.defects)
}

impl Defects {
    /// The indices of the frames that a map is made from: all, or 48 evenly spread ones.
    ///
    /// ```
    /// assert_eq!(ar2d::Defects::frames_used(480)[..3], [0, 10, 20]);
    /// ```
    pub fn frames_used(count: usize) -> Vec<usize> {
        let used = count.min(MOST_FRAMES);
        (0..used).map(|index| (index as u128 * count as u128 / used as u128) as usize).collect()
    }
}

/// A map in the making, band by band.
pub(crate) struct Mapper {
    shape: Shape,
    levels: Vec<Levels>,
    period: usize,
    pub defects: Defects,
}

impl Mapper {
    pub fn new(shape: Shape, first: &PageSample, mosaic: Option<Mosaic>) -> Self {
        let levels: Vec<_> = first.planes.iter().map(Levels::measure).collect();
        let mut values = first.planes[0].map(|_| 0.0);
        levels[0].normalise(first.planes[0].values(), values.values_mut());
        let mosaic = mosaic.or((shape.channels > 1).then_some(Mosaic::None));
        let period = Pattern::find(&values, mosaic).mosaic.period();
        let mask = Grid::filled(shape.rows, shape.cols, false);
        Self { shape, levels, period, defects: Defects { mask, hot: 0, dead: 0, unsteady: 0 } }
    }

    /// The rows of each band, and those that it reads.
    pub fn bands(&self) -> Vec<(Range<usize>, Range<usize>)> {
        let height = self.shape.rows;
        cut(0..height, PIECE.0).map(|rows| (rows.clone(), context(&rows, height, MARGIN))).collect()
    }

    pub fn add(&mut self, rows: Range<usize>, frames: &[&dyn Pixels]) {
        let pieces: Vec<_> = cut(0..self.shape.cols, PIECE.1).collect();
        let of_piece = |cols| {
            let layout = TileLayout::new(Area { rows: rows.clone(), cols }, self.shape);
            (0..self.shape.channels)
                .flat_map(|channel| self.find(&layout, channel, frames))
                .collect::<Vec<_>>()
        };
        let found: Vec<_> = pieces.into_par_iter().flat_map_iter(of_piece).collect();
        let Defects { mask, hot, dead, unsteady } = &mut self.defects;
        for (place, kind) in found {
            let count = match kind {
                Kind::Hot => &mut *hot,
                Kind::Dead => &mut *dead,
                Kind::Unsteady => &mut *unsteady,
            };
            *count += u64::from(!std::mem::replace(&mut mask[place], true));
        }
    }

    fn find(
        &self,
        layout: &TileLayout,
        channel: usize,
        frames: &[&dyn Pixels],
    ) -> Vec<(Place, Kind)> {
        let (level, levels) = (Level::new(), &self.levels[channel]);
        let coding = Coding { levels, markers: &[], period: self.period };
        let load =
            |frame: &&dyn Pixels| Loaded::read(level, *frame, channel, layout, &coding).values;
        let frames: Vec<_> = frames.iter().map(load).collect();
        let excess = |values: &Grid<f32>| {
            values.zip(&background::median(level, values, self.period), |value, around| {
                value - around
            })
        };
        let excesses: Vec<_> = frames.iter().map(excess).collect();
        let (core, mut found, mut samples) = (layout.core(0), Vec::new(), Vec::new());
        let mut measure = |place: Place| {
            samples.clear();
            samples
                .extend(excesses.iter().map(|frame| frame[place]).filter(|value| !value.is_nan()));
            samples.sort_unstable_by(f32::total_cmp);
            let count = Some(samples.len()).filter(|&count| count > 1)?;
            // Of the middle two, the one nearer zero.
            let usual = 0.0_f32.clamp(samples[(count - 1) / 2], samples[count / 2]);
            samples.iter_mut().for_each(|value| *value = (*value - usual).abs());
            let change =
                if count < FEWEST_FOR_UNSTEADY { 0.0 } else { quantile(&mut samples, 0.5) };
            Some((place, usual, change))
        };
        for rows in cut(core.rows.clone(), CELL) {
            for cols in cut(core.cols.clone(), CELL) {
                let cell: Vec<_> =
                    Area { rows: rows.clone(), cols }.places().filter_map(&mut measure).collect();
                // A high quantile, since with few frames many pixels get exactly zero.
                let typical = |of: fn(&(Place, f32, f32)) -> f32| {
                    quantile(&mut cell.iter().map(of).collect::<Vec<_>>(), 0.8).max(levels.step)
                        / UPPER_FIFTH
                };
                let (spread, change) = (typical(|pixel| pixel.1.abs()), typical(|pixel| pixel.2));
                let kind = |&(place, usual, pixel): &(Place, f32, f32)| {
                    let kind = match usual / spread {
                        SIGMAS.. => Kind::Hot,
                        depth if -depth >= SIGMAS => Kind::Dead,
                        _ if pixel > UNSTEADY * change => Kind::Unsteady,
                        _ => return None,
                    };
                    (!is_starlight(&frames, place, SIGMAS * spread))
                        .then(|| (layout.in_page(place), kind))
                };
                found.extend(cell.iter().filter_map(kind));
            }
        }
        found
    }
}

/// Whether a pixel lies on a peak of `least` or more that spills to all sides, as a star does that
/// was not dithered.
fn is_starlight(frames: &[Grid<f32>], place: Place, least: f32) -> bool {
    let median = |values: &mut dyn Iterator<Item = f32>| {
        quantile(&mut values.filter(|value| !value.is_nan()).collect::<Vec<_>>(), 0.5)
    };
    let around = |place, step: isize| {
        let steps = [-step, 0, step];
        steps.into_iter().flat_map(move |down| steps.map(|right| moved(place, (down, right))))
    };
    // Six pixels away, both mosaics have the same colour again.
    let light = |place| {
        let above_sky =
            |frame: &Grid<f32>| frame[place] - median(&mut around(place, 6).map(|at| frame[at]));
        median(&mut frames.iter().take(FEWEST_FOR_UNSTEADY).map(above_sky))
    };
    let mut peak = (place, light(place));
    for _ in 0..STAR_RADIUS {
        let from = peak.0;
        peak = around(from, 1)
            .map(|at| (at, light(at)))
            .fold(peak, |a, b| if b.1 > a.1 { b } else { a });
        if peak.0 == from {
            break;
        }
    }
    let spills = |(down, right): (isize, isize)| {
        let [a, b] = [1, -1].map(|way| light(moved(peak.0, (way * down, way * right))));
        SPILL.contains(&(a.min(b) / peak.1))
    };
    peak.1 > least && spills((1, 0)) && spills((0, 1))
}
