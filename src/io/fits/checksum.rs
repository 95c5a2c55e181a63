//! The checksums of an HDU.

use fitsio_pure::checksum::encode_checksum;

use super::header::Header;

/// The ones' complement sum of big-endian words, of bytes that may come in any pieces.
#[derive(Clone, Copy, Default)]
pub(super) struct Checksum {
    sum: u128,
    length: usize,
}

impl Checksum {
    pub fn add(&mut self, bytes: &[u8]) {
        let mut lanes = [0_u64; 4];
        bytes.iter().enumerate().for_each(|(index, &byte)| lanes[index % 4] += u64::from(byte));
        for (lane, sum) in lanes.into_iter().enumerate() {
            self.sum += u128::from(sum) << (8 * (3 - (self.length + lane) % 4));
        }
        self.length = (self.length + bytes.len()) % 4;
    }

    fn value(self) -> u32 {
        if self.sum == 0 { 0 } else { ((self.sum - 1) % u128::from(u32::MAX) + 1) as u32 }
    }

    /// Brings the checksums that a header has up to date. `self` is the sum of its data.
    pub fn stamp(mut self, header: &mut Header) {
        if header.has("DATASUM") {
            header.set("DATASUM", format_args!("'{}'", self.value()));
        }
        if header.has("CHECKSUM") {
            header.set("CHECKSUM", "'0000000000000000'");
            self.length = 0;
            self.add(&header.to_bytes());
            header.set(
                "CHECKSUM",
                format_args!("'{}'", encode_checksum(self.value(), true).escape_ascii()),
            );
        }
    }
}
