//! The one way in from every file: open it, look at its pages, and read their rows from top to
//! bottom.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::axes::Axes;
use super::fault::{Fault, InFile, Outcome};
use super::format::{Format, SIGNATURE_BYTES, refuse_container, refuse_dicom};
use super::input::{Input, is_standard_stream};
use super::limits::{Limits, zeroed};
use super::npy::ChannelAxis;
use super::page::{Colour, Native, Page};
use super::rows::Rows;
use super::sample::SampleType;
use super::source::{InMemory, Labels, Masks, Opened, Source};
use super::table::TableOptions;
use super::{capacity, decoded, fits, gzip, jpeg, mrc, npy, png, pnm, sidecars, table, tiff};
use crate::error::{ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct ReadOptions {
    pub limits: Limits,
    /// The FITS HDUs to read, by index or name. Empty for the science images.
    pub hdus: Vec<String>,
    /// Values that mark missing samples, besides those that the file states.
    pub nodata: Vec<f64>,
    pub channel_axis: ChannelAxis,
    pub table: TableOptions,
}

impl Default for ReadOptions {
    fn default() -> Self {
        let (channel_axis, table) = Default::default();
        Self { limits: Limits::WHOLE, hdus: Vec::new(), nodata: Vec::new(), channel_axis, table }
    }
}

pub(crate) struct Reader {
    pub path: PathBuf,
    pub format: Format,
    /// At least one.
    pub pages: Vec<Page>,
    /// What they count.
    pub axes: Axes,
    pub notes: Vec<String>,
    /// Those of each page of a table in long form.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub labels: Vec<Labels>,
    losses: Vec<String>,
    extras: Vec<String>,
    lossy_codec: Option<&'static str>,
    options: ReadOptions,
    masks: Option<Masks>,
    jpeg: Option<jpeg::Original>,
    source: Box<dyn Source>,
}

fn head(input: &Input) -> Outcome<Vec<u8>> {
    input.bytes(0, input.length.min(SIGNATURE_BYTES as u64))
}

/// The format by content, and by name only where the content has no signature. `None` for a file
/// that is neither an image nor a table.
fn identify(input: &Input, path: &Path) -> Outcome<Option<Format>> {
    let head = head(input)?;
    let named = Format::from_extension(path);
    Ok(match Format::from_content(&head)? {
        // A table's header may well start with "P1".
        Some(Format::Pnm) | None if named == Some(Format::Table) => named,
        None if named == Some(Format::Workbook) => {
            // Instruments and databases export text under the name .xls.
            if table::looks_like_text(&head) { Some(Format::Table) } else { named }
        }
        None if let Some(inner) = gzip::head(input) => match Format::from_content(&inner) {
            Ok(format @ Some(Format::Fits | Format::Mrc)) => format,
            _ => named.filter(|&named| named == Format::Mrc),
        },
        None if named == Some(Format::Mrc) && head.contains(&0) => named,
        None if is_standard_stream(path) && table::looks_like_text(&head) => Some(Format::Table),
        Some(Format::Tiff) if tiff::dng::is_dng(input) => Some(Format::Dng),
        format => format,
    })
}

/// The format of the file at `path`, without reading further.
#[cfg(feature = "cli")]
pub(crate) fn format_of(path: &Path) -> Result<Option<Format>> {
    Input::open(path).and_then(|input| identify(&input, path)).in_file(path)
}

pub(crate) fn is_zarr(path: &Path) -> bool {
    [".zarray", ".zgroup", "zarr.json"].iter().any(|name| path.join(name).is_file())
}

fn refuse_unknown(head: &[u8]) -> Fault {
    match head {
        [0x1F, 0x8B, ..] => Fault::unsupported(
            "a gzip-compressed file other than FITS or MRC",
            "unpack it with gunzip first",
        ),
        [b'P', b'K', 3, 4, ..] => Fault::unsupported(
            "an archive (zip, npz)",
            "unpack it, or name it .xlsx or .ods if it is a workbook",
        ),
        _ => {
            let text = "this is no image of a known format; give a PNG, TIFF, DNG, FITS, MRC, JPEG, \
                        PNM, BMP, GIF, WebP or .npy file, or a table named .csv, .tsv, .txt or .xlsx";
            Fault::of(ErrorKind::Unsupported, text.into())
        }
    }
}

/// The mask that GDAL keeps beside an image of one page, if it has one for all bands.
fn mask_beside(path: &Path, pages: &[Page], limits: &Limits) -> Option<Masks> {
    let mask = tiff::open(Input::open(&sidecars::mask(path)?).ok()?, limits).ok()?;
    let fits = matches!(pages, [page]
        if mask.pages[0].matches(&Page::new(page.rows, page.cols, 1, SampleType::U8)));
    fits.then(|| Masks { source: mask.source, indices: vec![Some(0)] })
}

impl Reader {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        if is_zarr(path) {
            return Err(refuse_container("Zarr").in_file(path));
        }
        Input::open(path).and_then(|input| Self::of_input(input, path, options)).in_file(path)
    }

    /// Reads `input` as if it lay at `path`.
    pub(super) fn of_input(input: Input, path: &Path, options: &ReadOptions) -> Outcome<Self> {
        if input.length == 0 {
            return Err(Fault::of(
                ErrorKind::Damaged,
                "the file is empty; copy or export it again".into(),
            ));
        }
        let Some(format) = identify(&input, path)? else {
            return Err(refuse_unknown(&head(&input)?));
        };
        let limits = &options.limits;
        let Opened {
            mut pages,
            axes,
            source,
            notes,
            labels,
            losses,
            extras,
            lossy_codec,
            masks,
            jpeg,
        } = match format {
            Format::Png => png::open(input, limits),
            // A DICOM file may start as a TIFF does, to be opened by both kinds of program.
            Format::Tiff => {
                let as_dicom = refuse_dicom(&head(&input)?);
                tiff::open(input, limits).map_err(|fault| as_dicom.unwrap_or(fault))
            }
            Format::Dng => tiff::dng::open(input, limits),
            Format::Fits => fits::open(input, limits, &options.hdus),
            Format::Npy => npy::open(input, limits, options.channel_axis),
            Format::Mrc => mrc::open(input, limits),
            Format::Pnm => pnm::open(input, limits),
            Format::Table | Format::Workbook => table::open(&input, format, limits, &options.table),
            Format::Jpeg | Format::Bmp | Format::Gif | Format::WebP => {
                decoded::open(&input, format, limits)
            }
        }?;
        let beside = sidecars::nodata(path);
        // ImageJ and OME state the size of a pixel once, in the first page.
        let (scale, size) = (pages[0].metadata.scale.clone(), (pages[0].rows, pages[0].cols));
        for page in &mut pages {
            if page.metadata.scale.is_none() && (page.rows, page.cols) == size {
                page.metadata.scale.clone_from(&scale);
            }
            if let ([value], None, None) = (&beside[..], page.nodata, page.scaling) {
                page.nodata = page.extreme_near(*value).or(Some(page.stored(*value)));
            }
            let given = beside
                .iter()
                .chain(&options.nodata)
                .flat_map(|&value| [Some(page.stored(value)), page.extreme_near(value)]);
            let markers: Vec<_> =
                given.flatten().filter(|&marker| Some(marker) != page.nodata).collect();
            page.markers.extend(markers);
        }
        let masks = masks.or_else(|| mask_beside(path, &pages, limits));
        let (path, options) = (path.into(), options.clone());
        Ok(Self {
            path,
            format,
            pages,
            axes,
            notes,
            labels,
            losses,
            extras,
            lossy_codec,
            options,
            masks,
            jpeg,
            source,
        })
    }

    /// Lets a JPEG output keep all blocks but those with a replaced pixel, and all else in the file.
    /// Returns whether that can be done.
    pub fn keep_jpeg_blocks(&mut self) -> bool {
        let Some(original) = self.jpeg.take() else { return false };
        self.pages[0].native = Native::new(Format::Jpeg, original);
        self.losses.clear();
        true
    }

    /// What an output of this format would lack.
    pub fn left_out_of(&self, format: Format) -> Option<String> {
        let extras = if format == self.format { &[][..] } else { &self.extras };
        let lost = self.losses.iter().chain(extras);
        let parts = lost.map(String::as_str).chain(capacity::not_carried(format, &self.pages));
        Some(parts.collect::<Vec<_>>().join("; ")).filter(|list| !list.is_empty())
    }

    /// What the user should know of an output of this format.
    pub fn notes_on(&self, format: Format) -> Vec<String> {
        let is_negated = |page: &Page| {
            page.colour == Colour::Inverted && page.bounds().is_none() && format != self.format
        };
        let negation = "its floats have zero as white, so the output holds their negatives";
        let left_out = self.left_out_of(format).map(|list| format!("left out: {list}"));
        left_out
            .into_iter()
            .chain(self.pages.iter().any(is_negated).then(|| negation.into()))
            .collect()
    }

    /// Fails unless the file may be replaced, and its output would hold all that it does. Returns
    /// how to read that output back.
    pub fn check_replaceable(&self) -> Result<ReadOptions> {
        let refuse = |kind, cause: &str| {
            Err(Fault::of(kind, format!("{cause}; write the output elsewhere, without --in-place"))
                .in_file(&self.path))
        };
        if self.format != self.format.lossless() || self.format == Format::Table {
            let name = self.format.extensions()[0];
            return refuse(
                ErrorKind::Unsupported,
                &format!(
                    "a .{name} file cannot be rewritten without changing more than the repaired \
                     pixels"
                ),
            );
        }
        if let Some(codec) = self.lossy_codec {
            let cause = format!("its {codec} blocks can be lossy, and would be gone for good");
            return refuse(ErrorKind::Unsupported, &cause);
        }
        if std::fs::metadata(&self.path).is_ok_and(|metadata| metadata.permissions().readonly()) {
            return refuse(ErrorKind::PermissionDenied, "it is read-only");
        }
        self.left_out_of(self.format).map_or(Ok(self.options.clone()), |list| {
            refuse(ErrorKind::Unsupported, &format!("replacing it would lose {list}"))
        })
    }

    /// A reader of other pixels under this one's name: equal pages, maybe with their noise.
    pub fn in_memory(&self, page: Page, bytes: Vec<Vec<u8>>, noise: Option<Vec<Vec<u8>>>) -> Self {
        let (count, mut source) = (bytes.len(), InMemory::new(bytes));
        source.noise = noise.map(|noise| (noise, page.cols));
        Self {
            path: self.path.clone(),
            format: self.format,
            pages: vec![page; count],
            axes: Axes::of([], count),
            notes: Vec::new(),
            labels: Vec::new(),
            losses: Vec::new(),
            extras: Vec::new(),
            lossy_codec: None,
            options: self.options.clone(),
            masks: None,
            jpeg: None,
            source: Box::new(source),
        }
    }

    /// What a new image with these pages would lack of this file, in that format.
    #[cfg(feature = "cli")]
    pub fn left_out_of_new(&self, pages: &[Page], format: Format) -> Option<String> {
        let is_kept = |extra: &&String| {
            format == Format::Fits
                && (*extra == fits::HEADER || extra.starts_with(fits::QUALITY_PLANES))
        };
        let lost = self.losses.iter().chain(self.extras.iter().filter(|extra| !is_kept(extra)));
        let (old, new) = (&self.pages[0], &pages[0]);
        let has_ome = old.metadata.description.as_ref().is_some_and(|text| text.contains("<OME"));
        let others = [
            ("the alpha channel", old.alpha.is_some() && new.alpha.is_none()),
            ("the OME-XML, but for its axes and pixel size", has_ome),
            ("the pixel size", new.metadata.scale.is_some() && format != Format::Tiff),
        ];
        let others = others.into_iter().filter(|part| part.1).map(|part| part.0);
        let parts =
            lost.map(String::as_str).chain(others).chain(capacity::not_carried(format, pages));
        Some(parts.collect::<Vec<_>>().join("; ")).filter(|list| !list.is_empty())
    }

    /// The pages of each image, which are its channels, and the axes of the images.
    #[cfg(feature = "cli")]
    pub fn images(&self) -> (Vec<Vec<usize>>, Axes) {
        let is_channel = |page: &Page| page.channels == 1 && page.colour == Colour::Grey;
        let grouped = self.axes.groups(|_, axis| axis.is_colour());
        let can_join = |pages: &Vec<usize>| {
            let mut pages = pages.iter().map(|&index| &self.pages[index]).peekable();
            let first = pages.peek().copied();
            pages.all(|page| is_channel(page) && first.is_some_and(|first| page.matches(first)))
        };
        if grouped.0.iter().all(can_join) { grouped } else { self.axes.groups(|_, _| false) }
    }

    /// One of the [`images`](Self::images).
    #[cfg(feature = "cli")]
    pub fn read_image(&mut self, pages: &[usize]) -> Result<Rows> {
        let channels = pages.iter().map(|&index| self.read_page(index)).collect::<Result<_>>()?;
        super::axes::joined(channels).in_file(&self.path)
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

    /// Tells some rows of a page which of their pixels hold data, if the file has a mask for that.
    pub fn add_validity(&mut self, page: usize, rows: &mut Rows) -> Result<()> {
        let Some(Masks { source, indices }) = &mut self.masks else { return Ok(()) };
        let Some(index) = indices[page] else { return Ok(()) };
        rows.validity.resize(rows.bytes.len() / rows.page.pixel_bytes(), 0);
        let found = source.start(index).and_then(|()| source.skip(rows.top, rows.page.cols));
        found.and_then(|()| source.read(&mut rows.validity)).in_file(&self.path)
    }

    /// The standard deviations of some rows of a page, if the file has a variance or an error image
    /// for it.
    pub fn noise(&mut self, page: usize, rows: Range<usize>) -> Result<Option<Rows>> {
        let Page { rows: height, cols, .. } = self.pages[page];
        let deviations = self.source.noise(page, rows.clone()).in_file(&self.path)?;
        let bytes =
            deviations.map(|values| values.into_iter().flat_map(f32::to_ne_bytes).collect());
        Ok(bytes
            .map(|bytes| Rows::new(Page::new(height, cols, 1, SampleType::F32), rows.start, bytes)))
    }

    /// The data quality flags of a page, if the file has an image of them.
    #[cfg(feature = "cli")]
    pub fn flags(&mut self, page: usize) -> Result<Option<crate::Grid<u32>>> {
        let Page { rows, cols, .. } = self.pages[page];
        let flags = self.source.flags(page).in_file(&self.path)?;
        flags.map(|flags| crate::Grid::new(rows, cols, flags)).transpose()
    }

    pub fn read_page(&mut self, index: usize) -> Result<Rows> {
        let page = self.pages[index].clone();
        let bytes = zeroed(page.bytes()).in_file(&self.path)?;
        let mut rows = Rows::new(page, 0, bytes);
        self.start(index)?;
        self.read(&mut rows.bytes)?;
        self.add_validity(index, &mut rows).map(|()| rows)
    }

    pub fn read_pages(&mut self) -> Result<Vec<Rows>> {
        (0..self.pages.len()).map(|index| self.read_page(index)).collect()
    }
}
