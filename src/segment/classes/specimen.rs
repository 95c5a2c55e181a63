//! An image as classes see it: without outliers, in about 255 levels, and a tile at a time.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::model::ClassModel;
use super::smooth::Smoothing;
use super::warning::ClassWarning;
use crate::error::{Result, require};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::{Grid, Place, reflect};
use crate::restore::{RestoreOptions, Restorer};
use crate::robust::{median, quantile};

/// Tiles have this side, on a fixed grid, and see this far beyond it.
pub(super) const TILE: usize = 256;
pub(super) const MARGIN: usize = 40;
/// The wide surroundings are measured on squares of this side.
pub(super) const COARSE: usize = 8;
/// About how many pixels give the levels.
const SAMPLED: usize = 1 << 16;
/// At most this many tiles each way stand for the image.
const SAMPLED_TILES: usize = 4;

/// An image may span so many times more or less than a model's, and have so much more or less detail.
const MOST_RANGE_RATIO: f64 = 30.0;
const MOST_DETAIL_RATIO: f32 = 2.0;
/// This quantile of normal steps is their median over that ratio.
const CALM_SHARE: f32 = 0.264;
/// In nats. Other images of the same specimen give up to a third of this.
const MOST_DIVERGENCE: f64 = 0.7;

/// Some rows and columns.
pub(super) type Window = [Range<usize>; 2];

pub(super) struct Specimen<'a> {
    pixels: &'a dyn Pixels,
    /// For each row, the repairs in the order of their columns: column, channel and value.
    repairs: Vec<Vec<(u32, u16, f64)>>,
    pub shape: Shape,
    /// The value of each channel that becomes zero: its median, or what matches a model.
    pub centres: Vec<f64>,
    /// The span of the bulk of the values, in each channel.
    pub ranges: Vec<f64>,
    /// The brightness of each coarse square, at three widths.
    pub surroundings: Vec<Grid<f32>>,
    /// The features of each tile of a small image, which learning asks for three times.
    pub described: Vec<(Window, OnceLock<Vec<Grid<f32>>>)>,
    /// How the image is unlike those that its model has learnt from.
    pub misfit: Option<ClassWarning>,
}

/// The pieces of this side that cover a window, on the grid that starts at zero.
pub(super) fn cut([rows, cols]: &Window, side: usize) -> Vec<Window> {
    let pieces = |span: &Range<usize>| {
        let Range { start, end } = *span;
        (start / side..end.div_ceil(side))
            .map(move |index| (index * side).max(start)..end.min((index + 1) * side))
    };
    pieces(rows).flat_map(|down| pieces(cols).map(move |across| [down.clone(), across])).collect()
}

impl<'a> Specimen<'a> {
    /// With a model, it is brought to the levels of the images that taught that.
    pub fn new(
        pixels: &'a dyn Pixels,
        model: Option<&ClassModel>,
        options: &RestoreOptions,
    ) -> Result<Self> {
        let shape = pixels.shape();
        crate::restore::options::checks::check_fits_a_block(shape.rows, shape.cols)?;
        let mut repairs = vec![Vec::new(); shape.rows];
        Restorer::new(options).list(pixels, &mut |(row, col), channel, value| {
            repairs[row].push((col as u32, channel as u16, value))
        })?;
        repairs.iter_mut().for_each(|row| row.sort_by_key(|repair| repair.0));
        // A model of version 1 must see the image as it always has.
        if model.is_none_or(|model| model.memory.is_some()) {
            spare_particles(&mut repairs);
        }
        let mut specimen = Self {
            pixels,
            repairs,
            shape,
            centres: Vec::new(),
            ranges: Vec::new(),
            surroundings: Vec::new(),
            described: Vec::new(),
            misfit: None,
        };
        (specimen.centres, specimen.ranges) =
            (0..shape.channels).map(|channel| specimen.levels(channel)).collect::<Result<_>>()?;
        if shape.channels == 3 {
            // Red, green and blue share a scale. Other bands may each have their own unit.
            specimen.ranges = vec![specimen.ranges.iter().copied().fold(0.0, f64::max); 3];
        }
        if let Some(model) = model {
            specimen.match_levels(model)?;
        }
        specimen.surroundings = specimen.measure_surroundings();
        Ok(specimen)
    }

    /// From now on, a small image keeps its features.
    pub fn remember_features(&mut self) {
        let tiles = self.tiles();
        if tiles.len() <= SAMPLED_TILES.pow(2) {
            self.described = tiles.into_iter().map(|tile| (tile, OnceLock::new())).collect();
        }
    }

    fn match_levels(&mut self, model: &ClassModel) -> Result<()> {
        let ratio = self.ranges[0] / model.ranges[0];
        // A blank slice spans next to nothing, and only stored levels can tell it from a wrong depth.
        let least = if model.memory.is_some() { 0.0 } else { 1.0 / MOST_RANGE_RATIO };
        require!(
            (least..MOST_RANGE_RATIO).contains(&ratio),
            UnsuitableData,
            "its values span {ratio:.3} times those that the model was learnt on; save it with \
             the same bit depth, or learn a model from an image like it"
        );
        self.ranges.clone_from(&model.ranges);
        let Some(memory) = &model.memory else { return Ok(()) };

        let tiles = self.sample();
        let brightness: Vec<_> =
            tiles.iter().map(|tile| without_holes(self.brightness(&tile.0))).collect();
        // Crowded outlines raise the usual step too, so only the calm parts can show that there is more noise.
        let [calm, usual] = Smoothing::edges_at(brightness.par_iter(), [CALM_SHARE, 0.5])
            .map(|edge| edge / model.smoothing.edge);
        if calm > 1.0 || usual < 1.0 / MOST_DETAIL_RATIO {
            self.misfit = Some(ClassWarning::UnlikeDetail);
        }
        let maps: Vec<_> = tiles.par_iter().map(|tile| self.smooth_channels(&tile.0)).collect();
        for (channel, levels) in memory.levels.iter().enumerate() {
            let mut sample = Vec::new();
            for (maps, (_, places)) in maps.iter().zip(&tiles) {
                sample.extend(places.iter().step_by(3).map(|&place| maps[channel][place]));
            }
            let found =
                levels.matched(&sample, self.centres[channel], self.ranges[channel] / 255.0);
            self.centres[channel] = found.centre;
            if found.divergence > MOST_DIVERGENCE {
                self.misfit = Some(ClassWarning::UnlikeLevels);
            }
        }
        Ok(())
    }

    /// The levels of each channel, with less of their noise.
    pub fn smooth_channels(&self, window: &Window) -> Vec<Grid<f32>> {
        let channels = self.channels(window, 0).into_iter();
        channels.map(|channel| without_holes(channel).blurred_alone(1.5)).collect()
    }

    fn read(&self, channel: usize, row: usize, left: usize, line: &mut [f64]) {
        self.pixels.read(channel, row, left, line);
        let repairs = &self.repairs[row];
        let later = repairs[repairs.partition_point(|repair| (repair.0 as usize) < left)..].iter();
        let end = left + line.len();
        for repair in later
            .take_while(|repair| (repair.0 as usize) < end)
            .filter(|repair| usize::from(repair.1) == channel)
        {
            line[repair.0 as usize - left] = repair.2;
        }
    }

    /// The median and the range of a channel.
    fn levels(&self, channel: usize) -> Result<(f64, f64)> {
        let Shape { rows, cols, .. } = self.shape;
        let (step, mut line, mut values) =
            ((rows * cols / SAMPLED).isqrt().max(1), vec![0.0; cols], Vec::new());
        for row in (0..rows).step_by(step) {
            self.read(channel, row, 0, &mut line);
            values.extend(line.iter().step_by(step).filter(|value| value.is_finite()));
        }
        require!(
            !values.is_empty(),
            UnsuitableData,
            "nearly all of its pixels are missing; check --nodata, or crop it"
        );
        let centre = median(&mut values);
        let mut offsets: Vec<_> = values.iter().map(|value| (value - centre) as f32).collect();
        let spans =
            [0.002, 0.0].map(|cut| quantile(&mut offsets, 1.0 - cut) - quantile(&mut offsets, cut));
        Ok((centre, spans.into_iter().find(|span| span.is_normal()).map_or(1.0, f64::from)))
    }

    /// How far below the median the brightness of a value of zero lies.
    pub fn black(&self) -> f32 {
        (self
            .centres
            .iter()
            .zip(&self.ranges)
            .map(|(centre, range)| 255.0 * centre / range)
            .sum::<f64>()
            / self.centres.len() as f64) as f32
    }

    /// The channels in a window with a margin, reflected at the borders. NaN is missing.
    fn channels(&self, [rows, cols]: &Window, margin: usize) -> Vec<Grid<f32>> {
        let sources = |span: &Range<usize>, length: usize| -> Vec<_> {
            (span.start as isize - margin as isize..(span.end + margin) as isize)
                .map(|index| reflect(index, length))
                .collect()
        };
        let (left, right) =
            (cols.start.saturating_sub(margin), (cols.end + margin).min(self.shape.cols));
        let (rows, cols) = (sources(rows, self.shape.rows), sources(cols, self.shape.cols));
        let mut line = vec![0.0; right - left];
        let load = |channel: usize| {
            let (centre, factor) = (self.centres[channel], 255.0 / self.ranges[channel]);
            let mut plane = Grid::filled(rows.len(), cols.len(), 0.0);
            for (index, &row) in rows.iter().enumerate() {
                self.read(channel, row, left, &mut line);
                for (out, col) in plane.row_mut(index).iter_mut().zip(&cols) {
                    let value = line[col.clamp(&left, &(right - 1)) - left];
                    *out = if value.is_finite() {
                        ((value - centre) * factor).clamp(-2e3, 2e3) as f32
                    } else {
                        f32::NAN
                    };
                }
            }
            plane
        };
        (0..self.shape.channels).map(load).collect()
    }

    /// NaN where a channel is missing.
    pub fn brightness(&self, window: &Window) -> Grid<f32> {
        mean(&self.channels(window, 0))
    }

    /// The brightness, and then the differences of all channels but one from it, with the margin and
    /// without holes.
    pub fn tile(&self, window: &Window) -> Vec<Grid<f32>> {
        let mut channels: Vec<_> =
            self.channels(window, MARGIN).into_iter().map(without_holes).collect();
        let brightness = mean(&channels);
        channels.remove(channels.len() / 2);
        let differences: Vec<_> = channels
            .iter()
            .map(|channel| channel.zip(&brightness, |value, level| value - level))
            .collect();
        [brightness].into_iter().chain(differences).collect()
    }

    fn measure_surroundings(&self) -> Vec<Grid<f32>> {
        let shrunk = |window: &Window| {
            (0..COARSE.ilog2()).fold(self.brightness(window), |grid, _| grid.halved())
        };
        let mut coarse =
            Grid::filled(self.shape.rows.div_ceil(COARSE), self.shape.cols.div_ceil(COARSE), 0.0);
        let tiles = self.tiles();
        for (window, part) in tiles.iter().zip(tiles.par_iter().map(shrunk).collect::<Vec<_>>()) {
            coarse.paste(&part, (window[0].start / COARSE, window[1].start / COARSE));
        }
        let coarse = without_holes(coarse);
        [3.0, 6.0, 12.0].map(|width| coarse.blurred(width)).into()
    }

    pub fn whole(&self) -> Window {
        [0..self.shape.rows, 0..self.shape.cols]
    }

    pub fn tiles(&self) -> Vec<Window> {
        cut(&self.whole(), TILE)
    }

    /// Evenly spread tiles that hold data, each with the places in it that have a value.
    pub fn sample(&self) -> Vec<(Window, Vec<Place>)> {
        let with_data = |window: Window| {
            let places: Vec<_> =
                self.brightness(&window).places_where(|value| !value.is_nan()).collect();
            (!places.is_empty()).then_some((window, places))
        };
        let is_chosen = |span: &Range<usize>, length: usize| {
            let count = length.div_ceil(TILE);
            (0..SAMPLED_TILES)
                .any(|index| (2 * index + 1) * count / (2 * SAMPLED_TILES) == span.start / TILE)
        };
        let (chosen, others): (Vec<_>, Vec<_>) =
            self.tiles().into_iter().partition(|[rows, cols]| {
                is_chosen(rows, self.shape.rows) && is_chosen(cols, self.shape.cols)
            });
        let found: Vec<_> = chosen.into_par_iter().filter_map(with_data).collect();
        if found.is_empty() {
            others.into_iter().filter_map(with_data).take(SAMPLED_TILES.pow(2)).collect()
        } else {
            found
        }
    }
}

/// Takes back the repair of each full square of three by three pixels, which may be a particle.
fn spare_particles(repairs: &mut [Vec<(u32, u16, f64)>]) {
    let is_repaired = |row: usize, col: usize| {
        repairs
            .get(row)
            .is_some_and(|row| row.binary_search_by_key(&col, |repair| repair.0 as usize).is_ok())
    };
    let mut spared = HashSet::new();
    for (top, row) in repairs.iter().enumerate() {
        for &(left, ..) in row {
            let square = || {
                crate::grid::places(3, 3).map(|(down, across)| (top + down, left as usize + across))
            };
            if square().all(|(row, col)| is_repaired(row, col)) {
                spared.extend(square());
            }
        }
    }
    for (row, repairs) in repairs.iter_mut().enumerate() {
        repairs.retain(|repair| !spared.contains(&(row, repair.0 as usize)));
    }
}

fn mean(channels: &[Grid<f32>]) -> Grid<f32> {
    Grid::weighted_sum(channels.iter().map(|channel| (channel, 1.0 / channels.len() as f32)))
}

pub(super) fn without_holes(mut plane: Grid<f32>) -> Grid<f32> {
    plane.fill_holes();
    plane.values_mut().iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = 0.0);
    plane
}
