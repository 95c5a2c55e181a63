//! What went wrong with a file, before it is known which file that is.

use std::io::{self, ErrorKind as Io};
use std::path::Path;

use crate::error::{Error, ErrorKind};

/// A cause with its remedy.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub text: String,
    kind: ErrorKind,
    /// The operating system's code.
    code: Option<i32>,
}

pub(crate) type Outcome<T> = Result<T, Fault>;

impl Fault {
    /// For content that does not suit what was asked.
    pub fn new(text: String) -> Self {
        Self::of(ErrorKind::UnsuitableData, text)
    }

    pub fn of(kind: ErrorKind, text: String) -> Self {
        Self { text, kind, code: None }
    }

    pub fn damaged(detail: impl std::fmt::Display) -> Self {
        Self::of(
            ErrorKind::Damaged,
            format!("the file is damaged or truncated ({detail}); copy or export it again"),
        )
    }

    pub fn unsupported(variant: impl std::fmt::Display, remedy: &str) -> Self {
        Self::of(ErrorKind::Unsupported, format!("{variant} is not supported; {remedy}"))
    }

    pub fn past_limit(text: String) -> Self {
        Self::of(ErrorKind::LimitExceeded, text)
    }

    pub fn in_file(self, path: &Path) -> Error {
        let source = self.code.map(io::Error::from_raw_os_error);
        Error::File { path: path.into(), cause: self.text, kind: self.kind, source }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        let (kind, text) = match error.kind() {
            Io::UnexpectedEof => return Self::damaged("it ends too early"),
            Io::InvalidData | Io::InvalidInput | Io::Other => return Self::damaged(error),
            Io::NotFound => (ErrorKind::NotFound, "no such file or folder; check the path".into()),
            Io::PermissionDenied | Io::ReadOnlyFilesystem => (
                ErrorKind::PermissionDenied,
                "permission denied; change the permissions or use another place".into(),
            ),
            Io::StorageFull | Io::QuotaExceeded | Io::FileTooLarge => (
                ErrorKind::Io,
                "there is no room for the file; free some space or write to another disk".into(),
            ),
            Io::IsADirectory => (ErrorKind::Io, "this is a folder; name a file".into()),
            _ => (ErrorKind::Io, format!("{error}; check the path and the disk")),
        };
        Self { text, kind, code: error.raw_os_error() }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::of(error.kind(), error.to_string())
    }
}

/// Names the file in a failed outcome.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> crate::error::Result<T>;
}

impl<T, E: Into<Fault>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> crate::error::Result<T> {
        self.map_err(|fault| fault.into().in_file(path))
    }
}

/// Returns early with [`Fault::damaged`] unless the condition holds.
macro_rules! intact {
    ($condition:expr, $($detail:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::io::fault::Fault::damaged(format_args!($($detail)+)));
        }
    };
}
pub(crate) use intact;
