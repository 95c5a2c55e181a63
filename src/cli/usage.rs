//! Mistakes in how a command was called.

/// A mistake in how the command was called, as opposed to a problem with a file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Usage(pub String);

/// Returns early with a [`Usage`] error unless the condition holds.
macro_rules! usage {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::cli::usage::Usage(format!($($message)+)).into());
        }
    };
}
pub(super) use usage;
