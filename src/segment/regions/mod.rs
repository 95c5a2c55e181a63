//! Regions: areas whose local AR-2D models, brightness and colour agree.
//!
//! The features are clustered into too many segments, which are smoothed and merged. The regions' own models then place
//! the boundaries.

mod boundaries;
mod cluster;
mod features;
mod merge;
mod potts;
mod steps;

use features::{CELL, Features};
use rayon::prelude::*;

use super::{Scene, SegmentOptions};
use crate::error::{Result, require};
use crate::estimate::{Fit, FitOptions, fit};
use crate::grid::{Grid, Plane};

/// The windows of the features that tell textures apart, and of those that locate them.
const COARSE_WINDOWS: [f32; 3] = [8.0, 4.0, 3.0];
const FINE_WINDOWS: [f32; 3] = [3.0, 1.5, 1.2];
/// Clustering starts with this many clusters more than there are regions, or than there usually are.
const SPARE_CLUSTERS: usize = 4;
const USUAL_REGIONS: usize = 6;
/// Labels must fit in a byte, and time grows with the square of their number.
const MOST_REGIONS: usize = 64;
/// A region needs this many pixels for a model of its own.
const PIXELS_A_REGION: usize = 256;
/// A region's reported model is fitted to a window of at most this side.
const FITTED_SIDE: usize = 64;

/// One labelled region, which may consist of several pieces.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Region {
    /// In pixels.
    pub area: usize,
    /// The first-order model of the first channel, fitted in the region's interior. `None` if that is flat or tiny.
    pub fit: Option<Fit>,
}

/// The result of [`regions()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Regions {
    /// The index into `regions` of each pixel.
    pub labels: Grid<u8>,
    /// From the largest to the smallest.
    pub regions: Vec<Region>,
}

/// Labels an image of one or more channels by texture, brightness and colour.
///
/// An image without any variation is one region, whatever count is asked for.
///
/// # Errors
/// If the channels differ in size or are smaller than 4×4, or the image cannot hold the number of regions asked for.
pub fn regions(channels: &[Plane], options: &SegmentOptions) -> Result<Regions> {
    let scene = Scene::new(channels, options)?;
    let (rows, cols) = scene.present.shape();
    let most = (rows * cols / PIXELS_A_REGION).clamp(1, MOST_REGIONS);
    if let Some(count) = options.regions {
        require!(
            (1..=most).contains(&count),
            UnsuitableData,
            "{rows}x{cols} pixels cannot hold {count} regions; ask for 1 to {most}, or let the count be found"
        );
    }
    let labels = if options.regions == Some(1) || most == 1 {
        Grid::filled(rows, cols, 0)
    } else {
        label(&scene, options.regions, most)
    };
    Ok(describe(labels, &channels[0], options))
}

fn label(scene: &Scene, count: Option<usize>, most: usize) -> Grid<u8> {
    let split = steps::split(&scene.channels);
    let [coarse, fine] = [COARSE_WINDOWS, FINE_WINDOWS].map(|windows| match &split {
        Some((levels, detail)) => Features::new(levels, 0.5, detail, windows),
        None => Features::new(&scene.channels, windows[0], &scene.channels[0], windows),
    });
    let clusters = (count.unwrap_or(USUAL_REGIONS) + SPARE_CLUSTERS).min(most);
    let labels = merge::merge(cluster::oversegment(&coarse, clusters, count.unwrap_or(1)), &coarse, &fine, count);
    boundaries::place(&scene.channels, &labels, &fine)
}

/// Numbers the labels in use from 0 on, the commonest first, and returns how often each occurs.
fn renumber(labels: &mut Grid<u8>) -> Vec<usize> {
    let mut counts = [0; 256];
    labels.values().iter().for_each(|&label| counts[usize::from(label)] += 1);
    let mut order: Vec<_> = (0..256).filter(|&label| counts[label] > 0).collect();
    order.sort_by_key(|&label| std::cmp::Reverse(counts[label]));
    let mut rank = [0; 256];
    order.iter().enumerate().for_each(|(place, &label)| rank[label] = place as u8);
    labels.values_mut().iter_mut().for_each(|label| *label = rank[usize::from(*label)]);
    order.into_iter().map(|label| counts[label]).collect()
}

fn describe(mut labels: Grid<u8>, plane: &Plane, options: &SegmentOptions) -> Regions {
    let areas = renumber(&mut labels);
    let (rows, cols) = labels.shape();
    let region = |(label, &area): (usize, &usize)| {
        let is_inside = |row, col| usize::from(labels[(row, col)]) == label;
        let inside = Grid::from_fn(rows.div_ceil(CELL), cols.div_ceil(CELL), |row, col| {
            f32::from(is_inside(row * CELL, col * CELL))
        });
        let depth = inside.blurred((FITTED_SIDE / CELL / 3) as f32).zip(&inside, |depth, inside| depth * inside);
        let deepest =
            (0..depth.values().len()).max_by(|&a, &b| depth.values()[a].total_cmp(&depth.values()[b])).unwrap_or(0);
        let (height, width) = (rows.min(FITTED_SIDE), cols.min(FITTED_SIDE));
        let top = (deepest / depth.cols() * CELL).saturating_sub(height / 2).min(rows - height);
        let left = (deepest % depth.cols() * CELL).saturating_sub(width / 2).min(cols - width);
        let window = Grid::from_fn(height, width, |row, col| {
            if is_inside(top + row, left + col) { plane[(top + row, left + col)] } else { f64::NAN }
        });
        Region { area, fit: fit(&window, &FitOptions { estimator: options.estimator, ..Default::default() }).ok() }
    };
    let regions = areas.par_iter().enumerate().map(region).collect();
    Regions { labels, regions }
}
