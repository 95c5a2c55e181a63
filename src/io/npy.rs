//! NumPy arrays: (rows, columns), with a last axis of up to four channels and leading axes of frames.

use std::io::{Read, Seek, Write};
use std::sync::Arc;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::atomic::Output;
use super::fault::{Fault, Outcome};
use super::input::{Input, Section};
use super::limits::Limits;
use super::page::{Native, Page};
use super::reader::{InMemory, Opened, Source};
use super::sample::{Kind, SampleType};
use super::writer::Sink;

/// NumPy's own bound, which also keeps the header's parser from nesting deeply.
const LONGEST_HEADER: u64 = 10_000;

pub(crate) struct Original {
    header: Vec<u8>,
    is_big_endian: bool,
    /// The shape, if the array is stored in Fortran order.
    fortran_shape: Option<Vec<usize>>,
}

/// Rewrites a C-order array of this shape with its axes in reverse order.
fn transposed(bytes: &[u8], shape: &[usize], size: usize) -> Vec<u8> {
    let mut result = vec![0; bytes.len()];
    for (mut index, sample) in bytes.chunks_exact(size).enumerate() {
        let mut target = 0;
        for &length in shape.iter().rev() {
            (target, index) = (target * length + index % length, index / length);
        }
        result[target * size..][..size].copy_from_slice(sample);
    }
    result
}

/// Checks what the header's parser would take on trust.
fn header_bytes(input: &Input) -> Outcome<Vec<u8>> {
    let prefix = input.bytes(0, 12)?;
    let digits = if prefix[6] == 1 { 2 } else { 4 };
    let length = prefix[8..8 + digits].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
    super::fault::intact!(length <= LONGEST_HEADER, "its header has {length} bytes");
    let bytes = input.bytes(0, 8 + digits as u64 + length)?;
    let text = &bytes[8 + digits..];
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(Fault::unsupported("a structured NumPy array", "save one field as an array of its own"));
    }
    let shape = text.split(|&byte| byte == b'(').nth(1).unwrap_or_default();
    let numbers = shape
        .split(|byte| !byte.is_ascii_digit())
        .filter_map(|digits| str::from_utf8(digits).ok()?.parse::<f64>().ok());
    super::fault::intact!(
        numbers.map(|length| length.max(1.0)).product::<f64>() < 1e18,
        "its shape is impossibly large"
    );
    Ok(bytes)
}

pub(super) fn open(input: Input, limits: &Limits) -> Outcome<Opened> {
    let bytes = header_bytes(&input)?;
    let header = NpyHeader::from_reader(&bytes[..]).map_err(|_| Fault::damaged("its header is malformed"))?;
    let unsupported = || {
        Fault::unsupported(
            format_args!("the NumPy type {}", header.dtype().descr()),
            "save integers or floats of up to 64 bits",
        )
    };
    let DType::Plain(dtype) = header.dtype() else { return Err(unsupported()) };
    let kind = match (dtype.type_char(), dtype.size_field()) {
        (TypeChar::Bool, 1) | (TypeChar::Uint, 1 | 2 | 4 | 8) => Kind::Unsigned,
        (TypeChar::Int, 1 | 2 | 4 | 8) => Kind::Signed,
        (TypeChar::Float, 2 | 4 | 8) => Kind::Float,
        _ => return Err(unsupported()),
    };
    let sample = SampleType { kind, bytes: dtype.size_field() as usize };
    let shape: Vec<_> = header.shape().iter().map(|&length| length as usize).collect();
    let (frames, rows, cols, channels) = match shape[..] {
        [ref frames @ .., rows, cols, channels @ 1..=4] => (frames, rows, cols, channels),
        [ref frames @ .., rows, cols] => (frames, rows, cols, 1),
        _ => return Err(Fault::unsupported("an array with fewer than two axes", "reshape it to rows and columns")),
    };
    let mut page =
        if channels == 4 { Page::picture(rows, cols, 4, sample) } else { Page::new(rows, cols, channels, sample) };
    if dtype.type_char() == TypeChar::Bool {
        page.bits = 1;
    }
    let count = frames.iter().product::<usize>();
    super::fault::intact!(count > 0, "it announces an empty image");
    limits.check_page(&page)?;
    limits.check_pages(count as u64)?;
    let (start, length) = (bytes.len() as u64, page.bytes().saturating_mul(count as u64));
    input.check_holds(start, length)?;

    let is_big_endian = dtype.endianness() == Endianness::Big;
    let fortran_shape = (header.order() == Order::Fortran).then_some(shape.clone());
    page.native = Native::Npy(Arc::new(Original { header: bytes, is_big_endian, fortran_shape }));
    let (page_bytes, pages) = (page.bytes(), vec![page; count]);
    if header.order() == Order::C {
        return Ok(Opened::new(
            pages,
            Frames { data: input.section(start, length), start, page_bytes, sample, is_big_endian },
        ));
    }
    let mut data = transposed(&input.bytes(start, length)?, &shape.into_iter().rev().collect::<Vec<_>>(), sample.bytes);
    sample.reorder(&mut data, is_big_endian);
    Ok(Opened::new(pages, InMemory::new(data.chunks(page_bytes as usize).map(<[u8]>::to_vec).collect())))
}

struct Frames {
    data: Section,
    start: u64,
    page_bytes: u64,
    sample: SampleType,
    is_big_endian: bool,
}

impl Source for Frames {
    fn start(&mut self, page: usize) -> Outcome<()> {
        self.data.seek(std::io::SeekFrom::Start(self.start + page as u64 * self.page_bytes))?;
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        self.data.read_exact(rows)?;
        self.sample.reorder(rows, self.is_big_endian);
        Ok(())
    }
}

pub(super) struct Encoder {
    output: Output,
    layout: Arc<Original>,
    sample: SampleType,
    /// Held back until the end when the order is Fortran's.
    pending: Vec<u8>,
}

fn fresh_layout(pages: &[Page]) -> Original {
    let page = &pages[0];
    let optional = |length: usize| (length > 1).then_some(length);
    let axes = [optional(pages.len()), Some(page.rows), Some(page.cols), optional(page.channels)];
    let shape = axes.iter().flatten().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let kind = match page.sample.kind {
        Kind::Unsigned => 'u',
        Kind::Signed => 'i',
        Kind::Float => 'f',
    };
    let text = format!("{{'descr': '<{kind}{}', 'fortran_order': False, 'shape': ({shape}), }}", page.sample.bytes);
    let text = format!("{text:width$}\n", width = (text.len() + 11).next_multiple_of(64) - 11);
    let header = [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat();
    Original { header, is_big_endian: false, fortran_shape: None }
}

impl Encoder {
    pub fn new(mut output: Output, pages: &[Page]) -> Outcome<Self> {
        let layout =
            if let Native::Npy(layout) = &pages[0].native { layout.clone() } else { Arc::new(fresh_layout(pages)) };
        output.write_all(&layout.header)?;
        Ok(Self { output, layout, sample: pages[0].sample, pending: Vec::new() })
    }
}

impl Sink for Encoder {
    fn write(&mut self, _: usize, _: usize, rows: &[u8]) -> Outcome<()> {
        let start = self.pending.len();
        self.pending.extend_from_slice(rows);
        self.sample.reorder(&mut self.pending[start..], self.layout.is_big_endian);
        if self.layout.fortran_shape.is_none() {
            self.output.write_all(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Outcome<()> {
        if let Some(shape) = &self.layout.fortran_shape {
            self.output.write_all(&transposed(&self.pending, shape, self.sample.bytes))?;
        }
        Ok(self.output.flush()?)
    }
}
