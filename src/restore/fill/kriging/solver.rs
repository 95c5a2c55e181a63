//! The values of a hole that leave the smallest weighted residuals, by conjugate gradients with a
//! Jacobi preconditioner. The matrix is never formed.

use super::cell::{Cell, DIRECTIONS, Filter, add_adjoint, add_patch, combined, patch, residuals};
use crate::grid::{Grid, Place};
use crate::simd::*;

/// A hole 128 pixels wide needs about so many.
const MOST_ITERATIONS: usize = 200;

/// The equations of one cell, forwards and backwards.
pub(super) struct Equations {
    pub cell: Place,
    pub filter: Filter,
    pub weights: [Cell; 2],
    /// What each residual should be: zero for the best estimate.
    pub targets: [Cell; 2],
}

/// Planes that are zero between uses, at least wherever they are read.
pub(super) struct Scratch {
    direction: Grid<f32>,
    sums: Grid<f32>,
    tolerance: f64,
}

/// What is spread from each cell back to the pixels in its equations.
#[derive(Clone, Copy)]
enum Term<'a> {
    /// The weighted amounts by which this plane misses the targets.
    Misfit(&'a Grid<f32>),
    /// The weighted residuals of this plane.
    Product(&'a Grid<f32>),
    /// The weights, by the squares of the coefficients.
    Diagonal,
}

/// The sum of a term over all equations, for each unknown pixel.
#[simd]
fn gather<S: Simd>(
    simd: S,
    equations: &[Equations],
    term: Term,
    unknowns: &[usize],
    sums: &mut Grid<f32>,
) -> Vec<f32> {
    unknowns.iter().for_each(|&pixel| sums.values_mut()[pixel] = 0.0);
    for Equations { cell, filter, weights, targets } in equations {
        let mut spread = [[0.0; LANES]; LANES];
        for (index, direction) in DIRECTIONS.into_iter().enumerate() {
            let (Term::Misfit(plane) | Term::Product(plane)) = term else {
                add_adjoint(
                    simd,
                    &weights[index],
                    &filter.map(|phi| -phi * phi),
                    direction,
                    &mut spread,
                );
                continue;
            };
            let mut found = residuals(simd, &patch(plane, *cell), filter, direction);
            if let Term::Misfit(_) = term {
                found = combined(found, &targets[index], |residual, target| target - residual);
            }
            let weighted = combined(found, &weights[index], |value, weight| value * weight);
            add_adjoint(simd, &weighted, filter, direction, &mut spread);
        }
        add_patch(simd, sums, *cell, &spread);
    }
    unknowns.iter().map(|&pixel| sums.values()[pixel]).collect()
}

fn dot(first: &[f32], second: &[f32]) -> f64 {
    first.iter().zip(second).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum()
}

impl Scratch {
    pub fn like(plane: &Grid<f32>, tolerance: f64) -> Self {
        Self { direction: plane.map(|_| 0.0), sums: plane.map(|_| 0.0), tolerance }
    }

    /// Improves the values of the `unknowns`, which are indices into the plane.
    pub fn solve(
        &mut self,
        level: Level,
        equations: &[Equations],
        unknowns: &[usize],
        plane: &mut Grid<f32>,
    ) {
        let Self { direction, sums, tolerance } = self;
        let mut sum_of =
            |term: Term| dispatch!(level, simd => gather(simd, equations, term, unknowns, sums));
        let diagonal = sum_of(Term::Diagonal);
        let mut misfit = sum_of(Term::Misfit(plane));
        let mut last_size = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let step: Vec<_> =
                misfit.iter().zip(&diagonal).map(|(misfit, sum)| misfit / sum).collect();
            let size = dot(&step, &misfit);
            if size <= *tolerance * unknowns.len() as f64 || !size.is_finite() {
                break;
            }
            let kept = (size / std::mem::replace(&mut last_size, size)) as f32;
            let mut heading = step;
            for (heading, &pixel) in heading.iter_mut().zip(unknowns) {
                *heading += kept * direction.values()[pixel];
                direction.values_mut()[pixel] = *heading;
            }
            let product = sum_of(Term::Product(direction));
            let length = (size / dot(&heading, &product)) as f32;
            if !length.is_normal() {
                break;
            }
            for (index, &pixel) in unknowns.iter().enumerate() {
                plane.values_mut()[pixel] += length * heading[index];
                misfit[index] -= length * product[index];
            }
        }
        unknowns.iter().for_each(|&pixel| direction.values_mut()[pixel] = 0.0);
    }
}
