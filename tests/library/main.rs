//! The library through its public interface.

mod classes;
mod counting;
mod dust;
mod estimators;
mod frames;
mod grain;
mod harm;
mod inference;
mod inpainting;
mod layers;
mod properties;
mod quality;
mod repair;
mod scenes;
mod scores;
mod segments;
mod series;
mod shapes;
mod simulation;
mod trials;

use ar2d::{Contamination, Grid, Model, Plane, SimulateOptions};

fn asset(name: &str) -> Plane {
    ar2d::read_planes(format!("{}/assets/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().remove(0)
}

fn seeded(seed: u64) -> SimulateOptions {
    let mut options = SimulateOptions::default();
    options.seed = seed;
    options
}

fn field([north, west, north_west]: [f64; 3], size: usize, seed: u64) -> Plane {
    ar2d::simulate(&Model::first_order(north, west, north_west).unwrap(), size, size, &seeded(seed))
        .unwrap()
}

const RANDOM: Contamination = Contamination::RandomValued { low: 0.0, high: 255.0 };

/// The plane with outliers, as an 8-bit file would hold it.
fn damaged(plane: &Plane, kind: &Contamination, rate: f64) -> Plane {
    ar2d::contaminate(plane, kind, rate, 7)
        .unwrap()
        .plane
        .map(|value| value.round().clamp(0.0, 255.0))
}

fn places<T>(plane: &Grid<T>) -> impl Iterator<Item = (usize, usize)> + use<T> {
    let cols = plane.cols();
    (0..plane.values().len()).map(move |index| (index / cols, index % cols))
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn psnr(clean: &Plane, image: &Plane) -> f64 {
    -10.0 * mean(places(clean).map(|place| ((clean[place] - image[place]) / 255.0).powi(2))).log10()
}

/// Default options with some fields set.
macro_rules! options {
    ($type:ty $(, $field:ident = $value:expr)*) => {{
        let mut options = <$type>::default();
        $(options.$field = $value;)*
        options
    }};
}
use options;
