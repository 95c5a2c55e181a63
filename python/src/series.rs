//! Combining exposures and mapping defects. Python hands the frames over one at a time.

use std::sync::Mutex;

use ar2d::{CombineOptions, Exposure, FrontEnd, RestoreOptions, Series};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Input, typed};
use crate::options::{self, Keywords};
use crate::work::{borrowing, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(others, module)?)?;
    module.add_function(wrap_pyfunction!(defects, module)?)?;
    module.add_function(wrap_pyfunction!(combine, module)?)
}

fn series(reach: Option<usize>) -> PyResult<Series> {
    reach.map_or(Ok(Series::default()), Series::within).map_err(wrong_value)
}

/// For each of `count` exposures, those that it is compared with.
#[pyfunction]
fn others(count: usize, reach: Option<usize>) -> PyResult<Vec<Vec<usize>>> {
    let series = series(reach)?;
    Ok((0..count).map(|index| series.others(index, count)).collect())
}

/// A Python function from an index to a frame, its two masks and its noise.
struct Loader<'a> {
    function: Py<PyAny>,
    options: &'a RestoreOptions,
    /// What the function has raised.
    failure: Mutex<Option<PyErr>>,
}

impl Loader<'_> {
    fn copy(&self, py: Python, index: usize) -> PyResult<Exposure<'static>> {
        let given = self.function.bind(py).call1((index,))?;
        let (input, [mask_in, protect, noise]): (Input, [Option<Buffer>; 3]) = given.extract()?;
        let mut options = self.options.clone();
        options.known_defects = mask_in.as_ref().map(Buffer::grid).transpose()?;
        options.protected = protect.as_ref().map(Buffer::grid).transpose()?;
        let noise = noise.as_ref().map(Buffer::read::<f32>).transpose()?;
        let noise = noise.as_ref().map(|noise| noise.view()).transpose()?;
        typed!(input, T, view => Ok(Exposure::copied::<T>(view, noise.as_ref(), Some(options))))
    }

    fn load<'any>(&self, index: usize) -> ar2d::Result<Exposure<'any>> {
        Python::attach(|py| self.copy(py, index)).map_err(|error| {
            if let Ok(mut failure) = self.failure.lock() {
                failure.get_or_insert(error);
            }
            ar2d::Error::Cancelled
        })
    }

    /// The outcome of the work, with the function's own exception if that is what ended it.
    fn outcome<T>(self, outcome: PyResult<T>) -> PyResult<T> {
        outcome.map_err(|error| self.failure.into_inner().ok().flatten().unwrap_or(error))
    }
}

/// Gives the channels one after the other, and the warnings.
#[pyfunction]
fn combine<'py>(
    py: Python<'py>,
    count: usize,
    function: Py<PyAny>,
    stacking: &Bound<PyDict>,
    keywords: &Bound<PyDict>,
) -> PyResult<(Bound<'py, PyArray1<f32>>, Vec<String>)> {
    let (repair, threads) = options::restoring(keywords)?;
    let stacking = Keywords::new(stacking)?;
    let options = CombineOptions::default()
        .reject(stacking.word("reject")?.unwrap_or_default())
        .method(stacking.word("method")?.unwrap_or_default())
        .align(stacking.flag("align")?)
        .series(series(stacking.count("reach")?)?)
        .repair(repair);
    let loader = Loader { function, options: &options.repair, failure: Mutex::default() };
    let outcome = borrowing(py, threads, |progress| {
        ar2d::combine_loaded(count, &|index| loader.load(index), &options, Some(progress))
    });
    let combined = loader.outcome(outcome)?.worded_for(FrontEnd::Python);
    let values = combined.channels.iter().flat_map(|channel| channel.values()).copied();
    Ok((PyArray1::from_iter(py, values), combined.warnings))
}

#[pyfunction]
fn defects(
    py: Python,
    count: usize,
    function: Py<PyAny>,
    output: Buffer,
    keywords: &Bound<PyDict>,
) -> PyResult<()> {
    let (options, threads) = options::restoring(keywords)?;
    let loader = Loader { function, options: &options, failure: Mutex::default() };
    let outcome = borrowing(py, threads, |_| {
        ar2d::defects_loaded(count, &|index| loader.load(index), options.mosaic)
    });
    output.write::<bool>()?.fill(loader.outcome(outcome)?.mask.values())
}
