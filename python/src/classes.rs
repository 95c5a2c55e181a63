//! The classes of one frame, and the objects of its labels.

use ar2d::{ClassModel, ClassOptions, Grid, Object, ObjectOptions, Runner, Teacher};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Flat, Input, typed};
use crate::options::Keywords;
use crate::work::{borrowing, owning, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(classes, module)?)?;
    module.add_function(wrap_pyfunction!(objects, module)?)?;
    module.add_function(wrap_pyfunction!(instances, module)?)?;
    module.add_function(wrap_pyfunction!(score_labels, module)?)
}

/// Returns the model's bytes, and the warnings.
#[pyfunction]
fn classes(
    py: Python,
    input: Input,
    outputs: (Buffer, Option<Buffer>),
    teachers: (Option<Buffer>, Option<Vec<u8>>),
    keywords: &Bound<PyDict>,
) -> PyResult<(Vec<u8>, Vec<String>)> {
    let ((labels, confidence), (scribbles, model)) = (outputs, teachers);
    let keywords = Keywords::new(keywords)?;
    let model =
        model.map(|bytes| ClassModel::from_bytes(&bytes)).transpose().map_err(wrong_value)?;
    let teacher = match (scribbles, model, keywords.count("classes")?) {
        (Some(scribbles), Some(model), _) => Teacher::Refine(model, scribbles.grid()?),
        (Some(scribbles), None, _) => Teacher::Scribbles(scribbles.grid()?),
        (None, Some(model), _) => Teacher::Model(model),
        (None, None, count) => count.map_or(Teacher::Auto, Teacher::Count),
    };
    let mut options = ClassOptions::default().teacher(teacher).confidence(confidence.is_some());
    options.smoothing = keywords.number("smoothing")?.unwrap_or(options.smoothing);
    let threads = keywords.finish()?;
    let found = typed!(input, T, view => borrowing(py, threads, |progress| {
        Runner::default().progress(progress).classes::<T>(view, &options)
    }))?;
    labels.write::<u8>()?.fill(found.labels.values())?;
    if let Some((output, map)) = confidence.zip(found.confidence) {
        output.write::<f32>()?.fill(map.values())?;
    }
    Ok((found.model.to_bytes(), found.warnings.iter().map(ToString::to_string).collect()))
}

fn object_options(keywords: &Keywords) -> PyResult<ObjectOptions> {
    let mut options = ObjectOptions::default().split(keywords.flag("split")?);
    options.pixel_size = keywords.number("pixel_size")?.unwrap_or(options.pixel_size);
    options.pixel_height = keywords.number("pixel_height")?;
    options.slice_spacing = keywords.number("slice_spacing")?;
    options.min_area = keywords.number("min_area")?.unwrap_or(options.min_area);
    options.background = keywords.get("background", "a label")?;
    Ok(options)
}

/// For each object the measures in the order of `_classes.COLUMNS`, and then each channel's mean and sum.
fn table<'py>(py: Python<'py>, objects: &[Object]) -> Flat<'py> {
    let mut numbers = Vec::new();
    for object in objects {
        let [row, col] = object.centroid;
        numbers.extend([
            object.class.into(),
            object.area,
            row,
            col,
            object.diameter,
            object.perimeter,
            object.eccentricity,
        ]);
        numbers.extend([
            object.touches_border.into(),
            f64::from(object.instance),
            object.axis_major,
            object.axis_minor,
        ]);
        numbers.extend([object.feret_max, object.solidity, object.circularity]);
        numbers.extend(
            [object.volume, object.centroid_page].map(|measure| measure.unwrap_or(f64::NAN)),
        );
        numbers.extend(object.means.iter().zip(&object.sums).flat_map(|(mean, sum)| [mean, sum]));
    }
    PyArray1::from_vec(py, numbers)
}

#[pyfunction]
fn objects<'py>(py: Python<'py>, labels: Buffer, keywords: &Bound<PyDict>) -> PyResult<Flat<'py>> {
    let (keywords, labels) = (Keywords::new(keywords)?, labels.grid::<u32>()?);
    let options = object_options(&keywords)?;
    let found = owning(py, keywords.finish()?, move |_| ar2d::objects(&labels, &options))?;
    Ok(table(py, &found))
}

/// Takes the image and the labels of each slice, and puts the instances in place of the labels.
/// Returns their table, and how many clumps were too large to split.
#[pyfunction]
fn instances<'py>(
    py: Python<'py>,
    slices: Vec<(Input, Buffer)>,
    keywords: &Bound<PyDict>,
) -> PyResult<(Flat<'py>, usize)> {
    let keywords = Keywords::new(keywords)?;
    let (options, is_volume) = (object_options(&keywords)?, keywords.flag("volume")?);
    let (mut images, mut labels) = (Vec::new(), Vec::new());
    for (input, classes) in &slices {
        images.push(typed!(input, T, view => PyResult::Ok(view.to_planes()))?);
        labels.push(classes.grid::<u32>()?);
    }
    let (numbers, objects, unsplit) =
        owning(py, keywords.finish()?, move |_| match (&images[..], &labels[..]) {
            ([image], [labels]) if !is_volume => ar2d::instances(image, labels, &options)
                .map(|found| (vec![found.labels], found.objects, found.too_large_to_split)),
            _ => ar2d::instances_in_volume(&images, &labels, &options)
                .map(|found| (found.labels, found.objects, found.too_large_to_split)),
        })?;
    for ((_, output), numbers) in slices.iter().zip(numbers) {
        output.write::<u32>()?.fill(numbers.values())?;
    }
    Ok((table(py, &objects), unsplit))
}

/// The fields of `ar2d score --labels --json`.
#[pyfunction]
fn score_labels(reference: Buffer, image: Buffer, are_instances: bool) -> PyResult<String> {
    let (reference, image): (Grid<u32>, Grid<u32>) = (reference.grid()?, image.grid()?);
    let record = match are_instances {
        true => ar2d::score_instances(&reference, &image)
            .map(|scores| ar2d::cli::instances_record(&scores)),
        false => {
            ar2d::score_classes(&reference, &image).map(|scores| ar2d::cli::classes_record(&scores))
        }
    };
    Ok(record.map_err(wrong_value)?.to_string())
}
