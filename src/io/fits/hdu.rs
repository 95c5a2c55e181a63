//! The header and data units of a file, and the images in them.

use std::sync::Arc;

use super::header::{BLOCK, Header};
use crate::io::fault::{Fault, Outcome};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::Page;
use crate::io::sample::{Kind, SampleType};

/// The file that pages came from.
pub(super) struct Original {
    pub input: Input,
    pub hdus: Vec<Hdu>,
}

/// What a page remembers: its file, and the index of its HDU.
pub(super) struct Origin(pub Arc<Original>, pub usize);

pub(super) struct Hdu {
    pub header: Header,
    pub start: u64,
    pub data_start: u64,
    /// Without padding.
    pub data_length: u64,
}

fn axes(header: &Header, prefix: &str) -> Outcome<Vec<u64>> {
    let count = |keyword: &str| {
        header
            .count(keyword)
            .ok_or_else(|| Fault::damaged(format_args!("a header lacks {keyword}")))
    };
    (1..=count(prefix)?.min(999)).map(|axis| count(&format!("{prefix}{axis}"))).collect()
}

pub(super) fn product(lengths: &[u64]) -> u64 {
    lengths.iter().fold(1, |product, &length| product.saturating_mul(length))
}

fn stored_type(header: &Header, keyword: &str) -> Outcome<SampleType> {
    match header.number(keyword).unwrap_or(0.0) as i32 {
        8 => Ok(SampleType::U8),
        bits @ (16 | 32 | 64) => Ok(SampleType::holding(Kind::Signed, bits as usize)),
        bits @ (-32 | -64) => Ok(SampleType::holding(Kind::Float, -bits as usize)),
        _ => Err(Fault::damaged("a header has no valid BITPIX")),
    }
}

impl Hdu {
    /// The unit whose header, of this length, lies at `start`.
    pub fn new(header: Header, start: u64, length: u64) -> Outcome<Self> {
        if header.is_true("GROUPS") {
            return Err(Fault::unsupported(
                "FITS with random groups",
                "give an image instead of visibilities",
            ));
        }
        let axes = axes(&header, "NAXIS")?;
        let values = if axes.is_empty() {
            0
        } else {
            product(&axes).saturating_add(header.count("PCOUNT").unwrap_or(0))
        };
        let groups = header.count("GCOUNT").unwrap_or(1).max(1);
        let data_length =
            product(&[values, groups, stored_type(&header, "BITPIX")?.bytes as u64]).min(1 << 62);
        Ok(Self { header, start, data_start: start + length, data_length })
    }

    pub fn end(&self) -> u64 {
        self.data_start + self.data_length.next_multiple_of(BLOCK)
    }

    pub fn name(&self) -> String {
        self.header
            .text("EXTNAME")
            .unwrap_or_else(|| if self.start == 0 { "PRIMARY" } else { "" }.into())
    }

    /// Whether it is a table of compressed tiles.
    pub fn is_tiled(&self) -> bool {
        self.start > 0 && self.header.is_true("ZIMAGE")
    }

    /// The lengths of the image's axes, columns first. Empty unless it holds an image of two axes
    /// or more.
    pub fn image_axes(&self) -> Vec<u64> {
        let is_plain = self.start == 0 || self.header.text("XTENSION").as_deref() == Some("IMAGE");
        let axes = axes(&self.header, if self.is_tiled() { "ZNAXIS" } else { "NAXIS" })
            .unwrap_or_default();
        match axes[..] {
            _ if !(is_plain || self.is_tiled()) || axes.contains(&0) => Vec::new(),
            // A spectrum is one row.
            [length] => vec![length, 1],
            _ => axes,
        }
    }

    /// Refuses an image that is past a limit, and returns the number of its planes.
    pub fn check(&self, limits: &Limits) -> Outcome<u64> {
        let count = product(&self.image_axes()[2..]);
        limits.check_page(&self.page()?).and(limits.check_pages(count)).map(|()| count)
    }

    /// The description of each plane of an image.
    pub fn page(&self) -> Outcome<Page> {
        let (header, axes) = (&self.header, &self.image_axes());
        let stored = stored_type(header, if self.is_tiled() { "ZBITPIX" } else { "BITPIX" })?;
        let number = |keyword, default| {
            if header.has(keyword) {
                header.number(keyword).filter(|v| v.is_finite())
            } else {
                Some(default)
            }
        };
        let (Some(factor), Some(offset)) =
            (number("BSCALE", 1.0).filter(|&factor| factor != 0.0), number("BZERO", 0.0))
        else {
            return Err(Fault::damaged("its BSCALE or BZERO is no usable number"));
        };
        let other_sign = SampleType {
            kind: if stored.bytes == 1 { Kind::Signed } else { Kind::Unsigned },
            ..stored
        };
        let flips =
            stored.kind != Kind::Float && (factor, offset) == (1.0, sign_offset(other_sign));
        let mut page = Page::new(
            axes[1] as usize,
            axes[0] as usize,
            1,
            if flips { other_sign } else { stored },
        );
        page.scaling = (!flips && (factor, offset) != (1.0, 0.0)).then_some((factor, offset));
        page.nodata = header
            .number("BLANK")
            .or(header.number("ZBLANK"))
            .filter(|_| stored.kind != Kind::Float)
            .map(|blank| blank + sign_offset(page.sample));
        page.is_bottom_up = header.text("ROWORDER").is_some_and(|order| order == "BOTTOM-UP");
        // A header may keep its pattern after the image has been developed into three planes.
        let pattern = ["BAYERPAT", "COLORTYP"].into_iter().find_map(|keyword| header.text(keyword));
        page.mosaic_period = match pattern
            .filter(|pattern| pattern.bytes().all(|colour| b"RGBCMY".contains(&colour)))
        {
            _ if axes.get(2) == Some(&3) => None,
            Some(pattern) if pattern.len() == 4 => Some(2),
            Some(pattern) if pattern.len() == 36 => Some(6),
            _ => None,
        };
        Ok(page)
    }
}

pub(super) fn scan(input: &Input, limits: &Limits) -> Outcome<Vec<Hdu>> {
    let mut hdus = Vec::new();
    let mut start = 0;
    let mut header_bytes = 0;
    while start == 0 || input.bytes(start, 8).is_ok_and(|keyword| keyword == b"XTENSION") {
        let (header, length) =
            Header::read(&mut input.section(start, u64::MAX), header_bytes, limits)?;
        let hdu = Hdu::new(header, start, length)?;
        input.check_holds(hdu.data_start, hdu.data_length)?;
        (start, header_bytes) = (hdu.end(), header_bytes + length);
        hdus.push(hdu);
    }
    Ok(hdus)
}

/// The BZERO with which FITS stores integers of the signedness that it lacks; zero for the other
/// types.
pub(super) fn sign_offset(sample: SampleType) -> f64 {
    let half = (1_u64 << (8 * sample.bytes - 1)) as f64;
    match (sample.kind, sample.bytes) {
        (Kind::Signed, 1) => -half,
        (Kind::Unsigned, 2..) => half,
        _ => 0.0,
    }
}

/// Applies or removes that offset on big-endian samples.
pub(super) fn flip_signs(bytes: &mut [u8], sample: SampleType) {
    if sign_offset(sample) != 0.0 {
        // Eight bytes hold whole samples of any size, and a loop over such words vectorises.
        let signs: [u8; 8] = std::array::from_fn(|index| u8::from(index % sample.bytes == 0) << 7);
        let (words, rest) = bytes.as_chunks_mut();
        for word in words {
            *word = (u64::from_ne_bytes(*word) ^ u64::from_ne_bytes(signs)).to_ne_bytes();
        }
        rest.iter_mut().zip(signs).for_each(|(byte, sign)| *byte ^= sign);
    }
}
