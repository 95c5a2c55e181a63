//! The size and shape of an object, as scikit-image's `regionprops` defines them.

use std::f64::consts::PI;

use super::Object;
use super::hull::Hull;
use super::runs::{Component, Run, covers, pixels};
use crate::grid::{Place, moved};

/// The pixels of an image or a volume.
#[derive(Clone, Copy)]
pub(crate) struct Lattice {
    /// Slices, rows and columns.
    pub size: [usize; 3],
    /// The distance between neighbours along each of those. That of slices is 1 in a plane.
    pub spacing: [f64; 3],
    pub is_volume: bool,
}

impl Lattice {
    /// The area of a pixel, or the volume of a voxel.
    pub fn cell(&self) -> f64 {
        self.spacing.iter().product()
    }
}

/// The mean over the pixels of what `of_run` gives from a run's middle column and the run.
fn mean(runs: &[Run], of_run: impl Fn(f64, &Run) -> f64) -> f64 {
    let term = |run: &Run| {
        run.cols().len() as f64
            * of_run((f64::from(run.start) + f64::from(run.end) - 1.0) / 2.0, run)
    };
    runs.iter().map(term).sum::<f64>() / pixels(runs) as f64
}

fn centroid(runs: &[Run]) -> [f64; 2] {
    [mean(runs, |_, run| run.row.into()), mean(runs, |middle, _| middle)]
}

/// The variances along the major and the minor axis.
fn principal_variances(runs: &[Run], height: f64, width: f64) -> [f64; 2] {
    let [row, col] = centroid(runs);
    let below = |run: &Run| f64::from(run.row) - row;
    let within = |run: &Run| ((run.cols().len() as f64).powi(2) - 1.0) / 12.0;
    let down = height * height * mean(runs, |_, run| below(run).powi(2));
    let across = width * width * mean(runs, |middle, run| (middle - col).powi(2) + within(run));
    let covariance = height * width * mean(runs, |middle, run| below(run) * (middle - col));
    let apart = (down - across).hypot(2.0 * covariance);
    [(down + across + apart) / 2.0, ((down + across - apart) / 2.0).max(0.0)]
}

/// By the weights of Benkrid and Crookes (2000), for how each outer pixel joins the others.
fn perimeter(runs: &[Run], height: f64, width: f64) -> f64 {
    let mut outline = Vec::new();
    for run in runs {
        let ends = [run.start as usize, run.end as usize - 1];
        outline.extend(run.places().filter(|&at| {
            ends.contains(&at.1)
                || !covers(runs, moved(at, (-1, 0)))
                || !covers(runs, moved(at, (1, 0)))
        }));
    }
    let diagonal = height.hypot(width);
    let length = |&place: &Place| {
        let count = |steps: &[(isize, isize)]| {
            steps.iter().filter(|&&step| outline.binary_search(&moved(place, step)).is_ok()).count()
        };
        let (vertical, horizontal) = (count(&[(-1, 0), (1, 0)]), count(&[(0, -1), (0, 1)]));
        let sides = vertical + horizontal;
        let straight = (vertical as f64 * height + horizontal as f64 * width) / sides as f64;
        match (sides, count(&[(-1, -1), (-1, 1), (1, -1), (1, 1)])) {
            (2 | 3, 0..=2) => straight,
            (0, 2) | (1, 3) => diagonal,
            (1, 1 | 2) => (straight + diagonal) / 2.0,
            _ => 0.0,
        }
    };
    outline.iter().map(length).sum()
}

/// Without the instance's number and the channels' values.
pub(super) fn measure(component: &Component, lattice: &Lattice) -> Object {
    let Lattice { size: [pages, rows, cols], spacing: [_, height, width], is_volume } = *lattice;
    let runs = &component.runs[..];
    let sections = runs.chunk_by(|a, b| a.page == b.page);
    let section = sections.max_by_key(|section| pixels(section)).unwrap_or(runs);

    let area = pixels(section) as f64 * height * width;
    let volume = is_volume.then(|| pixels(runs) as f64 * lattice.cell());
    let [major, minor] = principal_variances(section, height, width);
    let perimeter = perimeter(section, height, width);
    let hull = Hull::of(section);
    let is_outer = |run: &Run| {
        let is_in_end_slice = is_volume && (run.page == 0 || run.page as usize + 1 == pages);
        let is_in_end_row = run.row == 0 || run.row as usize + 1 == rows;
        is_in_end_slice || is_in_end_row || run.start == 0 || run.end as usize == cols
    };
    Object {
        class: component.label,
        instance: 0,
        area,
        centroid: centroid(runs),
        diameter: match volume {
            Some(volume) => libm::cbrt(6.0 * volume / PI),
            None => (4.0 * area / PI).sqrt(),
        },
        perimeter,
        eccentricity: if major > 0.0 { (1.0 - minor / major).sqrt() } else { 0.0 },
        touches_border: runs.iter().any(is_outer),
        axis_major: 4.0 * major.sqrt(),
        axis_minor: 4.0 * minor.sqrt(),
        feret_max: hull.diameter(height, width),
        solidity: pixels(section) as f64 / hull.pixels() as f64,
        circularity: (4.0 * PI * area / (perimeter * perimeter)).min(1.0),
        volume,
        centroid_page: is_volume.then(|| mean(runs, |_, run| run.page.into())),
        means: Vec::new(),
        sums: Vec::new(),
    }
}
