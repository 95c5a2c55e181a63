//! Placing the boundaries to the pixel: near one, each pixel goes to the region whose model
//! predicts it best.

use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::features::{CELL, Features};
use super::merge;
use super::potts::Costs;
use crate::grid::Grid;
use crate::segment::scene::Scene;

/// Labels are decided for squares of this side.
const FINE_CELL: usize = 2;
/// The causal neighbours of a region's model, as rows up and columns left.
const LAGS: [(isize, isize); 12] = [
    (0, 1),
    (1, 0),
    (1, 1),
    (1, -1),
    (0, 2),
    (2, 0),
    (1, 2),
    (2, 1),
    (1, -2),
    (2, -1),
    (2, 2),
    (2, -2),
];
const TERMS: usize = LAGS.len() + 1;
/// One over the degrees of freedom of the residuals' law.
const TAIL: f32 = 0.25;
/// The σ, in feature cells, of how far a boundary may move.
const REACH: f32 = 3.0;
const BOUNDARY_PRICE: f32 = 5.0;
/// A model is fitted to about this many of its region's pixels.
const FITTED_PIXELS: usize = 6000;

fn regressors(plane: &Grid<f32>, (row, col): (usize, usize)) -> SVector<f32, TERMS> {
    SVector::from_fn(|term, _| {
        LAGS.get(term)
            .map_or(1.0, |(up, left)| plane.reflected(row as isize - up, col as isize - left))
    })
}

struct RegionModel {
    coefficients: SVector<f32, TERMS>,
    /// The mean size of the residuals.
    scale: f32,
}

impl RegionModel {
    fn fit(plane: &Grid<f32>, places: &[(usize, usize)]) -> Self {
        let sample = || {
            places
                .iter()
                .step_by(1 + places.len() / FITTED_PIXELS)
                .map(|&place| (regressors(plane, place), plane[place]))
        };
        let mut normal = SMatrix::<f64, TERMS, TERMS>::identity();
        let mut right = SVector::<f64, TERMS>::zeros();
        for (terms, value) in sample() {
            normal.ger(1.0, &terms.cast(), &terms.cast(), 1.0);
            right += terms.cast() * f64::from(value);
        }
        let coefficients =
            normal.cholesky().map_or(SVector::zeros(), |factor| factor.solve(&right).cast());
        let errors: f32 =
            sample().map(|(terms, value)| (value - terms.dot(&coefficients)).abs()).sum();
        Self { coefficients, scale: errors / sample().count().max(1) as f32 + 0.3 }
    }
}

/// The label of every pixel, from the labels of the feature cells.
pub(super) fn place(scene: &Scene, cells: &Grid<u8>, features: &Features) -> Grid<u8> {
    let plane = &scene.channels[0];
    let (rows, cols) = plane.shape();
    let cell_of = |row: usize, col: usize| {
        (
            ((row + CELL / 2) / CELL).min(cells.rows() - 1),
            ((col + CELL / 2) / CELL).min(cells.cols() - 1),
        )
    };
    let coarse = Grid::from_fn(rows, cols, |row, col| cells[cell_of(row, col)]);
    let by_features = merge::costs(features, cells);
    let count = by_features.labels;
    if count == 1 {
        return coarse;
    }
    let costs_of = |label: usize| {
        let places: Vec<_> = (0..rows * cols)
            .map(|i| (i / cols, i % cols))
            .filter(|&place| usize::from(coarse[place]) == label && scene.present[place])
            .collect();
        let model = RegionModel::fit(plane, &places);
        let nearness = cells.map(|&cell| f32::from(usize::from(cell) == label)).blurred(REACH);
        let prior = Grid::from_fn(cells.rows(), cells.cols(), |row, col| {
            by_features.costs[(row * cells.cols() + col) * count + label]
        });
        Grid::from_fn(rows.div_ceil(FINE_CELL), cols.div_ceil(FINE_CELL), |row, col| {
            let (top, left) = (row * FINE_CELL, col * FINE_CELL);
            if nearness[cell_of(top, left)] < 0.01 {
                return 1e3;
            }
            // The negative log-likelihood under a Student law.
            let (mut odds, mut pixels) = (1.0, 0.0);
            for place in (0..FINE_CELL * FINE_CELL)
                .map(|i| {
                    ((top + i / FINE_CELL).min(rows - 1), (left + i % FINE_CELL).min(cols - 1))
                })
                .filter(|&place| scene.present[place])
            {
                let size = (plane[place] - regressors(plane, place).dot(&model.coefficients))
                    / model.scale;
                odds *= 1.0 + TAIL * size * size;
                pixels += 1.0;
            }
            let centre = |start: usize| (start as f32 + 0.5 * (FINE_CELL - 1) as f32) / CELL as f32;
            (0.5 + 0.5 / TAIL) * libm::logf(odds).min(40.0)
                + pixels * libm::logf(model.scale)
                + prior.sample(centre(top), centre(left))
        })
    };
    let maps: Vec<_> = (0..count).into_par_iter().map(costs_of).collect();
    let costs = (0..maps[0].values().len())
        .flat_map(|place| maps.iter().map(move |map| map.values()[place]))
        .collect();
    let fine = Costs { rows: maps[0].rows(), cols: maps[0].cols(), labels: count, costs }
        .smooth(BOUNDARY_PRICE);
    Grid::from_fn(rows, cols, |row, col| fine[(row / FINE_CELL, col / FINE_CELL)])
}
