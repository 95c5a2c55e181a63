//! The defects in one piece of a detector: pixels and clusters that stand out in most frames, and
//! pixels that vary too much or jump between levels.

use std::ops::Range;

use crate::grid::{Grid, Place, moved};
use crate::restore::geometry::{Area, cut};
use crate::restore::measure::background;
use crate::robust::quantile;
use crate::simd::Level;

/// A pixel is compared with the others in a cell of this side.
pub(super) const CELL: usize = 32;
/// With fewer frames, two hits on one pixel would pass for an unsteady one.
const FEWEST_FOR_UNSTEADY: usize = 5;
/// A defect lies this many deviations out, or varies this many times as much as is usual.
const SIGMAS: f32 = 7.0;
const UNSTEADY: f32 = 6.0;
/// In the mean of a long series, which has no hits, this many deviations suffice.
const FAINT_SIGMAS: f32 = 5.5;
/// A cluster is up to this many pixels wide, and what lies around it holds at most this share of its
/// height. A shadow of dust is wider and softer.
const WIDEST_CLUSTER: usize = 7;
const CLUSTER_RIM: f32 = 0.25;
/// A telegraph pixel jumps by this many deviations of one frame's noise, and by this many times as
/// much as its neighbours do.
const JUMP_SIGMAS: f32 = 5.0;
const JUMP_ALONE: f32 = 3.0;
/// It does so more often than hits would strike one pixel in this many.
const RARITY: f32 = 1e6;
/// A star's peak is looked for this far away, and its neighbours hold such a share of it.
const STAR_RADIUS: usize = 4;
const SPILL: Range<f32> = 0.1..0.97;
/// A fifth of a normal variable's magnitudes lie above this.
const UPPER_FIFTH: f32 = 1.28;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Hot,
    Dead,
    Unsteady,
}

impl Kind {
    fn of_excess(excess: f32) -> Self {
        if excess > 0.0 { Self::Hot } else { Self::Dead }
    }
}

pub(super) struct Piece {
    frames: Vec<Grid<f32>>,
    /// Each frame less the median of each pixel's neighbours.
    excesses: Vec<Grid<f32>>,
    /// The median of those over the frames, and their median deviation from it.
    usual: Grid<f32>,
    change: Grid<f32>,
    /// The pixels to judge. The planes have a margin around them.
    core: Area,
    period: usize,
    step: f32,
}

fn less_background(values: &Grid<f32>, spacing: usize) -> Grid<f32> {
    values.zip(&background::median(Level::new(), values, spacing), |value, around| value - around)
}

/// The median over the frames, or of the middle two the one nearer zero; and the median deviation.
fn median_and_change(planes: &[Grid<f32>]) -> [Grid<f32>; 2] {
    let mut results = [(); 2].map(|()| planes[0].map(|_| f32::NAN));
    let mut samples = Vec::new();
    for place in planes[0].places() {
        samples.clear();
        samples.extend(planes.iter().map(|plane| plane[place]).filter(|value| !value.is_nan()));
        samples.sort_unstable_by(f32::total_cmp);
        let count = samples.len();
        if count > 1 {
            let usual = 0.0_f32.clamp(samples[(count - 1) / 2], samples[count / 2]);
            samples.iter_mut().for_each(|value| *value = (*value - usual).abs());
            results[0][place] = usual;
            results[1][place] =
                if count < FEWEST_FOR_UNSTEADY { 0.0 } else { quantile(&mut samples, 0.5) };
        }
    }
    results
}

impl Piece {
    pub fn new(frames: Vec<Grid<f32>>, core: Area, period: usize, step: f32) -> Self {
        let excesses: Vec<_> = frames.iter().map(|frame| less_background(frame, period)).collect();
        let [usual, change] = median_and_change(&excesses);
        Self { frames, excesses, usual, change, core, period, step }
    }

    fn cells(&self) -> impl Iterator<Item = Area> {
        let in_rows = |rows: Range<usize>| {
            cut(self.core.cols.clone(), CELL).map(move |cols| Area { rows: rows.clone(), cols })
        };
        cut(self.core.rows.clone(), CELL).flat_map(in_rows)
    }

    /// The standard deviation in a cell, by a high quantile, since with few frames many pixels get
    /// exactly zero.
    fn spread(plane: &Grid<f32>, cell: &Area, least: f32) -> f32 {
        let present = cell.places().map(|place| plane[place].abs()).filter(|size| !size.is_nan());
        quantile(&mut present.collect::<Vec<_>>(), 0.8).max(least) / UPPER_FIFTH
    }

    pub fn find(&self) -> Vec<(Place, Kind)> {
        // No cluster moves a median of pixels that lie four apart.
        let spacing = 4_usize.next_multiple_of(self.period);
        let wide: Vec<_> =
            self.frames.iter().map(|frame| less_background(frame, spacing)).collect();
        let [wide, _] = median_and_change(&wide);
        let first_less_usual = self.excesses[0].zip(&self.usual, |excess, usual| excess - usual);
        let (mut found, mut jumps) = (Vec::new(), Vec::new());
        for cell in self.cells() {
            let [spread, change, wide_spread] = [&self.usual, &self.change, &wide]
                .map(|plane| Self::spread(plane, &cell, self.step));
            let noise = Self::spread(&first_less_usual, &cell, self.step);
            for place in cell.places() {
                let kind = if self.usual[place].abs() >= SIGMAS * spread {
                    Kind::of_excess(self.usual[place])
                } else if is_in_cluster(&wide, place, SIGMAS * wide_spread) {
                    Kind::of_excess(wide[place])
                } else if self.change[place] > UNSTEADY * change {
                    Kind::Unsteady
                } else {
                    jumps.push((place, self.count_jumps(place, JUMP_SIGMAS * noise)));
                    continue;
                };
                if !is_starlight(&self.frames, place, SIGMAS * spread) {
                    found.push((place, kind));
                }
            }
        }
        let fewest = self.fewest_jumps(&jumps);
        found.extend(
            jumps
                .into_iter()
                .filter(|&(_, count)| count >= fewest)
                .map(|(place, _)| (place, Kind::Unsteady)),
        );
        found
    }

    /// In how many frames a pixel lies far from its usual value while its neighbours do not.
    fn count_jumps(&self, place: Place, least: f32) -> usize {
        let jumps = |excess: &&Grid<f32>| {
            let size = |at| (excess[at] - self.usual[at]).abs();
            size(place) > least
                && excess.beside(place).all(|near| JUMP_ALONE * size(near) < size(place))
        };
        self.excesses.iter().filter(jumps).count()
    }

    /// The count of jumps that hits do not reach by chance, by the Poisson law. Their rate shows in the
    /// pixels that jump once.
    fn fewest_jumps(&self, jumps: &[(Place, usize)]) -> usize {
        let mean = jumps.iter().filter(|(_, count)| *count == 1).count() as f32
            / jumps.len().max(1) as f32;
        let (mut count, mut chance) = (3, mean.powi(3) / 6.0);
        while chance * RARITY > 1.0 {
            count += 1;
            chance *= mean / count as f32;
        }
        count
    }

    /// The lone pixels that stand out of the mean of all frames.
    pub fn find_faint(&self, mean: &Grid<f32>) -> Vec<(Place, Kind)> {
        let (excess, mut found) = (less_background(mean, self.period), Vec::new());
        for cell in self.cells() {
            let least = FAINT_SIGMAS * Self::spread(&excess, &cell, self.step / 20.0);
            let is_lone = |place| {
                excess.beside(place).map(|near| excess[near]).sum::<f32>() / excess[place] < 0.6
            };
            let is_defect = |&place: &Place| {
                excess[place].abs() > least
                    && is_lone(place)
                    && !is_starlight(&self.frames, place, least)
            };
            found.extend(
                cell.places()
                    .filter(is_defect)
                    .map(|place| (place, Kind::of_excess(excess[place]))),
            );
        }
        found
    }
}

/// Whether a pixel belongs to a small patch that stands out by `least` and has an abrupt rim.
fn is_in_cluster(excess: &Grid<f32>, place: Place, least: f32) -> bool {
    let height = excess[place];
    // How many steps lead out of the patch.
    let end = |(down, right): (isize, isize)| {
        let at =
            |steps: usize| excess[moved(place, (steps as isize * down, steps as isize * right))];
        let is_outside = |&steps: &usize| (at(steps) * height.signum()) < 0.5 * least;
        let steps = (1..=WIDEST_CLUSTER).find(is_outside)?;
        let last = at(steps - 1);
        (at(steps) / last < CLUSTER_RIM && last / height > CLUSTER_RIM).then_some(steps)
    };
    let fits = |(down, right): (isize, isize)| {
        end((down, right))
            .zip(end((-down, -right)))
            .is_some_and(|(a, b)| a + b <= WIDEST_CLUSTER + 1)
    };
    height.abs() >= least && fits((1, 0)) && fits((0, 1))
}

/// Whether a pixel lies on a peak of `least` or more that spills to all sides, as a star does that
/// was not dithered.
fn is_starlight(frames: &[Grid<f32>], place: Place, least: f32) -> bool {
    let median = |values: &mut dyn Iterator<Item = f32>| {
        quantile(&mut values.filter(|value| !value.is_nan()).collect::<Vec<_>>(), 0.5)
    };
    let around = |place, step: isize| {
        let steps = [-step, 0, step];
        steps.into_iter().flat_map(move |down| steps.map(|right| moved(place, (down, right))))
    };
    // Six pixels away, both mosaics have the same colour again.
    let light = |place| {
        let above_sky =
            |frame: &Grid<f32>| frame[place] - median(&mut around(place, 6).map(|at| frame[at]));
        median(&mut frames.iter().take(FEWEST_FOR_UNSTEADY).map(above_sky))
    };
    let mut peak = (place, light(place));
    for _ in 0..STAR_RADIUS {
        let from = peak.0;
        peak = around(from, 1)
            .map(|at| (at, light(at)))
            .fold(peak, |a, b| if b.1 > a.1 { b } else { a });
        if peak.0 == from {
            break;
        }
    }
    let spills = |(down, right): (isize, isize)| {
        let [a, b] = [1, -1].map(|way| light(moved(peak.0, (way * down, way * right))));
        SPILL.contains(&(a.min(b) / peak.1))
    };
    peak.1 > least && spills((1, 0)) && spills((0, 1))
}
