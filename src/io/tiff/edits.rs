//! The tags that a new name or new pixels would make untrue.

use super::directory::Directory;
use super::tag;
use crate::io::statistics::without_gdal_statistics;
use crate::text::escaped;

/// OME's XML with the new names of the files that it points at.
fn renamed(xml: &str, renames: &[(String, String)]) -> String {
    const KEYS: [&str; 2] = ["FileName=\"", "MetadataFile=\""];
    if !xml.contains("<OME") {
        return xml.into();
    }
    let names: std::collections::HashMap<_, _> =
        renames.iter().map(|(old, new)| (escaped(old), escaped(new))).collect();
    KEYS.into_iter().fold(xml.into(), |xml: String, key| {
        let rename = |(index, part): (usize, &str)| match if index > 0 {
            part.split_once('"')
        } else {
            None
        } {
            Some((name, rest)) => {
                format!("{}\"{rest}", names.get(name).map_or(name, String::as_str))
            }
            None => part.into(),
        };
        xml.split(key).enumerate().map(rename).collect::<Vec<_>>().join(key)
    })
}

/// Brings a directory up to date, and returns whether that changed it.
pub(super) fn apply(
    directory: &mut Directory,
    renames: &[(String, String)],
    has_new_pixels: bool,
) -> bool {
    let mut is_edited = directory.edit_texts(tag::DESCRIPTION, |text| renamed(text, renames));
    if has_new_pixels {
        is_edited |= directory.edit_texts(tag::GDAL_METADATA, without_gdal_statistics)
            || directory.only(&tag::EXTREMES).is_some();
        directory.remove(&tag::EXTREMES);
    }
    is_edited
}
