//! Stability and the energy of the impulse response, for any lag set.

use std::f64::consts::PI;

use nalgebra::Complex;

use super::{Lag, Model, first_order};

/// Frequencies tested between 0 and π, for each row that the lags reach.
const FREQUENCIES_PER_ROW: usize = 24;

/// The variance of the one-dimensional process with this polynomial and unit innovations, by the
/// Schur–Cohn recursion. `None` if the polynomial has a root in the closed unit disc.
fn stationary_variance(mut polynomial: Vec<Complex<f64>>) -> Option<f64> {
    let mut variance = 1.0 / polynomial[0].norm_sqr();
    while let [first, .., last] = polynomial[..] {
        let reflection = last / first.conj();
        let rest = 1.0 - reflection.norm_sqr();
        if rest.is_nan() || rest <= 0.0 {
            return None;
        }
        variance /= rest;
        let degree = polynomial.len() - 1;
        polynomial = (0..degree)
            .map(|i| polynomial[i] - reflection * polynomial[degree - i].conj())
            .collect();
    }
    variance.is_finite().then_some(variance)
}

impl Model {
    /// Σλ², the field's variance for unit innovations. `None` unless the model is stable.
    pub(crate) fn impulse_energy(&self) -> Option<f64> {
        match self.as_first_order() {
            Some(phi) => first_order::factors(phi)
                .iter()
                .all(|&f| f > 0.0)
                .then(|| first_order::impulse_energy(phi)),
            None => self.energy_from_roots(),
        }
    }

    /// Huang's criterion: stable when the column polynomial is, and at every vertical frequency the
    /// row polynomial.
    fn energy_from_roots(&self) -> Option<f64> {
        let reach = Lag::reach(&self.lags);
        let unit = |degree| {
            (0..=degree).map(|power| Complex::from(f64::from(power == 0))).collect::<Vec<_>>()
        };
        let mut down_a_column = unit(reach.rows);
        self.terms()
            .filter(|(lag, _)| lag.cols == 0)
            .for_each(|(lag, phi)| down_a_column[lag.rows] -= phi);
        stationary_variance(down_a_column)?;

        let steps = FREQUENCIES_PER_ROW * reach.rows.max(1);
        let mut energy = 0.0;
        for step in 0..=steps {
            let turn = Complex::from_polar(1.0, PI * step as f64 / steps as f64);
            let mut along_a_row = unit(reach.cols);
            self.terms()
                .for_each(|(lag, phi)| along_a_row[lag.cols] -= turn.powu(lag.rows as u32) * phi);
            let share = if step == 0 || step == steps { 0.5 } else { 1.0 };
            energy += share * stationary_variance(along_a_row)?;
        }
        Some(energy / steps as f64)
    }

    /// The model whose impulse response is this one's times `factor` for each row and each column.
    pub(crate) fn damped(&self, factor: f64) -> Self {
        let coefficients = self
            .terms()
            .map(|(lag, phi)| phi * factor.powi((lag.rows + lag.cols) as i32))
            .collect();
        Self { lags: self.lags.clone(), coefficients }
    }

    /// The factor by which the impulse response shrinks with each step: below 1 for a stable model,
    /// 1 at a unit root.
    pub(crate) fn decay_rate(&self) -> f64 {
        let mut low = 0.0;
        let mut high = 1.0 + self.coefficients.iter().map(|phi| phi.abs()).sum::<f64>();
        for _ in 0..48 {
            let middle = f64::midpoint(low, high);
            if self.damped(1.0 / middle).is_stable() { high = middle } else { low = middle }
        }
        high
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_test_agrees_with_the_tetrahedron() {
        let values = || (0..9).map(|i| f64::from(i) * 0.29 - 1.13);
        for phi in
            values().flat_map(|a| values().flat_map(move |b| values().map(move |c| [a, b, c])))
        {
            let model = Model::first_order(phi[0], phi[1], phi[2]).unwrap();
            assert_eq!(model.energy_from_roots().is_some(), model.is_stable(), "{phi:?}");
        }
    }

    #[test]
    fn energy_equals_the_sum_of_the_squared_response() {
        let second = Model::new(
            Lag::up_to(2).into_iter().zip([0.3, -0.1, 0.2, 0.1, 0.0, 0.05, 0.02, -0.15]),
        )
        .unwrap();
        for model in [second, Model::first_order(0.5, 0.4, -0.1).unwrap()] {
            let direct: f64 =
                model.impulse_response(120, 120).values().iter().map(|value| value * value).sum();
            assert!((model.impulse_energy().unwrap() - direct).abs() < 1e-9);
        }
    }

    #[test]
    fn a_separable_model_decays_as_its_slower_axis() {
        assert!((Model::first_order(0.8, 0.5, -0.4).unwrap().decay_rate() - 0.8).abs() < 1e-9);
    }
}
