//! Patches of a picture that impulses have hit far more densely than the page.

use super::candidates::{self, ALL_WAYS, AXES};
use super::specks::Picture;
use crate::grid::{Grid, Place, moved};
use crate::restore::impulses::{BORDER, CELL};
use crate::restore::options::Outliers;
use crate::restore::tile::{Area, Layout, MARGIN};
use crate::simd::Level;

/// An evident impulse lies this far from the ground. At least half of its neighbours are within a
/// third of that of the ground, and at most one is as near to the impulse.
const EVIDENT: f32 = 0.18;
/// About this share of the random values in a dense patch is evident.
const EVIDENT_SHARE: f32 = 0.3;
/// A patch has a heart with this rate in 3×3 cells, and ends where the rate falls to a third.
const HEART_RATE: f32 = 0.2;
/// Impulses fall independently, and small clouds or strokes do not. Chance gives up to half of
/// this.
const MOST_CLUSTERING: f32 = 0.13;
/// Small clouds also show in every channel. Random values on a dark ground do so about half of the
/// time.
const MOST_SHARED: f32 = 0.75;

/// On a page with this rate no patch stands out, and in data with this step there are no random
/// values.
pub(in crate::restore) const DENSE_EVERYWHERE: f32 = 0.08;
pub(in crate::restore) const COARSEST_STEP: f32 = EVIDENT / 3.0;

/// Sums over the pixels that are far from the ground.
#[derive(Clone, Copy, Default)]
struct Counts {
    far: f32,
    evident: f32,
    /// The evident ones that show in every channel.
    shared: f32,
    /// Of 1 for each bright one and −1 for each dark one, and of that times the same for its
    /// neighbours.
    sides: f32,
    agreeing: f32,
}

impl Counts {
    /// The pixels of a block of cells.
    const PIXELS: f32 = (9 * CELL * CELL) as f32;

    fn plus(self, other: Self) -> Self {
        let Self { far, evident, shared, sides, agreeing } = self;
        Self {
            far: far + other.far,
            evident: evident + other.evident,
            shared: shared + other.shared,
            sides: sides + other.sides,
            agreeing: agreeing + other.agreeing,
        }
    }

    fn rate(&self) -> f32 {
        self.evident / Self::PIXELS / EVIDENT_SHARE
    }

    fn are_independent(&self) -> bool {
        let correlation = (self.agreeing - self.sides * self.sides / Self::PIXELS) / self.far;
        correlation < MOST_CLUSTERING && self.shared < MOST_SHARED * self.evident
    }
}

/// The rate in each cell of the core and its border that lies in a patch, and zero in the others.
/// `None` without one.
pub(in crate::restore) fn find(
    level: Level,
    picture: &Picture,
    layout: &Layout,
    page_rate: f32,
    outliers: Outliers,
) -> Option<Grid<f32>> {
    let Picture { values, ground, is_shared, .. } = *picture;
    let is_evident = |&place: &Place| {
        // An array's `map` is not inlined here, and is slower.
        let mut around = [0.0; 8];
        for (near, way) in around.iter_mut().zip(ALL_WAYS) {
            *near = picture.at(moved(place, way));
        }
        let count =
            |level: f32| around.iter().filter(|&near| (near - level).abs() < EVIDENT / 3.0).count();
        count(values[place]) <= 1 && count(ground[place]) >= 4
    };
    let side = |place: Place| {
        let excess =
            if layout.inside.contains(place) { values[place] - ground[place] } else { 0.0 };
        f32::from(excess > EVIDENT) - f32::from(excess < -EVIDENT)
    };
    let far =
        candidates::find(level, (values, ground), &layout.inside, (EVIDENT, f32::MAX), outliers);
    let heart = HEART_RATE + 2.5 * page_rate;
    // Few tiles have enough evident pixels for a heart, so those are counted before all else.
    let evident = far.iter().copied().filter(is_evident);
    let one = Counts { evident: 1.0, ..Counts::default() };
    block_sums(values, evident.map(|place| (place, one)))
        .places_where(|block| block.rate() >= heart)
        .next()?;
    let count = |place: Place| {
        let own = side(place);
        let agreeing = AXES.iter().map(|&way| own * side(moved(place, way))).sum::<f32>() / 4.0;
        let evident = is_evident(&place);
        let shared = f32::from(evident && is_shared(place));
        (place, Counts { far: 1.0, evident: evident.into(), shared, sides: own, agreeing })
    };
    let blocks = block_sums(values, far.into_iter().map(count));
    let hearts = blocks.map(|block| f32::from(block.rate() >= heart && block.are_independent()));
    hearts.places_where(|&is_heart| is_heart > 0.0).next()?;
    let rates = blocks.map(Counts::rate);
    let skipped = (MARGIN - BORDER) / CELL;
    let patches =
        Grid::from_fn(rates.rows() - 2 * skipped, rates.cols() - 2 * skipped, |row, col| {
            let (row, col) = (row + skipped, col + skipped);
            let highest = |grid: &Grid<f32>, reach: usize| {
                let rows = row - reach..=row + reach;
                rows.flat_map(|row| &grid.row(row)[col - reach..=col + reach])
                    .fold(0.0, |most: f32, &rate| most.max(rate))
            };
            let rate = highest(&rates, 1);
            if highest(&hearts, skipped) > 0.0 && rate >= heart / 3.0 { rate.min(0.5) } else { 0.0 }
        });
    patches.values().iter().any(|&rate| rate > 0.0).then_some(patches)
}

/// For each cell of a tile, the sum over it and the cells around it.
fn block_sums(tile: &Grid<f32>, pixels: impl Iterator<Item = (Place, Counts)>) -> Grid<Counts> {
    let (rows, cols) = (tile.rows().div_ceil(CELL), tile.cols().div_ceil(CELL));
    let mut blocks = Grid::filled(rows, cols, Counts::default());
    let cells = Area::whole(&blocks);
    for ((row, col), counts) in pixels {
        for cell in cells.around((row / CELL, col / CELL), 1).places() {
            blocks[cell] = blocks[cell].plus(counts);
        }
    }
    blocks
}
