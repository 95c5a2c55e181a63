//! Making a smaller copy of a page, row by row.

use crate::io::page::{Colour, Page};

/// Each new sample is the mean of those that fall into it, but for missing, masked and
/// transparent ones. Of a palette's indices it is the first.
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
    /// complete. `validity` is empty, or zero where a pixel is masked.
    pub fn add(&mut self, rows: &[u8], validity: &[u8]) -> Vec<u8> {
        let Self { large, small, sums, row } = self;
        let channels = large.channels;
        let is_indexed = matches!(large.colour, Colour::Indexed(_));
        let target =
            |at: usize, from: usize, to: usize| (at as u64 * to as u64 / from as u64) as usize;
        let columns: Vec<_> =
            (0..large.cols).map(|col| channels * target(col, large.cols, small.cols)).collect();
        let mut line = vec![0.0; large.cols * channels];
        let mut done = Vec::new();
        let mut validity = validity.iter();
        for stored in rows.chunks_exact(large.row_bytes()) {
            sums.resize(small.cols * channels, (0.0, 0.0));
            large.sample.read(stored, 0, 1, &mut line);
            for (pixel, &start) in line.chunks_exact(channels).zip(&columns) {
                let is_masked = validity.next() == Some(&0);
                let is_clear = large.alpha.is_some_and(|alpha| pixel[alpha] == 0.0);
                for (channel, (sum, count)) in sums[start..][..channels].iter_mut().enumerate() {
                    let value = pixel[channel];
                    let is_hidden = (is_masked || is_clear) && Some(channel) != large.alpha;
                    let is_missing = value.is_nan()
                        || Some(value) == large.nodata
                        || large.markers.contains(&value);
                    if !(is_hidden || is_missing || is_indexed && *count > 0.0) {
                        (*sum, *count) = (*sum + value, *count + 1.0);
                    }
                }
            }
            *row += 1;
            if target(*row, large.rows, small.rows) > target(*row - 1, large.rows, small.rows) {
                let start = done.len();
                done.resize(start + small.row_bytes(), 0);
                for (index, (sum, count)) in sums.drain(..).enumerate() {
                    let marker = large.nodata.or(large.markers.first().copied());
                    let mean = if count > 0.0 { sum / count } else { marker.unwrap_or(f64::NAN) };
                    small.sample.set(&mut done[start..], index, mean);
                }
            }
        }
        done
    }
}
