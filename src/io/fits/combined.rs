//! The header of an image that several exposures were combined into.

use std::path::PathBuf;

use super::hdu::Origin;
use super::header::Cards;
use crate::io::format::Format;
use crate::io::page::{Native, Page};

/// The keywords, less any number, that say how the first exposure was stored.
const STORAGE: &str = "SIMPLE XTENSION BITPIX NAXIS EXTEND PCOUNT GCOUNT BSCALE BZERO BLANK CHECKSUM \
    DATASUM INHERIT NEXTEND TFIELDS TTYPE TFORM THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZTILE ZNAME ZVAL \
    ZQUANTIZ ZDITHER ZSCALE ZZERO ZBLANK ZSIMPLE ZTENSION ZEXTEND ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM";

/// The cards of the `first` exposure and of an empty primary HDU before it, with the number of the
/// frames and the names of their files.
pub(crate) fn cards(first: &Page, frames: usize, paths: &[PathBuf]) -> Native {
    let mut cards = Cards::default();
    if let Some(Origin(file, index)) = first.native.get() {
        cards.of_image = file.hdus[*index].header.clone();
        if file.hdus[0].data_length == 0 {
            cards.shared = file.hdus[0].header.clone();
        }
    }
    let stem = |keyword: &'_ str| keyword.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    for header in [&mut cards.shared, &mut cards.of_image] {
        header.retain(|keyword| !STORAGE.split(' ').any(|known| known == stem(keyword)));
    }
    cards.of_image.set("NCOMBINE", frames);
    for name in paths.iter().filter_map(|path| path.file_name()) {
        cards.of_image.add_commentary("HISTORY", &format!("combined {}", name.display()));
    }
    Native::new(Format::Fits, cards)
}
