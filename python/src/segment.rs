//! Segmenting one frame.

use ar2d::Runner;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Input, typed};
use crate::options;
use crate::work::borrowing;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(segment, module)?)
}

/// The type of the output says which method is meant: floats, booleans or labels.
#[pyfunction]
fn segment(
    py: Python,
    input: Input,
    output: Buffer,
    strength: Option<Buffer>,
    keywords: &Bound<PyDict>,
) -> PyResult<()> {
    let (options, threads) = options::segmenting(keywords)?;
    let mut residual = output.write::<f32>().ok();
    let mut lines = output.write::<bool>().ok();
    let mut labels = output.write::<u16>().ok();
    let residual = residual.as_mut().map(|output| output.view()).transpose()?;
    let lines = lines.as_mut().map(|output| output.view()).transpose()?;
    let labels = labels.as_mut().map(|output| output.view()).transpose()?;
    let found = typed!(input, T, view => borrowing(py, threads, |progress| {
        let runner = Runner::default().progress(progress);
        match (residual, lines, labels) {
            (Some(mut output), ..) => {
                runner.residual::<T>(view, &mut output, &options).map(|()| None)
            }
            (_, Some(mut output), _) => {
                let found = runner.edges(view, &mut output, &options)?;
                Ok(Some(found.strength.map(|&strength| strength as f32)))
            }
            (.., Some(mut output)) => {
                Ok(Some(runner.regions(view, &mut output, &options)?.strength))
            }
            _ => Ok(None),
        }
    }))?;
    if let Some((strength, found)) = strength.zip(found) {
        strength.write::<f32>()?.fill(found.values())?;
    }
    Ok(())
}
