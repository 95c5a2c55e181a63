//! Where the pixels of a GeoTIFF lie on the map (OGC GeoTIFF 1.1).

use super::directory::Directory;
use crate::io::page::{Page, Scale};

const PIXEL_SCALE: u16 = 33550;
const TIE_POINTS: u16 = 33922;
const TRANSFORMATION: u16 = 34264;
const KEYS: u16 = 34735;

const MODEL_TYPE: u64 = 1024;
const GEOGRAPHIC: u64 = 2;
const RASTER_TYPE: u64 = 1025;
const PIXEL_IS_POINT: u64 = 2;
const GEODETIC_CRS: u64 = 2048;
const PROJECTED_CRS: u64 = 3072;
const USER_DEFINED: u64 = 32767;
const LINEAR_UNIT: u64 = 3076;

/// The semi-major axis of WGS 84 in metres, and the square of its eccentricity.
const EARTH: (f64, f64) = (6_378_137.0, 0.006_694_38);

pub(crate) struct MapPlace {
    /// For each of the map's two coordinates: its step along a row, its step down a column, and its
    /// value at the image's top left corner.
    affine: [[f64; 3]; 2],
    pub epsg: Option<u64>,
    is_in_degrees: bool,
    unit: &'static str,
}

impl MapPlace {
    pub fn of(page: &Page) -> Option<Self> {
        let tags: &Directory = page.metadata.georeference.get()?;
        let doubles = |tag| Vec::from_iter(tags.numbers(tag).into_iter().map(f64::from_bits));
        let keys = tags.numbers(KEYS);
        // After a header, each key is its number, where its value lies, a count, and the value.
        let key =
            |number| {
                keys.as_chunks().0.iter().skip(1).find_map(|&[key, place, _, value]| {
                    (key == number && place == 0).then_some(value)
                })
            };
        let mut affine = match (
            &doubles(TRANSFORMATION)[..],
            &doubles(PIXEL_SCALE)[..],
            &doubles(TIE_POINTS)[..],
        ) {
            (&[a, b, _, x, c, d, _, y, ..], ..) => [[a, b, x], [c, d, y]],
            (_, &[width, height, ..], &[col, row, _, x, y, ..]) => {
                [[width, 0.0, x - col * width], [0.0, -height, y + row * height]]
            }
            _ => return None,
        };
        if key(RASTER_TYPE) == Some(PIXEL_IS_POINT) {
            affine.iter_mut().for_each(|[across, down, corner]| *corner -= (*across + *down) / 2.0);
        }
        let is_in_degrees = key(MODEL_TYPE) == Some(GEOGRAPHIC);
        let epsg = key(if is_in_degrees { GEODETIC_CRS } else { PROJECTED_CRS });
        let unit = match key(LINEAR_UNIT) {
            _ if is_in_degrees => "m",
            Some(9001) => "m",
            Some(9002 | 9003) => "ft",
            _ => "map units",
        };
        let is_finite = affine.as_flattened().iter().all(|value| value.is_finite());
        is_finite.then_some(Self {
            affine,
            epsg: epsg.filter(|&code| code != USER_DEFINED),
            is_in_degrees,
            unit,
        })
    }

    /// The map coordinates of a point, which is given in pixels from the top left corner.
    pub fn locate(&self, x: f64, y: f64) -> [f64; 2] {
        self.affine.map(|[across, down, corner]| corner + across * x + down * y)
    }

    /// Whether a ring that turns from x to y in pixels turns the other way on the map.
    pub fn is_mirrored(&self) -> bool {
        let [[a, b, _], [c, d, _]] = self.affine;
        a * d < b * c
    }

    /// Degrees become metres at the middle of the image.
    pub fn pixel_size(&self, page: &Page) -> Option<Scale> {
        let (mut east, mut north) = (1.0, 1.0);
        if self.is_in_degrees {
            let latitude =
                self.locate(page.cols as f64 / 2.0, page.rows as f64 / 2.0)[1].to_radians();
            let squeeze = 1.0 - EARTH.1 * libm::sin(latitude).powi(2);
            let radius = EARTH.0 / squeeze.sqrt();
            east = (radius * libm::cos(latitude)).to_radians();
            north = (radius * (1.0 - EARTH.1) / squeeze).to_radians();
        }
        let [width, height] =
            [0, 1].map(|axis| (east * self.affine[0][axis]).hypot(north * self.affine[1][axis]));
        (width * height).is_normal().then(|| Scale {
            width,
            height,
            depth: None,
            unit: self.unit.into(),
        })
    }
}
