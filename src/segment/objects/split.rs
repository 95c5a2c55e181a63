//! Splitting touching objects: a watershed of the distance transform, lowered where the image shows
//! a seam. Basins merge by their dynamics (Grimaud, 1992).

use rayon::prelude::*;

use super::runs::{Component, Run, Sets};
use super::voxels::Voxels;

/// How much a seam counts against the logarithm of the distance.
const SEAM_WEIGHT: f32 = 2.0;
/// The width at which seams are sought, as a share of the usual radius.
const SEAM_WIDTH: f32 = 0.35;
/// A peak is an object if it rises this far above its pass to a higher one.
const LEAST_RISE: f32 = 0.07;
/// It must also lie this deep inside, as a share of the usual radius.
const LEAST_DEPTH: f32 = 0.3;
/// A hole of up to this many pixels is noise, and does not shorten distances.
const PINHOLE: usize = 8;
/// A clump whose box has more voxels is left whole: splitting takes about 30 bytes for each.
const LARGEST_BOX: usize = 1 << 27;

/// How the clumps of one class are split.
pub(super) struct Splitter {
    /// The slices, rows and columns of the image.
    size: [usize; 3],
    /// In the shorter side of a pixel, as are all lengths here.
    spacing: [f32; 3],
    /// The usual radius of an object.
    radius: f32,
    /// A seam is measured against the object around it, or against this contrast if that is fainter.
    least_contrast: f32,
}

/// A clump in a box of its own.
struct Boxed {
    corner: [usize; 3],
    /// The index of each of its pixels, in raster order.
    members: Vec<usize>,
    /// The distance to the nearest pixel outside the clump.
    depths: Voxels,
}

impl Splitter {
    /// `contrasts` has, for each pixel of each clump, how far it stands out from the background. It
    /// is empty for a clump without an image.
    pub fn new(
        clumps: &[Component],
        contrasts: &[Vec<f32>],
        size: [usize; 3],
        spacing: [f64; 3],
    ) -> Self {
        let unit = spacing[1].min(spacing[2]);
        let spacing = spacing.map(|side| (side / unit) as f32);
        let mut splitter = Self { size, spacing, radius: 1.0, least_contrast: 1.0 };

        let mut peaks: Vec<_> =
            clumps.par_iter().flat_map_iter(|clump| splitter.peaks(clump)).collect();
        // The median is weighted by the depth, so that specks do not set the scale.
        peaks.sort_by(f32::total_cmp);
        let mut left = peaks.iter().map(|&peak| f64::from(peak)).sum::<f64>() / 2.0;
        for peak in peaks {
            if left > 0.0 {
                splitter.radius = peak;
            }
            left -= f64::from(peak);
        }

        let all = || contrasts.iter().flatten().map(|&contrast| f64::from(contrast));
        let count = all().count().max(1) as f64;
        let mean = all().sum::<f64>() / count;
        let deviation = (all().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
        // A class that differs from the background by its texture alone shows no seams.
        splitter.least_contrast = ((0.3 * mean).max(deviation / 2.0) as f32).max(f32::MIN_POSITIVE);
        splitter
    }

    /// The depths of the local maxima of the distance.
    fn peaks(&self, clump: &Component) -> Vec<f32> {
        let Some(Boxed { members, depths, .. }) = self.boxed(clump, 1.0) else { return Vec::new() };
        let smooth = depths.clone().blurred(1.0);
        let is_peak = |&index: &usize| {
            smooth
                .around(index)
                .all(|near| (smooth.values[near], near) < (smooth.values[index], index))
        };
        let peaks = members.into_iter().filter(is_peak).map(|index| depths.values[index]);
        peaks.filter(|depth| depth.is_finite()).collect()
    }

    /// `None` if the box would be too large. Beyond the image, the clump is taken to go on.
    fn boxed(&self, clump: &Component, margin: f32) -> Option<Boxed> {
        let (mut corner, mut end) = ([usize::MAX; 3], [0; 3]);
        for run in &clump.runs {
            let (first, past) =
                ([run.page, run.row, run.start], [run.page + 1, run.row + 1, run.end]);
            for axis in 0..3 {
                let margin = (margin / self.spacing[axis]).ceil() as usize;
                corner[axis] = corner[axis].min((first[axis] as usize).saturating_sub(margin));
                end[axis] = end[axis].max(self.size[axis].min(past[axis] as usize + margin));
            }
        }
        let size = [0, 1, 2].map(|axis| end[axis] - corner[axis]);
        let count = size.iter().product();
        if count > LARGEST_BOX {
            return None;
        }
        let mut mask = Voxels { size, spacing: self.spacing, values: vec![0.0; count] };
        let mut members = Vec::with_capacity(clump.pixels());
        for run in &clump.runs {
            let line = (run.page as usize - corner[0]) * size[1] + run.row as usize - corner[1];
            members.extend(run.cols().map(|col| line * size[2] + col - corner[2]));
        }
        members.iter().for_each(|&index| mask.values[index] = f32::INFINITY);
        fill_pinholes(&mut mask);
        Some(Boxed { corner, members, depths: mask.distances() })
    }

    /// The objects of a clump, in raster order. `None` if it is too large to split.
    pub fn split(&self, clump: &Component, contrasts: &[f32]) -> Option<Vec<Component>> {
        let sigma = (SEAM_WIDTH * self.radius).max(1.0);
        let Boxed { corner, members, depths } = self.boxed(clump, 2.0 * sigma)?;
        let least_depth = LEAST_DEPTH * self.radius;
        let deepest = members.iter().map(|&index| depths.values[index]).fold(0.0, f32::max);
        if deepest <= least_depth || deepest.is_infinite() {
            return Some(vec![clump.clone()]);
        }

        // In logarithms, a neck counts by its ratio to the body.
        let mut heights = depths.clone().blurred(1.0);
        members
            .iter()
            .for_each(|&index| heights.values[index] = libm::log1pf(heights.values[index]));
        if !contrasts.is_empty() {
            let mut image = Voxels { values: vec![0.0; depths.values.len()], ..depths };
            members.iter().zip(contrasts).for_each(|(&index, &value)| image.values[index] = value);
            let image = image.blurred(sigma);
            let brightest = image.clone().dilated(self.radius);
            for &index in &members {
                let seam = image.upward_curvature(index).max(0.0) * sigma * sigma
                    / brightest.values[index].max(self.least_contrast);
                heights.values[index] -= SEAM_WEIGHT * seam;
            }
        }

        let basins = watershed(&heights, &members, |index| depths.values[index] > least_depth);
        let mut parts = std::collections::BTreeMap::<u32, Vec<Run>>::new();
        for (&index, basin) in members.iter().zip(basins) {
            let at = heights.position(index);
            let [page, row, col] = [0, 1, 2].map(|axis| (corner[axis] + at[axis]) as u32);
            let runs = parts.entry(basin).or_default();
            match runs.last_mut() {
                Some(last) if (last.page, last.row, last.end) == (page, row, col) => last.end += 1,
                _ => runs.push(Run { page, row, start: col, end: col + 1 }),
            }
        }
        let mut parts =
            Vec::from_iter(parts.into_values().map(|runs| Component { label: clump.label, runs }));
        parts.sort_by_key(|part| part.runs[0]);
        Some(parts)
    }
}

/// Makes the small, enclosed groups of zeros infinite.
fn fill_pinholes(mask: &mut Voxels) {
    let strides = mask.strides();
    let mut hole = Vec::new();
    for start in 1..mask.values.len() {
        // The first voxel of a hole follows one of the clump.
        if mask.values[start] != 0.0 || mask.values[start - 1] == 0.0 {
            continue;
        }
        hole.clear();
        hole.push(start);
        let (mut next, mut is_enclosed) = (0, true);
        while next < hole.len() && hole.len() <= PINHOLE && is_enclosed {
            let (index, at) = (hole[next], mask.position(hole[next]));
            for axis in (0..3).filter(|&axis| mask.size[axis] > 1) {
                if at[axis] == 0 || at[axis] + 1 == mask.size[axis] {
                    is_enclosed = false;
                    break;
                }
                for near in [index - strides[axis], index + strides[axis]] {
                    if mask.values[near] == 0.0 && !hole.contains(&near) {
                        hole.push(near);
                    }
                }
            }
            next += 1;
        }
        if is_enclosed && hole.len() <= PINHOLE {
            hole.iter().for_each(|&index| mask.values[index] = f32::INFINITY);
        }
    }
}

/// Floods the members from the highest down, and gives the basin of each. A peak at which
/// `may_seed` fails joins the first basin that it meets.
fn watershed(heights: &Voxels, members: &[usize], may_seed: impl Fn(usize) -> bool) -> Vec<u32> {
    const DRY: u32 = u32::MAX;
    let height = |index: usize| heights.values[index];
    let mut order = members.to_vec();
    order.sort_unstable_by(|&a, &b| height(b).total_cmp(&height(a)).then(a.cmp(&b)));

    let mut basins = vec![DRY; heights.values.len()];
    let (mut sets, mut peaks) = (Sets::default(), Vec::new());
    let mut flooded = Vec::new();
    for index in order {
        flooded.clear();
        flooded.extend(heights.around(index).filter(|&near| basins[near] != DRY));
        let Some(&uphill) = flooded.iter().max_by(|&&a, &&b| height(a).total_cmp(&height(b)))
        else {
            basins[index] = sets.add() as u32;
            peaks.push(if may_seed(index) { height(index) } else { f32::NEG_INFINITY });
            continue;
        };
        basins[index] = basins[uphill];
        for &near in &flooded {
            let (first, second) =
                (sets.root(basins[index] as usize), sets.root(basins[near] as usize));
            if first != second && peaks[first].min(peaks[second]) - height(index) < LEAST_RISE {
                let root = sets.join(first, second);
                peaks[root] = peaks[first].max(peaks[second]);
            }
        }
    }
    members.iter().map(|&index| sets.root(basins[index] as usize) as u32).collect()
}
