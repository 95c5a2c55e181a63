//! The measurements of one channel of the sample, before and after the scene is known.

use super::ChannelSurvey;
use crate::grid::{Grid, Plane};
use crate::restore::detect::shared;
use crate::restore::detect::specks::{self, Picture, Search, Specks};
use crate::restore::impulses::Impulses;
use crate::restore::measure::cells::{self, Cell};
use crate::restore::measure::levels::Levels;
use crate::restore::measure::mosaic::{Mosaic, Pattern};
use crate::restore::measure::noise::Noise;
use crate::restore::measure::optics::{self, Optics};
use crate::restore::measure::sample::Sample;
use crate::restore::measure::scene::Scene;
use crate::restore::options::RestoreOptions;
use crate::restore::relief::Relief;
use crate::restore::tile::Area;
use crate::simd::Level;

/// The share of the cells of a brightness that lie below its noise. Most of a picture's cells hold
/// texture too.
const FRAME_NOISE_SHARE: f32 = 0.5;
const PHOTO_NOISE_SHARE: f32 = 0.2;

/// One channel of the sample, as far as it can be measured before the scene is known.
pub(super) struct Look {
    pub levels: Levels,
    pub values: Grid<f32>,
    pub pattern: Pattern,
    pub relief: Relief,
    pub cells: Vec<Vec<Cell>>,
}

impl Look {
    pub fn new(level: Level, plane: &Plane, mosaic: Option<Mosaic>) -> Self {
        let levels = Levels::measure(plane);
        let mut values = Grid::filled(plane.rows(), plane.cols(), 0.0);
        levels.normalise(plane.values(), values.values_mut());
        let pattern = Pattern::find(&values, mosaic);
        let relief = Relief::new(level, &values, pattern.mosaic.period());
        let cells = cells::cells(&values, &relief, pattern.mosaic.period(), levels.step);
        Self { levels, values, pattern, relief, cells }
    }

    /// All but the specks and the grain, which only pictures have.
    pub fn finish(
        &self,
        sample: &Sample,
        scene: Scene,
        impulses: Option<Impulses>,
        options: &RestoreOptions,
    ) -> ChannelSurvey {
        let Self { levels, values, relief, .. } = self;
        let is_mosaic = self.pattern.mosaic != Mosaic::None;
        let share = if scene == Scene::Frame { FRAME_NOISE_SHARE } else { PHOTO_NOISE_SHARE };
        let noise = self.cells.iter().map(|cells| Noise::fit(cells, share, levels)).collect();
        let optics = Optics::learn(Vec::new(), is_mosaic);
        let mut survey = ChannelSurvey {
            levels: *levels,
            noise,
            optics,
            specks: Specks::default(),
            impulses,
            grain: None,
        };
        if let Some(fwhm) = options.fwhm {
            survey.optics = Optics::given(fwhm as f32, is_mosaic);
        } else if scene == Scene::Frame {
            let spills =
                optics::peak_spills(sample, values, &relief.ground, is_mosaic, |row, col| {
                    survey.noise_at((row, col))
                });
            survey.optics = Optics::learn(spills, is_mosaic);
        }
        survey
    }

    /// The kinds of specks that a picture has.
    pub fn census(
        &self,
        level: Level,
        (sample, all): (&Sample, &[Self]),
        noise: &Noise,
        impulses: Option<Impulses>,
        options: &RestoreOptions,
    ) -> Specks {
        let Self { levels, values, relief, .. } = self;
        let (ground, inside) = (&relief.ground, &Area::whole(values));
        let channels: Vec<_> = all.iter().map(|look| &look.values).collect();
        let is_shared = &|place| shared::is_shared(&channels, values, place);
        let picture = Picture { values, ground, inside, noise, step: levels.step, is_shared };
        let search = Search {
            seen: Specks::default(),
            outliers: options.outliers,
            sensitivity: 1.0,
            max_width: RestoreOptions::USUAL_WIDTH,
            is_asked: false,
            has_impulses: impulses.is_some(),
        };
        let counts_at = |place| sample.is_whole_around(place, 4);
        let rate = impulses.map_or(0.0, |impulses| impulses.rate());
        specks::census(level, &picture, &search, rate, counts_at)
    }
}
