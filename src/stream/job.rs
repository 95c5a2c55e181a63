//! Restoring one band, and writing only the replaced samples back into its bytes.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use super::pipeline::Extras;
use crate::grid::Place;
use crate::grid::pixels::Pixels;
use crate::io::page::{Colour, Page};
use crate::io::rows::Rows;
use crate::io::writer::Writer;
use crate::locks::{into_data, lock};
use crate::restore::apply::{Canvas, apply};
use crate::restore::measure::matching::Linear;
use crate::restore::plan::Plan;
use crate::restore::report::Account;
use crate::restore::tile::changes::{Batch, Change};
use crate::restore::tile::source::{Band, Matched, Source};
use crate::restore::{Damage, Method, RestoreOptions};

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
    /// The other exposures of a series.
    pub others: Vec<OtherExposure>,
    pub has_unmatched_frames: bool,
}

pub(super) struct OtherExposure {
    pub rows: Arc<Rows>,
    pub linear: Linear,
    pub shift: (isize, isize),
}

/// Some restored rows of a page.
pub(crate) struct RestoredBand {
    pub page: usize,
    pub rows: Rows,
    /// One byte a pixel: 255 where it was replaced.
    pub mask: Vec<u8>,
    /// If it is wanted, the highest probability of damage among each pixel's channels.
    pub probability: Vec<f32>,
    /// If they are wanted, the replaced samples, in no fixed order.
    pub replacements: Vec<Replacement>,
    pub(super) is_changed: bool,
}

/// One sample that was replaced or corrected.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only commands list the repairs"))]
pub(crate) struct Replacement {
    pub place: Place,
    pub damage: Damage,
    pub p_damaged: f32,
    /// The new value less the old.
    pub change: f32,
}

impl RestoredBand {
    pub fn write_to(&self, writer: &mut Writer) -> crate::error::Result<()> {
        writer.mark_replaced(self.page, self.rows.top, &self.mask);
        writer.write(self.page, &self.rows, self.is_changed)
    }
}

/// A finished band.
pub(super) struct Done<'a> {
    pub restored: RestoredBand,
    pub account: Account,
    pub plan: Plan<'a>,
    /// Whether it ends its page.
    pub is_last: bool,
    pub has_unmatched_frames: bool,
}

impl<'a> Job<'a> {
    pub fn run(self, extras: &Extras) -> Done<'a> {
        let Self { page, plan, options, band, mut input, noise, others, has_unmatched_frames } =
            self;
        let Extras { wants_probability, wants_replacements, .. } = *extras;
        let original = input.part(band.rows.clone());
        let corrected =
            correct(&mut input, if page == 0 { extras.gains } else { &[] }, &band.context);
        let others: Vec<_> = others
            .iter()
            .map(|OtherExposure { rows, linear, shift }| Matched {
                pixels: &**rows,
                linear,
                shift: *shift,
            })
            .collect();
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
        let canvas = Mutex::new(RowsCanvas {
            mask: vec![0; pixels],
            probability: vec![0.0; if wants_probability { pixels } else { 0 }],
            replacements: wants_replacements.then(Vec::new),
            rows,
            palette_input: is_indexed.then_some(&input),
        });
        // A palette entry can only be chosen once all channels of its pixel are known.
        let waiting = Mutex::new(Vec::new());
        let take = |batch: Batch| {
            if is_indexed {
                lock(&waiting).push(batch);
                return Ok::<_, Infallible>(Account::default());
            }
            Ok(apply(&batch, &mut *lock(&canvas)))
        };
        let Ok(mut account) = plan.restore(&source, &band, 0..input.page.cols, &take);
        let (mut canvas, waiting) = (into_data(canvas), into_data(waiting));
        canvas.choose_palette_entries(&waiting);
        waiting.iter().for_each(|batch| account.add(&apply(batch, &mut canvas)));
        for correction in corrected.into_iter().filter(|it| band.rows.contains(&it.place.0)) {
            account.record_correction(correction.change.into(), canvas.note(correction));
        }
        let RowsCanvas { mut rows, mask, probability, replacements, .. } = canvas;
        crate::io::round_changes(&original.page, &original.bytes, &mut rows.bytes);
        let is_changed = !options.only_detects() && rows.bytes != original.bytes;
        let rows = if is_changed { rows } else { original };
        let replacements = replacements.unwrap_or_default();
        Done {
            restored: RestoredBand { page, rows, mask, probability, replacements, is_changed },
            has_unmatched_frames,
            account,
            plan,
            is_last: band.rows.end == input.page.rows,
        }
    }
}

/// Multiplies the pixels of these rows by their gains.
fn correct(
    input: &mut Rows,
    gains: &[(Place, f32)],
    rows: &std::ops::Range<usize>,
) -> Vec<Replacement> {
    let [first, end] =
        [rows.start, rows.end].map(|row| gains.partition_point(|gain| gain.0.0 < row));
    let mut corrected = Vec::new();
    for &(place, gain) in &gains[first..end] {
        for channel in 0..input.shape().channels {
            let value = input.at(channel, place) * f64::from(gain);
            if value.is_finite()
                && let Some(change) = input.write(channel, place.0, place.1, value)
            {
                corrected.push(Replacement {
                    place,
                    damage: Damage::Dust,
                    p_damaged: 1.0,
                    change: change as f32,
                });
            }
        }
    }
    corrected
}

/// The rows of a band, with their mask and their probabilities.
struct RowsCanvas<'a> {
    rows: Rows,
    mask: Vec<u8>,
    probability: Vec<f32>,
    replacements: Option<Vec<Replacement>>,
    /// The rows as they were, if they have a palette.
    palette_input: Option<&'a Rows>,
}

impl RowsCanvas<'_> {
    fn index(&self, (row, col): Place) -> usize {
        (row - self.rows.top) * self.rows.page.cols + col
    }

    /// Returns whether it is the first sample of its pixel.
    #[inline]
    fn note(&mut self, replacement: Replacement) -> bool {
        if let Some(all) = &mut self.replacements {
            all.push(replacement);
        }
        let index = self.index(replacement.place);
        std::mem::replace(&mut self.mask[index], 255) == 0
    }

    /// Gives each pixel that these batches change the entry that is nearest to its new colour.
    fn choose_palette_entries(&mut self, batches: &[Batch]) {
        let mut pixels = BTreeMap::<Place, Vec<(usize, f64)>>::new();
        for denoised in batches.iter().flat_map(|batch| &batch.denoised) {
            for ((row, left), values) in denoised.rows() {
                for (col, &value) in (left..).zip(values).filter(|(_, value)| !value.is_nan()) {
                    pixels.entry((row, col)).or_default().push((denoised.channel, value));
                }
            }
        }
        for change in batches.iter().flat_map(|batch| &batch.changes) {
            pixels.entry(change.place()).or_default().push((change.channel.into(), change.value));
        }
        for ((row, col), values) in pixels {
            self.rows.write_pixel(row, col, values.into_iter());
        }
    }
}

impl Canvas for RowsCanvas<'_> {
    #[inline]
    fn store(&mut self, (row, col): Place, channel: usize, value: f64) -> Option<f64> {
        let Some(input) = self.palette_input else {
            return self.rows.write(channel, row, col, value);
        };
        // The entry has been chosen already, so all that is left is to say what that did.
        if self.rows.pixel((row, col)) == input.pixel((row, col)) {
            return None;
        }
        let [new, old] = [&self.rows, input].map(|rows| rows.at(channel, (row, col)));
        Some(if old.is_finite() { new - old } else { new })
    }

    fn store_run(&mut self, (row, left): Place, channel: usize, values: &[f64]) -> f64 {
        if self.palette_input.is_none() {
            return self.rows.write_run(channel, (row, left), values);
        }
        let given = (left..).zip(values).filter(|(_, value)| !value.is_nan());
        given.filter_map(|(col, &value)| self.store((row, col), channel, value)).sum()
    }

    #[inline]
    fn mark(&mut self, change: &Change, difference: f64) -> bool {
        let Change { damage, p_damaged, .. } = *change;
        self.note(Replacement {
            place: change.place(),
            damage,
            p_damaged,
            change: difference as f32,
        })
    }

    fn store_probability(&mut self, place: Place, _: usize, p_damaged: f32) {
        let index = self.index(place);
        self.probability[index] = self.probability[index].max(p_damaged);
    }
}
