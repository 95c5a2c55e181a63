//! From coefficients to the scans of a sequential or progressive JPEG, each with its best tables.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::coefficients::{Block, Coefficients};
use super::huffman::Symbols;
use super::segments::{append, marker};

/// The format allows no more blocks in a unit, and no more in a run of empty ones.
const MOST_IN_UNIT: usize = 10;
const LONGEST_RUN: u32 = (1 << 15) - 1;
const SIXTEEN_ZEROS: u8 = 0xF0;
/// The DC and then the AC table of the brightness and of the colours, as the file names them.
const TABLES: [u8; 4] = [0x00, 0x01, 0x10, 0x11];

/// The segments of all scans. A progressive file gets one for the DC, and then bands of the AC.
pub(super) fn scans(coefficients: &Coefficients, is_progressive: bool) -> Vec<u8> {
    let all = Vec::from_iter(0..coefficients.components.len());
    let in_unit: usize =
        coefficients.components.iter().map(|it| it.sampling[0] * it.sampling[1]).sum();
    let together = all.chunks(if in_unit <= MOST_IN_UNIT { all.len() } else { 1 });
    let mut script: Vec<_> =
        together.map(|members| (members, 0..=if is_progressive { 0 } else { 63 })).collect();
    if is_progressive {
        script.extend([(&all[..1], 1..=2), (&all[..1], 3..=9)]);
        script.extend(all[1..].chunks(1).map(|colour| (colour, 1..=63)));
        script.push((&all[..1], 10..=63));
    }
    let coded: Vec<_> =
        script.into_par_iter().map(|(members, band)| scan(coefficients, members, band)).collect();
    coded.concat()
}

fn scan(coefficients: &Coefficients, members: &[usize], band: RangeInclusive<usize>) -> Vec<u8> {
    let (first, last) = band.into_inner();
    let order = coefficients.order(members);
    // Only a progressive scan has runs of empty blocks.
    let longest_run = if first == 0 { 1 } else { LONGEST_RUN };
    let mut writer = ScanWriter { symbols: Symbols::new(), empty_blocks: 0, ac_table: 0 };
    let mut last_dc = [0_i16; 4];
    for (row, col) in crate::grid::places(order.units[0], order.units[1]) {
        for (member, index) in order.blocks(row, col) {
            let block = &coefficients.components[members[member]].blocks[index];
            let table = members[member].min(1);
            if first == 0 {
                writer.symbols.push_value(
                    table,
                    0,
                    block[0].wrapping_sub(last_dc[member]).max(-i16::MAX).into(),
                );
                last_dc[member] = block[0];
            }
            if last > 0 {
                writer.ac_table = 2 + table;
                writer.add_ac(block, first.max(1), last);
            }
            if writer.empty_blocks == longest_run {
                writer.end_run();
            }
        }
    }
    writer.end_run();

    let (tables, coded) = writer.symbols.finish(TABLES);
    let mut header = vec![members.len() as u8];
    for &index in members {
        header.extend([coefficients.components[index].name, if index == 0 { 0x00 } else { 0x11 }]);
    }
    header.extend([first as u8, last as u8, 0]);
    let mut segments = Vec::new();
    append(&mut segments, marker::HUFFMAN_TABLES, &tables);
    append(&mut segments, marker::SCAN, &header);
    segments.extend(coded);
    segments
}

struct ScanWriter {
    symbols: Symbols,
    /// The blocks whose end has not been written yet.
    empty_blocks: u32,
    ac_table: usize,
}

impl ScanWriter {
    #[inline]
    fn end_run(&mut self) {
        if let Some(size) = self.empty_blocks.checked_ilog2() {
            self.symbols.push(self.ac_table, (size as u8) << 4, size, self.empty_blocks);
            self.empty_blocks = 0;
        }
    }

    fn add_ac(&mut self, block: &Block, first: usize, last: usize) {
        // A bit for each coefficient that is not zero.
        let set = (0..64).fold(0_u64, |set, index| set | u64::from(block[index] != 0) << index);
        let (mut set, mut next) = (set >> first << first & u64::MAX >> (63 - last), first);
        if set != 0 {
            self.end_run();
        }
        while set != 0 {
            let index = set.trailing_zeros() as usize;
            let zeros = index - next;
            (0..zeros / 16).for_each(|_| self.symbols.push(self.ac_table, SIXTEEN_ZEROS, 0, 0));
            self.symbols.push_value(
                self.ac_table,
                (zeros % 16) as u8,
                block[index].max(-i16::MAX).into(),
            );
            (set, next) = (set & (set - 1), index + 1);
        }
        self.empty_blocks += u32::from(next <= last);
    }
}
