//! Restoration as a function of one band of rows with a margin. Threads and streaming both follow from that.

use std::ops::Range;

use rayon::prelude::*;

use super::{Damage, Method, RestoreOptions, predict, repair};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::windows::{Windows, split_evenly};
use crate::simd::Level;

/// About how many pixels a band of [`Method::Predict`] holds.
const PREDICTED_PIXELS: usize = 1 << 19;

/// A new value for one sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub value: f64,
    pub row: u32,
    pub col: u32,
    pub channel: u16,
    pub damage: Damage,
}

/// The mean of each channel, gathered row by row.
pub(crate) struct Means(Vec<(f64, u64)>);

impl Means {
    pub fn new(channels: usize) -> Self {
        Self(vec![(0.0, 0); channels])
    }

    pub fn add(&mut self, pixels: &impl Pixels, rows: Range<usize>) {
        let mut line = vec![0.0; pixels.shape().cols];
        for row in rows {
            for (channel, (sum, count)) in self.0.iter_mut().enumerate() {
                pixels.read(channel, row, 0, &mut line);
                let present = || line.iter().filter(|value| value.is_finite());
                *sum += present().sum::<f64>();
                *count += present().count() as u64;
            }
        }
    }

    pub fn finish(self) -> Vec<f64> {
        self.0.into_iter().map(|(sum, count)| sum / count.max(1) as f64).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Band {
    /// The rows that the band produces.
    pub rows: Range<usize>,
    /// The rows that it reads.
    pub context: Range<usize>,
}

/// The restoration of one image, cut into bands. The cut depends on the image's size alone.
#[derive(Clone)]
pub(crate) struct Bands<'a> {
    options: &'a RestoreOptions,
    shape: Shape,
    /// Of each channel; only [`Method::Predict`] reads them.
    means: Vec<f64>,
    level: Level,
}

impl<'a> Bands<'a> {
    pub fn new(options: &'a RestoreOptions, shape: Shape, means: Vec<f64>) -> Self {
        Self { options, shape, means, level: Level::new() }
    }

    /// The bands from top to bottom. Their rows cover the image once.
    pub fn list(&self) -> Vec<Band> {
        let height = self.shape.rows;
        if self.options.method == Method::Repair {
            let band = |rows: Range<usize>| Band { context: repair::context(&rows, height), rows };
            return split_evenly(height, repair::TILE_ROWS).map(band).collect();
        }
        let windows = Windows::new(height, self.options.block);
        let band = |group: Range<usize>| {
            let (first, end) = (windows.predicted(group.start).start, windows.predicted(group.end - 1).end);
            Band { rows: if first == 1 { 0 } else { first }..end, context: windows.start(group.start)..end }
        };
        split_evenly(windows.count(), (PREDICTED_PIXELS / (self.shape.cols * windows.side)).max(1)).map(band).collect()
    }

    /// Restores one band on all threads. `apply` gets the changes in batches, in no fixed order.
    pub fn restore(&self, pixels: &impl Pixels, band: &Band, apply: &(impl Fn(Vec<Change>) + Sync)) {
        if self.options.method == Method::Predict {
            let predict =
                |channel| predict::band(self.level, pixels, channel, self.means[channel], band, self.options, apply);
            return (0..self.shape.channels).into_par_iter().for_each(predict);
        }
        if self.options.only_copies() {
            return;
        }
        let groups = || split_evenly(self.shape.channels, repair::CHANNELS_TOGETHER);
        let tiles: Vec<_> = repair::tile_columns(self.shape.cols)
            .flat_map(|cols| groups().map(move |channels| (cols.clone(), channels)))
            .collect();
        tiles.into_par_iter().with_max_len(1).for_each(|(cols, channels)| {
            let area = repair::Area { rows: band.rows.clone(), cols, channels };
            apply(repair::tile(self.level, pixels, &area, self.options));
        });
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::{Contamination, Estimator, Model, Plane, contaminate, simulate};

    fn changes(level: Level, planes: &[Plane], options: &RestoreOptions) -> Vec<(u16, u32, u32, u64)> {
        let (bands, all) =
            (Bands { level, ..Bands::new(options, planes.shape(), vec![0.0; planes.len()]) }, Mutex::new(Vec::new()));
        bands
            .list()
            .iter()
            .for_each(|band| bands.restore(&planes, band, &|changes| all.lock().unwrap().extend(changes)));
        let mut all: Vec<_> =
            all.into_inner().unwrap().iter().map(|c| (c.channel, c.row, c.col, c.value.to_bits())).collect();
        all.sort_unstable();
        all
    }

    #[test]
    fn the_scalar_and_every_vector_path_give_the_same_bits() {
        let field = simulate(&Model::first_order(0.8, 0.7, -0.55).unwrap(), 70, 90, &Default::default()).unwrap();
        let kinds = [
            Contamination::RandomValued { low: -30.0, high: 30.0 },
            Contamination::SaltAndPepper { low: -40.0, high: 40.0 },
        ];
        let mut planes = kinds.map(|kind| contaminate(&field, &kind, 0.1, 1).unwrap().plane);
        planes[0][(9, 9)] = f64::NAN;
        let mut levels = vec![Level::new(), Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Level::new().as_avx2().map(Level::Avx2));
        for (method, estimator) in
            [(Method::Repair, Estimator::Bmm), (Method::Predict, Estimator::Bmm), (Method::Predict, Estimator::Ra)]
        {
            let options = RestoreOptions { method, estimator, ..Default::default() };
            let scalar = changes(Level::fallback(), &planes, &options);
            assert!(scalar.len() > 500);
            assert!(
                levels.iter().all(|&level| changes(level, &planes, &options) == scalar),
                "{method:?} {estimator:?}"
            );
        }
    }
}
