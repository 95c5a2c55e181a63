//! The pages that commands derive from an image: masks, overlays, maps and scores.

use super::page::{Colour, Metadata, Page, Scale};
use super::rows::Rows;
use super::sample::SampleType;
use crate::grid::Grid;

impl Page {
    /// This page with the size, scale and place on Earth or in the sky of the one that it is derived from.
    pub fn placed_like(self, source: &Self) -> Self {
        let Metadata { resolution, scale, georeference, .. } = source.metadata.clone();
        Self {
            rows: source.rows,
            cols: source.cols,
            metadata: Metadata {
                resolution,
                scale,
                georeference,
                cards: super::fits::combined::coordinates(source, None),
                ..Metadata::default()
            },
            ..self
        }
    }

    /// This page with all that the one that it is the mean of says about the picture.
    pub fn described_like(self, source: &Self) -> Self {
        let mut metadata = source.metadata.clone();
        metadata.description.take_if(|text| super::tiff::is_layout(text));
        let is_bands = source.colour == Colour::Grey;
        Self { metadata, colour: if is_bands { Colour::Grey } else { self.colour.clone() }, ..self }
    }

    /// The size of a pixel. A resolution counts only if it is finer than the placeholders that
    /// programs write, such as 72 or 300 dots an inch.
    pub fn pixel_size(&self) -> Option<Scale> {
        let on_map = || super::tiff::MapPlace::of(self)?.pixel_size(self);
        let scanned = || {
            let [width, height] = self.metadata.resolution?.map(|dots| 25_400.0 / dots);
            let is_fine = width.max(height) < 25_400.0 / 400.0;
            is_fine.then(|| Scale { width, height, depth: None, unit: "µm".into() })
        };
        self.metadata.scale.clone().or_else(on_map).or_else(scanned)
    }

    /// The lowest and the highest value that the model can see in an integer page.
    pub fn value_bounds(&self) -> Option<(f64, f64)> {
        let (low, high) = self.bounds()?;
        let (factor, offset) = self.linear();
        let [first, second] = [low, high].map(|stored| stored * factor + offset);
        Some(if let Colour::Indexed(_) = self.colour {
            (0.0, 255.0)
        } else {
            (first.min(second), first.max(second))
        })
    }

    pub fn data_range(&self) -> Option<f64> {
        self.value_bounds().map(|(low, high)| high - low)
    }
}

impl Rows {
    /// A whole page of 8-bit grey or RGB.
    pub fn from_bytes<const N: usize>(pixels: &Grid<[u8; N]>) -> Self {
        Self::new(
            Page::picture(pixels.rows(), pixels.cols(), N, SampleType::U8),
            0,
            pixels.values().as_flattened().to_vec(),
        )
    }

    /// That of a whole page, from 0 to 255, if some of it is transparent.
    pub fn opacity(&self) -> Option<Grid<u8>> {
        let page = &self.page;
        let (sample, full) = (page.sample, page.bounds().map_or(1.0, |(_, high)| high));
        let of_pixel = |pixel: &[u8]| match (&page.colour, page.alpha, &page.key_colour) {
            (Colour::Indexed(palette), ..) => {
                palette.get(sample.get(pixel, 0) as usize).map_or(0, |entry| entry[3])
            }
            (_, Some(alpha), _) => (255.0 * sample.get(pixel, alpha) / full).ceil() as u8,
            (.., Some(key))
                if key
                    .iter()
                    .enumerate()
                    .all(|(index, &value)| sample.get(pixel, index) == value) =>
            {
                0
            }
            _ => 255,
        };
        let pixels = || self.bytes.chunks(page.pixel_bytes()).map(of_pixel);
        let is_layer =
            (page.alpha.is_some() || page.has_hidden_alpha()) && pixels().any(|alpha| alpha == 0);
        is_layer.then(|| Grid::new(page.rows, page.cols, pixels().collect()).ok())?
    }

    /// A whole page that is 255 where the mask is true.
    pub fn from_mask(mask: &Grid<bool>) -> Self {
        Self::from_bytes(&mask.map(|&is_set| [255 * u8::from(is_set)]))
    }
}
