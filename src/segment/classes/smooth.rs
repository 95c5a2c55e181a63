//! Smoothing the classes' probabilities up to the edges of the image, by a recursive filter (after
//! Gastal and Oliveira, 2011).

use rayon::prelude::*;

use super::lines::restore_lines;
use crate::grid::Grid;
use crate::robust::quantile;

/// The longest reach, in pixels. A block sees twice as far beyond itself.
pub(super) const LONGEST: f32 = 48.0;
/// The reach is this over the square of the share of the pixels that lie on an outline.
const REACH_OF_OUTLINE: f32 = 0.01;
/// An edge is this many times the median step.
const EDGE_OF_USUAL: f32 = 2.8;
const GUIDE_WIDTH: f32 = 1.5;
/// Each step along a row waits for the last, so the processor is given several rows at once.
const ROWS_TOGETHER: usize = 6;

/// The brightness of a tile, and a map of each class's probability.
pub(super) type Judged = (Grid<f32>, Vec<Grid<f32>>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Smoothing {
    /// How far it carries where nothing stops it.
    pub reach: f32,
    /// The step in brightness that is an edge.
    pub edge: f32,
    /// Whether thin lines survive it, which they do not with a model of version 1.
    pub keeps_lines: bool,
}

/// The index of the likeliest class at each pixel.
pub(super) fn likeliest(maps: &[Grid<f32>]) -> Grid<u8> {
    let (mut best, mut classes) = (maps[0].clone(), maps[0].map(|_| 0));
    for (map, class) in maps.iter().zip(0..).skip(1) {
        for ((best, label), &chance) in
            best.values_mut().iter_mut().zip(classes.values_mut()).zip(map.values())
        {
            if chance > *best {
                (*best, *label) = (chance, class);
            }
        }
    }
    classes
}

/// Each value less the one above it, and less the one to its left; zero at the border.
fn steps<T: Copy, U>(map: &Grid<T>, less: impl Fn(T, T) -> U) -> [Grid<U>; 2] {
    [(1, 0), (0, 1)].map(|(up, left)| {
        Grid::from_fn(map.rows(), map.cols(), |row, col| {
            less(map[(row, col)], map[(row.saturating_sub(up), col.saturating_sub(left))])
        })
    })
}

/// Each index with the one before it, forwards and then backwards.
fn there_and_back(length: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..length).map(|at| (at, at - 1)).chain((1..length).rev().map(|at| (at - 1, at)))
}

impl Smoothing {
    /// The step in brightness that is an edge in some tiles, for each quantile of their steps that may
    /// count as usual.
    pub fn edges_at<'a, const N: usize>(
        tiles: impl ParallelIterator<Item = &'a Grid<f32>>,
        shares: [f32; N],
    ) -> [f32; N] {
        let sizes = tiles.flat_map_iter(|brightness| {
            let sizes = steps(&brightness.blurred_alone(GUIDE_WIDTH), |a, b| (a - b).abs());
            Vec::from_iter(sizes.iter().flat_map(Grid::values).step_by(7).copied())
        });
        let mut sizes: Vec<_> = sizes.collect();
        shares.map(|share| EDGE_OF_USUAL * quantile(&mut sizes, share) + 0.01)
    }

    /// The smoothing that suits some tiles. The wider the classes, the further it reaches.
    pub fn measure(tiles: &[Judged]) -> Self {
        let changes = tiles.par_iter().map(|(_, maps)| {
            let labels = likeliest(&Vec::from_iter(maps.iter().map(|map| map.blurred_alone(2.0))));
            let changes = steps(&labels, |a, b| a != b);
            changes.iter().map(|changes| changes.places_where(|&is| is).count()).sum::<usize>()
        });
        let pixels: usize = tiles.iter().map(|tile| tile.0.values().len()).sum();
        let outline = changes.sum::<usize>() as f32 / pixels as f32;
        Self {
            reach: (REACH_OF_OUTLINE / (outline + 0.0025).powi(2)).min(LONGEST),
            edge: Self::edges_at(tiles.par_iter().map(|tile| &tile.0), [0.5])[0],
            keeps_lines: true,
        }
    }

    pub fn apply(self, brightness: &Grid<f32>, maps: &mut [Grid<f32>]) {
        if self.reach == 0.0 {
            return;
        }
        let before = self.keeps_lines.then(|| likeliest(maps));
        self.filter(brightness, maps);
        if let Some(before) = before {
            restore_lines(&before, &likeliest(maps), maps);
        }
    }

    fn filter(self, brightness: &Grid<f32>, maps: &mut [Grid<f32>]) {
        let [down, across] = steps(&brightness.blurred(GUIDE_WIDTH), |a, b| {
            libm::expf(-((a - b) / self.edge).powi(2) / 2.0)
        });
        maps.par_iter_mut().for_each(|map| {
            for keeps in [1.0, 2.0].map(|shorter| libm::expf(-shorter / self.reach)) {
                let (rows, cols) = map.shape();
                for (row, from) in there_and_back(rows) {
                    let pulls = down.row(row.max(from));
                    let (first, second) =
                        map.values_mut()[row.min(from) * cols..].split_at_mut(cols);
                    let (line, other) = if from < row { (second, first) } else { (first, second) };
                    for ((line, other), pull) in line.iter_mut().zip(other).zip(pulls) {
                        *line += keeps * pull * (*other - *line);
                    }
                }
                let length = ROWS_TOGETHER * cols;
                for (lines, pulls) in
                    map.values_mut().chunks_mut(length).zip(across.values().chunks(length))
                {
                    for (col, from) in there_and_back(cols) {
                        for start in (0..lines.len()).step_by(cols) {
                            let (at, pull) = (start + col, pulls[start + col.max(from)]);
                            lines[at] += keeps * pull * (lines[start + from] - lines[at]);
                        }
                    }
                }
            }
        });
    }
}
