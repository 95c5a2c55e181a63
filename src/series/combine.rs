//! Combining exposures. Each is repaired against its nearest others and then added to the sums, so
//! only a few are in memory at a time.
//!
//! To align them takes a pass before that: each is repaired alone, resampled and spooled.

use std::collections::VecDeque;

use super::exposure::{Exposure, Load, Planes};
use super::options::{Average, CombineOptions, Combined, Reject};
use super::spool::Spool;
use super::sums::{Replacement, Sums, read_repaired};
use super::{photons, resample};
use crate::error::Result;
use crate::grid::Grid;
use crate::grid::pixels::{Pixels, Shape};
use crate::grid::view::check_shape;
use crate::progress::{Meter, Progress};
use crate::restore::measure::matching::{ALIGNED, Fingerprint, Match};
use crate::restore::measure::sample::PageSample;
use crate::restore::options::checks::{check_exposure_count, check_series_method};
use crate::restore::recipe::Rejection;
use crate::restore::report::Warning;
use crate::restore::tile::source::Matched;
use crate::restore::{Mosaic, Offset, Outliers, RestoreOptions, Restorer, Survey};
use crate::simd::Level;
use crate::wording::FrontEnd;

/// An exposure that is ready to be repaired, or to be compared with.
struct Prepared<'a> {
    exposure: Exposure<'a>,
    options: RestoreOptions,
    fingerprint: Fingerprint,
    /// `None` if nothing is to be repaired.
    survey: Option<Survey>,
}

struct Combiner<'a> {
    count: usize,
    shape: Shape,
    options: &'a CombineOptions,
    meter: Meter<'a>,
    /// What single photons add to the noise, if they show as spikes.
    photon_noise: Option<f64>,
    sums: Sums,
    /// The repaired exposures, for a median.
    spool: Spool,
    offsets: Vec<Option<Offset>>,
    /// The most that any pixel lies off the first exposure's.
    drift: f64,
    rejected: u64,
    transients: u64,
    warnings: Vec<Warning>,
}

/// Combines `count` exposures that are loaded one at a time.
pub fn combine_loaded(
    count: usize,
    load: Load,
    options: &CombineOptions,
    progress: Option<Progress>,
) -> Result<Combined> {
    check_exposure_count(count)
        .and(check_series_method(&options.repair))
        .and(options.repair.check())?;
    let first = load(0)?;
    let second = load(1)?;
    let shape = first.shape();
    check_shape("exposure 1", second.shape(), shape)?;
    let samples = [&first, &second].map(|exposure| PageSample::of(exposure));
    let mut combiner = Combiner {
        count,
        shape,
        options,
        meter: Meter::new(progress),
        photon_noise: photons::noise_of_spikes(samples.each_ref(), first.step()),
        sums: Sums::new(shape),
        spool: Spool::new(shape),
        offsets: Vec::new(),
        drift: 0.0,
        rejected: 0,
        transients: 0,
        warnings: Vec::new(),
    };
    drop((first, second, samples));
    if options.align {
        let aligned = combiner.align(load)?;
        combiner.stack(&|index| aligned.load(index), true)?;
    } else {
        combiner.stack(load, false)?;
    }
    combiner.finish()
}

/// The exposures on the first one's grid.
struct Aligned {
    shape: Shape,
    /// The channels of each exposure, and then their noise if it has that.
    spool: Spool,
    /// For each exposure: its first plane in the spool, whether it has noise, and its duration.
    exposures: Vec<(usize, bool, f32)>,
    options: RestoreOptions,
}

impl Aligned {
    fn load(&self, index: usize) -> Result<Exposure<'_>> {
        let (Shape { rows, channels, .. }, (first, has_noise, duration)) =
            (self.shape, self.exposures[index]);
        let planes = |first: usize| {
            let channels = (first..first + channels).map(|plane| self.spool.rows(plane, 0..rows));
            Ok::<_, crate::Error>(Planes { channels: channels.collect::<Result<_>>()?, step: 0.0 })
        };
        let mut exposure = Exposure::new(planes(first)?);
        if has_noise {
            exposure.noise = Some(Box::new(planes(first + channels)?));
        }
        Ok(Exposure { duration, options: Some(self.options.clone()), ..exposure })
    }
}

/// A whole channel with its replacements, and NaN for all that is missing.
fn repaired_plane(pixels: &dyn Pixels, replacements: &[Replacement], channel: usize) -> Grid<f32> {
    let Shape { rows, cols, .. } = pixels.shape();
    let (mut plane, mut line) = (Grid::with_room((rows, cols)), vec![0.0; cols]);
    for row in 0..rows {
        read_repaired(pixels, replacements, channel, row, &mut line);
        for (narrow, value) in plane.push_row().iter_mut().zip(&line) {
            *narrow = if value.is_finite() { *value as f32 } else { f32::NAN };
        }
    }
    plane
}

impl Combiner<'_> {
    fn prepare<'a>(
        &self,
        load: Load<'a>,
        index: usize,
        needs_survey: bool,
    ) -> Result<Prepared<'a>> {
        let mut exposure = load(index)?;
        check_shape(&format!("exposure {index}"), exposure.shape(), self.shape)?;
        let mut options = exposure.options.take().unwrap_or_else(|| self.options.repair.clone());
        if self.options.reject == Reject::None {
            (options.outliers, options.dust) = (Outliers::None, false);
        }
        if exposure.noise.is_some() {
            options = options.with_stated_noise();
        }
        let size = [self.shape.rows, self.shape.cols];
        options.check_for(size, size)?;
        let sample = PageSample::of(&exposure);
        let fingerprint = Fingerprint::new(&sample, self.shape);
        let survey = (needs_survey || !options.only_copies())
            .then(|| Survey::learn(Level::new(), sample, &options));
        Ok(Prepared { exposure, options, fingerprint, survey })
    }

    /// Notes where an exposure lies against the first.
    fn note_offset(&mut self, found: Option<Match>) {
        let found = if self.offsets.is_empty() {
            Some((Offset::default(), 0.0))
        } else {
            found.map(|found| (found.offset, found.largest_shift()))
        };
        self.offsets.push(found.map(|(offset, _)| offset));
        self.drift = self.drift.max(found.map_or(0.0, |(_, shift)| shift));
    }

    /// The replacements of one exposure in raster order, and what its repair counted.
    fn repair(
        &self,
        this: &Prepared,
        others: &[&Prepared],
        may_use_network: bool,
    ) -> Result<Repair> {
        let mut repair = Repair::default();
        let Some(survey) = &this.survey else { return Ok(repair) };
        let matches: Vec<_> = others
            .iter()
            .map(|other| this.fingerprint.matching_in_stack(&other.fingerprint))
            .collect();
        let mut matched = Vec::new();
        for (other, found) in others.iter().zip(&matches) {
            if let Some(found) = found
                && let Some(shift) = found.whole_shift(survey.mosaic().period())
            {
                matched.push(Matched { pixels: &other.exposure, linear: &found.linear, shift });
            }
        }
        if matched.len() < others.len() && this.options.outliers != Outliers::None {
            repair.warnings.push(Warning::UnmatchedFrames);
        }
        let rejection = Rejection {
            uses_network: may_use_network && self.photon_noise.is_none(),
            fwhm: matches.iter().flatten().find_map(|found| found.fwhm),
            keeps_point_sources: self.options.reject == Reject::Auto,
            least_noise: self.photon_noise.unwrap_or(0.0),
        };
        // With neither the network nor other exposures, there is nothing to judge a pixel by.
        let unjudged = (!rejection.uses_network && matched.is_empty())
            .then(|| this.options.clone().outliers(Outliers::None).dust(false));
        let noise = this.exposure.noise.as_ref().map(|noise| &**noise as _);
        let restorer = Restorer::new(unjudged.as_ref().unwrap_or(&this.options))
            .survey(survey)
            .noise_of(noise);
        let step = this.exposure.step();
        let report = restorer.in_stack(matched, rejection).list(
            &this.exposure,
            &mut |place, channel, value| {
                // A fill is rounded as `restore` would store it.
                let old = this.exposure.at(channel, place);
                let origin = if old.is_finite() { old } else { 0.0 };
                let value = if step > 0.0 {
                    origin + ((value - origin) / step).round() * step
                } else {
                    value
                };
                if value != old {
                    repair.replacements.push((place, channel, value));
                }
            },
        )?;
        repair.replacements.sort_by_key(|&(place, channel, _)| (place, channel));
        repair.transients = report.transients;
        // The other warnings are about what a single frame cannot tell.
        let still_holds =
            |warning: &Warning| matches!(warning, Warning::Unfilled(_) | Warning::VastHole);
        repair.warnings.extend(report.typed_warnings.into_iter().filter(still_holds));
        Ok(repair)
    }

    fn count_in(&mut self, repair: &Repair) -> Result<()> {
        self.rejected += repair.replacements.chunk_by(|a, b| a.0 == b.0).count() as u64;
        self.transients += repair.transients;
        for &warning in &repair.warnings {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        self.meter.advance(1.0 / (self.count * (1 + usize::from(self.options.align))) as f64)
    }

    /// Repairs each exposure alone, so that no hot pixel is smeared, and resamples it.
    fn align(&mut self, load: Load) -> Result<Aligned> {
        let (mut spool, mut exposures, mut planes) = (Spool::new(self.shape), Vec::new(), 0);
        let (mut reference, mut options) = (None::<Fingerprint>, RestoreOptions::default());
        for index in 0..self.count {
            let this = self.prepare(load, index, true)?;
            let repair = self.repair(&this, &[], true)?;
            self.count_in(&repair)?;
            // Stars that have left one strip of a sample are missing from it, so all pixels are used.
            let plane = |channel| repaired_plane(&this.exposure, &repair.replacements, channel);
            let repaired: Vec<_> = (0..self.shape.channels).map(plane).collect();
            let fingerprint = Fingerprint::new(&PageSample::of_whole(&repaired), self.shape);
            self.note_offset(reference.as_ref().and_then(|first| first.matching(&fingerprint)));
            reference.get_or_insert(fingerprint);
            let offset = self.offsets[index].unwrap_or_default();
            let pattern = this.survey.as_ref().map(|survey| survey.pattern).unwrap_or_default();
            let noise = this.exposure.noise.as_deref();
            let noises = noise.into_iter().flat_map(|noise| {
                (0..self.shape.channels).map(move |channel| repaired_plane(noise, &[], channel))
            });
            exposures.push((planes, noise.is_some(), this.exposure.duration));
            for plane in repaired.into_iter().chain(noises) {
                spool.push(&resample::resampled(&plane, offset, pattern))?;
                planes += 1;
            }
            if index == 0 {
                if let Some(flags) = &this.exposure.flags {
                    self.sums.add_flagged(&*this.exposure.pixels, flags);
                }
                let RestoreOptions { outliers, sensitivity, protected, .. } = this.options;
                let mosaic: Option<Mosaic> = Some(pattern.mosaic);
                options = RestoreOptions { outliers, sensitivity, protected, mosaic, ..options };
            }
        }
        let unmatched = self.offsets.iter().filter(|offset| offset.is_none()).count();
        if unmatched > 0 {
            self.warnings.push(Warning::NotAligned(unmatched));
        }
        Ok(Aligned { shape: self.shape, spool, exposures, options })
    }

    fn stack(&mut self, load: Load, is_aligned: bool) -> Result<()> {
        let (count, series) = (self.count, self.options.series);
        let last_needed =
            |index: usize| series.others(index, count).into_iter().fold(index, usize::max);
        // The exposures from `first_held` on.
        let (mut held, mut first_held) = (VecDeque::new(), 0);
        for index in 0..=last_needed(0) {
            held.push_back(self.prepare(load, index, false)?);
        }
        let mut reference = None::<Fingerprint>;
        for index in 0..count {
            let others = series.others(index, count);
            while first_held < others.iter().copied().fold(index, usize::min) {
                let oldest = held.pop_front().map(|oldest: Prepared| oldest.fingerprint);
                reference = reference.or(oldest);
                first_held += 1;
            }
            let this = &held[index - first_held];
            let others: Vec<_> = others.iter().map(|other| &held[other - first_held]).collect();
            // The next exposures are read and surveyed while this one is repaired.
            let wanted = first_held + held.len()..last_needed(count.min(index + 2) - 1) + 1;
            let (repair, next) = rayon::join(
                || self.repair(this, &others, !is_aligned),
                || wanted.map(|index| self.prepare(load, index, false)).collect::<Result<Vec<_>>>(),
            );
            let repair = repair?;
            if !is_aligned {
                self.note_offset(
                    reference.as_ref().unwrap_or(&held[0].fingerprint).matching(&this.fingerprint),
                );
            }
            self.sums.add(&this.exposure, &repair.replacements);
            if self.options.method == Average::Median {
                for channel in 0..self.shape.channels {
                    self.spool.push(&repaired_plane(
                        &this.exposure,
                        &repair.replacements,
                        channel,
                    ))?;
                }
            }
            self.count_in(&repair)?;
            held.extend(next?);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Combined> {
        if !self.options.align && self.drift > ALIGNED {
            self.warnings.insert(0, Warning::Drift(self.drift));
        }
        if self.photon_noise.is_some() && self.options.reject != Reject::None {
            self.warnings.push(Warning::FewPhotons);
        }
        let is_median = self.options.method == Average::Median;
        let result = |channel| {
            let median = if is_median { Some(self.spool.median(channel)?) } else { None };
            Ok(self.sums.result(channel, median))
        };
        let channels = 0..self.shape.channels;
        let combined = Combined {
            channels: channels.clone().map(result).collect::<Result<_>>()?,
            errors: channels.map(|channel| self.sums.errors(channel, is_median)).collect(),
            flags: self.sums.flags(),
            counts: self.sums.counts(),
            rejected: self.rejected,
            transients: self.transients,
            offsets: self.offsets,
            warnings: Vec::new(),
            typed_warnings: self.warnings,
        };
        Ok(combined.worded_for(FrontEnd::CommandLine))
    }
}

/// What the repair of one exposure gave.
#[derive(Default)]
struct Repair {
    replacements: Vec<Replacement>,
    transients: u64,
    warnings: Vec<Warning>,
}
