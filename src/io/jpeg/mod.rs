//! JPEG (ITU-T T.81). A crate decodes its pixels. The Huffman coding is written here, because a
//! repair must keep the coefficients of all other blocks, and a DNG's lossless JPEG must be written.

mod coefficients;
mod decode;
mod encode;
mod huffman;
pub(super) mod lossless;
mod recode;
mod segments;
mod whole;

pub(super) use recode::{Original, Recoder};
pub(super) use whole::{Encoder, drop_oversized};

use super::fault::{Fault, Outcome};
use super::page::Metadata;

/// How the segments with XMP and with Photoshop's resources start.
const XMP: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const RESOURCES: &[u8] = b"Photoshop 3.0\0";

/// Reads the metadata that the decoder does not, and refuses a file that the decoder would pad with
/// grey or misread.
pub(super) fn inspect(bytes: &[u8], losses: &mut Vec<String>) -> Outcome<Metadata> {
    let mut metadata = Metadata::default();
    let mut rest = &bytes[2..];
    loop {
        rest = match *rest {
            [0xFF, 0xDA, ..] => break,
            [0xFF, marker @ (0xC0..=0xCF | 0xDB..=0xFE), high, low, ..] => {
                let end = 2 + usize::from(u16::from_be_bytes([high, low]));
                let segment =
                    rest.get(4..end).ok_or_else(|| Fault::damaged("it ends within its header"))?;
                note_segment(marker, segment, &mut metadata, losses)?;
                &rest[end..]
            }
            [_, ref after @ ..] => after,
            [] => return Err(Fault::damaged("it has no pixel data")),
        };
    }
    // Within the coded pixels, a byte of 255 is never followed by this one.
    let marker = rest.windows(2).position(|pair| pair == [0xFF, 0xD9]);
    let end = 2 + marker.ok_or_else(|| Fault::damaged("its end marker is missing"))?;
    losses.dedup();
    losses.extend(
        rest[end..]
            .iter()
            .any(|&byte| byte != 0)
            .then(|| format!("{} bytes after the end of the image", rest.len() - end)),
    );
    Ok(metadata)
}

fn note_segment(
    marker: u8,
    segment: &[u8],
    metadata: &mut Metadata,
    losses: &mut Vec<String>,
) -> Outcome<()> {
    let remedy = "convert the file to TIFF or PNG";
    match (marker, segment) {
        (0xE0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..]) => {
            let per_inch = if unit == 1 { 1.0 } else { 2.54 };
            metadata.resolution =
                Some([[a, b], [c, d]].map(|pair| f64::from(u16::from_be_bytes(pair)) * per_inch));
        }
        (0xE1, _) if segment.starts_with(XMP) => {
            metadata.xmp = Some(upright(&segment[XMP.len()..]).into())
        }
        (0xED, _) if segment.starts_with(RESOURCES) => {
            let earlier = metadata.resources.take().unwrap_or_default();
            metadata.resources = Some([&earlier, &segment[RESOURCES.len()..]].concat().into());
        }
        (0xE1..=0xEF, _)
            if ![&b"Exif"[..], b"ICC_PROFILE", b"Adobe"]
                .iter()
                .any(|known| segment.starts_with(known)) =>
        {
            let name: Vec<_> =
                segment.iter().copied().take_while(u8::is_ascii_graphic).take(40).collect();
            losses.push(
                format!("the JPEG segment APP{} {}", marker - 0xE0, name.escape_ascii())
                    .trim_end()
                    .into(),
            );
        }
        (0xFE, text) => {
            metadata.description = Some(String::from_utf8_lossy(text).trim_end_matches('\0').into())
        }
        (0xC0..=0xC2, [12, ..]) => return Err(Fault::unsupported("12-bit JPEG", remedy)),
        (0xC3 | 0xC5..=0xC7 | 0xC9..=0xCF, _) => {
            return Err(Fault::unsupported("lossless or arithmetic-coded JPEG", remedy));
        }
        _ => {}
    }
    Ok(())
}

/// The pixels are turned upright when they are read, so XMP must no longer ask for a turn.
fn upright(xmp: &[u8]) -> Vec<u8> {
    const NAME: &[u8] = b"tiff:Orientation";
    let mut xmp = xmp.to_vec();
    let after = xmp
        .windows(NAME.len())
        .position(|window| window == NAME)
        .map_or(xmp.len(), |start| start + NAME.len());
    xmp[after..]
        .iter_mut()
        .take(3)
        .filter(|byte| byte.is_ascii_digit())
        .for_each(|digit| *digit = b'1');
    xmp
}
