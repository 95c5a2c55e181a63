//! The fax codings (ITU-T T.4 and T.6). The crate has the code tables and an encoder, but reads
//! only some of them.

use fax::maps::{Mode, black, mode, white};
use fax::{BitReader, Color, VecWriter};

use crate::io::fault::{Fault, Outcome};
use crate::io::sample::SampleType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    /// Run lengths, with each row starting on a byte.
    Aligned,
    /// Run lengths, with a mark before each row.
    Runs,
    /// The same, but a bit after the mark may say that the row is coded against the one above.
    Mixed,
    Group4,
}

/// Bits from the most significant on, and zeros beyond the end.
struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader for Bits<'_> {
    type Error = ();

    fn peek(&self, count: u8) -> Option<u16> {
        let byte = |ahead: usize| {
            self.bytes.get(self.position / 8 + ahead).map_or(0, |&byte| u32::from(byte))
        };
        let window = (byte(0) << 24 | byte(1) << 16 | byte(2) << 8) << (self.position % 8);
        (self.position < 8 * self.bytes.len()).then(|| (u64::from(window) >> (32 - count)) as u16)
    }

    fn consume(&mut self, count: u8) -> Result<(), ()> {
        self.position += usize::from(count);
        Ok(())
    }

    fn bits_to_byte_boundary(&self) -> u8 {
        (self.position.next_multiple_of(8) - self.position) as u8
    }
}

impl Bits<'_> {
    fn next(&mut self) -> Option<bool> {
        let bit = self.peek(1)?;
        self.position += 1;
        Some(bit == 1)
    }

    fn run(&mut self, is_black: bool) -> Option<usize> {
        let mut length = 0;
        loop {
            let part = if is_black { black::decode(self) } else { white::decode(self) }?;
            length += usize::from(part);
            if part < 64 {
                return Some(length);
            }
        }
    }

    /// The places where the colour of the next row changes. It starts white.
    fn row(&mut self, scheme: Scheme, above: &[usize], width: usize) -> Option<Vec<usize>> {
        if scheme == Scheme::Aligned {
            self.position = self.position.next_multiple_of(8);
        } else if scheme != Scheme::Group4 && self.peek(11)? == 0 {
            while !self.next()? {}
        }
        let is_relative = scheme == Scheme::Group4 || scheme == Scheme::Mixed && !self.next()?;
        // No change can lie before the row's first pixel, so `None` stands for that place.
        let (mut changes, mut at) = (Vec::new(), None);
        while at < Some(width) {
            let is_black = changes.len() % 2 == 1;
            let next = above.partition_point(|&change| Some(change) <= at);
            let next = next + (next + changes.len()) % 2;
            let reference = |index: usize| above.get(index).copied().unwrap_or(width);
            match if is_relative { Some(mode::decode(self)?) } else { None } {
                None => changes.push(at.unwrap_or(0) + self.run(is_black)?),
                Some(Mode::Pass) => {
                    at = Some(reference(next + 1));
                    continue;
                }
                Some(Mode::Vertical(shift)) => changes
                    .push(reference(next).checked_add_signed(shift.into())?.max(at.unwrap_or(0))),
                Some(Mode::Horizontal) => {
                    let first = at.unwrap_or(0) + self.run(is_black)?;
                    changes.extend([first, first + self.run(!is_black)?]);
                }
                Some(_) => return None,
            }
            at = changes.last().copied();
        }
        Some(changes)
    }
}

/// Packed rows in which black is 1.
pub(super) fn decode(bytes: Vec<u8>, scheme: Scheme, width: u16, rows: usize) -> Outcome<Vec<u8>> {
    let mut bits = Bits { bytes: &bytes, position: 0 };
    let width = usize::from(width);
    let mut packed = Vec::new();
    let mut above = Vec::new();
    let mut pixels = Vec::new();
    for _ in 0..rows {
        above = bits
            .row(scheme, &above, width)
            .ok_or_else(|| Fault::damaged("its fax coding is broken"))?;
        pixels.clear();
        above
            .iter()
            .chain([&width])
            .enumerate()
            .for_each(|(index, &end)| pixels.resize(end.min(width), index as u8 % 2));
        SampleType::U8.pack(&pixels, 1, &mut packed);
    }
    Ok(packed)
}

/// Group 4.
pub(super) fn encode(packed: &[u8], width: u16) -> Vec<u8> {
    let mut encoder = fax::encoder::Encoder::new(VecWriter::new());
    for row in packed.chunks(usize::from(width).div_ceil(8)) {
        let colours = fax::slice_bits(row)
            .take(width.into())
            .map(|bit| if bit { Color::Black } else { Color::White });
        let Ok(()) = encoder.encode_line(colours, width);
    }
    let Ok(writer) = encoder.finish();
    writer.finish()
}
