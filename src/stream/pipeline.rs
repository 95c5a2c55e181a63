//! A few workers each read a band, have the thread pool restore it, and hand it on in order.
//! Decoding, restoring and encoding therefore overlap.

use super::cube::restore_cube;
use super::exposures::Exposures;
use super::feeder::Feeder;
use super::job::{RestoredBand, band_bytes};
use crate::error::Result;
use crate::io::fault::InFile;
use crate::io::reader::Reader;
use crate::locks::{into_data, lock, lock_after};
use crate::restore::report::{Account, Ledger, Warning};
use crate::restore::{Report, RestoreOptions};
use std::sync::{Condvar, Mutex};

/// More workers than this only wait for the reader and the writer.
const MOST_WORKERS: usize = 6;
/// Workers beyond two are used only while their bands fit in this many bytes.
const BAND_BUDGET: u64 = 384 << 20;

#[derive(Default)]
pub(crate) struct Extras<'a> {
    pub wants_probability: bool,
    pub wants_replacements: bool,
    /// What some pixels of the first page are multiplied by before all else, in raster order.
    pub gains: &'a [(crate::grid::Place, f32)],
    /// The series that the file belongs to, and its index there.
    pub series: Option<(&'a Exposures, usize)>,
    /// The number of the axis of its pages that is spectral, if it is to be restored as a cube.
    pub spectral_axis: Option<usize>,
}

/// The ordered end of the pipeline.
struct Outlet<F> {
    consume: F,
    /// The number of the band whose turn it is.
    turn: usize,
    /// Of the page in progress, and of those before it.
    account: Account,
    ledger: Ledger,
    outcome: Result<()>,
    has_stopped: bool,
}

/// Runs its closure when dropped, also by a panic.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Restores every page, and gives `consume` the finished bands from first to last. `options` are
/// those of all pages, or of each.
pub(crate) fn restore_stream(
    reader: &mut Reader,
    options: &[RestoreOptions],
    extras: Extras,
    consume: impl FnMut(&RestoredBand) -> Result<()> + Send,
) -> Result<Report> {
    let Some(axis) = extras.spectral_axis else {
        return restore_pages(reader, options, extras, consume);
    };
    restore_cube(
        reader,
        options,
        axis,
        |turned, options, store| restore_pages(turned, options, extras, store),
        consume,
    )
}

fn restore_pages(
    reader: &mut Reader,
    options: &[RestoreOptions],
    extras: Extras,
    consume: impl FnMut(&RestoredBand) -> Result<()> + Send,
) -> Result<Report> {
    for (page, options) in reader.pages.iter().zip(options.iter().cycle()) {
        options.check_for([page.rows, page.cols], [page.rows, page.cols]).in_file(&reader.path)?;
    }
    let widest = reader.pages.iter().map(|page| band_bytes(page, &options[0])).max().unwrap_or(1);
    // On a thread of a pool, other workers would wait for that pool while this thread waits for
    // them.
    let is_alone = rayon::current_num_threads() == 1 || rayon::current_thread_index().is_some();
    let workers = if is_alone {
        1
    } else {
        (rayon::current_num_threads() + 1)
            .min((BAND_BUDGET / widest) as usize)
            .clamp(2, MOST_WORKERS)
    };

    let feeder = Mutex::new(Feeder::new(reader, options, extras.series));
    let outlet = Mutex::new(Outlet {
        consume,
        turn: 0,
        account: Account::default(),
        ledger: Ledger::default(),
        outcome: Ok(()),
        has_stopped: false,
    });
    let turn_passed = Condvar::new();
    let work = || {
        let _release_the_others = OnDrop(|| {
            lock(&outlet).has_stopped |= std::thread::panicking();
            turn_passed.notify_all();
        });
        loop {
            let Some((number, job)) = lock(&feeder).next() else { return };
            let done = job.map(|job| job.run(&extras));
            let mut waited = lock_after(&outlet, &turn_passed, |outlet| {
                outlet.turn != number && !outlet.has_stopped
            });
            let outlet = &mut *waited;
            if outlet.has_stopped {
                return;
            }
            outlet.outcome = done.and_then(|done| {
                outlet.account.add(&done.account);
                let page = &done.restored.rows.page;
                if done.has_unmatched_frames {
                    outlet.ledger.warn(Warning::UnmatchedFrames);
                }
                if done.is_last {
                    let account = std::mem::take(&mut outlet.account);
                    outlet.ledger.add_page(page.rows * page.cols, account, done.plan.repair());
                }
                (outlet.consume)(&done.restored)
            });
            (outlet.turn, outlet.has_stopped) = (number + 1, outlet.outcome.is_err());
            turn_passed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        (1..workers).for_each(|_| drop(scope.spawn(work)));
        work();
    });
    let Outlet { outcome, ledger, .. } = into_data(outlet);
    outcome.map(|()| ledger.close(&options[0]))
}
