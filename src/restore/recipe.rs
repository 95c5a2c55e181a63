//! Every decision about what runs on a page, made once from its survey and the options.

use std::fmt;

use super::network::contrast::LEAST_PROMINENCE;
use super::options::{Fill, Lines, Mosaic, Outliers, RestoreOptions, Scene};
use super::survey::{ChannelSurvey, Survey};
use crate::grid::pixels::Shape;
use crate::grid::windows::Block;
use crate::wording::Choice;

/// Above this rate of impulses, the impulse filter alone repairs a channel.
const FILTER_ALONE: f32 = 0.08;
/// In a photo, what stands out less than this is far likelier to be detail than damage, and more so if
/// it shows no plain damage. To pass over it also spares the network most of its work.
const PROMINENT_IN_PHOTO: f32 = 4.5;
const PROMINENT_IN_CLEAN_PHOTO: f32 = 5.0;

/// The steps that every tile of a page goes through, in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Recipe {
    pub detectors: Vec<Detector>,
    pub fillers: Vec<Filler>,
    pub denoises: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Detector {
    KnownDefects,
    BadLines(Lines),
    /// Changes nothing, and only gives a hint.
    DeadLineCheck,
    Dust,
    Hits(HitSearch),
}

/// How hot pixels, cosmic rays and specks are looked for.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HitSearch {
    /// For each channel, whether the network judges it. If not, only values far out of range are
    /// discarded, and the impulse filter finds the rest.
    pub by_network: Vec<bool>,
    /// Whether the noise comes from the file's error plane, if it has one.
    pub uses_stated_noise: bool,
    /// By how many local scales a pixel must stand out to be judged at first sight.
    pub least_prominence: f32,
    pub company: Company,
    pub judges_colours_together: bool,
    /// Whether a crowd of hits is handed over to the impulse filter.
    pub finds_dense_patches: bool,
}

/// The other exposures that a page is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Company {
    Alone,
    /// The page is to stand by itself afterwards, so only what is too sharp for the PSF goes.
    Series,
    /// It is to be averaged, so all goes that the others do not show.
    Stack(Rejection),
}

/// What is rejected from a page that is to be averaged.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rejection {
    /// Whether the network looks for sharp hits first. It cannot once a frame has been resampled, nor
    /// where single photons are spikes.
    pub uses_network: bool,
    /// That of the page's stars, if it has any.
    pub fwhm: Option<f32>,
    /// Whether a compact source of that width is kept, as a mover or a flash.
    pub keeps_point_sources: bool,
    /// No noise is taken to be smaller, in the data's units.
    pub least_noise: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Filler {
    CopiedColours,
    Inpainting(Inpainting),
    ImpulseFilter,
    BlockFits,
    HueLimit,
}

/// Kriging under a local model of higher order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Inpainting {
    /// Whether narrower holes are left to the later fillers.
    pub only_deep_holes: bool,
    pub draws_texture: bool,
}

impl Recipe {
    pub fn new(survey: &Survey, options: &RestoreOptions, shape: Shape, company: Company) -> Self {
        let is_in_series = company != Company::Alone;
        let is_mosaic = survey.mosaic() != Mosaic::None;
        let is_strip = shape.rows.min(shape.cols) < Block::SMALLEST;
        let is_lone_photo = survey.scene == Scene::Photo && !is_in_series;
        let is_colour_photo = is_lone_photo && shape.channels == 3;
        let seeks_outliers = options.outliers != Outliers::None;
        let finds_dense_patches =
            seeks_outliers && is_lone_photo && !survey.is_drawing && !is_mosaic && !is_strip;

        let mut detectors = Vec::new();
        if options.has_holes() {
            detectors.push(Detector::KnownDefects);
        }
        if options.lines == Lines::None {
            detectors.push(Detector::DeadLineCheck);
        } else {
            detectors.push(Detector::BadLines(options.lines));
        }
        if options.dust && !is_mosaic {
            detectors.push(Detector::Dust);
        }
        if seeks_outliers {
            let needs_network = |channel| is_in_series || !suits_filter_alone(channel, options);
            let by_network: Vec<_> = survey.channels.iter().map(needs_network).collect();
            let is_keen = options.sensitivity > 1.0 || options.max_width > 0;
            let least_prominence = if !is_lone_photo || survey.is_drawing || is_keen {
                LEAST_PROMINENCE
            } else if survey.is_plainly_damaged {
                PROMINENT_IN_PHOTO
            } else {
                PROMINENT_IN_CLEAN_PHOTO
            };
            detectors.push(Detector::Hits(HitSearch {
                least_prominence,
                uses_stated_noise: survey.scene == Scene::Frame,
                company,
                judges_colours_together: is_colour_photo && !by_network.contains(&false),
                finds_dense_patches,
                by_network,
            }));
        }

        let mut fillers = Vec::new();
        if survey.is_drawing && !is_in_series {
            fillers.push(Filler::CopiedColours);
        }
        let has_impulses = survey.channels.iter().any(|channel| channel.impulses.is_some());
        // Invented grain suits a scan, and never a measurement.
        let is_scan =
            options.dust && survey.scene == Scene::Photo && !is_mosaic && !options.denoises();
        fillers.push(Filler::Inpainting(Inpainting {
            // Dense impulses would spoil its fit, and a strip or an X-Trans colour has no room for one.
            only_deep_holes: has_impulses || is_strip || survey.mosaic() == Mosaic::XTrans,
            draws_texture: options.fill.map_or(is_scan, |fill| fill == Fill::Texture),
        }));
        if !is_in_series && (has_impulses || finds_dense_patches) {
            fillers.push(Filler::ImpulseFilter);
        }
        fillers.push(Filler::BlockFits);
        if is_colour_photo {
            fillers.push(Filler::HueLimit);
        }
        Self { detectors, fillers, denoises: options.denoises() }
    }
}

/// The impulse filter takes only single pixels, so a channel with wider specks needs the network too.
fn suits_filter_alone(channel: &ChannelSurvey, options: &RestoreOptions) -> bool {
    let Some(impulses) = channel.impulses else { return false };
    let has_specks = || channel.context.facts(options).has_specks > 0.0;
    options.max_width <= 1 && (impulses.rate() >= FILTER_ALONE || !has_specks())
}

impl fmt::Display for Detector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::KnownDefects => write!(f, "the pixels of the mask, and missing values if asked"),
            Self::BadLines(lines) => write!(f, "bad lines ({}), as asked", lines.word()),
            Self::DeadLineCheck => write!(f, "dead lines, for a hint only"),
            Self::Dust => write!(f, "dust, hairs and scratches by the U-Net, as asked"),
            Self::Hits(search) => search.fmt(f),
        }
    }
}

impl fmt::Display for HitSearch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.by_network.contains(&true) {
            return write!(f, "only values far out of range, since the impulses are dense");
        }
        write!(f, "hot pixels, cosmic rays and specks by the network")?;
        if self.by_network.contains(&false) {
            write!(f, ", in the channels without dense impulses")?;
        }
        if self.least_prominence > PROMINENT_IN_PHOTO {
            write!(f, ", only those that stand far out, since the photo shows no plain damage")?;
        }
        if self.company != Company::Alone {
            write!(f, ", compared with the other exposures and filled from them")?;
        }
        if self.judges_colours_together {
            write!(f, ", in all colours together, since it is a colour photo")?;
        }
        Ok(())
    }
}

impl fmt::Display for Filler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::CopiedColours => "with the colour of a similar pixel, since it is a drawing",
            Self::Inpainting(Inpainting { only_deep_holes: true, .. }) => {
                "holes of seven pixels across or more by kriging"
            }
            Self::Inpainting(Inpainting { draws_texture: true, .. }) => {
                "holes of over two pixels by kriging, with a draw of the local texture"
            }
            Self::Inpainting(_) => "holes of over two pixels by kriging under a local AR model",
            Self::ImpulseFilter => "by the impulse filter, wherever impulses are dense",
            Self::BlockFits => "the remaining pixels by the three-parameter fit of their block",
            Self::HueLimit => "with hues held to those nearby, since it is a colour photo",
        })
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut steps: Vec<_> =
            self.detectors.iter().map(|step| format!("detect {step}")).collect();
        steps.extend(self.fillers.iter().map(|step| format!("fill {step}")));
        if self.denoises {
            steps.push("denoise every pixel, as asked".into());
        }
        (1..).zip(steps).try_for_each(|(number, step)| write!(f, "\n  {number}. {step}"))
    }
}
