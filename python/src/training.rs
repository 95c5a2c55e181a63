//! The networks' features, for `training/`. Only a build with the feature `training` has them.

use ar2d::training::{CONSTANTS, Page, dust_features};
use ar2d::{Grid, RestoreOptions, Scene};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray3};
use pyo3::prelude::*;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("TRAINING_CONSTANTS", CONSTANTS)?;
    module.add_class::<TrainingPage>()?;
    module.add_function(wrap_pyfunction!(training_dust_features, module)?)
}

type Floats<'py> = Bound<'py, PyArray1<f32>>;
type Hits<'py> = Option<PyReadonlyArray1<'py, bool>>;

/// Each channel of an array of rows, columns and channels.
fn channels<T: numpy::Element + Copy>(pixels: &PyReadonlyArray3<T>) -> Vec<Grid<T>> {
    let pixels = pixels.as_array();
    let (rows, cols, count) = pixels.dim();
    let plane = |channel| Grid::from_fn(rows, cols, |row, col| pixels[[row, col, channel]]);
    (0..count).map(plane).collect()
}

#[pyclass]
struct TrainingPage(Page);

#[pymethods]
impl TrainingPage {
    #[new]
    fn new(
        pixels: PyReadonlyArray3<f64>,
        period: usize,
        is_frame: Option<bool>,
        fwhm: Option<f64>,
        max_width: usize,
    ) -> Self {
        let mut options = RestoreOptions::default().max_width(max_width);
        options.scene = is_frame.map(|is_frame| if is_frame { Scene::Frame } else { Scene::Photo });
        options.fwhm = fwhm;
        Self(Page::new(&channels(&pixels), period, options))
    }

    fn standing<'py>(&self, py: Python<'py>, channel: usize, hits: Hits) -> PyResult<Floats<'py>> {
        let hits = hits.as_ref().map(|hits| hits.as_slice()).transpose()?;
        Ok(self.0.standing(channel, hits).into_flattened().into_pyarray(py))
    }

    fn statistics<'py>(
        &self,
        py: Python<'py>,
        channel: usize,
    ) -> (Floats<'py>, Bound<'py, PyArray1<bool>>) {
        let (statistics, is_flat) = self.0.statistics(channel);
        (statistics.into_pyarray(py), is_flat.into_pyarray(py))
    }

    fn features<'py>(
        &self,
        py: Python<'py>,
        channel: usize,
        pixels: Vec<usize>,
        hits: Hits,
    ) -> PyResult<Floats<'py>> {
        let hits = hits.as_ref().map(|hits| hits.as_slice()).transpose()?;
        Ok(self.0.features(channel, &pixels, hits).into_pyarray(py))
    }
}

#[pyfunction]
fn training_dust_features<'py>(py: Python<'py>, scan: PyReadonlyArray3<f32>) -> Floats<'py> {
    let colours = channels(&scan);
    let colours = [0, 1, 2].map(|index| &colours[index % colours.len()]);
    dust_features(colours).into_flattened().into_pyarray(py)
}
