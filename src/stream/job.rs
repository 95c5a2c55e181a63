//! Restoring one band, and writing only the replaced samples back into its bytes.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use crate::grid::pixels::Pixels;
use crate::io::page::{Colour, Page};
use crate::io::rows::Rows;
use crate::io::writer::Writer;
use crate::locks::{into_data, lock};
use crate::restore::account::Account;
use crate::restore::band::{Band, Batch, Change, Denoised, Source};
use crate::restore::plan::Plan;
use crate::restore::series::matching::{Linear, Matched};
use crate::restore::{Method, RestoreOptions};

/// About how many bytes one worker holds for this page.
pub(crate) fn band_bytes(page: &Page, options: &RestoreOptions) -> u64 {
    let (rows, extra) = if options.method == Method::Repair {
        (if options.looks_far() { 576 } else { 320 }, 1)
    } else {
        (options.block.side(), 12 * page.channels)
    };
    rows.min(page.rows) as u64 * (page.cols * (3 * page.pixel_bytes() + extra)) as u64
}

pub(super) struct Job<'a> {
    pub page: usize,
    pub plan: Plan<'a>,
    pub options: &'a RestoreOptions,
    pub band: Band,
    pub input: Rows,
    /// The standard deviations that the file states for the same rows.
    pub noise: Option<Rows>,
    /// The other exposures of a series, each with what matches its channels.
    pub others: Vec<(Arc<Rows>, Linear)>,
    pub has_strangers: bool,
}

/// Some restored rows of a page.
pub(crate) struct Restored {
    pub page: usize,
    pub rows: Rows,
    /// One byte a pixel: 255 where it was replaced.
    pub mask: Vec<u8>,
    /// If it is wanted, the highest probability of damage among each pixel's channels.
    pub probability: Vec<f32>,
    pub(super) is_changed: bool,
}

impl Restored {
    pub fn write_to(&self, writer: &mut Writer) -> crate::error::Result<()> {
        writer.write(self.page, &self.rows, self.is_changed)
    }
}

/// A finished band.
pub(super) struct Done<'a> {
    pub restored: Restored,
    pub account: Account,
    pub plan: Plan<'a>,
    /// Whether it ends its page.
    pub is_last: bool,
    pub has_strangers: bool,
}

impl<'a> Job<'a> {
    pub fn run(self, wants_probability: bool) -> Done<'a> {
        let Self { page, plan, options, band, input, noise, others, has_strangers } = self;
        let others: Vec<_> =
            others.iter().map(|(rows, linear)| Matched { pixels: &**rows, linear }).collect();
        let rows = input.part(band.rows.clone());
        let source = Source {
            pixels: &input,
            others: &others,
            noise: noise.as_ref().map(|noise| noise as _),
            known_defects: options.known_defects.as_ref(),
            protected: options.protected.as_ref(),
            origin: (0, 0),
            end: (input.page.rows, input.page.cols),
            wants_probability,
        };
        let is_indexed = matches!(input.page.colour, Colour::Indexed(_));
        let pixels = band.rows.len() * input.page.cols;
        let canvas = Mutex::new(Canvas {
            mask: vec![0; pixels],
            probability: vec![0.0; if wants_probability { pixels } else { 0 }],
            rows,
            waiting: Vec::new(),
        });
        let apply = |batch: Batch| {
            let mut account = Account::open(&batch);
            let canvas = &mut *lock(&canvas);
            for &((row, col), _, chance) in &batch.probabilities {
                let own = &mut canvas.probability[(row - band.rows.start) * input.page.cols + col];
                *own = own.max(chance);
            }
            // A palette entry can only be chosen once all channels of its pixel are known.
            if is_indexed {
                canvas.postpone(batch);
            } else {
                canvas.write(&batch, &mut account);
            }
            Ok::<_, Infallible>(account)
        };
        let Ok(mut account) = plan.restore(&source, (&band, 0..input.page.cols), &apply);
        let mut canvas = into_data(canvas);
        canvas.write_waiting(&input, &mut account);
        let is_changed = canvas.rows.bytes != input.slice(band.rows.clone());
        let Canvas { rows, mask, probability, .. } = canvas;
        Done {
            restored: Restored { page, rows, mask, probability, is_changed },
            has_strangers,
            account,
            plan,
            is_last: band.rows.end == input.page.rows,
        }
    }
}

struct Canvas {
    rows: Rows,
    mask: Vec<u8>,
    probability: Vec<f32>,
    /// Each with whether it only removes grain.
    waiting: Vec<(Change, bool)>,
}

impl Canvas {
    fn write(&mut self, batch: &Batch, account: &mut Account) {
        for denoised in &batch.denoised {
            for (start, values) in denoised.rows() {
                account.record_grain(self.rows.write_run(denoised.channel, start, values));
            }
        }
        for change in &batch.changes {
            let Change { value, row, col, channel, .. } = *change;
            if let Some(difference) =
                self.rows.write(channel.into(), row as usize, col as usize, value)
            {
                self.record(change, difference, account);
            }
        }
    }

    fn postpone(&mut self, batch: Batch) {
        self.waiting
            .extend(batch.denoised.iter().flat_map(Denoised::changes).map(|change| (change, true)));
        self.waiting.extend(batch.changes.into_iter().map(|change| (change, false)));
    }

    fn write_waiting(&mut self, input: &Rows, account: &mut Account) {
        let mut changes = std::mem::take(&mut self.waiting);
        changes.sort_by_key(|(change, _)| (change.row, change.col, change.channel));
        for pixel in changes.chunk_by(|(a, _), (b, _)| (a.row, a.col) == (b.row, b.col)) {
            let row = pixel[0].0.row as usize;
            let col = pixel[0].0.col as usize;
            if !self.rows.write_pixel(
                row,
                col,
                pixel.iter().map(|(change, _)| (change.channel.into(), change.value)),
            ) {
                continue;
            }
            for (change, is_grain) in pixel {
                let [new, old] =
                    [&self.rows, input].map(|rows| rows.at(change.channel.into(), (row, col)));
                let difference = if old.is_finite() { new - old } else { new };
                if *is_grain {
                    account.record_grain(difference);
                } else {
                    self.record(change, difference, account);
                }
            }
        }
    }

    #[inline]
    fn record(&mut self, change: &Change, difference: f64, account: &mut Account) {
        let mark = &mut self.mask
            [(change.row as usize - self.rows.top) * self.rows.page.cols + change.col as usize];
        account.record(change, difference, std::mem::replace(mark, 255) == 0);
    }
}
