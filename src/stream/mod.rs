//! Restoring a file band by band, so that memory follows its width and not its height or its number of pages.
//!
//! A few workers each read a band, have the thread pool restore it, and hand it on in order. Decoding, restoring and
//! encoding therefore overlap.

mod feeder;
mod job;

use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};

use feeder::Feeder;
pub(crate) use job::{Done, band_bytes};

use crate::error::Result;
use crate::grid::Grid;
use crate::io::fault::InFile;
use crate::io::limits::Limits;
use crate::io::reader::{ReadOptions, Reader};
use crate::io::sidecars;
use crate::io::writer::{WriteOptions, Writer};
use crate::progress::lock;
use crate::restore::account::{Account, Ledger};
use crate::restore::{Denoise, Method, Report, RestoreOptions};

/// More workers than this only wait for the reader and the writer.
const MOST_WORKERS: usize = 6;
/// Workers beyond two are used only while their bands fit in this many bytes.
const BAND_BUDGET: u64 = 384 << 20;

/// What [`restore_file`] did.
pub type FileReport = Report;

/// Restores an image file of any supported format. The output's extension picks its format.
///
/// Whatever is not repaired comes back as it went in: pixels, sample type, channels, pages and metadata. The output
/// appears complete or not at all, and replaces any file of its name. What it cannot hold is named in the report's
/// warnings. World files and masks beside the input are copied along.
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let [input, output] = ["in.tif", "out.tif"].map(|name| folder.path().join(name));
/// ar2d::write_plane(&input, &ar2d::Plane::from_fn(32, 32, |row, col| (if (row, col) == (9, 9) { 250 } else { row }) as f64))?;
/// assert_eq!(ar2d::restore_file(input, output, &Default::default())?.replaced, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If a file cannot be read or written, the output's format cannot hold the samples, or the options do not suit the image.
pub fn restore_file(input: impl AsRef<Path>, output: impl AsRef<Path>, options: &RestoreOptions) -> Result<FileReport> {
    let (input, output) = (input.as_ref(), output.as_ref());
    let mut reader = Reader::open(input, &ReadOptions { limits: Limits::STREAMED, ..Default::default() })?;
    let write = WriteOptions {
        history: history(options, &[]),
        renames: rename(input, output).into_iter().collect(),
        ..Default::default()
    };
    let left_out = reader.left_out_of(write.format_for(output).in_file(output)?);
    if left_out.is_some()
        && std::fs::canonicalize(output).is_ok_and(|path| std::fs::canonicalize(input).is_ok_and(|other| other == path))
    {
        reader.check_replaceable()?;
    }
    let mut writer = Writer::create(output, &reader.pages, &write)?;
    let mut report = restore_stream(&mut reader, std::slice::from_ref(options), |done| done.write_to(&mut writer))?;
    Writer::commit_all([writer])?;
    sidecars::carry(input, output, report.replaced > 0 || options.denoises())?;
    report.warnings.extend(reader.notes.drain(..).chain(left_out.map(|list| format!("left out: {list}"))));
    Ok(report)
}

/// The old and the new name of a file, as another file would refer to it.
pub(crate) fn rename(input: &Path, output: &Path) -> Option<(String, String)> {
    Some((input.file_name()?.to_str()?.into(), output.file_name()?.to_str()?.into())).filter(|names| names.0 != names.1)
}

/// A line that tells what was done, with every setting, for the output's header.
pub(crate) fn history(options: &RestoreOptions, nodata: &[f64]) -> String {
    let RestoreOptions { method, estimator, block, order, outliers, sensitivity, grow, fill_missing, .. } = options;
    let mut text = format!("restore: {method:?}, {}, block {block}", estimator.name());
    if *method == Method::Repair {
        let or_auto = |setting: Option<String>| setting.unwrap_or("auto".into());
        let count = |mask: &Option<Grid<bool>>| mask.as_ref().map_or(0, |mask| mask.places_where(|&is| is).count());
        let settings = [
            format!("outliers {outliers:?}, order {order}, sensitivity {sensitivity}"),
            format!("max-width {}", or_auto((options.max_width > 0).then(|| options.max_width.to_string()))),
            format!("scene {}", or_auto(options.scene.map(|scene| scene.name().into()))),
            format!("mosaic {}", or_auto(options.mosaic.map(|mosaic| mosaic.name().into()))),
            format!("fwhm {}", or_auto(options.fwhm.map(|fwhm| fwhm.to_string()))),
            format!("lines {:?}, grow {grow}, fill-missing {fill_missing}", options.lines),
            format!("mask-in {} pixels, protect {} pixels", count(&options.known_defects), count(&options.protected)),
        ];
        text += &format!(", {}", settings.join(", "));
        text += &match options.denoise {
            Denoise::Off => ", denoise off".into(),
            Denoise::Measured => ", denoise auto: every pixel may have changed".into(),
            Denoise::Sigma(sigma) => format!(", denoise {sigma}: every pixel may have changed"),
        };
    }
    format!("{text}, nodata {nodata:?}").to_lowercase()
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

/// Restores every page, and gives `consume` the finished bands from first to last. `options` are those of all pages,
/// or of each.
pub(crate) fn restore_stream(
    reader: &mut Reader,
    options: &[RestoreOptions],
    consume: impl FnMut(&Done) -> Result<()> + Send,
) -> Result<FileReport> {
    for (page, options) in reader.pages.iter().zip(options.iter().cycle()) {
        options.check_for([page.rows, page.cols], [page.rows, page.cols]).in_file(&reader.path)?;
    }
    let widest = reader.pages.iter().map(|page| band_bytes(page, &options[0])).max().unwrap_or(1);
    // On a thread of a pool, other workers would wait for that pool while this thread waits for them.
    let is_alone = rayon::current_num_threads() == 1 || rayon::current_thread_index().is_some();
    let workers = if is_alone {
        1
    } else {
        (rayon::current_num_threads() + 1).min((BAND_BUDGET / widest) as usize).clamp(2, MOST_WORKERS)
    };

    let feeder = Mutex::new(Feeder::new(reader, options));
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
            let done = job.map(job::Job::run);
            let waited = turn_passed.wait_while(lock(&outlet), |outlet| outlet.turn != number && !outlet.has_stopped);
            let outlet = &mut *waited.unwrap_or_else(PoisonError::into_inner);
            if outlet.has_stopped {
                return;
            }
            outlet.outcome = done.and_then(|done| {
                outlet.account.add(&done.account);
                let page = &done.rows.page;
                if done.is_last {
                    let account = std::mem::take(&mut outlet.account);
                    outlet.ledger.add_page(page.rows * page.cols, account, done.plan.survey());
                }
                (outlet.consume)(&done)
            });
            (outlet.turn, outlet.has_stopped) = (number + 1, outlet.outcome.is_err());
            turn_passed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        (1..workers).for_each(|_| drop(scope.spawn(work)));
        work();
    });
    let Outlet { outcome, ledger, .. } = outlet.into_inner().unwrap_or_else(PoisonError::into_inner);
    outcome.map(|()| ledger.close(&options[0]))
}
