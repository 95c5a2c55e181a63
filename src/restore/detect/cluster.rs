//! A few joined pixels, as a list and as a bitmap.

use crate::grid::{Place, moved};

/// One bit for each place, which repeats every 64 rows and columns.
struct Bitmap([u64; 64]);

impl Default for Bitmap {
    fn default() -> Self {
        Self([0; 64])
    }
}

impl Bitmap {
    /// The bits of a row from a place on.
    #[inline]
    fn from(&self, (row, col): Place) -> u64 {
        self.0[row % 64].rotate_right(col as u32)
    }

    /// Returns whether the place is new.
    #[inline]
    fn insert(&mut self, (row, col): Place) -> bool {
        let (line, bit) = (&mut self.0[row % 64], 1 << (col % 64));
        std::mem::replace(line, *line | bit) & bit == 0
    }
}

/// Its members, and the places that it is asked about, must lie within 62 rows and columns of each
/// other.
#[derive(Default)]
pub(super) struct Cluster {
    members: Vec<Place>,
    bitmap: Bitmap,
}

impl Cluster {
    /// The seed comes first.
    pub fn members(&self) -> &[Place] {
        &self.members
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    #[inline]
    pub fn contains(&self, place: Place) -> bool {
        self.bitmap.from(place) & 1 == 1
    }

    /// Makes it a single pixel.
    pub fn start(&mut self, seed: Place) {
        self.members.drain(..).for_each(|(row, _)| self.bitmap.0[row % 64] = 0);
        self.add(seed);
    }

    #[inline]
    fn add(&mut self, place: Place) {
        self.members.push(place);
        self.bitmap.insert(place);
    }

    /// Makes it the pixels that are joined to `seed` by the given steps and that `belongs` accepts.
    /// False if there are more than `most`.
    pub fn flood(
        &mut self,
        seed: Place,
        steps: &[(isize, isize)],
        most: usize,
        belongs: impl Fn(Place) -> bool,
    ) -> bool {
        self.start(seed);
        let (mut seen, mut next) = (Bitmap::default(), 0);
        seen.insert(seed);
        while let Some(&place) = self.members.get(next) {
            for near in steps.iter().map(|&step| moved(place, step)) {
                if seen.insert(near) && belongs(near) {
                    self.add(near);
                }
            }
            if self.len() > most {
                return false;
            }
            next += 1;
        }
        true
    }

    /// The side of the smallest square around it.
    pub fn width(&self) -> usize {
        let extent = |axis: fn(&Place) -> usize| {
            let along = self.members.iter().map(axis);
            along.clone().max().zip(along.min()).map_or(0, |(last, first)| last - first + 1)
        };
        extent(|place| place.0).max(extent(|place| place.1))
    }

    /// Whether a square of this side fits in it.
    pub fn holds_square(&self, side: usize) -> bool {
        let is_corner = |&(top, left): &Place| {
            (top..top + side)
                .all(|row| self.bitmap.from((row, left)).trailing_ones() as usize >= side)
        };
        self.len() >= side * side && self.members.iter().any(is_corner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::restore::detect::candidates::AXES;

    #[test]
    fn a_rectangle_across_the_end_of_the_bitmap_is_found_whole_and_then_forgotten() {
        let is_inside = |(row, col): Place| (62..65).contains(&row) && (125..130).contains(&col);
        let mut cluster = Cluster::default();
        assert!(
            cluster.flood((63, 127), &AXES, 15, is_inside)
                && cluster.len() == 15
                && cluster.width() == 5
        );
        assert!(cluster.holds_square(3) && !cluster.holds_square(4));
        assert!(cluster.contains((64, 129)) && !cluster.contains((65, 129)));
        assert!(!cluster.flood((63, 127), &AXES, 14, is_inside));
        cluster.start((63, 126));
        assert!(!cluster.contains((63, 127)) && !cluster.contains((62, 126)));
    }
}
