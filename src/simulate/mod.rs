//! Simulated AR-2D fields, and outliers to put into them.

mod contaminate;
mod field;
mod random;

pub use contaminate::{Contaminated, Contamination, contaminate};
#[cfg(feature = "cli")]
pub(crate) use field::burn_in;
pub use field::{Innovations, SimulateOptions, simulate};
pub(crate) use random::plane_seed;
