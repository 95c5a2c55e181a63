//! The marker segments of a JPEG stream.

use std::ops::Range;

use crate::io::fault::{Fault, Outcome};

pub(super) mod marker {
    pub const BASELINE: u8 = 0xC0;
    pub const PROGRESSIVE: u8 = 0xC2;
    pub const LOSSLESS: u8 = 0xC3;
    pub const HUFFMAN_TABLES: u8 = 0xC4;
    pub const START: u8 = 0xD8;
    pub const END: u8 = 0xD9;
    pub const SCAN: u8 = 0xDA;
    pub const QUANTISATION: u8 = 0xDB;
    pub const RESTART_INTERVAL: u8 = 0xDD;
    pub const APP2: u8 = 0xE2;
    pub const ADOBE: u8 = 0xEE;
}

pub(super) struct Segment<'a> {
    pub marker: u8,
    /// Without the marker and the length.
    pub body: &'a [u8],
    /// Where the body starts in the stream.
    pub start: usize,
    /// The coded data that follow the header of a scan.
    pub coded: &'a [u8],
}

/// The segments up to the end of the image, and where that is.
pub(super) fn split(stream: &[u8]) -> Outcome<(Vec<Segment<'_>>, usize)> {
    let (mut segments, mut at) = (Vec::new(), 0);
    loop {
        match stream[at..] {
            [] => return Ok((segments, at)),
            [0xFF, marker::END, ..] => return Ok((segments, at + 2)),
            [0xFF, marker @ (0xC0..=0xCF | 0xDA..=0xFE), high, low, ..] => {
                let (start, end) = (at + 4, at + 2 + usize::from(u16::from_be_bytes([high, low])));
                let body = stream
                    .get(start..end)
                    .ok_or_else(|| Fault::damaged("a JPEG segment is cut short"))?;
                let coded =
                    if marker == marker::SCAN { coded_range(stream, end) } else { end..end };
                at = coded.end;
                segments.push(Segment { marker, body, start, coded: &stream[coded] });
            }
            _ => at += 1,
        }
    }
}

/// Coded data run up to the first marker that is no restart.
fn coded_range(stream: &[u8], start: usize) -> Range<usize> {
    let is_marker = |pair: &[u8]| pair[0] == 0xFF && !matches!(pair[1], 0 | 0xD0..=0xD7 | 0xFF);
    start
        ..stream[start..]
            .windows(2)
            .position(is_marker)
            .map_or(stream.len(), |length| start + length)
}

/// The body must be under 64 KiB.
pub(super) fn append(stream: &mut Vec<u8>, marker: u8, body: &[u8]) {
    stream.extend([0xFF, marker]);
    stream.extend((body.len() as u16 + 2).to_be_bytes());
    stream.extend(body);
}

/// The header of a frame.
pub(super) struct Frame<'a> {
    pub precision: u8,
    pub rows: usize,
    pub cols: usize,
    /// For each: its name, its sampling factors across and down in one byte, and its quantisation table.
    pub components: &'a [[u8; 3]],
}

impl<'a> Frame<'a> {
    pub fn parse(body: &'a [u8]) -> Outcome<Self> {
        let number = |high, low| usize::from(u16::from_be_bytes([high, low]));
        match *body {
            [precision, a, b, c, d, count @ 1..=4, ref rest @ ..]
                if rest.len() == 3 * usize::from(count) && number(a, b) * number(c, d) > 0 =>
            {
                Ok(Self {
                    precision,
                    rows: number(a, b),
                    cols: number(c, d),
                    components: rest.as_chunks().0,
                })
            }
            _ => Err(Fault::damaged("a JPEG frame has a wrong header")),
        }
    }
}

/// The header of a scan.
pub(super) struct Scan {
    /// For each of its components: the index in the frame, and those of its DC and AC tables.
    pub components: Vec<[usize; 3]>,
    /// The first and the last coefficient. In lossless JPEG, the first is the predictor.
    pub first: usize,
    pub last: usize,
    /// Whether it adds a bit to coefficients that have been coded before.
    pub refines: bool,
    /// How many low bits are left out.
    pub shift: u8,
}

impl Scan {
    pub fn parse(body: &[u8], frame: &Frame) -> Outcome<Self> {
        let parse = || {
            let &[count @ 1..=4, ref listed @ .., first, last, bits] = body else { return None };
            let component = |&[name, tables]: &[u8; 2]| {
                let index = frame.components.iter().position(|component| component[0] == name)?;
                Some([index, usize::from(tables >> 4 & 3), usize::from(tables & 3)])
            };
            let components: Vec<_> =
                listed.as_chunks().0.iter().map(component).collect::<Option<_>>()?;
            let scan = Self {
                components,
                first: first.into(),
                last: last.into(),
                refines: bits >> 4 > 0,
                shift: bits & 15,
            };
            (scan.components.len() == usize::from(count)).then_some(scan)
        };
        parse().ok_or_else(|| Fault::damaged("a JPEG scan has a wrong header"))
    }
}

/// The number of units between restarts, from the body of that segment. 0 means none.
pub(super) fn restart_interval(body: &[u8]) -> usize {
    body.first_chunk().map_or(0, |&bytes| u16::from_be_bytes(bytes).into())
}
