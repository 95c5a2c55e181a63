//! The convex hull of an object, by the monotone chain (Andrew, 1979).

use super::runs::Run;

/// A row and a column, in half pixels.
type Point = [i64; 2];

/// As in scikit-image, it is drawn around the middles of the pixels' sides.
pub(super) struct Hull {
    /// The corners of each side, from the top down.
    left: Vec<Point>,
    right: Vec<Point>,
}

/// The corners of the left side of sorted points.
fn left_chain(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_unstable();
    points.dedup_by_key(|point| point[0]);
    let mut chain: Vec<Point> = Vec::new();
    for next in points {
        while let [.., first, middle] = chain[..]
            && (middle[1] - first[1]) * (next[0] - first[0])
                >= (next[1] - first[1]) * (middle[0] - first[0])
        {
            chain.pop();
        }
        chain.push(next);
    }
    chain
}

/// The first whole column that is not left of the chain, in a row that it spans.
fn first_column(chain: &[Point], row: i64) -> i64 {
    let below = chain.partition_point(|point| point[0] <= 2 * row);
    let (from, to) = (chain[below - 1], chain[below]);
    let height = to[0] - from[0];
    let scaled = from[1] * height + (to[1] - from[1]) * (2 * row - from[0]);
    -(-scaled).div_euclid(2 * height)
}

impl Hull {
    /// Of the runs of one slice.
    pub fn of(runs: &[Run]) -> Self {
        let side = |column: &dyn Fn(&Run) -> i64| {
            let points = runs.iter().flat_map(|run| {
                let (row, col) = (2 * i64::from(run.row), 2 * column(run));
                [[row - 1, col], [row, col - 1], [row + 1, col]]
            });
            left_chain(points.collect())
        };
        // The right side is kept mirrored, as a left one.
        Self { left: side(&|run| run.start.into()), right: side(&|run| 1 - i64::from(run.end)) }
    }

    /// How many pixels have their centre inside.
    pub fn pixels(&self) -> i64 {
        let (top, bottom) = (self.left[0][0], self.left[self.left.len() - 1][0]);
        let width = |row| 1 - first_column(&self.right, row) - first_column(&self.left, row);
        ((top + 1) / 2..=(bottom - 1) / 2).map(width).sum()
    }

    /// The largest distance between two corners, for pixels of this size.
    pub fn diameter(&self, height: f64, width: f64) -> f64 {
        let right = self.right.iter().map(|&[row, col]| [row, -col]);
        let corners: Vec<_> = self.left.iter().copied().chain(right).collect();
        let mut longest = 0.0_f64;
        for (index, first) in corners.iter().enumerate() {
            for second in &corners[..index] {
                let [down, across] = [0, 1].map(|axis| (first[axis] - second[axis]) as f64 / 2.0);
                longest = longest.max((down * height).powi(2) + (across * width).powi(2));
            }
        }
        longest.sqrt()
    }
}
