//! Regression terms in the mean: a trend, covariates and factors.

use std::collections::{BTreeMap, HashMap};

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::band::Band;
use super::options::{Estimator, FitOptions};
use crate::error::{Error, Result, require};
use crate::grid::{Grid, Plane};

/// With more effects than this, the normal equations would take minutes: for REML, and for the
/// other estimators.
const MOST_EFFECTS: (usize, usize) = (4000, 1000);
/// A warning names at most this many levels.
const MOST_NAMED: usize = 10;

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
    /// The same for levels that are a sample, such as blocks. It gets one variance, and needs
    /// [`Estimator::Reml`].
    Random(String, Grid<Option<String>>),
}

/// The levels of a factor that have data.
pub(super) struct Factor {
    pub name: String,
    pub levels: Vec<String>,
    /// The level of each cell.
    pub cells: Vec<Option<usize>>,
    /// The column of its second level, if it is fixed.
    pub first: usize,
}

/// The regressors of the mean. Each cell has one entry for each term, so a factor of many levels
/// stays cheap.
#[derive(Default)]
pub(super) struct Design {
    pub names: Vec<String>,
    /// What each regressor was divided by.
    pub units: Vec<f64>,
    /// Whether every term is known at a cell.
    pub is_known: Vec<bool>,
    pub entries: Vec<Vec<(usize, f64)>>,
    pub factors: Vec<Factor>,
    pub random: Vec<Factor>,
    /// Of what the terms leave out.
    pub warnings: Vec<String>,
}

impl Design {
    pub fn new(plane: &Plane, options: &FitOptions) -> Result<Self> {
        let (trend, terms) = (options.trend, &options.terms);
        require!(
            trend <= 2,
            InvalidOption,
            "there is no trend of degree {trend}; use 1 for a plane or 2 for a curved one"
        );
        let mut design = Self { is_known: vec![true; plane.values().len()], ..Self::default() };
        for term in terms {
            let (name, known) = match term {
                Term::Covariate(name, values) => (name, values.map(|value| value.is_finite())),
                Term::Factor(name, levels) | Term::Random(name, levels) => {
                    (name, levels.map(Option::is_some))
                }
            };
            let ((rows, cols), size) = (plane.shape(), known.shape());
            require!(
                size == (rows, cols),
                UnsuitableData,
                "{name:?} has {}x{} cells; give it {rows}x{cols}",
                size.0,
                size.1
            );
            design.is_known.iter_mut().zip(known.values()).for_each(|(all, known)| *all &= known);
        }
        let used: Vec<_> = (0..plane.values().len())
            .filter(|&cell| {
                trend + terms.len() > 0 && design.is_known[cell] && plane.values()[cell].is_finite()
            })
            .collect();
        require!(
            terms.is_empty() || plane.values().iter().any(|value| value.is_finite()),
            UnsuitableData,
            "all values are missing; fill them in, or choose another field with --column"
        );
        design.add_trend(plane.shape(), trend);
        for term in terms {
            match term {
                Term::Covariate(name, values) => design.add_covariate(name, values, &used)?,
                Term::Factor(name, levels) => {
                    let factor = design.factor(name, levels, &used)?;
                    design.add_factor(factor, used.len())?;
                }
                Term::Random(name, levels) => {
                    let factor = design.factor(name, levels, &used)?;
                    design.random.push(factor);
                }
            }
        }
        let is_reml = options.estimator == Estimator::Reml;
        require!(
            is_reml || design.random.is_empty(),
            InvalidOption,
            "only reml has random factors; use --estimator reml"
        );
        let count = design.names.len()
            + design.random.iter().map(|factor| factor.levels.len()).sum::<usize>();
        let most = if is_reml { MOST_EFFECTS.0 } else { MOST_EFFECTS.1 };
        require!(
            count < most,
            UnsuitableData,
            "the terms have {count} effects; give fewer than {most}, or make a factor a covariate"
        );
        let values = plane.values().iter().zip(&design.is_known);
        let unknown = values.filter(|(value, is_known)| value.is_finite() && !**is_known).count();
        if unknown > 0 {
            design.warnings.push(format!(
                "{unknown} value(s) lack a covariate or a level and count as missing; complete them"
            ));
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
        // A single row has no slope down, and two have no curve.
        let varies =
            |&(_, down, across): &(_, i32, i32)| (down as usize) < rows && (across as usize) < cols;
        let centred = |index: usize, length: usize| index as f64 - (length - 1) as f64 / 2.0;
        for (name, down, across) in
            powers.into_iter().filter(|power| power.1 + power.2 <= degree as i32 && varies(power))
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

    /// The fixed factor with the most levels.
    pub fn varieties(&self) -> Option<&Factor> {
        self.factors.iter().rev().max_by_key(|factor| factor.levels.len())
    }

    /// Whether some fixed factor has one level throughout each level of a random one, as on the main
    /// plots of a split plot.
    pub fn has_main_plots(&self) -> bool {
        let is_applied_to = |fixed: &Factor, random: &Factor| {
            let mut applied = vec![None; random.levels.len()];
            let mut both =
                fixed.cells.iter().zip(&random.cells).filter_map(|(level, unit)| level.zip(*unit));
            both.all(|(level, unit)| *applied[unit].get_or_insert(level) == level)
        };
        self.factors.iter().any(|fixed| self.random.iter().any(|it| is_applied_to(fixed, it)))
    }

    /// The cells of a level without data become unknown.
    fn factor(
        &mut self,
        name: &str,
        cells: &Grid<Option<String>>,
        used: &[usize],
    ) -> Result<Factor> {
        let level_at = |cell: usize| cells.values()[cell].as_deref();
        let levels = in_order(used.iter().filter_map(|&cell| level_at(cell)));
        require!(
            levels.len() > 1,
            UnsuitableData,
            "the factor {name:?} has only one level with values, so it has no effect; leave it out"
        );
        let numbers: HashMap<_, _> = levels.iter().copied().zip(0..).collect();
        let indices: Vec<_> =
            (0..self.is_known.len()).map(|cell| numbers.get(level_at(cell)?).copied()).collect();
        self.is_known.iter_mut().zip(&indices).for_each(|(known, index)| *known &= index.is_some());
        let all = cells.values().iter().flatten().map(String::as_str);
        let unseen = in_order(all.filter(|level| !numbers.contains_key(level)));
        if !unseen.is_empty() {
            let named = &unseen[..unseen.len().min(MOST_NAMED)];
            self.warnings.push(format!(
                "{} level(s) of {name:?} have no value, and are left out: {named:?}",
                unseen.len()
            ));
        }
        let spellings = spelt_differently(&levels);
        if !spellings.is_empty() {
            self.warnings.push(format!(
                "some levels of {name:?} differ only in case, accents, spaces or a final stop, and \
                 count as different ones: {:?}; if they are the same, spell them alike",
                &spellings[..spellings.len().min(MOST_NAMED)]
            ));
        }
        let levels = levels.into_iter().map(String::from).collect();
        Ok(Factor { name: name.into(), levels, cells: indices, first: self.names.len() })
    }

    fn add_factor(&mut self, factor: Factor, values: usize) -> Result<()> {
        let Factor { name, levels, cells, first } = &factor;
        require!(
            first + levels.len() <= values,
            UnsuitableData,
            "the factor {name:?} has {} levels for {values} values; give fewer, or make it a covariate",
            levels.len()
        );
        let entry = |level: &Option<usize>| match *level {
            Some(level @ 1..) => (first + level - 1, 1.0),
            _ => (*first, 0.0),
        };
        self.entries.push(cells.iter().map(entry).collect());
        self.names.extend(levels[1..].iter().map(|level| format!("{name}={level}")));
        self.units.resize(self.names.len(), 1.0);
        self.factors.push(factor);
        Ok(())
    }

    /// Names the first regressor that the mean and those before it determine.
    fn check_rank(&self, used: &[usize]) -> Result<()> {
        if self.names.is_empty() {
            return Ok(());
        }
        let mut normal = Band::new(self.names.len() + 1, self.names.len());
        for &cell in used {
            let row = || self.at(cell).map(|(column, value)| (column + 1, value)).chain([(0, 1.0)]);
            for (i, first) in row() {
                row()
                    .filter(|&(j, _)| j <= i)
                    .for_each(|(j, second)| normal[(i, j)] += first * second);
            }
        }
        normal.factor(1e-9).map(drop).map_err(|column| {
            Error::UnsuitableData(format!(
                "{:?} cannot be estimated, because the mean and the other terms determine it; \
                 leave out its field or the one that it is nested in",
                self.names[column.max(1) - 1]
            ))
        })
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

/// Each level once: sorted as numbers if all are numbers, and else as text.
fn in_order<'a>(levels: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut levels: Vec<_> = levels.collect();
    levels.sort_unstable();
    levels.dedup();
    let number = |level: &str| level.parse::<f64>().unwrap_or(f64::NAN);
    if levels.iter().all(|level| number(level).is_finite()) {
        levels.sort_by(|a, b| number(a).total_cmp(&number(b)));
    }
    levels
}

/// The sets of levels that may be one name, typed in several ways.
fn spelt_differently<'a>(levels: &[&'a str]) -> Vec<Vec<&'a str>> {
    let mut spellings = BTreeMap::<String, Vec<_>>::new();
    for &level in levels {
        let letters = level.trim_end_matches('.').nfkd();
        let bare = letters.filter(|&letter| !is_combining_mark(letter) && !letter.is_whitespace());
        spellings.entry(bare.flat_map(char::to_lowercase).collect()).or_default().push(level);
    }
    spellings.into_values().filter(|alike| alike.len() > 1).collect()
}
