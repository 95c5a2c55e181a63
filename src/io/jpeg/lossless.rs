//! Lossless JPEG (T.81, annex H), in which a DNG keeps its raw samples.

use super::huffman::{BitReader, Decoders, Symbols};
use super::segments::{self, Frame, Scan, marker};
use crate::io::fault::{Fault, Outcome, intact};

/// The size class of a difference of 2¹⁵, which no bits follow.
const HALF_RANGE: u8 = 16;

/// A stream need not have the shape of its tile: only the order of the samples counts.
pub(in crate::io) struct Stream {
    /// Row by row, with the components of a pixel together.
    pub samples: Vec<u16>,
    shape: Shape,
}

#[derive(Clone, Copy)]
struct Shape {
    cols: usize,
    components: usize,
    precision: u8,
    predictor: usize,
}

impl Shape {
    /// The prediction of a sample from those before it in its row, and from the row `above` if there
    /// is one since the last restart.
    #[inline]
    fn predict(self, row: &[u16], above: &[u16], index: usize) -> i32 {
        let Some(before) = index.checked_sub(self.components) else {
            return above.get(index).map_or(1 << (self.precision - 1), |&north| north.into());
        };
        let west = i32::from(row[before]);
        if self.predictor == 1 || above.is_empty() {
            return west;
        }
        let (north, corner) = (i32::from(above[index]), i32::from(above[before]));
        match self.predictor {
            2 => north,
            3 => corner,
            4 => west + north - corner,
            5 => west + ((north - corner) >> 1),
            6 => north + ((west - corner) >> 1),
            _ => (west + north) >> 1,
        }
    }
}

impl Stream {
    /// Refuses a stream of more than `most` samples.
    pub fn decode(bytes: &[u8], most: usize) -> Outcome<Self> {
        let (mut decoders, mut frame, mut interval) = (Decoders::default(), None, 0);
        for segment in segments::split(bytes)?.0 {
            match (segment.marker, &frame) {
                (marker::HUFFMAN_TABLES, _) => decoders.define(segment.body)?,
                (marker::RESTART_INTERVAL, _) => {
                    interval = segments::restart_interval(segment.body)
                }
                (marker::LOSSLESS, _) => frame = Some(Frame::parse(segment.body)?),
                (marker::SCAN, Some(frame)) => {
                    let count = frame.rows * frame.cols * frame.components.len();
                    intact!(
                        count <= most && count / 8 <= segment.coded.len(),
                        "a lossless JPEG tile has the wrong size"
                    );
                    let scan = Scan::parse(segment.body, frame)?;
                    return Self::decode_scan(frame, &scan, &decoders, interval, segment.coded);
                }
                _ => {}
            }
        }
        Err(Fault::damaged("a tile holds no lossless JPEG"))
    }

    fn decode_scan(
        frame: &Frame,
        scan: &Scan,
        decoders: &Decoders,
        interval: usize,
        coded: &[u8],
    ) -> Outcome<Self> {
        let Frame { rows, cols, precision, components } = *frame;
        let is_plain = components.iter().all(|component| component[1] == 0x11)
            && scan.components.len() == components.len()
            && interval.is_multiple_of(cols);
        if !is_plain {
            return Err(Fault::unsupported(
                "lossless JPEG with subsampling or several scans",
                "convert the file to DNG anew",
            ));
        }
        intact!(
            (2..=16).contains(&precision)
                && scan.shift < precision
                && (1..=7).contains(&scan.first),
            "a lossless JPEG tile has a wrong header"
        );
        let shape = Shape { cols, components: components.len(), precision, predictor: scan.first };
        let shifted = Shape { precision: precision - scan.shift, ..shape };
        let tables = scan.components.iter().map(|component| decoders.get(false, component[1]));
        let tables = tables.collect::<Outcome<Vec<_>>>()?;

        let length = cols * shape.components;
        let (mut samples, mut bits) = (vec![0; rows * length], BitReader::new(coded));
        let mut above: &[u16] = &[];
        for (number, row) in samples.chunks_mut(length).enumerate() {
            if number > 0 && interval > 0 && (number * cols).is_multiple_of(interval) {
                bits.restart()?;
                above = &[];
            }
            for (index, table) in (0..length).zip(tables.iter().cycle()) {
                let difference = match bits.symbol(table) {
                    HALF_RANGE.. => 1 << 15,
                    size => bits.value(size),
                };
                row[index] = (shifted.predict(row, above, index) + difference) as u16;
            }
            bits.check()?;
            above = row;
        }
        if scan.shift > 0 {
            samples.iter_mut().for_each(|sample| *sample <<= scan.shift);
        }
        Ok(Self { samples, shape })
    }

    /// With the shape and the predictor that it had, and the best tables for its samples.
    pub fn encode(&self) -> Vec<u8> {
        let needed = 16 - self.samples.iter().max().map_or(0, |most| most.leading_zeros()) as u8;
        let shape = Shape { precision: self.shape.precision.max(needed), ..self.shape };
        let length = shape.cols * shape.components;
        let (mut symbols, mut above) = (Symbols::new(), &[][..]);
        for row in self.samples.chunks(length) {
            for (index, table) in (0..length).zip((0..shape.components).cycle()) {
                match (i32::from(row[index]) - shape.predict(row, above, index)) as i16 {
                    i16::MIN => symbols.push(table, HALF_RANGE, 0, 0),
                    difference => symbols.push_value(table, 0, difference.into()),
                }
            }
            above = row;
        }
        let (tables, coded) = symbols.finish([0, 1, 2, 3]);

        let mut frame = vec![shape.precision];
        frame.extend(
            [self.samples.len() / length, shape.cols]
                .iter()
                .flat_map(|&side| (side as u16).to_be_bytes()),
        );
        let (count, mut scan) = (shape.components as u8, vec![shape.components as u8]);
        frame.push(count);
        for component in 0..count {
            frame.extend([component, 0x11, 0]);
            scan.extend([component, component << 4]);
        }
        scan.extend([shape.predictor as u8, 0, 0]);
        let mut stream = vec![0xFF, marker::START];
        segments::append(&mut stream, marker::LOSSLESS, &frame);
        segments::append(&mut stream, marker::HUFFMAN_TABLES, &tables);
        segments::append(&mut stream, marker::SCAN, &scan);
        [stream, coded, vec![0xFF, marker::END]].concat()
    }
}
