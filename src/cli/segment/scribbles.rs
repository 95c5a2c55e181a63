//! Reading painted strokes as labels.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{anyhow, bail, ensure};

use crate::cli::args::ReadArgs;
use crate::cli::batch;
use crate::cli::console::Console;
use crate::grid::pixels::{LUMA, Pixels};
use crate::grid::sample::Number;
use crate::io::page::Colour;
use crate::io::rows::Rows;
use crate::{ClassModel, Grid};

/// On a layer with soft edges, colours within this many levels are one paint, and a paint with less
/// than this share of the largest is a blend of two.
const ONE_PAINT: u8 = 16;
const LEAST_PAINT: f64 = 0.01;

type Paint = [u8; 3];

fn counts(paints: &Grid<Option<Paint>>) -> Vec<(Paint, usize)> {
    let mut counts = BTreeMap::new();
    paints.values().iter().flatten().for_each(|&paint| *counts.entry(paint).or_insert(0) += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    counts
}

/// The colours as bytes. Deep grey holds labels, and deep colour is scaled.
fn paints(rows: &Rows) -> anyhow::Result<Grid<Option<Paint>>> {
    let shape = rows.shape();
    ensure!(
        matches!(shape.channels, 1 | 3),
        "it has {} channels; give labels, or colours",
        shape.channels
    );
    let is_deep = shape.channels == 3 || rows.page.alpha.is_some();
    let unit =
        if is_deep { rows.page.data_range().map_or(1.0, |range| range / 255.0) } else { 1.0 };
    let (mut paints, mut line) =
        (Grid::filled(shape.rows, shape.cols, Some([0; 3])), vec![0.0; shape.cols]);
    for (channel, row) in crate::grid::places(3, shape.rows) {
        rows.read(channel % shape.channels, row, 0, &mut line);
        for (paint, value) in
            paints.row_mut(row).iter_mut().zip(line.iter().map(|value| value / unit))
        {
            let byte = u8::narrow(value);
            let is_label = (0.0..=255.0).contains(&value) && (is_deep || value == byte.widen());
            match paint {
                _ if value.is_nan() => *paint = None,
                _ if !is_label => {
                    bail!("it holds the value {value}; give labels from 1 to 255, and 0 elsewhere")
                }
                Some(paint) => paint[channel] = byte,
                None => {}
            }
        }
    }
    Ok(paints)
}

/// Takes each colour of a soft brush for the commonest one near it, and drops the blends.
fn harden(paints: &mut Grid<Option<Paint>>) {
    let (mut mains, mut owners) = (Vec::<(Paint, usize)>::new(), BTreeMap::new());
    for (paint, count) in counts(paints) {
        let is_near = |main: &(Paint, usize)| {
            (0..3).all(|channel| main.0[channel].abs_diff(paint[channel]) <= ONE_PAINT)
        };
        let index = mains.iter().position(is_near).unwrap_or(mains.len());
        mains.extend((index == mains.len()).then_some((paint, 0)));
        mains[index].1 += count;
        owners.insert(paint, index);
    }
    for paint in paints.values_mut() {
        let main = paint.map(|paint| mains[owners[&paint]]);
        *paint =
            main.filter(|main| main.1 as f64 >= LEAST_PAINT * mains[0].1 as f64).map(|main| main.0);
    }
}

fn labels(mut rows: Rows) -> anyhow::Result<Grid<u8>> {
    (rows.page.nodata, rows.page.markers) = (None, Vec::new());
    let opacity = rows.opacity();
    let zeros = || rows.bytes.iter().filter(|&&index| index == 0).count();
    if opacity.is_none()
        && matches!(rows.page.colour, Colour::Indexed(_))
        && !(1..rows.bytes.len() / 2).contains(&zeros())
    {
        // The palette only shows the labels.
        let mut page = rows.page.clone();
        page.colour = Colour::Grey;
        rows = Rows::new(page, 0, rows.bytes);
    }
    let mut paints = paints(&rows)?;
    if let Some(opacity) = &opacity {
        paints = paints.zip(opacity, |paint, &alpha| if alpha >= 128 { *paint } else { None });
        if opacity.values().iter().any(|alpha| (1..255).contains(alpha)) {
            harden(&mut paints);
        }
    } else {
        let whites = paints.places_where(|&paint| paint == Some([255; 3])).count();
        let paper = if 2 * whites > paints.values().len() { [255; 3] } else { [0; 3] };
        paints = paints.map(|paint| paint.filter(|&paint| paint != paper));
    }
    let mut used: Vec<_> = counts(&paints).into_iter().map(|(paint, _)| paint).collect();
    ensure!(
        used.len() <= ClassModel::MOST_CLASSES,
        "it has {} colours, as a soft brush, JPEG or the image underneath would give; paint with a \
         pencil on a transparent layer, and save that alone as PNG",
        used.len()
    );
    if opacity.is_none()
        && used.iter().all(|&[red, green, blue]| red == green && green == blue && red > 0)
    {
        return Ok(paints.map(|paint| paint.map_or(0, |paint| paint[0])));
    }
    let brightness = |paint: &Paint| {
        paint.iter().zip(LUMA).map(|(&level, weight)| f32::from(level) * weight).sum::<f32>()
    };
    used.sort_by(|a, b| brightness(a).total_cmp(&brightness(b)).then(a.cmp(b)));
    Ok(paints.map(|paint| {
        used.iter()
            .position(|&used_paint| Some(used_paint) == *paint)
            .map_or(0, |index| index as u8 + 1)
    }))
}

/// The index of the page that is painted, and its labels.
pub(super) fn read(
    path: &Path,
    args: &ReadArgs,
    console: &Console,
) -> anyhow::Result<((usize, usize), Grid<u8>)> {
    let mut reader = batch::open(path, &args.companion_options(), console)?;
    let (mut painted, named) =
        (None, |cause: &dyn std::fmt::Display| anyhow!("{}: {cause}", path.display()));
    for page in 0..reader.pages.len() {
        let strokes = labels(reader.read_page(page)?).map_err(|error| named(&error))?;
        if strokes.values().iter().any(|&label| label > 0)
            && painted.replace(((page, reader.pages.len()), strokes)).is_some()
        {
            return Err(named(
                &"several of its pages are painted; paint one, which teaches the others",
            ));
        }
    }
    painted.ok_or_else(|| named(&"nothing is painted on it; save the layer with the strokes"))
}
