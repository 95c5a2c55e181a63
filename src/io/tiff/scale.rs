//! The size of a pixel on the specimen, as ImageJ, OME-XML and electron microscopes state it.

use super::directory::Directory;
use super::hyperstack::between;
use super::tag;
use crate::io::page::Scale;

/// The text that FEI and Thermo Fisher microscopes keep in one of two tags, and that of Zeiss's.
const FEI: [u16; 2] = [34682, 34680];
const ZEISS: u16 = 34118;

pub(super) fn stated(directory: &Directory) -> Option<Scale> {
    let text = directory.text(tag::DESCRIPTION).unwrap_or_default();
    let described =
        if text.starts_with("ImageJ=") { of_imagej(directory, &text) } else { of_ome(&text) };
    let mut scale = described.or_else(|| of_fei(directory)).or_else(|| of_zeiss(directory))?;
    let is_length = |side: &f64| *side > 0.0 && (side * side).is_normal();
    scale.depth = scale.depth.filter(is_length);
    // Rationals round, so sides that all but agree are equal.
    if (scale.width / scale.height - 1.0).abs() < 1e-3 {
        scale.height = scale.width;
    }
    [scale.width, scale.height].iter().all(is_length).then_some(scale)
}

/// One spelling for each unit.
fn spelt(unit: &str) -> String {
    let is_micron =
        ["micron", "microns", "um", "\\u00B5m", "&#181;m", "μm", "\u{FFFD}m"].contains(&unit);
    if is_micron { "µm".into() } else { unit.replace(char::is_control, "") }
}

fn micrometres_in(unit: &str) -> Option<f64> {
    let units = [
        ("pm", 1e-6),
        ("Å", 1e-4),
        ("nm", 1e-3),
        ("µm", 1.0),
        ("mm", 1e3),
        ("cm", 1e4),
        ("m", 1e6),
    ];
    units.into_iter().find(|known| known.0 == unit).map(|known| known.1)
}

/// A length in another unit, if both are known.
fn converted(length: f64, from: Option<&str>, to: &str) -> Option<f64> {
    match from.map(spelt) {
        Some(from) if from != to => Some(length * micrometres_in(&from)? / micrometres_in(to)?),
        _ => Some(length),
    }
}

fn of_imagej(directory: &Directory, text: &str) -> Option<Scale> {
    let value = |key: &str| between(text, &format!("\n{key}="), '\n');
    let side = |tag| match directory.numbers(tag)[..] {
        [count, per] => Some(per as f64 / count as f64),
        _ => None,
    };
    let unit = spelt(value("unit")?);
    let spacing = value("spacing").and_then(|spacing| spacing.trim().parse::<f64>().ok());
    Some(Scale {
        width: side(tag::X_RESOLUTION)?,
        height: converted(side(tag::Y_RESOLUTION)?, value("yunit"), &unit)?,
        depth: spacing.and_then(|spacing| converted(spacing.abs(), value("zunit"), &unit)),
        unit: unit.into(),
    })
}

fn of_ome(text: &str) -> Option<Scale> {
    let unit_of = |axis| between(text, &format!("PhysicalSize{axis}Unit=\""), '"').unwrap_or("µm");
    let unit = spelt(unit_of('X'));
    let side = |axis| {
        let length = between(text, &format!("PhysicalSize{axis}=\""), '"')?.parse().ok()?;
        converted(length, Some(unit_of(axis)), &unit)
    };
    Some(Scale {
        width: side('X')?,
        height: side('Y')?,
        depth: side('Z'),
        unit: unit.as_str().into(),
    })
}

/// The number on the line `key=number` of a section of FEI's text.
fn fei_number(directory: &Directory, section: &str, key: &str) -> Option<f64> {
    let text = FEI.into_iter().find_map(|tag| directory.text(tag))?;
    let lines = text.lines().map(str::trim).skip_while(|&line| line != section).skip(1);
    let mut pairs =
        lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    pairs.find(|(name, _)| name.trim() == key)?.1.trim().parse().ok()
}

fn of_fei(directory: &Directory) -> Option<Scale> {
    let side = |key| {
        let metres = ["[Scan]", "[EScan]"]
            .into_iter()
            .find_map(|section| fei_number(directory, section, key));
        // An image that was resized keeps the text of the scan.
        let scanned = fei_number(directory, "[Image]", "ResolutionX");
        let stored = directory.number(tag::WIDTH)? as f64;
        metres
            .filter(|_| scanned.is_none_or(|scanned| scanned == stored))
            .map(|metres| metres * 1e6)
    };
    let width = side("PixelWidth")?;
    Some(Scale {
        width,
        height: side("PixelHeight").unwrap_or(width),
        depth: None,
        unit: "µm".into(),
    })
}

/// From a line such as `Image Pixel Size = 26.37 nm`. The line `Pixel Size` is no use: it is that of
/// the screen.
fn of_zeiss(directory: &Directory) -> Option<Scale> {
    let text = directory.text(ZEISS)?;
    let (length, unit) = between(&text, "Image Pixel Size =", '\n')?.trim().split_once(' ')?;
    let width = converted(length.parse().ok()?, Some(unit.trim()), "µm")?;
    Some(Scale { width, height: width, depth: None, unit: "µm".into() })
}

/// The height of the caption that FEI's software adds below the scan. Zeiss draws over the scan, and
/// does not say where.
pub(super) fn data_bar(directory: &Directory) -> usize {
    let rows = directory.number(tag::HEIGHT).unwrap_or(0) as f64;
    let below_scan = fei_number(directory, "[Image]", "ResolutionY").map(|scanned| rows - scanned);
    let bar = below_scan.or_else(|| fei_number(directory, "[PrivateFei]", "DatabarHeight"));
    bar.filter(|&bar| bar < rows / 2.0).unwrap_or(0.0) as usize
}
