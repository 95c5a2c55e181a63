//! From the scans of a sequential or progressive JPEG to its coefficients (T.81, annexes F and G).

use super::coefficients::{Block, Coefficients};
use super::huffman::{BitReader, Decoder, Decoders};
use super::segments::{self, Frame, Scan, Segment, marker};
use crate::io::fault::{Fault, Outcome, intact};

/// Programs write about ten. Each costs a pass over the blocks, however short it is.
const MOST_SCANS: usize = 100;

pub(super) fn decode(segments: &[Segment]) -> Outcome<Coefficients> {
    let is_frame =
        |segment: &&Segment| (marker::BASELINE..=marker::PROGRESSIVE).contains(&segment.marker);
    let [header] = segments.iter().filter(is_frame).collect::<Vec<_>>()[..] else {
        return Err(Fault::damaged("it has no frame, or several"));
    };
    let scans = segments.iter().filter(|segment| segment.marker == marker::SCAN).count();
    intact!(scans <= MOST_SCANS, "it has over {MOST_SCANS} scans");
    let frame = Frame::parse(header.body)?;
    let mut coefficients = Coefficients::new(&frame)?;
    let (mut decoders, mut steps, mut interval) = (Decoders::default(), [[0; 64]; 4], 0);
    for segment in segments {
        match segment.marker {
            marker::HUFFMAN_TABLES => decoders.define(segment.body)?,
            marker::RESTART_INTERVAL => interval = segments::restart_interval(segment.body),
            marker::QUANTISATION => define_steps(segment.body, &mut steps),
            marker::SCAN => {
                let mut scan = Scan::parse(segment.body, &frame)?;
                if header.marker != marker::PROGRESSIVE {
                    (scan.first, scan.last, scan.refines, scan.shift) = (0, 63, false, 0);
                }
                for &[index, ..] in &scan.components {
                    coefficients.components[index].steps =
                        steps[usize::from(frame.components[index][2] & 3)];
                }
                decode_scan(&mut coefficients, &scan, &decoders, interval, segment.coded)?;
            }
            _ => {}
        }
    }
    // The new file has all its tables first, so none may have changed between scans.
    let holds = |(component, listed): (&super::coefficients::Component, &[u8; 3])| {
        component.steps == steps[usize::from(listed[2] & 3)] && !component.steps.contains(&0)
    };
    intact!(
        coefficients.components.iter().zip(frame.components).all(holds),
        "its quantisation tables are missing or change"
    );
    Ok(coefficients)
}

fn define_steps(mut body: &[u8], tables: &mut [[u16; 64]; 4]) {
    while let [place, rest @ ..] = body {
        let size = if place >> 4 > 0 { 2 } else { 1 };
        for (step, bytes) in tables[usize::from(place & 3)].iter_mut().zip(rest.chunks_exact(size))
        {
            *step = crate::io::sample::integer(bytes, true) as u16;
        }
        body = rest.get(64 * size..).unwrap_or_default();
    }
}

fn decode_scan(
    coefficients: &mut Coefficients,
    scan: &Scan,
    decoders: &Decoders,
    interval: usize,
    coded: &[u8],
) -> Outcome<()> {
    intact!(
        scan.first <= scan.last && scan.last < 64 && scan.shift < 14,
        "a scan has a wrong header"
    );
    let members: Vec<_> = scan.components.iter().map(|component| component[0]).collect();
    let mut tables = Vec::new();
    for &[_, dc, ac] in &scan.components {
        let dc = (scan.first == 0 && !scan.refines).then(|| decoders.get(false, dc)).transpose()?;
        tables.push((dc, (scan.last > 0).then(|| decoders.get(true, ac)).transpose()?));
    }
    let order = coefficients.order(&members);
    let mut reader = ScanReader { bits: BitReader::new(coded), scan, empty_blocks: 0 };
    let mut last_dc = [0_i16; 4];
    for (unit, (row, col)) in crate::grid::places(order.units[0], order.units[1]).enumerate() {
        if unit > 0 && interval > 0 && unit.is_multiple_of(interval) {
            reader.bits.restart()?;
            (reader.empty_blocks, last_dc) = (0, [0; 4]);
        }
        for (member, index) in order.blocks(row, col) {
            let block = &mut coefficients.components[members[member]].blocks[index];
            let (dc, ac) = tables[member];
            if let Some(table) = dc {
                let size = reader.bits.symbol(table) & 15;
                last_dc[member] = last_dc[member].wrapping_add(reader.bits.value(size) as i16);
                block[0] = last_dc[member] << scan.shift;
            } else if scan.first == 0 {
                block[0] |= (reader.bits.take(1) as i16) << scan.shift;
            }
            match ac {
                Some(table) if scan.refines => reader.refine_ac(block, table),
                Some(table) => reader.first_ac(block, table),
                None => {}
            }
        }
        reader.bits.check()?;
    }
    Ok(())
}

struct ScanReader<'a> {
    bits: BitReader<'a>,
    scan: &'a Scan,
    /// How many more blocks get no new coefficient.
    empty_blocks: u32,
}

impl ScanReader<'_> {
    /// The next run of zeros with the size of the value after it, or `None` at the end of the block.
    #[inline]
    fn next(&mut self, table: &Decoder) -> Option<(usize, u8)> {
        if self.empty_blocks == 0 {
            let symbol = self.bits.symbol(table);
            let (zeros, size) = (symbol >> 4, symbol & 15);
            if size > 0 || zeros == 15 {
                return Some((zeros.into(), size));
            }
            self.empty_blocks = (1 << zeros) + self.bits.take(zeros.into());
        }
        self.empty_blocks -= 1;
        None
    }

    fn first_ac(&mut self, block: &mut Block, table: &Decoder) {
        let mut index = self.scan.first.max(1);
        while index <= self.scan.last
            && let Some((zeros, size)) = self.next(table)
        {
            index += zeros;
            if size > 0 {
                block[index.min(63)] = (self.bits.value(size) as i16) << self.scan.shift;
            }
            index += 1;
        }
    }

    /// Runs count only the coefficients that are still zero. Each other one on the way gets a bit.
    fn refine_ac(&mut self, block: &mut Block, table: &Decoder) {
        let step = 1 << self.scan.shift;
        let mut index = self.scan.first.max(1);
        while index <= self.scan.last {
            let (mut zeros, new) = match self.next(table) {
                Some((zeros, 0)) => (zeros, 0),
                Some((zeros, _)) => (zeros, if self.bits.take(1) == 1 { step } else { -step }),
                None => (64, 0),
            };
            while index <= self.scan.last {
                let coefficient = &mut block[index];
                index += 1;
                if *coefficient != 0 {
                    if self.bits.take(1) == 1 && *coefficient & step == 0 {
                        *coefficient = coefficient.wrapping_add(step * coefficient.signum());
                    }
                } else if zeros == 0 {
                    *coefficient = new;
                    break;
                } else {
                    zeros -= 1;
                }
            }
        }
    }
}
