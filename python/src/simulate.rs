//! Simulating fields and outliers.

use ar2d::{Contamination, Innovations, Model, Runner, SimulateOptions};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Flat, Input, typed};
use crate::options::Keywords;
use crate::work::{borrowing, owning, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(contaminate, module)?)
}

#[pyfunction]
fn simulate<'py>(
    py: Python<'py>,
    size: [usize; 2],
    phi: Vec<f64>,
    keywords: &Bound<PyDict>,
) -> PyResult<Flat<'py>> {
    let [rows, cols] = size;
    let keywords = Keywords::new(keywords)?;
    let mut options = SimulateOptions::default();
    let lags = keywords.lags()?;
    if lags.len() != phi.len() {
        let names: Vec<_> = lags.iter().map(ToString::to_string).collect();
        return Err(PyValueError::new_err(format!(
            "phi has {} value(s); give one for each of the lags {}",
            phi.len(),
            names.join(" ")
        )));
    }
    let model = Model::new(lags.into_iter().zip(phi)).map_err(wrong_value)?;
    options.innovations = innovations(&keywords)?;
    options.scale = keywords.number("scale")?.unwrap_or(options.scale);
    options.mean = keywords.number("mean")?.unwrap_or(options.mean);
    options.zero_borders = keywords.flag("zero_borders")?;
    options.seed =
        keywords.get("seed", "a whole number that is not negative")?.unwrap_or(options.seed);
    let field =
        owning(py, keywords.finish()?, move |_| ar2d::simulate(&model, rows, cols, &options))?;
    Ok(PyArray1::from_slice(py, field.values()))
}

/// Reads only the keywords that the law has, so that the others are refused.
fn innovations(keywords: &Keywords) -> PyResult<Innovations> {
    let laws = [
        ("normal", Innovations::Normal),
        ("student", Innovations::Student { degrees: 3.0 }),
        ("mixture", Innovations::Mixture { rate: 0.1, scale: 5.0 }),
    ];
    let mut law = keywords.choice("innovations", &laws)?.unwrap_or(Innovations::Normal);
    if let Innovations::Student { degrees } = &mut law {
        *degrees = keywords.number("df")?.unwrap_or(*degrees);
    } else if let Innovations::Mixture { rate, scale } = &mut law {
        *rate = keywords.number("mixture_rate")?.unwrap_or(*rate);
        *scale = keywords.number("mixture_scale")?.unwrap_or(*scale);
    }
    Ok(law)
}

/// `kind` is one of the command line's, and `numbers` are its parameters in the order of the
/// library's variant.
#[pyfunction]
fn contaminate(
    py: Python,
    input: Input,
    output: Buffer,
    kind: &str,
    numbers: Vec<f64>,
    rate: f64,
    seed: u64,
) -> PyResult<usize> {
    let kind = match (kind, &numbers[..]) {
        ("random", &[low, high]) => Contamination::RandomValued { low, high },
        ("salt-pepper", &[low, high]) => Contamination::SaltAndPepper { low, high },
        ("additive-normal", &[scale]) => Contamination::AddNormal { scale },
        ("additive-student", &[degrees, scale]) => Contamination::AddStudent { degrees, scale },
        ("additive-constant", &[amount]) => Contamination::AddConstant(amount),
        ("replace-normal", &[mean, scale]) => Contamination::ReplaceNormal { mean, scale },
        ("replace-ar", &[north, west, north_west, mean, scale]) => Contamination::ReplaceField {
            model: Model::first_order(north, west, north_west).map_err(wrong_value)?,
            mean,
            scale,
        },
        _ => return Err(PyValueError::new_err("give range as two numbers, and phi as three")),
    };
    typed!(input, T, view => {
        let mut output = output.write::<T>()?;
        let mut output = output.view()?;
        borrowing(py, 1, |progress| {
            Runner::default().progress(progress).contaminate(view, &mut output, &kind, rate, seed)
        })
    })
}
