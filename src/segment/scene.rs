//! The image as edges and regions see it.

use super::options::SegmentOptions;
use super::residual::residual;
use crate::error::{Result, require};
use crate::grid::extremes::quantiles;
use crate::grid::pixels::{LUMA, Pixels};
use crate::grid::{Grid, Plane};
use crate::restore::{Method, restore_channels};

/// An image without outliers or holes, in units of about 1/255 of its range.
pub(super) struct Scene {
    /// Brightness first, then the colour differences or further bands.
    pub channels: Vec<Grid<f32>>,
    /// False where the input has no value.
    pub present: Grid<bool>,
}

/// The median of the planes' values, and the range of their bulk.
fn centre_and_range(planes: &[Plane]) -> (f64, f64) {
    let at = quantiles(planes, |value| value);
    (
        at(0.5),
        [at(0.998) - at(0.002), at(1.0) - at(0.0)]
            .into_iter()
            .find(|range| range.is_normal())
            .unwrap_or(1.0),
    )
}

impl Scene {
    pub fn new(image: &dyn Pixels, options: &SegmentOptions) -> Result<Self> {
        let (repaired, _) = restore_channels(&image.planes(), &options.restoring(Method::Repair))?;
        let mut present = repaired[0].map(|value| value.is_finite());
        repaired[1..].iter().for_each(|plane| {
            present = present.zip(plane, |known, value| *known || value.is_finite())
        });

        // Red, green and blue share a scale. Other bands may each have their own unit.
        let colour_scale = (repaired.len() == 3).then(|| centre_and_range(&repaired));
        let normalise = |plane: Plane| {
            let (centre, range) =
                colour_scale.unwrap_or_else(|| centre_and_range(std::slice::from_ref(&plane)));
            let mut plane = plane.map(|v| {
                if v.is_finite() {
                    ((v - centre) / range * 255.0).clamp(-2e3, 2e3) as f32
                } else {
                    f32::NAN
                }
            });
            plane.fill_holes();
            plane.map(|&value| if value.is_nan() { 0.0 } else { value })
        };
        let mut channels: Vec<_> = repaired.into_iter().map(normalise).collect();
        let weights = if channels.len() == 3 {
            LUMA.to_vec()
        } else {
            vec![1.0 / channels.len() as f32; channels.len()]
        };
        let (rows, cols) = present.shape();
        let brightness = Grid::from_fn(rows, cols, |row, col| {
            channels.iter().zip(&weights).map(|(plane, w)| w * plane[(row, col)]).sum()
        });
        // One difference is determined by the others; in a colour image, green's is dropped.
        channels.remove(channels.len() / 2);
        channels
            .iter_mut()
            .for_each(|plane| *plane = plane.zip(&brightness, |value, level| value - level));
        channels.insert(0, brightness);
        Ok(Self { channels, present })
    }

    /// The size of the block models' residuals in the brightness.
    pub fn errors(&self, options: &SegmentOptions) -> Result<Plane> {
        Ok(residual(&self.channels[0].map(|&value| value.into()), options)?
            .map(|error| error.abs()))
    }

    /// The means of squares of the least side that leaves at most `pixels`, and that side. `None`
    /// if it is 1.
    pub fn shrunk(&self, pixels: usize) -> Option<(Self, usize)> {
        let (rows, cols) = self.present.shape();
        let side = (((rows * cols) as f64 / pixels as f64).sqrt().ceil() as usize)
            .min(rows.min(cols) / 16);
        let square = |row: usize, col: usize| {
            let across = col * side..cols.min((col + 1) * side);
            (row * side..rows.min((row + 1) * side))
                .flat_map(move |row| across.clone().map(move |col| (row, col)))
        };
        (side > 1).then(|| {
            let (rows, cols) = (rows.div_ceil(side), cols.div_ceil(side));
            let shrink = |plane: &Grid<f32>| {
                Grid::from_fn(rows, cols, |row, col| {
                    square(row, col).map(|place| plane[place]).sum::<f32>()
                        / square(row, col).count() as f32
                })
            };
            let present = Grid::from_fn(rows, cols, |row, col| {
                square(row, col).any(|place| self.present[place])
            });
            (Self { channels: self.channels.iter().map(shrink).collect(), present }, side)
        })
    }
}

pub(super) fn check_channels(planes: &[Plane]) -> Result<()> {
    let is_one_image = planes
        .first()
        .is_some_and(|first| planes.iter().all(|plane| plane.shape() == first.shape()));
    require!(is_one_image, UnsuitableData, "give one or more channels of the same size");
    Ok(())
}
