//! The correlation that a fit leaves in its residuals.

use crate::grid::Grid;
use crate::model::Lag;
use crate::robust::loss::REJECTION_POINT;

/// A portmanteau test of whether the residuals are uncorrelated.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CorrelationTest {
    /// The sum of the squared standardised correlations at the lags up to one beyond the model's,
    /// both ways across.
    pub statistic: f64,
    /// The degrees of freedom of its chi-squared law.
    pub degrees: usize,
    /// A small value says that the model needs more lags.
    pub p_value: f64,
}

/// The probability that a chi-squared variable exceeds `x`.
pub(super) fn chi_squared_tail(x: f64, degrees: usize) -> f64 {
    let term = |k: usize| {
        libm::exp(
            0.5 * k as f64 * libm::log(0.5 * x) - 0.5 * x - libm::lgamma(0.5 * k as f64 + 1.0),
        )
    };
    let first = if degrees % 2 == 1 { libm::erfc((0.5 * x).sqrt()) } else { libm::exp(-0.5 * x) };
    (first + (2 - degrees % 2..degrees).step_by(2).map(term).sum::<f64>()).min(1.0)
}

/// The correlation of the values that lie a lag apart, and the number of such pairs.
pub(crate) fn correlation(
    values: &Grid<Option<f64>>,
    (down, right): (usize, isize),
) -> Option<(f64, usize)> {
    let mut products = 0.0;
    let mut squares = [0.0; 2];
    let mut count = 0;
    for row in down..values.rows() {
        let (line, above) = (values.row(row), values.row(row - down));
        let pairs = line
            .iter()
            .skip(right.max(0) as usize)
            .zip(above.iter().skip((-right).max(0) as usize));
        for (first, second) in pairs.filter_map(|(first, second)| first.zip(*second)) {
            products += first * second;
            squares = [squares[0] + first * first, squares[1] + second * second];
            count += 1;
        }
    }
    Some((products / (squares[0] * squares[1]).sqrt(), count)).filter(|found| found.0.is_finite())
}

/// The residuals without the outlying ones and those that such a cell helps to predict.
pub(crate) fn good_residuals(
    residuals: &Grid<Option<f64>>,
    lags: &[Lag],
    scale: f64,
) -> Grid<Option<f64>> {
    let is_outlying = |place| {
        residuals[place].is_some_and(|residual: f64| residual.abs() > REJECTION_POINT * scale)
    };
    Grid::from_fn(residuals.rows(), residuals.cols(), |row, col| {
        let before = |lag: &Lag| row.checked_sub(lag.rows).zip(col.checked_sub(lag.cols));
        let is_spoilt =
            || is_outlying((row, col)) || lags.iter().filter_map(before).any(is_outlying);
        if is_spoilt() { None } else { residuals[(row, col)] }
    })
}

pub(super) fn test_correlation(
    residuals: &Grid<Option<f64>>,
    lags: &[Lag],
    scale: f64,
) -> Option<CorrelationTest> {
    let good = good_residuals(residuals, lags, scale);
    let reach = Lag::reach(lags);
    let side = (reach.rows.max(reach.cols) + 1).min(Lag::HIGHEST_ORDER + 1);
    let steps = (0..=side)
        .flat_map(|down| (-(side as isize)..=side as isize).map(move |right| (down, right)));
    let found: Vec<_> =
        steps.filter(|&step| step > (0, 0)).filter_map(|step| correlation(&good, step)).collect();
    let statistic =
        found.iter().map(|&(correlation, count)| count as f64 * correlation * correlation).sum();
    let fitted = lags.iter().filter(|lag| lag.rows.max(lag.cols) <= side).count();
    let degrees = found.len().checked_sub(fitted).filter(|&degrees| degrees > 0)?;
    Some(CorrelationTest { statistic, degrees, p_value: chi_squared_tail(statistic, degrees) })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_chi_squared_tail_matches_the_tables() {
        for (x, degrees) in [(3.841, 1), (5.991, 2), (7.815, 3), (16.919, 9), (124.342, 100)] {
            assert!((super::chi_squared_tail(x, degrees) - 0.05).abs() < 1e-4, "{degrees}");
        }
    }
}
