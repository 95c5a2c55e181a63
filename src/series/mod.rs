//! Several exposures of one scene: which are compared, combining them, and mapping a detector's
//! defects from them.

mod combine;
pub(crate) mod defects;
pub(crate) mod exposure;
mod options;
mod photons;
mod resample;
mod spool;
mod sums;

pub use combine::combine_loaded;
use exposure::Exposure;
pub use options::{Average, CombineOptions, Combined, Reject};

use crate::error::{Result, require};
use crate::grid::Grid;
use crate::grid::pixels::Pixels;
use crate::grid::sample::Sample;
use crate::grid::view::{View, ViewMut, check_shape};
use crate::restore::RestoreOptions;
use crate::restore::options::checks::check_exposure_count;

/// The median of more exposures than this is hardly steadier.
const NEAREST: usize = 4;
const FURTHEST_REACH: usize = 16;

/// Which exposures of a series are compared with each: by default the four nearest in order.
///
/// ```
/// assert_eq!(ar2d::Series::default().others(1, 100), [0, 2, 3, 4]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Series {
    reach: Option<usize>,
}

/// Fails unless there are several frames, all of one shape.
fn check_frames<T: Sample>(frames: &[View<T>]) -> Result<()> {
    check_exposure_count(frames.len())?;
    let check = |(index, frame): (usize, &View<T>)| {
        check_shape(&format!("exposure {index}"), frame.shape(), frames[0].shape())
    };
    frames.iter().enumerate().try_for_each(check)
}

impl Series {
    /// Only the `reach` exposures before each and after it, for a scene that changes slowly.
    ///
    /// ```
    /// assert_eq!(ar2d::Series::within(2)?.others(1, 100), [0, 2, 3]);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Errors
    /// Unless the reach is from 1 to 16.
    pub fn within(reach: usize) -> Result<Self> {
        require!(
            (1..=FURTHEST_REACH).contains(&reach),
            InvalidOption,
            "a series cannot reach {reach} exposures each way; use 1 to {FURTHEST_REACH}"
        );
        Ok(Self { reach: Some(reach) })
    }

    /// The indices of the exposures that one of `count` is compared with, for
    /// [`Restorer::others`](crate::Restorer::others).
    ///
    /// ```
    /// assert_eq!(ar2d::Series::default().others(0, 2), [1]);
    /// ```
    pub fn others(self, index: usize, count: usize) -> Vec<usize> {
        let span = match self.reach {
            Some(reach) => index.saturating_sub(reach)..index.saturating_add(reach + 1),
            None => {
                let start =
                    index.saturating_sub(NEAREST / 2).min(count.saturating_sub(NEAREST + 1));
                start..start + NEAREST + 1
            }
        };
        span.filter(|&other| other != index && other < count).collect()
    }

    /// Writes the mean of the repaired exposures, and returns how many were good at each pixel.
    /// Missing values take no part.
    ///
    /// ```
    /// let ramp = ar2d::Plane::from_fn(32, 32, |row, col| (2 * row + col) as f64);
    /// let (mut hit, mut mean) = (ramp.clone(), ramp.map(|_| 0.0));
    /// hit[(10, 10)] = 900.0;
    /// let frames = [(&hit).into(), (&ramp).into()];
    /// let options = ar2d::RestoreOptions::default();
    /// let counts = ar2d::Series::default().combine(&frames, &options, &mut (&mut mean).into())?;
    /// assert_eq!((mean[(10, 10)].round(), counts[(10, 10)], counts[(9, 20)]), (30.0, 1, 2));
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`combine()`], of which it is the short form.
    pub fn combine<T: Sample>(
        self,
        frames: &[View<T>],
        options: &RestoreOptions,
        output: &mut ViewMut<f32>,
    ) -> Result<Grid<u32>> {
        check_frames(frames)?;
        check_shape("output", output.view().shape(), frames[0].shape())?;
        let combined =
            combine(frames, &CombineOptions::default().series(self).repair(options.clone()))?;
        output.fill(|row, col, channel| combined.channels[channel][(row, col)]);
        Ok(combined.counts)
    }
}

/// Averages exposures of one scene, without whatever only a few of them show. Missing values take no
/// part.
///
/// ```
/// let noise = |seed: usize, row: usize, col: usize| (seed * row * row + 31 * col * col + row * col) % 7;
/// let dark = |seed| ar2d::Plane::from_fn(96, 96, |row, col| (100 + noise(seed, row, col)) as f64);
/// let mut darks = [1, 2, 3].map(dark);
/// for (row, col) in (20..24).flat_map(|row| (0..96).map(move |col| (row, col))) {
///     darks[1][(row, col)] += 500.0;
/// }
/// let combined = ar2d::combine(&darks.each_ref().map(ar2d::View::from), &Default::default())?;
/// assert!((100.0..107.0).contains(&combined.channels[0][(22, 10)]));
/// assert_eq!(combined.counts[(22, 10)], 2);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// As [`Restorer::run`](crate::Restorer::run), and if there are fewer than two frames or they differ in
/// shape.
pub fn combine<T: Sample>(frames: &[View<T>], options: &CombineOptions) -> Result<Combined> {
    check_frames(frames)?;
    combine_loaded(frames.len(), &|index| Ok(Exposure::new(frames[index])), options, None)
}

impl std::fmt::Display for Series {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.reach {
            Some(reach) => write!(f, "{reach} each way"),
            None => write!(f, "{NEAREST} nearest"),
        }
    }
}
