//! The part of a page that a survey sees: evenly spread strips of rows, crossed with strips of
//! columns.

use std::ops::Range;

use crate::grid::pixels::{Pixels, Shape};
use crate::grid::{Grid, Plane};

/// The width of a strip. It holds whole periods of both mosaics, and whole cells of each of their
/// colours.
const STRIP: usize = 96;
const THINNED_STRIP: usize = STRIP / 3;
/// The strips each way in a large page of up to four channels.
const STRIPS: usize = 8;
/// Strips start on multiples of this, so that the sample has the page's mosaic.
const ALIGNMENT: usize = 6;

/// How many of a sample's pixels a measurement takes that needs no more than `most`: about a quarter,
/// so that a small page pays for its survey in proportion.
pub(crate) fn affordable(pixels: usize, most: usize) -> usize {
    (pixels / 4).clamp(most / 4, most)
}

/// The rows and the columns that are sampled. They depend on the page's size alone.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    pub rows: Vec<Range<usize>>,
    pub cols: Vec<Range<usize>>,
}

impl Lattice {
    pub fn new(shape: Shape) -> Self {
        let count = (4 * STRIPS * STRIPS / shape.channels.max(4)).isqrt().max(2);
        // What a narrow page saves one way, it may spend the other way.
        let allowed = |other: usize| count * count / other.div_ceil(STRIP).clamp(1, count);
        Self {
            rows: strips(shape.rows, allowed(shape.cols)),
            cols: strips(shape.cols, allowed(shape.rows)),
        }
    }

    pub fn size(&self) -> [usize; 2] {
        [&self.rows, &self.cols].map(|strips| strips.iter().map(Range::len).sum())
    }
}

fn strips(length: usize, count: usize) -> Vec<Range<usize>> {
    if length <= count * STRIP {
        return std::iter::once(0..length).collect();
    }
    let start =
        |strip: usize| ((2 * strip + 1) * length / (2 * count) - STRIP / 2) / ALIGNMENT * ALIGNMENT;
    (0..count).map(|strip| start(strip)..start(strip) + STRIP).collect()
}

/// The sampled pixels of each channel, closed up into one small image.
pub(crate) struct PageSample {
    pub lattice: Lattice,
    pub planes: Vec<Plane>,
}

impl PageSample {
    /// A sample that waits for its rows.
    pub fn new(shape: Shape) -> Self {
        let lattice = Lattice::new(shape);
        let [rows, cols] = lattice.size();
        Self { planes: vec![Grid::filled(rows, cols, f64::NAN); shape.channels], lattice }
    }

    pub fn of(pixels: &dyn Pixels) -> Self {
        let mut sample = Self::new(pixels.shape());
        sample.gather(pixels, 0..pixels.shape().rows);
        sample
    }

    /// All pixels of these channels.
    pub fn of_whole(channels: &[Grid<f32>]) -> Self {
        let [rows, cols] = [channels[0].rows(), channels[0].cols()]
            .map(|length| std::iter::once(0..length).collect());
        let planes = channels.iter().map(|channel| channel.map(|&value| value.into())).collect();
        Self { lattice: Lattice { rows, cols }, planes }
    }

    /// Takes those of `rows` that are sampled.
    pub fn gather(&mut self, pixels: &dyn Pixels, rows: Range<usize>) {
        let sampled = self.lattice.rows.iter().cloned().flatten().enumerate();
        for (index, row) in sampled.filter(|(_, row)| rows.contains(row)) {
            for (channel, plane) in self.planes.iter_mut().enumerate() {
                let parts = plane.row_mut(index).chunks_mut(self.lattice.cols[0].len());
                parts
                    .zip(&self.lattice.cols)
                    .for_each(|(part, cols)| pixels.read(channel, row, cols.start, part));
            }
        }
    }

    /// The first third of each strip of rows of a sampled channel; `None` unless the page has many
    /// such strips.
    pub fn thinned(&self, channel: &Grid<f32>) -> Option<Grid<f32>> {
        let strips = Some(self.lattice.rows.len()).filter(|&strips| strips >= STRIPS)?;
        let source = |row: usize| row / THINNED_STRIP * STRIP + row % THINNED_STRIP;
        Some(Grid::from_fn(strips * THINNED_STRIP, channel.cols(), |row, col| {
            channel[(source(row), col)]
        }))
    }

    /// Whether all pixels within `reach` of a sampled one are its neighbours in the page too.
    pub fn is_whole_around(&self, (row, col): (usize, usize), reach: usize) -> bool {
        let is_inner = |index: usize, strips: &[Range<usize>]| {
            strips.len() == 1 || (reach..STRIP - reach).contains(&(index % STRIP))
        };
        is_inner(row, &self.lattice.rows) && is_inner(col, &self.lattice.cols)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_is_bounded_and_its_strips_are_apart_and_inside() {
        for (rows, cols) in [(4, 4), (769, 770), (50, 1_000_000), (40_000, 40_000), (1000, 200)] {
            let lattice = Lattice::new(Shape { rows, cols, channels: 1 });
            for (strips, length) in [(&lattice.rows, rows), (&lattice.cols, cols)] {
                assert!(strips.windows(2).all(|pair| pair[0].end <= pair[1].start));
                assert!(strips.iter().all(|strip| strip.end <= length && strip.start % 6 == 0));
            }
            assert!(
                PageSample::new(Shape { rows, cols, channels: 1 }).planes[0].values().len()
                    <= 768 * 768
            );
        }
    }
}
