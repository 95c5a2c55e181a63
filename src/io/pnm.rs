//! PBM, PGM and PPM, plain or binary, with any maximum value. Samples are never rescaled.

use std::io::{BufRead, BufReader, Read, Seek, Write};

use super::atomic::Output;
use super::fault::{Fault, Outcome, intact};
use super::input::{Input, Section};
use super::limits::{Limits, check_promise};
use super::page::{Colour, Page};
use super::sample::SampleType;
use super::sink::Sink;
use super::source::{Opened, Source};

fn is_bitmap(page: &Page) -> bool {
    page.colour == Colour::Inverted
}

fn stored_row_bytes(page: &Page) -> usize {
    if is_bitmap(page) { page.cols.div_ceil(8) } else { page.row_bytes() }
}

struct Scanner {
    stream: BufReader<Section>,
    comments: Vec<u8>,
}

impl Scanner {
    fn peek(&mut self) -> Outcome<Option<u8>> {
        Ok(self.stream.fill_buf()?.first().copied())
    }

    /// The next number of up to `digits` digits, after any white space and comments.
    fn number(&mut self, digits: usize) -> Outcome<u64> {
        while let Some(byte) =
            self.peek()?.filter(|&byte| byte == b'#' || byte.is_ascii_whitespace())
        {
            self.stream.consume(1);
            if byte == b'#' {
                while let Some(byte) = self.peek()?.filter(|byte| !b"\r\n".contains(byte)) {
                    self.comments.push(byte);
                    self.stream.consume(1);
                }
                self.comments.push(b'\n');
            }
        }
        let mut value = None;
        for _ in 0..digits {
            let Some(digit) = self.peek()?.filter(u8::is_ascii_digit) else { break };
            value = Some(10 * value.unwrap_or(0) + u64::from(digit - b'0'));
            self.stream.consume(1);
        }
        value.ok_or_else(|| Fault::damaged("a number is missing"))
    }
}

pub(super) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let variant = input.bytes(1, 1)?[0] - b'1';
    let (is_plain, kind) = (variant < 3, variant % 3);
    let mut header = Scanner {
        stream: BufReader::new(input.section(2, limits.header_bytes)),
        comments: Vec::new(),
    };
    let (cols, rows) = (header.number(18)?, header.number(18)?);
    let maximum = if kind == 0 { 1 } else { header.number(18)? };
    intact!((1..=65535).contains(&maximum), "its maximum value is {maximum}");
    let sample = if maximum < 256 { SampleType::U8 } else { SampleType::U16 };
    let mut page =
        Page::picture(rows as usize, cols as usize, if kind == 2 { 3 } else { 1 }, sample);
    page.stated_maximum = Some(maximum as u16);
    if kind == 0 {
        (page.colour, page.bits) = (Colour::Inverted, 1);
    }
    limits.check_page(&page)?;
    page.metadata.description = (!header.comments.is_empty())
        .then(|| String::from_utf8_lossy(&header.comments).trim().into());

    let mut losses = Vec::new();
    let mut start = header.stream.stream_position()? + 1;
    if is_plain {
        check_promise(rows * cols * page.channels as u64, input.length, 1)?;
    } else {
        let length = rows * stored_row_bytes(&page) as u64;
        // Programs that write in text mode end the header with two characters.
        if input.length == start + length + 1 && input.bytes(start - 1, 2)? == b"\r\n" {
            start += 1;
        }
        input.check_holds(start, length)?;
        if let Ok([b'P', b'1'..=b'7']) = input.bytes(start + length, 2).as_deref() {
            return Err(Fault::unsupported(
                "a PNM file with several images",
                "split it with pnmsplit, or save a TIFF stack",
            ));
        }
        losses.extend(input.tail_after(start + length)?);
    }
    let scanner = Scanner { stream: input.rest(start), comments: Vec::new() };
    Ok(Opened {
        losses,
        ..Opened::new(vec![page.clone()], Rows { scanner, start, page, is_plain })
    })
}

struct Rows {
    scanner: Scanner,
    start: u64,
    page: Page,
    is_plain: bool,
}

impl Source for Rows {
    fn start(&mut self, _: usize) -> Outcome<()> {
        self.scanner.stream.seek(std::io::SeekFrom::Start(self.start))?;
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let (page, sample) = (&self.page, self.page.sample);
        if self.is_plain {
            for index in 0..rows.len() / sample.bytes {
                let value = self.scanner.number(if is_bitmap(page) { 1 } else { 18 })?;
                intact!(
                    value <= page.stated_maximum.map_or(1, u64::from),
                    "the value {value} is above its maximum"
                );
                sample.set(rows, index, value as f64);
            }
        } else if is_bitmap(page) {
            let mut packed = vec![0; stored_row_bytes(page)];
            for row in rows.chunks_exact_mut(page.cols) {
                self.scanner.stream.read_exact(&mut packed)?;
                sample.unpack(&packed, 1, row);
            }
        } else {
            self.scanner.stream.read_exact(rows)?;
            sample.reorder(rows, true);
        }
        Ok(())
    }
}

pub(super) struct Encoder {
    output: Output,
    page: Page,
}

impl Encoder {
    pub fn new(mut output: Output, page: &Page) -> Outcome<Self> {
        let variant = match page.channels {
            _ if is_bitmap(page) => 4,
            1 => 5,
            _ => 6,
        };
        writeln!(output, "P{variant}")?;
        for line in page.metadata.description.iter().flat_map(|text| text.split(['\r', '\n'])) {
            writeln!(output, "# {}", line.trim())?;
        }
        writeln!(output, "{} {}", page.cols, page.rows)?;
        if let Some((_, maximum)) = page.bounds()
            && !is_bitmap(page)
        {
            writeln!(output, "{maximum}")?;
        }
        Ok(Self { output, page: page.clone() })
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        let mut stored = Vec::new();
        if is_bitmap(&self.page) {
            rows.chunks_exact(self.page.cols)
                .for_each(|row| self.page.sample.pack(row, 1, &mut stored));
        } else {
            stored = rows.to_vec();
            self.page.sample.reorder(&mut stored, true);
        }
        Ok(self.output.write_all(&stored)?)
    }

    fn finish(mut self: Box<Self>, _: &[bool]) -> Outcome<()> {
        Ok(self.output.flush()?)
    }
}
