//! Counting what a restoration did, and saying when that deserves a second look.

mod account;
mod warning;

pub(crate) use account::Account;
pub(crate) use warning::{Hint, Warning};

use super::damage::Damage;
use super::options::{Denoise, Mosaic, RestoreOptions, Scene};
use super::recipe::Recipe;
use super::survey::{ChannelSurvey, Survey};
use super::tile::bad_line::{self, BadLine};
use crate::wording::FrontEnd;

/// This share of a frame's total signal may be lost in error without a warning.
const NOTABLE_CHANGE: f64 = 0.01;
/// This share of a picture's samples may be replaced on weak evidence without a warning.
const NOTABLE_SHARE: f64 = 5e-4;
/// This share of a frame's samples may be uncertain without a warning.
const NOTABLE_DOUBT: f64 = 1e-3;
/// The cores of stars narrower than this many pixels look much like hits.
const UNDERSAMPLED: f64 = 1.8;

/// What a restoration did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The pixels of all pages.
    pub pixels: u64,
    /// The pixels of which any channel was replaced, or with [`Fill::None`](crate::Fill) would have been.
    /// Those that only lost their noise are not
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
    /// What the user should know, each with the command-line flag that would help.
    pub warnings: Vec<String>,
    /// Settings that would repair more of this image.
    pub suggestions: Vec<String>,
    /// The bad lines that were repaired.
    pub lines: Vec<BadLine>,
    pub(crate) transients: u64,
    /// What `warnings` and `suggestions` put into words.
    pub(crate) typed_warnings: Vec<Warning>,
    pub(crate) hints: Vec<Hint>,
    /// Each different recipe, with the first page that followed it.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only --verbose shows them"))]
    pub(crate) recipes: Vec<(usize, Recipe)>,
}

impl Report {
    /// The report with its warnings and suggestions in the words of this front end.
    #[doc(hidden)]
    #[must_use]
    pub fn worded_for(mut self, front_end: FrontEnd) -> Self {
        self.warnings = self.typed_warnings.iter().map(|it| it.worded(front_end)).collect();
        self.suggestions = self.hints.iter().map(|it| it.worded(front_end)).collect();
        self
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
    /// Whether what was measured as some page's noise may be its texture.
    may_be_texture: bool,
    warnings: Vec<Warning>,
    recipes: Vec<(usize, Recipe)>,
}

impl Ledger {
    /// `repair` is `None` for a page that was predicted or only copied.
    pub fn add_page(
        &mut self,
        pixels: usize,
        mut account: Account,
        repair: Option<(&Survey, &Recipe)>,
    ) {
        let page = self.pages;
        self.pages += 1;
        self.pixels += pixels as u64;
        bad_line::join(&mut account.lines);
        account.lines.iter_mut().for_each(|line| line.page = page);
        self.total.add(&account);
        if let Some((survey, recipe)) = repair {
            self.check_page(pixels, &account, survey);
            if !self.recipes.iter().any(|(_, known)| known == recipe) {
                self.recipes.push((page, recipe.clone()));
            }
        }
    }

    fn check_page(&mut self, pixels: usize, account: &Account, survey: &Survey) {
        // A camera's bias is no signal, and can be far larger than all the light.
        let bias = |channel: &ChannelSurvey| channel.levels.restored(channel.levels.floor).max(0.0);
        let bias = pixels as f64 * survey.channels.iter().map(bias).sum::<f64>();
        let signal = if account.sum > bias { account.sum - bias } else { account.sum.abs() };
        let change = account.doubtful_change / signal;
        if survey.scene == Scene::Frame && change.abs() > self.worst_change.abs() {
            self.worst_change = change;
        }
        if survey.scene == Scene::Frame && survey.fwhm().is_some_and(|fwhm| fwhm < UNDERSAMPLED) {
            self.warn(Warning::UndersampledStars);
        }
        let samples = (pixels * survey.channels.len()) as f64;
        // Every frame with many hits has some uncertain ones too, but far fewer than it loses.
        let is_in_doubt = account.doubtful as f64 > NOTABLE_DOUBT * samples
            && 2 * account.doubtful > account.guessed;
        if survey.scene == Scene::Frame && is_in_doubt {
            self.warn(Warning::SpikesKept);
        }
        let is_notable = account.guessed as f64 > NOTABLE_SHARE * samples;
        let is_explained = survey.is_plainly_damaged || survey.shows_dust();
        if survey.scene == Scene::Photo && is_notable && !is_explained {
            self.warn(Warning::WeakEvidence);
        }
        self.may_be_texture |= survey.may_be_texture && survey.is_noisy_photo();
        if survey.may_be_noise {
            self.warn(Warning::DotsKeptAsDither);
        }
        if self.survey.get_or_insert_with(|| survey.clone()).scene != survey.scene {
            self.warn(Warning::MixedScenes);
        }
    }

    /// The change of signal in a part of a frame says little of that in the whole.
    pub fn forget_change_of_signal(&mut self) {
        self.worst_change = 0.0;
    }

    pub fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn hints(&self, options: &RestoreOptions) -> Vec<Hint> {
        let mut hints = Vec::new();
        if self.total.shows_a_dead_line {
            hints.push(Hint::DeadLine);
        }
        let Some(survey) = &self.survey else { return hints };
        if survey.is_noisy_photo() && !self.may_be_texture && !options.denoises() {
            hints.push(Hint::Noisy);
        }
        if survey.is_dusty && !options.dust {
            hints.push(Hint::Dusty);
        }
        hints
    }

    pub fn close(mut self, options: &RestoreOptions) -> Report {
        if options.only_detects() {
            (self.total.change, self.worst_change) = (0.0, 0.0);
        }
        if self.worst_change.abs() > NOTABLE_CHANGE {
            self.warn(Warning::SignalMoved(self.worst_change));
        }
        if self.total.unfilled > 0 {
            self.warn(Warning::Unfilled(self.total.unfilled));
        }
        if self.total.has_vast_hole {
            self.warn(Warning::VastHole);
        }
        if self.may_be_texture && options.denoise == Denoise::Measured {
            self.warn(Warning::NoiseMayBeTexture);
        }
        if options.dust && self.survey.as_ref().is_some_and(|it| it.mosaic() != Mosaic::None) {
            self.warn(Warning::DustInMosaic);
        }
        let hints = self.hints(options);
        let Self { total, pixels, survey, warnings, recipes, .. } = self;
        let report = Report {
            pixels,
            replaced: total.replaced,
            unfilled: total.unfilled,
            doubtful: total.doubtful,
            transients: total.transients,
            damage: total.tally.commonest(),
            survey,
            total_change: Some(total.change / total.sum.abs()).filter(|change| change.is_finite()),
            lines: total.lines,
            warnings: Vec::new(),
            suggestions: Vec::new(),
            typed_warnings: warnings,
            hints,
            recipes,
        };
        report.worded_for(FrontEnd::CommandLine)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::restore::tile::changes::{Batch, Change};

    #[test]
    fn many_guesses_in_a_picture_with_clean_flat_regions_get_a_warning() {
        let options = RestoreOptions::default().scene(Scene::Photo);
        let ramp = crate::Plane::from_fn(100, 100, |row, col| (row + col) as f64);
        let mut survey = Survey::new(&(&ramp).into(), &options).unwrap();
        let mut warns = |guessed, is_plainly_damaged| {
            survey.is_plainly_damaged = is_plainly_damaged;
            let mut ledger = Ledger::default();
            ledger.check_page(10_000, &Account { guessed, ..Account::default() }, &survey);
            ledger.close(&options).warnings.concat().contains("real detail")
        };
        assert!(warns(20, false) && !warns(20, true) && !warns(3, false));
    }

    #[test]
    fn only_the_signal_that_may_have_been_real_counts_towards_the_warning() {
        let options = RestoreOptions::default().scene(Scene::Frame);
        let flat = crate::Plane::from_fn(8, 8, |_, _| 10.0);
        let survey = Survey::new(&(&flat).into(), &options).unwrap();
        let warnings = |p_damaged| {
            let mut account = Account::open(&Batch { sum: 640.0 + 100.0, ..Batch::default() });
            let change = Change {
                value: 0.0,
                row: 0,
                col: 0,
                channel: 0,
                damage: Damage::DetectorHits,
                p_damaged,
            };
            account.record(&change, -10.0, true);
            let mut ledger = Ledger::default();
            ledger.check_page(64, &account, &survey);
            ledger.close(&options).warnings.concat()
        };
        assert!(!warnings(0.95).contains("total signal") && warnings(0.7).contains("-3.0%"));
    }
}
