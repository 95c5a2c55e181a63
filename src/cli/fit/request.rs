//! What the command and the Python package must decide alike: the estimator, and how a table
//! becomes a field with its terms.

use crate::grid::Grid;
use crate::io::source::{Column, Labels};
use crate::io::table::{self, TableOptions};
use crate::{Estimator, Lag, Plane, Term};

/// What decides the estimator when none is named.
pub struct FitRequest<'a> {
    pub lags: &'a [Lag],
    pub has_factor: bool,
    pub has_random: bool,
    pub as_published: bool,
}

impl FitRequest<'_> {
    /// REML for a variety trial, and BMM for any other field.
    pub fn estimator(&self) -> Estimator {
        let is_first_order = Lag::are_first_order(self.lags);
        let is_trial = self.has_random || self.has_factor && is_first_order && !self.as_published;
        if is_trial { Estimator::Reml } else { Estimator::Bmm }
    }
}

/// The fields of a table that are terms in the mean.
pub struct TermFields<'a> {
    pub covariate: &'a [String],
    pub factor: &'a [String],
    pub random: &'a [String],
    /// Further values that mark a missing number.
    pub nodata: &'a [f64],
}

/// A table in long form, laid out as its plots are.
pub struct PlotLayout {
    pub values: Plane,
    pub terms: Vec<Term>,
    pub positions: [Vec<f64>; 2],
    /// What the user should know about how it was read.
    pub notes: Vec<String>,
}

impl TermFields<'_> {
    pub(super) fn names(&self) -> Vec<String> {
        [self.covariate, self.factor, self.random].concat()
    }

    fn without_nodata(&self, numbers: &Plane) -> Plane {
        numbers.map(|&value| if self.nodata.contains(&value) { f64::NAN } else { value })
    }

    /// From the columns that were read for [`names`](Self::names).
    pub(super) fn terms(&self, labels: Option<&Labels>) -> Result<Vec<Term>, String> {
        let columns = labels.map_or(&[][..], |labels| &labels.columns);
        if columns.len() < self.names().len() {
            return Err("--covariate, --factor and --random name fields of a table in long form; \
                        give one line for each cell, with fields called row and col"
                .into());
        }
        let term = |(index, Column { name, texts, numbers }): (usize, &Column)| {
            if index >= self.covariate.len() + self.factor.len() {
                return Ok(Term::Random(name.clone(), texts.clone()));
            }
            if index >= self.covariate.len() {
                return Ok(Term::Factor(name.clone(), texts.clone()));
            }
            match numbers {
                Ok(numbers) => Ok(Term::Covariate(name.clone(), self.without_nodata(numbers))),
                Err(cause) => Err(format!("{cause}, or give {name:?} as a --factor")),
            }
        };
        columns.iter().enumerate().map(term).collect()
    }

    /// Reads the lines of a table that is in memory as those of a file are read. The first is the
    /// header.
    pub fn lay_out(
        &self,
        lines: Vec<Vec<String>>,
        [value_field, row_field, col_field]: [Option<String>; 3],
    ) -> Result<PlotLayout, String> {
        let options = TableOptions {
            value_field,
            row_field,
            col_field,
            term_fields: self.names(),
            ..TableOptions::default()
        };
        let mut notes = Vec::new();
        let (values, labels) =
            table::read_lines(lines, &options, &mut notes).map_err(|fault| fault.text)?;
        Ok(PlotLayout {
            values: self.without_nodata(&values),
            terms: self.terms(Some(&labels))?,
            positions: [labels.rows, labels.cols],
            notes,
        })
    }
}

/// The levels of a factor from the texts of its cells, as a table's are read.
pub fn levels(texts: &Grid<String>) -> Grid<Option<String>> {
    texts.map(|text| table::level(text.trim()).map(String::from))
}
