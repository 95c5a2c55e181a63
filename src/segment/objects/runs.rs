//! Objects as runs of pixels, which take far less memory than a map of their numbers.

use std::ops::Range;

use crate::grid::{Grid, Place};

/// The pixels of a row from `start` up to `end`. Runs sort in raster order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    /// The slice of a volume; 0 in a plane.
    pub page: u32,
    pub row: u32,
    pub start: u32,
    pub end: u32,
}

impl Run {
    pub fn cols(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn places(self) -> impl Iterator<Item = Place> {
        self.cols().map(move |col| (self.row as usize, col))
    }
}

/// Pixels of one label that join. The runs are in raster order, and none continues another.
#[derive(Clone, Debug)]
pub(crate) struct Component {
    pub label: u32,
    pub runs: Vec<Run>,
}

impl Component {
    pub fn pixels(&self) -> usize {
        pixels(&self.runs)
    }

    /// The runs in one slice.
    pub fn section(&self, page: usize) -> &[Run] {
        let first_from = |page| self.runs.partition_point(|run| (run.page as usize) < page);
        &self.runs[first_from(page)..first_from(page + 1)]
    }

    /// Puts runs that were gathered from several components in order, and joins those that meet.
    pub fn tidy(&mut self) {
        self.runs.sort();
        self.runs.dedup_by(|later, earlier| {
            let meets =
                (later.page, later.row, later.start) == (earlier.page, earlier.row, earlier.end);
            if meets {
                earlier.end = later.end;
            }
            meets
        });
    }
}

pub(crate) fn pixels(runs: &[Run]) -> usize {
    runs.iter().map(|run| run.cols().len()).sum()
}

/// Whether the runs of one slice cover a place.
pub(super) fn covers(runs: &[Run], (row, col): Place) -> bool {
    let next = runs.partition_point(|run| (run.row as usize, run.end as usize) <= (row, col));
    runs.get(next).is_some_and(|run| run.row as usize == row && run.start as usize <= col)
}

pub(super) fn paint<T: Copy>(map: &mut Grid<T>, runs: &[Run], value: T) {
    for run in runs {
        map.row_mut(run.row as usize)[run.cols()].fill(value);
    }
}

/// Disjoint sets, which are joined two at a time (union-find).
#[derive(Default)]
pub(super) struct Sets {
    parents: Vec<usize>,
}

impl Sets {
    /// Adds a set of one member, and returns that.
    pub fn add(&mut self) -> usize {
        self.parents.push(self.parents.len());
        self.parents.len() - 1
    }

    pub fn root(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    /// Returns the root of the union, which is its first member.
    pub fn join(&mut self, first: usize, second: usize) -> usize {
        let (first, second) = (self.root(first), self.root(second));
        self.parents[first.max(second)] = first.min(second);
        first.min(second)
    }
}

/// Which pixels count as joined.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Connectivity {
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command writes outlines"))]
    Sides,
    SidesAndCorners,
}

/// The connected components of one slice, in raster order.
pub(crate) fn connected<T: Copy + PartialEq + Into<u32>>(
    labels: &Grid<T>,
    page: usize,
    connectivity: Connectivity,
) -> Vec<Component> {
    let mut runs = Vec::new();
    for row in 0..labels.rows() {
        let mut start = 0;
        for stretch in labels.row(row).chunk_by(|a, b| a == b) {
            let end = start + stretch.len() as u32;
            runs.push((stretch[0].into(), Run { page: page as u32, row: row as u32, start, end }));
            start = end;
        }
    }
    connected_runs(&runs, connectivity)
}

/// The same for labelled runs of one slice, which are in raster order.
pub(crate) fn connected_runs(runs: &[(u32, Run)], connectivity: Connectivity) -> Vec<Component> {
    let slack = u32::from(connectivity == Connectivity::SidesAndCorners);
    let mut sets = Sets::default();
    let mut first_above = 0;
    for &(label, run) in runs {
        let index = sets.add();
        let is_behind = |other: Run| (other.row + 1, other.end + slack) <= (run.row, run.start);
        while is_behind(runs[first_above].1) {
            first_above += 1;
        }
        for (other, &(other_label, above)) in runs.iter().enumerate().skip(first_above) {
            if above.row == run.row || above.start >= run.end + slack {
                break;
            }
            if other_label == label {
                sets.join(index, other);
            }
        }
    }

    let mut components = Vec::new();
    let mut number_of_root = vec![0; runs.len()];
    for (index, &(label, run)) in runs.iter().enumerate() {
        let root = sets.root(index);
        if root == index {
            number_of_root[root] = components.len();
            components.push(Component { label, runs: Vec::new() });
        }
        components[number_of_root[root]].runs.push(run);
    }
    components
}
