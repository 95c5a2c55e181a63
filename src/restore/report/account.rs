//! Counting what the changes did.

use crate::restore::damage::Damage;
use crate::restore::tile::bad_line::BadLine;
use crate::restore::tile::changes::{Batch, Change};

/// The counts of any part of a page. They are added up in a fixed order, so threads change no
/// digit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Account {
    pub replaced: u64,
    /// The samples that were replaced for their looks alone.
    pub guessed: u64,
    pub unfilled: u64,
    pub doubtful: u64,
    pub transients: u64,
    pub tally: Tally,
    pub sum: f64,
    pub change: f64,
    /// The part of the change that is expected to have come from good samples.
    pub doubtful_change: f64,
    pub has_vast_hole: bool,
    pub lines: Vec<BadLine>,
    pub shows_a_dead_line: bool,
}

impl Account {
    pub fn open(batch: &Batch) -> Self {
        let Batch { sum, unfilled, doubtful, has_vast_hole, shows_a_dead_line, .. } = *batch;
        Self {
            sum,
            unfilled,
            doubtful,
            has_vast_hole,
            shows_a_dead_line,
            lines: batch.lines.clone(),
            transients: batch.transients,
            ..Self::default()
        }
    }

    /// Counts a sample that was stored `difference` higher. `is_new` says that no other of its
    /// pixel has changed.
    #[inline]
    pub fn record(&mut self, change: &Change, difference: f64, is_new: bool) {
        self.replaced += u64::from(is_new);
        self.guessed += u64::from(change.damage.is_guessed());
        self.tally.count(change.damage);
        self.change += difference;
        self.doubtful_change += f64::from(1.0 - change.p_damaged) * difference;
    }

    /// Counts a sample that dirt had only dimmed.
    pub fn record_correction(&mut self, difference: f64, is_new: bool) {
        self.replaced += u64::from(is_new);
        self.tally.count(Damage::Dust);
        self.change += difference;
    }

    /// Counts good samples that lost their noise.
    #[inline]
    pub fn record_noise(&mut self, difference: f64) {
        self.change += difference;
    }

    pub fn sum(accounts: &[Self]) -> Self {
        let mut total = Self::default();
        accounts.iter().for_each(|account| total.add(account));
        total
    }

    pub fn add(&mut self, other: &Self) {
        self.replaced += other.replaced;
        self.guessed += other.guessed;
        self.unfilled += other.unfilled;
        self.doubtful += other.doubtful;
        self.transients += other.transients;
        self.tally.add(&other.tally);
        self.sum += other.sum;
        self.change += other.change;
        self.doubtful_change += other.doubtful_change;
        self.has_vast_hole |= other.has_vast_hole;
        self.lines.extend_from_slice(&other.lines);
        self.shows_a_dead_line |= other.shows_a_dead_line;
    }
}

/// How many samples were replaced for each kind of damage.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally([u64; Damage::ALL.len()]);

impl Tally {
    pub fn count(&mut self, damage: Damage) {
        self.0[damage as usize] += 1;
    }

    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(count, more)| *count += more);
    }

    pub fn commonest(&self) -> Damage {
        Damage::ALL
            .into_iter()
            .rev()
            .max_by_key(|&damage| self.0[damage as usize])
            .unwrap_or_default()
    }
}
