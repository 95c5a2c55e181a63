//! NumPy's memory as the library's views.

use ar2d::{Grid, Layout, Sample, View, ViewMut};
use numpy::prelude::*;
use numpy::{Element, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::work::wrong_value;

/// One frame, as `_arrays.Buffer` describes it.
#[derive(FromPyObject)]
pub struct Buffer<'py> {
    /// A flat array over all the memory that the frame touches.
    pub memory: Bound<'py, PyAny>,
    pub size: [usize; 3],
    strides: [isize; 3],
    start: usize,
    is_swapped: bool,
}

/// A result in C order, to which Python gives its shape.
pub type Flat<'py> = Bound<'py, PyArray1<f64>>;

pub struct Reading<'py, T: Element>(PyReadonlyArray1<'py, T>, Layout);
pub struct Writing<'py, T: Element>(PyReadwriteArray1<'py, T>, Layout);

fn in_use<E>(_: E) -> PyErr {
    PyValueError::new_err(
        "an array is being written by another call; give each call an output of its own",
    )
}

impl<'py> Buffer<'py> {
    fn layout(&self) -> Layout {
        Layout::strided(self.size, self.strides, self.start).byte_swapped(self.is_swapped)
    }

    pub fn read<T: Element>(&self) -> PyResult<Reading<'py, T>> {
        Ok(Reading(
            self.memory.cast::<PyArray1<T>>()?.try_readonly().map_err(in_use)?,
            self.layout(),
        ))
    }

    pub fn write<T: Element>(&self) -> PyResult<Writing<'py, T>> {
        Ok(Writing(
            self.memory.cast::<PyArray1<T>>()?.try_readwrite().map_err(in_use)?,
            self.layout(),
        ))
    }

    /// A copy of the first channel.
    pub fn grid<T: Element + Sample>(&self) -> PyResult<Grid<T>> {
        let reading = self.read::<T>()?;
        let view = reading.view()?;
        Ok(Grid::from_fn(self.size[0], self.size[1], |row, col| view.get(row, col, 0)))
    }
}

impl<T: Element + Sample> Reading<'_, T> {
    pub fn view(&self) -> PyResult<View<'_, T>> {
        View::new(self.0.as_slice()?, self.1).map_err(wrong_value)
    }
}

impl<T: Element + Sample> Writing<'_, T> {
    pub fn view(&mut self) -> PyResult<ViewMut<'_, T>> {
        ViewMut::new(self.0.as_slice_mut()?, self.1).map_err(wrong_value)
    }

    /// For an array in C order.
    pub fn fill(&mut self, values: &[T]) -> PyResult<()> {
        self.0.as_slice_mut()?.iter_mut().zip(values).for_each(|(sample, value)| *sample = *value);
        Ok(())
    }
}

/// A frame with its missing values, as `_arrays.Input` describes it.
#[derive(FromPyObject)]
pub struct Input<'py> {
    pub data: Buffer<'py>,
    missing: Option<Buffer<'py>>,
    nodata: Vec<f64>,
}

impl Input<'_> {
    pub fn with_view<T: Element + Sample, R>(
        &self,
        then: impl FnOnce(&View<T>) -> PyResult<R>,
    ) -> PyResult<R> {
        with_views(std::slice::from_ref(self), |views| then(&views[0]))
    }
}

/// The inputs must all have samples of the type `T`.
pub fn with_views<T: Element + Sample, R>(
    inputs: &[Input],
    then: impl FnOnce(&[View<T>]) -> PyResult<R>,
) -> PyResult<R> {
    let (mut readings, mut views) = (Vec::new(), Vec::new());
    for input in inputs {
        let missing = input.missing.as_ref().map(Buffer::read::<bool>).transpose()?;
        readings.push((input.data.read::<T>()?, missing));
    }
    for (input, (data, missing)) in inputs.iter().zip(&readings) {
        let view = data.view()?.with_nodata(&input.nodata);
        views.push(match missing {
            Some(missing) => view.with_missing(missing.view()?).map_err(wrong_value)?,
            None => view,
        });
    }
    then(&views)
}

/// Evaluates `$body` with `$view` as the view of an input, and `$T` as the type of its samples.
macro_rules! typed {
    ($input:expr, $T:ident, $view:ident => $body:expr) => {
        typed!($input, $T, $view => $body; u8 u16 u32 u64 i8 i16 i32 i64 f32 f64 half::f16 bool)
    };
    ($input:expr, $T:ident, $view:ident => $body:expr; $($type:ty)*) => {
        $(if $input.data.memory.cast::<numpy::PyArray1<$type>>().is_ok() {
            type $T = $type;
            $input.with_view::<$T, _>(|$view| $body)
        } else)* {
            Err(pyo3::exceptions::PyTypeError::new_err(
                "give an array of integers or of floats of up to 64 bits",
            ))
        }
    };
}
pub(crate) use typed;
