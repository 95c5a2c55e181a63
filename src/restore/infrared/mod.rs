//! Dust and scratches from a film scanner's infrared channel. Colour dyes are all but clear in
//! infrared, so what is dark there lies on the film.

mod density;
mod thin;

use density::{Density, LeftAlone};

use crate::grid::pixels::Pixels;
use crate::grid::{Grid, Place};

/// Dust starts at a pixel that is this many deviations and this much denser than the film around it.
const SEED_DEVIATIONS: f32 = 6.0;
const LEAST_SEED: f32 = 0.05;
/// From there it reaches through the pixels that pass these, for up to this many steps.
const RIM_DEVIATIONS: f32 = 2.0;
const LEAST_RIM: f32 = 0.015;
const RIM_STEPS: usize = 2;
/// What covers more of the picture than this is no dust.
const MOST_COVERED: f64 = 0.2;

/// What the infrared channel shows on a picture.
pub(crate) struct Dirt {
    /// The pixels that must be filled.
    pub opaque: Grid<bool>,
    /// Those that are only dimmed, in raster order, each with the factor that undoes that.
    pub gains: Vec<(Place, f32)>,
}

/// `white` is the infrared value of a clear path, if the type tells it. The error is a warning.
pub(crate) fn find_dirt(
    picture: &dyn Pixels,
    infrared: Grid<f32>,
    white: Option<f64>,
    sensitivity: f64,
) -> Result<Dirt, LeftAlone> {
    let Density { map, noise, log_brightness } = Density::measure(picture, infrared, white)?;
    let seed = (SEED_DEVIATIONS * noise).max(LEAST_SEED) / sensitivity as f32;
    let rim = (RIM_DEVIATIONS * noise).max(LEAST_RIM).min(seed);

    // The optics blur even a speck, so a lone dark pixel is the infrared's own noise.
    let has_company = |&(row, col): &Place| {
        map.around(row, col).filter(|&near| map[near] > (seed / 2.0).max(rim)).count() >= 2
    };
    let mut front: Vec<_> =
        map.places_where(|&density| density > seed).filter(has_company).collect();
    let mut covered = map.map(|_| false);
    front.iter().for_each(|&place| covered[place] = true);
    for _ in 0..RIM_STEPS {
        let mut next = Vec::new();
        for near in front.iter().flat_map(|&(row, col)| map.around(row, col)) {
            if map[near] > rim && !std::mem::replace(&mut covered[near], true) {
                next.push(near);
            }
        }
        front = next;
    }
    let places: Vec<_> = covered.places_where(|&is| is).collect();
    if places.len() as f64 > MOST_COVERED * map.values().len() as f64 {
        return Err(LeftAlone::ShowsThePicture);
    }

    let mut gains = Vec::new();
    let law = thin::Law::fit(log_brightness, &map, &places);
    for place in places {
        match law {
            Some(law) if map[place] <= law.thickest => {
                gains.push((place, libm::expf(law.power * map[place])))
            }
            // What cannot be corrected is filled only where it would show.
            None if map[place] < seed / 2.0 => {}
            _ => continue,
        }
        covered[place] = false;
    }
    Ok(Dirt { opaque: covered, gains })
}
