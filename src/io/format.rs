//! The file formats: telling them apart.

use std::ffi::OsStr;
use std::path::Path;

use super::fault::{Fault, Outcome};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Png,
    Tiff,
    Dng,
    Fits,
    Npy,
    Mrc,
    Pnm,
    Jpeg,
    Table,
    Workbook,
    Bmp,
    Gif,
    WebP,
}

/// How many leading bytes [`Format::from_content`] needs.
pub(super) const SIGNATURE_BYTES: usize = 212;

fn by_python(reader: &str) -> String {
    format!("open it with {reader}, and give the array to the Python package's ar2d.restore")
}

pub(crate) fn refuse_container(name: &str) -> Fault {
    Fault::unsupported(name, &by_python("h5py or zarr"))
}

pub(super) fn refuse_dicom(head: &[u8]) -> Option<Fault> {
    (head.get(128..132) == Some(b"DICM"))
        .then(|| Fault::unsupported("DICOM", &by_python("pydicom")))
}

pub(super) fn refuse_camera_raw() -> Fault {
    let remedy = "convert it to DNG, for instance with Adobe DNG Converter or dnglab, and keep its \
 mosaic, because developing spreads each hot pixel";
    Fault::unsupported("a camera raw file", remedy)
}

/// The stem and the extension of a file's name. That of packed FITS or MRC has two parts.
pub(crate) fn split_name(path: &Path) -> (&OsStr, Option<&OsStr>) {
    let stem = path.file_stem().unwrap_or_default();
    let extension = path.extension();
    let is_packed = extension
        .is_some_and(|last| last.eq_ignore_ascii_case("gz") || last.eq_ignore_ascii_case("fz"));
    let is_packable = |inner: &OsStr| {
        let mut known = [Format::Fits, Format::Mrc].into_iter().flat_map(Format::extensions);
        known.any(|known| inner.eq_ignore_ascii_case(known))
    };
    match (Path::new(stem).file_stem(), path.file_name().and_then(OsStr::to_str)) {
        (Some(inner), Some(name))
            if is_packed && Path::new(stem).extension().is_some_and(is_packable) =>
        {
            (inner, Some(name[inner.len() + 1..].as_ref()))
        }
        _ => (stem, extension),
    }
}

impl Format {
    pub const WRITABLE: [Self; 9] = [
        Self::Png,
        Self::Tiff,
        Self::Dng,
        Self::Fits,
        Self::Npy,
        Self::Mrc,
        Self::Pnm,
        Self::Jpeg,
        Self::Table,
    ];

    /// The usual extension comes first.
    pub fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Png => &["png"],
            Self::Tiff => &["tif", "tiff", "btf", "tf8", "stk", "lsm", "svs"],
            Self::Dng => &["dng"],
            Self::Fits => &["fits", "fit", "fts", "fz"],
            Self::Mrc => &["mrc", "mrcs", "st", "ali", "rec", "map", "ccp4"],
            Self::Npy => &["npy"],
            Self::Pnm => &["pnm", "pgm", "ppm", "pbm"],
            Self::Jpeg => &["jpg", "jpeg"],
            Self::Table => &["csv", "tsv", "txt", "tab", "dat"],
            Self::Workbook => &["xlsx", "xlsm", "xlsb", "xls", "ods"],
            Self::Bmp => &["bmp"],
            Self::Gif => &["gif"],
            Self::WebP => &["webp"],
        }
    }

    pub fn from_extension(path: &Path) -> Option<Self> {
        let extension = split_name(path).1?.to_str()?.split('.').next()?.to_ascii_lowercase();
        let mut all =
            Self::WRITABLE.into_iter().chain([Self::Workbook, Self::Bmp, Self::Gif, Self::WebP]);
        all.find(|format| format.extensions().contains(&extension.as_str()))
    }

    /// The format that an output's name asks for.
    pub fn for_output(path: &Path) -> Outcome<Self> {
        Self::from_extension(path).filter(|format| Self::WRITABLE.contains(format)).ok_or_else(
            || {
                Fault::unsupported(
                    "writing a file with this extension",
                    &format!("use {}", Self::list(|format| format != Self::Dng)),
                )
            },
        )
    }

    pub fn holds_floats(self) -> bool {
        matches!(self, Self::Tiff | Self::Fits | Self::Npy | Self::Mrc | Self::Table)
    }

    /// The format that keeps every pixel of an input in this one.
    pub fn lossless(self) -> Self {
        match self {
            Self::Jpeg | Self::Bmp | Self::Gif | Self::WebP => Self::Png,
            Self::Workbook => Self::Table,
            _ => self,
        }
    }

    /// `None` for content that is no known image, and an error for an image format that cannot be
    /// read.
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
            _ if head.get(208..211) == Some(b"MAP") && head[..16].contains(&0) => Self::Mrc,
            _ if head.starts_with(b"MATLAB 7.3") => {
                return Err(refuse_container("MATLAB 7.3 (HDF5)"));
            }
            _ if head.starts_with(b"MATLAB 5.0") => {
                return Err(Fault::unsupported("a MATLAB file", &by_python("scipy.io.loadmat")));
            }
            _ if let Some(fault) = refuse_dicom(head) => return Err(fault),
            [0x89, b'H', b'D', b'F', ..] => return Err(refuse_container("HDF5 or NeXus")),
            [b'I', b'I', b'R' | b'U', b'O' | b'S' | 0, ..]
                if head[4..].starts_with(&[8, 0]) || head[3] == 0 =>
            {
                return Err(refuse_camera_raw());
            }
            _ if head.starts_with(b"FUJIFILMCCD") || head.get(4..11) == Some(b"ftypcrx") => {
                return Err(refuse_camera_raw());
            }
            [b'P', b'7' | b'f' | b'F', b'\n', ..] => return convert("PAM or PFM"),
            [0xFF, 0x4F, 0xFF, 0x51, ..] | [0, 0, 0, 12, b'j', b'P', ..] => {
                return convert("JPEG 2000");
            }
            [0xFF, 0x0A, ..] | [0, 0, 0, 12, b'J', b'X', b'L', ..] => return convert("JPEG XL"),
            [0x76, 0x2F, 0x31, 1, ..] => return convert("OpenEXR"),
            _ if matches!(
                head.get(4..12),
                Some(b"ftypheic" | b"ftypheix" | b"ftypmif1" | b"ftypavif")
            ) =>
            {
                return convert("HEIF or AVIF");
            }
            _ => return Ok(None),
        }))
    }

    pub(super) fn list(wanted: impl Fn(Self) -> bool) -> String {
        let names = Self::WRITABLE
            .into_iter()
            .filter(|&format| wanted(format))
            .map(|format| format!(".{}", format.extensions()[0]));
        names.collect::<Vec<_>>().join(", ")
    }
}
