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
/// A band is corrected while that strays from the surroundings at most this many times as far as the
/// thinnest dirt does, whose error is the picture's own detail.
const MOST_STRAY: f32 = 1.5;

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
        let seen: Vec<_> = dirty
            .iter()
            .map(|&place| std::mem::replace(&mut log_brightness[place], f32::NAN))
            .collect();
        log_brightness.fill_holes();
        // Each pixel's density, and how much darker it is than the clean ones around it.
        let pairs: Vec<_> = dirty
            .iter()
            .zip(seen)
            .map(|(&place, seen)| (density[place], log_brightness[place] - seen))
            .collect();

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

        let stray = |from: f32, to: f32| {
            let errors = pairs
                .iter()
                .filter(|pair| (from..to).contains(&pair.0))
                .map(|(density, loss)| (loss - power * density).abs());
            let (sum, count) = errors
                .fold((0.0, 0.0), |(sum, count), error| (sum + f64::from(error), count + 1.0));
            (sum / count) as f32
        };
        let usual = stray(0.0, BANDS[1]);
        let correctable =
            BANDS.windows(2).take_while(|band| stray(band[0], band[1]) <= MOST_STRAY * usual);
        let thickest = correctable.last().map_or(BANDS[0], |band| band[1]);
        POWERS.contains(&power).then_some(Self { power, thickest })
    }
}
