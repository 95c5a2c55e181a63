//! FITS. Each plane of each science image is a page; headers and all other HDUs are carried over byte for byte.

mod header;
mod read;
mod write;

pub(super) use read::open;
pub(super) use write::Encoder;

use super::input::Input;
use super::sample::{Kind, SampleType};

const BLOCK: u64 = 2880;

/// The file that pages came from.
pub(crate) struct Original {
    input: Input,
    hdus: Vec<Hdu>,
}

/// One header and data unit.
struct Hdu {
    header: header::Header,
    start: u64,
    data_start: u64,
    /// Without padding.
    data_length: u64,
}

impl Hdu {
    fn end(&self) -> u64 {
        self.data_start + self.data_length.next_multiple_of(BLOCK)
    }
}

/// The BZERO with which FITS stores integers of the signedness that it lacks; zero for the other types.
fn sign_offset(sample: SampleType) -> f64 {
    let half = (1_u64 << (8 * sample.bytes - 1)) as f64;
    match (sample.kind, sample.bytes) {
        (Kind::Signed, 1) => -half,
        (Kind::Unsigned, 2..) => half,
        _ => 0.0,
    }
}

/// Applies or removes that offset on big-endian samples.
fn flip_signs(bytes: &mut [u8], sample: SampleType) {
    if sign_offset(sample) != 0.0 {
        bytes.iter_mut().step_by(sample.bytes).for_each(|byte| *byte ^= 0x80);
    }
}
