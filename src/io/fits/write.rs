//! Writing FITS, unit by unit. A header is written once its data are, since it may hold their
//! statistics and their sum.

use std::collections::BTreeMap;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use super::checksum::Checksum;
use super::hdu::{Origin, Original, flip_signs, sign_offset};
use super::header::{BLOCK, Cards, Header};
use super::quality::Flags;
use super::{choice, tiles};
use crate::io::atomic::Output;
use crate::io::axes::{Axes, Axis};
use crate::io::fault::{Fault, Outcome};
use crate::io::page::Page;
use crate::io::sample::Kind;
use crate::io::sink::Sink;
use crate::io::statistics::Statistics;

const STATISTICS: [&str; 3] = ["DATAMIN", "DATAMAX", "DATAMEAN"];

/// An image HDU in the making.
struct Unit {
    header: Header,
    pages: std::ops::Range<usize>,
    start: u64,
    data_start: u64,
    statistics: Option<Statistics>,
    checksum: Option<Checksum>,
    /// The pixels, if they are to be packed into tiles.
    held: Option<Vec<u8>>,
}

pub(crate) struct Encoder {
    output: Output,
    pages: Vec<Page>,
    axes: Axes,
    history: String,
    /// How much of the original has been copied or replaced.
    passed: u64,
    units: Vec<Unit>,
    /// The bits that mark a replaced pixel in a DQ plane, and the replaced samples of each HDU.
    dq_flag: Option<u32>,
    replaced: BTreeMap<usize, Vec<usize>>,
}

impl Encoder {
    pub fn new(
        output: Output,
        pages: Vec<Page>,
        axes: Axes,
        history: &str,
        dq_flag: Option<u32>,
        path: &Path,
    ) -> Outcome<Self> {
        let is_fz = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fz"));
        let has_tiles = pages[0]
            .native
            .get()
            .is_some_and(|Origin(file, _)| file.hdus.iter().any(|hdu| hdu.is_tiled()));
        if is_fz && !has_tiles && !path.exists() {
            return Err(Fault::unsupported(
                "compressing a plain image into tiles",
                "write .fits or .fits.gz, or run fpack afterwards",
            ));
        }
        let history = format!("ar2d {} {history}", env!("CARGO_PKG_VERSION"));
        Ok(Self {
            output,
            pages,
            axes,
            history,
            passed: 0,
            units: Vec::new(),
            dq_flag,
            replaced: BTreeMap::new(),
        })
    }

    /// Copies the original up to `end`, with the replaced pixels flagged in its DQ planes.
    fn copy_until(&mut self, file: &Original, end: u64) -> Outcome<()> {
        let mut flagged = BTreeMap::new();
        if let Some(bits) = self.dq_flag {
            for (&science, samples) in &self.replaced {
                let Some(quality) = choice::quality_image(&file.hdus, science) else { continue };
                if (self.passed..end).contains(&file.hdus[quality].start) {
                    flagged.insert(quality, (science, Flags { bits, samples }));
                }
            }
        }
        for (index, (science, flags)) in flagged {
            let quality = &file.hdus[index];
            file.input.copy(self.passed..quality.start, &mut self.output)?;
            self.output.write_all(&match quality.data_length {
                0 => flags.in_new(&file.hdus[science], 1, Some(&quality.header))?,
                _ => flags.in_existing(file, quality)?,
            })?;
            self.passed = quality.end();
        }
        if self.passed < end {
            file.input.copy(self.passed..end, &mut self.output)?;
            self.passed = end;
        }
        Ok(())
    }

    /// Gives each image that has no DQ plane one at the end of the file.
    fn append_quality(&mut self, file: &Original) -> Outcome<()> {
        let Some(bits) = self.dq_flag else { return Ok(()) };
        for (number, (&index, samples)) in (1..).zip(&self.replaced) {
            if choice::quality_image(&file.hdus, index).is_none() {
                let version = file.hdus[index].header.count("EXTVER").unwrap_or(number);
                let unit = Flags { bits, samples }.in_new(&file.hdus[index], version, None)?;
                self.output.write_all(&unit)?;
            }
        }
        Ok(())
    }

    /// Copies the units before that of a page, and leaves room for its header.
    fn open_unit(&mut self, first: usize) -> Outcome<()> {
        let native = self.pages[first].native.clone();
        let origin = native.get::<Origin>();
        if let Some(Origin(file, index)) = origin {
            self.copy_until(file, file.hdus[*index].start)?;
        }
        let pages = &self.pages[first..];
        let (mut header, count) = if let Some(Origin(file, index)) = origin {
            self.passed = file.hdus[*index].end();
            let is_of_hdu =
                |page: &&Page| page.native.get::<Origin>().is_some_and(|origin| origin.1 == *index);
            (file.hdus[*index].header.clone(), pages.iter().take_while(is_of_hdu).count())
        } else {
            let chips = self.axes.length(Axis::Chip);
            // Each chip of a mean has an extension, after a primary HDU with the shared cards.
            let cards = if chips > 1 { pages[0].metadata.cards.get::<Cards>() } else { None };
            let is_primary = first == 0 && cards.is_none_or(|cards| cards.is_primary);
            if let Some(cards) = cards
                && first == 0
                && !is_primary
            {
                self.output.write_all(&empty_primary(&cards.shared).to_bytes())?;
            }
            let is_like_first =
                |page: &Page| page.matches(&pages[0]) && page.nodata == pages[0].nodata;
            let has_extensions = cards.is_some() || first > 0 || !pages.iter().all(is_like_first);
            let planes =
                self.axes.iter().filter(|&(axis, _)| !has_extensions || axis != Axis::Chip);
            let mut lengths: Vec<_> = planes.rev().map(|(_, length)| length).collect();
            if !pages
                .get(..lengths.iter().product())
                .is_some_and(|group| group.iter().all(is_like_first))
            {
                lengths.clear();
            }
            let header = fresh_header(&pages[0], &lengths, is_primary);
            (header, lengths.iter().product())
        };
        header.add_commentary("HISTORY", &self.history);
        let start = self.output.stream_position()?;
        self.units.push(Unit {
            pages: first..first + count,
            start,
            data_start: start + header.to_bytes().len() as u64,
            statistics: STATISTICS
                .iter()
                .any(|keyword| header.has(keyword))
                .then(Statistics::default),
            checksum: (header.has("CHECKSUM") || header.has("DATASUM")).then(Checksum::default),
            held: origin
                .filter(|Origin(file, index)| file.hdus[*index].is_tiled())
                .map(|_| Vec::new()),
            header,
        });
        Ok(())
    }

    /// Writes what is left of the last unit's data, and their padding.
    fn close_unit(&mut self) -> Outcome<()> {
        let Some(unit) = self.units.last_mut() else { return Ok(()) };
        let page = &self.pages[unit.pages.start];
        let mut end = unit.data_start + unit.pages.len() as u64 * page.bytes();
        if let (Some(pixels), Some(Origin(file, index))) = (unit.held.take(), page.native.get()) {
            let data = tiles::pack(&file.input, &file.hdus[*index], &mut unit.header, &pixels)?;
            let start = unit.start + unit.header.to_bytes().len() as u64;
            unit.checksum.iter_mut().for_each(|checksum| checksum.add(&data));
            self.output.seek(SeekFrom::Start(start))?;
            self.output.write_all(&data)?;
            end = start + data.len() as u64;
        }
        self.output.seek(SeekFrom::Start(end))?;
        Ok(self.output.write_all(&vec![0; (end.next_multiple_of(BLOCK) - end) as usize])?)
    }
}

fn empty_primary(cards: &Header) -> Header {
    let mut header = Header::default();
    for (keyword, value) in [("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0"), ("EXTEND", "T")] {
        header.set(keyword, value);
    }
    header.append(cards);
    header
}

/// `lengths` are those of the axes that count its pages, the fastest first.
fn fresh_header(page: &Page, lengths: &[usize], is_primary: bool) -> Header {
    let mut header = Header::default();
    if is_primary {
        header.set("SIMPLE", 'T')
    } else {
        header.set("XTENSION", "'IMAGE   '")
    }
    header.set(
        "BITPIX",
        8 * page.sample.bytes as i32 * if page.sample.kind == Kind::Float { -1 } else { 1 },
    );
    let further = [page.channels].into_iter().chain(lengths.to_vec()).filter(|&length| length > 1);
    let axes: Vec<_> = [page.cols, page.rows].into_iter().chain(further).collect();
    header.set("NAXIS", axes.len());
    axes.iter().zip(1..).for_each(|(length, axis)| header.set(&format!("NAXIS{axis}"), length));
    if is_primary {
        header.set("EXTEND", 'T');
    } else {
        header.set("PCOUNT", 0);
        header.set("GCOUNT", 1);
    }
    let offset = sign_offset(page.sample);
    if offset != 0.0 {
        header.set("BSCALE", 1);
        header.set("BZERO", offset as i128);
    }
    if let Some(nodata) = page
        .nodata
        .filter(|&nodata| page.sample.kind != Kind::Float && page.sample.held(nodata) == nodata)
    {
        header.set("BLANK", (nodata - offset) as i64);
    }
    if let Some(cards) = page.metadata.cards.get::<Cards>() {
        header.append(&if is_primary { cards.together() } else { cards.of_image.clone() });
    }
    page.metadata
        .description
        .iter()
        .flat_map(|text| text.lines())
        .for_each(|line| header.add_commentary("COMMENT", line));
    header
}

impl Sink for Encoder {
    fn write(&mut self, index: usize, top: usize, rows: &[u8]) -> Outcome<()> {
        if self.units.last().is_none_or(|unit| !unit.pages.contains(&index)) {
            self.close_unit()?;
            self.open_unit(index)?;
        }
        let (page, Some(unit)) = (&self.pages[index], self.units.last_mut()) else { return Ok(()) };
        let Page { rows: height, cols, channels, sample, .. } = *page;
        unit.statistics.iter_mut().for_each(|statistics| statistics.add(page, rows));
        for channel in 0..channels {
            let mut plane: Vec<u8> = if channels == 1 {
                rows.to_vec()
            } else {
                rows.chunks_exact(sample.bytes)
                    .skip(channel)
                    .step_by(channels)
                    .flatten()
                    .copied()
                    .collect()
            };
            sample.reorder(&mut plane, true);
            flip_signs(&mut plane, sample);
            if let Some(held) = &mut unit.held {
                held.extend(plane);
                continue;
            }
            unit.checksum.iter_mut().for_each(|checksum| checksum.add(&plane));
            let start = unit.data_start + (index - unit.pages.start) as u64 * page.bytes();
            self.output.seek(SeekFrom::Start(
                start + ((channel * height + top) * cols * sample.bytes) as u64,
            ))?;
            self.output.write_all(&plane)?;
        }
        Ok(())
    }

    fn mark_replaced(&mut self, index: usize, top: usize, mask: &[u8]) {
        let hdu_of = |page: &Page| page.native.get::<Origin>().map(|origin| origin.1);
        let (page, Some(hdu), Some(_)) =
            (&self.pages[index], hdu_of(&self.pages[index]), self.dq_flag)
        else {
            return;
        };
        let plane = index - self.pages.partition_point(|earlier| hdu_of(earlier) < Some(hdu));
        let marked =
            ((plane * page.rows + top) * page.cols..).zip(mask).filter(|(_, mark)| **mark > 0);
        self.replaced.entry(hdu).or_default().extend(marked.map(|(sample, _)| sample));
    }

    fn finish(mut self: Box<Self>, changed: &[bool]) -> Outcome<()> {
        self.close_unit()?;
        let native = self.pages[0].native.clone();
        if let Some(Origin(file, _)) = native.get() {
            // The last unit may lack its padding, or be followed by bytes that are no unit.
            let end = file.hdus.last().map_or(0, |last| last.end());
            self.copy_until(file, end.min(file.input.length))?;
            self.output.write_all(&vec![0; end.saturating_sub(self.passed) as usize])?;
            self.append_quality(file)?;
            self.passed = end;
            self.copy_until(file, file.input.length)?;
        }
        let Self { mut output, units, .. } = *self;
        for Unit { mut header, pages, start, statistics, checksum, .. } in units {
            if let Some(found) = statistics
                && changed[pages].contains(&true)
            {
                let figures =
                    STATISTICS.into_iter().zip([found.lowest, found.highest, found.mean()]);
                for (keyword, figure) in figures.filter(|(_, figure)| figure.is_finite()) {
                    if header.has(keyword) {
                        header.set(keyword, format!("{figure:?}").to_uppercase());
                    }
                }
            }
            checksum.into_iter().for_each(|checksum| checksum.stamp(&mut header));
            output.seek(SeekFrom::Start(start))?;
            output.write_all(&header.to_bytes())?;
        }
        Ok(output.flush()?)
    }
}
