//! A box of values in three dimensions, with the filters that splitting needs. A plane is a box of
//! one slice.

use crate::grid::filter::gaussian_taps;
use crate::grid::reflect;

#[derive(Clone)]
pub(super) struct Voxels {
    /// Slices, rows and columns.
    pub size: [usize; 3],
    /// The distance between neighbours along each of those.
    pub spacing: [f32; 3],
    pub values: Vec<f32>,
}

impl Voxels {
    pub fn strides(&self) -> [usize; 3] {
        [self.size[1] * self.size[2], self.size[2], 1]
    }

    pub fn position(&self, index: usize) -> [usize; 3] {
        let [slice, row, _] = self.strides();
        [index / slice, index % slice / row, index % row]
    }

    /// The indices of the 26 voxels around one, or of those among them that are in the box.
    pub fn around(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let (at, [slice, row, _]) = (self.position(index), self.strides());
        let [pages, rows, cols] =
            [0, 1, 2].map(|axis| at[axis].saturating_sub(1)..self.size[axis].min(at[axis] + 2));
        pages
            .flat_map(move |page| rows.clone().map(move |near| page * slice + near * row))
            .flat_map(move |start| start + cols.start..start + cols.end)
            .filter(move |&near| near != index)
    }

    /// Changes every line along each axis in turn. `change` is also given the line's spacing.
    fn along_each_axis(mut self, mut change: impl FnMut(&mut [f32], f32)) -> Self {
        for axis in 0..3 {
            let (length, stride) = (self.size[axis], self.strides()[axis]);
            if length == 1 {
                continue;
            }
            let mut line = vec![0.0; length];
            for slab in self.values.chunks_mut(length * stride) {
                for start in 0..stride {
                    for (step, value) in line.iter_mut().enumerate() {
                        *value = slab[start + step * stride];
                    }
                    change(&mut line, self.spacing[axis]);
                    for (step, value) in line.iter().enumerate() {
                        slab[start + step * stride] = *value;
                    }
                }
            }
        }
        self
    }

    /// Gaussian smoothing, with the box reflected at its sides.
    pub fn blurred(self, sigma: f32) -> Self {
        let (mut taps, mut taps_spacing, mut padded) = (Vec::new(), 0.0, Vec::new());
        self.along_each_axis(|line, spacing| {
            let radius = (3.0 * sigma / spacing).ceil() as isize;
            if spacing != taps_spacing {
                taps = gaussian_taps((sigma / spacing).into(), radius as usize);
                taps_spacing = spacing;
            }
            padded.clear();
            let span = -radius..line.len() as isize + radius;
            padded.extend(span.map(|index| line[reflect(index, line.len())]));
            line.fill(0.0);
            for (shift, &tap) in taps.iter().enumerate() {
                for (sum, value) in line.iter_mut().zip(&padded[shift..]) {
                    *sum += tap as f32 * value;
                }
            }
        })
    }

    /// The maximum within this distance along each axis.
    pub fn dilated(self, radius: f32) -> Self {
        let mut before = Vec::new();
        self.along_each_axis(|line, spacing| {
            let (wanted, mut reached) = ((radius / spacing) as usize, 0);
            while reached < wanted {
                let step = (reached + 1).min(wanted - reached);
                before.clear();
                before.extend_from_slice(line);
                for (index, value) in line.iter_mut().enumerate() {
                    let left = before[index.saturating_sub(step)];
                    let right = before[(index + step).min(before.len() - 1)];
                    *value = value.max(left).max(right);
                }
                reached += step;
            }
        })
    }

    /// The Euclidean distance to the nearest zero, where all other values are infinite. It is the
    /// lower envelope of parabolas along each axis (Felzenszwalb and Huttenlocher, 2012).
    pub fn distances(self) -> Self {
        struct Parabola {
            at: f64,
            height: f64,
            lowest_from: f64,
        }
        let mut envelope = Vec::<Parabola>::new();
        let mut squares = self.along_each_axis(|line, spacing| {
            envelope.clear();
            for (index, &height) in line.iter().enumerate().filter(|(_, value)| value.is_finite()) {
                let (at, height) = (index as f64 * f64::from(spacing), f64::from(height));
                let mut lowest_from = f64::NEG_INFINITY;
                while let Some(last) = envelope.last() {
                    lowest_from = (height + at * at - last.height - last.at * last.at)
                        / (2.0 * (at - last.at));
                    if lowest_from > last.lowest_from {
                        break;
                    }
                    envelope.pop();
                }
                envelope.push(Parabola { at, height, lowest_from });
            }
            if envelope.is_empty() {
                return;
            }
            let mut lowest = 0;
            for (index, value) in line.iter_mut().enumerate() {
                let at = index as f64 * f64::from(spacing);
                while envelope.get(lowest + 1).is_some_and(|next| next.lowest_from < at) {
                    lowest += 1;
                }
                *value = (envelope[lowest].height + (at - envelope[lowest].at).powi(2)) as f32;
            }
        });
        squares.values.iter_mut().for_each(|value| *value = value.sqrt());
        squares
    }

    /// The largest eigenvalue of the Hessian, which is positive in a valley.
    pub fn upward_curvature(&self, index: usize) -> f32 {
        let (at, strides) = (self.position(index), self.strides());
        // At a side of the box, the voxel stands in for its missing neighbour.
        let back = [0, 1, 2].map(|axis| if at[axis] > 0 { strides[axis] } else { 0 });
        let on =
            [0, 1, 2].map(|axis| if at[axis] + 1 < self.size[axis] { strides[axis] } else { 0 });
        let value = |index: usize| self.values[index];
        let [zz, yy, xx] = [0, 1, 2].map(|axis| {
            (value(index + on[axis]) + value(index - back[axis]) - 2.0 * value(index))
                / self.spacing[axis].powi(2)
        });
        let [zy, zx, yx] = [(0, 1), (0, 2), (1, 2)].map(|(a, b)| {
            let slope = |from: usize| value(from + on[b]) - value(from - back[b]);
            (slope(index + on[a]) - slope(index - back[a]))
                / (4.0 * self.spacing[a] * self.spacing[b])
        });
        if self.size[0] == 1 {
            return (yy + xx + ((yy - xx).powi(2) + 4.0 * yx * yx).sqrt()) / 2.0;
        }
        // The closed form for a symmetric matrix of three rows (Smith, 1961).
        let mean = (zz + yy + xx) / 3.0;
        let [z, y, x] = [zz - mean, yy - mean, xx - mean];
        let spread = ((z * z + y * y + x * x + 2.0 * (zy * zy + zx * zx + yx * yx)) / 6.0).sqrt();
        if spread == 0.0 {
            return mean;
        }
        let [z, y, x, zy, zx, yx] = [z, y, x, zy, zx, yx].map(|entry| entry / spread);
        let determinant = z * (y * x - yx * yx) - zy * (zy * x - yx * zx) + zx * (zy * yx - y * zx);
        mean + 2.0 * spread * libm::cosf(libm::acosf((determinant / 2.0).clamp(-1.0, 1.0)) / 3.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(value: impl Fn([f32; 3]) -> f32) -> Voxels {
        let mut voxels = Voxels { size: [5, 7, 9], spacing: [2.5, 1.5, 1.0], values: Vec::new() };
        voxels.values = (0..315).map(|index| value(place(&voxels, index))).collect();
        voxels
    }

    fn place(voxels: &Voxels, index: usize) -> [f32; 3] {
        [0, 1, 2].map(|axis| voxels.position(index)[axis] as f32 * voxels.spacing[axis])
    }

    #[test]
    fn distances_are_those_to_the_nearest_zero() {
        let zeros = [3, 100, 101, 207, 314];
        let mut voxels = filled(|_| f32::INFINITY);
        zeros.iter().for_each(|&index| voxels.values[index] = 0.0);
        let voxels = voxels.distances();
        for (index, found) in voxels.values.iter().enumerate() {
            let distance = |zero| {
                let (from, to) = (place(&voxels, index), place(&voxels, zero));
                (0..3).map(|axis| (from[axis] - to[axis]).powi(2)).sum::<f32>().sqrt()
            };
            let nearest = zeros.map(distance).into_iter().fold(f32::MAX, f32::min);
            assert!((found - nearest).abs() < 1e-4);
        }
    }

    #[test]
    fn a_slanting_trough_curves_by_twice_its_squared_normal() {
        let voxels = filled(|[z, y, x]| (z + 2.0 * y - 2.0 * x).powi(2));
        assert!((voxels.upward_curvature(157) - 18.0).abs() < 0.01);
    }
}
