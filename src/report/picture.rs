//! Turning planes, lines and labels into 8-bit pictures.

use imageproc::pixelops::interpolate;

use crate::grid::extremes::quantiles;
use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Plane};
use crate::io::format::Format;
use crate::io::page::{self, Page};
use crate::io::rows::Rows;
use crate::io::sample::SampleType;

pub(crate) type Colour = Grid<[u8; 3]>;

const LINE: [u8; 3] = [255, 60, 30];
const POSITIVE: [u8; 3] = [202, 50, 40];
const NEGATIVE: [u8; 3] = [33, 102, 172];

/// The values that are shown as black and as white.
#[derive(Clone, Copy)]
pub(crate) struct Stretch {
    pub low: f64,
    pub high: f64,
}

impl Stretch {
    /// Shows all but the outer half percent at either end.
    pub fn of_bulk(planes: &[Plane]) -> Self {
        let at = quantiles(planes, |value| value);
        let (low, high) =
            if at(0.995) > at(0.005) { (at(0.005), at(0.995)) } else { (at(0.0), at(1.0)) };
        Self { low, high }
    }

    /// An 8-bit picture is shown as it is, and anything deeper by its bulk.
    pub fn for_page(page: &Page, planes: &[Plane]) -> Self {
        match page.value_bounds() {
            Some((low, high)) if page.sample == SampleType::U8 => Self { low, high },
            _ => Self::of_bulk(planes),
        }
    }

    /// Shows zero as mid-grey, and all but the largest percent of the magnitudes.
    pub fn around_zero(planes: &[Plane]) -> Self {
        let at = quantiles(planes, f64::abs);
        let high = [at(0.99), at(1.0)].into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
        Self { low: -high, high }
    }

    /// A missing value is shown like zero.
    pub fn level(self, value: f64) -> u8 {
        let share = (if value.is_nan() { 0.0 } else { value } - self.low) / (self.high - self.low);
        if share.is_nan() { 128 } else { (255.0 * share).round() as u8 }
    }

    /// Three planes as red, green and blue, and otherwise the first as grey.
    pub fn colour(self, planes: &[Plane]) -> Colour {
        let shown = if planes.len() == 3 { [0, 1, 2] } else { [0; 3] };
        Grid::from_fn(planes[0].rows(), planes[0].cols(), |row, col| {
            shown.map(|plane| self.level(planes[plane][(row, col)]))
        })
    }
}

/// 32-bit floats if the format holds them, and otherwise a picture from `low` to `high`.
pub(crate) fn floats_or_picture(planes: &[Plane], format: Format, (low, high): (f64, f64)) -> Rows {
    if format.holds_floats() {
        return Rows::from_planes(planes, SampleType::F32);
    }
    let levels: Vec<_> = planes
        .iter()
        .map(|plane| plane.map(|&value| Stretch { low, high }.level(value).into()))
        .collect();
    Rows::from_planes(&levels, SampleType::U8)
}

/// `over` at a share of 1, and `under` at 0.
pub(super) fn mixed(over: [u8; 3], under: [u8; 3], share: f64) -> [u8; 3] {
    interpolate(image::Rgb(over), image::Rgb(under), share.clamp(0.0, 1.0) as f32).0
}

/// Red for a positive value and blue for a negative one, fully so at ±1.
pub(crate) fn tinted(under: [u8; 3], value: f64) -> [u8; 3] {
    if value.is_nan() {
        under
    } else {
        mixed(if value > 0.0 { POSITIVE } else { NEGATIVE }, under, value.abs())
    }
}

/// Ten colours that are easy to tell apart, and then darker and lighter rounds of them.
pub(crate) fn label_colour(label: u16) -> [u8; 3] {
    const COLOURS: [[u8; 3]; 10] = [
        [0, 114, 178],
        [230, 159, 0],
        [0, 158, 115],
        [204, 121, 167],
        [240, 228, 66],
        [213, 94, 0],
        [86, 180, 233],
        [110, 60, 160],
        [140, 90, 50],
        [160, 200, 90],
    ];
    let round = label / 10 % 7;
    mixed(
        if round.is_multiple_of(2) { [255; 3] } else { [0; 3] },
        COLOURS[usize::from(label % 10)],
        [0.0, 0.35, 0.6, 0.8][usize::from(round.div_ceil(2))],
    )
}

/// The labels as the page's values: bytes with a palette where the format has one, or 16 bits if
/// `is_wide`.
pub(crate) fn labels<T: Copy + Into<u16>>(labels: &Grid<T>, is_wide: bool, format: Format) -> Rows {
    if is_wide {
        return Rows::from_planes(&[labels.map(|&label| label.into().into())], SampleType::U16);
    }
    let mut page = Page::new(labels.rows(), labels.cols(), 1, SampleType::U8);
    if matches!(format, Format::Png | Format::Tiff) {
        let last = labels.values().iter().map(|&label| label.into()).max().unwrap_or(0);
        page.colour = page::Colour::Indexed(
            (0..=last).map(label_colour).map(|[r, g, b]| [r, g, b, 255]).collect(),
        );
    }
    Rows::new(page, 0, labels.values().iter().map(|&label| label.into() as u8).collect())
}

pub(crate) fn with_lines(canvas: Colour, lines: &Grid<bool>) -> Colour {
    canvas.zip(lines, |&under, &is_line| if is_line { LINE } else { under })
}

pub(crate) fn with_residual(canvas: Colour, residual: &Plane, limit: f64) -> Colour {
    canvas.zip(residual, |&under, value| tinted(under, value / limit))
}

/// A white line wherever two numbered objects meet.
pub(crate) fn with_seams(mut canvas: Colour, numbers: &Grid<u32>) -> Colour {
    for place in numbers.places_where(|&number| number > 0) {
        if numbers.beside(place).any(|near| numbers[near] > numbers[place]) {
            canvas[place] = [255; 3];
        }
    }
    canvas
}

/// Whether a page has the palette that [`labels`] gives it. Formats pad a palette with black.
pub(crate) fn has_label_palette(page: &Page) -> bool {
    let page::Colour::Indexed(palette) = &page.colour else { return false };
    let ours = (0..)
        .zip(palette.iter())
        .take_while(|(label, entry)| entry[..3] == label_colour(*label))
        .count();
    ours > 0 && palette[ours..].iter().all(|entry| entry[..3] == [0; 3])
}

/// Missing pixels stay as they are.
pub(crate) fn with_regions<T: Copy + Into<u16>>(
    canvas: Colour,
    labels: &Grid<T>,
    image: &Rows,
) -> Colour {
    Grid::from_fn(labels.rows(), labels.cols(), |row, col| {
        if (0..image.shape().channels).all(|channel| !image.at(channel, (row, col)).is_finite()) {
            return canvas[(row, col)];
        }
        let label = labels[(row, col)].into();
        let is_rim = labels.beside((row, col)).any(|near| labels[near].into() != label);
        mixed(label_colour(label), canvas[(row, col)], if is_rim { 1.0 } else { 0.35 })
    })
}
