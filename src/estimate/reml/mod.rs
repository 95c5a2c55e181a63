//! A field trial by exact REML: fixed and random terms, an AR1×AR1 field and a nugget (Gilmour,
//! Cullis and Verbyla, 1997).

mod degrees;
mod equations;
mod means;
mod outcome;
mod spatial;
#[cfg(test)]
mod tests;
mod variances;
mod wrong;

use equations::{RANDOM, Regressors, SPATIAL, alone};
pub use means::{FactorMeans, LevelMean};
use nalgebra::DVector;
pub use outcome::{Trial, WrongPlot};
use spatial::Lattice;
use variances::{Problem, Variances};

use super::band::WIDTH;
use super::inference::Fit;
use super::options::FitOptions;
use super::terms::{Design, Term};
use crate::error::{Result, require};
use crate::grid::Plane;
use crate::model::Lag;
use crate::progress::Meter;
use crate::robust::median;

/// The most cells times the shorter side, which is the size of the field's band matrix.
const MOST_IN_BAND: usize = 20_000_000;
/// One lane for each parameter, and one for varieties taken as random.
const MOST_RANDOM: usize = WIDTH - RANDOM - 1;
const FEWEST_DEGREES: usize = 3;
/// Values further than this many usual deviations are as wrong as can be, and their squares stay finite.
const FARTHEST: f64 = 1e12;
/// Variances are a good start while the plots set aside leave this share of the sum of squares.
const NEARLY_THE_SAME: f64 = 0.8;
/// Errors are gross if less than this share of the sum of squares is left without them.
const GROSS: f64 = 0.25;

/// The data, in the order and the units of the solver.
struct Data<'a> {
    plane: &'a Plane,
    design: &'a Design,
    options: &'a FitOptions,
    /// The plane's cell at each of the lattice's.
    order: Vec<usize>,
    is_turned: bool,
    /// The values are this centre plus this unit times the solver's.
    coding: (f64, f64),
}

fn check(plane: &Plane, design: &Design, options: &FitOptions) -> Result<()> {
    require!(
        Lag::are_first_order(&options.lags),
        InvalidOption,
        "reml has the north, west and north-west lags alone; for others use --estimator mixture"
    );
    require!(options.mean.is_none(), InvalidOption, "reml estimates the mean; leave out --mean");
    require!(
        design.random.len() <= MOST_RANDOM,
        InvalidOption,
        "there are {} random factors; give at most {MOST_RANDOM}",
        design.random.len()
    );
    let (rows, cols) = plane.shape();
    require!(
        (rows * cols).saturating_mul(rows.min(cols)) <= MOST_IN_BAND,
        UnsuitableData,
        "a lattice of {rows}x{cols} is too large for reml, which takes up to about 270x270; cut it \
         into parts, or use --estimator bmm"
    );
    Ok(())
}

pub(super) fn fit(
    plane: &Plane,
    design: &Design,
    options: &FitOptions,
    meter: &Meter,
) -> Result<Fit> {
    check(plane, design, options)?;
    let (rows, cols) = plane.shape();
    let is_turned = cols > rows;
    let turned = |index: usize| if is_turned { index % rows * cols + index / rows } else { index };
    let order: Vec<_> = (0..rows * cols).map(turned).collect();
    let is_used = |&cell: &usize| design.is_known[cell] && plane.values()[cell].is_finite();
    let is_observed = order.iter().map(is_used).collect();
    let mut lattice = Lattice { shape: [rows.max(cols), rows.min(cols)], is_observed };
    let regressors = Regressors::new(design, &order);
    let plots = lattice.plots().count();
    require!(
        plots >= regressors.fixed + FEWEST_DEGREES,
        UnsuitableData,
        "{plots} plots are too few for {} effects and the spatial effect; replicate some levels, or fit fewer terms",
        regressors.fixed
    );
    let coding = coding(lattice.plots().map(|plot| plane.values()[order[plot]]).collect())?;
    let data = Data { plane, design, options, order, is_turned, coding };

    // A few scattered checks say too little of the spatial effect. Varieties taken as random let every plot speak.
    let varieties =
        design.varieties().filter(|factor| 2 * (plots - regressors.fixed) < factor.levels.len());
    let pooled = varieties.map(|varieties| data.with_random(&varieties.name)).transpose()?;
    let (mut set_aside, mut near) = (Vec::new(), None);
    loop {
        let values = lattice.observed(alone((0..rows * cols).map(|cell| data.value(cell))));
        let problem = Problem {
            lattice: &lattice,
            regressors: &regressors,
            values,
            has_nugget: options.nugget,
            meter,
        };
        // Gross errors show under any spatial effect, and would hide it from the steps.
        let (mut wrong, left) = match options.keep_outliers {
            true => (Vec::new(), 1.0),
            false => wrong::find(&problem, &problem.guess()?),
        };
        if left < GROSS {
            near = None;
        } else {
            let mut variances = match &pooled {
                Some(pooled) => without_last(&problem, problem.with(pooled).estimate(None)?)?,
                None => problem.estimate(near)?,
            };
            let mut left = 1.0;
            if !options.keep_outliers {
                (wrong, left) = wrong::find(&problem, &variances.state);
            }
            if wrong.is_empty() {
                if design.has_main_plots() && options.nugget && pooled.is_none() {
                    variances = problem.without_weak_spatial_effect(variances)?;
                }
                return Ok(data.outcome(&problem, &variances, &set_aside, pooled.is_some()));
            }
            let shrunk =
                |index: usize, _, value: f64| if index < SPATIAL { value } else { value * left };
            near = (left > NEARLY_THE_SAME)
                .then(|| variances.state.equations.theta.map_with_location(shrunk));
        }
        wrong.iter().for_each(|&plot| lattice.is_observed[plot] = false);
        set_aside.extend(wrong);
    }
}

/// The median of the values, and their usual distance from it.
fn coding(mut values: Vec<f64>) -> Result<(f64, f64)> {
    let centre = median(&mut values);
    let mut distances: Vec<_> =
        values.iter().map(|value| (value - centre).abs()).filter(|&it| it > 0.0).collect();
    require!(
        !distances.is_empty(),
        UnsuitableData,
        "all values are equal, so no model can be fitted; check the input"
    );
    let unit = median(&mut distances);
    require!(
        (unit * unit).is_normal(),
        UnsuitableData,
        "the values are too large or too small to compute with; rescale them"
    );
    Ok((centre, unit))
}

/// The estimates of a model with one more random factor, carried over to the `problem`.
fn without_last<'a>(problem: &Problem<'a>, wider: Variances) -> Result<Variances<'a>> {
    let count = wider.is_least.len() - 1;
    let theta = DVector::from_column_slice(&wider.state.equations.theta.as_slice()[..count]);
    let Variances { uncertainty, is_least, converged, .. } = wider;
    Ok(Variances {
        state: problem.state(theta)?,
        uncertainty: uncertainty.remove_row(count),
        is_least,
        converged,
    })
}

impl Data<'_> {
    fn value(&self, cell: usize) -> f64 {
        ((self.plane.values()[self.order[cell]] - self.coding.0) / self.coding.1)
            .clamp(-FARTHEST, FARTHEST)
    }

    /// The regressors with one factor as the last random one.
    fn with_random(&self, name: &str) -> Result<Regressors> {
        let (mut terms, mut last) = (Vec::new(), Vec::new());
        for term in self.options.terms.iter().cloned() {
            match term {
                Term::Factor(factor, levels) if factor == name => {
                    last.push(Term::Random(factor, levels))
                }
                other => terms.push(other),
            }
        }
        terms.extend(last);
        Ok(Regressors::new(
            &Design::new(self.plane, &self.options.clone().terms(terms))?,
            &self.order,
        ))
    }
}
