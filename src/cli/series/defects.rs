//! `ar2d defects`

use serde_json::json;

use super::{open_for, page_of};
use crate::cli::args::{DefectsArgs, ExposureArgs};
use crate::cli::console::{Console, Outcome};
use crate::cli::names::check_exact;
use crate::cli::records::name;
use crate::cli::usage::usage;
use crate::grid::pixels::Pixels;
use crate::io::atomic::write_bytes;
use crate::io::page::Page;
use crate::io::sample::SampleType;
use crate::io::writer::{WriteOptions, write_pages};
use crate::series::defects::Mapper;
use crate::stream::exposures::Exposures;
use crate::{Defects, Mosaic, Series};

/// Frames of up to this many bytes are held while their defects are mapped.
const SMALL_FRAME: u64 = 2 << 20;

fn map_layer(
    exposures: &Exposures,
    layer: usize,
    mosaic: Option<Mosaic>,
    console: &Console,
) -> crate::Result<Defects> {
    let (page, frames) = &exposures.layers[layer];
    let stated = page.mosaic_period.map(Mosaic::of_period);
    let mut mapper = Mapper::new(
        exposures.shape(frames[0]),
        &exposures.supply(frames[0], SMALL_FRAME)?.into_sample()?,
        mosaic.or(stated),
        frames.len(),
    );
    if mapper.needs_every_frame() {
        for &(file, page) in frames {
            mapper.add_to_mean(&exposures.with_reader(file, |reader| reader.read_page(page))?);
        }
    }
    let used = Defects::frames_used(frames.len()).into_iter();
    let supplies = used.map(|at| exposures.supply(frames[at], SMALL_FRAME));
    let mut supplies: Vec<_> = supplies.collect::<Result<_, _>>()?;
    for (rows, context) in mapper.bands() {
        let bands: Vec<_> = supplies
            .iter_mut()
            .map(|supply| supply.rows(context.clone()))
            .collect::<Result<_, _>>()?;
        console.advance(rows.len() as f64 / page.rows as f64);
        mapper.add(rows, &bands.iter().map(|band| &**band as &dyn Pixels).collect::<Vec<_>>());
    }
    Ok(mapper.defects)
}

pub(in crate::cli) fn run(args: &DefectsArgs, console: &Console) -> anyhow::Result<()> {
    let ExposureArgs { output, mosaic, .. } = &args.exposures;
    let is_list = name(output).to_ascii_lowercase().ends_with(".badpixels");
    if !is_list {
        check_exact(output)?;
    }
    let exposures = open_for(
        &args.exposures,
        &args.read,
        Series::default(),
        vec![output],
        Vec::new(),
        console,
    )?;
    let layers = &exposures.layers;
    usage!(
        !is_list || layers.len() == 1,
        "a list holds one chip; choose it with --hdu, or write a .tif"
    );
    console.expect_work(layers.len());
    let maps = (0..layers.len()).map(|layer| map_layer(&exposures, layer, mosaic.0, console));
    let maps: Vec<_> = maps.collect::<Result<_, _>>()?;
    if is_list {
        let (mask, page) = (&maps[0].mask, &layers[0].0);
        let from_top = |row| if page.is_bottom_up { page.rows - 1 - row } else { row };
        let bad = mask.places().filter(|&(row, col)| mask[(from_top(row), col)]);
        // dcraw needs the time from which a pixel is bad, and RawTherapee reads past it.
        let lines = bad.map(|(row, col)| format!("{col} {row} 0\n"));
        write_bytes(output, lines.collect::<String>().as_bytes())?;
    } else {
        let page = |((first, _), map): (&(Page, _), &Defects)| {
            page_of(first, 1, SampleType::U8, |_, row, col| 255.0 * f64::from(map.mask[(row, col)]))
        };
        let write = WriteOptions {
            history: "defects".into(),
            axes: exposures.axes.clone(),
            ..Default::default()
        };
        write_pages(output, &layers.iter().zip(&maps).map(page).collect::<Vec<_>>(), &write)?;
    }
    let frames = layers[0].1.len();
    let total = |count: fn(&Defects) -> u64| maps.iter().map(count).sum::<u64>();
    let (hot, dead, unsteady) =
        (total(|map| map.hot), total(|map| map.dead), total(|map| map.unsteady));
    console.summary(Outcome {
        json: json!({ "output": name(output), "frames": frames, "hot": hot, "dead": dead, "unsteady": unsteady }),
        text: format!(
            "{frames} frames show {hot} hot, {dead} dead or weak and {unsteady} unsteady pixels; wrote {}",
            output.display()
        ),
    });
    Ok(())
}
