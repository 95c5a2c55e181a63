//! Seeded streams of random numbers, and the checks of their laws.

use crate::error::{Error, Result, require};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::StudentT;

/// The seed of one of several planes. The step keeps the planes of one seed apart from those of the
/// next.
pub(crate) fn plane_seed(seed: u64, plane: u64) -> u64 {
    seed.wrapping_add(plane.wrapping_mul(0x9E37_79B9_7F4A_7C15))
}

/// What random numbers are for. Each purpose has its own stream, so one seed can serve them all.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Innovations,
    Hits,
    OutlierValues,
}

pub(super) fn generator(seed: u64, purpose: Purpose) -> ChaCha8Rng {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    generator.set_stream(purpose as u64);
    generator
}

pub(super) fn student(degrees: f64) -> Result<StudentT<f64>> {
    let law = if degrees.is_finite() { StudentT::new(degrees).ok() } else { None };
    law.ok_or_else(|| {
        Error::InvalidOption(format!(
            "{degrees} degrees of freedom are out of range; give a number above 0"
        ))
    })
}

pub(super) fn check_share(rate: f64) -> Result<()> {
    require!(
        (0.0..=1.0).contains(&rate),
        InvalidOption,
        "a rate of {rate} is no share; give 0 to 1, such as 0.1 for 10%"
    );
    Ok(())
}

pub(super) fn check_scale(scale: f64) -> Result<()> {
    require!(
        scale.is_finite() && scale > 0.0,
        InvalidOption,
        "a scale of {scale} is out of range; give a number above 0"
    );
    Ok(())
}
