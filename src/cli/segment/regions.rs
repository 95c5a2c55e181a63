//! `ar2d segment --method regions`: the summary, the JSON and the table.

use serde_json::{Value, json};

use super::{Found, strength_map};
use crate::cli::console::Outcome;
use crate::cli::fit;
use crate::io::format::Format;
use crate::io::rows::Rows;
use crate::report::picture;
use crate::segment::regions_of;
use crate::text::{aligned, csv_number, fixed, significant};
use crate::{Region, SegmentOptions};

/// The summary lists this many of the largest regions.
const LISTED: usize = 20;

pub(super) fn find(
    image: &Rows,
    options: &SegmentOptions,
    format: Format,
    strength_format: Option<Format>,
    canvas: Option<picture::Colour>,
) -> anyhow::Result<Found> {
    let is_wide = options.regions.is_some_and(|count| count > 256);
    let found = regions_of(image, options, &Default::default())?;
    let pixels = found.regions.iter().map(|region| region.area).sum::<usize>().max(1) as f64;
    let record = |(label, region): (usize, &Region)| {
        json!({
            "label": label,
            "area": region.area,
            "share": region.area as f64 / pixels,
            "centroid": region.centroid,
            "rows": [region.rows.start, region.rows.end],
            "cols": [region.cols.start, region.cols.end],
            "means": region.means,
            "model": region.fit.as_ref().map(fit::json),
        })
    };
    let records: Vec<Value> = found.regions.iter().enumerate().map(record).collect();
    Ok(Found {
        result: picture::labels(&found.indices, is_wide, format),
        overlay: canvas
            .map(|canvas| Rows::from_bytes(&picture::with_regions(canvas, &found.indices, image))),
        strength: strength_format
            .map(|format| strength_map(&found.strength.map(|&level| level.into()), format)),
        table: found.regions.iter().enumerate().map(table_row).collect(),
        outcome: Outcome {
            text: summary(&found.regions, pixels, options.regions),
            json: json!({ "regions": records }),
        },
    })
}

fn coefficients(region: &Region) -> [Option<f64>; 3] {
    [0, 1, 2].map(|term| region.fit.as_ref().map(|fit| fit.coefficients[term].estimate.value))
}

fn summary(regions: &[Region], pixels: f64, asked: Option<usize>) -> String {
    let mut table = vec![
        ["label", "pixels", "share", "north", "west", "north-west", "mean", "scale"]
            .map(String::from)
            .to_vec(),
    ];
    for (label, region) in regions.iter().enumerate().take(LISTED) {
        let size = [
            label.to_string(),
            region.area.to_string(),
            format!("{:.1}%", 100.0 * region.area as f64 / pixels),
        ];
        let phi = coefficients(region).map(|value| fixed(value, 3));
        let level = region.fit.as_ref().map_or(["n/a".into(), "n/a".into()], |fit| {
            [fit.mean.value, fit.scale].map(significant)
        });
        table.push(size.into_iter().chain(phi).chain(level).collect());
    }
    let shortfall =
        if asked > Some(regions.len()) { "; the image varies too little for more" } else { "" };
    let rest = if regions.len() > LISTED { "\n--table lists them all" } else { "" };
    format!("{} region(s){shortfall}\n{}{rest}", regions.len(), aligned(&table, 0))
}

fn table_row((label, region): (usize, &Region)) -> Vec<(String, f64)> {
    let Region { area, centroid, rows, cols, means, fit } = region;
    let [north, west, north_west] = coefficients(region).map(|value| value.unwrap_or(f64::NAN));
    let shape = [
        ("label", label as f64),
        ("area", *area as f64),
        ("centroid_row", centroid[0]),
        ("centroid_col", centroid[1]),
        ("min_row", rows.start as f64),
        ("min_col", cols.start as f64),
        ("max_row", rows.end as f64 - 1.0),
        ("max_col", cols.end as f64 - 1.0),
        ("mean", means.iter().sum::<f64>() / means.len() as f64),
        ("north", north),
        ("west", west),
        ("north_west", north_west),
        ("scale", fit.as_ref().map_or(f64::NAN, |fit| fit.scale)),
    ];
    let bands = means
        .iter()
        .zip(1..)
        .filter(|_| means.len() > 1)
        .map(|(&mean, band)| (format!("mean_{band}"), mean));
    shape.into_iter().map(|(heading, value)| (heading.into(), value)).chain(bands).collect()
}

/// One line for each region of each page. Only a stack has a column for the page.
pub(super) fn csv<'a>(
    pages: impl ExactSizeIterator<Item = &'a Vec<Vec<(String, f64)>>> + Clone,
) -> anyhow::Result<Vec<u8>> {
    let is_stack = pages.len() > 1;
    let mut writer = csv::Writer::from_writer(Vec::new());
    let Some(widest) = pages.clone().flatten().max_by_key(|row| row.len()) else {
        return Ok(Vec::new());
    };
    writer.write_record(
        is_stack
            .then_some("page")
            .into_iter()
            .chain(widest.iter().map(|(heading, _)| heading.as_str())),
    )?;
    for (rows, page) in pages.zip(1..) {
        for row in rows {
            let values =
                (0..widest.len()).map(|column| row.get(column).map_or(f64::NAN, |cell| cell.1));
            writer.write_record(
                is_stack.then_some(f64::from(page)).into_iter().chain(values).map(csv_number),
            )?;
        }
    }
    Ok(writer.into_inner()?)
}
