//! Running the detector on the colours of a tile, with what else is known of each pixel.

use super::detect::{self, Contrast, Detector, Findings, Subject};
use super::false_colour;
use super::marking::{Marked, Tile};
use super::scene::Scene;
use super::series::Comparison;
use super::survey::ChannelSurvey;
use crate::grid::Place;

/// Damage is looked for this far into the margin, so that it takes no part in filling the tile's
/// own.
const LOOKOUT: usize = 8;
/// Above this rate of impulses, the sweep alone repairs a page.
const ALL_SWEPT: f32 = 0.08;
/// A hit in a mosaic stands out by this many deviations of its colour's noise.
const LEAST_IN_MOSAIC: f32 = 4.8;

/// One channel that the detector searches.
struct Searched<'a> {
    tile: Tile<'a>,
    survey: &'a ChannelSurvey,
    contrast: &'a Contrast<'a>,
    comparison: Option<Comparison<'a>>,
}

impl Searched<'_> {
    /// What the network cannot know adds this to a pixel's log-odds.
    fn evidence(&self, place: Place) -> f32 {
        // It has one scale for all colours of a mosaic, though the brightest is the noisiest.
        if self.tile.period() > 1 {
            let curve = self.survey.grain_at(self.tile.layout.in_page(place));
            let noise = curve.variance(self.contrast.background[place]).sqrt();
            if self.contrast.excess(place).abs() < LEAST_IN_MOSAIC * noise {
                return f32::NEG_INFINITY;
            }
        }
        self.comparison.as_ref().map_or(0.0, |comparison| comparison.evidence(place))
    }
}

/// The sweep takes single pixels alone, so it needs the detector where there are specks.
fn needs_detector(tile: Tile, channel: &Marked) -> bool {
    let has_specks = || channel.survey.context.facts(tile.options).has_specks > 0.0;
    tile.is_in_series()
        || tile.options.max_width > 1
        || channel.survey.impulses.is_none_or(|own| own.rate() < ALL_SWEPT && has_specks())
}

/// The findings in each channel; `None` for one that is left to the sweep.
pub(super) fn search(tile: Tile, colours: &[Marked]) -> Vec<Option<Findings>> {
    let Tile { level, layout, survey, options, .. } = tile;
    let is_wanted: Vec<_> = colours.iter().map(|channel| needs_detector(tile, channel)).collect();
    if !is_wanted.contains(&true) {
        return colours.iter().map(|_| None).collect();
    }
    let stated = |own| tile.stated_noise(own).filter(|_| survey.scene == Scene::Frame);
    let noises: Vec<_> = colours.iter().map(stated).collect();
    let widths = (tile.period(), options.max_width);
    let contrasts: Vec<_> = (colours.iter().zip(&noises))
        .map(|(own, noise)| {
            Contrast::new(level, (&own.values, &own.survey.levels), widths, noise.as_ref())
        })
        .collect();
    let channels: Vec<_> = (colours.iter().zip(&contrasts))
        .map(|(own, contrast)| {
            let comparison = tile.is_in_series().then(|| Comparison::new(tile, own, contrast));
            Searched { tile, survey: own.survey, contrast, comparison }
        })
        .collect();

    let area = &layout.core(if options.denoises() { detect::REACH } else { LOOKOUT });
    let begin = |index: usize| {
        let own = &channels[index];
        let seen = (Subject::new(&contrasts, index), &own.survey.context, survey.scene);
        let detector = Detector::new(level, seen, options, |place| own.evidence(place));
        (detector.first_look(area), detector, own)
    };
    let searches: Vec<_> =
        (0..colours.len()).map(|index| is_wanted[index].then(|| begin(index))).collect();
    let hits: Vec<_> =
        searches.iter().flatten().flat_map(|search| &search.0.hits).copied().collect();
    let conclude = |(found, detector, own): (_, Detector, &Searched)| {
        let mut found = detector.conclude(found, &hits, (layout, area));
        own.comparison.iter().for_each(|comparison| comparison.complete(area, &mut found));
        found
    };
    let mut findings: Vec<_> = searches.into_iter().map(|search| search.map(conclude)).collect();
    let mut searched: Vec<_> = findings.iter_mut().flatten().collect();
    if tile.is_colour_picture() && searched.len() == 3 {
        false_colour::judge_together(&mut searched, &contrasts, colours);
    }
    findings
}
