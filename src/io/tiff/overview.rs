//! Making a smaller copy of a page, row by row.

use crate::io::page::{Colour, Page};

/// Each new sample is the mean of those that fall into it, but for missing ones. Of a palette's
/// indices it is the first.
pub(super) struct Shrinker {
    large: Page,
    small: Page,
    /// For each sample of the row in the making, the sum and the count so far.
    sums: Vec<(f64, f64)>,
    row: usize,
}

impl Shrinker {
    pub fn new(large: &Page, small: &Page) -> Self {
        Self { large: large.clone(), small: small.clone(), sums: Vec::new(), row: 0 }
    }

    /// Takes the next rows of the large page, and returns those of the small one that they
    /// complete.
    pub fn add(&mut self, rows: &[u8]) -> Vec<u8> {
        let Self { large, small, sums, row } = self;
        let channels = large.channels;
        let is_indexed = matches!(large.colour, Colour::Indexed(_));
        let target =
            |at: usize, from: usize, to: usize| (at as u64 * to as u64 / from as u64) as usize;
        let columns: Vec<_> =
            (0..large.cols).map(|col| channels * target(col, large.cols, small.cols)).collect();
        let mut line = vec![0.0; large.cols * channels];
        let mut done = Vec::new();
        for stored in rows.chunks_exact(large.row_bytes()) {
            sums.resize(small.cols * channels, (0.0, 0.0));
            large.sample.read(stored, 0, 1, &mut line);
            for (pixel, &start) in line.chunks_exact(channels).zip(&columns) {
                for (&value, (sum, count)) in pixel.iter().zip(&mut sums[start..]) {
                    if !(value.is_nan()
                        || Some(value) == large.nodata
                        || is_indexed && *count > 0.0)
                    {
                        (*sum, *count) = (*sum + value, *count + 1.0);
                    }
                }
            }
            *row += 1;
            if target(*row, large.rows, small.rows) > target(*row - 1, large.rows, small.rows) {
                let start = done.len();
                done.resize(start + small.row_bytes(), 0);
                for (index, (sum, count)) in sums.drain(..).enumerate() {
                    let mean =
                        if count > 0.0 { sum / count } else { large.nodata.unwrap_or(f64::NAN) };
                    small.sample.set(&mut done[start..], index, mean);
                }
            }
        }
        done
    }
}
