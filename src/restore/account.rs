//! Counting what a restoration did, and saying when that deserves a second look.

use super::band::{Batch, Change};
use super::damage::{Damage, Tally};
use super::lines::{self, BadLine};
use super::measure::mosaic::Mosaic;
use super::options::{Denoise, RestoreOptions};
use super::scene::Scene;
use super::survey::Survey;

/// This share of a frame's total signal may be lost in error without a warning.
const NOTABLE_CHANGE: f64 = 0.01;
/// This share of a picture's samples may be replaced on weak evidence without a warning.
const NOTABLE_SHARE: f64 = 5e-4;
/// The cores of stars narrower than this many pixels look much like hits.
const UNDERSAMPLED: f64 = 1.8;

/// What a restoration did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The pixels of all pages.
    pub pixels: u64,
    /// The pixels of which any channel was replaced. Those that only lost their grain are not
    /// counted.
    pub replaced: u64,
    /// Samples that were to be filled, but lie too far from any data.
    pub unfilled: u64,
    /// Samples that stand out but were kept, because they could be real.
    pub doubtful: u64,
    /// What a repair found.
    pub damage: Damage,
    /// What a repair learnt about the first page.
    pub survey: Option<Survey>,
    /// The relative change in the sum of the pixels. `None` if that sum is zero, and for a
    /// prediction.
    pub total_change: Option<f64>,
    /// What the user should know, each with the setting that would help.
    pub warnings: Vec<String>,
    /// Settings that would repair more of this image.
    pub suggestions: Vec<String>,
    /// The bad lines that were repaired.
    pub lines: Vec<BadLine>,
}

/// The counts of any part of a page. They are added up in a fixed order, so threads change no
/// digit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Account {
    replaced: u64,
    /// The samples that were replaced for their looks alone.
    guessed: u64,
    unfilled: u64,
    doubtful: u64,
    tally: Tally,
    sum: f64,
    change: f64,
    /// The part of the change that is expected to have come from sound samples.
    doubtful_change: f64,
    has_vast_hole: bool,
    lines: Vec<BadLine>,
    shows_a_dead_line: bool,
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
        self.doubtful_change += f64::from(change.doubt) * difference;
    }

    /// Counts sound samples that lost their grain.
    #[inline]
    pub fn record_grain(&mut self, difference: f64) {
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
        self.tally.add(&other.tally);
        self.sum += other.sum;
        self.change += other.change;
        self.doubtful_change += other.doubtful_change;
        self.has_vast_hole |= other.has_vast_hole;
        self.lines.extend_from_slice(&other.lines);
        self.shows_a_dead_line |= other.shows_a_dead_line;
    }
}

/// The accounts of all pages.
#[derive(Default)]
pub(crate) struct Ledger {
    total: Account,
    pages: usize,
    pixels: u64,
    survey: Option<Survey>,
    /// The largest relative change of a frame's signal.
    worst_change: f64,
    /// Whether what was measured as some page's grain may be its texture.
    may_be_texture: bool,
    remarks: Vec<String>,
}

impl Ledger {
    pub fn add_page(&mut self, pixels: usize, mut account: Account, survey: Option<&Survey>) {
        self.pixels += pixels as u64;
        lines::join(&mut account.lines);
        account.lines.iter_mut().for_each(|line| line.page = self.pages);
        self.pages += 1;
        self.total.add(&account);
        let Some(survey) = survey else { return };
        let change = account.doubtful_change / account.sum.abs();
        if survey.scene == Scene::Frame && change.abs() > self.worst_change.abs() {
            self.worst_change = change;
        }
        if survey.scene == Scene::Frame && survey.fwhm().is_some_and(|fwhm| fwhm < UNDERSAMPLED) {
            self.remark(
                "the stars are undersampled, so real detail is about as sharp as a hit: faint hits \
                 may stay, and stars may lose part of their core; check the mask (--mask-out), and \
                 give a smaller --fwhm or guard the stars with --protect",
            );
        }
        let is_notable =
            account.guessed as f64 > NOTABLE_SHARE * (pixels * survey.channels.len()) as f64;
        let is_explained = survey.is_plainly_damaged || survey.shows_dust();
        if survey.scene == Scene::Photo && is_notable && !is_explained {
            self.remark(
                "many pixels were replaced although the picture's flat regions show little damage, \
                 so some may have been real detail; check the mask (--mask-out), and lower \
                 --sensitivity or use --protect",
            );
        }
        self.may_be_texture |= survey.may_be_texture && survey.is_grainy_picture();
        if survey.may_be_noise {
            self.remark(
                "its dots are as dense as impulse noise, but could be a dither, so they are kept; \
                 mark them with --mask-in if they are damage",
            );
        }
        if self.survey.get_or_insert_with(|| survey.clone()).scene != survey.scene {
            self.remark(
                "some pages were taken for photos and others for frames; set --scene to treat \
                 them alike",
            );
        }
    }

    pub fn remark(&mut self, text: &str) {
        if !self.remarks.iter().any(|remark| remark == text) {
            self.remarks.push(text.into());
        }
    }

    pub fn close(self, options: &RestoreOptions) -> Report {
        let Self { total, pixels, survey, worst_change, may_be_texture, .. } = self;
        let mut warnings = self.remarks;
        let Account { replaced, unfilled, doubtful, .. } = total;
        if worst_change.abs() > NOTABLE_CHANGE {
            warnings.push(format!(
                "the total signal moved by {:+.1}% in pixels that may be real; check the mask \
                 (--mask-out), and guard the sources with --protect or a smaller --fwhm",
                100.0 * worst_change
            ));
        }
        if unfilled > 0 {
            warnings.push(format!(
                "{unfilled} samples are too far from any data to fill, and stay as they were"
            ));
        }
        if total.has_vast_hole {
            warnings.push(
                "a hole is over 128 pixels wide, so its fill says little and may show steps; check \
                 it, or leave it out of the mask"
                    .into(),
            );
        }
        if may_be_texture && options.denoise == Denoise::Measured {
            warnings.push(
                "what looks like grain may be a fine texture, such as sand or fabric, which \
                 denoising smooths away; compare the result, and lower --denoise-strength if so"
                    .into(),
            );
        }
        let mut suggestions = Vec::new();
        if total.shows_a_dead_line {
            suggestions.push("a row or a column looks dead; --lines both repairs it".into());
        }
        let is_grainy = survey.as_ref().is_some_and(Survey::is_grainy_picture);
        if is_grainy && !may_be_texture && !options.denoises() {
            suggestions.push("the picture is grainy; --denoise removes the grain too".into());
        }
        if survey.as_ref().is_some_and(|survey| survey.is_dusty) && !options.dust {
            suggestions.push(
                "it looks like a dusty scan; --dust removes dust, hairs and scratches".into(),
            );
        }
        if options.dust && survey.as_ref().is_some_and(|survey| survey.mosaic() != Mosaic::None) {
            warnings.push(
                "dust is not looked for in a raw mosaic; develop it first, or give --mosaic none"
                    .into(),
            );
        }
        let total_change = Some(total.change / total.sum.abs()).filter(|change| change.is_finite());
        Report {
            pixels,
            replaced,
            unfilled,
            doubtful,
            damage: total.tally.commonest(),
            survey,
            total_change,
            warnings,
            suggestions,
            lines: total.lines,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_guesses_in_a_picture_with_clean_flat_regions_get_a_warning() {
        let options = RestoreOptions::default().scene(Scene::Photo);
        let ramp = crate::Plane::from_fn(100, 100, |row, col| (row + col) as f64);
        let mut survey = Survey::new(&(&ramp).into(), &options).unwrap();
        let mut warns = |guessed, is_plainly_damaged| {
            survey.is_plainly_damaged = is_plainly_damaged;
            let mut ledger = Ledger::default();
            ledger.add_page(10_000, Account { guessed, ..Account::default() }, Some(&survey));
            ledger.close(&options).warnings.concat().contains("real detail")
        };
        assert!(warns(20, false) && !warns(20, true) && !warns(3, false));
    }

    #[test]
    fn only_the_signal_that_may_have_been_real_counts_towards_the_warning() {
        let options = RestoreOptions::default().scene(Scene::Frame);
        let flat = crate::Plane::from_fn(8, 8, |_, _| 1.0);
        let survey = Survey::new(&(&flat).into(), &options).unwrap();
        let warnings = |doubt| {
            let mut account = Account::open(&Batch { sum: 100.0, ..Batch::default() });
            let change = Change {
                value: 0.0,
                row: 0,
                col: 0,
                channel: 0,
                damage: Damage::DetectorHits,
                doubt,
            };
            account.record(&change, -10.0, true);
            let mut ledger = Ledger::default();
            ledger.add_page(64, account, Some(&survey));
            ledger.close(&options).warnings.concat()
        };
        assert!(!warnings(0.05).contains("total signal") && warnings(0.3).contains("-3.0%"));
    }
}
