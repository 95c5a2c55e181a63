//! Telling the caller how far the work is, and letting it stop.

use std::ops::ControlFlow;
use std::sync::Mutex;

use crate::error::{Error, Result};
use crate::locks::lock;

/// Gets the share of the work that is done, from 0 to 1, and may break it off. It is called from
/// any thread, but from one at a time.
pub type Progress<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

/// Adds up the shares that several threads have done.
pub(crate) struct Meter<'a> {
    callback: Option<Progress<'a>>,
    /// `None` once the caller has asked to stop.
    done: Mutex<Option<f64>>,
}

impl Default for Meter<'_> {
    fn default() -> Self {
        Self::new(None)
    }
}

impl<'a> Meter<'a> {
    pub fn new(callback: Option<Progress<'a>>) -> Self {
        Self { callback, done: Mutex::new(Some(0.0)) }
    }

    pub fn advance(&self, share: f64) -> Result<()> {
        let Some(callback) = self.callback else { return Ok(()) };
        let done = &mut *lock(&self.done);
        *done =
            done.map(|done| (done + share).min(1.0)).filter(|&done| callback(done).is_continue());
        done.map(drop).ok_or(Error::Cancelled)
    }
}
