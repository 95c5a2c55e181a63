//! A mixture of normal laws with one covariance, fitted by EM.

use nalgebra::{DMatrix, DVector};

use crate::segment::k_means::k_means;

const STARTS: u64 = 3;
const MOST_STEPS: usize = 60;
/// The steps end when they add less than this to the mean log-likelihood.
const TOLERANCE: f64 = 1e-3;

pub(super) struct Mixture {
    /// A column for each class.
    pub means: DMatrix<f64>,
    pub shares: DVector<f64>,
    precision: DMatrix<f64>,
    /// The mean for a point, less a constant.
    pub log_likelihood: f64,
}

impl Mixture {
    /// `points` has a column for each. `floor` is added to every variance.
    pub fn fit(points: &DMatrix<f64>, count: usize, floor: f64) -> Self {
        let narrow = points.clone().cast::<f32>();
        let columns: Vec<_> = narrow.as_slice().chunks(points.nrows()).collect();
        let from = |seed| {
            let centres = k_means(&columns, count, seed).0;
            let mut mixture = Self {
                means: DMatrix::from_fn(points.nrows(), count, |row, class| {
                    centres[class][row].into()
                }),
                shares: DVector::repeat(count, 1.0),
                precision: DMatrix::identity(points.nrows(), points.nrows()) / floor,
                log_likelihood: f64::MIN,
            };
            for _ in 0..MOST_STEPS {
                let before = mixture.log_likelihood;
                mixture = mixture.step(points, floor);
                if mixture.log_likelihood - before < TOLERANCE {
                    break;
                }
            }
            mixture
        };
        (1..STARTS).map(from).fold(from(0), |best, candidate| {
            if candidate.log_likelihood > best.log_likelihood { candidate } else { best }
        })
    }

    fn step(&self, points: &DMatrix<f64>, floor: f64) -> Self {
        let (chances, size) = (self.probabilities(points), points.ncols() as f64);
        let counts = chances.column_sum().add_scalar(1e-9);
        let means = products(points, &chances) * DMatrix::from_diagonal(&counts.map(f64::recip));
        let between = products(&(&means * DMatrix::from_diagonal(&counts)), &means);
        let identity = DMatrix::identity(points.nrows(), points.nrows());
        let covariance = (products(points, points) - between) / size + &identity * floor;
        let entropy: f64 = chances
            .iter()
            .filter(|&&chance| chance > 0.0)
            .map(|chance| -chance * libm::log(*chance))
            .sum();
        let shares = counts / size;
        // The bound that EM raises, without its constant.
        let log_likelihood = entropy / size
            + shares.iter().map(|share| share * libm::log(*share)).sum::<f64>()
            - libm::log(covariance.determinant()) / 2.0;
        Self {
            means,
            shares,
            precision: covariance.try_inverse().unwrap_or(identity),
            log_likelihood,
        }
    }

    /// A row for each class, and a column for each point.
    pub fn probabilities(&self, points: &DMatrix<f64>) -> DMatrix<f64> {
        let slopes = self.precision.tr_mul(&self.means);
        let offsets = DVector::from_fn(self.shares.len(), |class, _| {
            libm::log(self.shares[class])
                - slopes.column(class).dot(&self.means.column(class)) / 2.0
        });
        let mut chances = slopes.tr_mul(points);
        for mut column in chances.column_iter_mut() {
            column += &offsets;
            let most = column.max();
            column.apply(|value| *value = libm::exp(*value - most));
            column /= column.sum();
        }
        chances
    }

    /// The unit vector along which one class best differs from another (Fisher's discriminant), and
    /// the point on it halfway between them.
    pub fn discriminant(&self, from: usize, to: usize) -> (Vec<f32>, f32) {
        let (from, to) = (self.means.column(from), self.means.column(to));
        let axis = self.precision.tr_mul(&(to - from)).normalize();
        (axis.iter().map(|&weight| weight as f32).collect(), (axis.dot(&(to + from)) / 2.0) as f32)
    }

    /// The least distance between two classes, in deviations.
    pub fn separation(&self) -> f64 {
        let distance = |(a, b): (usize, usize)| {
            let apart = self.means.column(a) - self.means.column(b);
            apart.dot(&(&self.precision * &apart)).sqrt()
        };
        crate::grid::places(self.shares.len(), self.shares.len())
            .filter(|(a, b)| a < b)
            .map(distance)
            .fold(f64::MAX, f64::min)
    }
}

/// `first` times the transpose of `second`, summed in an order that no processor changes.
pub(super) fn products(first: &DMatrix<f64>, second: &DMatrix<f64>) -> DMatrix<f64> {
    first.transpose().tr_mul(&second.transpose())
}
