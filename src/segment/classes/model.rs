//! What was learnt of an image's classes, and the file that holds it. `docs/classes.md` has the format.

use super::features;
use super::forest::{Example, Node, Tree};
use super::levels::{Levels, QUANTILES};
use super::smooth::{LONGEST, Smoothing};
use crate::error::{Error, Result, require};
use half::f16;

const SIGNATURE: &[u8] = b"ar2d classes\n";
const VERSION: u16 = 2;
/// Their votes must fit in 16 bits.
const MOST_TREES: usize = 255;

/// What [`classes()`](super::classes()) has learnt from some images, for labelling others like them.
#[derive(Clone, Debug, PartialEq)]
pub struct ClassModel {
    /// The label of each class, from the lowest up.
    pub(super) labels: Vec<u8>,
    /// What spans 255 levels in each channel.
    pub(super) ranges: Vec<f64>,
    pub(super) smoothing: Smoothing,
    pub(super) trees: Vec<Tree>,
    /// A model of version 1 has none.
    pub(super) memory: Option<Memory>,
}

/// What a model keeps of the images that taught it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Memory {
    /// Of each channel.
    pub levels: Vec<Levels>,
    /// Pixels that were painted, and others that trees have labelled. Their features fit 16 bits.
    pub painted: Vec<Example>,
    pub self_taught: Vec<Example>,
}

fn damaged() -> Error {
    Error::UnsuitableData(
        "the model is damaged or cut short; copy it again, or learn it anew".into(),
    )
}

struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn next<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    fn count(&mut self, allowed: std::ops::RangeInclusive<usize>) -> Option<usize> {
        Some(u16::from_le_bytes(self.next()?).into()).filter(|count| allowed.contains(count))
    }

    fn tree(&mut self, classes: usize, features: usize) -> Option<Tree> {
        let (count, mut tree) = (self.count(1..=u16::MAX.into())?, Tree::default());
        for index in 0..count {
            let next = self.count(index..=count - 1)?;
            if next == index {
                tree.nodes.push(Node::leaf(index));
                tree.shares.extend(self.bytes(classes)?);
            } else {
                let (feature, threshold) =
                    (self.count(0..=features - 1)?, f32::from_le_bytes(self.next()?));
                (next + 1 < count && threshold.is_finite()).then_some(())?;
                tree.nodes.push(Node { threshold, feature: feature as u16, next: next as u16 });
                tree.shares.resize(tree.shares.len() + classes, 0);
            }
        }
        Some(tree)
    }

    fn levels(&mut self, classes: usize) -> Option<Levels> {
        let centre = Some(f64::from_le_bytes(self.next()?)).filter(|centre| centre.is_finite())?;
        let mut quantiles = Vec::new();
        for _ in 0..classes {
            let levels =
                (0..self.count(0..=QUANTILES)?).map(|_| self.next().map(f32::from_le_bytes));
            let levels: Vec<_> = levels.collect::<Option<_>>()?;
            (levels.is_sorted() && levels.iter().all(|level| level.abs() < 1e4)).then_some(())?;
            quantiles.push(levels);
        }
        Some(Levels { centre, quantiles })
    }

    fn examples(&mut self, classes: usize, features: usize) -> Option<Vec<Example>> {
        let mut examples = Vec::new();
        for _ in 0..self.count(0..=u16::MAX.into())? {
            let [class] = self.next()?;
            let values = self.bytes(2 * features)?.as_chunks().0.iter();
            let values: Vec<_> = values.map(|&bytes| f16::from_le_bytes(bytes).to_f32()).collect();
            (usize::from(class) < classes && values.iter().all(|value| value.is_finite()))
                .then_some(())?;
            examples.push((values, class));
        }
        Some(examples)
    }

    fn memory(&mut self, classes: usize, channels: usize) -> Option<Memory> {
        Some(Memory {
            levels: (0..channels).map(|_| self.levels(classes)).collect::<Option<_>>()?,
            painted: self.examples(classes, features::count(channels))?,
            self_taught: self.examples(classes, features::count(channels))?,
        })
    }

    fn model(&mut self, version: usize) -> Option<ClassModel> {
        let classes = self.count(2..=ClassModel::MOST_CLASSES)?;
        let labels = self.bytes(classes)?.to_vec();
        let channels = self.count(1..=ClassModel::MOST_CHANNELS)?;
        let ranges: Vec<_> =
            (0..channels).map(|_| self.next().map(f64::from_le_bytes)).collect::<Option<_>>()?;
        let (reach, edge) = (f32::from_le_bytes(self.next()?), f32::from_le_bytes(self.next()?));
        let trees =
            (0..self.count(1..=MOST_TREES)?).map(|_| self.tree(classes, features::count(channels)));
        let model = ClassModel {
            trees: trees.collect::<Option<_>>()?,
            memory: if version > 1 { Some(self.memory(classes, channels)?) } else { None },
            labels,
            ranges,
            smoothing: Smoothing { reach, edge, keeps_lines: version > 1 },
        };
        let is_positive = |number: &f64| number.is_normal() && *number > 0.0;
        let is_valid = model.labels.is_sorted_by(|a, b| a < b)
            && model.ranges.iter().chain(&[reach.into(), edge.into()]).all(is_positive)
            && reach <= LONGEST;
        (is_valid && self.0.is_empty()).then_some(model)
    }
}

impl ClassModel {
    pub(crate) const MOST_CLASSES: usize = 32;
    pub(super) const MOST_CHANNELS: usize = 64;
    /// No model that [`to_bytes`](Self::to_bytes) gives is as long.
    #[cfg(feature = "cli")]
    pub(crate) const MOST_BYTES: u64 = 1 << 26;

    #[cfg(feature = "cli")]
    pub(crate) fn channels(&self) -> usize {
        self.ranges.len()
    }

    /// The label of each class, from the lowest up.
    #[cfg(feature = "cli")]
    pub(crate) fn labels(&self) -> &[u8] {
        &self.labels
    }

    /// The model as a file, which every later release reads.
    ///
    /// ```
    /// # let image = ar2d::Plane::from_fn(48, 48, |row, col| ((row * col) % 5 + col / 24 * 90) as f64);
    /// let model = ar2d::classes(&[image], &Default::default())?.model;
    /// assert_eq!(ar2d::ClassModel::from_bytes(&model.to_bytes())?, model);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn to_bytes(&self) -> Vec<u8> {
        let count = |count: usize| (count as u16).to_le_bytes();
        let mut bytes = [
            SIGNATURE,
            &count(if self.memory.is_some() { VERSION.into() } else { 1 }),
            &count(self.labels.len()),
            &self.labels,
            &count(self.ranges.len()),
        ]
        .concat();
        bytes.extend(self.ranges.iter().flat_map(|range| range.to_le_bytes()));
        bytes.extend(
            [self.smoothing.reach, self.smoothing.edge].into_iter().flat_map(f32::to_le_bytes),
        );
        bytes.extend(count(self.trees.len()));
        for tree in &self.trees {
            bytes.extend(count(tree.nodes.len()));
            for (index, (node, shares)) in
                tree.nodes.iter().zip(tree.shares.chunks(self.labels.len())).enumerate()
            {
                bytes.extend(node.next.to_le_bytes());
                if usize::from(node.next) == index {
                    bytes.extend(shares);
                } else {
                    bytes.extend(
                        node.feature.to_le_bytes().into_iter().chain(node.threshold.to_le_bytes()),
                    );
                }
            }
        }
        if let Some(Memory { levels, painted, self_taught }) = &self.memory {
            for Levels { centre, quantiles } in levels {
                bytes.extend(centre.to_le_bytes());
                for levels in quantiles {
                    bytes.extend(count(levels.len()));
                    bytes.extend(levels.iter().flat_map(|level| level.to_le_bytes()));
                }
            }
            for examples in [painted, self_taught] {
                bytes.extend(count(examples.len()));
                for (features, class) in examples {
                    bytes.push(*class);
                    bytes.extend(
                        features.iter().flat_map(|&value| f16::from_f32(value).to_le_bytes()),
                    );
                }
            }
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) has given.
    ///
    /// ```
    /// assert!(ar2d::ClassModel::from_bytes(b"ar2d classes\n\x09\0").unwrap_err().to_string().contains("newer"));
    /// ```
    ///
    /// # Errors
    /// If the bytes are no model, are damaged, or come from a newer release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut cursor = Cursor(bytes);
        require!(
            cursor.bytes(SIGNATURE.len()) == Some(SIGNATURE),
            UnsuitableData,
            "this is no model of classes; give a file that --save-model has written"
        );
        let version = cursor.count(1..=u16::MAX.into()).ok_or_else(damaged)?;
        require!(
            version <= VERSION.into(),
            UnsuitableData,
            "the model has version {version} of the format, which is newer than this program; update ar2d"
        );
        let (body, checksum) = cursor.0.split_last_chunk().ok_or_else(damaged)?;
        let is_whole = crc32fast::hash(&bytes[..bytes.len() - checksum.len()])
            == u32::from_le_bytes(*checksum);
        is_whole.then(|| Cursor(body).model(version)).flatten().ok_or_else(damaged)
    }
}
