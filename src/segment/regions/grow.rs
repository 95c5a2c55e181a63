//! Joining basins into regions, always across the weakest boundary.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::basins::basins;
use super::hierarchy::{Hierarchy, Join};
use super::patchwork::Patchwork;
use crate::grid::{Grid, Plane};
use crate::segment::scene::Scene;

/// Differences of brightness and of colour below these say little. Shading changes the first, and
/// hardly the second.
const BRIGHTNESS_FLOOR: f64 = 25.0;
const COLOUR_FLOOR: f64 = 3.0;
/// The weights of the squared differences in the log size of the residuals and in the direction of
/// the dependence.
const TEXTURE_WEIGHTS: [f64; 2] = [2.0, 3.0];
/// A boundary's salience is multiplied by these powers of the regions' difference, their size and
/// its shortness.
const DIFFERENCE_POWER: f64 = 0.3;
const SIZE_POWER: f64 = 0.4;
const SHORTNESS_POWER: f64 = 0.1;
/// The share of the image beyond which a region's size stops mattering.
const LARGE_SHARE: f64 = 0.05;
/// The weight of a boundary that people would draw in a photograph.
const CLEAR_WEIGHT: f64 = 2.45;
/// What a step of boundary counts for where a pixel is missing: it only keeps the regions in touch.
const UNSEEN: f64 = 1e-3;

/// Sums over a region's pixels.
#[derive(Clone)]
struct Sums {
    area: f64,
    texture: [f64; 2],
    /// The values and their squares.
    channels: Vec<[f64; 2]>,
}

impl Sums {
    fn of_basins(labels: &Grid<u32>, count: usize, scene: &Scene, errors: &Plane) -> Vec<Self> {
        let empty =
            Self { area: 0.0, texture: [0.0; 2], channels: vec![[0.0; 2]; scene.channels.len()] };
        let mut all = vec![empty; count];
        for place @ (row, col) in scene.present.places_where(|&is_present| is_present) {
            let at = |down, right| {
                scene.channels[0].reflected(row as isize + down, col as isize + right)
            };
            let direction = libm::logf(
                ((at(0, 1) - at(0, -1)).abs() + 2.0) / ((at(1, 0) - at(-1, 0)).abs() + 2.0),
            );
            let sums = &mut all[labels[place] as usize];
            sums.area += 1.0;
            add(
                &mut sums.texture,
                [libm::logf(errors[place] as f32 + 1.0), direction].map(f64::from),
            );
            for (sums, channel) in sums.channels.iter_mut().zip(&scene.channels) {
                add(sums, [channel[place], channel[place].powi(2)].map(f64::from));
            }
        }
        all
    }

    fn absorb(&mut self, other: &Self) {
        self.area += other.area;
        add(&mut self.texture, other.texture);
        self.channels.iter_mut().zip(&other.channels).for_each(|(sums, &more)| add(sums, more));
    }

    /// The squared distance of the means, in units of their spread.
    fn difference(&self, other: &Self) -> f64 {
        let texture = TEXTURE_WEIGHTS.iter().zip(self.texture.iter().zip(other.texture));
        let texture =
            texture.map(|(weight, (a, b))| weight * (a / self.area - b / other.area).powi(2));
        let levels =
            self.channels.iter().zip(&other.channels).enumerate().map(|(channel, (a, b))| {
                let a = a.map(|sum| sum / self.area);
                let b = b.map(|sum| sum / other.area);
                let floor = if channel == 0 { BRIGHTNESS_FLOOR } else { COLOUR_FLOOR };
                (a[0] - b[0]).powi(2)
                    / ((a[1] - a[0] * a[0] + b[1] - b[0] * b[0]) / 2.0 + floor * floor)
            });
        texture.chain(levels).sum()
    }
}

fn add(sums: &mut [f64; 2], more: [f64; 2]) {
    *sums = [sums[0] + more[0], sums[1] + more[1]];
}

/// For each region, the length of its boundary with each neighbour, and the sum of the salience
/// along it.
type Boundaries = Vec<BTreeMap<usize, [f64; 2]>>;

fn boundaries(
    labels: &Grid<u32>,
    owners: &[u8],
    present: &Grid<bool>,
    salience: &Grid<f32>,
) -> Boundaries {
    let mut all = vec![BTreeMap::new(); owners.len()];
    for place in labels.places() {
        for near in labels.beside(place) {
            let basin = labels[place] as usize;
            let other = labels[near] as usize;
            if basin != other && owners[basin] == owners[other] {
                let length = if present[place] && present[near] { 1.0 } else { UNSEEN };
                let strength = f64::from(salience[place] + salience[near]) / 2.0;
                add(all[basin].entry(other).or_default(), [length, length * strength]);
            }
        }
    }
    all
}

/// Joins neighbours until none are left.
fn join_neighbours(mut sums: Vec<Sums>, mut boundaries: Boundaries) -> Vec<Join> {
    let large = LARGE_SHARE * sums.iter().map(|sums| sums.area).sum::<f64>();
    let level = |a: &Sums, b: &Sums, [length, strength]: [f64; 2]| {
        let area = a.area * b.area / (a.area + b.area);
        let log = |value: f64| f64::from(libm::logf(value as f32));
        let factors = DIFFERENCE_POWER * log(1.0 + a.difference(b))
            + SIZE_POWER * log(area / (area + large))
            + SHORTNESS_POWER * log(area.sqrt() / length);
        (strength / length / CLEAR_WEIGHT) as f32 * libm::expf(factors as f32)
    };
    // Levels are not negative, so their bits sort as they do. An entry is stale once either region
    // has changed.
    let mut queue = BinaryHeap::new();
    let mut changed_at = vec![0; sums.len()];
    for (a, neighbours) in boundaries.iter().enumerate() {
        queue.extend(
            neighbours
                .range(..a)
                .map(|(&b, &line)| Reverse((level(&sums[a], &sums[b], line).to_bits(), a, b, 0))),
        );
    }
    let mut joins = Vec::new();
    while let Some(Reverse((bits, a, b, time))) = queue.pop() {
        if time < changed_at[a].max(changed_at[b]) {
            continue;
        }
        let (kept, gone) = if boundaries[a].len() >= boundaries[b].len() { (a, b) } else { (b, a) };
        joins.push(Join { kept, gone, level: f32::from_bits(bits) });
        let time = joins.len();
        (changed_at[kept], changed_at[gone]) = (time, time);
        let absorbed = sums[gone].clone();
        sums[kept].absorb(&absorbed);
        for (near, line) in std::mem::take(&mut boundaries[gone]) {
            boundaries[near].remove(&gone);
            if near != kept {
                add(boundaries[near].entry(kept).or_default(), line);
                add(boundaries[kept].entry(near).or_default(), line);
            }
        }
        let entry = |(&near, &line): (&usize, _)| {
            Reverse((level(&sums[kept], &sums[near], line).to_bits(), kept, near, time))
        };
        queue.extend(boundaries[kept].iter().map(entry));
    }
    joins
}

/// Continues the joins inside each texture with those of its separate parts, and then of the
/// textures.
fn join_textures(joins: &mut Vec<Join>, owners: &[u8], patchwork: &Patchwork) {
    let lowest = patchwork.joins.iter().map(|join| join.level).fold(1.0, f32::min);
    let highest = joins.iter().map(|join| join.level).fold(f32::MIN_POSITIVE, f32::max);
    let mut is_left = vec![true; owners.len()];
    for join in joins.iter_mut() {
        (join.level, is_left[join.gone]) = (join.level / highest * lowest / 2.0, false);
    }
    let mut names = [None; 256];
    let mut unite =
        |names: &mut [Option<usize>], texture: usize, gone: usize, level: f32| match names[texture]
        {
            Some(kept) => joins.push(Join { kept, gone, level }),
            None => names[texture] = Some(gone),
        };
    (0..owners.len())
        .filter(|&piece| is_left[piece])
        .for_each(|piece| unite(&mut names, owners[piece].into(), piece, lowest / 2.0));
    for join in &patchwork.joins {
        if let Some(gone) = names[join.gone] {
            unite(&mut names, join.kept, gone, join.level);
        }
    }
}

pub(super) fn grow(
    scene: &Scene,
    errors: &Plane,
    salience: &Grid<f32>,
    patchwork: Option<&Patchwork>,
) -> Hierarchy {
    let (pieces, owners) = match patchwork {
        Some(patchwork) => basins(scene, &patchwork.textures),
        None => basins(scene, &scene.present.map(|_| 0)),
    };
    let (sums, boundaries) = rayon::join(
        || Sums::of_basins(&pieces, owners.len(), scene, errors),
        || boundaries(&pieces, &owners, &scene.present, salience),
    );
    let mut joins = join_neighbours(sums, boundaries);
    if let Some(patchwork) = patchwork {
        join_textures(&mut joins, &owners, patchwork);
    }
    (1..joins.len())
        .for_each(|index| joins[index].level = joins[index].level.max(joins[index - 1].level));
    Hierarchy { pieces, joins }
}
