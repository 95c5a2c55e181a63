//! The kinds of outlier that the papers and the imaging literature use.

use rand::Rng;
use rand_distr::StandardNormal;

use super::field::{SimulateOptions, simulate};
use super::random::{Purpose, check_scale, check_share, generator, student};
use crate::error::{Result, require};
use crate::grid::{Grid, Plane};
use crate::model::Model;

/// What happens to a pixel that is hit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Contamination {
    /// Normal noise is added.
    AddNormal {
        /// Its standard deviation.
        scale: f64,
    },
    /// Student noise is added.
    AddStudent {
        /// Its degrees of freedom.
        degrees: f64,
        /// The factor on it.
        scale: f64,
    },
    /// A constant is added.
    AddConstant(f64),
    /// It is replaced by white normal noise.
    ReplaceNormal {
        /// The noise's mean.
        mean: f64,
        /// Its standard deviation.
        scale: f64,
    },
    /// It is replaced by the pixel of an independent AR-2D field.
    ReplaceField {
        /// That field's model.
        model: Model,
        /// Its mean.
        mean: f64,
        /// The standard deviation of its innovations.
        scale: f64,
    },
    /// It is replaced by a uniform value.
    RandomValued {
        /// The lowest value.
        low: f64,
        /// The highest value.
        high: f64,
    },
    /// It is replaced by one of two values, each as likely as the other.
    SaltAndPepper {
        /// Pepper.
        low: f64,
        /// Salt.
        high: f64,
    },
}

/// The result of [`contaminate`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contaminated {
    /// The plane with its outliers.
    pub plane: Plane,
    /// True where a pixel was hit.
    pub hits: Grid<bool>,
}

/// Hits each pixel independently with probability `rate`. Missing values are never hit.
///
/// ```
/// let zeros = ar2d::Plane::from_fn(2, 2, |_, _| 0.0);
/// assert_eq!(
///     ar2d::contaminate(&zeros, &ar2d::Contamination::AddConstant(5.0), 1.0, 7)?.plane.values(),
///     [5.0; 4]
/// );
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If `rate` is not from 0 to 1, or a parameter of the contamination is out of range.
pub fn contaminate(
    plane: &Plane,
    kind: &Contamination,
    rate: f64,
    seed: u64,
) -> Result<Contaminated> {
    use Contamination::*;
    check_share(rate)?;
    let mut chance = generator(seed, Purpose::Hits);
    let hits = plane.map(|value| chance.random_bool(rate) && value.is_finite());
    let mut random = generator(seed, Purpose::OutlierValues);
    let mut outlier: Box<dyn FnMut(usize, f64) -> f64> = match *kind {
        AddNormal { scale } => {
            check_scale(scale)?;
            Box::new(move |_, value| value + scale * random.sample::<f64, _>(StandardNormal))
        }
        AddStudent { degrees, scale } => {
            let law = check_scale(scale).and(student(degrees))?;
            Box::new(move |_, value| value + scale * random.sample(law))
        }
        AddConstant(amount) => Box::new(move |_, value| value + amount),
        ReplaceNormal { mean, scale } => {
            check_scale(scale)?;
            Box::new(move |_, _| mean + scale * random.sample::<f64, _>(StandardNormal))
        }
        ReplaceField { ref model, mean, scale } => {
            let options =
                SimulateOptions { mean, scale, seed: random.random(), ..Default::default() };
            let other = simulate(model, plane.rows(), plane.cols(), &options)?;
            Box::new(move |index, _| other.values()[index])
        }
        RandomValued { low, high } => {
            Box::new(move |_, _| low + (high - low) * random.random::<f64>())
        }
        SaltAndPepper { low, high } => {
            Box::new(move |_, _| if random.random() { high } else { low })
        }
    };
    let mut result = plane.clone();
    for (index, value) in
        result.values_mut().iter_mut().enumerate().filter(|(index, _)| hits.values()[*index])
    {
        *value = outlier(index, *value);
        require!(
            value.is_finite(),
            InvalidOption,
            "the outliers are not finite; give finite and smaller parameters"
        );
    }
    Ok(Contaminated { plane: result, hits })
}
