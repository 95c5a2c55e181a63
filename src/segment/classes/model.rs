//! What was learnt of an image's classes, and the file that holds it. `docs/classes.md` has the format.

use super::features;
use super::forest::{Node, Tree};
use super::smooth::{LONGEST, Smoothing};
use crate::error::{Error, Result, require};

const SIGNATURE: &[u8] = b"ar2d classes\n";
const VERSION: u16 = 1;
/// Their votes must fit in 16 bits.
const MOST_TREES: usize = 255;

/// What [`classes()`](super::classes()) has learnt from one image, for labelling others like it.
#[derive(Clone, Debug, PartialEq)]
pub struct ClassModel {
    /// The label of each class, from the lowest up.
    pub(super) labels: Vec<u8>,
    /// What spans 255 levels in each channel.
    pub(super) ranges: Vec<f64>,
    pub(super) smoothing: Smoothing,
    pub(super) trees: Vec<Tree>,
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

    fn model(&mut self) -> Option<ClassModel> {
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
            labels,
            ranges,
            smoothing: Smoothing { reach, edge },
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
            &VERSION.to_le_bytes(),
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
        is_whole.then(|| Cursor(body).model()).flatten().ok_or_else(damaged)
    }
}
