//! Turning the dust of a scan into holes.

use crate::grid::{Grid, reflect};
use crate::restore::damage::Damage;
use crate::restore::geometry::MARGIN;
use crate::restore::network::dust::{COARSEST, SIGHT, odds};
use crate::restore::network::specks::{self, SIGNS, SUSPECT_ODDS};
use crate::restore::survey::DustScale;
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Hit, Tile, TileChannel};
use crate::robust::logistic;

/// A pixel beside a speck goes with it although its log-odds are this much too low.
const RIM: f32 = 1.0;

/// The channels around the tile, on one scale from 0 to 1.
fn load(Tile { source, layout, .. }: Tile, colour: &[TileChannel]) -> Vec<Grid<f32>> {
    let scale = DustScale::of(colour.iter().map(|channel| channel.survey));
    let sources = |span: &std::ops::Range<usize>, start: usize, end: usize| -> Vec<usize> {
        let first = span.start as isize - (SIGHT + start) as isize;
        let count = (span.len() + 2 * SIGHT).next_multiple_of(COARSEST) as isize;
        (first..first + count).map(|index| start + reflect(index, end - start)).collect()
    };
    let rows = sources(&layout.area.rows, source.origin.0, source.end.0);
    let cols = sources(&layout.area.cols, source.origin.1, source.end.1);
    let (left, right) =
        cols.iter().fold((usize::MAX, 0), |(left, right), &col| (left.min(col), right.max(col)));
    let mut line = vec![0.0; right + 1 - left];
    let load = |channel: &TileChannel| {
        let mut values = Grid::filled(rows.len(), cols.len(), 0.0);
        for (index, &row) in rows.iter().enumerate() {
            source.pixels.read(channel.index, row, left, &mut line);
            for (value, col) in values.row_mut(index).iter_mut().zip(&cols) {
                *value = scale.apply(line[col - left]);
            }
        }
        values.fill_holes();
        values
    };
    colour.iter().map(load).collect()
}

/// Dust hides all colours of a pixel, so they are judged together.
pub(crate) fn detect(tile: Tile, colour: &mut [TileChannel], batch: &mut Batch) {
    let (planes, options) = (load(tile, colour), tile.options);
    let found = odds(tile.level, [0, 1, 2].map(|index| &planes[index % planes.len()]));
    let (rows, cols) = colour[0].values.shape();
    let (core, evidence) = (tile.layout.core(0), colour[0].survey.dust.as_ref());
    let threshold = -options.logit_bias();
    let (mut odds, mut hits) = (Grid::filled(rows, cols, f32::NEG_INFINITY), Vec::new());
    for sign in (0..2).filter(|&sign| options.outliers.seeks(SIGNS[sign])) {
        let mut of_sign = Grid::from_fn(rows, cols, |row, col| {
            found[(row + SIGHT - MARGIN, col + SIGHT - MARGIN)][sign]
        });
        for speck in specks::find(&of_sign, threshold + SUSPECT_ODDS) {
            let penalty = evidence.map_or(0.0, |evidence| evidence.penalty(sign, speck.width));
            let is_dust = speck.log_odds - penalty > threshold;
            // Once a speck is dust, the penalty must not leave a ring of it behind.
            let penalty = if is_dust { penalty.min(0.0) } else { penalty };
            let body =
                speck.places.iter().filter(|&&at| of_sign[at] - penalty.min(0.0) > threshold);
            if is_dust {
                for &place in body {
                    hits.push(place);
                    hits.extend(
                        of_sign.beside(place).filter(|&near| of_sign[near] + RIM > threshold),
                    );
                }
            } else {
                batch.doubtful +=
                    (body.filter(|&&at| core.contains(at)).count() * colour.len()) as u64;
            }
            speck.places.iter().for_each(|&place| of_sign[place] -= penalty);
        }
        odds = odds.zip(&of_sign, |either, signed| either.max(*signed));
    }
    hits.retain(|&place| tile.layout.inside.contains(place));
    hits.sort_unstable();
    hits.dedup();
    // What is below 1% is left at zero, as for the pixels that the detector never judges.
    let probability = || odds.map(|&odds| if odds > -4.6 { logistic(odds) } else { 0.0 });
    let hit = |place| Hit { place, damage: Damage::Dust, p_damaged: 1.0 - logistic(-odds[place]) };
    let hits: Vec<_> = hits.into_iter().map(hit).collect();
    for channel in colour {
        tile.discard_grown(channel, &hits);
        channel.probability = tile.source.wants_probability.then(probability);
    }
}
