//! The tiles and thumbnails of the page, as PNG.

use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};

use super::edits::{HEAL, PROTECT};
use super::work::Shown;
use crate::grid::pixels::Pixels;
use crate::grid::{Place, places};
use crate::io::rows::Rows;
use crate::report::picture::{Stretch, tinted};
use crate::{Grid, Plane};

type Picture = Grid<[u8; 4]>;

const CLEAR: [u8; 4] = [0; 4];
const RING: [u8; 4] = [255, 70, 40, 255];
const HEALED: [u8; 4] = [40, 200, 255, 60];
const PROTECTED: [u8; 4] = [70, 230, 110, 90];
/// A ring lies this many pixels of the tile away from its repair.
const RING_GAP: usize = 3;
/// A shrunk pixel is the mean of up to this many rows of its square.
const MOST_ROWS: usize = 3;
/// The curve for faint light shows this share of the range as mid-grey, or so.
const SOFTENING: f64 = 0.03;

/// A square of `side` pixels, each of which stands for `step` by `step` of the image's.
#[derive(Clone, Copy)]
pub(super) struct Crop {
    top: usize,
    left: usize,
    step: usize,
    side: usize,
}

impl Crop {
    pub fn new(top: u32, left: u32, step: u16, side: u16) -> anyhow::Result<Self> {
        ensure!(step > 0 && (1..=512).contains(&side), "a picture has a side of 1 to 512");
        Ok(Self { top: top as usize, left: left as usize, step: step.into(), side: side.into() })
    }

    /// Its rows and columns that lie on the image.
    fn size(self, image: &Rows) -> Place {
        let length = |start: usize, whole: usize| {
            whole.saturating_sub(start).div_ceil(self.step).min(self.side)
        };
        (length(self.top, image.page.rows), length(self.left, image.page.cols))
    }

    /// A picture from the place in the image that each of its pixels starts at.
    fn map(self, image: &Rows, colour: impl Fn(Place) -> [u8; 4]) -> Picture {
        let (rows, cols) = self.size(image);
        Grid::from_fn(rows, cols, |row, col| {
            colour((self.top + row * self.step, self.left + col * self.step))
        })
    }

    /// Three channels as they are, or else the first. `source` holds each row.
    fn shrunk<'a>(self, image: &Rows, source: impl Fn(usize) -> &'a Rows) -> Vec<Plane> {
        let ((rows, cols), shape) = (self.size(image), image.shape());
        let mut line = vec![0.0; (cols * self.step).min(shape.cols - self.left)];
        let plane = |channel| {
            let mut sums = Grid::filled(rows, cols, (0.0, 0.0));
            for row in 0..rows {
                let first = self.top + row * self.step;
                for stored in (first..shape.rows.min(first + self.step))
                    .step_by(self.step.div_ceil(MOST_ROWS) | 1)
                {
                    source(stored).read(channel, stored, self.left, &mut line);
                    for ((sum, count), square) in
                        sums.row_mut(row).iter_mut().zip(line.chunks(self.step))
                    {
                        for value in square.iter().filter(|value| value.is_finite()) {
                            (*sum, *count) = (*sum + value, *count + 1.0);
                        }
                    }
                }
            }
            sums.map(|(sum, count)| sum / count)
        };
        (0..if shape.channels == 3 { 3 } else { 1 }).map(plane).collect()
    }
}

/// The size of an image, and the values that suit its display.
pub(super) fn describe(image: &Rows) -> Value {
    let shape = image.shape();
    let mut values = Vec::new();
    let mut line = vec![0.0; shape.cols];
    for row in (0..shape.rows).step_by(shape.rows.div_ceil(200) | 1) {
        for channel in 0..if shape.channels == 3 { 3 } else { 1 } {
            image.read(channel, row, 0, &mut line);
            values.extend(line.iter().step_by(shape.cols.div_ceil(400) | 1));
        }
    }
    let sample = [Grid::from_fn(1, values.len(), |_, index| values[index])];
    let (usual, bulk) = (Stretch::for_page(&image.page, &sample), Stretch::of_bulk(&sample));
    let at = crate::grid::extremes::quantiles(&sample, |value| value);
    json!({
        "rows": shape.rows,
        "cols": shape.cols,
        "stretches": { "usual": [usual.low, usual.high], "bulk": [bulk.low, bulk.high], "all": [at(0.0), at(1.0)] },
    })
}

/// The rows that hold the result at a row, which are the input's until it is known.
fn after<'a>(shown: &'a Shown, image: &'a Rows, row: usize) -> &'a Rows {
    let band = shown.bands.get(shown.bands.partition_point(|band| band.rows.end <= row));
    band.filter(|band| band.rows.contains(&row)).map_or(image, |band| &band.after)
}

/// All that is known of one pixel.
pub(super) fn read_out(shown: &Shown, place: Place) -> Value {
    let image = shown.image.as_ref().map(|image| &image.rows);
    let Some(image) = image.filter(|image| place.0 < image.page.rows && place.1 < image.page.cols)
    else {
        return Value::Null;
    };
    let values = |rows: &Rows| {
        Vec::from_iter((0..rows.shape().channels.min(8)).map(|channel| rows.at(channel, place)))
    };
    let segmentation = shown.segmentation.as_ref();
    json!({
        "before": values(image),
        "after": values(after(shown, image, place.0)),
        "coefficients": coefficients_at(shown, place),
        "label": segmentation.map(|found| found.classes[place]),
        "instance": segmentation.map(|found| found.instances[place]),
    })
}

fn coefficients_at(shown: &Shown, (row, col): Place) -> Option<[f32; 3]> {
    let (fits, [down, across]) = shown.coefficients.as_deref()?;
    // A block predicts all but its first row and column.
    Some(
        fits[(
            (row.saturating_sub(1) / down).min(fits.rows() - 1),
            (col.saturating_sub(1) / across).min(fits.cols() - 1),
        )],
    )
}

fn stretched(planes: &[Plane], Stretch { low, high }: Stretch, is_soft: bool) -> Picture {
    let level = |value: f64| {
        let share = ((value - low) / (high - low)).clamp(0.0, 1.0);
        let share =
            if is_soft { (share / SOFTENING).asinh() / (1.0 / SOFTENING).asinh() } else { share };
        (255.0 * share).round() as u8
    };
    Grid::from_fn(planes[0].rows(), planes[0].cols(), |row, col| {
        let values = [0, 1, 2].map(|channel| planes[channel % planes.len()][(row, col)]);
        let [red, green, blue] = values.map(level);
        if values.iter().all(|value| value.is_nan()) { CLEAR } else { [red, green, blue, 255] }
    })
}

fn with_alpha([red, green, blue]: [u8; 3], alpha: u8) -> [u8; 4] {
    [red, green, blue, alpha]
}

fn mark_at(shown: &Shown, place: Place) -> u8 {
    shown.marks.as_ref().map_or(0, |marks| marks[place])
}

/// The user's edits, and a ring around each repair.
fn rings(shown: &Shown, image: &Rows, crop: Crop) -> Picture {
    let mut picture = crop.map(image, |place| match mark_at(shown, place) {
        HEAL => HEALED,
        PROTECT => PROTECTED,
        _ => CLEAR,
    });
    let margin = RING_GAP + 1;
    let mut is_repaired =
        Grid::filled(picture.rows() + 2 * margin, picture.cols() + 2 * margin, false);
    let in_tile =
        |at: usize, start: usize| Some((at + margin * crop.step).checked_sub(start)? / crop.step);
    let reach =
        crop.top.saturating_sub(margin * crop.step)..crop.top + (crop.side + margin) * crop.step;
    let bands = shown
        .bands
        .iter()
        .filter(|band| band.rows.end > reach.start && band.rows.start < reach.end);
    for replacement in bands.flat_map(|band| &band.replacements) {
        if let (Some(row), Some(col)) =
            (in_tile(replacement.place.0, crop.top), in_tile(replacement.place.1, crop.left))
            && row < is_repaired.rows()
            && col < is_repaired.cols()
        {
            is_repaired[(row, col)] = true;
        }
    }
    let mut nearest = picture.map(|_| usize::MAX);
    for (row, col) in is_repaired.places_where(|&is| is) {
        for (down, across) in places(2 * margin + 1, 2 * margin + 1) {
            let near =
                ((row + down).wrapping_sub(2 * margin), (col + across).wrapping_sub(2 * margin));
            if near.0 < nearest.rows() && near.1 < nearest.cols() {
                nearest[near] = nearest[near]
                    .min(down.abs_diff(margin).pow(2) + across.abs_diff(margin).pow(2));
            }
        }
    }
    let ring = RING_GAP * margin + 1..=margin * (margin + 1);
    nearest.places_where(|square| ring.contains(square)).for_each(|place| picture[place] = RING);
    picture
}

/// The user's strokes, over the classes and the outlines of their objects, or over the uncertainty.
fn classes(shown: &Shown, image: &Rows, crop: Crop, shows_uncertainty: bool) -> Picture {
    let colour = |label: u8, alpha| with_alpha(shown.colours[usize::from(label)], alpha);
    crop.map(image, |place @ (row, col)| match (mark_at(shown, place), &shown.segmentation) {
        (0, None) => CLEAR,
        (0, Some(found)) if shows_uncertainty => {
            [255, 40, 220, (2.0 * 230.0 * (1.0 - found.confidence[place])).min(230.0) as u8]
        }
        (0, Some(found)) => {
            let (number, step) = (found.instances[place], crop.step);
            let near = [
                (row.wrapping_sub(step), col),
                (row + step, col),
                (row, col.wrapping_sub(step)),
                (row, col + step),
            ];
            let mut near = near
                .into_iter()
                .filter(|near| near.0 < image.page.rows && near.1 < image.page.cols);
            match number {
                0 => colour(found.classes[place], 25),
                _ if near.any(|near| found.instances[near] != number) => {
                    colour(found.classes[place], 255)
                }
                _ => colour(found.classes[place], 55),
            }
        }
        (mark, _) => colour(mark, 255),
    })
}

pub(super) fn draw(
    shown: &Shown,
    layer: &str,
    crop: Crop,
    stretch: Stretch,
    is_soft: bool,
) -> anyhow::Result<Vec<u8>> {
    let image = &shown.image.as_ref().context("no image is open")?.rows;
    let (rows, cols) = crop.size(image);
    ensure!(rows > 0 && cols > 0, "the picture lies outside the image");
    let before = || crop.shrunk(image, |_| image);
    let result = || crop.shrunk(image, |row| after(shown, image, row));
    let coefficient = |lag: usize| {
        crop.map(image, |place| {
            coefficients_at(shown, place)
                .map_or(CLEAR, |phi| with_alpha(tinted([247; 3], phi[lag].into()), 255))
        })
    };
    let picture = match layer {
        "before" => stretched(&before(), stretch, is_soft),
        "after" => stretched(&result(), stretch, is_soft),
        "residual" => {
            let residuals: Vec<_> = before()
                .iter()
                .zip(result())
                .map(|(before, after)| before.zip(&after, |a, b| a - b))
                .collect();
            let reach = (stretch.high - stretch.low) / 8.0;
            stretched(&residuals, Stretch { low: -reach, high: reach }, false)
        }
        "north" => coefficient(0),
        "west" => coefficient(1),
        "north-west" => coefficient(2),
        "rings" => rings(shown, image, crop),
        "classes" | "uncertainty" => classes(shown, image, crop, layer == "uncertainty"),
        _ => bail!("there is no such layer"),
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, cols as u32, rows as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fastest);
    encoder.write_header()?.write_image_data(picture.values().as_flattened())?;
    Ok(bytes)
}
