//! NumPy arrays: rows and columns, with an axis of channels and leading axes of frames.

use std::io::Write;

use super::atomic::Output;
use super::axes::{Axes, Axis};
use super::fault::{Fault, Outcome, intact};
use super::format::Format;
use super::input::Input;
use super::limits::{Limits, reserved};
use super::page::{Native, Page};
use super::sample::{Kind, SampleType};
use super::sink::Sink;
use super::source::{Frames, Opened};

/// NumPy's own bound.
const LONGEST_HEADER: u64 = 10_000;

/// Which axis holds the channels.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) enum ChannelAxis {
    /// The last of three or more, if it has up to four.
    #[default]
    Usual,
    /// The same, but a fourth is a band like the others, and not alpha.
    Bands,
    None,
    /// From the end if it is negative.
    Index(isize),
}

#[derive(Clone)]
struct Original {
    header: Vec<u8>,
    is_big_endian: bool,
    /// The lengths of the axes as pages have them, and which of those each stored axis is. `None`
    /// if they agree.
    storage: Option<(Vec<usize>, Vec<usize>)>,
}

/// Writes a C-order array of this shape so that its axes come in the given order.
fn permute(
    bytes: &[u8],
    (shape, order): (&[usize], &[usize]),
    size: usize,
    output: &mut impl Write,
) -> Outcome<()> {
    let stride = |axis: usize| size * shape[axis + 1..].iter().product::<usize>();
    let axes: Vec<_> = order.iter().rev().map(|&axis| (shape[axis], stride(axis))).collect();
    let mut counters = vec![0; axes.len()];
    let mut source = 0;
    for _ in 0..bytes.len() / size {
        output.write_all(&bytes[source..source + size])?;
        for (counter, &(length, stride)) in counters.iter_mut().zip(&axes) {
            (*counter, source) = (*counter + 1, source + stride);
            if *counter < length {
                break;
            }
            (*counter, source) = (0, source - length * stride);
        }
    }
    Ok(())
}

struct Header {
    bytes: Vec<u8>,
    descriptor: String,
    is_fortran: bool,
    shape: Vec<usize>,
}

fn header(input: &Input) -> Outcome<Header> {
    let prefix = input.bytes(0, 12)?;
    let digits = if prefix[6] == 1 { 2 } else { 4 };
    let length = super::sample::integer(&prefix[8..8 + digits], false);
    intact!(length <= LONGEST_HEADER, "its header has {length} bytes");
    let bytes = input.bytes(0, 8 + digits as u64 + length)?;
    let text: String = String::from_utf8_lossy(&bytes[8 + digits..])
        .replace('"', "'")
        .split_whitespace()
        .collect();
    if text.contains("'descr':[") {
        return Err(Fault::unsupported(
            "a structured NumPy array",
            "save one field as an array of its own",
        ));
    }
    let between = |start: &str, end: &[char]| Some(text.split_once(start)?.1.split_once(end)?.0);
    let parse = || {
        // Python 2 marked long integers with an L.
        let lengths = between("'shape':(", &[')'])?
            .split_terminator(',')
            .map(|length| length.trim_end_matches('L').parse().ok());
        let is_fortran =
            between("'fortran_order':", &[',', '}'])?.to_ascii_lowercase().parse().ok()?;
        Some((
            between("'descr':'", &['\''])?.to_owned(),
            is_fortran,
            lengths.collect::<Option<Vec<usize>>>()?,
        ))
    };
    let (descriptor, is_fortran, shape) =
        parse().ok_or_else(|| Fault::damaged("its header is malformed"))?;
    intact!(
        shape.iter().map(|&length| length.max(1) as f64).product::<f64>() < 1e18,
        "its shape is impossibly large"
    );
    Ok(Header { bytes, descriptor, is_fortran, shape })
}

fn sample_type(descriptor: &str) -> Outcome<SampleType> {
    let (kind, size) = match *descriptor.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        [b'b', size @ b'1'] | [b'u', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, size),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, size),
        [b'f', size @ (b'2' | b'4' | b'8')] => (Kind::Float, size),
        _ => {
            return Err(Fault::unsupported(
                format_args!("the NumPy type {descriptor:?}"),
                "save integers or floats of up to 64 bits",
            ));
        }
    };
    Ok(SampleType { kind, bytes: (size - b'0').into() })
}

fn channel_axis(
    shape: &[usize],
    wish: ChannelAxis,
    notes: &mut Vec<String>,
) -> Outcome<Option<usize>> {
    let count = shape.len();
    match (wish, shape) {
        (_, [] | [_]) => Err(Fault::unsupported(
            "an array with fewer than two axes",
            "reshape it to rows and columns",
        )),
        (ChannelAxis::Usual | ChannelAxis::Bands, [.., _, _, 1..=4]) => Ok(Some(count - 1)),
        (ChannelAxis::Usual | ChannelAxis::Bands, &[.., frames, rows, last @ (5..)])
            if 2 * last < frames.min(rows) =>
        {
            notes.push(format!(
                "its shape {shape:?} is read as frames of {rows}x{last} pixels; if the last axis \
                 holds bands, give --channel-axis -1"
            ));
            Ok(None)
        }
        (ChannelAxis::Index(index), [_, _, _, ..])
            if (-(count as isize)..count as isize).contains(&index) =>
        {
            Ok(Some(index.rem_euclid(count as isize) as usize))
        }
        (ChannelAxis::Index(index), _) => Err(Fault::new(format!(
            "an array of shape {shape:?} has no axis {index} beside its rows and columns; change \
             --channel-axis"
        ))),
        _ => Ok(None),
    }
}

pub(super) fn open(input: Input, limits: &Limits, wish: ChannelAxis) -> Outcome<Opened> {
    let Header { bytes, descriptor, is_fortran, shape } = header(&input)?;
    let mut notes = Vec::new();
    let sample = sample_type(&descriptor)?;
    let channel_axis = channel_axis(&shape, wish, &mut notes)?;
    let axes: Vec<_> =
        (0..shape.len()).filter(|&axis| Some(axis) != channel_axis).chain(channel_axis).collect();
    let lengths: Vec<_> = axes.iter().map(|&axis| shape[axis]).collect();
    let (frames, size) = lengths.split_at(lengths.len() - 2 - usize::from(channel_axis.is_some()));
    let mut page = match (wish, size.get(2).copied().unwrap_or(1)) {
        (ChannelAxis::Usual, 4) => Page::picture(size[0], size[1], 4, sample),
        (_, channels) => Page::new(size[0], size[1], channels, sample),
    };
    if descriptor.ends_with("b1") {
        page.bits = 1;
    }
    let count = frames.iter().product::<usize>();
    intact!(count > 0, "it announces an empty image");
    limits.check_page(&page)?;
    limits.check_pages(count as u64)?;
    let page_axes = Axes::of(frames.iter().map(|&length| (Axis::Unnamed, length)), count);
    let (start, page_bytes) = (bytes.len() as u64, page.bytes());
    let length = page_bytes.saturating_mul(count as u64);
    input.check_holds(start, length)?;

    let stored_axis = |axis: usize| if is_fortran { shape.len() - 1 - axis } else { axis };
    let order: Vec<_> = axes.iter().map(|&axis| stored_axis(axis)).collect();
    let reverse = (0..order.len())
        .filter_map(|stored| order.iter().position(|&axis| axis == stored))
        .collect();
    let is_big_endian = descriptor.starts_with('>');
    let storage = (!order.is_sorted()).then(|| (lengths.clone(), reverse));
    page.native = Native::new(Format::Npy, Original { header: bytes, is_big_endian, storage });
    let frames = |data, start| Frames { data, start, page_bytes, sample, is_big_endian };
    let frames = if order.is_sorted() {
        frames(input.section(start, length), start)
    } else {
        let stored_shape: Vec<_> = (0..shape.len()).map(|axis| shape[stored_axis(axis)]).collect();
        let mut data = reserved(length)?;
        permute(&input.bytes(start, length)?, (&stored_shape, &order), sample.bytes, &mut data)?;
        frames(Input::from_bytes(data).section(0, length), 0)
    };
    let opened = Opened { axes: page_axes, ..Opened::new(vec![page; count], frames) };
    Ok(Opened { notes, losses: input.tail_after(start + length)?.into_iter().collect(), ..opened })
}

pub(super) struct Encoder {
    output: Output,
    layout: Original,
    sample: SampleType,
    /// Held back until the end when the axes are stored in another order.
    pending: Vec<u8>,
}

fn fresh_layout(page: &Page, axes: &Axes) -> Original {
    let mut lengths: Vec<_> = axes.iter().map(|(_, length)| length).collect();
    lengths.extend([page.rows, page.cols]);
    lengths.extend((page.channels > 1).then_some(page.channels));
    let shape = lengths.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let kind = match page.sample.kind {
        Kind::Unsigned => 'u',
        Kind::Signed => 'i',
        Kind::Float => 'f',
    };
    let text = format!(
        "{{'descr': '<{kind}{}', 'fortran_order': False, 'shape': ({shape}), }}",
        page.sample.bytes
    );
    let text = format!("{text:width$}\n", width = (text.len() + 11).next_multiple_of(64) - 11);
    let header =
        [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat();
    Original { header, is_big_endian: false, storage: None }
}

impl Encoder {
    pub fn new(mut output: Output, pages: &[Page], axes: &Axes) -> Outcome<Self> {
        let layout = pages[0]
            .native
            .get::<Original>()
            .cloned()
            .unwrap_or_else(|| fresh_layout(&pages[0], axes));
        output.write_all(&layout.header)?;
        let held = layout.storage.as_ref().map_or(0, |_| pages.iter().map(Page::bytes).sum());
        Ok(Self { output, layout, sample: pages[0].sample, pending: reserved(held)? })
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        let start = self.pending.len();
        self.pending.extend_from_slice(rows);
        self.sample.reorder(&mut self.pending[start..], self.layout.is_big_endian);
        if self.layout.storage.is_none() {
            self.output.write_all(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>, _: &[bool]) -> Outcome<()> {
        if let Some((shape, order)) = &self.layout.storage {
            permute(&self.pending, (shape, order), self.sample.bytes, &mut self.output)?;
        }
        Ok(self.output.flush()?)
    }
}
