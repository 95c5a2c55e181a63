//! Cutting the pages of a file into bands with their margins, after a first pass for what must be
//! known of the whole.

use std::collections::VecDeque;

use super::exposures::{Companion, Exposures};
use super::job::{Job, OtherExposure, band_bytes};
use crate::error::Result;
use crate::grid::pixels::Pixels;
use crate::grid::windows::split_evenly;
use crate::io::fault::InFile;
use crate::io::limits::reserved;
use crate::io::reader::Reader;
use crate::io::rows::Rows;
use crate::restore::plan::{Gatherer, Plan};
use crate::restore::recipe::Company;
use crate::restore::tile::source::Band;
use crate::restore::{Mosaic, RestoreOptions};

/// A page of up to this many bytes is held between the two passes, instead of being decoded twice.
pub(super) const HELD_BYTES: u64 = 32 << 20;
/// Few enough to stay in a cache, and enough to be worth waking a thread.
const PIECE_BYTES: usize = 1 << 19;

pub(super) struct Feeder<'a> {
    reader: &'a mut Reader,
    options: &'a [RestoreOptions],
    series: Option<(&'a Exposures, usize)>,
    next_page: usize,
    current: Option<Current<'a>>,
    jobs_given: usize,
}

/// The page being read.
struct Current<'a> {
    plan: Plan<'a>,
    waiting: VecDeque<Band>,
    /// The rows already read that the next band needs too, or the whole page.
    held: Rows,
    is_whole: bool,
    companions: Vec<Companion>,
    has_unmatched_frames: bool,
}

impl<'a> Feeder<'a> {
    pub fn new(
        reader: &'a mut Reader,
        options: &'a [RestoreOptions],
        series: Option<(&'a Exposures, usize)>,
    ) -> Self {
        Self { reader, options, series, next_page: 0, current: None, jobs_given: 0 }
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
        let Some(Current { plan, waiting, held, is_whole, companions, has_unmatched_frames }) =
            &mut self.current
        else {
            return Ok(None);
        };
        let Some(band) = waiting.pop_front() else { return Ok(None) };
        let known = if *is_whole { held.slice(band.context.clone()) } else { &held.bytes };
        let mut input = Rows::new(held.page.clone(), band.context.start, known.to_vec());
        if !*is_whole {
            input.bytes.resize(band.context.len() * input.page.row_bytes(), 0);
            self.reader.read(&mut input.bytes[held.bytes.len()..])?;
            if let Some(next) = waiting.front() {
                (held.top, held.bytes) = (
                    next.context.start,
                    input.slice(next.context.start..band.context.end).to_vec(),
                );
            }
        }
        let page = self.next_page - 1;
        self.reader.add_validity(page, &mut input)?;
        let noise = if plan.repair().is_some() {
            self.reader.noise(page, band.context.clone())?
        } else {
            None
        };
        let other = |companion: &mut Companion| {
            let rows = companion.rows_under(&band.context, input.page.rows)?;
            Ok(OtherExposure { rows, linear: companion.linear.clone(), shift: companion.shift })
        };
        Ok(Some(Job {
            others: companions.iter_mut().map(other).collect::<Result<_>>()?,
            has_unmatched_frames: *has_unmatched_frames,
            page,
            plan: plan.clone(),
            options: &self.options[page % self.options.len()],
            band,
            input,
            noise,
        }))
    }

    fn start_page(&mut self, index: usize) -> Result<Current<'a>> {
        let mut rows = Rows::new(self.reader.pages[index].clone(), 0, Vec::new());
        let (shape, row_bytes) = (rows.shape(), rows.page.row_bytes());
        let stated = rows.page.mosaic_period.map(Mosaic::of_period);
        let given = &self.options[index % self.options.len()];
        let options = RestoreOptions { mosaic: given.mosaic.or(stated), ..given.settings() };
        let mut gatherer = Gatherer::new(given, shape);
        // A band is held a few times over, by a few workers.
        drop(reserved(4 * band_bytes(&rows.page, given)).in_file(&self.reader.path)?);
        let parts = gatherer.rows(shape.rows);
        let is_held = !parts.is_empty() && rows.page.bytes() <= HELD_BYTES;
        if is_held {
            rows = self.hold_page(index)?;
            parts.into_iter().for_each(|part| gatherer.add(&rows, part));
        } else {
            self.reader.start(index)?;
            let mut position = 0;
            for part in parts {
                self.reader.skip(index, part.start - position)?;
                (rows.top, position) = (part.start, part.end);
                rows.bytes.resize(part.len() * row_bytes, 0);
                self.reader.read(&mut rows.bytes)?;
                self.reader.add_validity(index, &mut rows)?;
                gatherer.add(&rows, part);
            }
            (rows.top, rows.bytes) = (0, Vec::new());
            self.reader.start(index)?;
        }
        let states_noise =
            matches!(gatherer, Gatherer::Sample(_)) && self.reader.noise(index, 0..1)?.is_some();
        let knowledge = gatherer.finish(&options, states_noise);
        let compared = self
            .series
            .map(|(all, file)| all.companions((file, index), knowledge.period()))
            .transpose()?;
        let (companions, has_unmatched_frames): (Vec<_>, _) = compared.unwrap_or_default();
        let company = if companions.is_empty() { Company::Alone } else { Company::Series };
        let plan = Plan::new(given, shape, knowledge, company);
        let waiting = plan.bands().into();
        Ok(Current {
            waiting,
            plan,
            held: rows,
            is_whole: is_held,
            companions,
            has_unmatched_frames,
        })
    }

    /// Reads a whole page. The first finds the pool idle and its memory untouched, which is slow to
    /// fill, so the pool stores each piece of it while the next is decoded.
    fn hold_page(&mut self, index: usize) -> Result<Rows> {
        if index > 0 || rayon::current_num_threads() == 1 {
            return self.reader.read_page(index);
        }
        let page = self.reader.pages[index].clone();
        let mut bytes = reserved(page.bytes()).in_file(&self.reader.path)?;
        let (mut decoded, mut next) = (Vec::new(), Vec::new());
        self.reader.start(index)?;
        for piece in split_evenly(page.rows, PIECE_BYTES.div_ceil(page.row_bytes())) {
            next.resize(piece.len() * page.row_bytes(), 0);
            rayon::in_place_scope(|scope| {
                if !decoded.is_empty() {
                    scope.spawn(|_| bytes.extend_from_slice(&decoded));
                }
                self.reader.read(&mut next)
            })?;
            std::mem::swap(&mut decoded, &mut next);
        }
        bytes.extend(decoded);
        let mut rows = Rows::new(page, 0, bytes);
        self.reader.add_validity(index, &mut rows).map(|()| rows)
    }
}
