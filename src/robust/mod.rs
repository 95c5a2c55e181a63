//! Loss functions and robust scales. Knows nothing of images.

pub(crate) mod loss;

use loss::{MAD_OF_NORMAL, scale_step, scale_terms};

/// The probability with these log-odds.
pub(crate) fn logistic(log_odds: f32) -> f32 {
    1.0 / (1.0 + libm::expf(-log_odds))
}

/// The value with the given share of the others below it. Reorders `values`; NaN if there are none.
pub(crate) fn quantile(values: &mut [f32], share: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return f32::NAN };
    *values
        .select_nth_unstable_by(((last as f32 * share).round() as usize).min(last), f32::total_cmp)
        .1
}

/// The median. Reorders `values`, which must not be empty.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    let is_odd = values.len() % 2 == 1;
    let (below, &mut upper, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    if is_odd { upper } else { upper.midpoint(below.iter().copied().fold(f64::MIN, f64::max)) }
}

/// The median absolute deviation about zero, scaled to estimate a normal standard deviation.
pub(crate) fn mad(values: &[f64]) -> f64 {
    median(&mut values.iter().map(|value| value.abs()).collect::<Vec<_>>()) / MAD_OF_NORMAL
}

/// The M-scale about zero, at least `floor`, searched from `guess`.
pub(crate) fn m_scale_from(values: &[f64], guess: f64, floor: f64) -> f64 {
    let mut scale = guess.max(floor);
    for _ in 0..200 {
        let inverse = 1.0 / scale;
        let (loss, slope) = values.iter().fold((0.0, 0.0), |(loss, slope), value| {
            let terms = scale_terms(value * inverse);
            (loss + terms.0, slope + terms.1)
        });
        let next = (scale * scale_step(loss, slope, values.len() as f64)).max(floor);
        // Newton's error is about the square of its last step.
        let settled = (next / scale - 1.0).abs() < 1e-6;
        scale = next;
        if settled {
            break;
        }
    }
    scale
}

/// The scale S that solves mean ρ1(value / S) = 1.625, at least `floor`.
pub(crate) fn m_scale(values: &[f64], floor: f64) -> f64 {
    m_scale_from(values, mad(values), floor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn m_scale_of_equal_magnitudes_has_a_closed_form() {
        // ρ1 = (x / 0.405 S)² / 2 = 1.625
        let expected = 3.0 / (0.405 * 3.25_f64.sqrt());
        assert!((m_scale(&[3.0, -3.0, 3.0, -3.0], 1e-9) - expected).abs() < 1e-9);
    }

    #[test]
    fn m_scale_solves_its_equation_from_any_guess() {
        let values: Vec<f64> = (1..60).map(|i| (f64::from(i) * 0.7).tan()).collect();
        for guess in [1e-6, 1.0, 1e6] {
            let scale = m_scale_from(&values, guess, 1e-9);
            let mean =
                values.iter().map(|value| loss::rho(value / scale / 0.405)).sum::<f64>() / 59.0;
            assert!((mean - 1.625).abs() < 1e-8, "{guess}: {mean}");
        }
    }

    #[test]
    fn scales_stop_at_the_floor_when_most_values_are_zero() {
        assert_eq!(m_scale(&[0.0, 0.0, 0.0, 5.0], 0.01), 0.01);
        assert_eq!(median(&mut [4.0, 1.0, 3.0, 2.0]), 2.5);
    }
}
