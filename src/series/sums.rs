//! The running sums of the repaired exposures, and the mean, the errors and the flags that they give.

use rayon::prelude::*;

use super::exposure::Exposure;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::{Grid, Place, Plane};

/// The standard error of a median of many normal values, over that of their mean: √(π/2).
const MEDIAN_ERROR: f32 = 1.2533;

/// A sample's place and channel, and its new value.
pub(super) type Replacement = (Place, usize, f64);

/// It counts the exceptions, so that most pixels touch their sum alone.
pub(super) struct Sums {
    exposures: u32,
    channels: Vec<ChannelSums>,
    /// In how many exposures each pixel was replaced or lacked a value.
    rejected: Grid<u32>,
    flagged: Option<Flagged>,
}

struct ChannelSums {
    values: Plane,
    /// The durations of the exposures that lack a value.
    missing: Grid<f32>,
    /// The stated variances of the values, and how many there are.
    variances: Option<Grid<(f32, u32)>>,
}

/// What stands in where every exposure is flagged, so that no data are lost.
struct Flagged {
    bits: Grid<u32>,
    /// For each channel, the sum and the number of the flagged values.
    values: Vec<Grid<(f32, u32)>>,
}

impl Sums {
    pub fn new(Shape { rows, cols, channels }: Shape) -> Self {
        let channel = |_| ChannelSums {
            values: Grid::filled(rows, cols, 0.0),
            missing: Grid::filled(rows, cols, 0.0),
            variances: None,
        };
        let channels = (0..channels).map(channel).collect();
        Self { exposures: 0, channels, rejected: Grid::filled(rows, cols, 0), flagged: None }
    }

    /// Adds an exposure with its replacements, which are in raster order.
    pub fn add(&mut self, exposure: &Exposure, replacements: &[Replacement]) {
        let cols = self.rejected.cols();
        let mut is_rejected = self.rejected.map(|_| false);
        replacements.iter().for_each(|&(place, ..)| is_rejected[place] = true);
        for (channel, sums) in self.channels.iter_mut().enumerate() {
            let rows = sums
                .values
                .values_mut()
                .par_chunks_mut(cols)
                .zip(sums.missing.values_mut().par_chunks_mut(cols));
            let rows = rows
                .zip(is_rejected.values_mut().par_chunks_mut(cols))
                .enumerate()
                .with_min_len(32);
            rows.for_each_init(
                || vec![0.0; cols],
                |line, (row, ((sums, missing), is_rejected))| {
                    read_repaired(exposure, replacements, channel, row, line);
                    // Zero times a missing value is NaN, and this test vectorises.
                    if line.iter().fold(false, |any, value| any | (value * 0.0).is_nan()) {
                        for (col, value) in
                            line.iter_mut().enumerate().filter(|(_, it)| !it.is_finite())
                        {
                            missing[col] += exposure.duration;
                            (*value, is_rejected[col]) = (0.0, true);
                        }
                    }
                    sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += *value);
                },
            );
        }
        for (count, &is_rejected) in self.rejected.values_mut().iter_mut().zip(is_rejected.values())
        {
            *count += u32::from(is_rejected);
        }
        self.exposures += 1;
        if let Some(noise) = &exposure.noise {
            self.add_noise(&**noise, &is_rejected);
        }
        if let Some(flags) = &exposure.flags {
            self.add_flagged(&*exposure.pixels, flags);
        }
    }

    /// A replacement only repeats the other exposures, so it does not count.
    fn add_noise(&mut self, noise: &dyn Pixels, is_rejected: &Grid<bool>) {
        let mut line = vec![0.0; is_rejected.cols()];
        for (channel, sums) in self.channels.iter_mut().enumerate() {
            let variances = sums.variances.get_or_insert_with(|| is_rejected.map(|_| (0.0, 0)));
            for row in 0..is_rejected.rows() {
                noise.read(channel, row, 0, &mut line);
                let pixels = variances.row_mut(row).iter_mut().zip(&line).zip(is_rejected.row(row));
                for (((sum, count), &deviation), _) in
                    pixels.filter(|((_, it), is)| it.is_finite() && !**is)
                {
                    (*sum, *count) = (*sum + (deviation * deviation) as f32, *count + 1);
                }
            }
        }
    }

    /// Adds the flags of an exposure, and the values under them.
    pub fn add_flagged(&mut self, pixels: &dyn Pixels, flags: &Grid<u32>) {
        let channels = self.channels.len();
        let flagged = self.flagged.get_or_insert_with(|| Flagged {
            bits: flags.map(|_| 0),
            values: vec![flags.map(|_| (0.0, 0)); channels],
        });
        for place in flags.places_where(|&bits| bits != 0) {
            flagged.bits[place] |= flags[place];
            for (channel, sums) in flagged.values.iter_mut().enumerate() {
                let value = pixels.at(channel, place);
                if value.is_finite() {
                    sums[place] = (sums[place].0 + value as f32, sums[place].1 + 1);
                }
            }
        }
    }

    /// The mean, or the `median` that is given, with flagged values where there are no others. It is
    /// NaN where every exposure is missing.
    pub fn result(&self, channel: usize, median: Option<Grid<f32>>) -> Grid<f32> {
        let ChannelSums { values, missing, .. } = &self.channels[channel];
        let mean = |sum: &f64, &missing: &f32| {
            let present = f64::from(self.exposures) - f64::from(missing);
            if present > 1e-5 * f64::from(self.exposures) {
                (sum / present) as f32
            } else {
                f32::NAN
            }
        };
        let found = median.unwrap_or_else(|| values.zip(missing, mean));
        let Some(flagged) = &self.flagged else { return found };
        let or_flagged = |&value: &f32, &(sum, count): &(f32, u32)| {
            if value.is_nan() { sum / count as f32 } else { value }
        };
        found.zip(&flagged.values[channel], or_flagged)
    }

    /// The standard error of the result, if the exposures state theirs. It is NaN where none was good.
    pub fn errors(&self, channel: usize, is_median: bool) -> Option<Grid<f32>> {
        let error = |&(variance, count): &(f32, u32)| {
            variance.sqrt() / count as f32 * if is_median && count > 2 { MEDIAN_ERROR } else { 1.0 }
        };
        Some(self.channels[channel].variances.as_ref()?.map(error))
    }

    /// In how many exposures each pixel was whole and stayed as it was.
    pub fn counts(&self) -> Grid<u32> {
        self.rejected.map(|rejected| self.exposures - rejected)
    }

    /// The exposures' flags where none was good, and zero elsewhere.
    pub fn flags(&self) -> Option<Grid<u32>> {
        let where_none =
            |&bits: &u32, &rejected: &u32| if rejected == self.exposures { bits } else { 0 };
        Some(self.flagged.as_ref()?.bits.zip(&self.rejected, where_none))
    }
}

/// Reads a whole row with the replacements, which are in raster order.
pub(super) fn read_repaired(
    pixels: &dyn Pixels,
    replacements: &[Replacement],
    channel: usize,
    row: usize,
    line: &mut [f64],
) {
    pixels.read(channel, row, 0, line);
    let later = &replacements[replacements.partition_point(|(place, ..)| place.0 < row)..];
    for &((_, col), of_channel, value) in later.iter().take_while(|(place, ..)| place.0 == row) {
        if of_channel == channel {
            line[col] = value;
        }
    }
}
