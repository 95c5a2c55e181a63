//! What describes a pixel's material. Saved models rest on these numbers and their order, so a change
//! to them needs a new version of that format.

use std::borrow::Cow;

use super::specimen::{COARSE, MARGIN, Specimen, Window};
use crate::grid::Grid;

/// The widths of the smoothings within a tile, and those of them that also serve for colours.
const WIDTHS: [f32; 5] = [0.75, 1.5, 3.0, 6.0, 12.0];
const COLOUR_WIDTHS: [f32; 3] = [0.75, 3.0, 12.0];
const OF_BRIGHTNESS: usize = 39;

pub(super) fn count(channels: usize) -> usize {
    OF_BRIGHTNESS + COLOUR_WIDTHS.len() * (channels - 1)
}

/// A map of a tile without its margin.
pub(super) fn core(map: &Grid<f32>) -> Grid<f32> {
    map.crop(MARGIN, MARGIN, map.rows() - 2 * MARGIN, map.cols() - 2 * MARGIN)
}

fn less(first: &Grid<f32>, second: &Grid<f32>) -> Grid<f32> {
    first.zip(second, |first, second| first - second)
}

/// In the core: the size of the gradient, and the two curvatures.
fn shapes(smooth: &Grid<f32>) -> [Grid<f32>; 3] {
    let mut maps = [(); 3].map(|()| core(smooth));
    let cols = maps[0].cols();
    for row in 0..maps[0].rows() {
        let line = |down: usize, right: usize| {
            &smooth.row(MARGIN + row + down - 2)[MARGIN + right - 2..][..cols]
        };
        let [centre, north, south, west, east] =
            [(2, 2), (1, 2), (3, 2), (2, 1), (2, 3)].map(|at| line(at.0, at.1));
        let [up, down, left, right] = [(0, 2), (4, 2), (2, 0), (2, 4)].map(|at| line(at.0, at.1));
        let corners = [(1, 1), (1, 3), (3, 1), (3, 3)].map(|at| line(at.0, at.1));
        let [slopes, highs, lows] = maps.each_mut().map(|map| map.row_mut(row));
        for col in 0..cols {
            slopes[col] =
                ((south[col] - north[col]).powi(2) + (east[col] - west[col]).powi(2)).sqrt();
            let (vertical, horizontal) = (
                up[col] + down[col] - 2.0 * centre[col],
                left[col] + right[col] - 2.0 * centre[col],
            );
            let twist = corners[0][col] - corners[1][col] - corners[2][col] + corners[3][col];
            let apart = ((vertical - horizontal).powi(2) + 4.0 * twist * twist).sqrt();
            (highs[col], lows[col]) =
                (vertical + horizontal + apart, vertical + horizontal - apart);
        }
    }
    maps
}

/// In the core: the size of the gradient.
pub(super) fn slope(smooth: &Grid<f32>) -> Grid<f32> {
    let [slopes, ..] = shapes(smooth);
    slopes
}

/// The extreme of each value and those this far away on each side.
pub(super) fn widened(
    map: &Grid<f32>,
    reach: usize,
    extreme: impl Fn(f32, f32) -> f32 + Copy,
) -> Grid<f32> {
    [reach, reach * map.cols()].into_iter().fold(map.clone(), |map, step| {
        let mut result = map.clone();
        let sides = map.values().iter().zip(&map.values()[2 * step..]);
        for (value, (&before, &after)) in result.values_mut()[step..].iter_mut().zip(sides) {
            *value = extreme(*value, extreme(before, after));
        }
        result
    })
}

/// In the core: the smoothed extremes in squares of 7, 15 and 31 pixels.
fn extremes(smooth: &Grid<f32>, extreme: impl Fn(f32, f32) -> f32 + Copy) -> [Grid<f32>; 3] {
    let mut widest = widened(smooth, 1, extreme);
    [2, 4, 8].map(|reach| {
        widest = widened(&widest, reach, extreme);
        core(&widest.blurred_alone((4 * reach - 1) as f32 / 6.0))
    })
}

/// In the core: the north and west coefficients of the local AR-2D fit in a Gaussian window, and the
/// logarithm of its scale. `detail` is the brightness less its local mean.
pub(super) fn local_model(detail: &Grid<f32>, window: f32) -> [Grid<f32>; 3] {
    let (cols, values) = (detail.cols(), detail.values());
    let mean_product = |first: usize, second: usize| {
        let mut products = detail.map(|_| 0.0);
        let pairs = values[cols - first..].iter().zip(&values[cols - second..]);
        products.values_mut()[cols..]
            .iter_mut()
            .zip(pairs)
            .for_each(|(product, (a, b))| *product = a * b);
        core(&products.blurred_alone(window))
    };
    let [mut scales, mut norths, mut wests, between] =
        [(0, 0), (0, cols), (0, 1), (cols, 1)].map(|lags| mean_product(lags.0, lags.1));
    let maps = scales.values_mut().iter_mut().zip(norths.values_mut()).zip(wests.values_mut());
    for (((scale, north), west), between) in maps.zip(between.values()) {
        let variance = *scale + 0.01;
        let determinant = (variance * variance - between * between).max(1e-6);
        let phi = [(*north, *west), (*west, *north)]
            .map(|(product, other)| (product * variance - other * between) / determinant);
        *scale = libm::logf((variance - phi[0] * *north - phi[1] * *west).max(0.01)) / 2.0;
        (*north, *west) = (phi[0], phi[1]);
    }
    [norths, wests, scales]
}

/// One map of the window for each feature.
pub(super) fn describe<'a>(specimen: &'a Specimen, window: &Window) -> Cow<'a, [Grid<f32>]> {
    match specimen.described.iter().find(|tile| tile.0 == *window) {
        Some((_, maps)) => maps.get_or_init(|| compute(specimen, window)).into(),
        None => compute(specimen, window).into(),
    }
}

fn compute(specimen: &Specimen, window: &Window) -> Vec<Grid<f32>> {
    let tile = specimen.tile(window);
    let smooth = WIDTHS.map(|width| tile[0].blurred_alone(width));
    let coarse = |index: usize, span: usize| {
        (window[span].start + index) as f32 / COARSE as f32 - 0.5 + 0.5 / COARSE as f32
    };
    let wide = specimen.surroundings.iter().map(|map| {
        Grid::from_fn(window[0].len(), window[1].len(), |row, col| {
            map.sample(coarse(row, 0), coarse(col, 1))
        })
    });
    let levels: Vec<_> = smooth.iter().map(core).chain(wide).collect();
    let mut maps: Vec<_> =
        levels.iter().zip(&levels[2..]).map(|(fine, wide)| less(fine, wide)).collect();
    maps.extend(smooth.iter().flat_map(shapes));
    let (highest, lowest) =
        (|a: f32, b: f32| if a > b { a } else { b }, |a: f32, b: f32| if a < b { a } else { b });
    maps.extend(
        extremes(&smooth[1], highest)
            .iter()
            .chain(&extremes(&smooth[1], lowest))
            .map(|level| less(level, &levels[1])),
    );
    let detail = less(&tile[0], &smooth[2]);
    maps.extend([3.0, 8.0].into_iter().flat_map(|window| local_model(&detail, window)));
    maps.extend(levels.into_iter().take(6));
    maps.extend(
        tile[1..]
            .iter()
            .flat_map(|colour| COLOUR_WIDTHS.map(|width| core(&colour.blurred_alone(width)))),
    );
    maps
}
