//! Writing the changes of a tile into the output, and counting those that took effect.

use super::report::Account;
use super::tile::changes::{Batch, Change};
use crate::grid::Place;

/// Where the results of a restoration go. Places are those of the page.
pub(crate) trait Canvas {
    /// Stores a value as nearly as the sample type allows. If that changed the sample, it returns by
    /// how much the sample rose.
    fn store(&mut self, place: Place, channel: usize, value: f64) -> Option<f64>;

    /// Stores consecutive values of a row, of which NaN keeps a sample, and returns by how much their
    /// sum rose.
    fn store_run(&mut self, (row, left): Place, channel: usize, values: &[f64]) -> f64 {
        let given = (left..).zip(values).filter(|(_, value)| !value.is_nan());
        given.filter_map(|(col, &value)| self.store((row, col), channel, value)).sum()
    }

    /// Notes that a sample was replaced and rose by `difference`. It returns whether that is the
    /// first of its pixel.
    fn mark(&mut self, change: &Change, difference: f64) -> bool;

    fn store_probability(&mut self, place: Place, channel: usize, p_damaged: f32);
}

pub(crate) fn apply(batch: &Batch, canvas: &mut impl Canvas) -> Account {
    let mut account = Account::open(batch);
    for &(place, channel, p_damaged) in &batch.probabilities {
        canvas.store_probability(place, channel, p_damaged);
    }
    for denoised in &batch.denoised {
        for (start, values) in denoised.rows() {
            account.record_noise(canvas.store_run(start, denoised.channel, values));
        }
    }
    for change in &batch.changes {
        if let Some(difference) = canvas.store(change.place(), change.channel.into(), change.value)
        {
            let is_first = canvas.mark(change, difference);
            account.record(change, difference, is_first);
        }
    }
    account
}
