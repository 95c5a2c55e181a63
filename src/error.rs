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
        /// The same, for a program to match.
        kind: ErrorKind,
        /// The operating system's error, if it gave one.
        source: Option<std::io::Error>,
    },
    /// The progress callback asked to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option or an argument is out of range.
    InvalidOption,
    /// The data, or the content of a file, cannot support what was asked.
    UnsuitableData,
    /// A file or a folder does not exist.
    NotFound,
    /// A file may not be read or written.
    PermissionDenied,
    /// The operating system failed in another way.
    Io,
    /// A file breaks the rules of its format, or is cut short.
    Damaged,
    /// A file has a format, or a variant of one, that cannot be read or written.
    Unsupported,
    /// A file is past a limit on its size.
    LimitExceeded,
    /// The progress callback asked to stop.
    Cancelled,
}

impl Error {
    /// What kind of thing went wrong.
    ///
    /// ```
    /// assert_eq!(ar2d::read_planes("no such.png").unwrap_err().kind(), ar2d::ErrorKind::NotFound);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidOption(_) => ErrorKind::InvalidOption,
            Self::UnsuitableData(_) => ErrorKind::UnsuitableData,
            Self::File { kind, .. } => *kind,
            Self::Cancelled => ErrorKind::Cancelled,
        }
    }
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
