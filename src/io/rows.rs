//! Consecutive rows of a page in their stored type, seen as planes of numbers.

use std::ops::Range;

use super::page::{Colour, Page};
use super::sample::SampleType;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::{Place, Plane};

#[derive(Clone)]
pub(crate) struct Rows {
    pub page: Page,
    /// The page's row at which `bytes` starts.
    pub top: usize,
    pub bytes: Vec<u8>,
    /// One byte a pixel, which is zero where the file's mask says that there are no data. Empty
    /// without a mask.
    pub validity: Vec<u8>,
    planes: usize,
}

impl Rows {
    pub fn new(page: Page, top: usize, bytes: Vec<u8>) -> Self {
        Self { planes: page.planes(), page, top, bytes, validity: Vec::new() }
    }

    /// A whole page with one channel for each plane. Values are rounded and clipped to an integer
    /// type.
    pub fn from_planes(planes: &[Plane], sample: SampleType) -> Self {
        let page = Page::new(planes[0].rows(), planes[0].cols(), planes.len(), sample);
        let mut bytes = vec![0; page.bytes() as usize];
        for (channel, plane) in planes.iter().enumerate() {
            for (index, &value) in plane.values().iter().enumerate() {
                sample.set(&mut bytes, index * planes.len() + channel, value);
            }
        }
        Self::new(page, 0, bytes)
    }

    pub fn slice(&self, rows: Range<usize>) -> &[u8] {
        &self.bytes[(rows.start - self.top) * self.page.row_bytes()
            ..(rows.end - self.top) * self.page.row_bytes()]
    }

    /// A copy of some of the rows.
    pub fn part(&self, rows: Range<usize>) -> Self {
        let [start, end] = [rows.start, rows.end].map(|row| (row - self.top) * self.page.cols);
        let validity = self.validity.get(start..end).unwrap_or_default().to_vec();
        Self { validity, ..Self::new(self.page.clone(), rows.start, self.slice(rows).to_vec()) }
    }

    #[inline]
    fn offset(&self, row: usize, col: usize) -> usize {
        ((row - self.top) * self.page.cols + col) * self.page.pixel_bytes()
    }

    /// The stored bytes of one pixel.
    pub fn pixel(&self, (row, col): Place) -> &[u8] {
        &self.bytes[self.offset(row, col)..][..self.page.pixel_bytes()]
    }

    #[inline]
    fn stored_channel(&self, plane: usize) -> usize {
        plane + usize::from(self.page.alpha.is_some_and(|alpha| plane >= alpha))
    }

    #[inline]
    fn is_transparent(&self, pixel: &[u8]) -> bool {
        let Page { sample, alpha, key_colour, .. } = &self.page;
        alpha.is_some_and(|alpha| sample.get(pixel, alpha) == 0.0)
            || key_colour.as_ref().is_some_and(|key| {
                key.iter().enumerate().all(|(i, &value)| sample.get(pixel, i) == value)
            })
    }

    /// Stores a finite value as nearly as the type allows, and returns by how much the sample rose
    /// if it changed. A transparent pixel never does, and no pixel becomes transparent or missing.
    #[inline]
    pub fn write(&mut self, plane: usize, row: usize, col: usize, value: f64) -> Option<f64> {
        let start = self.offset(row, col);
        if self.is_transparent(&self.bytes[start..])
            || matches!(self.page.colour, Colour::Indexed(_))
        {
            return None;
        }
        let channel = self.stored_channel(plane);
        let sample = self.page.sample;
        let old = sample.get(&self.bytes[start..], channel);
        let (factor, offset) = self.page.linear();
        let mut stored = (value - offset) / factor;
        if let Some((low, high)) = self.page.bounds() {
            stored = sample.held(stored.clamp(low, high));
            let key = self.page.key_colour.as_ref().map(|key| key[channel]);
            if stored != old && (Some(stored) == self.page.nodata || Some(stored) == key) {
                stored += if old > stored { 1.0 } else { -1.0 };
            } else if Some(stored) == self.page.nodata {
                stored += if stored < high { 1.0 } else { -1.0 };
            }
        } else {
            stored = sample.held(stored);
            if !stored.is_finite() || Some(stored) == self.page.nodata {
                return None;
            }
        }
        // Unequal only: a 64-bit integer that `f64` cannot hold must not be written back rounded.
        (stored != old && !self.page.markers.contains(&stored)).then(|| {
            sample.set(&mut self.bytes[start..], channel, stored);
            if old.is_finite() && Some(old) != self.page.nodata {
                (stored - old) * factor
            } else {
                value
            }
        })
    }

    /// Writes samples of a row that are not missing, and returns by how much their sum rose. NaN
    /// keeps a sample.
    pub fn write_run(&mut self, plane: usize, (row, left): Place, values: &[f64]) -> f64 {
        let (start, page) = (self.offset(row, left), &self.page);
        let has_marks =
            page.nodata.is_some() || !page.markers.is_empty() || page.key_colour.is_some();
        if has_marks || page.alpha.is_some() || matches!(page.colour, Colour::Indexed(_)) {
            let given = (left..).zip(values).filter(|(_, value)| !value.is_nan());
            return given.filter_map(|(col, &value)| self.write(plane, row, col, value)).sum();
        }
        let (factor, offset) = page.linear();
        let (low, high) = page.bounds().unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
        let stored: Vec<_> =
            values.iter().map(|value| ((value - offset) / factor).clamp(low, high)).collect();
        factor * page.sample.replace(&mut self.bytes[start..], plane, page.channels, &stored)
    }

    /// Replaces the given planes of one pixel, and returns whether it changed. In a palette image
    /// it gets the nearest entry of the same opacity.
    pub fn write_pixel(
        &mut self,
        row: usize,
        col: usize,
        values: impl Iterator<Item = (usize, f64)>,
    ) -> bool {
        let Colour::Indexed(palette) = &self.page.colour else {
            return values
                .filter(|&(plane, value)| self.write(plane, row, col, value).is_some())
                .count()
                > 0;
        };
        let start = self.offset(row, col);
        let old = self.page.sample.get(&self.bytes[start..], 0) as usize;
        let Some(&entry) = palette.get(old).filter(|entry| entry[3] > 0) else { return false };
        let mut wanted = entry.map(f64::from);
        if values.map(|(plane, value)| wanted[plane] = value).count() == 0 {
            return false;
        }
        let distance = |index: usize| {
            (0..self.planes)
                .map(|i| (f64::from(palette[index][i]) - wanted[i]).powi(2))
                .sum::<f64>()
        };
        let allowed = (0..palette.len())
            .filter(|&i| palette[i][3] == entry[3] && Some(i as f64) != self.page.nodata);
        let nearest = allowed
            .fold(old, |best, index| if distance(index) < distance(best) { index } else { best });
        self.page.sample.set(&mut self.bytes[start..], 0, nearest as f64);
        nearest != old
    }
}

impl Pixels for Rows {
    fn shape(&self) -> Shape {
        Shape { rows: self.page.rows, cols: self.page.cols, channels: self.planes }
    }

    fn read(&self, plane: usize, row: usize, left: usize, values: &mut [f64]) {
        let page = &self.page;
        let bytes = &self.bytes[self.offset(row, left)..];
        let is_indexed = matches!(page.colour, Colour::Indexed(_));
        page.sample.read(
            bytes,
            if is_indexed { 0 } else { self.stored_channel(plane) },
            page.channels,
            values,
        );
        for &nodata in page.nodata.iter().chain(&page.markers) {
            values
                .iter_mut()
                .for_each(|value| *value = if *value == nodata { f64::NAN } else { *value });
        }
        if let Colour::Indexed(palette) = &page.colour {
            for value in values.iter_mut().filter(|value| !value.is_nan()) {
                let entry = palette.get(*value as usize).filter(|entry| entry[3] > 0);
                *value = entry.map_or(f64::NAN, |entry| entry[plane].into());
            }
        }
        let (factor, offset) = page.linear();
        if (factor, offset) != (1.0, 0.0) {
            values.iter_mut().for_each(|value| *value = *value * factor + offset);
        }
        if let Some(validity) = self.validity.get((row - self.top) * page.cols + left..) {
            values
                .iter_mut()
                .zip(validity)
                .filter(|(_, is_valid)| **is_valid == 0)
                .for_each(|(value, _)| *value = f64::NAN);
        }
        if page.alpha.is_some() || page.key_colour.is_some() {
            let pixels = values.iter_mut().zip(bytes.chunks(page.pixel_bytes()));
            pixels
                .filter(|(_, pixel)| self.is_transparent(pixel))
                .for_each(|(value, _)| *value = f64::NAN);
        }
    }

    fn step(&self) -> f64 {
        self.page.step()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::sample::Kind;

    #[test]
    fn a_run_is_written_like_its_samples_one_by_one() {
        let values = [3.4, f64::NAN, -7.6, 1e300, 20.0, 99.5];
        let planes =
            [0.0, 1.0].map(|lift| Plane::from_fn(2, 8, |row, col| (4 * col + row) as f64 - lift));
        let types =
            [Kind::Unsigned, Kind::Signed, Kind::Float].map(|kind| SampleType::holding(kind, 16));
        for sample in types {
            for scaling in [None, Some((-2.0, 5.0))] {
                let mut at_once = Rows::from_planes(&planes, sample);
                at_once.page.scaling = scaling;
                let mut singly = at_once.clone();
                let given = (1..).zip(values).filter(|(_, value)| !value.is_nan());
                let rise: f64 =
                    given.filter_map(|(col, value)| singly.write(1, 1, col, value)).sum();
                assert_eq!(at_once.write_run(1, (1, 1), &values), rise, "{sample}");
                assert_eq!(at_once.bytes, singly.bytes, "{sample}");
            }
        }
    }
}
