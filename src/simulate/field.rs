//! Simulating an AR-2D field.

use super::random::{Purpose, check_scale, check_share, generator, student};
use crate::error::{Result, require};
use crate::grid::{Grid, Plane};
use crate::model::{Lag, Model};
use crate::setters::setters;
use rand::Rng;
use rand_distr::StandardNormal;

/// The burn-in lasts until the impulse response has shrunk to this, which leaves a variance error
/// of its square.
const FORGOTTEN: f64 = 3e-3;
const LONGEST_BURN_IN: usize = 6000;
/// A decay rate this close to one is a unit root.
const UNIT_ROOT_SLACK: f64 = 1e-5;
const MOST_PIXELS: u128 = 1_000_000_000;

/// The law of the innovations, before they are multiplied by their scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Innovations {
    /// Standard normal.
    #[default]
    Normal,
    /// Student's t.
    Student {
        /// The degrees of freedom.
        degrees: f64,
    },
    /// Standard normal, with a share drawn from a wider normal: innovation outliers.
    Mixture {
        /// The share of wide draws.
        rate: f64,
        /// Their standard deviation.
        scale: f64,
    },
}

/// The settings of [`simulate`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SimulateOptions {
    /// Normal by default.
    pub innovations: Innovations,
    /// The factor on the innovations; 1 by default.
    pub scale: f64,
    /// 0 by default.
    pub mean: f64,
    /// Start from zeros beyond the top and left borders even if the model is stable. A unit root
    /// always does.
    pub zero_borders: bool,
    /// The same seed gives the same field.
    pub seed: u64,
}

impl Default for SimulateOptions {
    fn default() -> Self {
        Self {
            innovations: Innovations::Normal,
            scale: 1.0,
            mean: 0.0,
            zero_borders: false,
            seed: 1,
        }
    }
}

setters!(SimulateOptions {
    innovations: Innovations,
    scale: f64,
    mean: f64,
    zero_borders: bool,
    seed: u64,
} optional {});

/// The rows and columns to simulate and discard before the field is stationary. `None` at a unit
/// root.
pub(crate) fn burn_in(model: &Model) -> Result<Option<usize>> {
    let rate = model.decay_rate();
    require!(
        rate < 1.0 + UNIT_ROOT_SLACK,
        InvalidOption,
        "these coefficients are explosive: the field would grow by a factor of {rate:.4} at each \
         step; choose smaller ones"
    );
    let reach = Lag::reach(&model.lags);
    Ok((rate < 1.0 - UNIT_ROOT_SLACK)
        .then(|| (FORGOTTEN.ln() / rate.ln()).ceil() as usize + reach.rows.max(reach.cols)))
}

/// Simulates a field: stationary if the model is stable, and from zero borders if it has a unit
/// root.
///
/// ```
/// let field =
///     ar2d::simulate(&ar2d::Model::first_order(0.5, 0.4, -0.2)?, 4, 6, &Default::default())?;
/// assert_eq!((field.rows(), field.cols()), (4, 6));
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the model is explosive or too near a unit root to become stationary, or a size or an option
/// is out of range.
pub fn simulate(
    model: &Model,
    rows: usize,
    cols: usize,
    options: &SimulateOptions,
) -> Result<Plane> {
    let pixels = rows as u128 * cols as u128;
    require!(
        (1..=MOST_PIXELS).contains(&pixels),
        InvalidOption,
        "a size of {rows}x{cols} is out of range; ask for 1 to {MOST_PIXELS} pixels"
    );
    check_scale(options.scale)?;
    require!(options.mean.is_finite(), InvalidOption, "give a finite mean");
    let margin = match burn_in(model)? {
        Some(margin) if !options.zero_borders => margin,
        _ => 0,
    };
    require!(
        margin <= LONGEST_BURN_IN
            && (rows + margin) as u128 * (cols + margin) as u128 <= 2 * MOST_PIXELS,
        InvalidOption,
        "these coefficients need a burn-in of {margin} rows and columns, which is too long; start \
         from zero borders instead (--zero-borders)"
    );
    let mut random = generator(options.seed, Purpose::Innovations);
    let mut draw: Box<dyn FnMut() -> f64> = match options.innovations {
        Innovations::Normal => Box::new(move || random.sample(StandardNormal)),
        Innovations::Student { degrees } => {
            let law = student(degrees)?;
            Box::new(move || random.sample(law))
        }
        Innovations::Mixture { rate, scale } => {
            check_share(rate).and(check_scale(scale))?;
            Box::new(move || {
                random.sample::<f64, _>(StandardNormal)
                    * if random.random_bool(rate) { scale } else { 1.0 }
            })
        }
    };
    let mut field = Grid::from_fn(rows + margin, cols + margin, |_, _| draw());
    model.drive(&mut field);
    Ok(Grid::from_fn(rows, cols, |row, col| {
        options.mean + options.scale * field[(row + margin, col + margin)]
    }))
}
