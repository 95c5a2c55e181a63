//! Hot pixels, cosmic rays and specks: the network judges each pixel that stands out, with what
//! else is known of it.

mod classifier;
mod colours;
mod dense_patch;
mod exposures;
mod out_of_range;
mod rejection;
mod width;

use classifier::{Classifier, Findings};
use exposures::Comparison;

use crate::grid::Place;
use crate::restore::damage::Damage;
use crate::restore::network::contrast::Contrast;
use crate::restore::network::features::Subject;
use crate::restore::options::Scene;
use crate::restore::recipe::{Company, HitSearch};
use crate::restore::survey::ChannelSurvey;
use crate::restore::tile::changes::Batch;
use crate::restore::tile::{Hit, Tile, TileChannel};
use crate::robust::logistic;

/// Damage is looked for this far into the margin, so that it takes no part in filling the tile.
const LOOKOUT: usize = 8;
/// A hit in a mosaic stands out by this many deviations of its colour's noise.
const LEAST_IN_MOSAIC: f32 = 4.8;
/// A patch of dense noise makes a whole photo look damaged, so outside it a hit needs these log-odds.
const BESIDE_A_PATCH: f32 = 1.6;

/// Searches the colours of one picture, or a single channel.
pub(crate) fn detect(
    tile: Tile,
    search: &HitSearch,
    colours: &mut [TileChannel],
    batch: &mut Batch,
) {
    let findings = classify(tile, search, colours);
    for (channel, findings) in colours.iter_mut().zip(findings) {
        match findings {
            Some(findings) => take_out(tile, search, channel, findings, batch),
            None => take_out_of_range(tile, channel),
        }
    }
}

/// One channel that the network searches.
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
            let curve = self.survey.noise_at(self.tile.layout.in_page(place));
            let noise = curve.variance(self.contrast.background[place]).sqrt();
            if self.contrast.excess(place).abs() < LEAST_IN_MOSAIC * noise {
                return f32::NEG_INFINITY;
            }
        }
        self.comparison.as_ref().map_or(0.0, |comparison| comparison.evidence(place))
    }
}

/// The findings in each channel; `None` for one that is left to the impulse filter.
fn classify(tile: Tile, search: &HitSearch, colours: &[TileChannel]) -> Vec<Option<Findings>> {
    let Tile { level, layout, survey, options, .. } = tile;
    let is_wanted = |channel: &TileChannel| search.by_network[channel.index];
    if !colours.iter().any(is_wanted) {
        return colours.iter().map(|_| None).collect();
    }
    let stated = |channel| if search.uses_stated_noise { tile.stated_noise(channel) } else { None };
    let noises: Vec<_> = colours.iter().map(stated).collect();
    let contrasts: Vec<_> = (colours.iter().zip(&noises))
        .map(|(TileChannel { values, survey, .. }, noise)| {
            Contrast::new(
                level,
                values,
                &survey.levels,
                tile.period(),
                options.max_width,
                noise.as_ref(),
            )
        })
        .collect();
    let channels: Vec<_> = (colours.iter().zip(&contrasts))
        .map(|(channel, contrast)| {
            let comparison = (search.company != Company::Alone)
                .then(|| Comparison::new(tile, channel, contrast));
            Searched { tile, survey: channel.survey, contrast, comparison }
        })
        .collect();

    let area = &layout.core(if options.denoises() { classifier::REACH } else { LOOKOUT });
    let begin = |index: usize| {
        let channel = &channels[index];
        let (subject, context) = (Subject::new(&contrasts, index), &channel.survey.context);
        let evidence = |place| channel.evidence(place);
        let classifier = Classifier::new(level, subject, context, survey.scene, options, evidence);
        let found = match search.company {
            Company::Stack(rejection) if !rejection.uses_network => {
                Findings::none(channel.contrast.background.shape())
            }
            _ => classifier.first_look(area, search.least_prominence),
        };
        (found, classifier, channel)
    };
    let begun: Vec<_> =
        (0..colours.len()).map(|index| is_wanted(&colours[index]).then(|| begin(index))).collect();
    let hits: Vec<_> =
        begun.iter().flatten().flat_map(|(found, ..)| &found.hits).copied().collect();
    let conclude = |(found, classifier, channel): (_, Classifier, &Searched)| {
        let mut found = classifier.conclude(found, &hits, layout, area);
        if let Some(comparison) = &channel.comparison {
            comparison.complete(area, &mut found);
            if let Company::Stack(rejection) = search.company {
                rejection::reject(comparison, &channel.survey.levels, rejection, area, &mut found);
            }
        }
        found
    };
    let mut findings: Vec<_> = begun.into_iter().map(|begun| begun.map(conclude)).collect();
    if search.judges_colours_together {
        let mut all: Vec<_> = findings.iter_mut().flatten().collect();
        colours::judge_together(&mut all, &contrasts, colours);
    }
    findings
}

fn take_out_of_range(tile: Tile, channel: &mut TileChannel) {
    let places = out_of_range::find(&channel.values, &tile.layout.inside, tile.options.outliers);
    let hit = |place| Hit { place, damage: Damage::RandomValued, p_damaged: 1.0 };
    tile.discard_grown(channel, &places.into_iter().map(hit).collect::<Vec<_>>());
}

fn take_out(
    tile: Tile,
    search: &HitSearch,
    channel: &mut TileChannel,
    findings: Findings,
    batch: &mut Batch,
) {
    let Findings { probability, is_hit, mut hits, mut doubtful, is_crowded, fills, transients } =
        findings;
    if channel.index == 0 {
        batch.transients += transients;
    }
    let has_patches = search.finds_dense_patches && is_crowded && channel.survey.impulses.is_none();
    if has_patches {
        channel.patch = dense_patch::find(&is_hit);
    }
    let is_in_patch = |place| channel.patch.as_ref().is_some_and(|patch| patch[place]);
    hits.retain(|&place| channel.may_change(place) && !is_in_patch(place));
    if has_patches {
        let least = logistic(BESIDE_A_PATCH - tile.options.logit_bias());
        doubtful.extend(hits.extract_if(.., |&mut place| probability[place] < least));
    }
    let core = tile.layout.core(0);
    batch.doubtful += doubtful.iter().filter(|&&place| core.contains(place)).count() as u64;
    let hit = |place| {
        let damage = if tile.survey.scene == Scene::Frame {
            Damage::DetectorHits
        } else if is_hit.beside(place).filter(|&near| is_hit[near]).count() < 2 {
            Damage::RandomValued
        } else {
            Damage::Specks
        };
        Hit { place, damage, p_damaged: probability[place] }
    };
    tile.discard_grown(channel, &hits.into_iter().map(hit).collect::<Vec<_>>());
    for (place, value) in fills {
        if channel.may_change(place) {
            channel.values[place] = value;
        }
    }
    channel.probability = Some(match &channel.probability {
        Some(of_dust) => probability.zip(of_dust, |of_hit, of_dust| of_hit.max(*of_dust)),
        None => probability,
    });
}
