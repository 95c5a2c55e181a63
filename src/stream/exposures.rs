//! The files of a series. Only the exposures in use are open or held, however many there are.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::cursor::Cursor;
use super::feeder::HELD_BYTES;
use crate::error::Result;
use crate::grid::pixels::Shape;
use crate::io::axes::Axes;
use crate::io::fault::{Fault, InFile};
use crate::io::page::Page;
use crate::io::reader::{ReadOptions, Reader};
use crate::io::rows::Rows;
use crate::locks::lock;
use crate::restore::measure::matching::{Fingerprint, Linear};
use crate::restore::measure::sample::PageSample;
use crate::restore::options::checks::check_exposure_count;
use crate::series::Series;

/// The index of a file, and of a page in it.
pub(crate) type Frame = (usize, usize);

/// An exposure that has been looked at.
struct Seen {
    fingerprint: Fingerprint,
    /// `None` if it is too large to hold.
    held: Option<Arc<Rows>>,
}

pub(crate) struct Exposures {
    pub paths: Vec<PathBuf>,
    options: ReadOptions,
    series: Series,
    /// For each chip, channel or slice: its first page, and its frames in order.
    pub layers: Vec<(Page, Vec<Frame>)>,
    /// What the layers count.
    pub axes: Axes,
    /// For each file, the layer of each page.
    layer_of: Vec<Vec<usize>>,
    recent: Mutex<VecDeque<(Frame, Arc<Seen>)>>,
    /// The file that was read last, since opening a long stack takes time.
    last_read: Mutex<Option<(usize, Reader)>>,
}

pub(crate) enum Supply {
    Held(Arc<Rows>),
    Read(Box<Cursor>),
}

impl Supply {
    /// At least these rows. They must be asked for from top to bottom.
    pub fn rows(&mut self, rows: Range<usize>) -> Result<Arc<Rows>> {
        match self {
            Self::Held(page) => Ok(page.clone()),
            Self::Read(cursor) => cursor.rows(rows),
        }
    }

    pub fn into_sample(self) -> Result<PageSample> {
        match self {
            Self::Held(page) => Ok(PageSample::of(&*page)),
            Self::Read(cursor) => cursor.into_sample(),
        }
    }
}

/// An exposure that another is compared with.
pub(super) struct Companion {
    pub supply: Supply,
    pub linear: Linear,
    pub shift: (isize, isize),
}

impl Companion {
    /// The rows in which it shows these of the other exposure, or the nearest that it has.
    pub fn rows_under(&mut self, rows: &Range<usize>, height: usize) -> Result<Arc<Rows>> {
        let start = rows.start.saturating_add_signed(self.shift.0).min(height - 1);
        self.supply
            .rows(start..rows.end.saturating_add_signed(self.shift.0).clamp(start + 1, height))
    }
}

impl Exposures {
    /// Looks at every header, so that an unsuitable file is named before anything is written.
    pub fn open(paths: Vec<PathBuf>, options: ReadOptions, series: Series) -> Result<Self> {
        let mut layers = Vec::<(Page, Vec<Frame>)>::new();
        let (mut axes, mut layer_of) = (Axes::default(), Vec::new());
        for (file, path) in paths.iter().enumerate() {
            let reader = Reader::open(path, &options)?;
            let (pages_of, file_axes) = reader.axes.exposures(paths.len() == 1);
            if file == 0 {
                let first = |pages: &Vec<usize>| (reader.pages[pages[0]].clone(), Vec::new());
                (layers, axes) = (pages_of.iter().map(first).collect(), file_axes);
            }
            let unlike = |has: String, first: String| {
                let text = format!(
                    "it has {has}, but the first exposure, in {}, has {first}; leave it out of the series",
                    paths[0].display()
                );
                Err(Fault::new(text).in_file(path))
            };
            if pages_of.len() != layers.len() {
                let has = format!("{} chip(s), channels or slices", pages_of.len());
                return unlike(has, layers.len().to_string());
            }
            let mut layer_of_page = vec![0; reader.pages.len()];
            for (layer, pages) in pages_of.iter().enumerate() {
                let (first, frames) = &mut layers[layer];
                for &index in pages {
                    let page = &reader.pages[index];
                    if !page.matches(first) || page.planes() != first.planes() {
                        let describe = |page: &Page| {
                            format!("{}x{} {}", page.rows, page.cols, page.describe())
                        };
                        return unlike(describe(page), describe(first));
                    }
                    frames.push((file, index));
                    layer_of_page[index] = layer;
                }
            }
            layer_of.push(layer_of_page);
        }
        match paths.first() {
            Some(path) => check_exposure_count(layers[0].1.len()).in_file(path)?,
            None => check_exposure_count(0)?,
        }
        let (recent, last_read) = Default::default();
        Ok(Self { paths, options, series, layers, axes, layer_of, recent, last_read })
    }

    pub fn layer_of(&self, (file, page): Frame) -> usize {
        self.layer_of[file][page]
    }

    pub fn shape(&self, frame: Frame) -> Shape {
        let page = &self.layers[self.layer_of(frame)].0;
        Shape { rows: page.rows, cols: page.cols, channels: page.planes() }
    }

    pub fn reader(&self, file: usize) -> Result<Reader> {
        Reader::open(&self.paths[file], &self.options)
    }

    fn cursor(&self, (file, page): Frame) -> Result<Cursor> {
        Cursor::new(self.reader(file)?, page)
    }

    /// The rows of a frame: held if it has up to `most_held` bytes, and else read as they are needed.
    /// An open file costs memory for each of its pages, so the held ones share one.
    pub fn supply(&self, frame @ (file, page): Frame, most_held: u64) -> Result<Supply> {
        if self.layers[self.layer_of(frame)].0.bytes() > most_held {
            return Ok(Supply::Read(self.cursor(frame)?.into()));
        }
        self.with_reader(file, |reader| Ok(Supply::Held(reader.read_page(page)?.into())))
    }

    /// Works on a file, which stays open until another is asked for.
    pub fn with_reader<T>(
        &self,
        file: usize,
        work: impl FnOnce(&mut Reader) -> Result<T>,
    ) -> Result<T> {
        let last = &mut *lock(&self.last_read);
        let open = last.take().filter(|open| open.0 == file);
        let open = last.insert(open.map_or_else(|| self.reader(file).map(|new| (file, new)), Ok)?);
        work(&mut open.1)
    }

    /// Looks at a frame, unless it is among the last `kept` that were.
    fn seen(&self, frame: Frame, kept: usize) -> Result<Arc<Seen>> {
        let seen = &mut *lock(&self.recent);
        if let Some((_, known)) = seen.iter().find(|known| known.0 == frame) {
            return Ok(known.clone());
        }
        let supply = self.supply(frame, HELD_BYTES)?;
        let held = if let Supply::Held(rows) = &supply { Some(rows.clone()) } else { None };
        let sample = supply.into_sample()?;
        let new =
            Arc::new(Seen { fingerprint: Fingerprint::new(&sample, self.shape(frame)), held });
        seen.push_front((frame, new.clone()));
        seen.truncate(kept);
        Ok(new)
    }

    /// The exposures that a frame is compared with, and whether any that should be shows another
    /// scene.
    pub(super) fn companions(&self, frame: Frame, period: usize) -> Result<(Vec<Companion>, bool)> {
        let frames = &self.layers[self.layer_of(frame)].1;
        let others =
            self.series.others(frames.partition_point(|&earlier| earlier < frame), frames.len());
        // A few files are in work at a time.
        let kept = (others.len() + 3) * self.layers.len().min(3);
        let (this, mut companions) = (self.seen(frame, kept)?, Vec::new());
        for &other in &others {
            let seen = self.seen(frames[other], kept)?;
            if let Some(found) = this.fingerprint.matching(&seen.fingerprint)
                && let Some(shift) = found.whole_shift(period)
            {
                let read = || self.cursor(frames[other]).map(|cursor| Supply::Read(cursor.into()));
                let supply = seen.held.clone().map_or_else(read, |page| Ok(Supply::Held(page)))?;
                companions.push(Companion { supply, linear: found.linear, shift });
            }
        }
        let has_unmatched_frames = companions.len() < others.len();
        Ok((companions, has_unmatched_frames))
    }
}
