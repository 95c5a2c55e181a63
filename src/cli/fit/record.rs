//! A fit as JSON.

use serde_json::{Map, Value, json};

use crate::cli::records::extend;
use crate::{Branch, Estimate, FactorMeans, Fit, Trial};

/// The covariance of more parameters than this would take hundreds of megabytes.
const MOST_IN_COVARIANCE: usize = 1200;

pub fn json(fit: &Fit) -> Value {
    let estimate = |estimate: Estimate| {
        json!({
            "value": estimate.value,
            "se": estimate.standard_error,
            "interval": estimate.interval(),
            "df": estimate.degrees,
        })
    };
    let tested = |mut record: Value, parameter: Estimate| {
        extend(&mut record, estimate(parameter));
        record["p_value"] = json!(parameter.p_value());
        record
    };
    let coefficients = fit
        .coefficients
        .iter()
        .map(|term| tested(json!({ "lag": [term.lag.rows, term.lag.cols] }), term.estimate));
    let effects =
        fit.effects.iter().map(|effect| tested(json!({ "name": effect.name }), effect.estimate));
    let test = fit.correlation_test.map(
        |test| json!({ "statistic": test.statistic, "df": test.degrees, "p_value": test.p_value }),
    );
    let mut record = json!({
        "coefficients": coefficients.collect::<Value>(),
        "mean": estimate(fit.mean),
        "scale": fit.scale,
        "residuals": fit.residual_count,
        "outlier_share": fit.outlier_share,
        "converged": fit.converged,
        "branch": fit.branch.map(|branch| if branch == Branch::Bip { "bip" } else { "plain" }),
        "stability": fit.stability.name(),
        "effects": effects.collect::<Value>(),
        "covariance": fit.covariance.as_ref().filter(|matrix| matrix.cols() <= MOST_IN_COVARIANCE).map(|matrix| {
            matrix.values().chunks(matrix.cols()).collect::<Vec<_>>()
        }),
        "correlation_test": test,
        "warnings": fit.warnings,
    });
    fit.trial.iter().for_each(|trial| extend(&mut record, of_trial(trial)));
    record
}

fn of_trial(trial: &Trial) -> Value {
    let means = trial.factors.iter().flat_map(|factor| {
        factor.means.iter().map(|mean| {
            let Estimate { value, standard_error, .. } = mean.estimate;
            json!({ "factor": factor.name, "level": mean.level, "value": value, "se": standard_error, "plots": mean.plots })
        })
    });
    let test = |factor: &FactorMeans| {
        json!({
            "factor": factor.name,
            "f": factor.f,
            "df": factor.means.len() - 1,
            "denominator_df": factor.denominator_degrees,
            "residual_df": trial.residual_degrees,
            "p_value": factor.p_value,
            "lsd": factor.lsd,
        })
    };
    let set_aside = trial.set_aside.iter().map(|plot| {
        let [row, col] =
            plot.position.map(|at| if at.fract() == 0.0 { json!(at as i64) } else { json!(at) });
        json!({ "row": row, "col": col, "value": plot.value, "expected": plot.expected })
    });
    let random: Map<_, _> =
        trial.random.iter().map(|(name, variance)| (name.clone(), json!(variance))).collect();
    json!({
        "means": means.collect::<Value>(),
        "lsd": trial.factors.iter().rev().max_by_key(|factor| factor.means.len()).map(|factor| factor.lsd),
        "tests": trial.factors.iter().map(test).collect::<Value>(),
        "rho": { "row": trial.rho[0], "col": trial.rho[1] },
        "variance": { "spatial": trial.spatial, "nugget": trial.nugget, "random": random },
        "set_aside": set_aside.collect::<Value>(),
    })
}
