//! Reading one page of a file in bands that may overlap.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::grid::pixels::Pixels;
use crate::io::fault::InFile;
use crate::io::limits::zeroed;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::restore::measure::sample::PageSample;

pub(crate) struct Cursor {
    reader: Reader,
    page: usize,
    /// The rows that were read last.
    last: Arc<Rows>,
}

impl Cursor {
    pub fn new(mut reader: Reader, page: usize) -> Result<Self> {
        reader.start(page)?;
        Ok(Self { last: Rows::new(reader.pages[page].clone(), 0, Vec::new()).into(), reader, page })
    }

    /// Neither end of `rows` may lie above that of the last ones.
    pub fn rows(&mut self, rows: Range<usize>) -> Result<Arc<Rows>> {
        let (page, row_bytes) = (self.last.page.clone(), self.last.page.row_bytes());
        let position = self.last.top + self.last.bytes.len() / row_bytes;
        let known = self.last.slice(rows.start.min(position)..position);
        let mut bytes = zeroed((rows.len() * row_bytes) as u64).in_file(&self.reader.path)?;
        bytes[..known.len()].copy_from_slice(known);
        self.reader.skip(self.page, rows.start.saturating_sub(position))?;
        self.reader.read(&mut bytes[known.len()..])?;
        let mut band = Rows::new(page, rows.start, bytes);
        self.reader.add_validity(self.page, &mut band)?;
        self.last = band.into();
        Ok(self.last.clone())
    }

    pub fn into_sample(mut self) -> Result<PageSample> {
        let mut sample = PageSample::new(self.last.shape());
        for rows in sample.lattice.rows.clone() {
            sample.gather(&*self.rows(rows.clone())?, rows);
        }
        Ok(sample)
    }
}
