//! The papers' segmentation: what the block models cannot predict.

use super::options::SegmentOptions;
use crate::error::Result;
use crate::grid::Plane;
use crate::restore::{Method, restore_channels};

/// The residual image of Britos and Ojeda's Algorithm 2: each pixel less its prediction from three
/// neighbours.
///
/// It is zero in the first row and column and beside missing values, and NaN at missing values.
///
/// ```
/// let mut ramp = ar2d::Plane::from_fn(16, 16, |row, col| (row + 2 * col) as f64);
/// ramp[(8, 8)] += 100.0;
/// let residual = ar2d::residual(&ramp, &Default::default())?;
/// assert!(residual[(8, 8)] > 90.0 && residual[(3, 3)].abs() < 5.0);
/// # Ok::<(), ar2d::Error>(())
/// ```
///
/// # Errors
/// If the plane is smaller than 4×4.
pub fn residual(plane: &Plane, options: &SegmentOptions) -> Result<Plane> {
    let (predicted, _) =
        restore_channels(std::slice::from_ref(plane), &options.restoring(Method::Predict))?;
    Ok(plane.zip(&predicted[0], |value, prediction| value - prediction))
}
