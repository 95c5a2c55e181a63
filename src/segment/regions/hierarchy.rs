//! Pieces of an image and the order in which they join.

use crate::grid::Grid;

/// The region that holds piece `gone` becomes part of the one that holds `kept`. Each is named by
/// the one piece of it that has never been `gone`.
#[derive(Clone, Copy)]
pub(super) struct Join {
    pub kept: usize,
    pub gone: usize,
    /// Above 1 if the two differ clearly. It never falls from one join to the next.
    pub level: f32,
}

pub(super) struct Hierarchy {
    pub pieces: Grid<u32>,
    /// One fewer than there are pieces.
    pub joins: Vec<Join>,
}

impl Hierarchy {
    /// How many regions are left when all differ clearly.
    pub fn clear_count(&self) -> usize {
        1 + self.joins.iter().filter(|join| join.level > 1.0).count()
    }

    /// The same hierarchy from where at most `count` pieces are left.
    pub fn coarsened(&self, count: usize) -> Self {
        let (done, left) = self.joins.split_at((self.joins.len() + 1).saturating_sub(count));
        let mut names = vec![0; self.joins.len() + 1];
        // The piece that is never gone keeps the name 0.
        left.iter().zip(1..).for_each(|(join, name)| names[join.gone] = name);
        done.iter().rev().for_each(|join| names[join.gone] = names[join.kept]);
        Self {
            pieces: self.pieces.map(|&piece| names[piece as usize] as u32),
            joins: left
                .iter()
                .map(|join| Join { kept: names[join.kept], gone: names[join.gone], ..*join })
                .collect(),
        }
    }

    /// The level at which each pixel joins its neighbours to the right and below. Memory grows with
    /// the pieces squared.
    pub fn strength(&self) -> Grid<f32> {
        let count = self.joins.len() + 1;
        let mut levels = Grid::filled(count, count, 0.0);
        let mut members: Vec<_> = (0..count).map(|piece| vec![piece]).collect();
        for join in &self.joins {
            let gone = std::mem::take(&mut members[join.gone]);
            for (&a, &b) in members[join.kept].iter().flat_map(|a| gone.iter().map(move |b| (a, b)))
            {
                (levels[(a, b)], levels[(b, a)]) = (join.level, join.level);
            }
            members[join.kept].extend(gone);
        }
        let (rows, cols) = self.pieces.shape();
        Grid::from_fn(rows, cols, |row, col| {
            let with = |near| -> f32 {
                levels[(self.pieces[(row, col)] as usize, self.pieces[near] as usize)]
            };
            with(((row + 1).min(rows - 1), col)).max(with((row, (col + 1).min(cols - 1))))
        })
    }
}
