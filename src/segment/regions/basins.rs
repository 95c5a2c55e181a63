//! The watershed of the gradient, whose ridges hold every outline to the pixel.

use std::collections::VecDeque;

use image::{GrayImage, Luma};
use imageproc::region_labelling::{Connectivity, connected_components};

use crate::grid::Grid;
use crate::segment::salience::Gradient;
use crate::segment::scene::Scene;

/// The σ of the gradient, in pixels.
const SCALE: f32 = 1.3;
/// Heights are whole numbers, so that a queue for each replaces a heap.
const STEPS_A_UNIT: f32 = 128.0;
/// The height of missing pixels: they are flooded last, each from the nearest basin.
const MISSING: u16 = u16::MAX;
const DRY: u32 = u32::MAX;

fn relief(scene: &Scene) -> Grid<u16> {
    let height = |slope: f32| ((slope * STEPS_A_UNIT) as u16).min(MISSING - 1);
    let slopes = Gradient::new(&scene.channels, SCALE).magnitude();
    slopes
        .zip(&scene.present, |&slope, &is_present| if is_present { height(slope) } else { MISSING })
}

/// Spreads the labels over the dry pixels, the lowest first, between neighbours that `are_linked`.
fn flood(
    labels: &mut Grid<u32>,
    relief: &Grid<u16>,
    are_linked: impl Fn((usize, usize), (usize, usize)) -> bool,
) {
    let mut queues = vec![VecDeque::new(); usize::from(MISSING) + 1];
    for (row, col) in labels.places_where(|&label| label != DRY) {
        if labels.beside((row, col)).any(|near| labels[near] == DRY) {
            queues[usize::from(relief[(row, col)])].push_back((row as u32, col as u32));
        }
    }
    for height in 0..queues.len() {
        while let Some((row, col)) = queues[height].pop_front() {
            let place = (row as usize, col as usize);
            for near in labels.beside(place) {
                if labels[near] == DRY && (relief[near] == MISSING || are_linked(place, near)) {
                    labels[near] = labels[place];
                    queues[usize::from(relief[near]).max(height)]
                        .push_back((near.0 as u32, near.1 as u32));
                }
            }
        }
        queues[height].shrink_to_fit();
    }
}

/// The basins, numbered from 0, and the territory of each. None has a value in two territories.
pub(super) fn basins(scene: &Scene, territories: &Grid<u8>) -> (Grid<u32>, Vec<u8>) {
    let relief = relief(scene);
    let (rows, cols) = territories.shape();
    let are_linked = |a, b| territories[a] == territories[b];
    let floors = GrayImage::from_fn(cols as u32, rows as u32, |col, row| {
        let place = (row as usize, col as usize);
        let is_lowest = relief
            .beside(place)
            .all(|near| !are_linked(place, near) || relief[near] >= relief[place]);
        Luma([if is_lowest && relief[place] != MISSING { territories[place] + 1 } else { 0 }])
    });
    let seeds = connected_components(&floors, Connectivity::Four, Luma([0]));
    let mut labels =
        Grid::from_fn(rows, cols, |row, col| seeds[(col as u32, row as u32)][0].wrapping_sub(1));
    let Some(&count) = seeds.iter().max().filter(|&&count| count > 0) else {
        return (labels.map(|_| 0), vec![0]);
    };
    let mut owners = vec![0; count as usize];
    labels
        .places_where(|&label| label != DRY)
        .for_each(|place| owners[labels[place] as usize] = territories[place]);
    flood(&mut labels, &relief, are_linked);
    (labels, owners)
}

/// Carries the pieces of an image shrunk by `side` over to the whole scene, and lets their rims
/// find its outlines.
pub(super) fn enlarged(pieces: &Grid<u32>, side: usize, scene: &Scene) -> Grid<u32> {
    let is_inner = Grid::from_fn(pieces.rows(), pieces.cols(), |row, col| {
        pieces.around(row, col).all(|near| pieces[near] == pieces[(row, col)])
    });
    let thick: std::collections::HashSet<_> =
        is_inner.places_where(|&is| is).map(|place| pieces[place]).collect();
    let seeds =
        pieces.zip(
            &is_inner,
            |&piece, &is_inner| if is_inner || !thick.contains(&piece) { piece } else { DRY },
        );
    let relief = relief(scene);
    let mut labels =
        Grid::from_fn(relief.rows(), relief.cols(), |row, col| seeds[(row / side, col / side)]);
    flood(&mut labels, &relief, |_, _| true);
    labels
}
