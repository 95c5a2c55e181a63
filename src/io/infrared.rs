//! Where a film scanner's file keeps its infrared channel.

use super::format::Format;
use super::page::{Colour, Page};
use super::reader::Reader;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum InfraredPlace {
    /// After the colours of each pixel, as VueScan writes it.
    LastSample,
    /// After the picture and its preview, as SilverFast writes it.
    SecondPage,
}

impl InfraredPlace {
    /// If the user has said that there is one, it may also be what looks like alpha or a second
    /// grey frame.
    pub fn of(reader: &Reader, is_promised: bool) -> Option<Self> {
        let first = &reader.pages[0];
        let is_scan = matches!(reader.format, Format::Tiff | Format::Dng)
            && first.bounds().is_some()
            && !first.metadata.georeference.is_of(Format::Tiff);
        let is_colour = first.colour == Colour::Rgb;
        let is_by_silverfast = [&first.metadata.exif, &first.metadata.xmp]
            .into_iter()
            .flatten()
            .any(|bytes| bytes.windows(10).any(|name| name.eq_ignore_ascii_case(b"SilverFast")));
        let is_grey_like_first =
            |page: &Page| page.channels == 1 && (page.rows, page.cols) == (first.rows, first.cols);
        match &reader.pages[..] {
            _ if !is_scan && !is_promised => None,
            [_, second]
                if is_grey_like_first(second) && (is_colour || is_promised || is_by_silverfast) =>
            {
                Some(Self::SecondPage)
            }
            [_] if first.channels == 4 && is_colour && first.alpha.is_none() => {
                Some(Self::LastSample)
            }
            [_] if is_promised && matches!(first.channels, 2 | 4) => Some(Self::LastSample),
            _ => None,
        }
    }
}
