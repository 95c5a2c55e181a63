//! Labelling under a Potts prior, which charges for the length of the boundaries, by sequential
//! tree-reweighted message passing (Kolmogorov, 2006).

use crate::grid::Grid;

/// Passes forward and back, before the last one forward decides.
const ROUND_TRIPS: usize = 3;
/// The neighbours that come later in raster order, and the share of the boundary's price that each
/// stands for.
const LINKS: [(usize, isize, f32); 4] = [(0, 1, 1.0), (1, 0, 1.0), (1, 1, 0.707), (1, -1, 0.707)];

/// What each label costs at each place.
pub(super) struct Costs {
    pub rows: usize,
    pub cols: usize,
    pub labels: usize,
    /// All labels of one place are together.
    pub costs: Vec<f32>,
}

impl Costs {
    /// Like [`Self::smooth`], with the labels that remain renumbered.
    pub fn relabel(&self, price: f32) -> Grid<u8> {
        let mut labels = self.smooth(price);
        renumber(&mut labels);
        labels
    }

    /// A labelling with nearly the least sum of costs and `price` times boundary length.
    pub fn smooth(&self, price: f32) -> Grid<u8> {
        let Self { rows, cols, labels, .. } = *self;
        // Each link holds its latest message, which always points to the end that is visited next.
        let mut messages = vec![0.0_f32; rows * cols * LINKS.len() * labels];
        let mut belief = vec![0.0; labels];
        let mut result = Grid::filled(rows, cols, 0);
        let passes = 2 * ROUND_TRIPS + 1;
        for pass in 0..passes {
            let is_forward = pass.is_multiple_of(2);
            for step in 0..rows * cols {
                let place = if is_forward { step } else { rows * cols - 1 - step };
                let (row, col) = (place / cols, place % cols);
                // Where each link's message is: the later neighbours, then the earlier ones.
                let mut links = [[None; LINKS.len()]; 2];
                for (link, &(down, right, _)) in LINKS.iter().enumerate() {
                    let start = |place: usize| (place * LINKS.len() + link) * labels;
                    links[0][link] = (row + down < rows && col.wrapping_add_signed(right) < cols)
                        .then(|| start(place));
                    links[1][link] = (row >= down && col.wrapping_add_signed(-right) < cols)
                        .then(|| start((place - down * cols).wrapping_add_signed(-right)));
                }
                belief.copy_from_slice(&self.costs[place * labels..][..labels]);
                for &start in links.as_flattened().iter().flatten() {
                    belief
                        .iter_mut()
                        .zip(&messages[start..start + labels])
                        .for_each(|(sum, message)| *sum += message);
                }
                if pass + 1 == passes {
                    result.values_mut()[place] =
                        (0..labels).fold(
                            0,
                            |best, label| if belief[label] < belief[best] { label } else { best },
                        ) as u8;
                }
                for (start, (_, _, length)) in
                    links[usize::from(!is_forward)].into_iter().zip(LINKS)
                {
                    let Some(start) = start else { continue };
                    let message = &mut messages[start..start + labels];
                    let mut least = f32::MAX;
                    for (message, belief) in message.iter_mut().zip(&belief) {
                        *message = belief / LINKS.len() as f32 - *message;
                        least = if *message < least { *message } else { least };
                    }
                    let most = price * length;
                    message.iter_mut().for_each(|message| {
                        *message = if *message - least < most { *message - least } else { most }
                    });
                }
            }
        }
        result
    }
}

/// Numbers the labels in use from 0 on, in their order.
pub(super) fn renumber(labels: &mut Grid<u8>) {
    let mut ranks = [0; 257];
    labels.values().iter().for_each(|&label| ranks[usize::from(label) + 1] = 1);
    (1..ranks.len()).for_each(|label| ranks[label] += ranks[label - 1]);
    labels.values_mut().iter_mut().for_each(|label| *label = ranks[usize::from(*label)]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speck_is_dropped_exactly_when_its_boundary_costs_more_than_it_gains() {
        let costs =
            (0..81).flat_map(|place| if place == 40 { [10.0, 0.0] } else { [0.0, 10.0] }).collect();
        let costs = Costs { rows: 9, cols: 9, labels: 2, costs };
        // The speck has four straight and four diagonal links: 6.83 in all.
        assert_eq!(costs.smooth(1.3).values().iter().sum::<u8>(), 1);
        assert_eq!(costs.smooth(1.6).values().iter().sum::<u8>(), 0);
    }
}
