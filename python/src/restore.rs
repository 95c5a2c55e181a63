//! Surveying and restoring one frame.

use ar2d::cli::{report_record, survey_record};
use ar2d::{FrontEnd, Part, Restorer, Survey};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Input, typed, with_views};
use crate::options;
use crate::work::{borrowing, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sampled, module)?)?;
    module.add_function(wrap_pyfunction!(survey, module)?)?;
    module.add_function(wrap_pyfunction!(restore, module)?)
}

/// A survey as its record, as text for people, and as the state that [`restore`] takes back.
type Learnt = (String, String, String);

fn learnt(survey: &Survey) -> Learnt {
    (
        survey_record(Some(survey)).to_string(),
        survey.to_string(),
        serde_json::to_string(survey).unwrap_or_default(),
    )
}

/// The starts and the ends of the rows, and of the columns, that a survey reads.
#[pyfunction]
fn sampled(size: [usize; 3]) -> [Vec<(usize, usize)>; 2] {
    Survey::sampled(size)
        .map(|ranges| ranges.into_iter().map(|range| (range.start, range.end)).collect())
}

/// With `whole`, the input is only the sample of an image of that size.
#[pyfunction]
fn survey(
    py: Python,
    input: Input,
    whole: Option<[usize; 2]>,
    keywords: &Bound<PyDict>,
) -> PyResult<Learnt> {
    let (options, threads) = options::restoring(keywords)?;
    let survey = typed!(input, T, view => borrowing(py, threads, |_| match whole {
        Some(whole) => Survey::from_sample::<T>(view, whole, &options),
        None => Survey::new(view, &options),
    }))?;
    Ok(learnt(&survey))
}

/// What a restoration reads and writes besides the image, as `_frame._Extras` describes it.
#[derive(FromPyObject)]
struct Extras<'py> {
    mask: Option<Buffer<'py>>,
    mask_in: Option<Buffer<'py>>,
    protect: Option<Buffer<'py>>,
    noise: Option<Buffer<'py>>,
    probability: Option<Buffer<'py>>,
    survey: Option<String>,
    /// The whole image's size, and the starts and the ends of the part's rows and columns.
    part: Option<[[usize; 2]; 3]>,
    others: Option<Vec<Input<'py>>>,
}

#[pyfunction]
fn restore(
    py: Python,
    input: Input,
    output: Buffer,
    extras: Extras,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, Option<Learnt>)> {
    let (mut options, threads) = options::restoring(keywords)?;
    options.known_defects = extras.mask_in.as_ref().map(Buffer::grid).transpose()?;
    options.protected = extras.protect.as_ref().map(Buffer::grid).transpose()?;
    let survey = extras.survey.as_deref().map(serde_json::from_str::<Survey>).transpose();
    let survey = survey
        .map_err(|_| PyValueError::new_err("this survey is from another release; make it again"))?;
    let looks_far = options.known_defects.is_some() || options.fill_missing || options.dust;
    let part = extras
        .part
        .map(|[whole, rows, cols]| Part::new(whole, rows[0]..rows[1], cols[0]..cols[1]))
        .map(|part| part.map(|part| if looks_far { part.with_wide_margin() } else { part }))
        .transpose();
    let noise = extras.noise.as_ref().map(Buffer::read::<f32>).transpose()?;
    let noise = noise.as_ref().map(|noise| noise.view()).transpose()?;
    let mut mask = extras.mask.as_ref().map(Buffer::write::<bool>).transpose()?;
    let mask = mask.as_mut().map(|mask| mask.view()).transpose()?;
    let mut probability = extras.probability.as_ref().map(Buffer::write::<f32>).transpose()?;
    let probability = probability.as_mut().map(|all| all.view()).transpose()?;

    let mut restorer = match (part.map_err(wrong_value)?, &survey) {
        (Some(part), Some(survey)) => Restorer::new(&options).part(part, survey),
        (_, Some(survey)) => Restorer::new(&options).survey(survey),
        _ => Restorer::new(&options),
    };
    if let Some(noise) = &noise {
        restorer = restorer.noise(noise);
    }
    if let Some(mask) = mask {
        restorer = restorer.mask(mask);
    }
    if let Some(probability) = probability {
        restorer = restorer.probability(probability);
    }
    let report = typed!(input, T, view => {
        let mut output = output.write::<T>()?;
        let mut output = output.view()?;
        with_views::<T, _>(extras.others.as_deref().unwrap_or_default(), |others| {
            let restorer = if extras.others.is_some() { restorer.others(others) } else { restorer };
            borrowing(py, threads, |progress| restorer.progress(progress).run(view, &mut output))
        })
    })?
    .worded_for(FrontEnd::Python);
    Ok((report_record(&report, options.method).to_string(), report.survey.as_ref().map(learnt)))
}
