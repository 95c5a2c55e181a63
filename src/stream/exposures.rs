//! The files of a series. Only the exposures in use are open or held, however many there are.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::cursor::Cursor;
use super::feeder::HELD_BYTES;
use crate::error::Result;
use crate::io::fault::{Fault, InFile};
use crate::io::page::Page;
use crate::io::reader::{ReadOptions, Reader};
use crate::io::rows::Rows;
use crate::locks::lock;
use crate::restore::measure::sample::Sample;
use crate::restore::series::matching::{Likeness, Linear};
use crate::restore::series::{self, Series};

/// The index of a file, and of a page in it.
pub(crate) type Frame = (usize, usize);

/// An exposure that has been looked at.
struct Seen {
    likeness: Likeness,
    /// `None` if it is too large to hold.
    held: Option<Arc<Rows>>,
}

#[derive(Default)]
struct Recent {
    seen: VecDeque<(Frame, Arc<Seen>)>,
    /// The file that was read last, since opening a long stack takes time.
    reader: Option<(usize, Reader)>,
}

pub(crate) struct Exposures {
    pub paths: Vec<PathBuf>,
    options: ReadOptions,
    series: Series,
    /// For each chip of the camera, its first page and its frames in order.
    pub chips: Vec<(Page, Vec<Frame>)>,
    recent: Mutex<Recent>,
}

enum Supply {
    Held(Arc<Rows>),
    Read(Box<Cursor>),
}

/// An exposure that another is compared with.
pub(super) struct Companion {
    supply: Supply,
    pub linear: Linear,
}

impl Companion {
    pub fn rows(&mut self, rows: Range<usize>) -> Result<Arc<Rows>> {
        match &mut self.supply {
            Supply::Held(page) => Ok(page.clone()),
            Supply::Read(cursor) => cursor.rows(rows),
        }
    }
}

impl Exposures {
    /// Looks at every header, so that an unsuitable file is named before anything is written.
    pub fn open(paths: Vec<PathBuf>, options: ReadOptions, series: Series) -> Result<Self> {
        let mut chips = Vec::<(Page, Vec<Frame>)>::new();
        for (file, path) in paths.iter().enumerate() {
            let reader = Reader::open(path, &options)?;
            let count = if paths.len() > 1 && reader.has_chips() { reader.pages.len() } else { 1 };
            if file == 0 {
                chips.extend(reader.pages[..count].iter().map(|page| (page.clone(), Vec::new())));
            }
            let unlike = |own: String, first: String| {
                let text = format!(
                    "it has {own}, but the first exposure, in {}, has {first}; leave it out of the series",
                    paths[0].display()
                );
                Err(Fault::new(text).in_file(path))
            };
            if count != chips.len() {
                return unlike(format!("{count} chip(s)"), chips.len().to_string());
            }
            for (index, page) in reader.pages.iter().enumerate() {
                let (first, frames) = &mut chips[index % count];
                if !page.matches(first) || page.planes() != first.planes() {
                    let describe =
                        |page: &Page| format!("{}x{} {}", page.rows, page.cols, page.describe());
                    return unlike(describe(page), describe(first));
                }
                frames.push((file, index));
            }
        }
        match paths.first() {
            Some(path) => series::check_count(chips[0].1.len()).in_file(path)?,
            None => series::check_count(0)?,
        }
        Ok(Self { paths, options, series, chips, recent: Mutex::default() })
    }

    pub fn reader(&self, file: usize) -> Result<Reader> {
        Reader::open(&self.paths[file], &self.options)
    }

    pub fn cursor(&self, (file, page): Frame) -> Result<Cursor> {
        Cursor::new(self.reader(file)?, page)
    }

    /// Looks at a frame, unless it is among the last `kept` that were.
    fn seen(&self, frame @ (file, page): Frame, kept: usize) -> Result<Arc<Seen>> {
        let Recent { seen, reader } = &mut *lock(&self.recent);
        if let Some((_, known)) = seen.iter().find(|known| known.0 == frame) {
            return Ok(known.clone());
        }
        let (held, sample) = if self.chips[page % self.chips.len()].0.bytes() <= HELD_BYTES {
            let open = reader.take().filter(|open| open.0 == file);
            let open =
                reader.insert(open.map_or_else(|| self.reader(file).map(|new| (file, new)), Ok)?);
            let rows = open.1.read_page(page)?;
            let sample = Sample::of(&rows);
            (Some(rows.into()), sample)
        } else {
            (None, self.cursor(frame)?.into_sample()?)
        };
        let new = Arc::new(Seen { likeness: Likeness::new(&sample), held });
        seen.push_front((frame, new.clone()));
        seen.truncate(kept);
        Ok(new)
    }

    /// The exposures that a frame is compared with, and whether any that should be shows another
    /// scene.
    pub(super) fn companions(&self, frame: Frame) -> Result<(Vec<Companion>, bool)> {
        let frames = &self.chips[frame.1 % self.chips.len()].1;
        let others = self.series.others(frames.partition_point(|&own| own < frame), frames.len());
        // A few files are in work at a time.
        let kept = (others.len() + 3) * self.chips.len().min(2);
        let (own, mut companions) = (self.seen(frame, kept)?, Vec::new());
        for &other in &others {
            let seen = self.seen(frames[other], kept)?;
            if let Some(linear) = own.likeness.matching(&seen.likeness) {
                let read = || self.cursor(frames[other]).map(|cursor| Supply::Read(cursor.into()));
                let supply = seen.held.clone().map_or_else(read, |page| Ok(Supply::Held(page)))?;
                companions.push(Companion { supply, linear });
            }
        }
        let has_strangers = companions.len() < others.len();
        Ok((companions, has_strangers))
    }
}
