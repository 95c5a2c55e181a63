//! Scoring one image against another.

use ar2d::cli::scores_record;
use ar2d::{Runner, ScoreOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Input, typed};
use crate::options::Keywords;
use crate::work::borrowing;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(scale_warning, module)?)?;
    module.add_function(wrap_pyfunction!(score, module)?)
}

#[pyfunction]
fn scale_warning(extents: [[f64; 2]; 2], type_range: Option<f64>) -> Option<String> {
    ar2d::cli::scale_warning(extents, type_range, ar2d::FrontEnd::Python)
}

/// Both inputs have one type. PSNR comes apart from the record, which cannot hold infinity.
#[pyfunction]
fn score(
    py: Python,
    reference: Input,
    image: Input,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, Option<f64>)> {
    let keywords = Keywords::new(keywords)?;
    let mut options = ScoreOptions::default();
    options.lag = keywords
        .get::<[isize; 2]>("lag", "rows and columns, such as (1, 1)")?
        .map_or(options.lag, Into::into);
    options.data_range = keywords.number("data_range")?;
    let threads = keywords.finish()?;
    let scores = typed!(reference, T, first => image.with_view::<T, _>(|second| {
        borrowing(py, threads, |progress| {
            Runner::default().progress(progress).score(first, second, &options)
        })
    }))?;
    Ok((scores_record(&scores, options.lag).to_string(), scores.psnr))
}
