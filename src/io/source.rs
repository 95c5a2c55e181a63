//! What a format's reader gives.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::axes::Axes;
use super::fault::Outcome;
use super::input::Section;
use super::page::Page;
use super::sample::SampleType;
use crate::grid::{Grid, Plane};

/// The pixels of a file, in native byte order with interleaved channels.
pub(super) trait Source: Send {
    /// Goes to the top of a page.
    fn start(&mut self, page: usize) -> Outcome<()>;
    /// Fills `rows` with the next whole rows.
    fn read(&mut self, rows: &mut [u8]) -> Outcome<()>;

    /// Passes over the next `count` rows of `row_bytes` each.
    fn skip(&mut self, count: usize, row_bytes: usize) -> Outcome<()> {
        let mut rows = vec![0; count.min(16) * row_bytes];
        (0..count)
            .step_by(16)
            .try_for_each(|done| self.read(&mut rows[..(count - done).min(16) * row_bytes]))
    }

    /// The standard deviations that the file states for some rows of a page, in the units of its
    /// values.
    fn noise(&mut self, _page: usize, _rows: Range<usize>) -> Outcome<Option<Vec<f32>>> {
        Ok(None)
    }

    /// The data quality flags that the file states for a whole page.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `combine` reads them"))]
    fn flags(&mut self, _page: usize) -> Outcome<Option<Vec<u32>>> {
        Ok(None)
    }
}

/// What a format's module makes of a file.
pub(super) struct Opened {
    pub pages: Vec<Page>,
    pub axes: Axes,
    pub source: Box<dyn Source>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
    /// What no output can hold, not even one of the same format.
    pub losses: Vec<String>,
    /// What only an output of the same format keeps.
    pub extras: Vec<String>,
    /// The name of a codec that can lose detail, and that the output would replace.
    pub lossy_codec: Option<&'static str>,
    pub masks: Option<Masks>,
    /// The file of a JPEG whose blocks an output can keep.
    pub jpeg: Option<super::jpeg::Original>,
    /// For each page of a table in long form.
    pub labels: Vec<Labels>,
}

impl Opened {
    pub fn new(pages: Vec<Page>, source: impl Source + 'static) -> Self {
        Self {
            axes: Axes::of([], pages.len()),
            pages,
            source: Box::new(source),
            notes: Vec::new(),
            losses: Vec::new(),
            extras: Vec::new(),
            lossy_codec: None,
            masks: None,
            jpeg: None,
            labels: Vec::new(),
        }
    }
}

/// The source of a format that is decoded at once: the bytes of each page.
pub(super) struct InMemory {
    pages: Vec<Vec<u8>>,
    /// Each page's standard deviations as `f32`, and the length of a row.
    pub noise: Option<(Vec<Vec<u8>>, usize)>,
    page: usize,
    position: usize,
}

impl InMemory {
    pub fn new(pages: Vec<Vec<u8>>) -> Self {
        Self { pages, noise: None, page: 0, position: 0 }
    }
}

impl Source for InMemory {
    fn start(&mut self, page: usize) -> Outcome<()> {
        (self.page, self.position) = (page, 0);
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        (&self.pages[self.page][self.position..]).read_exact(rows)?;
        self.position += rows.len();
        Ok(())
    }

    fn noise(&mut self, page: usize, rows: Range<usize>) -> Outcome<Option<Vec<f32>>> {
        let Some((pages, cols)) = &self.noise else { return Ok(None) };
        let samples = &pages[page].as_chunks().0[rows.start * cols..rows.end * cols];
        Ok(Some(samples.iter().copied().map(f32::from_ne_bytes).collect()))
    }
}

/// The source of equal pages that are stored plainly, one after the other.
pub(super) struct Frames {
    pub data: Section,
    pub start: u64,
    pub page_bytes: u64,
    pub sample: SampleType,
    pub is_big_endian: bool,
}

impl Source for Frames {
    fn start(&mut self, page: usize) -> Outcome<()> {
        Ok(self.data.seek(SeekFrom::Start(self.start + page as u64 * self.page_bytes)).map(drop)?)
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        self.data.read_exact(rows)?;
        self.sample.reorder(rows, self.is_big_endian);
        Ok(())
    }

    fn skip(&mut self, count: usize, row_bytes: usize) -> Outcome<()> {
        Ok(self.data.seek_relative(count as i64 * row_bytes as i64)?)
    }
}

/// Images of one byte a pixel, which are zero where a page has no data.
pub(super) struct Masks {
    pub source: Box<dyn Source>,
    /// For each page, the index of its mask in that source.
    pub indices: Vec<Option<usize>>,
}

/// What a table in long form says besides its values.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `ar2d fit` has terms in files"))]
pub(crate) struct Labels {
    /// The level that all its lines have, if they were grouped by one.
    pub group: Option<String>,
    /// The position of each row and of each column.
    pub rows: Vec<f64>,
    pub cols: Vec<f64>,
    /// One for each of the fields that were asked for.
    pub columns: Vec<Column>,
}

#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only `ar2d fit` has terms in files"))]
pub(crate) struct Column {
    pub name: String,
    pub texts: Grid<Option<String>>,
    /// Or why it does not hold numbers.
    pub numbers: Result<Plane, String>,
}
