//! Judging each speck of dust as a whole, by how much like it the picture's flat regions show.
//!
//! Dust falls anywhere. If the sky holds none of a speck's sign and width, then the speck is more
//! likely a tooth, a window or a letter, and it stays.

use super::flat::flattest;
use crate::grid::{Grid, Place};
use crate::robust::{logistic, quantile};

/// The side of the squares that count as flat or not, and the distance at which they are measured.
const BLOCK: usize = 32;
const LAG: usize = 3;
/// Beside a speck, pixels above these log-odds are its rim, and do not make its square rough.
const RIM_ODDS: f32 = -2.5;
/// The pixels above these log-odds make up the specks that may be dust.
pub(crate) const SUSPECT_ODDS: f32 = -1.5;
/// A scan with so many specks a pixel is as dusty as those that the network has learnt from.
const DUSTY: f32 = 5e-5;
/// A speck is evidence for others up to this many times as wide.
const WIDER: f32 = 2.0;
/// How many of the surest specks of each sign are remembered. More would add no evidence.
const REMEMBERED: usize = 128;
/// What each factor of e by which specks are too rare takes from their log-odds, and the most. In a
/// scan where they abound, as much is added as makes a suspect dust.
const PER_RARITY: f32 = 1.5;
const MOST_PENALTY: f32 = 5.0;
/// A speck this wide is no dust on film, but may be its shadow on a digital camera's sensor.
const SHADOW: f32 = 4.0;
/// What the user's asking for dust to be removed adds to the log-odds that a picture is a dusty scan.
const ASKED: f32 = 2.0;

/// Light or dark, in the order of the network's outputs.
pub(crate) const SIGNS: [f32; 2] = [1.0, -1.0];

/// Connected pixels that the network takes for dust of one sign.
pub(crate) struct Speck {
    pub places: Vec<Place>,
    /// Twice its area over its outline: the thickness of a hair, and the radius of a disc.
    pub width: f32,
    /// Those of its surer pixels.
    pub log_odds: f32,
}

/// The specks whose pixels all have log-odds above the threshold.
pub(crate) fn find(odds: &Grid<f32>, threshold: f32) -> Vec<Speck> {
    let mut is_waiting = odds.map(|&odds| odds > threshold);
    let mut specks = Vec::new();
    for start in odds.places_where(|&odds| odds > threshold) {
        let places = is_waiting.take_connected(start);
        if places.is_empty() {
            continue;
        }
        let open_sides =
            |&place: &Place| 4 - odds.beside(place).filter(|&near| odds[near] > threshold).count();
        let outline: usize = places.iter().map(open_sides).sum();
        let mut speck_odds: Vec<_> = places.iter().map(|&place| odds[place]).collect();
        specks.push(Speck {
            width: 2.0 * places.len() as f32 / outline as f32,
            log_odds: quantile(&mut speck_odds, 0.75),
            places,
        });
    }
    specks
}

/// The dust in the flat regions of a survey's sample.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct DustEvidence {
    flat_pixels: usize,
    /// The width and the probability of each speck there, for each of the [`SIGNS`].
    witnesses: [Vec<[f32; 2]>; 2],
    /// The log-odds that the picture is a dusty scan, by the detector of hits.
    scan_odds: f32,
}

impl DustEvidence {
    /// From a picture's brightness and the network's log-odds. Only specks at which `counts` holds
    /// are counted.
    pub fn gather(
        grey: &Grid<f32>,
        odds: &Grid<[f32; 2]>,
        scan_odds: f32,
        counts: impl Fn(Place) -> bool,
    ) -> Self {
        // A plain road through a forest is no flat region, so the squares around count too.
        let of_square = roughness(grey, odds);
        let is_flat = flattest(&Grid::from_fn(of_square.rows(), of_square.cols(), |row, col| {
            of_square
                .around(row, col)
                .map(|near| of_square[near])
                .fold(of_square[(row, col)], f32::max)
        }));
        let is_in_flat = |(row, col): Place| is_flat[(row / BLOCK, col / BLOCK)];
        let witnesses = [0, 1].map(|sign| {
            let mut specks = find(&odds.map(|both| both[sign]), SUSPECT_ODDS);
            specks.retain(|speck| speck.places.iter().all(|&at| is_in_flat(at) && counts(at)));
            specks.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
            let surest = specks.iter().take(REMEMBERED);
            surest.map(|speck| [speck.width, logistic(speck.log_odds)]).collect()
        });
        let flat_pixels = grey.places().filter(|&place| is_in_flat(place)).count();
        Self { flat_pixels, witnesses, scan_odds }
    }

    /// About how many specks of this sign, and not far narrower, the flat regions hold, once `doubt`
    /// is taken from the log-odds of each.
    fn similar(&self, sign: usize, width: f32, doubt: f32) -> f32 {
        let similar = self.witnesses[sign].iter().filter(|[seen, _]| WIDER * seen >= width);
        let against = libm::expf(doubt);
        similar.map(|[_, chance]| chance / (chance + against * (1.0 - chance))).sum()
    }

    /// What is taken from the log-odds of a speck of this sign and width.
    pub fn penalty(&self, sign: usize, width: f32) -> f32 {
        self.penalty_given(self.scan_odds + ASKED, sign, width)
    }

    fn penalty_given(&self, scan_odds: f32, sign: usize, width: f32) -> f32 {
        // Stars, lamps and spray fill flat regions too, but their picture does not look like film.
        let least = if width < SHADOW { -scan_odds } else { -scan_odds.max(0.0) };
        // The witnesses are doubted as much. One of them may be the speck itself, which is none.
        let others = (self.similar(sign, width, least.clamp(0.0, MOST_PENALTY)) - 0.7).max(0.0);
        let rarity = (DUSTY * self.flat_pixels as f32 + 0.15) / (others + 0.15);
        (PER_RARITY * libm::logf(rarity)).max(least).clamp(SUSPECT_ODDS, MOST_PENALTY)
    }

    /// Whether the flat regions hold as many specks as those of a dusty scan.
    pub fn is_plain(&self) -> bool {
        (0..2).any(|sign| {
            let widths =
                [0.0, SHADOW].into_iter().filter(|&width| self.similar(sign, width, 0.0) >= 3.0);
            widths
                .map(|width| self.penalty_given(self.scan_odds, sign, width))
                .any(|penalty| penalty <= 0.0)
        })
    }
}

/// How much each square varies, apart from what may be dust.
fn roughness(grey: &Grid<f32>, odds: &Grid<[f32; 2]>) -> Grid<f32> {
    let (rows, cols) = grey.shape();
    let is_good = |(row, col): Place| {
        row < rows && col < cols && odds[(row, col)].iter().all(|&odds| odds < RIM_ODDS)
    };
    Grid::from_fn(rows.div_ceil(BLOCK), cols.div_ceil(BLOCK), |block_row, block_col| {
        let mut differences = Vec::new();
        for (down, right) in crate::grid::places(BLOCK / 2, BLOCK / 2) {
            let (row, col) = (block_row * BLOCK + 2 * down, block_col * BLOCK + 2 * right);
            for other in [(row + LAG, col), (row, col + LAG)] {
                if is_good((row, col)) && is_good(other) {
                    differences.push((grey[(row, col)] - grey[other]).abs());
                }
            }
        }
        quantile(&mut differences, 0.9)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A plain upper half over a rough lower one, with light squares of dust of the given side.
    fn evidence(corners: &[Place], side: usize) -> DustEvidence {
        let grey = Grid::from_fn(512, 512, |row, col| f32::from(row >= 256 && col % 5 < 2));
        let mut odds = grey.map(|_| [-9.0; 2]);
        for &corner in corners {
            odds.paste(&Grid::filled(side, side, [6.0, -9.0]), corner);
        }
        DustEvidence::gather(&grey, &odds, 3.0, |_| true)
    }

    #[test]
    fn only_specks_in_flat_regions_vouch_and_only_for_their_sign_and_about_their_width() {
        let at_row = |row| (1..9).map(|index| (row, 50 * index)).collect::<Vec<_>>();
        let (in_sky, on_ground) = (evidence(&at_row(100), 4), evidence(&at_row(400), 4));
        // A square of side 4 has an area of 16 and an outline of 16.
        assert_eq!(in_sky.witnesses[0], [[2.0, logistic(6.0)]; 8]);
        assert!(in_sky.is_plain() && in_sky.penalty(0, 3.0) < 0.0);
        assert!(in_sky.penalty(0, 8.0) > 3.0 && in_sky.penalty(1, 2.0) > 3.0);
        assert!(!on_ground.is_plain() && on_ground.penalty(0, 2.0) > 3.0);
    }
}
