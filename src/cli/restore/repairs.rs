//! The connected repairs of a page, for `--repairs`, `--overlay` and `view`.

use crate::grid::Place;
use crate::grid::pixels::Pixels;
use crate::io::rows::Rows;
use crate::report::picture::Stretch;
use crate::segment::objects::runs::{Connectivity, Run, connected_runs, pixels};
use crate::stream::job::Replacement;
use crate::text::csv_number;
use crate::{Damage, Grid};

const RING: [u8; 3] = [255, 60, 30];
const HEADINGS: &str =
    "page,repair,row,col,min_row,min_col,max_row,max_col,pixels,kind,probability,largest_change\n";

/// Replaced pixels that join, also through corners.
pub(in crate::cli) struct Repair {
    pub runs: Vec<Run>,
    /// Where the largest change is, and that change.
    pub place: Place,
    pub change: f32,
    /// What the sample with that change was taken for.
    pub damage: Damage,
    /// The highest among its samples.
    pub p_damaged: f32,
}

impl Repair {
    /// In raster order.
    pub fn all(mut replacements: Vec<Replacement>) -> Vec<Self> {
        replacements.sort_by(|a, b| a.place.cmp(&b.place).then(a.change.total_cmp(&b.change)));
        let mut runs = Vec::<(u32, Run)>::new();
        for Replacement { place: (row, col), .. } in &replacements {
            let (row, col) = (*row as u32, *col as u32);
            match runs.last_mut() {
                Some((_, last)) if last.row == row && last.end >= col => last.end = col + 1,
                _ => runs.push((0, Run { page: 0, row, start: col, end: col + 1 })),
            }
        }
        let samples_of = |run: &Run| {
            let [first, end] = [run.start, run.end].map(|col| {
                replacements.partition_point(|it| it.place < (run.row as usize, col as usize))
            });
            &replacements[first..end]
        };
        let repair = |runs: Vec<Run>| {
            let samples = || runs.iter().flat_map(samples_of);
            let Replacement { place, change, damage, .. } =
                *samples().max_by(|a, b| a.change.abs().total_cmp(&b.change.abs()))?;
            let p_damaged = samples().map(|sample| sample.p_damaged).fold(0.0, f32::max);
            Some(Self { runs, place, change, damage, p_damaged })
        };
        connected_runs(&runs, Connectivity::SidesAndCorners)
            .into_iter()
            .filter_map(|it| repair(it.runs))
            .collect()
    }

    /// Its first row and column, and its last.
    pub fn bounds(&self) -> [u32; 4] {
        let (left, right) = self
            .runs
            .iter()
            .fold((u32::MAX, 0), |(left, right), run| (left.min(run.start), right.max(run.end)));
        [self.runs[0].row, left, self.runs[self.runs.len() - 1].row, right - 1]
    }
}

/// One line for each repair of each page.
pub(super) fn csv(pages: &[Vec<Repair>]) -> Vec<u8> {
    let mut text = String::from(HEADINGS);
    for (repairs, page) in pages.iter().zip(1..) {
        for (repair, number) in repairs.iter().zip(1..) {
            let ((row, col), [top, left, bottom, right]) = (repair.place, repair.bounds());
            text += &format!(
                "{page},{number},{row},{col},{top},{left},{bottom},{right},{},{},{:.3},{}\n",
                pixels(&repair.runs),
                repair.damage.name(),
                repair.p_damaged,
                // Without the digits that widening would add.
                csv_number(repair.change.to_string().parse().unwrap_or(f64::NAN))
            );
        }
    }
    text.into_bytes()
}

/// A page as it was, with a line around each repair that leaves the damage in view.
pub(super) fn overlay(page: &Rows, repairs: &[Repair]) -> Rows {
    let planes = page.planes();
    let mut canvas = Stretch::for_page(&page.page, &planes).colour(&planes);
    let (rows, cols) = canvas.shape();
    // Rings must still show when a large picture is shrunk to fit a screen.
    let width = 1 + rows.max(cols) / 2000;
    let (inner, outer) = (3 * width + 1, 4 * width + 1);
    let mut is_ring = Grid::filled(rows, cols, false);
    for (radius, value) in [(outer, true), (inner, false)] {
        for run in repairs.iter().flat_map(|repair| &repair.runs) {
            let centre = run.row as usize;
            for row in centre.saturating_sub(radius)..rows.min(centre + radius + 1) {
                let reach = (radius * (radius + 1) - row.abs_diff(centre).pow(2)).isqrt();
                is_ring.row_mut(row)
                    [run.cols().start.saturating_sub(reach)..cols.min(run.cols().end + reach)]
                    .fill(value);
            }
        }
    }
    is_ring.places_where(|&is| is).for_each(|place| canvas[place] = RING);
    let mut picture = Rows::from_bytes(&canvas);
    picture.page = picture.page.placed_like(&page.page);
    picture
}
