//! The self-contained HTML page of a comparison.

use base64::Engine;

use super::coefficients::{self, Centre};
use super::picture::{Colour, Stretch, tinted};
use crate::grid::{Grid, Plane};
use crate::io::page::Page;
use crate::restore::RestoreOptions;
use crate::text::escaped;

/// A larger image is shown by a part of this size, so that the page stays small and every pixel
/// exact.
const LARGEST_SHOWN: usize = 512;
/// The longer side of the overview of a larger image.
const OVERVIEW: usize = 240;

pub(crate) struct Report<'a> {
    input: String,
    reference: Option<String>,
    planes: &'a [Plane],
    stretch: Stretch,
    step: f64,
    /// The top, left, height and width of the part that is shown.
    part: [usize; 4],
    sections: Vec<String>,
}

/// A PNG data URL, in grey if the picture has no colour.
fn data_url(picture: &Colour) -> anyhow::Result<String> {
    let is_grey = picture.values().iter().all(|[r, g, b]| r == g && g == b);
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.cols() as u32, picture.rows() as u32);
    encoder.set_color(if is_grey { png::ColorType::Grayscale } else { png::ColorType::Rgb });
    let samples: Vec<_> = picture
        .values()
        .as_flattened()
        .iter()
        .copied()
        .step_by(if is_grey { 3 } else { 1 })
        .collect();
    encoder.write_header()?.write_image_data(&samples)?;
    Ok(format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes)))
}

fn figure(picture: &Colour, class: &str, caption: &str) -> anyhow::Result<String> {
    let image = format!(r#"<img class="{class}" alt="{caption}" src="{}">"#, data_url(picture)?);
    Ok(format!("<figure>{image}<figcaption>{caption}</figcaption></figure>"))
}

impl<'a> Report<'a> {
    /// `centre` is the row and column around which a large image is shown.
    pub fn new(
        input: &str,
        reference: Option<String>,
        page: &Page,
        planes: &'a [Plane],
        centre: Option<(usize, usize)>,
    ) -> Self {
        let height = page.rows.min(LARGEST_SHOWN);
        let width = page.cols.min(LARGEST_SHOWN);
        let (row, col) = centre.unwrap_or((page.rows / 2, page.cols / 2));
        let part = [
            row.saturating_sub(height / 2).min(page.rows - height),
            col.saturating_sub(width / 2).min(page.cols - width),
            height,
            width,
        ];
        Self {
            input: input.into(),
            reference,
            planes,
            stretch: Stretch::for_page(page, planes),
            step: page.step(),
            part,
            sections: Vec::new(),
        }
    }

    fn shown<T: Copy>(&self, grid: &Grid<T>) -> Grid<T> {
        grid.crop(self.part[0], self.part[1], self.part[2], self.part[3])
    }

    fn shown_planes(&self, planes: &[Plane]) -> Vec<Plane> {
        planes.iter().map(|plane| self.shown(plane)).collect()
    }

    /// Adds a result, with its coefficient maps if it has options. Returns the share of the pixels
    /// that it changed.
    pub fn add(
        &mut self,
        label: &str,
        restored: &[Plane],
        options: Option<&RestoreOptions>,
    ) -> anyhow::Result<f64> {
        let (rows, cols) = restored[0].shape();
        let has_changed = |place| {
            restored.iter().zip(self.planes).any(|(new, old)| (new[place] - old[place]).abs() > 0.0)
        };
        let mask = Grid::from_fn(rows, cols, |row, col| has_changed((row, col)));
        let before = self.shown_planes(self.planes);
        let after = self.shown_planes(restored);
        let residual =
            Plane::mean_of(&before).zip(&Plane::mean_of(&after), |before, after| before - after);
        let reach = (self.stretch.high - self.stretch.low) / 4.0;
        // Coarse levels are enough here, and compress far better.
        let residual =
            residual.map(|&value| [(Stretch { low: -reach, high: reach }.level(value) / 8) * 8; 3]);

        let mut figures = figure(&self.stretch.colour(&after), "result", "Restored")?;
        figures += &figure(&residual, "", "Residual: input less result")?;
        figures += &figure(
            &self.shown(&mask).map(|&is_set| [255 * u8::from(is_set); 3]),
            "",
            "Mask: changed pixels",
        )?;
        if let Some(options) = options {
            for (map, name) in self
                .coefficient_maps(&Plane::mean_of(&before), options)
                .iter()
                .zip(coefficients::NAMES)
            {
                figures += &figure(map, "map", &format!("{name} coefficient"))?;
            }
        }
        self.sections.push(format!(
            r#"<section class="run"><h3>{}</h3><div class="figures">{figures}</div></section>"#,
            escaped(label)
        ));
        Ok(mask.values().iter().filter(|&&is_set| is_set).count() as f64 / (rows * cols) as f64)
    }

    /// The estimator's fits to the blocks of the input, one pixel a block.
    fn coefficient_maps(&self, plane: &Plane, options: &RestoreOptions) -> [Colour; 3] {
        let fits = coefficients::of_blocks(plane, self.stretch, self.step, Centre::Block, options);
        [0, 1, 2].map(|lag| fits.map(|phi| tinted([247; 3], phi[lag].into())))
    }

    /// Where the part that is shown lies in a large image; nothing for a small one.
    fn overview(&self) -> anyhow::Result<String> {
        let (rows, cols) = self.planes[0].shape();
        let [top, left, height, width] = self.part;
        if (rows, cols) == (height, width) {
            return Ok(String::new());
        }
        let every = rows.max(cols).div_ceil(OVERVIEW);
        let thin = |plane: &Plane| {
            Grid::from_fn(rows.div_ceil(every), cols.div_ceil(every), |row, col| {
                plane[(row * every, col * every)]
            })
        };
        let mut picture = self.stretch.colour(&self.planes.iter().map(thin).collect::<Vec<_>>());
        for (row, col) in (top / every..(top + height).div_ceil(every)).flat_map(|row| {
            (left / every..(left + width).div_ceil(every)).map(move |col| (row, col))
        }) {
            picture[(row, col)] = tinted(picture[(row, col)], 0.45);
        }
        let (bottom, right) = (top + height - 1, left + width - 1);
        figure(
            &picture,
            "overview",
            &format!(
                "The pictures show rows {top} to {bottom} and columns {left} to {right}. The \
                 table covers the whole image."
            ),
        )
    }

    /// The page, with `table` as its header row, the input's row, and one row for each result.
    pub fn finish(&self, table: &[Vec<String>]) -> anyhow::Result<String> {
        let line = |cells: &Vec<String>, tag: &str| {
            format!(
                "<tr>{}</tr>",
                cells
                    .iter()
                    .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                    .collect::<String>()
            )
        };
        let (rows, cols) = self.planes[0].shape();
        let scored = self
            .reference
            .as_ref()
            .map_or("give --reference to score the results".into(), |name| {
                format!("scored against <code>{}</code>", escaped(name))
            });
        Ok(format!(
            include_str!("page.html"),
            input = escaped(&self.input),
            about = format_args!("{rows} rows × {cols} columns; {scored}"),
            head = line(&table[0], "th"),
            body = table[1..].iter().map(|cells| line(cells, "td")).collect::<String>(),
            overview = self.overview()?,
            before = data_url(&self.stretch.colour(&self.shown_planes(self.planes)))?,
            height = self.part[2],
            width = self.part[3],
            runs = self.sections.concat(),
            style = include_str!("page.css"),
            script = include_str!("page.js"),
        ))
    }
}
