//! The headers of images that are made from others: a mean of exposures, its errors, or a mask.

use std::path::PathBuf;

use super::hdu::Origin;
use super::header::{Cards, Header};
use crate::io::format::Format;
use crate::io::page::{Native, Page};

/// The keywords, less any number, that say how the first exposure was stored.
const STORAGE: &str = "SIMPLE XTENSION BITPIX NAXIS EXTEND PCOUNT GCOUNT BSCALE BZERO BLANK CHECKSUM \
    DATASUM INHERIT NEXTEND TFIELDS TTYPE TFORM THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZTILE ZNAME ZVAL \
    ZQUANTIZ ZDITHER ZSCALE ZZERO ZBLANK ZSIMPLE ZTENSION ZEXTEND ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM";

/// The same for the world coordinates (Greisen and Calabretta, 2002), with SIP's distortion and IRAF's
/// physical coordinates.
const COORDINATES: &str = "WCSAXES WCSNAME CTYPE CRVAL CRPIX CDELT CROTA CUNIT CD PC PV PS RADESYS RADECSYS \
    EQUINOX EPOCH LONPOLE LATPOLE RESTFRQ RESTWAV SPECSYS MJD-OBS DATE-OBS MJDREF A B AP BP A_ORDER B_ORDER \
    AP_ORDER BP_ORDER LTV LTM ROWORDER";

/// The keywords for how long an exposure lasts, the first of which is its exposure time; for when it
/// starts and ends; and for its middle.
const DURATIONS: [&str; 6] = ["EXPTIME", "EXPOSURE", "XPOSURE", "TEXPTIME", "DARKTIME", "LIVETIME"];
const STARTS: [&str; 8] =
    ["MJD-OBS", "EXPSTART", "MJD-BEG", "JD", "DATE-BEG", "DATE-OBS", "TIME-OBS", "UT"];
const ENDS: [&str; 4] = ["MJD-END", "EXPEND", "DATE-END", "TIME-END"];
const MIDDLES: [&str; 2] = ["MJD-AVG", "EXPMID"];

fn is_among(keyword: &str, known: &str) -> bool {
    let stem = keyword.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_');
    known.split(' ').any(|known| known == stem)
}

/// The cards of a page's HDU and of an empty primary HDU before it.
fn cards_of(page: &Page) -> Cards {
    let mut cards = Cards { is_primary: true, ..Cards::default() };
    if let Some(Origin(file, index)) = page.native.get() {
        cards.of_image = file.hdus[*index].header.clone();
        if file.hdus[0].data_length == 0 {
            (cards.shared, cards.is_primary) = (file.hdus[0].header.clone(), false);
        }
    }
    cards
}

/// What an exposure's header says about when and why it was taken.
pub(crate) struct Observation(Header);

impl Observation {
    pub fn of(page: &Page) -> Self {
        let mut header = cards_of(page).together();
        let kinds = ["IMAGETYP", "OBSTYPE", "FRAME"];
        let known = [&DURATIONS[..], &STARTS, &ENDS, &MIDDLES, &kinds].concat();
        header.retain(|keyword| known.contains(&keyword));
        Self(header)
    }

    pub fn seconds(&self) -> Option<f64> {
        DURATIONS[..3]
            .iter()
            .find_map(|keyword| self.0.number(keyword))
            .filter(|&seconds| seconds >= 0.0)
    }

    /// Whether it is a dark, a bias or a flat.
    pub fn is_calibration(&self) -> bool {
        let kinds =
            ["IMAGETYP", "OBSTYPE", "FRAME"].into_iter().filter_map(|keyword| self.0.text(keyword));
        kinds.into_iter().any(|kind| {
            ["DARK", "BIAS", "ZERO", "OFFSET", "FLAT"].iter().any(|word| kind.contains(word))
        })
    }

    /// Exposures sort by this. Dates in FITS's form sort as text does.
    fn start(&self) -> impl PartialOrd {
        (STARTS.map(|keyword| self.0.number(keyword)), STARTS.map(|keyword| self.0.text(keyword)))
    }
}

/// The cards of the `first` exposure, with the times of all of them, and the names of their files.
pub(crate) fn of_mean(first: &Page, observations: &[Observation], paths: &[PathBuf]) -> Native {
    let mut cards = cards_of(first);
    let order = |a: &&Observation, b: &&Observation| {
        a.start().partial_cmp(&b.start()).unwrap_or(std::cmp::Ordering::Equal)
    };
    for header in [&mut cards.shared, &mut cards.of_image] {
        header.retain(|keyword| !is_among(keyword, STORAGE) && keyword != "DATE-AVG");
        if let Some((earliest, latest)) =
            observations.iter().min_by(order).zip(observations.iter().max_by(order))
        {
            header.take_over(&earliest.0, &STARTS);
            header.take_over(&latest.0, &ENDS);
        }
        for keyword in DURATIONS.into_iter().chain(MIDDLES) {
            let sum: Option<f64> =
                observations.iter().map(|observation| observation.0.number(keyword)).sum();
            if let Some(sum) = sum
                && header.has(keyword)
            {
                header
                    .set(keyword, format!("{:?}", sum / observations.len() as f64).to_uppercase());
            }
        }
    }
    cards.of_image.set("NCOMBINE", observations.len());
    for name in paths.iter().filter_map(|path| path.file_name()) {
        cards.of_image.add_commentary("HISTORY", &format!("combined {}", name.display()));
    }
    Native::new(Format::Fits, cards)
}

/// The world coordinates of a page, for an image with the same pixels. `name` is its EXTNAME, if it
/// is to be an extension beside that page.
pub(crate) fn coordinates(page: &Page, name: Option<&str>) -> Native {
    if !page.native.is_of(Format::Fits) {
        return Native::default();
    }
    let mut header = cards_of(page).together();
    let is_inherited = |keyword: &str| match name {
        Some("ERR") => ["EXTVER", "BUNIT"].contains(&keyword),
        Some(_) => keyword == "EXTVER",
        None => false,
    };
    header.retain(|keyword| is_among(keyword, COORDINATES) || is_inherited(keyword));
    if let Some(name) = name {
        header.set("EXTNAME", format!("'{name:8}'"));
    }
    Native::new(Format::Fits, Cards { of_image: header, is_primary: true, ..Cards::default() })
}
