//! What the rules for hits read.

use crate::grid::{Grid, Place};
use crate::restore::measure::noise::Noise;
use crate::restore::measure::optics::Optics;
use crate::restore::tile::Area;

/// Normal noise reaches this many standard deviations once in ten million pixels.
const HIT_SIGMAS: f32 = 5.3;
/// The surroundings of a pixel reach this many pixels of its colour each way.
const SURROUNDINGS: usize = 4;

/// One channel of a tile, with the survey's values and the user's settings.
pub(in crate::restore) struct Frame<'a> {
    pub values: &'a Grid<f32>,
    pub ground: &'a Grid<f32>,
    pub residual: &'a Grid<f32>,
    /// The standard deviation of each pixel, if the file states it.
    pub stated_noise: Option<&'a Grid<f32>>,
    pub inside: &'a Area,
    pub noise_at: &'a dyn Fn(Place) -> &'a Noise,
    pub optics: Optics,
    pub period: usize,
    pub step: f32,
    pub sensitivity: f32,
    pub max_width: usize,
}

impl Frame<'_> {
    /// The factor on every threshold.
    pub(super) fn caution(&self) -> f32 {
        1.0 / self.sensitivity.sqrt()
    }

    /// The standard deviations by which a hit stands out.
    pub(super) fn threshold(&self) -> f32 {
        HIT_SIGMAS * self.caution()
    }

    /// The least standard deviation of any pixel.
    pub(super) fn quietest(&self) -> f32 {
        let colours = self
            .inside
            .around((self.inside.rows.start, self.inside.cols.start), self.period - 1)
            .places();
        let measured =
            colours.map(|place| (self.noise_at)(place).least_deviation()).fold(f32::MAX, f32::min);
        let stated = self.stated_noise.iter().flat_map(|noise| noise.values()).copied();
        stated.filter(|&deviation| deviation > 0.0).fold(measured, f32::min)
    }

    /// The distances from `level` of the grid's values around a place, and perhaps at it, but for
    /// those that are NaN.
    pub(super) fn gather(
        &self,
        grid: &Grid<f32>,
        (centre, with_centre): (Place, bool),
        level: f32,
        sizes: &mut Vec<f32>,
    ) {
        let Area { rows, cols } = self.inside.around(centre, SURROUNDINGS * self.period);
        let period = self.period;
        let [top, left] = [(rows.start, centre.0), (cols.start, centre.1)]
            .map(|(start, at)| start + (at - start) % period);
        sizes.resize((2 * SURROUNDINGS + 1).pow(2), 0.0);
        let mut count = 0;
        for row in (top..rows.end).step_by(period) {
            let (line, mut col) = (&grid.row(row)[..cols.end], left);
            while let Some(value) = line.get(col) {
                let size = (value - level).abs();
                sizes[count] = size;
                count += usize::from(!size.is_nan() & (with_centre | ((row, col) != centre)));
                col += period;
            }
        }
        sizes.truncate(count);
    }
}
