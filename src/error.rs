//! The library's error type.

use std::path::PathBuf;

/// Why an operation failed. Each message gives the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or an argument is out of range.
    #[error("{0}")]
    InvalidOption(String),
    /// The data cannot support what was asked: too small, of the wrong size, or without variation.
    #[error("{0}")]
    UnsuitableData(String),
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file concerned.
        path: PathBuf,
        /// What went wrong, and what to do about it.
        cause: String,
    },
    /// The progress callback asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

/// The result of a fallible `ar2d` operation.
pub type Result<T> = std::result::Result<T, Error>;

/// Returns early with the given variant and message unless the condition holds.
macro_rules! require {
    ($condition:expr, $variant:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::$variant(format!($($message)+)));
        }
    };
}
pub(crate) use require;
