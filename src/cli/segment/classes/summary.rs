//! The classes of one image or volume, in words and as JSON.

use serde_json::json;

use super::census::Census;
use crate::cli::console::Outcome;
use crate::text::{aligned, significant};

pub(in crate::cli) fn summary(census: &Census) -> Outcome {
    let Census { count, lattice, unit, classes, background, .. } = census;
    let [depth, height, width] = lattice.spacing;
    let size_name = if lattice.is_volume { "volume" } else { "area" };
    let pixels = census.pixels();
    let known = pixels.iter().sum::<usize>().max(1) as f64;

    let mut table = vec![["class", size_name, "share", "objects"].map(String::from).to_vec()];
    let mut records = Vec::new();
    for &label in classes {
        let pixels = pixels[usize::from(label)];
        let objects =
            count.objects.iter().filter(|object| object.class == u32::from(label)).count();
        let (size, share) = (pixels as f64 * lattice.cell(), pixels as f64 / known);
        table.push(vec![
            label.to_string(),
            significant(size),
            format!("{:.1}%", 100.0 * share),
            objects.to_string(),
        ]);
        let size = if lattice.cell() == 1.0 { json!(pixels) } else { json!(size) };
        records
            .push(json!({ "label": label, size_name: size, "share": share, "objects": objects }));
    }

    let mut text = format!("{} classes", classes.len());
    if let Some(unit) = unit {
        let sides = match lattice.is_volume {
            true => vec![width, height, depth],
            false if width == height => vec![width],
            false => vec![width, height],
        };
        let sides: Vec<_> = sides.into_iter().map(significant).collect();
        text += &format!("; a pixel is {} {unit}, by the file", sides.join(" x "));
    }
    text += &format!("\n{}", aligned(&table, 0));
    if let Some(label) = background {
        text += &format!("\n{} object(s) on a background of class {label}", census.instances());
    }
    let json = json!({
        "classes": records,
        "pixel_size": width,
        "unit": unit.as_deref(),
        "pixel_height": height,
        "slice_spacing": lattice.is_volume.then_some(depth),
        "background": background,
        "instances": census.instances(),
    });
    Outcome { text, json }
}
