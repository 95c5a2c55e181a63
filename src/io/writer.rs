//! The one way out to every file: announce the pages, write their rows from top to bottom, and
//! commit.

use std::path::{Path, PathBuf};

use super::atomic::{Handle, Staged};
use super::axes::Axes;
use super::convert::Conversion;
use super::fault::{InFile, Outcome};
use super::format::Format;
use super::page::Page;
use super::proof::Proof;
use super::reader::ReadOptions;
use super::rows::Rows;
use super::sink::{Compression, Sink};
use super::{capacity, fits, gzip, jpeg, mrc, npy, png, pnm, table, tiff};
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub(crate) struct WriteOptions {
    /// Overrides the extension.
    pub format: Option<Format>,
    /// By default fast, except that a TIFF keeps a lossless codec, or none.
    pub compression: Option<Compression>,
    /// From 1 to 100, for a JPEG that is coded whole.
    pub quality: Option<u8>,
    /// What the pages count, for a file that does not take that over from its source.
    pub axes: Axes,
    /// What was done to the pixels, for the history of a FITS file.
    pub history: String,
    /// The bits to set in the DQ plane of a FITS file, at each replaced pixel.
    pub dq_flag: Option<u32>,
    /// The new names of files that this one may refer to.
    pub renames: Vec<(String, String)>,
    /// How to read the file back, if it must prove itself before it replaces its source.
    pub read_back: Option<ReadOptions>,
}

impl WriteOptions {
    pub fn format_for(&self, path: &Path) -> Outcome<Format> {
        self.format.map_or_else(|| Format::for_output(path), Ok)
    }
}

pub(crate) struct Writer {
    path: PathBuf,
    sink: Box<dyn Sink>,
    staged: Staged,
    /// Where the sink writes, if the file is to be packed afterwards.
    plain: Option<Handle>,
    proof: Option<Proof>,
    conversions: Vec<Option<Conversion>>,
    changed: Vec<bool>,
}

impl Writer {
    pub fn create(path: &Path, pages: &[Page], options: &WriteOptions) -> Result<Self> {
        Self::create_unnamed(path, pages, options).in_file(path)
    }

    fn create_unnamed(path: &Path, pages: &[Page], options: &WriteOptions) -> Outcome<Self> {
        let format = options.format_for(path)?;
        capacity::check(format, pages)?;
        let conversions: Vec<_> = pages.iter().map(|page| Conversion::new(page, format)).collect();
        let converted = pages
            .iter()
            .zip(&conversions)
            .map(|(page, change)| change.as_ref().map_or(page, |change| &change.to));
        let pages: Vec<_> = converted.cloned().collect();
        let proof = options.read_back.as_ref().map(|how| Proof::new(&pages, how)).transpose()?;
        let axes = Axes::of(options.axes.iter(), pages.len());
        let staged = Staged::new(path)?;
        let is_packed = matches!(format, Format::Fits | Format::Mrc) && gzip::is_asked_for(path);
        let plain = is_packed.then(Handle::to_scratch).transpose()?;
        let output = plain.as_ref().unwrap_or(&staged.handle).output();
        let sink: Box<dyn Sink> = match format {
            Format::Png => Box::new(png::Encoder::new(output, &pages[0], options.compression)?),
            Format::Tiff => {
                tiff::encoder(output, (pages, &axes), options.compression, &options.renames)?
            }
            Format::Fits => Box::new(fits::Encoder::new(
                output,
                pages,
                axes,
                &options.history,
                options.dq_flag,
                path,
            )?),
            Format::Mrc => Box::new(mrc::Encoder::new(output, &pages)?),
            Format::Npy => Box::new(npy::Encoder::new(output, &pages, &axes)?),
            Format::Pnm => Box::new(pnm::Encoder::new(output, &pages[0])?),
            Format::Table => Box::new(table::Encoder::new(output, &pages[0], path)),
            Format::Dng => Box::new(tiff::dng::Rewriter::new(output, &pages[0])?),
            _ => match pages[0].native.get() {
                Some(original) => Box::new(jpeg::Recoder::new(output, original, &pages[0])),
                None => Box::new(jpeg::Encoder::new(output, &pages[0], options.quality)),
            },
        };
        Ok(Self {
            path: path.into(),
            sink,
            staged,
            plain,
            proof,
            changed: vec![false; conversions.len()],
            conversions,
        })
    }

    /// Takes whole rows of one page. Rows and pages must come in order. What is derived from a page
    /// stays as it is, unless some of its rows have changed since they were read.
    pub fn write(&mut self, page: usize, rows: &Rows, is_changed: bool) -> Result<()> {
        let Rows { top, bytes: rows, validity, .. } = rows;
        self.changed[page] |= is_changed;
        self.sink.expect_masked(validity);
        let converted = self.conversions[page].as_ref().map(|conversion| conversion.apply(rows));
        let rows = converted.as_deref().unwrap_or(rows);
        self.proof.iter_mut().for_each(|proof| proof.add(page, rows));
        self.sink
            .write(page, *top, rows)
            .and_then(|()| self.plain.as_ref().unwrap_or(&self.staged.handle).check())
            .in_file(&self.path)
    }

    /// Says which pixels of the rows that come next were replaced.
    pub fn mark_replaced(&mut self, page: usize, top: usize, mask: &[u8]) {
        self.sink.mark_replaced(page, top, mask);
    }

    fn complete(self) -> Result<(PathBuf, Staged)> {
        let Self { path, sink, staged, plain, proof, changed, .. } = self;
        let finish = || {
            sink.finish(&changed)?;
            if let Some(plain) = plain {
                gzip::pack(&plain.written()?, staged.handle.output())?;
            }
            staged.handle.check()?;
            proof.map_or(Ok(()), |proof| proof.check(staged.handle.written()?, &path))
        };
        finish().in_file(&path).map(|()| (path, staged))
    }

    /// Completes the files, and only then puts them in place: a failure while encoding one leaves
    /// none.
    pub fn commit_all(writers: impl IntoIterator<Item = Self>) -> Result<()> {
        let complete: Vec<_> = writers.into_iter().map(Self::complete).collect::<Result<_>>()?;
        complete.into_iter().try_for_each(|(path, staged)| staged.commit().in_file(&path))
    }

    /// A writer that has taken these whole pages and waits to be committed.
    pub fn holding(path: &Path, pages: &[Rows], options: &WriteOptions) -> Result<Self> {
        let mut writer = Self::create(
            path,
            &pages.iter().map(|rows| rows.page.clone()).collect::<Vec<_>>(),
            options,
        )?;
        pages.iter().enumerate().try_for_each(|(index, rows)| writer.write(index, rows, true))?;
        Ok(writer)
    }
}

pub(crate) fn write_pages(path: &Path, pages: &[Rows], options: &WriteOptions) -> Result<()> {
    Writer::commit_all([Writer::holding(path, pages, options)?])
}
