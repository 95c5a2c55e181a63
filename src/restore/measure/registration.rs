//! The shift and the rotation between two exposures: from their stars, by a search over pairs and a
//! least-squares (Procrustes) fit; or without stars, by cross-correlation on a pyramid.

use super::stars::Star;
use crate::grid::{Grid, places};

/// Two stars are the same within this many pixels.
const TOLERANCE: f32 = 1.5;
/// Pairs are formed of so many of the brightest stars, and are checked against so many.
const PAIRED: usize = 12;
const CHECKED: usize = 40;
/// This share of the stars must match, and at least so many. Fewer do by chance.
const LEAST_SHARE: f32 = 0.3;
const FEWEST: usize = 4;
/// The coarsest level of the pyramid is searched this far each way.
const SEARCH: isize = 6;
/// A correlation below this shows no common scene.
const LEAST_CORRELATION: f32 = 0.3;

/// How an exposure lies against another: what the other shows at the image's centre, it shows this
/// many rows lower and columns to the right, and turned about that point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Offset {
    /// In pixels.
    pub row: f64,
    /// In pixels.
    pub col: f64,
    /// Clockwise, if the first row is shown at the top.
    pub degrees: f64,
}

/// A point, as its row and its column from the image's centre.
pub(crate) type Point = [f32; 2];

impl Offset {
    /// What takes a point of the other exposure to this one.
    pub(crate) fn mapping(&self) -> impl Fn(Point) -> Point + use<> {
        let (sin, cos) = libm::sincosf(self.degrees.to_radians() as f32);
        let (down, right) = (self.row as f32, self.col as f32);
        move |[row, col]| [cos * row + sin * col + down, cos * col - sin * row + right]
    }

    /// How far the rotation alone moves a corner of an image of this size.
    pub(crate) fn turn_at_corner(&self, rows: usize, cols: usize) -> f64 {
        self.degrees.abs().to_radians() * (rows as f64).hypot(cols as f64) / 2.0
    }

    /// The one that takes the first point of each pair nearest to the second.
    fn fitted(pairs: &[[Point; 2]]) -> Self {
        let mean = |side: usize| {
            [0, 1].map(|axis| {
                pairs.iter().map(|pair| pair[side][axis]).sum::<f32>() / pairs.len() as f32
            })
        };
        let (from, to) = (mean(0), mean(1));
        let (mut along, mut across) = (0.0, 0.0);
        for [a, b] in pairs {
            let (a, b) = ([a[0] - from[0], a[1] - from[1]], [b[0] - to[0], b[1] - to[1]]);
            along += a[0] * b[0] + a[1] * b[1];
            across += a[1] * b[0] - a[0] * b[1];
        }
        let turn = Self {
            degrees: f64::from(libm::atan2f(across, along)).to_degrees(),
            ..Self::default()
        };
        let turned = turn.mapping()(from);
        Self { row: (to[0] - turned[0]).into(), col: (to[1] - turned[1]).into(), ..turn }
    }
}

fn distance(a: Point, b: Point) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Each of these stars with the one of the others that the offset takes it to.
fn paired<'a>(these: &'a [Star], others: &'a [Star], offset: Offset) -> Vec<[&'a Star; 2]> {
    let mapping = offset.mapping();
    let partner = |star: &'a Star| {
        let expected = mapping(star.centre);
        Some([star, others.iter().find(|other| distance(other.centre, expected) < TOLERANCE)?])
    };
    these.iter().filter_map(partner).collect()
}

/// The offset of the `others`, and the stars that both show. Centres count from the image's centre.
pub(crate) fn by_stars<'a>(
    these: &'a [Star],
    others: &'a [Star],
) -> Option<(Offset, Vec<[&'a Star; 2]>)> {
    let first = |stars: &'a [Star], count: usize| &stars[..stars.len().min(count)];
    let checked = these.len().min(others.len()).min(CHECKED);
    let matches = |offset| paired(first(these, CHECKED), first(others, CHECKED), offset).len();
    let mut best = (matches(Offset::default()), Offset::default());
    let pairs = |count: usize| places(count.min(PAIRED), count.min(PAIRED)).filter(|(a, b)| a != b);
    for (a, b) in pairs(these.len()).filter(|(a, b)| a < b) {
        if 3 * best.0 > 2 * checked {
            break;
        }
        let (a, b) = (these[a].centre, these[b].centre);
        for (c, d) in pairs(others.len()).map(|(c, d)| (others[c].centre, others[d].centre)) {
            if (distance(a, b) - distance(c, d)).abs() < TOLERANCE {
                let offset = Offset::fitted(&[[a, c], [b, d]]);
                let count = matches(offset);
                if count > best.0 {
                    best = (count, offset);
                }
            }
        }
    }
    // Three stars in place, or only shifted, are no coincidence.
    let fewest = if best.1.degrees.abs() < 1.0 { FEWEST - 1 } else { FEWEST };
    if best.0 < fewest || (best.0 as f32) < LEAST_SHARE * checked as f32 {
        return None;
    }
    let (mut offset, mut shared) = (best.1, Vec::new());
    for share in [1.0, 0.75] {
        shared = paired(these, others, offset);
        // The last fit leaves out the stars that a hit or a neighbour has pulled aside.
        let mut centres: Vec<_> = shared.iter().map(|pair| pair.map(|star| star.centre)).collect();
        let mapping = offset.mapping();
        let miss = |[from, to]: &[Point; 2]| distance(mapping(*from), *to);
        centres.sort_by(|a, b| miss(a).total_cmp(&miss(b)));
        centres.truncate(((share * centres.len() as f32).ceil() as usize).max(FEWEST));
        if centres.len() < 2 {
            return None;
        }
        offset = Offset::fitted(&centres);
    }
    Some((offset, shared))
}

/// The correlation of one plane with another that is shifted by this many pixels. Both are centred
/// on zero, and none of their values is missing.
pub(crate) fn correlation(
    this: &Grid<f32>,
    other: &Grid<f32>,
    (down, right): (isize, isize),
) -> f32 {
    const LANES: usize = 16;
    let overlap = |length: usize, step: isize| {
        (-step).max(0) as usize..length.saturating_sub(step.max(0) as usize)
    };
    let cols = overlap(this.cols(), right);
    if cols.is_empty() {
        return 0.0;
    }
    let mut sums = [[0.0; LANES]; 3];
    for row in overlap(this.rows(), down) {
        let first = this.row(row)[cols.clone()].as_chunks::<LANES>().0;
        let second = other.row(row.wrapping_add_signed(down))
            [cols.start.wrapping_add_signed(right)..]
            .as_chunks::<LANES>()
            .0;
        for (a, b) in first.iter().zip(second) {
            for lane in 0..LANES {
                sums[0][lane] += a[lane] * b[lane];
                sums[1][lane] += a[lane] * a[lane];
                sums[2][lane] += b[lane] * b[lane];
            }
        }
    }
    let [both, first, second] = sums.map(|lanes| lanes.iter().sum::<f32>());
    both / (first.sqrt() * second.sqrt()).max(f32::MIN_POSITIVE)
}

/// The shift of the other pyramid, in pixels of its finest level, which comes first.
pub(crate) fn by_correlation(this: &[Grid<f32>], other: &[Grid<f32>]) -> Option<[f32; 2]> {
    let (mut best, mut reach) = ((0.0, (0, 0)), SEARCH);
    for (this, other) in this.iter().zip(other).rev() {
        let centre = (2 * best.1.0, 2 * best.1.1);
        let steps =
            (-reach..=reach).flat_map(|down| (-reach..=reach).map(move |right| (down, right)));
        best = (correlation(this, other, centre), centre);
        for shift in steps.map(|(down, right)| (centre.0 + down, centre.1 + right)) {
            // Along stripes or a spectrum's lines, all shifts are alike, and the smallest is meant.
            let found = correlation(this, other, shift);
            if 1.0 - found < 0.9 * (1.0 - best.0) {
                best = (found, shift);
            }
        }
        reach = 1;
    }
    let (peak, (down, right)) = best;
    // A long shift that gains little has only slid along slanted lines.
    if down.abs().max(right.abs()) > 3 && correlation(&this[0], &other[0], (0, 0)) > 0.8 * peak {
        return None;
    }
    // The vertex of a parabola through the peak and its neighbours.
    let refined = |step: (isize, isize)| {
        let [before, after] = [-1, 1].map(|way| {
            correlation(&this[0], &other[0], (down + way * step.0, right + way * step.1))
        });
        let curvature = 2.0 * peak - before - after;
        if curvature > 0.1 * (1.0 - peak) {
            (0.5 * (after - before) / curvature).clamp(-0.5, 0.5)
        } else {
            0.0
        }
    };
    (peak > LEAST_CORRELATION)
        .then(|| [down as f32 + refined((1, 0)), right as f32 + refined((0, 1))])
}
