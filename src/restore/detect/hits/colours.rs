//! Judging the colours of a pixel together, so that a white star does not lose only its red.

use super::classifier::Findings;
use crate::restore::network::contrast::Contrast;
use crate::restore::tile::TileChannel;

/// A colour is hidden too if it stands out by this share of the colour that was found.
const HIDDEN_TOO: f64 = 0.5;
/// One colour's probability counts as at most this sure, either way.
const SUREST: f32 = 0.98;

/// Where several colours of a pixel stand out alike but only some were found, all are replaced or
/// none is, by their mean log-odds. A stuck sub-pixel stands out in one colour, and is left as found.
pub(crate) fn judge_together(
    findings: &mut [&mut Findings],
    contrasts: &[Contrast],
    colours: &[TileChannel],
) {
    let mut places: Vec<_> = findings.iter().flat_map(|found| &found.hits).copied().collect();
    places.sort_unstable();
    places.dedup();
    for place in places {
        let excess = |colour: usize| {
            f64::from(contrasts[colour].excess(place)) * colours[colour].survey.levels.range
        };
        let found = (0..3).filter(|&colour| findings[colour].is_hit[place]).map(excess);
        let largest = found.max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let is_hidden = |&colour: &usize| {
            let stands_out = contrasts[colour].is_candidate(place);
            findings[colour].is_hit[place] || stands_out && excess(colour) / largest > HIDDEN_TOO
        };
        let hidden: Vec<_> = (0..3).filter(is_hidden).collect();
        if hidden.iter().all(|&colour| findings[colour].is_hit[place]) {
            continue;
        }
        let log_odds = |&colour: &usize| {
            let probability = findings[colour].probability[place].clamp(1.0 - SUREST, SUREST);
            libm::logf(probability / (1.0 - probability))
        };
        let is_hit = hidden.iter().map(log_odds).sum::<f32>() >= 0.0;
        for colour in hidden {
            let found = &mut findings[colour];
            match (std::mem::replace(&mut found.is_hit[place], is_hit), is_hit) {
                (false, true) => found.hits.push(place),
                (true, false) => found.doubtful.push(place),
                _ => {}
            }
        }
    }
    for Findings { hits, is_hit, .. } in findings {
        hits.retain(|&place| is_hit[place]);
    }
}
