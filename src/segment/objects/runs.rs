//! Connected objects as runs of pixels, which take far less memory than a map of their numbers.

use crate::grid::Grid;

/// The pixels of a row from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Run {
    pub row: u32,
    pub start: u32,
    pub end: u32,
}

impl Run {
    pub fn places(self) -> impl Iterator<Item = (usize, usize)> {
        (self.start as usize..self.end as usize).map(move |col| (self.row as usize, col))
    }
}

pub(super) fn area(runs: &[Run]) -> usize {
    runs.iter().map(|run| (run.end - run.start) as usize).sum()
}

/// Sets that are joined two at a time.
#[derive(Default)]
pub(super) struct Sets(pub Vec<usize>);

impl Sets {
    pub fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }
}

/// The pixels of equal label that join, also through corners. Objects and their runs are in raster order.
pub(super) fn connected<T: Copy + PartialEq>(labels: &Grid<T>) -> Vec<(T, Vec<Run>)> {
    let (mut runs, mut sets, mut above) = (Vec::<(T, Run)>::new(), Sets::default(), 0..0);
    for row in 0..labels.rows() {
        let (first, mut start) = (runs.len(), 0);
        for stretch in labels.row(row).chunk_by(|a, b| a == b) {
            let (index, end) = (runs.len(), start + stretch.len() as u32);
            runs.push((stretch[0], Run { row: row as u32, start, end }));
            sets.0.push(index);
            above.start +=
                runs[above.clone()].iter().take_while(|other| other.1.end < start).count();
            for other in above
                .clone()
                .take_while(|&other| runs[other].1.start <= end)
                .filter(|&other| runs[other].0 == stretch[0])
            {
                let (a, b) = (sets.root(index), sets.root(other));
                sets.0[a.max(b)] = a.min(b);
            }
            start = end;
        }
        above = first..runs.len();
    }
    // A run's parent comes before it, so by then that holds the object's number.
    let mut objects = Vec::new();
    for (index, (label, run)) in runs.into_iter().enumerate() {
        sets.0[index] = if sets.0[index] == index {
            objects.push((label, Vec::new()));
            objects.len() - 1
        } else {
            sets.0[sets.0[index]]
        };
        objects[sets.0[index]].1.push(run);
    }
    objects
}
