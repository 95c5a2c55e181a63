//! The one way into every file: open it, see its pages, and read their rows from top to bottom.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::fault::{Fault, InFile, Outcome};
use super::format::{Format, SIGNATURE_BYTES};
use super::input::{Input, is_standard_stream};
use super::limits::Limits;
use super::page::Page;
use super::rows::Rows;
use super::sample::SampleType;
use super::table::{Labels, TableOptions};
use super::{decoded, fits, npy, png, pnm, table, tiff};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(crate) struct ReadOptions {
    pub limits: Limits,
    /// The FITS HDUs to read, by index or name. Empty for the science images.
    pub hdus: Vec<String>,
    /// Values that mark missing samples, besides those that the file states.
    pub nodata: Vec<f64>,
    pub table: TableOptions,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { limits: Limits::WHOLE, hdus: Vec::new(), nodata: Vec::new(), table: TableOptions::default() }
    }
}

/// The pixels of a file, in native byte order with interleaved channels.
pub(super) trait Source: Send {
    /// Goes to the top of a page.
    fn start(&mut self, page: usize) -> Outcome<()>;
    /// Fills `rows` with the next whole rows.
    fn read(&mut self, rows: &mut [u8]) -> Outcome<()>;

    /// Passes over the next `count` rows of `row_bytes` each.
    fn skip(&mut self, count: usize, row_bytes: usize) -> Outcome<()> {
        let mut rows = vec![0; count.min(16) * row_bytes];
        (0..count).step_by(16).try_for_each(|done| self.read(&mut rows[..(count - done).min(16) * row_bytes]))
    }

    /// The standard deviations that the file states for some rows of a page, in the units of its values.
    fn noise(&self, _page: usize, _rows: Range<usize>) -> Outcome<Option<Vec<f32>>> {
        Ok(None)
    }
}

/// What a format's module makes of a file.
pub(super) struct Opened {
    pub pages: Vec<Page>,
    pub source: Box<dyn Source>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
    pub labels: Option<Labels>,
}

impl Opened {
    pub fn new(pages: Vec<Page>, source: impl Source + 'static) -> Self {
        Self { pages, source: Box::new(source), notes: Vec::new(), labels: None }
    }
}

/// The source of a format that is decoded at once: the bytes of each page.
pub(super) struct InMemory {
    pages: Vec<Vec<u8>>,
    page: usize,
    position: usize,
}

impl InMemory {
    pub fn new(pages: Vec<Vec<u8>>) -> Self {
        Self { pages, page: 0, position: 0 }
    }
}

impl Source for InMemory {
    fn start(&mut self, page: usize) -> Outcome<()> {
        (self.page, self.position) = (page, 0);
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        (&self.pages[self.page][self.position..]).read_exact(rows)?;
        self.position += rows.len();
        Ok(())
    }
}

pub(crate) struct Reader {
    pub path: PathBuf,
    pub format: Format,
    /// At least one.
    pub pages: Vec<Page>,
    pub notes: Vec<String>,
    /// Those of a table in long form.
    pub labels: Option<Labels>,
    source: Box<dyn Source>,
}

fn head(input: &Input) -> Outcome<Vec<u8>> {
    input.bytes(0, input.length.min(SIGNATURE_BYTES as u64))
}

/// The format by content, and by name only for text. `None` for a file that is neither an image nor a table.
fn identify(input: &Input, path: &Path) -> Outcome<Option<Format>> {
    let head = head(input)?;
    let is_table = Format::from_extension(path) == Some(Format::Table);
    Ok(match Format::from_content(&head)? {
        // A table's header may well start with "P1".
        Some(Format::Pnm) | None if is_table => Some(Format::Table),
        None if is_standard_stream(path) && table::looks_like_text(&head) => Some(Format::Table),
        format => format,
    })
}

/// The format of the file at `path`, without reading further.
pub(crate) fn format_of(path: &Path) -> Result<Option<Format>> {
    Input::open(path).and_then(|input| identify(&input, path)).in_file(path)
}

impl Reader {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::open_unnamed(path, options).in_file(path)
    }

    fn open_unnamed(path: &Path, options: &ReadOptions) -> Outcome<Self> {
        let input = Input::open(path)?;
        if input.length == 0 {
            return Err(Fault("the file is empty; copy or export it again".into()));
        }
        let Some(format) = identify(&input, path)? else {
            return Err(match head(&input)?[..] {
                [0x1F, 0x8B, ..] => Fault::unsupported("a gzip-compressed file", "unpack it with gunzip first"),
                [b'P', b'K', 3, 4, ..] => Fault::unsupported("an archive or a workbook (zip, npz, xlsx)", "unpack it, or save the sheet as CSV"),
                _ => Fault("this is no image of a known format; give a PNG, TIFF, FITS, JPEG, PNM, BMP, GIF, WebP or .npy file, or a table named .csv, .tsv or .txt".into()),
            });
        };
        let limits = &options.limits;
        let Opened { mut pages, source, notes, labels } = match format {
            Format::Png => png::open(input, limits),
            Format::Tiff => tiff::open(input, limits),
            Format::Fits => fits::open(input, limits, &options.hdus),
            Format::Npy => npy::open(input, limits),
            Format::Pnm => pnm::open(input, limits),
            Format::Table => table::open(&input, limits, &options.table),
            Format::Jpeg | Format::Bmp | Format::Gif | Format::WebP => decoded::open(&input, format, limits),
        }?;
        for page in &mut pages {
            page.markers = options.nodata.iter().map(|&value| page.stored(value)).collect();
        }
        Ok(Self { path: path.into(), format, pages, notes, labels, source })
    }

    /// Goes to the top of a page.
    pub fn start(&mut self, page: usize) -> Result<()> {
        self.source.start(page).in_file(&self.path)
    }

    /// Fills `rows` with the next whole rows of the page.
    pub fn read(&mut self, rows: &mut [u8]) -> Result<()> {
        self.source.read(rows).in_file(&self.path)
    }

    /// Passes over the next rows of a page.
    pub fn skip(&mut self, page: usize, count: usize) -> Result<()> {
        self.source.skip(count, self.pages[page].row_bytes()).in_file(&self.path)
    }

    /// The standard deviations of some rows of a page, if the file has a variance or an error image for it.
    pub fn noise(&self, page: usize, rows: Range<usize>) -> Result<Option<Rows>> {
        let Page { rows: height, cols, .. } = self.pages[page];
        let deviations = self.source.noise(page, rows.clone()).in_file(&self.path)?;
        let bytes = deviations.map(|values| values.into_iter().flat_map(f32::to_ne_bytes).collect());
        Ok(bytes.map(|bytes| Rows::new(Page::new(height, cols, 1, SampleType::F32), rows.start, bytes)))
    }

    pub fn read_page(&mut self, index: usize) -> Result<Rows> {
        let page = self.pages[index].clone();
        let mut bytes = vec![0; page.bytes() as usize];
        self.start(index)?;
        self.read(&mut bytes)?;
        Ok(Rows::new(page, 0, bytes))
    }

    pub fn read_pictures(&mut self) -> Result<Vec<Rows>> {
        self.pictures().into_iter().map(|index| self.read_page(index)).collect()
    }

    /// The indices of the pages that are pictures.
    pub fn pictures(&self) -> Vec<usize> {
        (0..self.pages.len()).filter(|&index| !self.pages[index].is_ancillary).collect()
    }
}
