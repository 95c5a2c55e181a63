//! The classes of one frame, and the objects of its labels.

use ar2d::{ClassModel, ClassOptions, ObjectOptions, Runner, Teacher};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Flat, Input, typed};
use crate::options::Keywords;
use crate::work::{borrowing, owning, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(classes, module)?)?;
    module.add_function(wrap_pyfunction!(objects, module)?)
}

/// Returns the model's bytes.
#[pyfunction]
fn classes(
    py: Python,
    input: Input,
    outputs: (Buffer, Option<Buffer>),
    teachers: (Option<Buffer>, Option<Vec<u8>>),
    keywords: &Bound<PyDict>,
) -> PyResult<Vec<u8>> {
    let ((labels, confidence), (scribbles, model)) = (outputs, teachers);
    let keywords = Keywords::new(keywords)?;
    let teacher = match (scribbles, model, keywords.count("classes")?) {
        (Some(scribbles), ..) => Teacher::Scribbles(scribbles.grid()?),
        (_, Some(bytes), _) => Teacher::Model(ClassModel::from_bytes(&bytes).map_err(wrong_value)?),
        (.., count) => count.map_or(Teacher::Auto, Teacher::Count),
    };
    let options = ClassOptions::default().teacher(teacher).confidence(confidence.is_some());
    let threads = keywords.finish()?;
    let found = typed!(input, T, view => borrowing(py, threads, |progress| {
        Runner::default().progress(progress).classes::<T>(view, &options)
    }))?;
    labels.write::<u8>()?.fill(found.labels.values())?;
    if let Some((output, map)) = confidence.zip(found.confidence) {
        output.write::<f32>()?.fill(map.values())?;
    }
    Ok(found.model.to_bytes())
}

/// Gives eight numbers for each object.
#[pyfunction]
fn objects<'py>(py: Python<'py>, labels: Buffer, keywords: &Bound<PyDict>) -> PyResult<Flat<'py>> {
    let (keywords, labels) = (Keywords::new(keywords)?, labels.grid::<u32>()?);
    let mut options = ObjectOptions::default().split(keywords.flag("split")?);
    options.pixel_size = keywords.number("pixel_size")?.unwrap_or(options.pixel_size);
    options.min_area = keywords.number("min_area")?.unwrap_or(options.min_area);
    options.background = keywords.get("background", "a label")?;
    let found = owning(py, keywords.finish()?, move |_| ar2d::objects(&labels, &options))?;
    let numbers = found.iter().flat_map(|object| {
        let [row, col] = object.centroid;
        [
            object.class.into(),
            object.area,
            row,
            col,
            object.diameter,
            object.perimeter,
            object.eccentricity,
            object.touches_border.into(),
        ]
    });
    Ok(PyArray1::from_iter(py, numbers))
}
