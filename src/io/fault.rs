//! What went wrong with a file, before it is known which file that is.

use std::io::ErrorKind;
use std::path::Path;

use crate::error::Error;

/// A cause with its remedy.
#[derive(Clone, Debug)]
pub(crate) struct Fault(pub String);

pub(crate) type Outcome<T> = Result<T, Fault>;

impl Fault {
    pub fn damaged(detail: impl std::fmt::Display) -> Self {
        Self(format!("the file is damaged or truncated ({detail}); copy or export it again"))
    }

    pub fn unsupported(variant: impl std::fmt::Display, remedy: &str) -> Self {
        Self(format!("{variant} is not supported; {remedy}"))
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error::File { path: path.into(), cause: self.0 }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        let text = match error.kind() {
            ErrorKind::UnexpectedEof => return Self::damaged("it ends too early"),
            ErrorKind::InvalidData | ErrorKind::InvalidInput | ErrorKind::Other => return Self::damaged(error),
            ErrorKind::NotFound => "no such file or folder; check the path",
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
                "permission denied; change the permissions or use another place"
            }
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
                "there is no room for the file; free some space or write to another disk"
            }
            ErrorKind::IsADirectory => "this is a folder; name a file",
            _ => return Self(format!("{error}; check the path and the disk")),
        };
        Self(text.into())
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}

/// Names the file in a failed outcome.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> crate::Result<T>;
}

impl<T, E: Into<Fault>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> crate::Result<T> {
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
