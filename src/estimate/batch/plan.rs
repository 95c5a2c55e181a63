//! What a batch fits, and with how many steps.

use crate::estimate::options::Estimator;

/// How many steps each stage of an estimator gets.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// Of least squares; the second recovers digits that `f32` loses.
    pub least_squares: usize,
    /// Of M and GM, and of RA after its start.
    pub reweighting: usize,
    /// Of GM as the start of RA and BMM.
    pub start: usize,
    /// Of each of BMM's four minimisations.
    pub descent: usize,
    /// Halvings in the search for a median.
    pub bisections: usize,
    /// Newton steps on an M-scale.
    pub rescaling: usize,
}

impl Effort {
    /// Close to the precise solver.
    pub const FULL: Self = Self {
        least_squares: 2,
        reweighting: 16,
        start: 5,
        descent: 7,
        bisections: 14,
        rescaling: 3,
    };
    /// Enough for screened data, when a refit follows.
    pub const QUICK: Self = Self {
        least_squares: 1,
        reweighting: 2,
        start: 1,
        descent: 1,
        bisections: 5,
        rescaling: 1,
    };
}

/// What is fitted, and how.
#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub estimator: Estimator,
    pub effort: Effort,
    pub rows: usize,
    pub cols: usize,
    /// The smallest difference between two values of the data.
    pub step: f32,
    /// The pull towards typical coefficients, as a share of the window's variance.
    pub ridge: f32,
    /// Whether each window is centred on its own mean.
    pub centred: bool,
    /// Whether each window is also fitted mirrored left to right.
    pub mirrored: bool,
}
