//! MRC2014, as electron microscopes write it. Each section is a page, and both headers are carried
//! over.

use std::io::{self, Read, Seek, Write};

use super::atomic::{Output, scratch};
use super::fault::{Fault, Outcome, intact};
use super::format::Format;
use super::gzip;
use super::input::Input;
use super::limits::Limits;
use super::page::{Native, Page};
use super::sample::{Kind, SampleType};
use super::sink::Sink;
use super::source::{Frames, Opened};
use super::statistics::Statistics;

const WORDS: usize = 256;
/// The words of the header, counted from 0.
const MODE: usize = 3;
const LOWEST: usize = 19;
const EXTENDED_BYTES: usize = 23;
const VERSION: usize = 27;
const IMOD_STAMP: usize = 38;
const DEVIATION: usize = 54;
const MODES: [(u32, SampleType); 5] = [
    (0, SampleType { kind: Kind::Signed, bytes: 1 }),
    (1, SampleType { kind: Kind::Signed, bytes: 2 }),
    (2, SampleType::F32),
    (6, SampleType::U16),
    (12, SampleType::F16),
];

#[derive(Clone)]
struct Original {
    words: Vec<u32>,
    is_big_endian: bool,
    input: Input,
}

/// MRC2014 made the bytes of mode 0 signed. Before it, most programs wrote them unsigned.
fn has_signed_bytes(words: &[u32], notes: &mut Vec<String>) -> bool {
    let [lowest, highest] = [LOWEST, LOWEST + 1].map(|word| f32::from_bits(words[word]));
    let is_standard = (20140..30000).contains(&words[VERSION]);
    if words[IMOD_STAMP] == u32::from_le_bytes(*b"IMOD") {
        words[IMOD_STAMP + 1] & 1 == 1
    } else if lowest < highest && (lowest < 0.0) != (highest > 127.0) {
        lowest < 0.0
    } else {
        let fits_both = lowest >= 0.0 && lowest < highest;
        if !is_standard && !fits_both {
            notes.push("its header does not say if its bytes are signed; read as unsigned".into());
        }
        is_standard
    }
}

pub(super) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let mut packed = gzip::head(&input).map(|_| gzip::unpacked(&input));
    let mut bytes = [0; 4 * WORDS];
    match &mut packed {
        Some(packed) => packed.read_exact(&mut bytes)?,
        None => input.rest(0).read_exact(&mut bytes)?,
    }
    // Old files have no stamp for the byte order, but the mode and the first axis are small
    // numbers.
    let is_big_endian =
        bytes[212] == 0x11 || bytes[212] != 0x44 && (bytes[15] > 0 || bytes[67] > 0);
    let word =
        |&word| if is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) };
    let words: Vec<_> = bytes.as_chunks().0.iter().map(word).collect();
    let Some(&(_, mut sample)) = MODES.iter().find(|mode| mode.0 == words[MODE]) else {
        return Err(Fault::unsupported(
            format_args!("MRC in mode {}", words[MODE]),
            "save it as integers or floats, for instance with newstack",
        ));
    };
    let mut notes = Vec::new();
    if words[MODE] == 0 && !has_signed_bytes(&words, &mut notes) {
        sample = SampleType::U8;
    }
    let mut page = Page::new(words[1] as usize, words[0] as usize, 1, sample);
    let count = u64::from(words[2]);
    limits.check_page(&page)?;
    limits.check_pages(count)?;
    intact!(count > 0, "it announces an empty image");
    let start = bytes.len() as u64 + u64::from(words[EXTENDED_BYTES]);
    let page_bytes = page.bytes();
    limits.check_header(start)?;
    let end = start.saturating_add(page_bytes.saturating_mul(count));
    let input = match packed {
        Some(packed) => {
            let mut file = scratch()?;
            let most = end.saturating_add(limits.header_bytes).saturating_add(1);
            let length = io::copy(&mut bytes.chain(packed).take(most), &mut file)?;
            limits.check_header(length.saturating_sub(end))?;
            Input::from_file(file)?
        }
        None => input,
    };
    input.check_holds(0, end)?;
    let frames = Frames {
        data: input.section(start, page_bytes * count),
        start,
        page_bytes,
        sample,
        is_big_endian,
    };
    page.native = Native::new(Format::Mrc, Original { words, is_big_endian, input });
    Ok(Opened {
        notes,
        extras: vec!["the MRC header".into()],
        ..Opened::new(vec![page; count as usize], frames)
    })
}

fn fresh(pages: &[Page]) -> Original {
    let (page, mut words) = (&pages[0], vec![0; WORDS]);
    let size = [page.cols as u32, page.rows as u32, pages.len() as u32];
    words[..3].copy_from_slice(&size);
    words[MODE] = MODES.iter().find(|mode| mode.1 == page.sample).map_or(2, |mode| mode.0);
    // A stack of images with an unknown scale: the sampling, the cell's angles and the order of the
    // axes.
    words[7..10].copy_from_slice(&[size[0], size[1], 1]);
    words[13..16].fill(90_f32.to_bits());
    words[16..19].copy_from_slice(&[1, 2, 3]);
    words[VERSION] = 20140;
    words[52..54].copy_from_slice(&[*b"MAP ", *b"DD\0\0"].map(u32::from_le_bytes));
    Original { words, is_big_endian: false, input: Input::from_bytes(Vec::new()) }
}

pub(super) struct Encoder {
    output: Output,
    original: Original,
    page: Page,
    statistics: Statistics,
}

impl Encoder {
    pub fn new(mut output: Output, pages: &[Page]) -> Outcome<Self> {
        let original = pages[0].native.get::<Original>().cloned().unwrap_or_else(|| fresh(pages));
        let length = 4 * WORDS as u64;
        output.write_all(&[0; 4 * WORDS])?;
        original
            .input
            .copy(length..length + u64::from(original.words[EXTENDED_BYTES]), &mut output)?;
        Ok(Self { output, original, page: pages[0].clone(), statistics: Statistics::default() })
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        self.statistics.add(&self.page, rows);
        let mut stored = rows.to_vec();
        self.page.sample.reorder(&mut stored, self.original.is_big_endian);
        Ok(self.output.write_all(&stored)?)
    }

    fn finish(self: Box<Self>, changed: &[bool]) -> Outcome<()> {
        let Self {
            mut output,
            original: Original { mut words, is_big_endian, input },
            statistics,
            page,
        } = *self;
        input.copy(output.stream_position()?..input.length, &mut output)?;
        if changed.contains(&true) || !page.native.is_of(Format::Mrc) {
            let figures =
                [statistics.lowest, statistics.highest, statistics.mean(), statistics.deviation()];
            for (word, figure) in
                [LOWEST, LOWEST + 1, LOWEST + 2, DEVIATION].into_iter().zip(figures)
            {
                words[word] = (figure as f32).to_bits();
            }
        }
        output.rewind()?;
        for word in words {
            output.write_all(&if is_big_endian {
                word.to_be_bytes()
            } else {
                word.to_le_bytes()
            })?;
        }
        Ok(output.flush()?)
    }
}
