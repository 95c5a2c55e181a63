//! The file formats: telling them apart, and what each can hold.

use std::path::Path;

use super::fault::{Fault, Outcome};
use super::page::{Colour, Page};
use super::sample::SampleType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Png,
    Tiff,
    Fits,
    Npy,
    Pnm,
    Jpeg,
    Table,
    Bmp,
    Gif,
    WebP,
}

/// How many leading bytes [`Format::from_content`] needs.
pub(super) const SIGNATURE_BYTES: usize = 18;

impl Format {
    pub const WRITABLE: [Self; 7] = [Self::Png, Self::Tiff, Self::Fits, Self::Npy, Self::Pnm, Self::Jpeg, Self::Table];

    /// The usual extension comes first.
    pub fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Png => &["png"],
            Self::Tiff => &["tif", "tiff", "btf", "tf8"],
            Self::Fits => &["fits", "fit", "fts"],
            Self::Npy => &["npy"],
            Self::Pnm => &["pnm", "pgm", "ppm", "pbm"],
            Self::Jpeg => &["jpg", "jpeg"],
            Self::Table => &["csv", "tsv", "txt", "tab", "dat"],
            Self::Bmp => &["bmp"],
            Self::Gif => &["gif"],
            Self::WebP => &["webp"],
        }
    }

    pub fn from_extension(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?.to_ascii_lowercase();
        let mut all = Self::WRITABLE.into_iter().chain([Self::Bmp, Self::Gif, Self::WebP]);
        all.find(|format| format.extensions().contains(&extension.as_str()))
    }

    /// The format that an output's name asks for.
    pub fn for_output(path: &Path) -> Outcome<Self> {
        Self::from_extension(path).filter(|format| Self::WRITABLE.contains(format)).ok_or_else(|| {
            Fault(format!("its extension names no format that can be written; use {}", Self::list(|_| true)))
        })
    }

    pub fn holds_floats(self) -> bool {
        matches!(self, Self::Tiff | Self::Fits | Self::Npy | Self::Table)
    }

    /// The format that keeps every pixel of an input in this one.
    pub fn lossless(self) -> Self {
        if matches!(self, Self::Jpeg | Self::Bmp | Self::Gif | Self::WebP) { Self::Png } else { self }
    }

    /// `None` for content that is no known image, and an error for an image format that cannot be read.
    pub(super) fn from_content(head: &[u8]) -> Outcome<Option<Self>> {
        let convert = |name| Err(Fault::unsupported(name, "convert the file to TIFF or PNG"));
        Ok(Some(match head {
            [0x89, b'P', b'N', b'G', ..] => Self::Png,
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Self::Tiff,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Self::Npy,
            [0xFF, 0xD8, 0xFF, ..] => Self::Jpeg,
            [b'P', b'1'..=b'6', b' ' | b'\n' | b'\r' | b'\t' | b'#', ..] => Self::Pnm,
            [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, 12..=124, 0, 0, 0, ..] => Self::Bmp,
            _ if head.starts_with(b"SIMPLE  =") => Self::Fits,
            _ if head.starts_with(b"GIF87a") || head.starts_with(b"GIF89a") => Self::Gif,
            _ if head.starts_with(b"RIFF") && head.get(8..12) == Some(b"WEBP") => Self::WebP,
            [b'P', b'7' | b'f' | b'F', b'\n', ..] => return convert("PAM or PFM"),
            [0xFF, 0x4F, 0xFF, 0x51, ..] | [0, 0, 0, 12, b'j', b'P', ..] => return convert("JPEG 2000"),
            [0xFF, 0x0A, ..] | [0, 0, 0, 12, b'J', b'X', b'L', ..] => return convert("JPEG XL"),
            [0x76, 0x2F, 0x31, 1, ..] => return convert("OpenEXR"),
            _ if matches!(head.get(4..12), Some(b"ftypheic" | b"ftypheix" | b"ftypmif1" | b"ftypavif")) => {
                return convert("HEIF or AVIF");
            }
            _ => return Ok(None),
        }))
    }

    /// Whether the format can hold these pages without loss of range or precision.
    pub(super) fn holds(self, pages: &[Page]) -> bool {
        let first = &pages[0];
        let has_alpha = first.alpha.is_some();
        let is_picture = pages.len() == 1
            && first.scaling.is_none()
            && matches!(first.planes(), 1 | 3)
            && first.alpha.is_none_or(|alpha| alpha + 1 == first.channels)
            && !matches!(first.colour, Colour::Other(_));
        let depth = match first.sample {
            _ if matches!(first.colour, Colour::Indexed(_)) => Some(8),
            SampleType::U8 => Some(8),
            SampleType::U16 => Some(16),
            _ => None,
        };
        let is_opaque = !has_alpha && !super::convert::has_hidden_alpha(first);
        match self {
            Self::Tiff | Self::Fits => true,
            Self::Npy => pages.iter().all(|page| page.matches(first) && page.colour == first.colour),
            Self::Png => is_picture && depth.is_some(),
            Self::Pnm => is_picture && depth.is_some() && is_opaque,
            Self::Jpeg => is_picture && depth == Some(8) && is_opaque && first.rows.max(first.cols) <= 65535,
            Self::Table => pages.len() == 1 && first.planes() == 1 && is_opaque,
            Self::Bmp | Self::Gif | Self::WebP => false,
        }
    }

    pub(super) fn check_holds(self, pages: &[Page]) -> Outcome<()> {
        if self.holds(pages) {
            return Ok(());
        }
        let (name, able) = (self.extensions()[0], Self::list(|format| format.holds(pages)));
        Err(Fault(format!("a .{name} file cannot hold {} page(s) of {}; use {able}", pages.len(), pages[0].describe())))
    }

    fn list(wanted: impl Fn(Self) -> bool) -> String {
        let names = Self::WRITABLE
            .into_iter()
            .filter(|&format| wanted(format))
            .map(|format| format!(".{}", format.extensions()[0]));
        names.collect::<Vec<_>>().join(", ")
    }
}
