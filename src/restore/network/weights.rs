//! The dense layers of the detector, with the weights that `training/` has fitted.

use std::sync::LazyLock;

use super::features::{FEATURES, NEAR};
use super::layer::Activation::{Linear, Rectified};
use super::layer::{Layer, reader};

/// How many statistics describe a page. The first are measured, and the others are flags and what
/// the user has said.
pub(crate) const STATISTICS: usize = 30;
/// How many votes each candidate casts. They are counted over the page, and over its flat regions.
pub(crate) const VOTES: usize = 32;
/// How many numbers the network makes of the statistics and the votes.
pub(crate) const SUMMARY: usize = 64;

const WEIGHTS: &[u8] = include_bytes!("weights.f16");

pub(crate) static NETWORK: LazyLock<Network> = LazyLock::new(|| Network::parse(WEIGHTS));

pub(crate) struct Network {
    pub checksum: u32,
    /// Describes a pixel.
    pub trunk: [Layer; 2],
    /// What a pixel says of its page.
    pub votes: Layer,
    /// Sums a page up.
    pub context: [Layer; 2],
    pub facts: Layer,
    /// Judges a pixel by its description.
    pub head: [Layer; 3],
    /// Guesses from the nearest pixels alone whether the head's answer will matter, at a twentieth
    /// of the cost.
    pub gate: [Layer; 3],
    /// By how much higher a pixel's log-odds must be in a photo that shows no other damage. The
    /// training chooses that by photos that it has set aside.
    pub caution: f32,
}

impl Network {
    fn parse(bytes: &[u8]) -> Self {
        let mut layer = reader(bytes);
        Self {
            checksum: crc32fast::hash(bytes),
            trunk: [layer(FEATURES + STATISTICS, 192, Rectified), layer(192, 128, Rectified)],
            votes: layer(128, VOTES, Linear),
            context: [layer(2 * VOTES + STATISTICS, 96, Rectified), layer(96, SUMMARY, Rectified)],
            facts: layer(SUMMARY, 10, Linear),
            head: [
                layer(128 + 1 + SUMMARY, 96, Rectified),
                layer(96, 48, Rectified),
                layer(48, 1, Linear),
            ],
            gate: [
                layer(NEAR + 1 + SUMMARY, 48, Rectified),
                layer(48, 16, Rectified),
                layer(16, 1, Linear),
            ],
            caution: layer(0, 1, Linear).once(&[])[0],
        }
    }
}
