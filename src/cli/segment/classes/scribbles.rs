//! Reading painted strokes as labels.

use std::collections::{BTreeMap, BTreeSet};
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

/// The paint at each pixel of a page, and whether the page is a layer with transparency.
fn strokes(mut rows: Rows) -> anyhow::Result<(Grid<Option<Paint>>, bool)> {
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
    Ok((paints, opacity.is_some()))
}

/// One painted page.
pub(in crate::cli) struct Painted<T = u8> {
    /// The index of its file among those that were read.
    pub file: usize,
    pub page: usize,
    /// How many pages that file has.
    pub pages: usize,
    pub strokes: Grid<T>,
}

/// The painted pages of some files. A colour has one label in all of them: colours count from 1, the
/// darkest first, or take the labels of the model that is being refined.
pub(in crate::cli) fn read_any(
    paths: &[&Path],
    model: Option<&ClassModel>,
    args: &ReadArgs,
    console: &Console,
) -> anyhow::Result<Vec<Painted>> {
    let (mut all, mut used, mut has_layers) = (Vec::new(), BTreeSet::new(), false);
    for (file, path) in paths.iter().enumerate() {
        let mut reader = batch::open(path, &args.companion_options(), console)?;
        let pages = reader.pages.len();
        for page in 0..pages {
            let (strokes, is_layer) = strokes(reader.read_page(page)?)
                .map_err(|error| anyhow!("{}: {error}", path.display()))?;
            let paints = counts(&strokes);
            if !paints.is_empty() {
                used.extend(paints.into_iter().map(|(paint, _)| paint));
                has_layers |= is_layer;
                all.push(Painted { file, page, pages, strokes });
            }
        }
        let path = path.display();

        ensure!(
            used.len() <= ClassModel::MOST_CLASSES,
            "{path}: it has {} colours, as a soft brush, JPEG or the image underneath would give; \
             paint with a pencil on a transparent layer, and save that alone as PNG",
            used.len()
        );
    }

    let mut used = Vec::from_iter(used);
    let brightness = |paint: &Paint| {
        paint.iter().zip(LUMA).map(|(&level, weight)| f32::from(level) * weight).sum::<f32>()
    };
    used.sort_by(|a, b| brightness(a).total_cmp(&brightness(b)).then(a.cmp(b)));
    let is_label = |&[red, green, blue]: &Paint| red == green && green == blue && red > 0;
    let labels = if !has_layers && used.iter().all(is_label) {
        used.iter().map(|paint| paint[0]).collect()
    } else if let Some(model) = model.filter(|model| model.labels()[0] > 0) {
        ensure!(
            used.len() == model.labels().len(),
            "{}: it has {} colour(s) and the model has {} classes, so the two cannot be paired; put \
             at least a dot of each colour that taught the model",
            paths[0].display(),
            used.len(),
            model.labels().len()
        );
        model.labels().to_vec()
    } else {
        Vec::from_iter(1..=used.len() as u8)
    };
    let label = |paint: &Option<Paint>| {
        paint
            .and_then(|paint| used.iter().position(|&other| other == paint))
            .map_or(0, |index| labels[index])
    };
    let numbered = |Painted { file, page, pages, strokes }: Painted<_>| Painted {
        file,
        page,
        pages,
        strokes: strokes.map(label),
    };
    Ok(all.into_iter().map(numbered).collect())
}

/// The same, but each file must have something painted on it.
pub(super) fn read(
    paths: &[&Path],
    model: Option<&ClassModel>,
    args: &ReadArgs,
    console: &Console,
) -> anyhow::Result<Vec<Painted>> {
    let all = read_any(paths, model, args, console)?;
    for (file, path) in paths.iter().enumerate() {
        ensure!(
            all.iter().any(|page| page.file == file),
            "{}: nothing is painted on it; save the layer with the strokes",
            path.display()
        );
    }
    Ok(all)
}
