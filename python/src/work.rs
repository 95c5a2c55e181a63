//! Running the library without the GIL, so that Ctrl-C and other Python threads get their turn.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use ar2d::Progress;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often signals are looked for.
const PULSE: Duration = Duration::from_millis(50);

type Outcome<T> = std::thread::Result<ar2d::Result<T>>;

pub fn wrong_value(error: ar2d::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Each call has a pool of its own, because the threads of a lasting one would be gone after a
/// fork.
fn pool(threads: usize) -> PyResult<rayon::ThreadPool> {
    let built = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    built.map_err(|error| {
        PyRuntimeError::new_err(format!("no threads could be started ({error}); give fewer"))
    })
}

fn attempt<T>(stop: &AtomicBool, work: impl FnOnce(Progress) -> ar2d::Result<T>) -> Outcome<T> {
    let progress = |_| {
        if stop.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    catch_unwind(AssertUnwindSafe(|| work(&progress)))
}

fn wait<T>(receiver: Receiver<Outcome<T>>, stop: &AtomicBool) -> PyResult<T> {
    loop {
        match receiver.recv_timeout(PULSE) {
            Ok(Ok(result)) => return result.map_err(wrong_value),
            Err(RecvTimeoutError::Timeout) => {
                // Python's handlers run on the main thread, which is the one that waits here if it
                // made the call.
                Python::attach(|py| py.check_signals())
                    .inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
            }
            _ => {
                return Err(PyRuntimeError::new_err(
                    "ar2d failed inside; please report this with the input",
                ));
            }
        }
    }
}

/// Runs work that borrows arrays. After Ctrl-C it is waited for until its next report of progress.
pub fn borrowing<T: Send>(
    py: Python,
    threads: usize,
    work: impl FnOnce(Progress) -> ar2d::Result<T> + Send,
) -> PyResult<T> {
    let pool = pool(threads)?;
    let stop = &AtomicBool::new(false);
    let (sender, receiver) = channel();
    py.detach(move || {
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(attempt(stop, work))));
            wait(receiver, stop)
        })
    })
}

/// Runs work that owns its data, and so can be left behind at once.
pub fn owning<T: Send + 'static>(
    py: Python,
    threads: usize,
    work: impl FnOnce(Progress) -> ar2d::Result<T> + Send + 'static,
) -> PyResult<T> {
    let pool = pool(threads)?;
    let stop = Arc::new(AtomicBool::new(false));
    let (sender, receiver) = channel();
    let flag = stop.clone();
    pool.spawn(move || drop(sender.send(attempt(&flag, work))));
    py.detach(move || wait(receiver, &stop))
}
