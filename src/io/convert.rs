//! Rewriting a page's samples for a format that lacks its palette, inversion, bit depth or scaling.

use super::format::Format;
use super::page::{Colour, Page};
use super::sample::{Kind, SampleType};

pub(super) struct Conversion {
    from: Page,
    pub to: Page,
    /// The factor and the offset from stored values to the new ones.
    linear: (f64, f64),
}

impl Conversion {
    /// `None` if the format takes the page as it is.
    pub fn new(page: &Page, format: Format) -> Option<Self> {
        let is_bitmap = page.bits == 1 && page.colour == Colour::Inverted && format == Format::Pnm;
        if page.native.is_of(format) || is_bitmap {
            return None;
        }
        let mut to = page.clone();
        let mut linear = page.linear();
        (to.scaling, to.key_colour) = (None, None);
        if let Colour::Indexed(palette) = &page.colour {
            let is_plain =
                page.channels == 1 && palette.len() <= 256 && page.sample == SampleType::U8;
            if is_plain
                && (format == Format::Png || format == Format::Tiff && !page.has_hidden_alpha())
            {
                return None;
            }
            let channels =
                page.planes() + usize::from(page.has_hidden_alpha() || page.alpha.is_some());
            to = Page {
                metadata: to.metadata,
                ..Page::picture(page.rows, page.cols, channels, SampleType::U8)
            };
        } else if page.key_colour.is_some() {
            (to.alpha, to.channels) = (Some(page.channels), page.channels + 1);
        }
        if to.colour == Colour::Inverted {
            to.colour = Colour::Grey;
        }
        let marks_missing = matches!(format, Format::Tiff)
            || format == Format::Fits && page.sample.kind != Kind::Float;
        if page.scaling.is_some() || format == Format::Table && page.nodata.is_some() {
            (to.sample, to.bits, to.nodata) = (SampleType::F64, 64, None);
        } else if page.sample == SampleType::F16 && format == Format::Fits {
            (to.sample, to.bits) = (SampleType::F32, 32);
        }
        if format == Format::Mrc && to.sample == SampleType::U8 {
            (to.sample, to.bits) = (SampleType::U16, 16);
        }
        if to.sample.kind == Kind::Float && !marks_missing {
            to.nodata = None;
        }
        // Viewers would show the few levels of a shallow picture as black.
        let is_shallow = to.sample == SampleType::U8 && to.bounds() != Some((0.0, 255.0));
        if is_shallow && matches!(format, Format::Png | Format::Jpeg | Format::Tiff) {
            let gain = 255.0 / to.bounds().map_or(255.0, |(_, high)| high);
            (linear, to.bits, to.stated_maximum) = ((linear.0 * gain, linear.1 * gain), 8, None);
        }
        let is_same = linear == (1.0, 0.0)
            && to.matches(page)
            && to.colour == page.colour
            && to.nodata == page.nodata;
        (!is_same).then(|| Self { from: page.clone(), to, linear })
    }

    pub fn apply(&self, bytes: &[u8]) -> Vec<u8> {
        let Self { from, to, linear: (factor, offset) } = self;
        let mut result = vec![0; bytes.len() / from.pixel_bytes() * to.pixel_bytes()];
        let planes = to.planes();
        let opaque = to.bounds().map_or(1.0, |(_, high)| high);
        for (old, new) in
            bytes.chunks_exact(from.pixel_bytes()).zip(result.chunks_exact_mut(to.pixel_bytes()))
        {
            let stored = |channel| from.sample.get(old, channel);
            if let Colour::Indexed(palette) = &from.colour {
                let entry = palette.get(stored(0) as usize).copied().unwrap_or([0, 0, 0, 255]);
                new[..planes].copy_from_slice(&entry[..planes]);
                let full = from.bounds().map_or(1.0, |(_, high)| high);
                new[planes..].fill(
                    from.alpha
                        .map_or(entry[3], |alpha| (stored(alpha) / full * 255.0).round() as u8),
                );
                continue;
            }
            for channel in 0..from.channels {
                let value = match stored(channel) {
                    value if Some(value) == from.nodata && to.nodata.is_none() => f64::NAN,
                    value if Some(channel) == from.alpha => value * factor.abs(),
                    value => value * factor + offset,
                };
                to.sample.set(
                    new,
                    channel,
                    if to.sample.kind == Kind::Float { value } else { value.round() },
                );
            }
            if let Some(key) = &from.key_colour {
                let is_clear =
                    key.iter().enumerate().all(|(channel, &value)| stored(channel) == value);
                to.sample.set(new, from.channels, if is_clear { 0.0 } else { opaque });
            }
        }
        result
    }
}
