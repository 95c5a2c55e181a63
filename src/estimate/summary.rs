//! A fit as a person reads it: the coefficient table, and what the verdict on stability means.

use std::path::Path;

use super::console::{aligned, fixed, significant};
use crate::model::first_order::has_limit_theorem;
use crate::{Branch, Coefficient, Estimator, Fit, FitOptions, Lag, Plane, Stability};

pub(super) fn report(input: &Path, plane: &Plane, options: &FitOptions, fit: &Fit) -> String {
    let missing = plane.values().iter().filter(|value| !value.is_finite()).count();
    let gaps = if missing > 0 { format!(" ({missing} missing)") } else { String::new() };
    let header = ["Lag", "Estimate", "Std. Error", "2.5 %", "97.5 %", "z value", "Pr(>|z|)"].map(String::from).to_vec();
    let table: Vec<_> = [header].into_iter().chain(fit.coefficients.iter().map(row)).collect();
    let mean = match (options.mean, fit.mean.standard_error) {
        (Some(value), _) => format!("{value} (fixed)"),
        (None, Some(error)) => {
            let decimals = (2.0 - error.log10().floor()).clamp(0.0, 30.0) as usize;
            format!("{:.decimals$} (std. error {error:.decimals$})", fit.mean.value)
        }
        (None, None) => format!("not identified; the median is {}", significant(fit.mean.value)),
    };
    let branch = fit.branch.map(|branch| match branch {
        Branch::Plain => "\nBranch:            plain (the ordinary residuals fit better)",
        Branch::Bip => "\nBranch:            BIP (bounding the propagation of outliers fits better)",
    });
    format!(
        "{}: {} fit to {}x{} values{gaps}, {} residuals\n\n{}\n\n\
         Mean:              {mean}\n\
         Innovation scale:  {}\n\
         Outlying:          {:.1}% of the residuals lie beyond 3 scales\n\
         Converged:         {}{}\n\
         Stability:         {}\n{}",
        input.display(),
        options.estimator.name().to_uppercase(),
        plane.rows(),
        plane.cols(),
        fit.residual_count,
        aligned(&table, 1),
        significant(fit.scale),
        100.0 * fit.outlier_share,
        if fit.converged { "yes" } else { "no; do not rely on these estimates, and try another estimator" },
        branch.unwrap_or_default(),
        fit.stability.name(),
        meaning(fit, options.estimator),
    )
}

fn row(Coefficient { lag, estimate, .. }: &Coefficient) -> Vec<String> {
    let direction = Lag::FIRST_ORDER.iter().zip([" north", " west", " north-west"]).find(|(known, _)| *known == lag);
    let (interval, p) = (estimate.interval(), estimate.p_value());
    let decimals = estimate.standard_error.map_or(4, |error| (1.0 - error.log10().floor()).clamp(4.0, 10.0) as usize);
    let p_text = match p {
        Some(..2e-16) => "<2e-16".into(),
        Some(p @ ..1e-4) => format!("{p:.1e}"),
        _ => fixed(p, 4),
    };
    let stars = [(0.001, "***"), (0.01, "** "), (0.05, "*  "), (0.1, ".  ")]
        .into_iter()
        .find(|(level, _)| p.is_some_and(|p| p < *level));
    let numbers =
        [Some(estimate.value), estimate.standard_error, interval.map(|ends| ends.0), interval.map(|ends| ends.1)];
    let z = fixed(estimate.standard_error.map(|error| estimate.value / error), 2);
    let label = format!("{lag}{}", direction.map_or("", |(_, name)| name));
    [label]
        .into_iter()
        .chain(numbers.map(|value| fixed(value, decimals)))
        .chain([z, p_text, stars.map_or("", |(_, stars)| stars).into()])
        .collect()
}

fn meaning(fit: &Fit, estimator: Estimator) -> String {
    let phi = fit.model().as_first_order();
    let place = match fit.stability {
        _ if fit.coefficients[0].estimate.standard_error.is_none() => return "The data do not determine the coefficients, so there are no intervals.".into(),
        Stability::Stable if estimator == Estimator::Gm => {
            return "The field is stationary. No theorem covers GM; its intervals come from the sandwich formula.".into();
        }
        Stability::Stable => return "The field is stationary, and the intervals have their usual large-sample meaning.".into(),
        Stability::Unstable => return "The model is explosive. No theorem covers this: do not rely on the intervals, and look for a trend.".into(),
        Stability::Face if phi.is_none() => "on the boundary",
        Stability::Face => "on a face",
        Stability::Edge => "on an edge",
        Stability::Vertex => "at a vertex",
    };
    let intervals = match phi {
        None => "No theorem covers unit roots beyond the first order, so treat the intervals as rough.",
        Some(_) if estimator != Estimator::Ls => {
            "No theorem covers this estimator there, so treat the intervals as rough; those of LS stay valid."
        }
        Some(phi) if has_limit_theorem(phi, fit.stability == Stability::Edge) || fit.stability == Stability::Vertex => {
            "Least squares is still asymptotically normal there, so the intervals stay valid."
        }
        Some(_) => "No theorem covers this part of the boundary, so treat the intervals as rough.",
    };
    format!(
        "The coefficients could lie {place} of the stable region: a unit root, where the field has no fixed mean.\n{intervals}"
    )
}
