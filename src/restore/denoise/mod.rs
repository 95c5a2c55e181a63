//! Removing noise from a tile whose outliers have been filled.
//!
//! Coarse noise goes first, on a pyramid. DCT shrinkage in sliding windows (Yu and Sapiro, 2011) then
//! gives a pilot estimate, against which the outliers are weighed once more. The result blends two
//! estimates that the pilot steers and that err in different ways: empirical Wiener filtering, as in
//! BM3D (Dabov and others, 2007), and non-local means.

mod field;
mod non_local_means;
mod pyramid;
mod windows;

use field::Field;
use windows::Noise;

use super::measure::colour_transform::ColourTransform;
use super::measure::spectrum::{self, Spectrum};
use super::options::Denoise;
use super::tile::changes::{Batch, Denoised};
use super::tile::{Tile, TileChannel};
use crate::grid::Grid;
use crate::simd::Level;

/// Surroundings are alike if their pilots differ by about this share of the noise's variance.
const SIMILARITY: f32 = 0.55;
/// A camera smooths flat places most, and JPEG errs in busy ones, so elsewhere there is more coarse
/// noise than was measured: this many times its variance, up to a deviation of this share of the range.
const UNSEEN_NOISE: (f32, f32) = (25.0, 0.042);
/// The weight of non-local means in brightness and in colour, under white and under coarse noise.
const NON_LOCAL_SHARES: [[f32; 2]; 2] = [[0.4, 0.6], [0.5, 0.8]];
/// Rounding adds a bias to the mean unless the noise spans this many steps of the sample type.
const DITHERING_STEPS: f64 = 2.0;

/// The changes that denoise a group of channels. `observed` holds their values before the impulse filter.
pub(super) fn denoise(
    tile: Tile,
    group: &[TileChannel],
    observed: &[Grid<f32>],
    batch: &mut Batch,
) {
    let level = tile.level;
    let (channels, mut fields): (Vec<_>, Vec<_>) = group
        .iter()
        .zip(observed)
        .filter_map(|(channel, observed)| Some((channel, Field::new(tile, channel, observed)?)))
        .unzip();
    if fields.is_empty() {
        return;
    }
    let transform =
        ColourTransform::new(&fields.iter().map(|field| field.deviation).collect::<Vec<_>>());
    let strength = tile.options.denoise_strength.powi(2) as f32;
    let variances: Vec<_> = fields.iter().map(|field| &field.variance).collect();
    let mut fine = transform.variances(&variances, tile.survey.noise_between_channels);
    fine.iter_mut().flat_map(Grid::values_mut).for_each(|variance| *variance *= strength);
    let is_measured = tile.options.denoise == Denoise::Measured && channels.len() == group.len();
    let spectrum =
        |channel: &&TileChannel| channel.survey.coarse.times(strength * f32::from(is_measured));
    let spectra: Vec<_> = channels.iter().map(spectrum).collect();
    let noises: Vec<_> = fine
        .iter()
        .zip(&spectra)
        .map(|(fine, spectrum)| Noise { fine, coarse: &spectrum.0[0] })
        .collect();
    let pilots_of = |parts: &[Grid<f32>]| {
        parts
            .iter()
            .zip(&noises)
            .map(|(part, &noise)| windows::pilot(level, part, noise))
            .collect::<Vec<_>>()
    };
    let parts_of = |fields: &[Field]| {
        transform.forward(&fields.iter().map(|field| &field.values).collect::<Vec<_>>())
    };
    if fields.iter().any(Field::has_outliers) {
        let estimates = transform.backward(&pilots_of(&parts_of(&fields)));
        let coarse = spectra.iter().map(Spectrum::variance).sum::<f32>() / spectra.len() as f32;
        fields
            .iter_mut()
            .zip(&estimates)
            .for_each(|(field, pilot)| field.weigh_outliers(pilot, coarse));
    }
    let without_coarse =
        |(part, spectrum): (_, &Spectrum)| pyramid::without_coarse(level, part, &spectrum.0[1..]);
    let parts: Vec<_> = parts_of(&fields).into_iter().zip(&spectra).map(without_coarse).collect();
    let trust = field::mean(fields.iter().map(|field| &field.trust));
    let range = channels.iter().map(|channel| channel.survey.levels.range).fold(0.0, f64::max)
        / fields[0].deviation;
    let unseen = strength * (UNSEEN_NOISE.1 * range as f32).powi(2);
    let parts = combine(level, &parts, pilots_of(&parts), &noises, &trust, unseen);
    for ((channel, field), estimate) in
        channels.into_iter().zip(&fields).zip(transform.backward(&parts))
    {
        report(tile, channel, field, &estimate, batch);
    }
}

/// `most_unseen` bounds the variance of the noise that is allowed for but cannot be measured.
fn combine(
    level: Level,
    parts: &[Grid<f32>],
    mut pilots: Vec<Grid<f32>>,
    noises: &[Noise],
    trust: &Grid<f32>,
    most_unseen: f32,
) -> Vec<Grid<f32>> {
    let small = windows::wiener::<4>(level, &parts[0], &pilots[0], noises[0]);
    pilots[0] = field::mean(
        [&small, &windows::wiener::<8>(level, &parts[0], &pilots[0], noises[0])].into_iter(),
    );
    let count = parts.len() as f32;
    let coarse = noises.iter().map(|noise| spectrum::mean(noise.coarse)).sum::<f32>() / count;
    let further = count * (SIMILARITY * coarse + (UNSEEN_NOISE.0 * coarse).min(most_unseen));
    let tolerance = Grid::weighted_sum(noises.iter().map(|noise| (noise.fine, SIMILARITY)))
        .map(|fine| fine + further);
    let averaged = non_local_means::average(level, parts, &pilots, &tolerance, trust);
    let coarseness = coarse / (coarse + 1.0);
    let blend = |(part, (filtered, averaged)): (usize, (&Grid<f32>, Grid<f32>))| {
        let [white, camera] = NON_LOCAL_SHARES[part.min(1)];
        let share = white + coarseness * (camera - white);
        Grid::weighted_sum([(filtered, 1.0 - share), (&averaged, share)])
    };
    pilots.iter().zip(averaged).enumerate().map(blend).collect()
}

/// Lists the new value of every pixel of the channel, and puts it into the changes that the repair
/// has listed.
fn report(
    tile: Tile,
    channel: &TileChannel,
    field: &Field,
    estimate: &Grid<f32>,
    batch: &mut Batch,
) {
    let core = tile.layout.core(0);
    let levels = &channel.survey.levels;
    let (top, left) = tile.layout.in_page((core.rows.start, core.cols.start));
    let mut shares = field.restored(estimate, (core.rows.len(), core.cols.len()));
    for (row, line) in core.rows.clone().zip(shares.values_mut().chunks_mut(core.cols.len())) {
        for (share, &filled) in line.iter_mut().zip(&channel.values.row(row)[core.cols.clone()]) {
            *share = if share.is_nan() | filled.is_nan() { filled } else { *share };
        }
        if let Some(protected) = &channel.protected {
            let pixels = line.iter_mut().zip(&protected.row(row)[core.cols.clone()]);
            pixels
                .filter(|(_, is_protected)| **is_protected)
                .for_each(|(share, _)| *share = f32::NAN);
        }
    }

    let step = tile.source.pixels.step();
    let carries = field.deviation < DITHERING_STEPS * step;
    let mut values = shares.map(|&share| levels.restored(share));
    let mut olds = vec![0.0; core.cols.len()];
    for row in 0..core.rows.len() {
        tile.source.pixels.read(channel.index, top + row, left, &mut olds);
        let line = values.row_mut(row);
        line.iter_mut()
            .zip(&olds)
            .for_each(|(value, old)| *value = if old.is_finite() { *value } else { f64::NAN });
        if carries {
            round_with_carry(line, &olds, step);
        }
    }
    batch.changes.retain_mut(|change| {
        if usize::from(change.channel) == channel.index {
            let place = (change.row as usize - top, change.col as usize - left);
            let value = std::mem::replace(&mut values[place], f64::NAN);
            // A missing sample has no noise, but may be a hole.
            change.value = if value.is_nan() { levels.restored(shares[place]) } else { value };
        }
        !change.value.is_nan()
    });
    batch.denoised.push(Denoised { channel: channel.index, origin: (top, left), values });
}

/// Moves each value to a whole number of steps from its old one, and passes the remainder on to the
/// next.
fn round_with_carry(values: &mut [f64], olds: &[f64], step: f64) {
    let mut remainder = 0.0;
    for (value, old) in values.iter_mut().zip(olds).filter(|(value, _)| !value.is_nan()) {
        let wanted = *value + remainder;
        *value = old + ((wanted - old) / step).round() * step;
        remainder = wanted - *value;
    }
}
