//! The user's strokes, and the masks that they make.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use serde_json::Value;

use crate::Grid;

/// The marks of the edits to a repair. Those of classes are their labels, and 0 erases either.
pub(super) const HEAL: u8 = 1;
pub(super) const PROTECT: u8 = 2;
const WIDEST: f64 = 512.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layer {
    Repair,
    Classes,
}

pub(super) struct Stroke {
    pub page: usize,
    pub layer: Layer,
    mark: u8,
    radius: f64,
    /// Lines through points `[x, y]`, in pixels from the image's top left corner.
    paths: Vec<Vec<[f64; 2]>>,
    /// Tells it from any other.
    pub digest: u64,
}

impl Stroke {
    pub fn parse(record: &Value) -> Option<Self> {
        let point = |point: &Value| {
            Some([point[0].as_f64()?, point[1].as_f64()?].map(|at| at.clamp(-1e9, 1e9)))
        };
        let path = |path: &Value| path.as_array()?.iter().map(point).collect();
        let mut digest = DefaultHasher::new();
        record.to_string().hash(&mut digest);
        Some(Self {
            page: record["page"].as_u64()? as usize,
            layer: if record["layer"] == "classes" { Layer::Classes } else { Layer::Repair },
            mark: record["mark"].as_u64()?.try_into().ok()?,
            radius: record["radius"].as_f64()?.clamp(0.5, WIDEST),
            paths: record["paths"].as_array()?.iter().map(path).collect::<Option<_>>()?,
            digest: digest.finish(),
        })
    }

    /// Whether it may touch one of these rows.
    pub fn reaches(&self, rows: &Range<usize>) -> bool {
        let heights = || self.paths.iter().flatten().map(|point| point[1]);
        heights().any(|y| y + self.radius >= rows.start as f64)
            && heights().any(|y| y - self.radius <= rows.end as f64)
    }

    /// Marks each pixel whose centre is within the radius of a path.
    pub fn paint(&self, marks: &mut Grid<u8>) {
        // A tap with the finest brush marks the pixel that it falls in.
        let snapped = |point: &[f64; 2]| {
            if self.radius < 1.0 { point.map(|at| at.floor() + 0.5) } else { *point }
        };
        for path in &self.paths {
            for (index, to) in path.iter().enumerate() {
                self.paint_line(snapped(&path[index.saturating_sub(1)]), snapped(to), marks);
            }
        }
    }

    fn paint_line(&self, from: [f64; 2], to: [f64; 2], marks: &mut Grid<u8>) {
        let span = |axis: usize, length: usize| {
            (from[axis].min(to[axis]) - self.radius) as usize
                ..length.min((from[axis].max(to[axis]) + self.radius + 1.0) as usize)
        };
        let (dx, dy) = (to[0] - from[0], to[1] - from[1]);
        let square = (dx * dx + dy * dy).max(1e-12);
        for row in span(1, marks.rows()) {
            for col in span(0, marks.cols()) {
                let (x, y) = (col as f64 + 0.5 - from[0], row as f64 + 0.5 - from[1]);
                let along = ((x * dx + y * dy) / square).clamp(0.0, 1.0);
                if (x - along * dx).powi(2) + (y - along * dy).powi(2) <= self.radius * self.radius
                {
                    marks[(row, col)] = self.mark;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stroke_covers_a_capsule_and_a_fine_tap_one_pixel() {
        let painted = |radius: f64, path: Value| {
            let record = serde_json::json!({ "page": 0, "layer": "repair", "mark": 1, "radius": radius, "paths": [path] });
            let mut marks = Grid::filled(80, 120, 0);
            Stroke::parse(&record).unwrap().paint(&mut marks);
            Vec::from_iter(marks.places_where(|&mark| mark == 1))
        };
        let capsule = painted(10.0, serde_json::json!([[20, 20], [60, 50]])).len() as f64;
        assert!((capsule / (50.0 * 20.0 + 100.0 * std::f64::consts::PI) - 1.0).abs() < 0.02);
        assert_eq!(painted(0.5, serde_json::json!([[7.95, 3.02]])), [(3, 7)]);
        assert_eq!(painted(3.0, serde_json::json!([[-50, 1e300]])), []);
    }
}
