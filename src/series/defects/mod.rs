//! Mapping a detector's defects. A hit or a dithered star is in too few frames to pass for one.

mod faint;
mod piece;

use std::ops::Range;

use faint::LongMean;
use piece::{CELL, Kind, Piece};
use rayon::prelude::*;

use super::exposure::{Exposure, Load};
use crate::error::Result;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::view::{View, check_shape};
use crate::grid::{Grid, Place};
use crate::restore::geometry::{Area, MARGIN, TileLayout, context, cut};
use crate::restore::measure::levels::Levels;
use crate::restore::measure::mosaic::Pattern;
use crate::restore::measure::sample::PageSample;
use crate::restore::options::Mosaic;
use crate::restore::options::checks::check_exposure_count;
use crate::restore::tile::load::{Coding, Loaded};
use crate::simd::Level;

const MOST_FRAMES: usize = 48;
/// The rows and the columns that are worked on at a time.
const PIECE: (usize, usize) = (4 * CELL, 16 * CELL);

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
    /// How many others vary far more than their neighbours, or jump between levels. It takes five frames to see them.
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
    defects_loaded(frames.len(), &|index| Ok(Exposure::new(frames[index])), mosaic)
}

/// The same for `count` frames that are loaded one at a time. Up to 48 are held.
pub fn defects_loaded(count: usize, load: Load, mosaic: Option<Mosaic>) -> Result<Defects> {
    check_exposure_count(count)?;
    let (first, used) = (load(0)?, Defects::frames_used(count));
    let shape = first.shape();
    let mut mapper = Mapper::new(shape, &PageSample::of(&first), mosaic, count);
    let mut held = Vec::new();
    for index in 0..count {
        let frame = load(index)?;
        check_shape(&format!("exposure {index}"), frame.shape(), shape)?;
        mapper.add_to_mean(&frame);
        if used.contains(&index) {
            held.push(frame);
        }
    }
    let held: Vec<_> = held.iter().map(|frame| frame as &dyn Pixels).collect();
    mapper.bands().into_iter().for_each(|(rows, _)| mapper.add(rows, &held));
    Ok(mapper.defects)
}

impl Defects {
    /// The indices of the frames that are compared one by one: all, or 48 evenly spread ones. The
    /// others count only towards the mean, which shows faint defects.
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
    /// That of all frames, if they are so many that it shows more than their median.
    mean: Option<LongMean>,
    pub defects: Defects,
}

impl Mapper {
    pub fn new(shape: Shape, first: &PageSample, mosaic: Option<Mosaic>, count: usize) -> Self {
        let levels: Vec<_> = first.planes.iter().map(Levels::measure).collect();
        let mut values = first.planes[0].map(|_| 0.0);
        levels[0].normalise(first.planes[0].values(), values.values_mut());
        let mosaic = mosaic.or((shape.channels > 1).then_some(Mosaic::None));
        let period = Pattern::find(&values, mosaic).mosaic.period();
        let mask = Grid::filled(shape.rows, shape.cols, false);
        Self {
            shape,
            levels,
            period,
            mean: LongMean::new(shape, first, count),
            defects: Defects { mask, hot: 0, dead: 0, unsteady: 0 },
        }
    }

    #[cfg(feature = "cli")]
    pub fn needs_every_frame(&self) -> bool {
        self.mean.is_some()
    }

    /// Takes each frame whole, before any band is added.
    pub fn add_to_mean(&mut self, frame: &dyn Pixels) {
        self.mean.iter_mut().for_each(|mean| mean.add(frame));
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
        let piece = Piece::new(frames, layout.core(0), self.period, levels.step);
        let mut found = piece.find();
        if let Some(mean) = &self.mean {
            let mean = Loaded::read(level, mean, channel, layout, &coding).values;
            found.extend(piece.find_faint(&mean));
        }
        found.into_iter().map(|(place, kind)| (layout.in_page(place), kind)).collect()
    }
}
