//! Which images of a file are measurements, and which only describe those.

use std::collections::HashSet;

use super::hdu::Hdu;
use crate::io::fault::{Fault, Outcome};

/// Words in an EXTNAME that mark a variance, weight or quality image.
const NOT_SCIENCE: &str = "VAR VARIANCE IVAR INVVAR ERR ERRS ERROR SIG SIGMA STAT STDDEV RMS \
                           NOISE UNC UNCERT UNCERTAINTY WHT WEIGHT WEIGHTS QUAL QUALITY CTX CON \
                           EXPMAP WCSDVARR";
/// These do so as a part of a word too.
const FLAG_STEMS: [&str; 7] = ["MASK", "MSK", "DQ", "FLAG", "BPM", "BADPIX", "SEGM"];
/// The model needs this many pixels each way.
const SMALLEST: u64 = 4;
/// An image of flags or labels has this share of equal neighbours, or at most this many values.
const FLAT_SHARE: f64 = 0.8;
const MOST_FLAGS: usize = 8;

/// Whether some rows look like flags or labels. Very sparse counts do too, and cannot be told from
/// them.
fn looks_like_flags(rows: &[Vec<f64>]) -> bool {
    let pairs =
        || rows.iter().flat_map(|row| row.windows(2)).filter(|pair| !(pair[0] + pair[1]).is_nan());
    let distinct: HashSet<_> = rows.iter().flatten().map(|value| value.to_bits()).collect();
    distinct.len() <= MOST_FLAGS
        || pairs().filter(|pair| pair[0] == pair[1]).count() as f64
            > FLAT_SHARE * pairs().count() as f64
}

fn label(hdus: &[Hdu], index: usize) -> String {
    format!("{index} {}", hdus[index].name()).trim().into()
}

pub(super) fn list(hdus: &[Hdu], indices: impl IntoIterator<Item = usize>) -> String {
    indices.into_iter().map(|index| label(hdus, index)).collect::<Vec<_>>().join(", ")
}

/// Keeps those that pass the test, unless none does.
fn prefer(indices: &mut Vec<usize>, passes: impl Fn(usize) -> bool) {
    if indices.iter().any(|&index| passes(index)) {
        indices.retain(|&index| passes(index));
    }
}

/// The indices of the HDUs that the user named, or else of the science images. `sample` gives some
/// rows of one.
pub(super) fn choose(
    hdus: &[Hdu],
    wanted: &[String],
    mut sample: impl FnMut(usize) -> Outcome<Vec<Vec<f64>>>,
    notes: &mut Vec<String>,
) -> Outcome<Vec<usize>> {
    let mut images: Vec<_> =
        (0..hdus.len()).filter(|&index| !hdus[index].image_axes().is_empty()).collect();
    if images.is_empty() {
        return Err(Fault::new(
            "it holds no image, only tables; give a FITS file with an image".into(),
        ));
    }
    let is_named = |index: usize, wish: &String| {
        wish.parse() == Ok(index) || wish.eq_ignore_ascii_case(&hdus[index].name())
    };
    if let Some(wish) =
        wanted.iter().find(|wish| !images.iter().any(|&index| is_named(index, wish)))
    {
        return Err(Fault::new(format!(
            "it has no image HDU {wish:?}; give --hdu one of: {}",
            list(hdus, images)
        )));
    }
    if !wanted.is_empty() {
        images.retain(|&index| wanted.iter().any(|wish| is_named(index, wish)));
        return Ok(images);
    }
    let has_word = |index: usize, words: &str| {
        hdus[index]
            .name()
            .split(|c: char| !c.is_ascii_alphabetic())
            .any(|word| words.split(' ').any(|known| known == word))
    };
    // A file with nothing but a mask is that mask.
    prefer(&mut images, |index| {
        !has_word(index, NOT_SCIENCE)
            && !FLAG_STEMS.iter().any(|stem| hdus[index].name().contains(stem))
    });
    prefer(&mut images, |index| has_word(index, "SCI"));
    let named = images.clone();
    prefer(&mut images, |index| {
        hdus[index].image_axes()[..2].iter().all(|&length| length >= SMALLEST)
    });
    if images.len() > 1 && !has_word(images[0], "SCI") {
        let flags: Vec<_> = images
            .iter()
            .copied()
            .filter(|&index| sample(index).is_ok_and(|rows| looks_like_flags(&rows)))
            .collect();
        prefer(&mut images, |index| !flags.contains(&index));
        // Of several that all look so, the first and its siblings are the data.
        let stem = |index: usize| {
            hdus[index]
                .name()
                .replace("PRIMARY", "")
                .replace(|c: char| !c.is_ascii_alphabetic(), "")
        };
        let first = images[0];
        prefer(&mut images, |index| !flags.contains(&first) || stem(index) == stem(first));
    }
    if images.len() < named.len() {
        let others = list(hdus, named.into_iter().filter(|index| !images.contains(index)));
        notes.push(format!(
            "left alone as too small, or as likely to hold flags or labels: HDU {others}; --hdu \
             chooses others"
        ));
    }
    Ok(images)
}

/// The image of the same size and version that states the noise of another, before the next such
/// image. It comes with the power that makes standard deviations of its values.
pub(super) fn noise_image(hdus: &[Hdu], index: usize) -> Option<(usize, f64)> {
    let science = &hdus[index];
    let version = |hdu: &Hdu| hdu.header.count("EXTVER").unwrap_or(1);
    let later = hdus.iter().enumerate().skip(index + 1).take(16);
    let of_same_chip = later.filter(|(_, hdu)| {
        hdu.image_axes() == science.image_axes() && version(hdu) == version(science)
    });
    of_same_chip.take_while(|(_, hdu)| hdu.name() != science.name()).find_map(
        |(index, Hdu { header, .. })| {
            // Astropy names the kind of an UNCERT image in UTYPE.
            let power = match header.text("UTYPE").or(header.text("EXTNAME"))?.as_str() {
                "ERR" | "ERRS" | "ERROR" | "SIGMA" | "STDDEV" | "UNCERT" | "UNCERTAINTY"
                | "STDDEVUNCERTAINTY" => 1.0,
                "VAR" | "VARIANCE" | "STAT" | "VARIANCEUNCERTAINTY" => 0.5,
                "IVAR" | "INVVAR" | "INVERSEVARIANCE" => -0.5,
                _ => return None,
            };
            Some((index, power))
        },
    )
}

/// The HDU with the data quality flags of an image. Hubble's may have no data, for one value.
pub(super) fn quality_image(hdus: &[Hdu], index: usize) -> Option<usize> {
    let science = &hdus[index];
    let version = |hdu: &Hdu| hdu.header.count("EXTVER").unwrap_or(1);
    let is_rival = |hdu: &Hdu| hdu.name() == science.name() && version(hdu) == version(science);
    let fits = |hdu: &Hdu| hdu.image_axes() == science.image_axes() || hdu.data_length == 0;
    let later = hdus.iter().enumerate().skip(index + 1).take_while(|(_, hdu)| !is_rival(hdu));
    let mut flags = later
        .filter(|(_, hdu)| hdu.name() == "DQ" && version(hdu) == version(science) && fits(hdu));
    flags.next().map(|(index, _)| index)
}
