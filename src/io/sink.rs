//! What a format's writer takes.

use super::fault::Outcome;

/// How hard PNG and TIFF outputs are compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only a flag chooses"))]
pub(crate) enum Compression {
    None,
    Fast,
    Small,
}

/// Takes pixels in native byte order with interleaved channels.
pub(super) trait Sink: Send {
    /// Takes whole rows of one page, starting at row `top`. Rows and pages come in order.
    fn write(&mut self, page: usize, top: usize, rows: &[u8]) -> Outcome<()>;

    /// Comes before rows that have a mask, with one byte a pixel that is zero where it is masked.
    fn expect_masked(&mut self, _validity: &[u8]) {}

    /// Says which pixels of the next rows were replaced, with one byte for each.
    fn mark_replaced(&mut self, _page: usize, _top: usize, _mask: &[u8]) {}

    /// `changed` says of each page whether it may differ from the one that was read.
    fn finish(self: Box<Self>, changed: &[bool]) -> Outcome<()>;
}
