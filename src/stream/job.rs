//! Restoring one band, and writing only the replaced samples back into its bytes.

use std::sync::Mutex;

use super::lock;
use crate::grid::pixels::Pixels;
use crate::io::page::Colour;
use crate::io::rows::Rows;
use crate::restore::band::{Band, Bands, Change};
use crate::restore::{Damage, Method, RestoreOptions, Tally};

pub(super) struct Job<'a> {
    pub page: usize,
    pub plan: Bands<'a>,
    pub options: &'a RestoreOptions,
    pub band: Band,
    pub input: Rows,
}

/// A finished band.
pub(crate) struct Done {
    pub page: usize,
    pub rows: Rows,
    /// One byte a pixel: 255 where it changed.
    pub mask: Vec<u8>,
    pub(super) replaced: u64,
    pub(super) unfilled: u64,
    pub(super) tally: Tally,
}

impl Job<'_> {
    pub fn run(self) -> Done {
        let Self { page, plan, band, input, .. } = &self;
        let rows = Rows::new(input.page.clone(), band.rows.start, input.slice(band.rows.clone()).to_vec());
        let mask = vec![0; band.rows.len() * input.page.cols];
        let mut done = Done { page: *page, rows, mask, replaced: 0, unfilled: 0, tally: Tally::default() };
        if input.page.is_ancillary {
            return done;
        }
        done.unfilled = self.samples_to_fill();
        if let Colour::Indexed(_) = input.page.colour {
            // A palette entry can only be chosen once all channels of its pixel are known.
            let all = Mutex::new(Vec::new());
            plan.restore(input, band, &|changes| lock(&all).extend(changes));
            let all = &mut *lock(&all);
            all.sort_by_key(|change| (change.row, change.col, change.channel));
            for pixel in all.chunk_by(|a, b| (a.row, a.col) == (b.row, b.col)) {
                let values = pixel.iter().map(|change| (change.channel.into(), change.value));
                let has_changed = done.rows.write_pixel(pixel[0].row as usize, pixel[0].col as usize, values);
                pixel.iter().for_each(|change| done.record(change, has_changed));
            }
        } else {
            let shared = Mutex::new(&mut done);
            plan.restore(input, band, &|changes| {
                let done = &mut **lock(&shared);
                for change in &changes {
                    let has_changed =
                        done.rows.write(change.channel.into(), change.row as usize, change.col as usize, change.value);
                    done.record(change, has_changed);
                }
            });
        }
        done
    }

    fn samples_to_fill(&self) -> u64 {
        let RestoreOptions { method, known_defects, fill_missing, .. } = self.options;
        if *method != Method::Repair || known_defects.is_none() && !fill_missing {
            return 0;
        }
        let shape = self.input.shape();
        let (mut line, mut count) = (vec![0.0; shape.cols], 0);
        for (channel, row) in
            (0..shape.channels).flat_map(|channel| self.band.rows.clone().map(move |row| (channel, row)))
        {
            self.input.read(channel, row, 0, &mut line);
            let is_defect = |col| known_defects.as_ref().is_some_and(|mask| mask[(row, col)]);
            count += (0..shape.cols).filter(|&col| is_defect(col) || *fill_missing && !line[col].is_finite()).count();
        }
        count as u64
    }
}

impl Done {
    #[inline]
    fn record(&mut self, change: &Change, has_changed: bool) {
        self.unfilled = self.unfilled.saturating_sub((change.damage == Damage::KnownDefects).into());
        if has_changed {
            let mark =
                &mut self.mask[(change.row as usize - self.rows.top) * self.rows.page.cols + change.col as usize];
            self.replaced += u64::from(*mark == 0);
            *mark = 255;
            self.tally.count(change.damage);
        }
    }
}
