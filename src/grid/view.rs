//! Images in the caller's memory: any sample type, any strides, any number of channels.

use super::layout::Layout;
use super::pixels::{Pixels, Shape};
use super::sample::Sample;
use super::{Grid, Plane};
use crate::error::{Result, require};
use crate::simd::*;

/// A borrowed image. NaN and infinities are missing values.
///
/// ```
/// let plane = ar2d::Plane::from_fn(2, 3, |row, col| (10 * row + col) as f64);
/// assert_eq!(ar2d::View::from(&plane).get(1, 2, 0), 12.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct View<'a, T> {
    samples: &'a [T],
    layout: Layout,
    missing: Option<(&'a [bool], Layout)>,
    nodata: &'a [f64],
}

impl<'a, T: Sample> View<'a, T> {
    /// Borrows samples that lie as the layout says.
    ///
    /// ```
    /// assert!(ar2d::View::new(&[0_u16; 6], ar2d::Layout::interleaved(2, 3, 1)).is_ok());
    /// assert!(ar2d::View::new(&[0_u16; 5], ar2d::Layout::interleaved(2, 3, 1)).is_err());
    /// ```
    ///
    /// # Errors
    /// If the image is empty, or reaches beyond the slice.
    pub fn new(samples: &'a [T], layout: Layout) -> Result<Self> {
        layout.check(samples.len()).map(|()| Self { samples, layout, missing: None, nodata: &[] })
    }

    /// Takes these values as missing.
    ///
    /// ```
    /// let view = ar2d::View::new(&[7_i16, -9999], ar2d::Layout::interleaved(1, 2, 1))?
    ///     .with_nodata(&[-9999.0]);
    /// assert!(view.to_planes()[0][(0, 1)].is_nan());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    #[must_use]
    pub fn with_nodata(self, nodata: &'a [f64]) -> Self {
        Self { nodata, ..self }
    }

    /// Takes the samples as missing where the mask is true.
    ///
    /// ```
    /// let layout = ar2d::Layout::interleaved(1, 2, 1);
    /// let view = ar2d::View::new(&[7_u8, 8], layout)?
    ///     .with_missing(ar2d::View::new(&[true, false], layout)?)?;
    /// assert!(view.to_planes()[0][(0, 0)].is_nan());
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the mask has another shape.
    pub fn with_missing(self, mask: View<'a, bool>) -> Result<Self> {
        check_shape("mask", mask.layout.shape, self.layout.shape)?;
        Ok(Self { missing: Some((mask.samples, mask.layout)), ..self })
    }

    /// The numbers of rows, columns and channels.
    ///
    /// ```
    /// assert_eq!(ar2d::View::new(&[0.0; 12], ar2d::Layout::planar(2, 2, 3))?.size(), [2, 2, 3]);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn size(&self) -> [usize; 3] {
        self.layout.lengths()
    }

    /// One sample.
    ///
    /// ```
    /// assert_eq!(ar2d::View::new(&[1_u8, 2], ar2d::Layout::planar(2, 1, 1))?.get(1, 0, 0), 2);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    ///
    /// # Panics
    /// If the place is outside the image.
    pub fn get(&self, row: usize, col: usize, channel: usize) -> T {
        let Shape { rows, cols, channels } = self.layout.shape;
        assert!(
            row < rows && col < cols && channel < channels,
            "({row}, {col}, {channel}) is outside the image"
        );
        self.layout.native(self.samples[self.layout.index(row, col, channel)])
    }

    /// A copy of each channel as numbers, with NaN for each missing value.
    ///
    /// ```
    /// let planes = ar2d::View::new(&[1_u8, 2], ar2d::Layout::interleaved(1, 1, 2))?.to_planes();
    /// assert_eq!(planes[1].values(), [2.0]);
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn to_planes(&self) -> Vec<Plane> {
        self.planes()
    }

    /// Whether a sample holds one of the nodata values, as nearly as its type can.
    pub(crate) fn is_nodata(&self, value: f64) -> bool {
        self.nodata
            .iter()
            .any(|&nodata| value == if T::STEP == 0.0 { T::narrow(nodata).widen() } else { nodata })
    }
}

impl<'a, T: Sample> From<&'a Grid<T>> for View<'a, T> {
    fn from(grid: &'a Grid<T>) -> Self {
        Self {
            samples: grid.values(),
            layout: Layout::planar(grid.rows(), grid.cols(), 1),
            missing: None,
            nodata: &[],
        }
    }
}

#[simd]
fn widen<S: Simd, T: Sample>(_: S, samples: &[T], values: &mut [f64]) {
    values.iter_mut().zip(samples).for_each(|(value, sample)| *value = sample.widen());
}

impl<T: Sample> Pixels for View<'_, T> {
    fn shape(&self) -> Shape {
        self.layout.shape
    }

    fn read(&self, channel: usize, row: usize, left: usize, values: &mut [f64]) {
        let layout = &self.layout;
        if layout.strides[1] == 1 && !layout.is_swapped {
            let line = &self.samples[layout.index(row, left, channel)..][..values.len()];
            dispatch!(Level::new(), simd => widen(simd, line, values));
        } else {
            for (col, value) in (left..).zip(values.iter_mut()) {
                *value = layout.native(self.samples[layout.index(row, col, channel)]).widen();
            }
        }
        if !self.nodata.is_empty() {
            values
                .iter_mut()
                .filter(|value| self.is_nodata(**value))
                .for_each(|value| *value = f64::NAN);
        }
        if let Some((mask, layout)) = &self.missing {
            let masked =
                (left..).zip(values).filter(|(col, _)| mask[layout.index(row, *col, channel)]);
            masked.for_each(|(_, value)| *value = f64::NAN);
        }
    }

    fn step(&self) -> f64 {
        T::STEP
    }
}

/// A borrowed image that results are written into.
///
/// ```
/// let mut plane = ar2d::Plane::from_fn(2, 3, |_, _| 0.0);
/// assert_eq!(ar2d::ViewMut::from(&mut plane).view().size(), [2, 3, 1]);
/// ```
#[derive(Debug)]
pub struct ViewMut<'a, T> {
    samples: &'a mut [T],
    layout: Layout,
}

impl<'a, T: Sample> ViewMut<'a, T> {
    /// Borrows samples that lie as the layout says.
    ///
    /// ```
    /// assert!(ar2d::ViewMut::new(&mut [0_u16; 6], ar2d::Layout::interleaved(2, 3, 1)).is_ok());
    /// ```
    ///
    /// # Errors
    /// If the image is empty, or reaches beyond the slice.
    pub fn new(samples: &'a mut [T], layout: Layout) -> Result<Self> {
        layout.check(samples.len()).map(|()| Self { samples, layout })
    }

    /// The same image, for reading.
    ///
    /// ```
    /// let mut samples = [5_u8];
    /// assert_eq!(
    ///     ar2d::ViewMut::new(&mut samples, ar2d::Layout::planar(1, 1, 1))?.view().get(0, 0, 0),
    ///     5
    /// );
    /// # Ok::<(), ar2d::Error>(())
    /// ```
    pub fn view(&self) -> View<'_, T> {
        View { samples: self.samples, layout: self.layout, missing: None, nodata: &[] }
    }

    #[inline]
    pub(crate) fn set(&mut self, row: usize, col: usize, channel: usize, sample: T) {
        self.samples[self.layout.index(row, col, channel)] = self.layout.native(sample);
    }

    /// Sets every sample to `sample(row, column, channel)`.
    pub(crate) fn fill(&mut self, mut sample: impl FnMut(usize, usize, usize) -> T) {
        let Shape { rows, cols, channels } = self.layout.shape;
        for (row, channel) in
            (0..rows).flat_map(|row| (0..channels).map(move |channel| (row, channel)))
        {
            (0..cols).for_each(|col| self.set(row, col, channel, sample(row, col, channel)));
        }
    }

    /// Copies the part of `source` whose top left corner is given.
    pub(crate) fn copy_from(&mut self, source: &View<T>, (top, left): (usize, usize)) {
        let (from, to) = (&source.layout, self.layout);
        let is_packed = |layout: &Layout| {
            let channels = layout.shape.channels;
            layout.strides[1] == channels as isize && (channels == 1 || layout.strides[2] == 1)
        };
        if !(is_packed(from) && is_packed(&to) && from.is_swapped == to.is_swapped) {
            return self.fill(|row, col, channel| source.get(top + row, left + col, channel));
        }
        let length = to.shape.cols * to.shape.channels;
        for row in 0..to.shape.rows {
            let line = &source.samples[from.index(top + row, left, 0)..][..length];
            self.samples[to.index(row, 0, 0)..][..length].copy_from_slice(line);
        }
    }
}

impl<'a, T: Sample> From<&'a mut Grid<T>> for ViewMut<'a, T> {
    fn from(grid: &'a mut Grid<T>) -> Self {
        Self { layout: Layout::planar(grid.rows(), grid.cols(), 1), samples: grid.values_mut() }
    }
}

pub(crate) fn check_shape(name: &str, shape: Shape, wanted: Shape) -> Result<()> {
    require!(shape == wanted, UnsuitableData, "the {name} has {shape}; give it {wanted}");
    Ok(())
}
