//! Measuring each region and fitting its model.

use image::{GrayImage, Luma};
use imageproc::distance_transform::{Norm, distance_transform_mut};
use rayon::prelude::*;

use crate::estimate::{Fit, FitOptions, fit};
use crate::grid::Grid;
use crate::grid::pixels::Pixels;
use crate::segment::options::SegmentOptions;

/// A region's model is fitted to a window of at most this side.
const FITTED_SIDE: usize = 64;

/// One labelled region, which may consist of several pieces. Missing pixels count in none of its
/// measures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Region {
    /// In pixels.
    pub area: usize,
    /// The mean row and column, counted from 0.
    pub centroid: [f64; 2],
    /// The rows that it spans.
    pub rows: std::ops::Range<usize>,
    /// The columns that it spans.
    pub cols: std::ops::Range<usize>,
    /// The mean of each channel of the input, outliers included.
    pub means: Vec<f64>,
    /// The first-order model of the first channel, fitted in the region's interior. `None` if that
    /// is flat or tiny.
    pub fit: Option<Fit>,
}

/// All but the model.
fn measure(labels: &Grid<u32>, present: &Grid<bool>, image: &dyn Pixels) -> Vec<Region> {
    let count = labels.values().iter().max().map_or(0, |&last| last as usize + 1);
    let empty = Region {
        area: 0,
        centroid: [0.0; 2],
        rows: 0..0,
        cols: 0..0,
        means: Vec::new(),
        fit: None,
    };
    let mut regions = vec![empty; count];
    for (row, col) in present.places_where(|&is_present| is_present) {
        let region = &mut regions[labels[(row, col)] as usize];
        for (span, at) in [(&mut region.rows, row), (&mut region.cols, col)] {
            *span = if region.area == 0 { at } else { span.start.min(at) }..span.end.max(at + 1);
        }
        region.centroid = [region.centroid[0] + row as f64, region.centroid[1] + col as f64];
        region.area += 1;
    }
    regions
        .iter_mut()
        .for_each(|region| region.centroid = region.centroid.map(|sum| sum / region.area as f64));
    let mut line = vec![0.0; labels.cols()];
    for channel in 0..image.shape().channels {
        let mut sums = vec![(0.0, 0.0); count];
        for row in 0..labels.rows() {
            image.read(channel, row, 0, &mut line);
            for (&label, value) in
                labels.row(row).iter().zip(&line).filter(|(_, value)| value.is_finite())
            {
                let (sum, members) = &mut sums[label as usize];
                (*sum, *members) = (*sum + value, *members + 1.0);
            }
        }
        regions
            .iter_mut()
            .zip(sums)
            .for_each(|(region, (sum, members))| region.means.push(sum / members));
    }
    regions
}

/// The pixel of each region that is farthest from any other region and from the border.
fn deepest(labels: &Grid<u32>, present: &Grid<bool>, count: usize) -> Vec<(usize, usize)> {
    let mut depths = GrayImage::from_fn(labels.cols() as u32, labels.rows() as u32, |col, row| {
        let place = (row as usize, col as usize);
        Luma([u8::from(
            labels
                .beside(place)
                .filter(|&near| labels[near] == labels[place] && present[near])
                .count()
                < 4,
        )])
    });
    distance_transform_mut(&mut depths, Norm::LInf);
    let mut best = vec![(None, (0, 0)); count];
    for (place, &depth) in labels.places().zip(depths.iter()) {
        let best = &mut best[labels[place] as usize];
        if Some(depth) > best.0 {
            *best = (Some(depth), place);
        }
    }
    best.into_iter().map(|(_, place)| place).collect()
}

/// The regions from the largest to the smallest, and each pixel's index into them.
pub(super) fn describe(
    labels: &Grid<u32>,
    present: &Grid<bool>,
    image: &dyn Pixels,
    options: &SegmentOptions,
) -> (Grid<u16>, Vec<Region>) {
    let mut regions: Vec<_> = measure(labels, present, image).into_iter().enumerate().collect();
    let centres = deepest(labels, present, regions.len());
    let (rows, cols) = labels.shape();
    let height = rows.min(FITTED_SIDE);
    let width = cols.min(FITTED_SIDE);
    regions.par_iter_mut().for_each(|(label, region)| {
        let top = centres[*label].0.saturating_sub(height / 2).min(rows - height);
        let left = centres[*label].1.saturating_sub(width / 2).min(cols - width);
        let window = Grid::from_fn(height, width, |row, col| {
            let place = (top + row, left + col);
            if labels[place] as usize == *label { image.at(0, place) } else { f64::NAN }
        });
        region.fit = fit(&window, &FitOptions::default().estimator(options.estimator)).ok();
    });
    regions.sort_by_key(|(_, region)| std::cmp::Reverse(region.area));
    let mut ranks = vec![0; regions.len()];
    regions.iter().zip(0..).for_each(|((label, _), rank)| ranks[*label] = rank);
    (
        labels.map(|&label| ranks[label as usize]),
        regions.into_iter().map(|(_, region)| region).collect(),
    )
}
