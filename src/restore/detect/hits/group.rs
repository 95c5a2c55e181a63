//! What a candidate belongs to: a hit of some width, a line, or something with a halo.

use super::bound::{Detail, RIVAL, VOTE_REACH, Verdict, shortfall, verdict};
use super::candidate::Candidate;
use crate::grid::{Place, distance, moved};
use crate::restore::detect::candidates::{ALL_WAYS, AXES};
use crate::restore::detect::cluster::Cluster;
use crate::robust::quantile;

/// A candidate's group is what is joined to it above this share of its height, up to this far away.
pub(super) const GROUP_SHARE: f32 = 0.4;
const GROUP_REACH: usize = 12;
/// A candidate that touches something real is judged alone, if no neighbour reaches this share of
/// its height.
const TOWER_SHARE: f32 = 0.75;
/// A member stays if the pixels beside itself have this many deviations too much light.
const OUTVOTING_SIGMAS: f32 = 1.5;
/// The rim next to a member must itself lack this many.
const NEAR_SIGMAS: f32 = 1.5;
/// A rim that lacks this many deviations of light needs no confirming by the group's top or its
/// surroundings.
const SURE_SIGMAS: f32 = 6.0;
/// A run this long along a row or a column is a trace, a bleeding star or a bad line, and no hit.
const LINE_LENGTH: usize = 17;
/// Surroundings are calm if two in five of their pixels bend by less than a twentieth of the
/// height, held within these numbers of deviations. Noise gives 0.4.
const CALM_SIGMAS: (f32, f32) = (1.5, 4.5);
/// Beyond its fringe, a hit has less than this share of the fringe's light.
const FRINGE_FALL: f32 = 0.4;
/// Two pixels from a hit in a mosaic, the picture is within this share of its height of the ground.
const RING_SHARE: f32 = GROUP_SHARE;
/// A group among this many other pixels of a quarter of its height is a part of some texture.
const CLUTTER: usize = 3;

#[derive(Default)]
pub(super) struct Scratch {
    pub sizes: Vec<f32>,
    /// After a verdict, the pixels that it rests on.
    pub group: Cluster,
    top: Cluster,
}

pub(super) fn judge(candidate: &Candidate, scratch: &mut Scratch) -> Verdict {
    let level = (GROUP_SHARE * candidate.height).max(candidate.lit.min(candidate.height));
    // The search for a line is slow, and few stars get as far.
    match judge_shape(candidate, level, scratch) {
        Verdict::Real => Verdict::Real,
        _ if is_coloured_detail(candidate, &scratch.group) => Verdict::Real,
        _ if is_on_a_line(candidate, level, &mut scratch.sizes) => Verdict::Real,
        verdict => verdict,
    }
}

fn judge_shape(candidate: &Candidate, level: f32, scratch: &mut Scratch) -> Verdict {
    let Scratch { sizes, group, top } = scratch;
    let &Candidate { seed, height, .. } = candidate;
    let is_narrow = collect(candidate, seed, level, group);
    if group.len() == 1 {
        return verdict(candidate, group, seed);
    }
    if candidate.frame.max_width == 1 {
        return Verdict::Real;
    }
    if is_narrow && is_hit(candidate, group, top) && is_calm(candidate, seed, level, sizes) {
        return Verdict::Hit;
    }
    if ALL_WAYS.iter().any(|&way| candidate.along(seed, way, 1) > TOWER_SHARE * height) {
        return Verdict::Real;
    }
    group.start(seed);
    if (candidate.frame.noise_at)(seed).is_sparse && is_cluttered(candidate, group) {
        return Verdict::Real;
    }
    verdict(candidate, group, seed)
}

/// Collects what is joined to `start` above `level`, and returns whether that is narrow enough for
/// a hit.
fn collect(candidate: &Candidate, start: Place, level: f32, group: &mut Cluster) -> bool {
    let width = candidate.frame.max_width;
    let belongs =
        |place| distance(place, candidate.seed) <= GROUP_REACH && candidate.excess(place) >= level;
    group.flood(start, &ALL_WAYS, 2 * (2 * GROUP_REACH + 1) * width.max(2), belongs)
        && !group.holds_square(width + 1)
}

fn is_hit(candidate: &Candidate, group: &Cluster, top: &mut Cluster) -> bool {
    let lack_within = |reach| shortfall(candidate, group, (candidate.seed, reach), Detail::Usual);
    // The cheap test first.
    if lack_within(0) < -OUTVOTING_SIGMAS
        || verdict(candidate, group, candidate.seed) != Verdict::Hit
    {
        return false;
    }
    // Sparse counts come in bursts, so among them no rim is proof.
    if lack_within(VOTE_REACH) >= SURE_SIGMAS
        && !(candidate.frame.noise_at)(candidate.seed).is_sparse
    {
        return true;
    }
    // A hit nearby must not take a faint star with it.
    if lack_within(1) < NEAR_SIGMAS {
        return false;
    }
    // The foot of a star may look sharp where it meets the noise, but its top does not.
    let peak = group
        .members()
        .iter()
        .copied()
        .max_by(|&a, &b| candidate.excess(a).total_cmp(&candidate.excess(b)));
    let has_sharp_top = peak
        .filter(|&peak| candidate.excess(peak) >= RIVAL * candidate.height)
        .is_none_or(|peak| {
            collect(candidate, peak, GROUP_SHARE * candidate.excess(peak), top)
                && verdict(candidate, top, peak) == Verdict::Hit
        });
    has_sharp_top && !is_cluttered(candidate, group)
}

/// In a mosaic, light of one colour passes over the pixels in between, and a hit does not.
fn is_coloured_detail(candidate: &Candidate, group: &Cluster) -> bool {
    let ring = ALL_WAYS.iter().map(|&(down, right)| moved(candidate.seed, (2 * down, 2 * right)));
    let is_lit = |place: &Place| {
        candidate.excess(*place).abs() > candidate.lit_at(*place).max(RING_SHARE * candidate.height)
    };
    let skips = |&(member, (down, right)): &(Place, (isize, isize))| {
        !group.contains(moved(member, (down, right)))
            && group.contains(moved(member, (2 * down, 2 * right)))
    };
    let sides = group.members().iter().flat_map(|&member| [(member, (1, 0)), (member, (0, 1))]);
    candidate.frame.period > 1
        && (ring.filter(|place| is_lit(place) && !group.contains(*place)).count() > 1
            || sides.filter(skips).count() > 1)
}

fn is_cluttered(candidate: &Candidate, group: &Cluster) -> bool {
    let level = candidate.lit.max(0.25 * candidate.height);
    let lit =
        candidate.frame.inside.around(candidate.seed, 4).places().filter(|&place| {
            candidate.excess(place) >= level && over_lines(candidate, place) >= level
        });
    lit.filter(|&place| group.members().iter().all(|&member| distance(member, place) > 1)).count()
        >= CLUTTER
}

/// Whether the candidate is part of a long run along a row or a column, or of one that leads into a
/// star.
fn is_on_a_line(candidate: &Candidate, level: f32, sizes: &mut Vec<f32>) -> bool {
    let run = |(down, right): (isize, isize)| {
        let places = (1..LINE_LENGTH as isize)
            .map(move |steps| moved(candidate.seed, (steps * down, steps * right)));
        places.take_while(move |&place| candidate.excess(place) >= level)
    };
    AXES.chunks(2).any(|ways| {
        let mut places = run(ways[0]).chain(run(ways[1]));
        let length = 1 + places.clone().count();
        length >= LINE_LENGTH
            || length > 4 && places.any(|place| !is_calm(candidate, place, level, sizes))
    })
}

/// Whether the surroundings are straight along rows or columns, as around a track, and not curved
/// both ways, as the halo of a saturated star is.
fn is_calm(candidate: &Candidate, centre: Place, level: f32, sizes: &mut Vec<f32>) -> bool {
    let reach = 2 * candidate.frame.period.max(2) as isize;
    let unlit = |excess: f32| if excess < level { excess } else { f32::NAN };
    let bend = |place: Place| {
        let [down, across] = [(1, 0), (0, 1)].map(|way| {
            let [first, middle, last] =
                [-reach, 0, reach].map(|steps| unlit(candidate.along(place, way, steps)));
            (middle - 0.5 * (first + last)).abs()
        });
        down.min(across)
    };
    sizes.clear();
    sizes.extend(
        (0..49)
            .map(|index| bend(moved(centre, (index / 7 - 3, index % 7 - 3))))
            .filter(|size| !size.is_nan()),
    );
    let deviation = candidate.law.variance.sqrt();
    let allowed =
        (0.05 * candidate.height).max(CALM_SIGMAS.0 * deviation).min(CALM_SIGMAS.1 * deviation);
    sizes.is_empty() || quantile(sizes, 0.4) <= allowed
}

/// Adds a candidate that is a hit, the inner pixels near it, which are no candidates themselves,
/// and its fringe.
pub(super) fn mark(candidate: &Candidate, group: &Cluster, hits: &mut Vec<Place>) {
    let (seed, width) = (candidate.seed, candidate.frame.max_width);
    let is_inner = |place: Place| AXES.iter().all(|&way| group.contains(moved(place, way)));
    hits.extend(
        group.members().iter().filter(|&&place| {
            place == seed || distance(place, seed) <= width / 2 && is_inner(place)
        }),
    );
    for (down, right) in ALL_WAYS.into_iter().filter(|_| width > 2) {
        let places = [1, 2, 3, 4].map(|steps| moved(seed, (steps * down, steps * right)));
        hits.extend(&places[..fringe_width(candidate, places)]);
    }
}

/// Over how many of these pixels beside a hit it falls to the ground. If the light goes on, it is
/// real.
fn fringe_width(candidate: &Candidate, places: [Place; 4]) -> usize {
    if !(candidate.lit_at(places[0])..candidate.height).contains(&candidate.excess(places[0])) {
        return 0;
    }
    let light = places.map(|place| over_lines(candidate, place));
    let ends_after = |&width: &usize| {
        let has_ended = light[width..][..2].iter().all(|&beyond| beyond < FRINGE_FALL * light[0]);
        light[..width].is_sorted_by(|a, b| a > b)
            && light[width - 1] >= candidate.lit_at(places[width - 1])
            && has_ended
    };
    [2, 1].into_iter().find(ends_after).unwrap_or(0)
}

/// A pixel's excess over a sky line or a trace that runs through it, if one does.
fn over_lines(candidate: &Candidate, place: Place) -> f32 {
    let [down, across] = [(1, 0), (0, 1)].map(|way| {
        quantile(
            &mut [-12, -9, -6, 6, 9, 12].map(|steps| candidate.along(place, way, steps).max(0.0)),
            0.4,
        )
    });
    candidate.excess(place) - down.max(across)
}
