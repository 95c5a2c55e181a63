//! What an output's header is told.

use crate::grid::Grid;
use crate::restore::{Denoise, Method, RestoreOptions};
use crate::series::Series;
use std::path::Path;

/// The old and the new name of a file, as another file would refer to it.
pub(crate) fn rename(input: &Path, output: &Path) -> Option<(String, String)> {
    Some((input.file_name()?.to_str()?.into(), output.file_name()?.to_str()?.into()))
        .filter(|names| names.0 != names.1)
}

/// A line that tells what was done, with every setting, for the output's header.
pub(crate) fn history(
    command: &str,
    options: &RestoreOptions,
    series: Option<Series>,
    nodata: &[f64],
) -> String {
    let RestoreOptions {
        method,
        estimator,
        block,
        order,
        outliers,
        sensitivity,
        grow,
        fill_missing,
        ..
    } = options;
    let mut text = format!("{command}: {method:?}, {}, block {block}", estimator.name());
    if *estimator == crate::Estimator::PublishedBmm {
        text += ", as published";
    }
    if *method == Method::Repair {
        let or_auto = |setting: Option<String>| setting.unwrap_or("auto".into());
        let count = |mask: &Option<Grid<bool>>| {
            mask.as_ref().map_or(0, |mask| mask.places_where(|&is| is).count())
        };
        let settings = [
            format!("outliers {outliers:?}, order {order}, sensitivity {sensitivity}"),
            format!(
                "max-width {}",
                or_auto((options.max_width > 0).then(|| options.max_width.to_string()))
            ),
            format!("scene {}", or_auto(options.scene.map(|scene| scene.name().into()))),
            format!("mosaic {}", or_auto(options.mosaic.map(|mosaic| mosaic.name().into()))),
            format!("fwhm {}", or_auto(options.fwhm.map(|fwhm| fwhm.to_string()))),
            format!("lines {:?}, grow {grow}, fill-missing {fill_missing}", options.lines),
            format!(
                "mask-in {} pixels, protect {} pixels",
                count(&options.known_defects),
                count(&options.protected)
            ),
        ];
        text += &format!(", {}", settings.join(", "));
        text += if options.dust { ", dust" } else { "" };
        options.fill.iter().for_each(|fill| text += &format!(", fill {fill:?}"));
        series.iter().for_each(|series| text += &format!(", series {series}"));
        let changed =
            format!("strength {}: every pixel may have changed", options.denoise_strength);
        text += &match options.denoise {
            Denoise::Off => ", denoise off".into(),
            Denoise::Measured => format!(", denoise auto, {changed}"),
            Denoise::Sigma(sigma) => format!(", denoise {sigma}, {changed}"),
        };
    }
    format!("{text}, nodata {nodata:?}").to_lowercase()
}
