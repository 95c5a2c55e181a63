//! From too many segments to the regions: relabelling by a discriminant, and merging the most
//! alike.

use nalgebra::DMatrix;

use super::features::{Features, product};
use super::potts::{Costs, renumber};
use crate::grid::Grid;
use crate::segment::k_means::squared_distance;
use crate::segment::regions::hierarchy::Join;

/// Cells within this many of a boundary hardly count towards a segment's statistics.
const RIM: isize = 2;
/// The degrees of freedom of the features' law, for each feature.
const TAIL: f32 = 0.3;
const BOUNDARY_PRICE: f32 = 1.0;
/// Squared distances beyond this add little to the contrast of two segments.
const CLEAR_DISTANCE: f32 = 10.0;
/// Segments that do not touch are taken to share a boundary of this many image sides.
const LEAST_CONTACT: f32 = 0.3;
/// Segments with more contrast than this are different regions.
const CLEAR_CONTRAST: f32 = 0.14;
/// Segments with less than this are one.
const FAINT_CONTRAST: f32 = CLEAR_CONTRAST / 2.0;
/// A segment with fewer cells than this for each cell of its outline is thin.
const THIN: f32 = 2.5;
const MERGES_A_RELABELLING: usize = 2;

/// Features in the metric of their spread within the segments, and each segment's mean.
struct Discriminant {
    features: Features,
    means: DMatrix<f32>,
}

fn means(features: &Features, labels: &Grid<u8>, count: usize) -> DMatrix<f32> {
    let mut sums = DMatrix::<f64>::zeros(features.values.nrows(), count);
    let mut members = vec![0.0; count];
    let weights = interior(labels);
    for ((column, &label), &weight) in
        features.values.column_iter().zip(labels.values()).zip(weights.values())
    {
        sums.column_mut(label.into())
            .iter_mut()
            .zip(column)
            .for_each(|(sum, value)| *sum += f64::from(weight * value));
        members[usize::from(label)] += f64::from(weight);
    }
    DMatrix::from_fn(sums.nrows(), count, |feature, label| {
        (sums[(feature, label)] / members[label].max(1e-9)) as f32
    })
}

/// 1 away from the boundaries, and nearly 0 where a window straddles one.
fn interior(labels: &Grid<u8>) -> Grid<f32> {
    let reach = RIM;
    Grid::from_fn(labels.rows(), labels.cols(), |row, col| {
        let is_alike = |(down, right)| {
            labels.reflected(row as isize + down, col as isize + right) == labels[(row, col)]
        };
        if [(-reach, -reach), (-reach, reach), (reach, -reach), (reach, reach)]
            .into_iter()
            .all(is_alike)
        {
            1.0
        } else {
            0.02
        }
    })
}

pub(super) fn count(labels: &Grid<u8>) -> usize {
    labels.values().iter().max().map_or(0, |&last| usize::from(last) + 1)
}

impl Discriminant {
    fn new(features: &Features, labels: &Grid<u8>) -> Self {
        let centres = means(features, labels, count(labels));
        let weights = interior(labels);
        let cells = &features.sample;
        let deviations = DMatrix::from_fn(centres.nrows(), cells.len(), |feature, index| {
            let cell = cells[index];
            weights.values()[cell].sqrt()
                * (features.values[(feature, cell)]
                    - centres[(feature, labels.values()[cell].into())])
        });
        let whitener = features.whitener(&deviations);
        let means = product(&whitener, &centres);
        Self { features: features.with_values(product(&whitener, &features.values)), means }
    }

    fn mean(&self, label: usize) -> &[f32] {
        &self.means.as_slice()[label * self.means.nrows()..][..self.means.nrows()]
    }
}

/// How badly each segment's features describe each cell. A heavy-tailed law keeps odd cells from
/// deciding.
pub(super) fn costs(features: &Features, labels: &Grid<u8>) -> Costs {
    let model = Discriminant::new(features, labels);
    let (size, count) = (model.means.nrows(), model.means.ncols());
    let cells = model.features.values.as_slice().chunks_exact(size);
    let mut costs: Vec<_> = cells
        .flat_map(|cell| {
            (0..count).map(|label| squared_distance(model.mean(label), cell)).collect::<Vec<_>>()
        })
        .collect();
    let mut spreads = vec![(size as f32 * 20.0, 20.0); count];
    for (distances, &label) in costs.chunks_exact(count).zip(labels.values()) {
        let spread = &mut spreads[usize::from(label)];
        *spread = (spread.0 + distances[usize::from(label)].min(4.0 * size as f32), spread.1 + 1.0);
    }
    let spreads: Vec<_> = spreads.iter().map(|(sum, members)| sum / members).collect();
    for (cost, spread) in costs.iter_mut().zip(spreads.iter().cycle()) {
        *cost = (1.0 + TAIL) * libm::logf(TAIL + *cost / spread);
    }
    let logs: Vec<_> = spreads.iter().map(|&spread| libm::logf(spread)).collect();
    costs.iter_mut().zip(logs.iter().cycle()).for_each(|(cost, log)| *cost += log);
    Costs { rows: labels.rows(), cols: labels.cols(), labels: count, costs }
}

/// The two segments that differ least for their size and their common boundary, and how much they
/// differ.
fn most_alike(features: &Features, labels: &Grid<u8>) -> Option<(u8, u8, f32)> {
    let model = Discriminant::new(features, labels);
    let count = count(labels);
    let mut areas = vec![0.0_f32; count];
    let mut contacts = Grid::filled(count, count, 0.0_f32);
    for (row, col) in labels.places() {
        let segment = usize::from(labels[(row, col)]);
        if !features.is_seen[(row, col)] {
            continue;
        }
        areas[segment] += 1.0;
        labels.beside((row, col)).for_each(|near| contacts[(segment, labels[near].into())] += 1.0);
    }
    let side = (labels.values().len() as f32).sqrt();
    // Windows that straddle a sharp step resemble neither side, and make thin segments along it.
    let outline =
        |segment: usize| contacts.row(segment).iter().sum::<f32>() - contacts[(segment, segment)];
    let thickness: Vec<_> =
        (0..count).map(|segment| areas[segment] / outline(segment).max(1.0) / THIN).collect();
    let contrast = |a: usize, b: usize| {
        let distance = squared_distance(model.mean(a), model.mean(b));
        let area = areas[a] * areas[b] / (areas[a] + areas[b]).max(1.0);
        let solidity = thickness[a].min(thickness[b]).min(1.0).powi(4);
        solidity * libm::logf(1.0 + distance / CLEAR_DISTANCE) * area
            / (contacts[(a, b)] + LEAST_CONTACT * side)
            / side
    };
    let pairs = (0..count).flat_map(|a| (0..a).map(move |b| (a, b)));
    pairs.map(|(a, b)| (a as u8, b as u8, contrast(a, b))).min_by(|a, b| a.2.total_cmp(&b.2))
}

fn unite(labels: &mut Grid<u8>, from: u8, into: u8) {
    labels.values_mut().iter_mut().filter(|label| **label == from).for_each(|label| *label = into);
    renumber(labels);
}

/// Merges the segments that are surely one texture.
pub(super) fn merge(mut labels: Grid<u8>, coarse: &Features, fine: &Features) -> Grid<u8> {
    let relabel = |labels: &Grid<u8>| costs(fine, labels).relabel(BOUNDARY_PRICE);
    labels = relabel(&labels);
    let mut merged = 0;
    while let Some((from, into, _)) =
        most_alike(coarse, &labels).filter(|pair| pair.2 < FAINT_CONTRAST)
    {
        unite(&mut labels, from, into);
        merged += 1;
        if merged % MERGES_A_RELABELLING == 0 {
            labels = relabel(&labels);
        }
    }
    relabel(&labels)
}

/// The order in which the segments join if no boundary moves any more.
pub(super) fn joins(mut labels: Grid<u8>, features: &Features) -> Vec<Join> {
    let mut names: Vec<_> = (0..count(&labels)).collect();
    let mut joins = Vec::new();
    while let Some((from, into, contrast)) = most_alike(features, &labels) {
        joins.push(Join {
            kept: names[usize::from(into)],
            gone: names.remove(from.into()),
            level: contrast / CLEAR_CONTRAST,
        });
        unite(&mut labels, from, into);
    }
    joins
}
