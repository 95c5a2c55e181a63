//! Mutexes whose data stay valid even if a thread panicked with them.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Locks the mutex once its data no longer say to wait. They are looked at whenever `changed` is
/// notified.
pub(crate) fn lock_after<'a, T>(
    mutex: &'a Mutex<T>,
    changed: &Condvar,
    must_wait: impl FnMut(&mut T) -> bool,
) -> MutexGuard<'a, T> {
    changed.wait_while(lock(mutex), must_wait).unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn into_data<T>(mutex: Mutex<T>) -> T {
    mutex.into_inner().unwrap_or_else(PoisonError::into_inner)
}
