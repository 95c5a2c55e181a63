//! Scoring, fitting and simulating.

use ar2d::cli::{fit_record, scores_record};
use ar2d::{
    Contamination, FitOptions, Grid, Innovations, Model, Psi, RaScore, Runner, ScoreOptions, SimulateOptions, Term,
};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Input, typed};
use crate::options::Keywords;
use crate::work::{borrowing, owning, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(score, module)?)?;
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(contaminate, module)?)
}

/// Both inputs have one type. PSNR comes apart from the record, which cannot hold infinity.
#[pyfunction]
fn score(py: Python, reference: Input, image: Input, keywords: &Bound<PyDict>) -> PyResult<(String, Option<f64>)> {
    let (keywords, mut options) = (Keywords::new(keywords)?, ScoreOptions::default());
    options.lag =
        keywords.get::<[isize; 2]>("lag", "rows and columns, such as (1, 1)")?.map_or(options.lag, Into::into);
    options.data_range = keywords.number("data_range")?;
    let threads = keywords.finish()?;
    let scores = typed!(reference, T, first => image.with_view::<T, _>(|second| {
        borrowing(py, threads, |progress| Runner::default().progress(progress).score(first, second, &options))
    }))?;
    Ok((scores_record(&scores, options.lag).to_string(), scores.psnr))
}

type Flat<'py> = Bound<'py, PyArray1<f64>>;

/// Gives the record, the summary, the residuals, and four numbers for each cell if those were asked for.
#[pyfunction]
fn fit<'py>(
    py: Python<'py>,
    field: Buffer,
    covariates: Vec<(String, Buffer)>,
    factors: Vec<(String, Vec<Option<String>>)>,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, String, Flat<'py>, Flat<'py>)> {
    let (keywords, plane) = (Keywords::new(keywords)?, field.grid::<f64>()?);
    let mut options = FitOptions::default().estimator(keywords.estimator()?).lags(keywords.lags()?);
    options.mean = keywords.number("mean")?;
    options.psi = keywords.choice("psi", &[("bisquare", Psi::Bisquare), ("huber", Psi::Huber)])?.unwrap_or_default();
    options.score =
        keywords.choice("score", &[("mallows", RaScore::Mallows), ("hampel", RaScore::Hampel)])?.unwrap_or_default();
    options.trend = keywords.count("trend")?.unwrap_or(0);
    options.cells = keywords.flag("cells")?;
    for (name, values) in covariates {
        options.terms.push(Term::Covariate(name, values.grid()?));
    }
    for (name, levels) in factors {
        options.terms.push(Term::Factor(name, Grid::new(plane.rows(), plane.cols(), levels).map_err(wrong_value)?));
    }
    let fit = owning(py, keywords.finish()?, move |progress| {
        Runner::default().progress(progress).fit(&(&plane).into(), &options)
    })?;
    let residuals = fit.residuals.values().iter().map(|residual| residual.unwrap_or(f64::NAN));
    let beliefs = |cell: &Option<ar2d::Cell>| {
        cell.map_or([f64::NAN; 4], |cell| [cell.fitted, cell.outlier, cell.cleaned, cell.standard_error])
    };
    let cells = fit.cells.iter().flat_map(Grid::values).flat_map(beliefs);
    Ok((
        fit_record(&fit).to_string(),
        fit.to_string(),
        PyArray1::from_iter(py, residuals),
        PyArray1::from_iter(py, cells),
    ))
}

#[pyfunction]
fn simulate<'py>(py: Python<'py>, size: [usize; 2], phi: Vec<f64>, keywords: &Bound<PyDict>) -> PyResult<Flat<'py>> {
    let [rows, cols] = size;
    let (keywords, mut options) = (Keywords::new(keywords)?, SimulateOptions::default());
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
    options.innovations = keywords
        .choice("innovations", &[("normal", 0), ("student", 1), ("mixture", 2)])?
        .map_or(Ok(Innovations::Normal), |law| innovations(law, &keywords))?;
    options.scale = keywords.number("scale")?.unwrap_or(options.scale);
    options.mean = keywords.number("mean")?.unwrap_or(options.mean);
    options.zero_borders = keywords.flag("zero_borders")?;
    options.seed = keywords.get("seed", "a whole number that is not negative")?.unwrap_or(options.seed);
    let field = owning(py, keywords.finish()?, move |_| ar2d::simulate(&model, rows, cols, &options))?;
    Ok(PyArray1::from_slice(py, field.values()))
}

/// Reads only the keywords that the law has, so that the others are refused.
fn innovations(law: u8, keywords: &Keywords) -> PyResult<Innovations> {
    Ok(match law {
        0 => Innovations::Normal,
        1 => Innovations::Student { degrees: keywords.number("df")?.unwrap_or(3.0) },
        _ => Innovations::Mixture {
            rate: keywords.number("mixture_rate")?.unwrap_or(0.1),
            scale: keywords.number("mixture_scale")?.unwrap_or(5.0),
        },
    })
}

/// `kind` is one of the command line's, and `numbers` are its parameters in the order of the library's variant.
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
        borrowing(py, 1, |progress| Runner::default().progress(progress).contaminate(view, &mut output, &kind, rate, seed))
    })
}
