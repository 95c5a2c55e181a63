//! Finding dust, hairs and scratches. They can be tens of pixels across, so a U-Net (Ronneberger, Fischer and Brox, 2015)
//! sees the scan at
//! a half, a quarter and an eighth of its size. `training/dust.py` fits its weights.

use std::sync::LazyLock;

use super::features::compress;
use super::layer::Activation::{Linear, Rectified};
use super::layer::{Layer, Numbers, Pair, added, packed, reader, unpacked};
use crate::grid::Grid;
use crate::simd::*;

/// How far the network sees. Its coarsest cells divide this, and the sides of a tile.
pub(crate) const SIGHT: usize = 48;
pub(crate) const COARSEST: usize = 8;
/// So many cells' neighbourhoods stay in the first cache.
const RUN: usize = 2 * LANES;

static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::parse(include_bytes!("dust.f16")));

struct Network {
    half: [Layer; 2],
    /// The first of these gathers four finer cells into one.
    quarter: [Layer; 2],
    eighth: [Layer; 4],
    /// The first of these turns a coarser cell into what it adds to its four finer ones.
    quarter_again: [Layer; 2],
    half_again: [Layer; 2],
    odds: Layer,
}

impl Network {
    fn parse(bytes: &[u8]) -> Self {
        let mut layer = reader(bytes);
        let wide = (9 * 48, 48);
        Self {
            half: [layer(9 * 16, 16, Rectified), layer(9 * 16, 16, Rectified)],
            quarter: [layer(4 * 16, 32, Rectified), layer(9 * 32, 32, Rectified)],
            eighth: [(4 * 32, 48), wide, wide, wide].map(|(from, to)| layer(from, to, Rectified)),
            quarter_again: [layer(48, 32, Linear), layer(9 * 32, 32, Rectified)],
            half_again: [layer(32, 16, Linear), layer(9 * 16, 16, Rectified)],
            odds: layer(9 * 16, 8, Linear),
        }
    }
}

/// Some pairs of numbers for each cell of a rectangle.
struct Map {
    rows: usize,
    cols: usize,
    depth: usize,
    /// A line for each row and each pair, within a border of zeros.
    lines: Grid<Pair>,
}

impl Map {
    fn new(rows: usize, cols: usize, depth: usize) -> Self {
        let lines = Grid::filled((rows + 2) * depth, cols.next_multiple_of(2 * LANES) + 2, 0);
        Self { rows, cols, depth, lines }
    }

    fn line(&self, row: usize, pair: usize) -> &[Pair] {
        &self.lines.row((row + 1) * self.depth + pair)[1..=self.cols]
    }

    fn line_mut(&mut self, row: usize, pair: usize) -> &mut [Pair] {
        &mut self.lines.row_mut((row + 1) * self.depth + pair)[1..=self.cols]
    }

    /// Applies a layer to each square of this side, or only joins its cells. Those of three are
    /// centred on the cells, and the others lie side by side.
    fn convolved(&self, level: Level, side: usize, layer: Option<&Layer>) -> Self {
        let stride = if side == 3 { 1 } else { side };
        let depth = layer.map_or(side * side * self.depth, Layer::depth);
        let mut result = Self::new(self.rows / stride, self.cols / stride, depth);
        for row in 0..result.rows {
            for left in (0..result.cols).step_by(RUN) {
                let cols = left..result.cols.min(left + RUN);
                let found = dispatch!(level, simd => squares(simd, self, side, row, cols.clone()));
                let found = layer.map(|layer| layer.apply(level, &found)).unwrap_or(found);
                for (group, left) in found.vectors.chunks(depth).zip(cols.step_by(LANES)) {
                    for (pair, vector) in group.iter().enumerate() {
                        put(vector, &mut result.line_mut(row, pair)[left..]);
                    }
                }
            }
        }
        result
    }

    /// Adds a map of the same size, or of a half of it.
    fn plus(mut self, other: &Self) -> Self {
        let shift = (self.cols / other.cols).ilog2();
        for (row, pair) in crate::grid::places(self.rows, self.depth) {
            let more = other.line(row >> shift, pair);
            for (col, sum) in self.line_mut(row, pair).iter_mut().enumerate() {
                *sum = added(*sum, more[col >> shift]);
            }
        }
        self
    }
}

/// Stores as much of a vector as the line has room for.
#[inline(always)]
fn put(vector: &[Pair; LANES], line: &mut [Pair]) {
    match line.first_chunk_mut() {
        Some(whole) => *whole = *vector,
        None => line.copy_from_slice(&vector[..line.len()]),
    }
}

/// The squares that give some cells of a row.
#[simd]
fn squares<S: Simd>(
    _: S,
    map: &Map,
    side: usize,
    row: usize,
    cols: std::ops::Range<usize>,
) -> Numbers {
    let (stride, border) = if side == 3 { (1, 0) } else { (side, 1) };
    let mut numbers = Numbers::with_room(cols.len(), side * side * map.depth);
    for left in cols.step_by(LANES) {
        for cell in 0..side * side {
            let first = (row * stride + border + cell / side) * map.depth;
            let start = left * stride + border + cell % side;
            for line in first..first + map.depth {
                let line = &map.lines.row(line)[start..];
                numbers.vectors.push(match stride {
                    1 => line.as_chunks().0[0],
                    _ => std::array::from_fn(|lane| line[..2 * LANES - 1][2 * lane]),
                });
            }
        }
    }
    numbers
}

/// Brightness, its sharpest detail and two colour differences.
#[simd]
fn features<S: Simd>(simd: S, [red, green, blue]: [&Grid<f32>; 3]) -> Map {
    let (rows, cols) = red.shape();
    let grey = red.zip(green, |red, green| red + green).zip(blue, |both, blue| (both + blue) / 3.0);
    let mut map = Map::new(rows, cols, 2);
    for row in 0..rows {
        let [above, centre, below] =
            [row.saturating_sub(1), row, (row + 1).min(rows - 1)].map(|row| grey.row(row));
        let wide = [&centre[..1], centre, &centre[cols - 1..]].concat();
        for left in (0..cols).step_by(LANES).map(|left| left.min(cols - LANES)) {
            let (centre, green) = (load(simd, centre, left), load(simd, green.row(row), left));
            let around = load(simd, above, left)
                + load(simd, below, left)
                + load(simd, &wide, left)
                + load(simd, &wide, left + 2);
            let detail = compress((centre - around * 0.25) * 60.0) * 3.0;
            put(&packed(centre * 4.0 - 2.0, detail), &mut map.line_mut(row, 0)[left..]);
            let (red, blue) = (load(simd, red.row(row), left), load(simd, blue.row(row), left));
            put(
                &packed((red - green) * 3.0, (blue - green) * 3.0),
                &mut map.line_mut(row, 1)[left..],
            );
        }
    }
    map
}

/// The features of each pixel, row by row.
#[cfg(any(test, feature = "training"))]
pub(crate) fn unpacked_features(colours: [&Grid<f32>; 3]) -> Vec<[f32; 4]> {
    let map = dispatch!(Level::new(), simd => features(simd, colours));
    let of_pixel = |(row, col): (usize, usize)| {
        let [[grey, detail], [red, blue]] = [0, 1].map(|pair| unpacked(map.line(row, pair)[col]));
        [grey, detail, red, blue]
    };
    crate::grid::places(map.rows, map.cols).map(of_pixel).collect()
}

/// The log-odds of light and of dark dust. The colours lie between −1 and 3, with no value missing.
/// Their sides are multiples of [`COARSEST`], and at least twice that.
pub(crate) fn odds(level: Level, colours: [&Grid<f32>; 3]) -> Grid<[f32; 2]> {
    let network = &*NETWORK;
    let apply = |map: &Map, side, layer: &Layer| map.convolved(level, side, Some(layer));
    let cells = dispatch!(level, simd => features(simd, colours)).convolved(level, 2, None);
    let half = network.half.iter().fold(cells, |map, layer| apply(&map, 3, layer));
    let quarter = apply(&apply(&half, 2, &network.quarter[0]), 3, &network.quarter[1]);
    let mut eighth = apply(&quarter, 2, &network.eighth[0]);
    for layer in &network.eighth[1..] {
        eighth = apply(&eighth, 3, layer).plus(&eighth);
    }
    let joined = |finer: Map, coarser: Map, [up, layer]: &[Layer; 2]| {
        apply(&finer.plus(&apply(&coarser, 1, up)), 3, layer)
    };
    let half = joined(half, joined(quarter, eighth, &network.quarter_again), &network.half_again);
    let odds = apply(&half, 3, &network.odds);
    let mut found = Grid::filled(2 * odds.rows, 2 * odds.cols, [0.0; 2]);
    for row in 0..found.rows() {
        let [even, odd] = [0, 1].map(|col| odds.line(row / 2, row % 2 * 2 + col));
        for ((out, &even), &odd) in
            found.row_mut(row).as_chunks_mut().0.iter_mut().zip(even).zip(odd)
        {
            *out = [unpacked(even), unpacked(odd)];
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scan_gets_the_training_codes_answers() {
        let numbers = |line: &str| line.split(' ').map(|number| number.parse().unwrap()).collect();
        let lines: Vec<Vec<f32>> = include_str!("dust.txt").lines().map(numbers).collect();
        let colours = [0, 1, 2].map(|channel| {
            Grid::from_fn(24, 32, |row, col| lines[0][3 * (32 * row + col) + channel] / 255.0)
        });
        let found = odds(Level::new(), colours.each_ref());
        let found: Vec<_> =
            crate::grid::places(8, 11).flat_map(|(row, col)| found[(3 * row, 3 * col)]).collect();
        assert!(found.iter().any(|&odds| odds > 0.0) && found.len() == lines[1].len());
        assert!(
            found.iter().zip(&lines[1]).all(|(a, b)| (a - b).abs() < 0.02 * (1.0 + b.abs())),
            "{found:?}"
        );
        assert_eq!(
            odds(Level::fallback(), colours.each_ref()),
            odds(Level::new(), colours.each_ref())
        );
    }
}
