//! FITS files that are compressed as a whole.

use std::io::{self, BufRead, BufWriter, Read, Write};

use super::hdu::Hdu;
use super::header::Header;
use crate::io::atomic::scratch;
use crate::io::fault::{Fault, Outcome};
use crate::io::input::Input;
use crate::io::limits::Limits;

/// Writes down what is read through it.
struct Copying<'a, R>(&'a mut R, &'a mut dyn Write);

impl<R: Read> Read for Copying<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.write_all(&buffer[..count]).map(|()| count)
    }
}

/// Unpacks into a temporary file, unit by unit, so that a limit is met before its bytes are.
pub(super) fn unpack(input: &Input, limits: &Limits) -> Outcome<Input> {
    let mut packed = crate::io::gzip::unpacked(input);
    let file = scratch()?;
    let mut output = BufWriter::new(&file);
    let mut start = 0;
    let mut header_bytes = 0;
    let mut planes = 0;
    // The buffer may end anywhere, so only the keyword's first letter is looked at.
    while start == 0 || packed.fill_buf()?.starts_with(b"X") {
        let (header, length) =
            Header::read(&mut Copying(&mut packed, &mut output), header_bytes, limits)?;
        let hdu = Hdu::new(header, start, length)?;
        if !hdu.image_axes().is_empty() {
            planes = hdu.check(limits)?.saturating_add(planes);
            limits.check_pages(planes)?;
        } else if hdu.data_length / 8 > limits.pixels {
            let text = format!(
                "a table of {} bytes is past the limit; raise it with --max-pixels if the file is \
                 intact",
                hdu.data_length
            );
            return Err(Fault::past_limit(text));
        }
        io::copy(&mut (&mut packed).take(hdu.end() - hdu.data_start), &mut output)?;
        (start, header_bytes) = (hdu.end(), header_bytes + length);
    }
    limits.check_header(io::copy(
        &mut packed.take(limits.header_bytes.saturating_add(1)),
        &mut output,
    )?)?;
    output.flush()?;
    drop(output);
    Input::from_file(file)
}
