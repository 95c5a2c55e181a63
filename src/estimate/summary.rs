//! A fit as a person reads it: a trial's means, or the coefficients and the verdict on stability.

use std::fmt::{Display, Formatter, Result};

use super::inference::{Coefficient, Estimate, Fit};
use super::options::Estimator;
use super::reml::{FactorMeans, LevelMean, Trial, WrongPlot};
use super::solution::Branch;
use super::stability::Stability;
use crate::model::Lag;
use crate::model::first_order::has_limit_theorem;
use crate::text::{aligned, fixed, significant};

impl Display for Fit {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let gaps =
            if self.missing > 0 { format!(" ({} missing)", self.missing) } else { String::new() };
        let (rows, cols) = self.residuals.shape();
        let name = self.estimator.name().to_uppercase();
        writeln!(
            f,
            "{name} fit to {rows}x{cols} values{gaps}, {} residuals\n",
            self.residual_count
        )?;
        match &self.trial {
            Some(trial) => self.write_trial(trial, f)?,
            None => self.write_model(f)?,
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\nWarning: {warning}."))
    }
}

fn header(first: &str, statistic: char) -> Vec<String> {
    let fixed = [first, "Estimate", "Std. Error", "2.5 %", "97.5 %"].map(String::from);
    fixed.into_iter().chain([format!("{statistic} value"), format!("Pr(>|{statistic}|)")]).collect()
}

/// A name from the user's data, on one line.
fn plain(name: &str) -> String {
    name.replace(char::is_control, " ")
}

fn means_table(factor: &FactorMeans) -> String {
    let decimals = (2.0 - factor.lsd.log10().floor()).clamp(0.0, 30.0) as usize;
    let number = |value| fixed(value, decimals);
    let line = |(mean, rank): (&LevelMean, usize)| {
        let Estimate { value, standard_error, .. } = mean.estimate;
        vec![
            plain(&mean.level),
            rank.to_string(),
            number(Some(value)),
            number(standard_error),
            mean.plots.to_string(),
        ]
    };
    let mut table = vec![
        [&plain(&factor.name), "Rank", "Mean", "Std. Error", "Plots"].map(String::from).to_vec(),
    ];
    table.extend(factor.means.iter().zip(1..).map(line));
    format!(
        "{}\n\nLSD at 5%:  {}\nF test:     {:.2} on {} and {:.1} degrees of freedom, p-value {}",
        aligned(&table, 1),
        number(Some(factor.lsd)),
        factor.f,
        factor.means.len() - 1,
        factor.denominator_degrees,
        p_text(Some(factor.p_value))
    )
}

impl Fit {
    fn write_trial(&self, trial: &Trial, f: &mut Formatter<'_>) -> Result {
        for factor in &trial.factors {
            writeln!(f, "{}\n", means_table(factor))?;
        }
        let is_level = |name: &str| {
            trial.factors.iter().any(|factor| {
                name.strip_prefix(&factor.name).is_some_and(|rest| rest.starts_with('='))
            })
        };
        let slopes = self.effects.iter().filter(|effect| !is_level(&effect.name));
        let mut table = vec![header("Effect", 't')];
        table.extend(slopes.map(|effect| row(plain(&effect.name), &effect.estimate)));
        if table.len() > 1 {
            writeln!(f, "{}\n", aligned(&table, 1))?;
        }
        if trial.factors.is_empty() {
            writeln!(f, "Mean:       {}", mean(self))?;
        }
        let rho = trial.rho.iter().zip(["rows", "columns"]);
        let rho: Vec<_> =
            rho.filter_map(|(rho, axis)| Some(format!("{:.3} between {axis}", (*rho)?))).collect();
        writeln!(
            f,
            "Spatial:    variance {}; correlation {}",
            significant(trial.spatial),
            rho.join(", ")
        )?;
        writeln!(f, "Nugget:     variance {}", significant(trial.nugget))?;
        for (name, variance) in &trial.random {
            writeln!(f, "Random:     variance {} for {}", significant(*variance), plain(name))?;
        }
        write!(f, "Set aside:  {} plot(s)", trial.set_aside.len())?;
        trial.set_aside.iter().try_for_each(
            |&WrongPlot { position: [row, col], value, expected, .. }| {
                write!(
                    f,
                    "\n  row {row}, column {col}: {value}, where about {} was expected",
                    significant(expected)
                )
            },
        )
    }

    fn write_model(&self, f: &mut Formatter<'_>) -> Result {
        let mut table = vec![header("Lag", 'z')];
        table.extend(
            self.coefficients
                .iter()
                .map(|Coefficient { lag, estimate }| row(lag_label(lag), estimate)),
        );
        if !self.effects.is_empty() {
            table.extend([Vec::new(), header("Effect", 'z')]);
            table.extend(
                self.effects.iter().map(|effect| row(plain(&effect.name), &effect.estimate)),
            );
        }
        writeln!(f, "{}\n", aligned(&table, 1))?;
        writeln!(f, "Mean:              {}", mean(self))?;
        writeln!(f, "Innovation scale:  {}", significant(self.scale))?;
        writeln!(
            f,
            "Outlying:          {:.1}% of the residuals lie beyond 3 scales",
            100.0 * self.outlier_share
        )?;
        if let Some(test) = self.correlation_test {
            let statistic = fixed(Some(test.statistic), 1);
            let p = p_text(Some(test.p_value));
            writeln!(
                f,
                "Correlation left:  chi-squared {statistic} on {} degrees of freedom, p-value {p}",
                test.degrees
            )?;
        }
        writeln!(f, "Converged:         {}", if self.converged { "yes" } else { "no" })?;
        match self.branch {
            Some(Branch::Plain) => {
                writeln!(f, "Branch:            plain (the ordinary residuals fit better)")?
            }
            Some(Branch::Bip) => writeln!(
                f,
                "Branch:            BIP (bounding the propagation of outliers fits better)"
            )?,
            None => {}
        }
        write!(f, "Stability:         {}\n{}", self.stability.name(), meaning(self))
    }
}

fn mean(fit: &Fit) -> String {
    match fit.mean.standard_error {
        _ if fit.is_mean_fixed => format!("{} (fixed)", fit.mean.value),
        Some(error) => {
            let decimals = (2.0 - error.log10().floor()).clamp(0.0, 30.0) as usize;
            format!("{:.decimals$} (std. error {error:.decimals$})", fit.mean.value)
        }
        None => format!("not identified; the median is {}", significant(fit.mean.value)),
    }
}

fn lag_label(lag: &Lag) -> String {
    let direction = Lag::FIRST_ORDER
        .iter()
        .zip([" north", " west", " north-west"])
        .find(|(known, _)| *known == lag);
    format!("{lag}{}", direction.map_or("", |(_, name)| name))
}

fn p_text(p: Option<f64>) -> String {
    match p {
        Some(..2e-16) => "<2e-16".into(),
        Some(p @ ..1e-4) => format!("{p:.1e}"),
        _ => fixed(p, 4),
    }
}

fn row(label: String, estimate: &Estimate) -> Vec<String> {
    let (interval, p) = (estimate.interval(), estimate.p_value());
    let decimals = estimate
        .standard_error
        .map_or(4, |error| (1.0 - error.log10().floor()).clamp(4.0, 10.0) as usize);
    let stars = [(0.001, "***"), (0.01, "** "), (0.05, "*  "), (0.1, ".  ")]
        .into_iter()
        .find(|(level, _)| p.is_some_and(|p| p < *level));
    let numbers = [
        Some(estimate.value),
        estimate.standard_error,
        interval.map(|ends| ends.0),
        interval.map(|ends| ends.1),
    ];
    let z = fixed(estimate.standard_error.map(|error| estimate.value / error), 2);
    [label]
        .into_iter()
        .chain(numbers.map(|value| fixed(value, decimals)))
        .chain([z, p_text(p), stars.map_or("", |(_, stars)| stars).into()])
        .collect()
}

fn meaning(fit: &Fit) -> String {
    let phi = fit.model().as_first_order();
    let estimator = fit.estimator;
    let place = match fit.stability {
        _ if fit.coefficients[0].estimate.standard_error.is_none() => {
            return "The data do not determine the coefficients, so there are no intervals.".into();
        }
        _ if !fit.warnings.is_empty() => {
            return "The intervals rest on assumptions that these data seem to break.".into();
        }
        Stability::Stable if estimator == Estimator::Gm => {
            return "The field is stationary. No theorem covers GM; its intervals come from the \
                    sandwich formula."
                .into();
        }
        Stability::Stable => {
            return "The field is stationary, and the intervals have their usual large-sample \
                    meaning."
                .into();
        }
        Stability::Unstable => {
            return "The model is explosive, so do not rely on the intervals.".into();
        }
        Stability::Face if phi.is_none() => "on the boundary",
        Stability::Face => "on a face",
        Stability::Edge => "on an edge",
        Stability::Vertex => "at a vertex",
    };
    let intervals = match phi {
        None => {
            "No theorem covers unit roots beyond the first order, so treat the intervals as rough."
        }
        Some(_) if estimator != Estimator::Ls => {
            "No theorem covers this estimator there, so treat the intervals as rough; those of LS \
             stay valid."
        }
        Some(phi)
            if has_limit_theorem(phi, fit.stability == Stability::Edge)
                || fit.stability == Stability::Vertex =>
        {
            "Least squares is still asymptotically normal there, so the intervals stay valid."
        }
        Some(_) => "No theorem covers this part of the boundary, so treat the intervals as rough.",
    };
    format!(
        "The coefficients could lie {place} of the stable region: a unit root, where the field \
         has no fixed mean.\n{intervals}"
    )
}
