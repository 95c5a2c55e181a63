//! An open input file, of which any number of sections can be read independently.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::atomic::scratch;
use super::fault::{Outcome, intact};
use super::limits::zeroed;
use crate::locks::lock;

/// The name that stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

trait Store: Read + Seek + Send {}
impl<T: Read + Seek + Send> Store for T {}

#[derive(Clone)]
pub(crate) struct Input {
    file: Arc<Mutex<dyn Store>>,
    pub length: u64,
}

impl Input {
    /// Standard input and other pipes are copied to a temporary file, because most formats must be
    /// read out of order.
    pub fn open(path: &Path) -> Outcome<Self> {
        let spool = |stream: &mut dyn Read| {
            let mut file = scratch()?;
            io::copy(stream, &mut file)?;
            Outcome::Ok(file)
        };
        let file = if is_standard_stream(path) {
            spool(&mut io::stdin().lock())?
        } else {
            let mut file = File::open(path)?;
            if file.metadata()?.is_file() { file } else { spool(&mut file)? }
        };
        Self::from_file(file)
    }

    pub fn from_file(file: File) -> Outcome<Self> {
        Ok(Self { length: file.metadata()?.len(), file: Arc::new(Mutex::new(file)) })
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { length: bytes.len() as u64, file: Arc::new(Mutex::new(io::Cursor::new(bytes))) }
    }

    /// Whether a range holds nothing but zeros and white space.
    pub fn is_padding(&self, range: Range<u64>) -> Outcome<bool> {
        let mut bytes =
            BufReader::new(self.section(range.start, range.end.saturating_sub(range.start)))
                .bytes();
        Ok(bytes.find(|byte| !matches!(byte, Ok(0 | b' ' | b'\n' | b'\r'))).transpose()?.is_none())
    }

    /// A description of what follows `end`, unless that is padding.
    pub fn tail_after(&self, end: u64) -> Outcome<Option<String>> {
        Ok((!self.is_padding(end..self.length)?)
            .then(|| format!("{} bytes after the end of the image", self.length - end)))
    }

    pub fn copy(&self, range: Range<u64>, output: &mut impl io::Write) -> io::Result<u64> {
        let length = range.end.saturating_sub(range.start);
        io::copy(
            &mut BufReader::with_capacity(
                length.clamp(1, 1 << 18) as usize,
                self.section(range.start, length),
            ),
            output,
        )
    }

    /// A reader of up to `length` bytes from `start` on.
    pub fn section(&self, start: u64, length: u64) -> Section {
        Section {
            input: self.clone(),
            position: start,
            end: start.saturating_add(length).min(self.length),
        }
    }

    /// A buffered reader of everything from `start` on.
    pub fn rest(&self, start: u64) -> BufReader<Section> {
        BufReader::with_capacity(1 << 16, self.section(start, u64::MAX))
    }

    pub fn check_holds(&self, start: u64, length: u64) -> Outcome<()> {
        intact!(
            start.checked_add(length).is_some_and(|end| end <= self.length),
            "its header promises more than it holds"
        );
        Ok(())
    }

    pub fn bytes(&self, start: u64, length: u64) -> Outcome<Vec<u8>> {
        self.check_holds(start, length)?;
        let mut bytes = zeroed(length)?;
        self.section(start, length).read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

pub(crate) struct Section {
    input: Input,
    position: u64,
    end: u64,
}

impl Read for Section {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.end.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let mut file = lock(&self.input.file);
        file.seek(SeekFrom::Start(self.position))?;
        let count = file.read(&mut buffer[..wanted])?;
        self.position += count as u64;
        Ok(count)
    }
}

/// Positions count from the start of the file.
impl Seek for Section {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.end.checked_add_signed(offset),
        };
        self.position =
            position.ok_or_else(|| io::Error::other("an offset points before its start"))?;
        Ok(self.position)
    }
}
