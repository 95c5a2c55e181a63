//! DNG (Adobe's Digital Negative, 1.7). Its one page is the active area of the raw image, as the
//! sensor holds it: not turned, and with its black level.

mod raw;
mod rewrite;
mod table;

use std::ops::Range;
use std::sync::Arc;

use raw::Raw;
pub(crate) use rewrite::{Rewriter, round_changes};

use super::describe::metadata;
use super::directory::Directory;
use super::parse::parse;
use super::tag::{self, photometric};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::format::Format;
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Colour, Native, Page};
use crate::io::source::{Opened, Source};
pub(crate) use table::is_dng;

const PATTERN_SIZE: u16 = 33421;
const PATTERN_LAYOUT: u16 = 50711;
const BLACK_LEVEL: u16 = 50714;
const WHITE_LEVEL: u16 = 50717;
const ACTIVE_AREA: u16 = 50829;

pub(super) const RECONVERT: &str = "convert it to DNG again, with lossless compression and \
                                    compatibility with Camera Raw 7.1";

/// What a page remembers of its file.
struct Origin {
    raw: Raw,
    /// The rows and the columns of the sensor that saw light.
    active: [Range<usize>; 2],
    /// The value of a saturated pixel, for each sample.
    white: Vec<f64>,
    /// Where the tables of the first directory and of the raw image's start.
    tables: [u64; 2],
}

fn is_raw(directory: &Directory) -> bool {
    directory.number(tag::SUBFILE_TYPE).unwrap_or(0) == 0
        && matches!(
            directory.number(tag::PHOTOMETRIC),
            Some(photometric::MOSAIC | photometric::LINEAR_RAW)
        )
}

/// That of the colour filters, if there are any.
fn period(directory: &Directory) -> Outcome<Option<usize>> {
    if directory.number(tag::PHOTOMETRIC) != Some(photometric::MOSAIC) {
        return Ok(None);
    }
    match (&directory.numbers(PATTERN_SIZE)[..], directory.number(PATTERN_LAYOUT).unwrap_or(1)) {
        ([1, 1], _) => Ok(None),
        ([1 | 2, 1 | 2], 1) => Ok(Some(2)),
        ([6, 6], 1) => Ok(Some(6)),
        _ => Err(Fault::unsupported(
            "a colour filter array other than Bayer's or X-Trans",
            "convert the file to a linear (demosaiced) DNG",
        )),
    }
}

pub(crate) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let parsed = parse(&input, limits)?;
    let index = parsed.directories.iter().position(|(directory, _)| is_raw(directory));
    let index = index.ok_or_else(|| Fault::damaged("it has no raw image"))?;
    let directory = &parsed.directories[index].0;
    let raw = Raw::new(input, directory, parsed.dialect, limits)?;
    raw.check_apart_from(&parsed.ranges)?;

    let Page { rows, cols, channels, .. } = raw.page;
    let active = match directory.numbers(ACTIVE_AREA)[..] {
        [top, left, bottom, right] => {
            [top as usize..rows.min(bottom as usize), left as usize..cols.min(right as usize)]
        }
        _ => [0..rows, 0..cols],
    };
    intact!(active.iter().all(|span| !span.is_empty()), "its active area is empty");
    // Floats may lie above their white.
    let white = if raw.page.bounds().is_some() { directory.reals(WHITE_LEVEL) } else { Vec::new() };
    let black = directory.reals(BLACK_LEVEL).first().copied().unwrap_or(0.0);
    let levels = white.first().map_or(String::new(), |white| {
        format!(", such as its black and white levels of {black} and {white}")
    });

    let mut page = Page {
        rows: active[0].len(),
        cols: active[1].len(),
        colour: if channels >= 3 { Colour::Rgb } else { Colour::Grey },
        mosaic_period: period(directory)?,
        metadata: metadata(&parsed.directories[0].0),
        ..raw.linear_page()
    };
    let origin =
        Arc::new(Origin { raw, active, white, tables: [parsed.starts[0], parsed.starts[index]] });
    page.native = Native::new(Format::Dng, origin.clone());
    let mut notes = parsed.notes;
    if parsed.directories.len() > 1 {
        notes.push("its previews are not repaired".into());
    }
    let source = ActiveArea { origin, row: 0, band: None };
    Ok(Opened {
        notes,
        extras: vec![format!("the tags that a raw converter needs{levels}")],
        ..Opened::new(vec![page], source)
    })
}

struct ActiveArea {
    origin: Arc<Origin>,
    /// The next one, of the active area.
    row: usize,
    /// The number of the band that was decoded last, and its rows.
    band: Option<(usize, Vec<u8>)>,
}

impl Source for ActiveArea {
    fn start(&mut self, _: usize) -> Outcome<()> {
        self.row = 0;
        Ok(())
    }

    fn skip(&mut self, count: usize, _: usize) -> Outcome<()> {
        self.row += count;
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let Origin { raw, active: [active_rows, active_cols], .. } = &*self.origin;
        let page = raw.linear_page();
        for row in rows.chunks_exact_mut(active_cols.len() * page.pixel_bytes()) {
            let stored = active_rows.start + self.row;
            let number = stored / raw.band_rows();
            let (_, band) = match &mut self.band {
                Some(band) if band.0 == number => band,
                other => other.insert((number, raw.read_band(number)?)),
            };
            let start = stored % raw.band_rows() * page.row_bytes()
                + active_cols.start * page.pixel_bytes();
            row.copy_from_slice(&band[start..][..row.len()]);
            self.row += 1;
        }
        Ok(())
    }
}
