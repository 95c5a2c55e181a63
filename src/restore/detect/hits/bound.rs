//! The test of a group of pixels against the optics: does the light spill over its rim as it must?

use super::candidate::{Candidate, Floor};
use crate::grid::{Place, distance, moved};
use crate::restore::detect::candidates::AXES;
use crate::restore::detect::cluster::Cluster;
use crate::restore::measure::optics::least_beyond;

/// The rim of one pixel, and that of a group, must fall short of what usual detail gives it by this
/// many deviations. A group needs more, because its shape was chosen to fit the data.
const LONE_SIGMAS: f32 = 1.8;
const GROUP_SIGMAS: f32 = 3.0;
/// It may exceed what the sharpest detail gives it by this many, as a hit's rim does by chance.
const SLACK_SIGMAS: f32 = 2.6;
/// A pixel is judged by the members this near it that are at most this many times as high. A far
/// brighter one would decide alone, and pull a star that it lies on down with it.
pub(super) const VOTE_REACH: usize = 4;
pub(super) const RIVAL: f32 = 2.0;
/// The relative error of the usual spill on one side of a group. It bounds the say of each side.
const MISFIT: f32 = 0.25;
/// The bound holds on every side, so light beyond this many times it makes up for no lack on
/// another.
const MOST_SURPLUS: f32 = 1.4;
/// A neighbour below the ground by this share of the height shows that the ground is misjudged, as
/// beside a shadow.
const MISJUDGED: f32 = 0.2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Real,
    Doubtful,
    Hit,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Detail {
    Sharpest,
    Usual,
}

/// What the rim of a group says about its member `centre`.
pub(super) fn verdict(candidate: &Candidate, group: &Cluster, centre: Place) -> Verdict {
    let against = |detail| shortfall(candidate, group, (centre, VOTE_REACH), detail);
    let is_lone = group.len() == 1;
    let sharpest = against(Detail::Sharpest);
    if sharpest < -SLACK_SIGMAS {
        Verdict::Real
    } else if against(Detail::Usual)
        > candidate.frame.caution() * if is_lone { LONE_SIGMAS } else { GROUP_SIGMAS }
    {
        Verdict::Hit
    } else if is_lone && sharpest > 0.0 {
        Verdict::Doubtful
    } else {
        Verdict::Real
    }
}

/// By how many standard deviations the pixels beside the members within `reach` of `centre` lack
/// the light that such detail gives them: a matched filter over the sides.
pub(super) fn shortfall(
    candidate: &Candidate,
    group: &Cluster,
    (centre, reach): (Place, usize),
    detail: Detail,
) -> f32 {
    let highest = RIVAL * candidate.excess(centre);
    let voters = group.members().iter().filter(|&&member| {
        distance(member, centre) <= reach && candidate.excess(member) <= highest
    });
    // Sides at a border, whose opposite pixel is unknown, count only if there are no others.
    let mut sums = [(0.0, 0.0); 2];
    for &member in voters {
        for way in AXES {
            if !group.contains(moved(member, way))
                && let Some(side) = Side::new(candidate, member, way, group.len() > 1, detail)
            {
                let (lack, weight) = &mut sums[usize::from(side.is_at_border)];
                *lack += side.expected * (side.expected - side.found) / side.variance;
                *weight += side.expected * side.expected / side.variance;
            }
        }
    }
    sums.iter()
        .find(|sums| sums.1 > 0.0)
        .map_or(f32::MIN, |(lack, weight)| (lack / weight.sqrt()) as f32)
}

/// The pixel just outside a member of a group.
struct Side {
    expected: f64,
    found: f64,
    variance: f64,
    is_at_border: bool,
}

impl Side {
    /// `None` if it says nothing.
    #[inline]
    fn new(
        candidate: &Candidate,
        member: Place,
        way: (isize, isize),
        is_grouped: bool,
        detail: Detail,
    ) -> Option<Self> {
        let (frame, outside) = (candidate.frame, moved(member, way));
        let at = |steps| candidate.along(member, way, steps);
        let before = at(-1);
        let own = at(0);
        let beyond = at(1);
        let further = at(2);
        let furthest = at(3);
        if beyond.is_nan() {
            return None;
        }
        let Floor { noise, ground, variance: dark, deviation } = candidate.floor_at(outside);
        if beyond.min(before) < -(4.0 * deviation).max(MISJUDGED * own) {
            return None;
        }
        // Where the light goes on falling, the true background is lower still.
        let lift = (-further.max(furthest) - deviation).max(0.0);
        // A group's members were chosen for being high, which flatters them by about their noise.
        let own = own + lift - if is_grouped { deviation } else { 0.0 };
        let spill = if detail == Detail::Usual {
            frame.optics.usual_spill
        } else {
            frame.optics.least_spill
        };
        let expected = least_beyond(spill, own, before + lift - deviation);
        let photons =
            if candidate.sign > 0.0 { noise.photons((ground, dark), expected) } else { 0.0 };
        let (found, misfit) = match detail {
            Detail::Sharpest => {
                ((beyond + lift).min(MOST_SURPLUS * expected + 2.0 * deviation), 0.0)
            }
            Detail::Usual => (beyond + lift, if is_grouped { MISFIT * expected } else { 0.0 }),
        };
        let variance =
            deviation * deviation + misfit * misfit + photons.max(candidate.law.quantum * expected);
        let is_at_border = before.is_nan();
        Some(Self {
            expected: expected.into(),
            found: found.into(),
            variance: variance.into(),
            is_at_border,
        })
    }
}
