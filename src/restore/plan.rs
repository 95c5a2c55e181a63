//! The restoration of one page as independent pieces of work. Threads, streaming and chunks all
//! follow from that.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::geometry::{Area, MARGIN, TILE_COLS, TILE_ROWS, TileLayout, WIDE_MARGIN, context, cut};
use super::impulses::CHANNELS_TOGETHER;
use super::measure::sample::PageSample;
use super::options::{Method, RestoreOptions};
use super::predict::{self, Means};
use super::recipe::{Company, Recipe};
use super::repair;
use super::report::Account;
use super::survey::Survey;
use super::tile::Tile;
use super::tile::changes::Batch;
use super::tile::source::{Band, Source};
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::windows::split_evenly;
use crate::simd::Level;

/// What a method must know of the whole page, while it is gathered.
pub(crate) enum Gatherer {
    Nothing,
    Means(Means),
    Sample(PageSample),
}

impl Gatherer {
    pub fn new(options: &RestoreOptions, shape: Shape) -> Self {
        match options.method {
            Method::Predict => Self::Means(Means::new(shape.channels)),
            Method::Repair if options.only_copies() => Self::Nothing,
            Method::Repair => Self::Sample(PageSample::new(shape)),
        }
    }

    /// The rows that it needs of a page of this height, from top to bottom.
    pub fn rows(&self, height: usize) -> Vec<Range<usize>> {
        match self {
            Self::Nothing => Vec::new(),
            Self::Means(_) => split_evenly(height, TILE_ROWS).collect(),
            Self::Sample(sample) => {
                sample.lattice.rows.iter().flat_map(|rows| cut(rows.clone(), TILE_ROWS)).collect()
            }
        }
    }

    pub fn add(&mut self, pixels: &dyn Pixels, rows: Range<usize>) {
        match self {
            Self::Nothing => {}
            Self::Means(means) => means.add(pixels, rows),
            Self::Sample(sample) => sample.gather(pixels, rows),
        }
    }

    pub fn finish(self, options: &RestoreOptions, states_noise: bool) -> Knowledge {
        let options =
            &if states_noise { options.settings().with_stated_noise() } else { options.settings() };
        match self {
            Self::Nothing => Knowledge::Nothing,
            Self::Means(means) => Knowledge::Means(means.finish()),
            // On a thread of the pool, the memory that the survey frees serves the tiles.
            Self::Sample(sample) => Knowledge::Survey(Arc::new(rayon::scope(|_| {
                Survey::learn(Level::new(), sample, options)
            }))),
        }
    }
}

#[derive(Clone)]
pub(crate) enum Knowledge {
    /// The page is only copied.
    Nothing,
    /// Of each channel, for a prediction.
    Means(Vec<f64>),
    Survey(Arc<Survey>),
}

impl Knowledge {
    /// That of the colour mosaic, or 1.
    pub fn period(&self) -> usize {
        if let Self::Survey(survey) = self { survey.mosaic().period() } else { 1 }
    }

    pub fn of(pixels: &dyn Pixels, options: &RestoreOptions, states_noise: bool) -> Self {
        let mut gatherer = Gatherer::new(options, pixels.shape());
        gatherer.rows(pixels.shape().rows).into_iter().for_each(|rows| gatherer.add(pixels, rows));
        gatherer.finish(options, states_noise)
    }
}

/// The cut into bands and tiles depends on the page's size alone.
#[derive(Clone)]
pub(crate) struct Plan<'a> {
    options: &'a RestoreOptions,
    shape: Shape,
    knowledge: Knowledge,
    /// That of a repair.
    recipe: Option<Arc<Recipe>>,
    level: Level,
}

impl<'a> Plan<'a> {
    pub fn new(
        options: &'a RestoreOptions,
        shape: Shape,
        knowledge: Knowledge,
        company: Company,
    ) -> Self {
        let recipe = match &knowledge {
            Knowledge::Survey(survey) => Some(Recipe::new(survey, options, shape, company).into()),
            _ => None,
        };
        Self { options, shape, knowledge, recipe, level: Level::new() }
    }

    /// What a repair goes by. `None` for a page that is predicted or only copied.
    pub fn repair(&self) -> Option<(&Survey, &Recipe)> {
        match (&self.knowledge, &self.recipe) {
            (Knowledge::Survey(survey), Some(recipe)) => Some((survey, recipe)),
            _ => None,
        }
    }

    /// The bands from top to bottom. Their rows cover the page once.
    pub fn bands(&self) -> Vec<Band> {
        let height = self.shape.rows;
        let margin = if self.options.looks_far() { WIDE_MARGIN } else { MARGIN };
        match self.knowledge {
            Knowledge::Means(_) => predict::bands(self.shape, self.options.block),
            _ => cut(0..height, TILE_ROWS)
                .map(|rows| Band { context: context(&rows, height, margin), rows })
                .collect(),
        }
    }

    /// Restores some columns of a band on all threads. `apply` stores each batch, in no fixed
    /// order, and accounts for it; no more work is started once it has failed.
    pub fn restore<E: Send>(
        &self,
        source: &Source,
        band: &Band,
        cols: Range<usize>,
        apply: &(dyn Fn(Batch) -> Result<Account, E> + Sync),
    ) -> Result<Account, E> {
        let Self { level, options, shape, .. } = *self;
        let accounts: Result<Vec<_>, E> = match (&self.knowledge, &self.recipe) {
            (Knowledge::Means(means), _) => {
                let predict = |(channel, &mean)| {
                    predict::band(level, source.pixels, channel, mean, band, options, apply)
                };
                means.par_iter().enumerate().map(predict).collect()
            }
            (Knowledge::Survey(survey), Some(recipe)) => {
                let groups = |cols: Range<usize>| {
                    split_evenly(shape.channels, CHANNELS_TOGETHER)
                        .map(move |group| (cols.clone(), group))
                };
                let repair = |(cols, channels)| {
                    let layout = &TileLayout::new(Area { rows: band.rows.clone(), cols }, shape);
                    apply(repair::repair(
                        Tile { level, source, layout, survey, options },
                        recipe,
                        channels,
                    ))
                };
                in_order_of_arrival(cut(cols, TILE_COLS).flat_map(groups).collect(), repair)
            }
            _ => Ok(Vec::new()),
        };
        accounts.map(|accounts| Account::sum(&accounts))
    }
}

/// Maps `work` over the pieces on the pool, and starts none after a failure. A parallel iterator
/// would let a thread that waits for one band's last piece start on a later band, and so hold up
/// the band that is to be written first.
fn in_order_of_arrival<P: Send, E: Send>(
    pieces: Vec<P>,
    work: impl Fn(P) -> Result<Account, E> + Sync,
) -> Result<Vec<Account>, E> {
    let mut results: Vec<_> = pieces.iter().map(|_| None).collect();
    let has_failed = AtomicBool::new(false);
    rayon::in_place_scope_fifo(|scope| {
        for (piece, result) in pieces.into_iter().zip(&mut results) {
            scope.spawn_fifo(|_| {
                if !has_failed.load(Relaxed) {
                    has_failed.fetch_or(result.insert(work(piece)).is_err(), Relaxed);
                }
            });
        }
    });
    results.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::grid::Place;
    use crate::{Contamination, Denoise, Estimator, Model, Plane, Scene, contaminate, simulate};

    fn changes(
        level: Level,
        planes: &[Plane],
        options: &RestoreOptions,
    ) -> Vec<(usize, Place, u64)> {
        let knowledge = match options.method {
            Method::Predict => Knowledge::of(&planes, options, false),
            Method::Repair => {
                Knowledge::Survey(Survey::learn(level, PageSample::of(&planes), options).into())
            }
        };
        let plan = Plan { level, ..Plan::new(options, planes.shape(), knowledge, Company::Alone) };
        let all = Mutex::new(Vec::new());
        let source = Source {
            pixels: &planes,
            noise: None,
            others: &[],
            known_defects: None,
            protected: None,
            origin: (0, 0),
            end: planes[0].shape(),
            wants_probability: false,
        };
        let collect = |batch: Batch| {
            let all = &mut *all.lock().unwrap();
            for denoised in &batch.denoised {
                for (start, values) in denoised.rows() {
                    all.extend(
                        values.iter().map(|value| (denoised.channel, start, value.to_bits())),
                    );
                }
            }
            all.extend(
                batch.changes.iter().map(|it| (it.channel.into(), it.place(), it.value.to_bits())),
            );
            Ok::<_, ()>(Account::default())
        };
        for band in plan.bands() {
            plan.restore(&source, &band, 0..planes[0].cols(), &collect).unwrap();
        }
        let mut all = all.into_inner().unwrap();
        all.sort_unstable();
        all
    }

    #[test]
    fn the_scalar_and_every_vector_path_give_the_same_bits() {
        let field =
            simulate(&Model::first_order(0.8, 0.7, -0.55).unwrap(), 70, 90, &Default::default())
                .unwrap();
        let kinds = [
            Contamination::RandomValued { low: -30.0, high: 30.0 },
            Contamination::SaltAndPepper { low: -40.0, high: 40.0 },
        ];
        let mut planes = kinds.map(|kind| contaminate(&field, &kind, 0.1, 1).unwrap().plane);
        planes[0][(9, 9)] = f64::NAN;
        let mut levels = vec![Level::new(), Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        levels.extend(Level::new().as_avx2().map(Level::Avx2));
        let usual = RestoreOptions::default;
        for options in [
            usual().scene(Scene::Photo),
            usual().scene(Scene::Frame),
            usual().scene(Scene::Photo).denoise(Denoise::Sigma(1.0)),
            usual().method(Method::Predict),
            usual().method(Method::Predict).estimator(Estimator::Ra),
        ] {
            let scalar = changes(Level::fallback(), &planes, &options);
            assert!(scalar.len() > 300);
            assert!(
                levels.iter().all(|&level| changes(level, &planes, &options) == scalar),
                "{options:?}"
            );
        }
    }
}
