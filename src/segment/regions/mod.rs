//! Regions: a hierarchy from boundary strength, colour and the local models, cut at a count or
//! where all differ clearly.
//!
//! The basins of the gradient [`grow`] into regions. In a [`patchwork`] of textures, which has no
//! outlines, the textures are told apart first and nothing grows across them.

mod basins;
mod describe;
mod grow;
mod hierarchy;
mod patchwork;

use super::options::SegmentOptions;
use super::salience::salience;
use super::scene::{Scene, check_channels};
use crate::error::{Result, require};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::{Grid, Plane};
use crate::progress::Meter;
pub use describe::Region;
use patchwork::Patchwork;

const MOST_REGIONS: usize = 1000;
/// The automatic count always fits [`Regions::labels`].
const MOST_AUTOMATIC: usize = 256;
const PIXELS_A_REGION: usize = 64;
/// A larger image is shrunk to this many pixels, where outlines are as sharp as the salience
/// expects. Textures need their detail, and keep more.
const SCENE_PIXELS: usize = 600_000;
const PATCHWORK_PIXELS: usize = 4_200_000;

/// The result of [`regions()`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Regions {
    /// The index into `regions` of each pixel. A missing pixel has that of its surroundings.
    pub indices: Grid<u16>,
    /// `indices` in a byte; they stop at 255 if more than 256 regions were asked for.
    pub labels: Grid<u8>,
    /// From the largest to the smallest.
    pub regions: Vec<Region>,
    /// The whole hierarchy, whatever the count: the level at which a pixel joins its neighbours to
    /// the right and below. The automatic count keeps the boundaries above 1.
    pub strength: Grid<f32>,
}

/// Labels an image of one or more channels by outlines, texture, brightness and colour.
///
/// The regions for a larger count lie inside those for a smaller one. An image with too little
/// variation has fewer than were asked for.
///
/// ```
/// let halves = ar2d::Plane::from_fn(32, 32, |_, col| if col < 20 { 10.0 } else { 90.0 });
/// let found = ar2d::regions(&[halves], &Default::default())?;
/// assert_eq!(
///     (found.regions[1].area, found.regions[1].means[0], found.indices[(5, 20)]),
///     (32 * 12, 90.0, 1)
/// );
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the channels differ in size or are smaller than 4×4, or the image cannot hold the number of
/// regions asked for.
pub fn regions(channels: &[Plane], options: &SegmentOptions) -> Result<Regions> {
    check_channels(channels)?;
    regions_of(&channels, options, &Meter::default())
}

pub(crate) fn regions_of(
    image: &dyn Pixels,
    options: &SegmentOptions,
    meter: &Meter,
) -> Result<Regions> {
    let Shape { rows, cols, .. } = image.shape();
    let most = (rows * cols / PIXELS_A_REGION).clamp(1, MOST_REGIONS);
    if let Some(count) = options.regions {
        require!(
            (1..=most).contains(&count),
            UnsuitableData,
            "{rows}x{cols} pixels cannot hold {count} regions; ask for 1 to {most}, or let the \
             count be found"
        );
    }
    let scene = Scene::new(image, options)?;
    meter.advance(0.3)?;
    let is_patchwork = patchwork::is_patchwork(&scene);
    let shrunk = scene.shrunk(if is_patchwork { PATCHWORK_PIXELS } else { SCENE_PIXELS });
    let small = shrunk.as_ref().map_or(&scene, |(small, _)| small);
    let (textures, outlines) = rayon::join(
        || is_patchwork.then(|| Patchwork::new(small)),
        || small.errors(options).map(|errors| (salience(&small.channels, &errors), errors)),
    );
    let (salience, errors) = outlines?;
    meter.advance(0.2)?;
    let mut hierarchy = grow::grow(small, &errors, &salience, textures.as_ref()).coarsened(most);
    meter.advance(0.2)?;
    if let Some((_, side)) = shrunk {
        hierarchy.pieces = basins::enlarged(&hierarchy.pieces, side, &scene);
    }
    meter.advance(0.2)?;
    let count = options.regions.unwrap_or_else(|| hierarchy.clear_count().min(MOST_AUTOMATIC));
    let Scene { present, .. } = scene;
    let (indices, regions) =
        describe::describe(&hierarchy.coarsened(count).pieces, &present, image, options);
    meter.advance(0.1)?;
    Ok(Regions {
        labels: indices.map(|&index| index.min(255) as u8),
        indices,
        regions,
        strength: hierarchy.strength(),
    })
}
