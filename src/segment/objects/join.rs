//! The connected components of a plane or a volume, from one slice of labels at a time.

use std::collections::BTreeMap;

use super::runs::{Component, Connectivity, Sets, connected, paint};
use crate::grid::Grid;

/// Holds the runs so far, and a map of the last slice only.
pub(crate) struct Joiner {
    /// A component with fewer pixels is a crumb.
    least_pixels: f64,
    /// The components of each slice alone.
    sections: Vec<Component>,
    /// For each section that may be part of a crumb, the section of every pixel around it.
    around: BTreeMap<usize, Vec<u32>>,
    sets: Sets,
    /// The section of each pixel in the last slice.
    last: Option<Grid<u32>>,
    pages: usize,
}

impl Joiner {
    pub fn new(least_pixels: f64) -> Self {
        Self {
            least_pixels,
            sections: Vec::new(),
            around: BTreeMap::new(),
            sets: Sets::default(),
            last: None,
            pages: 0,
        }
    }

    /// Adds the next slice. All must have one size.
    pub fn add<T: Copy + PartialEq + Into<u32>>(&mut self, labels: &Grid<T>) {
        let first = self.sections.len();
        let mut map = Grid::filled(labels.rows(), labels.cols(), 0);
        for section in connected(labels, self.pages, Connectivity::SidesAndCorners) {
            paint(&mut map, &section.runs, self.sets.add() as u32);
            self.sections.push(section);
        }
        for index in first..self.sections.len() {
            self.join_to_last_slice(index);
            let section = &self.sections[index];
            if (section.pixels() as f64) < self.least_pixels {
                let places = section.runs.iter().flat_map(|run| run.places());
                let near = places.flat_map(|(row, col)| map.around(row, col)).map(|at| map[at]);
                self.around.insert(index, near.filter(|&near| near as usize != index).collect());
            }
        }
        self.last = Some(map);
        self.pages += 1;
    }

    fn join_to_last_slice(&mut self, index: usize) {
        let Some(last) = &self.last else { return };
        let Component { label, runs } = &self.sections[index];
        for run in runs {
            let row = run.row as usize;
            let cols = run.cols().start.saturating_sub(1)..last.cols().min(run.cols().end + 1);
            for near_row in row.saturating_sub(1)..last.rows().min(row + 2) {
                for stretch in last.row(near_row)[cols.clone()].chunk_by(|a, b| a == b) {
                    let other = stretch[0] as usize;
                    if self.sections[other].label == *label {
                        self.sets.join(index, other);
                    }
                }
            }
        }
    }

    /// Each crumb takes the label that is commonest around it, the smallest first. Those of the
    /// background stay, because they are the gaps between packed objects.
    fn absorb_crumbs(&mut self, background: Option<u32>, missing: u32) {
        let mut sizes = vec![0; self.sections.len()];
        for (index, section) in self.sections.iter().enumerate() {
            sizes[self.sets.root(index)] += section.pixels();
        }
        let mut crumbs = BTreeMap::<_, Vec<u32>>::new();
        for (index, near) in std::mem::take(&mut self.around) {
            let root = self.sets.root(index);
            crumbs.entry((sizes[root], root)).or_default().extend(near);
        }
        // From here on, only the label of a root counts.
        for ((_, crumb), near) in crumbs {
            let crumb = self.sets.root(crumb);
            let label = self.sections[crumb].label;
            if sizes[crumb] as f64 >= self.least_pixels
                || Some(label) == background
                || label == missing
            {
                continue;
            }
            let mut roots_by_label = BTreeMap::<u32, Vec<usize>>::new();
            for section in near {
                let root = self.sets.root(section as usize);
                roots_by_label.entry(self.sections[root].label).or_default().push(root);
            }
            roots_by_label.retain(|&other, _| other != label && other != missing);
            let commonest = roots_by_label.into_iter().max_by_key(|(_, roots)| roots.len());
            let Some((new_label, roots)) = commonest else { continue };
            for other in roots {
                let (crumb, other) = (self.sets.root(crumb), self.sets.root(other));
                if crumb != other {
                    let root = self.sets.join(crumb, other);
                    sizes[root] = sizes[crumb] + sizes[other];
                    self.sections[root].label = new_label;
                }
            }
        }
    }

    /// The components that have values, once the crumbs have joined their surroundings.
    pub fn finish_around(mut self, background: Option<u32>, missing: u32) -> Vec<Component> {
        self.absorb_crumbs(background, missing);
        let mut components = self.finish();
        components.retain(|component| component.label != missing);
        components
    }

    /// The components, by label and then in raster order.
    pub fn finish(mut self) -> Vec<Component> {
        for index in 0..self.sections.len() {
            let root = self.sets.root(index);
            if root != index {
                let runs = std::mem::take(&mut self.sections[index].runs);
                self.sections[root].runs.extend(runs);
            }
        }
        self.sections.retain(|component| !component.runs.is_empty());
        self.sections.iter_mut().for_each(Component::tidy);
        self.sections.sort_by_key(|component| component.label);
        self.sections
    }
}
