//! One channel in the form that the denoisers take.

use crate::grid::Grid;
use crate::restore::geometry::{Area, DENOISING_REACH, MARGIN};
use crate::restore::measure::background;
use crate::restore::options::Denoise;
use crate::restore::tile::{Tile, TileChannel};
use crate::simd::LANES;

/// How far a field reaches beyond the pixels that it denoises.
pub(super) const REACH: usize = DENOISING_REACH;
/// A value this many deviations out is kept as it is: `f32` would lose the noise beside it.
const FARTHEST: f32 = 1e5;
/// The variance stays above this share of the usual one.
const LEAST_VARIANCE: f32 = 1e-3;
/// The widths, in pixels, over which the brightness that sets the noise and the colours of a mosaic
/// are averaged.
const BRIGHTNESS_WIDTH: f32 = 1.5;
const COLOUR_WIDTH: f32 = 3.0;
/// A slope at the border is measured in three steps of this length.
const SLOPE_STEP: isize = 4;
/// The pilot's own error widens the variance of a good residual by this factor.
const PILOT_ERROR: f32 = 1.3;

/// Values are in units of the usual noise, and rows are whole vectors long.
pub(super) struct Field {
    /// The observed value as far as it is trusted, and else an estimate. None is missing.
    pub values: Grid<f32>,
    pub trust: Grid<f32>,
    /// The deviation of the usual noise, as a share of the range.
    pub unit: f32,
    /// The same in the data's units.
    pub deviation: f64,
    pub variance: Grid<f32>,
    /// NaN where the value says nothing.
    observed: Grid<f32>,
    /// The density of outliers over the share of good pixels.
    odds: f32,
    /// What was taken off the pixels of a mosaic to make them grey.
    colour: Option<Grid<f32>>,
}

impl Field {
    /// `None` if there is no noise or no value.
    pub fn new(tile: Tile, channel: &TileChannel, observed: &Grid<f32>) -> Option<Self> {
        let (survey, area) = (channel.survey, &tile.layout.area);
        let given =
            if let Denoise::Sigma(sigma) = tile.options.denoise { Some(sigma) } else { None };
        let unit = given.map_or(survey.noise_unit(), |sigma| (sigma / survey.levels.range) as f32);
        let rows = area.rows.len() + 2 * REACH;
        let cols = (area.cols.len() + 2 * REACH).next_multiple_of(LANES);
        let cut = |grid: &Grid<f32>| grid.crop(MARGIN - REACH, MARGIN - REACH, rows, cols);
        let scaled = |grid: &Grid<f32>| {
            let mut part = cut(grid);
            part.values_mut()
                .iter_mut()
                .for_each(|value| *value = (*value / unit).clamp(-FARTHEST, FARTHEST));
            part
        };
        let mut values = scaled(&channel.values);
        let mut observed = scaled(observed);
        let trust = values.zip(&observed, |value, observed| f32::from(value == observed));
        let period = tile.survey.mosaic().period();
        let in_page = |row, col| {
            (
                area.rows.start + row + REACH * (period - 1),
                area.cols.start + col + REACH * (period - 1),
            )
        };
        let colours = (period > 1).then(|| {
            Grid::from_fn(rows, cols, |row, col| {
                let (row, col) = in_page(row, col);
                tile.survey.pattern.colour(row, col)
            })
        });
        let colour = colours.map(|colours| colour_offsets(&values, &colours));
        for grid in [&mut values, &mut observed] {
            colour
                .iter()
                .for_each(|colour| *grid = grid.zip(colour, |value, colour| value - colour));
        }
        values.fill_holes();
        if !unit.is_normal() || values[(0, 0)].is_nan() {
            return None;
        }
        continue_slopes(&mut values, &tile.layout.inside);

        let mut variance = match (given, tile.stated_noise(channel)) {
            (Some(_), _) => values.map(|_| unit * unit),
            // A stated noise includes that of the hits.
            (None, Some(stated)) => {
                cut(&background::median(tile.level, &stated, period)).map(|noise| noise * noise)
            }
            (None, None) => {
                let mut brightness = values.blurred_alone(BRIGHTNESS_WIDTH);
                colour.iter().for_each(|colour| {
                    brightness = brightness.zip(colour, |grey, colour| grey + colour)
                });
                let (mut given, mut found) = (vec![0.0; cols], vec![0.0; cols]);
                for row in 0..rows {
                    let line = brightness.row_mut(row);
                    given.iter_mut().zip(&*line).for_each(|(given, value)| *given = unit * value);
                    for phase in 0..period {
                        survey
                            .noise_at(in_page(row, phase))
                            .variances(tile.level, &given, &mut found);
                        (phase..cols).step_by(period).for_each(|col| line[col] = found[col]);
                    }
                }
                brightness
            }
        };
        for variance in variance.values_mut() {
            *variance = if variance.is_nan() {
                1.0
            } else {
                (*variance / unit / unit).clamp(LEAST_VARIANCE, FARTHEST)
            };
        }
        if period > 1 {
            variance = variance.blurred_alone(1.0);
        }
        let [low, high] = survey.levels.extremes;
        let rate = survey.impulses.map_or(0.0, |impulses| impulses.random_rate());
        let odds = rate / (1.0 - rate) * unit / (high - low).max(unit);
        Some(Self {
            values,
            trust,
            unit,
            deviation: f64::from(unit) * survey.levels.range,
            variance,
            observed,
            odds,
            colour,
        })
    }

    pub fn has_outliers(&self) -> bool {
        self.odds > 0.0
    }

    /// Trusts each observed value by its probability of being good, given the pilot and the
    /// variance of the coarse noise.
    pub fn weigh_outliers(&mut self, pilot: &Grid<f32>, coarse: f32) {
        for index in 0..pilot.values().len() {
            let pilot = pilot.values()[index];
            let variance = PILOT_ERROR * (self.variance.values()[index] + coarse);
            let residual = self.observed.values()[index] - pilot;
            let as_good = fall(0.5 * residual * residual / variance)
                / (std::f32::consts::TAU * variance).sqrt();
            let trust = if residual.is_nan() {
                0.0
            } else {
                as_good / (as_good + self.odds).max(f32::MIN_POSITIVE)
            };
            self.trust.values_mut()[index] = trust;
            self.values.values_mut()[index] =
                if trust > 0.0 { pilot + trust * residual } else { pilot };
        }
    }

    /// The core of an estimate, as a share of the range again. NaN for a value that was out of
    /// reach.
    pub fn restored(&self, estimate: &Grid<f32>, (rows, cols): (usize, usize)) -> Grid<f32> {
        let mut shares = estimate.crop(REACH, REACH, rows, cols);
        let grey = vec![0.0; self.values.cols()];
        for row in 0..rows {
            let colours = self.colour.as_ref().map_or(&grey[..], |colour| colour.row(REACH + row));
            let pixels = self.values.row(REACH + row).iter().zip(colours).skip(REACH);
            for (share, (grey, colour)) in shares.row_mut(row).iter_mut().zip(pixels) {
                let value = *share + colour;
                let is_in_reach = ((grey + colour).abs() < 0.99 * FARTHEST) & value.is_finite();
                *share = if is_in_reach { self.unit * value } else { f32::NAN };
            }
        }
        shares
    }
}

/// The least of the slopes between four values, or zero unless all have one sign.
fn steady_slope(values: [f32; 4]) -> f32 {
    let slopes = [0, 1, 2].map(|index| (values[index + 1] - values[index]) / SLOPE_STEP as f32);
    let (low, high) =
        (slopes[0].min(slopes[1]).min(slopes[2]), slopes[0].max(slopes[1]).max(slopes[2]));
    low.max(0.0) + high.min(0.0)
}

/// Tilts the reflections beyond the page where it ends in a ramp, which would else get a crease.
/// `inside` is the tile's.
fn continue_slopes(values: &mut Grid<f32>, inside: &Area) {
    for (axis, span) in [(1, &inside.cols), (0, &inside.rows)] {
        let [length, lines] = [axis, 1 - axis].map(|index| [values.rows(), values.cols()][index]);
        let place =
            |line: usize, index: usize| if axis == 0 { (index, line) } else { (line, index) };
        let span =
            span.start.saturating_sub(MARGIN - REACH)..(span.end - (MARGIN - REACH)).min(length);
        let sides = [(0..span.start, span.start, 1), (span.end..length, span.end - 1, -1)];
        for (beyond, border, inwards) in sides.into_iter().filter(|side| !side.0.is_empty()) {
            for line in 0..lines {
                let at = |steps: isize| {
                    values[place(line, border.wrapping_add_signed(inwards * steps * SLOPE_STEP))]
                };
                let slope = steady_slope([0, 1, 2, 3].map(at));
                beyond.clone().for_each(|index| {
                    values[place(line, index)] -= 2.0 * slope * index.abs_diff(border) as f32
                });
            }
        }
    }
}

/// About exp(−x), and zero from 16 on.
#[inline(always)]
pub(super) fn fall(x: f32) -> f32 {
    let base = 1.0 - x * (1.0 / 16.0);
    let mut power = if base > 0.02 { base } else { 0.0 };
    for _ in 0..4 {
        power *= power;
    }
    power
}

/// For each pixel of a mosaic, the local mean of its colour less that of all pixels.
fn colour_offsets(values: &Grid<f32>, colours: &Grid<u8>) -> Grid<f32> {
    let mean_where = |counts: &dyn Fn(u8) -> bool| {
        let weights =
            values.zip(colours, |value, &colour| f32::from(!value.is_nan() && counts(colour)));
        let sums = values.zip(&weights, |&value, &weight| if weight > 0.0 { value } else { 0.0 });
        sums.blurred_alone(COLOUR_WIDTH)
            .zip(&weights.blurred_alone(COLOUR_WIDTH), |sum, weight| sum / weight)
    };
    let grey = mean_where(&|_| true);
    let mut offsets = values.map(|_| 0.0);
    let mut kinds = colours.crop(0, 0, 6, 6).values().to_vec();
    kinds.sort_unstable();
    kinds.dedup();
    for kind in kinds {
        let mean = mean_where(&|colour| colour == kind);
        let places =
            colours.places_where(|&colour| colour == kind).filter(|&place| mean[place].is_finite());
        places.for_each(|place| offsets[place] = mean[place] - grey[place]);
    }
    offsets
}

pub(super) fn mean<'a>(grids: impl ExactSizeIterator<Item = &'a Grid<f32>>) -> Grid<f32> {
    let share = 1.0 / grids.len() as f32;
    Grid::weighted_sum(grids.map(|grid| (grid, share)))
}
