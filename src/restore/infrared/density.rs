//! How much of the infrared light each pixel has lost to dirt, once the channel lies on the picture
//! and the picture's ghost is out of it.

use std::fmt;

use rayon::prelude::*;

use crate::grid::pixels::Pixels;
use crate::grid::{Grid, places};
use crate::robust::quantile;

/// The channels may lie up to this many pixels apart.
const LONGEST_SHIFT: isize = 3;
/// A shift counts if it correlates by this many standard errors, and a part of a pixel from this on.
const LEAST_SIGNIFICANCE: f64 = 6.0;
const LEAST_FRACTION: f32 = 0.15;
/// The ghost is the median at each of this many levels of red.
const GHOST_LEVELS: usize = 24;
/// The dyes of a colour film are at most a tenth as dense in infrared as in red, and Kodachrome's or
/// silver far more. A ghost fainter than the second figure, in logarithms, harms nothing.
const STEEPEST_GHOST: f32 = 0.3;
const FAINT_GHOST: f32 = 0.12;
const DEEPEST_GHOST: f32 = 0.6;
/// Film that passes less than this share is opaque.
const LEAST_TRANSMISSION: f32 = 0.01;
/// The clean level is measured in squares of this side.
const SQUARE: usize = 96;
const SAMPLED: usize = 200_000;

/// Why the infrared channel is of no use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LeftAlone {
    Opaque,
    ShowsThePicture,
}

impl fmt::Display for LeftAlone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = match self {
            Self::Opaque => "is dark all over",
            Self::ShowsThePicture => "shows the picture itself",
        };
        write!(
            f,
            "its infrared channel {sign}, as with silver film or Kodachrome, so the picture is left alone"
        )
    }
}

pub(super) struct Density {
    /// The natural logarithm of the clean level over the pixel's.
    pub map: Grid<f32>,
    /// Its standard deviation on clean film.
    pub noise: f32,
    pub log_brightness: Grid<f32>,
}

fn sample(grid: &Grid<f32>) -> Vec<f32> {
    grid.values().iter().step_by((grid.values().len() / SAMPLED) | 1).copied().collect()
}

/// Logarithms, with a floor that keeps black and missing pixels finite.
fn logarithms(mut values: Grid<f32>) -> Grid<f32> {
    values.fill_holes();
    let floor = (0.01 * quantile(&mut sample(&values), 0.99)).max(f32::MIN_POSITIVE);
    values
        .values_mut()
        .par_iter_mut()
        .for_each(|value| *value = libm::logf(value.max(floor).min(f32::MAX)));
    values
}

fn log_mean(picture: &dyn Pixels, channels: usize) -> Grid<f32> {
    let shape = picture.shape();
    let (mut mean, mut line) = (Grid::filled(shape.rows, shape.cols, 0.0), vec![0.0; shape.cols]);
    for (row, channel) in places(shape.rows, channels) {
        picture.read(channel, row, 0, &mut line);
        mean.row_mut(row)
            .iter_mut()
            .zip(&line)
            .for_each(|(mean, value)| *mean += *value as f32 / channels as f32);
    }
    logarithms(mean)
}

impl Density {
    pub fn measure(
        picture: &dyn Pixels,
        infrared: Grid<f32>,
        white: Option<f64>,
    ) -> Result<Self, LeftAlone> {
        let usual = quantile(&mut sample(&infrared), 0.5);
        if usual <= white.map_or(0.0, |white| LEAST_TRANSMISSION * white as f32) {
            return Err(LeftAlone::Opaque);
        }
        let log_brightness = log_mean(picture, picture.shape().channels);
        let mut map = registered(logarithms(infrared), &log_brightness);
        remove_ghost(&mut map, &log_mean(picture, 1))?;

        let clean = clean_levels(&map);
        let in_squares = |index: usize| (index as f32 + 0.5) / SQUARE as f32 - 0.5;
        let cols = map.cols();
        map.values_mut().par_chunks_mut(cols).enumerate().for_each(|(row, line)| {
            for (col, value) in line.iter_mut().enumerate() {
                *value = clean.sample(in_squares(row), in_squares(col)) - *value;
            }
        });
        // Dirt only darkens, so the bright side shows the noise alone.
        let noise = -quantile(&mut sample(&map), 0.023) / 2.0;
        Ok(Self { map, noise, log_brightness })
    }
}

/// The infrared channel where the picture has it. Both the dirt and the ghost show the shift.
fn registered(infrared: Grid<f32>, picture: &Grid<f32>) -> Grid<f32> {
    let detail = |grid: &Grid<f32>, (row, col): (usize, usize)| {
        4.0 * grid[(row, col)]
            - grid[(row - 2, col)]
            - grid[(row + 2, col)]
            - grid[(row, col - 2)]
            - grid[(row, col + 2)]
    };
    // The sharpest spots of the infrared carry nearly all of the evidence.
    let margin = LONGEST_SHIFT as usize + 3;
    let (rows, cols) = infrared.shape();
    let inner = || {
        places(rows.saturating_sub(2 * margin), cols.saturating_sub(2 * margin))
            .map(|(row, col)| (row + margin, col + margin))
    };
    let mut sizes: Vec<_> = inner()
        .step_by((rows * cols / SAMPLED) | 1)
        .map(|place| detail(&infrared, place).abs())
        .collect();
    let least = quantile(&mut sizes, 1.0 - (50_000.0 / (rows * cols) as f32).min(0.5));
    let spots: Vec<_> = inner()
        .map(|place| (place, detail(&infrared, place)))
        .filter(|spot| spot.1.abs() > least)
        .collect();

    let side = 2 * LONGEST_SHIFT as usize + 3;
    let correlations = Grid::from_fn(side, side, |down, across| {
        let step = (down as isize - LONGEST_SHIFT - 1, across as isize - LONGEST_SHIFT - 1);
        let (mut products, mut squares) = (0.0, [1e-12; 2]);
        for &(place, value) in &spots {
            let other = detail(picture, crate::grid::moved(place, step));
            products += f64::from(value * other);
            squares =
                [squares[0] + f64::from(value * value), squares[1] + f64::from(other * other)];
        }
        // In an inverted negative the dirt is bright.
        (products / (squares[0] * squares[1]).sqrt()).abs()
    });
    let candidates = places(side - 2, side - 2).map(|(row, col)| (row + 1, col + 1));
    let best =
        candidates.max_by(|&a, &b| correlations[a].total_cmp(&correlations[b])).unwrap_or((1, 1));
    if correlations[best] * (spots.len() as f64).sqrt() < LEAST_SIGNIFICANCE {
        return infrared;
    }
    let [down, across] = [(best.0, (1, 0)), (best.1, (0, 1))].map(|(index, (row, col))| {
        let (before, after) = (
            correlations[(best.0 - row, best.1 - col)],
            correlations[(best.0 + row, best.1 + col)],
        );
        let fraction = ((after - before) / (2.0 * (2.0 * correlations[best] - before - after)))
            .clamp(-0.5, 0.5) as f32;
        (index as isize - LONGEST_SHIFT - 1) as f32
            + if fraction.abs() > LEAST_FRACTION { fraction } else { 0.0 }
    });
    if [down, across] == [0.0; 2] {
        return infrared;
    }
    Grid::from_fn(rows, cols, |row, col| infrared.sample(row as f32 - down, col as f32 - across))
}

/// The cyan dye absorbs a little infrared, so the ghost is a function of the red channel.
fn remove_ghost(infrared: &mut Grid<f32>, red: &Grid<f32>) -> Result<(), LeftAlone> {
    let mut pairs: Vec<_> = sample(red).into_iter().zip(sample(infrared)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let knot = |level: &[(f32, f32)]| {
        (
            level[level.len() / 2].0,
            quantile(&mut Vec::from_iter(level.iter().map(|pair| pair.1)), 0.5),
        )
    };
    let mut knots: Vec<_> = pairs.chunks(pairs.len().div_ceil(GHOST_LEVELS)).map(knot).collect();
    knots.dedup_by(|later, earlier| later.0 - earlier.0 < 1e-3);
    // The ends may be dirt, if there is much of it.
    let inner = if knots.len() > 4 { &knots[1..knots.len() - 1] } else { &knots[..] };
    let (first, last) = (inner[0], inner[inner.len() - 1]);
    let depth = (last.1 - first.1).abs();
    if depth > DEEPEST_GHOST || depth > FAINT_GHOST.max(STEEPEST_GHOST * (last.0 - first.0)) {
        return Err(LeftAlone::ShowsThePicture);
    }
    let slope = depth / (last.0 - first.0).max(1e-3);
    let count = knots.len();
    for (end, next) in
        [(0, 1), (count - 1, count.saturating_sub(2))].into_iter().filter(|_| count > 4)
    {
        let reach = 2.0 * slope * (knots[end].0 - knots[next].0).abs();
        knots[end].1 = knots[end].1.clamp(knots[next].1 - reach, knots[next].1 + reach);
    }
    infrared.values_mut().par_iter_mut().zip(red.values()).for_each(|(value, &red)| {
        let above = knots.partition_point(|knot| knot.0 < red);
        let (from, to) = (knots[above.saturating_sub(1)], knots[above.min(count - 1)]);
        *value -= from.1 + (to.1 - from.1) * (red - from.0) / (to.0 - from.0).max(1e-6);
    });
    Ok(())
}

/// The median of each square, which follows the lamp.
fn clean_levels(map: &Grid<f32>) -> Grid<f32> {
    let (rows, cols) = map.shape();
    Grid::from_fn(rows.div_ceil(SQUARE), cols.div_ceil(SQUARE), |down, across| {
        let (height, width) = (SQUARE.min(rows), SQUARE.min(cols));
        let square = map.crop(
            (down * SQUARE).min(rows - height),
            (across * SQUARE).min(cols - width),
            height,
            width,
        );
        quantile(&mut Vec::from_iter(square.values().iter().step_by(5).copied()), 0.5)
    })
}
