//! Values that mark where a detector has no pixels.

use crate::grid::Plane;

/// The length from which a border counts as straight.
const STRAIGHT: usize = 8;
/// Only so many of the lowest and of the highest values are tried. Pilatus marks gaps with −1 and bad pixels with −2.
const TRIED: usize = 2;

/// The extreme values that fill areas with straight borders. Saturated stars and clipped noise have ragged ones.
pub(in crate::restore) fn find(plane: &Plane) -> Vec<f64> {
    let mut markers = Vec::new();
    for sign in [-1.0, 1.0] {
        let mut limit = f64::INFINITY;
        for _ in 0..TRIED {
            let outward = plane.values().iter().map(|value| sign * value);
            limit = outward.fold(f64::NEG_INFINITY, |most, v| if v > most && v < limit { v } else { most });
            if fills_rectangles(plane, sign * limit) && !markers.contains(&(sign * limit)) {
                markers.push(sign * limit);
            }
        }
    }
    markers
}

fn fills_rectangles(plane: &Plane, marker: f64) -> bool {
    let count = plane.values().iter().filter(|&&value| value == marker).count();
    // Scattered pixels, as of impulse noise, seldom have their like beside them.
    if count < 8 * STRAIGHT || 4 * plane.values().windows(2).filter(|pair| *pair == [marker; 2]).count() < count {
        return false;
    }
    let is_marked = |place| plane[place] == marker;
    let (mut borders, mut straight, mut inner) = (0, 0, 0);
    for is_turned in [false, true] {
        let at = |line, along| if is_turned { (along, line) } else { (line, along) };
        let (lines, length) = at(plane.rows(), plane.cols());
        for line in 1..lines {
            let mut run = 0;
            for along in 0..length {
                let (before, here) = (is_marked(at(line - 1, along)), is_marked(at(line, along)));
                run = if before == here { 0 } else { run + 1 };
                borders += usize::from(run > 0);
                straight += usize::from(run >= STRAIGHT);
                inner += usize::from(before && here);
            }
        }
    }
    3 * straight > 2 * borders && inner > borders
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_module_gap_is_found_and_a_saturated_disc_is_not() {
        let plane = Plane::from_fn(90, 90, |row, col| match (row, col) {
            (40..47, _) => -1.0,
            _ if row.abs_diff(15).pow(2) + col.abs_diff(15).pow(2) < 100 => 4095.0,
            _ => ((row * 7 + col * 3) % 5) as f64,
        });
        assert_eq!(find(&plane), [-1.0]);
    }
}
