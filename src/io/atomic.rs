//! Outputs that appear under their name complete or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use tempfile::TempPath;

use super::fault::{Fault, InFile, Outcome};
use super::input::{Input, is_standard_stream};
use crate::error::ErrorKind;
use crate::locks::lock;

/// How the name of a file that is still being written starts.
const TEMPORARY_PREFIX: &str = ".ar2d-";

/// The temporary files that have a name.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes every unfinished file, and lets no other be started until `end` has ended the process.
#[cfg(all(any(unix, windows), feature = "cli"))]
pub(crate) fn abandon_all(end: impl FnOnce()) {
    let paths = lock(&UNFINISHED);
    paths.iter().for_each(|path| drop(fs::remove_file(path)));
    end();
}

/// A nameless file in the system's folder for temporary files.
pub(super) fn scratch() -> Outcome<File> {
    tempfile::tempfile().map_err(|error| {
        let text = format!(
            "no temporary file can be made in {} ({}); set TMPDIR to a folder that you may write to",
            std::env::temp_dir().display(),
            error.kind()
        );
        Fault::of(ErrorKind::Io, text)
    })
}

/// An entry of [`UNFINISHED`].
struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        lock(&UNFINISHED).retain(|path| *path != self.0);
    }
}

/// A handle to a staged file. It never fails but remembers its first error, because encoders unwrap
/// or drop the errors of their writer; [`Handle::check`] reports it.
#[derive(Clone)]
pub(crate) struct Handle(Arc<(File, OnceLock<Fault>)>);

impl Write for Handle {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (file, failure) = &*self.0;
        if failure.get().is_none()
            && let Err(error) = (&*file).write_all(bytes)
        {
            failure.get_or_init(|| error.into());
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Handle {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        (&self.0.0).seek(position)
    }
}

pub(crate) type Output = BufWriter<Handle>;

impl Handle {
    fn new(file: File) -> Self {
        Self(Arc::new((file, OnceLock::new())))
    }

    pub(super) fn to_scratch() -> Outcome<Self> {
        scratch().map(Self::new)
    }

    pub(super) fn output(&self) -> Output {
        BufWriter::with_capacity(1 << 18, self.clone())
    }

    pub(super) fn check(&self) -> Outcome<()> {
        self.0.1.get().cloned().map_or(Ok(()), Err)
    }

    /// All that has been written, to be read.
    pub(super) fn written(&self) -> Outcome<Input> {
        self.check().and_then(|()| Input::from_file(self.0.0.try_clone()?))
    }
}

enum Destination {
    /// The temporary file beside the target, and the target.
    File(TempPath, PathBuf, Listed),
    /// A device or a pipe, which cannot be replaced by renaming.
    Special(PathBuf),
    StandardOutput,
}

/// Gives a new file the owner, the permissions and the extended attributes, ACLs among them, of the
/// one that it replaces.
#[cfg_attr(not(unix), expect(unused_variables))]
fn inherit(file: &File, old: &Path, metadata: &fs::Metadata) -> Outcome<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        use xattr::FileExt;
        // Only some users may give a file away.
        let _ = fchown(file, Some(metadata.uid()), Some(metadata.gid()))
            .or_else(|_| fchown(file, None, Some(metadata.gid())));
        // The folder's default ACL would let more people in than the old file did.
        let _ = file.remove_xattr("system.posix_acl_access");
        for name in xattr::list(old).into_iter().flatten() {
            let copy = |value: Option<Vec<u8>>| file.set_xattr(&name, &value.unwrap_or_default());
            // Security labels are the system's to give.
            let is_label = name.as_encoded_bytes().starts_with(b"security.");
            if let Err(error) = xattr::get(old, &name).and_then(copy)
                && !is_label
            {
                let text = format!(
                    "its attribute {} cannot be kept ({error}); write to a new name",
                    name.display()
                );
                return Err(Fault::of(ErrorKind::PermissionDenied, text));
            }
        }
    }
    // Only some file systems have permissions.
    let _ = file.set_permissions(metadata.permissions());
    Ok(())
}

/// A file in the making. Dropping it leaves nothing behind.
pub(crate) struct Staged {
    pub handle: Handle,
    destination: Destination,
}

impl Staged {
    pub fn new(path: &Path) -> Outcome<Self> {
        let existing = fs::metadata(path).ok();
        let (file, destination) = match &existing {
            _ if is_standard_stream(path) => (scratch()?, Destination::StandardOutput),
            Some(metadata) if metadata.is_dir() => {
                return Err(io::Error::from(io::ErrorKind::IsADirectory).into());
            }
            Some(metadata) if !metadata.is_file() => {
                (scratch()?, Destination::Special(path.into()))
            }
            _ => {
                // Writing through a symbolic link keeps the link.
                let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
                let folder = target
                    .parent()
                    .filter(|folder| !folder.as_os_str().is_empty())
                    .unwrap_or(Path::new("."));
                // Created like any other file, it gets ordinary permissions instead of a temporary
                // file's private ones.
                let create = |path: &Path| {
                    File::options().read(true).write(true).create_new(true).open(path)
                };
                let mut unfinished = lock(&UNFINISHED);
                let (file, temporary) = tempfile::Builder::new()
                    .prefix(TEMPORARY_PREFIX)
                    .make_in(folder, create)?
                    .into_parts();
                unfinished.push(temporary.to_path_buf());
                drop(unfinished);
                let listed = Listed(temporary.to_path_buf());
                if let Some(metadata) = &existing {
                    inherit(&file, &target, metadata)?;
                }
                (file, Destination::File(temporary, target, listed))
            }
        };
        Ok(Self { handle: Handle::new(file), destination })
    }

    /// Puts the file in place. Every [`Output`] must have been dropped.
    pub fn commit(self) -> Outcome<()> {
        self.handle.check()?;
        let mut file = &self.handle.0.0;
        file.rewind()?;
        let copied = match self.destination {
            Destination::File(temporary, target, _listed) => {
                file.sync_all()?;
                return Ok(temporary.persist(target).map_err(|failure| failure.error)?);
            }
            Destination::Special(path) => {
                io::copy(&mut file, &mut File::options().write(true).open(path)?).map(drop)
            }
            Destination::StandardOutput => {
                io::copy(&mut file, &mut io::stdout().lock()).and_then(|_| io::stdout().flush())
            }
        };
        // A reader that closes the pipe has all it wants.
        Ok(copied.or_else(|error| {
            if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
        })?)
    }
}

/// Writes a whole file atomically.
pub(crate) fn write_bytes(path: &Path, bytes: &[u8]) -> crate::error::Result<()> {
    let mut staged = Staged::new(path).in_file(path)?;
    staged.handle.write_all(bytes).in_file(path)?;
    staged.commit().in_file(path)
}
