//! Regression terms in the mean: a trend, covariates and factors.

use nalgebra::DMatrix;

use crate::error::{Error, Result, require};
use crate::grid::{Grid, Plane};

/// With more effects than this, the normal equations would take minutes.
const MOST_EFFECTS: usize = 1000;

/// Something besides its neighbours that a cell's value depends on. A cell for which it is unknown
/// counts as missing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Term {
    /// A name, and a number for each cell. It gets one slope.
    Covariate(String, Plane),
    /// A name, and a level for each cell. Each level but the first gets an effect against the
    /// first. Levels are sorted as numbers if all are numbers, and else as text.
    Factor(String, Grid<Option<String>>),
}

/// The regressors of the mean. Each cell has one entry for each term, so a factor of many levels
/// stays cheap.
pub(super) struct Design {
    pub names: Vec<String>,
    /// What each regressor was divided by.
    pub units: Vec<f64>,
    /// Whether every term is known at a cell.
    pub is_known: Vec<bool>,
    entries: Vec<Vec<(usize, f64)>>,
}

impl Design {
    pub fn new(plane: &Plane, trend: usize, terms: &[Term]) -> Result<Self> {
        require!(
            trend <= 2,
            InvalidOption,
            "there is no trend of degree {trend}; use 1 for a plane or 2 for a curved one"
        );
        let is_known = vec![true; plane.values().len()];
        let mut design =
            Self { names: Vec::new(), units: Vec::new(), is_known, entries: Vec::new() };
        for term in terms {
            let (name, known) = match term {
                Term::Covariate(name, values) => (name, values.map(|value| value.is_finite())),
                Term::Factor(name, levels) => (name, levels.map(Option::is_some)),
            };
            let ((rows, cols), own) = (plane.shape(), known.shape());
            require!(
                own == (rows, cols),
                UnsuitableData,
                "{name:?} has {}x{} cells; give it {rows}x{cols}",
                own.0,
                own.1
            );
            design.is_known.iter_mut().zip(known.values()).for_each(|(all, known)| *all &= known);
        }
        let used: Vec<_> = (0..plane.values().len())
            .filter(|&cell| {
                trend + terms.len() > 0 && design.is_known[cell] && plane.values()[cell].is_finite()
            })
            .collect();
        design.add_trend(plane.shape(), trend);
        for term in terms {
            match term {
                Term::Covariate(name, values) => design.add_covariate(name, values, &used)?,
                Term::Factor(name, levels) => design.add_factor(name, levels, &used)?,
            }
        }
        design.check_rank(&used)?;
        Ok(design)
    }

    fn add(&mut self, name: &str, unit: f64, value: impl Fn(usize) -> f64) {
        let entry = |cell| {
            (
                self.names.len(),
                Some(value(cell) / unit).filter(|value| value.is_finite()).unwrap_or(0.0),
            )
        };
        self.entries.push((0..self.is_known.len()).map(entry).collect());
        self.names.push(name.into());
        self.units.push(unit);
    }

    fn add_trend(&mut self, (rows, cols): (usize, usize), degree: usize) {
        let powers =
            [("row", 1, 0), ("col", 0, 1), ("row^2", 2, 0), ("row*col", 1, 1), ("col^2", 0, 2)];
        let centred = |index: usize, length: usize| index as f64 - (length - 1) as f64 / 2.0;
        for (name, down, across) in
            powers.into_iter().filter(|power| power.1 + power.2 <= degree as i32)
        {
            let unit = (rows as f64 / 2.0).powi(down) * (cols as f64 / 2.0).powi(across);
            self.add(name, unit, |cell| {
                centred(cell / cols, rows).powi(down) * centred(cell % cols, cols).powi(across)
            });
        }
    }

    fn add_covariate(&mut self, name: &str, values: &Plane, used: &[usize]) -> Result<()> {
        let known = || used.iter().map(|&cell| values.values()[cell]);
        let mean = known().sum::<f64>() / used.len() as f64;
        let unit = known().fold(0.0, |most: f64, value| most.max((value - mean).abs()));
        require!(
            known().any(|value| value != values.values()[used[0]]) && unit.is_normal(),
            UnsuitableData,
            "the covariate {name:?} does not vary among the cells with a value, so it has no \
             slope; leave it out"
        );
        self.add(name, unit, |cell| values.values()[cell] - mean);
        Ok(())
    }

    fn add_factor(
        &mut self,
        name: &str,
        cells: &Grid<Option<String>>,
        used: &[usize],
    ) -> Result<()> {
        let mut levels: Vec<_> = cells.values().iter().flatten().map(String::as_str).collect();
        levels.sort_unstable();
        levels.dedup();
        let number = |level: &str| level.parse::<f64>().unwrap_or(f64::NAN);
        if levels.iter().all(|level| number(level).is_finite()) {
            levels.sort_by(|a, b| number(a).total_cmp(&number(b)));
        }
        let count = levels.len();
        require!(
            count > 1,
            UnsuitableData,
            "the factor {name:?} has only one level, so it has no effect; leave it out"
        );
        require!(
            self.names.len() + count <= MOST_EFFECTS.min(used.len()),
            UnsuitableData,
            "the factor {name:?} has {count} levels for {} values; give fewer than that and at \
             most {MOST_EFFECTS} in all, or make it a covariate",
            used.len()
        );
        let numbers: std::collections::HashMap<_, _> = levels.iter().copied().zip(0..).collect();
        let level_at =
            |cell: usize| cells.values()[cell].as_deref().map_or(0, |level| numbers[level]);
        let mut is_seen = vec![false; count];
        used.iter().for_each(|&cell| is_seen[level_at(cell)] = true);
        if let Some(unseen) = is_seen.iter().position(|&is_seen| !is_seen) {
            return Err(Error::UnsuitableData(format!(
                "the level {:?} of the factor {name:?} has no cell with a value, so it cannot be \
                 estimated; remove its lines",
                levels[unseen]
            )));
        }
        let first = self.names.len();
        let entry = |cell| (first + level_at(cell).max(1) - 1, f64::from(level_at(cell) > 0));
        self.entries.push((0..self.is_known.len()).map(entry).collect());
        self.names.extend(levels[1..].iter().map(|level| format!("{name}={level}")));
        self.units.resize(self.names.len(), 1.0);
        Ok(())
    }

    /// Names the first regressor that the mean and those before it determine.
    fn check_rank(&self, used: &[usize]) -> Result<()> {
        let size = self.names.len() + 1;
        let mut normal = DMatrix::<f64>::zeros(size, size);
        for &cell in used {
            let row = || self.at(cell).map(|(column, value)| (column + 1, value)).chain([(0, 1.0)]);
            row().for_each(|(i, first)| {
                row().for_each(|(j, second)| normal[(i, j)] += first * second)
            });
        }
        let squares = normal.diagonal();
        for k in 0..if size > 1 { size } else { 0 } {
            require!(
                normal[(k, k)] > 1e-9 * squares[k],
                UnsuitableData,
                "{:?} cannot be estimated, because the mean and the other terms determine it; \
                 leave out its field or the one that it is nested in",
                self.names[k.max(1) - 1]
            );
            let column = normal.column(k).clone_owned();
            normal.ger(-1.0 / column[k], &column, &column, 1.0);
        }
        Ok(())
    }

    /// The regressors of a cell that may not be zero, each with its column.
    #[inline]
    pub fn at(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        self.entries.iter().map(move |term| term[cell])
    }

    #[inline]
    pub fn mean_at(&self, effects: &[f64], cell: usize) -> f64 {
        self.at(cell).map(|(column, value)| effects[column] * value).sum()
    }

    /// The regressors as the AR filter passes them to the residual at a site. A column may occur
    /// more than once.
    #[inline]
    pub fn filtered(
        &self,
        site: usize,
        offsets: &[usize],
        phi: &[f64],
        row: &mut Vec<(usize, f64)>,
        first: usize,
    ) {
        for (offset, factor) in
            offsets.iter().zip(phi).map(|(&offset, phi)| (offset, -phi)).chain([(0, 1.0)])
        {
            row.extend(
                self.at(site - offset).map(|(column, value)| (first + column, factor * value)),
            );
        }
    }
}
