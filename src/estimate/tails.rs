//! Tail probabilities of Student's and Fisher's laws.

/// The regularised incomplete beta function, by its continued fraction (DLMF 8.17.22).
fn incomplete_beta(x: f64, a: f64, b: f64) -> f64 {
    if x > (a + 1.0) / (a + b + 2.0) {
        return 1.0 - incomplete_beta(1.0 - x, b, a);
    }
    let term = |index: usize| {
        let m = (index / 2) as f64;
        match index % 2 {
            0 => m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m)),
            _ => -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0)),
        }
    };
    let depth = 40 + 4 * a.max(b).sqrt() as usize;
    let fraction = (1..=depth).rev().fold(1.0, |rest, index| 1.0 + term(index) / rest);
    let log_beta = libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    libm::exp(a * libm::log(x) + b * libm::log1p(-x) - log_beta) / (a * fraction)
}

/// The probability that an F variable exceeds `f`.
pub(super) fn fisher_tail(f: f64, degrees: usize, denominator_degrees: f64) -> f64 {
    let (above, below) = (degrees as f64, denominator_degrees);
    incomplete_beta(below / (below + above * f), below / 2.0, above / 2.0)
}

/// The probability that a t variable is further from zero than `t`.
pub(super) fn student_tails(t: f64, degrees: f64) -> f64 {
    fisher_tail(t * t, 1, degrees)
}

/// The t at which that probability is `alpha`.
pub fn student_quantile(alpha: f64, degrees: f64) -> f64 {
    // No law has longer tails than that of one degree, whose quantile is below 1/alpha.
    let (mut low, mut high) = (0.0_f64, 1.0 / alpha);
    while high - low > 1e-13 * high {
        let middle = low.midpoint(high);
        if student_tails(middle, degrees) > alpha { low = middle } else { high = middle }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_match_the_tables() {
        for (degrees, t) in [(1, 12.706), (2, 4.303), (10, 2.228), (120, 1.980), (50_000, 1.960)] {
            assert!((student_quantile(0.05, degrees.into()) - t).abs() < 5e-4, "{degrees}");
        }
        for (f, above, below, p) in
            [(3.326, 5, 10, 0.05), (2.938, 20, 20, 0.01), (1.0, 2000, 2000, 0.5)]
        {
            assert!((fisher_tail(f, above, below.into()) - p).abs() < 1e-4, "{above} {below}");
        }
        assert_eq!((fisher_tail(0.0, 3, 9.0), fisher_tail(f64::INFINITY, 3, 9.0)), (1.0, 0.0));
    }
}
