//! Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006).

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::grid::Grid;

pub(super) const TREES: usize = 20;
/// A pixel is settled if the first trees give one class this share of their votes.
pub(super) const FIRST_TREES: usize = 10;
const SETTLED: f32 = 0.85;
const LEAST_IN_LEAF: usize = 3;
/// So many pixels go down a tree together.
const RUN: usize = 8192;

/// A pixel's features, and the index of its class.
pub(super) type Example = (Vec<f32>, u8);

/// A pixel goes on to `next`, or to the node after that if its feature is above the threshold. A
/// leaf leads to itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Node {
    pub threshold: f32,
    pub feature: u16,
    pub next: u16,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Tree {
    pub nodes: Vec<Node>,
    /// For each node and each class, its share in a leaf, out of 255.
    pub shares: Vec<u8>,
}

impl Node {
    pub fn leaf(index: usize) -> Self {
        Self { threshold: f32::INFINITY, feature: 0, next: index as u16 }
    }
}

/// The purest of some random cuts. The examples are in the order of their classes.
fn best_cut(
    examples: &[&Example],
    counts: &[usize],
    features: &mut [u16],
    random: &mut ChaCha8Rng,
) -> Option<(u16, f32)> {
    let purity = |counts: &mut dyn Iterator<Item = usize>, total: usize| {
        counts.map(|count| count * count).sum::<usize>() as f64 / total as f64
    };
    let (mut values, mut above) = (Vec::new(), vec![0; counts.len()]);
    let mut cut = |&feature: &u16, random: &mut ChaCha8Rng| {
        values.clear();
        values.extend(examples.iter().map(|example| example.0[usize::from(feature)]));
        let (low, high) = values
            .iter()
            .fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let threshold = low + random.random::<f32>() * (high - low);
        let mut rest = values.iter();
        for (above, &count) in above.iter_mut().zip(counts) {
            *above = rest.by_ref().take(count).filter(|&&value| value > threshold).count();
        }
        let total: usize = above.iter().sum();
        (total.min(examples.len() - total) >= LEAST_IN_LEAF).then(|| {
            let below = &mut counts.iter().zip(&above).map(|(all, above)| all - above);
            (
                purity(below, examples.len() - total) + purity(&mut above.iter().copied(), total),
                feature,
                threshold,
            )
        })
    };
    let tried = features.len().isqrt();
    let cuts =
        features.partial_shuffle(random, tried).0.iter().filter_map(|feature| cut(feature, random));
    cuts.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, feature, threshold)| (feature, threshold))
}

fn grow(examples: &[Example], classes: usize, seed: u64) -> Tree {
    let (mut random, mut features) =
        (ChaCha8Rng::seed_from_u64(seed), Vec::from_iter(0..examples[0].0.len() as u16));
    let mut tree = Tree::default();
    let mut all = Vec::from_iter(examples);
    all.sort_by_key(|example| example.1);
    let (mut waiting, mut count) = (std::collections::VecDeque::from([all]), 1);
    while let Some(members) = waiting.pop_front() {
        let mut counts = vec![0; classes];
        members.iter().for_each(|example| counts[usize::from(example.1)] += 1);
        let is_open = !counts.contains(&members.len()) && count + 2 <= usize::from(u16::MAX);
        let cut =
            is_open.then(|| best_cut(&members, &counts, &mut features, &mut random)).flatten();
        tree.shares.extend(
            counts
                .iter()
                .map(|count| if cut.is_some() { 0 } else { (255 * count / members.len()) as u8 }),
        );
        let Some((feature, threshold)) = cut else {
            tree.nodes.push(Node::leaf(tree.nodes.len()));
            continue;
        };
        tree.nodes.push(Node { threshold, feature, next: count as u16 });
        let (above, below) =
            members.into_iter().partition(|example| example.0[usize::from(feature)] > threshold);
        waiting.extend([below, above]);
        count += 2;
    }
    tree
}

/// There must be examples.
pub(super) fn learn(examples: &[Example], classes: usize, trees: usize) -> Vec<Tree> {
    (0..trees as u64).into_par_iter().map(|seed| grow(examples, classes, seed)).collect()
}

/// Moves the pixels above the threshold to the end, without a branch, and returns how many are not.
fn partition(
    pixels: &mut [u16],
    spare: &mut [u16; RUN],
    values: &[f32; RUN],
    threshold: f32,
) -> usize {
    let mut below = 0;
    for index in 0..pixels.len() {
        let pixel = pixels[index];
        (pixels[below], spare[(index - below) % RUN]) = (pixel, pixel);
        below += usize::from(values[usize::from(pixel) % RUN] <= threshold);
    }
    let above = pixels.len() - below;
    pixels[below..].copy_from_slice(&spare[..above]);
    below
}

/// The probability of each class, from a map of each feature.
pub(super) fn probabilities(
    trees: &[Tree],
    classes: usize,
    features: &[Grid<f32>],
) -> Vec<Grid<f32>> {
    let mut maps = vec![features[0].map(|_| 0.0); classes];
    let (mut table, mut votes) = (vec![[0.0; RUN]; features.len()], vec![[0_u16; RUN]; classes]);
    let (total, settled) =
        (features[0].values().len(), (SETTLED * (255 * FIRST_TREES) as f32) as u16);
    let (mut pixels, mut spare, mut waiting) = (Vec::new(), [0; RUN], Vec::new());
    for start in (0..total).step_by(RUN) {
        let count = RUN.min(total - start);
        table
            .iter_mut()
            .zip(features)
            .for_each(|(run, map)| run[..count].copy_from_slice(&map.values()[start..][..count]));
        votes.as_flattened_mut().fill(0);
        let (mut open, mut units) =
            (Vec::from_iter(0..count as u16), [1.0 / (255 * trees.len()) as f32; RUN]);
        for (number, tree) in trees.iter().enumerate() {
            if number == FIRST_TREES {
                let (done, rest): (Vec<_>, _) = open.iter().partition(|&&pixel| {
                    votes.iter().any(|of_class| of_class[usize::from(pixel)] >= settled)
                });
                done.iter().for_each(|&pixel| {
                    units[usize::from(pixel)] = 1.0 / (255 * FIRST_TREES) as f32
                });
                open = rest;
            }
            pixels.clone_from(&open);
            waiting.push((0, 0..open.len()));
            while let Some((index, span)) = waiting.pop() {
                let (Node { threshold, feature, next }, pixels) =
                    (tree.nodes[index], &mut pixels[span.clone()]);
                let next = usize::from(next);
                if next == index {
                    for (votes, &share) in votes
                        .iter_mut()
                        .zip(&tree.shares[index * classes..])
                        .filter(|share| *share.1 > 0)
                    {
                        pixels
                            .iter()
                            .for_each(|&pixel| votes[usize::from(pixel) % RUN] += u16::from(share));
                    }
                    continue;
                }
                let middle = span.start
                    + partition(pixels, &mut spare, &table[usize::from(feature)], threshold);
                let sides = [(next + 1, middle..span.end), (next, span.start..middle)];
                waiting.extend(sides.into_iter().filter(|side| !side.1.is_empty()));
            }
        }
        for (map, votes) in maps.iter_mut().zip(&votes) {
            map.values_mut()[start..]
                .iter_mut()
                .zip(votes.iter().zip(&units))
                .for_each(|(out, (&sum, unit))| *out = unit * f32::from(sum));
        }
    }
    maps
}
