//! What the networks see of a simulated page. `training/` calls this through the Python extension,
//! so the weights are fitted to the very numbers that a repair computes. It is no part of the
//! public interface.

use super::context::Context;
use super::contrast::Contrast;
use super::features::{FEATURES, Subject};
use super::flat::FlatRegions;
use super::palette::Palette;
use crate::grid::pixels::Shape;
use crate::grid::{Grid, Place, Plane};
use crate::restore::geometry::{Area, MARGIN, TileLayout};
use crate::restore::measure::levels::Levels;
use crate::restore::options::RestoreOptions;
use crate::simd::Level;

/// The sizes and the limits that the training must share with the detector.
pub const CONSTANTS: [(&str, f32); 6] = [
    ("FEATURES", FEATURES as f32),
    ("NEAR", super::features::NEAR as f32),
    ("STATISTICS", super::weights::STATISTICS as f32),
    ("MEASURED", super::context::MEASURED as f32),
    ("LIMIT", super::window::LIMIT),
    ("LEAST_PROMINENCE", super::contrast::LEAST_PROMINENCE),
];

/// A whole page as one tile. Its pixels are numbered row by row.
pub struct Page {
    planes: Vec<Grid<f32>>,
    levels: Vec<Levels>,
    palette: Palette,
    pub(crate) layout: TileLayout,
    period: usize,
    pub(crate) options: RestoreOptions,
}

impl Page {
    /// One channel or three, with the period of their mosaic and what the user has said.
    pub fn new(channels: &[Plane], period: usize, options: RestoreOptions) -> Self {
        let (rows, cols) = channels[0].shape();
        let layout = TileLayout::new(Area::whole(&channels[0]), Shape { rows, cols, channels: 1 });
        let levels: Vec<_> = channels.iter().map(Levels::measure).collect();
        let load = |(plane, levels): (&Plane, &Levels)| {
            layout.load(period, |row, _, out| levels.normalise(plane.row(row), out))
        };
        let planes: Vec<_> = channels.iter().zip(&levels).map(load).collect();
        let palette = Palette::count(&planes.iter().collect::<Vec<_>>(), &layout.core(0));
        Self { planes, levels, palette, layout, period, options }
    }

    fn contrast(&self, channel: usize) -> Contrast<'_> {
        let (values, levels) = (&self.planes[channel], &self.levels[channel]);
        Contrast::new(Level::new(), values, levels, self.period, self.options.max_width, None)
    }

    pub(crate) fn contrasts(&self) -> Vec<Contrast<'_>> {
        (0..self.planes.len()).map(|channel| self.contrast(channel)).collect()
    }

    /// A channel as the detector sees it once it has found these hits.
    pub(crate) fn second_look<'a>(&self, first: &Contrast<'a>, is_hit: &[bool]) -> Contrast<'a> {
        let cols = self.layout.area.cols.len();
        let read = |row: usize, _, out: &mut [bool]| {
            out.copy_from_slice(&is_hit[row * cols..][..cols]);
        };
        first.without(Level::new(), &self.layout, &self.layout.load(self.period, read))
    }

    pub(crate) fn place(&self, pixel: usize) -> Place {
        let cols = self.layout.area.cols.len();
        (MARGIN + pixel / cols, MARGIN + pixel % cols)
    }

    /// For each pixel: its prominence, and its excess over the background in local scales.
    pub fn standing(&self, channel: usize, is_hit: Option<&[bool]>) -> Vec<[f32; 2]> {
        let mut contrast = self.contrast(channel);
        if let Some(is_hit) = is_hit {
            contrast = self.second_look(&contrast, is_hit);
        }
        let of = |place| {
            let excess = contrast.excess(place) / contrast.scale(place);
            [if excess.is_nan() { 0.0 } else { contrast.prominence(place) }, excess]
        };
        self.layout.core(0).places().map(of).collect()
    }

    /// The page's statistics, and whether each pixel lies in its flat regions.
    pub fn statistics(&self, channel: usize) -> (Vec<f32>, Vec<bool>) {
        let (contrasts, area) = (self.contrasts(), self.layout.core(0));
        let subject = Subject::new(&contrasts, channel);
        let flat = FlatRegions::find(subject.contrast, &area);
        let candidates = subject.contrast.candidates(Level::new(), &area);
        let palette = self.palette.clone();
        let context = Context::measure(subject, &area, &flat, &candidates, palette, &self.options);
        (context.statistics(&self.options), area.places().map(|at| flat.contains(at)).collect())
    }

    /// The features of some pixels: the first of each pixel, then the second of each, and so on.
    pub fn features(&self, channel: usize, pixels: &[usize], is_hit: Option<&[bool]>) -> Vec<f32> {
        let contrasts = self.contrasts();
        let again = is_hit.map(|is_hit| self.second_look(&contrasts[channel], is_hit));
        let mut subject = Subject::new(&contrasts, channel);
        subject.contrast = again.as_ref().unwrap_or(subject.contrast);
        let places: Vec<_> = pixels.iter().map(|&pixel| self.place(pixel)).collect();
        let numbers = subject.describe(Level::new(), &self.palette, &places, FEATURES);
        (0..FEATURES).flat_map(|feature| numbers.each(feature).take(places.len())).collect()
    }
}

/// The four features of each pixel of a scan whose colours lie between about 0 and 1.
pub fn dust_features(colours: [&Grid<f32>; 3]) -> Vec<[f32; 4]> {
    super::dust::unpacked_features(colours)
}
