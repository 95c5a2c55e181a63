//! Restoring the bands of a page in any order, to the same pixels that the pipeline gives.

use super::job::{Job, RestoredBand};
use super::pipeline::Extras;
use crate::grid::pixels::Pixels;
use crate::io::rows::Rows;
use crate::restore::plan::{Knowledge, Plan};
use crate::restore::recipe::Company;
use crate::restore::report::{Account, Ledger};
use crate::restore::tile::source::Band;
use crate::restore::{Mosaic, Report, RestoreOptions};

/// A whole page, with the standard deviations that its file states.
pub(crate) struct HeldPage {
    pub rows: Rows,
    pub noise: Option<Rows>,
}

impl HeldPage {
    pub fn survey(&self, options: &RestoreOptions) -> Knowledge {
        let stated = self.rows.page.mosaic_period.map(Mosaic::of_period);
        let surveyed = RestoreOptions { mosaic: options.mosaic.or(stated), ..options.clone() };
        Knowledge::of(&self.rows, &surveyed, self.noise.is_some())
    }
}

pub(crate) struct Preview<'a> {
    page: &'a HeldPage,
    options: &'a RestoreOptions,
    plan: Plan<'a>,
}

impl<'a> Preview<'a> {
    pub fn new(page: &'a HeldPage, options: &'a RestoreOptions, knowledge: Knowledge) -> Self {
        Self {
            page,
            options,
            plan: Plan::new(options, page.rows.shape(), knowledge, Company::Alone),
        }
    }

    pub fn bands(&self) -> Vec<Band> {
        self.plan.bands()
    }

    pub fn restore(&self, band: Band, extras: &Extras) -> (RestoredBand, Account) {
        let noise = self.page.noise.as_ref().filter(|_| self.plan.repair().is_some());
        let job = Job {
            page: 0,
            plan: self.plan.clone(),
            options: self.options,
            input: self.page.rows.part(band.context.clone()),
            noise: noise.map(|noise| noise.part(band.context.clone())),
            band,
            others: Vec::new(),
            has_unmatched_frames: false,
        };
        let done = job.run(extras);
        (done.restored, done.account)
    }

    /// From the accounts of all bands.
    pub fn report(&self, accounts: &[Account]) -> Report {
        let (mut ledger, page) = (Ledger::default(), &self.page.rows.page);
        ledger.add_page(page.rows * page.cols, Account::sum(accounts), self.plan.repair());
        ledger.close(self.options)
    }
}
