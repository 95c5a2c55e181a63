//! Finding the images in a FITS file and reading their planes.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use fitsio_pure::value::Value;

use super::header::Header;
use super::{Hdu, Original, flip_signs, sign_offset};
use crate::io::fault::{Fault, Outcome, intact};
use crate::io::input::Input;
use crate::io::limits::Limits;
use crate::io::page::{Native, Page};
use crate::io::reader::{Opened, Source};
use crate::io::sample::{Kind, SampleType};

/// Words in an EXTNAME that mark a variance, weight or quality image.
const NOT_SCIENCE: [&str; 30] = [
    "VAR",
    "VARIANCE",
    "IVAR",
    "INVVAR",
    "ERR",
    "ERRS",
    "ERROR",
    "SIG",
    "SIGMA",
    "STAT",
    "STDDEV",
    "RMS",
    "NOISE",
    "UNC",
    "UNCERT",
    "UNCERTAINTY",
    "WHT",
    "WEIGHT",
    "WEIGHTS",
    "DQ",
    "QUAL",
    "QUALITY",
    "FLAG",
    "FLAGS",
    "MASK",
    "BPM",
    "CTX",
    "CON",
    "EXPMAP",
    "WCSDVARR",
];

fn axes(header: &Header) -> Outcome<Vec<u64>> {
    let count =
        |keyword: &str| header.count(keyword).ok_or_else(|| Fault::damaged(format_args!("a header lacks {keyword}")));
    (1..=count("NAXIS")?.min(999)).map(|axis| count(&format!("NAXIS{axis}"))).collect()
}

fn product(lengths: &[u64]) -> u64 {
    lengths.iter().fold(1, |product, &length| product.saturating_mul(length))
}

fn stored_type(header: &Header) -> Outcome<SampleType> {
    match header.number("BITPIX").unwrap_or(0.0) as i32 {
        8 => Ok(SampleType::U8),
        bits @ (16 | 32 | 64) => Ok(SampleType::holding(Kind::Signed, bits as usize)),
        bits @ (-32 | -64) => Ok(SampleType::holding(Kind::Float, -bits as usize)),
        _ => Err(Fault::damaged("a header has no valid BITPIX")),
    }
}

fn scan(input: &Input, limits: &Limits) -> Outcome<Vec<Hdu>> {
    let (mut hdus, mut start, mut header_bytes) = (Vec::new(), 0, 0);
    while start == 0 || input.bytes(start, 8).is_ok_and(|keyword| keyword == b"XTENSION") {
        let (header, length) = Header::read(input, start, header_bytes, limits)?;
        if header.value("GROUPS") == Some(Value::Logical(true)) {
            return Err(Fault::unsupported("FITS with random groups", "give an image instead of visibilities"));
        }
        let axes = axes(&header)?;
        let values =
            if axes.is_empty() { 0 } else { product(&axes).saturating_add(header.count("PCOUNT").unwrap_or(0)) };
        let data_length =
            product(&[values, header.count("GCOUNT").unwrap_or(1).max(1), stored_type(&header)?.bytes as u64]);
        input.check_holds(start + length, data_length)?;
        let hdu = Hdu { header, start, data_start: start + length, data_length };
        (start, header_bytes) = (hdu.end(), header_bytes + length);
        hdus.push(hdu);
    }
    Ok(hdus)
}

fn is_image(hdu: &Hdu) -> bool {
    (hdu.start == 0 || hdu.header.text("XTENSION").as_deref() == Some("IMAGE"))
        && hdu.data_length > 0
        && hdu.header.count("NAXIS") > Some(1)
}

/// The indices of the HDUs that the user named, or else of the science images.
fn choose(hdus: &[Hdu], wanted: &[String]) -> Outcome<Vec<usize>> {
    let name = |index: usize| {
        hdus[index].header.text("EXTNAME").unwrap_or_else(|| if index == 0 { "PRIMARY" } else { "" }.into())
    };
    let is_named = |index: usize, wish: &String| wish.parse() == Ok(index) || wish.eq_ignore_ascii_case(&name(index));
    let is_wanted = |&index: &usize| wanted.is_empty() || wanted.iter().any(|wish| is_named(index, wish));
    if (0..hdus.len()).filter(is_wanted).any(|index| hdus[index].header.value("ZIMAGE") == Some(Value::Logical(true))) {
        return Err(Fault::unsupported("tile-compressed FITS", "unpack it with funpack first"));
    }
    let images: Vec<_> = (0..hdus.len()).filter(|&index| is_image(&hdus[index])).collect();
    if images.is_empty() {
        return Err(Fault(
            "it holds no image, only tables or spectra of one axis; give a FITS file with an image".into(),
        ));
    }
    let list = || {
        images.iter().map(|&index| format!("{index} {}", name(index)).trim().to_owned()).collect::<Vec<_>>().join(", ")
    };
    if let Some(wish) = wanted.iter().find(|wish| !images.iter().any(|&index| is_named(index, wish))) {
        return Err(Fault(format!("it has no image HDU {wish:?}; give --hdu one of: {}", list())));
    }
    let has_word =
        |index, words: &[&str]| name(index).split(|c: char| !c.is_ascii_alphabetic()).any(|word| words.contains(&word));
    let labels_science = images.iter().any(|&index| has_word(index, &["SCI"]));
    let is_science = |&index: &usize| !has_word(index, &NOT_SCIENCE) && (!labels_science || has_word(index, &["SCI"]));
    let chosen: Vec<_> = images
        .iter()
        .copied()
        .filter(|index| if wanted.is_empty() { is_science(index) } else { is_wanted(index) })
        .collect();
    // A file with nothing but a mask is that mask.
    Ok(if chosen.is_empty() { images } else { chosen })
}

/// The image of the same size and version that states the noise of another, before the next such image. It comes with
/// the power that makes standard deviations of its values.
fn noise_image(hdus: &[Hdu], index: usize) -> Option<(&Hdu, f64)> {
    let science = &hdus[index].header;
    let is_alike = |hdu: &&Hdu| is_image(hdu) && axes(&hdu.header).ok() == axes(science).ok();
    let version = |header: &Header| header.count("EXTVER").unwrap_or(1);
    let own = hdus[index + 1..].iter().filter(is_alike).filter(|hdu| version(&hdu.header) == version(science));
    let mut own = own.take_while(|hdu| hdu.header.text("EXTNAME") != science.text("EXTNAME"));
    own.find_map(|hdu| {
        // Astropy names the kind of an UNCERT image in UTYPE.
        let power = match hdu.header.text("UTYPE").or(hdu.header.text("EXTNAME"))?.as_str() {
            "ERR" | "ERRS" | "ERROR" | "SIGMA" | "STDDEV" | "UNCERT" | "UNCERTAINTY" | "STDDEVUNCERTAINTY" => 1.0,
            "VAR" | "VARIANCE" | "STAT" | "VARIANCEUNCERTAINTY" => 0.5,
            "IVAR" | "INVVAR" | "INVERSEVARIANCE" => -0.5,
            _ => return None,
        };
        Some((hdu, power))
    })
}

fn describe(header: &Header, axes: &[u64]) -> Outcome<Page> {
    let stored = stored_type(header)?;
    let number = |keyword, default| {
        if header.has(keyword) { header.number(keyword).filter(|v| v.is_finite()) } else { Some(default) }
    };
    let (Some(factor), Some(offset)) = (number("BSCALE", 1.0).filter(|&factor| factor != 0.0), number("BZERO", 0.0))
    else {
        return Err(Fault::damaged("its BSCALE or BZERO is no usable number"));
    };
    let other_sign = SampleType { kind: if stored.bytes == 1 { Kind::Signed } else { Kind::Unsigned }, ..stored };
    let flips = stored.kind != Kind::Float && (factor, offset) == (1.0, sign_offset(other_sign));
    let mut page = Page::new(axes[1] as usize, axes[0] as usize, 1, if flips { other_sign } else { stored });
    page.scaling = (!flips && (factor, offset) != (1.0, 0.0)).then_some((factor, offset));
    page.nodata =
        header.number("BLANK").filter(|_| stored.kind != Kind::Float).map(|blank| blank + sign_offset(page.sample));
    // A header may keep its pattern after the image has been developed into three planes.
    let pattern = ["BAYERPAT", "COLORTYP"].into_iter().find_map(|keyword| header.text(keyword));
    page.mosaic_period = match pattern.filter(|pattern| pattern.bytes().all(|colour| b"RGBCMY".contains(&colour))) {
        _ if axes.get(2) == Some(&3) => None,
        Some(pattern) if pattern.len() == 4 => Some(2),
        Some(pattern) if pattern.len() == 36 => Some(6),
        _ => None,
    };
    Ok(page)
}

pub(crate) fn open(input: Input, limits: &Limits, wanted: &[String]) -> Outcome<Opened> {
    let original = Arc::new(Original { hdus: scan(&input, limits)?, input });
    let (mut pages, mut planes, mut noise) = (Vec::new(), Vec::new(), Vec::new());
    for index in choose(&original.hdus, wanted)? {
        let hdu = &original.hdus[index];
        let axes = axes(&hdu.header)?;
        let page = Page { native: Native::Fits(original.clone(), index), ..describe(&hdu.header, &axes)? };
        limits.check_page(&page)?;
        let count = product(&axes[2..]);
        limits.check_pages(count.saturating_add(pages.len() as u64))?;
        intact!(count.saturating_mul(page.bytes()) == hdu.data_length, "an image has a PCOUNT or a GCOUNT");
        planes.extend((0..count).map(|plane| (hdu.data_start + plane * page.bytes(), page.sample)));
        let stated = noise_image(&original.hdus, index);
        noise.extend((0..count).map(|plane| {
            let (hdu, power) = stated?;
            let page = describe(&hdu.header, &axes).ok()?;
            Some((hdu.data_start + plane * page.bytes(), page, power))
        }));
        pages.extend(std::iter::repeat_n(page, count as usize));
    }
    Ok(Opened::new(pages, Planes { input: original.input.clone(), current: planes[0], planes, noise }))
}

struct Planes {
    input: Input,
    /// Where each page starts, and its type.
    planes: Vec<(u64, SampleType)>,
    current: (u64, SampleType),
    /// For each page, where its noise starts, what that is like, and the power that makes standard deviations of it.
    noise: Vec<Option<(u64, Page, f64)>>,
}

impl Source for Planes {
    fn start(&mut self, page: usize) -> Outcome<()> {
        self.current = self.planes[page];
        Ok(())
    }

    fn read(&mut self, rows: &mut [u8]) -> Outcome<()> {
        let (position, sample) = &mut self.current;
        self.input.section(*position, rows.len() as u64).read_exact(rows)?;
        *position += rows.len() as u64;
        flip_signs(rows, *sample);
        sample.reorder(rows, true);
        Ok(())
    }

    fn skip(&mut self, count: usize, row_bytes: usize) -> Outcome<()> {
        self.current.0 += count as u64 * row_bytes as u64;
        Ok(())
    }

    fn noise(&self, page: usize, rows: Range<usize>) -> Outcome<Option<Vec<f32>>> {
        let Some((start, page, power)) = &self.noise[page] else { return Ok(None) };
        let (row_bytes, (factor, offset)) = (page.row_bytes() as u64, page.linear());
        let mut bytes = self.input.bytes(start + rows.start as u64 * row_bytes, rows.len() as u64 * row_bytes)?;
        flip_signs(&mut bytes, page.sample);
        page.sample.reorder(&mut bytes, true);
        let deviation = |index| match page.sample.get(&bytes, index) * factor + offset {
            value if *power == 1.0 => value,
            value if *power > 0.0 => value.sqrt(),
            value => value.sqrt().recip(),
        };
        Ok(Some((0..rows.len() * page.cols).map(|index| deviation(index) as f32).collect()))
    }
}
