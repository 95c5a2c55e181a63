//! Fitting a model to one field.

use ar2d::cli::{FitRequest, TermFields, fit_record, levels};
use ar2d::{FitOptions, Grid, Runner, Term};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Buffer, Flat};
use crate::options::Keywords;
use crate::work::{owning, wrong_value};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(lay_out, module)?)?;
    module.add_function(wrap_pyfunction!(student_quantile, module)?)?;
    module.add_function(wrap_pyfunction!(fit, module)?)
}

#[pyfunction]
fn student_quantile(alpha: f64, degrees: f64) -> f64 {
    ar2d::cli::student_quantile(alpha, degrees)
}

/// The values, each covariate, each factor's levels, the positions and the notes. Cells are in rows.
type PlotLayout = (Vec<f64>, Vec<Vec<f64>>, Vec<Vec<Option<String>>>, [Vec<f64>; 2], Vec<String>);

/// Reads a table's lines. `fields` name the values and the two positions, and `terms` the
/// covariates, the factors and the random factors.
#[pyfunction]
fn lay_out(
    lines: Vec<Vec<String>>,
    fields: [Option<String>; 3],
    terms: [Vec<String>; 3],
    nodata: Vec<f64>,
) -> PyResult<PlotLayout> {
    let [covariate, factor, random] = &terms;
    let request = TermFields { covariate, factor, random, nodata: &nodata };
    let layout = request.lay_out(lines, fields).map_err(ar2d::Error::UnsuitableData);
    let layout = layout.map_err(wrong_value)?;
    let (mut covariates, mut factors) = (Vec::new(), Vec::new());
    for term in layout.terms {
        match term {
            Term::Covariate(_, values) => covariates.push(values.values().to_vec()),
            Term::Factor(_, levels) | Term::Random(_, levels) => {
                factors.push(levels.values().to_vec())
            }
            _ => {}
        }
    }
    Ok((layout.values.values().to_vec(), covariates, factors, layout.positions, layout.notes))
}

/// Gives the record, the summary, the residuals, four numbers for each cell if those were asked for,
/// the covariance, and a trial's spatial effect.
#[pyfunction]
fn fit<'py>(
    py: Python<'py>,
    field: Buffer,
    covariates: Vec<(String, Buffer)>,
    factors: Vec<(String, bool, Vec<String>)>,
    keywords: &Bound<PyDict>,
) -> PyResult<(String, String, [Flat<'py>; 4])> {
    let keywords = Keywords::new(keywords)?;
    let plane = field.grid::<f64>()?;
    let lags = keywords.lags()?;
    let has_factor = factors.iter().any(|(_, is_random, _)| !is_random);
    let has_random = factors.iter().any(|(_, is_random, _)| *is_random);
    let estimator = keywords.estimator_or(|as_published| {
        FitRequest { lags: &lags, has_factor, has_random, as_published }.estimator()
    })?;
    let mut options = FitOptions::default().estimator(estimator).lags(lags);
    options.mean = keywords.number("mean")?;
    options.psi = keywords.word("psi")?.unwrap_or_default();
    options.score = keywords.word("score")?.unwrap_or_default();
    options.trend = keywords.count("trend")?.unwrap_or(0);
    options.cells = keywords.flag("cells")?;
    options.nugget = !keywords.flag("no_nugget")?;
    options.keep_outliers = keywords.flag("keep_outliers")?;
    options.positions = keywords.get("positions", "a list for the rows and one for the columns")?;
    for (name, values) in covariates {
        options.terms.push(Term::Covariate(name, values.grid()?));
    }
    for (name, is_random, texts) in factors {
        let levels = levels(&Grid::new(plane.rows(), plane.cols(), texts).map_err(wrong_value)?);
        options.terms.push(if is_random {
            Term::Random(name, levels)
        } else {
            Term::Factor(name, levels)
        });
    }
    let fit = owning(py, keywords.finish()?, move |progress| {
        Runner::default().progress(progress).fit(&(&plane).into(), &options)
    })?
    .worded_for(ar2d::FrontEnd::Python);
    let residuals = fit.residuals.values().iter().map(|residual| residual.unwrap_or(f64::NAN));
    let beliefs = |cell: &Option<ar2d::Cell>| {
        cell.map_or([f64::NAN; 4], |cell| {
            [cell.fitted, cell.outlier, cell.cleaned, cell.standard_error]
        })
    };
    let cells = fit.cells.iter().flat_map(Grid::values).flat_map(beliefs);
    Ok((
        fit_record(&fit).to_string(),
        fit.to_string(),
        [
            PyArray1::from_iter(py, residuals),
            PyArray1::from_iter(py, cells),
            PyArray1::from_slice(py, fit.covariance.as_ref().map_or(&[], Grid::values)),
            PyArray1::from_slice(py, fit.trial.as_ref().map_or(&[], |trial| trial.soil.values())),
        ],
    ))
}
