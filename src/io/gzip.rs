//! FITS and MRC files that are compressed as a whole.

use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use flate2::write::GzEncoder;

use super::atomic::Output;
use super::fault::Outcome;
use super::format::SIGNATURE_BYTES;
use super::input::Input;

pub(super) fn is_asked_for(output: &Path) -> bool {
    output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"))
}

pub(super) fn unpacked(input: &Input) -> BufReader<impl Read + use<>> {
    BufReader::with_capacity(1 << 16, MultiGzDecoder::new(input.rest(0)))
}

/// The first bytes of what a gzip file holds. `None` for any other file.
pub(super) fn head(input: &Input) -> Option<Vec<u8>> {
    let mut head = Vec::new();
    let decoder = MultiGzDecoder::new(input.rest(0));
    decoder.take(SIGNATURE_BYTES as u64).read_to_end(&mut head).ok().map(|_| head)
}

pub(super) fn pack(plain: &Input, output: Output) -> Outcome<()> {
    let mut encoder = GzEncoder::new(output, flate2::Compression::default());
    plain.copy(0..plain.length, &mut encoder)?;
    Ok(io::Write::flush(&mut encoder.finish()?)?)
}
