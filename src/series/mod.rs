//! Several exposures of one scene. A hit is what the detector finds too sharp for the PSF, and
//! the other exposures do not show.

pub(crate) mod defects;
pub(crate) mod mean;

use mean::Mean;

use crate::error::{Result, require};
use crate::grid::Grid;
use crate::grid::pixels::Pixels;
use crate::grid::sample::Sample;
use crate::grid::view::{View, ViewMut, check_shape};
use crate::restore::options::checks::check_exposure_count;
use crate::{Layout, RestoreOptions, Restorer};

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
    /// [`Restorer::others`].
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
    /// As [`Restorer::run`], and if there are fewer than two frames or they differ in shape.
    pub fn combine<T: Sample>(
        self,
        frames: &[View<T>],
        options: &RestoreOptions,
        output: &mut ViewMut<f32>,
    ) -> Result<Grid<u32>> {
        check_frames(frames)?;
        let shape = frames[0].shape();
        check_shape("output", output.view().shape(), shape)?;
        let layout = Layout::interleaved(shape.rows, shape.cols, shape.channels);
        let mut restored = vec![T::narrow(0.0); shape.rows * shape.cols * shape.channels];
        let (mut mask, mut mean) = (vec![false; restored.len()], Mean::new(shape, frames.len()));
        for (index, frame) in frames.iter().enumerate() {
            let others: Vec<_> =
                self.others(index, frames.len()).iter().map(|&at| frames[at]).collect();
            let restorer =
                Restorer::new(options).others(&others).mask(ViewMut::new(&mut mask, layout)?);
            restorer.run(frame, &mut ViewMut::new(&mut restored, layout)?)?;
            for row in 0..shape.rows {
                let start = |col: usize| (row * shape.cols + col) * shape.channels;
                let read = |channel: usize, line: &mut [f64]| {
                    frame.read(channel, row, 0, line);
                    for (col, value) in
                        line.iter_mut().enumerate().filter(|(col, _)| mask[start(*col) + channel])
                    {
                        *value = restored[start(col) + channel].widen();
                    }
                };
                let pixels = mask[start(0)..start(shape.cols)].chunks(shape.channels);
                mean.add(row, read, pixels.map(|pixel| pixel.contains(&true)));
            }
        }
        output.fill(|row, col, channel| mean.at(channel, (row, col)));
        Ok(Grid::from_fn(shape.rows, shape.cols, |row, col| mean.good((row, col))))
    }
}

impl std::fmt::Display for Series {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.reach {
            Some(reach) => write!(f, "{reach} each way"),
            None => write!(f, "{NEAREST} nearest"),
        }
    }
}
