//! Reading and writing Huffman-coded bits (T.81, annexes C, F and K).

use crate::io::fault::{Fault, Outcome, intact};

/// Codes of up to this many bits are looked up at once.
const QUICK_BITS: u32 = 10;

/// A table as the file holds it.
#[derive(Clone)]
pub(super) struct Table {
    /// How many codes there are of 1 to 16 bits.
    counts: [u8; 16],
    /// By the length of their codes.
    symbols: Vec<u8>,
}

impl Table {
    /// Each symbol with the length of its code, and the code.
    fn codes(&self) -> impl Iterator<Item = (u8, u32, u32)> {
        let lengths = (1..)
            .zip(self.counts)
            .flat_map(|(length, count)| std::iter::repeat_n(length, count.into()));
        // Left-justified in 16 bits, each code follows on the last.
        let mut next = 0;
        self.symbols.iter().zip(lengths).map(move |(&symbol, length): (&u8, u32)| {
            let code = next >> (16 - length);
            next += 1 << (16 - length);
            (symbol, length, code)
        })
    }

    /// The shortest codes for symbols of these frequencies, with none over 16 bits or of all ones.
    fn optimal(frequencies: &[u32; 256]) -> Self {
        const RESERVED: usize = 256;
        let used = (0..256).filter(|&symbol| frequencies[symbol] > 0);
        let mut groups: Vec<_> =
            used.map(|symbol| (u64::from(frequencies[symbol]), vec![symbol])).collect();
        groups.push((0, vec![RESERVED]));
        let mut lengths = [0_usize; 257];
        while groups.len() > 1 {
            groups.sort_by_key(|group| std::cmp::Reverse(group.0));
            let rarest = groups.split_off(groups.len() - 2);
            let members = [&rarest[0].1[..], &rarest[1].1].concat();
            members.iter().for_each(|&symbol| lengths[symbol] += 1);
            groups.push((rarest[0].0 + rarest[1].0, members));
        }
        let mut counts = [0_usize; 257];
        lengths.iter().filter(|&&length| length > 0).for_each(|&length| counts[length] += 1);
        // Of two codes that are too long, one takes their prefix, and the other shares a shorter code's.
        for length in (17..counts.len()).rev() {
            while counts[length] > 0 {
                let shorter = (1..length - 1).rfind(|&shorter| counts[shorter] > 0).unwrap_or(1);
                counts[length] -= 2;
                counts[length - 1] += 1;
                counts[shorter + 1] += 2;
                counts[shorter] -= 1;
            }
        }
        if let Some(longest) = counts.iter_mut().rfind(|count| **count > 0) {
            *longest -= 1;
        }
        let mut symbols: Vec<_> =
            (0..=u8::MAX).filter(|&symbol| lengths[usize::from(symbol)] > 0).collect();
        symbols.sort_by_key(|&symbol| lengths[usize::from(symbol)]);
        Self { counts: std::array::from_fn(|index| counts[index + 1] as u8), symbols }
    }
}

#[derive(Clone)]
pub(super) struct Decoder {
    /// For each pattern of leading bits, the length of its code and the symbol. 0 for a longer code.
    quick: Box<[(u8, u8); 1 << QUICK_BITS]>,
    long: Vec<(u8, u32, u32)>,
}

/// The tables that a stream has defined so far: four for DC and lossless coding, and four for AC.
#[derive(Default)]
pub(super) struct Decoders([[Option<Decoder>; 4]; 2]);

impl Decoders {
    /// Takes the body of a segment of tables.
    pub fn define(&mut self, mut body: &[u8]) -> Outcome<()> {
        while let Some((&[place, ref counts @ ..], rest)) = body.split_first_chunk::<17>() {
            let count = counts.iter().map(|&count| usize::from(count)).sum();
            intact!(count <= rest.len(), "a Huffman table is cut short");
            let table = Table { counts: *counts, symbols: rest[..count].to_vec() };
            let mut decoder = Decoder { quick: Box::new([(0, 0); _]), long: Vec::new() };
            for (symbol, length, code) in table.codes() {
                intact!(code >> length == 0, "a Huffman table has too many codes");
                match QUICK_BITS.checked_sub(length) {
                    Some(spare) => decoder.quick[(code << spare) as usize..][..1 << spare]
                        .fill((length as u8, symbol)),
                    None => decoder.long.push((symbol, length, code)),
                }
            }
            self.0[usize::from(place >> 4 & 1)][usize::from(place & 3)] = Some(decoder);
            body = &rest[count..];
        }
        Ok(())
    }

    pub fn get(&self, is_ac: bool, index: usize) -> Outcome<&Decoder> {
        self.0[usize::from(is_ac)][index]
            .as_ref()
            .ok_or_else(|| Fault::damaged("a Huffman table is missing"))
    }
}

/// The bits of a scan. Past their end, or a restart marker, it gives zeros.
pub(super) struct BitReader<'a> {
    rest: &'a [u8],
    /// The next `count` bits, from the highest down.
    bits: u64,
    count: u32,
    /// How many of the bits that were loaded are made up.
    made_up: u64,
    has_bad_code: bool,
}

impl<'a> BitReader<'a> {
    pub fn new(coded: &'a [u8]) -> Self {
        Self { rest: coded, bits: 0, count: 0, made_up: 0, has_bad_code: false }
    }

    /// Makes sure of 32 bits, which hold a code and its value.
    #[inline]
    fn load(&mut self) {
        if self.count >= 32 {
            return;
        }
        if let Some((four, rest)) = self.rest.split_first_chunk::<4>()
            && four.iter().all(|&byte| byte != 0xFF)
        {
            self.bits |= u64::from(u32::from_be_bytes(*four)) << (32 - self.count);
            (self.rest, self.count) = (rest, self.count + 32);
            return;
        }
        while self.count < 32 {
            let byte;
            (byte, self.rest) = match self.rest {
                [0xFF, 0, rest @ ..] => (0xFF, rest),
                [0xFF, ..] | [] => {
                    self.made_up += 8;
                    (0, self.rest)
                }
                [byte, rest @ ..] => (*byte, rest),
            };
            self.bits |= u64::from(byte) << (56 - self.count);
            self.count += 8;
        }
    }

    /// Up to 16 bits.
    #[inline]
    pub fn take(&mut self, count: u32) -> u32 {
        self.load();
        let taken = (self.bits >> 32 >> (32 - count)) as u32;
        self.bits <<= count;
        self.count -= count;
        taken
    }

    #[inline]
    pub fn symbol(&mut self, decoder: &Decoder) -> u8 {
        self.load();
        let (mut length, mut symbol) = decoder.quick[(self.bits >> (64 - QUICK_BITS)) as usize];
        if length == 0 {
            let found = decoder
                .long
                .iter()
                .find(|(_, length, code)| self.bits >> (64 - length) == u64::from(*code));
            self.has_bad_code |= found.is_none();
            (length, symbol) = found.map_or((16, 0), |&(symbol, length, _)| (length as u8, symbol));
        }
        self.bits <<= length;
        self.count -= u32::from(length);
        symbol
    }

    /// A signed value of this many bits, up to 15.
    #[inline]
    pub fn value(&mut self, size: u8) -> i32 {
        let bits = self.take(size.into()) as i32;
        if 2 * bits < 1 << size { bits - (1 << size) + 1 } else { bits }
    }

    /// Fails if what was read so far was not all there.
    pub fn check(&self) -> Outcome<()> {
        intact!(
            !self.has_bad_code && self.made_up <= self.count.into(),
            "its coded pixels break off"
        );
        Ok(())
    }

    /// Goes on after the next restart marker.
    pub fn restart(&mut self) -> Outcome<()> {
        self.check()?;
        let marker = self.rest.windows(2).position(|pair| matches!(pair, [0xFF, 0xD0..=0xD7]));
        *self = Self::new(marker.map_or(&[], |at| &self.rest[at + 2..]));
        Ok(())
    }
}

/// The symbols of a scan, which are held until their frequencies give the best tables.
pub(super) struct Symbols {
    /// Each is a table, a symbol, and the bits that follow it, from the highest byte down. The
    /// table's byte also has the number of those bits, in its upper half.
    coded: Vec<u32>,
    frequencies: [[u32; 256]; 4],
}

impl Symbols {
    pub fn new() -> Self {
        Self { coded: Vec::new(), frequencies: [[0; 256]; 4] }
    }

    /// A symbol of one of four tables, and the lowest `size` of `bits`, which are up to 15.
    #[inline]
    pub fn push(&mut self, table: usize, symbol: u8, size: u32, bits: u32) {
        self.frequencies[table & 3][usize::from(symbol)] += 1;
        self.coded.push(
            size << 28 | (table as u32) << 24 | u32::from(symbol) << 16 | bits & ((1 << size) - 1),
        );
    }

    /// A value under 2¹⁵ in size, after a run of up to 15 zeros.
    #[inline]
    pub fn push_value(&mut self, table: usize, zeros: u8, value: i32) {
        let size = 32 - value.unsigned_abs().leading_zeros();
        self.push(table, zeros << 4 | size as u8, size, (value - i32::from(value < 0)) as u32);
    }

    /// The body of a segment with the tables that are used, and the coded bytes. `places` has the
    /// class and the index of each table.
    pub fn finish(self, places: [u8; 4]) -> (Vec<u8>, Vec<u8>) {
        let (mut tables, mut codes) = (Vec::new(), [(0, 0); 1024]);
        for (index, frequencies) in self.frequencies.iter().enumerate() {
            let table = Table::optimal(frequencies);
            for (symbol, length, code) in table.codes() {
                codes[index << 8 | usize::from(symbol)] = (length, code);
            }
            if !table.symbols.is_empty() {
                tables.extend([&[places[index]], &table.counts[..], &table.symbols].concat());
            }
        }
        let mut bytes = Vec::with_capacity(2 * self.coded.len());
        let mut stuff = |full: &[u8]| match full.contains(&0xFF) {
            true => full
                .iter()
                .for_each(|&byte| bytes.extend(&[byte, 0][..1 + usize::from(byte == 0xFF)])),
            false => bytes.extend_from_slice(full),
        };
        let (mut waiting, mut count) = (0_u64, 0);
        for item in self.coded {
            let ((length, code), size) = (codes[(item >> 16 & 1023) as usize], item >> 28);
            waiting = waiting << (length + size) | u64::from(code << size | item & 0xFFFF);
            count += length + size;
            if count >= 32 {
                count -= 32;
                stuff(&((waiting >> count) as u32).to_be_bytes());
            }
        }
        // The last byte is filled with ones.
        let last = (waiting << (32 - count)) as u32 | u32::MAX >> count;
        stuff(&last.to_be_bytes()[..count.div_ceil(8) as usize]);
        (tables, bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_whose_best_codes_would_be_too_long_come_back() {
        // Fibonacci frequencies give the deepest tree.
        let (mut symbols, mut counts, mut sent) = (Symbols::new(), (1, 2), Vec::new());
        for symbol in 0..22 {
            sent.extend(std::iter::repeat_n(symbol, counts.0));
            counts = (counts.1, counts.0 + counts.1);
        }
        sent.iter().for_each(|&symbol| symbols.push(0, symbol, 3, u32::MAX));
        let (tables, coded) = symbols.finish([0; 4]);
        let mut decoders = Decoders::default();
        decoders.define(&tables).unwrap();
        let (mut bits, decoder) = (BitReader::new(&coded), decoders.get(false, 0).unwrap());
        assert!(sent.iter().all(|&symbol| (bits.symbol(decoder), bits.take(3)) == (symbol, 7)));
        assert!(bits.check().is_ok());
        bits.take(16);
        assert!(bits.check().is_err());
    }
}
