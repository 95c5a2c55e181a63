//! Cutting the pages of a file into bands with their margins, reading each row once.

use std::collections::VecDeque;

use super::job::Job;
use crate::error::Result;
use crate::grid::pixels::Pixels;
use crate::grid::windows::split_evenly;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::restore::band::{Band, Bands, Means};
use crate::restore::{Method, RestoreOptions};

pub(super) struct Feeder<'a> {
    reader: &'a mut Reader,
    options: &'a RestoreOptions,
    next_page: usize,
    current: Option<Current<'a>>,
    jobs_given: usize,
}

/// The page being read.
struct Current<'a> {
    plan: Bands<'a>,
    waiting: VecDeque<Band>,
    /// The rows already read that the next band needs too.
    overlap: Rows,
}

impl<'a> Feeder<'a> {
    pub fn new(reader: &'a mut Reader, options: &'a RestoreOptions) -> Self {
        Self { reader, options, next_page: 0, current: None, jobs_given: 0 }
    }

    /// The next job with its number. A failure is the last.
    pub fn next(&mut self) -> Option<(usize, Result<Job<'a>>)> {
        let job = self.read_job().transpose()?;
        if job.is_err() {
            (self.next_page, self.current) = (self.reader.pages.len(), None);
        }
        self.jobs_given += 1;
        Some((self.jobs_given - 1, job))
    }

    fn read_job(&mut self) -> Result<Option<Job<'a>>> {
        if self.current.as_ref().is_none_or(|current| current.waiting.is_empty())
            && self.next_page < self.reader.pages.len()
        {
            self.current = Some(self.start_page(self.next_page)?);
            self.next_page += 1;
        }
        let Some(Current { plan, waiting, overlap }) = &mut self.current else { return Ok(None) };
        let Some(band) = waiting.pop_front() else { return Ok(None) };
        let mut input = overlap.clone();
        input.bytes.resize(band.context.len() * input.page.row_bytes(), 0);
        self.reader.read(&mut input.bytes[overlap.bytes.len()..])?;
        if let Some(next) = waiting.front() {
            (overlap.top, overlap.bytes) =
                (next.context.start, input.slice(next.context.start..band.context.end).to_vec());
        }
        Ok(Some(Job { page: self.next_page - 1, plan: plan.clone(), options: self.options, band, input }))
    }

    fn start_page(&mut self, index: usize) -> Result<Current<'a>> {
        let mut rows = Rows::new(self.reader.pages[index].clone(), 0, Vec::new());
        let shape = rows.shape();
        let mut means = Means::new(shape.channels);
        if self.options.method == Method::Predict {
            self.reader.start(index)?;
            for part in split_evenly(shape.rows, 64) {
                rows.top = part.start;
                rows.bytes.resize(part.len() * rows.page.row_bytes(), 0);
                self.reader.read(&mut rows.bytes)?;
                means.add(&rows, part);
            }
        }
        self.reader.start(index)?;
        let plan = Bands::new(self.options, shape, means.finish());
        Ok(Current { waiting: plan.list().into(), plan, overlap: Rows::new(rows.page, 0, Vec::new()) })
    }
}
