//! Bounds on what a file may announce, checked before any memory is taken for it.

use super::fault::{Fault, Outcome, intact};
use super::page::Page;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// In one page.
    pub pixels: u64,
    pub pages: u64,
    /// Of all headers and metadata of a file together.
    pub header_bytes: u64,
}

impl Limits {
    /// For work that streams.
    pub const STREAMED: Self =
        Self { pixels: 4_000_000_000, pages: 1_000_000, header_bytes: 256 << 20 };
    /// For work that holds a whole page.
    pub const WHOLE: Self = Self { pixels: 400_000_000, ..Self::STREAMED };

    pub fn check_page(&self, page: &Page) -> Outcome<()> {
        let Page { rows, cols, channels, .. } = *page;
        intact!(rows > 0 && cols > 0 && channels > 0, "it announces an empty image");
        // Up to four channels count as one pixel.
        let pixels = rows as u128 * cols as u128 * channels.div_ceil(4) as u128;
        if pixels > self.pixels.min(1 << 56).into()
            || rows.max(cols) > i32::MAX as usize
            || channels > u16::MAX.into()
        {
            return Err(Fault::past_limit(format!(
                "{rows}x{cols} pixels of {channels} channel(s) are past the limit of {} pixels; \
                 raise it with --max-pixels if the file is intact",
                self.pixels
            )));
        }
        Ok(())
    }

    pub fn check_pages(&self, count: u64) -> Outcome<()> {
        if count > self.pages {
            return Err(Fault::past_limit(format!(
                "it has more than {} pages; raise the limit with --max-pages if the file is intact",
                self.pages
            )));
        }
        Ok(())
    }

    pub fn check_header(&self, bytes: u64) -> Outcome<()> {
        if bytes > self.header_bytes {
            return Err(Fault::past_limit(format!(
                "its headers are past the limit of {} bytes; raise it with --max-header-bytes if \
                 the file is intact",
                self.header_bytes
            )));
        }
        Ok(())
    }
}

/// Refuses a header that promises more than the stored bytes can expand to.
pub(super) fn check_promise(promised: u64, stored: u64, best_ratio: u64) -> Outcome<()> {
    intact!(
        promised <= stored.saturating_mul(best_ratio),
        "its header promises {promised} bytes of pixels, more than it holds"
    );
    Ok(())
}

/// Room for pixels. A machine that cannot give it ends the work on this file, and not the process.
pub(crate) fn reserved(length: u64) -> Outcome<Vec<u8>> {
    let mut room = Vec::new();
    let text = "there is too little memory for its pixels; free some, or cut the image into parts";
    usize::try_from(length)
        .is_ok_and(|length| room.try_reserve_exact(length).is_ok())
        .then_some(room)
        .ok_or_else(|| Fault::past_limit(text.into()))
}

/// The same room, full of zeros. It is asked for anew, since a large block comes zeroed for free.
pub(crate) fn zeroed(length: u64) -> Outcome<Vec<u8>> {
    drop(reserved(length)?);
    Ok(vec![0; length as usize])
}
