//! The objects as a CSV table, or as GeoJSON (RFC 7946) with their outlines.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::census::Census;
use crate::Object;
use crate::cli::names::{is_geojson, write_table};
use crate::cli::records::name;
use crate::io::MapPlace;
use crate::io::atomic::write_bytes;
use crate::io::page::Page;
use crate::segment::objects::outline::polygons;
use crate::segment::objects::runs::Run;
use crate::text::{csv_number, csv_text};

/// The objects of one image or volume.
pub(super) struct Sheet {
    file: String,
    /// From 1.
    page: usize,
    unit: Option<String>,
    is_volume: bool,
    objects: Vec<Object>,
    /// For GeoJSON, the geometry of each section of each object.
    outlines: Vec<Vec<Value>>,
    epsg: Option<u64>,
}

/// What the widest sheet has.
#[derive(Clone, Copy)]
struct Columns {
    channels: usize,
    has_volume: bool,
}

fn geometry(section: &[Run], place: Option<&MapPlace>, is_volume: bool) -> Value {
    let ring = |mut ring: Vec<[i64; 2]>| match place {
        Some(place) => {
            if place.is_mirrored() {
                ring.reverse();
            }
            json!(Vec::from_iter(ring.iter().map(|&[x, y]| place.locate(x as f64, y as f64))))
        }
        None => json!(ring),
    };
    let mut all: Vec<Value> =
        polygons(section).into_iter().map(|rings| rings.into_iter().map(ring).collect()).collect();
    let mut geometry = match all.len() {
        1 => json!({ "type": "Polygon", "coordinates": all.remove(0) }),
        _ => json!({ "type": "MultiPolygon", "coordinates": all }),
    };
    if is_volume {
        // Where QuPath looks for the slice.
        geometry["plane"] = json!({ "c": -1, "z": section[0].page, "t": 0 });
    }
    geometry
}

impl Sheet {
    /// `destination` says whether outlines are wanted.
    pub fn new(
        census: &Census,
        input: &Path,
        number: usize,
        page: &Page,
        destination: &Path,
    ) -> Self {
        let (place, is_volume) = (MapPlace::of(page), census.lattice.is_volume);
        let mut outlines = vec![Vec::new(); census.count.objects.len()];
        for (index, component) in census.count.components.iter().enumerate() {
            if is_geojson(destination) && census.count.objects[index].instance > 0 {
                let sections = component.runs.chunk_by(|a, b| a.page == b.page);
                outlines[index]
                    .extend(sections.map(|runs| geometry(runs, place.as_ref(), is_volume)));
            }
        }
        Self {
            file: name(input),
            page: number,
            unit: census.unit.as_deref().map(String::from),
            is_volume,
            objects: census.count.objects.clone(),
            outlines,
            epsg: place.and_then(|place| place.epsg),
        }
    }

    /// The values of each object, in the order of the headings.
    fn lines(&self, columns: Columns) -> impl Iterator<Item = Vec<Value>> {
        let classes = self.objects.chunk_by(|a, b| a.class == b.class);
        classes.flat_map(|class| class.iter().zip(1_usize..)).map(move |(object, number)| {
            let [row, col] = object.centroid;
            let mut line = vec![json!(self.page), json!(object.class), json!(number)];
            line.extend(
                [object.area, row, col, object.diameter, object.perimeter, object.eccentricity]
                    .map(Value::from),
            );
            line.extend([json!(object.touches_border), json!(self.file), json!(object.instance)]);
            line.extend(
                [
                    object.axis_major,
                    object.axis_minor,
                    object.feret_max,
                    object.solidity,
                    object.circularity,
                ]
                .map(Value::from),
            );
            for channel in 0..columns.channels {
                line.extend([json!(object.means.get(channel)), json!(object.sums.get(channel))]);
            }
            if columns.has_volume {
                line.extend([json!(object.volume), json!(object.centroid_page)]);
            }
            line.push(json!(self.unit));
            line
        })
    }
}

impl Columns {
    fn headings(self) -> Vec<String> {
        let fixed = "page class object area centroid_row centroid_col diameter perimeter eccentricity \
                     touches_border file instance axis_major axis_minor feret_max solidity circularity";
        let mut headings: Vec<_> = fixed.split(' ').map(String::from).collect();
        for channel in 1..=self.channels {
            headings.extend([format!("mean_{channel}"), format!("sum_{channel}")]);
        }
        if self.has_volume {
            headings.extend(["volume".into(), "centroid_page".into()]);
        }
        headings.push("unit".into());
        headings
    }
}

fn csv(sheets: &[Sheet], columns: Columns) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns.headings())?;
    for line in sheets.iter().flat_map(|sheet| sheet.lines(columns)) {
        writer.write_record(line.iter().map(|value| match value {
            Value::String(text) => csv_text(text),
            Value::Bool(is) => is.to_string(),
            number => csv_number(number.as_f64().unwrap_or(f64::NAN)),
        }))?;
    }
    Ok(writer.into_inner()?)
}

fn geojson(sheets: &[Sheet], columns: Columns, path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut features = Vec::new();
    for sheet in sheets {
        for (line, sections) in sheet.lines(columns).zip(&sheet.outlines) {
            let mut properties: Map<_, _> = columns.headings().into_iter().zip(line).collect();
            // QuPath shows a class by this name.
            properties.insert(
                "classification".into(),
                json!({ "name": format!("Class {}", properties["class"]) }),
            );
            properties.insert("objectType".into(), "detection".into());
            features.extend(sections.iter().map(|geometry| json!({ "type": "Feature", "geometry": geometry, "properties": properties })));
        }
    }
    let mut collection = json!({ "type": "FeatureCollection" });
    let epsg = sheets.first().and_then(|sheet| sheet.epsg);
    anyhow::ensure!(
        sheets.iter().all(|sheet| sheet.epsg == epsg),
        "{}: the images are not all on one map, so their outlines cannot share a file; run each \
         kind apart",
        path.display()
    );
    if let Some(code) = epsg {
        // RFC 7946 knows only longitude and latitude, but GDAL and QGIS still read this member.
        collection["crs"] = json!({ "type": "name", "properties": { "name": format!("urn:ogc:def:crs:EPSG::{code}") } });
    }
    collection["features"] = features.into();
    Ok(serde_json::to_vec(&collection)?)
}

pub(super) fn write(path: &Path, sheets: &[Sheet]) -> anyhow::Result<()> {
    let objects = sheets.iter().flat_map(|sheet| &sheet.objects);
    let columns = Columns {
        channels: objects.map(|object| object.means.len()).max().unwrap_or(0),
        has_volume: sheets.iter().any(|sheet| sheet.is_volume),
    };
    if is_geojson(path) {
        Ok(write_bytes(path, &geojson(sheets, columns, path)?)?)
    } else {
        write_table(path, &csv(sheets, columns)?)
    }
}
