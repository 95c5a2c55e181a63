//! One exposure of a stack in memory, and where the exposures come from.

use crate::error::Result;
use crate::grid::Grid;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::sample::Sample;
use crate::grid::view::View;
use crate::restore::RestoreOptions;

/// One exposure, with what its file says about it.
pub struct Exposure<'a> {
    pub(crate) pixels: Box<dyn Pixels + Send + 'a>,
    /// The standard deviation of each sample.
    pub(crate) noise: Option<Box<dyn Pixels + Send + 'a>>,
    /// The data quality flags of each pixel. Any but zero marks it as bad.
    pub(crate) flags: Option<Grid<u32>>,
    /// The options of its repair, if its masks are its own.
    pub(crate) options: Option<RestoreOptions>,
    /// Its exposure time over the mean of all.
    pub(crate) duration: f32,
}

/// Gives the exposure of an index. They are asked for in order, and only a few are held at a time.
pub type Load<'a> = &'a (dyn Fn(usize) -> Result<Exposure<'a>> + Sync);

impl<'a> Exposure<'a> {
    pub(crate) fn new(pixels: impl Pixels + Send + 'a) -> Self {
        Self { pixels: Box::new(pixels), noise: None, flags: None, options: None, duration: 1.0 }
    }

    /// A copy of an image, of its noise and of its masks, which are in `options`.
    pub fn copied<T: Sample>(
        image: &View<T>,
        noise: Option<&View<f32>>,
        options: Option<RestoreOptions>,
    ) -> Self {
        let mut exposure = match Planes::<f32>::exact_copy(image) {
            Some(planes) => Self::new(planes),
            None => Self::new(Planes { channels: image.to_planes(), step: T::STEP }),
        };
        exposure.noise =
            noise.and_then(|noise| Some(Box::new(Planes::<f32>::exact_copy(noise)?) as _));
        Self { options, ..exposure }
    }
}

/// The pixels that are not flagged.
impl Pixels for Exposure<'_> {
    fn shape(&self) -> Shape {
        self.pixels.shape()
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        self.pixels.read(channel, row, left, values);
        if let Some(flags) = &self.flags {
            let flagged =
                values.iter_mut().zip(&flags.row(row)[left..]).filter(|(_, bits)| **bits != 0);
            flagged.for_each(|(value, _)| *value = f64::NAN);
        }
    }

    fn step(&self) -> f64 {
        self.pixels.step()
    }
}

/// An image that is held as a plane of floats for each channel.
pub(crate) struct Planes<T> {
    pub channels: Vec<Grid<T>>,
    pub step: f64,
}

impl Planes<f32> {
    /// `None` if single precision cannot hold the values.
    fn exact_copy(image: &dyn Pixels) -> Option<Self> {
        let Shape { rows, cols, channels } = image.shape();
        let mut planes = vec![Grid::filled(rows, cols, 0.0); channels];
        let mut line = vec![0.0; cols];
        for (channel, row) in crate::grid::places(channels, rows) {
            image.read(channel, row, 0, &mut line);
            for (narrow, &value) in planes[channel].row_mut(row).iter_mut().zip(&line) {
                *narrow = value as f32;
                if f64::from(*narrow) != value && !value.is_nan() {
                    return None;
                }
            }
        }
        Some(Self { channels: planes, step: image.step() })
    }
}

impl<T: Copy + Sync + Into<f64>> Pixels for Planes<T> {
    fn shape(&self) -> Shape {
        let (rows, cols) = self.channels[0].shape();
        Shape { rows, cols, channels: self.channels.len() }
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        let line = &self.channels[channel].row(row)[left..];
        values.iter_mut().zip(line).for_each(|(value, &stored)| *value = stored.into());
    }

    fn step(&self) -> f64 {
        self.step
    }
}
