//! How thin dirt dims the picture. That depends on the scanner, the gamma and the focus, so it is
//! measured on the picture itself.

use crate::grid::{Grid, Place};

/// The densities at which one band of dirt ends and the next starts.
const BANDS: [f32; 7] = [0.06, 0.12, 0.25, 0.4, 0.6, 0.9, 1.3];
/// The law is fitted on at least so many pixels, in this band.
const LEAST_PIXELS: usize = 20;
const FITTED: std::ops::Range<f32> = 0.06..0.6;
/// Outside of this, as in an inverted negative, dirt does not act as a filter.
const POWERS: std::ops::Range<f32> = 0.25..2.5;
/// A correction beats a fill while it strays from the surroundings at most this many times as far as a
/// clean pixel does in a hole of the same shape.
const MOST_STRAY: f64 = std::f64::consts::SQRT_2;
/// An error in one direction shows as a ring and misleads the fill within it, so less of that is borne.
const MOST_BIAS: f64 = 0.6;
/// Those holes are the dirt's own, moved by so many rows and columns.
const TRIAL_SHIFT: Place = (37, 23);

#[derive(Clone, Copy, Debug)]
pub(super) struct Law {
    /// The picture's density for each unit of the infrared's.
    pub power: f32,
    /// Denser dirt must be filled.
    pub thickest: f32,
}

impl Law {
    /// `None` if no dirt can be corrected.
    pub fn fit(
        mut log_brightness: Grid<f32>,
        density: &Grid<f32>,
        dirty: &[Place],
    ) -> Option<Self> {
        let (rows, cols) = density.shape();
        let moved = dirty
            .iter()
            .map(|place| ((place.0 + TRIAL_SHIFT.0) % rows, (place.1 + TRIAL_SHIFT.1) % cols));
        let hidden: Vec<_> = dirty.iter().copied().chain(moved).collect();
        // A trial pixel that lies under dirt has been hidden already, and so gives NaN.
        let seen: Vec<_> = hidden
            .iter()
            .map(|&place| std::mem::replace(&mut log_brightness[place], f32::NAN))
            .collect();
        log_brightness.fill_holes();
        // How much darker each is than the clean pixels around it.
        let losses: Vec<_> =
            hidden.iter().zip(seen).map(|(&place, seen)| log_brightness[place] - seen).collect();
        let (losses, trials) = losses.split_at(dirty.len());
        let pairs: Vec<_> =
            dirty.iter().zip(losses).map(|(&place, &loss)| (density[place], loss)).collect();
        let fitted = pairs.iter().filter(|pair| FITTED.contains(&pair.0));
        let mut ratios: Vec<_> =
            fitted.map(|(density, loss)| (loss / density, density * density)).collect();
        if ratios.len() < LEAST_PIXELS {
            return None;
        }
        // The median, with the weights of least squares.
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = ratios.iter().map(|ratio| f64::from(ratio.1)).sum::<f64>() / 2.0;
        let (power, _) = ratios.into_iter().find(|ratio| {
            left -= f64::from(ratio.1);
            left <= 0.0
        })?;

        let mut thickest = BANDS[0];
        let (mut bias, mut stray, mut usual, mut count) = (0.0, 0.0, 0.0, 0);
        for band in BANDS.windows(2) {
            for (&(density, loss), &trial) in pairs.iter().zip(trials) {
                if (band[0]..band[1]).contains(&density) && !trial.is_nan() {
                    let error = f64::from(loss - power * density);
                    (bias, stray) = (bias + error, stray + error.abs());
                    usual += f64::from(trial).abs();
                    count += 1;
                }
            }
            // A band with few pixels is judged together with the next.
            if count < LEAST_PIXELS {
                continue;
            }
            if stray > MOST_STRAY * usual || bias.abs() > MOST_BIAS * usual {
                break;
            }
            (thickest, bias, stray, usual, count) = (band[1], 0.0, 0.0, 0.0, 0);
        }
        POWERS.contains(&power).then_some(Self { power, thickest })
    }
}
