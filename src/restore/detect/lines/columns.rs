//! Finding the bad columns of a plane, up to two pixels wide.

use std::ops::Range;

use crate::grid::{Grid, Place};
use crate::restore::geometry::{Area, MARGIN};
use crate::robust::loss::MAD_OF_NORMAL;
use crate::robust::quantile;

/// The shortest run of one value, and the shortest other stretch, that is a line.
const SHORTEST_RUN: usize = 24;
const SHORTEST_STRETCH: usize = 44;
/// A column is judged this many pixels at a time, by what lies within a margin of them.
const PIECE: usize = 16;
/// A line is first looked for in windows of this length, where most pixels must lie beyond both
/// neighbours.
const WINDOW: usize = 40;
/// An offset is this many times its standard error.
const OFFSET_SIGMAS: f32 = 8.0;
/// The picture beside a line is level to within this share of its offset. A real line has
/// shoulders.
const SHOULDER_SHARE: f32 = 0.25;

/// A pixel of a bad line.
pub(crate) struct Flaw {
    pub place: Place,
    /// What was added to it, or `None` if its value says nothing.
    pub offset: Option<f32>,
}

/// One channel of a tile.
pub(crate) struct Columns<'a> {
    pub values: &'a Grid<f32>,
    pub inside: &'a Area,
    pub period: usize,
    pub step: f32,
    /// The lowest and the highest value, at which an offset may have been clipped.
    pub extremes: [f32; 2],
    pub sensitivity: f32,
}

/// A column, with the nearest pixels to either side that are no part of the supposed line.
struct Strip {
    values: Vec<f32>,
    /// Its values less those on the left and on the right, and less the straight line between them.
    sides: [Vec<f32>; 2],
    excess: Vec<f32>,
    /// The fall from either side to the next column outwards.
    shoulders: [Vec<f32>; 2],
}

impl Columns<'_> {
    /// The flaws in `area`, column by column.
    pub fn find(&self, area: &Area) -> Vec<Flaw> {
        let (mut flaws, rows) = (Vec::new(), &self.inside.rows);
        for col in area.cols.clone() {
            let mut found = vec![None; self.values.rows()];
            // Alone, and unless it is a mosaic's, as either half of a pair.
            let shapes: &[_] = if self.period == 1 { &[(1, 1), (1, 2), (2, 1)] } else { &[(1, 1)] };
            for &gaps in shapes {
                // At the border a line cannot be told from the picture's frame.
                let sides = [col.wrapping_sub(gaps.0 * self.period), col + gaps.1 * self.period];
                if !sides.iter().all(|side| self.inside.cols.contains(side)) {
                    continue;
                }
                let strip = self.strip(col, gaps);
                for run in self.stuck_runs(&strip) {
                    found[run].fill(Some(None));
                }
                for piece in crate::restore::geometry::cut(area.rows.clone(), PIECE) {
                    let start = piece.start / PIECE * PIECE;
                    let seen = start.saturating_sub(MARGIN).max(rows.start)
                        ..(start + PIECE + MARGIN).min(rows.end);
                    let Some((stretch, offset)) = self.stretch(&strip, seen) else { continue };
                    for row in piece.filter(|row| stretch.contains(row)) {
                        let is_clipped = self.extremes.contains(&strip.values[row]);
                        found[row].get_or_insert(if is_clipped { None } else { offset });
                    }
                }
            }
            let present = area.rows.clone().filter(|&row| !self.values[(row, col)].is_nan());
            flaws.extend(
                present.filter_map(|row| Some(Flaw { place: (row, col), offset: found[row]? })),
            );
        }
        flaws
    }

    fn strip(&self, col: usize, (left, right): (usize, usize)) -> Strip {
        let column = |col: usize| {
            (0..self.values.rows()).map(|row| self.values[(row, col)]).collect::<Vec<_>>()
        };
        let less = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (values, period) = (column(col), self.period);
        let [before, after] = [col - left * period, col + right * period].map(column);
        let sides = [less(&values, &before), less(&values, &after)];
        let share = right as f32 / (left + right) as f32;
        Strip {
            excess: sides[0]
                .iter()
                .zip(&sides[1])
                .map(|(left, right)| share * left + (1.0 - share) * right)
                .collect(),
            shoulders: [
                less(&before, &column(col - (left + 1) * period)),
                less(&after, &column(col + (right + 1) * period)),
            ],
            values,
            sides,
        }
    }

    /// Long runs of one value, which the picture on neither side has.
    fn stuck_runs<'a>(&'a self, strip: &'a Strip) -> impl Iterator<Item = Range<usize>> {
        let mut end = self.inside.rows.start;
        let runs = strip.values[self.inside.rows.clone()].chunk_by(|a, b| a == b).map(move |run| {
            end += run.len();
            end - run.len()..end
        });
        runs.filter(|run| {
            let is_apart = |side: &Vec<f32>| {
                4 * side[run.clone()].iter().filter(|gap| gap.abs() > 2.5 * self.step).count()
                    > 3 * run.len()
            };
            let is_between = |row: &usize| strip.sides[0][*row] * strip.sides[1][*row] < 0.0;
            run.len() >= SHORTEST_RUN
                && strip.sides.iter().all(is_apart)
                && 2 * run.clone().filter(is_between).count() < run.len()
        })
    }

    /// The part of `seen` that lies off the picture by about one amount, with that if the column
    /// still follows the picture.
    fn stretch(&self, strip: &Strip, seen: Range<usize>) -> Option<(Range<usize>, Option<f32>)> {
        let length = WINDOW.min(seen.len());
        let beyond = |row: usize| {
            f32::from(strip.sides[0][row].min(strip.sides[1][row]) > 0.0)
                - f32::from(strip.sides[0][row].max(strip.sides[1][row]) < 0.0)
        };
        let starts = [seen.start, (seen.start + seen.end - length) / 2, seen.end - length];
        let windows = starts.map(|start| {
            ((start..start + length).map(beyond).sum::<f32>().abs(), start..start + length)
        });
        let (votes, window) = windows.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        if votes < 0.5 * length as f32 {
            return None;
        }
        let guess = median(&strip.excess[window]);
        let gain = |row: usize| {
            ((strip.excess[row].abs() - (strip.excess[row] - guess).abs()) / guess.abs()).max(-1.0)
        };
        let stretch = best_stretch(seen, gain);
        let part = |values: &'_ [f32]| values[stretch.clone()].to_vec();
        let offset = median(&part(&strip.excess));
        let scatter = spread(&part(&strip.excess));
        let error = 1.25 * scatter / (stretch.len() as f32).sqrt();
        let is_line = stretch.len() >= SHORTEST_STRETCH
            && offset.abs() * self.sensitivity.sqrt()
                > (OFFSET_SIGMAS * error).max(2.5 * self.step)
            && strip.sides.iter().all(|side| median(&part(side)) / offset > 0.7)
            && strip
                .shoulders
                .iter()
                .all(|side| (median(&part(side)) / offset).abs() < SHOULDER_SHARE);
        // A column that carries the picture is steadier against its neighbours than on its own, but
        // for their noise.
        let follows = scatter < 1.5 * spread(&part(&strip.values)) && scatter < 0.5 * offset.abs();
        is_line.then_some((stretch, follows.then_some(offset)))
    }
}

fn median(values: &[f32]) -> f32 {
    quantile(&mut values.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>(), 0.5)
}

fn spread(values: &[f32]) -> f32 {
    let centre = median(values);
    median(&values.iter().map(|value| (value - centre).abs()).collect::<Vec<_>>())
        / MAD_OF_NORMAL as f32
}

/// The range with the largest sum of gains.
fn best_stretch(rows: Range<usize>, gain: impl Fn(usize) -> f32) -> Range<usize> {
    let mut best = 0..0;
    let mut most = 0.0;
    let mut start = rows.start;
    let mut sum = 0.0;
    for row in rows {
        sum += gain(row);
        if sum <= 0.0 {
            (start, sum) = (row + 1, 0.0);
        } else if sum > most {
            (best, most) = (start..row + 1, sum);
        }
    }
    best
}

/// Whether a row or a column keeps one value through all of the area, far from neighbours that vary.
/// A white wire or a black rim is shorter, or does not stand apart all along.
pub(crate) fn shows_a_dead_one(values: &Grid<f32>, area: &Area, period: usize) -> bool {
    const SHORTEST: usize = 60;
    const LEAST_GAP: f32 = 0.05;
    // `at(index, side)` is a pixel along the line: before it, on it or after it.
    let is_dead = |along: &Range<usize>, at: &dyn Fn(usize, usize) -> f32| {
        let samples = || along.clone().step_by(period);
        let most = |holds: &dyn Fn(usize) -> bool| {
            2 * samples().filter(|&index| holds(index)).count() > samples().count()
        };
        let gap = |index, side| at(index, 1) - at(index, side);
        along.len() >= SHORTEST
            && samples().all(|index| at(index, 1) == at(along.start, 1))
            && most(&|index| gap(index, 0) * gap(index, 2) > LEAST_GAP * LEAST_GAP)
            && [0, 2].iter().all(|&side| most(&|index| at(index, side) != at(index + period, side)))
    };
    let has_column = area
        .cols
        .clone()
        .any(|col| is_dead(&area.rows, &|row, side| values[(row, col + side * period - period)]));
    has_column
        || area.rows.clone().any(|row| {
            is_dead(&area.cols, &|col, side| values[(row + side * period - period, col)])
        })
}
