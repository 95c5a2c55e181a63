//! Working through many inputs in parallel, within a memory budget, with results in the order of
//! the inputs.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex};

use super::console::Console;
use crate::io::reader::{ReadOptions, Reader};
use crate::locks::{lock, lock_after};

/// Files in progress may together hold about this many bytes. A larger one waits until it is alone.
const MEMORY_BUDGET: u64 = 1 << 30;

#[derive(Default)]
struct Budget {
    used: Mutex<u64>,
    freed: Condvar,
}

/// The work on one input. Dropping it returns its memory and completes its share of the progress.
pub(super) struct Turn<'a> {
    console: &'a Console,
    budget: &'a Budget,
    claimed: u64,
    /// The share done, in millionths.
    done: AtomicU64,
}

impl Turn<'_> {
    /// Opens a file once there is room for the bytes that `cost` expects the work on it to hold.
    pub fn open(
        &mut self,
        path: &Path,
        options: &ReadOptions,
        cost: impl Fn(&Reader) -> u64,
    ) -> crate::Result<Reader> {
        let reader = open(path, options, self.console)?;
        self.claimed = cost(&reader).min(MEMORY_BUDGET);
        let has_no_room = |used: &mut u64| *used + self.claimed > MEMORY_BUDGET;
        *lock_after(&self.budget.used, &self.budget.freed, has_no_room) += self.claimed;
        Ok(reader)
    }

    pub fn advance(&self, share: f64) {
        self.done.fetch_add((share * 1e6) as u64, Ordering::Relaxed);
        self.console.advance(share);
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *lock(&self.budget.used) -= self.claimed;
        self.budget.freed.notify_all();
        self.console.advance(1.0 - *self.done.get_mut() as f64 / 1e6);
    }
}

/// Opens a file and passes its notes on to the user.
pub(super) fn open(path: &Path, options: &ReadOptions, console: &Console) -> crate::Result<Reader> {
    let reader = Reader::open(path, options)?;
    reader.notes.iter().for_each(|note| console.note(path, note));
    Ok(reader)
}

/// The bytes needed to hold all pages at `per_sample` bytes a sample.
pub(super) fn whole(per_sample: u64) -> impl Fn(&Reader) -> u64 {
    move |reader| {
        reader
            .pages
            .iter()
            .map(|page| (page.rows * page.cols * page.planes()) as u64)
            .fold(0, |sum: u64, n| sum.saturating_add(n.saturating_mul(per_sample)))
    }
}

/// Runs `work` on the index of each input, and hands its results to `report` in order. A failure is
/// reported and stops no other input.
pub(super) fn run<T: Send>(
    inputs: &[impl AsRef<Path> + Sync],
    console: &Console,
    work: impl Fn(usize, &mut Turn) -> anyhow::Result<T> + Sync,
    report: impl FnMut(T) + Send,
) {
    console.expect_work(inputs.len());
    let (next, budget) = (AtomicUsize::new(0), Budget::default());
    let finished = Mutex::new((0, BTreeMap::new(), report));
    let worker = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            if index >= inputs.len() {
                return;
            }
            let result = work(
                index,
                &mut Turn { console, budget: &budget, claimed: 0, done: AtomicU64::new(0) },
            );
            let (reported, waiting, report) = &mut *lock(&finished);
            waiting.insert(index, result);
            while let Some(result) = waiting.remove(reported) {
                result.map_or_else(
                    |error| console.failure(inputs[*reported].as_ref(), &error),
                    &mut *report,
                );
                *reported += 1;
            }
        }
    };
    // These threads mostly wait for the pool, so they must not be part of it.
    std::thread::scope(|scope| {
        (1..rayon::current_num_threads().min(inputs.len())).for_each(|_| drop(scope.spawn(worker)));
        worker();
    });
}
