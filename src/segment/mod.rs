//! Segmentation: the residual image, edges, and regions.

mod edges;
mod regions;

pub use edges::{Edges, edges};
pub use regions::{Region, Regions, regions};

use crate::error::{Result, require};
use crate::estimate::Estimator;
use crate::grid::windows::Block;
use crate::grid::{Grid, Plane};
use crate::restore::{Method, RestoreOptions, restore_channels};

/// The settings of [`residual`], [`edges()`] and [`regions()`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SegmentOptions {
    /// What fits the blocks, and each region's reported model; BMM by default.
    pub estimator: Estimator,
    /// The size of the blocks.
    pub block: Block,
    /// For edges, the least strength that is drawn. `None`, the default, chooses it.
    pub threshold: Option<f64>,
    /// For regions, how many there are. `None`, the default, finds the count.
    pub regions: Option<usize>,
}

impl SegmentOptions {
    fn restoring(&self, method: Method) -> RestoreOptions {
        RestoreOptions { method, estimator: self.estimator, block: self.block, ..Default::default() }
    }
}

/// The residual image of Britos and Ojeda's Algorithm 2: each pixel less its prediction from three neighbours.
///
/// It is zero in the first row and column and beside missing values, and NaN at missing values.
///
/// # Errors
/// If the plane is smaller than 4×4.
pub fn residual(plane: &Plane, options: &SegmentOptions) -> Result<Plane> {
    let (predicted, _) = restore_channels(std::slice::from_ref(plane), &options.restoring(Method::Predict))?;
    Ok(plane.zip(&predicted[0], |value, prediction| value - prediction))
}

/// An image without outliers or holes, in units of about 1/255 of its range.
struct Scene {
    /// Brightness first, then the colour differences or further bands.
    channels: Vec<Grid<f32>>,
    /// False where the input has no value.
    present: Grid<bool>,
}

impl Scene {
    fn new(planes: &[Plane], options: &SegmentOptions) -> Result<Self> {
        let is_one_image =
            planes.first().is_some_and(|first| planes.iter().all(|plane| plane.shape() == first.shape()));
        require!(is_one_image, UnsuitableData, "give one or more channels of the same size");
        let (repaired, _) = restore_channels(planes, &options.restoring(Method::Repair))?;
        let mut present = repaired[0].map(|value| value.is_finite());
        repaired[1..].iter().for_each(|plane| present = present.zip(plane, |known, value| *known || value.is_finite()));

        let finite = || repaired.iter().flat_map(|plane| plane.values()).copied().filter(|value| value.is_finite());
        let mut sample: Vec<_> = finite().step_by(1 + finite().count() / 100_003).collect();
        sample.sort_unstable_by(f64::total_cmp);
        let at =
            |share: f64| sample.get((share * sample.len().saturating_sub(1) as f64) as usize).copied().unwrap_or(0.0);
        let range =
            [at(0.998) - at(0.002), at(1.0) - at(0.0), 1.0].into_iter().find(|range| range.is_normal()).unwrap_or(1.0);
        let centre = at(0.5);
        let normalise = |plane: &Plane| {
            let mut plane = plane
                .map(|v| if v.is_finite() { ((v - centre) / range * 255.0).clamp(-2e3, 2e3) as f32 } else { f32::NAN });
            plane.fill_holes();
            plane.map(|&value| if value.is_nan() { 0.0 } else { value })
        };
        let mut channels: Vec<_> = repaired.iter().map(normalise).collect();
        let weights = if channels.len() == 3 {
            vec![0.299, 0.587, 0.114]
        } else {
            vec![1.0 / channels.len() as f32; channels.len()]
        };
        let (rows, cols) = present.shape();
        let brightness = Grid::from_fn(rows, cols, |row, col| {
            channels.iter().zip(&weights).map(|(plane, w)| w * plane[(row, col)]).sum()
        });
        // One difference is determined by the others; in a colour image, green's is dropped.
        channels.remove(channels.len() / 2);
        channels.iter_mut().for_each(|plane| *plane = plane.zip(&brightness, |value, level| value - level));
        channels.insert(0, brightness);
        Ok(Self { channels, present })
    }
}
