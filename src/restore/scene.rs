//! Telling a detector's frame from a developed picture.

use super::cells::{Cell, by_brightness, ranked};
use super::levels::Levels;

/// What an image holds, which decides how damage is told from detail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum Scene {
    /// A picture, a scan or a drawing. Its detail may be as fine as a pixel.
    #[default]
    Photo,
    /// Measurements as a detector gave them: light that has passed through optics, and noise.
    Frame,
}

impl Scene {
    /// The name used in reports and on the command line.
    ///
    /// ```
    /// assert_eq!(ar2d::Scene::Frame.name(), "frame");
    /// ```
    pub fn name(self) -> &'static str {
        match self {
            Self::Photo => "photo",
            Self::Frame => "frame",
        }
    }
}

/// A cell holds texture if it is this many times rougher than the calm cells of its brightness.
/// Noise alone reaches 1.5.
const TEXTURE_RATIO: f32 = 2.0;
/// A picture has been developed so that its wide structure fills at least this share of its range.
const FILLED: f32 = 0.65;
/// In white noise, pixels differ from their background no more than from their neighbours. This
/// leaves a tenth to spare.
const WHITE: f32 = 1.12;
/// The background lies at an end of the range if it is within this share of it.
const NEAR_END: f32 = 0.15;
/// Level noise within this many steps is a dark frame, also if the read-out has made it smoother
/// than white.
const DARK_LEVELS: f32 = 64.0;

/// In a frame the roughness of a place is white noise, and follows from its brightness. A picture
/// has texture, and has been developed to fill its range, where a frame leaves room above for its
/// brightest sources. In doubt it is a picture, of which less is replaced.
pub(in crate::restore) fn judge(cells: &[Cell], levels: &Levels, is_colour: bool) -> Scene {
    if cells.is_empty() {
        return Scene::Photo;
    }
    let share = |count: usize| count as f32 / cells.len() as f32;
    let textured = |group: &[Cell]| {
        let calm = ranked(group, 0.2, |cell| cell.spread.deviation).max(0.5 * levels.step);
        group.iter().filter(|cell| cell.spread.deviation > TEXTURE_RATIO * calm).count()
    };
    let texture = share(by_brightness(cells).map(textured).sum());
    let is_white = ranked(cells, 0.5, |cell| cell.smoothness) < WHITE;
    let has_noise = ranked(cells, 0.5, |cell| cell.spread.deviation) > 0.5 * levels.step;
    let is_dark = -levels.floor < NEAR_END;
    let is_paper = -levels.floor > 1.0 - NEAR_END && texture > 0.04;
    let is_filled = levels.contrast > FILLED;
    let is_level = || {
        let [low, high] = [0.05, 0.95].map(|share| ranked(cells, share, |cell| cell.brightness));
        high - low < 4.0 * ranked(cells, 0.5, |cell| cell.spread.deviation)
    };
    let is_frame = if !has_noise {
        // Faint counts, or else a drawing.
        levels.floor == 0.0 && !is_filled && texture < 0.04
    } else if levels.is_shallow {
        let is_dark_frame =
            levels.step > 1.0 / DARK_LEVELS && ranked(cells, 0.5, |cell| cell.smoothness) < 2.0;
        !is_colour
            && texture < 0.04
            && (is_white && (is_dark || !is_filled) || is_dark_frame && is_level())
    } else if is_white {
        !(is_paper || is_filled && texture > 0.15)
    } else {
        !is_paper && (is_dark || !is_filled) && texture < 0.15
    };
    if is_frame { Scene::Frame } else { Scene::Photo }
}

/// Whether what looks like a frame's noise could be a picture under dense impulses.
pub(in crate::restore) fn may_be_drowned(levels: &Levels) -> bool {
    levels.step < 1.0 / 32.0 && (levels.is_shallow || levels.contrast > 0.8 * FILLED)
}
